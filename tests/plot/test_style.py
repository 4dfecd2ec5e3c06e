import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest

from flpy import FlpyError
from flpy.plot import style


def test_a_window_of_years_fits_the_y_axis_to_what_is_left():
    years = np.arange(2000, 2011)
    ax = style.single(None)
    style.ribbon(ax, years, np.outer(np.linspace(110, 10, 11), [1, 1]))
    style.show_years(ax, range(2008, 2011))
    assert ax.get_xlim() == (2008, 2010)
    assert ax.get_ylim() == pytest.approx((0, 1.06 * 30))
    ax.axhline(50)
    style.show_years(ax, (2008, 2010))
    assert ax.get_ylim() == pytest.approx((0, 1.06 * 50))
    for wrong, cause in (((1990, 1995), "nothing to draw"), (2005, "first and a later last"), ((2005, 2001), "later")):
        with pytest.raises(FlpyError, match=cause):
            style.show_years(ax, wrong)
    plt.close("all")


@pytest.mark.parametrize(
    ("backend", "stays_open"), [("module://matplotlib_inline.backend_inline", False), ("qtagg", True)]
)
def test_a_notebook_that_has_shown_a_figure_does_not_show_it_again(monkeypatch, backend, stays_open):
    figure, _ = style.panels(2)
    monkeypatch.setattr("matplotlib.get_backend", lambda: backend)
    figure._repr_mimebundle_(include=None, exclude=None)
    assert plt.fignum_exists(figure.number) == stays_open


def numbers(axis):
    axis.figure.draw_without_rendering()
    low, high = axis.get_view_interval()
    return [label for x, label in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True) if low <= x <= high]


@pytest.mark.parametrize(
    ("scale", "limits", "ends"),
    [
        ("linear", (0, 1.4e6), ["0", "1,400,000"]),
        ("linear", (0, 8e7), ["0", "80 million"]),
        ("linear", (2000, 2020), ["2000", "2020"]),
        ("linear", (0, 0.5), ["0.0", "0.5"]),
        ("linear", (1e6, 1e6 + 5), ["1,000,000", "1,000,005"]),
        ("log", (0.01, 1e8), ["0.01", "100 million"]),
        ("log", (200, 50_000), ["200", "50,000"]),
    ],
)
def test_numbers_are_written_one_way_on_the_users_axes_too(scale, limits, ends):
    ax = style.single(plt.subplots(subplot_kw={"yscale": scale})[1])
    ax.set_ylim(limits)
    ax.locator_params(axis="y", **{"steps": [1, 2, 5, 10]} if scale == "linear" else {})
    labels = numbers(ax.yaxis)
    assert [labels[0].get_text(), labels[-1].get_text()] == ends
    assert not ax.spines["top"].get_visible()


@pytest.mark.parametrize("top", [1, 9e4, 1.4e6, 9e8])
def test_long_numbers_do_not_touch(top):
    ax = style.panels(4, columns=4)[1][0]
    ax.set_xlim(0, top)
    boxes = [label.get_window_extent() for label in numbers(ax.xaxis)]
    assert len(boxes) > 1 and all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))


def test_ticks_that_the_user_chose_are_kept():
    ax = plt.subplots()[1]
    ax.set_yticks([0, 1], ["low", "high"])
    assert [label.get_text() for label in numbers(style.single(ax).yaxis)] == ["low", "high"]


def test_units_that_nobody_named_are_left_out():
    units = ("catch units", "catch units per year", "1/year", "tonnes per year")
    assert [style.axis_label("A", x) for x in units] == ["A", "A (per year)", "A (per year)", "A (tonnes per year)"]
