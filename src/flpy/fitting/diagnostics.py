"""The statistics by which any fit is checked: the runs test, Mohn's rho and the MASE."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flpy.core.arrays import Array
from flpy.core.checks import check_number, check_numbers
from flpy.core.display import Summary
from flpy.core.errors import InvalidValueError, warn
from flpy.fitting.flags import Fitted, serious_flags

# Control-chart constants for moving ranges of two points.
_RANGE_PER_SD = 1.128
_RANGE_LIMIT = 3.267
_SMALLEST_NAIVE_ERROR = 0.1
_FEWEST_OF_ONE_SIGN = 6  # fewer would share a sign by chance more than 5% of the time


def runs(residuals: Array) -> dict[str, str | float]:
    """The one-sided Wald-Wolfowitz test of residuals in time order, and their three-sigma limit. NaN is a gap."""
    from scipy.special import ndtr, ndtri

    residuals = residuals[~np.isnan(residuals)]
    signs = np.sign(residuals[residuals != 0])
    positive, negative = int((signs > 0).sum()), int((signs < 0).sum())
    count = int((np.diff(signs) != 0).sum()) + bool(signs.size)
    z = np.nan
    if positive and negative and signs.size > 2:
        mean = 1 + 2 * positive * negative / signs.size
        z = (count - mean) / np.sqrt((mean - 1) * (mean - 2) / (signs.size - 1))
    elif signs.size >= _FEWEST_OF_ONE_SIGN:  # all on one side: the chance of that, if either sign is as likely
        z = float(ndtri(max(0.5 ** (signs.size - 1), 1e-300)))
    jumps, limit = np.abs(np.diff(residuals)), np.nan
    if jumps.any():
        limit = 3 * jumps[jumps < _RANGE_LIMIT * jumps.mean()].mean() / _RANGE_PER_SD
    return {
        "result": "not testable" if np.isnan(z) else "fail" if ndtr(z) < 0.05 else "pass",
        "p": float(ndtr(z)),
        "z": z,
        "runs": count,
        "positive": positive,
        "negative": negative,
        "outlier_limit": limit,
        "outliers": int((np.abs(residuals) > limit).sum()),
    }


def mohns_rho(peeled: pd.DataFrame, full: pd.DataFrame, limits: tuple[float, float]) -> pd.DataFrame:
    """From each peel's value in its last year, and the full fit's in that year, by (peel, quantity).

    A peel is left out where the full fit's value is 0, as is the harvest rate of a year with no catch.
    """
    checked = check_numbers("mohns_rho", "limits", limits)
    if np.shape(checked) != (2,) or checked[0] >= checked[1]:
        raise InvalidValueError(f"mohns_rho: limits is {limits!r}; give a lower and an upper one.", field="limits")
    rho = (peeled / full.where(full != 0) - 1).mean()
    return pd.DataFrame({"rho": rho, "flagged": (rho < checked[0]) | (rho > checked[1])}).rename_axis("quantity")


def mase(frame: pd.DataFrame) -> dict[str, float]:
    """The mean absolute log error of `predicted` over that of `naive`, in the rows that have an `observed` value."""
    frame = frame.dropna()
    ours, naive = (np.abs(np.log(frame["observed"] / frame[name])) for name in ("predicted", "naive"))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.divide(ours.mean(), [naive.mean(), naive.clip(lower=_SMALLEST_NAIVE_ERROR).mean()])
    return {"mase": ratios[0], "mase_floored": ratios[1], "n": len(frame)}


def warn_of_peels(owner: str, peels: Sequence[Fitted]) -> None:
    """Count the shortened fits that are not reliable, if there are any."""
    if doubtful := sum(bool(serious_flags(peel)) for peel in peels):
        tally = f"{doubtful} of {len(peels)} peels are not reliable ({', '.join(serious_flags(*peels))})"
        warn(f"{owner}: {tally}. See the result's peels.", f"peels of {owner}")


def reach(owner: str, level: float) -> float:
    """How many standard errors an interval reaches on each side."""
    from scipy.special import ndtri

    return float(ndtri((1 + check_number(owner, "level", level, above=0, below=1)) / 2))


def retrospective_summary(peels: Sequence[Fitted], rho: pd.DataFrame) -> Summary:
    """How a retrospective prints."""
    reliable = sum(not serious_flags(peel) for peel in peels)
    return Summary(f"Retrospective of {len(peels)} peels, {reliable} reliable. Mohn's rho:", rho, "{:.3f}")


def hindcast_summary(peels: int, horizon: int, scores: pd.DataFrame) -> Summary:
    """How a hindcast prints."""
    return Summary(f"Hindcast of {peels} peels at horizon {horizon}; a MASE below 1 beats no change:", scores, "{:.3f}")
