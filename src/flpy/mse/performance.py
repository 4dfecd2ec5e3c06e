"""Performance statistics. Each is the mean of one value an iteration, which gives it a Monte Carlo standard error."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr

from flpy.core.arrays import Array, Floats, Mask, Positions, ratio_or_nan
from flpy.core.errors import InvalidValueError

OwnStatistics: TypeAlias = Mapping[str, Callable[[xr.Dataset], xr.DataArray]] | None
CLOSURE = 0.01  # of MSY
STABLE = 20.0  # per cent
ROUNDING = 1e-9  # fishing at exactly FMSY must not be overfishing

# Each statistic's label, and whether more of it is better (1), worse (-1) or neither (0).
STATISTICS = {
    "catch": ("Mean catch", 1),
    "catch_over_msy": ("Catch / MSY", 1),
    "catch_change": ("Yearly change in catch (%)", -1),
    "p_stable": ("P(catch changes by under 20%)", 1),
    "p_closure": ("P(closure)", -1),
    "risk1": ("Risk 1: mean yearly P(SSB < limit)", -1),
    "risk2": ("Risk 2: P(SSB ever < limit)", -1),
    "risk3": ("Risk 3: highest yearly P(SSB < limit)", -1),
    "p_green": ("P(Kobe green)", 1),
    "p_orange": ("P(Kobe orange)", 0),
    "p_yellow": ("P(Kobe yellow)", 0),
    "p_red": ("P(Kobe red)", -1),
    "ssb_over_ssbmsy": ("SSB / SSB at MSY", 1),
    "f_over_fmsy": ("F / FMSY", -1),
    "depletion": ("SSB / unfished SSB", 1),
    "lowest_depletion": ("Lowest SSB / unfished SSB", 1),
    "p_fallback": ("P(fallback)", -1),
    "p_unmet": ("P(advice could not be followed)", -1),
    "stocks_at_risk": ("Stocks below their limit", -1),
    "unused_quota": ("Mean unused quota", -1),
    "over_quota": ("Mean over-quota catch", -1),
    "lfi": ("Large fish indicator", 1),
    "mml": ("Mean maximum length (cm)", 1),
    "tyl": ("Typical length (cm)", 1),
}
# These came later, so a statistic of the user's own may have one of their names, and then replaces it.
REPLACEABLE = {
    "landings": ("Mean landings", 1),
    "landings_over_msy": ("Landings / landings at MSY", 1),
    "discards": ("Mean discards", -1),
    "discard_share": ("Discards / catch", -1),
    "p_doubtful": ("P(advice rests on a doubt)", -1),
    "doubtful_points": ("Reference points in doubt", 0),
}
STATISTICS |= REPLACEABLE
# The series that the statistics are made from.
SCORED = (
    *("ssb", "catch", "f", "landings", "discards", "fallback", "unmet", "doubtful", "dynamic_ssb0"),
    *("unused_quota", "over_quota", "lfi", "mml", "tyl"),
)
RISKS = ("risk1", "risk2", "risk3")
PRECAUTIONARY = 0.05  # the ICES limit on risk 3
WEIGHTS = ("catch", "landings", "discards", "unused_quota", "over_quota")
WHERE_KNOWN = ("catch_change", "p_stable", "discard_share")  # a fishery that is closed throughout has none of these


def viable(ssb0: Array) -> Mask:
    """The species (iter, species) that count: those that persist unfished, or all if none does."""
    alive = ssb0 != 0
    return alive | ~alive.any(axis=-1, keepdims=True)


def by_iteration(series: Mapping[str, Array], rows: Positions, managed: Mask | bool = True) -> dict[str, Array]:
    """Each statistic's value (iter), from one procedure's series (year, iter, species) and the years at `rows`.

    Catches are summed over the species, and the rest are means. A risk is (iter, case), with a case for each species,
    or each year and species. `mean_and_error` takes the worst, so that scenarios can be pooled first.
    A statistic is NaN if it needs a reference point that does not exist. Years of unknown catch or F are left out.
    So are species that it cannot apply to: those that are extinct even unfished, not fished, or not `managed`.
    """
    ssb, f = series["ssb"][rows], series["f"][rows]
    total, msy = series["catch"].sum(axis=-1), series["msy"].sum(axis=-1)
    # A change from almost nothing says only that the fishery reopened.
    closed = CLOSURE * np.where(np.isnan(msy), np.fmax.reduce(total), msy)
    change = 100 * np.abs(ratio_or_nan(total[rows], np.where(total[rows - 1] < closed, 0, total[rows - 1])) - 1)
    change[rows == 0] = np.nan
    alive = viable(series["ssb0"])
    fished, advised = alive & (series["fmsy"] != 0), alive & managed
    low = np.where(alive, _less(ssb, series["ssb_limit"]), 0.0)
    small = np.where(series["ssb0"] != 0, _less(ssb, series["ssbmsy"] * (1 - ROUNDING)), np.nan)
    gentle = 1 - _less(series["fmsy"] * (1 + ROUNDING), f)
    depletion = ratio_or_nan(ssb, series["ssb0"])
    catch, landings, discards = (_known_mean(series[x][rows].sum(axis=-1)) for x in ("catch", "landings", "discards"))
    values = {
        "catch": catch,
        "catch_over_msy": ratio_or_nan(catch, msy),
        "catch_change": _known_mean(change),
        "p_stable": _known_mean(_less(change, STABLE * (1 - ROUNDING))),
        "p_closure": _mean(_less(series["catch"][rows], CLOSURE * series["msy"]), fished),
        "risk1": low.mean(axis=0),
        "risk2": low.max(axis=0),
        "risk3": low.swapaxes(0, 1).reshape(low.shape[1], -1),
        "p_green": _mean((1 - small) * gentle, alive),
        "p_orange": _mean((1 - small) * (1 - gentle), alive),
        "p_yellow": _mean(small * gentle, alive),
        "p_red": _mean(small * (1 - gentle), alive),
        "ssb_over_ssbmsy": _mean(ratio_or_nan(ssb, series["ssbmsy"]), alive),
        "f_over_fmsy": _mean(ratio_or_nan(f, series["fmsy"]), fished),
        "depletion": _mean(depletion, alive),
        "lowest_depletion": _mean(depletion.min(axis=0, keepdims=True), alive),
        "p_fallback": _mean(series["fallback"][rows], advised),
        "p_unmet": _mean(series["unmet"][rows], alive),
    }
    if "lfi" in series:
        values["stocks_at_risk"] = low.sum(axis=-1).mean(axis=0)
        values |= {name: series[name][rows].sum(axis=-1).mean(axis=0) for name in ("unused_quota", "over_quota")}
        values |= {name: _known_mean(series[name][rows]) for name in ("lfi", "mml", "tyl")}
    discarded = series["discards"][rows].sum(axis=-1)
    share = ratio_or_nan(discards, _known_mean(np.where(np.isnan(discarded), np.nan, total[rows])))
    return values | {
        "landings": landings,
        "landings_over_msy": ratio_or_nan(landings, series["msy_landings"].sum(axis=-1)),
        "discards": discards,
        "discard_share": share,
        "p_doubtful": _mean(series["doubtful"][rows], advised) if "doubtful" in series else np.full(len(catch), np.nan),
    }


def users_own(name: str, statistic: Callable[[xr.Dataset], object], data: xr.Dataset) -> Array:
    """A user's statistic by iteration."""
    values = statistic(data)
    if not isinstance(values, xr.DataArray) or "iter" not in values.dims:
        raise InvalidValueError(
            f"performance: the statistic {name!r} must return a DataArray that keeps the dimension 'iter', "
            "as in lambda run: run['catch'].min('year')."
        )
    return values.astype(float).mean([dim for dim in values.dims if dim != "iter"], skipna=False).values


def mean_and_error(name: str, values: Array) -> tuple[float, float]:
    """The mean over iterations, and its Monte Carlo standard error."""
    if values.ndim > 1:
        values = _worst(values)
    if name in WHERE_KNOWN:
        values = values[~np.isnan(values)]
    mean = values.mean() if values.size else np.nan
    return float(mean), float(values.std(ddof=1) / np.sqrt(values.size)) if values.size > 1 else np.nan


def _less(smaller: Floats, larger: Floats) -> Array:
    """1 or 0, and NaN where either is unknown."""
    return np.where(np.isnan(smaller) | np.isnan(larger), np.nan, smaller < larger)


def _mean(values: Array, counts: Mask) -> Array:
    """Over the known years, and the species that count (iter, species); over all species if none does."""
    return _known_mean(values).mean(axis=-1, where=counts | ~counts.any(axis=-1, keepdims=True))


def _known_mean(values: Array) -> Array:
    return ratio_or_nan(np.nansum(values, axis=0), (~np.isnan(values)).sum(axis=0))


def _worst(values: Array) -> Array:
    """The column of (iter, case) with the highest mean."""
    return values[:, np.argmax(values.mean(axis=0))]
