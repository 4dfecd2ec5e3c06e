"""Building, editing and reading a community, and what bad input is told."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy.core.files import data_path
from flpy.curves import selectivity
from flpy.io.formats.lemarns import from_lemarns
from tests.community.examples import random_sea, species

TABLE = pd.read_csv(data_path("north_sea", "species.csv"))
DIET = pd.read_csv(data_path("north_sea", "diet.csv"), index_col=0)
SEA, FLEET = flpy.datasets.north_sea()


def edited(frame, row, column, value):
    frame = frame.astype({column: object})
    frame.loc[row, column] = value
    return frame


def build(table=TABLE, **options):
    return flpy.Community.from_frame(table, **options)


def test_diet_is_aligned_by_name():
    assert build(diet=DIET.iloc[::-1, np.roll(np.arange(21), 5)].rename(columns=str.upper)) == SEA
    assert build(diet=DIET.rename(columns=lambda name: name.replace(" ", "."))) == SEA
    assert build(diet=DIET.reset_index().iloc[:, ::-1]) == SEA
    assert SEA.diet.sel(predator="Cod", prey="Sprat") == 1
    assert SEA.diet.sel(predator="Sprat", prey="Cod") == 0


def test_a_column_of_notes_is_passed_over():
    assert build(TABLE.assign(Remarks="checked"), diet=DIET.assign(notes="guessed")) == SEA


def test_tables_read_back():
    community, _ = random_sea(3, 7)
    options = {"diet": community.diet, "n_classes": community.n_classes, "step": "auto", "other_food_tonnes": 1e4}
    assert build(community.to_frame(), **options) == community
    assert pickle.loads(pickle.dumps(community)) == community


def test_an_edited_community_equals_one_built_afresh():
    SEA.project(years=1)
    changed, fresh = SEA.evolve_species("cod", linf=120), build(edited(TABLE, 19, "Linf", 120.0), diet=DIET)
    assert changed == fresh != SEA
    xr.testing.assert_identical(changed.project(years=3).ssb(), fresh.project(years=3).ssb())


def test_a_dropped_species_can_be_added_back():
    without = SEA.drop_species("Saithe")
    restored = without.add_species(SEA["Saithe"], eats=SEA.names, eaten_by=DIET["Saithe"])
    assert restored == SEA
    assert "Saithe" not in without.project(FLEET.drop_species("Saithe"), 1, years=1).catch()["species"]


def test_automatic_step_is_the_longest_that_works():
    community = SEA.evolve(n_classes=100, step="auto")
    steps = community.steps_per_year
    assert steps - 1 < community.growth().max() <= steps
    with pytest.raises(ValueError, match=f"'Cod'.*1/{steps}"):
        community.evolve(step=1 / (steps - 1))


def test_suitability_sums_to_one_for_fish_eaters():
    sums = SEA.suitability().sum(["prey", "prey_length"])
    assert sums.sel(predator="Cod")[0] == 0
    np.testing.assert_allclose(sums.sel(predator="Cod")[1:], 1)
    assert not sums.sel(predator="Sprat").any()


def test_results_cannot_be_changed():
    for values in (SEA.diet, SEA.weight(), SEA.project(years=1).ssb()):
        with pytest.raises(ValueError, match="read-only"):
            values.values[0] = 1


def test_a_gear_for_each_species_makes_effort_equal_f():
    fleet = flpy.Fleet.by_species({name: selectivity.KnifeEdge(minimum=10) for name in SEA.names})
    run = SEA.project(fleet, dict.fromkeys(SEA.names, 0.1) | {"Cod": 0.7}, years=1)
    assert run.f(species=["Cod", "Dab"]).max(["time", "length"]).values.tolist() == [0.7, 0.1]


def test_a_custom_table_is_used_as_given_and_rows_add():
    table = np.linspace(0, 3, 32)
    gear = flpy.Gear("Own", {"Cod": [table, selectivity.KnifeEdge(minimum=0)]}, catchability={"Cod": [1, 0.5]})
    np.testing.assert_allclose(SEA.catchability(flpy.Fleet(gear)).sel(species="Cod")[0], table + 0.5)


def test_years_follow_the_schedule_or_the_start():
    unfished = SEA.project(years=5)
    assert SEA.project(FLEET, 1, years=2, start=unfished).first_year == 6
    dated = SEA.project(FLEET, flpy.EffortSchedule(dict.fromkeys(FLEET.names, (1, 2)), first_year=2020), start=unfished)
    joined = unfished.join(dated)
    assert joined.effort()["year"].values.tolist() == list(range(2015, 2022))
    assert joined.effort().sel(gear="Beam").values.tolist() == [0, 0, 0, 0, 0, 1, 2]
    assert joined.ssb(species="Cod", time=slice(2020, 2021)).shape == (11, 1)
    row = joined.to_frame().set_index(["year", "species"]).loc[2021, "Cod"]
    assert row["ssb"] == dated.ssb().sel(time=2021, species="Cod")
    assert row["catch"] == dated.catch().sel(year=2021, species="Cod")


def test_indicators_take_chosen_species():
    run = SEA.project(years=2)
    np.testing.assert_allclose(run.mml(species="Cod"), 149.87)
    assert not run.lfi(species=["Sprat", "Dab"]).any()


def test_from_lemarns_takes_its_arguments_as_vectors():
    community, fleet = from_lemarns(TABLE, tau=DIET.to_numpy(), eta=0.25, L50=TABLE["Lmat"], other=1e12)
    assert community == SEA
    assert fleet["Cod"].selectivity["Cod"] == selectivity.Logistic(midpoint=54.39)


ONES = dict.fromkeys(FLEET.names, 1)
BAD = [
    (lambda: build(n_classes=100), "step is 0.1.*'Cod'.*1/22"),
    (lambda: build(step=0.3), "does not divide a year"),
    (lambda: build(edited(TABLE, 0, "Lmat", 20)), "'Sprat'.*Lmat.*20.*16.55"),
    (lambda: build(edited(TABLE, 5, "k", np.nan)), "'Dab': k is nan"),
    (lambda: build(edited(TABLE, 5, "k", "fast")), "'Dab': k must be a number, not 'fast'"),
    (lambda: build(edited(TABLE, 5, "a", -1)), "'Dab'.*slope is -1"),
    (lambda: build(edited(TABLE, 5, "b", np.nan)), "'Dab': b is empty"),
    (lambda: build(edited(TABLE, 5, "species_names", "cod ")), "'Cod' appears more than once"),
    (lambda: build(TABLE.drop(columns="a")), "'Sprat'.*slope or a"),
    (lambda: build(TABLE.drop(columns="Lmat")), "'l50' or 'Lmat'"),
    (lambda: build(TABLE.assign(kapa=3)), "'kapa'. Did you mean 'kappa'"),
    (lambda: build(TABLE.assign(k_exponent=1)), "'k_exponent' is no parameter"),
    (lambda: build(TABLE.assign(rec_fun="Rickr")), "Did you mean 'ricker'"),
    (lambda: build(n_class=3), "Did you mean 'n_classes'"),
    (lambda: build(diet=DIET.iloc[:20, :20]), "20 by 20, for 21 species.*'Saithe'"),
    (lambda: build(diet=DIET.rename(index={"Cod": "Codd"})), "'Codd'. Did you mean 'Cod'"),
    (lambda: build(diet=edited(DIET, "Cod", "Dab", 2)), "'Cod' eating 'Dab' is 2"),
    (lambda: build(diet=DIET.T), "transpose"),
    (lambda: build(diet=np.ones((3, 3))), "21 by 21"),
    (lambda: build(length_bounds=[0, 50, 100]), "'Monkfish': linf is 106"),
    (lambda: build(length_bounds=[0, 200, 100]), "rising order"),
    (lambda: build(length_bounds=[0, 200], n_classes=3), "both"),
    (lambda: build(compat="LeMaRn"), "Did you mean 'lemarns'"),
    (lambda: from_lemarns(TABLE, tau=np.ones((20, 20))), r"\(20, 20\).*21 species"),
    (lambda: from_lemarns(TABLE, pred_sd=1), "unknown option 'pred_sd'"),
    (lambda: SEA.add_species(species("Hake")), "eats and eaten_by"),
    (lambda: SEA.evolve_species("Cod", lnf=3), "Did you mean 'linf'"),
    (lambda: SEA.drop_species("Cod").project(FLEET, 1, years=1), "'Otter': unknown species 'Cod'"),
    (lambda: SEA.project(FLEET, ONES | {"Beam": [1, -2]}), "'Beam' in year 2 is -2"),
    (lambda: SEA.project(FLEET, ONES | {"Bean": 1}, years=1), "Did you mean 'Beam'"),
    (lambda: SEA.project(FLEET, {"Beam": 1}, years=1), "nothing is given for gear 'Industrial'"),
    (lambda: SEA.project(FLEET, ONES | {"Beam": [1, 2]}, years=3), "covers years 1 to 2"),
    (lambda: SEA.project(effort=1, years=1), "without a fleet"),
    (lambda: SEA.project(), "years=50"),
    (lambda: SEA.project(years=10**9), "GB"),
    (lambda: SEA.project(years=1, start=SEA.initial_numbers() + 1), "'Sprat'.*beyond its linf"),
    (lambda: SEA.project(years=1, start=-SEA.initial_numbers()), "start of 'Sprat' at 2.365 cm is -"),
    (lambda: SEA.evolve_species("Cod", linf=140).project(years=1, start=SEA.project(years=1)), "mid-points"),
    (lambda: SEA.project(years=2, f=SEA.project(years=1).f()), "10 steps, but 2 years have 20"),
    (lambda: SEA.project(years=1).join(SEA.project(years=1)), "does not begin where"),
    (lambda: SEA.project(years=1).ssb(time=1.25), "no time 1.25"),
    (lambda: SEA.project(years=1).ssb(species="Hering"), "Did you mean 'Herring'"),
]


@pytest.mark.parametrize(("action", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_is_named(action, message):
    with pytest.raises(flpy.FlpyError, match=message):
        action()
