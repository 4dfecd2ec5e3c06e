"""What the figures of advice share."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.advice.long_term.result import NAMES
from flpy.plot import style
from flpy.plot.assessment.parts import Panels

_STYLES = {
    "fmsy": (style.COLOURS[2], "-"),
    "fp05": (style.COLOURS[4], "-."),
    "fpa": (style.COLOURS[4], "-."),
    "flim": (style.COLOURS[3], "--"),
    "blim": (style.COLOURS[1], "--"),
    "bpa": (style.COLOURS[6], ":"),
    "msy_btrigger": (style.COLOURS[5], "-"),
}


def mark(ax: Axes, points: Mapping[str, float], *names: str, upright: bool = False) -> None:
    """Draw those of these reference points that have a value, each always in the same style."""
    for name in names:
        if np.isfinite(value := points.get(name, np.nan)):
            colour, dashes = _STYLES[name]
            (ax.axvline if upright else ax.axhline)(value, color=colour, ls=dashes, lw=1.3, label=NAMES[name])


def f_label(ages: tuple[int, int], start: str = "Mean F") -> str:
    """The label of an axis of mean F."""
    return f"{start}, ages {ages[0]} to {ages[1]} (per year)"


def finish(axes: Sequence[Axes], given: Panels, name: str | None, *, reliable: bool) -> Figure:
    """Give a figure one legend and its title. One from an unreliable fit says so, since it may be shown on its own."""
    figure = cast(Figure, axes[0].figure)
    entries = style.legend_entries(axes)
    if given is None:
        figure.legend(entries.values(), entries, loc="outside right center", frameon=False, fontsize="small")
    else:
        axes[-1].legend(entries.values(), entries, fontsize="x-small", frameon=False)
    title = style.text(name or "")
    if not reliable:
        verdict = f"{title}{'. ' * bool(title)}From an unreliable fit"
        (figure.suptitle if given is None else axes[0].set_title)(verdict, color=style.COLOURS[1], size="medium")
    elif title and given is None:
        figure.suptitle(title, wrap=True)
    return figure
