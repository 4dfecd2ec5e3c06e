"""States and inputs that would give a wrong number in silence."""

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy import procedures as mp
from flpy.core.errors import warn
from flpy.mse.operating.population import Population
from tests.mse.examples import PERFECT, close, fish, mixed, pool, quietly, sea

from_community = flpy.OperatingModel.from_community
POINTS = {"fmsy": 0.3, "ssbmsy": 1e4, "msy": 1e3}


def evaluate(model, rules, **options):
    return quietly(flpy.evaluate, model, PERFECT, rules, **{"years": 3, "iters": 1, "seed": 1} | options)


def test_an_extinct_species_is_as_if_it_were_not_there():
    community, fleet, _ = sea()
    doomed = flpy.curves.recruitment.BevertonHolt(slope=0.01, density_dependence=0.25)
    model = from_community(community.evolve_species("Whiting", recruitment=doomed), fleet, effort=0.5, years=5)
    rules = {"catch": mp.HockeyStick(), "f": mp.ConstantF(), "none": mp.ConstantEffort(0)}
    result = evaluate(model, rules)
    assert len(result.warnings) == 1 and "'Whiting' died out even without fishing" in result.warnings[0]
    assert not result.chokes()["Whiting"].any() and not result.ssb().sel(species="Whiting").any()
    scores = result.performance()
    pd.testing.assert_frame_equal(scores, result.performance(species=["Sprat", "Cod"]))
    assert scores.loc["none", "risk3"] == 0 and (scores["p_fallback"] == 0).all()
    assert (scores.loc[["catch", "f"], "catch_over_msy"] > 0.2).all()


def test_shares_are_over_the_species_that_they_can_apply_to():
    failing = evaluate(mixed(quota_species=["Cod"], reference_points=POINTS), lambda data: data.previous * np.nan)
    assert failing.performance()["p_fallback"].item() == 1
    only_sprat = from_community(sea()[0], flpy.Fleet([sea()[1]["Net"]]), years=5)
    assert evaluate(only_sprat, mp.ConstantEffort(0)).performance()["p_closure"].item() == 1


def test_a_gear_that_ends_the_history_idle_is_named_and_can_be_brought_back():
    effort = pd.DataFrame({"Trawl": [0.5, 0.5, 0.5], "Net": [0.4, 0.4, 0.0]})
    model, rules = mixed(effort=effort, reference_points=POINTS), {"f": mp.ConstantF(), "same": mp.ConstantEffort()}
    idle = evaluate(model, rules)
    assert "'Net' fished in the history but not at its end" in idle.warnings[0]
    assert not idle["effort"].sel(gear="Net", year=[4, 5, 6]).any()
    back = evaluate(model.evolve(reference_effort={"Net": 0.4, "Trawl": 0.5}), rules)
    assert not back.warnings and (back["effort"].sel(gear="Net", year=[4, 5, 6]) > 0).all()
    close(back["effort"].sel(procedure="same", year=6), [0.5, 0.4])


def test_a_closed_last_year_does_not_set_the_mix_of_gears():
    effort = pd.DataFrame({"Trawl": [0.5, 0.5, 0.0], "Net": [0.1, 0.1, 0.0]})
    model = mixed(effort=effort, reference_points=POINTS, quota_species="Cod")
    last = evaluate(model, {"f": mp.ConstantF(), "same": mp.ConstantEffort()})["effort"].sel(year=6)
    close(last.sel(procedure="same"), [0.5, 0.1])
    close(last.sel(procedure="f", gear="Net"), 0.1)  # it catches no cod, and so keeps its effort


def test_a_pool_that_overshoots_to_nothing_is_counted():
    model = flpy.OperatingModel.from_production(pool(r=1.0), f=0.0, process_sd=0.3)
    result = evaluate(model, mp.ConstantF(0), years=30, iters=100)
    dead = int((result.ssb().isel(year=-1) == 0).sum())
    assert dead and f"In {dead} of 100 iterations the stock vanished" in result.warnings[0]


def test_unreliable_fits_are_counted_whatever_the_chunks(monkeypatch):
    model = flpy.OperatingModel.from_production(pool(r=0.4), depletion=0.8)
    rule, noisy = (
        mp.HockeyStick(estimator=mp.ProductionAssessment(priors={"r": (0.4, 0.5)})),
        flpy.ObservationModel(index_sd=0.2),
    )
    whole = quietly(flpy.evaluate, model, noisy, rule, years=1, iters=10, seed=1)
    count = int(whole.decisions()["doubtful"].sum())
    assert 0 < count < 10 and any(f"in {count} of 10 decisions" in note for note in whole.warnings)
    close(whole.performance()["p_doubtful"], count / 10)
    monkeypatch.setattr(Population, "chunk_size", 1)
    assert quietly(flpy.evaluate, model, noisy, rule, years=1, iters=10, seed=1).warnings == whole.warnings


def test_warnings_inside_a_procedure_are_counted_and_given_once():
    def rule(data):
        warn(f"the fit of {data.year} is poor.")
        return data.previous

    with pytest.warns(flpy.FlpyWarning, match="'rule' was warned 4 times, as in: the fit of 25 is poor") as caught:
        flpy.evaluate(flpy.OperatingModel.from_production(pool()), PERFECT, rule, years=4, iters=2, seed=1)
    assert len(caught) == 1


def test_an_unreliable_fit_stays_doubtful_in_the_evaluation_and_its_file(tmp_path):
    flat = pd.DataFrame({"year": range(2000, 2015), "catch": 10.0, "index": [1.0, 1.1, 0.9] * 5})
    model = quietly(flpy.OperatingModel.from_production, quietly(flpy.fit_production, flat))
    assert "not reliable" in repr(model)
    evaluate({"fit": model, "known": flpy.OperatingModel.from_production(pool())}, mp.ConstantCatch(5)).save(
        tmp_path / "a.nc"
    )
    result = flpy.load(tmp_path / "a.nc")
    assert "not reliable" in result.warnings[0] and "'fit'" in result.reference_points().attrs["warnings"]
    assert result.performance()["doubtful_points"].tolist() == [1, 0]


def test_limits_are_lifted_after_a_trace_of_catch():
    rule, catches = mp.HockeyStick(limits={"up": 0.2, "down": 0.2}), []
    for trace in (0.0, 1e-4):
        model = flpy.OperatingModel.from_life_history(fish(), f=np.r_[np.full(23, 0.2), trace, trace])
        catches.append(evaluate(model, rule).performance()["catch"].item())
    close(catches[1], catches[0], 1e-3)


def test_reopening_is_no_change_of_catch_even_without_an_msy():
    model = flpy.OperatingModel.from_production(pool(), f=[0.2, 0.2, 1e-9])
    run = evaluate(model, mp.ConstantCatch(50))
    blind = run.evolve(runs={"base": run.runs["base"].assign(msy=lambda data: data["msy"] * np.nan)})
    assert blind.performance()["catch_change"].item() == run.performance()["catch_change"].item() == 0


def test_a_year_means_the_same_in_a_history_and_in_a_projection():
    community, fleet, _ = sea()
    path, start = (
        {2000: 0.1, 2001: 0.6, 2002: 0.0, 2003: 0.3},
        fish().equilibrium().stock(0.0, first_year=1999, years=1),
    )
    effort = pd.DataFrame({"Trawl": path, "Net": path}).rename_axis("year")
    rates = {year: -np.expm1(-f) for year, f in path.items()}
    pairs = [
        (flpy.OperatingModel.from_life_history(fish(), f=path), start.project(f=path)),
        (flpy.OperatingModel.from_production(pool(), f=path), pool().project(harvest_rate=rates, first_year=2000)),
        (mixed(effort=effort), community.project(fleet, effort, start=flpy.steady_state(community), first_year=2000)),
    ]
    for model, projection in pairs:
        history, expected = PERFECT.observe(model), projection.yearly().sel(year=list(path))
        for name in ("ssb", "biomass", "catch", "f"):
            close(history[f"true_{name}"], expected[name].squeeze(), 1e-7)


@pytest.mark.parametrize(
    "request_",
    [
        lambda: flpy.OperatingModel.from_life_history(fish(), depletion=0.3, years=10**9),
        lambda: mixed(years=10**9),
        lambda: evaluate(flpy.OperatingModel.from_production(pool()), mp.ConstantF(), years=10**7),
        lambda: evaluate(flpy.OperatingModel.from_production(pool()), mp.ConstantF(), iters=10**10),
        lambda: PERFECT.observe(flpy.OperatingModel.from_production(pool()), iters=10**11),
    ],
)
def test_absurd_sizes_are_refused(request_):
    with pytest.raises(MemoryError, match=r"at most 100,000|this needs"):
        request_()
