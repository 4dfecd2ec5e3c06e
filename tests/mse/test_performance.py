import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from tests.mse.examples import NOISY, PERFECT, Ricker, close, model_of, pool, quietly


@pytest.fixture(scope="module")
def result():
    model = flpy.OperatingModel.from_production(pool(), process_sd=0.25, years=8)
    rules = {"catch": mp.ConstantCatch(95), "<b>rule</b>": mp.HockeyStick(limit=0.4, trigger=1)}
    return quietly(flpy.evaluate, model, NOISY, rules, years=12, iters=60, seed=1)


@pytest.mark.parametrize("name", ["catch", "<b>rule</b>"])
def test_statistics_by_their_definitions(result, name):
    data = result.runs["base"].sel(procedure=name).squeeze()
    ssb, f, catch = (data[series].values[8:] for series in ("ssb", "f", "catch"))
    low, small, over = ssb < 150, ssb < 500, f > -np.log(0.75) + 1e-9
    before = data["catch"].values[7:-1]
    changes = [
        100 * np.abs(now[old >= 1.25] / old[old >= 1.25] - 1) for now, old in zip(catch.T, before.T, strict=True)
    ]
    expected = {
        "risk1": low.mean(),
        "risk2": low.any(axis=0).mean(),
        "risk3": low.mean(axis=1).max(),
        "p_green": (~small & ~over).mean(),
        "p_orange": (~small & over).mean(),
        "p_yellow": (small & ~over).mean(),
        "p_red": (small & over).mean(),
        "catch_over_msy": catch.mean() / 125,
        "p_closure": (catch < 1.25).mean(),
        "catch_change": np.mean([change.mean() for change in changes]),
        "lowest_depletion": ssb.min(axis=0).mean() / 1000,
        "catch_se": catch.mean(axis=0).std(ddof=1) / np.sqrt(60),
    }
    expected["risk3_se"] = np.sqrt(expected["risk3"] * (1 - expected["risk3"]) / 59)
    close(result.performance(standard_errors=True).loc[name, list(expected)], list(expected.values()))
    assert 0 < expected["risk1"] < expected["risk3"] <= expected["risk2"]


def test_chosen_years_and_own_statistics(result):
    own = {"lowest": lambda run: run["catch"].min("year")}
    table = result.performance(last=3, statistics=own)
    assert table.equals(result.performance(period=range(18, 21), statistics=own))
    close(table["lowest"], result.catch().sel(year=[18, 19, 20]).min("year").mean("iter").squeeze())


def test_fishing_at_fmsy_is_not_overfishing():
    scores = flpy.evaluate(model_of("production"), PERFECT, mp.ConstantF(), years=200, iters=1).performance()
    assert scores["p_green"].item() == 1


def test_a_community_is_scored_whole_or_by_species():
    result = quietly(flpy.evaluate, model_of("community", 0.5), NOISY, mp.ConstantEffort(4), years=8, iters=10, seed=1)
    whole, each = result.performance().iloc[0], result.performance(by_species=True)
    close(whole[["catch", "risk3", "stocks_at_risk"]], [each["catch"].sum(), each["risk3"].max(), each["risk1"].sum()])
    close(whole["lfi"], result["lfi"][0, 0, -8:].mean())
    close(result.performance(species="cod")["catch"], each.loc[("constant_effort", "Cod"), "catch"])
    assert whole["risk3"] > 0


def test_tables_and_text(result):
    assert len(result.to_frame()) == 2 * 20 * 60
    assert all("units" in series.attrs for series in result.to_dataset().values())
    assert "12 years, 60 iterations, seed 1" in repr(result)
    assert "<b>" not in result._repr_html_()
    with pytest.raises(ValueError, match="read-only"):
        result.ssb().values[...] = 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": [99]}, "unknown year 99"),
        ({"period": (10, 15)}, "range or a list"),
        ({"last": 13}, "only 12"),
        ({"statistics": {"x": lambda run: 1.0}}, "keeps the dimension 'iter'"),
        ({"statistics": {"risk3": len}}, "built-in"),
    ],
)
def test_bad_options(result, options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        result.performance(**options)


def test_a_loaded_result_needs_none_of_the_users_code(tmp_path):
    models = {"own": Ricker(process_sd=0.1), "sea": model_of("community", 0.3), "stock": model_of("stock", 0.3)}
    rules = {"own": lambda data: data.previous, "fit": mp.HockeyStick(estimator="production", limits={"up": 0.2})}
    result = quietly(flpy.evaluate, models, NOISY, rules, years=3, iters=4, seed=1)
    quietly(result.save, tmp_path / "mse.nc")
    loaded = quietly(flpy.load, tmp_path / "mse.nc")
    assert loaded.performance().equals(result.performance())
    assert loaded.decisions().equals(result.decisions())
    assert loaded.procedures["fit"] == rules["fit"]
    assert loaded.operating_models["sea"] == models["sea"]
    assert loaded.plot.trajectories().axes


def tune(**options):
    model = flpy.OperatingModel.from_production(pool(), process_sd=0.2, years=8)
    usual = {"procedure": mp.ConstantF(relative=True), "parameter": "f", "bounds": (0.2, 3), "iters": 200, "years": 10}
    return model, flpy.tune(model, NOISY, seed=1, **usual | options)


def test_tuning_finds_the_edge_of_the_target(tmp_path):
    model, tuned = tune(checkpoint=tmp_path)
    rules = {"tuned": tuned.procedure, "more": tuned.procedure.evolve(f=tuned.value + 0.006)}
    risk = flpy.evaluate(model, NOISY, rules, years=10, iters=200, seed=1).performance()["risk3"]
    assert risk["tuned"] <= 0.05 < risk["more"]
    assert tuned.reached and "gives risk3 0.05" in repr(tuned)
    assert tune(checkpoint=tmp_path)[1] == tuned


def test_tuning_a_part_to_a_statistic_that_should_be_high():
    rule = mp.HockeyStick(target=0.6)
    tuned = quietly(
        tune, procedure=rule, parameter="estimator.bias", bounds=(-0.5, 1), statistic="p_green", target=0.5
    )[1]
    assert 0.5 <= tuned.evaluation.performance()["p_green"].item() < 0.51
    assert tuned.procedure.estimator.bias == tuned.value


def test_a_range_that_cannot_reach_the_target():
    with pytest.warns(flpy.FlpyWarning, match=r"cannot reach 0\.05"):
        tuned = tune(bounds=(2.5, 3))[1]
    assert not tuned.reached and np.isnan(tuned.value)
    with pytest.raises(flpy.FlpyError, match="no tuned procedure"):
        _ = tuned.procedure
    with pytest.raises(flpy.FlpyError, match="Did you mean 'f'"):
        tune(parameter="ff")
