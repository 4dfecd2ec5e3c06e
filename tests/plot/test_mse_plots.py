import matplotlib.pyplot as plt
import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from flpy.plot.mse.evaluation import dominated
from tests.mse.examples import NOISY, close, model_of, quietly

RULES = {"light": mp.ConstantEffort(0.3), "$x_$": mp.ConstantEffort(), "_heavy": mp.ConstantEffort(6)}


@pytest.fixture(scope="module")
def result():
    models = {"pool": model_of("production", 0.3), "sea": model_of("community", 0.3)}
    return quietly(flpy.evaluate, models, NOISY, RULES, years=15, iters=8, seed=1)


def test_trajectories(result):
    figure = result.plot.trajectories(["catch", "lfi"], scenario="sea", procedures=["$x_$"], iters=[2])
    figure.canvas.draw()
    catch = result.runs["sea"]["catch"].sel(procedure="$x_$").sum("species")
    median, worm = figure.axes[0].lines[:2]
    close(median.get_ydata(), catch.median("iter"))
    close(worm.get_ydata(), catch[:, 2])
    assert [ax.get_ylabel() for ax in figure.axes] == ["Catch (tonnes)", "LFI"]


def test_dominated():
    assert dominated(np.array([[1, 1], [2, 1], [0, 3], [2, 1]])).tolist() == [True, False, False, False]


def test_tradeoff_marks_the_dominated(result):
    figure = result.plot.tradeoff()
    figure.canvas.draw()
    points = [line for line in figure.axes[0].lines if line.get_markersize() == 8]
    assert [point.get_markerfacecolor() == "white" for point in points] == [True, False, True]
    close([point.get_ydata() for point in points], result.performance().loc["pool", "catch_over_msy"])


def test_tradeoff_of_ones_own_statistic(result):
    own = {"lowest": lambda run: run["catch"].min("year")}
    with pytest.raises(flpy.FlpyError, match="better="):
        result.plot.tradeoff("lowest", statistics=own)
    assert result.plot.tradeoff("lowest", statistics=own, better=("higher", "higher")).axes[0].get_xlabel() == "lowest"


def test_kobe(result):
    ax = plt.subplots()[1]
    assert result.plot.kobe(procedures="light", ax=ax) is ax
    close(ax.collections[-1].get_offsets()[:, 0], result.runs["pool"]["ssb"][0, -1, :, 0] / 500)
    figure = result.plot.kobe(scenario="sea")
    figure.canvas.draw()
    assert "Cod" in [text.get_text() for text in figure.axes[2].texts]


def test_scores(result):
    ax = result.plot.scores(["catch_over_msy", "lfi"], last=5)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.texts[:2]] == [f"{result.performance(last=5).iloc[0, 1]:.2f}", "n/a"]
    with pytest.raises(flpy.FlpyError, match="Did you mean 'risk3'"):
        result.plot.scores(["risk 3"])
