"""The job that runs every member of an ensemble under every scenario."""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from flpy.community.engine.rates import tables_of
from flpy.community.projection import start_numbers
from flpy.community.studies.batches.jobs import Origin
from flpy.community.studies.batches.past import Past
from flpy.community.studies.batches.summaries import Recipe, against_unfished, died_out, largest_chunk, summarise
from flpy.community.studies.ensembles.members import Batch, Members
from flpy.core.arrays import Array, Mask, Positions
from flpy.core.errors import InvalidValueError, listing, warn
from flpy.core.jobs.execution import Execution, even_chunks
from flpy.fishing import Fleet


@attrs.frozen(eq=False, kw_only=True)
class EnsembleJob:
    """Every member under every scenario. Runs are numbered scenario by scenario, in the order of `_order`."""

    builder: Members
    choices: NDArray[np.int32]
    labels: NDArray[np.int64]
    past: Past | None
    fleet: Fleet | None
    efforts: Array  # (scenario, year or 1, gear)
    origin: Origin | None  # None is the end of the unfished spin-up
    recipe: Recipe
    spin_up: int | None = None  # None compares nothing with an unfished state
    unfished: Array | None = None
    risk_threshold: float = 0.0

    @functools.cached_property
    def _order(self) -> Positions:
        return self.builder.order(self.choices)

    def __call__(self, runs: range, *, strict: bool = False) -> Mapping[str, Any]:
        ranks, scenarios = np.divmod(np.asarray(runs), len(self.efforts))
        shapes = self.recipe.shapes(self.builder.community.names, self.fleet.names if self.fleet else ())
        species = len(self.builder.community)
        shapes |= {"january": (2, species)} if self.spin_up is None else {"gone": (species,)}
        arrays = {
            name: np.zeros((len(runs), *shape), dtype=bool if name in ("at_risk", "gone") else float)
            for name, shape in shapes.items()
        }
        arrays["ran"] = np.zeros(len(runs), dtype=bool)

        def fill(batch: Batch) -> None:
            rows = np.flatnonzero(np.isin(ranks - ranks[0], batch.positions))
            labels = self.labels[self._order[ranks[0] + batch.positions]]
            members = np.searchsorted(batch.positions, ranks[rows] - ranks[0])
            found = self._summaries(batch, labels, members, scenarios[rows])
            for name in shapes:
                arrays[name][rows] = found[name]
            arrays["ran"][rows] = True

        for batch in self.builder.batches(self.choices[self._order[ranks[0] : ranks[-1] + 1]], strict=strict):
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

    def _catchability(self, batch: Batch, fleet: Fleet | None, labels: NDArray[np.int64]) -> Array:
        if self.past is None:
            return tables_of(batch.predation).catchability(fleet)
        return self.past.catchability_of(batch.predation, fleet, labels)

    def _brought_to(self, batch: Batch, labels: NDArray[np.int64], origin: Origin) -> Array:
        """Fish by (member, cell) at an origin."""
        if origin.after_history and self.past:
            numbers = self.past.end[labels]
        elif origin.numbers is None:
            numbers = _default_numbers(batch)
        else:
            numbers = np.tile(start_numbers("Ensemble", batch.predation, origin.numbers), (len(batch.tables), 1))
        for period in origin.periods:
            simulation = batch.simulation(self._catchability(batch, period.fleet, labels), numbers)
            for effort in period.effort_by_year():
                simulation.skip(effort)
            numbers = simulation.numbers
        return numbers

    def _summaries(
        self, batch: Batch, labels: NDArray[np.int64], members: Positions, scenarios: Positions
    ) -> dict[str, Any]:
        unfished = self.unfished
        if self.spin_up is not None and (unfished is None or self.origin is None):
            numbers, own = _spun_up(batch, self.spin_up)
            unfished = own[members] if unfished is None else unfished
        if self.origin is not None:
            numbers = self._brought_to(batch, labels, self.origin)
        runs, catchability = batch.take(members), self._catchability(batch, self.fleet, labels[members])
        simulation = runs.simulation(catchability, numbers[members])
        found = summarise(simulation, runs.tables, catchability, self.efforts[scenarios], self.recipe)
        if unfished is None:
            return found
        return found | against_unfished(found["ssb"], unfished, self.risk_threshold) | {"gone": unfished == 0}

    def run(self, owner: str, execution: Execution) -> tuple[dict[str, np.ndarray], Mask]:
        """The summaries by (member, scenario) of the members that ran, in their own order; and which those are."""
        ranks, scenarios = np.argsort(self._order), len(self.efforts)
        count = len(ranks) * scenarios
        arrays = execution.run(owner, self, count, even_chunks(count, largest_chunk(self.builder.community)))
        ran = arrays.pop("ran")
        whole = ran.reshape(-1, scenarios).all(axis=1)[ranks]
        if not whole.all():
            self._report(owner, int(ran.argmin()), int((~whole).sum()))
        for name, values in arrays.items():
            arrays[name] = values.reshape(len(ranks), scenarios, *values.shape[1:])[ranks[whole]]
        if "gone" in arrays and self.unfished is None:
            _report_extinct(owner, self.builder.community.names, arrays["gone"][:, 0])
        return arrays, whole

    def _report(self, owner: str, run: int, count: int) -> None:
        """Workers say only which runs failed, so one is run again here to learn why."""
        member, reason = self.labels[self._order[run // len(self.efforts)]], "It ran when it was tried again alone."
        try:
            self(range(run, run + 1), strict=True)
        except InvalidValueError as error:
            reason = str(error)
        if count == len(self.labels):
            raise InvalidValueError(f"{owner}: no member could be run. Member {member}: {reason}")
        warn(
            f"{owner}: {count:,} of {len(self.labels):,} members could not be run, and are left out; `failed` "
            f"lists them. Member {member}: {reason}"
        )


def _report_extinct(owner: str, names: tuple[str, ...], gone: Mask) -> None:
    if gone.any():
        warn(
            f"{owner}: {listing(np.array(names)[gone.any(axis=0)])} died out without fishing, in "
            f"{gone.any(axis=1).sum():,} of {len(gone):,} members. There, relative SSB is NaN and a stock that is gone "
            "counts as at risk, whatever the effort. Leave those members out with filter(persistence=True).",
            "extinction",
        )


def _default_numbers(batch: Batch) -> Array:
    return np.stack([tables_of(community).initial_numbers for community in batch.tables])


def _spun_up(batch: Batch, years: int) -> tuple[Array, Array]:
    """Fish by (member, cell) after `years` unfished, and SSB by (member, species) over the last of them."""
    no_gears = tables_of(batch.predation).catchability(None)
    simulation = batch.simulation(no_gears, _default_numbers(batch))
    recipe = Recipe(years=years, first_year=1, average_years=1, lfi_threshold=0.0, keep=())
    ssb = summarise(simulation, batch.tables, no_gears, np.zeros((1, 1, 0)), recipe)["ssb"]
    return simulation.numbers, ssb * ~died_out(batch.predation, simulation.numbers)
