"""Pooled scores, given thresholds, paired comparisons and delays, against brute force and closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import flpy
from flpy.mse.skill.scores import Resamples
from tests.mse.examples import NOISY, PERFECT, close, pool, quietly
from tests.mse.skill.test_roc import pairwise

PATH = np.r_[0.1, 0.15, 0.2, 0.3, 0.4, 0.35, 0.2, 0.1]  # FMSY is a harvest rate of 0.25
RUNS = {name: pool(k=k).project(harvest_rate=PATH) for name, k in {"small": 800, "large": 1000}.items()}
INDICATORS = {"index": {}, "harvest_rate": {}, "late": {"of": "harvest_rate", "lag": 2}}
OPTIONS = {"iters": 12, "bootstrap": 40, "level": 0.8, "seed": 3}
PICKS = [np.repeat(range(12), w.astype(int)) for w in Resamples(12, 40, 0.8, 3).weights.T]


@pytest.fixture(scope="module")
def study():
    return flpy.indicator_skill(RUNS, NOISY, INDICATORS, pool="years", **OPTIONS)


def cases(study, row, name=None):
    at = {dim: row[dim] for dim in ("scenario", "indicator", "year") if dim in row}
    data = study.data.sel(at | ({"indicator": name} if name else {}))
    return data["label"].values, (data["observed"] * data["direction"]).values


def auc(labels, scores, picks=slice(None), known=None):
    known = (~np.isnan(scores) if known is None else known)[..., picks]
    return pairwise(labels[..., picks][known] > 0, scores[..., picks][known])


@pytest.mark.parametrize("pooled", ["years", "both"])
def test_pooled_skill_resamples_whole_iterations(study, pooled):
    table = study.score(pool=pooled)
    assert len(table) == (6 if pooled == "years" else 3)
    for _, row in table.iterrows():
        labels, scores = cases(study, row)
        interval = np.quantile([auc(labels, scores, picks) for picks in PICKS], [0.1, 0.9])
        close(row[["auc", "auc_low", "auc_high"]], [auc(labels, scores), *interval])
        known = ~np.isnan(scores)
        best = max(
            (scores[labels == 1] >= x).mean() - (scores[known & (labels == 0)] >= x).mean() for x in scores[known]
        )
        close(row[["tss", "cases"]], [best, known.sum()])
        close(row["sensitivity"] + row["specificity"] - 1, best)


def test_pooling_scenarios_within_each_year():
    runs = {name: pool().project(harvest_rate=[rate] * 3) for name, rate in {"light": 0.2, "heavy": 0.3}.items()}
    study = flpy.indicator_skill(runs, NOISY, "index", pool="scenarios", **OPTIONS)
    assert study.auc().dims == ("indicator", "year")
    for _, row in study.to_frame().iterrows():
        close([row["auc"], study.roc("index", period=row["year"]).auc], auc(*cases(study, row)))


def test_the_option_and_the_method_agree(study):
    with pytest.warns(flpy.FlpyWarning, match="To pool the years"):
        yearly = flpy.indicator_skill(RUNS, NOISY, INDICATORS, **OPTIONS)
    assert yearly.to_frame()["auc"].isna().all()
    assert yearly.score().equals(study.to_frame())
    assert "pooled" in repr(yearly) and "NaN" not in repr(yearly).splitlines()[-1]
    close(study.auc().sel(scenario="large", indicator="late"), study.roc("late", scenario="large").auc)
    part = flpy.indicator_skill(RUNS, NOISY, INDICATORS, pool="years", period=range(3, 7), **OPTIONS)
    assert part.to_frame().equals(study.score(period=range(3, 7)))


def test_pooled_skill_and_a_given_threshold_match_theory():
    sd, rates = 0.4, np.array([0.2, 0.3] * 3)
    observation, run = flpy.ObservationModel(index_sd=sd, bias_correct=False), pool().project(harvest_rate=rates)
    options = {"pool": "years", "thresholds": 0.27, "iters": 3000, "bootstrap": 0, "seed": 1}
    row = flpy.indicator_skill(run, observation, "harvest_rate", **options).to_frame().iloc[0]
    close(row["auc"], stats.norm.cdf(np.log(1.5) / sd / np.sqrt(2)), atol=0.01)
    expected = stats.norm.cdf(np.log([0.3 / 0.27, 0.27 / 0.2]) / sd)
    close(row[["given_sensitivity", "given_specificity"]], expected, atol=0.015)
    close(row["threshold"], np.sqrt(0.06), 0.1)


LEVELS = pd.DataFrame({"index": [700.0, 550], "harvest_rate": [0.3, 0.25]}, ["large", "small"])


@pytest.mark.parametrize("pooled", ["years", "both"])
def test_a_given_threshold(study, pooled):
    table = study.score(pool=pooled, thresholds=LEVELS)
    assert table.query("indicator == 'late'").filter(like="given").isna().all(axis=None)
    for _, row in table.query("indicator != 'late'").iterrows():
        data = study.data.sel({dim: row[dim] for dim in ("scenario", "indicator") if dim in row})
        level = LEVELS[row["indicator"]].rename_axis("scenario").to_xarray().sel(scenario=data["scenario"])
        alarm = (data["observed"] <= level if row["indicator"] == "index" else data["observed"] >= level).values
        true = data["label"].values > 0
        rates = [
            [alarm[..., p][true[..., p]].mean(), 1 - alarm[..., p][~true[..., p]].mean()] for p in [slice(None), *PICKS]
        ]
        skill = np.sum(rates, axis=1) - 1
        close(row.filter(like="given").iloc[1:], [*rates[0], skill[0], *np.quantile(skill[1:], [0.1, 0.9])], atol=1e-12)


def test_the_best_threshold_given_back_scores_the_same(study):
    best = study.score()
    again = study.score(thresholds=best.set_index(["scenario", "indicator"])["threshold"])
    close(again["given_tss"], best["tss"])


ARRAY = xr.DataArray(LEVELS, dims=("scenario", "indicator"))


@pytest.mark.parametrize("given", [LEVELS.to_dict(), ARRAY, ARRAY.T, ARRAY.T.to_pandas(), ARRAY.to_series()])
def test_thresholds_follow_their_labels(study, given):
    assert study.score(thresholds=given).equals(study.score(thresholds=LEVELS))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (0.3, "needs the names of indicators"),
        ([1, 2, 3], "needs the names of indicators"),
        ({"indx": 1}, "Did you mean 'index'"),
        ({"index": {"small": 1}}, "nothing is given for scenario 'large'"),
        (ARRAY.sel(scenario="small"), "nothing is given for scenario 'large'"),
        ({"index": [1, 2]}, "needs scenario names"),
        ({"index": np.nan}, "finite"),
    ],
)
def test_bad_thresholds(study, given, message):
    with pytest.raises(flpy.FlpyError, match=message):
        study.score(thresholds=given)


def test_differences_are_paired_on_cases_and_resamples(study):
    table, differences = study.compare(), []
    assert len(table) == 6
    for _, row in table.iterrows():
        (labels, one), (_, other) = cases(study, row), cases(study, row, row["against"])
        known = ~np.isnan(one + other)
        found = [auc(labels, one, p, known) - auc(labels, other, p, known) for p in [slice(None), *PICKS]]
        close(row.filter(like="difference"), [found[0], *np.quantile(found[1:], [0.1, 0.9])], atol=1e-12)
        differences.append(found)
    means = np.reshape(differences, (2, 3, -1)).mean(axis=0)
    expected = np.column_stack([means[:, 0], *np.quantile(means[:, 1:], [0.1, 0.9], axis=1)])
    close(study.compare(average=True).filter(like="difference"), expected, atol=1e-12)
    close(study.compare("index")["difference"], -table.query("indicator == 'index'")["difference"])


def test_an_indicator_does_not_differ_from_a_rescaling_of_itself():
    indicators = {"index": "f > fmsy", "root": {"of": lambda data: np.sqrt(data.index[-1]), "truth": "F>1*fmsy"}}
    study = flpy.indicator_skill(RUNS, NOISY, indicators | {"catch": "ssb < mean"}, pool="both", **OPTIONS)
    close(study.compare().filter(like="difference"), [0, 0, 0])
    with pytest.raises(flpy.FlpyError, match="same truth"):
        study.compare("catch")


def test_a_lag_is_the_delay_of_a_perfect_indicator():
    indicators = {str(lag): {"of": "harvest_rate", "lag": lag} for lag in (0, 2, 3)}
    study = flpy.indicator_skill(RUNS["large"], PERFECT, indicators, pool="years", iters=3)
    table = study.delay(thresholds=dict.fromkeys(indicators, 0.25))
    close(table[["years", "years_high", "noticed", "changes"]], [[0, 0, 1, 3], [2, 2, 1, 3], [np.inf, np.inf, 0, 3]])
    assert study.delay()["years"][0] == 0
    ended = study.delay(thresholds=dict.fromkeys(indicators, 0.25), change="end")
    close(ended[["years", "already"]], [[0, 0], [np.inf, 0], [np.inf, 1]])
    assert study.delay(period=range(1, 4))[["years", "noticed"]].isna().all(axis=None)


@pytest.mark.parametrize(("share", "years"), [(0.2, 0), (0.5, 2), (0.79, 5)])
def test_the_wait_for_a_noisy_indicator_is_geometric(share, years):
    run = pool().project(harvest_rate=[0.2] + [0.3] * 9)
    observation = flpy.ObservationModel(index_sd=0.3, bias_correct=False)
    study = flpy.indicator_skill(run, observation, "harvest_rate", pool="years", iters=4000, bootstrap=20, seed=1)
    level = 0.3 * np.exp(0.3 * stats.norm.ppf(0.75))  # passed in a quarter of the years
    row = study.delay(thresholds=level, share=share).iloc[0]
    assert row["years_low"] == row["years"] == row["years_high"] == years == stats.geom(0.25).ppf(share) - 1
    close(row[["noticed", "already"]], [1 - 0.75**9, stats.norm.sf(np.log(level / 0.2) / 0.3)], atol=0.012)


def test_each_iteration_waits_from_its_own_change():
    model = flpy.OperatingModel.from_production(pool(), f=0.35, years=14, process_sd=0.15)
    study = flpy.indicator_skill(model, NOISY, "index", truth="ssb < ssbmsy", pool="years", iters=60, seed=1)
    waits = []
    for true, seen in zip(*(study.data[name].values[0, 0].T for name in ("label", "observed")), strict=True):
        text = "".join(str(int(x)) for x in true)
        if start := text.find("01") + 1:
            run = seen[start : (text + "0").index("0", start)]
            waits.append(np.argmax(run <= 400) if (run <= 400).any() else np.inf)
    row = study.delay(thresholds=400, share=0.4).iloc[0]
    close(row[["changes", "noticed"]], [len(waits), np.isfinite(waits).mean()])
    assert row["years"] == np.sort(waits)[int(np.ceil(0.4 * len(waits))) - 1] > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda study: study.score(pool="year"), "Did you mean 'years'"),
        (lambda study: study.score(period=(2, 6)), "two years or a span"),
        (lambda study: study.compare("lmean"), "unknown indicator"),
        (lambda study: study.delay(period=[1, 3]), "without gaps"),
        (lambda study: study.delay(change="up"), "unknown change"),
        (lambda study: study.roc("index"), "several scenarios"),
    ],
)
def test_refusals(study, call, message):
    with pytest.raises(flpy.FlpyError, match=message):
        call(study)


def test_a_pooled_study_is_saved_whole(tmp_path):
    indicators = INDICATORS | {"own": lambda data: data.index[-1]}
    options = {"truth": lambda true: true["f"] > 0.3, "pool": "both", "thresholds": LEVELS}
    study = quietly(flpy.indicator_skill, RUNS, NOISY, indicators, **options, **OPTIONS)
    study.save(tmp_path / "study.nc")
    loaded = flpy.load(tmp_path / "study.nc")
    assert loaded == study and repr(loaded) == repr(study)
    assert loaded.to_frame().equals(study.to_frame()) and loaded.delay().equals(study.delay())


def test_a_study_of_the_first_release_can_be_pooled():
    from tests.io.examples import FOLDER

    study = quietly(flpy.load, FOLDER / "skill_study.1.nc")
    close(study.score()["auc"], study.roc("index").auc)
