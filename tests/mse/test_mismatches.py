"""A result says when its scores do not mean what the reader would take them to."""

import re

import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from tests.mse import assessed
from tests.mse.assessed import AT_BLIM, POINTS


def evaluate(om, rule=None, observation=None, years=2):
    return flpy.evaluate(om, observation or assessed.observation(), rule or mp.IcesRule(POINTS), years=years, seed=1)


def closure(data):
    return mp.Advice(f=0.0)


def test_risk_against_another_limit_than_the_rules_blim():
    om = assessed.model()
    limit = 0.3 * om.reference_points()["ssbmsy"].median().item()
    with pytest.warns(flpy.FlpyWarning, match="NOT scored against the Blim of 'ices_rule', 65,000"):
        result = evaluate(om)
    assert f"0.3 times the true ssbmsy, {limit:,.6g} (median)" in result.warnings[0]
    assert "reference_points={'ssb_limit': 65000}" in repr(result)
    with pytest.warns(flpy.FlpyWarning, match="against your ssb_limit, 90,000"):
        evaluate(assessed.model(reference_points={"ssb_limit": 90_000}))
    assert not evaluate(assessed.model(**AT_BLIM)).warnings
    assert not evaluate(om, mp.IcesRule({"fmsy": 0.25, "msy_btrigger": 90_000})).warnings


def test_a_tac_that_only_the_rule_knows():
    rule = mp.IcesRule(POINTS, previous=55_000)
    with pytest.warns(flpy.FlpyWarning, match="does not fish it.*tac=55000"):
        evaluate(assessed.model(**AT_BLIM), rule)
    result = evaluate(assessed.model(tac=55_000, **AT_BLIM), rule)
    np.testing.assert_allclose(result.catch().sel(year=2025), 55_000)


def test_mean_f_over_other_ages_than_the_assessments():
    stock, surveys = assessed.fit().stock, assessed.fit().surveys
    om = assessed.model(of=flpy.fit_catch_at_age(stock.evolve(fbar_ages=(1, 2)), surveys), **AT_BLIM)
    with pytest.warns(flpy.FlpyWarning, match="true mean F is over ages 1 to 2, and the assessment's over 3 to 6"):
        evaluate(om)


def test_errors_of_median_one_that_make_the_stock_far_larger_than_its_reference_points():
    options = {"recruitment": "constant", "recruitment_sd": 1.0, "recruitment_rho": 0}
    assert f"{np.exp(0.5):.2f} times" in repr(assessed.model(None, survival_sd=0, **options))
    om = assessed.model(None, survival_sd=0.2, **options)
    with pytest.warns(flpy.FlpyWarning, match="have median 1"):
        result = flpy.evaluate(om, assessed.observation(), closure, years=80, iters=300, seed=1, keep=[])
    said = float(re.search(r"([\d.]+) times its SSB", repr(om))[1])
    assert result.performance(last=40)["depletion"].item() == pytest.approx(said, rel=0.04)


def test_misreporting_that_would_stop_with_the_data():
    stock, surveys = assessed.fit().stock, assessed.fit().surveys
    reported = np.where(stock.catch_n["year"] >= 2015, 0.6, 1.0)[:, None]
    hidden = stock.evolve(**{x: getattr(stock, x) * reported for x in ("catch_n", "landings_n", "discards_n")})
    fit = flpy.fit_catch_at_age(hidden, surveys, settings={"catch_scaling": ["2015-2024"]})
    lost = 1 - 1 / fit.estimates["catch_scale[2015-2024]"]
    with pytest.warns(flpy.FlpyWarning, match=f"catch of 2024 was reported as .* unreported={lost:.2g}"):
        evaluate(assessed.model(of=fit), closure, assessed.observation(fit))
    assert not evaluate(assessed.model(of=fit, unreported=lost), closure, assessed.observation(fit)).warnings


def test_a_fit_that_ends_two_years_after_its_catches():
    stock, surveys = assessed.fit().stock, assessed.fit().surveys
    known = np.where(stock.catch_n["year"] >= 2024, np.nan, 1.0)[:, None]
    late = stock.evolve(**{x: getattr(stock, x) * known for x in ("catch_n", "landings_n", "discards_n")})
    fit = flpy.fit_catch_at_age(late, surveys)
    with pytest.warns(flpy.FlpyWarning, match="catches end in 2023, but the fit goes on to 2025"):
        evaluate(assessed.model(of=fit), closure, assessed.observation(fit))


def test_a_blim_from_the_assessment_in_a_truth_of_another_size():
    real = assessed.fit()
    other = flpy.fit_catch_at_age(real.stock.evolve(m=2 * real.stock.m), real.surveys)
    scale = np.median(other.ssb().values / real.ssb().values)
    options = {"of": other, "recruitment": "constant"}
    with pytest.warns(flpy.FlpyWarning, match=f"about {scale:.3g} times the assessment's.* may be too low"):
        evaluate(assessed.model(**options, **AT_BLIM))
    points = {"ssb_limit": scale * POINTS["blim"], "fmsy": 0.3, "ssbmsy": 2e5, "msy": 5e4, "ssb0": 6e5}
    assert not evaluate(assessed.model(**options, reference_points=points)).warnings
