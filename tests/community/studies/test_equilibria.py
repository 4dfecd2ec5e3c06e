"""Nash searches across an ensemble, against the same searches one member at a time."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import xarray as xr

import flpy

COMMUNITY, FLEET, _ = flpy.datasets.invented_sea()
FACTORS = [flpy.Factor("recruitment_slope", times=[0.5, 1]), flpy.Factor("linf", times=[1, 1.2], species="Cod")]
ENSEMBLE = flpy.Ensemble.from_grid(COMMUNITY, FACTORS).select([3, 0, 1])  # their cells differ, and so does their order

pytestmark = pytest.mark.filterwarnings("ignore:nash_equilibrium")


@cache
def searched(by="species"):
    return flpy.nash_equilibrium(ENSEMBLE, FLEET, by=by, years=6)


@pytest.mark.parametrize("by", ["species", "gear"])
def test_each_member_gets_the_equilibrium_that_it_gets_alone(by):
    found = searched(by)
    for member, own in zip([3, 0, 1], found, strict=True):
        alone = flpy.nash_equilibrium(ENSEMBLE[member], FLEET, by=by, years=6)
        assert found[member] == own == alone
        for name in ("effort", "f", "payoff", "gain", "at_bound"):
            xr.testing.assert_identical(getattr(found, name).sel(member=member, drop=True), getattr(alone, name))
        for name in ("catch", "ssb", "biomass"):
            xr.testing.assert_identical(getattr(found, name)().sel(member=member, drop=True), getattr(alone, name)())
        assert found.converged.sel(member=member) == alone.converged
        assert found.max_gain.sel(member=member) == alone.max_gain
        assert found.to_frame().loc[member].drop(columns="converged").equals(alone.to_frame())


def test_members_go_on_from_a_run_of_the_ensemble():
    run = ENSEMBLE.project(FLEET, 0.7, years=4)
    options = {"years": 3, "bounds": {"Trawl": (0.1, 3)}}
    options["prices"] = dict(zip(COMMUNITY.names, [1, 2, 1, 9], strict=True))
    found = flpy.nash_equilibrium(ENSEMBLE, FLEET, by="gear", start=run, **options)
    start = ENSEMBLE[3].project(FLEET, 0.7, years=4)
    assert found[3] == flpy.nash_equilibrium(ENSEMBLE[3], FLEET, by="gear", start=start, **options)
    with pytest.raises(flpy.FlpyError, match="give that ensemble too"):
        flpy.nash_equilibrium(COMMUNITY, FLEET, start=run)


def test_bands_and_msy_points_are_those_of_the_members():
    found = searched()
    np.testing.assert_allclose(found.bands("f", level=1)["lower"], found.f.values.min(axis=0))
    np.testing.assert_allclose(found.bands("catch")["median"], np.median(found.catch(), axis=0))
    xr.testing.assert_equal(found.msy_points().isel(iter=1, drop=True), found[0].msy_points().isel(iter=0, drop=True))


def test_msy_points_name_a_stock_that_the_search_runs_down():
    options = {"years": 1, "bounds": dict.fromkeys(COMMUNITY.names, (0.1, 0.1)) | {"Cod": (0, 30)}}
    found = flpy.nash_equilibrium(ENSEMBLE.select([0, 1]), FLEET, **options)
    with pytest.warns(flpy.FlpyWarning, match="'Cod' in 2 of 2 members died out") as caught:
        assert not found.msy_points()["msy"].sel(species="Cod").any()
    assert len(caught) == 1
    with pytest.warns(flpy.FlpyWarning, match="'Cod' died out at these Fs"):
        found[1].msy_points()


def test_workers_and_checkpoints_change_nothing(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        first = flpy.nash_equilibrium(ENSEMBLE, FLEET, years=6, executor=pool, checkpoint=tmp_path)
    # The pool is closed, so this can only come from the checkpoint.
    assert flpy.nash_equilibrium(ENSEMBLE, FLEET, years=6, executor=pool, checkpoint=tmp_path) == first == searched()


def test_one_warning_counts_the_members_to_doubt():
    with pytest.warns(flpy.FlpyWarning, match="on a bound for .*'Cod' in 3 of 3 members") as caught:
        flpy.nash_equilibrium(ENSEMBLE, FLEET, years=6, bounds=(0, 0.01))
    assert len(caught) == 1
    with pytest.warns(flpy.FlpyWarning, match="did not converge in 3 of 3 members"):
        flpy.nash_equilibrium(ENSEMBLE, FLEET, years=6, max_rounds=1, tolerance=1e-6)


def test_a_member_that_cannot_be_built_is_left_out():
    factors = [flpy.Factor("linf", times=[1, 0.01], species="Cod")]
    ensemble = flpy.Ensemble.from_grid(COMMUNITY, factors)
    with pytest.warns(flpy.FlpyWarning, match="1 of 2 members could not be run"):
        found = flpy.nash_equilibrium(ensemble, FLEET, years=2)
    assert (found.failed, found.f["member"].values.tolist()) == ((1,), [0])
    assert "1 more could not be run" in repr(found)
    with pytest.raises(flpy.FlpyError, match="no member could be run"):
        flpy.nash_equilibrium(ensemble.select([1]), FLEET, years=2)


def test_the_figure_shows_each_member():
    ax = searched().plot()
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), searched().f.values.ravel())
    alone = flpy.nash_equilibrium(ENSEMBLE.select([0]), FLEET, years=6).plot()
    assert not alone.collections  # one member has no band
