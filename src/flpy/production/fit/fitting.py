"""One fit from checked data: its start, its search and its flags."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from flpy.core.arrays import Array
from flpy.core.axes import named_items
from flpy.core.checks import check_number, check_type
from flpy.core.errors import InvalidValueError, warn
from flpy.fitting.flags import FitFlag, unreliable
from flpy.fitting.priors import entries, names_in
from flpy.production.fit import messages, solver
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.flags import Checks
from flpy.production.fit.parameters import Parameters, Term, split
from flpy.production.fit.problem import Problem
from flpy.production.fit.result import Fit, problem_of
from flpy.production.fit.settings import FitSettings, checked_settings
from flpy.production.fit.state_space import solver_for
from flpy.production.kernels.layout import N_POPULATION, SIZE, Replicate
from flpy.production.model import ProductionModel

F = TypeVar("F", bound=Fit)


def fit_for_user(kind: type[F], owner: str, series: CatchSeries, start: object, options: dict[str, Any]) -> F:
    """Check the options, fit, and warn once about what needs attention."""
    fixed, values = options.pop("fixed"), _start_values(owner, kind, series, start, "ages" not in options)
    if fixed is not None and named_items(fixed) is None:
        names = Parameters(owner, checked_settings(owner, **options), series.names, series.years)
        fixed = _held_at_start(names, names_in(owner, "fixed", fixed), values)
    settings = checked_settings(owner, fixed=fixed, **options)
    fit = fit_series(kind, owner, series, settings, values, not isinstance(start, Fit | ProductionModel))

    notes = [flag.message for name, flag in fit.flags.items() if name == "start_raised"]
    notes += filter(None, [unreliable(fit)])
    if problem_of(fit).least_squares and len(series.names) > 1:
        notes.append("Least squares favours the index with the largest numbers; method='lognormal' does not.")
    if notes:
        warn(f"{owner}: {' '.join(notes)}", "fit")
    return fit


def fit_series(
    kind: type[F],
    owner: str,
    series: CatchSeries,
    settings: FitSettings,
    start: Mapping[str, float],
    strict_start: bool = False,
) -> F:
    """Fit checked data with checked settings, and raise flags without a warning."""
    problem = Problem.of(owner, settings, series)
    data = problem.checked_replicate(series)
    theta, flags = _start_vector(problem, data, start, strict_start) if start else None, {}
    if theta is not None and not problem.state_space:
        flags = _collapse_at_start(problem, data, theta)
    solution = solver_for(problem)(problem, data, theta, keep_start=theta is not None, errors=True)
    if np.isnan(solution.objective[0]):
        raise _no_feasible_path(problem, data)
    flags = messages.describe(Checks(solver.Solved(problem, data, solution))) | flags
    return kind(series=series, settings=settings, start=start, solution=solution, flags=flags)


def _start_values(owner: str, kind: type[Fit], series: CatchSeries, start: object, is_pool: bool) -> dict[str, float]:
    if named_items(start) is None:
        check_type(owner, "start", start, kind, *[ProductionModel] * is_pool, Mapping, type(None))
    if isinstance(start, Fit):
        names = problem_of(start).names
        values = {name: float(start.estimates[name]) for name in names.population}
        for index, slot in zip(names.indices, names.q_slots, strict=True):
            if index in series.names:
                values[f"q[{index}]"] = float(np.exp(start.solution.theta[0, slot]))
        if not problem_of(start).least_squares and start.series.names == series.names:
            values |= {name: float(start.estimates[name]) for name in names.slot_of if "_sd" in name}
        return values
    given = {"r": start.r, "k": start.k, "shape": start.shape} if isinstance(start, ProductionModel) else start
    values = {
        name: check_number(owner, f"start {name}", value) for name, value in entries(owner, "start", given).items()
    }
    if "initial_biomass" in values:
        size = next((value for name, value in values.items() if split(name)[0] == "k"), 0.0)
        if size <= 0 or "initial_depletion" in values:
            raise InvalidValueError(f"{owner}: start initial_biomass needs a k above 0, and no initial_depletion.")
        values["initial_depletion"] = values.pop("initial_biomass") / size
    return values


def _known(names: Parameters, values: Mapping[str, float]) -> dict[int, float]:
    """A start's values by place. The process sd of an earlier fit means nothing to an observation-error one."""
    usable = {name: v for name, v in values.items() if name != "process_sd" or name in names.slot_of}
    return {slot: value for name, value in usable.items() for slot in names.slots(name, also=["initial_biomass"])}


def _held_at_start(names: Parameters, held: tuple[str, ...], values: Mapping[str, float]) -> dict[str, float]:
    known, fixed = _known(names, values), {}
    for name in held:
        for slot in names.slots(name):
            if slot not in known:
                raise InvalidValueError(
                    f"{names.owner}: there is no value at which to fix {name}. Give fixed={{{name!r}: value}}, "
                    "or a start that has one."
                )
            fixed[names.label(slot)] = known[slot]
    return fixed


def _start_vector(problem: Problem, data: Replicate, start: Mapping[str, float], strict: bool) -> Array:
    """The start as log parameters. One that a user typed must agree with the problem; an earlier fit is adapted."""
    names, theta = problem.names, np.full(problem.names.size, np.nan)
    theta[:N_POPULATION] = problem.usual
    theta[SIZE] = np.log(10 * data.catch.max())
    for slot, value in _known(names, start).items():
        if not (problem.free[slot] or strict):
            continue
        name = names.label(slot)
        theta[slot] = (
            -np.inf
            if value == 0 and name == "initial_harvest_rate"
            else names.to_log(Term(slot), value, f"start {name}")
        )
        if strict and not data.lower[0, slot] - 1e-9 <= theta[slot] <= data.upper[0, slot] + 1e-9:
            low, high = (names.natural(limits[0])[slot] for limits in (data.lower, data.upper))
            conflict = f"its bounds are {low:g} and {high:g}; change the start or the bounds"
            if not problem.free[slot]:
                conflict = f"it is held at {low:g}; add estimate={name!r}, or fixed={name!r} to hold it at the start"
            raise InvalidValueError(f"{problem.owner}: the start gives {name} as {value:g}, but {conflict}.")
    return np.clip(theta, data.lower[0], data.upper[0])


def _collapse_at_start(problem: Problem, data: Replicate, theta: Array) -> dict[str, FitFlag]:
    failed = solver.run_paths(problem, data, theta[None])[1][0]
    if failed < 0:
        return {}
    slots = [slot for slot in (SIZE, *range(N_POPULATION)) if problem.free[slot]] or [SIZE]
    message = (
        f"At the start that was given, the stock cannot supply the catch of year {problem.years[failed]}. "
        f"The search began from a higher {problem.names.label(slots[0])}, at which it can."
    )
    return {"start_raised": messages.flag("start_raised", message, {"year": problem.years[failed]})}


def _no_feasible_path(problem: Problem, data: Replicate) -> InvalidValueError:
    if problem.state_space:
        return InvalidValueError(
            f"{problem.owner}: the likelihood could not be worked out at any start. Check that the fixed values and "
            "bounds leave a stock large enough for the catches, or give a start from a lognormal fit."
        )
    theta = np.zeros(problem.names.size)
    theta[:N_POPULATION] = problem.usual
    theta[SIZE] = np.inf
    failed = solver.run_paths(problem, data, np.clip(theta, data.lower, data.upper))[1][0]
    when = f"the catch of year {problem.years[failed]}" if failed >= 0 else "the catches"
    return InvalidValueError(
        f"{problem.owner}: with the fixed values and bounds given, the stock cannot supply {when}. "
        f"Raise {problem.names.label(SIZE)} or its upper bound, or fix fewer parameters."
    )
