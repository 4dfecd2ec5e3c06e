"""Fitting a production model to a table of catches and indices."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from flpy.core.arrays import Array
from flpy.core.checks import check_number, check_type
from flpy.core.errors import InvalidValueError, warn
from flpy.production.fit import messages, solver
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.flags import Checks
from flpy.production.fit.parameters import Parameters, Term, split
from flpy.production.fit.problem import Problem
from flpy.production.fit.result import Fit, ProductionFit
from flpy.production.fit.settings import FitSettings, checked_settings, entries, names_in
from flpy.production.kernels.layout import N_POPULATION, SIZE, Replicate
from flpy.production.model import DEFAULT_UNITS, ProductionModel

F = TypeVar("F", bound=Fit)


def fit_production(
    table: pd.DataFrame,
    *,
    method: str = "lognormal",
    shape: float | str | None = None,
    estimate: Any = (),
    fixed: Any = None,
    bounds: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    start: ProductionFit | ProductionModel | Mapping[str, float] | None = None,
    share_sd: str | None = None,
    index_se: pd.DataFrame | None = None,
    index_timing: float | Mapping[str, float] = 0.0,
    harvest_penalty: tuple[float, float] | None = None,
    thorough: bool = False,
    thresholds: Mapping[str, float] | None = None,
    units: str = DEFAULT_UNITS,
) -> ProductionFit:
    """Fit a surplus-production model to catches and indices of biomass. An unreliable fit gives a warning.

    The parameters are `r`, `k`, `initial_depletion` (first-year biomass over `k`), `shape`, `q`, `index_sd` and, in
    a state-space fit, `process_sd`. `q[survey]` or `index_sd[survey]` names that of one index. `initial_depletion`
    and `shape` are held at 1 unless they are named in `estimate`, `bounds` or `priors`.

    Args:
        table: Columns `year`, `catch` and one for each index, with a row for every year. An index may have gaps.
            A column of `notes`, `remarks` or `comments` is ignored.
        method: "lognormal" errors in the indices; "least_squares" on the indices; or "state_space", which has
            process error too.
        shape: "schaefer" (1, the default), "fox" (0), or a Pella-Tomlinson exponent, to hold fixed.
        estimate: Further parameters to estimate, such as "initial_depletion".
        fixed: Values by name; or just names, to hold those parameters where `start` has them.
        bounds: `(lower, upper)` by name, with None for the default: r 0.005 to 2, k 1 to 1000 times the largest
            catch, initial_depletion 0.05 to 2, shape -0.9 to 8.
        priors: Lognormal `(median, sd_log)` by name. Also for "msy", "bmsy", "umsy" and, with a year as in
            "depletion[2005]", for "biomass", "depletion" and "b_over_bmsy". While its sds are neither fixed nor
            tied, a state-space fit has priors process_sd (0.07, 0.5) and index_sd (0.15, 0.5); None removes one.
        start: An earlier fit, a model, or values by name, where `initial_biomass` may replace `initial_depletion`.
            The answer is then where this start leads; the usual starts only check for better ones.
        share_sd: "indices" for one sd for all indices; "all" to make the process sd equal to it too.
        index_se: Known standard errors of the log indices: `year` and a column for each index that has them.
            `index_sd` is then the error in addition to these.
        index_timing: When in the year the indices are taken, from 0 to 1; one value, or one for each by name.
        harvest_penalty: `(limit, weight)`: adds `weight` times the squared excess of each harvest rate over `limit`.
        thorough: Whether to add 100 quasi-random starts.
        thresholds: Changes to the limits at which flags are raised.
        units: The units of the catch, for labels only.
    """
    owner = "fit_production"
    series = CatchSeries.from_frame(owner, table, index_se)
    options = {
        "method": method,
        "shape": shape,
        "estimate": estimate,
        "bounds": bounds,
        "priors": priors,
        "share_sd": share_sd,
        "index_timing": index_timing,
        "harvest_penalty": harvest_penalty,
        "thorough": thorough,
        "thresholds": thresholds,
        "units": units,
    }
    return fit_for_user(ProductionFit, owner, series, fixed, start, options)


def fit_for_user(kind: type[F], owner: str, series: CatchSeries, fixed: Any, start: Any, options: dict[str, Any]) -> F:
    """Check the options, fit, and warn once about what needs attention."""
    values = _start_values(owner, kind, series, start)
    if fixed is not None and not isinstance(fixed, Mapping):
        names = Parameters(owner, checked_settings(owner, **options), series.names, series.years)
        fixed = _held_at_start(names, names_in(owner, "fixed", fixed), values)
    fit = fit_series(
        kind, owner, series, checked_settings(owner, fixed=fixed, **options), values, isinstance(start, Mapping)
    )

    notes = [flag.message for name, flag in fit.flags.items() if name == "start_raised"]
    if serious := [flag for flag in fit.flags.values() if flag.serious]:
        notes.append(
            f"This fit is not reliable ({', '.join(flag.name for flag in serious)}): {serious[0].message} "
            "Print the fit to see all its flags."
        )
    if fit._problem.least_squares and len(series.names) > 1:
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
    solution = solver.solver_for(problem)(problem, data, theta, keep_start=theta is not None, errors=True)
    if np.isnan(solution.objective[0]):
        raise _no_feasible_path(problem, data)
    flags = messages.describe(Checks(problem, data, solution)) | flags
    return kind(series=series, settings=settings, start=start, solution=solution, flags=flags)


def _start_values(owner: str, kind: type[Fit], series: CatchSeries, start: Any) -> dict[str, float]:
    models = (ProductionModel,) if kind is ProductionFit else ()
    check_type(owner, "start", start, kind, *models, Mapping, type(None))
    if isinstance(start, Fit):
        names = start._problem.names
        values = {name: float(start.estimates[name]) for name in names.population}
        for index, slot in zip(names.indices, names.q_slots, strict=True):
            if index in series.names:
                values[f"q[{index}]"] = float(np.exp(start.solution.theta[0, slot]))
        if not start._problem.least_squares and start.series.names == series.names:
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


def _collapse_at_start(problem: Problem, data: Replicate, theta: Array) -> dict[str, messages.FitFlag]:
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
    theta = np.zeros(problem.names.size)
    theta[:N_POPULATION] = problem.usual
    theta[SIZE] = np.inf
    failed = solver.run_paths(problem, data, np.clip(theta, data.lower, data.upper))[1][0]
    when = f"the catch of year {problem.years[failed]}" if failed >= 0 else "the catches"
    return InvalidValueError(
        f"{problem.owner}: with the fixed values and bounds given, the stock cannot supply {when}. "
        f"Raise {problem.names.label(SIZE)} or its upper bound, or fix fewer parameters."
    )
