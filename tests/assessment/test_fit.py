"""A fit's verbs, its flags and its diagnostics."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flpy
from benchmarks import invented
from flpy.assessment import flags
from flpy.assessment.api import fit_at
from flpy.assessment.estimate import best_of
from flpy.assessment.fit import estimate_in, joint_draws
from flpy.assessment.model import simulation, uncertainty
from flpy.assessment.model.problem import Problem
from tests.assessment.cases import case, fitted


def refitted(stock=None, surveys=None, /, **changes):
    given = case("synthetic")
    return flpy.fit_catch_at_age(
        stock or given.stock, surveys or given.surveys, settings=given.settings.evolve(**changes)
    )


def doubtful(flag, *arguments, **changes):
    with pytest.warns(flpy.FlpyWarning, match=f"not reliable .*{flag}"):
        fit = refitted(*arguments, **changes)
    assert not fit.reliable
    assert "NOT RELIABLE" in repr(fit)
    return fit


def simulated(seed, **values):
    """A stock and surveys with the synthetic stock's layout, simulated with other values of some parameters."""
    data, design, point, *_ = estimate_in(fitted())
    theta = point.theta.copy()
    for key, value in design.named("values", values):
        theta[key] = design.searched("values", key, value)
    problem = Problem(data, design)
    problem.evaluate(theta, point.states.copy())
    errors = simulation.correlated(problem, np.random.default_rng(seed).normal(size=len(problem.work.rows)))
    states = simulation.run_forward(problem, theta, point.states[:1], errors)
    observed, stock = np.exp(simulation.observations(problem, theta, states, errors)), case("synthetic").stock
    surveys = {}
    for one, table in zip(data.series[1:], observed[1:], strict=True):
        index = table[np.isin(data.years, one.years)][:, np.isin(data.ages, one.ages)].T
        surveys[one.name] = case("synthetic").surveys[one.name].evolve(index=index[0] if one.measures else index)
    return stock.evolve(catch_n=observed[0].T, landings_n=None, discards_n=None), surveys


def test_the_default_settings_are_sams():
    given = case("synthetic")
    surveys = given.surveys | {"Autumn": given.surveys["Autumn"].evolve(plus_group=True)}
    fit = flpy.fit_catch_at_age(given.stock, surveys)
    assert fit.objective == pytest.approx(given.reference["optimum"]["objective"], abs=1e-6)
    assert_allclose(fit.estimates, fitted().estimates, rtol=1e-6)


def test_surveys_are_matched_by_name_and_not_by_order():
    fit = refitted(None, dict(reversed(case("synthetic").surveys.items())))
    assert_allclose(fit.estimates[fitted().estimates.index], fitted().estimates, rtol=1e-6)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_units_do_not_matter(factor):
    given = case("synthetic")
    stock = given.stock.evolve(catch_n=given.stock.catch_n * factor, landings_n=None, discards_n=None)
    fit = refitted(stock, {name: survey.evolve(index=survey.index / factor) for name, survey in given.surveys.items()})
    assert_allclose(fit.interval("ssb")["upper"], factor * fitted().interval("ssb")["upper"], rtol=1e-5)


def test_the_stock_agrees_with_the_fit():
    fit, given = fitted(), case("synthetic").stock
    for name in ("ssb", "fbar", "recruits", "biomass"):
        assert_allclose(getattr(fit.stock, name)().squeeze("iter"), getattr(fit, name)())
    assert_allclose(fit.stock.catch_n, given.catch_n)
    assert_allclose(fit.yearly()["f"].squeeze(), fit.fbar())
    assert_allclose(fit.to_dataset()["f"].dropna("age"), fit.stock.f.squeeze("iter"))
    assert fit.estimates["ssb"] == pytest.approx(fit.ssb().sel(year=2020).item())
    assert fit.surveys == case("synthetic").surveys
    assert_allclose(np.diag(fit.correlation()), 1)


def test_predictions_follow_from_numbers_and_catchability():
    fit = fitted()
    z = (fit.stock.f + fit.stock.m).squeeze("iter")
    alive = fit.stock.n.squeeze("iter") * np.exp(-z * np.mean(fit.surveys["Autumn"].timing))
    predicted, years = fit.predicted_index(), list(fit.surveys["Autumn"].years)
    expected = fit.estimates["catchability[Autumn, 4-5]"] * alive.sel(age=slice(5, None)).sum("age")
    assert_allclose(predicted.sel(survey="Autumn", age=5, year=years), expected.sel(year=years))
    index = predicted.sel(survey="Biomass", age=-1).dropna("year")
    assert_allclose(index, fit.estimates["catchability[Biomass]"] * fit.ssb().sel(year=index["year"]))


def test_draws_reproduce_the_intervals_and_keep_their_order():
    fit = fitted()
    draws = fit.draw(2000, seed=1)
    for name in ("ssb", "fbar", "recruits"):
        assert_allclose(np.log(getattr(draws, name)()).std("iter"), fit.interval(name)["se_log"], rtol=0.07)
    assert_allclose(fit.draw(3, seed=1).n, draws.n[..., :3], rtol=1e-12)
    assert_allclose(joint_draws(fit, range(300, 302), 1)[1][:, :, 0], np.log(draws.recruits()[:, 300:302].T))
    assert not np.allclose(fit.draw(3, seed=2).n, draws.n[..., :3])


def test_a_saved_fit_goes_on_as_the_original_does(tmp_path):
    fit = fitted("synthetic_ricker")
    fit.save(tmp_path / "fit.nc")
    loaded = flpy.load(tmp_path / "fit.nc")
    assert loaded == fit
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame())
    assert loaded.draw(2, seed=1) == fit.draw(2, seed=1)
    assert loaded.retrospective(1) == fit.retrospective(1)


def test_a_peel_knows_nothing_of_what_it_left_out(tmp_path):
    peel = fitted().retrospective(2).peels[1]
    assert (peel.years[-1], peel.surveys["Spring"].years[-1]) == (2018, 2018)
    assert np.isnan(peel.stock.catch().sel(year=2018)).all()
    assert refitted(peel.stock, peel.surveys).objective == pytest.approx(peel.objective, abs=1e-7)
    peel.save(tmp_path / "peel.nc")
    assert flpy.load(tmp_path / "peel.nc").to_dataset().identical(peel.to_dataset())


def test_a_common_last_year_cuts_the_data_as_a_window_does():
    given, peel = case("synthetic"), fitted().retrospective(3, common_last_year=True).peels[2]
    fit = refitted(given.stock.window(None, 2017), {name: x.window(last=2017) for name, x in given.surveys.items()})
    assert fit.objective == pytest.approx(peel.objective, abs=1e-7)


def test_a_hindcast_predicts_the_survivors_of_each_peel():
    hindcast = fitted().hindcast(3)
    row = hindcast.to_frame().set_index(["survey", "age", "peel"]).loc["Spring", 4, 2]
    peel, observed = hindcast.peels[1], case("synthetic").surveys["Spring"].index
    last, m = peel.stock.window(2018, 2018), case("synthetic").stock.m
    n = (last.n * np.exp(-last.f - last.m)).sel(age=3).item()
    alive = n * np.exp(-0.125 * (last.f.sel(age=4).item() + m.sel(age=4, year=2019).item()))
    assert row["predicted"] == pytest.approx(peel.estimates["catchability[Spring, 4-5]"] * alive)
    assert [row["year"], row["observed"], row["naive"]] == pytest.approx(
        [2019, *observed.sel(age=4, year=[2019, 2018]).values]
    )
    assert hindcast.mase().loc["Spring", "mase"] < 1
    assert set(fitted().hindcast(3, horizon=2).to_frame()["year"]) == {2019, 2020}


def test_leaving_a_survey_out_is_fitting_without_it():
    result, given = fitted().leave_one_out(), case("synthetic")
    kept = {name: settings for name, settings in given.settings.surveys.items() if name != "Spring"}
    fit = refitted(None, {name: given.surveys[name] for name in kept}, surveys=kept)
    assert_allclose(result.without["Spring"].estimates, fit.estimates, rtol=1e-5)
    assert result.to_frame().loc["Spring", "ssb_change"] == pytest.approx(
        fit.ssb().values[-1] / fitted().ssb().values[-2] - 1, abs=1e-6
    )
    assert list(result.without["Spring"].residuals()["survey"]) == ["catch", "Autumn", "Biomass"]


def test_jittered_starts_find_the_fit_and_a_better_one_is_reported():
    given, estimate = case("synthetic"), estimate_in(fitted())
    assert np.abs(fitted().jitter(4, seed=1).to_frame()["gap"]).max() < 1e-6
    theta = estimate.point.theta + 0.05 * estimate.free
    elsewhere = fit_at("test", given.stock, given.surveys, given.settings, lambda design: theta)
    assert not elsewhere.converged
    with pytest.warns(flpy.FlpyWarning, match="found a better optimum"):
        assert elsewhere.jitter(2, seed=1).best.objective == pytest.approx(fitted().objective, abs=1e-7)


def test_a_fit_can_be_built_at_given_parameters():
    given = case("synthetic_bevholt")
    optimum = given.reference["optimum"]
    fit = fit_at(
        "test", given.stock, given.surveys, given.settings, lambda design: given.theta(design, optimum["parameters"])
    )
    assert fit.reliable
    assert_allclose(fit.interval("ssb"), fitted("synthetic_bevholt").interval("ssb"), rtol=1e-4)


def test_several_starts_and_a_given_start_change_nothing_here():
    given = case("synthetic")
    fit = flpy.fit_catch_at_age(given.stock, given.surveys, settings=given.settings, start=fitted().estimates, starts=3)
    assert fit.objective == pytest.approx(fitted().objective, abs=1e-8)


@pytest.mark.parametrize("process_error", [False, True])
def test_the_self_test_finds_the_truth(process_error):
    result = fitted().self_test(20, process_error=process_error, seed=1)
    table, refits = result.to_frame(), result.to_dataset()
    assert (table["bias"].abs() < 0.04).all()
    assert table["coverage"].between(0.9, 0.99).all()
    assert np.allclose(refits["true"].sel(quantity="ssb"), fitted().ssb().values[:, None]) != process_error
    assert_allclose(
        fitted().self_test(2, process_error=process_error, seed=1).to_dataset()["estimate"], refits["estimate"][..., :2]
    )


def test_residuals_of_a_true_model_are_standard_normal():
    residuals = fitted().residuals().sel(year=slice(1993, None))
    assert abs(residuals.mean()) < 0.15
    assert residuals.std() == pytest.approx(1, abs=0.1)
    assert (fitted().runs_test()["result"] == "pass").sum() >= 12


def test_fixed_values_and_bounds_hold():
    fit = refitted(fixed={"observation_sd": 0.3, "observation_sd[catch]": 0.1, "f_correlation": 0.5})
    table = fit.to_frame()
    assert_allclose(
        table.loc[["observation_sd[Spring]", "observation_sd[catch]", "f_correlation"], "estimate"], [0.3, 0.1, 0.5]
    )
    assert (table["role"] == "fixed").sum() == 5
    assert fit.aic == pytest.approx(2 * fit.objective + 2 * 9)
    bounded = doubtful("at_bound", bounds={"f_correlation": (None, 0.8), "survival_sd": (0.12, None)})
    assert bounded.at_bound == ("survival_sd", "f_correlation")
    assert bounded.objective == pytest.approx(
        refitted(fixed={"f_correlation": 0.8, "survival_sd": 0.12}).objective, abs=1e-7
    )


def test_a_variance_at_zero_is_flagged_and_leaves_the_other_errors_sound():
    data = simulated(3, survival_sd=0.001)
    fit = doubtful("variance_collapsed", *data)
    assert (list(fit.flags), fit.at_bound) == (["variance_collapsed"], ("survival_sd",))
    held = refitted(*data, fixed={"survival_sd": 0.001})
    assert_allclose(fit.interval("ssb"), held.interval("ssb"), rtol=2e-3)


def test_a_correlation_at_one_is_flagged():
    fit = doubtful("correlation_at_one", *simulated(3, f_correlation=0.99999))
    assert fit.at_bound == ("f_correlation",)
    assert np.isfinite(fit.interval("fbar")).all(axis=None)


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
def test_the_objective_is_smooth_up_to_a_correlation_of_one():
    data, design, point, *_ = estimate_in(flpy.fit_catch_at_age(*invented.simulate(3, 14)[:2]))
    is_it, problem = np.array([*design.labels, ""]) == "f_correlation", Problem(data, design)
    (low, slope_low), (high, slope_high) = (
        problem.evaluate(np.where(is_it, value, point.theta), point.states.copy()) for value in (7.9, 8)
    )
    assert high - low == pytest.approx(0.05 * (slope_low + slope_high)[is_it].item(), abs=1e-6)


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
def test_a_search_that_jumped_onto_a_plateau_comes_back():
    stock, surveys, _ = invented.simulate(40, 14)
    fit = flpy.fit_catch_at_age(stock, surveys)
    assert "variance_collapsed" not in fit.flags
    assert fit.jitter(5, seed=1).to_frame()["gap"].min() > -1e-3


def test_residuals_that_cannot_be_had_are_reported(monkeypatch):
    monkeypatch.setattr("flpy.assessment.fit.one_step_ahead", lambda data, *_: data.observed * np.nan)
    count = np.isfinite(estimate_in(fitted()).data.observed).sum()
    with pytest.warns(flpy.FlpyWarning, match=f"{count} residuals could not be worked out"):
        refitted().residuals()


def test_parameters_that_only_act_together_are_flagged():
    settings = case("synthetic").settings.with_survey("Biomass", extra_sd="all")
    fit = doubtful("unidentified", surveys=settings.surveys)
    assert "observation_sd[Biomass]" in str(fit.flags["unidentified"])
    assert fit.interval("ssb")["se_log"].isna().all()
    with pytest.raises(flpy.FlpyError, match="no standard errors"):
        fit.draw(2)


def test_a_parameter_without_data_is_left_out_and_named():
    fit = refitted(catch_scaling=["1950"])
    assert fit.reliable
    assert "catch_scale[1950]" in str(fit.flags["unused_parameter"])
    assert fit.aic == pytest.approx(fitted().aic)


def test_rival_optima_and_modes_are_flagged():
    data, design, point, *_ = estimate_in(fitted())
    problem = Problem(data, design)
    near, far = (point._replace(objective=point.objective + gap, states=point.states + 0.1) for gap in (0.5, 5))
    assert best_of(problem, [far, point]) == (point, [])
    best, (flag,) = best_of(problem, [near, point])
    assert (best, flag.name, flag.serious) == (point, "multiple_optima", True)
    solution = uncertainty.measure(problem, point)[0]._replace(point=near)
    (flag,) = flags.flags_of(problem, solution)
    assert (flag.name, flag.serious, flag.values["gap"]) == ("second_mode", True, pytest.approx(-0.5))


def test_compare_fits_takes_it():
    table = flpy.compare_fits({"walk": fitted(), "curve": refitted(recruitment="ricker")})
    assert list(table["parameters"]) == [14, 16]
    assert table["delta_aic"].min() == 0
    assert table.loc["walk", "ssb"] == pytest.approx(fitted().estimates["ssb"])
    with pytest.warns(flpy.FlpyWarning, match="cannot be compared"):
        flpy.compare_fits({"all": fitted(), "older": refitted(unfished_ages="2", f_groups=None)})


def test_the_invented_stock_is_its_simulation_and_the_fit_finds_its_truth():
    (stock, surveys), (simulated_stock, simulated_surveys, truth) = flpy.datasets.invented_stock(), invented.simulate(1)
    assert_allclose(stock.catch_n, simulated_stock.catch_n, atol=0.5)
    for name, survey in simulated_surveys.items():
        assert_allclose(surveys[name].index, survey.index, rtol=1e-5)
    fit = flpy.fit_catch_at_age(stock, surveys)
    for name in ("ssb", "fbar", "recruits"):
        table, true = fit.interval(name), getattr(truth, name)().values[:, 0]
        assert ((table["lower"] < true) & (true < table["upper"])).mean() > 0.8
    assert fit.estimates["observation_sd[catch]"] == pytest.approx(0.15, rel=0.1)


def invented_with_catches(value, **where):
    stock, surveys = flpy.datasets.invented_stock()
    catch = stock.catch_n.copy()
    catch.loc[where] = value
    return stock.evolve(catch_n=catch, landings_n=catch, discards_n=0 * catch), surveys


def test_a_closed_fishery_is_flagged_since_the_model_fishes_on():
    with pytest.warns(flpy.FlpyWarning, match="zero_catches.*In 2023-2024, up to 100%"):
        fit = flpy.fit_catch_at_age(*invented_with_catches(0, year=[2023, 2024]))
    with pytest.warns(flpy.FlpyWarning, match="1 of 2 peels"):
        assert [peel.reliable for peel in fit.retrospective(2).peels] == [False, True]
    earlier = flpy.fit_catch_at_age(*invented_with_catches(0, year=[2005, 2006]))
    assert earlier.reliable
    assert "In 2005-2006," in earlier.flags["zero_catches"].message
    assert not flpy.fit_catch_at_age(*invented_with_catches(np.nan, year=[2005, 2006])).flags
    assert not flpy.fit_catch_at_age(*invented_with_catches(0, year=2005, age=8)).flags


def test_an_age_whose_catch_is_unknown_is_not_taken_as_unfished_without_a_word():
    data = invented_with_catches(np.nan, age=4)
    with pytest.warns(flpy.FlpyWarning, match="unknown_catches.*at age 4 is unknown"):
        flpy.fit_catch_at_age(*data)
    assert not flpy.fit_catch_at_age(*data, settings={"f_groups": ["4-5", "7+"]}).flags
    youngest = flpy.fit_catch_at_age(*invented_with_catches(np.nan, age=1))
    assert (youngest.reliable, list(youngest.flags)) == (True, ["unknown_catches"])
    assert not flpy.fit_catch_at_age(*invented_with_catches(0, age=1)).flags


def test_settings_that_do_not_match_the_data_warn():
    stock, surveys = flpy.datasets.invented_stock()
    with pytest.warns(flpy.FlpyWarning, match="there are no weights"):
        flpy.fit_catch_at_age(stock, surveys, settings={"catch": {"weights_are": "variances"}})
    with pytest.warns(flpy.FlpyWarning, match="is a plus group, as the settings say"):
        flpy.fit_catch_at_age(stock.evolve(plus_group=False), surveys, settings={"plus_group": True})


def test_many_zeros_in_a_survey_get_a_note():
    stock, surveys = flpy.datasets.invented_stock()
    for name, share in (("Spring", 5 / 35), ("Acoustic", 4 / 20)):
        index = surveys[name].index
        emptied = surveys[name].evolve(index=index.where(index["year"] < 2021, 0))
        fit = flpy.fit_catch_at_age(stock, surveys | {name: emptied})
        assert fit.reliable
        assert fit.flags["survey_zeros"].values == pytest.approx({name: share}, abs=0.01)
