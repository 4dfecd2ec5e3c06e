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
