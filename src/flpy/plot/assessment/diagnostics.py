"""Figures of an assessment's refits."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.assessment.diagnostics import (
    Assessed,
    CatchAtAgeHindcast,
    CatchAtAgeRetrospective,
    Jitter,
    LeaveOneOut,
    SelfTest,
)
from flpy.assessment.estimate import SAME_OBJECTIVE
from flpy.assessment.tables import HEADLINES, YEARLY_INDEX_AGE
from flpy.plot import style
from flpy.plot.assessment.parts import Panels, Years, axis_label, draw_total, finish, log_axis, ordered_colours


def _totals(
    fit: Assessed, refits: Mapping[str, Assessed], looks: Iterable[dict[str, Any]], years: Years, ax: Panels
) -> list[Axes]:
    """The fit's SSB, mean F and recruits in their intervals, and a line for each refit."""
    axes = style.panels(3, ax, columns=1, size=(9, 2.7), sharex=True)[1]
    for panel, quantity in zip(axes, HEADLINES, strict=True):
        draw_total(panel, fit, quantity, colour="black", label="All data")
        panel.lines[-1].set(zorder=2.5, linewidth=1.1)  # or refits that agree with it would hide it
        panel.set_ylabel(axis_label(fit, quantity).replace(" (", "\n(", 1))
    for (name, refit), look in zip(refits.items(), looks, strict=False):
        label = name if refit.reliable else f"{name}\n(not reliable)"
        for panel, quantity in zip(axes, HEADLINES, strict=True):
            values = getattr(refit, quantity)()
            panel.plot(refit.years, values, marker="o", markevery=[-1], markersize=4, lw=1.6, label=label, **look)
    axes[-1].set_xlabel("Year")
    style.show_years(axes, years)
    return axes


@attrs.frozen(repr=False)
class CatchAtAgeRetrospectivePlots(style.Plots):
    """Figures of a retrospective."""

    _result: CatchAtAgeRetrospective
    _main = "paths"

    def paths(self, *, years: Years = None, ax: Panels = None) -> Figure:
        """SSB, mean F and recruits in each peel, with Mohn's rho. By default it shows 15 years before the peels."""
        result = self._result
        fit, peels = result.fit, {f"Data to {peel.years[-1]}": peel for peel in result.peels}
        recent = (max(fit.years[0], result.peels[-1].years[-1] - 15), fit.years[-1])
        looks = ({"color": colour} for colour in ordered_colours(len(peels) + 1)[1:])
        axes = _totals(fit, peels, looks, recent if years is None else years, ax)
        for panel, (rho, flagged) in zip(axes, result.mohns_rho().itertuples(index=False), strict=True):
            panel.set_title(f"Mohn's rho {rho:z.2f}{' (flagged)' * flagged}", size="medium", loc="left")
        return finish(fit, axes, ax)


@attrs.frozen(repr=False)
class LeaveOneOutPlots(style.Plots):
    """Figures of the fits without each survey."""

    _result: LeaveOneOut
    _main = "paths"

    def paths(self, *, years: Years = None, ax: Panels = None) -> Figure:
        """SSB, mean F and recruits without each survey, beside the full fit and its interval."""
        fit = self._result.fit
        refits = {f"Without {style.text(name)}": refit for name, refit in self._result.without.items()}
        return finish(fit, _totals(fit, refits, map(style.line_style, range(len(refits))), years, ax), ax)


@attrs.frozen(repr=False)
class CatchAtAgeHindcastPlots(style.Plots):
    """Figures of a hindcast."""

    _result: CatchAtAgeHindcast
    _main = "predictions"

    def predictions(self, *, ax: Panels = None) -> Figure:
        """For each survey, the predictions of all its ages against what was then observed, with the MASE."""
        frame, scores = self._result.to_frame().dropna(), self._result.mase()
        figure, axes = style.panels(len(scores), ax, size=(3.9, 3.5))
        for panel, (name, score) in zip(axes, scores["mase"].items(), strict=True):
            own = frame[frame["survey"] == name]
            result = f"MASE {score:.2f}" if len(own) else "nothing to predict"
            ages = "" if own.empty or (own["age"] == YEARLY_INDEX_AGE).all() else ", all ages"
            panel.set_title(f"{style.text(name)}{ages}\n{result}", fontsize="medium", wrap=True)
            if own.empty:
                panel.set(xticks=[], yticks=[])
                continue
            panel.plot(own["observed"], own["naive"], "x", color=style.GREY, markersize=4, label="No change")
            panel.plot(own["observed"], own["predicted"], "o", color=style.COLOURS[0], markersize=4, label="Model")
            values = own[["observed", "predicted", "naive"]].to_numpy()
            ends = (values.min() / 1.2, values.max() * 1.2)
            panel.plot(ends, ends, color="black", linewidth=0.8, label="No error")
            panel.set(xscale="log", xlim=ends, ylim=ends)
            log_axis(panel)
        style.label_panels(figure, axes, "Observed index", "Predicted index", shared=ax is None)
        return finish(self._result.fit, axes, ax)


@attrs.frozen(repr=False)
class JitterPlots(style.Plots):
    """Figures of the searches from scattered starts."""

    _result: Jitter
    _main = "ends"

    def ends(self, *, ax: Panels = None) -> Figure:
        """The objective and the last year's SSB at which each search ended, beside those of the fit."""
        fit, frame, axes = self._result.fit, self._result.to_frame(), style.panels(2, ax, size=(5, 3.4))[1]
        is_same = frame["converged"] & (frame["gap"].abs() <= SAME_OBJECTIVE)
        groups = (
            ("Same optimum", is_same, "o", style.COLOURS[0]),
            ("Another optimum", frame["converged"] & ~is_same, "D", style.COLOURS[1]),
            ("Not converged", ~frame["converged"], "x", style.GREY),
        )
        ssb = float(fit.ssb()[-1])
        for panel, column, level, margin in zip(axes, ("gap", "ssb"), (0.0, ssb), (1.0, 0.1 * ssb), strict=True):
            panel.axhline(level, color="black", linewidth=0.8, label="The fit")
            for label, kept, marker, colour in groups:
                if kept.any():
                    panel.plot(frame[column][kept], marker, color=colour, markersize=5, label=label)
            panel.update_datalim([(0, level - margin), (0, level + margin)])  # or rounding would fill the panel
            panel.set_xlabel("Start")
            style.whole_years(panel)
        axes[0].set_ylabel("Objective minus the fit's\n(lower is better)")
        axes[1].set_ylabel(axis_label(fit, "ssb").replace(" (", f" in {fit.years[-1]}\n(", 1))
        return finish(fit, axes, ax)


@attrs.frozen(repr=False)
class SelfTestPlots(style.Plots):
    """Figures of a self-test."""

    _result: SelfTest
    _main = "errors"

    def errors(self, *, years: Years = None, ax: Panels = None) -> Figure:
        """How far the refits' SSB, mean F and recruits lie from the truth, and how often their intervals held it."""
        refits, table = self._result.to_dataset(), self._result.to_frame()
        errors = (100 * (refits["estimate"] / refits["true"] - 1)).where(refits["converged"])
        axes = style.panels(3, ax, columns=1, size=(9, 2.4), sharex=True)[1]
        for panel, quantity in zip(axes, HEADLINES, strict=True):
            panel.axhline(0, color="black", linewidth=0.8)
            values = errors.sel(quantity=quantity)
            label = "Each refit" if style.is_handful(values.shape[1]) else "Median, with 50%\nand 90% of refits"
            style.ribbon(panel, refits["year"], values, label=label)
            name, coverage = axis_label(self._result.fit, quantity).rpartition(" (")[0], table.loc[quantity, "coverage"]
            held = "no refit converged" if np.isnan(coverage) else f"{coverage:.0%} of the 95% intervals held the truth"
            panel.set_title(f"{name}: {held}", size="medium", loc="left")
            panel.set_ylabel("Error (%)")
            style.whole_years(panel)
        axes[-1].set_xlabel("Year")
        style.show_years(axes, years)
        return finish(self._result.fit, axes, ax)
