"""The flag for gross outliers."""

import numpy as np
import pytest

import flpy
from flpy.assessment import estimate
from flpy.assessment.outliers import outlier_flag
from tests.assessment.cases import REAL, fitted

STOCK, SURVEYS = flpy.datasets.invented_stock()


def spoilt(name, year, factor, age=None, **options):
    values = STOCK.catch_n if name == "catch" else SURVEYS[name].index
    is_hit = (values["year"] == year) & (True if age is None else values["age"] == age)
    values = values.where(~is_hit, values * factor)
    if name == "catch":
        return flpy.fit_catch_at_age(STOCK.evolve(catch_n=values, landings_n=None, discards_n=None), SURVEYS, **options)
    return flpy.fit_catch_at_age(STOCK, SURVEYS | {name: SURVEYS[name].evolve(index=values)}, **options)


@pytest.mark.parametrize(
    ("slip", "place"),
    [
        (("Spring", 2025, 1000), "the survey 'Spring' in 2025 at ages 1-6"),
        (("Spring", 2025, 0.001), "the survey 'Spring' in 2025 at ages 1-6"),  # which F bends to follow
        (("Spring", 2010, 100, 3), "the survey 'Spring' in 2010 at age 3"),
        (("Acoustic", 2017, 1000), "the survey 'Acoustic' in 2017"),
        (("catch", 2017, 1000), "the catch in 2017 at ages 1-8"),
        (("catch", 2017, 0.001, 4), "the catch in 2017 at age 4"),
    ],
)
def test_an_outlier_is_named(slip, place):
    with pytest.warns(flpy.FlpyWarning, match=f"not reliable .*outlier.*{place[1:]} is about"):
        fit = spoilt(*slip)
    assert list(fit.flags["outlier"].values) == [place]
    assert abs(np.log(fit.flags["outlier"].values[place] / slip[2])) < 1


def test_a_year_of_tiny_catches_may_be_a_closure():
    fit = spoilt("catch", 2017, 0.001)
    assert fit.reliable
    assert "closed" in fit.flags["outlier"].message


def test_a_year_that_is_weighted_down_is_no_outlier():
    weights = 1 + 0 * SURVEYS["Spring"].index
    settings = flpy.CatchAtAgeSettings().with_survey("Spring", weights=weights.where(weights["year"] != 2018, 1e-4))
    assert not spoilt("Spring", 2018, 1000, settings=settings).flags


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
def test_the_flag_changes_no_number_and_stays_with_the_data(monkeypatch):
    fit = spoilt("Spring", 2025, 1000)
    assert "outlier" in fit.jitter(2, seed=1).best.flags
    assert {name for name, one in fit.leave_one_out().without.items() if "outlier" not in one.flags} == {"Spring"}
    monkeypatch.setattr(estimate, "outlier_flag", lambda *_: [])
    assert spoilt("Spring", 2025, 1000).to_frame().equals(fit.to_frame())


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
def test_an_evaluation_does_not_look_for_outliers(monkeypatch):
    fit = spoilt("Spring", 2018, 1000)
    monkeypatch.delattr(estimate, "outlier_flag")
    om, seen = flpy.OperatingModel.from_assessment(fit, draws=2, seed=1), flpy.ObservationModel.from_assessment(fit)
    rule = flpy.procedures.IcesRule({"fmsy": 0.2, "msy_btrigger": 1}, estimator=flpy.procedures.CatchAtAgeAssessment())
    result = flpy.evaluate(om, seen, rule, years=2, seed=1)
    assert not result["fallback"].any()
    assert "not reliable (outlier)" in " ".join(result.warnings)


def test_clean_data_raise_no_flag(monkeypatch):
    found = []
    monkeypatch.setattr(estimate, "outlier_flag", lambda *given: found.append(outlier_flag(*given)) or [])
    flpy.fit_catch_at_age(STOCK, SURVEYS).self_test(40, seed=1)
    assert found == [[]] * 41


@pytest.mark.parametrize("name", REAL)
def test_real_stocks_raise_no_flag(name, shared):
    assert "outlier" not in fitted(name, shared).flags
