"""Observing a finished projection of any of the three models, or an operating model's history."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import xarray as xr

from flpy.community import CommunityRun
from flpy.community.engine.rates import tables_of
from flpy.community.period import FishingPeriod
from flpy.core import streams
from flpy.core.arrays import Array, for_iters
from flpy.core.checks import check_type
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import common_iters
from flpy.mse.evaluating import iteration_count, units_of
from flpy.mse.observation.community_source import CommunitySource
from flpy.mse.observation.model import SURVEY_INDICATORS, ObservationModel
from flpy.mse.observation.observer import Observer
from flpy.mse.observation.stock_source import AgeLengths, stock_years
from flpy.mse.operating import reference_points as points
from flpy.mse.operating.base import OperatingModel, Year
from flpy.mse.operating.community import CommunityOperatingModel
from flpy.mse.operating.pool import pool_points, pool_year
from flpy.production import ProductionRun
from flpy.stock import Stock, plain
from flpy.surveys import lengths

_POOL_MAX_F = 10.0  # stands for a harvest rate of 1 or more, which has no F


@attrs.frozen(eq=False, kw_only=True)
class Source:
    """Something that can be observed. `truth(iters, seed)` gives its years, and `points()` its own reference points."""

    species: tuple[str, ...]
    years: range
    iters: int
    units: str
    truth: Callable[[range, int], list[Year]]
    points: Callable[[], Mapping[str, Any]]
    limit: tuple[float, str] = OperatingModel._limit
    _subject: str
    _lengths: Any = None
    _recruit_units: str = "fish"


def source_of(run: Any) -> Source:
    """The source for a user's run."""
    check_type("ObservationModel", "what is observed", run, Stock, ProductionRun, CommunityRun, OperatingModel)
    if isinstance(run, Stock):
        return _stock(run)
    if isinstance(run, ProductionRun):
        return _pool(run)
    return _community(run) if isinstance(run, CommunityRun) else _history(run)


def _history(model: OperatingModel) -> Source:
    years = range(model._first, model._first + model._length)

    def truth(iters: range, seed: int) -> list[Year]:
        deviances = model._deviances(seed, years[len(model._past_years) :], iters)
        return [year for _, year in model._history(model._efforts, deviances, iters)]

    return Source(
        species=model.species,
        years=years,
        iters=model.iters,
        units=model.units,
        truth=truth,
        points=lambda: model._points,
        limit=model._limit,
        subject=model._subject,
        lengths=model._lengths,
        recruit_units=units_of("recruits", model),
    )


def _stock(stock: Stock) -> Source:
    at_catch = plain.catch_length(stock)
    return Source(
        species=(stock.name or "stock",),
        years=stock.years,
        iters=stock.iters,
        units=stock.units["biomass"],
        truth=lambda iters, seed: stock_years(stock, iters),
        points=lambda: {} if stock.recruitment is None else plain.msy_points(stock.equilibrium()),
        subject="a stock without a life history",
        lengths=None if stock.life_history is None else AgeLengths(stock.life_history, stock.ages, at_catch),
        recruit_units=stock.units["numbers"],
    )


def _pool(run: ProductionRun) -> Source:
    def truth(iters: range, seed: int) -> list[Year]:
        biomass, catch = (
            for_iters(values, iters, axis=1)[..., None] for values in (run.biomass_values, run.catch_values)
        )
        return [pool_year(*year, _POOL_MAX_F) for year in zip(biomass, catch, strict=False)]

    count, iters = run.catch_values.shape
    return Source(
        species=("stock",),
        years=range(run.first_year, run.first_year + count),
        iters=iters,
        units=run.model.units,
        truth=truth,
        points=lambda: pool_points(run.model),
        subject="a biomass pool",
    )


def _community(run: CommunityRun) -> Source:
    source, years = CommunitySource([run.community]), range(run.first_year, run.last_year + 1)
    cells, by_step = source.cells, (len(years), -1, len(source.cells))
    biomass = run.cell_numbers[:-1].reshape(by_step)[:, 0] * source.tonnes
    catch = (run.cell_exposure * cells.from_grid(run.f().values)).reshape(by_step).sum(axis=1)
    f = np.concatenate([_f_by_class(run, period, source) for period in run.periods])
    series = {
        "ssb": run.ssb(time=list(years)).values,
        "biomass": cells.by_species(biomass),
        "vulnerable": cells.by_species(biomass * source.relative(f)),
        "catch": cells.by_species(catch),
        "f": f.max(axis=-1),
        "recruits": run.yearly_recruits,
        "_biomass_by_cell": biomass,
        "_catch_by_cell": catch,
    }

    def truth(iters: range, seed: int) -> list[Year]:
        return [{name: for_iters(v[t : t + 1], iters) for name, v in series.items()} for t in range(len(years))]

    return Source(
        species=tuple(run.community.names),
        years=years,
        iters=1,
        units="tonnes",
        truth=truth,
        points=dict,
        limit=CommunityOperatingModel._limit,
        subject="a community",
        lengths=source,
    )


def _f_by_class(run: CommunityRun, period: FishingPeriod, source: CommunitySource) -> Array:
    """Mean F (year, species, class) in one stretch of a run."""
    f = source.cells.to_grid(np.zeros((period.years, len(source.cells))))
    if period.fleet is not None:
        f += np.tensordot(period.effort_by_year(), tables_of(run.community).catchability_by_class(period.fleet), 1)
    if period.direct_f is not None:
        years = 1 if len(period.direct_f) == 1 else period.years
        f += source.cells.to_grid(period.direct_f.reshape(years, -1, len(source.cells)).mean(axis=1))
    return f


def iterations(owner: str, sources: Mapping[str, Source], iters: Any) -> int:
    """How many iterations to observe."""
    count = iteration_count(owner, sources, iters, 1)
    cells = max(
        len(source.years) * len(source.species) * (100 if source._lengths else 3) for source in sources.values()
    )
    check_memory(owner, 8.0 * 4 * count * cells, "Observe fewer iterations or years.")
    return count


def observer_of(observation: ObservationModel, source: Source, iters: int, seed: int) -> Observer:
    """An observer of all a source's years."""
    observer = Observer(observation, source, source.years, range(iters), seed)
    observer.restart(source.truth(range(iters), seed))
    return observer


def reference_point(source: Source, given: Any, name: str, iters: int, species: Any) -> Array:
    """One point (iter, species), which must exist for the chosen species: the user's, or else the source's."""
    common_iters("reference_points", {"the run": iters, **points.iteration_counts(given)})
    own = dict if given is not None and name in given else source.points
    values = points.resolve(given, own, source.species, iters, source.limit)[name]
    points.required("the truth", {name: values[:, species]}, name)
    return values


def observed_units(name: str, source: Source) -> str:
    """The unit of an observed series."""
    known = {**lengths.UNITS, **SURVEY_INDICATORS, "catch": source.units, "harvest_rate": "catch per index unit"}
    return known.get(name, "index units")


def observe(observation: ObservationModel, run: Any, iters: Any, seed: Any) -> xr.Dataset:
    """See `ObservationModel.observe`."""
    owner, source = "ObservationModel.observe", source_of(run)
    count, seed = iterations(owner, {"run": source}, iters), streams.resolve_seed(owner, seed)
    observer = observer_of(observation, source, count, seed)
    units = {name: observed_units(name, source) for name in observer.names}
    true = [name for name in ("ssb", "biomass", "vulnerable", "catch", "f", "recruits") if name in observer.truth[0]]
    units |= {f"true_{name}": units_of(name, source) for name in true + [*SURVEY_INDICATORS] * observer.has_survey}
    coords: dict[str, Any] = {"year": np.array(source.years), "iter": np.arange(count), "species": list(source.species)}
    if source._lengths is not None:
        coords["length"] = ("length", observer.classes, {"units": "cm"})
        units["lengths"] = "1" if observation.length_samples is None else "fish"
    variables = {}
    for name, unit in units.items():
        values = observer.series(name, len(source.years))
        values = values[..., 0] if name.removeprefix("true_") in SURVEY_INDICATORS else values
        variables[name] = list(coords)[: values.ndim], values, {"units": unit}
    return xr.Dataset(variables, coords, {"seed": seed})
