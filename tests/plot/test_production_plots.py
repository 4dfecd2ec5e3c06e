"""Production figures show the numbers that the results hold."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.axes import Axes
from numpy.testing import assert_allclose

import flpy
from tests.production.cases import BIOLOGY, TRUTH, fit, nephrops, quietly, simulated, with_two_indices


@pytest.fixture(scope="module")
def plain():
    return flpy.fit_production(simulated(), units="tonnes")


def line(ax, label):
    return np.array(next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata())


def check_labels(drawn):
    figure = drawn.figure
    figure.draw_without_rendering()
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
    plt.close(figure)


def test_the_path_lies_on_the_production_and_phase_plots():
    run = TRUTH.project(biomass=750, production_multiple=1.5, years=20)
    biomass, ax = run.biomass().values[:, 0], run.plot.production()
    assert_allclose(line(ax, "Catch"), np.c_[biomass[:-1], run.catch()])
    assert_allclose(line(ax, "MSY")[1], [500, 100])
    assert_allclose(line(run.plot.phase(), "Stock"), np.c_[biomass[:-1], biomass[1:]])


def test_models_share_axes_and_all_stay_in_view():
    ax = TRUTH.plot.production(label="small")
    assert TRUTH.evolve(k=5000).plot.production(label="large", ax=ax) is ax
    assert ax.get_xlim()[1] >= 5000
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_runs_of_many_iterations():
    run = TRUTH.evolve(r=[0.3, 0.4, 0.5]).project(catch=50, years=10, index_sd=0.1, seed=1)
    for name in ("biomass", "catch", "index", "production", "phase", "catch_against_index"):
        check_labels(getattr(run.plot, name)())
    check_labels(run.model.plot.equilibrium_yield())


def test_fit_figures_hold_the_estimates(plain):
    status, ax = plain.status().isel(year=slice(-1)), plain.plot.biomass()
    assert_allclose(line(plain.plot.kobe(), "Stock"), np.c_[status["b_over_bmsy"], status["u_over_umsy"]])
    assert_allclose(line(plain.plot.index(), "Fitted")[:, 1], plain.predicted_index()[0])
    assert_allclose(ax.collections[0].get_paths()[0].vertices[:, 1].max(), plain.interval("biomass")["upper"].max())
    assert (ax.get_ylabel(), ax.get_title()) == ("Biomass (tonnes)", "")


def test_an_unreliable_fit_says_so_on_its_figures():
    result = fit(nephrops())
    assert result.plot.kobe().get_title() == "Not reliable: at_bound"
    assert "Not reliable" in result.plot.summary().get_suptitle()


@pytest.mark.parametrize("kind", ["state_space", "aspm"])
def test_every_fit_figure_draws_with_awkward_names(kind):
    table = with_two_indices().rename(columns={"cpue": "$a^$", "survey": "_b"})
    result = fit(table, method=kind) if kind == "state_space" else quietly(flpy.fit_aspm, table, **BIOLOGY)
    for name in ("summary", "phase", "index", "residuals"):
        check_labels(getattr(result.plot, name)())


def test_diagnostic_figures(plain):
    profile, forecast = plain.profile("msy"), plain.forecast([50, 100], iters=50, seed=1)
    assert_allclose(line(profile.plot.curve(), "Profile")[:, 1], profile.to_frame()["rise"])
    assert_allclose(line(forecast.plot.probability(), "100")[:, 1], forecast.probability()[1])
    figure = plain.retrospective(2).plot.paths()
    assert line(figure.axes[0], "2018")[-1, 0] == 2018
    bootstrap = plain.bootstrap(50, seed=1)
    assert isinstance(bootstrap.plot.histograms("r"), Axes)
    for drawn in (figure, forecast.plot.status(), plain.hindcast().plot.index(), bootstrap.plot.histograms()):
        check_labels(drawn)


def test_calling_plot_draws_the_main_figure(plain):
    results = [plain, plain.model, TRUTH.project(catch=50, years=10), plain.profile("r", [0.3, 0.4, 0.5])]
    results += [plain.bootstrap(20, seed=1), plain.retrospective(1), plain.hindcast(2), plain.forecast(iters=20)]
    aspm = quietly(flpy.fit_aspm, simulated(), **BIOLOGY)
    for result in (*results, aspm, aspm.model):
        check_labels(result.plot())


def test_every_figure_over_time_takes_a_window_of_years(plain):
    run, forecast = TRUTH.project(catch=50, years=50, first_year=1981), plain.forecast(iters=20, seed=1)
    figures = [run.plot.biomass, run.plot.catch, run.plot.index, forecast.plot.probability, forecast.plot.status]
    figures += [plain.plot.summary, plain.plot.biomass, plain.plot.index, plain.plot.residuals]
    for draw in (*figures, plain.retrospective(1).plot.paths, plain.hindcast(2).plot.index):
        figure = draw(years=(2010, 2025)).figure
        assert {ax.get_xlim() for ax in figure.axes if "year" in ax.get_xlabel().lower()} == {(2010, 2025)}
        plt.close(figure)


def test_a_handful_of_iterations_get_a_line_each():
    run = TRUTH.project(biomass=[150, 800], harvest_rate=0.1, years=5)
    ax = run.plot.biomass()
    for i in range(2):
        assert_allclose(line(ax, f"Iteration {i}")[:, 1], run.biomass()[:, i])
    models = flpy.ProductionModel(r=[0.25, 0.5, 1], k=1000)
    for ax in (models.plot.production(), models.plot.equilibrium_yield()):
        assert_allclose(line(ax, "r = 0.5")[:, 1].max(), 125, rtol=1e-3)
    assert len(line(TRUTH.project(catch=10, years=5, process_sd=0.1, iters=6, seed=1).plot(), "Median")) == 6


def test_an_unknown_option_is_answered_with_the_right_one():
    with pytest.raises(flpy.FlpyError, match="Did you mean 'years'"):
        TRUTH.project(catch=10, years=5).plot(year=(1, 3))
