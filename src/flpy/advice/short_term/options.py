"""The rows of the table of catch options, and the reference points that name them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from flpy.advice.long_term.result import NAMES, IcesReferencePoints
from flpy.advice.rounding import rounded, weight
from flpy.advice.short_term.assumptions import OWNER
from flpy.advice.short_term.forecast import MAX_F, Advice, Forecast, scaled_f
from flpy.core.arrays import ratio_or_nan
from flpy.core.checks import check_choice, check_number, check_numbers, check_type
from flpy.core.errors import InvalidValueError, WrongTypeError, unknown_name
from flpy.core.labels import option_key

_USED = ("fmsy", "msy_btrigger", "blim", "bpa", "fmsy_lower", "fmsy_upper", "fp05", "fpa", "flim")
_SPELLINGS = {option_key(name): name for name in NAMES} | {
    "btrigger": "msy_btrigger",
    "flower": "fmsy_lower",
    "fupper": "fmsy_upper",
}
_EXTRAS = ("f", "catch", "landings", "ssb", "tac_change")
_RULE = (
    "MSY approach: FMSY",
    "MSY approach: FMSY x SSB / MSY Btrigger",
    "MSY approach: the F that rebuilds SSB to Blim",
    "MSY approach: zero catch",
)


class Points(NamedTuple):
    """Reference points by name, and why each of those that were sought in vain has no value."""

    values: dict[str, float]
    missing: dict[str, str]


def points_of(given: IcesReferencePoints | Mapping[str, float] | pd.Series, owner: str = OWNER) -> Points:
    """Read the points that a forecast uses, and check that they are in order."""
    values, missing = {}, {}
    if isinstance(given, IcesReferencePoints):
        table = given.to_frame().loc[list(_USED)]
        values, missing = table["value"].dropna().to_dict(), table["note"][table["note"] != ""].to_dict()
    elif isinstance(given, Mapping | pd.Series):
        for key, value in given.items():
            if (name := _SPELLINGS.get(option_key(key))) is None:
                raise unknown_name(owner, "points", key, _USED)
            if name in values:
                raise InvalidValueError(f"{owner}: points gives {name} twice; keep one.", field="points")
            if name in _USED and not (value is None or (isinstance(value, float) and np.isnan(value))):
                values[name] = check_number(owner, f"points {name}", value, at_least=0)
    else:
        raise WrongTypeError(
            f"{owner}: points must be the result of ices_reference_points or a dict, not {type(given).__name__}.",
            field="points",
        )
    for name in ("fmsy", "msy_btrigger"):
        if name not in values:
            why = f"it was not found ({missing[name]})" if name in missing else "points lacks it"
            raise InvalidValueError(f"{owner}: the MSY rule needs {name}, but {why}.", field="points")
    for low, high in (("blim", "msy_btrigger"), ("blim", "bpa"), ("fmsy_lower", "fmsy"), ("fmsy", "fmsy_upper")):
        if values.get(low, 0.0) > values.get(high, np.inf):
            raise InvalidValueError(
                f"{owner}: {low} is {values[low]:g}, above the {high} of {values[high]:g}; check both.", field="points"
            )
    if "fp05" in values:
        values.setdefault("fpa", values["fp05"])
    return Points(values, missing)


class Option(NamedTuple):
    """A row: its name for programs and for people, and its target as `Forecast.solve` takes it."""

    key: str
    basis: str
    quantity: str
    value: float
    note: str = ""


class Quotas(NamedTuple):
    """The TAC of the intermediate year, what it limits, and the catch that was advised for that year."""

    tac: float | None
    tac_on: str
    advice: float | None


def standard_options(
    forecast: Forecast, advice: Advice, points: Points, quotas: Quotas, year: int, on_intermediate: bool
) -> list[Option]:
    """The advice, and the rows of an ICES advice sheet whose points are known. `year` is the advice year."""
    values, is_low = points.values, advice.branch[0] > 0
    rows = [Option("msy_rule", _RULE[advice.branch[0]], "f", advice.f[0])]

    def add(name: str, basis: str, quantity: str, note: str = "") -> None:
        if name in values:
            rows.append(Option(name, basis, quantity, values[name], note))
        elif name in points.missing:
            rows.append(Option(name, basis, quantity, np.nan, f"{NAMES[name]} has no value: {points.missing[name]}"))

    for name in ("fmsy", "fmsy_lower"):
        if is_low and name in values:
            f = scaled_f(forecast, values[name], values["msy_btrigger"], on_intermediate=on_intermediate)[0]
            rows.append(Option(f"{name}_scaled", f"{NAMES[name]} x SSB / MSY Btrigger", "f", f[0]))
    add("fmsy", "F = FMSY", "f")
    add("fmsy_lower", "F = FMSY lower", "f")
    add("fmsy_upper", "F = FMSY upper", "f", "not advised while SSB is below MSY Btrigger" * int(is_low))
    rows.append(Option("zero", "F = 0", "f", 0.0))
    add("fpa", "F = Fpa", "f")
    add("flim", "F = Flim", "f")
    rows.append(Option("status_quo", f"F = F in {year - 1}", "f", forecast.intermediate.f[0]))
    for name in ("blim", "bpa", "msy_btrigger"):
        if values.get(name):
            add(name, f"SSB in {year + 1} = {NAMES[name]}", "ssb_after")
    rows.append(Option("same_ssb", f"SSB in {year + 1} = SSB in {year}", "ssb_change", 1.0))
    if quotas.tac is not None:
        rows.append(Option("same_tac", f"{quotas.tac_on.capitalize()} = TAC for {year - 1}", quotas.tac_on, quotas.tac))
    if quotas.advice is not None:
        rows.append(Option("same_advice", f"Catch = advice for {year - 1}", "catch", quotas.advice))
    return rows


def extra_options(
    extra: Mapping[str, float | Iterable[float] | str] | None, points: Points, quotas: Quotas, year: int
) -> list[Option]:
    """The rows that a user asks for."""
    rows = {}
    for kind, given in check_type(OWNER, "extra", {} if extra is None else extra, Mapping).items():
        check_choice(OWNER, "extra", kind, _EXTRAS)
        if kind == "f" and isinstance(given, str) and given == "range":
            given = _range_of_f(points)
        limit = {"tac_change": {"at_least": -100.0}, "ssb": {"above": 0.0}}.get(kind, {"at_least": 0.0})
        for value in np.ravel(check_numbers(OWNER, f"extra {kind}", given, **limit)).tolist():
            key = f"{kind}={value:.10g}"
            if kind == "tac_change":
                if quotas.tac is None or 0 < abs(value) < 1:
                    raise InvalidValueError(
                        f"{OWNER}: extra tac_change needs tac, and is in percent, as in [-15, 15].", field="extra"
                    )
                basis = f"TAC for {year - 1} {value:+g}%"
                rows[key] = Option(key, basis, quotas.tac_on, quotas.tac * (1 + value / 100))
            elif kind == "ssb":
                rows[key] = Option(key, f"SSB in {year + 1} = {value:,.10g}", "ssb_after", value)
            else:
                rows[key] = Option(key, f"{kind.capitalize()} = {value:,.10g}", kind, value)
    return list(rows.values())


def _range_of_f(points: Points) -> list[float]:
    if not {"fmsy_lower", "fmsy_upper"} <= points.values.keys():
        raise InvalidValueError(f"{OWNER}: extra f='range' needs fmsy_lower and fmsy_upper in points.", field="extra")
    low, high = (round(100 * points.values[name], 8) for name in ("fmsy_lower", "fmsy_upper"))
    return (np.arange(np.ceil(low), np.floor(high) + 1) / 100).tolist()


def outcomes(forecast: Forecast, f: float, fbar_rows: slice, discard_rows: slice) -> dict[str, float]:
    """The columns of a row, for a forecast of one iteration."""
    year, share = forecast.advice_year.fish(f), forecast.biology.discard_share
    return {
        "catch": year.catch[0],
        "landings": year.landings[0],
        "discards": year.discards[0],
        "f": f,
        "f_landings": (year.f_at_age * (1 - share))[fbar_rows].mean(),
        "f_discards": (year.f_at_age * share)[discard_rows].mean(),
        "ssb": year.ssb[0],
        "ssb_next": forecast.ssb_after(f)[0],
    }


def tabulate(
    forecast: Forecast, options: list[Option], quotas: Quotas, fbar_rows: slice, discard_rows: slice
) -> pd.DataFrame:
    """A row for each option. One that is out of reach is NaN, with a note."""
    rows, notes = [], []
    for option in options:
        f, note = np.nan, option.note
        if not np.isnan(option.value):
            solved, missed = forecast.solve(option.quantity, option.value)
            f, note = (np.nan, _why_missed(forecast, option)) if missed[0] else (solved[0], note)
        row = outcomes(forecast, np.nan_to_num(f), fbar_rows, discard_rows)
        rows.append(dict.fromkeys(row, np.nan) if np.isnan(f) else row)
        notes.append(note)
    table = pd.DataFrame(rows, pd.Index([option.key for option in options], name="option"))
    table["ssb_change"] = 100 * (ratio_or_nan(table["ssb_next"].to_numpy(), table["ssb"].to_numpy()) - 1)
    table["tac_change"] = 100 * (table[quotas.tac_on] / (quotas.tac or np.nan) - 1)
    table["advice_change"] = 100 * (table["catch"] / (quotas.advice or np.nan) - 1)
    table.insert(0, "basis", [option.basis for option in options])
    return table.assign(note=notes)


def _why_missed(forecast: Forecast, option: Option) -> str:
    if not option.quantity.startswith("ssb"):
        most = getattr(forecast.advice_year.fish(MAX_F), option.quantity)[0]
        return f"cannot be caught: even a mean F of {rounded(MAX_F)} takes only {weight(most)}"
    unfished = forecast.ssb_after(0.0)[0]
    if unfished < option.value * (forecast.ssb(0.0)[0] if option.quantity == "ssb_change" else 1.0):
        return f"cannot be reached: with no catch SSB is {weight(unfished)}"
    return f"cannot be reached: SSB stays above it even at a mean F of {rounded(MAX_F)}"
