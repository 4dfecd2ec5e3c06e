"""LBSPR and the ICES indicators against the reference values, within the tolerances that come with them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flpy
from flpy.length_based import estimates, kernel
from flpy.length_based.model import Biology, models
from flpy.length_based.smoothing import smooth
from tests.mse.examples import quietly, reference

FOLDER = Path(__file__).parent / "reference"
CASES = sorted(path.stem for path in FOLDER.glob("lbspr_*.json"))
MODELS = {"default": None, "compat": "lbspr"}
NAMES = list(estimates.QUANTITIES)
each_case = pytest.mark.parametrize("name", CASES)
each_model = pytest.mark.parametrize("model", MODELS)


def table(inputs):
    return pd.DataFrame(np.transpose(inputs["counts"]), inputs["lengths"], inputs["years"])


def fitted(inputs, model):
    return quietly(flpy.fit_lbspr, table(inputs), **inputs["life_history"], compat=MODELS[model])


@each_case
@each_model
def test_the_model_at_given_parameters(name, model):
    case = reference(name, FOLDER)
    inputs, point, expected = case["inputs"], case["point"], case["point"][model]
    fish, lengths, counts = Biology(**inputs["life_history"]), np.array(inputs["lengths"], float), inputs["counts"][0]
    values = np.array([[point[key] for key in NAMES[:3]]], float)
    theta, (first, second) = estimates.parameters(fish.linf, values), models("test", fish, lengths, MODELS[model])
    shares = np.zeros(len(first.lengths))
    shares[first.first : first.first + len(counts)] = np.divide(counts, sum(counts))
    assert_allclose(sum(counts) * kernel.objective(first, shares, theta[0], True)[0], expected["objective"], rtol=1e-9)
    assert_allclose(kernel.spr(second, theta)[0, 0], expected["spr"], rtol=1e-9)
    found = estimates.expected_shares("test", fish, lengths, values, MODELS[model])[0]
    assert_allclose(found, expected["catch_shares"], rtol=1e-9, atol=1e-300)


@each_case
@each_model
def test_estimates_and_standard_errors(name, model):
    case = reference(name, FOLDER)
    frame, expected = fitted(case["inputs"], model).to_frame(), pd.DataFrame(case[model])
    assert_allclose(frame["objective"], expected["objective"], rtol=1e-6)
    assert_allclose(frame[NAMES], expected[NAMES], rtol=1e-2 if name == "lbspr_unfished" else 1e-3)
    assert_allclose(frame[[f"{key}_se" for key in NAMES]], pd.DataFrame(list(expected["se"]))[NAMES], rtol=1e-2)
    if model == "compat":
        reported = pd.DataFrame(case["lbspr_reported"])
        assert_allclose(frame[NAMES], reported[NAMES], rtol=2e-3)
        assert frame["reliable"].tolist() == (reported["flag"] == 0).tolist()


@each_case
@each_model
def test_exact_data(name, model):
    case = reference(name, FOLDER)
    frame = fitted(case["inputs"] | {"counts": [case["exact"]["counts"]], "years": [1]}, model).to_frame()
    assert_allclose(frame.loc[0, NAMES].astype(float), [case["exact"][model][key] for key in NAMES], rtol=1e-3)
    assert model == "compat" or abs(frame["spr"][0] - case["truth"]["spr"][0]) < 0.008


@each_model
def test_smoothing(model):
    alone, case = reference("smoother", FOLDER), reference("lbspr_six_years", FOLDER)
    values = np.array(alone["values"])
    assert_allclose(smooth(values, range(len(values)), compat=model == "compat"), alone[model], rtol=1e-12)
    tolerance = {"atol": 0.011} if model == "compat" else {"rtol": 1e-3}
    expected = pd.DataFrame(case["smoothed"][model])[NAMES]
    assert_allclose(fitted(case["inputs"], model).smoothed()[NAMES], expected, **tolerance)


@pytest.mark.parametrize("mode", ["highest", "first"])
@pytest.mark.parametrize("case", json.loads((FOLDER / "indicators.json").read_text())["cases"], ids=lambda c: c["name"])
def test_indicators_and_lights(case, mode):
    given = case["inputs"]
    options = {"l50": given["lmat"], "weight_b": given["weight_power"], "width": given["regroup"], "mode": mode}
    result = quietly(
        flpy.length_indicator_table, table(given), linf=given["linf"], m_over_k=given["m_over_k"], **options
    )
    frame, expected = result.to_frame(), pd.DataFrame(case[f"{mode}_mode"])
    green = pd.DataFrame(list(expected.pop("green")))
    assert_allclose(frame[expected.columns], expected, rtol=1e-12)
    assert (result.lights()[green.columns] == "green").to_numpy().tolist() == green.to_numpy().tolist()
    if mode == "first" and case.get("ices_application"):
        theirs = pd.DataFrame(case["ices_application"])
        assert_allclose(frame[theirs.columns], theirs, rtol=1e-5)
