"""Restricted likelihood, and the timing of indices in a state-space fit."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import flpy
from flpy.production.fit.result import problem_of
from tests.production.cases import HARVEST, TRUTH, fit, quietly, simulated

NO_PRIORS = {"process_sd": None, "index_sd": None}


def restricted(table, **options):
    return fit(table, method="state_space", restricted=True, **options)


def test_with_only_q_and_no_process_error_the_variance_has_n_minus_one_below_it():
    table, fixed = simulated(), {"r": 0.4, "k": 1000, "process_sd": 1e-4}
    residuals = np.log(table["index"] / TRUTH.project(harvest_rate=HARVEST).biomass().values[:-1, 0])
    result = restricted(table, fixed=fixed, priors={"index_sd": None})
    assert_allclose(result.estimates["index_sd"], residuals.std(ddof=1), rtol=1e-3)


def test_the_sds_minimise_the_likelihood_with_r_k_and_q_integrated_out():
    table = simulated(process_sd=0.1, process_on="biomass")
    best = restricted(table, priors=NO_PRIORS).estimates[["process_sd", "index_sd"]]

    def objective(sds):
        held = fit(table, method="state_space", fixed=sds)
        covariance = held.solution.covariance[0]
        free = np.flatnonzero(covariance.diagonal() > 0)
        return held.objective - np.linalg.slogdet(covariance[np.ix_(free, free)])[1] / 2

    for step in np.eye(2) * 0.02:
        assert abs(objective(best * np.exp(step)) - objective(best * np.exp(-step))) / 0.04 < 0.02


@pytest.mark.parametrize("true_sd", [0.07, 0.15])
def test_process_sd_is_within_a_tenth_of_the_truth_in_forty_years(true_sd):
    start = 1000 * np.exp(true_sd * np.random.default_rng(2).normal(size=30))
    errors = {"index_sd": 0.15, "process_sd": true_sd, "process_on": "biomass"}
    run = TRUTH.project(biomass=start, harvest_rate=HARVEST, seed=12, **errors)
    sds = [restricted(run.observations(i)).estimates["process_sd"] for i in range(30)]
    assert_allclose(np.median(sds), true_sd, rtol=0.1)


def test_diagnostics_follow_a_restricted_fit():
    table = simulated(process_sd=0.1, process_on="biomass")
    result = restricted(table)
    assert result.reliable
    assert "restricted likelihood" in str(result)
    profile = result.profile("msy", [])
    assert profile.lower < result.estimates["msy"] < profile.upper
    assert_allclose(quietly(result.retrospective, 1).peels[0].estimates, restricted(table[:-1]).estimates)
    spreads = [
        one.forecast([50], years=5, iters=500, seed=1).b_over_bmsy().values[0, -1].std()
        for one in (fit(table, method="state_space"), result)
    ]
    assert spreads[0] < spreads[1]


def test_restricted_needs_the_state_space_method():
    with pytest.raises(ValueError, match="state_space"):
        fit(simulated(), restricted=True)


def test_a_timed_likelihood_is_close_to_the_exact_one():
    table = simulated(process_sd=0.1, process_on="biomass")
    result = fit(table, method="state_space", index_timing=0.7)
    r, k, q, process_sd, index_sd = result.estimates[["r", "k", "q", "process_sd", "index_sd"]]
    states, width = np.linspace(np.log(0.05 * k), np.log(2 * k), 300, retstep=True)
    biomass = np.exp(states)

    def normal(error, sd):
        return np.exp(-0.5 * (error / sd) ** 2) / (sd * np.sqrt(2 * np.pi))

    mass = normal(states - np.log(k), process_sd) * width
    for catch, index in table[["catch", "index"]].to_numpy():
        left = np.maximum(biomass + r * biomass * (1 - biomass / k) - catch, 1e-9)
        seen = normal(np.log(index / q / (0.3 * biomass + 0.7 * biomass[:, None])), index_sd)
        mass = (normal(states[:, None] - np.log(left), process_sd) * seen) @ mass * width
    assert_allclose(result.objective_parts["data"], -np.log(mass.sum()), atol=0.03)
    assert_allclose(result.residuals().std(), 1, atol=0.15)


def test_a_process_error_without_limit_is_named_and_leaves_the_forecast_finite():
    result = fit(simulated(process_sd=0.1, process_on="biomass"), method="state_space")
    covariance, slot = result.solution.covariance.copy(), problem_of(result).names.process_slot
    covariance[0, slot, slot] = 25.0
    vague = attrs.evolve(result, solution=attrs.evolve(result.solution, covariance=covariance))
    with pytest.warns(flpy.FlpyWarning) as caught:
        assert np.isfinite(vague.forecast([50], iters=200, seed=1).b_over_bmsy()).all()
    assert "process_sd is above 1" in str(caught[0].message)
