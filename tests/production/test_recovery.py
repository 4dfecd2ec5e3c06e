"""Known parameters are recovered, and intervals cover about as often as they claim.

Each band is the claim plus or minus about three binomial standard errors.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import flpy
from tests.production.cases import HARVEST, TRUTH, by_index, fit, quietly, with_two_indices


def truths(run):
    biomass = run.biomass().values[-1]
    return pd.DataFrame({"r": 0.4, "k": 1000.0, "msy": 100.0, "biomass": biomass, "b_over_bmsy": biomass / 500})


def coverage(frames, truth):
    lower, upper = (
        pd.DataFrame([frame[side][truth.columns].to_numpy(float) for frame in frames]) for side in ("lower", "upper")
    )
    return ((lower.to_numpy() < truth) & (truth < upper.to_numpy())).mean()


def test_observation_error_estimates_centre_on_the_truth():
    run = TRUTH.project(harvest_rate=HARVEST, iters=4000, index_sd=0.2, seed=11)
    estimates, truth = (
        quietly(flpy.fit_production_batch, run.catch(), run.index(), progress=False).to_frame(),
        truths(run),
    )
    assert_allclose(estimates[truth.columns].median(), truth.median(), rtol=0.02)


def test_observation_error_intervals():
    run = TRUTH.project(harvest_rate=HARVEST, iters=300, index_sd=0.2, seed=11)
    fits, truth = [fit(run.observations(i)) for i in range(300)], truths(run)
    assert_allclose(coverage([result.to_frame() for result in fits], truth), 0.95, atol=0.038)
    assert_allclose(coverage([result.to_frame(level=0.5) for result in fits], truth), 0.5, atol=0.087)

    bootstraps = [quietly(result.bootstrap, 200, seed=i, progress=False) for i, result in enumerate(fits[:100])]
    assert_allclose(coverage([b.intervals(level=0.9) for b in bootstraps], truth[:100]), 0.9, atol=0.09)
    profiles = [result.profile("msy", [], level=0.9) for result in fits[:100]]
    assert_allclose(np.mean([p.lower < 100 < p.upper for p in profiles]), 0.9, atol=0.09)


def state_space_fits(harvest, count, **options):
    start = 1000 * np.exp(0.07 * np.random.default_rng(2).normal(size=count))
    errors = {"index_sd": 0.15, "process_sd": 0.07, "process_on": "biomass"}
    run = TRUTH.project(biomass=start, harvest_rate=harvest, seed=12, **errors)
    return [fit(run.observations(i), method="state_space", **options) for i in range(count)], truths(run)


def test_state_space_estimates_centre_on_the_truth_in_long_series():
    estimates = pd.DataFrame([result.estimates for result in state_space_fits(np.tile(HARVEST, 5), 30)[0]])
    assert_allclose(estimates[["r", "k", "process_sd", "index_sd"]].median(), [0.4, 1000, 0.07, 0.15], rtol=0.1)


@pytest.fixture(scope="module")
def forty_years():
    return state_space_fits(HARVEST, 100)


def test_process_sd_is_a_quarter_low_in_forty_years_because_r_k_and_q_are_estimated(forty_years):
    estimates = pd.DataFrame([result.estimates for result in forty_years[0]]).median()
    assert_allclose(estimates[["r", "k", "index_sd"]], [0.4, 1000, 0.15], rtol=0.05)
    assert_allclose(estimates["process_sd"] / 0.07, 0.75, atol=0.07)

    known = state_space_fits(HARVEST, 100, fixed={"r": 0.4, "k": 1000, "q": 1})[0]
    assert_allclose(np.median([result.estimates["process_sd"] for result in known]), 0.07, rtol=0.07)


@pytest.mark.parametrize("shape", [1, 0, -0.5, 3])
def test_the_laplace_approximation_is_close_to_the_exact_likelihood(shape):
    table = with_two_indices()
    result = fit(table, method="state_space", shape=shape)
    r, k, process_sd = result.estimates[["r", "k", "process_sd"]]
    states, width = np.linspace(np.log(0.05 * k), np.log(2 * k), 600, retstep=True)
    biomass = np.exp(states)
    grown = biomass * (1 + r * (np.log(k / biomass) if shape == 0 else (1 - (biomass / k) ** shape) / shape))
    q, index_sd = (by_index(result, name)[:, None] for name in ("q", "index_sd"))
    mass = norm.pdf(states, np.log(k), process_sd) * width
    for catch, *indices in table.drop(columns="year").to_numpy():
        mass = mass * np.nanprod(norm.pdf(np.log(indices)[:, None], np.log(q) + states, index_sd), axis=0)
        mass = norm.pdf(states[:, None], np.log(np.maximum(grown - catch, 1e-9)), process_sd) @ mass * width
    assert_allclose(result.objective_parts["data"], -np.log(mass.sum()), atol=0.03)
    assert_allclose(result.estimates["biomass"], np.exp(np.average(states, weights=mass)), rtol=0.01)


def test_state_space_intervals_and_residuals(forty_years):
    fits, truth = forty_years
    assert_allclose(coverage([result.to_frame() for result in fits], truth), 0.95, atol=0.066)

    residuals = np.array([result.residuals().values[0] for result in fits[:40]])
    assert_allclose(residuals.std(), 1, atol=0.07)
    assert abs(np.mean(residuals[:, 1:] * residuals[:, :-1])) < 0.08
