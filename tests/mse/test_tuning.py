import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from tests.mse.examples import PERFECT, close, pool, quietly

STEADY = flpy.OperatingModel.from_production(pool(), f=0.1, years=3)


def tune(procedure, parameter, bounds, **options):
    options = {"years": 2, "iters": 1, "seed": 1} | options
    return flpy.tune(STEADY, PERFECT, procedure, parameter=parameter, bounds=bounds, **options)


@pytest.mark.parametrize("bounds", [(0, 1), (0.01, 3), (0, 1e6)])
def test_the_value_does_not_depend_on_the_width_of_the_bounds(bounds):
    found = tune(mp.ConstantF(), "f", bounds, statistic="f_over_fmsy", target=0.2)
    exact = 0.2 * -np.log(1 - 0.25)
    assert exact * 0.998 <= found.value <= exact
    assert found.reached and not found.warnings


def test_a_statistic_that_jumps_over_its_target():
    with pytest.warns(flpy.FlpyWarning, match="p_green jumps from 1 to 0 just past f = 0.287"):
        found = tune(mp.ConstantF(), "f", (0.1, 1), statistic="p_green", target=0.6, iters=20)
    close(found.value, -np.log(0.75), 0.002)
    assert "Warning: p_green jumps" in repr(found)


def test_a_statistic_that_crosses_twice_is_not_called_out_of_reach():
    options = {"statistic": "catch", "target": 100, "years": 40, "last": 1}
    with pytest.warns(flpy.FlpyWarning, match=r"more than once. Give bounds of \(0, 0.2\) or \(0.2, 0.8\)"):
        assert not tune(mp.ConstantF(), "f", (0, 0.8), **options).reached
    rate = -np.expm1(-tune(mp.ConstantF(), "f", (0, 0.2), **options).value)
    close(1000 * rate * (1 - rate / 0.5), 100, 0.002)


def test_a_search_that_cannot_narrow_says_so():
    found = quietly(tune, mp.ConstantF(), "f", (0, 1), statistic="f_over_fmsy", target=0, years=1)
    assert found.value == 0 and "known only to lie between" in found.warnings[0]


def test_a_parameter_that_is_a_whole_number():
    rule = mp.TwoOverThree(cap=0, buffer=0.2, data_lag=0)
    model = flpy.OperatingModel.from_production(pool(), f=0.1, years=6)
    first = flpy.evaluate(model, PERFECT, rule, years=1, iters=1).performance()["catch"].item()
    options = {"statistic": "catch", "target": 0.75 * first, "last": 1, "years": 8, "iters": 1}
    assert (
        flpy.tune(model, PERFECT, rule, parameter="buffer_interval", bounds=(1, 20), **options).value == 4
    )  # two cuts in eight years
