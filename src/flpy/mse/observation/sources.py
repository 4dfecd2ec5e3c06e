"""Observing a finished projection of any of the three models, or an operating model's history."""

from collections.abc import Mapping
from typing import TypeAlias

from flpy.community import CommunityRun
from flpy.core.arrays import Array, Positions
from flpy.core.checks import check_type
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import common_iters
from flpy.mse.arguments import iteration_count
from flpy.mse.observation.observer import Observer
from flpy.mse.observation.settings import ObservationSettings
from flpy.mse.operating import reference_points as points
from flpy.mse.operating.community import CommunitySource
from flpy.mse.operating.model import OperatingModel, population_of
from flpy.mse.operating.pool import PoolSource
from flpy.mse.operating.stock import StockSource
from flpy.mse.operating.truth import SURVEY_INDICATORS, Source
from flpy.production import ProductionRun
from flpy.stock import Stock
from flpy.surveys import lengths

Observable: TypeAlias = Stock | ProductionRun | CommunityRun | OperatingModel


def source_of(run: Observable) -> Source:
    """The source for a user's run."""
    check_type("ObservationModel", "what is observed", run, Stock, ProductionRun, CommunityRun, OperatingModel)
    if isinstance(run, Stock):
        return StockSource(run)
    if isinstance(run, ProductionRun):
        return PoolSource(run)
    return CommunitySource(run) if isinstance(run, CommunityRun) else population_of(run)


def iterations(owner: str, sources: Mapping[str, Source], iters: int | None) -> int:
    """How many iterations to observe."""
    count = iteration_count(owner, sources, iters, 1)
    cells = max(len(source.years) * len(source.species) * (100 if source.lengths else 3) for source in sources.values())
    check_memory(owner, 8.0 * 4 * count * cells, "Observe fewer iterations or years.")
    return count


def observer_of(observation: ObservationSettings, source: Source, iters: range, seed: int) -> Observer:
    """An observer of all a source's years."""
    observer = Observer(observation, source, source.years, iters, seed)
    observer.restart(source.truth(iters, seed))
    return observer


def reference_point(
    source: Source, given: Mapping[str, points.GivenPoint] | None, name: str, iters: int, species: Positions
) -> Array:
    """One point (iter, species), which must exist for the chosen species: the user's, or else the source's."""
    common_iters("reference_points", {"the run": iters, **points.iteration_counts(given)})
    own = dict if given is not None and name in given else source.true_points
    values = points.resolve(given, own, source.species, iters, source.limit)[name]
    points.required("the truth", {name: values[:, species]}, name)
    return values


def observed_units(name: str, source: Source) -> str:
    """The unit of an observed series."""
    known = {**lengths.UNITS, **SURVEY_INDICATORS, "catch": source.units, "harvest_rate": "catch per index unit"}
    return known.get(name, "index units")
