"""Draws from a fit, and the studies that go on from their last year."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import flpy
from flpy.community.studies.msy.game import fleet_by_species
from flpy.curves import selectivity
from flpy.mse.operating.model import population_of
from tests.community.history.sea import COMMUNITY, FLEET, fitted, usual_draws, usual_fit


@cache
def fit_to_f():
    return fitted(effort=None, f=usual_fit().f().to_pandas() / 2)


def test_draws_spread_as_the_intervals_say():
    logs = np.log([usual_draws().history(member).ssb(species="Cod", time=range(2010, 2025)) for member in range(60)])
    table = usual_fit().interval("ssb", species="Cod")
    np.testing.assert_allclose(logs.std(axis=0)[:, 0], table["se_log"], rtol=0.3)
    np.testing.assert_allclose(logs.mean(axis=0)[:, 0], np.log(table["estimate"]), atol=0.04)


def test_more_draws_leave_the_first_ones():
    np.testing.assert_allclose(usual_fit().draw(3, seed=1).to_frame(), usual_draws().to_frame().head(3), rtol=1e-6)


def test_each_member_goes_on_from_its_own_end_with_its_own_catchability():
    draws = usual_draws().select([9, 4, 31])
    study = flpy.run_scenarios(draws, FLEET, {"Low": 0.5}, years=4, keep="yearly_catch")
    run = draws.project(FLEET, 0.5, years=4, keep="yearly_catch")
    history = draws.history(4)
    alone = draws[4].project(history.periods[0].fleet, 0.5, years=4, start=history).catch()
    assert list(alone["year"]) == [2025, 2026, 2027, 2028]
    for found in (
        study.catch(yearly=True).sel(member=4, scenario="Low"),
        study.project("Low", member=4).catch(),
        run.catch(yearly=True).sel(member=4),
        run.yearly()["catch"].isel(iter=1),
    ):
        np.testing.assert_allclose(found, alone, rtol=1e-8)
        assert list(found["year"]) == list(alone["year"])
    twice = draws.project(FLEET, 0.5, years=2, start=draws.project(FLEET, 0.5, years=2))
    np.testing.assert_allclose(twice.ssb(), run.ssb(), rtol=1e-10)


def test_the_fitted_catchability_counts_once_whichever_fleet_is_given():
    draws, own = usual_draws().select([1, 2]), usual_fit().fleet
    catches = [draws.project(fleet, 0.5, years=2).catch() for fleet in (FLEET, own)]
    np.testing.assert_allclose(*catches, rtol=1e-10)
    halved = flpy.Fleet([own["Pelagic"], own["Trawl"].scaled(0.5)])
    np.testing.assert_allclose(draws.project(halved, {"Pelagic": 0.5, "Trawl": 1}, years=2).catch(), catches[0])
    with pytest.raises(flpy.FlpyError, match="unclear how each member's own applies"):
        draws.project(flpy.Fleet([own["Pelagic"].scaled(0.5)]), years=1)
    rod = flpy.Fleet([flpy.Gear("Rod", {"Cod": selectivity.Logistic()}, catchability=0.1)])
    with pytest.warns(flpy.FlpyWarning, match="knew none of these gears"):
        run = draws.project(rod, years=1)
    np.testing.assert_allclose(run.yearly()["f"].sel(species="Cod"), 0.1)


def test_one_start_for_all_members_is_doubted():
    with pytest.warns(flpy.FlpyWarning, match="Leave it out"):
        usual_draws().select([1]).project(FLEET, years=1, start=usual_fit())


def test_a_fit_that_goes_on_with_the_fleet_it_began_with_is_doubted():
    fit = usual_fit()
    with pytest.warns(flpy.FlpyWarning, match="Use fit.fleet"):
        doubted = fit.community.project(FLEET, years=2, start=fit)
    assert fit.community.project(FLEET, years=2, start=fit.run) == doubted
    with pytest.warns(flpy.FlpyWarning, match="Use fit.fleet"):
        flpy.run_scenarios(fit.community, FLEET, [1], years=1, start=fit)


def test_a_fit_is_a_start():
    fit = usual_fit()
    assert fit.run.join(fit.community.project(fit.fleet, years=2, start=fit)).years == range(2010, 2027)
    study = flpy.run_scenarios(fit.community, fit.fleet, [1], years=1, start=fit, keep="yearly_ssb")
    np.testing.assert_allclose(study.ssb(yearly=True).sel(time=2025, scenario=0), fit.run.ssb(time=2025)[0])
    with pytest.raises(flpy.FlpyError, match=r"ensemble.history\(i\)"):
        flpy.conditional_fmsy(usual_draws(), FLEET, 0.3)


@pytest.mark.filterwarnings("ignore:nash_equilibrium")
@pytest.mark.parametrize("by", ["species", "gear"])
def test_a_nash_search_goes_on_from_each_members_own_end(by):
    draws = usual_draws().select([9, 4])
    found = flpy.nash_equilibrium(draws, usual_fit().fleet, by=by, years=5)
    history = draws.history(4)
    alone = flpy.nash_equilibrium(draws[4], history.periods[0].fleet, by=by, years=5, start=history)
    for name in ("effort", "f", "payoff"):
        xr.testing.assert_allclose(getattr(found, name).sel(member=4, drop=True), getattr(alone, name), rtol=1e-6)
    assert not np.allclose(*found.effort, rtol=1e-3)
    np.testing.assert_allclose(flpy.nash_equilibrium(draws, FLEET, by=by, years=5).effort, found.effort, rtol=1e-6)
    own = found[4]
    run = draws[4].project(own.fleet, own.effort, years=5, start=history)
    np.testing.assert_allclose(found.catch().sel(member=4), run.catch().sel(year=2029), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:nash_equilibrium")
def test_nash_efforts_by_gear_are_those_that_scenarios_take():
    draws, fleet = usual_draws().select([2, 5]), usual_fit().fleet
    found = flpy.nash_equilibrium(draws, fleet, by="gear", years=5)
    study = flpy.run_scenarios(draws, fleet, [found.effort.sel(member=5, drop=True)], years=5)
    np.testing.assert_allclose(study.catch().sel(member=5, scenario=0), found.catch().sel(member=5), rtol=1e-8)


def test_gears_that_a_fit_to_f_cannot_place_are_doubted():
    fit = fit_to_f()
    draws = fit.draw(2, seed=1)
    draws.project(fit.fleet, 0.1, years=1)  # says nothing
    for run in (
        lambda fleet: draws.project(fleet, years=1),
        lambda fleet: flpy.run_scenarios(draws, fleet, [0.1], years=1),
    ):
        with pytest.warns(flpy.FlpyWarning, match="knew none of these gears"):
            run(FLEET)
        with pytest.warns(flpy.FlpyWarning, match="not F at full selectivity"):
            run(fleet_by_species("test", fit.community, fit.fleet))


def test_gears_named_for_species_are_not_doubted_when_their_effort_is_no_f():
    fleet = flpy.Fleet([gear.scaled(0.4) for gear in fleet_by_species("test", COMMUNITY, FLEET)])
    fit = fitted(fleet=fleet, effort=usual_fit().f().to_pandas() / 0.4)
    draws = fit.draw(1, seed=1)
    np.testing.assert_allclose(*(draws.project(one, 0.3, years=1).catch() for one in (fleet, fit.fleet)))


def test_an_f_at_full_selectivity_is_doubted_as_an_effort():
    fit = fit_to_f()
    draws, f = fit.draw(1, seed=1), fit.f().isel(year=-1, drop=True)
    held = dict.fromkeys(fit.fleet.names, (0.1, 0.1))
    for run in (
        lambda x: fit.community.project(fit.fleet, x, years=1, start=fit),
        lambda x: fit.community.project(fit.fleet, {name: x.sel(species=name) for name in fit.species}, years=1),
        lambda x: flpy.steady_state(fit.community, fit.fleet, x),
        lambda x: flpy.yield_curves(fit.community, fit.fleet, x, by="gear", years=1, points=2, start=fit),
        lambda x: flpy.conditional_fmsy(fit.community, fit.fleet, x, by="gear", years=1, bounds=held, start=fit),
        lambda x: draws.project(fit.fleet, x, years=1),
        lambda x: flpy.run_scenarios(draws, fit.fleet, {"Last year": x}, years=1),
        lambda x: flpy.run_scenarios(draws, fit.fleet, [x], years=1),
        lambda x: flpy.factorial(draws, fit.fleet, levels=x, years=1),
    ):
        with pytest.warns(flpy.FlpyWarning, match="an F per year was given as effort"):
            run(f)
        run(f.drop_attrs())
    by_species = fleet_by_species("test", fit.community, fit.fleet)
    met = fit.community.project(by_species, f, years=1, start=fit.run).yearly()["f"]
    np.testing.assert_allclose(met.squeeze(), f)


def test_an_ensemble_that_starts_from_a_fit_without_its_estimates_is_doubted():
    fit, factors = usual_fit(), [flpy.Factor("k", times=[1])]
    own, unfitted = (flpy.Ensemble.from_grid(community, factors) for community in (fit.community, COMMUNITY))
    held = dict.fromkeys(FLEET.names, (1, 1))
    for run in (
        lambda members, fleet: members.project(fleet, years=1, start=fit),
        lambda members, fleet: flpy.run_scenarios(members, fleet, [1], years=1, start=fit),
        lambda members, fleet: flpy.nash_equilibrium(members, fleet, by="gear", years=1, bounds=held, start=fit),
    ):
        run(own, fit.fleet)
        with pytest.warns(flpy.FlpyWarning, match="Use fit.fleet"):
            run(own, FLEET)
        with pytest.warns(flpy.FlpyWarning, match="Use fit.community"):
            run(unfitted, fit.fleet)


@pytest.mark.filterwarnings("ignore:nash_equilibrium", "ignore:NashEquilibria")
def test_nash_points_go_to_their_own_members_in_an_operating_model(tmp_path):
    fit, draws = usual_fit(), usual_draws()
    nash = flpy.nash_equilibrium(draws.select([2, 0, 1]), fit.fleet, years=5)
    points = nash.msy_points()
    for members in ([0, 1, 2], [1, 2], [0]):
        model = flpy.OperatingModel.from_community(draws.select(members), fit.fleet, reference_points=points)
        np.testing.assert_array_equal(model.reference_points()["fmsy"], nash.f.sel(member=members))
    model.save(tmp_path / "model.nc")
    xr.testing.assert_equal(flpy.load(tmp_path / "model.nc").reference_points(), model.reference_points())
    flpy.OperatingModel.from_community(draws.select([2]), fit.fleet, reference_points=points.isel(iter=[0]))
    flpy.OperatingModel.from_assessment(fit, draws=3, seed=1, reference_points=points)  # the same draws
    with pytest.warns(flpy.FlpyWarning, match="those of other members"):
        flpy.OperatingModel.from_assessment(fit, draws=3, seed=2, reference_points=points)
    for given in (points, points.isel(iter=[0])):
        with pytest.raises(flpy.FlpyError, match="has none for members 7"):
            flpy.OperatingModel.from_community(draws.select([2, 7]), fit.fleet, reference_points=given)


@pytest.mark.parametrize("fleet", [lambda: FLEET, lambda: usual_fit().fleet])
def test_an_operating_model_has_each_members_history_and_catchability(fleet):
    draws = usual_draws().select([7, 3])
    population = population_of(flpy.OperatingModel.from_community(draws, fleet()))
    steps = population.history(population.efforts, np.ones((0, 2, 4)), 1, range(2))
    assert population.years == range(2010, 2025)
    for name in ("ssb", "catch", "f", "recruits"):
        found = np.array([getattr(year, name)[1] for _, year in steps])
        np.testing.assert_allclose(found, draws.history(3).yearly()[name][:, 0], rtol=1e-8)
    state, calm = steps[-1][0], np.ones((2, 4))
    f = population.at_f(state, np.full((2, 4), 0.1), calm)[1].f
    np.testing.assert_allclose([f[:, 0], f[:, 1:].max(axis=1)], 0.1)
    quota = 0.5 * steps[-1][1].catch
    used = population.at_catch(state, quota, calm)[1].catch / quota
    np.testing.assert_allclose([used[:, 0], used[:, 1:].max(axis=1)], 1, rtol=1e-3)


def test_an_operating_model_refuses_what_contradicts_the_history():
    draws = usual_draws().select([1])
    for fleet, options, message in [
        (FLEET.drop_gear("Trawl"), {}, "give fit.fleet"),
        (FLEET, {"depletion": 0.3}, "sets their depletion"),
        (FLEET, {"effort": 0.5}, "how many further years"),
    ]:
        with pytest.raises(flpy.FlpyError, match=message):
            flpy.OperatingModel.from_community(draws, fleet, **options)
    longer = flpy.OperatingModel.from_community(draws, FLEET, effort=0.5, years=2)
    assert population_of(longer).years == range(2010, 2027)


def test_an_evaluation_goes_on_from_a_fit(tmp_path):
    fit, points = usual_fit(), {"fmsy": 0.4, "ssbmsy": 1e5, "msy": 1e5}
    model = flpy.OperatingModel.from_assessment(fit, draws=2, seed=1, reference_points=points)
    assert model.recruitment_sd["Cod"] == pytest.approx(fit.estimates["recruitment_sd: Cod"])
    model.save(tmp_path / "model.nc")
    assert flpy.load(tmp_path / "model.nc") == model
    observation = flpy.ObservationModel.from_assessment(fit)
    for sd, data in ((observation.catch_sd, "catch"), (observation.index_sd, "Spring")):
        assert sd**2 == pytest.approx((fit.estimates.filter(like=f"observation_sd: {data}") ** 2).mean())
    assert observation.index_of == observation.indices["Spring"]["of"] == "biomass"
    result = flpy.evaluate(model, observation, flpy.procedures.ConstantF(0.1), years=2, seed=1)
    ssb = result.to_dataset()["ssb"].sel(year=2025, iter=1).squeeze()
    np.testing.assert_allclose(ssb, usual_draws().history(1).ssb(time=2025)[0], rtol=1e-6)
    alone = population_of(flpy.OperatingModel.from_assessment(fit, draws=None))
    np.testing.assert_allclose(alone.past(range(3))[-1][1].ssb[2], fit.ssb()[-1], rtol=1e-9)
