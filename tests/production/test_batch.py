"""Batch fits equal single fits, and a bad replicate harms no other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import flpy
from flpy.production.fit.batch import fit_arrays
from flpy.production.fit.settings import checked_settings
from tests.production.cases import HARVEST, TRUTH, fit, quietly

RUN = TRUTH.project(harvest_rate=HARVEST[:22], iters=300, index_sd=0.3, seed=5)
CATCH, INDEX = RUN.catch().values.T, RUN.index().values.T


def batch(*arguments, **options):
    return quietly(flpy.fit_production_batch, *arguments, progress=False, **options)


@pytest.mark.parametrize(
    "options", [{}, {"priors": {"r": (0.3, 0.5)}, "estimate": "initial_depletion", "shape": "fox"}]
)
def test_a_replicate_equals_the_single_fit(options):
    many = batch(CATCH[:12], INDEX[:12], standard_errors=True, **options)
    for i, row in many.to_frame().iterrows():
        one = fit(RUN.observations(i), **options)
        assert_array_equal(row[one.estimates.index], one.estimates)
        assert_allclose(row["se_log_msy"], one.to_frame()["se_log"]["msy"])
        assert {name for name in many.flags if row[name]} == set(one.flags)
        assert row["reliable"] == one.reliable


def test_order_threads_and_labels_do_not_matter():
    plain = batch(CATCH, INDEX, workers=1)
    assert_array_equal(batch(CATCH[::-1], INDEX[::-1], workers=2).objective[::-1], plain.objective)
    assert batch(RUN.catch(), RUN.index().isel(year=slice(None, None, -1), iter=slice(None, None, -1))) == plain
    assert not plain.se_log


def test_failures_give_nan_and_one_warning():
    catch, index = CATCH[:7].copy(), INDEX[:7].copy()
    catch[0, 3], catch[1], index[2, 5], index[3, 2:] = np.nan, 0, 0, np.nan
    catch[4] *= 1000  # more than the largest stock allowed can supply
    with pytest.warns(flpy.FlpyWarning, match="of 7 fits, 5 failed.*bad_data 4, not_converged 1") as caught:
        result = flpy.fit_production_batch(catch, index, bounds={"k": (100, 5000)})
    assert len(caught) == 1
    assert result.converged.tolist() == [False] * 5 + [True] * 2
    assert result.to_frame()[list(result.estimates)].iloc[:5].isna().all(axis=None)
    assert_array_equal(result.objective[5:], batch(CATCH[5:7], INDEX[5:7], bounds={"k": (100, 5000)}).objective)
    assert not batch(catch[:2], index[:2], standard_errors=True).converged.any()


def test_a_warm_start_never_loses_to_the_usual_starts_even_if_new_catches_make_it_collapse():
    settings = checked_settings("test")
    earlier = fit_arrays(settings, CATCH[:, :-1], INDEX[:, None, :-1])
    cold = fit_arrays(settings, CATCH, INDEX[:, None])
    for start in (earlier.log_parameters, earlier.log_parameters - np.eye(7)[1] * 3):
        assert (fit_arrays(settings, CATCH, INDEX[:, None], start).objective < cold.objective + 1e-8).all()
    assert batch(CATCH, INDEX, start=earlier) == fit_arrays(settings, CATCH, INDEX[:, None], earlier.log_parameters)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((CATCH, INDEX[:, 1:]), {}, "same years"),
        ((CATCH[:2], INDEX[:3]), {}, "iterations do not match"),
        ((CATCH, INDEX), {"method": "state_space"}, "one at a time"),
        ((CATCH, INDEX), {"bounds": {"r": (1, 0.5)}}, "lower one first"),
    ],
)
def test_bad_input(arguments, options, words):
    with pytest.raises(flpy.FlpyError, match=words):
        flpy.fit_production_batch(*arguments, **options)
