import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.community.history import search
from flpy.community.history.curves import sampled
from flpy.community.history.problem import Problem
from flpy.community.studies.batches.past import scaled_gear
from flpy.core.jobs.execution import Execution
from flpy.curves import recruitment, selectivity
from tests.community.history.sea import CATCH, COMMUNITY, EFFORT, FLEET, HISTORY, SSB, fitted, usual_fit

CURVES = {
    "Sprat": recruitment.BevertonHolt(slope=500, density_dependence=0.012),
    "Whiting": recruitment.Ricker(slope=25, density_dependence=0.01),
    "Dab": recruitment.Constant(recruits=600),
}


def with_curves():
    community = COMMUNITY
    for name, curve in CURVES.items():
        community = community.evolve_species(name, recruitment=curve)
    return community


def test_exact_data_give_back_the_truth():
    truth = COMMUNITY.evolve_species("Cod", natural_mortality={"name": "constant", "m": 0.3}).evolve(
        other_food_tonnes=2e6
    )
    fleet = flpy.Fleet([scaled_gear(gear, truth.names, np.array([1.2, 1, 0.7, 1.4])) for gear in FLEET])
    start = flpy.steady_state(truth, fleet, 1)
    run = truth.project(fleet, EFFORT, start=start, recruitment_sd=0.3, seed=2)
    true = run.yearly()
    data = {name: true[name] for name in ("ssb", "biomass", "catch")}
    fit = fitted(**data, start=start, observation_sd=0.01, free=["other_food_tonnes", "natural_mortality_m: cod"])
    expected = {"catchability: Sprat": 1.2, "catchability: Cod": 1.4, "natural_mortality_m: Cod": 0.3}
    assert fit.estimates[list(expected)].to_dict() == pytest.approx(expected, rel=0.02)
    food = fit.to_frame().loc["other_food_tonnes"]  # which even exact data fix only loosely
    assert 1e6 < food["lower"] < 2e6 < food["upper"]
    assert fit.community.other_food_tonnes == pytest.approx(food["estimate"])
    np.testing.assert_allclose(fit.ssb(), true["ssb"].isel(iter=0), rtol=0.02)


def test_the_intervals_hold_the_truth_behind_the_bundled_history():
    table = usual_fit().to_frame(level=0.99)
    truth = {"catchability: Whiting": 1.3, "catchability: Cod": 0.8, "recruitment_scale: Sprat": 2}
    for name, value in (truth | {"index_scale: Spring, Cod": 0.001, "recruitment_sd: Cod": 0.4}).items():
        assert table.loc[name, "lower"] < value < table.loc[name, "upper"], name
    assert usual_fit().reliable


@pytest.mark.parametrize("community", [COMMUNITY, with_curves()])
def test_the_fitted_community_runs_the_fitted_history(community):
    fit = fitted(community, observation_sd=0.15, recruitment_sd=0.4)
    again = fit.community.project(fit.fleet, EFFORT, start=fit.run.numbers(time=2010), deviances=fit.deviances())
    np.testing.assert_allclose(again.catch(), fit.predicted().sel(data="catch"), rtol=1e-9)
    np.testing.assert_allclose(again.final_numbers(), fit.final_numbers(), rtol=1e-9)
    assert fit.community["Cod"].recruitment.slope == pytest.approx(fit.estimates["recruitment_slope: Cod"])


def problem_of(fit):
    return Problem(fit._design, Execution(workers=1, progress=False))


def test_the_jacobian_is_that_of_the_residuals():
    fit = fitted(
        with_curves(),
        catch=CATCH[["Cod"]],
        indices=HISTORY["survey"][["Sprat"]],
        free=["other_food_tonnes", "natural_mortality_m", "recruitment_scale: Dab"],
        observation_sd=0.2,
        recruitment_sd=0.4,
    )
    problem, theta = problem_of(fit), fit._theta.copy()
    direction = np.random.default_rng(1).normal(size=theta.size) * 1e-5
    up, down = (problem.residuals(x, problem.run(x).outputs, fit._sds) for x in (theta + direction, theta - direction))
    np.testing.assert_allclose(
        problem.linear(theta, problem.run(theta)).jacobian @ direction, (up - down) / 2, atol=1e-9
    )


def test_a_curves_posterior_is_that_of_a_plain_grid():
    fit, rng = usual_fit(), np.random.default_rng(1)
    curves, log_ssb = problem_of(fit).curves, np.log(np.linspace(2e4, 3e5, 12))
    log_recruits = np.log(np.minimum(3e3 * np.exp(log_ssb), 1.2e8)) + rng.normal(0, 0.3, 12)
    drawn = sampled(
        curves.posterior(3, log_ssb[None], log_recruits[None], np.full(12, 0.3)), rng.random((2, 1, 40_000))
    )
    scale, slope = np.meshgrid(np.linspace(-2, 4, 601), np.linspace(-3, 7, 601))
    curve = np.minimum(np.log(3e3) + slope[..., None] + log_ssb, np.log(8e7) + scale[..., None])
    centre = np.log(fit.to_frame()["prior_median"]["recruitment_scale: Cod"])
    density = np.exp(
        -(np.square((log_recruits - curve) / 0.3).sum(-1) + (scale - centre) ** 2 + (slope / 1.5) ** 2) / 2
    )
    for values, grid in zip(drawn[:, 0], (scale, slope), strict=True):
        mean = np.average(grid, weights=density)
        sd = np.average((grid - mean) ** 2, weights=density) ** 0.5
        assert (values.mean(), values.std()) == pytest.approx((mean, sd), abs=0.03 * sd)


def test_a_community_that_collapses_at_first_is_still_fitted():
    frail = COMMUNITY.evolve_species("Cod", recruitment=recruitment.HockeyStick(slope=0.05, plateau=0.5))
    assert frail.project(FLEET, 1.5, years=60).ssb(species="Cod")[-1].item() < 1
    fit = fitted(frail)
    assert fit.converged
    assert np.abs(fit.residuals().sel(species="Cod")).median() < 0.15


def test_tables_are_read_by_their_labels_in_any_form():
    options = {"observation_sd": 0.15, "recruitment_sd": 0.4}
    gappy = SSB.mask(np.arange(SSB.size).reshape(SSB.shape) % 4 == 0)
    long = (
        gappy.rename_axis(columns="species").stack().dropna().rename("ssb").reset_index().sample(frac=1, random_state=1)
    )
    turned = CATCH.iloc[::-1, ::-1].rename(columns=str.upper).T
    first = fitted(ssb=gappy, **options)
    assert fitted(effort=EFFORT.iloc[::-1, ::-1], ssb=long, catch=turned, workers=2, **options) == first
    np.testing.assert_allclose(first.observed().sel(data="ssb", species=list(SSB)), gappy)


def test_f_by_species_is_the_same_fishing_as_effort_by_gear():
    f = COMMUNITY.project(FLEET, EFFORT).yearly()["f"].isel(iter=0).to_pandas()
    options = {"observation_sd": 0.15, "recruitment_sd": 0.4}
    by_f = fitted(effort=None, f=f, **options)
    np.testing.assert_allclose(by_f.ssb(), fitted(**options).ssb(), rtol=1e-3)
    assert by_f.fleet.names == COMMUNITY.names


def test_an_index_measures_what_it_is_said_to():
    gear = flpy.Gear("Net", {"Cod": selectivity.KnifeEdge(minimum=60)})
    indices = dict.fromkeys(("Eggs", "Large"), HISTORY["survey"][["Cod"]])
    fit = fitted(indices=indices, index_of={"eggs": "ssb", "large": gear}, observation_sd=0.2, recruitment_sd=0.4)
    selected = COMMUNITY.catchability(flpy.Fleet([gear])).sum("gear") * COMMUNITY.weight() / 1e6
    large = (fit.run.numbers(time=fit.years) * selected).sum("length")
    for name, stock in {"Eggs": fit.ssb(), "Large": large}.items():
        expected = fit.estimates[f"index_scale: {name}, Cod"] * stock.sel(species="Cod")
        np.testing.assert_allclose(fit.predicted().sel(data=name, species="Cod"), expected, rtol=1e-8)


def test_parameters_are_fixed_and_given_priors_by_name():
    fixed = {
        "catchability": 1.1,
        "catchability: Cod": 0.9,
        "recruitment_slope: Sprat": 900,
        "recruitment_scale: Dab": 2,
    }
    fit = fitted(fixed=fixed, priors={"recruitment_slope: Cod": (8, 0.001)}, observation_sd={"ssb": {"Cod": 0.3}})
    ratio = (fit.community.catchability(fit.fleet).sum("gear") / COMMUNITY.catchability(FLEET).sum("gear")).max(
        "length"
    )
    np.testing.assert_allclose(ratio, [1.1, 1.1, 1.1, 0.9])
    assert fit.community["Sprat"].recruitment.slope == pytest.approx(900)
    assert fit.community["Dab"].recruitment_scale == pytest.approx(2)
    assert fit.estimates["recruitment_slope: Cod"] == pytest.approx(8, rel=0.002)
    assert not {"catchability: Cod", "observation_sd: ssb, Cod"} & set(fit.estimates.index)
    assert "observation_sd: ssb, Sprat" in fit.estimates


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ssb": SSB.rename(columns={"Cod": "Hake"})}, "ssb: unknown species 'Hake'"),
        ({"effort": EFFORT.loc[:2022]}, "'Sprat' has the years 2023, 2024, but effort covers 2010 to 2022"),
        ({"ssb": SSB.reset_index(drop=True)}, "has no years"),
        ({"ssb": pd.concat([SSB, SSB.tail(1)])}, "2024 appears more than once"),
        ({"ssb": -SSB}, "ssb of 'Sprat' at year"),
        ({"ssb": {"Cod": 5000}}, "has no years"),
        ({"ssb": SSB.to_numpy()}, "a row a year and a column a species"),
        ({"ssb": SSB * np.nan}, "holds no observation"),
        ({"ssb": None, "catch": None}, "no observations"),
        ({"effort": None}, "either effort by gear or f"),
        ({"effort": None, "f": {"Cod": 0.3}}, "nothing is given for species 'Sprat'"),
        ({"effort": EFFORT.assign(Pelagic=0)}, "catch of 'Sprat' cannot be fitted"),
        ({"effort": EFFORT.iloc[1:].reset_index(drop=True)}, "14 values without years"),
        ({"free": "m1"}, "unknown name 'm1'"),
        ({"free": "catchability: Hake"}, "unknown species 'Hake'"),
        ({"free": "start_f", "start": COMMUNITY.initial_numbers()}, "for start is given"),
        ({"free": "catchability", "fixed": "catchability"}, "both free and fixed"),
        ({"priors": {"other_food_tonnes": (1e6, 1)}}, "not estimated"),
        ({"observation_sd": {"Cod": 0.1}}, "unknown data 'Cod'"),
        ({"recruitment_sd": 0}, "at least 0.01"),
        ({"indices": {"SSB": SSB}}, "another name"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(flpy.FlpyError, match=message):
        fitted(**changes)


def test_flags_name_what_the_data_cannot_say():
    catch = CATCH[["Cod"]].copy()
    catch.loc[2015] = 0
    with pytest.warns(flpy.FlpyWarning, match="not reliable"):
        fit = fitted(ssb=None, catch=catch, indices=HISTORY["survey"][["Dab"]], free="natural_mortality_m: Whiting")
    assert list(fit.flags["unknown_size"].values) == ["Dab"]
    assert list(fit.flags["freed_in_vain"].values) == ["natural_mortality_m: Whiting"]
    assert "catch of 'Cod' is 0 in 2015" in str(fit.flags["unused_data"])


def test_a_species_that_is_never_fished_may_have_a_catch_of_zero():
    short = {"effort": EFFORT[-6:].assign(Pelagic=0), "ssb": SSB["Sprat"][-6:]}
    fit = fitted(**short, catch=CATCH[["Sprat", "Cod"]][-6:].assign(Sprat=0))
    assert "catch of 'Sprat' is always 0" in str(fit.flags["unused_data"])
    np.testing.assert_array_equal(fit.ssb(), fitted(**short, catch=CATCH[["Cod"]][-6:]).ssb())


def test_one_stock_in_other_units_is_flagged():
    with pytest.warns(flpy.FlpyWarning, match="doubtful_units"):
        fit = fitted(effort=EFFORT[-6:], ssb=SSB[-6:] / [1, 1, 1000], catch=None)
    assert list(fit.flags["doubtful_units"].values) == ["recruitment_scale: Cod"]


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
def test_the_sd_of_recruitment_is_the_most_probable_when_the_curve_is_held_too_low():
    options = {"ssb": SSB[["Cod"]], "catch": CATCH[["Cod"]], "observation_sd": 0.1}
    options["fixed"] = {"recruitment_scale": 0.5, "recruitment_slope": 30, "catchability": 0.85}
    fit = fitted(**options)
    sd = fit.estimates["recruitment_sd: Cod"]
    tried = sd * np.array([0.85, 1, 1.15])
    objectives = [fitted(**options, recruitment_sd=x).objective + 2 * np.log(x / 0.5) ** 2 for x in tried]
    assert fit.converged
    assert np.argmin(objectives) == 1


def test_only_years_with_data_are_peeled():
    fit = fitted(effort=EFFORT[-9:], ssb=SSB.loc[2016:2022, ["Cod"]], catch=CATCH.loc[2016:2020, ["Sprat"]])
    retrospective = fit.retrospective(1)
    assert retrospective.peels[0].years[-1] == 2021
    assert retrospective.mohns_rho()["rho"].isna().groupby("species").all().to_dict() == {"Cod": False, "Sprat": True}
    assert fit.hindcast(1).mase()["n"]["ssb", "Cod"] == 1


def test_errors_that_are_claimed_too_small_are_flagged():
    with pytest.warns(flpy.FlpyWarning, match="not reliable"):
        assert "sd_too_small" in fitted(observation_sd=0.02, recruitment_sd=0.2).flags


def test_an_interrupted_fit_resumes_to_the_same_result(tmp_path, monkeypatch):
    whole, rounds, one_round = fitted(), [], search._round

    def failing(problem, surface, now, number):
        rounds.append(number)
        if rounds == [0, 1]:
            raise KeyboardInterrupt
        return one_round(problem, surface, now, number)

    monkeypatch.setattr(search, "_round", failing)
    with pytest.raises(KeyboardInterrupt):
        fitted(checkpoint=tmp_path)
    assert fitted(checkpoint=tmp_path) == whole
    assert rounds[:3] == [0, 1, 1]
    with pytest.raises(flpy.FlpyError, match="different job"):
        fitted(checkpoint=tmp_path, ssb=2 * SSB)


def test_a_peel_is_the_fit_to_fewer_years_and_predicts_from_its_end():
    fit = usual_fit()
    hindcast, retrospective = fit.hindcast(2, horizon=2), fit.retrospective(2)
    peel = retrospective.peels[1]
    alone = fitted(effort=EFFORT[:-2], ssb=SSB[:-2], catch=CATCH[:-2], indices={"Spring": HISTORY["survey"][:-2]})
    np.testing.assert_allclose(peel.ssb(), alone.ssb(), rtol=0.05)
    row = hindcast.to_frame().set_index(["data", "species"]).loc["catch", "Cod"]
    ahead = peel.community.project(peel.fleet, EFFORT.tail(2), start=peel).catch(species="Cod", year=2024).item()
    assert list(row) == pytest.approx([2, 2024, CATCH["Cod"][2024], ahead, CATCH["Cod"][2022]])
    ratios = [(one.ssb() / fit.ssb()).sel(species="Cod")[-1].item() for one in retrospective.peels]
    assert retrospective.mohns_rho()["rho"]["Cod", "ssb"] == pytest.approx(np.mean(ratios) - 1)
    assert hindcast.mase()["n"]["catch", "(all)"] == 4


def test_a_saved_fit_draws_the_same_members(tmp_path):
    usual_fit().save(tmp_path / "fit.nc")
    assert flpy.load(tmp_path / "fit.nc").draw(3, seed=1) == usual_fit().draw(3, seed=1)


@pytest.mark.skipif("FLPY_SHARED" not in os.environ, reason="needs ICES's North Sea estimates; set FLPY_SHARED")
def test_the_north_seas_last_twelve_years():
    table = pd.read_csv(Path(os.environ["FLPY_SHARED"], "peer-data", "community", "north_sea_history.csv"))
    table, (community, fleet) = table[table["year"] > 2010], flpy.datasets.north_sea()
    f = table.pivot(index="year", columns="species", values="f").reindex(columns=community.names, fill_value=0.2)
    fit = flpy.fit_community(community, fleet, f=f, ssb=table, catch=table, progress=False)
    errors = np.abs(fit.residuals()).median(["year", "species"])
    assert errors.sel(data="ssb") <= 0.2
    assert errors.sel(data="catch") <= 0.3
