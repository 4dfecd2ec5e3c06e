import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.curves import natural_mortality, recruitment, selectivity
from flpy.datasets import argentea
from tests.stock.examples import Shepherd, close, cod, cod_model, cod_stock


def matrix(values, names):
    return pd.DataFrame(values, index=names, columns=names)


def test_linf_alone_is_enough():
    fish = flpy.LifeHistory(linf=100)
    assert dict(fish.given) == {"linf": 100}
    assert {"k", "t0", "l50", "a50", "steepness"} <= set(fish.derived)
    close(np.log10(-fish.t0), -0.3922 - 0.2752 * 2 - 1.038 * np.log10(fish.k))
    close(fish.equilibrium().reference_points()["ssb"].sel(point="virgin"), 1000)


def test_replacing_a_parameter_derives_the_others_again():
    fish = argentea().evolve(a50=1)
    close(fish.l50, fish.linf * (1 - np.exp(-fish.k * 1.1)))
    assert fish.selectivity_peak == 2
    assert fish == flpy.LifeHistory(name=fish.name, natural_mortality=fish.natural_mortality, **fish.given)
    assert pickle.loads(pickle.dumps(fish)) == fish


def test_the_bundled_fish_is_the_vignettes():
    close(argentea().l50, 6.9898, 1e-5)
    assert argentea().natural_mortality == natural_mortality.Glim(m=1.587)


def test_maturity_and_selectivity_by_length():
    curve = selectivity.Logistic(midpoint=40, slope=0.3)
    vectors = cod(maturity_by="length", lto95=10, selectivity=curve, selectivity_by="length").at_age(range(1, 9))
    close(vectors["maturity"], 1 / (1 + 19 ** ((50 - vectors["length"]) / 10)))
    close(vectors["selectivity"], curve(vectors["catch_length"].values))


@pytest.mark.parametrize(
    ("curve", "formula"),
    [
        ("glim", lambda length: np.exp(0.28 - 1.3 * np.log(length / 100) + 1.08 * np.log(0.2))),
        ({"name": "glim", "m": 0.3}, lambda length: 0.3 * (length / 50) ** -1.3),
        ({"name": "lorenzen", "m": 0.5}, lambda length: 0.5 * (1e-5 * length**3) ** -0.288),
        (0.25, lambda length: 0.25 + 0 * length),
        (lambda fish: 10 / fish.length, lambda length: 10 / length),
    ],
)
def test_mortality_is_taken_at_mid_year(curve, formula):
    close(cod(natural_mortality=curve).at_age(range(5))["m"], formula(100 * (1 - np.exp(-0.2 * np.arange(1, 6)))))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"l50": 101}, "l50 is 101 and linf is 100"),
        ({"l50": [50, 100]}, "iteration 1"),
        ({"a50": -1}, "t0 must be below a50"),
        ({"steepness": 1.0}, "steepness is 1"),
        ({"steepness": 0.2, "recruitment": "ricker"}, "above 0.2"),
        ({"steepness": 1.1, "recruitment": "hockey_stick"}, "at most 1"),
        ({"k": np.nan}, "k is nan"),
        ({"k": [0.1, 0.2], "linf": [90, 100, 110]}, "iterations do not match"),
        ({"k": [0.1, 0.2], "natural_mortality": natural_mortality.Glim(m=[1, 2, 3])}, "iterations do not match"),
        ({"recruitment": "rikker"}, "Did you mean 'ricker'"),
        ({"recruitment": "linear"}, "from_steepness"),
        ({"recruitment": Shepherd(1, 1), "steepness": 0.7}, "no effect"),
        ({"lto95": 5}, "no effect"),
        ({"selectivity_by": "length"}, "needs a curve"),
        ({"stepness": 0.7}, "Did you mean 'steepness'"),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises(flpy.FlpyError, match=message):
        cod(**changes)


def test_a_fish_without_length_has_no_mortality():
    with pytest.raises(flpy.FlpyError, match="no length at age 0"):
        cod(t0=0).equilibrium(mortality_time=0)


def test_flpar_tables_and_mistakes():
    table = pd.DataFrame({"Linf": [40, 50], "s": [0.6, 0.7], "m": 0.3})
    fish = flpy.LifeHistory.from_flpar(table)
    assert fish == flpy.LifeHistory.from_flpar(table.T)
    close(fish.steepness, [0.6, 0.7])
    assert isinstance(fish.natural_mortality, natural_mortality.Glim)
    for par, options, message in [
        ({"linf": 40, "sel": 1}, {}, "Did you mean 'sel"),
        ({"k": 1}, {}, "no linf"),
        ({"linf": 40, "s": 0.5}, {"steepness": 0.6}, "keep one"),
        ({"linf": 40, "m": 0.5}, {"natural_mortality": natural_mortality.Glim()}, "both set"),
        ({"linf": 40, "m1": 0.55, "m2": -1.61, "m3": 1.44}, {"natural_mortality": "lorenzen"}, "give a value for m"),
    ]:
        with pytest.raises(flpy.FlpyError, match=message):
            flpy.LifeHistory.from_flpar(par, **options)


def test_draws_have_the_covariance_asked_for():
    cov = matrix(
        [[0.04, -0.015, 0.02, 0], [-0.015, 0.01, -0.005, 0], [0.02, -0.005, 0.09, 0], [0] * 4],
        ["k", "linf", "m", "a50"],
    )
    fish = argentea()
    drawn = fish.draw(20_000, cov=cov, seed=1)
    logs = np.log([drawn.k / fish.k, drawn.linf / fish.linf, drawn.natural_mortality.m / 1.587])
    close(np.cov(logs), cov.values[:3, :3], 0, 2e-3)
    close(logs.mean(axis=1), np.zeros(3), 0, 6e-3)
    assert drawn.a50 == fish.a50
    close(drawn.l50, drawn.linf * (1 - np.exp(-drawn.k * 0.8827)))


def test_draws_depend_on_neither_their_number_nor_the_order_of_names():
    correlation = matrix([[1, -0.5], [-0.5, 1]], ["k", "linf"])
    many = argentea().draw(50, sd={"k": 0.2, "linf": 0.1}, correlation=correlation, seed=3)
    few = argentea().draw(5, sd={"linf": 0.1, "k": 0.2}, correlation=correlation, seed=3)
    close(few.k, many.select_iters(range(5)).k)
    unseeded = argentea().draw(5, sd={"k": 0.2})
    assert unseeded == argentea().draw(5, sd={"k": 0.2}, seed=unseeded.seed)
    assert argentea().draw(7, sd={"k": 0}).iters == 7


@pytest.mark.parametrize(("curve", "top"), [("beverton_holt", 1), ("hockey_stick", 1), ("ricker", np.inf)])
def test_drawn_steepness_stays_in_range(curve, top):
    steepness = argentea().evolve(recruitment=curve).draw(4001, sd={"s": 1.5}, seed=1).steepness
    assert steepness.min() > 0.2
    assert steepness.max() < top
    close(np.mean(steepness > 0.9843), 0.5, 0.05)


def test_impossible_draws_are_drawn_again():
    with pytest.warns(flpy.FlpyWarning, match="drawn again"):
        drawn = cod().draw(200, sd={"linf": 0.5}, seed=1)
    assert (drawn.linf > 50).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov": matrix([[1, 2], [2, 1]], ["k", "linf"])}, "positive semi-definite"),
        ({"cov": matrix([[-1e-12]], ["k"])}, "positive semi-definite"),
        ({"cov": matrix([[0, 0.1], [0.1, 1]], ["k", "linf"])}, "positive semi-definite"),
        ({"cov": matrix([[1, 0.1], [0.2, 1]], ["k", "linf"])}, "symmetric"),
        ({"cov": np.eye(2)}, "names"),
        ({"sd": {"k": -1}}, "at least 0"),
        ({"sd": {"lnf": 1}}, "Did you mean 'linf'"),
        ({"sd": {"m": 1}}, "no level m"),
        ({"sd": {"s": 1, "steepness": 1}}, "more than once"),
        ({}, "either"),
    ],
)
def test_bad_distributions(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        cod().draw(5, **options)


def test_a_registered_curve_is_set_by_steepness(monkeypatch):
    monkeypatch.setattr(recruitment.registry, "_classes", dict(recruitment.registry._classes))

    @recruitment.register("my_shepherd")
    @attrs.frozen
    class Named(Shepherd):
        @classmethod
        def from_steepness(cls, steepness, ssb0, spr0):
            slope = 4 * steepness / (1 - steepness) / spr0
            return cls(slope, ssb0 / (slope * spr0 - 1))

    drawn = cod().draw(4, sd={"k": 0.1, "s": 0.3}, seed=1)
    theirs, ours = (fish.equilibrium().reference_points() for fish in (drawn.evolve(recruitment="my_shepherd"), drawn))
    close(theirs.to_dataarray(), ours.to_dataarray(), 1e-7)


def test_tables_and_text():
    fish = cod(name="<b>", k=[0.1, 0.2])
    assert fish.to_frame()["k"].tolist() == [0.1, 0.2]
    assert fish.to_dataset()["a50"].attrs == {"units": "years", "source": "derived"}
    assert "2 iterations" in repr(fish)
    assert "<b>" not in fish._repr_html_()


def test_l50_and_a50_replace_each_other():
    by_age = flpy.LifeHistory(linf=100, k=0.2, t0=0, a50=3)
    close(by_age.evolve(l50=75).a50, np.log(4) / 0.2)
    close(by_age.evolve(l50=75).evolve(a50=3).l50, by_age.l50)
    drawn = by_age.draw(5, sd={"l50": 0.1}, seed=1)
    close(drawn.a50, -np.log(1 - drawn.l50 / 100) / 0.2)
    assert by_age.evolve(l50=75, a50=3).evolve(l50=70).a50 == 3


def test_drawn_life_histories_are_joined_again():
    fish = cod(natural_mortality=0.2).draw(4, sd={"k": 0.1, "m": 0.1}, seed=1)
    stock = cod_stock(fish)
    assert stock.select_iters(0).join_iters(stock.select_iters([1, 2, 3])).life_history == fish
    close(cod_stock().join_iters(cod_stock(cod(linf=120, ato95=2))).life_history.ato95, [1, 2])
    for other in (cod_stock(cod(natural_mortality=0.2)), cod_stock().evolve(life_history=None)):
        with pytest.warns(flpy.FlpyWarning, match="has no life history"):
            assert cod_stock().join_iters(other).life_history is None


def test_lengths_follow_a_new_life_history_unless_they_are_your_own():
    larger = cod(linf=[120, 140], k=0.1)
    for build in (cod_model, cod_stock):
        close(
            build(catch_time=0.3).evolve(life_history=larger).catch_length, build(larger, catch_time=0.3).catch_length
        )
    grouped = cod_stock().with_plus_group(8).evolve(life_history=cod(linf=200))
    close(grouped.catch_length, 2 * cod_stock().with_plus_group(8).catch_length)
    measured = cod_stock().evolve(catch_length=np.linspace(25, 90, 12))
    close(measured.evolve(life_history=cod(linf=200)).catch_length, measured.catch_length)


def test_m_is_shown_and_a_default_is_called_one():
    fish = flpy.datasets.argentea()
    assert "1.587" in repr(fish)
    drawn = fish.draw(3, sd={"m": 0.1}, seed=1)
    close(drawn.to_frame()["m_at_l50"], drawn.natural_mortality.m)
    data = cod().to_dataset()
    close(data["m_at_l50"], np.exp(0.55) * 50**-1.61 * 100**1.44 * 0.2)
    assert [data[name].attrs["source"] for name in ("k", "a50", "steepness")] == ["given", "derived", "default"]
    assert cod().defaults["steepness"] == 0.9 and "a50" not in cod().defaults


@pytest.mark.parametrize(
    ("lengths", "cause"),
    [
        ({"linf": 1300, "l50": 600}, "in mm"),
        ({"linf": 1.3, "l50": 0.6}, "in metres"),
        ({"linf": 130, "l50": 4}, "an age"),
    ],
)
def test_lengths_in_another_unit_are_named(lengths, cause):
    with pytest.warns(flpy.FlpyWarning, match=cause):
        flpy.LifeHistory(k=0.14, natural_mortality=0.2, **lengths).equilibrium()
