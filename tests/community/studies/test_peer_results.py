"""The studies of the LeMaRns vignette, against the model in both modes and against the authors' stored results."""

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.io.formats.rfiles import read_r

LEVELS = [0, 0.5, 1, 1.5, 2]


def north_sea(shared, compat):
    community, fleet = flpy.datasets.north_sea(source="lemarns", folder=shared / "peer-data" / "lemarns", compat=compat)
    return community, fleet, community.project(years=50)


def test_factorial_matches_the_reference_table(shared):
    community, fleet, unfished = north_sea(shared, None)
    expected = pd.read_csv(shared / "reference" / "lemans" / "lemarns_data_factorial.csv")
    study = flpy.factorial(community, fleet, levels=LEVELS, years=50, start=unfished)
    columns, relative = [*fleet.names, "lfi", "tyl", "mml"], expected[list(community.names)]
    np.testing.assert_allclose(study.to_frame()[columns], expected[columns], rtol=1e-9)
    np.testing.assert_allclose(study.relative_ssb(), relative, rtol=1e-9)
    np.testing.assert_array_equal(study.stocks_at_risk(), (relative < 0.1).sum(axis=1))


def test_compat_factorial_matches_the_authors_results(shared):
    community, fleet, unfished = north_sea(shared, "lemarns")
    expected = read_r(shared / "peer-data" / "lemarns" / "sce.rda")
    study = flpy.factorial(community, fleet, levels=LEVELS, years=50, start=unfished)
    for ours, theirs in {"lfi": "LFI", "tyl": "TyL", "mml": "MML", "relative_ssb": "rel_SSB"}.items():
        np.testing.assert_allclose(getattr(study, ours)(), expected[theirs], rtol=1e-9, err_msg=ours)
    np.testing.assert_array_equal(study.stocks_at_risk(), expected["risk"])


def test_nash_and_fmsy_match_the_reference_table(shared):
    community, fleet, unfished = north_sea(shared, None)
    expected = pd.read_csv(shared / "reference" / "lemans" / "lemarns_data_nash.csv", index_col="species")
    with pytest.warns(flpy.FlpyWarning, match="on a bound"):
        nash = flpy.nash_equilibrium(community, fleet, years=20, start=unfished)
    with pytest.warns(flpy.FlpyWarning, match="on a bound"):
        fmsy = flpy.conditional_fmsy(community, fleet, expected["start"], years=20, start=unfished)
    assert nash.converged
    np.testing.assert_allclose(nash.f, expected["f_nash"], atol=0.01, rtol=0)
    np.testing.assert_allclose(fmsy.f, expected["conditional_fmsy"], atol=0.01, rtol=0)
    np.testing.assert_array_equal(nash.at_bound, expected["f_nash"] == 2)


def test_compat_nash_and_fmsy_match_the_authors_results(shared):
    community, fleet, unfished = north_sea(shared, "lemarns")
    expected = read_r(shared / "peer-data" / "lemarns" / "nash.rda")
    with pytest.warns(flpy.FlpyWarning, match="'Sandeel', 'Starry ray' is at or beyond the crash F"):
        nash = flpy.nash_equilibrium(community, fleet, years=20, start=unfished)
    ssb = community.project(nash.fleet, 1.02 * nash.effort, years=300, start=unfished).ssb()
    assert ssb["species"].values[ssb[-1] < 0.99 * ssb.sel(time=251)].tolist() == ["Sandeel", "Starry ray"]
    with pytest.warns(flpy.FlpyWarning, match="crash F"):
        others = dict(zip(community.names, expected["fmsy"], strict=True))
        fmsy = flpy.conditional_fmsy(community, fleet, others, start=unfished)
    np.testing.assert_allclose(nash.f, expected["eff"], atol=0.01, rtol=0)
    np.testing.assert_allclose(fmsy.f, expected["fmsy_lm"], atol=0.01, rtol=0)


def test_calibration_recovers_lemarns_north_sea(shared):
    community, fleet, _ = north_sea(shared, None)
    truth = flpy.steady_state(community, fleet, 0.3).ssb()
    wrong = community.evolve(species=[s.evolve(recruitment_scale=10.0 ** (-1) ** i) for i, s in enumerate(community)])
    fitted = flpy.calibrate(wrong, fleet, 0.3, ssb=truth).community
    np.testing.assert_allclose(flpy.steady_state(fitted, fleet, 0.3).ssb(), truth, rtol=0.01)
