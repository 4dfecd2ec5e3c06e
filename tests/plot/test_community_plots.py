import matplotlib.pyplot as plt
import numpy as np
import pytest

import flpy
from tests.community.examples import random_sea

SEA, _ = random_sea(5, 2)
SEA = SEA.evolve_species("sp0", name="$x_$").evolve_species("sp1", name="_hidden")
FLEET = flpy.Fleet.by_species(dict.fromkeys(SEA.names, "logistic"))
RUN_FIGURES = [
    "biomass",
    "ssb",
    "catch",
    "cpue",
    "recruits",
    "catch_by_gear",
    "catch_by_length",
    "effort",
    "lfi",
    "length_quantile",
    "mml",
    "tyl",
    "spectrum_slope",
    "indicators",
    "spectrum",
    "diet",
    "mortality",
]


@pytest.fixture(scope="module")
def run():
    return SEA.project(FLEET, 1, years=3)


def assert_drawn(drawn):
    figure = drawn.figure
    figure.canvas.draw()
    assert figure.axes[0].has_data()
    assert figure.get_supylabel() or figure.axes[0].get_ylabel()


@pytest.mark.parametrize("name", RUN_FIGURES)
def test_run_figures_draw_and_leave_settings_alone(run, name):
    settings = dict(plt.rcParams)
    assert_drawn(getattr(run.plot, name)())
    assert dict(plt.rcParams) == settings


@pytest.mark.parametrize(
    "name", ["weight", "growth", "ration", "efficiency", "maturity", "m1", "recruitment", "size_preference", "diet"]
)
def test_curve_figures_draw(name):
    assert_drawn(getattr(SEA.plot, name)())


def test_fishing_figures_draw(run):
    assert_drawn(SEA.plot.catchability(FLEET))
    assert_drawn(FLEET.plot.selectivity())
    assert_drawn(flpy.EffortSchedule({"A": [1, 2]}).plot.effort())
    assert_drawn(run.plot.catch_by_gear(panels=True))


def test_cpue_has_a_gap_where_there_was_no_effort():
    run = SEA.project(FLEET, dict.fromkeys(SEA.names, (1, 0)))
    first, second = np.split(run.plot.cpue().lines[0].get_ydata(), 2)
    assert (first > 0).all()
    assert np.isnan(second).all()
    assert_drawn(SEA.project(years=1).plot.cpue(panels=True))


def test_a_figure_shows_the_numbers_on_the_given_axes(run):
    _, axes = plt.subplots(1, 3)
    assert run.plot.ssb(ax=axes[0]) is axes[0]
    assert len(axes[0].get_legend().get_texts()) == 2
    run.plot.ssb(panels=True, ax=axes[1:])
    np.testing.assert_array_equal(axes[2].lines[0].get_ydata(), run.ssb().sel(species="_hidden"))


@pytest.mark.parametrize(
    "name", [n for n in RUN_FIGURES if n not in ("spectrum", "diet", "mortality", "catch_by_length")]
)
@pytest.mark.parametrize("window", [{"years": (2, 3)}, {"years": range(2, 50)}, {"time": slice(2, None)}])
def test_a_figure_through_time_keeps_to_a_window(run, name, window):
    for ax in getattr(run.plot, name)(**window).figure.axes:
        assert ax.lines[0].get_xdata()[0] == 2


@pytest.mark.parametrize("name", ["spectrum", "diet", "mortality", "catch_by_length"])
def test_a_figure_of_one_moment_averages_a_window(run, name):
    figure = getattr(run.plot, name)(years=(1, 2)).figure
    assert "mean of years 1 to 2" in figure.get_supylabel() + figure.axes[0].get_title()


def test_yearly_figures_have_a_point_a_year(run):
    np.testing.assert_array_equal(run.plot.ssb(yearly=True).lines[0].get_xydata()[:3, 1], run.yearly()["ssb"][:, 0, 0])
    assert run.plot.indicators(yearly=True, years=(2, 3)).axes[3].lines[0].get_xdata().tolist() == [2, 3, 4]
    np.testing.assert_allclose(run.plot.cpue(yearly=True).lines[0].get_ydata(), run.catch()[:, 0])
    assert "by  _hidden" in run.plot.catch(gear="_hidden").get_ylabel()
    with pytest.raises(flpy.FlpyError, match=r"\(1, 3\), which is the whole run"):
        run.plot.ssb(years=(1990, 2000))


def test_calling_plot_draws_the_main_figure(run):
    for model in (SEA, FLEET, flpy.EffortSchedule({"A": [1, 2]}), run):
        assert_drawn(model.plot())
