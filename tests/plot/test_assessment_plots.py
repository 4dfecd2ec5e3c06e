"""An assessment's figures show the numbers that its results hold."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import flpy
from tests.assessment.cases import case, fitted


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_ydata()


def test_the_summary_shows_each_total_in_its_interval():
    fit, figure = fitted(), fitted().plot(level=0.8)
    for ax, name in zip(figure.axes, ("ssb", "fbar", "recruits", "catch"), strict=True):
        assert_allclose(line(ax, "Estimate"), getattr(fit, name)())
        top = max(path.vertices[:, 1].max() for path in ax.collections[0].get_paths())
        assert top == pytest.approx(fit.interval(name, level=0.8)["upper"].max())
        assert ax.get_ylim()[0] == 0


def test_a_survey_has_a_panel_for_each_of_its_ages():
    fit, survey = fitted(), case("synthetic").surveys["Autumn"]
    axes = fit.plot.survey("autumn").axes
    assert [ax.get_title() for ax in axes] == ["Age 3", "Age 4", "Age 5+"]
    assert_allclose(line(axes[1], "Observed"), survey.index.sel(age=4).where(lambda x: x > 0))
    assert_allclose(line(axes[1], "Fitted"), fit.predicted_index().sel(survey="Autumn", age=4, year=list(survey.years)))
    assert [len(fit.plot.survey(name).axes) for name in ("catch", "Biomass")] == [6, 1]
    with pytest.raises(flpy.FlpyError, match="Spring"):
        fit.plot.survey("Sprnig")


def test_each_residual_after_the_first_year_is_a_bubble():
    residuals = fitted().residuals().sel(year=slice(1992, None))
    for ax, own in zip(fitted().plot.residuals(years=(2000, 2020)).axes, residuals, strict=True):
        assert [len(bubbles.get_offsets()) for bubbles in ax.collections] == [(own > 0).sum(), (own < 0).sum()]


def test_ages_that_share_f_share_a_line():
    ax = fitted().plot.f_at_age().axes[0]
    assert_allclose(line(ax, "Ages 6-7+"), fitted().stock.f.sel(age=7).squeeze("iter"))
    assert len(ax.lines) == 5


def test_refits_are_drawn_beside_the_fit():
    fit = fitted()
    retro, without, hindcast = fit.retrospective(2), fit.leave_one_out(), fit.hindcast(2)
    ax = retro.plot().axes[1]
    assert_allclose(line(ax, "Data to 2018"), retro.peels[1].fbar())
    assert f"{retro.mohns_rho().loc['fbar', 'rho']:z.2f}" in ax.get_title("left")
    assert_allclose(line(without.plot().axes[0], "Without Spring"), without.without["Spring"].ssb())
    assert f"MASE {hindcast.mase().loc['Spring', 'mase']:.2f}" in hindcast.plot().axes[0].get_title()
    assert_allclose(line(fit.jitter(2, seed=1).plot().axes[1], "Same optimum"), fit.ssb()[-1].item(), rtol=1e-4)
    assert np.abs(line(fit.self_test(3, seed=1).plot().axes[0], "Each refit")).max() < 30


def test_an_unreliable_fit_says_so_even_without_intervals():
    stock, surveys, settings, *_ = case("synthetic")
    with pytest.warns(flpy.FlpyWarning, match="unidentified"):
        fit = flpy.fit_catch_at_age(
            stock.evolve(name="$x_"), surveys, settings=settings.with_survey("Biomass", extra_sd="all")
        )
    figure = fit.plot()
    figure.draw_without_rendering()
    assert "Not reliable: unidentified" in figure.get_suptitle()
    axes = plt.subplots(2)[1]
    fit.plot.f_at_age(ax=axes)
    assert "Not reliable" in axes[0].get_title()
