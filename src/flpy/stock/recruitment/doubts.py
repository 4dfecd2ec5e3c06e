"""Why a stock-recruit curve, or the MSY that follows from it, should not be trusted; and what to do about it."""

from collections.abc import Mapping, Sequence

import numpy as np

from flpy.core.arrays import Array, Mask
from flpy.curves import recruitment as curves
from flpy.stock.curve_iterations import Curve

_REMEDIES = (
    "Fit it again with a fixed steepness (steepness=), with a prior on it (steepness_prior=(mean, sd)), "
    "or as a 'hockey_stick'."
)
_OTHER_POINTS = "Fish at a lower F, such as that of the point 'f0.1' or 'spr.30'."
_HIGHEST_FMSY = 2.0  # per year: five in six fish would be caught
_HIGHEST_SSB_RATIO = 10.0
_FAR_BREAK = 100.0  # times the highest or lowest SSB
_FLAT = 1e-5  # SSB per recruit at the crash, over that without fishing


def of_fit(curve: Curve, ssb: Array, converged: Mask, at_bound: Mask, assumed: str | None) -> tuple[str, ...]:
    """The doubts about a curve that was fitted to `ssb` (year, iter)."""
    found = []
    if not converged.all():
        found.append(
            f"The stock-recruit fit did not converge{_where(~converged)}. "
            "Start it from a curve with better parameters, or fit a simpler one."
        )
    with np.errstate(all="ignore"):
        ends = np.array([ssb.min(axis=0), ssb.max(axis=0)])
        rising = np.diff(np.log(curve(ends)), axis=0)[0] > 0.5 * np.diff(np.log(ends), axis=0)[0]
    for cases, is_rising in ((at_bound & ~rising, False), (at_bound & rising, True)):
        if cases.any():
            edge = f"The stock-recruit fit is at the edge of the curve's range{_where(cases)}"
            found.append(f"{edge}: {_why_at_bound(curve, assumed, is_rising, ends[int(is_rising), cases].mean())}")
    if assumed == "break_ssb" and isinstance(curve, curves.HockeyStick):
        bend = curve.plateau / curve.slope
        if (far := (bend > _FAR_BREAK * ends[1]) | (bend < ends[0] / _FAR_BREAK)).any():
            found.append(
                f"The hockey stick's break is far outside the SSB that was seen{_where(far)}, which is "
                f"{ends.min():.4g} to {ends.max():.4g}. Give break_ssb in the same units."
            )
    return tuple(found)


def _why_at_bound(curve: Curve, assumed: str | None, is_rising: bool, last_seen: float) -> str:
    if assumed:
        return (
            "at this steepness the curve cannot reach the recruitment that was seen, so unfished SSB has no limit. "
            "Assume a higher steepness, or fit a 'hockey_stick'."
        )
    if isinstance(curve, curves.HockeyStick):
        return (
            f"the data show no break, so it was put at the {'highest' if is_rising else 'lowest'} SSB seen. "
            f"To accept that, give break_ssb={last_seen:.6g}; or give another break, such as Blim."
        )
    if not isinstance(curve, curves.BevertonHolt | curves.Ricker):
        return "the data do not settle every parameter. Fit a curve with fewer, such as a 'hockey_stick'."
    if is_rising:
        return f"recruitment does not level off in the data, so MSY and its SSB may be far too high. {_REMEDIES}"
    return f"recruitment does not fall with SSB in the data, so FMSY may be too high and risk too low. {_REMEDIES}"


def of_crash(fmsy: Array, crash: Array) -> list[str]:
    """The doubt about an FMSY (iter,) that is also the F at which the stock dies out."""
    if not (on_edge := fmsy > 0.999 * crash).any():
        return []
    return [
        f"FMSY equals the crash F{_where(on_edge)}: yield rises right up to the F at which the stock cannot replace "
        f"itself, so a stock that is fished there drifts down. {_OTHER_POINTS}"
    ]


def of_msy(msy: Mapping[str, Array], highest_ssb: float) -> list[str]:
    """The doubts about the MSY points (iter,) of a stock whose SSB never passed `highest_ssb`."""
    fmsy, times, found = msy["fmsy"], msy["ssbmsy"] / highest_ssb, []
    if (missing := np.isnan(fmsy)).any():
        found.append(f"There is no MSY{_where(missing)}: under this curve the yield has no peak.")
    if (high := fmsy > _HIGHEST_FMSY).any():
        found.append(f"FMSY is implausibly high{_where(high)}, at {np.median(fmsy[high]):.3g} per year.")
    if (far := times > _HIGHEST_SSB_RATIO).any():
        found.append(
            f"SSB at MSY is {np.median(times[far]):,.0f} times the highest SSB of the stock{_where(far)}, "
            "so it rests on a part of the curve that no data show."
        )
    return found


def of_shape(curve: Curve, crash_spr: Array, spr0: Array) -> list[str]:
    """The doubt about a Beverton-Holt curve that has lost its slope, for when it has been parted from its fit."""
    if not isinstance(curve, curves.BevertonHolt) or not (flat := crash_spr < _FLAT * spr0).any():
        return []
    return [f"The stock-recruit curve has a steepness of 1{_where(flat)}, so FMSY may be too high and risk too low."]


def remedy(curve: Curve) -> str:
    """What to do about an implausible MSY."""
    if isinstance(curve, curves.HockeyStick):
        return "Give the hockey stick another break (break_ssb=), or use the point 'f0.1' or 'spr.30' in place of MSY."
    return f"Check the stock-recruit curve. {_REMEDIES}"


def as_attrs(doubts: Sequence[str]) -> dict[str, str]:
    """The attribute that carries any doubts into a table or dataset."""
    return {"warnings": " ".join(doubts)} if doubts else {}


def below(heading: str, doubts: Sequence[str]) -> str:
    """The heading of a printout, with a line for each doubt."""
    return "\n".join([heading, *(f"Warning: {doubt}" for doubt in doubts)])


def _where(cases: Mask) -> str:
    return f" in {cases.sum():,} of {cases.size:,} iterations" if cases.size > 1 else ""
