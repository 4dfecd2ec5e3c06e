"""Where things are in the arrays that the compiled code reads and writes.

`theta` holds the logs of four population parameters, each index's q, each index's sd, and the process sd.
`outputs` holds logs too: a zero, the unfished size, the three reference points, then rows of one value for each
start of a year: stock biomass, vulnerable biomass, and the biomass that each index sees.
"""

from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array, Mask

# Places in theta. An age-structured model has steepness, ssb0, initial harvest rate and natural mortality there.
RATE, SIZE, INITIAL, SHAPE = range(4)
N_POPULATION = 4

# Places in outputs.
ZERO, UNFISHED, MSY, BMSY, UMSY, FIRST_ROW = range(6)

# Columns of the record of where each start ended; the population parameters follow.
END_OBJECTIVE, END_GRADIENT, END_MSY, END_STATUS, END_THETA = range(5)

SMALLEST_DEPLETION = 1e-6
LEFTOVER_FLOOR = 1e-3  # of k: below this, a state-space model bends the biomass left after a catch away from zero


class Structure(NamedTuple):
    """What all replicates of a problem share."""

    least_squares: bool
    closed_form: Mask  # (parameter,): whether it is worked out, rather than searched for
    sd_slot: np.ndarray  # (index,): the place of its sd in theta
    index_row: np.ndarray  # (index,): where its biomass begins in outputs
    vulnerable_row: int
    timing: Array  # (index, year): share of the year
    known_variance: Array  # (index, year)
    prior_terms: np.ndarray  # (prior, 3): a, b, sign for outputs[a] + sign outputs[b]; theta[a] if the sign is 0
    prior_sd: Array  # (prior,)
    penalty_weight: float
    harvest_limit: float
    biology: Array | None  # (4 + index, age): relative mortality, weight, maturity, selectivities; None for a pool


class Replicate(NamedTuple):
    """One data set; or, with a first axis added to each field, many."""

    catch: Array  # (year,)
    observed: Array  # (index, year): the log index, or the index for least squares; NaN in a gap
    lower: Array  # (parameter,): equal to `upper` if the parameter is fixed
    upper: Array
    prior_mean: Array  # (prior,)
