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
    "name", ["weight", "growth", "ration", "maturity", "m1", "recruitment", "size_preference", "diet"]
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
