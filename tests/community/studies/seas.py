"""A small sea in which every study is quick."""

import functools

import pandas as pd

import flpy
from flpy.curves.recruitment import BevertonHolt, HockeyStick
from flpy.curves.selectivity import Logistic
from tests.community.examples import species

NAMES = ["Sprat", "Whiting", "Cod"]


@functools.cache
def sea():
    members = [
        species("Sprat", linf=18, k=0.6, l50=11, recruitment=HockeyStick(slope=400, plateau=3000)),
        species("Whiting", linf=45, k=0.3, l50=22, recruitment=BevertonHolt(slope=30, density_dependence=0.3)),
        species("Cod", linf=110, k=0.2, l50=50, recruitment=HockeyStick(slope=3, plateau=8)),
    ]
    diet = pd.DataFrame([[0, 0, 0], [1, 0.5, 0], [1, 1, 0.3]], index=NAMES, columns=NAMES)
    trawl = flpy.Gear(
        "Trawl",
        {"Cod": Logistic(midpoint=45), "Whiting": Logistic(midpoint=25)},
        catchability={"Cod": 0.5, "Whiting": 0.3},
    )
    seine = flpy.Gear("Seine", {"Sprat": Logistic(midpoint=8, slope=1)}, catchability=0.8)
    return flpy.Community(members, diet=diet, n_classes=20, other_food_tonnes=2e5), flpy.Fleet([trawl, seine])


@functools.cache
def unfished():
    return sea()[0].project(years=60)


def last_years(run, quantity, years=1):
    """A quantity of a run, averaged as the studies do it."""
    return quantity[-years * run.community.steps_per_year :].mean("time")
