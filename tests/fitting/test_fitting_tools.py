from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import flpy
from flpy.fitting import diagnostics, newton, priors


class Point(NamedTuple):
    theta: np.ndarray
    objective: float
    gradient: np.ndarray


class Rosenbrock:
    def __init__(self, upper):
        self.lower, self.upper = np.full(2, -2.0), np.array(upper)

    def at(self, theta):
        return Point(theta, optimize.rosen(theta), optimize.rosen_der(theta))

    def position(self, point):
        return point.theta

    def moved(self, point, step):
        return self.at(np.clip(point.theta + step, self.lower, self.upper))

    def hessian(self, point):
        return optimize.rosen_hess(point.theta)


@pytest.mark.parametrize(("upper", "best"), [([2.0, 2.0], [1, 1]), ([0.5, 2.0], [0.5, 0.25])])
def test_the_search_finds_the_minimum_within_the_bounds(upper, best):
    surface = Rosenbrock(upper)
    point, size = newton.minimise(surface, surface.at(np.array([-1.2, 1.0])))
    assert size < 1e-5
    assert point.theta == pytest.approx(best, abs=1e-5)
    assert newton.on_bound(point.theta, surface.lower, surface.upper).tolist() == [upper[0] < 1, False]


def test_a_covariance_is_the_inverse_only_at_an_interior_minimum():
    hessians = np.array([[[4.0, 1], [1, 2]], [[1, 2], [2, 1]], [[4, 1], [1, 2]]])
    touching = np.array([[False, False], [False, False], [True, False]])
    found = newton.invert(hessians, np.ones((3, 2), dtype=bool), touching)
    assert found[0] == pytest.approx(np.linalg.inv(hessians[0]))
    assert np.isnan(found[1:]).all()


def test_mohns_rho_leaves_out_a_zero():
    table = diagnostics.mohns_rho(pd.DataFrame({"f": [1.5, 0, 2.2]}), pd.DataFrame({"f": [1, 0, 2]}), (-0.15, 0.2))
    assert table.loc["f"].tolist() == [pytest.approx(0.3), True]


def test_mase_is_a_ratio_of_log_errors():
    frame = pd.DataFrame({"observed": [1, np.nan], "predicted": [np.exp(0.02), 1], "naive": [np.exp(-0.04), 1]})
    assert diagnostics.mase(frame) == pytest.approx({"mase": 0.5, "mase_floored": 0.2, "n": 1})


def test_the_labels_of_a_pair_decide():
    assert priors.check_priors("fit", "priors", {"r": pd.Series({"sd_log": 0.5, "median": 0.3})}) == {"r": (0.3, 0.5)}
    with pytest.raises(flpy.FlpyError, match="must be a pair"):
        priors.check_bounds("fit", "bounds", {"r": pd.Series({"high": 2, "low": 1})})
