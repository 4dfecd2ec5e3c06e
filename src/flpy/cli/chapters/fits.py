"""What the chapters on every kind of fit say alike."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from flpy.cli.chapters.parts import Chapter, joined, number
from flpy.core.errors import counted
from flpy.fitting.flags import Fitted, Flagged, serious_flags

_HEADINGS = {"estimate": "Estimate", "lower": "Lower 95%", "upper": "Upper 95%", "units": "Units", "role": "Role"}


class Peeled(Protocol):
    """A fit, and its refits without the last years."""

    @property
    def fit(self) -> Fitted: ...
    @property
    def peels(self) -> Sequence[Fitted]: ...


def with_interval(row: pd.Series, units: str = "") -> str:
    """An estimate and its interval, in words."""
    known = not np.isnan(row["lower"] + row["upper"])
    interval = f"95% interval {number(row['lower'])} to {number(row['upper'])}" if known else "no interval"
    return f"{number(row['estimate'])}{units} ({interval})"


def estimates(frame: pd.DataFrame, *, reliable: bool) -> pd.DataFrame:
    """A fit's table of estimates, which says so itself if they are not to be used."""
    table = frame[list(_HEADINGS)].rename(columns=_HEADINGS).replace({"Units": {"1": ""}})
    return table if reliable else table.assign(Reliable=False)


def add_flags(fit: Flagged, chapter: Chapter) -> None:
    """The fit's flags, as warnings and notes."""
    chapter.covers = ("fit",)
    if serious_flags(fit):
        chapter.warnings.append("This fit is NOT RELIABLE. Do not base advice on it.")
    for flag in fit.flags.values():
        (chapter.warnings if flag.serious else chapter.notes).append(f"{flag.message} ({flag.name})")


def add_doubt(fit: Fitted, chapter: Chapter) -> None:
    """A note on a result that rests on an unreliable fit."""
    if serious_flags(fit):
        chapter.notes.append("It rests on a fit that is not reliable.")


def _add_peels(result: Peeled, chapter: Chapter) -> None:
    add_doubt(result.fit, chapter)
    if doubtful := sum(bool(serious_flags(peel)) for peel in result.peels):
        chapter.warnings.append(f"Not reliable: {doubtful} of {counted(len(result.peels), 'shortened fit')}.")
    chapter.set(peels=len(result.peels))


def add_retrospective(result: Peeled, table: pd.DataFrame, chapter: Chapter) -> None:
    """Mohn's rho, from its `table`."""
    chapter.title, chapter.covers = "Retrospective analysis", ("peels of retrospective",)
    _add_peels(result, chapter)
    if table["flagged"].any():
        chapter.warnings.append(
            f"Estimates of {joined(table.index[table['flagged']])} shift in one direction as years are added: Mohn's "
            "rho is outside -0.15 to 0.2."
        )
    told = joined(f"{number(rho, 2)} for {name}" for name, rho in table["rho"].items())
    chapter.findings.append(f"With up to {counted(len(result.peels), 'year')} left out, Mohn's rho is {told}.")
    table = table.rename(columns={"rho": "Mohn's rho", "flagged": "Outside -0.15 to 0.2"})
    chapter.table("rho", "The mean relative difference of each shortened fit's last year from the full fit.", table)


def add_hindcast(result: Peeled, table: pd.DataFrame, chapter: Chapter) -> None:
    """The MASE, from its `table`."""
    chapter.title, chapter.covers = "Hindcast", ("peels of hindcast",)
    _add_peels(result, chapter)
    for name, row in table.iterrows():
        verdict = "better" if row["mase"] < 1 else "no better"
        chapter.findings.append(
            f"The model predicts {name} {verdict} than 'no change' does: MASE is {number(row['mase'], 2)}, over "
            f"{counted(int(row['n']), 'prediction')}."
            if row["n"]
            else f"{name} has no value in the years that were predicted."
        )
    table = table.rename(columns={"mase": "MASE", "mase_floored": "MASE, floored", "n": "Predictions"})
    chapter.table("mase", "Mean absolute scaled error (MASE). Below 1 beats 'no change'.", table.rename_axis("index"))
