"""The catch-at-age assessment and ICES's rule, in the loop and on real data."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from flpy.assessment import batch
from flpy.mse import evaluating
from tests.assessment import cases
from tests.mse import assessed
from tests.mse.assessed import AT_BLIM, POINTS, full_rule


def evaluate(rules, om=None, observation=None, years=4, **options):
    om, observation = om or assessed.model(**AT_BLIM), observation or assessed.observation()
    return flpy.evaluate(om, observation, rules, years=years, seed=1, **options)


def test_without_error_the_assessment_returns_the_truth_and_f_is_its_target():
    fit = assessed.exact()[1]
    om = assessed.model(None, fit, recruitment="constant", recruitment_sd=0, survival_sd=0, tac=500)
    points = {"fmsy": 0.3, "msy_btrigger": 100}
    rules = {"full": mp.IcesRule(points, estimator="catch_at_age"), "shortcut": mp.IcesRule(points)}
    result = evaluate(rules, om, assessed.observation(fit, error_scale=0), years=8, iters=1)
    np.testing.assert_allclose(result.f().sel(year=slice(2022, None)), 0.3, rtol=1e-4)
    found = result.estimates().query("procedure == 'full'")
    np.testing.assert_allclose(found[["ssb_estimate", "f_estimate"]], found[["ssb", "f"]], rtol=1e-4)
    assert found["year"].tolist() == list(range(2020, 2028))


@pytest.mark.parametrize("case", ["synthetic", "nscod", "neacod"])
def test_a_decision_equals_a_fit_and_its_catch_options_by_hand(case, request):
    fit = cases.fitted(case, None if case == "synthetic" else request.getfixturevalue("shared"))
    points = {"fmsy": 0.3, "msy_btrigger": 4 * fit.ssb().values[-1], "blim": fit.ssb().values.min()}
    rule = mp.IcesRule(points, estimator="catch_at_age", recruit_years=10, biology_years=5)
    seen, result = assessed.seen_by(assessed.model(3, fit), assessed.observation(fit), rule=rule)
    data, last = seen[-1], seen[-1].years[-1]
    inputs, tac = data.assessment_inputs(2), data.previous[2, 0]
    options = {"recruit_years": 10, "biology_years": 5, "last_data_year": last, "draws": 0}
    by_hand = flpy.catch_options(flpy.fit_catch_at_age(**inputs), points, intermediate={"catch": tac}, **options)
    assert by_hand.branch == "below_trigger"
    assert result["catch_advice"].values.ravel()[-1] == pytest.approx(by_hand.advised_catch, rel=2e-4)
    tested = rule.evolve(estimator=mp.CatchAtAgeAssessment(settings=inputs["settings"]))
    real = flpy.advise(tested, inputs["stock"], surveys=inputs["surveys"], previous=tac)
    assert (real.year, real.value) == (last + 2, pytest.approx(by_hand.advised_catch, rel=1e-9))


def test_a_survey_that_ends_with_an_empty_year_leaves_the_first_decision_the_real_advice():
    surveys = dict(assessed.fit().surveys)
    for name, survey in surveys.items():
        surveys[name] = survey.evolve(index=survey.index.where(survey.index["year"] < 2025))
    fit = flpy.fit_catch_at_age(assessed.fit().stock, surveys)
    result = evaluate(full_rule(), assessed.model(of=fit, **AT_BLIM), assessed.observation(fit), years=3)
    np.testing.assert_allclose(result["catch_advice"].sel(year=2026), flpy.advise(full_rule(), fit).value, rtol=1e-6)


def test_the_first_decision_is_the_real_advice():
    fit, rule = assessed.fit(), full_rule(limits={"up": 0.01, "down": 0.01, "always": True})
    real = flpy.advise(rule, fit, previous=60_000)
    assert real.limit == "down" and real.working["intermediate_catch"] == pytest.approx(60_000)
    np.testing.assert_allclose(
        evaluate(rule, assessed.model(tac=60_000, **AT_BLIM))["catch_advice"].sel(year=2026), real.value
    )
    unknown = flpy.catch_options(fit, POINTS, last_data_year=2024, draws=0).advised_catch  # no TAC: status quo F
    assert flpy.advise(full_rule(), fit).value == pytest.approx(unknown)
    np.testing.assert_allclose(evaluate(full_rule(), years=1)["catch_advice"].sel(year=2026), unknown, rtol=1e-6)


def test_real_advice_from_a_stock_says_which_settings_it_had_and_can_look_back():
    with pytest.warns(flpy.FlpyWarning, match="default settings"):
        advice = flpy.advise(full_rule(), flpy.datasets.invented_stock())
    assert advice.value == pytest.approx(flpy.advise(full_rule(), assessed.fit()).value)
    earlier, peel = (
        flpy.advise(full_rule(), assessed.fit(), years=(1985, 2022)),
        assessed.fit().retrospective(2).peels[1],
    )
    wanted = flpy.catch_options(peel, POINTS, last_data_year=2022, draws=0).advised_catch
    assert (earlier.year, earlier.value) == (2024, pytest.approx(wanted, rel=1e-4))


def test_an_index_rule_reads_the_same_survey_in_the_loop_and_on_real_data():
    for name in ("Acoustic", "Spring"):
        result = evaluate(mp.TwoOverThree(), observation=assessed.observation(main_index=name), years=1)
        real = flpy.advise(mp.TwoOverThree(), assessed.fit(), index=None if name == "Acoustic" else name)
        np.testing.assert_allclose(result["catch_advice"].sel(year=2026), real.value)


def test_results_do_not_depend_on_workers_chunks_or_a_resumed_checkpoint(tmp_path, monkeypatch):
    whole = evaluate(full_rule(), workers=1)
    monkeypatch.setattr(evaluating, "_SMALLEST_CHUNK", 2)
    first = evaluate(full_rule(), workers=2, checkpoint=tmp_path)
    np.testing.assert_allclose(first["catch_advice"], whole["catch_advice"], rtol=1e-8)
    (tmp_path / "chunk-2-4.npz").unlink()
    with ThreadPoolExecutor(3) as pool:
        assert evaluate(full_rule(), executor=pool, checkpoint=tmp_path) == first


def test_failed_fits_are_counted_and_use_the_fallback(monkeypatch):
    original = batch.refit_each

    def failing(shared, *given, **options):
        refits = original(shared, *given, **options)
        if shared.years[-1] == 2026:
            refits[1] = batch.Refit(
                refits[1].point._replace(states=refits[1].point.states * np.nan), ("not_converged",)
            )
        return refits

    monkeypatch.setattr("flpy.mse.procedures.catch_at_age.refit_each", failing)
    with pytest.warns(flpy.FlpyWarning, match="fallback in 1 of 24 decisions.*in 1 of 24 .*did not converge"):
        result = evaluate(full_rule(fallback=0.5))
    advice = result["catch_advice"].squeeze().sel(iter=1)
    assert advice.sel(year=2027) == advice.sel(year=2026) / 2
    assert result.estimates()["ssb_estimate"].isna().sum() == 1


def test_the_screen_finds_the_flags_that_full_tests_do():
    """A short series, whose correlation of F and process error often run to their limits."""
    stock, surveys = flpy.datasets.invented_stock()
    results = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", flpy.FlpyWarning)
        fit = flpy.fit_catch_at_age(stock.window(2008), {"Spring": surveys["Spring"].window(2008)})
        om, observation = assessed.model(16, fit), assessed.observation(fit)
        for name, options in {"screen": {}, "all": {"screen": False}, "used": {"reliable_only": False}}.items():
            rule = full_rule(estimator=mp.CatchAtAgeAssessment(**options))
            results[name] = evaluate(rule, om, observation, years=6)
    flagged = results["all"]["fallback"].values
    assert 0 < flagged.sum() < 90 and (results["screen"]["fallback"].values == flagged).all()
    assert any("refused as unreliable" in text for text in results["screen"].warnings)
    assert not results["used"]["fallback"].any() and results["used"]["doubtful"].any()


def test_a_closure_is_a_doubt_and_can_end():
    rule = mp.Composed(
        lambda data, estimate: (data.year != 2025) * 40_000 + 0 * estimate.biomass[-1], estimator="catch_at_age"
    )
    with pytest.warns(flpy.FlpyWarning, match="in 6 of 24 decisions, the last year had no catch"):
        assert not evaluate(rule)["fallback"].any()


def test_the_assessor_may_have_other_settings():
    estimator = mp.CatchAtAgeAssessment(settings={"f_groups": ["5+"]})
    rule = full_rule(estimator=estimator)
    first = evaluate(rule, years=2)["catch_advice"].sel(year=2026)
    np.testing.assert_allclose(first, flpy.advise(rule, assessed.fit()).value, rtol=1e-6)
    assert first.values.ravel()[0] != pytest.approx(flpy.advise(full_rule(), assessed.fit()).value, rel=1e-3)


@pytest.mark.parametrize("bias_correct", [True, False])
@pytest.mark.parametrize("interval", [1, 2])
def test_the_estimation_error_is_that_of_a_shortcut(bias_correct, interval):
    given = {"bias": 0.2, "sd": 0.3, "rho": 0.6}
    om = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=1000))
    rules = {"a": mp.ConstantF(estimator=mp.Shortcut(**given), interval=interval), "b": mp.ConstantCatch(10)}
    result = evaluate(rules, om, flpy.ObservationModel(bias_correct=bias_correct), years=30, iters=1000)
    assert result.estimation_error().to_dict("index") == {"a": pytest.approx(given, abs=0.015)}


def test_a_result_is_saved_and_drawn(tmp_path):
    result = evaluate({"full": full_rule(), "shortcut": mp.IcesRule(POINTS, estimator=mp.Shortcut(sd=0.1))})
    result.save(tmp_path / "mse.nc")
    assert flpy.load(tmp_path / "mse.nc") == result
    axes = result.plot.estimates().axes
    found = result.estimates().query("procedure == 'full'")
    medians = (found["ssb_estimate"] / found["ssb"]).groupby(found["year"]).median()
    assert any(np.allclose(line.get_ydata(), medians) for line in axes[0].lines if len(line.get_ydata()) == 4)
    assert [panel.get_title() for panel in axes[:2]] == ["full", "shortcut"]


def test_the_rule_holds_a_short_lived_stock_that_the_hockey_stick_loses():
    om = flpy.OperatingModel.from_life_history(flpy.datasets.argentea(), depletion=0.5)
    true = om.reference_points().squeeze()
    points = {"fmsy": true["fmsy"].item(), "msy_btrigger": true["ssbmsy"].item() / 2, "blim": true["ssb_limit"].item()}
    rules = {"ices": mp.IcesRule(points, recruit_years=3), "stick": mp.HockeyStick()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", flpy.FlpyWarning)
        risk = evaluate(rules, om, flpy.ObservationModel(), years=40, iters=1).performance()["risk3"]
    assert risk.to_dict() == {"ices": 0, "stick": 1}


def test_mistakes_are_named():
    pool = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=1000))
    for message, call in {
        "forecasts numbers at age": lambda: evaluate(mp.IcesRule(POINTS), pool, flpy.ObservationModel()),
        "ObservationModel.from_assessment": lambda: evaluate(full_rule(), observation=flpy.ObservationModel()),
        "add up to 2": lambda: evaluate(full_rule(data_lag=2)),
        "IcesRule: the MSY rule needs msy_btrigger": lambda: mp.IcesRule({"fmsy": 0.3}),
        "mean F over ages": lambda: evaluate(mp.IcesRule(POINTS | {"first_fbar_age": 1, "last_fbar_age": 2})),
        "recruit_years": lambda: evaluate(full_rule(recruit_years=(1900, 1910))),
        "needs its surveys": lambda: flpy.advise(full_rule(), assessed.fit().stock),
        "by age. Give advise": lambda: flpy.advise(full_rule(), {"year": [1, 2], "catch": [3, 4]}),
    }.items():
        with pytest.raises(flpy.FlpyError, match=message):
            call()
    with pytest.warns(flpy.FlpyWarning, match="check its units"):
        evaluate(mp.IcesRule({"fmsy": 0.25, "msy_btrigger": 90}))
