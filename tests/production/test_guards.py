"""Messages claim only what was checked, short surveys stop nothing, and what cannot fit in memory is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flpy
from flpy.fitting.diagnostics import runs
from flpy.production.diagnostics.retrospective import most_peels
from tests.production.cases import BIOLOGY, TRUTH, fit, nephrops, quietly, simulated


def test_a_bound_with_an_optimum_beyond_it_is_not_said_to_hide_none():
    message = fit(simulated(), priors={"r": (0.4, 0.5)}, bounds={"r": (0.1, 0.3)}).flags["at_bound"].message
    assert "no finite optimum" not in message
    start = {"k": 5531, "initial_biomass": 4254, "r": 1.8, "q": 0.010436}
    lab = fit(nephrops(), method="least_squares", start=start, estimate="initial_depletion", fixed="q")
    assert "no finite optimum" not in lab.flags["at_bound"].message


def test_no_finite_optimum_is_claimed_when_a_wider_bound_is_reached_too():
    rising = simulated().assign(index=np.linspace(1, 1.2, 40) + 0.05 * (np.arange(40) % 2))
    assert "no finite optimum" in fit(rising, fixed={"r": 0.4}).flags["at_bound"].message


@pytest.mark.parametrize("sign", [1, -1])
def test_residuals_of_one_sign_fail_the_runs_test(sign):
    found = runs(sign * np.linspace(0.1, 0.2, 12))
    assert found["result"] == "fail"
    assert_allclose(found["p"], 0.5**11)
    assert runs(sign * np.linspace(0.1, 0.2, 4))["result"] != "fail"


@pytest.mark.parametrize("model", ["lognormal", "state_space", "aspm"])
def test_a_short_survey_is_left_out_of_the_peels_that_it_would_stop(model):
    count = 3 if model == "state_space" else 6  # the prior on its sd lets a state-space fit make do with fewer
    table = simulated().assign(survey=50 * simulated(2)["index"][-count:])
    options = {"priors": {"q[survey]": (0.5, 1)}, "index_timing": {"index": 0.0, "survey": 0.5}}
    if model == "aspm":
        result = quietly(flpy.fit_aspm, table, **options, **BIOLOGY)
    else:
        result = fit(table, method=model, **options)
    with pytest.warns(flpy.FlpyWarning, match="'survey' is too short from peel"):
        retrospective = result.retrospective()
    assert [len(peel.series.names) for peel in retrospective.peels][::4] == [2, 1]
    assert retrospective.to_frame()["q[index]"].notna().all()
    assert np.isfinite(retrospective.mohns_rho()["rho"]).all()
    assert np.isfinite(quietly(result.hindcast).mase().loc["index"].iloc[0])
    assert most_peels(result.series, result.settings, 5) == 5


def test_the_default_takes_as_many_peels_as_a_lone_short_survey_allows():
    table = simulated()
    result = fit(table.assign(index=table["index"].where(table["year"] > 2013)), fixed={"r": 0.4})
    with pytest.warns(flpy.FlpyWarning) as caught:
        peels = result.retrospective().peels
    assert f"only {len(peels)} peels" in str(caught[0].message)
    assert len(peels) == most_peels(result.series, result.settings, 10**10) < 5
    with pytest.raises(flpy.FlpyError, match="fewer peels"):
        result.retrospective(6)


@pytest.mark.parametrize("method", ["lognormal", "state_space"])
def test_what_cannot_fit_in_memory_is_refused(method):
    result, huge = fit(simulated(), method=method), 10**10
    requests = [lambda: result.forecast(iters=huge), lambda: result.draw(huge), lambda: result.forecast(years=huge)]
    requests += [lambda: TRUTH.project(catch=1, years=10, iters=huge)]
    for request in requests + [lambda: result.bootstrap(huge)] * (method == "lognormal"):
        with pytest.raises(flpy.FlpyError, match=r"GB|years"):
            request()


def test_a_pool_that_overshoots_says_that_fishing_did_not_empty_it():
    with pytest.warns(flpy.FlpyWarning, match="not from fishing"):
        TRUTH.project(biomass=4000, catch=0, years=3)


def test_tables_too_wide_or_too_long_are_refused():
    table = simulated()
    wide = table.join(pd.DataFrame(np.ones((40, 101))))
    with pytest.raises(flpy.FlpyError, match="at most 100"):
        fit(wide)
    assert fit(wide, indices="index").objective == fit(table).objective
    long = pd.DataFrame({"year": range(300_000), "catch": 1.0, "cpue": 1.0})
    with pytest.raises(flpy.FlpyError, match="GB"):
        fit(long, method="state_space")
