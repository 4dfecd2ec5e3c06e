"""The age-structured production model against a slow one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy
from tests.production.cases import AGES, BIOLOGY, HARVEST, quietly

MORTALITY = np.linspace(0.35, 0.15, len(AGES))
YOUNG = np.exp(-0.5 * (AGES - 2) ** 2)


def slow_table(harvest=HARVEST, mortality=0.25, steepness=0.75, initial=0.0):
    """Catch, a fishery index, a start-of-year survey of young fish, and spawning biomass, for an ssb0 of 1000."""
    weight, selectivity, mature = BIOLOGY["weight"], BIOLOGY["selectivity"], BIOLOGY["weight"] * BIOLOGY["maturity"]
    survival = np.exp(-mortality * np.ones(len(AGES)))
    numbers = np.r_[1, np.cumprod(survival[:-1])] / np.r_[np.ones(len(AGES) - 1), 1 - survival[-1]]
    recruits = 1000 / (numbers @ mature)
    numbers, rows = numbers * recruits, []
    for rate in [initial] * 500 + list(harvest):
        ssb, selected = numbers @ mature, numbers * weight * selectivity * np.sqrt(survival)
        rows.append((rate * selected.sum(), selected @ (1 - selectivity * rate / 2), numbers @ (weight * YOUNG), ssb))
        left = numbers * survival * (1 - selectivity * rate)
        numbers = np.r_[
            4 * steepness * recruits * ssb / ((1 - steepness) * 1000 + (5 * steepness - 1) * ssb), left[:-1]
        ]
        numbers[-1] += left[-1]
    return pd.DataFrame(rows[500:], columns=["catch", "cpue", "young", "ssb"]).assign(year=range(len(harvest)))


@pytest.fixture(scope="module")
def noisy():
    table = slow_table()[["year", "catch", "cpue"]]
    return flpy.fit_aspm(
        table.assign(cpue=table["cpue"] * np.exp(0.1 * np.random.default_rng(1).normal(size=40))), **BIOLOGY
    )


def test_every_option_is_recovered_from_exact_data():
    table = slow_table(mortality=MORTALITY * 1.2, steepness=0.6, initial=0.05)
    result = flpy.fit_aspm(
        table.drop(columns="ssb"),
        **BIOLOGY | {"natural_mortality": MORTALITY},
        index_selectivity={"young": YOUNG},
        index_timing={"cpue": 0.5, "young": 0},
        priors={"steepness": (0.7, 0.3), "natural_mortality": (0.25, 0.3)},
        estimate="initial_harvest_rate",
        share_sd="indices",
    )
    names = ["ssb0", "steepness", "natural_mortality", "initial_harvest_rate", "q[young]"]
    assert_allclose(result.estimates[names], [1000, 0.6, 0.3, 0.05, 1], rtol=1e-5)
    assert_allclose(result.ssb()[:-1], table["ssb"], rtol=1e-5)
    assert_allclose(result.harvest_rate(), HARVEST, rtol=1e-5)
    assert_allclose(result.model.msy, result.estimates["msy"])


def test_msy_is_the_highest_lasting_catch(noisy):
    model = noisy.model
    lasting = [slow_table([rate], initial=rate).iloc[0] for rate in model.umsy * np.array([0.99, 1, 1.01])]
    assert np.argmax([row["catch"] for row in lasting]) == 1
    assert_allclose(lasting[1][["catch", "ssb"]] * model.ssb0 / 1000, [model.msy, model.bmsy], rtol=1e-8)
    assert "not from the data" in str(noisy)


def test_diagnostics_apply(noisy):
    row, profile = noisy.to_frame().loc["ssb0"], noisy.profile("ssb0")
    assert profile.lower < 1000 < profile.upper
    assert_allclose([profile.lower, profile.upper], [row["lower"], row["upper"]], rtol=0.01)
    assert_allclose(noisy.profile("msy").upper / noisy.model.msy, profile.upper / noisy.model.ssb0, rtol=1e-5)
    assert_allclose(np.log(noisy.bootstrap(300, seed=1).estimates["ssb0"]).std(), row["se_log"], rtol=0.2)
    assert not noisy.retrospective().mohns_rho()["flagged"].any()
    assert noisy.runs_test()["result"].item() == "pass"
    forecast = noisy.forecast([0, 5 * noisy.model.msy], iters=50, seed=1)
    assert forecast.probability()[:, -1].values.tolist() == [1, 0]
    assert forecast.probability_short().values.tolist() == [0, 1]


def test_hindcast_of_exact_data_is_exact():
    predictions = flpy.fit_aspm(slow_table()[["year", "catch", "cpue"]], **BIOLOGY).hindcast(horizon=2).to_frame()
    assert_allclose(predictions["predicted"], predictions["observed"], rtol=1e-7)


def test_labelled_vectors_are_matched_by_age(noisy):
    vectors = {
        name: xr.DataArray(np.r_[0, BIOLOGY[name]], {"age": range(13)})
        for name in ("weight", "maturity", "selectivity")
    }
    vectors["maturity"] = vectors["maturity"][::-1]
    assert flpy.fit_aspm(noisy.series.to_frame(), **BIOLOGY | vectors) == noisy


def test_a_life_history_supplies_the_vectors(noisy):
    at_age = flpy.LifeHistory(linf=50, k=0.3).at_age(range(1, 21))
    names = {"weight": "stock_weight", "maturity": "maturity", "selectivity": "selectivity", "natural_mortality": "m"}
    fits = [
        quietly(
            flpy.fit_aspm,
            noisy.series.to_frame(),
            steepness=0.8,
            **{ours: read(at_age[name]) for ours, name in names.items()},
        )
        for read in (lambda vector: vector, lambda vector: vector.values[:, 0])
    ]
    assert fits[0] == fits[1]
    assert fits[0].converged


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"steepness": 0.2}, "above 0.2"),
        ({"selectivity": BIOLOGY["selectivity"] * 2}, "at most 1"),
        ({"maturity": BIOLOGY["maturity"][1:]}, "maturity has 11 values"),
        ({"maturity": np.zeros(12)}, "maturity is 0 at every age"),
        ({"weight": pd.Series(np.ones(12), pd.Index(range(12), name="age"))}, "at age 0"),
        ({"index_selectivity": {"survey": YOUNG}}, "unknown index 'survey'"),
        ({"priors": {"r": (1, 1)}}, "unknown parameter 'r'"),
        ({"fixed": {"ssb0": 200}}, "cannot supply the catch of year"),
    ],
)
def test_bad_input(noisy, options, words):
    with pytest.raises(flpy.FlpyError, match=words):
        quietly(flpy.fit_aspm, noisy.series.to_frame(), **BIOLOGY | options)
