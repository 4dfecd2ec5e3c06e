"""SAM's results, within the tolerances that came with them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flpy.assessment.fit import estimate_in
from flpy.assessment.kernels import tables as t
from flpy.assessment.model.problem import Problem
from tests.assessment.cases import REAL, SYNTHETIC, VARIANTS, case, fitted

ALL = [*SYNTHETIC, *REAL, *VARIANTS]
TWO_ERRORS = 0.9544997361036416


@pytest.fixture
def known(name, request):
    shared = None if name in SYNTHETIC else request.getfixturevalue("shared")
    return case(name, shared), fitted(name, shared)


def states_of(optimum, suffix=""):
    return np.hstack([optimum[f"logN{suffix}"], optimum[f"logF{suffix}"]])


@pytest.mark.parametrize("name", ALL)
def test_objective_and_gradient_at_given_parameters(known):
    given, (data, design, *_) = known[0], estimate_in(known[1])
    problem, reference = Problem(data, design), given.reference
    assert np.isfinite(problem.inputs.observed).sum() == reference["n_observed"]
    for point in (reference["start"], reference["probe"], reference["optimum"]):
        states = states_of(reference["optimum"])
        theta = given.theta(design, point["parameters"])
        objective, gradient = problem.evaluate(theta, states)
        problem.evaluate(theta, states)  # the objective allows for Newton's last step, but its two parts do not
        ours = [objective, *problem.work.report[[t.JOINT, t.LOG_DET]]]
        assert_allclose(ours, [point["objective"], point["joint"], point["logdet"]], rtol=0, atol=1e-8)
        # The reference has ten digits, which is less than 1e-6 for a gradient in the thousands.
        assert_allclose(gradient * problem.free, given.theta(design, point["gradient"], 0), rtol=5e-10, atol=1e-6)
    assert_allclose(states, states_of(reference["optimum"]), rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", ALL)
def test_a_fit_from_our_own_start(known, name):
    (given, fit), estimate = known, estimate_in(known[1])
    optimum, design = given.reference["optimum"], estimate.design
    assert fit.objective == pytest.approx(optimum["objective"], abs=1e-6)
    assert list(fit.flags) == (["no_density_dependence"] if name == "nscod_bevholt" else [])
    kept, se = estimate.free & ~estimate.held, given.theta(design, optimum["se"], 0)
    assert fit.aic == pytest.approx(2 * optimum["objective"] + 2 * sum(map(np.size, optimum["se"].values())))
    assert np.abs((estimate.point.theta - given.theta(design, optimum["parameters"]))[kept] / se[kept]).max() < 1e-3
    assert_allclose(np.sqrt(estimate.covariance.diagonal()[kept]), se[kept], rtol=1e-3)
    assert_allclose(np.sqrt(np.einsum("yii->yi", estimate.year_covariances)), states_of(optimum, "_se"), rtol=1e-3)
    scale = np.outer(*[states_of(optimum, "_se")[-1]] * 2)
    assert_allclose(estimate.year_covariances[-1] / scale, optimum["last_year_cov"] / scale, atol=2e-3)
    for quantity, theirs in given.reference["derived"].items():
        ours = fit.interval("biomass" if quantity == "tsb" else quantity, level=TWO_ERRORS)[: len(theirs["estimate"])]
        assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-4)
        assert_allclose(ours["se_log"], theirs["log_se"], rtol=1e-3)
        assert_allclose(
            ours[["lower", "upper"]].T, [theirs["low"], theirs["high"]], rtol=1e-4 + 2e-3 * ours["se_log"].max()
        )


def assert_same_refit(ours, theirs):
    assert (ours.years[-1], ours.converged) == (theirs["last_year"], theirs["converged"])
    assert ours.objective == pytest.approx(theirs["objective"], abs=1e-6)
    assert ours.aic == pytest.approx(2 * (ours.objective + theirs["n_parameters"]))
    for quantity in ("ssb", "fbar", "recruits"):
        assert_allclose(getattr(ours, quantity)(), theirs[quantity], rtol=1e-4)


@pytest.mark.parametrize("name", ["synthetic", *REAL])
def test_retrospective(known):
    retro, reference = known[1].retrospective(5), known[0].reference["retro"]
    for ours, theirs in zip(retro.peels, reference["peels"], strict=True):
        assert_same_refit(ours, theirs)
    assert retro.mohns_rho()["rho"].to_dict() == pytest.approx(reference["rho"], abs=1e-4)
    assert retro.mohns_rho(lag=1)["rho"].to_dict() == pytest.approx(reference["rho_lag1"], abs=1e-4)


@pytest.mark.parametrize("name", ["synthetic", "nscod"])
def test_leave_one_out(known):
    for ours, theirs in zip(
        known[1].leave_one_out().without.values(), known[0].reference["leave_one_out"], strict=True
    ):
        assert_same_refit(ours, theirs)


@pytest.mark.parametrize(("name", "tolerance"), [("synthetic", 0.05), ("nscod", 1e-5)])
def test_one_step_ahead_residuals(known, tolerance):
    residuals, theirs = known[1].residuals(), known[0].reference["residuals"]
    cells = zip(theirs["fleet"], theirs["age"], theirs["year"], strict=True)
    ours = np.array([residuals[fleet - 1].sel(age=age, year=year).item() for fleet, age, year in cells])
    assert np.isfinite(residuals).sum() == len(ours)
    # In the first three years SAM's own values are erratic. There, test_model.py checks ours against the oracle.
    later = np.array(theirs["year"]) > theirs["year"][0] + 2
    assert_allclose(ours[later], np.array(theirs["residual"])[later], rtol=0, atol=tolerance)
