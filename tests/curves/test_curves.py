import numpy as np
import pytest

import flpy
from flpy.curves import growth, maturity, natural_mortality, recruitment, selectivity
from flpy.stock.equilibrium.per_recruit import Replacement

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


COD = {"Linf": 100, "k": 0.2, "l50": 40, "weight_a": 0.01, "weight_b": 3}
ON_PLAIN_VALUES = [
    (recruitment.HockeyStick(slope=2, plateau=100), [40, 100]),
    (recruitment.Ricker(slope=2, density_dependence=0.05), [40 / np.e, 160 / np.e**4]),
    (recruitment.BevertonHolt(slope=2, density_dependence=0.05), [20, 32]),
    (recruitment.Linear(slope=2), [40, 160]),
    (recruitment.Constant(recruits=2), [2, 2]),
    (recruitment.StockSynthesis(function=5, r0=10, ssb0=100, h=0.4, c=0.2), [6, 10]),
    (recruitment.StockSynthesis(function=6, r0=10, ssb0=50, h=0.6), [8, 10]),
    (recruitment.StockSynthesis(function=7, r0=20, ssb0=80, h=2 / 3, c=1), [10, 20]),
    (selectivity.Logistic(midpoint=20, slope=np.log(19) / 60), [0.5, 0.95]),
    (selectivity.KnifeEdge(minimum=80), [0, 1]),
    (selectivity.LogGaussian(median=40, sd_log=np.log(2)), 1 / np.sqrt(2 * np.pi * np.e) / np.log(2) / np.r_[20, 80]),
    (selectivity.DoubleNormal(peak=40, left_width=20, right_width=20), [1 / 2, 1 / 16]),
    (natural_mortality.Constant(m=0.3), [0.3, 0.3]),
    (natural_mortality.StdRnm(), [0, 0.8]),
    (natural_mortality.Linear(m=1), [0.2, 0.8]),
    (natural_mortality.Glim(m=0.3, length_exponent=-1), [0.6, 0.15]),
    (natural_mortality.Gislason(intercept=0, length_exponent=-1, linf_exponent=1), [1, 0.25]),
    (natural_mortality.Lorenzen(m=80, weight_exponent=-1), [1, 1 / 64]),
]


@pytest.mark.parametrize(("curve", "expected"), ON_PLAIN_VALUES, ids=lambda x: type(x).__name__)
def test_every_curve_takes_plain_values_and_draws_itself(curve, expected):
    options = {"species": COD} if type(curve).__module__ == natural_mortality.__name__ else {}
    for values in ([20, 80], range(20, 81, 60), np.array([20.0, 80])):
        np.testing.assert_allclose(curve(values, **options), expected)
    assert curve(80, **options) == pytest.approx(expected[1])
    x, y = curve.plot(up_to=80, **options).lines[0].get_data()
    assert (x[-1], y[-1]) == pytest.approx((80, expected[1]))
    assert np.isfinite(curve.plot().lines[0].get_ydata()).all()


def test_a_mortality_curve_asks_only_for_what_it_needs():
    assert natural_mortality.Constant(m=0.3)([10]).tolist() == [0.3]
    with pytest.raises(flpy.FlpyError, match="Glim: this curve needs the species' l50"):
        natural_mortality.Glim(m=0.3)([10], species={"linf": 100})
    sea, _ = flpy.datasets.north_sea()
    m1 = sea.evolve_species("Cod", natural_mortality="glim").m1().sel(species="Cod")[:-1]
    np.testing.assert_allclose(natural_mortality.Glim()(m1["length"], species=sea["Cod"]), m1)


def test_growth_and_maturity_take_lists():
    np.testing.assert_allclose(growth.length_at_age([0, 1], linf=10, k=np.log(2)), [0, 5])
    np.testing.assert_allclose(growth.age_at_length([0, 5], linf=10, k=np.log(2)), [0, 1])
    np.testing.assert_allclose(growth.weight_at_length([1, 2], weight_a=2, weight_b=3), [2, 16])
    assert maturity.by_length([5], l50=5, slope=1) == maturity.by_age([3], a50=3, ato95=1) == 0.5


@pytest.mark.parametrize("function", [5, 6, 7])
def test_a_stock_synthesis_curve_has_an_equilibrium_on_itself(function):
    curve = recruitment.StockSynthesis(function=function, r0=10, ssb0=100, h=0.5, c=0.9)
    replacement = Replacement("test", curve, 1)
    spr = np.array([[10.0], [7]])
    recruits = replacement.recruits(spr)
    assert recruits[0, 0] == pytest.approx(10)
    np.testing.assert_allclose(curve(recruits * spr), recruits)
    assert recruits.all()
