"""The axes of an evaluation's figures stay readable when a procedure is very safe or very bad."""

import matplotlib.pyplot as plt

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
