"""Chapters on reference points, catch options, and the advice of a rule."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flpy.advice import CatchOptions, IcesReferencePoints, rounding
from flpy.advice.long_term.result import HEADLINES, NAMES
from flpy.cli.chapters.parts import Chapter, joined, number
from flpy.mse.real.result import ProcedureAdvice
from flpy.stock.vectors import unit_of

_NOT_ICES = "It follows ICES's methods, but it is not advice from ICES."
_F_POINTS, _SSB_POINTS = ("fmsy", "fpa", "flim"), ("msy_btrigger", "bpa", "blim")
_STATUS_YEARS = 3


def catch_options(result: CatchOptions, chapter: Chapter) -> None:
    chapter.title, chapter.leads = f"Advice for {result.advice_year}" + f": {result.name}" * bool(result.name), True
    chapter.warnings += result.warnings
    chapter.opening, _, reason = result.statement.partition(". ")
    chapter.opening += "." if result.reliable else ", but this rests on an assessment that is NOT RELIABLE."
    history, last, points = result.summary(), result.last_data_year, result.points
    f, ssb = history.loc[last, "f"], history.loc[last + 1, "ssb"]
    chapter.findings += [
        f"Mean F in {last} was {rounding.rounded(f)}, which is {_against(f, points, _F_POINTS)}.",
        f"The forecast begins with an SSB of {rounding.weight(ssb)} {unit_of(result.units, 'ssb')} in {last + 1}, "
        f"which is {_against(ssb, points, _SSB_POINTS)}.",
        reason,
        f"This advice was worked out by flpy from your own data and choices. {_NOT_ICES}",
    ]
    caption = f"Stock status against the reference points. SSB in {last + 1} is that of the forecast."
    recent = history.loc[last - _STATUS_YEARS + 1 : last + 1, ["f", "ssb"]]
    recent = recent.assign(f=recent["f"].loc[:last])
    chapter.table("status", caption, _status(recent, points), written=recent.assign(**points), before_figures=True)
    caption = "Catch, recruits, mean F and SSB, followed by the forecast under the advice."
    chapter.draw("summary", caption, result.plot.summary)
    stated = result.assumptions(rounded=True).rename_axis("Assumption")
    chapter.table("assumptions", "What the forecast assumes.", stated, written=result.assumptions())
    caption = (
        f"Catch options for {result.advice_year}, with the advice first. Weights are in {result.units['biomass']}."
    )
    chapter.table("options", caption, result.to_frame(rounded=True), written=result.to_frame())
    chapter.table("years", "The series by year.", history, shown=False)
    chapter.draw("options", f"What follows from each F in {result.advice_year}.", result.plot.options)
    chapter.set(**{NAMES[name]: value for name, value in points.items()})


def _side(value: float, point: float) -> str:
    return "" if np.isnan(value) else "above" if value > point else "below" if value < point else "at"


def _against(value: float, points: Mapping[str, float], names: tuple[str, ...]) -> str:
    sides: dict[str, list[str]] = {}
    for name in (name for name in names if name in points):
        sides.setdefault(_side(value, points[name]), []).append(NAMES[name])
    return ", and ".join(f"{side} {joined(labels)}" for side, labels in sides.items())


def _status(recent: pd.DataFrame, points: Mapping[str, float]) -> pd.DataFrame:
    years, rows = recent.index, {}
    for label, names, text in (("Mean F", _F_POINTS, rounding.rounded), ("SSB", _SSB_POINTS, rounding.weight)):
        values = recent["ssb" if label == "SSB" else "f"]
        rows[label] = ["", *map(text, values)]
        for name in (name for name in names if name in points):
            rows[f"against {NAMES[name]}"] = [text(points[name]), *(_side(x, points[name]) for x in values)]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Point", *map(str, years)]).rename_axis("Status")


def reference_points(result: IcesReferencePoints, chapter: Chapter) -> None:
    chapter.title = "Reference points"
    chapter.warnings += result.warnings
    table = result.to_frame(rounded=True).rename_axis("Point")

    def told(name: str) -> str:
        return f"{NAMES[name]} is {table.loc[NAMES[name], 'Value'] or 'not found'}"

    chapter.findings += [
        f"{told('fmsy')}, {told('fp05')} and {told('flim')}, as mean F at ages "
        + "{} to {}.".format(*result.fbar_ages),
        f"{told('blim')}, {told('bpa')} and {told('msy_btrigger')} {table.loc['Blim', 'Units']}.",
    ]
    chapter.draw("recruitment", "Recruits against SSB, with the fitted curves.", result.plot.recruitment)
    chapter.draw("curves", "Long-term yield, SSB, recruits and the risk to Blim, against F.", result.plot.summary)
    main = table.loc[[NAMES[name] for name in HEADLINES]]
    chapter.table("points", "The reference points and their basis.", main, written=result.to_frame())
    assumed = pd.Series(dict(result.assumptions), name="Assumption").rename_axis("Subject").to_frame()
    chapter.table("assumptions", "What the simulation assumes.", assumed)


def procedure_advice(result: ProcedureAdvice, chapter: Chapter) -> None:
    chapter.title, chapter.leads = f"Advice for {result.year}", True
    chapter.warnings += result.warnings
    chapter.opening = result.sentence + " It is NOT RELIABLE." * (not result.reliable)
    working = result.to_frame().set_index("quantity")
    chapter.findings += [
        f"The rule is {result.procedure!r}. Its last step: {working['meaning'].iloc[-1]}.",
        *(f"{name[:1].upper()}{name[1:]}: {source}." for name, source in result.used.items()),
        *([f"Not used by the rule: {joined(result.left_out)}."] if result.left_out else []),
        "This is the result of a rule, worked out by flpy from your own data. It is not advice from ICES.",
    ]
    chapter.draw("data", "The data that the rule read, and its advice.", result.plot)
    shown = working.assign(value=[number(value, 4) for value in working["value"]]).rename(columns=str.capitalize)
    chapter.table("working", "The rule's working.", shown, written=working)
    chapter.set(procedure=result.procedure)
    chapter.input("The series that the rule read.", result.observed())
