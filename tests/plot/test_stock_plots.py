import matplotlib.pyplot as plt
import numpy as np
import pytest

import flpy
from tests.stock.examples import assessed, close, cod, cod_model, cod_stock


@pytest.fixture(scope="module")
def run():
    stock = cod_stock(cod(name="$a^$").draw(20, sd={"k": 0.1}, seed=1))
    return stock.project(f=np.linspace(0.05, 0.9, 30), recruitment_sd=0.1, seed=1)


def test_vectors_at_age(run):
    figure = run.life_history.plot.at_age()
    assert figure.axes[0].get_ylabel() == "Length (cm)"
    close(figure.axes[3].lines[0].get_ydata()[:5], run.life_history.at_age(range(5))["m"].median("iter"))
    assert [line.get_label() for line in cod().plot.selectivity().lines] == ["Selectivity", "Maturity"]
    assert len(cod_model().plot.at_age().axes) == 4


def test_equilibrium_curves_mark_their_points(run):
    model = run.equilibrium()
    panel = model.plot.curves().axes[1]
    msy = model.reference_points().sel(point="msy")
    assert len(panel.lines) == 20
    close(panel.collections[0].get_offsets().T, [msy["f"], msy["landings"]])
    legend = cod_model().plot.per_recruit(points=["f0.1", "spr.40"]).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["F0.1", "SPR 40%"]


def test_scenarios_side_by_side(run):
    other = run.project(f=0.1, first_year=2010)
    figure = run.plot.summary(["ssb", "fbar"], iters=[3, 7], beside={"$Low^$": other})
    figure.canvas.draw()
    assert len(figure.axes) == 4
    close(figure.axes[1].lines[2].get_ydata(), other.ssb()[:, 7])
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()


def test_a_users_axes_are_used(run):
    figure, axes = plt.subplots(5)
    assert run.plot.summary(ax=axes[:4]) is figure
    assert assessed().plot.ssb(ax=axes[4]).get_ylabel() == "SSB (tonnes)"
    assert len(assessed().evolve(n=None, f=None).plot.summary().axes) == 1


def test_kobe(run):
    msy = run.equilibrium().reference_points().sel(point="msy")
    ax = run.plot.kobe()
    close(ax.lines[0].get_xdata(), (run.ssb() / msy["ssb"]).median("iter"))
    assert ax.get_ylim()[1] > ax.lines[0].get_ydata().max()


def test_recruitment_fit(run):
    fit = run.fit_recruitment("ricker")
    close(fit.plot.curve(iter=2).collections[0].get_offsets()[:, 1], fit.recruits()[:, 2])
    close([bar.get_height() for bar in fit.plot.residuals().patches], fit.residuals()[:, 0])


def test_bad_requests(run):
    for call, message in [
        (lambda: run.plot.summary("sb"), "Did you mean 'ssb'"),
        (lambda: run.plot.ssb(iters=20), "no iteration 20"),
        (lambda: assessed().plot.kobe(), "stock-recruit curve"),
        (lambda: run.plot.kobe(cod_model(fbar_ages=(2, 3))), "fbar_ages"),
        (lambda: cod_model().plot.curves(points="fmsy"), "Did you mean"),
    ]:
        with pytest.raises(flpy.FlpyError, match=message):
            call()


def test_plot_itself_draws_the_main_figure(run):
    assert len(run.plot().axes) == len(cod().plot().axes) == len(cod_model().plot().axes) == 4
    assert run.fit_recruitment("ricker").plot().get_xlabel().startswith("SSB")
    assert ".plot.kobe()" in repr(run.plot)


def test_every_figure_over_time_takes_a_window(run):
    years = (2005, 2015)
    panels = [getattr(run.plot, name)(years=years) for name in ("ssb", "biomass", "catch", "recruits", "fbar")]
    panels += [*run.plot(years=years).axes, run.fit_recruitment("ricker").plot.residuals(years=years)]
    assert {panel.get_xlim() for panel in panels} == {years}
    assert len(run.plot.kobe(years=years).lines[0].get_xdata()) == 11


def test_a_handful_of_iterations_get_a_line_each(run):
    ax = run.select_iters([3, 7]).plot.ssb()
    close([line.get_ydata() for line in ax.lines], run.ssb().values[:, [3, 7]].T)


def test_a_doubt_is_written_on_the_figure():
    model = cod_model(cod(recruitment="hockey_stick", steepness=0.3))
    with pytest.warns(flpy.FlpyWarning):
        assert model.plot().axes[0].get_title("left") == "In doubt. FMSY equals the crash F."
