"""Warm refits of one model to many sets of data, as a management loop needs them in each year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flpy.assessment import flags as checks
from flpy.assessment.estimate import estimate_of, search_from, warm_search_of
from flpy.assessment.model.data import Data
from flpy.assessment.model.design import Design
from flpy.assessment.model.problem import Point, Problem
from flpy.assessment.model.uncertainty import finish
from flpy.core.arrays import Array
from flpy.core.errors import InvalidValueError
from flpy.core.jobs.execution import stop_if_cancelled

NOT_CONVERGED = "not_converged"


class Start(NamedTuple):
    """An earlier fit's end, and the years of its states. If it was flagged, so may the next be."""

    point: Point
    years: range
    was_flagged: bool


class Refit(NamedTuple):
    """Where a search ended, and the names of the fit's serious flags."""

    point: Point
    flags: tuple[str, ...]


def refit_each(
    shared: Data, design: Design, observed: Array, biology: Array, starts: Sequence[Start], *, screen: bool
) -> list[Refit]:
    """A fit to `shared` with each iteration's `observed` and `biology`. None depends on the others.

    The flags need standard errors, which cost several times the search. With `screen` they are worked out only for
    a fit that looks suspect.
    """
    refits, problem = [], None
    for logs, vectors, start in zip(observed, biology, starts, strict=True):
        stop_if_cancelled()
        data = shared._replace(observed=logs, biology=vectors)
        problem = Problem(data, design) if problem is None else problem.for_other(data)
        point = warm_search_of(problem, start.point, start.years)
        if screen and not start.was_flagged and not checks.is_suspect(problem, point):
            refits.append(Refit(point, ()))
        else:
            refits.append(_checked(problem, point))
    return refits


def _checked(problem: Problem, point: Point) -> Refit:
    """The fit, finished and flagged as `fit_catch_at_age` would."""
    try:
        with np.errstate(all="ignore"):
            estimate = estimate_of(problem, finish(problem, search_from("", problem, point)))
    except (InvalidValueError, np.linalg.LinAlgError):  # the states have no mode
        return Refit(point, (NOT_CONVERGED,))
    return Refit(estimate.point, tuple(name for name, flag in estimate.flags.items() if flag.serious))
