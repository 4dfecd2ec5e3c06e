"""Data and a design laid out for the compiled code, and the calls to it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from flpy.assessment import kernels
from flpy.assessment.kernels import tables as t
from flpy.assessment.model.data import Data
from flpy.assessment.model.design import NONE, Design
from flpy.assessment.settings import MEASURES, RECRUITMENTS
from flpy.core.arrays import Array, Mask, Positions

TOLERANCE = 1e-8  # of g'Bg, which is the squared distance from the minimum in standard errors
_MOST_EVALUATIONS = 1500
_F_CORRELATIONS = {"independent": t.INDEPENDENT, "equal": t.EQUAL, "ar1": t.POWERS, "parallel": t.PARALLEL}
_CORRELATIONS = {"independent": t.INDEPENDENT, "ar1": t.DISTANCES, "unstructured": t.UNSTRUCTURED}
_MEASURES = dict(zip(MEASURES, (t.SSB, t.CATCH_WEIGHT, t.FISHABLE, t.BIOMASS, t.NUMBERS), strict=True))
OFFSET, SCALE, POWER, SD, EXTRA, LINK = range(6)


class Point(NamedTuple):
    """Where a search starts or ends.

    Attributes:
        theta: The parameters on their searched scales, and then a 0.
        states: Log N by age and then each log F, by year (year, state).
        inverse: What is known of the inverse Hessian in theta.
        objective: The objective there; infinite if the states have no mode.
        gain: The squared distance from the minimum in standard errors, as far as the search knows.
        evaluations: How often the search worked out the objective.
    """

    theta: Array
    states: Array
    inverse: Array
    objective: float = np.inf
    gain: float = np.inf
    evaluations: int = 0


def inputs_of(data: Data, design: Design, first_year_sd: float = np.inf) -> t.Inputs:
    """What the tables are laid out from."""
    settings, none, first = design.settings, len(design.labels), data.years.start
    observed = np.where(design.places[:, None] >= 0, data.observed, np.nan)
    keys = np.full((6, *observed.shape), NONE)
    keys[OFFSET], keys[POWER], keys[SD] = design.catchability[:, None], design.power[:, None], design.sd[:, None]
    for number in np.flatnonzero((design.link != NONE).any(axis=1)).tolist():
        rows = data.series[number].years
        keys[LINK, number, max(rows.start - first, 0) : max(rows.stop - first, 0)] = design.link[number]
    for kind, entries in ((SCALE, design.scales), (EXTRA, design.extras)):
        for key, number, group in entries:
            keys[kind, number, design.cells(group, data.years)] = key

    weight = np.ones(observed.shape)
    if data.weights is not None:
        has_weight = ~np.isnan(data.weights)
        is_known = (
            has_weight & np.array([one.weights_are == "variances" for one in design.series_settings])[:, None, None]
        )
        np.sqrt(data.weights, out=weight, where=has_weight & ~np.isnan(observed))
        np.reciprocal(weight, out=weight, where=is_known)
        keys[EXTRA:, has_weight], keys[SD, is_known] = NONE, NONE
    keys[keys == NONE] = none

    fleets = [
        (
            _MEASURES[one.measures] if one.measures else t.AT_AGE if number else t.CATCH,
            _CORRELATIONS[given.correlation],
        )
        for number, (one, given) in enumerate(zip(data.series, design.series_settings, strict=True))
    ]
    sees = np.arange(len(data.ages)) + np.arange(2)[:, None, None] + np.zeros((len(fleets), 1), int)
    for number, one in enumerate(data.series):
        if one.measures:
            summed = one.summed_ages or data.ages
            sees[:, number, 0] = summed.start - data.ages.start, summed.stop - data.ages.start
        elif one.plus_group:
            sees[1, number, one.ages[-1] - data.ages.start] = len(data.ages)
    level = np.full(len(data.years), design.recruitment[0] if design.recruitment else none)
    level += np.searchsorted(settings.recruitment_breaks, np.arange(first, data.years.stop))
    return t.Inputs(
        observed=observed,
        weight=weight,
        keys=keys,
        places=design.places,
        fleets=np.array(fleets),
        sees=sees,
        timing=np.array([one.timing for one in data.series], float),
        biology=np.array(data.biology, float, order="C"),
        f_state=design.f_state,
        state_sd=design.state_sd,
        level=level,
        beta=design.recruitment[-1] if design.recruitment else none,
        recruitment=RECRUITMENTS.index(settings.recruitment),
        recruit_age=data.ages.start,
        plus_group=bool(data.plus_group),
        f_correlation=_F_CORRELATIONS[settings.f_correlation],
        first_year_weight=1 / first_year_sd,
    )


def _work(inputs: t.Inputs, design: Design) -> t.Work:
    (n_fleets, n_years, n_ages), per_year, none = inputs.observed.shape, len(inputs.state_sd), len(design.labels)
    size = n_years * per_year
    n_rows = size + int(np.count_nonzero(~np.isnan(inputs.observed) | (inputs.keys[LINK] != none)))
    n_sums = 1 + np.count_nonzero((inputs.fleets[:, 0] >= t.SSB) | (inputs.sees[1] - inputs.sees[0] > 1).any(axis=1))
    n_cells = n_rows + 2 * n_ages * n_years * int(n_sums)
    rows, cells, slots = np.zeros(n_rows, t.ROW), np.zeros(n_cells, t.CELL), np.zeros(size + 2 * n_cells, t.SLOT)
    patterns, used = np.zeros(n_fleets * n_years + 1, t.PATTERN), np.zeros(6, np.intp)
    constant = kernels.layout.lay_out(inputs, none, rows, cells, slots, patterns, used)
    middle = int(used[t.WIDTH]) + t.PADDING
    return t.Work(
        rows=rows[: used[t.ROWS]],
        cells=cells,
        slots=slots,
        patterns=patterns[: used[t.PATTERNS]],
        correlation_keys=design.correlation,
        n_ages=n_ages,
        per_year=per_year,
        constant=constant,
        natural=np.zeros(none + 1),
        precisions=np.zeros((2, used[t.ENTRIES])),
        square=np.zeros((n_ages, n_ages)),
        vectors=np.zeros((5, size + middle)),
        band=np.zeros((size + middle, 2 * middle + 1)),
        covariance=np.zeros((size + middle, 2 * middle + 1)),
        report=np.zeros(4),
    )


class Problem:
    """One fit's tables. They change with every call, so a thread needs a problem of its own.

    Attributes:
        inputs: What the tables were laid out from.
        work: The tables.
    """

    def __init__(self, data: Data, design: Design, inputs: t.Inputs | None = None) -> None:
        self.data, self.design = data, design
        self.inputs = inputs_of(data, design) if inputs is None else inputs
        self.work = _work(self.inputs, design)

    def for_other(self, data: Data) -> "Problem":
        """A problem for data that differ only in their observations and biology. It shares whatever it can."""
        observed = np.where(self.design.places[:, None] >= 0, data.observed, np.nan)
        if not np.array_equal(np.isnan(observed), np.isnan(self.inputs.observed)):
            return Problem(data, self.design)
        biology = np.array(data.biology, float, order="C")
        other = Problem(data, self.design, self.inputs._replace(observed=observed, biology=biology))
        other.counts, other.bounds, other.free = self.counts, self.bounds, self.free
        return other

    @cached_property
    def bounds(self) -> Array:
        """The design's bounds, with each parameter that serves no residual held at 0."""
        return np.where(self.counts == 0, np.clip(0.0, *self.design.bounds), self.design.bounds)

    @cached_property
    def free(self) -> Mask:
        """Whether each entry of theta is estimated."""
        return self.bounds[0] < self.bounds[1]

    @cached_property
    def counts(self) -> Positions:
        """How many residuals each entry of theta serves."""
        inputs, keys, size = self.inputs, self.design.correlation, len(self.design.labels) + 1
        is_seen, steps = ~np.isnan(inputs.observed), len(inputs.level) - 1
        counts = np.bincount(np.concatenate([inputs.keys[:, is_seen].ravel(), inputs.level[1:]]), minlength=size)
        counts += steps * np.bincount(inputs.state_sd, minlength=size)
        if inputs.recruitment in (t.RICKER, t.BEVERTON_HOLT):
            counts[inputs.beta] = steps
        counts[keys[-1, 0]] += steps * int(inputs.f_state.max())
        for number in np.flatnonzero(keys[:-1, 0] != NONE):
            seen = is_seen[number][:, inputs.places[number] >= 0]
            if inputs.fleets[number, 1] == t.DISTANCES:
                before = seen.cumsum(axis=1)
                spanned = ((before > 0) & (before < before[:, -1:])).sum(axis=0)
                np.add.at(counts, keys[number, : len(spanned) - 1], spanned[:-1])
            else:
                together = (seen.T.astype(int) @ seen)[np.tril_indices(seen.shape[1], -1)]
                counts[keys[number, 0] : keys[number, 0] + len(together)] = together
        counts[NONE] = 0
        return counts

    def evaluate(self, theta: Array, states: Array, *, is_near: bool = False) -> tuple[float, Array]:
        """The objective and its gradient. Moves `states`, which must be contiguous, to their mode."""
        gradient = np.zeros(len(theta))
        return kernels.laplace.laplace(self.work, theta, states.reshape(-1), gradient, 1e-13, is_near), gradient

    def search(self, start: Point, tolerance: float = TOLERANCE) -> Point:
        """The minimum that a search from `start` reaches. It runs without Python's lock."""
        theta, size = np.clip(start.theta, *self.bounds), len(start.theta)
        states, inverse = np.array(start.states, order="C"), np.array(start.inverse, order="C")
        gradient, spare = np.zeros(size), np.zeros((size + t.SPARE_ROWS, size))
        objective, gain, count = kernels.search.search(
            self.work, theta, states.reshape(-1), gradient, inverse, self.bounds, spare, tolerance, _MOST_EVALUATIONS
        )
        return Point(theta, states, inverse, objective, gain, start.evaluations + count)

    def set_point(self, theta: Array, states: Array) -> None:
        """Work out each row's mean and sd at these states, which need not be a mode."""
        self.work.natural[:] = np.exp(theta)
        kernels.joint.joint(self.work, theta, np.array(states, order="C").reshape(-1))

    def by_cell(self, values: Array) -> Array:
        """Values by row as an array (series, year, age), with NaN where there is no observation."""
        rows, cells = self.work.rows, np.full(self.inputs.observed.shape, np.nan)
        kept = (rows["is_state"] == 0) & (rows["kind"] != t.LINKED_GAP)
        fleets = rows["fleet"][kept]
        ages = np.argsort(self.design.places < 0, axis=1, kind="stable")[fleets, rows["place"][kept]]
        cells[fleets, rows["year"][kept], ages] = values[kept]
        return cells
