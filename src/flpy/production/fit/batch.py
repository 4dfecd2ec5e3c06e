"""Many fits at once, as a closed-loop simulation needs."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask, read_only
from flpy.core.axes import ByName, Values, as_yearly, by_iter, year_labels
from flpy.core.checks import as_numbers, check_type, check_whole
from flpy.core.errors import InvalidValueError, WrongTypeError, warn
from flpy.core.jobs.execution import Execution, Executor, Folder
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import align, common_iters, labelled
from flpy.core.records import Saveable, frozen_arrays
from flpy.core.slips import with_hints
from flpy.fitting.priors import Bounds, Priors
from flpy.production.fit.flags import Checks, reliable
from flpy.production.fit.parameters import units_of
from flpy.production.fit.problem import Problem
from flpy.production.fit.settings import FitSettings, checked_settings, options_among
from flpy.production.fit.solver import Solved, part, solve
from flpy.production.model import DEFAULT_UNITS

_OWNER = "fit_production_batch"
CHUNK = 250


@attrs.frozen(eq=False, repr=False, kw_only=True)
class BatchFit(Saveable):
    """Fits of many replicates. Every array has the replicate as its first axis, and NaN where the fit failed.

    Attributes:
        settings: The options of the fits.
        first_year: The label of the first year.
        catch: The catches that were fitted, by (replicate, year).
        indices: The indices that were fitted, by (replicate, index, year).
        estimates: Parameters, reference points and final status, named as in a single fit's `estimates`.
        se_log: The standard errors of their logs, if they were asked for.
        objective: The objective at each estimate.
        flags: Whether each flag is raised. "bad_data" marks a replicate that could not be tried.
        biomass_values: Start-of-year biomass, by (replicate, year), up to the year after the last catch.
        log_parameters: What a later batch starts from.
    """

    settings: FitSettings
    first_year: int
    catch: Array = attrs.field(converter=read_only)
    indices: Array = attrs.field(converter=read_only)
    estimates: Mapping[str, Array] = attrs.field(converter=frozen_arrays)
    se_log: Mapping[str, Array] = attrs.field(converter=frozen_arrays)
    objective: Array = attrs.field(converter=read_only)
    flags: Mapping[str, Mask] = attrs.field(converter=frozen_arrays)
    biomass_values: Array = attrs.field(converter=read_only)
    log_parameters: Array = attrs.field(converter=read_only)

    @property
    def converged(self) -> Mask:
        """Whether each fit reached a minimum. The others have failed, and hold NaN."""
        return ~np.isnan(self.objective)

    @property
    def reliable(self) -> Mask:
        """Whether each fit converged with no serious flag. "poorly_determined" is tested only with standard errors."""
        return reliable(self.flags)

    def biomass(self) -> xr.DataArray:
        """Start-of-year biomass in the units of the catch, over (year, iter)."""
        count, years = self.biomass_values.shape
        coords = {"year": self.first_year + np.arange(years), "iter": np.arange(count)}
        return labelled(self.biomass_values.T, coords, "biomass", self.settings.units)

    def to_frame(self) -> pd.DataFrame:
        """A row for each replicate: estimates, objective and flags."""
        errors = {f"se_log_{name}": values for name, values in self.se_log.items()}
        verdict = {"objective": self.objective, "converged": self.converged, "reliable": self.reliable}
        return pd.DataFrame({**self.estimates, **errors, **verdict, **self.flags}).rename_axis("iter")

    def to_dataset(self) -> xr.Dataset:
        """The columns of `to_frame` over `iter`, with biomass over (year, iter)."""
        dataset = dataset_by_iter(self.to_frame().drop(columns="biomass"), self.settings)
        return dataset.assign(biomass=self.biomass())

    def __repr__(self) -> str:
        return f"BatchFit: {self._tally()}"

    def _tally(self) -> str:
        counts = ", ".join(f"{name} {raised.sum()}" for name, raised in self.flags.items() if raised.any())
        return (
            f"of {len(self.objective)} fits, {(~self.converged).sum()} failed and {self.reliable.sum()} are reliable."
            + (f" Flags: {counts}." if counts else "")
        )


def dataset_by_iter(frame: pd.DataFrame, settings: FitSettings) -> xr.Dataset:
    """A table with a row for each replicate as a Dataset with units."""
    coords = {"iter": np.arange(len(frame))}
    return xr.Dataset(
        {
            str(name).replace("/", "_"): labelled(column.to_numpy(), coords, str(name), units_of(str(name), settings))
            for name, column in frame.items()
        }
    )


@attrs.frozen
class _Task:
    settings: FitSettings
    names: tuple[str, ...]
    years: range
    catch: Array
    indices: Array
    start: Array | None
    errors: bool

    def __call__(self, chunk: range) -> dict[str, Any]:
        problem = Problem(_OWNER, self.settings, self.names, self.years)
        rows = slice(chunk.start, chunk.stop)
        catch, indices = self.catch[rows], self.indices[rows]
        seen = ~np.isnan(indices)
        usable = ((catch >= 0) & (catch < np.inf)).all(axis=1) & (catch > 0).any(axis=1)
        usable &= ~((indices <= 0) | (indices == np.inf)).any(axis=(1, 2))
        usable &= (seen.sum(axis=2) >= problem.fewest_by_index()).all(axis=1)
        usable &= seen.sum(axis=(1, 2)) >= problem.fewest_in_all()
        data = problem.replicates(catch[usable], indices[usable])
        roomy = np.asarray((data.lower <= data.upper).all(axis=1))
        data = part(data, roomy)
        usable[usable] = roomy

        solution = solve(problem, data, None if self.start is None else self.start[rows][usable], errors=self.errors)
        solved = Solved(problem, data, solution)
        raised = Checks(solved).raised
        results = {
            "objective": solved.objective(),
            "biomass_values": np.exp(solution.log(problem.names.path("biomass"))),
            "log_parameters": solution.theta,
        }
        for name, (values, term) in solved.quantities().items():
            results[f"estimates/{name}"] = values
            if self.errors:
                results[f"se_log/{name}"] = solution.log_sd(term)
        converged = ~raised["not_converged"]
        whole: dict[str, np.ndarray] = {"flags/bad_data": ~usable}
        for name, values in results.items():
            whole[name] = np.full((len(chunk), *values.shape[1:]), np.nan)
            whole[name][np.flatnonzero(usable)[converged]] = values[converged]
        for name, is_raised in raised.items():
            whole[f"flags/{name}"] = np.zeros(len(chunk), dtype=bool)
            whole[f"flags/{name}"][usable] = is_raised
        return whole


def fit_arrays(
    settings: FitSettings,
    catch: Array,
    indices: Array,
    start: Array | None = None,
    *,
    names: tuple[str, ...] | None = None,
    first_year: int = 1,
    standard_errors: bool = False,
    execution: Execution | None = None,
) -> BatchFit:
    """Fit catch (replicate, year) and indices (replicate, index, year) with no warning, by default in this thread.

    `start` is the `log_parameters` of an earlier batch. A replicate that fails gives NaN and stops no other.
    """
    names = names or tuple(str(j) for j in range(indices.shape[1]))
    years = range(first_year, first_year + catch.shape[1])
    task = _Task(settings, names, years, catch, indices, start, standard_errors)
    arrays = (
        task(range(len(catch))) if execution is None else execution.run(_OWNER, task, len(catch), CHUNK, unit="fit")
    )
    fields: dict[str, Any] = {"estimates": {}, "se_log": {}, "flags": {}}
    for key, values in arrays.items():
        group, _, name = key.partition("/")
        (fields[group] if name else fields)[name or group] = values
    return BatchFit(settings=settings, first_year=first_year, catch=catch, indices=indices, **fields)


@with_hints
def fit_production_batch(
    catch: Values,
    indices: Values,
    *,
    start: BatchFit | None = None,
    standard_errors: bool = False,
    first_year: int | None = None,
    method: str = "lognormal",
    shape: float | str | None = None,
    estimate: str | Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    priors: Priors | None = None,
    share_sd: str | None = None,
    index_timing: ByName = 0.0,
    harvest_penalty: tuple[float, float] | None = None,
    thorough: bool = False,
    thresholds: Mapping[str, float] | None = None,
    units: str = DEFAULT_UNITS,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
) -> BatchFit:
    """Fit many replicates of catch and index. One that fails gives NaN and stops no other; one warning counts them.

    The options not described here are those of `fit_production`, apart from its state-space method, and of every
    long job (`workers`, `executor`, `checkpoint`, `progress`).

    Args:
        catch: An array (replicate, year), or (year,) if all share it; or a DataArray over `year` and `iter`.
        indices: An array (replicate, index, year), or (replicate, year) for one index, with NaN in gaps; or a
            DataArray over `year`, `iter` and optionally `survey`. Unlabelled indices are named "0", "1", ...
        start: An earlier batch of the same replicates. The usual starts are tried only where it does not end well.
        standard_errors: Whether to add standard errors, and the flags that need them.
        first_year: The label of the first year of unlabelled arrays; by default 1.

    Examples:
        >>> import flpy
        >>> rates = [0.05] * 5 + [0.35] * 10 + [0.1] * 10
        >>> run = flpy.ProductionModel(r=0.4, k=1000).project(harvest_rate=rates, index_sd=0.1, seed=1, iters=50)
        >>> batch = flpy.fit_production_batch(run.catch(), run.index())
        >>> round(batch.to_frame()["msy"].median())  # the true MSY is 100
        101
    """
    if method == "state_space":
        raise InvalidValueError(f"{_OWNER}: state-space fits are made one at a time; use fit_production.")
    settings = checked_settings(_OWNER, **options_among(locals()))
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    catch, indices, names, first_year = _plain_arrays(catch, indices, first_year)
    problem = Problem(_OWNER, settings, names, range(first_year, first_year + catch.shape[1]))
    check_memory(_OWNER, 8.0 * 4 * (catch.size + indices.size), "Fit fewer replicates at a time.")
    warm = None
    if check_type(_OWNER, "start", start, BatchFit, type(None)) and start:
        warm = start.log_parameters
        if warm.shape != (len(catch), problem.names.size):
            raise InvalidValueError(
                f"{_OWNER}: start has {len(warm)} replicates of {start.indices.shape[1]} indices, and the data "
                f"{len(catch)} of {len(names)}; start from a batch of the same replicates."
            )
    errors = check_type(_OWNER, "standard_errors", standard_errors, bool)
    batch = fit_arrays(
        settings, catch, indices, warm, names=names, first_year=first_year, standard_errors=errors, execution=execution
    )
    if not batch.reliable.all():
        warn(f"{_OWNER}: {batch._tally()}")
    return batch


def _plain_arrays(catch: Values, indices: Values, first_year: int | None) -> tuple[Array, Array, tuple[str, ...], int]:
    given: dict[str, Any] = {"catch": catch, "indices": indices}
    names = None
    for field, dims in (("catch", ("iter", "year")), ("indices", ("iter", "survey", "year"))):
        value = given[field]
        if isinstance(value, pd.DataFrame):
            raise WrongTypeError(
                f"{_OWNER}: {field} is a table, whose rows could be years, replicates or indices. Give an array or a "
                "DataArray; fit_production takes a table.",
                field=field,
            )
        value = as_yearly(_OWNER, field, value)
        if isinstance(value, xr.DataArray):
            if "year" not in value.dims or not set(value.dims) <= set(dims):
                raise InvalidValueError(f"{_OWNER}: {field} has dimensions {value.dims}; use {dims}.", field=field)
            if "survey" in value.dims:
                names = tuple(map(str, value["survey"].values))
            if years := year_labels(_OWNER, field, value):
                first_year = min(years) if first_year is None else first_year
                value = value.isel(year=align(_OWNER, "year", years, range(first_year, first_year + len(years))))
            if (count := value.sizes.get("iter", 1)) > 1:
                order = by_iter(_OWNER, field, value["iter"].copy(data=np.arange(count)))
                value = value.isel(iter=np.asarray(order, dtype=int))
            value = value.expand_dims([dim for dim in dims if dim not in value.dims]).transpose(*dims)
        given[field] = np.atleast_2d(as_numbers(_OWNER, field, value))
    catch, indices = given["catch"], given["indices"]
    indices = indices[:, None] if indices.ndim == 2 else indices
    if catch.ndim != 2 or indices.ndim != 3 or catch.shape[1] != indices.shape[2] or 0 in (catch.size, indices.size):
        raise InvalidValueError(
            f"{_OWNER}: catch has shape {catch.shape} and indices {indices.shape}; give (replicate, year) and "
            "(replicate, index, year), with the same years.",
            field="catch",
        )
    count = common_iters(_OWNER, {"catch": len(catch), "indices": len(indices)})
    catch, indices = (np.broadcast_to(values, (count, *values.shape[1:])) for values in (catch, indices))
    first_year = 1 if first_year is None else check_whole(_OWNER, "first_year", first_year, at_least=None)
    return catch, indices, names or tuple(map(str, range(indices.shape[1]))), first_year
