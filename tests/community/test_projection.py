"""Effort, recruitment deviances and yearly results of a projection."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy.curves import recruitment
from tests.community.examples import random_sea, species

SEA, FLEET = random_sea(2, 2)
STEADY = flpy.Community([species(name, recruitment=recruitment.Constant(recruits=1)) for name in "ab"], n_classes=4)
TABLE = pd.DataFrame({"b": [3.0, 4, 9], "a": [1.0, 2, 9]}, index=pd.Index([2000, 2001, 2002], name="year"))


def test_a_fleet_without_effort_has_effort_1():
    assert SEA.project(FLEET, years=2) == SEA.project(FLEET, 1, years=2)


@pytest.mark.parametrize(
    "effort",
    [
        {2001: 2, 2000: 1},
        {"2001": 2, "2000": 1},
        pd.Series({2001: 2, 2000: 1}),
        xr.DataArray([2, 1], {"year": [2001, 2000]}),
        xr.DataArray(pd.DataFrame({"Net": [1, 2], "Trawl": [1, 2]}, pd.Index([2000, 2001], name="Year"))),
        {"Net": {2001: 2, 2000: 1}, "Trawl": pd.Series([1, 2], [2000, 2001])},
        {2001: {"Net": 2, "Trawl": 2}, 2000: {"Trawl": 1, "Net": 1}},
    ],
)
def test_effort_may_be_by_year(effort):
    expected = flpy.EffortSchedule({"Trawl": [1, 2], "Net": [1, 2]}, first_year=2000)
    xr.testing.assert_identical(SEA.project(FLEET, effort).catch(), SEA.project(FLEET, expected).catch())


@pytest.mark.parametrize(
    "deviances",
    [
        TABLE,
        TABLE[::-1].reset_index(),
        TABLE.rename_axis(columns="species").T,
        TABLE.to_dict(),
        TABLE.to_dict("index"),
        {"b": [3, 4], "a": [1, 2]},
        xr.DataArray(TABLE, dims=("year", "species")).T,
    ],
)
def test_deviances_multiply_recruits(deviances):
    run = STEADY.project(years=2, first_year=2000, deviances=deviances)
    assert (run.recruits() / 1e6).values.tolist() == [[1, 3], [2, 4]]


def test_deviances_may_be_by_year_or_by_species_alone():
    assert (STEADY.project(years=2, deviances=[2, 3]).recruits() / 1e6).values.tolist() == [[2, 2], [3, 3]]
    assert (STEADY.project(years=2, deviances={"b": 3, "a": 2}).recruits() / 1e6).values.tolist() == [[2, 3], [2, 3]]


def test_random_recruitment_has_mean_1_and_is_keyed_by_name_and_year(tmp_path):
    run = STEADY.project(years=4000, recruitment_sd={"b": 0.6, "a": 0}, seed=1)
    a, b = run.recruits().values.T / 1e6
    assert (a == 1).all()
    assert (b.mean(), np.log(b).std()) == pytest.approx((1, 0.6), abs=0.03)
    alone = STEADY.drop_species("a").project(years=3, first_year=5, recruitment_sd=0.6, seed=1)
    np.testing.assert_array_equal(alone.recruits()[:, 0] / 1e6, b[4:7])
    fresh = STEADY.project(years=2, recruitment_sd=0.6)
    fresh.save(tmp_path / "run.nc")
    assert flpy.load(tmp_path / "run.nc") == STEADY.project(years=2, recruitment_sd=0.6, seed=fresh.seed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"deviances": {"a": 2}}, "species 'b'"),
        ({"deviances": {1: 2}}, "year 2"),
        ({"deviances": {"a": 1, "b": [1, -1]}}, "deviances of 'b' at year 2 is -1"),
        ({"deviances": 1, "recruitment_sd": 1}, "give one"),
        ({"recruitment_sd": [0.1, 0.2]}, "needs species names"),
    ],
)
def test_bad_deviances_are_named(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        STEADY.project(years=2, **options)


def test_yearly_has_stocks_on_1_january():
    run = SEA.project(FLEET, {"Trawl": [1, 2], "Net": 0}, first_year=2000)
    yearly = run.yearly().isel(iter=0)
    np.testing.assert_array_equal(yearly["ssb"], run.ssb(time=[2000, 2001]))
    np.testing.assert_array_equal(yearly["catch"], run.catch())
    np.testing.assert_allclose(yearly["f"], [[0.4, 0.4], [0.8, 0.8]])
