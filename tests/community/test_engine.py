"""The engine against the slow model, closed forms and invariants."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

import flpy
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.curves import natural_mortality, recruitment
from tests.community.examples import random_sea, slow_projection, species

seeds = st.integers(0, 10**6)
EFFORT = {"Trawl": 0.8, "Net": 0.5}


def assert_like_slow_model(community, fleet, years=6):
    run = community.project(fleet, 1, years=years)
    numbers, catch = slow_projection(community, community.catchability(fleet).sum("gear").values, years)
    np.testing.assert_allclose(run.final_numbers(), numbers, rtol=1e-9, atol=1e-100)
    np.testing.assert_allclose(run.catch(), catch, rtol=1e-9, atol=1e-100)


@given(seeds, st.integers(1, 7), st.sampled_from([0.02, 0.2, 0.5, 2]), st.sampled_from([1e-6, 1, 1e4, 1e7]))
@example(5424, 6, 0.2, 1)  # biomass outgrows other food within the first year
def test_engine_equals_the_slow_model(seed, count, variance, other_food):
    assert_like_slow_model(*random_sea(seed, count, prey_ratio_variance=variance, other_food_tonnes=other_food))


@pytest.mark.parametrize(("variance", "panels"), [(0.5, 1), (0.15, 2), (0.002, 0)])
def test_predation_is_factored_only_as_far_as_it_is_accurate(variance, panels):
    community, fleet = flpy.datasets.north_sea()
    community = community.evolve(prey_ratio_variance=variance)
    assert len(tables_of(community).predation.prey_basis) == panels
    assert_like_slow_model(community, fleet, years=3)


@given(seeds)
def test_species_order_does_not_matter(seed):
    community, fleet = random_sea(seed)
    shuffled = community.evolve(species=[community.species[i] for i in (2, 0, 3, 1)])
    one, other = (
        community.project(fleet, EFFORT, years=5),
        shuffled.project(flpy.Fleet(fleet.gears[::-1]), EFFORT, years=5),
    )
    xr.testing.assert_allclose(one.numbers(), other.numbers(species=community.names), rtol=1e-10)


@given(seeds)
def test_catches_add_up(seed):
    community, fleet = random_sea(seed)
    run = community.project(fleet, EFFORT, years=4, f=dict.fromkeys(community.names, 0.1))
    xr.testing.assert_allclose(run.catch_by_gear().sum("gear"), run.catch(), rtol=1e-12)
    np.testing.assert_allclose(run.catch_by_step().sum("time"), run.catch().sum("year"), rtol=1e-12)


@given(seeds, st.integers(1, 5))
def test_two_joined_runs_equal_one(seed, cut):
    community, fleet = random_sea(seed)
    effort = flpy.EffortSchedule({"Trawl": np.linspace(0, 2, 6), "Net": 1}, first_year=1990)
    first = community.project(fleet, effort, years=cut)
    joined = first.join(community.project(fleet, effort, start=first))
    whole = community.project(fleet, effort)
    for quantity in ("numbers", "catch_by_gear", "m2", "f", "cpue", "recruits", "effort"):
        xr.testing.assert_allclose(getattr(joined, quantity)(), getattr(whole, quantity)(), rtol=1e-12)


@given(seeds, st.integers(2, 5))
def test_a_batch_equals_its_single_runs(seed, members):
    community, fleet = random_sea(seed, 6, n_classes=60)
    rng = np.random.default_rng(seed)
    # Members with little other food take the dense operator, beside others that take the factored one.
    communities = [
        community.evolve(other_food_tonnes=10.0 ** rng.choice([-2, 6])).evolve_species("sp0", recruitment_scale=i + 1)
        for i in range(members)
    ]
    effort, tables = rng.uniform(0, 2, (members, 2)), tables_of(community)
    batch = Simulation(communities, tables.catchability(fleet), np.tile(tables.initial_numbers, (members, 1)))
    last = [batch.advance(effort) for _ in range(4)][-1]
    for i, member in enumerate(communities):
        run = member.project(fleet, dict(zip(fleet.names, effort[i], strict=True)), years=4)
        np.testing.assert_allclose(batch.ssb[i], run.ssb()[-1], rtol=1e-12)
        np.testing.assert_allclose(last.catch[i], run.catch()[-1], rtol=1e-12)


@pytest.mark.parametrize("variance", [0.5, 0.15])  # one panel of terms, and two
def test_a_member_has_the_same_bits_in_a_batch_of_any_size(variance):
    community, fleet = flpy.datasets.north_sea()
    community = community.evolve(prey_ratio_variance=variance)
    tables, efforts = tables_of(community), np.random.default_rng(1).uniform(0, 2, (13, len(fleet)))

    def after_a_year(rows):
        numbers = np.tile(tables.initial_numbers, (len(rows), 1))
        simulation = Simulation([community], tables.catchability(fleet), numbers)
        simulation.advance(rows)
        return simulation.numbers

    alone = np.concatenate([after_a_year(effort[None]) for effort in efforts])
    for count in range(2, len(efforts) + 1):
        np.testing.assert_array_equal(after_a_year(efforts[:count]), alone[:count])


@given(seeds, st.integers(0, 4))
def test_an_effort_pulse_is_caught_in_its_year(seed, pulse):
    community, fleet = random_sea(seed)
    effort = pd.DataFrame({"year": range(2000, 2005), "Trawl": np.arange(5) == pulse, "Net": 0}).astype(int)
    run = community.project(fleet, effort[::-1])
    catch, by_step = run.catch().sum("species"), run.catch_by_step().sum("species")
    assert catch["year"][catch > 0].values.tolist() == [2000 + pulse]
    assert set(np.floor(by_step["time"][by_step > 0].values)) == {2000 + pulse}


@pytest.mark.parametrize("f", [0, 1e-9, 0.3, 7, 40, 300])
def test_one_class_follows_baranov(f):
    fish = species(recruitment=recruitment.Constant(recruits=0), natural_mortality=natural_mortality.Constant(m=0.2))
    community = flpy.Community([fish], n_classes=1, eps=0)
    run = community.project(years=1, start={"Cod": 1e6}, f={"Cod": f})
    z, tonnes = f + 0.2, 0.01 * 50**3
    assert run.biomass()[-1].item() == pytest.approx(tonnes * np.exp(-z), rel=1e-13, abs=0)
    assert run.catch().item() == pytest.approx(tonnes * f / z * -np.expm1(-z), rel=1e-13, abs=0)


def test_without_mortality_no_fish_is_lost():
    fish = species(recruitment=recruitment.Constant(recruits=1), natural_mortality=natural_mortality.Constant(m=0))
    community = flpy.Community([fish], diet=pd.DataFrame([[0]], index=["Cod"], columns=["Cod"]), eps=0)
    run = community.project(years=30, start={"Cod": 0})
    assert run.final_numbers().sum() == pytest.approx(30e6, rel=1e-12)


@pytest.mark.parametrize("other_food", [0, 1e6])
def test_a_community_fished_out_has_no_nan_but_its_indicators(other_food):
    community, _fleet = flpy.datasets.north_sea()
    run = community.evolve(other_food_tonnes=other_food).project(years=4, f=dict.fromkeys(community.names, 1e5))
    for values in (run.numbers(), run.m2(), run.catch(), run.diet(), run.cpue(), run.recruits()):
        assert np.isfinite(values).all()
        assert (values >= 0).all()
    assert not run.final_numbers().any()
    assert all(np.isnan(x()[-1]) for x in (run.lfi, run.mml, run.tyl, run.length_quantile, run.spectrum_slope))


def test_direct_f_gives_the_same_run_as_the_fleet():
    community, fleet = random_sea(1)
    run = community.project(fleet, {"Trawl": [0, 1, 2], "Net": 1})
    again = community.project(f=run.f().isel(species=[3, 1, 0, 2]).transpose("length", "time", "species"))
    xr.testing.assert_allclose(again.numbers(), run.numbers(), rtol=1e-12)
    xr.testing.assert_allclose(again.catch(), run.catch(), rtol=1e-12)


def test_what_predators_eat_is_what_prey_lose():
    community, _ = random_sea(5)
    run = community.project(years=3)
    time = run.m2()["time"].values[-1]
    numbers = run.numbers(time=time)[0]
    eaten = run.diet(time=time)[0] * (numbers * community.ration()).sum("length").rename(species="predator")
    lost = (run.m2(time=time)[0] * numbers * community.weight()).sum("length")
    assert community.steps_per_year > 1
    np.testing.assert_allclose(eaten.sum("predator")[:-1], lost, rtol=1e-10)
    np.testing.assert_allclose(run.diet().sum("prey"), 1, rtol=1e-12)


def test_spectrum_slope_of_the_default_start_is_its_exponent():
    community, _ = flpy.datasets.north_sea()
    assert community.evolve(spectrum_slope=-3.5).project(years=1).spectrum_slope()[0] == pytest.approx(-3.5)


def test_lfi_falls_as_the_threshold_rises():
    lfi = flpy.datasets.north_sea()[0].project(years=30).lfi(np.arange(0, 160), time=31)[0].values
    assert (lfi[0], lfi[-1]) == (pytest.approx(1), 0)
    assert (np.diff(lfi) <= 0).all()


def test_recruitment_scale_multiplies_the_plateau():
    scaled = flpy.Community([species(recruitment_scale=3)]).project(years=20)
    wider = flpy.Community([species(recruitment=recruitment.HockeyStick(slope=1, plateau=15))]).project(years=20)
    xr.testing.assert_allclose(scaled.ssb(), wider.ssb(), rtol=1e-12)
