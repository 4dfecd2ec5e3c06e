"""Known parameters are recovered, and intervals cover about as often as they claim.

Each band is the claim plus or minus about three binomial standard errors.
"""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import flpy
from tests.production.cases import HARVEST, TRUTH, fit, quietly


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


def state_space_fits(harvest, count):
    start = 1000 * np.exp(0.07 * np.random.default_rng(2).normal(size=count))
    errors = {"index_sd": 0.15, "process_sd": 0.07, "process_on": "biomass"}
    run = TRUTH.project(biomass=start, harvest_rate=harvest, seed=12, **errors)
    return [fit(run.observations(i), method="state_space") for i in range(count)], truths(run)


def test_state_space_estimates_centre_on_the_truth_in_long_series():
    # In 40 years maximum likelihood puts the process sd about a quarter too low, as the manual says.
    estimates = pd.DataFrame([result.estimates for result in state_space_fits(np.tile(HARVEST, 5), 30)[0]])
    assert_allclose(estimates[["r", "k", "process_sd", "index_sd"]].median(), [0.4, 1000, 0.07, 0.15], rtol=0.1)


def test_state_space_intervals_and_residuals():
    fits, truth = state_space_fits(HARVEST, 100)
    assert_allclose(coverage([result.to_frame() for result in fits], truth), 0.95, atol=0.066)

    residuals = np.array([result.residuals().values[0] for result in fits[:40]])
    assert_allclose(residuals.std(), 1, atol=0.07)
    assert abs(np.mean(residuals[:, 1:] * residuals[:, :-1])) < 0.08
