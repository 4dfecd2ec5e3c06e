"""One table of shuffled, partial and wrongly named inputs, through every argument that has labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy.curves import natural_mortality, selectivity
from tests.community.examples import species

NAMES, GEARS, YEARS, LENGTHS = ["a", "b", "c"], ["Net", "Rod", "Pot"], [2000, 2001, 2002], [10.0, 35.0, 75.0]
SEA = flpy.Community([species(name) for name in NAMES], length_bounds=[0, 20, 50, 100], step=1)
CURVES = dict.fromkeys(NAMES, selectivity.Logistic())
FLEET = flpy.Fleet([flpy.Gear(name, CURVES, catchability=q) for name, q in zip(GEARS, (0.1, 0.2, 0.4), strict=True)])
LABELS = {"species": NAMES, "predator": NAMES, "prey": NAMES, "gear": GEARS, "year": YEARS, "length": LENGTHS}


def numbers(*fishing, **options):
    return SEA.project(*fishing, **{"years": 3, "first_year": 2000} | options).numbers()


def catchability(*arguments, **options):
    return SEA.catchability(flpy.Fleet(flpy.Gear("Own", *arguments, **options)))


def m1(values):
    return SEA.evolve_species("a", natural_mortality=lambda fish: values).m1()


def by_gear(table):
    return SEA.catchability(flpy.Fleet.by_species(table)).sortby("gear")


# The dimensions of each argument, a call, and whether labels may be left out.
ARGUMENTS = {
    "effort by gear": (["gear"], lambda x: numbers(FLEET, x), False),
    "effort by year": (["year"], lambda x: numbers(FLEET, x), False),
    "effort of a gear": (["year"], lambda x: numbers(FLEET, {"Net": x, "Rod": 1, "Pot": 0}), False),
    "effort": (["year", "gear"], lambda x: numbers(FLEET, x), False),
    "schedule": (["gear"], lambda x: numbers(FLEET, flpy.EffortSchedule(x)), False),
    "f by species": (["species"], lambda x: numbers(f=x), False),
    "f": (["length", "species"], lambda x: numbers(f=x), False),
    "f of a species": (["length"], lambda x: numbers(f={"a": x, "b": 0, "c": 0}), False),
    "start": (["length", "species"], lambda x: numbers(start=x), False),
    "start of a species": (["length"], lambda x: numbers(start={"a": x, "b": 1, "c": 1}), False),
    "deviances by species": (["species"], lambda x: numbers(deviances=x), False),
    "deviances by year": (["year"], lambda x: numbers(deviances=x), False),
    "deviances": (["year", "species"], lambda x: numbers(deviances=x), False),
    "recruitment_sd": (["species"], lambda x: numbers(recruitment_sd=x, seed=1), False),
    "one_step": (["length", "species"], lambda x: SEA.one_step(x)["final_numbers"], False),
    "indicators": (["length", "species"], lambda x: SEA.indicators(x)["ssb"], True),
    "diet": (["predator", "prey"], lambda x: SEA.evolve(diet=x).diet, False),
    "eats": (["species"], lambda x: SEA.add_species(species("d"), eats=x).diet, True),
    "eaten_by": (["species"], lambda x: SEA.add_species(species("d"), eaten_by=x).diet, True),
    "catchability": (["species"], lambda x: catchability(CURVES, catchability=x), False),
    "a gear's table": (["length"], lambda x: catchability({"a": x}), False),
    "a gear's tables": (["length", "species"], catchability, True),
    "by_species": (["length", "species"], by_gear, True),
    "a selectivity's result": (["length"], lambda x: catchability({"a": lambda length: x}), False),
    "a mortality's result": (["length"], m1, False),
}


def table(dims):
    values = np.arange(1.0, 3 ** len(dims) + 1).reshape([3] * len(dims)) / 10
    return xr.DataArray(values, {dim: LABELS[dim] for dim in dims})


def forms(array):
    """The same table in each labelled form. The last is how `read_r` gives a named vector or matrix."""
    from_r = xr.DataArray(array.values, [(f"dim_{i}", array[d].values.astype(str)) for i, d in enumerate(array.dims)])
    pandas = array.to_pandas()
    if "predator" in array.dims:
        return [array, array.T, pandas, pandas.reset_index(), from_r]
    if array.ndim == 1:
        return [array, pandas, pandas.rename_axis(None), pandas.to_dict(), from_r]
    bare = pandas.rename_axis(index=None, columns=None)
    return [array, array.T, pandas, pandas.T, bare, bare.T, pandas.reset_index(), pandas.to_dict(), from_r.T, from_r]


@pytest.mark.parametrize("argument", ARGUMENTS)
def test_shuffled_labels_change_nothing(argument):
    dims, call, _ = ARGUMENTS[argument]
    expected = call(table(dims))
    for given in forms(table(dims).isel(dict.fromkeys(dims, np.array([2, 0, 1])))):
        xr.testing.assert_allclose(call(given), expected, rtol=1e-12)
    mislabelled = table(dims).copy(data=np.flip(table(dims).values))
    assert not np.allclose(call(mislabelled), expected, rtol=1e-9, atol=0)


@pytest.mark.parametrize("argument", [name for name, (_, _, partial) in ARGUMENTS.items() if not partial])
def test_a_part_is_never_taken_for_the_whole(argument):
    dims, call, _ = ARGUMENTS[argument]
    for dim in dims:
        for kept in ([2], [0, 2]):
            for given in forms(table(dims).isel({dim: kept})):
                with pytest.raises(flpy.FlpyError):
                    call(given)


@pytest.mark.parametrize(
    "argument", [name for name, (dims, _, _) in ARGUMENTS.items() if dims[-1] in ("species", "gear")]
)
def test_a_value_selected_for_one_name_is_not_given_to_all(argument):
    dims, call, partial = ARGUMENTS[argument]
    one = table(dims).isel({dims[-1]: 1})
    if partial:
        xr.testing.assert_allclose(call(one), call(table(dims).isel({dims[-1]: [1]})))
    else:
        with pytest.raises(flpy.FlpyError):
            call(one)


@pytest.mark.parametrize("argument", ARGUMENTS)
def test_a_wrong_label_is_refused(argument):
    dims, call, _ = ARGUMENTS[argument]
    for dim in dims:
        wrong = {"year": [2000, 2001, 2012], "length": [10, 103.0, 75]}.get(dim, [*LABELS[dim][:2], "Other"])
        for given in forms(table(dims).assign_coords({dim: wrong})):
            with pytest.raises(flpy.FlpyError):
                call(given)


def test_a_vector_of_length_1_is_a_number():
    one = np.array([1.0])
    curve = flpy.curves.recruitment.HockeyStick(slope=one, plateau=5 * one)
    fish = species(linf=100 * one, recruitment=curve, natural_mortality=natural_mortality.StdRnm(m=0.8 * one))
    sea = flpy.Community([fish], n_classes=8 * one, step=one / 10, other_food_tonnes=1e6 * one)
    assert sea == flpy.Community([species()], n_classes=8)
    gear = flpy.Gear("Net", {"Cod": selectivity.Logistic(midpoint=50 * one)}, catchability=one)
    assert gear == flpy.Gear("Net", {"Cod": "logistic"})
    fleet = flpy.Fleet(gear)
    assert sea.project(fleet, one, years=2 * one, f={"Cod": one}) == sea.project(fleet, 1, years=2, f={"Cod": 1})


def test_a_curves_parameters_follow_their_labels():
    shuffled = pd.Series([30.0, 10, 20], pd.Index([2, 0, 1], name="iter"))
    for given in (shuffled, shuffled.to_dict(), shuffled.to_xarray()):
        assert selectivity.Logistic(midpoint=given).midpoint.tolist() == [10, 20, 30]
    with pytest.raises(flpy.FlpyError, match="a curve is for one species"):
        selectivity.Logistic(midpoint=pd.Series([1, 2, 3], NAMES))


def test_f_for_other_years_is_doubted():
    f = SEA.project(FLEET, years=3, first_year=1990).f()
    with pytest.warns(flpy.FlpyWarning, match="begin at 1990, but the run begins in 2000"):
        numbers(f=f)


def test_a_catchability_table_gives_its_fleet_back(tmp_path):
    given = SEA.catchability(FLEET.drop_species("b"))
    flpy.Fleet.from_catchability(given[:, ::-1, ::-1].T).save(tmp_path / "fleet.nc")
    fleet = flpy.load(tmp_path / "fleet.nc")
    assert set(fleet.species) == {"a", "c"}
    xr.testing.assert_identical(SEA.catchability(fleet), given)
    xr.testing.assert_identical(SEA.catchability(flpy.Fleet.from_catchability(given.drop_vars("length"))), given)
    with pytest.raises(flpy.FlpyError, match="rename"):
        flpy.Fleet.from_catchability(given.rename(gear="dim_0"))
