import matplotlib.pyplot as plt
import numpy as np
import pytest

import flpy
from tests.mse.examples import close, quietly


@pytest.fixture(scope="module")
def vignette():
    glim = flpy.curves.natural_mortality.Glim(m=1.587)
    fish = flpy.LifeHistory(linf=14.4809, k=0.7467, t0=-0.1, a50=0.7827, steepness=0.9843, natural_mortality=glim)
    equilibrium = quietly(fish.draw(101, sd={"k": 0.02}, seed=1).equilibrium, mortality_time=0)
    constant = equilibrium.stock(1.587).project(f=1.587, years=70)
    change = np.append(np.linspace(2.5, 1, 51), np.linspace(0.99, 0.5, 50)) - 1
    runs = {
        name: constant.project(f=1.587 * (1 + np.outer(ramp, change)), first_year=51).window(31, 71)
        for name, ramp in {"Trend": np.linspace(0, 1, 21), "Kick": np.ones(21)}.items()
    }
    observation = flpy.ObservationModel(
        index_of="vulnerable", index_sd=0.3, length_definitions="flcore", length_growth="median", length_min_age=1
    )
    truths = {"lmean": "f > mean", "index": "vulnerable > mean", "harvest_rate": "f > mean"}
    return fish, equilibrium, runs, quietly(flpy.indicator_skill, runs, observation, truths, seed=1)


def test_the_six_figures_of_the_vignette(vignette):
    fish, equilibrium, runs, study = vignette
    worms = [24, 50, 74]
    drawn = [
        fish.plot.at_age(),
        fish.plot.selectivity().figure,
        equilibrium.plot.curves(),
        runs["Trend"].plot.summary(["fbar", "ssb"], iters=worms, label="Trend", beside={"Kick": runs["Kick"]}),
        study.plot.series(indicators=["lmean", "index"], iters=worms),
        study.plot.observed(standardise=True),
        study.plot.roc(period=range(51, 56)),
    ]
    for figure in drawn:
        figure.canvas.draw()
    assert [len(figure.axes) for figure in drawn[3:]] == [4, 4, 6, 6]
    assert drawn[-1].axes[0].get_legend().get_texts()[0].get_text() == "51: undefined"
    close(drawn[-1].axes[1].lines[2].get_ydata(), study.roc("lmean", scenario="Kick", period=52).tpr)


def test_skill_is_as_in_the_vignette(vignette):
    auc = vignette[3].auc().sel(year=range(52, 56))
    assert (auc.sel(scenario="Kick", indicator="lmean") > 0.95).all()
    assert (abs(auc.sel(indicator="index") - 0.62) < 0.1).all()


def test_auc_over_time(vignette):
    study = vignette[3]
    figure = study.plot.auc(indicators="index", ax=plt.subplots(2)[1])
    close(figure.axes[1].lines[0].get_ydata(), study.auc().sel(scenario="Kick", indicator="index"))
    assert study.plot.series(true=True).axes[0].get_ylabel() == "True F (per year)"
    assert len(study.plot.roc().axes[0].get_legend().get_texts()) == 6


def test_one_curve():
    curve = flpy.roc([0, 1, 0, 1], [1, 2, 3, 4])
    close(curve.plot().lines[1].get_xdata(), curve.fpr)
    assert "Undefined" in quietly(flpy.roc, [1], [1]).plot().texts[0].get_text()
