"""A length-based community and its fleet as an operating model."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from flpy.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.studies import Ensemble
from flpy.core.arrays import Array, for_iters
from flpy.core.axes import number_by_name
from flpy.core.checks import check_type, instance_of
from flpy.core.errors import InvalidValueError, listing, unknown_name
from flpy.core.labels import name_key, select
from flpy.fishing import Fleet
from flpy.fishing.effort import as_schedule, effort_values
from flpy.fishing.quotas import Choice, StoppingRule, exhaust_quotas
from flpy.mse.observation.community_source import CommunitySource
from flpy.mse.operating import community_points
from flpy.mse.operating import reference_points as points
from flpy.mse.operating.base import OperatingModel, Step, Year
from flpy.mse.operating.community_batch import simulate

_OWNER = "OperatingModel.from_community"
_QUIET_SECONDS = 5
_MSY_POINTS = ("fmsy", "ssbmsy", "msy")


class _State(NamedTuple):
    simulation: Simulation
    usual: Any = 1.0  # the history's last effort (iter, gear), as a multiple of the reference effort
    last: tuple[Array, Array] | None = None  # last year's effort multiples, and its catch rates per unit of biomass


def _communities(value: Any) -> Community | Ensemble | tuple[Community, ...]:
    if not isinstance(value, list | tuple):
        return check_type(_OWNER, "community", value, Community, Ensemble)
    return tuple(check_type(_OWNER, "each community", member, Community) for member in value)


def _layout(community: Community) -> tuple[Any, ...]:
    tables = tables_of(community)
    arrays = tables.cells.bounds, tables.cells.top, tables.weight
    return community.names, community.compat, *(array.tobytes() for array in arrays)


def _fleet(value: Any) -> Fleet:
    return check_type(_OWNER, "fleet", value, Fleet)


def _schedule(value: Any, model: Any) -> Any:
    return as_schedule(_OWNER, value, model.fleet.names)


def _names(value: Any) -> tuple[str, ...] | None:
    check_type(_OWNER, "quota_species", value, str, Iterable, type(None))
    return None if value is None else (value,) if isinstance(value, str) else tuple(value)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CommunityOperatingModel(OperatingModel):
    """Made by `OperatingModel.from_community`.

    A species' F is its F at full selectivity. The reference effort is that of the history's
    last year: it fixes each species' selectivity for the reference points, and each gear's share of its quota.

    Attributes:
        community: The community; or an `Ensemble` or a list, with one for each iteration.
        fleet: Its gears.
        effort: The history: a number, a dict by gear, a table or an `EffortSchedule`.
        stop_at: A gear stops when it has taken its share of the `"first"` quota, of the `"last"`, or of a named
            species'. A gear that does not catch that species stops at its first.
        quota_species: The species whose advice counts; by default all. A gear that catches none of them keeps its
            last effort.
        recruitment_sd: Marginal standard deviation of log recruitment: one number, or one for each species.
        recruitment_rho: Its autocorrelation. Species vary independently.
        bias_correct: Whether the deviances have mean 1, rather than median 1.
    """

    community: Any = attrs.field(converter=_communities)
    fleet: Fleet = attrs.field(converter=_fleet)
    effort: Any = attrs.field(default=1.0, converter=attrs.Converter(_schedule, takes_self=True))  # type: ignore[misc]
    stop_at: str = attrs.field(default="first", validator=instance_of(str))
    quota_species: tuple[str, ...] | None = attrs.field(default=None, converter=_names)
    recruitment_sd: Any = attrs.field(default=0.0, converter=number_by_name(at_least=0))
    recruitment_rho: Any = attrs.field(default=0.0, converter=number_by_name(above=-1, below=1))
    bias_correct: bool = attrs.field(default=True, validator=instance_of(bool))

    _chunk_size: ClassVar[int] = 100
    _shows_deviances: ClassVar[bool] = True
    _limit: ClassVar[tuple[float, str]] = (0.1, "ssb0")

    def __attrs_post_init__(self) -> None:
        if self.f is not None or self.relative:
            raise InvalidValueError(f"{_OWNER}: a community's history is effort by gear; give effort in place of f.")
        _ = self._rule
        super().__attrs_post_init__()

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species."""
        return tuple(self._members[0].names)

    @property
    def parameter_sets(self) -> int:
        """The number of communities."""
        return len(self._members)

    @property
    def units(self) -> str:
        """The unit of biomass and catch."""
        return "tonnes"

    def start(self, iters: range) -> Any:
        """The unfished steady state."""
        members = self._members if len(self._members) == 1 else self._members[iters.start : iters.stop]
        # One further gear for each species fishes it alone, for forecasts.
        catchability = np.vstack([self._catchability, self._own_gears])
        return _State(simulate(members, catchability, for_iters(self._unfished_numbers, iters)))

    def advance(self, state: Any, f: Array, deviances: Array) -> Step:
        """A year in which the gears follow advice on each species' F, under the stopping rule."""
        allowed = f / np.where(self._reference_f > 0, self._reference_f, np.nan)
        choice = attrs.evolve(self._rule, usual=state.usual)(allowed[:, None, :])
        tried = self._try(state, choice.multiple * self._reference_effort, deviances)
        return self._step(state, tried, choice, self._rule.capped(choice))

    def equilibrium(self) -> Mapping[str, Any]:
        """The Nash equilibrium of the species' yields, and their unfished SSB."""
        found = {"ssb0": self.start(range(self.parameter_sets)).simulation.ssb}
        if not self._has_own_msy:
            found |= {name: np.array([nash.points[name] for nash in self._nash]) for name in _MSY_POINTS}
        return found

    def _at_f(self, state: Any, f: Array, deviances: Array) -> Step:
        return self.advance(state, f, deviances)

    def _at_effort(self, state: Any, effort: Array, deviances: Array) -> Step:
        ceiling, reference = self._ceiling, self._reference_effort
        tried = self._try(state, np.minimum(effort, ceiling), deviances)
        choice = Choice(np.ones(effort.shape), np.full(effort.shape, np.nan))
        state = state._replace(usual=tried[1] / np.where(reference > 0, reference, 1.0))
        return self._step(state, tried, choice, (effort > ceiling * (1 + 1e-9)).any(axis=-1))

    def _at_catch(self, state: Any, catch: Array, deviances: Array) -> Step:
        biomass = state.simulation.numbers * self._source.tonnes
        rates = self._by_gear(biomass)
        total = rates.sum(axis=1, keepdims=True)
        total = np.where(total > 0, total, np.inf)
        partial_f = self._by_gear(biomass * (self._reference_effort @ self._catchability)) / total

        def fish(multiple: Array) -> tuple[Array, Any]:
            tried = self._try(state, multiple * self._reference_effort, deviances)
            return self._by_gear(tried[2].exposure), tried

        multiple, relative_rate = state.last or (np.zeros(rates.shape[:2]), 1.0)
        guess, rule = (multiple, rates * relative_rate), attrs.evolve(self._rule, usual=state.usual)
        choice, tried, unsettled = exhaust_quotas(rule, catch[:, None] * rates / total, partial_f, guess, fish)
        after, year = self._step(state, tried, choice, unsettled | self._rule.capped(choice))
        relative_rate = self._by_gear(tried[2].exposure) / np.where(rates > 0, rates, np.inf)
        return after._replace(last=(choice.multiple, relative_rate)), year

    def _quota_accounts(self, year: Year, quota: Array) -> Year:
        left = np.where(self._managed, quota - year["catch"], 0.0)
        unused, over = np.maximum(left, 0), np.maximum(-left, 0)
        return {"quota": np.where(self._managed, quota, np.nan), "unused_quota": unused, "over_quota": over}

    def _forecast(self, state: Any, f: Array) -> Step:
        simulation = state.simulation.copy()
        year = simulation.advance(np.hstack([np.zeros((len(f), len(self.fleet))), np.minimum(f, self._max_f)]))
        return _State(simulation), {"catch": year.catch}

    def _try(self, state: _State, effort: Array, deviances: Array) -> tuple[Simulation, Array, Any]:
        simulation = state.simulation.copy()
        return simulation, effort, simulation.advance(np.hstack([effort, 0 * deviances]), deviances=deviances)

    def _step(self, before: _State, tried: tuple[Simulation, Array, Any], choice: Choice, unmet: Any) -> Step:
        (simulation, effort, outcome), source = tried, self._source
        biomass, f = before.simulation.numbers * source.tonnes, np.einsum("ig,gc->ic", effort, self._catchability)
        blank = np.full(outcome.catch.shape, np.nan)
        return _State(simulation, before.usual), {
            "ssb": before.simulation.ssb,
            "biomass": source.cells.by_species(biomass),
            "vulnerable": source.cells.by_species(biomass * self._selectivity),
            "catch": outcome.catch,
            "f": np.einsum("ig,gsc->isc", effort, self._by_class).max(axis=-1),
            "recruits": outcome.recruits,
            "effort": effort,
            "choke": choice.choke,
            **dict.fromkeys(("quota", "unused_quota", "over_quota"), blank),
            "_unmet": np.broadcast_to(unmet[:, None], blank.shape),
            "_biomass_by_cell": biomass,
            "_catch_by_cell": outcome.exposure * f,
        }

    def _by_gear(self, by_cell: Array) -> Array:
        """Tonnes (iter, cell) times each gear's reference F, summed to (iter, gear, species)."""
        return (self._gear_sums @ by_cell.T).T.reshape(len(by_cell), len(self.fleet), -1)

    @cached_property
    def _members(self) -> tuple[Community, ...]:
        members = (self.community,) if isinstance(self.community, Community) else tuple(self.community)
        if len(set(map(_layout, members))) != 1:
            raise InvalidValueError(
                f"{_OWNER}: give one or more communities that share their species, length classes and weights. "
                "Make those that differ in these into separate scenarios."
            )
        return members

    @property
    def _subject(self) -> str:
        return f"a community of {len(self.species)} species and {len(self.fleet)} gears"

    @property
    def _gears(self) -> tuple[str, ...]:
        return self.fleet.names

    @property
    def _lengths(self) -> CommunitySource:
        return self._source

    @cached_property
    def _source(self) -> CommunitySource:
        return CommunitySource(self._members)

    @cached_property
    def _catchability(self) -> Array:
        return self._source.cells.from_grid(self._by_class)

    @cached_property
    def _by_class(self) -> Array:
        return tables_of(self._members[0]).catchability_by_class(self.fleet)

    @cached_property
    def _ceiling(self) -> Array:
        """The effort at which a gear alone exerts `max_f` on some length class."""
        peak = self._by_class.max(axis=(1, 2))
        return self._max_f / np.where(peak > 0, peak, 1e-100)

    @cached_property
    def _reference_effort(self) -> Array:
        last = self._given_efforts()[-1, 0]
        return last if last.any() else np.ones_like(last)

    @cached_property
    def _reference_f(self) -> Array:
        return np.tensordot(self._reference_effort, self._by_class, 1).max(axis=-1)

    @cached_property
    def _selectivity(self) -> Array:
        return self._source.relative(np.tensordot(self._reference_effort, self._by_class, 1))

    @property
    def _membership(self) -> Any:
        return self._source.cells.species == np.arange(len(self.species))[:, None]

    @cached_property
    def _own_gears(self) -> Array:
        return self._membership * self._selectivity

    @cached_property
    def _gear_sums(self) -> Any:
        from scipy.sparse import csr_array

        f = self._reference_effort[:, None, None] * self._catchability[:, None, :] * self._membership
        return csr_array(f.reshape(-1, f.shape[-1]))

    @cached_property
    def _managed(self) -> Any:
        return np.isin(np.arange(len(self.species)), select(_OWNER, "quota species", self.species, self.quota_species))

    @cached_property
    def _rule(self) -> StoppingRule:
        effort = self._reference_effort
        counts = (self._source.cells.by_species(self._catchability) * effort[:, None] > 0) & self._managed
        if self.stop_at not in ("first", "last"):
            target = np.array([name_key(name) == name_key(self.stop_at) for name in self.species])
            if not target.any():
                raise unknown_name(_OWNER, "stop_at", self.stop_at, ["first", "last", *self.species])
            if not counts[:, target].any():
                raise InvalidValueError(
                    f"{_OWNER}: stop_at is {self.stop_at!r}, which has no quota or is caught by no active gear; "
                    "name another species.",
                    field="stop_at",
                )
            counts = np.where(counts[:, target], target, counts)
        return StoppingRule(counts, self.stop_at == "last", self._ceiling / np.where(effort > 0, effort, 1e-100))

    @cached_property
    def _unfished_numbers(self) -> Array:
        return np.array([community_points.unfished(member).cell_numbers for member in self._members])

    @cached_property
    def _nash(self) -> list[community_points.Nash]:
        from tqdm import tqdm

        mix = self._reference_effort / self._reference_effort.max()
        fleet = Fleet([gear.scaled(level) for gear, level in zip(self.fleet, mix, strict=True) if level > 0])
        members = tqdm(self._members, "reference points", delay=_QUIET_SECONDS, disable=len(self._members) < 3)
        return [community_points.nash(member, fleet, self._max_f) for member in members]

    def _unfished(self) -> Mapping[str, Array]:
        if "ssb0" in (self._reference_points or ()):
            return points.resolve(self._reference_points, dict, self.species, self.iters, self._limit)
        return {"ssb0": self.start(range(self.parameter_sets)).simulation.ssb}

    @property
    def _has_own_msy(self) -> bool:
        return set(_MSY_POINTS) <= set(self._reference_points or ())

    @property
    def _doubts(self) -> list[str]:
        if self._has_own_msy:
            return []
        bound = {name: None for nash in self._nash for name in nash.at_bound}
        doubts = [f"FMSY is on a bound, 0 or max_f ({self._max_f:g}), for {listing(bound)}."] if bound else []
        if not all(nash.converged for nash in self._nash):
            doubts.append(
                "No lasting Nash equilibrium was found, so FMSY is approximate; give your own reference_points."
            )
        return doubts

    def _labelled_path(self) -> tuple[int | None, int | None]:
        return self.effort.first_year, self.effort.n_years

    def _given_efforts(self) -> Array:
        efforts = effort_values(_OWNER, self.effort, self.fleet.names, None, self._fished_years)
        for year, gear in np.argwhere(efforts > self._ceiling)[: 1 if self.depletion is None else 0]:
            raise InvalidValueError(
                f"{_OWNER}: an effort of {efforts[year, gear]:g} gives {self.fleet.names[gear]!r} an F above max_f, "
                f"{self._max_f:g}. Give less effort, or raise max_f."
            )
        return np.broadcast_to(efforts[:, None], (len(efforts), self.iters, len(self.fleet)))

    def _peak_f(self, efforts: Array) -> Array:
        return (efforts / self._ceiling).max(axis=(0, 2)) * self._max_f
