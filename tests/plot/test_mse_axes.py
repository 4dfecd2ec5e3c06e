"""The axes of an evaluation's figures stay readable when a procedure is very safe or very bad."""

import matplotlib.pyplot as plt
import numpy as np

import flpy
from flpy.procedures import ConstantF


def evaluation(*fs):
    pool = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.2, k=100))
    return flpy.evaluate(pool, flpy.ObservationModel(), {str(f): ConstantF(f) for f in fs}, years=3, iters=2, seed=1)


def test_no_risk_gives_no_negative_probabilities():
    ax = evaluation(0.01, 0.05).plot.tradeoff()
    assert all(tick >= 0 for tick in ax.get_xticks() if tick >= ax.get_xlim()[0])
    plt.close(ax.figure)


def test_one_collapse_does_not_flatten_the_kobe_plots():
    figure = evaluation(0.1, 2).plot.kobe()
    top = figure.axes[0].get_ylim()[1]
    assert top < 10
    assert all(max(line.get_ydata()) <= top for line in figure.axes[1].lines)
    assert "peaks at 19" in figure.axes[1].texts[0].get_text()
    plt.close(figure)


def test_twelve_procedures_go_on_in_a_second_block():
    figure = evaluation(*np.arange(1, 13) / 100).plot.trajectories("ssb")
    assert figure.get_figwidth() < 14
    assert [ax.get_subplotspec().rowspan.start for ax in figure.axes] == [0] * 6 + [1] * 6
    assert [ax.get_ylabel() for ax in figure.axes[::6]] == ["SSB", "SSB"]
    assert len({ax.get_ylim() for ax in figure.axes}) == 1


def noisy(iters):
    pool = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=100), process_sd=0.15)
    rules = {str(f): ConstantF(f) for f in (0.2, 0.3, 0.35, 0.4)}
    return flpy.evaluate(pool, flpy.ObservationModel(), rules, years=12, iters=iters, seed=1)


def test_two_iterations_are_two_lines_and_no_median():
    result = noisy(2)
    drawn = [line.get_ydata() for line in result.plot.trajectories("ssb").axes[0].lines[:2]]
    np.testing.assert_array_equal(drawn, result.runs["base"]["ssb"][0, :, :, 0].T)


def test_bars_of_risk_stay_between_0_and_1_beside_the_5_per_cent_line():
    result = noisy(6)
    table, ax = result.performance(standard_errors=True), result.plot.tradeoff()
    assert ((table["risk3"] - 0.5).abs() + 2 * table["risk3_se"] > 0.5).any()
    ends = np.concatenate([bars.get_segments()[0][:, 0] for bars in ax.collections])
    assert ends.min() >= -1e-12 and ends.max() <= 1 + 1e-12
    assert [line.get_xdata()[0] for line in ax.lines if line.get_label() == "5% risk"] == [0.05]
