"""A whole fit on plain arrays: the search from one start or several, its uncertainty and its flags."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flpy.assessment import flags as checks
from flpy.assessment.inputs import check_fittable
from flpy.assessment.kernels import tables as t
from flpy.assessment.model import starts
from flpy.assessment.model.data import Data
from flpy.assessment.model.design import Design
from flpy.assessment.model.parameters import KINDS
from flpy.assessment.model.problem import TOLERANCE, Point, Problem
from flpy.assessment.model.uncertainty import Solution, finish
from flpy.assessment.outliers import outlier_flag
from flpy.core import streams
from flpy.core.arrays import Array, Mask
from flpy.core.errors import InvalidValueError
from flpy.fitting.flags import FitFlag

SAME_OBJECTIVE = 1e-3
_LOOP_TOLERANCE = 1e-6  # within about a thousandth of a standard error of the minimum


class Estimate(NamedTuple):
    """What a fit consists of, for the code that goes on from it.

    Attributes:
        data: The data that it was fitted to.
        design: Its parameters, which are those of the full fit even in a refit to fewer data.
        point: Theta, the states and the objective. Its `inverse` suits a warm start.
        used: Which entries of theta any residual depends on.
        held: Which of them ended on a bound or a plateau.
        covariance: Of theta, with zeros for whatever does not vary; NaN if it could not be worked out.
        year_covariances: Of each year's states (year, state, state).
        flags: By name, the serious ones first.
    """

    data: Data
    design: Design
    point: Point
    used: Mask
    held: Mask
    covariance: Array
    year_covariances: Array
    flags: Mapping[str, FitFlag]

    @property
    def free(self) -> Mask:
        """Which entries of theta were estimated."""
        return self.used & (self.design.bounds[0] < self.design.bounds[1])


def estimate_of(problem: Problem, solution: Solution, more: Sequence[FitFlag] = ()) -> Estimate:
    """A solution with its flags, and any `more`."""
    flags = checks.by_name([*checks.flags_of(problem, solution), *more])
    used, held, covariance = problem.counts > 0, solution.held, solution.covariance
    return Estimate(
        problem.data, problem.design, solution.point, used, held, covariance, solution.year_covariances, flags
    )


def with_outliers(problem: Problem, estimate: Estimate) -> Estimate:
    """An estimate with its flag for gross outliers. The refits of a management loop go without."""
    return estimate._replace(flags=checks.by_name([*outlier_flag(problem, estimate.point), *estimate.flags.values()]))


def no_mode(owner: str, problem: Problem) -> InvalidValueError:
    """The error for a problem whose states have no mode, which names the state that is least determined."""
    data, (year, i) = problem.data, divmod(int(problem.work.report[t.WEAKEST]), problem.work.per_year)
    age = data.ages[i if i < len(data.ages) else problem.design.f_state.tolist().index(i - len(data.ages))]
    return InvalidValueError(
        f"{owner}: the data do not determine all numbers and F; the trouble shows first in "
        f"{'the numbers' if i < len(data.ages) else 'F'} at age {age} in {data.years[year]}. The first year, "
        f"{data.years[0]}, needs observations of the oldest ages, and each group of ages that share F needs catches. "
        "Start in a later year, join the oldest ages into the plus group, or let more ages share F.",
        field="stock",
    )


def _searched(problem: Problem, start: Point, tolerance: float = TOLERANCE) -> Point:
    """The end of a search from `start`, or from the data alone if that one fails."""
    end = problem.search(start, tolerance)
    if end.gain < checks.CONVERGED_GAIN:
        return end
    again = problem.search(
        starts.cold_start(problem) if np.isinf(end.objective) else _restarted(problem, end), tolerance
    )
    return again if again.objective <= end.objective else end


def search_from(owner: str, problem: Problem, start: Point) -> Point:
    """The same, but an error if the states have no mode, and with a second try for whatever ended on a plateau."""
    if np.isinf((end := _searched(problem, start)).objective):
        raise no_mode(owner, problem)
    for key in starts.off_plateaus(problem, end.theta):  # an early step may have jumped over a minimum
        again = problem.search(starts.moved(end, {key: KINDS[problem.design.kinds[key]].start}))
        if again.gain < checks.CONVERGED_GAIN and again.objective < end.objective - SAME_OBJECTIVE:
            end = again
    return end


def warm_search(data: Data, design: Design, earlier: Point, earlier_years: range) -> Point:
    """The bare estimates from other data, for a loop that refits many times: no checks, standard errors or flags.

    The result can start the next search. It has converged if its `gain` is below `flags.CONVERGED_GAIN`.
    """
    return warm_search_of(Problem(data, design), earlier, earlier_years)


def warm_search_of(problem: Problem, earlier: Point, earlier_years: range) -> Point:
    """The same, for data that are laid out already."""
    return _searched(problem, starts.warm_start(problem, earlier, earlier_years), _LOOP_TOLERANCE)


def _restarted(problem: Problem, end: Point) -> Point:
    """The same point, without what the search has learnt about the curvature on its way there."""
    return end._replace(inverse=starts.cold_start(problem).inverse)


def jittered(problem: Problem, count: int, sd: float, seed: int) -> list[Point]:
    """The ends of searches from starts that are scattered around the usual one."""
    usual, ends = starts.cold_start(problem), []
    is_lever = np.isin([*problem.design.kinds, ""], ("power", "variance_link"))
    for normal in streams.normal(seed, "jitter", [0], range(count), len(usual.theta))[0]:
        shift = sd * normal * np.where(is_lever, 0.1, 1.0)  # these multiply log numbers of 10 or so
        ends.append(problem.search(usual._replace(theta=usual.theta + shift)))
    return ends


def best_of(problem: Problem, ends: Sequence[Point]) -> tuple[Point, list[FitFlag]]:
    """The first of the best ends, and a flag if another one rivals it."""
    reached = [end for end in ends if end.gain < checks.CONVERGED_GAIN] or ends[:1]
    lowest = min(end.objective for end in reached)
    best = next(end for end in reached if end.objective <= lowest + SAME_OBJECTIVE)
    for end in sorted(reached, key=lambda end: end.objective):
        gap = max(end.objective - best.objective, 0.0)
        if gap < checks.RIVAL_GAP and (share := checks.difference(problem, best.states, end.states)) > checks.DIFFERENT:
            return best, [checks.rival_flag(gap, share)]
    return best, []


def first_fit(owner: str, data: Data, design: Design, given: dict[int, float], n_starts: int) -> Estimate:
    """A fit from the data alone, but for the `given` entries of theta."""
    check_fittable(owner, data, design)
    problem = Problem(data, design)
    ends = [search_from(owner, problem, starts.cold_start(problem, given))]
    best, rivals = best_of(problem, ends + jittered(problem, n_starts - 1, 0.5, 0)) if n_starts > 1 else (ends[0], [])
    return with_outliers(problem, estimate_of(problem, finish(problem, best), [*rivals, *checks.unused_flag(problem)]))


def refit(owner: str, data: Data, earlier: Estimate) -> Estimate:
    """A fit of the same design to other data, which starts from an earlier fit."""
    check_fittable(owner, data, earlier.design)
    problem = Problem(data, earlier.design)
    end = search_from(owner, problem, starts.warm_start(problem, earlier.point, earlier.data.years))
    return with_outliers(problem, estimate_of(problem, finish(problem, end)))
