import attrs
import matplotlib.pyplot as plt
import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from tests.io import synthesis_example
from tests.mse.examples import NOISY, PERFECT, close, quietly

POOL = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=1000), process_sd=0.25)
RULES = {"hard": mp.ConstantF(0.3), "soft": mp.ConstantF(0.1)}


@attrs.frozen(eq=False)
class Scripted(flpy.OperatingModel):
    """SSB is below its limit in one year only."""

    bad_year: int = 1

    def start(self, iters):
        return 0

    def advance(self, state, f, deviances):
        return state + 1, {"ssb": np.full(f.shape, 1.0 if state == self.bad_year else 100.0), "catch": f}

    def equilibrium(self):
        return {"fmsy": 0.2, "ssbmsy": 50, "msy": 1, "ssb0": 100}


def test_factors_are_crossed_and_their_weights_multiplied():
    factors = {"model.r": [0.3, 0.5], "process_sd": {"calm": 0.0, "rough": 0.3}}
    grid = flpy.scenario_grid(
        POOL, factors, weights={"model.r": {0.5: 3, 0.3: 1}, "process_sd": {"rough": 4, "calm": 1}}
    )
    assert grid["r = 0.5, process_sd = calm"] == POOL.evolve(model=POOL.model.evolve(r=0.5), process_sd=0.0)
    close(grid.to_frame()["weight"], [0.05, 0.2, 0.15, 0.6])
    built = flpy.scenario_grid(lambda r: POOL.evolve(model=POOL.model.evolve(r=r)), {"r": np.array([0.4])})
    assert built["r = 0.4"] == POOL
    assert flpy.evaluate(grid, PERFECT, RULES, years=2, iters=2, seed=1).weights == grid.weights


@pytest.mark.parametrize(
    ("factors", "weights", "cause"),
    [
        ({"model.rr": [1]}, None, "rr"),
        ({"model.r": 0.3}, None, "list of levels"),
        ({"model.r": [0.3, 0.3]}, None, "0.3"),
        ({"model.r": [-1]}, None, "scenario 'r = -1'"),
        ({"model.r": [0.3, 0.5]}, {"model.r": [1, 2]}, "name of each level"),
        ({"model.r": [0.3, 0.5]}, {"model.r": {0.3: 1}}, "0.5"),
        ({"model.r": [0.3, 0.5]}, {"model.r": {0.3: 0, 0.5: 0}}, "all 0"),
        ({"model.r": [0.3]}, {"k": {0.3: 1}}, "factor"),
    ],
)
def test_a_bad_grid_names_its_cause(factors, weights, cause):
    with pytest.raises(flpy.FlpyError, match=cause):
        flpy.scenario_grid(POOL, factors, weights=weights)


def test_runs_of_stock_synthesis_are_a_factor(tmp_path):
    for name in ("low", "high", "plots"):
        (tmp_path / name).mkdir()
    for name in ("low", "high"):
        (tmp_path / name / "Report.sso").write_text(synthesis_example.simulate()[0])
    with pytest.warns(flpy.FlpyWarning) as warned:
        grid = flpy.scenario_grid(
            tmp_path, {"unreported": [0.1]}, fbar_ages=(2, 4), weights={"run": {"low": 1, "high": 3}}
        )
    assert "'plots'" in str(warned[0].message)
    assert grid.weights == {"run = high, unreported = 0.1": 0.75, "run = low, unreported = 0.1": 0.25}
    model = grid["run = low, unreported = 0.1"]
    assert model.recruitment_sd == model.stock.reported["recruitment_sd"] > 0
    assert list(quietly(flpy.scenario_grid, [tmp_path / "low" / "Report.sso"], fbar_ages=(2, 4))) == ["run = low"]


def test_risk_3_is_pooled_before_the_worst_year_is_taken():
    models = {"early": Scripted(bad_year=3, years=3), "late": Scripted(bad_year=5, years=3)}
    result = flpy.evaluate(models, PERFECT, RULES, years=4, iters=2, seed=1, weights={"late": 3, "early": 1})
    assert (result.performance()["risk3"] == 1).all()
    close(result.performance(pooled=True).loc["soft", ["risk1", "risk2", "risk3"]], [0.25, 1, 0.75])
    assert result.evolve(weights=None).performance(pooled=True).loc["soft", "risk3"] == 0.5


def test_a_pooled_error_allows_for_the_shared_draws(tmp_path):
    grid = flpy.scenario_grid(POOL, {"model.r": [0.3, 0.5]}, weights={"model.r": {0.3: 1, 0.5: 2}})
    result = flpy.evaluate(grid, PERFECT, RULES, years=8, iters=60, seed=1)
    row = result.performance(pooled=True, standard_errors=True).loc["hard"]
    low = (result.ssb() < result["ssb_limit"]).values[:, 0, -8:, :, 0]
    mixed = low[0] / 3 + 2 * low[1] / 3
    worst = mixed[mixed.mean(axis=1).argmax()]
    assert 0 < worst.mean() < 1
    close(row[["risk3", "risk3_se"]], [worst.mean(), worst.std(ddof=1) / np.sqrt(60)])
    twins = flpy.evaluate({"a": POOL, "b": POOL}, PERFECT, RULES, years=8, iters=60, seed=1)
    close(
        twins.performance(pooled=True, standard_errors=True),
        twins.performance(standard_errors=True).loc["a"],
        1e-9,
        1e-12,
    )
    result.save(tmp_path / "result.nc")
    assert flpy.load(tmp_path / "result.nc") == result


def test_catches_in_different_units_are_not_pooled():
    models = {"a": POOL.evolve(model=POOL.model.evolve(units="kg")), "b": POOL}
    result = flpy.evaluate(models, PERFECT, RULES, years=2, iters=2, seed=1)
    with pytest.warns(flpy.FlpyWarning, match="not pooled"):
        table = result.performance(pooled=True)
    assert table["catch"].isna().all()
    assert table["catch_over_msy"].notna().all()


def test_each_cell_of_a_search_is_an_evaluation():
    models, options = flpy.scenario_grid(POOL, {"model.r": [0.3, 0.5]}), {"years": 12, "iters": 60, "seed": 1}
    values = {"target": [1.6, 0.4, 0.8], "trigger": [0.5, 1.0]}
    search = quietly(flpy.tune_grid, models, NOISY, "hockey_stick", parameters=values, last=5, target=0.1, **options)
    table = search.to_frame().set_index(["target", "trigger"])
    by_hand = quietly(flpy.evaluate, models, NOISY, mp.HockeyStick(target=0.8, trigger=0.5), **options)
    scores = by_hand.performance(last=5)
    close(table.loc[(0.8, 0.5), ["catch", "risk3"]], [scores["catch"].mean(), scores["risk3"].max()])
    safe = table[table["risk3"] <= 0.1]
    assert 0 < len(safe) < len(table)
    assert tuple(search.best.values()) == safe["catch"].idxmax() == (search.procedure.target, search.procedure.trigger)
    labels = [text.get_text() for text in search.plot().get_legend().get_texts()]
    assert labels == ["Risk 3 above 10%", "Risk 3 of 10%", "Best"]
    plt.close("all")


def test_a_search_without_a_safe_cell_has_no_best():
    with pytest.warns(flpy.FlpyWarning, match="No combination keeps risk3"):
        search = flpy.tune_grid(POOL, PERFECT, mp.ConstantF(0.1), parameters={"f": [1, 2]}, iters=5, seed=1)
    with pytest.raises(flpy.FlpyError, match="no best values"):
        _ = search.procedure


def test_a_maps_colour_bar_separates_thousands():
    pool = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=1e6))
    search = quietly(flpy.tune_grid, pool, PERFECT, mp.ConstantF(0.1), parameters={"f": [0.05, 0.2]}, iters=1, seed=1)
    figure = search.plot().figure
    figure.draw_without_rendering()
    assert "80,000" in [label.get_text() for label in figure.axes[-1].get_yticklabels()]
    plt.close("all")
