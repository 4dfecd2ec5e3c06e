"""Likely slips draw a warning that names their cause, and an edited object equals a fresh one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy.curves import natural_mortality, recruitment, selectivity
from tests.community.examples import species

SEA, FLEET = flpy.datasets.north_sea()
TABLE = SEA.to_frame()


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"linf": 10 * TABLE["linf"], "l50": 10 * TABLE["l50"]}, {}, "for most species.*in mm"),
        ({"linf": TABLE["linf"] / 100, "l50": TABLE["l50"] / 100}, {}, "in metres"),
        ({"l50": 1.5}, {}, "Is l50 an age"),
        ({"weight_a": TABLE["weight_a"] / 1000}, {}, "for kg or for mm"),
        ({"weight_a": TABLE["weight_b"], "weight_b": TABLE["weight_a"]}, {}, "wrong way round"),
        ({"recruitment_plateau": TABLE["recruitment_plateau"] * 1e6}, {}, "'Sprat'.*must give millions"),
        ({}, {"length_bounds": range(0, 1600, 50)}, "length_bounds.*in mm"),
        ({}, {"other_food_tonnes": 1e12}, "in grams"),
        ({}, {"prey_ratio": 2.25}, "heavier than themselves"),
    ],
)
def test_a_slip_in_a_table_draws_one_warning(columns, options, message):
    with pytest.warns(flpy.FlpyWarning, match=message) as seen:
        flpy.Community.from_frame(TABLE.assign(**columns), step="auto", **options)
    assert len(seen) == 1


def test_one_species_in_mm_is_named():
    with pytest.warns(flpy.FlpyWarning, match="for 'Cod'. Are the lengths in mm"):
        SEA.evolve_species("Cod", linf=1499, l50=544)


def test_unusual_real_fish_pass():
    bluefin = species("Bluefin", linf=315, k=0.09, l50=115, weight_a=0.02)
    dolphinfish = species("Dolphinfish", linf=150, k=1.5, l50=50)
    eel = species("Eel", linf=90, k=0.1, l50=55, weight_a=0.0007, weight_b=3.2)
    goby = species("Goby", linf=6, k=1.2, l50=3)
    assert len(flpy.Community([bluefin, dolphinfish, eel, goby], step="auto")) == 4


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("Sprat", "logistic"),
        ("Sprat", selectivity.KnifeEdge(minimum=40)),
        ("Sprat", selectivity.LogGaussian(median=120, sd_log=0.3)),
        ("Sprat", np.arange(32) // 16),
        ("Sprat", lambda length: length**3),
        # Scaling to the last class would hide these.
        ("Cod", selectivity.Logistic(midpoint=544)),
        ("Cod", selectivity.DoubleNormal(peak=600, left_width=100)),
    ],
)
def test_a_gear_that_can_hardly_catch_its_species_is_named(name, pattern):
    fleet = flpy.Fleet(flpy.Gear("Net", {name: pattern}))
    with pytest.warns(flpy.FlpyWarning, match=f"'{name}' by 'Net'.*50 by default") as seen:
        SEA.project(fleet, years=1).yearly()
    assert len(seen) == 1
    assert not SEA.catchability(fleet.evolve_gear("Net", catchability=0)).any()


def test_a_gear_table_without_parameters_draws_one_warning():
    fleet = flpy.Fleet.from_frame(FLEET.to_frame()[["gear", "species", "catchability"]])
    with pytest.warns(flpy.FlpyWarning, match="'Sprat' by 'Industrial'") as seen:
        SEA.catchability(fleet)
    assert len(seen) == 1


def test_too_many_classes_are_not_blamed_on_the_years():
    with pytest.raises(flpy.FlpyError, match="100,000 length classes"):
        SEA.evolve(n_classes=100_000, step="auto").project(FLEET, years=1)


@pytest.mark.parametrize(
    "change",
    [
        {"linf": 120},
        {"k": 0.3},
        {"weight_a": 0.02},
        {"weight_b": 2.9},
        {"l50": 50},
        {"maturity_slope": 0.2},
        {"recruitment_scale": 2},
        {"recruitment": recruitment.Ricker(slope=2, density_dependence=0.1)},
        {"natural_mortality": natural_mortality.Glim()},
    ],
    ids=lambda change: next(iter(change)),
)
@pytest.mark.parametrize("options", [{}, {"n_classes": 9, "prey_ratio": -2, "growth_efficiency": 0.3, "step": 0.05}])
def test_an_edited_community_that_has_run_equals_a_fresh_one(change, options):
    diet = pd.DataFrame([[1, 0.5], [0, 1]], ["Cod", "Dab"], ["Cod", "Dab"])
    dab = species("Dab", linf=30, l50=15)
    fleet = flpy.Fleet.by_species({"Cod": "logistic"})
    used = flpy.Community([species(), dab], diet=diet)
    before = used.project(fleet, years=2).numbers()
    edited = used.evolve_species("Cod", **change).evolve(**options)
    fresh = flpy.Community([species(**change), dab], diet=diet, **options)
    assert edited == fresh
    xr.testing.assert_identical(edited.project(fleet, years=2).numbers(), fresh.project(fleet, years=2).numbers())
    xr.testing.assert_identical(used.project(fleet, years=2).numbers(), before)
