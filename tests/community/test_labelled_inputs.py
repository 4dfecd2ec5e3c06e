"""Inputs that carry labels are read by them, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.core.errors import FlpyError, InvalidValueError
from flpy.io import from_lemarns
from tests.community.studies.seas import sea, unfished

TABLE = pd.DataFrame({"species_names": ["a", "b"], "Linf": [30, 49], "k": 0.2, "W_a": 0.01, "W_b": 3, "Lmat": 20})
RECRUITS = {"recruit_params": {"a": [1, 2], "b": 5}}


def test_f_by_year_is_not_taken_for_f_by_step():
    f = xr.DataArray(np.full(20, 0.3), coords={"time": np.arange(2000, 2020)})
    with pytest.raises(InvalidValueError, match="1 years apart"):
        sea()[0].project(f=f)
    assert sea()[0].project(f=f.assign_coords(time=2000 + np.arange(20) / 10)).last_year == 2


def test_a_series_of_levels_is_by_gear():
    study = flpy.factorial(*sea(), levels=pd.Series({"Seine": 1, "Trawl": 2}), years=1, start=unfished())
    assert study.effort().values.tolist() == [[2, 1]]


def test_effort_of_some_gears_is_not_taken_for_scenarios():
    with pytest.raises(InvalidValueError, match="these are the gears"):
        flpy.run_scenarios(*sea(), {"Trawl": 0.5})


def test_a_studys_own_efforts_run_it_again():
    efforts = {"Trawl": {"Trawl": [1, 2], "Seine": 0}, "Seine": {"Trawl": 0, "Seine": 1}}
    study = flpy.run_scenarios(*sea(), efforts, start=unfished())
    assert flpy.run_scenarios(*sea(), study.efforts, start=unfished()) == study


def test_lemarns_arguments_stand_for_columns():
    options = {"species_names": ["a", "b"], "gear_name": "Net", "curve": "knife-edge", "max_catchability": [1, 2]}
    community, fleet = from_lemarns(TABLE.drop(columns="species_names"), Lmin=9, **options, **RECRUITS)
    gears = pd.DataFrame(options | {"Lmin": 9}).rename(columns={"species_names": "catch_species"})
    assert (community, fleet) == from_lemarns(TABLE.assign(a=[1, 2], b=5), gears)


def test_a_series_among_lemarns_arguments_follows_its_rows():
    community, _ = from_lemarns(TABLE[::-1], kappa=pd.Series([1, 2]), L50=20, **RECRUITS)
    assert [community[name].maturity_slope for name in "ab"] == [1, 2]
    with pytest.raises(FlpyError, match="kappa"):
        from_lemarns(TABLE, kappa=pd.Series({"b": 2, "c": 1}), **RECRUITS)


def test_a_compatible_knife_edge_in_the_last_class_takes_nothing():
    """LeMaRns 0.1.3 selects the last two classes at 40 cm, and none at 40.01."""
    options = {"bounds": np.arange(0, 51, 10), "curve": "knife-edge", "compat": "lemarns", **RECRUITS}
    community, fleet = from_lemarns(TABLE, Lmin=[20, 40], **options)
    assert community.catchability(fleet).sel(gear="b", species="b").values.tolist() == [0, 0, 0, 1, 1]
    with pytest.raises(InvalidValueError, match="selects no length"):
        from_lemarns(TABLE, Lmin=[20, 40.01], **options)


@pytest.mark.parametrize(
    "curve", [{"recruitment": lambda ssb: min(3 * ssb, 8)}, {"natural_mortality": lambda fish: max(fish.length, 1)}]
)
def test_a_curve_for_single_values_is_explained(curve):
    with pytest.raises(InvalidValueError, match=r"'Cod'.*np\.minimum"):
        sea()[0].evolve_species("Cod", **curve).project(years=1)


def test_a_list_is_no_label():
    with pytest.raises(FlpyError, match="a name or label"):
        unfished().ssb(species=[["Cod"]])


def test_the_engine_refuses_arrays_of_other_shapes():
    community, tables = sea()[0], tables_of(sea()[0])
    numbers, catchability = tables.initial_numbers[None], tables.catchability(sea()[1])
    for arrays in ((catchability[:, :1], numbers), (catchability, numbers[:, :1]), (catchability, numbers[0])):
        with pytest.raises(InvalidValueError, match="Simulation"):
            Simulation([community], *arrays)


def test_an_r_list_of_efforts_may_hold_vectors_of_one_value():
    sea, fleet = flpy.datasets.north_sea()
    steady = {gear: np.array([0.5]) for gear in fleet.names}
    assert sea.project(fleet, steady, years=2).effort().values.tolist() == [[0.5] * 4] * 2
    varied = sea.project(fleet, steady | {"Otter": np.array([1.0, 2.0])}).effort()
    assert varied.sel(gear=["Otter", "Beam"]).values.tolist() == [[1, 0.5], [2, 0.5]]
