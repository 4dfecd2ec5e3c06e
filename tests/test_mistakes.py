"""Slips that a newcomer makes get a message that says what to do, and cannot change a result."""

import contextlib

import numpy as np
import pytest

import flpy
from flpy.core.checks import check_years
from tests.community.studies.seas import sea
from tests.io import examples

RAGGED = [[0, 1], [2]]


def stock():
    return flpy.LifeHistory(linf=60, k=0.25).equilibrium(ages=range(1, 9)).stock(f=0.2, years=4, first_year=2020)


def test_ragged_lists_are_refused_in_our_words():
    run = examples.ensemble_run()
    species = run.ensemble.community.names[0]
    for call in (
        lambda: run.screen(rule=RAGGED),
        lambda: run.screen(rule=lambda _: RAGGED),
        lambda: run.screen(ssb={species: RAGGED}),
        lambda: run.ensemble.select(RAGGED),
        lambda: flpy.calibrate(sea()[0], ssb={"Cod": RAGGED}),
    ):
        with pytest.raises(flpy.FlpyError, match="different lengths"):
            call()


def test_a_reference_point_among_numbers_says_how_to_make_it_one():
    fmsy = stock().equilibrium().reference_points()["f"].sel(point="f0.1")
    with pytest.raises(flpy.FlpyError, match=r"\.item\(\)"):
        stock().project(f=[0.4, fmsy, fmsy])


@pytest.mark.parametrize(
    ("example", "field"),
    [("calibration", "multipliers"), ("tuning", "trials"), ("scenario_study", "summaries")],
)
def test_editing_a_results_table_leaves_the_result_alone(example, field):
    result = examples.EXAMPLES[example]()
    before, table = hash(result), getattr(result, field)
    table["mine"] = 1.0
    assert hash(result) == before


def test_summaries_are_read_only():
    study = examples.scenario_study()
    before = hash(study)
    for values in (study.lfi(), study.summaries["lfi"], study.effort()):
        with contextlib.suppress(ValueError):
            values.values[...] = -1
    assert hash(study) == before


def test_a_seed_with_nothing_to_draw_warns():
    with pytest.warns(flpy.FlpyWarning, match="give recruitment_sd"):
        run = stock().project(f=0.2, years=2, iters=3, seed=1)
    assert run.seed is None


@pytest.mark.parametrize(
    "project",
    [
        lambda: stock().project(f=0.2, years=2026),
        lambda: flpy.ProductionModel(r=0.4, k=100).project(catch=1, years=2026, first_year=2024),
        lambda: sea()[0].project(years=2026, first_year=2024),
    ],
)
def test_a_calendar_year_given_as_a_count_warns(project):
    with pytest.raises(flpy.FlpyWarning, match="To end in 2026, give years=3"):
        project()


@pytest.mark.parametrize(("years", "first_year"), [(2026, 1), (2000, 1990), (500, 2024), (5000, 2024)])
def test_a_long_run_does_not_warn(years, first_year):
    assert check_years("Run", years, first_year) == years


def test_a_number_for_recruitment_names_the_curve_to_use():
    with pytest.raises(flpy.FlpyError, match=r"Constant\(recruits=800\)"):
        stock().project(f=0.2, years=2, recruitment=800)
    run = stock().project(f=0.2, years=2, recruitment=flpy.curves.recruitment.Constant(recruits=800))
    np.testing.assert_allclose(run.recruits()[-2:], 800)


def test_a_file_name_for_effort_says_how_to_read_it():
    community, fleet = sea()
    with pytest.raises(flpy.FlpyError, match="read_table"):
        community.project(fleet, "effort.csv")


def test_a_calendar_year_warns_in_forecasts_and_evaluations():
    pool = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=100), first_year=2000, years=24)
    with pytest.raises(flpy.FlpyWarning, match="give years=3"):
        flpy.evaluate(pool, flpy.ObservationModel(), flpy.procedures.ConstantF(), years=2026)
    table = pool.model.project(
        harvest_rate=np.r_[np.linspace(0.02, 0.38, 16), [0.08] * 8], first_year=2000, q=1, index_sd=0.05, seed=1
    ).observations()
    with pytest.raises(flpy.FlpyWarning, match="give years=3"):
        flpy.fit_production(table).forecast(5, years=2026)


def test_a_range_given_as_a_prior_is_refused():
    with pytest.raises(flpy.FlpyError, match=r"sd of the log.*bounds"):
        flpy.fit_production(flpy.datasets.nephrops(), priors={"k": (30_000, 80_000)})
