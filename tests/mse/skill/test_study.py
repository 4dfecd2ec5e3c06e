import numpy as np
import pytest
from scipy import stats

import flpy
from tests.mse.examples import NOISY, PERFECT, close, fish, mixed, pool, quietly, sea

RATES = np.linspace(0.05, 0.45, 40)[None].repeat(8, axis=0)


@pytest.fixture(scope="module")
def projection():
    return pool().project(harvest_rate=RATES)


def test_the_study_is_roc_on_the_observations():
    stock = fish().equilibrium().stock(0.1).project(f=RATES * 1.5)
    truths = {"lmean": "f > fmsy", "index": "ssb < 300", "harvest_rate": "f > mean"}
    study = flpy.indicator_skill(stock, NOISY, truths, period=[7, 8], seed=1)
    seen = NOISY.observe(stock, seed=1).sel(year=[7, 8]).squeeze()
    fmsy = stock.equilibrium().reference_points()["f"].sel(point="msy").values
    cases = {
        "lmean": (seen["true_f"] > fmsy, -1),
        "index": (seen["true_ssb"] < 300, -1),
        "harvest_rate": (seen["true_f"] > seen["true_f"].mean(), 1),
    }
    table = study.to_frame().set_index(["indicator", "year"])
    for name, (labels, sign) in cases.items():
        curve = flpy.roc(labels.sel(year=8), sign * seen[name].sel(year=8))
        close(table.loc[(name, 8), ["auc", "tss", "threshold"]], [curve.auc, curve.tss, sign * curve.threshold])
        assert study.roc(name, period=8) == curve
        assert curve.auc > 0.7


def test_a_perfect_indicator_and_the_direction_of_a_truth(projection):
    for truth in ("f > fmsy", "f < 0.2", "ssb < ssbmsy", "biomass > mean"):
        study = flpy.indicator_skill(projection, PERFECT, ["index", "harvest_rate"], truth=truth, period=8)
        close(study.data[["auc", "auc_low", "tss"]].to_dataarray(), 1)


def test_auc_and_its_interval_match_theory():
    count, sd = 400, 0.5
    run = pool().project(biomass=np.where(np.arange(count) % 2, 400, 600), years=1)
    observation = flpy.ObservationModel(index_sd=sd)
    found = (
        flpy.indicator_skill(run, observation, "index", truth="ssb < 500", bootstrap=2000, seed=1).to_frame().iloc[0]
    )
    auc = stats.norm.cdf(np.log(1.5) / sd / np.sqrt(2))
    joint = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf([stats.norm.ppf(auc)] * 2)
    error = np.sqrt(2 * (joint - auc**2) / (count / 2))
    assert abs(found["auc"] - auc) < 3 * error
    close(found["auc_high"] - found["auc_low"], 2 * 1.96 * error, 0.1)


def test_one_class_is_undefined_and_counted(projection):
    with pytest.warns(flpy.FlpyWarning, match="undefined .* in 1 of 2 samples"):
        study = flpy.indicator_skill(projection, NOISY, "index", truth="ssb < ssbmsy", period=[1, 8])
    assert np.isnan(study.auc().values.ravel()).tolist() == [True, False]
    assert "undefined" in repr(study)


def test_cases_without_a_value_are_left_out_and_counted():
    stock = fish().equilibrium().stock(np.array([[0, 0.1, 0.1, 0.6, 0.6]]))
    with pytest.warns(flpy.FlpyWarning, match="1 of 5 cases were left out"):
        found = flpy.indicator_skill(stock, PERFECT, "lmean").to_frame().iloc[0]
    assert (found["cases"], found["auc"]) == (4, 1)


def test_community_indicators():
    model = mixed(depletion=np.linspace(0.2, 0.9, 30), years=15)
    observation = flpy.ObservationModel(survey_sd=0.1)
    options = {"species": "Cod", "truth": "ssb < mean", "period": 15, "seed": 1}
    assert (flpy.indicator_skill(model, PERFECT, ["lfi", "mml", "tyl"], **options).auc() == 1).all()
    noisy = flpy.indicator_skill(model, observation, ["lfi", "mml", "tyl"], **options).auc()
    assert ((noisy > 0.5) & (noisy < 1)).all()
    assert flpy.indicator_skill(model, PERFECT, {"lfi": "lfi < mean"}, period=15).auc() == 1
    with pytest.raises(flpy.FlpyError, match="choose one, as in species="):
        flpy.indicator_skill(model, observation, "lfi")


def test_a_community_run_needs_given_points():
    run = sea()[0].project(sea()[1], 1, years=3)
    with pytest.raises(flpy.FlpyError, match="reference_points="):
        flpy.indicator_skill(run, NOISY, "lfi", species="Cod", iters=2)
    points = {"fmsy": {"Cod": 0.1, "Sprat": 1, "Whiting": 1}}
    study = quietly(flpy.indicator_skill, run, NOISY, "lfi", species="Cod", iters=2, reference_points=points)
    assert (study.data["positives"] == 2).all()


def test_saved(projection, tmp_path):
    study = flpy.indicator_skill({"a": projection, "b": projection}, NOISY, "index", period=[7, 8], seed=1)
    study.save(tmp_path / "skill.nc")
    assert flpy.load(tmp_path / "skill.nc") == study
    close(study.auc()[0], study.auc()[1].squeeze())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"truth": {"index": "f > fmsy"}}, "pass that as indicators"),
        ({"truth": "overfished"}, "write it like"),
        ({"truth": "f > f_msy"}, "Did you mean 'fmsy'"),
        ({"truth": "f > ssbmsy"}, "level for f"),
        ({"indicators": "lmean"}, "lengths are needed"),
        ({"indicators": "indx"}, "Did you mean 'index'"),
        ({"period": 9}, "unknown year 9"),
        ({"scenarios": pool().project(years=3)}, "give iters"),
    ],
)
def test_bad_arguments(projection, options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.indicator_skill(**{"scenarios": projection, "observation": NOISY, "indicators": "index"} | options)
