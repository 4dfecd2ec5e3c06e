"""Quotas in degenerate states, against Baranov's equation."""

import numpy as np
import pytest

from flpy.fishing.quotas import TOLERANCE, StoppingRule, exhaust_quotas

BOTH = [[0.2, 0.1], [0.1, 0.3]]


def exhaust(q, biomass, shares, *, last=False):
    """Each gear's multiple, choke species and catch by species."""
    q, biomass, shares = (np.array(x, dtype=float) for x in (q, biomass, shares))

    def fish(multiple):
        z = multiple @ q + 0.2
        rate = q * (biomass * -np.expm1(-z) / z)[:, None]
        return rate, rate * multiple[..., None]

    rule, idle = StoppingRule(q > 0, last, np.full(2, 20.0)), np.zeros((1, 2))
    choice, catch, unsettled = exhaust_quotas(rule, shares[None], q[None], (idle, fish(idle)[0]), fish)
    assert not unsettled.any()
    return choice.multiple[0], choice.choke[0], catch[0], rule.capped(choice)[0]


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("quota", [0, np.nan, 5])
def test_a_species_with_no_fish_stops_no_gear(quota, last):
    _, choke, catch, _ = exhaust(BOTH, [100, 0], [[10, quota], [5, quota]], last=last)
    assert choke.tolist() == [0, 0]
    np.testing.assert_allclose(catch[:, 0], [10, 5], rtol=3 * TOLERANCE)


def test_a_gear_without_quota_stays_in_port_and_the_other_fishes():
    multiple, _, catch, _ = exhaust(BOTH, [100, 100], [[10, 50], [0, 0]])
    assert multiple[1] == 0
    assert catch[0, 0] == pytest.approx(10, rel=3 * TOLERANCE)


def test_a_gear_that_catches_nothing_keeps_its_usual_effort():
    multiple, choke, _, capped = exhaust([[0.2, 0.1], [0, 0]], [100, 100], [[10, 50], [0, 0]])
    assert (multiple[1], np.isnan(choke[1]), capped) == (1, True, False)


def test_a_quota_beyond_reach_is_reported():
    multiple, choke, _, capped = exhaust(BOTH, [1e-200, 1], [[10, np.inf], [5, 50]])
    assert multiple.tolist() == [20, 20]
    assert capped
    assert np.isnan(choke).all()
