import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import flpy
from flpy.mse.skill.kernel import weighted_auc
from tests.mse.examples import close, reference

CASES = st.lists(st.tuples(st.booleans(), st.integers(0, 5)), max_size=30).map(lambda x: [(True, 2), (False, 3), *x])


def pairwise(labels, scores):
    gaps = scores[labels][:, None] - scores[~labels]
    return np.mean((gaps > 0) + 0.5 * (gaps == 0))


@pytest.mark.parametrize("case", [0, 1])
def test_reference(case):
    file = reference("roc")
    given, expected = file["inputs"]["cases"][case], file["independent"]["cases"][case]
    curve = flpy.roc(given["label"], given["score"])
    close(curve.thresholds, [np.inf, *expected["threshold"][1:]])
    for name, key in (("tpr", "TPR"), ("fpr", "FPR"), ("auc", "auc"), ("tss", "max_tss")):
        close(getattr(curve, name), expected[key], 0, 1e-12)
    close(curve.auc, file["expected"]["cases"][case]["auc_mann_whitney"])


@settings(deadline=None)
@given(CASES)
def test_auc_counts_pairs_and_the_threshold_attains_the_skill(cases):
    labels, scores = np.array([label for label, _ in cases]), np.array([score for _, score in cases], dtype=float)
    curve = flpy.roc(labels, scores)
    close(curve.auc, pairwise(labels, scores))
    close(flpy.roc(labels[::-1], -scores[::-1]).auc, 1 - curve.auc, atol=1e-12)
    called = scores >= curve.threshold
    close(called[labels].mean() - called[~labels].mean(), curve.tss, atol=1e-12)
    weights = np.arange(len(labels)) % 3 + 1
    repeated = pairwise(np.repeat(labels, weights), np.repeat(scores, weights))
    order = np.argsort(-scores)
    close(weighted_auc(labels[order], scores[order], order, weights[:, None].astype(np.uint8)), repeated)
    for threshold in (-1, 2, 2.5, 9):
        rates = (scores[labels] >= threshold).mean(), (scores[~labels] < threshold).mean()
        close(curve.at(threshold), [*rates, sum(rates) - 1], atol=1e-12)


def test_one_class_is_undefined():
    with pytest.warns(flpy.FlpyWarning, match="undefined"):
        curve = flpy.roc([1, 1, 1], [1, 2, 3])
    assert np.isnan([curve.auc, curve.tss, curve.threshold]).all()
    assert "undefined" in repr(curve)


def test_labelled_cases_are_matched():
    labels, scores = pd.Series([1, 0, 0], list("abc")), pd.Series([1.0, 2, 3], list("cba"))
    assert flpy.roc(labels, scores).auc == 1
    forms = (lambda x: x, lambda x: x.to_dict(), lambda x: x.rename_axis("case").to_xarray())
    for one, other in itertools.product(forms, repeat=2):
        assert flpy.roc(one(labels), other(scores)).auc == 1
        for wrong in (scores[:2], scores.rename({"a": "z"})):
            with pytest.raises(flpy.FlpyError, match="case"):
                flpy.roc(one(labels), other(wrong))
    truth = xr.DataArray([[1, 0], [0, 0]], {"year": [1, 2], "iter": [0, 1]})
    assert flpy.roc(truth, truth.T.isel(year=[1, 0])).auc == 1
    assert flpy.roc(truth, truth.T.isel(year=[1, 0]).to_pandas()).auc == 1


@pytest.mark.parametrize(
    ("labels", "scores", "message"),
    [([0, 2], [1, 2], "label is 2"), ([0, 1], [1, np.nan], "missing"), ([0, 1], [1], "shape"), (["a"], [1], "numbers")],
)
def test_bad_cases(labels, scores, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.roc(labels, scores)
