import numpy as np
import pytest

import flpy
from flpy.procedures import ConstantCatch, ConstantEffort, ConstantF
from tests.mse.examples import PERFECT, Ricker, close, mixed, run, sea

MET = 2.5e-4


@pytest.fixture(scope="module")
def quotas():
    """Tight for Whiting, loose for Cod, and between for Sprat."""
    catch = run(mixed(), ConstantEffort(), years=1)["catch"][-1, 0].to_pandas()
    return (catch * [0.9, 0.6, 1.2]).to_dict()


def first_year(quotas, **options):
    return run(mixed(**options), ConstantCatch(quotas), years=1).isel(year=-1, iter=0)


@pytest.mark.parametrize(("stop_at", "choke"), [("first", "Whiting"), ("last", "Cod"), ("sprat", "Sprat")])
def test_a_gear_stops_at_its_choke(quotas, stop_at, choke):
    year = first_year(quotas, stop_at=stop_at)
    assert year["species"].values[year["choke"].values.astype(int)].tolist() == [choke, "Sprat"]
    assert quotas[choke] * (1 - MET) <= year["catch"].sel(species=choke) <= quotas[choke]
    close(year["catch"] + year["unused_quota"] - year["over_quota"], list(quotas.values()))
    over = {"first": [], "last": ["Sprat", "Whiting"], "sprat": ["Whiting"]}[stop_at]
    assert year["species"].values[year["over_quota"].values > 0].tolist() == over


def test_the_recorded_effort_gives_the_recorded_catch(quotas):
    community, fleet, _ = sea()
    found = run(mixed(stop_at="last"), ConstantCatch(quotas), years=4)
    again = community.project(fleet, found["effort"].isel(iter=0, drop=True), start=flpy.steady_state(community))
    close(found["catch"], again.catch(), 1e-10)


def test_stopping_at_the_first_never_exceeds_a_quota():
    found = run(
        mixed(recruitment_sd=0.6), flpy.procedures.TwoOverThree(), flpy.ObservationModel(index_sd=0.4), iters=20
    )
    managed = found.isel(year=slice(-10, None))
    assert (managed["catch"] <= managed["quota"]).all()
    at_ceiling = (managed["effort"] * [0.3, 0.3] > 4 - 1e-6).any("gear")
    assert (managed["unmet"] == at_ceiling).all()


def test_a_closure_stops_only_the_gears_that_catch_the_species(quotas):
    year = first_year(quotas | {"Cod": 0})
    assert year["effort"].sel(gear="Trawl") == 0 < year["effort"].sel(gear="Net")


def test_species_without_quota_do_not_choke(quotas):
    year = first_year(quotas, quota_species=["Cod"])
    close(year["catch"].sel(species="Cod"), quotas["Cod"], MET)
    assert year["effort"].sel(gear="Net") == 1
    assert np.isnan(year["quota"].sel(species="Whiting"))
    assert year["over_quota"].sum() == 0


@pytest.mark.parametrize(("stop_at", "trawl"), [("first", 0.5), ("last", 2), ("Cod", 2)])
def test_advice_on_f(stop_at, trawl):
    advice = ConstantF({"Sprat": 0.35, "Whiting": 0.15, "Cod": 0.4})
    close(run(mixed(stop_at=stop_at), advice, years=1)["effort"][-1], [trawl, 1], 1e-6)


def test_effort_by_gear():
    close(run(mixed(effort=0.5), ConstantEffort({"Net": 3, "Trawl": 0}))["effort"][-1], [0, 1.5])


def test_chokes_table(quotas):
    rules = {"quota": ConstantCatch(quotas), "effort": ConstantEffort()}
    result = flpy.evaluate(mixed(), PERFECT, rules, years=3, iters=2)
    assert result.chokes().values.tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0], [0, 0, 0]]
    assert result.performance().loc["quota", "unused_quota"] > 0


def test_effort_after_an_unfished_history():
    close(run(mixed(effort=0, years=2), ConstantEffort(0.7))["effort"][-1], 0.7)
    with pytest.raises(flpy.FlpyError, match="last F, which is 0"):
        run(Ricker(f=0), ConstantEffort())


def test_a_species_that_no_gear_takes():
    community, fleet, _ = sea()
    model = flpy.OperatingModel.from_community(community, fleet.drop_species("Whiting"))
    rules = {"rule": flpy.procedures.HockeyStick(), "f": ConstantF(), "index": flpy.procedures.TwoOverThree()}
    result = flpy.evaluate(model, PERFECT, rules, years=5, iters=2)
    assert (result.catch().sel(species="Whiting") == 0).all()
    assert (result.catch().sel(species="Cod") > 0).all()
    assert result.performance().drop(columns=["unused_quota", "over_quota"]).notna().all(axis=None)


def test_overshooting_the_advice_is_over_quota_catch(quotas):
    year = run(mixed(), ConstantCatch(quotas, implementation_bias=0.2), years=1).isel(year=-1, iter=0)
    close(year["quota"], list(quotas.values()))
    close(year["over_quota"].sel(species="Whiting"), 0.2 * quotas["Whiting"], 6 * MET)
    close(year["catch"] + year["unused_quota"] - year["over_quota"], list(quotas.values()))


@pytest.mark.parametrize("procedure", [ConstantCatch(), ConstantF(0.1)])
def test_a_gear_without_advice_keeps_the_effort_that_reached_the_depletion(procedure):
    model = mixed(quota_species=["Cod"], depletion=[0.7, 0.8], years=10)
    net = run(model, procedure, years=3, iters=2)["effort"].sel(gear="Net").values
    assert np.abs(net[9] - 1).min() > 0.05
    close(net[10:], np.tile(net[9], (3, 1)))
