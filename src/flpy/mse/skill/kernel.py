"""The area under a ROC curve, in many resamples at once."""

import numpy as np
from numpy.typing import NDArray

from flpy.core.arrays import Array, Mask, Positions
from flpy.core.compiling import kernel


@kernel(nogil=True)
def _add(total: NDArray[np.uint32], row: NDArray[np.uint8]) -> None:
    for r in range(len(total)):
        total[r] += row[r]


@kernel(nogil=True)
def weighted_auc(labels: Mask, scores: Array, iters: Positions, weights: NDArray[np.uint8]) -> Array:
    """AUC of each resample, which holds each case `weights[iters[case]]` times. Cases come in falling order of score.

    The negatives that share a score lose to every positive above it, and half to the positives at it. The sums are of
    whole numbers, so they are exact and do not depend on the order of tied cases.
    """
    count = weights.shape[1]
    positives, negatives = np.zeros(count, np.uint32), np.zeros(count, np.uint32)
    tied_positives, tied_negatives = np.zeros(count, np.uint32), np.zeros(count, np.uint32)
    wins, draws = np.zeros(count, np.uint64), np.zeros(count, np.uint64)
    start = 0
    while start < len(scores):
        stop = start + 1
        while stop < len(scores) and scores[stop] == scores[start]:
            stop += 1
        row = weights[iters[start]]
        if stop > start + 1:
            for case in range(start, stop):
                _add(tied_positives if labels[case] else tied_negatives, weights[iters[case]])
            for r in range(count):
                wins[r] += np.uint64(tied_negatives[r]) * np.uint64(positives[r])
                draws[r] += np.uint64(tied_negatives[r]) * np.uint64(tied_positives[r])
            positives += tied_positives
            negatives += tied_negatives
            tied_positives[:] = 0
            tied_negatives[:] = 0
        elif labels[start]:
            _add(positives, row)
        else:
            _add(negatives, row)
            for r in range(count):
                wins[r] += np.uint64(row[r]) * np.uint64(positives[r])
        start = stop
    auc = np.full(count, np.nan)
    for r in range(count):
        if positives[r] and negatives[r]:
            auc[r] = (wins[r] + draws[r] / 2) / (float(positives[r]) * float(negatives[r]))
    return auc
