"""The model as tables that the compiled code walks through.

Every density in the model is normal, so the model is a list of residuals, which are the *rows*: one for each
observation, and one for each state after the first year. A row's mean depends on the states through one number,

    x = log Σ exp(s_j) - log Σ exp(s_k),        s = constant + log N + g(log F),

and each s is a *cell*. Most rows have a single cell. Plus groups and biomasses have several, and only fishable biomass
has the second sum. A *slot* is one state that a row depends on. Rows whose errors are correlated are *partners*, and
the sets of partners that have the same correlation matrix share a *pattern*.

States are ordered by year: log N for each age, then log F for each group of ages. A parameter is known by its position
in theta. The last entry of theta is always 0, and stands in wherever a row has no such parameter.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from flpy.core.arrays import Array, Positions

Table: TypeAlias = np.ndarray
Entry: TypeAlias = np.record

# Kinds of row. A linked row's variance follows its mean, and a linked gap is such a row without an observation.
PLAIN, RICKER, BEVERTON_HOLT, LINKED, LINKED_GAP = range(5)
# Kinds of cell, by g: 0; -decay F; log F - decay F; and the log of the share that is caught.
UNFISHED, SURVIVING, SELECTED, CAUGHT = range(4)
# Kinds of fleet. Those from SSB on give one value a year.
CATCH, AT_AGE, SSB, CATCH_WEIGHT, FISHABLE, BIOMASS, NUMBERS = range(7)
# Kinds of correlation.
INDEPENDENT, EQUAL, POWERS, PARALLEL, DISTANCES, UNSTRUCTURED = range(6)
# Kinds of recruitment, besides the two curves.
RANDOM_WALK, CONSTANT = 0, 3
PARALLEL_CORRELATION = 0.99


def _table(whole: str, real: str = "") -> np.dtype:
    # Unsigned positions spare Numba its test for a negative index.
    return np.dtype([(name, "f8") for name in real.split()] + [(name, "u4") for name in whole.split()], align=True)


ROW = _table(
    "kind is_state first_slot end_slot first_cell split_cell end_cell first_partner end_partner diagonal "
    "offset scale power sd extra shape "  # parameters; shape is a curve's beta, or the variance link
    "fleet year place",  # place: among the fleet's own ages
    "observed weight x mean w e z e1 e2 e3 l1 l2 l3 "  # see joint.py
    "trace spread along own shift slope",  # see gradient.py
)
CELL = _table("kind slot end_slot", "constant decay m share g1 g2 g3")
SLOT = _table("state", "a j pull")
PATTERN = _table("kind fleet size start first_row count")


class Inputs(NamedTuple):
    """The data and the positions of the parameters, from which the tables are laid out. Fleet 0 is the catch."""

    observed: Array  # (fleet, year, age): logs, with NaN in gaps; a yearly index is at the first age
    weight: Array  # (fleet, year, age): what the residual is multiplied by, besides 1 / sd
    keys: Positions  # (6, fleet, year, age): offset, scale, power, sd, extra and link
    places: Positions  # (fleet, age)
    fleets: Positions  # (fleet, 2): its kind, and the kind of its correlation
    sees: Positions  # (2, fleet, age): an observation sums the ages from the first of these to before the second
    timing: Array  # (fleet,)
    biology: Array  # (6, year, age): M, maturity, stock weight, catch weight, shares of F and M before spawning
    f_state: Positions  # (age,): -1 if unfished
    state_sd: Positions  # (state of a year,)
    level: Positions  # (year,): the offset of recruitment
    beta: int
    recruitment: int
    recruit_age: int
    plus_group: bool
    f_correlation: int
    first_year_weight: float  # 1 / sd of a prior around 0 on the first year's states; 0 for a flat one


class Work(NamedTuple):
    """The tables, and room for everything that is worked out from them."""

    rows: Table
    cells: Table
    slots: Table
    patterns: Table
    correlation_keys: Positions  # (fleet + 1, place): the last row is for the steps of F
    n_ages: int
    per_year: int
    constant: float  # of the joint density
    natural: Array  # exp(theta)
    precisions: Array  # (2, entry): the inverse of each pattern's correlations; the objective's slope in them
    square: Array  # room for one such matrix
    vectors: Array  # (5, state)
    band: Array  # (state, diagonal): the Hessian, and then its factor
    covariance: Array  # (state, diagonal): the band of its inverse
    report: Array


FISHING, GRADIENT, STEP, TILT, START = range(5)  # rows of Work.vectors
JOINT, LOG_DET, FACTORED, WEAKEST = range(4)  # entries of Work.report
ROWS, CELLS, SLOTS, PATTERNS, ENTRIES, WIDTH = range(6)  # what the layout counts
PADDING = 7  # a band's middle column is its half-width plus this
SPARE_ROWS = 5  # of the search's room, beyond one for each parameter
