"""The model and its projection, against closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import flpy
from flpy import ProductionModel

LAB = ProductionModel(r=1, k=1000)


@given(shape=st.floats(-0.8, 6), r=st.floats(0.05, 0.9))
@example(shape=0.0, r=0.3)
@example(shape=1e-12, r=0.3)
def test_reference_points_are_the_peak_and_the_equilibrium(shape, r):
    model = ProductionModel(r=r, k=500, shape=shape)
    around = model.production(model.bmsy * np.array([0.999, 1, 1.001])).values[:, 0]
    assert around.argmax() == 1
    assert_allclose([around[1], model.equilibrium_yield(model.umsy).item()], model.msy)
    assert_allclose(model.project(biomass=model.bmsy, harvest_rate=model.umsy, years=5).biomass(), model.bmsy)
    assert_allclose(model.production([0, 500]), 0)


def test_named_shapes_and_other_parameters():
    fox = ProductionModel(r=0.3, k=100, shape="Fox")
    assert_allclose([fox.bmsy, fox.umsy], [100 / np.e, 0.3])
    assert ProductionModel.from_parameters(k=1000, msy=250, n=2) == LAB
    assert ProductionModel.from_parameters(k=1000, r=1, bmsy_over_k=0.5) == LAB
    assert_allclose(
        ProductionModel.from_parameters(k=10, msy=2, bmsy_over_k=[0.2, 1 / np.e, 0.7]).bmsy, [2, 10 / np.e, 7]
    )
    assert LAB.equilibrium_yield([1, 3]).values.tolist() == [[0], [0]]


def test_iterations_equal_separate_runs():
    many = ProductionModel(r=[0.2, 0.5, 0.9], k=1000, shape=[0, 1, 2.5]).project(
        biomass=[300, 500, 700], catch=40, years=9
    )
    one = ProductionModel(r=0.2, k=1000, shape="fox").project(biomass=300, catch=40, years=9)
    assert_allclose(many.biomass().sel(iter=[0]), one.biomass())
    assert many.biomass().dims == ("year", "iter")
    assert len(many.to_frame()) == 30


def test_a_collapse_is_reported_with_its_year_and_shortfall():
    with pytest.warns(flpy.FlpyWarning, match="collapsed in year 2001"):
        run = LAB.project(biomass=150, catch=250, years=4, first_year=2000)
    assert run.collapse_year().item() == 2001
    assert_allclose(run.catch() + run.shortfall(), 250)
    assert run.harvest_rate().sel(year=2003).isnull()
    assert "collapsed" in repr(run)
    with pytest.warns(flpy.FlpyWarning, match="1 of 2 iterations"):
        assert_array_equal(LAB.project(biomass=[150, 800], catch=250, years=4).collapse_year(), [2, np.nan])


def test_series_are_matched_by_year():
    run = LAB.project(catch=pd.Series([30, 10, 20], [2002, 2000, 2001]))
    assert run.catch().to_series().to_dict() == {(2000, 0): 10, (2001, 0): 20, (2002, 0): 30}
    by_iter = xr.DataArray([0.2, 0.1], {"iter": [1, 0]})
    assert_allclose(LAB.project(harvest_rate=by_iter, years=1).catch(), [[100, 200]])


def test_draws_are_keyed_and_have_the_stated_spread():
    options = {"harvest_rate": 0.2, "process_sd": 0.1, "process_rho": 0.6, "process_on": "biomass", "index_sd": 0.3}
    few, many = LAB.project(years=5, iters=3, seed=4, **options), LAB.project(years=40, iters=2000, seed=4, **options)
    assert_array_equal(few.index(), many.index()[:5, :3])
    errors = np.log(many.process_deviances)
    assert_allclose([errors.std(), np.corrcoef(errors[1:].ravel(), errors[:-1].ravel())[0, 1]], [0.1, 0.6], rtol=0.03)
    assert_allclose(np.log(many.index() / many.biomass()).std(), 0.3, rtol=0.02)
    corrected = LAB.project(years=40, iters=2000, seed=4, bias_correct=True, **options)
    assert_allclose((corrected.index() / corrected.biomass()).mean(), 1, atol=0.005)
    unseeded = LAB.project(years=5, **options)
    assert LAB.project(years=5, seed=unseeded.seed, **options) == unseeded


def test_error_on_production_vanishes_at_k():
    assert_allclose(LAB.project(years=5, process_sd=0.5, seed=1).biomass(), 1000)


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda: ProductionModel(r=-1, k=1), "r is -1"),
        (lambda: ProductionModel(r=1, k=np.nan), "k is nan"),
        (lambda: ProductionModel(r=1, k=1, shape=-1), "above -1"),
        (lambda: ProductionModel(r=1, k=1, shape="shaefer"), "Did you mean 'schaefer'"),
        (lambda: ProductionModel(r=[1, 1], k=[1, 1, 1]), "iterations do not match"),
        (lambda: ProductionModel.from_parameters(k=1, r=1, msy=1), "one of r and msy"),
        (lambda: LAB.project(catch=1, harvest_rate=0.1, years=3), "give one of them"),
        (lambda: LAB.project(catch=1), "years=50"),
        (lambda: LAB.project(catch=[1, 2], years=3), "2 values by year, where 3 are needed"),
        (lambda: LAB.project(catch=[1, np.nan]), "at year 2"),
        (lambda: LAB.project(catch=pd.Series([1, 2], [2000, 2002])), "nothing is given for year 2001"),
        (lambda: LAB.project(years=2, process_sd=0.1, process_errors=[0, 0]), "drop process_sd"),
        (lambda: LAB.project(years=2, biomass=[1, 2], iters=3), "iterations do not match"),
        (lambda: LAB.project(years=10**6, iters=10**7), "GB"),
    ],
)
def test_bad_input(work, words):
    with pytest.raises(flpy.FlpyError, match=words):
        work()


def test_deviances_are_the_process_errors_as_multipliers():
    logs = np.array([0.1, -0.2, 0.3])
    run = LAB.project(catch=50, deviances=np.exp(logs), process_on="biomass")
    assert run == LAB.project(catch=50, process_errors=logs, process_on="biomass")
    assert "Process error multiplies biomass" in repr(run)
    with pytest.raises(flpy.FlpyError, match="drop deviances"):
        LAB.project(catch=50, deviances=np.exp(logs), process_errors=logs)


def test_a_run_answers_to_the_verbs_of_every_model():
    run = LAB.project(harvest_rate=[0.1, 0.2], first_year=2001, iters=3)
    yearly = run.yearly()
    assert dict(yearly.sizes) == {"year": 2, "iter": 3, "species": 1}
    assert_allclose(run.fbar().sel(iter=0), -np.log([0.9, 0.8]))
    assert_allclose(yearly["f"].squeeze(), run.fbar())
    assert_allclose(yearly["ssb"].squeeze(), run.ssb()[:-1])
    points = LAB.msy_points().squeeze()
    assert_allclose([points[name] for name in points], [-np.log(1 - LAB.umsy), LAB.bmsy, LAB.msy, LAB.k])


def test_a_shortfall_as_a_share():
    with pytest.warns(flpy.FlpyWarning, match="collapsed"):
        run = LAB.project(catch=[0, 4000])
    assert_allclose(run.shortfall(relative=True).sel(iter=0), [0, 0.75])
