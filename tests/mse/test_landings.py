import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from tests.mse.examples import KINDS, PERFECT, Ricker, close, discarding, model_of, quietly


def evaluate(model, rules, **options):
    return quietly(flpy.evaluate, model, PERFECT, rules, **{"years": 3, "iters": 1, "seed": 1} | options)


def test_landings_and_discards_are_those_of_a_projection():
    stock = discarding()
    result, projected = (
        evaluate(flpy.OperatingModel.from_stock(stock), mp.ConstantF(0.3)),
        stock.project(f=0.3, years=3),
    )
    close(result.landings(), projected.landings().squeeze())
    close(result.discards(), projected.discards().squeeze())
    scores = result.performance().iloc[0]
    close(scores["landings"], projected.landings()[-3:].mean())
    close(scores["discard_share"], projected.discards()[-3:].sum() / projected.catch()[-3:].sum())
    assert "landings_over_msy" in repr(result)


def test_no_f_lands_more_than_fmsy_though_one_catches_more():
    model = flpy.OperatingModel.from_stock(discarding())
    fmsy = model.msy_points()["fmsy"].item()
    rules = {"lower": mp.ConstantF(0.9 * fmsy), "fmsy": mp.ConstantF(), "higher": mp.ConstantF(1.1 * fmsy)}
    scores = evaluate(model, rules, years=200).performance(last=1)
    close(scores.loc["fmsy", ["landings_over_msy", "catch_over_msy"]], 1, 1e-6)
    assert scores["landings_over_msy"].idxmax() == "fmsy" and scores["catch_over_msy"].idxmax() == "higher"
    at_msy = discarding().equilibrium().reference_points().sel(point="msy")
    close(model.reference_points()["msy_landings"], at_msy["landings"].item())


def test_ones_own_msy_is_shared_out_unless_its_landings_are_given():
    own = flpy.OperatingModel.from_stock(discarding()).reference_points()
    doubled = flpy.OperatingModel.from_stock(discarding(), reference_points={"msy": 2 * own["msy"]})
    close(doubled.reference_points()["msy_landings"], 2 * own["msy_landings"].item())
    assert doubled.evolve(reference_points={"msy_landings": 7}).reference_points()["msy_landings"] == 7


@pytest.mark.parametrize("kind", KINDS)
def test_without_discarding_the_catch_is_landed(kind):
    result = evaluate(model_of(kind), mp.ConstantEffort())
    close(result.landings(), result.catch().squeeze())
    assert not result.discards().any()
    scores = result.performance()
    close(scores["landings_over_msy"], scores["catch_over_msy"])


def test_a_result_from_before_landings_were_recorded_does_not_take_catch_for_them():
    result = evaluate(flpy.OperatingModel.from_stock(discarding()), mp.ConstantF())
    old = result.evolve(
        runs={"base": result.runs["base"].drop_vars(["landings", "discards", "msy_landings", "doubtful"])}
    )
    assert old.landings().isnull().all()
    assert old.performance()[["landings", "landings_over_msy", "p_doubtful"]].isna().all(axis=None)
    close(old.performance()["catch"], result.performance()["catch"])


def test_ones_own_model_may_give_landings_and_ones_own_statistic_may_keep_that_name():
    class Wasteful(Ricker):
        def advance(self, state, f, deviances):
            state, year = super().advance(state, f, deviances)
            return state, year | {"landings": 0.75 * year["catch"]}

    result = evaluate(Wasteful(), mp.ConstantF())
    close(result.discards(), 0.25 * result.catch().squeeze())
    assert np.isnan(result.performance()["landings_over_msy"].item())
    assert result.performance(statistics={"landings": lambda run: 0 * run["catch"] + 3})["landings"].item() == 3
