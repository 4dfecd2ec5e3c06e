"""A report's stock-recruit curve, its deviations, and the reference points that it prints."""

import math
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array, ratio
from flpy.core.errors import FileError
from flpy.curves.recruitment import BevertonHolt, Constant, Recruitment, Ricker, StockSynthesis
from flpy.io.formats.synthesis.report import Report, number

_PRINTED_AS = {
    "ssb0": ("ssb_virgin", "spb_virgin"),
    "recruits0": ("recr_virgin",),
    "msy": ("ret_catch_msy", "retyield_msy"),
    "catch_at_msy": ("dead_catch_msy", "totyield_msy"),
    "ssbmsy": ("ssb_msy",),
}
_SHARKS = 7
_ADDED_TO_SSB = 0.1  # by Stock Synthesis, before it applies the curve
_LARGEST_MISS = 0.05
_FEWEST_DEVIATIONS = 10


class Recruits(NamedTuple):
    """A curve of mean recruitment, each year's multiplier of it, and figures for `Stock.reported`."""

    curve: Recruitment | None
    deviances: Array
    reported: dict[str, float]
    notes: list[str]


def recruits_of(report: Report, years: range) -> Recruits:
    """What a report says of recruitment in these years."""
    reported, notes = _derived(report), []
    first, second = report.lines("SPAWN_RECRUIT", 2)
    words = [word.lower() for word in first]
    code = number(report.source, first[words.index("function:") + 1] if "function:" in words else (second or "_")[0])
    table = report.table("SPAWN_RECRUIT", "yr spawnbio exp_recr", is_row=lambda line: line.lstrip()[:1].isdigit())
    table = table._replace(rows=[row for row in table.rows if row[0].isdigit() and int(row[0]) in years])
    if table.labels("yr").tolist() != list(years):
        raise FileError(f"{table.source}: some years lack their rows; the report is cut short.")
    sd = report.parameters.get("sr_sigmar", math.nan)
    expected, deviations = table.numbers("exp_recr"), table.numbers("dev")
    deviances = ratio(table.numbers("pred_recr"), expected, 1.0)
    if code == _SHARKS and "raw_dev" in table.columns and not np.nan_to_num(deviations).any():
        deviations = table.numbers("raw_dev")  # 3.30.16 prints them inside exp_recr
        deviances = np.exp(np.nan_to_num(deviations) - np.nan_to_num(table.numbers("biasadjuster")) * sd**2 / 2)
        expected = table.numbers("pred_recr") / deviances
    main = deviations[[era.lower() == "main" for era in table.words("era")]]
    reported |= {"recruitment_sd": sd, "recruitment_rho": _autocorrelation(main)}
    curve = _curve(code, report.parameters, reported.get("ssb0", math.nan))
    ssb = table.numbers("spawnbio") + _ADDED_TO_SSB
    if curve is None:
        notes.append(
            f"flpy cannot use its stock-recruit function ({code:g}), so the stock has no curve. Fit one with "
            "fit_recruitment."
        )
    elif (miss := np.abs(ratio(curve(ssb), expected, 1.0) - 1)).max() > _LARGEST_MISS:
        notes.append(
            f"The stock-recruit curve misses the printed expected recruitment by up to {miss.max():.0%} (in "
            f"{years[miss.argmax()]}), perhaps because its parameters vary by year. Projections use the base values."
        )
    return Recruits(curve, deviances, {name: x for name, x in reported.items() if math.isfinite(x)}, notes)


def _derived(report: Report) -> dict[str, float]:
    table = report.table("DERIVED_QUANTITIES", "label", is_row=lambda line: True)
    printed = {row[0].lower(): row[1] for row in reversed(table.rows) if row[1:]}
    reported = {
        name: number(table.source, printed[label])
        for name, labels in _PRINTED_AS.items()
        for label in labels
        if label in printed
    }
    # The rows that are labelled MSY may hold a proxy, which must not pass for it.
    for proxy in ("ssb_spr", "ssb_sprtgt", "ssb_btgt"):
        if "ssb_msy" in printed and printed.get(proxy) == printed["ssb_msy"]:
            kept = {name: value for name, value in reported.items() if "msy" not in name}
            return kept | {f"{name}_proxy": reported[name] for name in reported if name not in kept}
    return reported


def _autocorrelation(deviations: Array) -> float:
    centred = deviations - deviations.mean() if len(deviations) >= _FEWEST_DEVIATIONS else np.zeros(2)
    return float(ratio(centred[1:] @ centred[:-1], centred @ centred, math.nan))


def _curve(code: float, parameters: dict[str, float], ssb0: float) -> Recruitment | None:
    labels, values = list(parameters), list(parameters.values())
    if "sr_ln(r0)" not in labels or not ssb0 > 0:
        return None
    log_r0, h, c = [*values[labels.index("sr_ln(r0)") :], math.nan, math.nan][:3]
    r0 = math.exp(log_r0)
    if code == 4 or (code in (3, 6) and h == 1):
        return Constant(recruits=r0)
    if code == 3 and 0.2 < h < 1:
        return BevertonHolt.from_steepness(h, ssb0, ssb0 / r0)
    if code == 2 and h > 0:
        return Ricker(slope=r0 * math.exp(h) / ssb0, density_dependence=h / ssb0)
    if code in (5, 6, _SHARKS):
        return StockSynthesis(function=int(code), r0=r0, ssb0=ssb0, h=h, c=0.0 if code == 6 else c)
    return None
