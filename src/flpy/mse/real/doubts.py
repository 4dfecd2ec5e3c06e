"""What a rule takes at face value in real data, though it is more likely a slip or too little to go on."""

from collections.abc import Iterator

import numpy as np

from flpy.core.errors import listing
from flpy.mse.real.records import RealRecords

_RECENT_YEARS = 5  # those that the ICES rules compare
_SPIKE = 10.0
_FEW_FISH = 50


def doubts_of_data(records: RealRecords) -> Iterator[str]:
    """The doubts about the series that the procedure read."""
    years = np.array(records.years)
    if (index := records.read.get("index")) is not None and index.values.ndim == 1:
        values, is_recent = index.values, years > years[-1] - _RECENT_YEARS
        if (zeros := is_recent & (values == 0)).any():
            yield (
                f"The index is 0 in {listing(years[zeros].tolist())}, which is taken to mean that no fish were found. "
                "If there was no survey, leave the cell empty."
            )
        ranked = np.argsort(np.nan_to_num(values))
        if (values > 0).sum() > 2 and is_recent[ranked[-1]] and values[ranked[-1]] > _SPIKE * values[ranked[-2]]:
            yield (
                f"The index is {values[ranked[-1]]:g} in {years[ranked[-1]]}, and at most {values[ranked[-2]]:g} in "
                "any other year. Check that value."
            )
    if (lengths := records.read.get("lengths")) is not None and lengths.known.any():
        counts = lengths.values[lengths.known][-1]
        if counts.sum() < _FEW_FISH and (counts % 1 == 0).all():  # other values are shares, or raised numbers
            yield f"The lengths of {years[lengths.known][-1]} are those of only {counts.sum():.0f} fish."
