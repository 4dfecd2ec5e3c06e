import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flpy import FlpyError
from flpy.core import axes, checks

AGE_YEAR = {"age": range(1, 4), "year": range(2001, 2003), "iter": None}
VALUES = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])
TABLE = pd.DataFrame(VALUES, [1, 2, 3], [2001, 2002])
ARRAY = xr.DataArray(VALUES, {"age": [1, 2, 3], "year": [2001, 2002]})
SPECIES = ("Cod", "Sprat", "Sole")


@pytest.mark.parametrize(
    "value",
    [
        VALUES,
        TABLE,
        TABLE.iloc[::-1, ::-1],
        TABLE.rename(columns=str),
        TABLE.rename_axis("Ages").reset_index(),
        TABLE.T.rename_axis("Year").rename(columns={1: "1", 2: "2", 3: "3+"}).reset_index(),
        ARRAY.transpose().isel(age=[2, 0, 1]),
    ],
)
def test_every_form_of_a_table_gives_the_same_array(value):
    assert axes.conform("Stock", "n", value, AGE_YEAR)[..., 0].tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (TABLE.iloc[:2], "nothing is given for age 3"),
        (TABLE.rename(columns={2002: 2003}), "unknown year 2003"),
        (TABLE.rename(index={1: "1+", 2: "2", 3: "3"}), "unknown age '1\\+'"),
        (ARRAY.sel(year=[2001]), "nothing is given for year 2002"),
        (ARRAY.rename(year="fleet"), "'fleet'"),
        (VALUES.T, "2 values by age"),
        (TABLE.replace(4.0, np.nan), "age 2, year 2002"),
    ],
)
def test_a_table_that_does_not_line_up_is_refused(value, cause):
    with pytest.raises(FlpyError, match=cause) as refusal:
        axes.conform("Stock", "n", value, AGE_YEAR)
    assert refusal.value.field == "n"


def test_gaps_stay_unknown_and_the_rest_is_still_checked():
    table = TABLE.replace(4.0, np.nan)
    assert np.isnan(axes.conform("Stock", "n", table, AGE_YEAR, gaps=True, at_least=0)).sum() == 1
    with pytest.raises(FlpyError, match="age 1, year 2001"):
        axes.conform("Stock", "n", table, AGE_YEAR, gaps=True, above=1)


@pytest.mark.parametrize("form", [dict, pd.Series, lambda d: pd.Series(d).rename_axis("species").to_xarray()])
def test_names_decide(form):
    assert axes.by_name("Om", "limit", form({"sole": 3, "Cod": 1, "Sprat": 2}), "species", SPECIES).tolist() == [
        1,
        2,
        3,
    ]
    assert axes.by_name("Om", "limit", form({"Sprat": 2}), "species", SPECIES, fill=0).tolist() == [0, 2, 0]
    for wrong in ({"Cod": 1}, {"Cod": 1, "Sprat": 2, "Sol": 3}):
        with pytest.raises(FlpyError, match="Sol"):
            axes.by_name("Om", "limit", form(wrong), "species", SPECIES)


def test_a_value_selected_for_one_species_is_not_given_to_all():
    one = xr.DataArray([1.0, 2.0, 3.0], {"species": list(SPECIES)}).sel(species="Cod")
    with pytest.raises(FlpyError, match="Sprat"):
        axes.by_name("Om", "limit", one, "species", SPECIES)
    with pytest.raises(FlpyError, match="needs species names"):
        axes.by_name("Om", "limit", [1, 2, 3], "species", SPECIES)


def test_iterations_are_aligned_and_never_taken_for_years():
    shuffled = pd.Series([3.0, 1.0, 2.0], pd.Index([2, 0, 1], name="iter"))
    assert axes.by_iter("Pool", "r", shuffled).tolist() == [1, 2, 3]
    assert axes.by_iter("Pool", "r", shuffled.rename(lambda i: i + 1)).tolist() == [1, 2, 3]
    with pytest.raises(FlpyError, match="count from 0, or from 1"):
        axes.by_iter("Pool", "r", shuffled.rename(lambda i: i + 2))
    assert axes.by_year("Om", "f", shuffled, range(3), 3).tolist() == [[1, 2, 3]]
    with pytest.raises(FlpyError, match="unclear"):
        axes.by_year("Om", "f", [1, 2, 3], range(3), 3)


def test_an_array_of_one_is_a_number_unless_it_is_labelled():
    assert checks.check_number("Sea", "other", np.array([2.5])) == 2.5
    assert checks.check_whole("Sea", "n_classes", np.array([32.0])) == 32
    with pytest.raises(FlpyError, match="one number"):
        checks.check_number("Sea", "other", pd.Series({"Cod": 2.5}))


def test_a_value_just_beyond_a_limit_shows_enough_digits():
    with pytest.raises(FlpyError, match=r"is 1\.0000001;"):
        checks.check_number("Stock", "maturity", 1.0000001, at_most=1)
