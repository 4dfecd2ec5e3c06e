"""The map of a search of a procedure's parameters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from flpy.core.errors import InvalidValueError
from flpy.core.labels import select
from flpy.mse.performance import STATISTICS, WEIGHTS
from flpy.mse.tuning_grid import TuningGrid
from flpy.plot import style, ticks

_LABELS = {"fmsy": "Target F (per year)", "msy_btrigger": "Trigger SSB", "target": "Target", "trigger": "Trigger"}
_MOST_NUMBERS = 12  # along a side; a finer grid has only its colours
_RISKY = "#B22222"


def _short(value: float) -> str:
    return f"{float(f'{value:.4g}'):,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


class TuningGridPlots(style.Plots):
    """`search.plot`."""

    _main = "map"

    def __init__(self, result: TuningGrid) -> None:
        self._result = result

    def map(self, statistic: str | None = None, *, ax: Axes | None = None) -> Axes:
        """The yield, or another statistic, in a cell for each combination, with the contour of the limit on risk.

        The first parameter runs up and the second across, and any others are at their best values. Cells beyond the
        limit are hatched, and the best is framed. The contour is interpolated between the cells' centres.
        """
        import seaborn as sns

        result, table = self._result, self._result.to_frame()
        known = [name for name in table if f"{name}_se" in table]
        name = known[select("plot", "statistic", known, [statistic or result.maximise])[0]]
        up, *others = columns = list(table)[: len(result.parameters)]
        best = dict(zip(columns, result.best.values(), strict=True)) if result.reached else {}
        if len(others) > 1 and not result.reached:
            raise InvalidValueError("plot: a map has two parameters, and there are no best values for the others.")
        for fixed in others[1:]:
            table = table[table[fixed] == best[fixed]]
        across = others[0] if others else ""
        table = table if others else table.assign(**{across: 0.0})
        values, risk = (table.pivot(index=up, columns=across, values=column) for column in (name, result.statistic))
        units = result.to_dataset()[name].attrs["units"]
        label = style.axis_label(STATISTICS[name][0], units if name in WEIGHTS else "")
        ax = style.single(ax, (8.0, 5.6))
        ax.grid(False)
        sns.heatmap(
            values,
            ax=ax,
            cmap=sns.light_palette(style.COLOURS[5], as_cmap=True),
            annot=values.map(_short) if max(values.shape) <= _MOST_NUMBERS else False,
            fmt="",
            annot_kws={"fontsize": "small", "color": "black", "zorder": 5},
            xticklabels=[_short(x) for x in values.columns] if others else False,
            yticklabels=[_short(y) for y in values.index],
            cbar_kws={"label": f"{label}, {result.years_scored}", "format": ticks.formatter()},
        )
        ax.set_ylim(0, len(values))
        ax.tick_params(axis="y", rotation=0)
        ax.set(xlabel=style.text(_LABELS.get(across, across)), ylabel=style.text(_LABELS.get(up, up)))
        limit = f"{STATISTICS[result.statistic][0].partition(':')[0]} {{}} {100 * result.target:g}%"
        beyond, keys = risk.to_numpy() > result.target, list[Patch | Line2D]()
        hatched = {"fill": False, "hatch": "///", "edgecolor": (0.7, 0.13, 0.13, 0.3), "linewidth": 0}
        for row, column in np.argwhere(beyond):
            ax.add_patch(Rectangle((column, row), 1, 1, **hatched))  # type: ignore[arg-type]
        if beyond.any():
            keys.append(Patch(label=limit.format("above"), **hatched))  # type: ignore[arg-type]
        if beyond.any() and not beyond.all():
            # The outer cells are repeated on the frame, so that the contour reaches it.
            y, x = (np.r_[0, np.arange(size) + 0.5, size] for size in risk.shape)
            ax.contour(x, y, np.pad(risk.to_numpy(), 1, "edge"), [result.target + 1e-12], colors=_RISKY, linewidths=1.6)
            keys.append(Line2D([], [], color=_RISKY, linewidth=1.6, label=limit.format("of")))
        if result.reached:
            place = list(values.columns).index(best.get(across, 0.0)), list(values.index).index(best[up])
            frame = Rectangle(place, 1, 1, fill=False, linewidth=2.2, label="Best", zorder=4, clip_on=False)
            keys.append(ax.add_patch(frame))
        ax.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=3, frameon=False, fontsize="small")
        return ax
