"""Truths and indicators of the user's own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy import procedures as mp
from flpy.mse.procedures.doubts import doubt
from tests.mse.examples import NOISY, PERFECT, close, fish, mixed, pool, quietly

PATH = np.r_[np.linspace(0.05, 0.55, 10), [0.12] * 6]
MODEL = flpy.OperatingModel.from_production(pool(k=[900.0, 1000, 1200]), f=PATH, process_sd=0.03)
SEEN = NOISY.observe(MODEL, seed=1).squeeze("species")


def study(indicators="index", scenarios=MODEL, observation=NOISY, **options):
    options = {"pool": "years", "bootstrap": 0, "seed": 1} | options
    return flpy.indicator_skill(scenarios, observation, indicators, **options)


def values(indicators, **options):
    return quietly(study, indicators, **options).data["observed"].values[0]


@pytest.mark.parametrize(
    "truth",
    [
        "ssb < 0.6 * ssb0",
        "SSB<.6*SSB0",
        "ssb < ssb0 * 0.6",
        "ssb < 0.6 ssb0",
        "ssb / ssb0 < 6e-1",
        "ssb < 1.2 * ssbmsy",
        lambda true: true["ssb"] < 0.6 * true["ssb0"],
        lambda true: (true.ssb0 * 0.6 > true.ssb).isel(year=slice(None, None, -1), iter=[2, 0, 1]),
        lambda true: (true["ssb"] < 0.6 * true["ssb0"]).to_pandas().iloc[::-1, ::-1],
        lambda true: true["ssb"].values < 0.6 * true["ssb0"].values,
    ],
)
def test_ways_to_write_one_truth(truth):
    data = study(truth=truth, period=range(3, 17)).data
    close(data["label"], SEEN["true_ssb"][2:] < 0.6 * np.array([900, 1000, 1200]))
    assert data["direction"] == -1


def test_a_multiple_of_the_mean_and_of_the_users_point():
    close(study(truth="f > 1.5 * mean").data["label"], SEEN["true_f"] > 1.5 * SEEN["true_f"].mean())
    for truth in ("f > 2 * fmsy", lambda true: true["f"] > 2 * true["fmsy"]):
        close(study(truth=truth, reference_points={"fmsy": 0.1}).data["label"], SEEN["true_f"] > 0.2)


def test_a_truth_may_be_unknown_in_some_years():
    def falling(true):
        before = true["ssb"].shift(year=1)
        return (true["ssb"] < before).where(before.notnull())

    with pytest.warns(flpy.FlpyWarning, match="3 of 48 cases were left out, for the indicator or its truth"):
        found = study({"harvest_rate": {"truth": falling}})
    assert found.truths == {"harvest_rate": "falling"}


@pytest.mark.parametrize("truth", ["f > 0.2", lambda true: true["f"] > 0.2])
def test_an_unknown_state_is_not_a_good_one(truth):
    stock = fish().equilibrium().stock(f=0.1).project(f=[0.1, 0.3, 0.3, 0.1])
    f = stock.f.where(stock.f["year"] != stock.years[2])
    labels = quietly(study, scenarios=stock.evolve(f=f), truth=truth, iters=2).data["label"].values[0, 0, :, 0]
    np.testing.assert_array_equal(labels, [0, 0, np.nan, 1, 0])


def test_doubts_about_reference_points_reach_a_study_that_uses_them():
    flat = pd.DataFrame({"year": range(1, 17), "catch": 10.0, "index": [1.0, 1.1, 0.9, 1.0] * 4})
    doubtful = quietly(flpy.OperatingModel.from_production, quietly(flpy.fit_production, flat))

    def said(**options):
        return repr(quietly(study, scenarios={"known": MODEL, "fit": doubtful}, **options))

    assert "In scenario 'fit': The fit is not reliable" in said() and "'known'" not in said()
    assert "not reliable" in said(truth=lambda true: true["ssb"] < true["ssbmsy"])
    assert "not reliable" not in said(truth="f > 0.2") + said(reference_points={"fmsy": 0.2})


def test_different_functions_are_different_truths():
    found = study({"index": {"truth": lambda t: t.ssb < 600}, "harvest_rate": {"truth": lambda t: t.f > 0.3}})
    with pytest.raises(flpy.FlpyError, match="same truth"):
        found.compare()


def test_a_community_truth_over_species():
    model = mixed(effort=pd.DataFrame({"Trawl": [0.1, 0.1, 3, 3, 3], "Net": 0.5}), recruitment_sd=0.1)
    indicators = {"lfi": {}, "own": lambda data: data["lfi"][-1], "flat": lambda data: data["lfi"][-1, :, 0]}
    found = quietly(study, indicators, model, truth=lambda true: (true["f"] > 0.5).any("species"), iters=3)
    close(found.data["label"][0, 0, :, 0], [0, 0, 1, 1, 1])
    close(found.data["observed"][0, 1:], [found.data["observed"][0, 0]] * 2)
    with pytest.raises(flpy.FlpyError, match="truth differs by species"):
        study("lfi", model, truth=lambda true: true["f"] > 0.5, iters=3)
    with pytest.raises(flpy.FlpyError, match="differs by species; choose one"):
        study(lambda data: data.index[-1], model, truth="lfi < mean", iters=3)
    cod = values(["index", lambda data: data.index[-1]], scenarios=model, truth="f > 0.3", species="Cod", iters=3)
    close(cod[1], cod[0])


def labelled(data):
    coords = {"year": data.years, "iter": range(3), "species": list(data.species)}
    return xr.DataArray(data.index, coords).isel(year=slice(None, None, -1), iter=[1, 2, 0]).T


@pytest.mark.parametrize(
    "indicator",
    [
        lambda data: data.index[-1],
        lambda data: data.index[-1, :, 0],
        lambda data: data.index,
        lambda data: mp.Estimate(data.index),
        labelled,
        lambda data: labelled(data).sel(year=data.years[-1]),
        lambda data: labelled(data).sel(year=data.years[-1]).squeeze().to_series(),
        mp.Index(),
        {"estimator": "index"},
        {"estimator": "index", "of": lambda data, estimate: estimate.biomass[-1]},
    ],
)
def test_ways_to_write_one_indicator(indicator):
    close(values({"mine": indicator}), SEEN["index"])


def test_lags_and_running_means():
    index = SEEN["index"].to_pandas()
    indicators = {
        "late": {"of": "index", "lag": 2},
        "smooth": {"of": "index", "running_mean": 3},
        "both": {"of": lambda data: data.index[-1], "lag": 1, "running_mean": 4, "alarm": "low"},
    }
    expected = np.array([index.shift(2), index.rolling(3).mean(), index.rolling(4).mean().shift(1)])
    close(study(indicators).data["observed"][0], expected)
    close(values(indicators, period=[4, 9, 16]), expected[:, [3, 8, 15]])


def test_a_running_mean_leaves_a_gap_out_and_says_so():
    def missed(data):
        return data.index[-1] * (np.nan if data.years[-1] == 5 else 1)

    with pytest.warns(flpy.FlpyWarning, match="in 9 of 42 cases, years without a value were left out of the running"):
        found = study({"mine": {"of": missed, "running_mean": 3}})
    close(found.data["observed"].sel(year=6), SEEN["index"].sel(year=[4, 6]).mean("year"))


def test_a_function_sees_no_later_year_and_has_its_own_memory():
    def count(data):
        data.require(3)
        data.memory["calls"] = data.memory.get("calls", 0) + 1
        assert len(data.index) == data.years[-1]
        return data.memory["calls"]

    close(values({"a": count, "b": count})[..., 0], [[np.nan, np.nan, *range(1, 15)]] * 2)


def test_a_production_fit_is_the_single_fit_to_the_data_so_far():
    indicators = {
        "stock": mp.ProductionAssessment(),
        "fishing": {"estimator": {"name": "production"}, "of": "f_over_fmsy"},
    }
    found = quietly(study, indicators)
    assert found.data["direction"].values.tolist() == [-1, 1]
    assert "For 'stock', in" in found.warnings[-1] or "For 'fishing', in" in found.warnings[-1]
    assert found.data["observed"][0, :, :4].isnull().all()
    seen = SEEN.isel(iter=1, year=slice(15))
    fit = quietly(flpy.fit_production, pd.DataFrame({"year": seen["year"], "catch": seen["catch"], "i": seen["index"]}))
    biomass = fit.biomass().sel(year=15).item()
    expected = [biomass / fit.model.bmsy, np.log1p(-seen["catch"][-1].item() / biomass) / np.log1p(-fit.model.umsy)]
    close(found.data["observed"].sel(year=15, iter=1), expected, 1e-4)


def test_a_perfect_assessment_is_a_perfect_indicator():
    for points in (None, {"ssbmsy": 650}):
        options = {"truth": "ssb < ssbmsy", "reference_points": points, "thresholds": 1}
        close(study(mp.Shortcut(), **options).to_frame()[["auc", "given_tss"]], [1, 1])


def test_a_length_indicator_of_ones_own():
    model = flpy.OperatingModel.from_life_history(fish(), f=PATH)

    def mean_length(data):
        return data.lengths[-1] @ data.length_classes / data.lengths[-1].sum(axis=-1)

    found = values(["lbar", mean_length], scenarios=model, iters=2)
    close(found[1], found[0])


def test_an_indicator_that_rises_is_not_turned_round_unasked():
    def rate(data):
        return data["harvest_rate"][-1]

    with pytest.warns(flpy.FlpyWarning, match="worse than chance .* 'alarm': 'high'"):
        assert study(rate, observation=PERFECT).auc() == 0
    assert study({"rate": {"of": rate, "alarm": "high"}}, observation=PERFECT).auc() == 1


def test_an_error_in_a_function_names_the_year_and_the_remedy():
    with pytest.raises(IndexError) as caught:
        study(lambda data: data.index[-3])
    assert "up to year 1" in caught.value.__notes__[0] and "data.require" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"truth": "ssb < 0.2 * fmsy"}, "level for ssb"),
        ({"truth": "ssb < 0.2 + ssb0"}, "write it like"),
        ({"truth": "ssb / ssb0 < ssbmsy"}, "write it like"),
        ({"truth": 0.2}, "or a function"),
        ({"truth": lambda true: true["ssb"]}, "True or False"),
        ({"truth": lambda true: None}, "returned NoneType"),
        ({"truth": lambda true: true.sbb < 1}, "Did you mean 'ssb'"),
        ({"truth": lambda true: true["index"] < 1}, "unknown series"),
        ({"truth": lambda true: (true["f"] > 0)[:, 1:]}, "iter"),
        ({"truth": lambda true: true["ssb"].values[0] < 1}, r"by \(year, iter\)"),
        ({"indicators": {"index": lambda data: 1}}, "a truth or an indicator"),
        ({"indicators": [lambda data: 1, lambda data: 2]}, "in a dict"),
        ({"indicators": [{"of": "index"}]}, "in a dict"),
        ({"indicators": {"a": 3}}, "a name, a function or an estimator"),
        ({"indicators": mp.Shortcut}, "Call the class"),
        ({"indicators": {"index": {"lags": 1}}}, "Did you mean 'lag'"),
        ({"indicators": {"index": {"lag": -1}}}, "at least 0"),
        ({"indicators": {"index": {"lag": 16}}}, "needs 17 years"),
        ({"indicators": {"index": {"alarm": "up"}}}, "unknown alarm"),
        ({"indicators": {"a": {"of": "true_ssb"}}}, "unknown indicator"),
        ({"indicators": {"a": {"estimator": "index", "of": "f_over_fmsy"}}}, "gives f"),
        ({"indicators": {"a": {"estimator": "index", "of": "ssb"}}}, "estimated quantity"),
        ({"indicators": lambda data: data["true_ssb"]}, "unknown series"),
        ({"indicators": lambda data: None}, "returned NoneType"),
        ({"indicators": lambda data: data.index[:, :, 0], "period": [8, 9]}, "shape"),
        ({"indicators": lambda data: data.require(99)}, "more years of data"),
        ({"indicators": mp.ConstantCatch()}, "returned Advice"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        study(**options)


@pytest.mark.parametrize("function", [lambda data: data.index[-3:].mean(), lambda data: data.index[-1].mean(axis=0)])
def test_a_mean_over_the_iterations_draws_a_warning(function):
    with pytest.warns(flpy.FlpyWarning, match="48 of 48 cases, it gave one value for all the iterations"):
        study({"mine": function})


@pytest.mark.parametrize("form", [pd.Series, dict])
def test_values_numbered_by_iteration_are_put_in_order(form):
    close(values({"mine": lambda data: form(pd.Series(data.index[-1, :, 0])[::-1])})[0], SEEN["index"])


def test_a_running_mean_keeps_infinite_values():
    def collapsing(data):
        return np.full((3, 1), -np.inf if len(data.years) == 4 else 1.0)

    assert values({"mine": {"of": collapsing, "running_mean": 2}})[0, 2:6, 0].tolist() == [1, -np.inf, -np.inf, 1]


def test_a_truth_may_leave_years_out_or_be_a_long_series():
    falls = SEEN["true_ssb"].diff("year") < 0
    for form in (lambda x: x, lambda x: x.to_series()[::-1]):
        found = quietly(study, truth=lambda true, form=form: form(true["ssb"].diff("year") < 0))
        assert found.data["label"][0, 0, 0].isnull().all() and "3 of 48 cases were left out" in found.warnings[0]
        close(found.data["label"][0, 0, 1:], falls)


def test_a_pair_of_years_is_not_taken_for_a_span_in_silence():
    whole = study()
    for call in (study, lambda period: whole.roc("index", period=period)):
        with pytest.warns(flpy.FlpyWarning, match=r"range\(2, 10\)"):
            call(period=(2, 9))
    assert study(period=[2, 9]).to_frame()["cases"].item() == 6


def test_a_threshold_of_the_wrong_sign_for_a_studys_curve():
    whole, level = study(), float(SEEN["index"].median())
    with pytest.warns(flpy.FlpyWarning, match="negated"):
        whole.roc("index").at(level)
    close(whole.roc("index").at(-level)["tss"], whole.score(thresholds=level)["given_tss"])


def test_doubts_are_counted_out_of_every_scenarios_cases():
    def shaky(data):
        doubt("it was shaky", data.catch[-1] == 0)
        return data.index[-1]

    idle = flpy.OperatingModel.from_production(pool(k=[900.0, 1000, 1200]), f=np.r_[0, PATH[1:]])
    found = quietly(study, {"mine": shaky}, {"idle at first": idle, "fished": MODEL})
    assert "For 'mine', in 3 of 96 cases, it was shaky." in found.warnings
