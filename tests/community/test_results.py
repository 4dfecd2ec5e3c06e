"""Catch by length, CPUE, windows, derived tables and one step by hand."""

import numpy as np
import pytest
import xarray as xr

import flpy
from flpy.curves import natural_mortality, recruitment
from tests.community.examples import random_sea, slow_projection, species

SEA, FLEET = random_sea(4, 3, n_classes=12)
EFFORT = {"Trawl": [0.5, 1, 2, 1], "Net": [1, 0, 0.5, 3]}
QUANTITIES = ("numbers", "catch_by_length", "f", "m2", "effort", "recruits", "cpue_by_year", "yearly")


@pytest.fixture(scope="module")
def run():
    return SEA.project(FLEET, EFFORT, first_year=2000, f=dict.fromkeys(SEA.names, 0.1))


def test_catch_by_length_follows_baranov_in_each_step(run):
    steps = SEA.steps_per_year
    fish = run.numbers()[:-1].copy()
    fish[::steps, :, 0] += run.recruits().values
    z = (run.f() + run.m2() + SEA.m1()) / steps + SEA.eps
    effort = xr.DataArray(np.repeat(EFFORT["Net"], steps), {"time": z["time"]})
    expected = fish * -np.expm1(-z) / z * effort * SEA.catchability(FLEET).sel(gear="Net") / steps
    found = run.catch_by_length(gear="net", by_step=True, in_numbers=True)
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-9)
    tonnes = run.catch_by_length(gear="Net", year=2002, species=["sp1", "sp0"])[0, 0]
    in_2002 = (expected * SEA.weight() / 1e6)[2 * steps : 3 * steps].sum("time")
    np.testing.assert_allclose(tonnes, in_2002[[1, 0]], rtol=1e-9)


def test_catches_by_length_and_by_gear_add_up(run):
    xr.testing.assert_allclose(run.catch_by_length().sum("length"), run.catch_by_gear(), rtol=1e-12)
    np.testing.assert_array_equal(run.catch(gear="Net"), run.catch_by_gear().sel(gear="Net"))
    np.testing.assert_allclose(run.catch_by_step(gear="Net").sum("time"), run.catch(gear="Net").sum("year"))
    assert not SEA.project(years=1).catch_by_length().sum("gear").any()


def test_yearly_cpue_has_no_value_without_effort(run):
    cpue = run.cpue_by_year()
    assert cpue["gear"].values.tolist() == ["Trawl", "Net"]
    assert cpue.isnull().sum() == len(SEA) == cpue.sel(year=2001, gear="Net").isnull().sum()
    np.testing.assert_allclose(cpue.sel(year=2003, gear="Net"), run.catch(gear="Net", year=2003)[0] / 3)
    np.testing.assert_allclose(cpue.sum(["year", "gear"]), run.cpue().sum("time"))
    np.testing.assert_allclose(cpue.sel(gear="Net").sum("year"), run.cpue(gear="Net").sum("time"))


@pytest.mark.parametrize("dated", [None, 2000])
@pytest.mark.parametrize(("first", "last"), [(1998, 2003), (1999, 2000), (2001, 2002), (2003, 2003)])
def test_a_window_is_that_part_of_the_run(dated, first, last, tmp_path):
    spin_up = SEA.project(years=2)
    f = xr.DataArray(np.linspace(0, 1, 4 * SEA.steps_per_year), dims="time")
    effort = flpy.EffortSchedule(EFFORT, first_year=dated)
    whole = spin_up.join(SEA.project(FLEET, effort, start=spin_up, first_year=2000, f=f, recruitment_sd=0.3, seed=1))
    whole.window(first, last).save(tmp_path / "part.nc")
    part = flpy.load(tmp_path / "part.nc")
    assert part.years == range(first, last + 1)
    assert part.ssb()["time"][[0, -1]].values.tolist() == [first, last + 1]
    for quantity in QUANTITIES:
        found = getattr(part, quantity)()
        when = "time" if "time" in found.dims else "year"
        xr.testing.assert_allclose(found, getattr(whole, quantity)().sel({when: found[when]}), rtol=1e-12)


def test_a_run_goes_on_from_a_window(run):
    effort = flpy.EffortSchedule(EFFORT, first_year=2000)
    whole = SEA.project(FLEET, effort)
    again = SEA.project(FLEET, effort, start=whole.window(last=2001))
    xr.testing.assert_allclose(again.numbers(), whole.window(2002).numbers(), rtol=1e-12)
    with pytest.raises(flpy.FlpyError, match="2000 to 2003"):
        run.window(1990)


def test_efficiency_top_class_and_size_preference_have_their_closed_forms():
    sea = flpy.Community([species("Cod"), species("Dab", linf=30, l50=15)], length_bounds=[0, 20, 40, 100], step=1)
    assert sea.top_class().values.tolist() == [3, 2]
    assert sea.top_class()["length"].values.tolist() == [70, 30]
    expected = 0.5 * (1 - np.array([[0.1, 0.3, 0.7], [1 / 3, 25 / 30, 1]]) ** 0.33)
    np.testing.assert_allclose(sea.efficiency(), expected)
    assert sea.evolve(vary_efficiency=False).efficiency().values.tolist() == [[0.5] * 3, [0.5, 0.5, 0]]
    preference = sea.size_preference()
    assert preference[0, 2, 1, 0] == pytest.approx(np.exp(-((3 * np.log10(10 / 70) + 2.25) ** 2)))
    assert not preference[1, 2].any()
    np.testing.assert_allclose(sea.suitability()[0, 2], preference[0, 2] / preference[0, 2].sum())


def test_a_year_of_single_steps_equals_the_slow_model():
    numbers, catch = SEA.initial_numbers(), 0
    for position in range(SEA.steps_per_year):
        step = SEA.one_step(numbers, FLEET, 1, recruit=position == 0)
        numbers, catch = step["final_numbers"], catch + step["catch"].sum(["gear", "length"])
        moved = step["survivors"] - step["grown"] + step["grown"].shift(length=1, fill_value=0)
        np.testing.assert_allclose(numbers, moved, rtol=1e-9)
    expected, expected_catch = slow_projection(SEA, SEA.catchability(FLEET).sum("gear").values, 1)
    assert SEA.steps_per_year > 1
    np.testing.assert_allclose(numbers, expected, rtol=1e-9)
    np.testing.assert_allclose(catch, expected_catch[0], rtol=1e-9)


def test_one_step_by_hand():
    curves = {"recruitment": recruitment.Linear(slope=2), "natural_mortality": natural_mortality.Constant(m=0.2)}
    sea = flpy.Community([species(l50=60, **curves)], length_bounds=[0, 50, 100], step=1, eps=0)
    step = sea.one_step({"Cod": [0, 1000]}, f={"Cod": [0, 0.3]}).squeeze()
    kg = 1000 * 0.01 * 75**3 / 1000
    assert step["recruits"] == pytest.approx(2 * kg)
    assert step["m2"][0] > 0
    z = 0.5 + step["m2"][1].item()
    assert step["catch"][1] == pytest.approx(kg / 1000 * 0.3 / z * (1 - np.exp(-z)))
    assert step["grown"][0] == pytest.approx(2 * kg * np.exp(-0.2 - step["m2"][0].item()) * 0.2 / np.log(2))


def test_false_alarms_from_a_matrix_product_are_not_passed_on(monkeypatch):
    """NumPy's builds for Apple's Accelerate raise these flags for finite matrices."""
    matmul, calls = np.matmul, []

    def noisy(left, right):
        calls.append(np.array([1.0, 0, 1e308]) / np.array([0, 0, 1e-308]))
        return matmul(left, right)

    monkeypatch.setattr(np, "matmul", noisy)
    sea, fleet = flpy.datasets.north_sea()
    run = sea.evolve(prey_ratio=-2.2345).project(fleet, years=1)
    assert len(calls) == 2
    assert all(np.isfinite(values).all() for values in (run.m2(), run.diet(), run.yearly()["f"]))
    monkeypatch.setattr(np, "matmul", lambda left, right: matmul(left, right) + np.inf)
    with pytest.raises(flpy.FlpyError, match="too large"):
        run.m2()
