import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

import flpy
from flpy.curves.recruitment import HockeyStick
from tests.community.studies.seas import NAMES, sea, unfished

OPTIONS = {"bounds": (0, 6)}


@functools.cache
def study():
    return flpy.factorial(*sea(), levels={"Trawl": [0, 1, 4], "Seine": [0, 2]}, years=20, keep=["yearly_lfi"])


@functools.cache
def nash():
    return flpy.nash_equilibrium(*sea(), start=unfished(), **OPTIONS)


@functools.cache
def ensemble_run():
    factors = [
        flpy.Factor("recruitment_scale", times=stats.lognorm(0.3), independent=True),
        flpy.Factor("diet", {"$own": sea()[0].diet, "flat": None}),
        flpy.Factor("prey_ratio", [-2, -2.5]),
    ]
    return flpy.Ensemble.from_draws(sea()[0], factors, members=20, seed=1).project(years=10, keep="yearly_ssb")


@functools.cache
def ensemble_study():
    efforts = {"$closed": 0, "_open": 4}
    return flpy.run_scenarios(ensemble_run().ensemble, sea()[1], efforts, years=8, keep=["yearly_catch", "ssb"])


def test_boxes_have_a_panel_for_each_quantity_and_gear():
    figure = study().plot.boxes()
    assert isinstance(figure, Figure) and len(figure.axes) == 8
    ax = study().plot.boxes("tyl", gears="trawl")
    medians = [line.get_ydata()[0] for line in ax.lines if np.diff(line.get_xdata()).sum() > 0.5]
    np.testing.assert_allclose(medians, study().to_frame().groupby("Trawl")["tyl"].median())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Trawl effort", "Typical length (cm)")


def test_many_efforts_are_drawn_as_points():
    table = pd.DataFrame({"Trawl": np.linspace(0, 1, 20), "Seine": 1})
    ax = flpy.run_scenarios(*sea(), table, years=1, start=unfished()).plot.boxes("lfi")
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), table["Trawl"])


def test_the_risk_map_puts_each_gear_on_its_axis():
    ax = study().plot.risk_map("Seine", "Trawl")
    expected = study().to_frame().pivot_table("stocks_at_risk", "Trawl", "Seine")
    np.testing.assert_array_equal(ax.collections[0].get_array(), expected)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Seine effort", "Trawl effort")
    assert study().plot.risk_map().get_xlabel() == "Trawl effort"
    with pytest.raises(flpy.FlpyError, match="two different gears"):
        study().plot.risk_map("Trawl", "trawl")


def test_yield_against_risk_shows_every_scenario_and_reaches_the_largest_catch():
    ax = study().plot.yield_against_risk()
    risk, catch = ax.collections[0].get_offsets().T
    np.testing.assert_array_equal(np.round(risk), study().stocks_at_risk())
    np.testing.assert_array_equal(catch, study().total_catch())
    assert ax.lines[0].get_ydata()[-1] == catch.max()


def test_nash_f_is_drawn_against_fmsy_by_name():
    ax = nash().plot.against_fmsy({"Cod": 0.2, "Whiting": 0.4, "Sprat": 1.0})
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), np.column_stack([[1.0, 0.4, 0.2], nash().f]))
    assert sorted(text.get_text() for text in ax.texts) == sorted(NAMES)
    conditional = flpy.conditional_fmsy(*sea(), 0.2, start=unfished(), **OPTIONS)
    assert nash().plot.against_fmsy(conditional).get_xlabel() == "Conditional FMSY (per year)"


def test_a_calibration_names_its_points():
    doomed = sea()[0].evolve_species("Cod", recruitment=HockeyStick(slope=0, plateau=8))
    with pytest.warns(flpy.FlpyWarning):
        result = flpy.calibrate(doomed, ssb=unfished().ssb()[-1])
    ax = result.plot.fit()
    points = {text.get_text(): text.xy for text in ax.texts}
    np.testing.assert_allclose([points[name][0] for name in NAMES], unfished().ssb()[-1])
    assert ax.get_ylim()[0] < points["Cod"][1]
    assert result.plot().get_xlabel() == ax.get_xlabel()


def test_collapse_probability_has_a_cell_for_each_stock_and_scenario():
    ax = ensemble_study().plot.collapse_probability()
    np.testing.assert_array_equal(ax.collections[0].get_array()[::-1].T, ensemble_study().collapse_probability())
    assert [label.get_text() for label in ax.get_yticklabels()] == NAMES[::-1]


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: study().plot.risk_map(ax=ax),
        lambda ax: study().plot.trajectories("lfi", scenarios=[0, 5], ax=ax),
        lambda ax: nash().plot.ranges(ax=ax),
        lambda ax: nash().plot.yield_curves("Cod", ax=ax),
        lambda ax: nash().yield_curves(points=5).plot.yield_curves("Cod", ax=ax),
        lambda ax: flpy.steady_state(sea()[0]).plot.approach(ax=ax),
        lambda ax: ensemble_run().plot.ssb(observed={"Cod": 2e4}, ax=ax),
        lambda ax: ensemble_run().plot.trajectories(species="Cod", ax=ax),
        lambda ax: ensemble_run().ensemble.plot.parameters("diet", ax=ax),
        lambda ax: ensemble_study().plot.bands("stocks_at_risk", ax=ax),
        lambda ax: ensemble_study().plot.yield_against_risk(ax=ax),
        lambda ax: ensemble_study().plot.trajectories("catch", species="Cod", ax=ax),
    ],
)
def test_a_single_panel_draws_on_the_users_axes_and_leaves_settings_alone(draw):
    settings, ax = dict(plt.rcParams), plt.subplots()[1]
    assert draw(ax) is ax and isinstance(ax, Axes) and ax.get_xlabel()
    ax.figure.canvas.draw()
    assert dict(plt.rcParams) == settings


@pytest.mark.parametrize(
    ("draw", "panels"),
    [
        (lambda: nash().plot.yield_curves(), 3),
        (lambda: ensemble_run().ensemble.plot.parameters(), 5),
        (lambda: ensemble_study().plot.trajectories("catch"), 3),
    ],
)
def test_several_panels_return_their_figure(draw, panels):
    figure = draw()
    figure.canvas.draw()
    assert isinstance(figure, Figure) and len(figure.axes) == panels


def test_named_scenarios_are_drawn_by_name():
    ax = ensemble_study().plot("ssb", species="Cod")
    medians = ensemble_study().ssb(species="Cod").median("member").values.ravel()
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], medians)
    assert "closed" in ax.get_yticklabels()[0].get_text()


def test_a_range_that_a_bound_cuts_short_is_marked():
    ax = flpy.conditional_fmsy(*sea(), 0.3, start=unfished(), bounds={"Sprat": (0, 6), "Cod": (0, 0.6)}).plot()
    assert [line.get_xydata().tolist() for line in ax.lines if line.get_marker() == ">"] == [[[0.6, 2]]]


def test_boxes_of_one_species_show_its_own_values():
    result = flpy.factorial(*sea(), levels=[0, 1, 2], years=5, start=unfished())
    ax = result.plot.boxes("relative_ssb", species="cod", gears="Trawl")
    medians = [line.get_ydata()[0] for line in ax.lines[:-1] if np.diff(line.get_xdata()).sum() > 0.5]
    np.testing.assert_allclose(medians, np.median(result.relative_ssb(species="Cod").values.reshape(3, 3), axis=0))
    assert ax.get_ylabel().startswith("Cod") and len(result.plot.boxes(["lfi", "catch"]).axes) == 8
    with pytest.raises(flpy.FlpyError, match="not by species"):
        result.plot.boxes(species="Cod")


@pytest.mark.parametrize(
    "draw",
    [
        lambda **options: study().plot.trajectories("lfi", **options),
        lambda **options: ensemble_run().plot.trajectories(species="Cod", **options),
        lambda **options: flpy.steady_state(sea()[0]).plot.approach(**options),
    ],
)
def test_a_time_series_takes_a_window_of_years(draw):
    assert draw(years=(3, 8)).get_xlim() == (3, 8)
    with pytest.raises(flpy.FlpyError, match="nothing to draw"):
        draw(years=(2000, 2010))


@pytest.mark.parametrize(
    ("result", "main"),
    [
        (study, "boxes"),
        (ensemble_study, "by_scenario"),
        (nash, "ranges"),
        (lambda: nash().yield_curves(points=3), "yield_curves"),
        (lambda: flpy.steady_state(sea()[0]), "approach"),
        (ensemble_run, "ssb"),
        (lambda: ensemble_run().ensemble, "parameters"),
    ],
)
def test_calling_plot_draws_the_main_figure(result, main):
    called, named = (drawn.figure.axes for drawn in (result().plot(), getattr(result().plot, main)()))
    assert [ax.get_xlabel() for ax in called] == [ax.get_xlabel() for ax in named]
