"""Tables drawn as shaded cells."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from flpy.plot import style, ticks

_MOST_LABELS = 40
_LETTER = 0.075  # inches, in a small font


def _names(labels: pd.Index) -> list[str]:
    return [style.tick(label) if isinstance(label, float) else style.text(label) for label in labels]


def draw(
    ax: Axes,
    table: pd.DataFrame,
    colours: str,
    limits: tuple[float, float],
    *,
    label: str | None = None,
    cells: ArrayLike | None = None,
) -> None:
    """Shade `table`, first row on top, leaving unknown values blank. `label` adds a colour bar, and `cells` text."""
    import seaborn as sns

    sns.heatmap(
        table.to_numpy(float),
        ax=ax,
        cmap=colours,
        vmin=limits[0],
        vmax=limits[1],
        annot=False if cells is None else np.asarray(cells),
        fmt="",
        linewidths=0.5 if max(table.shape) <= _MOST_LABELS else 0,
        linecolor="#E6E6E6",
        annot_kws={"fontsize": "small"},
        cbar=label is not None,
        cbar_kws={"label": label, "format": ticks.formatter()},
        xticklabels=False,
        yticklabels=False,
    )
    for axis, labels in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
        shown = np.arange(len(labels))[:: -(-len(labels) // _MOST_LABELS)]
        axis.set_ticks(shown + 0.5, _names(labels[shown]), fontsize="small", rotation=0)
    names = [name.get_text() for name in ax.get_xticklabels()]
    longest = max(len(line) for name in names for line in name.split("\n"))
    if _LETTER * longest * len(names) > 0.65 * style.width_of(ax):
        for name in ax.get_xticklabels():
            name.set(rotation=45 if len(names) <= 15 else 90, ha="right", va="center", rotation_mode="anchor")
    ax.tick_params(length=0)
    ax.grid(False)
