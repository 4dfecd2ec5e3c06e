"""The jobs behind scenario studies and ensembles. Each holds every input, so any worker can run any chunk."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from flpy.community.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.period import FishingPeriod
from flpy.community.projection import run_span, start_numbers, stopped_at
from flpy.community.studies.batches.summaries import Recipe, against_unfished, largest_chunk, summarise
from flpy.community.studies.ensembles.ensemble import Ensemble, builder_of
from flpy.community.studies.ensembles.members import Batch
from flpy.core.arrays import Array
from flpy.core.errors import InvalidValueError, warn
from flpy.core.jobs.execution import Execution, even_chunks
from flpy.core.labels import labelled
from flpy.core.records import Record, as_tuple
from flpy.fishing import EffortSchedule, Fleet

if TYPE_CHECKING:
    from flpy.community.studies.ensembles.run import EnsembleRun


@attrs.frozen(eq=False, kw_only=True)
class Origin(Record):
    """Where runs start. Members are brought there by running them again, which costs no memory.

    Attributes:
        numbers: Fish by species and length, or None for each member's default.
        periods: The fishing that follows, before the runs themselves.
    """

    numbers: xr.DataArray | None = None
    periods: tuple[FishingPeriod, ...] = attrs.field(default=(), converter=as_tuple)


def origin_at(community: Community, numbers: Array) -> Origin:
    """The origin at fish by cell."""
    cells = tables_of(community).cells
    axes = {"species": community.names, "length": cells.midpoints}
    return Origin(numbers=labelled(cells.to_grid(numbers), axes, "numbers", "fish"))


def ensemble_origin(owner: str, ensemble: Ensemble, start: "EnsembleRun | Any") -> Origin:
    """The origin for what a user gave as `start`."""
    if start is None:
        return Origin()
    if not isinstance(getattr(start, "end", None), Origin):
        return origin_at(ensemble.community, start_numbers(owner, ensemble.community, start))
    if start.ensemble.community != ensemble.community or start.ensemble.factors != ensemble.factors:
        raise InvalidValueError(f"{owner}: start is a run of another ensemble; project this one to get its start.")
    return start.end


def span(
    owner: str, schedules: Sequence[EffortSchedule], start: Any, first_year: Any, years: Any, default: int | None
) -> tuple[int, int]:
    """The first year and the number of years of runs under these schedules, by the rules of `Community.project`."""
    if isinstance(getattr(start, "end", None), Origin):
        last = start.end.periods[-1]
        return run_span(owner, schedules, (last.effort, last.first_year + last.years), first_year, years, default)
    return run_span(owner, schedules, stopped_at(start), first_year, years, default)


@attrs.frozen(eq=False, kw_only=True)
class CommunityJob:
    """One community under many scenarios."""

    community: Community
    catchability: Array
    efforts: Array  # (scenario, year or 1, gear)
    start: Array
    unfished: Array
    risk_threshold: float
    recipe: Recipe

    def __call__(self, scenarios: range) -> Mapping[str, Any]:
        simulation = Simulation([self.community], self.catchability, np.tile(self.start, (len(scenarios), 1)))
        efforts = self.efforts[scenarios.start : scenarios.stop]
        found = summarise(simulation, [self.community], self.catchability, efforts, self.recipe)
        found |= against_unfished(found["ssb"], self.unfished, self.risk_threshold)
        return {name: found[name] for name in self.recipe.keep}

    def run(self, owner: str, execution: Execution) -> dict[str, Any]:
        """The summaries, by scenario."""
        count = len(self.efforts)
        # Half the usual size, so that a few hundred scenarios still share out evenly among the cores.
        size = even_chunks(count, max(1, largest_chunk(self.community) // 2))
        return execution.run(owner, self, count, size, unit="scenario")


@attrs.frozen(eq=False, kw_only=True)
class EnsembleJob:
    """Every member under every scenario. Runs are numbered scenario by scenario within `order`'s members."""

    ensemble: Ensemble
    order: NDArray[np.intp]
    fleet: Fleet | None
    efforts: Array  # (scenario, year or 1, gear)
    origin: Origin | None  # None is the end of the unfished spin-up
    recipe: Recipe
    spin_up: int | None = None  # None compares nothing with an unfished state
    unfished: Array | None = None
    risk_threshold: float = 0.0

    def __call__(self, runs: range, *, strict: bool = False) -> Mapping[str, Any]:
        ranks, scenarios = np.divmod(np.asarray(runs), len(self.efforts))
        shapes = self.recipe.shapes(self.ensemble.community.names, self.fleet.names if self.fleet else ())
        arrays = {
            name: np.zeros((len(runs), *shape), dtype=bool if name == "at_risk" else float)
            for name, shape in shapes.items()
        }
        arrays["ran"] = np.zeros(len(runs), dtype=bool)

        def fill(batch: Batch) -> None:
            rows = np.flatnonzero(np.isin(ranks - ranks[0], batch.positions))
            found = self._summaries(batch, np.searchsorted(batch.positions, ranks[rows] - ranks[0]), scenarios[rows])
            for name in shapes:
                arrays[name][rows] = found[name]
            arrays["ran"][rows] = True

        choices = self.ensemble.choices[self.order[ranks[0] : ranks[-1] + 1]]
        for batch in builder_of(self.ensemble).batches(choices, strict=strict):
            try:
                fill(batch)
            except InvalidValueError:
                if strict:
                    raise
                # One member that grows without limit must not take its batch with it.
                for row in range(len(batch.positions)):
                    with contextlib.suppress(InvalidValueError):
                        fill(batch.take([row]))
        return arrays

    def _summaries(self, batch: Batch, members: NDArray[np.intp], scenarios: NDArray[np.intp]) -> dict[str, Any]:
        unfished = self.unfished
        if self.spin_up is not None and (unfished is None or self.origin is None):
            numbers, own = _spun_up(batch, self.spin_up)
            unfished = own[members] if unfished is None else unfished
        if self.origin is not None:
            numbers = _brought_to(batch, self.origin)
        runs, catchability = batch.take(members), tables_of(batch.predation).catchability(self.fleet)
        simulation = runs.simulation(catchability, numbers[members])
        found = summarise(simulation, runs.tables, catchability, self.efforts[scenarios], self.recipe)
        return found if unfished is None else found | against_unfished(found["ssb"], unfished, self.risk_threshold)

    def run(self, owner: str, execution: Execution) -> tuple[dict[str, Any], Ensemble, tuple[int, ...]]:
        """The summaries by (member, scenario) in the ensemble's own order; the members that ran; and the others."""
        ensemble, scenarios = self.ensemble, len(self.efforts)
        count = len(ensemble) * scenarios
        arrays = execution.run(owner, self, count, even_chunks(count, largest_chunk(ensemble.community)))
        ranks = np.argsort(self.order)
        ran = arrays.pop("ran")
        whole = ran.reshape(-1, scenarios).all(axis=1)[ranks]
        failed = tuple(ensemble.members[~whole].tolist())
        if failed:
            self._report(owner, int(ran.argmin()), len(failed))
            ensemble = ensemble.select(ensemble.members[whole])
        for name, values in arrays.items():
            arrays[name] = values.reshape(len(ranks), scenarios, *values.shape[1:])[ranks[whole]]
        return arrays, ensemble, failed

    def _report(self, owner: str, run: int, count: int) -> None:
        """Workers say only which runs failed, so one is run again here to learn why."""
        member, reason = self.ensemble.members[self.order[run // len(self.efforts)]], "It failed in another scenario."
        try:
            self(range(run, run + 1), strict=True)
        except InvalidValueError as error:
            reason = str(error)
        if count == len(self.ensemble):
            raise InvalidValueError(f"{owner}: no member could be run. Member {member}: {reason}")
        warn(
            f"{owner}: {count:,} of {len(self.ensemble):,} members could not be run, and are left out; `failed` "
            f"lists them. Member {member}: {reason}"
        )


def _brought_to(batch: Batch, origin: Origin) -> Array:
    """Fish by (member, cell) at an origin."""
    if origin.numbers is None:
        numbers = np.stack([tables_of(community).initial_numbers for community in batch.tables])
    else:
        numbers = np.tile(start_numbers("Ensemble", batch.predation, origin.numbers), (len(batch.tables), 1))
    for period in origin.periods:
        simulation = batch.simulation(tables_of(batch.predation).catchability(period.fleet), numbers)
        for effort in period.effort_by_year():
            simulation.skip(effort)
        numbers = simulation.numbers
    return numbers


def _spun_up(batch: Batch, years: int) -> tuple[Array, Array]:
    """Fish by (member, cell) after `years` unfished, and SSB by (member, species) over the last of them."""
    no_gears = tables_of(batch.predation).catchability(None)
    simulation = batch.simulation(no_gears, _brought_to(batch, Origin()))
    recipe = Recipe(years=years, first_year=1, average_years=1, lfi_threshold=0.0, keep=())
    ssb = summarise(simulation, batch.tables, no_gears, np.zeros((1, 1, 0)), recipe)["ssb"]
    return simulation.numbers, ssb
