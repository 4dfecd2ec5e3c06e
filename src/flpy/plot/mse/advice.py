"""The figure of a procedure's advice for a real stock."""

from collections.abc import Mapping, Sequence

import attrs
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.mse.real.result import ProcedureAdvice, shown
from flpy.plot import style

_BLUE, _RED, _GREEN = style.COLOURS[:3]


@attrs.frozen(repr=False)
class ProcedureAdvicePlots(style.Plots):
    """Figures of a procedure's advice. `ax=` takes axes to draw on."""

    _advice: ProcedureAdvice
    _main = "summary"

    def summary(self, *, years: Sequence[int] | None = None, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """The catches with the advice after them, and a panel for each other series that the procedure read."""
        advice, data = self._advice, self._advice.observed()
        others = [name for name in data if name != "catch"]
        figure, axes = style.panels(1 + len(others), ax, size=(4.8, 3.7))
        _draw_advice(axes[0], advice, data)
        for panel, name in zip(axes[1:], others, strict=True):
            panel.plot(data.index, data[name], ".-", color=_BLUE)
            panel.set_ylabel("Index" if name == "index" else style.text(name))
            if name == "index" and data[name].iloc[-2:].mean() == advice.working.get("index_a"):
                _draw_means(panel, data.index[-1], advice.working)
            if name == "index" and data[name].iloc[-1] == advice.working.get("last_index"):
                panel.axhline(advice.working["trigger"], color=style.GREY, linestyle="--", label="Trigger")
        style.show_years(axes, years)
        for panel in axes:
            panel.set(xlabel="Year", ylim=(0, 1.3 * panel.get_ylim()[1]))
            panel.locator_params(axis="x", integer=True, nbins=6, min_n_ticks=1)
            if panel.get_legend_handles_labels()[0]:
                panel.legend(loc="upper right", frameon=False, fontsize="small", ncols=2)
        if ax is None:
            figure.suptitle(style.text(advice.sentence) + ("" if advice.reliable else " Not reliable."), wrap=True)
        return figure


def _draw_advice(ax: Axes, advice: ProcedureAdvice, data: pd.DataFrame) -> None:
    years = range(advice.year, advice.year + advice.interval)
    if "catch" in data:
        ax.bar(data.index, data["catch"], color="#BBBBBB", label="Catch")
    if advice.kind == "catch":
        ax.bar(years, advice.value, color=_BLUE, label="Fallback" if advice.fallback else "Advice")
    if advice.previous is not None:
        ax.hlines(advice.previous, years[0] - 1.4, years[-1] + 0.4, color=_RED, label="Previous advice")
    ax.set(ylabel="Catch", xlim=(data.index[0] - 0.8, years[-1] + 0.8))


def _draw_means(ax: Axes, last: int, working: Mapping[str, float]) -> None:
    for name, first, end, colour in (("a", last - 1, last, _RED), ("b", last - 4, last - 2, _GREEN)):
        mean = working[f"index_{name}"]
        ax.hlines(mean, first - 0.3, end + 0.3, color=colour, linewidth=2, label=f"Index {name.upper()}: {shown(mean)}")
