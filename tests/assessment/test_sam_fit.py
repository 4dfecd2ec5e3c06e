"""Fits that SAM saved. `synthetic/fit.rds` is the fit of the synthetic stock by stockassessment 0.12.0."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

import flpy
from flpy.io.formats import sam_fit
from tests.assessment.cases import HERE, case, fitted

PATH = HERE / "synthetic/fit.rds"
SAVED = flpy.io.read_r(PATH)["fit"]


@pytest.fixture
def saved(monkeypatch):
    """The file's content, to be edited."""
    content = copy.deepcopy(SAVED)
    monkeypatch.setattr(sam_fit, "read_r", lambda _: {"fit": content})
    return content


def test_a_saved_fit_is_the_fit_of_its_files():
    fit, given = flpy.io.read_sam_fit(PATH, name="Official"), case("synthetic")
    assert (fit.reliable, fit.settings, fit.stock.name) == (True, given.settings, "Official")
    assert_allclose(fit.stock.n.squeeze("iter"), np.exp(SAVED["pl"]["logN"]), rtol=1e-7)
    assert_allclose(fit.stock.landings(), given.stock.landings().where(fit.stock.landings().notnull()))
    assert_allclose(fit.interval("ssb")["se_log"], given.reference["derived"]["ssb"]["log_se"], rtol=1e-3)
    assert fit.retrospective(5).mohns_rho()["rho"].to_dict() == pytest.approx(given.reference["retro"]["rho"], abs=1e-4)
    assert flpy.compare_fits({"SAM": fit, "flpy": fitted()})["delta_aic"].max() < 1e-6
    assert_allclose(flpy.io.read_sam_stock(PATH).f, fit.stock.f, rtol=1e-7)


def test_a_real_workspace(shared):
    fit = flpy.io.read_sam_fit(shared / "peer-data/assessment/saved-fits/model.RData")
    assert_allclose(fit.ssb(), case("nscod", shared).reference["derived"]["ssb"]["estimate"], rtol=1e-6)


def test_what_the_script_fixed_bounded_and_weighted_is_kept(saved):
    saved["opt"]["par"] = saved["opt"]["par"][:-1]
    saved["low"]["logSdLogN"] = np.array([-np.inf, np.log(0.05)])
    is_spring = saved["data"]["aux"].values[:, 1] == 2
    saved["data"]["weight"] = np.where(is_spring, 1.0, np.nan)
    settings = flpy.io.read_sam_fit(PATH).settings
    assert dict(settings.fixed) == pytest.approx({"f_correlation": fitted().estimates["f_correlation"]}, rel=1e-5)
    assert dict(settings.bounds) == {"survival_sd": (pytest.approx(0.05), None)}
    assert (settings.surveys["Spring"].weights == 1).all()


def test_an_option_that_flpy_lacks_still_leaves_the_stock(saved):
    saved["conf"]["fracMixF"] = np.array([0.05])
    with pytest.raises(flpy.FlpyError, match=r"heavy-tailed.*read_sam_stock"):
        flpy.io.read_sam_fit(PATH)
    assert_allclose(flpy.io.read_sam_stock(PATH).ssb().squeeze("iter"), fitted().ssb(), rtol=1e-4)


@pytest.mark.parametrize(
    ("part", "name", "change", "message"),
    [
        ("opt", "objective", lambda x: x + 0.01, "SAM's objective is 45.57017, but flpy's is 45.56017"),
        ("data", "fleetTypes", lambda x: np.array([0, 0, 2, 3]), "several catch fleets"),
        ("data", "fleetTypes", lambda x: np.array([0, 2, 5, 3]), "type 5, such as tags"),
        ("pl", "logSdLogN", lambda x: x - np.array([0, 11]), "survival_sd is only .* rounding"),
        ("data", "corList", lambda x: [np.eye(2)], "supplied correlation matrices"),
        ("pl", "logN", lambda x: None, "absent or has another shape"),
    ],
)
def test_a_fit_that_is_not_ours_is_refused(saved, part, name, change, message):
    saved[part][name] = change(saved[part][name])
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.io.read_sam_fit(PATH)


def test_a_stock_must_give_sams_totals(saved):
    saved["data"]["stockMeanWeight"] = saved["data"]["stockMeanWeight"] * 1.01
    with pytest.raises(flpy.FlpyError, match="SAM's SSB in 1991"):
        flpy.io.read_sam_stock(PATH)


@pytest.mark.parametrize(("content", "message"), [({"x": 1}, "no fit of SAM"), ({"a": SAVED, "b": SAVED}, "the fits")])
def test_a_file_must_hold_one_fit(monkeypatch, content, message):
    monkeypatch.setattr(sam_fit, "read_r", lambda _: content)
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.io.read_sam_fit(PATH)
