"""The truth of a length-based community and its fleet, in the loop and in a finished run."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import attrs
import numpy as np

from flpy.community import Community, CommunityRun
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation, Year
from flpy.community.studies import SteadyState
from flpy.core.arrays import Array, Floats, Mask, for_iters, pick
from flpy.core.errors import InvalidValueError, listing, unknown_name
from flpy.core.jobs.execution import stop_if_cancelled
from flpy.core.labels import name_key, select
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import effort_values
from flpy.fishing.quotas import Choice, StoppingRule, exhaust_quotas
from flpy.mse.operating import community_points
from flpy.mse.operating import reference_points as reference
from flpy.mse.operating.community_batch import FittedPast, Simulations, simulate
from flpy.mse.operating.history import History
from flpy.mse.operating.lengths import CommunityLengths
from flpy.mse.operating.population import Population, ProcessError, Step
from flpy.mse.operating.truth import Composition, FleetYear, Source, TrueYear, true_years

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_OWNER = "OperatingModel.from_community"
_QUIET_SECONDS = 5
_NASH_POINTS = ("fmsy", "ssbmsy", "msy")
_LIMIT = (0.1, "ssb0")


class _State(NamedTuple):
    simulation: Simulation | Simulations
    catchability: Array  # each iteration's multiple of the fleet's, by (iter or 1, species)
    usual: Floats = 1.0  # the history's last effort (iter, gear), as a multiple of the reference effort
    last: tuple[Array, Array] | None = None  # last year's effort multiples, and its catch rates per unit of biomass


class _Trial(NamedTuple):
    after: Simulation | Simulations
    effort: Array
    outcome: Year


def _layout(community: Community) -> tuple[object, ...]:
    tables = tables_of(community)
    arrays = tables.cells.bounds, tables.cells.top, tables.weight
    return community.names, community.compat, *(array.tobytes() for array in arrays)


class CommunityPopulation(Population[_State]):
    """One community, or one an iteration, in a mixed fishery.

    A species' F is its F at full selectivity. The reference effort fixes each species' selectivity for the reference
    points, and each gear's share of its quota. Unless it is given, it is that of the history's last year with fishing.
    Members that were drawn from a fit bring their own past, and their own catchability of each species.
    """

    chunk_size: ClassVar[int] = 100
    shows_deviances: ClassVar[bool] = True
    units, limit = "tonnes", _LIMIT
    lengths: CommunityLengths

    def __init__(
        self,
        history: History,
        noise: ProcessError,
        members: Sequence[Community],
        fleet: Fleet,
        effort: EffortSchedule,
        stop_at: str,
        quota_species: Sequence[str] | None,
        reference_effort: Array | None,
        past: FittedPast | None = None,
    ) -> None:
        if len(set(map(_layout, members))) != 1:
            raise InvalidValueError(
                f"{_OWNER}: give one or more communities that share their species, length classes and weights. "
                "Make those that differ in these into separate scenarios."
            )
        self._members, self._fleet, self._effort = members, fleet, effort
        self.species, self.parameter_sets = tuple(members[0].names), len(members)
        self.subject = f"a community of {len(self.species)} species and {len(fleet)} gears"
        self.lengths = CommunityLengths(members)
        positions = np.arange(len(self.species))
        self.managed = np.isin(positions, select(_OWNER, "quota species", self.species, quota_species))
        self.width = len(self.lengths.cells)
        self._past, self.past_years = past, past.years if past else range(0)
        self._multiples = past.catchability if past else np.ones((1, len(self.species)))
        super().__init__(history, noise)
        self._membership = self.lengths.cells.species == positions[:, None]
        self._by_class = tables_of(members[0]).catchability_by_class(fleet)
        self._catchability = self.lengths.cells.from_grid(self._by_class)
        peak = self._by_class.max(axis=(1, 2))
        self._ceiling = self.max_f / np.where(peak > 0, peak, 1e-100)  # where a gear alone exerts `max_f`
        efforts, self._given_reference = self.given_efforts()[:, 0], reference_effort
        efforts = np.vstack([past.efforts, efforts]) if past else efforts
        self._fished = efforts[efforts.any(axis=1)]
        last = self._fished[-1] if len(self._fished) else np.ones(len(fleet))
        self._reference_effort = last if reference_effort is None else reference_effort
        f = np.tensordot(self._reference_effort, self._by_class, 1)
        self._reference_f, self._selectivity = f.max(axis=-1), self.lengths.relative(f)
        self._rule = self._stopping_rule(stop_at)
        community_points.warn_of_other_members(
            _OWNER, history.points, lambda: np.array([state.ssb() for state in self._unfished]), self.species
        )

    @property
    def gears(self) -> tuple[str, ...]:
        return self._fleet.names

    def _with_numbers(self, numbers: Array, iters: range) -> _State:
        members = self._members if len(self._members) == 1 else self._members[iters.start : iters.stop]
        multiples = pick(self._multiples, slice(iters.start, iters.stop), 0)
        gears = self._catchability * multiples[:, None, self.lengths.cells.species]
        # One further gear for each species fishes it alone, for forecasts.
        alone = np.tile(self._membership * self._selectivity, (len(gears), 1, 1))
        return _State(simulate(members, np.hstack([gears, alone]), for_iters(numbers, iters)), multiples)

    def _at_unfished(self, iters: range) -> _State:
        return self._with_numbers(np.array([state.cell_numbers for state in self._unfished]), iters)

    def start(self, iters: range) -> _State:
        return self._with_numbers(self._past.end, iters) if self._past else self._at_unfished(iters)

    def past(self, iters: range) -> list[Step[_State]]:
        if self._past is None:
            return []
        state, steps = self._with_numbers(self._past.start, iters), []
        for effort, deviances in zip(self._past.efforts, for_iters(self._past.deviances, iters, axis=1), strict=True):
            stop_if_cancelled()
            steps.append(self._at_effort(state, np.tile(effort, (len(iters), 1)), deviances, np.inf))
            state = steps[-1][0]
        return steps

    def equilibrium(self) -> Mapping[str, Array]:
        """The Nash equilibrium of the species' yields, and their unfished SSB."""
        found = {"ssb0": self._at_unfished(range(self.parameter_sets)).simulation.ssb}
        if not self._has_own_msy:
            found |= {name: np.array([nash.points[name] for nash in self._nash]) for name in _NASH_POINTS}
        return found

    def at_f(self, state: _State, f: Array, deviances: Array) -> Step[_State]:
        present = self.lengths.cells.by_species(state.simulation.numbers) > 0
        allowed = f / np.where(present & (self._reference_f > 0), self._reference_f * state.catchability, np.nan)
        choice = attrs.evolve(self._rule, usual=state.usual)(allowed[:, None, :])
        tried = self._try(state, choice.multiple * self._reference_effort, deviances)
        return self._step(state, tried, choice, self._rule.capped(choice))

    def at_effort(self, state: _State, effort: Array, deviances: Array) -> Step[_State]:
        return self._at_effort(state, effort, deviances, self._ceiling)

    def _at_effort(self, state: _State, effort: Array, deviances: Array, ceiling: Floats) -> Step[_State]:
        usual = self._reference_effort
        tried = self._try(state, np.minimum(effort, ceiling), deviances)
        choice = Choice(np.ones(effort.shape), np.full(effort.shape, np.nan))
        if self._given_reference is None:
            # A year in which the whole fleet stayed in port does not show what is usual.
            closed = ~tried.effort.any(axis=-1, keepdims=True) & bool(len(self._fished))
            state = state._replace(usual=np.where(closed, state.usual, tried.effort / np.where(usual > 0, usual, 1.0)))
        return self._step(state, tried, choice, np.any(effort > ceiling * (1 + 1e-9), axis=-1))

    def at_catch(self, state: _State, catch: Array, deviances: Array) -> Step[_State]:
        biomass = state.simulation.numbers * self.lengths.tonnes
        own = state.catchability[:, self.lengths.cells.species]
        rates = self._by_gear(biomass * own)
        total = rates.sum(axis=1, keepdims=True)
        total = np.where(total > 0, total, np.inf)
        partial_f = self._by_gear(biomass * own * own * (self._reference_effort @ self._catchability)) / total

        def fish(multiple: Array) -> tuple[Array, _Trial]:
            tried = self._try(state, multiple * self._reference_effort, deviances)
            return self._by_gear(tried.outcome.exposure * own), tried

        multiple, relative_rate = state.last or (np.zeros(rates.shape[:2]), 1.0)
        guess, rule = (multiple, rates * relative_rate), attrs.evolve(self._rule, usual=state.usual)
        choice, tried, unsettled = exhaust_quotas(rule, catch[:, None] * rates / total, partial_f, guess, fish)
        after, year = self._step(state, tried, choice, unsettled | self._rule.capped(choice))
        relative_rate = self._by_gear(tried.outcome.exposure * own) / np.where(rates > 0, rates, np.inf)
        return after._replace(last=(choice.multiple, relative_rate)), year

    def unit_effort(self, history: Sequence[TrueYear]) -> Array:
        unit = np.broadcast_to(self._reference_effort, (len(history[0].f), len(self._fleet)))
        for year in history if self._given_reference is None else ():
            if year.fleet is not None:
                unit = np.where(year.fleet.effort.any(axis=-1, keepdims=True), year.fleet.effort, unit)
        return unit

    def forecast(self, state: _State, f: Array) -> tuple[_State, Array]:
        simulation = state.simulation.copy()
        year = simulation.advance(np.hstack([np.zeros((len(f), len(self._fleet))), np.minimum(f, self.max_f)]))
        return _State(simulation, state.catchability), year.catch

    def _try(self, state: _State, effort: Array, deviances: Array) -> _Trial:
        simulation = state.simulation.copy()
        return _Trial(simulation, effort, simulation.advance(np.hstack([effort, 0 * deviances]), deviances=deviances))

    def _step(self, before: _State, tried: _Trial, choice: Choice, unmet: Mask) -> Step[_State]:
        (simulation, effort, outcome), cells = tried, self.lengths.cells
        biomass = before.simulation.numbers * self.lengths.tonnes
        f = np.einsum("ig,gc->ic", effort, self._catchability) * before.catchability[:, cells.species]
        return _State(simulation, before.catchability, before.usual), TrueYear(
            ssb=before.simulation.ssb,
            biomass=cells.by_species(biomass),
            vulnerable=cells.by_species(biomass * self._selectivity),
            catch=outcome.catch,
            f=np.einsum("ig,gsc->isc", effort, self._by_class).max(axis=-1) * before.catchability,
            recruits=outcome.recruits,
            composition=Composition(biomass, outcome.exposure * f),
            fleet=FleetYear(effort, choice.choke, unmet),
        )

    def _by_gear(self, by_cell: Array) -> Array:
        """Tonnes (iter, cell) times each gear's reference F, summed to (iter, gear, species)."""
        return (self._gear_sums @ by_cell.T).T.reshape(len(by_cell), len(self._fleet), -1)

    @cached_property
    def _gear_sums(self) -> "csr_array":
        from scipy.sparse import csr_array

        f = self._reference_effort[:, None, None] * self._catchability[:, None, :] * self._membership
        return csr_array(f.reshape(-1, f.shape[-1]))

    def _stopping_rule(self, stop_at: str) -> StoppingRule:
        effort = self._reference_effort
        counts = (self.lengths.cells.by_species(self._catchability) * effort[:, None] > 0) & self.managed
        if stop_at not in ("first", "last"):
            target = np.array([name_key(name) == name_key(stop_at) for name in self.species])
            if not target.any():
                raise unknown_name(_OWNER, "stop_at", stop_at, ["first", "last", *self.species])
            if not counts[:, target].any():
                raise InvalidValueError(
                    f"{_OWNER}: stop_at is {stop_at!r}, which has no quota or is caught by no active gear; "
                    "name another species.",
                    field="stop_at",
                )
            counts = np.where(counts[:, target], target, counts)
        return StoppingRule(counts, stop_at == "last", self._ceiling / np.where(effort > 0, effort, 1e-100))

    @cached_property
    def _unfished(self) -> list[SteadyState]:
        return [community_points.unfished(member) for member in self._members]

    @cached_property
    def _nash(self) -> list[community_points.Nash]:
        from tqdm import tqdm

        mix = self._reference_effort / self._reference_effort.max()
        fleet = Fleet([gear.scaled(level) for gear, level in zip(self._fleet, mix, strict=True) if level > 0])
        members = tqdm(self._members, "reference points", delay=_QUIET_SECONDS, disable=len(self._members) < 3)
        return [community_points.nash(member, fleet, float(self.max_f)) for member in members]

    def unfished(self) -> Mapping[str, Array]:
        if "ssb0" in self.options.points:
            return reference.resolve(self.options.points, dict, self.species, self.iters, self.limit)
        return {"ssb0": self._at_unfished(range(self.parameter_sets)).simulation.ssb}

    @property
    def _has_own_msy(self) -> bool:
        return set(_NASH_POINTS) <= set(self.options.points)

    def doubts(self) -> list[str]:
        doubts = []
        if "ssb0" not in self.options.points and not all(state.converged for state in self._unfished):
            doubts.append(
                "Without fishing the community reaches no fixed point, so its unfished SSB is that of one year; "
                "give your own ssb0 and ssb_limit in reference_points."
            )
        if self._has_own_msy:
            return doubts
        if bound := {name: None for nash in self._nash for name in nash.at_bound}:
            doubts.append(f"FMSY is on a bound, 0 or max_f ({self.max_f:g}), for {listing(bound)}.")
        if not all(nash.converged for nash in self._nash):
            doubts.append(
                "No lasting Nash equilibrium was found, so FMSY is approximate; give your own reference_points."
            )
        return doubts

    def notes(self) -> list[str]:
        notes = list(self.warnings)
        if extinct := {name: None for state in self._unfished for name in state.extinct}:
            count = sum(bool(state.extinct) for state in self._unfished)
            where = f" in {count} of {len(self._members)} communities" * (len(self._members) > 1)
            notes.append(
                f"{listing(extinct)} died out even without fishing{where}. Such a species stops no gear and is left "
                "out of the statistics; check its recruitment."
            )
        idle = self._fished.any(axis=0) & (self._reference_effort == 0)
        if self._given_reference is None and idle.any():
            notes.append(
                f"{listing(np.array(self.gears)[idle])} fished in the history but not at its end, and so has no share "
                "of any quota and never fishes again. To let it fish, or to confirm this, give reference_effort."
            )
        return notes

    def path_span(self) -> tuple[int | None, int | None]:
        return self._effort.first_year, self._effort.n_years

    def given_efforts(self) -> Array:
        efforts = effort_values(_OWNER, self._effort, self.gears, None, self.fished_years)
        for year, gear in np.argwhere(efforts > self._ceiling)[: 1 if self.options.depletion is None else 0]:
            raise InvalidValueError(
                f"{_OWNER}: an effort of {efforts[year, gear]:g} gives {self.gears[gear]!r} an F above max_f, "
                f"{self.max_f:g}. Give less effort, or raise max_f."
            )
        return np.broadcast_to(efforts[:, None], (len(efforts), self.iters, len(self._fleet)))

    def peak_f(self, efforts: Array) -> Array:
        return (efforts / self._ceiling).max(axis=(0, 2)) * self.max_f


class CommunitySource(Source):
    """A community's finished run."""

    subject, units, limit = "a community", "tonnes", _LIMIT
    lengths: CommunityLengths

    def __init__(self, run: CommunityRun) -> None:
        self._run, self.lengths = run, CommunityLengths([run.community])
        self.species, self.years = tuple(run.community.names), range(run.first_year, run.last_year + 1)

    def truth(self, iters: range, seed: int) -> list[TrueYear]:
        run, cells = self._run, self.lengths.cells
        by_step = (len(self.years), -1, len(cells))
        biomass = run.cell_numbers[:-1].reshape(by_step)[:, 0] * self.lengths.tonnes
        catch = (run.cell_exposure * cells.from_grid(run.f().values)).reshape(by_step).sum(axis=1)
        f = np.concatenate([period.f_by_class(tables_of(run.community)) for period in run.periods])
        totals = {str(name): series.values for name, series in run.yearly().items()}
        totals["vulnerable"] = cells.by_species(biomass * self.lengths.relative(f))[:, None]
        totals = {name: for_iters(values, iters, axis=1) for name, values in totals.items()}
        return true_years(totals, *(for_iters(values[:, None], iters, axis=1) for values in (biomass, catch)))
