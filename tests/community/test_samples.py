"""Indicators from a user's own numbers at length."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from tests.community.examples import random_sea, species

SEA = flpy.Community([species("Cod"), species("Dab", linf=30, l50=20, weight_a=0.02), species("Ling")])
WIDE = pd.DataFrame({15.0: [0, 400], 25.0: [200, 100], 45.0: [50, 0]}, index=["Cod", "Dab"])
LONG = WIDE.rename_axis("Species").reset_index().melt("Species", var_name="Length", value_name="count")
GRAMS = np.array([[0, 200 * 0.01 * 25**3, 50 * 0.01 * 45**3], [400 * 0.02 * 15**3, 100 * 0.02 * 25**3, 0]])


@pytest.mark.parametrize("compat", [None, "lemarns"])
def test_a_runs_numbers_give_the_runs_indicators(compat):
    sea, fleet = random_sea(3, compat=compat)
    run = sea.project(fleet, years=3)
    found = sea.indicators(run.numbers()[:, ::-1, ::-1].T, threshold=[20, 40], share=0.9)
    expected = [run.biomass(), run.ssb(), run.lfi([20, 40]), run.mml(), run.tyl(), run.length_quantile(0.9)]
    for array in expected:
        xr.testing.assert_allclose(found[array.name], array, rtol=1e-12)
    chosen = sea.indicators(run.numbers(), species=["sp2", "sp0"])
    xr.testing.assert_allclose(chosen["tyl"], run.tyl(species=["sp0", "sp2"]), rtol=1e-12)


@pytest.mark.parametrize(
    ("numbers", "options"),
    [
        (WIDE, {}),
        (WIDE.T.iloc[::-1, ::-1], {}),
        (WIDE.rename(columns="{:g}".format).rename_axis("species").reset_index(), {}),
        (WIDE.T.rename_axis("length").reset_index(), {}),
        (xr.DataArray(WIDE.T), {}),
        (WIDE.stack().rename_axis(["species", "length"]), {}),
        (LONG[LONG["count"] > 0], {}),
        (pd.concat([LONG, LONG.assign(Species=LONG["Species"].str.upper())]).eval("count = count / 2"), {}),
        ({"dab": {25: 100, 15: 400}, "Cod": pd.Series({45: 50, 25: 200})}, {}),
        (WIDE.rename(columns=lambda mid: pd.Interval(mid - 5, mid + 5)), {}),
        (WIDE.rename(columns=lambda mid: mid - 5), {"length_bounds": range(0, 60, 10)}),
        ({"Cod": [0, 200, 0, 50], "Dab": [400, 100, 0, 0]}, {"length_bounds": range(10, 60, 10)}),
    ],
)
def test_a_survey_in_its_own_classes_by_hand(numbers, options):
    found = SEA.indicators(numbers, threshold=42, **options)
    by_class, total = GRAMS.sum(axis=0), GRAMS.sum()
    assert found["species"].values.tolist() == ["Cod", "Dab"]
    np.testing.assert_allclose(found["biomass"], GRAMS.sum(axis=1) / 1e6)
    np.testing.assert_allclose(found["ssb"], [GRAMS[0, 2] / 1e6, GRAMS[1, 1] / 1e6])
    assert found["lfi"] == pytest.approx(0.8 * by_class[2] / total)
    assert found["mml"] == pytest.approx(GRAMS.sum(axis=1) @ [100, 30] / total)
    assert found["tyl"] == pytest.approx(np.exp(by_class @ np.log([15, 25, 45]) / total))
    assert found["length_quantile"] == pytest.approx(20 + 10 * (total / 2 - by_class[0]) / by_class[1])


def test_years_are_kept_and_an_empty_one_has_no_indicator():
    found = SEA.indicators(pd.concat([LONG.assign(year=2021, count=0), LONG.assign(year=2020)]))
    xr.testing.assert_allclose(found.sel(year=2020, drop=True), SEA.indicators(WIDE))
    assert found["lfi"].isnull().values.tolist() == [False, True]


def test_species_outside_the_community_can_be_left_out():
    table = pd.concat([WIDE, WIDE[:1].rename({"Cod": "Eel"})])
    with pytest.raises(flpy.FlpyError, match="unknown species 'Eel'"):
        SEA.indicators(table)
    xr.testing.assert_identical(SEA.indicators(table, species=["Cod", "Dab"]), SEA.indicators(WIDE))


def test_lengths_in_mm_are_doubted():
    with pytest.warns(flpy.FlpyWarning, match="'Cod', 'Dab'.*mm"):
        SEA.indicators(WIDE.rename(columns=lambda mid: 10 * mid))


@pytest.mark.parametrize(
    ("numbers", "options", "message"),
    [
        (WIDE.replace(0, np.nan), {}, "'Cod' at 15 cm is nan.*fillna"),
        (-WIDE, {}, "'Cod' at 25 cm is -200"),
        (LONG.replace(200, np.nan), {}, "empty.*row 3"),
        (LONG.assign(haul=1), {}, "unknown column 'haul'"),
        (WIDE.set_axis([15, 25, 42], axis=1), {}, "length_bounds="),
        (WIDE.set_axis([0, 10, 20], axis=1), {}, "length_bounds="),
        (WIDE[[25.0]], {}, "length_bounds="),
        (WIDE.set_axis([15, 15, 25], axis=1), {}, "more than once"),
        (WIDE.set_axis(["small", "mid", "large"], axis=1).rename_axis("species"), {}, "as numbers, in cm"),
        (WIDE, {"length_bounds": [0, 20, 45]}, "45 cm is in none"),
        (WIDE, {"species": "Ling"}, "unknown species 'Ling'"),
        (WIDE.to_numpy(), {}, "species' names"),
        ({"Cod": [1, 2]}, {}, "no lengths"),
        ({"Cod": dict.fromkeys(range(1, 33), 1)}, {}, "may be cm or"),
    ],
)
def test_bad_tables_are_named(numbers, options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        SEA.indicators(numbers, **options)


def test_years_stay_apart_wherever_the_table_holds_them():
    long = pd.concat([LONG.assign(year=2021, count=2 * LONG["count"]), LONG.assign(year=2020)])
    by_species = long.pivot(index=["year", "Species"], columns="Length", values="count")
    by_length = long.pivot(index=["year", "Length"], columns="Species", values="count")
    indexed = [long.set_index("year"), long.set_index(["year", "Species", "Length"])]
    for table in (*indexed, by_species, by_species.rename(columns=str).reset_index(), by_length):
        biomass = SEA.indicators(table)["biomass"].sel(year=[2020, 2021])
        np.testing.assert_allclose(biomass, np.outer([1, 2], GRAMS.sum(axis=1)) / 1e6)


def test_a_long_table_for_one_step_is_told_what_to_be():
    with pytest.raises(flpy.FlpyError, match="a row for each species and length"):
        SEA.one_step(SEA.initial_numbers().to_dataframe().reset_index())
