"""Signs that a fish's lengths are not in cm, for any model that takes them."""

from collections.abc import Callable

import numpy as np

from flpy.core.arrays import Floats

# Growth performance is near 3 for most fish and near 4.5 for the fastest. Millimetres add 2.
_FASTEST_GROWTH = 4.7


def growth_performance(linf: float, k: float) -> float:
    """Pauly and Munro's `log10(k linf^2)`."""
    return float(np.log10(k) + 2 * np.log10(linf))


IN_MM = "linf is very long for its growth rate k", "Are the lengths in mm? They must be in cm, and k per year."
LENGTH_SLIPS: list[tuple[Callable[[float, float, float], bool], str, str]] = [
    (lambda linf, k, l50: linf > 1000 or growth_performance(linf, k) > _FASTEST_GROWTH, *IN_MM),
    (lambda linf, k, l50: linf < 2, "linf is under 2 cm", "Are the lengths in metres? They must be in cm."),
    (
        lambda linf, k, l50: l50 < linf / 10,
        "l50 is under a tenth of linf",
        "Is l50 an age, or linf in mm? Both must be lengths in cm.",
    ),
]
"""A test of `linf`, `k` and `l50`; what it finds; and the likely cause."""


def length_slip(linf: Floats, k: Floats, l50: Floats) -> str | None:
    """The first slip that the median of these iterations suggests, in words."""
    typical = [float(np.median(values)) for values in (linf, k, l50)]
    return next((f"{finding}. {cause}" for applies, finding, cause in LENGTH_SLIPS if applies(*typical)), None)
