import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.curves.selectivity import KnifeEdge, Logistic

ROWS = pd.DataFrame({"gear": ["Trawl", "trawl ", "Line"], "species": "Cod", "catchability": [0.1, 0.2, 0.3]})


def test_rows_for_one_gear_and_species_are_kept_and_read_back():
    fleet = flpy.Fleet.from_frame(ROWS.assign(L50=[30, 40, 50]))
    assert fleet.names == ("Trawl", "Line")
    assert fleet["Trawl"].selectivity["Cod"] == (Logistic(midpoint=30), Logistic(midpoint=40))
    assert fleet["Trawl"].scaled(2).catchability["Cod"] == (0.2, 0.4)
    assert flpy.Fleet.from_frame(fleet.to_frame()) == fleet


def test_gears_can_be_added_dropped_and_edited():
    fleet = flpy.Fleet.from_frame(ROWS)
    rod = flpy.Gear("Rod", {"Cod": KnifeEdge(minimum=35)}, catchability=0.01)
    assert fleet.add_gear(rod).drop_gear("Rod") == fleet
    assert fleet.evolve_gear("Line", catchability=2)["Line"].catchability == 2


def test_schedule_reads_back_and_sorts_its_years():
    schedule = flpy.EffortSchedule.from_frame(pd.DataFrame({" Year": [2001, 2000], "Trawl": [2, 1]}))
    assert schedule == flpy.EffortSchedule({"Trawl": [1, 2]}, first_year=2000)
    assert flpy.EffortSchedule.from_frame(schedule.to_frame()) == schedule
    assert flpy.EffortSchedule.from_frame(pd.DataFrame({"Trawl": [2, 1]})).first_year is None


def effort(**columns):
    return flpy.EffortSchedule.from_frame(pd.DataFrame(columns))


BAD = [
    (lambda: flpy.Fleet.from_frame(ROWS.assign(Lmin=30)), "'Lmin' is no parameter"),
    (lambda: flpy.Fleet.from_frame(ROWS.assign(L50=[1, np.nan, 2])), "'Trawl', species 'Cod': L50 is empty"),
    (lambda: flpy.Fleet.from_frame(ROWS.assign(catchability=-1)), "catchability for 'Cod' is -1"),
    (lambda: flpy.Fleet.from_frame(ROWS.assign(etta=1)), "Did you mean 'eta'"),
    (lambda: flpy.Fleet([flpy.Gear("A", {}), flpy.Gear("a", {})]), "more than once"),
    (lambda: flpy.Gear("A", {"Cod": "logistic"}, catchability={"Dab": 1}), "unknown species 'Dab'"),
    (lambda: flpy.Gear("A", {"Cod": [1, np.nan]}), "table for 'Cod' is nan at position 1"),
    (lambda: effort(year=[2000, 2002], A=1), "year 2001"),
    (lambda: effort(year=[2000, 2000], A=1), "year 2000 appears more than once"),
    (lambda: effort(year=[2000, 2001], A=[1, np.nan]), "'A' in year 2001 is nan"),
    (lambda: flpy.EffortSchedule({"A": [1, 2], "B": [1, 2, 3]}), "same number of years"),
]


@pytest.mark.parametrize(("action", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_is_named(action, message):
    with pytest.raises(flpy.FlpyError, match=message):
        action()
