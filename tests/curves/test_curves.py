import numpy as np
import pytest

from flpy.curves import growth, maturity, natural_mortality, recruitment, selectivity

FISH = natural_mortality.Fish(length=np.array([20.0, 40]), weight=80.0, linf=100, k=0.2, l50=40, stage=1, last_stage=2)


@pytest.mark.parametrize("kind", [recruitment.HockeyStick, recruitment.Ricker, recruitment.BevertonHolt])
def test_steepness_and_equilibrium(kind):
    steepness = np.array([0.3, 0.7, 0.99])
    curve = kind.from_steepness(steepness, 1000, 4)
    np.testing.assert_allclose(curve(1000), 250)
    np.testing.assert_allclose(curve(200), 250 * steepness)
    recruits = curve.equilibrium_recruits(3)
    assert (recruits > 0).all()
    np.testing.assert_allclose(curve(3 * recruits), recruits)
    assert not curve.equilibrium_recruits(0.0).any()
    with pytest.raises(ValueError, match=r"steepness is 0\.2"):
        kind.from_steepness(0.2, 1000, 4)


def test_flr_parameters():
    assert recruitment.BevertonHolt.from_flr(10, 5)(15) == pytest.approx(7.5)
    assert recruitment.HockeyStick.from_flr(2, 5)(np.array([3, 9])).tolist() == [6, 10]


def test_glim():
    np.testing.assert_allclose(natural_mortality.Glim(m=0.3)(FISH), [0.3 * 2**1.3, 0.3])
    assert np.log(natural_mortality.Glim()(FISH)[0]) == pytest.approx(0.28 - 1.3 * np.log(0.2) + 1.08 * np.log(0.2))


def test_double_normal_is_one_half_at_each_width():
    curve = selectivity.DoubleNormal(peak=5, left_width=2, right_width=10)
    np.testing.assert_allclose(curve(np.array([3, 5, 15])), [0.5, 1, 0.5])


def test_growth_and_maturity():
    shape = {"linf": 50, "k": 0.3, "t0": -0.2}
    assert growth.age_at_length(growth.length_at_age(4, **shape), **shape) == pytest.approx(4)
    np.testing.assert_allclose(maturity.by_age(np.array([-9, 3, 4, 9]), a50=3, ato95=1), [0, 0.5, 0.95, 1])
    np.testing.assert_allclose(maturity.by_length(np.array([0, 500, 999]), l50=500, slope=10), [0, 0.5, 1])
