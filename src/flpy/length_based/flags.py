"""What an LBSPR fit says about itself, in words."""

from collections.abc import Sequence

import numpy as np

from flpy.core.arrays import Array, Mask
from flpy.core.errors import listing
from flpy.fitting.flags import FitFlag
from flpy.length_based.estimates import FEWEST_CLASSES, HIGHEST_PLAUSIBLE_F_OVER_M, LATEST_SL50, Estimates
from flpy.length_based.model import Biology

WARNED = ("too_long", "unreliable_draws")  # these give a warning, though the fit may be reliable
_FEWEST_FISH = 100
_MOST_UNRELIABLE_DRAWS = 0.1
_SERIOUS = {
    "wrong_scale": "most fish are longer than linf, or none reaches a fifth of it. Check that the lengths and linf are "
    "in the same unit.",
    "many_too_long": "{too_long}",
    "few_classes": f"fewer than {FEWEST_CLASSES} classes hold any fish, which cannot settle three parameters. Use "
    "narrower classes, or pool years.",
    "not_converged": "the search did not settle at an optimum. Look at the fit with .plot.lengths().",
    "no_fishing": "F/M goes to 0, so SPR is 1 and there are no standard errors. There are at least as many large fish "
    "as an unfished stock would have; check that linf is not too low, nor m_over_k too high.",
    "high_f": f"F/M is above {HIGHEST_PLAUSIBLE_F_OVER_M:g}, which is seldom real. Check that linf is not too high, "
    "and that the gear catches the largest fish.",
    "late_selectivity": f"SL50 is above {LATEST_SL50:g} of linf, so few lengths are left to show mortality. Check "
    "linf.",
    "no_standard_errors": "the lengths do not settle every parameter, so there are no standard errors. Selectivity "
    "may rise within one class; try narrower classes, or pool years.",
}


def flags_of(
    found: Estimates, fish: Biology, years: Sequence[int], counts: Array, sizes: Array | None, draws: Mask | None
) -> dict[str, FitFlag]:
    """A fit's flags. `draws` says which fits (year, draw) of drawn life histories are reliable."""
    totals = counts.sum(axis=1)
    sampled = totals > 0
    too_long = (
        f"up to {100 * np.nanmax(found.too_long):.2g}% of the fish are longer than {fish.longest:g}, which no fish in "
        "the model reaches. linf or cv_linf may be too low."
    )
    raised = {name: (where, _SERIOUS[name].format(too_long=too_long)) for name, where in found.flags.items()}
    fractional = (counts != np.round(counts)).any(axis=1) & (sizes is None)
    raised |= {
        "too_long": ((found.too_long > 0) & ~found.flags["many_too_long"], too_long),
        "no_fish": (~sampled, "no fish were measured, so there is no estimate."),
        "small_sample": (
            sampled & ~fractional & ((totals if sizes is None else sizes) < _FEWEST_FISH),
            f"the sample has fewer than {_FEWEST_FISH} fish, so the estimates are rough.",
        ),
        "raised_numbers": (
            fractional,
            "the counts are not whole numbers of fish, so the standard errors mean little. Give sample_size.",
        ),
    }
    if draws is not None:
        share = np.where(sampled, 1 - draws.mean(axis=1), 0.0)
        raised["unreliable_draws"] = (
            share > _MOST_UNRELIABLE_DRAWS,
            f"the fits of up to {share.max():.0%} of the drawn life histories are not reliable. They are kept in the "
            "intervals, and by_draw() shows which they are.",
        )
    flags = {}
    for name, (where, text) in raised.items():
        if chosen := [year for year, here in zip(years, where, strict=True) if here]:
            message = f"In year{'s' * (len(chosen) > 1)} {listing(chosen, 8)}, {text}"
            values = {"years": float(len(chosen))}
            values |= {"share": float(np.nanmax(found.too_long))} if name.endswith("too_long") else {}
            flags[name] = FitFlag(name=name, message=message, serious=name in _SERIOUS, values=values)
    return flags
