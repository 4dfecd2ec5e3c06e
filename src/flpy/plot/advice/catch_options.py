"""Figures of catch options."""

import attrs
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from flpy.advice.short_term.result import CatchOptions
from flpy.plot import style
from flpy.plot.advice.parts import f_label, finish, mark
from flpy.plot.assessment.parts import Panels, Years
from flpy.stock.vectors import unit_of


@attrs.frozen(repr=False)
class CatchOptionsPlots(style.Plots):
    """Figures of catch options. `ax=` takes axes to draw on."""

    _options: CatchOptions
    _curve: pd.DataFrame
    _main = "options"

    def options(self, *, ax: Panels = None) -> Figure:
        """The catch and the SSB that follow from each F in the advice year; with draws, also the risk to Blim."""
        result, curve, year = self._options, self._curve, self._options.advice_year
        table = result.to_frame()
        shown = table[table["f"] <= curve["f"].max()].sort_values("f")
        labels = {
            "catch": f"Catch in {year} ({style.text(result.units['biomass'])})",
            "ssb_next": f"SSB in {year + 1} ({style.text(unit_of(result.units, 'ssb'))})",
        } | ({"risk": f"P(SSB < Blim) in {year + 1}"} if "risk" in table else {})
        axes = style.panels(len(labels), ax, size=(4.4, 3.9))[1]
        for panel, (name, label) in zip(axes, labels.items(), strict=True):
            if name == "risk":
                panel.yaxis.set_major_formatter(PercentFormatter(1))
                panel.update_datalim([(0, 0.1)])
            else:
                panel.plot(curve["f"], curve[name], color=style.COLOURS[0])
            panel.plot(shown["f"], shown[name], "o", color=style.COLOURS[0], ms=4, clip_on=False, label="Options")
            advised = result.advised_f, table.loc["msy_rule", name]
            panel.plot(*advised, "*", color="black", ms=13, clip_on=False, zorder=4, label="Advice")
            mark(panel, result.points, "fmsy", upright=True)
            mark(panel, result.points, *(("blim", "msy_btrigger") if name == "ssb_next" else ()))
            panel.set(xlabel=f_label(result.fbar_ages), ylabel=label, xlim=(0, curve["f"].max()), ylim=(0, None))
        return finish(axes, ax, result.name, reliable=result.reliable)

    def summary(self, *, years: Years = None, ax: Panels = None) -> Figure:
        """Catch, recruits, F and SSB against the reference points, followed by the forecast under the advice."""
        result, units = self._options, self._options.units
        series, axes = result.summary(), style.panels(4, ax, columns=2, size=(5.4, 3.1))[1]
        labels = {
            "catch": f"Catch ({style.text(units['biomass'])})",
            "recruits": f"Recruits ({style.text(units['numbers'])})",
            "f": f_label(result.fbar_ages),
            "ssb": f"SSB ({style.text(unit_of(units, 'ssb'))})",
        }
        past, ahead = series[~series["is_forecast"]], series[series["is_forecast"]]
        for panel, (name, label) in zip(axes, labels.items(), strict=True):
            if name in ("catch", "recruits"):
                panel.bar(past.index, past[name], color=style.COLOURS[0], label="Assessment")
                panel.bar(ahead.index, ahead[name], color=style.GREY, label="Forecast")
            else:
                panel.plot(past[name], color=style.COLOURS[0])
                panel.plot(series.loc[result.last_data_year :, name], ".-", color=style.GREY, markevery=slice(1, None))
                mark(
                    panel, result.points, *(("fmsy", "fpa", "flim") if name == "f" else ("msy_btrigger", "bpa", "blim"))
                )
            panel.set(xlabel="Year", ylabel=label, xlim=(series.index[0] - 1, series.index[-1] + 1), ylim=(0, None))
            style.whole_years(panel)
        style.show_years(axes, years)
        return finish(axes, ax, result.name, reliable=result.reliable)
