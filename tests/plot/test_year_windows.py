"""A window of years leaves the other years out of a figure, also where the x axis is not time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flpy
from flpy import procedures as mp
from tests.mse.examples import NOISY, model_of, quietly
from tests.plot.test_production_plots import line
from tests.production.cases import TRUTH, simulated


@pytest.mark.parametrize(("years", "first", "last"), [((2003, 2006), 3, 6), (range(1990, 2002), 0, 1), (2009, 9, 9)])
def test_paths_of_a_pool(years, first, last):
    run = TRUTH.project(biomass=750, production_multiple=1.5, years=10, first_year=2000)
    biomass, catch, rows = run.biomass().values[:, 0], run.catch().values[:, 0], slice(first, last + 1)
    ax = run.plot.production(years=years)
    assert_allclose(line(ax, "Catch"), np.c_[biomass[rows], catch[rows]])
    assert_allclose(line(ax, f"Last year, {2000 + last}"), [[biomass[last], catch[last]]])
    assert_allclose(line(run.plot.phase(years=years), "Stock"), np.c_[biomass[rows], biomass[1:][rows]])
    assert_allclose(run.plot.catch_against_index(years=years).lines[0].get_ydata(), catch[rows])


def test_paths_of_a_fit():
    fit = flpy.fit_production(simulated())
    first, last = years = fit.series.first_year + 4, fit.series.first_year + 9
    status, fishing, biomass = (fit.interval(x).loc[first:last] for x in ("b_over_bmsy", "u_over_umsy", "biomass"))
    for ax in (fit.plot.kobe(years=years), fit.plot(years=years).axes[3]):
        assert_allclose(line(ax, "Stock"), np.c_[status["estimate"], fishing["estimate"]])
        assert_allclose(line(ax, "95% intervals")[:2, 0], status.loc[last, ["lower", "upper"]])
    assert_allclose(line(fit.plot.production(years=years), "Catch"), np.c_[biomass["estimate"], fit.series.catch[4:10]])
    assert_allclose(line(fit.plot.phase(years=years), f"First year, {first}"), [biomass["estimate"].iloc[:2]])
    for wrong, cause in (((9000, 9001), "nothing to draw"), ((last, first), "later"), ((1, 3, 5), "later")):
        with pytest.raises(flpy.FlpyError, match=cause):
            fit.plot.kobe(years=wrong)


def test_kobe_of_an_evaluation():
    result = quietly(flpy.evaluate, model_of("production", 0.3), NOISY, mp.ConstantF(), years=6, iters=5, seed=1)
    data = result.runs["base"]
    shown = data.isel(year=slice(-9, -2), procedure=0, species=0)
    status = shown["ssb"] / shown["ssbmsy"]
    ax = result.plot.kobe(years=shown["year"].values[[0, -1]])
    assert_allclose(line(ax, "Each path")[:, 0], status.isel(iter=0))
    assert_allclose(ax.collections[-1].get_offsets()[:, 0], status[-1])


def test_figures_of_catch_say_that_it_includes_discards():
    stock = flpy.LifeHistory(linf=60, k=0.19).equilibrium(ages=range(1, 9)).stock(0.2, years=5)
    model = flpy.OperatingModel.from_stock(stock.evolve(discard_share=[0.8] * 3 + [0] * 5))
    result = quietly(flpy.evaluate, model, NOISY, mp.ConstantF(), years=3, iters=2, seed=1)
    assert result.plot.tradeoff().get_ylabel() == "Catch / MSY, with discards"
    assert result.plot.scores().texts[0].get_text() == f"{result.performance()['landings_over_msy'].item():.2f}"


def test_a_rule_that_catches_more_but_lands_less_does_not_beat_fmsy():
    stock = flpy.LifeHistory(linf=60, k=0.19).equilibrium(ages=range(1, 15)).stock(0.2, years=5)
    model = flpy.OperatingModel.from_stock(stock.evolve(discard_share=[1.0] * 4 + [0] * 10))
    rules = {"FMSY": mp.ConstantF(), "More": mp.ConstantF(1.2 * float(model.reference_points()["fmsy"].mean()))}
    result = quietly(flpy.evaluate, model, NOISY, rules, years=60, iters=1, seed=1)
    table, ax = result.performance(last=5), result.plot.tradeoff(last=5)
    assert table["catch"].idxmax() == "More" and table["landings"].idxmax() == "FMSY" and not table["risk3"].any()
    assert "white" not in [point.get_markerfacecolor() for point in ax.lines if point.get_markersize() == 8]
    assert_allclose([x.get_ydata()[1] for x in ax.lines if x.get_linestyle() == ":"], table["landings_over_msy"])


def test_figures_of_real_data():
    table = pd.DataFrame({"year": range(2010, 2020), "catch": 100.0, "index": np.linspace(2, 1, 10)})
    assert {ax.get_xlim() for ax in quietly(flpy.advise, "rb", table).plot(years=(2015, 2021)).axes} == {(2015, 2021)}
    lengths = flpy.datasets.invented_lengths()
    fit = quietly(flpy.fit_lbspr, lengths, linf=60, m_over_k=1.5, l50=32, l95=38)
    assert {ax.get_xlim() for ax in fit.plot(years=(2019, 2022)).axes} == {(2019, 2022)}
    ratios = flpy.length_indicator_table(lengths, linf=60, l50=32, width=4).plot(years=(2019, 2022))
    assert ratios.axes[0].lines[0].get_xdata().tolist() == [2019, 2020, 2021, 2022]
