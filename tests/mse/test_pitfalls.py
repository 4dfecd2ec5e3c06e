"""Inputs that could give a plausible but wrong number."""

import attrs
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy import procedures as mp
from tests.mse.examples import PERFECT, Ricker, close, fish, mixed, pool, run


@attrs.frozen(eq=False)
class Rivals(Ricker):
    """Fishing either species makes the other harder to catch."""

    species = ("a", "b")

    def start(self, iters):
        return np.full((len(iters), 2), 100.0)

    def advance(self, state, f, deviances):
        return state, {"ssb": state, "catch": state * -np.expm1(-f) / (1 + 0.2 * f[:, ::-1])}


def test_the_catches_of_species_that_interact_are_met():
    found = run(Rivals(f=0.1, years=3), mp.ConstantCatch({"a": 30, "b": 55}), years=1)
    close(found["catch"][-1], [30, 55], 1e-7)


def test_an_iteration_does_not_take_its_ceiling_on_f_from_the_others():
    def highest_f(fmsy):
        model = flpy.OperatingModel.from_life_history(fish(), f=0.1, reference_points={"fmsy": fmsy})
        return run(model, mp.ConstantCatch(1e9), years=1, iters=None)["f"][-1]

    close(highest_f([1, 3]), [4, 6])
    close(highest_f([1, 3, 5]), [4, 6, 10])


def test_the_ceiling_on_catch_holds_for_a_fallback():
    rule = mp.Composed(lambda data: np.nan, limits={"max_catch": 50})
    close(run(flpy.OperatingModel.from_production(pool()), rule, years=2)["catch"][-2:], [50, 50])


def test_a_column_of_years_is_not_an_iteration_of_f():
    model = Ricker(f=pd.DataFrame({"Year": [2, 3, 4], "f": [0.1, 0.2, 0.3]}))
    found = run(model, mp.ConstantEffort(), years=1)
    assert found["year"].values.tolist() == [2, 3, 4, 5]
    close(found["f"], [0.1, 0.2, 0.3, 0.3])


def test_values_by_iteration_follow_their_labels():
    values = xr.DataArray([0.2, 0.5], {"iter": [1, 0]})
    options = {"recruitment_sd": values, "depletion": values, "reference_points": {"ssb_limit": values}}
    model = flpy.OperatingModel.from_life_history(fish(), **options)
    close([model.recruitment_sd, model.depletion, model.reference_points()["ssb_limit"][:, 0]], [[0.5, 0.2]] * 3)


def test_roc_matches_tables_by_label():
    labels = pd.DataFrame({"a": [1, 0], "b": [0, 0]}, index=[1, 2])
    assert flpy.roc(labels, labels.iloc[::-1, ::-1] * 3.0).auc == 1


def test_a_forecast_from_one_year_of_data_does_not_see_its_process_error():
    model = flpy.OperatingModel.from_production(pool(), f=0.1, years=1, process_sd=0.3)
    advice = run(model, mp.HockeyStick(data_lag=0), years=1, iters=3)["catch_advice"][-1]
    close(advice, [0.25 * 1000 * np.exp(-0.1)] * 3)


def test_advice_that_is_never_used_is_not_counted_as_a_fallback():
    def rule(data):
        return data.previous * [np.nan, np.nan, 1]

    assert not flpy.evaluate(mixed(quota_species="Cod", years=3), PERFECT, rule, years=2, iters=1).warnings


@attrs.frozen(eq=False)
class Stateless(Ricker):
    def advance(self, state, f, deviances):
        return super().advance(state, f, deviances)[1]


LAST_ONLY = mp.HockeyStick(target=0.3, trigger=50, relative=False, advice="f", estimator=lambda data: data.index[-1])
STICK = mp.Composed(mp.HockeyStick(limits={"up": 0.1}))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mp.HockeyStick(target=0.3, trigger=2000), "add relative=False"),
        (lambda: mp.HockeyStick(trigger={"Cod": 2000}), "add relative=False"),
        (lambda: mp.HockeyStick(trigger=2000, relative=False), "give both target"),
        (lambda: mp.HockeyStick(target=0.5, minimum=0.6), "above the target"),
        (lambda: run(Ricker(), LAST_ONLY, iters=3), r"give a series \(year, iter, species\)"),
        (lambda: run(Ricker(), lambda data: {"stock": data.previous[:, 0]}, iters=3), "one number each"),
        (lambda: run(Ricker(), lambda data, estimate: 1), "the rule must take"),
        (lambda: mp.Composed(lambda data: 1, estimator="index"), "the rule must take"),
        (lambda: Ricker(depletion=[]), "one an iteration"),
        (lambda: flpy.OperatingModel.from_life_history(fish(), recruitment_sd=np.eye(2)), "one an iteration"),
        (lambda: mixed(quota_species=5), "quota_species must be"),
        (lambda: flpy.roc([1, 0, 1], np.ma.array([3, 2, 1], mask=[0, 0, 1])), "missing"),
        (lambda: flpy.indicator_skill(Ricker(), PERFECT, {"index": "f > 1"}, truth="ssb < 3"), "leave truth out"),
        (lambda: flpy.indicator_skill(Ricker(), PERFECT, [["index"]]), "each indicator must be"),
        (lambda: flpy.length_indicators(pd.Series([1, 2], [5, 6]), weight_b=None), "weight_b must be"),
        (lambda: run(Stateless(), mp.ConstantF()), "must return the next state"),
        (lambda: flpy.OperatingModel.from_production(pool(), process_sd=0.1, seed=1), "only for draws"),
        (lambda: flpy.tune(Ricker(), PERFECT, STICK, parameter="rule.limits.up", bounds=(0, 1)), "tune 'limits.up'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(flpy.FlpyError, match=message):
        call()
