"""Gaps in the data, doubtful inputs, closures and the memory of each part."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import flpy
from flpy import OperatingModel
from flpy import procedures as mp
from flpy.mse.procedures.deciding import consult, settle
from tests.mse.examples import NOISY, PERFECT, close, fish, model_of, pool, quietly, run
from tests.mse.procedures.test_rules import FALLING, Data

NAN = np.nan


def ruling(procedure, index, **more):
    found = consult(procedure, Data(index, **more))
    return found.advice.item(), " / ".join(found.doubts)


def said(model, procedure, observation=PERFECT, **options):
    options = {"years": 2, "iters": 2, "seed": 1} | options
    return " ".join(quietly(flpy.evaluate, model, observation, procedure, **options).warnings)


@pytest.mark.parametrize(
    ("procedure", "index", "expected", "what"),
    [
        (mp.TwoOverThree(cap=None), [1, NAN, 3, 4, 6], 250, "a recent mean"),
        (mp.TwoOverThree(cap=None), [1, 2, 3, 4, np.inf], 200, "a recent mean"),
        (mp.IndexSlope(), FALLING * [1, NAN, 1, 1, 1], 80 * 0.85, "the slope"),
        (mp.IndexSlopeTarget(years=2, gain_down=0, gain_up=0), [NAN, 1, 4, 4], 100 * (1 + 0.2 / 3), "before manag"),
        (mp.IndexTarget(years=1), [NAN, 2, 2], 80, "before management"),
        (mp.Rb(), [NAN, 2, 2, 2, 2, 2], 50 / 1.4, "the lowest index"),
        (mp.Rb(), [0, 2, 2, 2, 2, 2], 50 / 1.4, "the lowest index"),
    ],
)
def test_a_year_without_a_value_is_left_out_and_that_is_said(procedure, index, expected, what):
    advice, doubts = ruling(procedure, index)
    close(advice, expected)
    assert "left out of" in doubts and what in doubts


@pytest.mark.parametrize(
    ("procedure", "index", "cause"),
    [
        (mp.TwoOverThree(), [1, 1, 1, NAN, NAN], "too few years"),
        (mp.IndexSlope(), [NAN, NAN, NAN, NAN, 1], "too few years"),
        (mp.IndexSlope(), [1, 1, 1, 1, 0], "was 0 or less"),
        (mp.Rb(), [1, 1, 1, 1, NAN], "no value in the last year"),
    ],
)
def test_a_rule_that_fails_says_why(procedure, index, cause):
    advice, doubts = ruling(procedure, index)
    assert np.isnan(advice) and cause in doubts


def test_chr_leaves_a_missed_survey_out_of_its_rate():
    lengths = {"lengths": np.tile([0.0, 9], (4, 1, 1, 1)), "length_classes": np.array([20.0, 40.0])}
    advice, doubts = ruling(mp.Chr(lc=20, linf=60), [2, NAN, 4, 8], history_years=3, **lengths)
    close(advice, 8 * (40 + 20) / 2 * 0.5)
    assert "left out of chr's harvest rate" in doubts


def test_a_shorter_series_ends_with_the_data():
    rule = mp.IndexTarget(years=1, estimator=lambda data: data.index[2:])
    close(ruling(rule, [9, 9, 1, 3, 2], history_years=4)[0], 80)
    with pytest.raises(flpy.FlpyError, match="needs 5 years of its estimator's series, which has 3"):
        ruling(mp.Rb(estimator=lambda data: data.index[2:]), [1] * 5)


def test_an_unfished_first_year_does_not_stop_a_rule_on_lengths():
    model = OperatingModel.from_life_history(fish(), f=np.linspace(0, 0.3, 8))
    rule = mp.IndexTarget(estimator=mp.Index("lmean"))
    assert not run(model, rule, years=3)["fallback"].any()
    assert "in 4 of 4 decisions, years without a usable value were left out" in said(model, rule)


@pytest.mark.parametrize(
    ("procedure", "k", "doubted"),
    [
        (mp.Rfb(), 0.31, False),
        (mp.Rfb(), 0.32, True),
        (mp.Rfb(multiplier=0.8), 0.6, False),
        (mp.Chr(), 0.31, True),
        (mp.Chr(), 0.32, False),
        (mp.Chr(harvest_rate=0.1), 0.45, True),
        (mp.Chr(multiplier=0.6), 0.1, False),
        (lambda data: mp.Rfb()(data).catch, 0.6, True),
    ],
)
def test_ices_rules_outside_their_range_of_growth(procedure, k, doubted):
    model = OperatingModel.from_life_history(fish(k=k), f=0.05, years=6)
    assert ("0.32" in said(model, procedure)) == doubted


def test_chr_on_a_pool_has_no_growth_to_doubt():
    assert not said(model_of("production"), mp.Chr(harvest_rate=0.2))


@pytest.mark.parametrize("options", [{"linf": 600}, {"linf": 6}, {"lc": 250}])
def test_lengths_of_a_rule_in_other_units(options):
    assert "in cm" in said(model_of("life_history"), mp.Rfb(**options))


@pytest.mark.parametrize(
    ("previous", "raw", "closed_below", "expected"),
    [(0.9, 50, 1.0, 50), (1.0, 50, 1.0, 1.2), (0.9, 0.1, 1.0, 0.72), (0.7, 50, NAN, 50), (0.9, 50, NAN, 1.08)],
)
def test_the_limit_on_a_rise_is_lifted_after_a_near_closure(previous, raw, closed_below, expected):
    rule, data = mp.ConstantCatch(raw, limits={"up": 0.2, "down": 0.2}), Data([1], previous)
    close(settle(rule, consult(rule, data), data.previous, np.array([[closed_below]]))[0], expected)


def test_a_trace_of_bycatch_is_a_closure():
    rule = mp.HockeyStick(limits={"up": 0.2, "down": 0.2})
    none, trace = (run(OperatingModel.from_production(pool(), f=[0.2] * 6 + [f] * 2), rule) for f in (0, 1e-4))
    close(trace["catch"][8:], none["catch"][8:].squeeze(), 1e-3)


def test_unreliable_fits_are_counted():
    model = OperatingModel.from_production(pool(), depletion=0.8, years=15)
    result = quietly(flpy.evaluate, model, NOISY, mp.HockeyStick(estimator="production"), years=1, iters=12, seed=1)
    catch, index = (result[name].values[0, 0, :14, :, 0].T for name in ("observed_catch", "observed_index"))
    batch = quietly(flpy.fit_production_batch, catch, index)
    used, text = (batch.converged & ~batch.reliable).sum(), " ".join(result.warnings)
    assert used and f"in {used} of 12 decisions, the production fit was used though it was not reliable" in text
    assert f"in {batch.flags['no_signal'].sum()} of 12 decisions, the production fit had the flag no_signal" in text


def test_reliable_only_refuses_what_a_single_fit_refuses_at_every_decision():
    model = OperatingModel.from_production(pool(), f=np.r_[np.linspace(0.05, 0.5, 14), [0.15] * 2])
    found = run(model, mp.HockeyStick(estimator=mp.ProductionAssessment(reliable_only=True)), NOISY, years=5, iters=6)
    refused = np.zeros((5, 6), bool)
    for step, i in np.ndindex(refused.shape):
        seen = found.isel(year=slice(15 + step), iter=i, species=0)
        table = pd.DataFrame({"year": seen["year"], "catch": seen["observed_catch"], "i": seen["observed_index"]})
        refused[step, i] = not quietly(flpy.fit_production, table).reliable
    assert refused.any() and not refused.all()
    np.testing.assert_array_equal(found["fallback"][16:, :, 0], refused)


@attrs.frozen(eq=False)
class Counting(mp.Procedure):
    def advise(self, data, estimate):
        data.memory["calls"] = data.memory.get("calls", 0) + 1
        return mp.Advice(catch=10.0 * data.memory["calls"])


@attrs.frozen(eq=False)
class Mean(mp.Procedure):
    parts: tuple = ()

    def advise(self, data, estimate):
        return sum(part(data).catch for part in self.parts) / len(self.parts)


@pytest.mark.parametrize(
    "build",
    [
        lambda: mp.TwoOverThree(buffer=0.2),
        lambda: mp.HockeyStick(estimator="production"),
        lambda: mp.Chr(limits=None),
        Counting,
    ],
)
def test_two_alike_advise_as_one_does(build):
    model = OperatingModel.from_life_history(fish(), f=np.linspace(0.02, 0.3, 12), recruitment_sd=0.2)
    expected = run(model, build(), NOISY, years=5, iters=2)["catch_advice"]
    pair = Mean((build(), build()))
    for procedure in (
        pair,
        pickle.loads(pickle.dumps(pair)),
        lambda data: (build()(data).catch + build()(data).catch) / 2,
    ):
        np.testing.assert_array_equal(run(model, procedure, NOISY, years=5, iters=2)["catch_advice"], expected)


def test_unlike_rules_do_not_disturb_each_other():
    first, second = mp.TwoOverThree(cap=0, buffer=0.2), mp.TwoOverThree(cap=0, buffer=0.5, buffer_interval=2)
    data, found = Data([1] * 5), []
    for data.year in range(4):
        estimate = mp.Estimate(data.index)
        found.append([rule.advise(data, estimate).catch.item() for rule in (first, second, first)])
        data.memory = pickle.loads(pickle.dumps(data.memory))
    close(np.array(found).T, [[80, 100, 100, 80], [50, 100, 50, 100], [80, 100, 100, 80]])


def test_a_users_keys_are_the_users_own():
    def rule(data):
        data.memory.update(lc="mine", cut="mine", next_buffer="mine")
        return inner.advise(data, mp.Estimate(data.index))

    inner, model = mp.Rfb(limits=None, interval=1), model_of("life_history")
    np.testing.assert_array_equal(run(model, rule, years=3)["catch"], run(model, inner, years=3)["catch"])


@pytest.mark.parametrize("procedure", [mp.ConstantCatch(), mp.IndexSlope(), mp.IndexTarget()])
def test_an_unknown_last_catch_gives_way_to_the_latest_known(procedure):
    advice, doubts = ruling(procedure, [1] * 5, catch=np.reshape([5, NAN, 7, NAN, NAN], (5, 1, 1)))
    assert advice == 7 and "latest known" in doubts
