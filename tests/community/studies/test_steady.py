import numpy as np
import pytest

import flpy
from flpy.curves.natural_mortality import Constant
from flpy.curves.recruitment import Ricker
from tests.community.examples import species
from tests.community.studies.seas import sea


def ricker_pond(slope):
    fish = species(
        linf=20, k=0.8, l50=14, natural_mortality=Constant(m=2.5), recruitment=Ricker(slope=slope, density_dependence=1)
    )
    return flpy.Community([fish], n_classes=16, step="auto")


def test_a_fixed_point_is_where_a_long_run_ends_and_does_not_move():
    state = flpy.steady_state(*sea(), {"Seine": 0.3, "Trawl": 0.6})
    run = sea()[0].project(sea()[1], state.effort, years=300)
    assert (state.status, state.converged, state.period, state.extinct) == ("fixed_point", True, None, ())
    assert state.max_drift <= 1e-8
    for name in ("ssb", "biomass", "catch"):
        np.testing.assert_allclose(state.to_frame()[name], getattr(run, name)()[-1], rtol=1e-6)
    np.testing.assert_allclose(state.run.ssb()[-1], state.ssb(), rtol=1e-8)


def test_a_time_out_reports_the_drift_that_is_left():
    with pytest.warns(flpy.FlpyWarning, match="not settled after 6 years.*Raise max_years"):
        state = flpy.steady_state(sea()[0], max_years=6)
    before, after = (sea()[0].project(years=6).numbers() * sea()[0].weight()).sel(time=[6, 7])
    expected = abs(after - before).sum("length") / np.maximum(after.sum("length"), before.sum("length"))
    assert state.status == "timeout"
    np.testing.assert_allclose(state.drift, expected, rtol=1e-10)


def test_a_cycle_is_told_from_a_slow_spiral():
    with pytest.warns(flpy.FlpyWarning, match="a cycle"):
        state = flpy.steady_state(ricker_pond(5e4), max_years=600)
    series = ricker_pond(5e4).project(years=1024, start=state).biomass()[1 :: state.community.steps_per_year, 0].values
    spectrum = np.abs(np.fft.rfft(series - series.mean()))
    assert (state.status, state.converged) == ("cycle", False)
    assert state.period == pytest.approx(1024 / spectrum.argmax(), rel=0.03)
    assert flpy.steady_state(ricker_pond(2e4)).converged
    with pytest.warns(flpy.FlpyWarning, match="not settled"):
        flpy.steady_state(ricker_pond(2e4), max_years=40)


def test_a_stock_that_is_fished_out_is_named_and_does_not_hold_up_the_rest():
    state = flpy.steady_state(*sea(), {"Trawl": 6, "Seine": 0})
    assert state.converged
    assert "Cod" in state.extinct and "Sprat" not in state.extinct
    assert state.ssb().sel(species="Cod") == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((None, 1), "without a fleet"), ((sea()[1], {"Trawl": [1, 2], "Seine": 1}), "covers 2 years")],
)
def test_effort_must_be_constant(arguments, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.steady_state(sea()[0], *arguments)
