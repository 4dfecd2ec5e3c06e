"""No column is fitted on a guess, and the times and errors of an index go with it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import flpy
from flpy.production.fit.data import CatchSeries
from tests.production.cases import BIOLOGY, HARVEST, TRUTH, fit, quietly, simulated, with_two_indices

TABLE = simulated().rename(columns={"index": "cpue"})
YEAR, CATCH, CPUE = (TABLE[name] for name in TABLE)
NOISE = np.random.default_rng(1).uniform(size=40)
NOT_INDICES = {
    "decimal years": YEAR + 0.125,
    "decimal years in other rows": (YEAR + 10.625).where(YEAR < 2010),
    "yyyymmdd": YEAR * 10_000 + 215 + (10 * NOISE).round(),
    "yyyymm": YEAR * 100 + 3,
    "spreadsheet days": ((YEAR - 1900) * 365.25 + 40 * NOISE).round(),
    "timestamps": pd.to_datetime(YEAR.astype(str) + "-03-01"),
    "ddmmyyyy": (1 + 27 * NOISE).round() * 1_000_000 + 30_000 + YEAR,
    "yymm": YEAR % 100 * 100 + 3,
    "row numbers": YEAR - 1980,
    "share of the year": 0.6 + 0.05 * NOISE,
    "day of the year": 200.5 + 10 * NOISE,
    "hauls": (50 + 200 * NOISE).round(),
    "effort": CATCH / CPUE,
    "nominal effort": CATCH / CPUE * np.exp(0.2 * NOISE),
    "landings": CATCH * (0.8 + 0.05 * NOISE),
    "uneven landings": CATCH * (0.5 + 0.5 * NOISE),
    "discards": CATCH * (0.1 + 0.2 * NOISE),
    "effort of another fleet": np.asarray(HARVEST) * (500 + 500 * NOISE),
    "cv in percent": 10 + 20 * NOISE,
    "cv": 0.1 + 0.2 * NOISE,
    "constant cv": 0.2 + 0 * NOISE,
    "upper limit": CPUE * (1.3 + 0.1 * NOISE),
    "standard error": CPUE * (0.1 + 0.02 * NOISE),
}


@pytest.mark.parametrize("kind", NOT_INDICES)
def test_values_give_a_column_away_whatever_its_heading(kind):
    table = TABLE.assign(x=NOT_INDICES[kind])
    with pytest.raises(flpy.FlpyError, match=r"column 'x'.*indices="):
        fit(table)
    named = fit(table, indices="cpue")
    assert named.objective == fit(TABLE).objective
    assert "indices: cpue" in str(named)
    assert "Columns left out: x." in str(named)


@pytest.mark.parametrize("name", ["cpueSE", "Hauls", "n", "survey date", "F", "Recruitment", "nominal cpue", "SST"])
def test_a_heading_gives_a_column_away_whatever_its_values(name):
    table = TABLE.assign(**{name: simulated(2)["index"]})
    with pytest.raises(flpy.FlpyError, match=f"column '{name}'"):
        fit(table)
    assert fit(table, indices=["cpue", name]).series.names == ("cpue", name)


@pytest.mark.parametrize(
    "name",
    [
        "Fishing effort (kW)",
        "Effort (hours/year)",
        "longline_hooks_millions",
        "totaleffort",
        "Esfuerzo",
        "E",
        "Survey CV pct",
        "cpuecv",
        "survey_se_log",
        "logse",
        "cpue_u95",
        "Survey 97.5%",
        "Total landings (t)",
        "Discard rate",
        "Survey hauls (no)",
        "nhauls",
        "Survey julian",
        "Survey mean length (cm)",
        "Mean F (2-6)",
        "F/Fmsy",
    ],
)
def test_a_telling_word_counts_anywhere_in_a_heading(name):
    with pytest.raises(flpy.FlpyError, match="is headed as"):
        CatchSeries.from_frame("fit", TABLE.rename(columns={"cpue": name}))


@pytest.mark.parametrize(
    "name",
    [
        "kg per 1000 hooks",
        "Catch rate",
        "Landings per unit effort",
        "CPUE (kg/day)",
        "Survey N per hour",
        "Mean weight per tow",
        "IBTS Q1",
        "Survey (t)",
        "Trawl",
        "JPN_LL",
    ],
)
def test_the_headings_of_indices_pass(name):
    assert CatchSeries.from_frame("fit", TABLE.assign(**{name: simulated(2)["index"]})).names == ("cpue", name)


@pytest.mark.parametrize(("name", "kind"), [("cpue_x", "cv"), ("Trawl (t)", "uneven landings")])
def test_a_word_of_an_index_does_not_always_vouch_for_a_column(name, kind):
    with pytest.raises(flpy.FlpyError, match=r"indices=\['cpue'\]"):
        CatchSeries.from_frame("fit", TABLE.assign(**{name: NOT_INDICES[kind]}))


@pytest.mark.parametrize("names", [("a", "b"), ("cpue", "EVHOE"), ("cpue", "survey")])
@pytest.mark.parametrize("q", [0.0005, 0.01, 30])
def test_true_indices_are_not_doubted(names, q):
    run = TRUTH.project(harvest_rate=HARVEST, index_sd=0.15, iters=40, seed=3)
    for i in range(0, 40, 2):
        first, second = (run.index().values[:40, j] for j in (i, i + 1))
        table = TABLE.drop(columns="cpue").assign(**{names[0]: 0.01 * first, names[1]: q * second})
        assert CatchSeries.from_frame("fit", table).names == names


@pytest.mark.parametrize(
    ("indices", "message"),
    [
        ("cpeu", "cpeu"),
        ([], "no index"),
        (["cpue", "CPUE"], "cpue"),
        ("catch", "catch"),
        ("x", "dates"),
        (3, "indices"),
    ],
)
def test_indices_that_cannot_be_fitted(indices, message):
    with pytest.raises(flpy.FlpyError, match=f"(?i){message}"):
        fit(TABLE.assign(x=YEAR + 0.5), indices=indices)


@pytest.mark.parametrize("heading", ["time.cpue", "year.cpue", "CPUE time", "time[cpue]", "time"])
@pytest.mark.parametrize("method", ["lognormal", "state_space"])
def test_a_column_of_times_is_the_timing(heading, method):
    timed = fit(TABLE.assign(**{heading: YEAR + 0.75}), method=method)
    assert_allclose(timed.objective, fit(TABLE, index_timing=0.75, method=method).objective, rtol=1e-9)
    assert f"{heading} as times of cpue" in str(timed)


def test_an_observation_belongs_to_the_year_of_its_time_and_not_of_its_row():
    late = TABLE.assign(cpue=CPUE.where(YEAR > 1990), time=(YEAR + 0.5).where(YEAR > 1990))
    from_the_top = late.assign(cpue=late["cpue"].shift(-10), time=late["time"].shift(-10))
    assert_array_equal(fit(from_the_top).series.indices, fit(late).series.indices)


@pytest.mark.parametrize("method", ["lognormal", "state_space"])
def test_times_that_vary_are_followed(method):
    biomass = TRUTH.project(harvest_rate=HARVEST).biomass().values[:, 0]
    table = TABLE.assign(cpue=0.01 * ((1 - NOISE) * biomass[:-1] + NOISE * biomass[1:]), time=YEAR + NOISE)
    sds = {"index_sd": 0.001} | ({"process_sd": 0.001} if method == "state_space" else {})
    result = fit(table, method=method, fixed=sds)
    assert_allclose(result.estimates[["r", "k", "q"]], [0.4, 1000, 0.01], rtol=1e-3)
    assert_allclose(result.predicted_index().values[0], table["cpue"], rtol=1e-3)
    assert_allclose(quietly(result.hindcast, 2).to_frame()["predicted"], table["cpue"][:-3:-1], rtol=1e-3)


def test_times_and_errors_survive_saving_and_the_table_of_a_fit(tmp_path):
    table = with_two_indices().assign(**{"time.survey": YEAR + NOISE, "index_se[cpue]": 0.05 + 0.02 * NOISE})
    result = fit(table)
    result.save(tmp_path / "fit.nc")
    assert str(flpy.load(tmp_path / "fit.nc")) == str(result)
    assert_allclose(fit(result.series.to_frame()).objective, result.objective, rtol=1e-9)


def test_times_that_contradict():
    timed = TABLE.assign(time=YEAR + 0.75)
    for timing in (0.25, {"cpue": 0.25}):
        with pytest.raises(flpy.FlpyError, match="other times"):
            fit(timed, index_timing=timing)
    with pytest.raises(flpy.FlpyError, match="no catch, in year 2021"):
        fit(TABLE.assign(time=YEAR + 1.25))
    with pytest.raises(flpy.FlpyError, match="not a time for each"):
        fit(timed.assign(time=timed["time"].where(YEAR != 1990)))


def test_the_age_structured_fit_takes_indices_and_times():
    timed = quietly(flpy.fit_aspm, TABLE.assign(time=YEAR + 0.25, hauls=9), indices="cpue", **BIOLOGY)
    assert_allclose(timed.objective, quietly(flpy.fit_aspm, TABLE, index_timing=0.25, **BIOLOGY).objective)


def test_catches_of_fleets_are_not_indices():
    fleets = {"north": CATCH * NOISE / 2, "south": CATCH * NOISE[::-1] / 2}
    table = TABLE.assign(**fleets, index2=simulated(2)["index"], west=CATCH - sum(fleets.values()))
    with pytest.raises(flpy.FlpyError, match=r"'west' adds up with others.*indices=\['cpue', 'index2'\]"):
        fit(table)


def test_a_gap_from_r_is_an_ordinary_gap():
    table, gap = with_two_indices(), np.array(0x7FF00000000007A2, dtype=np.uint64).view(float)
    from_r = table.assign(survey=np.where(table["survey"].isna(), gap, table["survey"]))
    assert fit(from_r).objective == fit(table).objective
