"""Pairs of spawners and their recruits."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array
from flpy.core.errors import InvalidValueError, counted, listing, warn
from flpy.core.labels import select
from flpy.stock.gaps import runs


class Pairs(NamedTuple):
    """Recruits and the SSB of their parents, each (year, iter), and the years that label them."""

    years: Sequence[int]
    ssb: Array
    recruits: Array


def usable_pairs(
    owner: str, pairs: Pairs, years: Iterable[int] | None, parameters: int, option: str = "years"
) -> Pairs:
    """The chosen years whose pair is known, if they can show a curve with so many parameters."""
    rows = np.sort(select(owner, "year", pairs.years, years))
    labels = np.array(pairs.years, dtype=int)
    known = ~np.isnan(pairs.ssb[rows] + pairs.recruits[rows]).any(axis=1)
    if not known.all():
        warn(f"{owner}: left out {runs(labels[rows[~known]])}, whose recruits or parents are unknown.", "gaps")
    used, ssb, recruits = (values[rows[known]] for values in (labels, pairs.ssb, pairs.recruits))
    if len(used) <= parameters:
        raise InvalidValueError(
            f"{owner}: there are {counted(len(used), 'pair')} of SSB and recruits; "
            f"the fit needs at least {parameters + 1}."
        )
    if empty := used[((ssb <= 0) | (recruits <= 0)).any(axis=1)].tolist():
        raise InvalidValueError(
            f"{owner}: recruits or their parents' SSB are 0 in {listing(empty)}, and the fit is on the log scale; "
            f"leave those out with {option}=."
        )
    if parameters > 1 and (np.ptp(ssb, axis=0) <= 1e-9 * ssb.max(axis=0)).any():
        remedy = "; fit 'constant'" if option == "years" else ""
        raise InvalidValueError(f"{owner}: SSB is the same in every year, so it cannot show a curve{remedy}.")
    return Pairs(used.tolist(), ssb, recruits)
