"""Chapters on what a stock's lengths show."""

import pandas as pd

from flpy.cli.chapters import fits
from flpy.cli.chapters.parts import Chapter, joined, number, percent
from flpy.length_based.fit import LbsprFit
from flpy.length_based.indicators import LIGHTS, LengthIndicatorTable

_HEADINGS = {"sl50": "SL50", "sl95": "SL95", "f_over_m": "F/M", "spr": "SPR", "spr_se": "SPR, standard error"}


def indicators(result: LengthIndicatorTable, chapter: Chapter) -> None:
    chapter.title = "Length indicators"
    chapter.notes += result.warnings
    lights, values = result.lights(), result.to_frame().set_index("year")
    last = lights.iloc[-1].rename(lambda name: LIGHTS[name].label)
    told = [
        f"{colour} for {joined(last.index[last == colour])}" for colour in ("red", "green") if (last == colour).any()
    ]
    chapter.findings.append(f"In {lights.index[-1]} the lights are {', and '.join(told) or 'unknown'}.")
    chapter.draw("lights", "Each ratio, held against its threshold.", result.plot.lights)
    chapter.draw("ratios", "The ratios by year.", result.plot.ratios)
    chapter.table("indicators", "The lengths and ratios by year.", values, shown=False)
    chapter.set(**result.life_history, width=result.width, mode=result.mode)


def lbspr(result: LbsprFit, chapter: Chapter) -> None:
    chapter.title = "Spawning potential from lengths (LBSPR)"
    fits.add_flags(result, chapter)
    table = result.to_frame().set_index("year")
    year, last = table.index[-1], table.iloc[-1]
    chapter.findings.append(
        f"In {year} the spawning potential ratio is {percent(last['spr'])}, and F is {number(last['f_over_m'])} times "
        "M. The method takes the stock to be at equilibrium, and depends strongly on the life history."
        if last["reliable"]
        else f"The fit to {year} is not reliable, so no status is stated."
    )
    chapter.draw("estimates", "Selectivity, F/M and SPR by year.", result.plot.estimates)
    chapter.draw("lengths", "The lengths, and the fit to each year.", result.plot.lengths)
    shown: pd.DataFrame = table[[*_HEADINGS, "reliable"]].rename(columns=_HEADINGS | {"reliable": "Reliable"})
    chapter.table("estimates", "The estimates by year.", shown, written=table)
    chapter.set(**result.life_history, compat=result.compat)
