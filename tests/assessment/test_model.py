"""The compiled model against the plain one, and the parts that have no reference values."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

from flpy.assessment import kernels
from flpy.assessment.estimate import warm_search
from flpy.assessment.fit import estimate_in
from flpy.assessment.model import simulation, uncertainty
from flpy.assessment.model.design import Design
from flpy.assessment.model.problem import Problem, inputs_of
from flpy.assessment.model.starts import cold_start, warm_start
from tests.assessment.cases import SYNTHETIC, fitted
from tests.assessment.oracle import Oracle


def shortened(name, last=2002):
    estimate = estimate_in(fitted(name))
    return estimate.data.until([last] * len(estimate.data.series)), estimate


def assert_matches_the_oracle(data, design, theta, states):
    problem, rng = Problem(data, design), np.random.default_rng(1)
    theta = theta + rng.normal(0, 0.02, len(theta)) * problem.free
    objective, gradient = problem.evaluate(theta, states)
    theirs, mode, _ = Oracle(data, design, theta).laplace(states)
    assert objective == pytest.approx(theirs, abs=1e-7)
    assert_allclose(states, mode, rtol=0, atol=1e-7)
    # Along a direction in which every parameter moves, an error in any one of them shows.
    step = 2e-5 * rng.choice([-1, 1], len(theta)) * rng.uniform(0.5, 1, len(theta)) * problem.free
    high, low = (Oracle(data, design, theta + sign * step).laplace(mode)[0] for sign in (1, -1))
    assert gradient @ step == pytest.approx((high - low) / 2, abs=1e-8)


@pytest.mark.parametrize("name", SYNTHETIC)
def test_objective_and_gradient_match_the_oracle(name):
    data, estimate = shortened(name)
    assert_matches_the_oracle(
        data, estimate.design, estimate.point.theta, estimate.point.states[: len(data.years)].copy()
    )


def test_a_variance_link_with_powers_correlations_and_gaps_matches_the_oracle():
    data, estimate = shortened("synthetic")
    data.observed[1, 5, 1] = data.observed[0, 3, 2] = np.nan
    settings = estimate.design.settings.with_catch(variance_link=["2-4"], correlation="ar1").evolve(
        catch_scaling="1995"
    )
    settings = settings.with_survey("Spring", variance_link="all", power="2-3", correlation="unstructured")
    design = Design(settings.with_survey("Biomass", variance_link="all", power="all"), data)
    start = cold_start(Problem(data, design))
    theta = np.where(np.isin([*design.kinds, ""], ["variance_link", "error_factor"]), -0.2, start.theta)
    assert_matches_the_oracle(data, design, theta, start.states)


@pytest.mark.parametrize("measures", ["fishable_biomass", "catch", "biomass"])
def test_recruits_of_age_zero_and_an_unfished_age_match_the_oracle(measures):
    data, _ = shortened("synthetic")
    series = [one._replace(ages=range(one.ages.start - 2, one.ages.stop - 2)) for one in data.series]
    series[3] = series[3]._replace(measures=measures, summed_ages=range(5), timing=0.4)
    data = data._replace(ages=range(6), series=tuple(series), fbar_ages=(2, 4))
    settings = type(fitted().settings)(recruitment="beverton_holt", unfished_ages="1", f_correlation="equal")
    design = Design(settings, data)
    start = cold_start(Problem(data, design))
    assert_matches_the_oracle(data, design, start.theta, start.states)


def test_draws_have_the_covariance_of_the_dense_hessian():
    data, estimate = shortened("synthetic_ricker", 1999)
    problem = Problem(data, estimate.design)
    point = warm_start(problem, estimate.point, estimate.data.years)
    problem.evaluate(point.theta, point.states)
    size, covariance = len(point.theta), estimate.covariance * np.outer(problem.free, problem.free)
    solution = uncertainty.measure(problem, point)[0]._replace(covariance=covariance)
    theta, states = uncertainty.drawn(problem, solution, np.eye(size + point.states.size))
    shifts = np.hstack([theta - point.theta, (states - solution.point.states).reshape(len(states), -1)])
    slopes = np.vstack([np.eye(size), solution.slopes.reshape(-1, size)])
    expected = slopes @ covariance @ slopes.T
    expected[size:, size:] += np.linalg.inv(Oracle(data, estimate.design, point.theta).laplace(point.states)[2])
    assert_allclose(shifts.T @ shifts, expected, atol=1e-8)


def test_the_first_residuals_match_the_oracle():
    data, estimate = shortened("synthetic", 1992)
    design, theta, states = estimate.design, estimate.point.theta, estimate.point.states[:2].copy()
    seen, before = np.full(data.observed.shape, np.nan), 0.0
    for year, age in np.ndindex(2, 4):
        if (year, age) == (1, 0):
            seen[:, 0] = data.observed[:, 0]
            before = None
        objectives = []
        for shift in [np.nan] * (before is None) + [-2e-3, -1e-3, 1e-3, 2e-3, 0]:
            seen[0, year, age] = data.observed[0, year, age] + shift
            part = data._replace(observed=seen)
            Problem(part, design, inputs_of(part, design, 10.0)).evaluate(theta, states)  # only a start for the oracle
            objectives.append(Oracle(part, design, theta, 10.0).laplace(states)[0])
        # Five points: with so few data the objective bends sharply, and a shorter step magnifies the oracle's rounding.
        slope, after = np.dot(objectives[-5:-1], [1, -8, 8, -1]) / 12e-3, objectives[-1]
        rise, before = after - (objectives[0] if before is None else before), after
        expected = np.sign(slope) * np.sqrt(lambertw(slope**2 * np.exp(2 * rise) / (2 * np.pi)).real)
        assert fitted().residuals().sel(survey="catch", age=2 + age, year=1991 + year) == pytest.approx(
            expected, abs=1e-4
        )


@pytest.mark.parametrize("name", ["synthetic_ricker", "synthetic_bevholt"])
def test_simulated_data_have_the_models_density(name):
    """The oracle's density of what is simulated differs from that at no error by half the sum of the squared draws."""
    data, design, point, *_ = estimate_in(fitted(name))
    problem = Problem(data, design)
    problem.evaluate(point.theta, point.states.copy())
    normal, densities = np.random.default_rng(2).normal(size=len(problem.work.rows)), []
    for draws in (0 * normal, normal):
        errors = simulation.correlated(problem, draws)
        states = simulation.run_forward(problem, point.theta, point.states[:1], errors)
        observed = simulation.observations(problem, point.theta, states, errors)
        assert np.array_equal(np.isnan(observed), np.isnan(data.observed))
        oracle = Oracle(data._replace(observed=observed), design, point.theta)
        densities.append(sum(term(states.ravel()[at]) for at, term in oracle.terms(states)))
    assert densities[1] - densities[0] == pytest.approx(normal @ normal / 2)


def test_a_warm_start_reaches_the_same_fit_in_few_evaluations():
    full = estimate_in(fitted())
    earlier = estimate_in(fitted().retrospective(1).peels[0])
    problem = Problem(full.data, full.design)
    end = warm_search(full.data, full.design, earlier.point, earlier.data.years)
    assert end.objective == pytest.approx(full.point.objective, abs=1e-6)
    assert end.evaluations <= 10 < problem.search(cold_start(problem)).evaluations


def test_warm_refits_share_a_design_and_a_start_between_threads():
    full, earlier = estimate_in(fitted()), estimate_in(fitted().retrospective(1).peels[0])

    def refit(seed):
        noise = np.random.default_rng(seed).normal(0, 0.05, full.data.observed.shape)
        data = full.data._replace(observed=full.data.observed + noise)
        return warm_search(data, full.design, earlier.point, earlier.data.years).states

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(refit, range(12))), list(map(refit, range(12))))
    assert kernels.search.search.targetoptions["nogil"]


def test_a_warm_start_leaves_the_plateau_of_a_collapsed_variance():
    data, design, point, *_ = estimate_in(fitted())
    theta = np.where(np.array([*design.labels, ""]) == "survival_sd", -10.0, point.theta)
    problem = Problem(data, design)
    end = problem.search(warm_start(problem, point._replace(theta=theta), data.years))
    assert end.objective == pytest.approx(point.objective, abs=1e-6)
