"""Observation that keeps a stock's real data, and carries them on."""

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy import procedures as mp
from flpy.assessment.fit import estimate_in
from flpy.assessment.model import sampling, simulation
from flpy.assessment.model.problem import Problem
from flpy.assessment.model.quantities import numbers_and_f
from flpy.mse.observation.observer import age_data_of, true_stock_of
from tests.assessment import cases
from tests.mse import assessed


@pytest.mark.parametrize("name", [*cases.SYNTHETIC, *cases.REAL, "neahaddock_link"])
def test_the_sampled_equations_are_those_of_the_assessment(name, request):
    fit = cases.fitted(name, None if name in cases.SYNTHETIC else request.getfixturevalue("shared"))
    data, design, point, used = estimate_in(fit)[:4]
    medians, sds = simulation.predictions(data, design, point.theta, point.states, used)
    n, f = (values[:, None] for values in numbers_and_f(point.states, design.f_state))
    problem, theta = Problem(data, design), point.theta[None]
    problem.evaluate(point.theta, point.states.copy())
    for number, one in enumerate(data.series):
        seen = sampling.abundance(one, data.ages, design.f_state >= 0, n, f, data.biology[:, :, None])
        logs = sampling.log_medians(design, number, theta, data.years, seen)
        sd = sampling.log_sds(design, number, theta, data.years, logs, sampling.weights_for(data, data.years)[number])
        known = ~np.isnan(data.observed[number]) & (design.places[number] >= 0)
        np.testing.assert_allclose(logs[:, 0][known], medians[number][known], atol=1e-10)
        np.testing.assert_allclose(sd[:, 0][known], sds[number][known], rtol=1e-10)
        root, own = sampling.correlation_roots(design, number, theta)[0], design.places[number] >= 0
        for pattern in problem.work.patterns:
            if pattern["fleet"] == number and (size := pattern["size"]) == own.sum():
                precision = problem.work.precisions[0, pattern["start"] :][: size**2].reshape(size, size)
                np.testing.assert_allclose((root @ root.T)[np.ix_(own, own)], np.linalg.inv(precision), atol=1e-8)


def test_the_first_decision_has_exactly_the_real_data():
    fit = assessed.fit()
    first = assessed.seen_by(assessed.model(), assessed.observation())[0][0]
    given = first.assessment_inputs(4)
    np.testing.assert_allclose(given["stock"].catch_n, fit.stock.catch_n)
    for name, survey in fit.surveys.items():
        np.testing.assert_allclose(given["surveys"][name].index, survey.index)
    np.testing.assert_allclose(first.catch[:, 0, 0], fit.stock.catch().values[:-1, 0])
    np.testing.assert_allclose(first.index[-20:, 0, 0], fit.surveys["Acoustic"].index)
    assert flpy.fit_catch_at_age(**given).objective == pytest.approx(fit.objective)


def spring_errors(om, observation):
    """Logs of the spring survey over the fish at its time (year, iter, age), in the future and in the past."""
    last = assessed.seen_by(om, observation, years=8)[0][-1]
    true, logs = true_stock_of(last), age_data_of(last).observed[:, 1, : len(last.years), :6].swapaxes(0, 1)
    errors = logs - np.log(true["n"] * np.exp(-0.15 * (true["f"] + true["m"])))[:6].transpose(1, 2, 0)
    return errors[41:], errors[6:41]


def test_surveys_go_on_with_the_catchability_and_correlated_errors_of_their_draw():
    stock, surveys = flpy.datasets.invented_stock()
    fit = flpy.fit_catch_at_age(stock, surveys, settings={"surveys": {"Spring": {"correlation": "ar1"}}})
    om = assessed.model(300, fit)
    exact, past = spring_errors(om, assessed.observation(fit, error_scale=0))
    assert np.ptp(exact, axis=0).max() < 1e-10
    assert np.corrcoef(exact[0, :, 2], np.nanmean(past[..., 2], axis=0))[0, 1] > 0.4
    errors = (spring_errors(om, assessed.observation(fit))[0] - exact).reshape(-1, 6)
    assert errors.std() == pytest.approx(fit.estimates["observation_sd[Spring]"], rel=0.04)
    assert np.corrcoef(errors.T)[1, 2] == pytest.approx(fit.estimates["error_correlation[Spring]"], abs=0.06)


def test_another_operating_model_gets_catchabilities_from_its_own_residuals():
    drawn = assessed.fit().draw(4, seed=1)
    doubled = drawn.evolve(n=2 * drawn.n, catch_n=None, landings_n=None, discards_n=None, catch_weight=None)
    om = flpy.OperatingModel.from_stock(doubled, recruitment=flpy.curves.recruitment.Constant(recruits=3e5))
    exact, past = spring_errors(om, assessed.observation(error_scale=0))
    np.testing.assert_allclose(exact[0, :, :4], np.nanmean(past, axis=0)[:, :4])


def test_surveys_may_skip_years_or_end():
    observation = assessed.observation(intervals={"Spring": 2, "Autumn": 0})
    seen = assessed.seen_by(assessed.model(), observation, years=5)[0]
    surveys = seen[-1].assessment_inputs(0)["surveys"]
    assert surveys["Spring"].index.dropna("year")["year"].values.tolist()[-4:] == [2024, 2025, 2027, 2029]
    assert (surveys["Autumn"].years[-1], surveys["Acoustic"].years[-1]) == (2024, 2028)
    assert [data.assessment_inputs(0)["stock"].years[-1] for data in seen] == [2025, 2025, 2027, 2027, 2029]


def test_a_survey_keeps_its_rhythm_and_one_that_has_stopped_stays_so():
    stock, surveys = flpy.datasets.invented_stock()
    sparse = surveys["Acoustic"].index.where(lambda index: index["year"] % 2 == 1)
    surveys = surveys | {"Autumn": surveys["Autumn"].window(last=2015), "Acoustic": flpy.Survey(sparse)}
    text = repr(assessed.observation(flpy.fit_catch_at_age(stock, surveys)))
    assert "Autumn: real to 2015, and then ended" in text and "Acoustic: real to 2023, and then every 2 years" in text


def test_the_assessor_may_assume_another_biology():
    observation = assessed.observation(assumed={"m": 0.5, "maturity": "recent"})
    last = assessed.seen_by(assessed.model(), observation)[0][-1]
    assumed, true = age_data_of(last).stock, true_stock_of(last)
    assert (assumed["m"] == 0.5).all() and not (true["m"] == 0.5).all()
    recent = assessed.fit().stock.maturity.sel(year=range(2020, 2025)).mean("year").values
    np.testing.assert_allclose(assumed["maturity"][:, -1], np.broadcast_to(recent, (8, 6)))
    np.testing.assert_allclose(assumed["stock_weight"][:, :-1], true["stock_weight"])


def test_without_error_the_reported_catch_is_the_true_one_less_its_bias():
    result = assessed.seen_by(assessed.model(), assessed.observation(error_scale=0, catch_bias=-0.2))[1]
    future = {"year": slice(2026, None)}
    np.testing.assert_allclose(result["observed_catch"].sel(future), 0.8 * result.catch().sel(future))


def pool():
    model = flpy.ProductionModel(r=0.4, k=1000)
    return flpy.OperatingModel.from_production(model, f=np.linspace(0.05, 0.3, 40), first_year=1981)


def test_any_operating_model_takes_real_series_and_goes_on_with_their_errors():
    true = flpy.ObservationModel().observe(pool()).squeeze().to_dataframe()
    errors = flpy.core.streams.ar1(np.random.default_rng(1).normal(size=40), 0.3, 0.6)
    real = pd.DataFrame({"catch": true["catch"], "index": 0.01 * true["index"] * np.exp(errors)})
    result = flpy.evaluate(pool(), flpy.ObservationModel(past=real), mp.ConstantF(0.2), years=30, iters=2000, seed=1)
    np.testing.assert_allclose(result["observed_index"].squeeze()[:40, 7], real["index"])
    np.testing.assert_allclose(result["observed_catch"], result.catch())
    left, logs = errors - errors.mean(), np.log(result["observed_index"] / result.biomass() / 0.01).squeeze().values
    rho = left[1:] @ left[:-1] / (left @ left)
    assert logs[40].mean() == pytest.approx(errors.mean() + rho * left[-1], abs=0.02)
    assert (logs[55:].mean(), logs[55:].std()) == pytest.approx((errors.mean(), errors.std(ddof=1)), abs=0.01)
    assert np.corrcoef(logs[55:-1].ravel(), logs[56:].ravel())[0, 1] == pytest.approx(rho, abs=0.02)


def test_real_catches_in_another_unit_are_warned_of():
    catch = flpy.ObservationModel().observe(pool())["catch"].squeeze(drop=True)
    with pytest.warns(flpy.FlpyWarning, match="about 1e\\+03 times"):
        flpy.evaluate(pool(), flpy.ObservationModel(past={"catch": 1000 * catch}), "constant_f", years=1, seed=1)


def test_a_simulated_index_may_skip_years():
    index = flpy.ObservationModel(intervals={"index": 3}).observe(pool())["index"].dropna("year")
    assert index["year"].values.tolist() == list(range(1981, 2021, 3))


def test_a_production_fit_gives_both_models_and_its_rule_gives_real_advice():
    seen = flpy.ObservationModel(index_sd=0.1).observe(pool(), seed=1).squeeze(drop=True)
    table = seen[["catch", "index"]].to_dataframe().rename(columns={"index": "cpue"}).reset_index()
    fit = flpy.fit_production(table, indices=["cpue"], priors={"r": (0.4, 0.2)})
    om, observation = assessed.model(20, fit), assessed.observation(fit)
    rule = mp.HockeyStick(estimator=mp.ProductionAssessment(priors={"r": (0.4, 0.2)}))
    result = flpy.evaluate(om, observation, rule, years=3, seed=1)
    np.testing.assert_allclose(result["observed_index"].squeeze()[:40, 3], table["cpue"])
    first = flpy.advise(rule, table, years=(1981, 2019))
    np.testing.assert_allclose(result["catch_advice"].sel(year=first.year), first.value, rtol=1e-4)
    assert abs(result.estimation_error()["bias"].item()) < 0.2


def test_they_are_saved(tmp_path):
    real = {"index": pd.Series([1.0, np.nan, 2.0], [2001, 2002, 2003])}
    for model in (flpy.ObservationModel(past=real), assessed.observation(assumed={"m": dict.fromkeys(range(1, 9), 1)})):
        model.save(tmp_path / "model.nc")
        assert flpy.load(tmp_path / "model.nc") == model


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: assessed.observation(intervals={"Sprng": 2}), "Spring"),
        (lambda: assessed.observation(intervals=dict.fromkeys(("Spring", "Autumn", "Acoustic"), 0)), "no survey goes"),
        (lambda: assessed.observation(index_sd=0.2), "no effect"),
        (lambda: assessed.observation(assumed={"m": [0.2, 0.3]}), "2 values by age"),
        (lambda: assessed.observation().observe(pool()), "no ages"),
        (lambda: flpy.ObservationModel(past={"cpue": {2000: 1}}), "Declare a further index"),
        (lambda: flpy.ObservationModel(past={"index": [1, 2]}), "labelled by year"),
        (lambda: flpy.ObservationModel(past=pd.DataFrame({"index": [1, 2]})), "labelled by year"),
        (lambda: flpy.ObservationModel(past={"index": {2050: 1}}).observe(pool()), "end within the history"),
        (lambda: flpy.ObservationModel(past={"index": {2000: 1}}).observe(pool()), "at least 3"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(flpy.FlpyError, match=message):
        build()
