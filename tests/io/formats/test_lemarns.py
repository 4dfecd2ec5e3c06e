"""`from_lemarns` takes what `read_r` gives, and matches it by its names."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy.io import from_lemarns, read_r

NAMES = ["a", "b", "c"]
SPECIES = pd.DataFrame(
    {"species_names": NAMES, "Linf": [70, 80, 90], "k": 0.2, "W_a": 0.01, "W_b": 3, "Lmat": 30, "a": 2, "b": 5}
)
GEARS = pd.DataFrame({"gear_name": ["Net", "Net", "Rod", "Rod"], "catch_species": ["a", "b", "c", "a"]})
CUSTOM = np.arange(24.0).reshape(4, 3, 2) / 24


def vector(values, names):
    return xr.DataArray(values, {"dim_0": names})


def forms(values):
    return [values, pd.Series(values), vector(list(values.values()), list(values))]


def test_vectors_of_length_1_are_single_values():
    options = {"nsc": 8, "other": 2e12, "calc_phi_min": True, "vary_growth": False, "pred_mu": -2.0, "kappa": 3}
    options |= {"curve": "knife-edge", "Lmin": 30, "rec_fun": "Ricker", "force_mature": False}
    assert from_lemarns(SPECIES, **{name: np.array([x]) for name, x in options.items()}) == from_lemarns(
        SPECIES, **options
    )


@pytest.mark.parametrize(
    ("name", "given", "rows"),
    [
        ("kappa", {"c": 3, "a": 1, "B": 2}, [1, 2, 3]),
        ("L50", {"c": 30, "a": 10, "b": 20}, [10, 20, 30, 10]),
        ("max_catchability", {"Rod": 2, "Net": 1}, [1, 1, 2, 2]),
    ],
)
def test_named_values_follow_their_names(name, given, rows):
    for values in forms(given):
        assert from_lemarns(SPECIES, GEARS, **{name: values}) == from_lemarns(SPECIES, GEARS, **{name: rows})
    for values in forms(dict(list(given.items())[:1])) + forms(given | {"Other": 1}):
        with pytest.raises(flpy.FlpyError, match=name):
            from_lemarns(SPECIES, GEARS, **{name: values})


def test_names_may_repeat_only_as_the_rows_do():
    rows = [10, 20, 30, 40]
    assert from_lemarns(SPECIES, GEARS, L50=vector(rows, list("abca"))) == from_lemarns(SPECIES, GEARS, L50=rows)
    with pytest.raises(flpy.FlpyError, match="more than once"):
        from_lemarns(SPECIES, GEARS, L50=vector(rows, list("aabc")))
    with pytest.raises(flpy.FlpyError, match="two ways"):
        from_lemarns(SPECIES, gear_name=list("bca"), L50=vector(rows[:3], NAMES))


def test_recruitment_parameters_may_be_a_table():
    table = SPECIES.assign(b=[4, 5, 6])
    parameters = table.set_index("species_names")[["a", "b"]][::-1]
    assert from_lemarns(table.drop(columns=["a", "b"]), recruit_params=parameters) == from_lemarns(table)


def test_tau_named_on_one_side_is_taken_only_in_order():
    tau = np.tri(3)
    assert from_lemarns(SPECIES, tau=xr.DataArray(tau).assign_coords(dim_0=NAMES)) == from_lemarns(SPECIES, tau=tau)
    with pytest.raises(flpy.FlpyError, match="only one side"):
        from_lemarns(SPECIES, tau=xr.DataArray(tau).assign_coords(dim_1=NAMES[::-1]))


def test_a_custom_catchability_is_used_as_given():
    sea, fleet = from_lemarns(SPECIES, GEARS, nsc=4, custom=CUSTOM)
    assert fleet.names == ("Net", "Rod", "custom_1", "custom_2")
    reached = sea.weight().values > 0
    f = sea.project(fleet, {"Net": 0, "Rod": 0, "custom_1": 1, "custom_2": 2}, years=1).f()[0]
    np.testing.assert_allclose(f, (CUSTOM @ [1, 2]).T * reached)

    named = xr.DataArray(CUSTOM).assign_coords(dim_1=NAMES, dim_2=["Pot", "Line"])[:, ::-1]
    for given in (named, named.rename(dim_0="length", dim_1="species", dim_2="gear").T):
        _, alone = from_lemarns(SPECIES, pd.DataFrame(), nsc=4, custom=given)
        assert alone.names == ("Pot", "Line")
        np.testing.assert_array_equal(sea.catchability(alone), CUSTOM.T * reached)
    assert from_lemarns(SPECIES, GEARS, nsc=4, custom=CUSTOM[..., 0])[1] == fleet.drop_gear("custom_2")


@pytest.mark.parametrize(
    ("custom", "message"),
    [
        (CUSTOM.T, r"shape \(2, 3, 4\).*4 length classes, 3 species"),
        (CUSTOM[0, 0], "shape"),
        (CUSTOM[..., None], "shape"),
        (-CUSTOM, "custom.*at least 0"),
        (xr.DataArray(CUSTOM).assign_coords(dim_1=list("abd")), "unknown species 'd'"),
        (xr.DataArray(CUSTOM).assign_coords(dim_0=[100, 200, 300, 400]), "not the model's classes"),
    ],
)
def test_a_bad_custom_catchability_is_named(custom, message):
    with pytest.raises(flpy.FlpyError, match=message):
        from_lemarns(SPECIES, nsc=4, custom=custom)


def test_the_north_sea_files_are_taken_as_they_are_read(shared):
    folder = shared / "peer-data" / "lemarns"
    r = {name: x for file in ("NS_par", "NS_tau", "gear") for name, x in read_r(folder / f"{file}.rda").items()}
    sea = flpy.Community.from_frame(r["NS_par"], diet=r["NS_tau"], other_food_tonnes=r["NS_other"] / 1e6)
    assert sea == flpy.datasets.north_sea(source="lemarns", folder=folder)[0]
