import matplotlib.pyplot as plt
import numpy as np
import pytest

import flpy
from tests.mse.examples import NOISY, close, pool, quietly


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
    assert study.plot.roc().axes[0].get_title() == "Trend\nMean length\nto detect F above its mean"
    assert study.plot.series(true=True).axes[0].get_ylabel() == "True F (per year)"
    assert len(study.plot.roc().axes[0].get_legend().get_texts()) == 6


def one_path(count, **options):
    path = [0.1, 0.15, 0.2, 0.3, 0.4, 0.35, 0.2, 0.1]
    runs = {f"K of ${k}": pool(k=k).project(harvest_rate=path) for k in range(500, 500 + 100 * count, 100)}
    options = {"indicators": ["index", "harvest_rate", "catch"], "iters": 8, "bootstrap": 20, "seed": 1} | options
    return quietly(flpy.indicator_skill, runs, NOISY, **options)


@pytest.mark.parametrize("count", [1, 2, 6])
def test_the_main_figure_of_one_path_compares_pooled_skill(count):
    study = one_path(count)
    figure = study.plot()
    figure.canvas.draw()
    left, right = figure.axes
    table = study.score().pivot(index="indicator", columns="scenario", values="auc")
    order = table.mean(axis=1).sort_values(ascending=False).index.tolist()
    assert [label.get_text().lower().replace(" ", "_") for label in left.get_yticklabels()] == order
    if count > 4:
        close(left.collections[0].get_array(), table.loc[order, study.data["scenario"].values])
    else:
        x, y = left.lines[0].get_data()
        close(np.array(x)[np.argsort(np.array(y))], table.loc[order].iloc[:, 0])
    close(right.lines[-2].get_xdata(), study.compare(order[0], average=True)["difference"])


def test_one_indicator_has_nothing_to_be_compared_with():
    assert len(one_path(2, indicators="index").plot().axes) == 1
    assert len(one_path(2, truth="f > 9").plot().axes) == 2


@pytest.mark.parametrize("pooled", ["none", "years", "both"])
def test_a_curve_of_pooled_years(pooled):
    study = one_path(2, pool=pooled)
    panel = study.plot.roc().axes[0]
    curve = study.roc("index", scenario=None if pooled == "both" else "K of $500")
    close(panel.lines[1].get_ydata(), curve.tpr)
    assert [text.get_text() for text in panel.get_legend().get_texts()] == [f"1 to 8: {curve.auc:.2f}"]


def test_pooled_scenarios_by_year():
    runs = {name: pool().project(harvest_rate=[rate] * 3) for name, rate in {"light": 0.2, "heavy": 0.3}.items()}
    study = flpy.indicator_skill(runs, NOISY, ["index", "catch"], pool="scenarios", iters=8, seed=1)
    close(study.plot().lines[0].get_ydata(), study.auc().sel(indicator="index"))
    assert len(study.plot.roc().axes) == 2


def test_a_window_of_years(vignette):
    study = vignette[3]
    for figure in (study.plot(years=(55, 60)), study.plot.series(years=range(55, 61))):
        assert {panel.get_xlim() for panel in figure.axes} == {(55, 60)}
    whole, part = (study.plot.series(years=years).axes for years in (None, (55, 60)))
    assert all(one.get_ylim()[0] >= other.get_ylim()[0] for one, other in zip(part, whole, strict=True))


def test_one_curve():
    curve = flpy.roc([0, 1, 0, 1], [1, 2, 3, 4])
    close(curve.plot().lines[1].get_xdata(), curve.fpr)
    assert "Undefined" in quietly(flpy.roc, [1], [1]).plot().texts[0].get_text()
