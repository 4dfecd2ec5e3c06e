"""Figures of single curves: recruitment, selectivity and natural mortality."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes

from flpy.core.arrays import Array
from flpy.core.checks import check_number
from flpy.core.labels import option_key
from flpy.plot import style

_POINTS = 400
_USUAL_END = 100.0  # for a curve with no bend to show
_LABELS = {
    "recruitment": ("SSB (thousand tonnes in a community)", "Recruits (millions in a community)"),
    "selectivity": ("Length (cm) or age (years)", "Selectivity, before scaling"),
    "mortality": ("Length (cm)", "Natural mortality (per year)"),
}


def _values(curve: Callable[..., Any], x: Array) -> Array:
    """By (x, iteration)."""
    return np.asarray(curve(x[:, None]) * np.ones((len(x), 1)))


def _recruitment_end(curve: Callable[..., Any]) -> float:
    """Three times the SSB at which recruits per spawner have halved."""
    ssb = np.geomspace(1e-6, 1e15, 2 * _POINTS)
    per_spawner = np.median(_values(curve, ssb), axis=1) / ssb
    halved = ssb[per_spawner < per_spawner[0] / 2]
    return 3 * halved[0] if halved.size and halved[0] > 3 * ssb[0] else _USUAL_END


def _selectivity_end(curve: Callable[..., Any]) -> float:
    """Far enough to show the rise, and the fall if there is one."""
    x = np.geomspace(0.01, 1e3, 2 * _POINTS)
    values = np.median(_values(curve, x), axis=1)
    risen = x[np.argmax(values >= 0.95 * values.max())]
    fallen = x[(x > risen) & (values < 0.1 * values.max())]
    return max(2 * risen, 1.2 * fallen[0]) if fallen.size else 2 * risen if risen > x[0] else _USUAL_END


def _draw(curve: Callable[..., Any], x: Array, name: str, kind: str, ax: Axes | None) -> Axes:
    values = _values(curve, x)
    ax = style.single(ax)
    style.iterations(ax, x, values)
    style.legend(ax)
    ax.set(xlabel=_LABELS[kind][0], ylabel=_LABELS[kind][1], title=name, xlim=(0, x[-1]))
    ax.set_ylim(0, 1.06 * ax.dataLim.y1 or 1)
    return ax


@attrs.frozen(repr=False)
class CurvePlots(style.Plots):
    """The figure of a recruitment or selectivity curve."""

    _curve: Any
    _kind: str
    _main = "curve"

    def curve(self, *, up_to: float | None = None, ax: Axes | None = None) -> Axes:
        """The curve from 0 to `up_to`, an SSB, length or age. By default it goes far enough to show the shape."""
        if up_to is None:
            up_to = (_recruitment_end if self._kind == "recruitment" else _selectivity_end)(self._curve)
        x = np.linspace(0, check_number("plot", "up_to", up_to, above=0), _POINTS)
        return _draw(self._curve, x, type(self._curve).__name__, self._kind, ax)


@attrs.frozen(repr=False)
class MortalityPlots(style.Plots):
    """The figure of a natural mortality curve."""

    _curve: Any
    _main = "curve"

    def curve(self, *, species: object = None, up_to: float | None = None, ax: Axes | None = None) -> Axes:
        """Mortality against length, from a twentieth of `up_to` cm, which by default is the species' `linf`.

        `species` is as in a call of the curve. Without it the figure is of an example fish, and says so.
        """
        name = type(self._curve).__name__
        if species is None:
            species = {"linf": 100.0, "k": 0.2, "l50": 50.0, "weight_a": 0.01, "weight_b": 3.0}
            name += ", for an example fish\n(linf 100 cm, l50 50 cm, k 0.2, 0.01 L³ g)"
        if up_to is None:
            given = {option_key(key): x for key, x in species.items()} if isinstance(species, Mapping) else {}
            up_to = float(np.max(getattr(species, "linf", given.get("linf", _USUAL_END))))
        x = np.linspace(0.05, 1, _POINTS) * check_number("plot", "up_to", up_to, above=0)
        return _draw(lambda length: self._curve(length, species=species), x, name, "mortality", ax)
