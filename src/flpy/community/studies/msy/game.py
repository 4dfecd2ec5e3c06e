"""Players that each set one F or effort and are paid their own catch: what every reference point rests on."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import xarray as xr

from flpy.community.community import Community
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.projection import Start, start_numbers, warn_if_unfitted
from flpy.community.studies.arguments import check_duration
from flpy.community.studies.batches.summaries import died_out
from flpy.community.studies.ensembles.ensemble import Ensemble
from flpy.community.studies.msy import search
from flpy.community.studies.steady import unfished_state
from flpy.core.arrays import Array, Floats, Mask, Positions, frozen_array, matmul
from flpy.core.axes import Values, by_name, named_items
from flpy.core.checks import check_choice, check_numbers, check_type
from flpy.core.errors import InvalidValueError, WrongTypeError, listing
from flpy.core.jobs.execution import Execution, even_chunks
from flpy.core.labels import check_unique, labelled, select
from flpy.core.records import Record
from flpy.fishing import Fleet, Gear
from flpy.fishing.gear import curves_for

DEFAULT_BOUNDS = (0.0, 2.0)
_PLAYERS_PER_CHUNK = 12
_SCAN_POINTS = {"species": 9, "gear": 41}  # a gear's yield may have a peak for each stock that it takes
_SMALL_F = 0.05  # below this, a tolerance shrinks with the value
_NEAR_CRASH = 1.02  # times an optimum
_DECADES = 30  # for which a falling stock is followed
_FALLING = 0.998  # of its SSB ten years before


class Outcome(NamedTuple):
    """The last year of some runs, each by (run, ...)."""

    payoff: Array  # by player
    catch: Array  # by species, tonnes
    ssb: Array  # by species, tonnes at the year's end
    biomass: Array


@attrs.frozen(eq=False, kw_only=True)
class Game(Record):
    """Who plays, for what, and within which limits.

    Attributes:
        community: The community.
        fleet: A gear for each player.
        by: Whether those gears stand for `"species"`, so that effort is F, or are the user's own (`"gear"`).
        years: The pay-off is the catch in the last of these years.
        start: Fish by cell.
        prices: Value of a tonne by species, or None if the pay-off is tonnes.
        bounds: The lowest and highest effort, by (player, 2).
    """

    community: Community
    fleet: Fleet
    by: str
    years: int
    start: Array = attrs.field(converter=frozen_array)
    prices: Array | None = attrs.field(converter=attrs.converters.optional(frozen_array))
    bounds: Array = attrs.field(converter=frozen_array)

    @property
    def players(self) -> tuple[str, ...]:
        return self.fleet.names

    @property
    def units(self) -> str:
        """The units of what a player sets."""
        return "1/year" if self.by == "species" else "1"

    @property
    def payoff_units(self) -> str:
        return "tonnes" if self.prices is None else "value"

    @functools.cached_property
    def catchability(self) -> Array:
        return tables_of(self.community).catchability(self.fleet)

    def by_player(self, values: np.ndarray, name: str, units: str) -> xr.DataArray:
        return labelled(values, {self.by: self.players}, name, units)

    def named(self, chosen: Mask | xr.DataArray) -> list[str]:
        """The players for which `chosen` is true."""
        return [self.players[position] for position in np.flatnonzero(chosen)]

    def tolerances(self, tolerance: float, efforts: Array) -> Array:
        """How closely each effort must be found, for `tolerance` to hold for its F, its bounds and its own size."""
        low, high = self.bounds.T
        scale = np.minimum(
            1 / np.maximum(self.catchability.max(axis=1).round(9), 1), np.where(high > low, high - low, 1)
        )
        return tolerance * np.clip(np.where(efforts > 0, efforts / _SMALL_F, scale), 1e-4 * scale, scale)

    def collapsing(self, efforts: Array, movers: Mask) -> list[str]:
        """The species that go on falling for centuries when those who take them fish a little harder than `efforts`.

        Both arguments are by (run, player). `movers` says whose effort is in question.
        """
        cells, efforts = tables_of(self.community).cells, efforts * np.where(movers, _NEAR_CRASH, 1)
        simulation = Simulation([self.community], self.catchability, np.tile(self.start, (len(efforts), 1)))
        taken = matmul(efforts * movers, cells.by_species(self.catchability)) * simulation.ssb > 0
        for _ in range(self.years):
            simulation.skip(efforts)
        falls: list[Mask] = []
        while len(falls) < _DECADES and (not falls or falls[-1].any()):
            before = simulation.ssb
            for _ in range(10):
                simulation.skip(efforts)
            falls.append(taken & (simulation.ssb <= _FALLING * before))
        # A stock that cycles has risen at some time in the last century.
        return np.array(self.community.names)[np.all(falls[-10:], axis=0).any(axis=0)].tolist()

    def play(self, efforts: Array) -> Outcome:
        """The outcome of each row of constant efforts (run, player)."""
        tables = tables_of(self.community)
        simulation = Simulation([self.community], self.catchability, np.tile(self.start, (len(efforts), 1)))
        for _ in range(self.years - 1):
            simulation.skip(efforts)
        year = simulation.advance(efforts)
        worth = year.exposure if self.prices is None else year.exposure * self.prices[tables.cells.species]
        payoff = efforts * np.einsum("rc,pc->rp", worth, self.catchability)
        biomass = tables.cells.by_species(simulation.numbers * tables.weight) / GRAMS_PER_TONNE
        return Outcome(payoff, year.catch, simulation.ssb, biomass)

    def deviate(self, others: Array, players: Positions, values: Array) -> Outcome:
        """The outcomes when each of `players` in turn plays its one of `values`, and the rest play `others`."""
        efforts = np.tile(others, (len(values), 1))
        efforts[np.arange(len(values)), players] = values
        return self.play(efforts)

    def searched(self, others: Array, players: range | Positions, searches: list[search.Search]) -> list[Any]:
        """The results of searches, each along the effort of its one of `players`."""

        def evaluate(positions: Positions, values: Array) -> Array:
            movers = np.asarray(players)[positions]
            return self.deviate(others, movers, values).payoff[np.arange(len(values)), movers]

        return search.together(searches, evaluate)

    def best_replies(
        self, owner: str, execution: Execution, others: Array, tolerance: Floats, steps: Array | None = None
    ) -> dict[str, Array]:
        """By player: the best `effort` against `others`, its `payoff`, and the pay-off `before` the move.

        With `steps`, each climbs from where it stands. Without, each searches its whole range.
        """
        count = len(self.players)
        task = _BestReplies(self, others, np.broadcast_to(tolerance, count), steps)
        return execution.run(owner, task, count, even_chunks(count, _PLAYERS_PER_CHUNK), unit=self.by)


@attrs.frozen(eq=False)
class _BestReplies:
    game: Game
    others: Array
    tolerances: Array
    steps: Array | None

    def __call__(self, players: range) -> Mapping[str, Array]:
        game = self.game
        before = game.play(self.others[None]).payoff[0]
        searches = []
        for player in players:
            (low, high), now = game.bounds[player].tolist(), float(self.others[player])
            tolerance = float(self.tolerances[player])
            known = {now: float(before[player])} if low <= now <= high else {}
            if low == 0:
                known[low] = 0.0
            if self.steps is not None:
                searches.append(search.climb({now: known[now]}, low, high, float(self.steps[player]), tolerance))
                continue
            # Long-lived stocks peak at a small F, so the grid is finer there.
            grid = low + (high - low) * np.linspace(0, 1, _SCAN_POINTS[game.by])[:-1] ** 1.5
            searches.append(search.highest(known, [*grid.tolist(), high], tolerance))
        effort, payoff = np.array(game.searched(self.others, players, searches)).T
        return {"effort": effort, "payoff": payoff, "before": before[players]}


def make_game(
    owner: str,
    community: Community,
    fleet: Fleet,
    by: str,
    years: int,
    start: Start,
    prices: Values | None,
    bounds: Values,
) -> Game:
    """A game from a user's arguments."""
    if isinstance(community, Ensemble):
        raise WrongTypeError(
            f"{owner}: it takes one community at a time. Give ensemble[i], and for a member that was drawn from a fit "
            "also start=ensemble.history(i) and that run's own periods[0].fleet. nash_equilibrium takes an ensemble.",
            field="community",
        )
    check_type(owner, "community", community, Community)
    tables_of(community).catchability(check_type(owner, "fleet", fleet, Fleet))  # refuses an unknown species
    warn_if_unfitted(owner, community, None if by == "species" else fleet, start)
    if check_choice(owner, "by", by, ("species", "gear")) == "species":
        fleet = fleet_by_species(owner, community, fleet)
    return Game(
        community=community,
        fleet=fleet,
        by=by,
        years=check_duration(owner, "years", years),
        prices=None if prices is None else _prices(owner, prices, community.names, fleet),
        bounds=_bounds(owner, bounds, by, fleet.names),
        start=_start(owner, community, start),
    )


def game_like(owner: str, game: Game, community: Community, fleet: Fleet, start: Start) -> Game:
    """The same game in another version of its community, with the user's gears as they act there."""
    fleet = fleet_by_species(owner, community, fleet) if game.by == "species" else fleet
    if fleet.names != game.players:
        others = listing(sorted(set(fleet.names) ^ set(game.players)))
        raise InvalidValueError(f"{owner}: the fleet takes {others} in some versions of the community, but not in all.")
    return game.evolve(community=community, fleet=fleet, start=_start(owner, community, start))


def _start(owner: str, community: Community, start: Start) -> Array:
    """Fish by cell. The remains of a species that died out would be given an FMSY, and an arbitrary one."""
    numbers = start_numbers(owner, community, unfished_state(owner, community) if start is None else start)
    return numbers * ~died_out(community, numbers)[tables_of(community).cells.species]


def _prices(owner: str, prices: Values, names: tuple[str, ...], fleet: Fleet) -> Array:
    values = by_name(owner, "prices", prices, "species", names, fill=np.nan, at_least=0)
    for position in select(owner, "species", names, fleet.species):
        if np.isnan(values[position]):
            message = f"{owner}: prices has none for {names[position]!r}, which is caught; give one, or 0."
            raise InvalidValueError(message, field="prices")
    return np.nan_to_num(values)


def _bounds(owner: str, bounds: Values, what: str, players: tuple[str, ...]) -> Array:
    limits = np.tile(DEFAULT_BOUNDS, (len(players), 1))
    items = named_items(bounds)
    check_unique(f"{owner}, bounds", what, [name for name, _ in items or ()])
    for name, pair in items or [(None, bounds)]:
        field = "bounds" if name is None else f"bounds of {name!r}"
        checked = check_numbers(owner, field, pair, at_least=0, at_most=1e6)
        if np.shape(checked) != (2,) or checked[0] > checked[1]:
            raise InvalidValueError(f"{owner}: {field} is {pair!r}; give (lowest, highest).", field=field)
        limits[select(f"{owner}, bounds", what, players, name)] = checked
    return limits


def selectivity_peaks(community: Community, fleet: Fleet, effort: Floats) -> Array:
    """F per year at full selectivity, by species, for an effort by gear.

    As in a gear, the peak is over all length classes, even those that the species never reaches.
    """
    by_gear = tables_of(community).catchability_by_class(fleet)
    return (np.reshape(effort, (-1, 1, 1)) * by_gear).sum(axis=0).max(axis=1)


def fleet_by_species(owner: str, community: Community, fleet: Fleet) -> Fleet:
    """A gear for each species that `fleet` takes, with that fleet's selectivity at equal efforts, and effort as F."""
    gears = []
    for name, peak in zip(community.names, selectivity_peaks(community, fleet, 1.0), strict=True):
        if peak > 0:
            curves, levels = zip(*(pair for gear in fleet for pair in curves_for(gear, name)), strict=True)
            scaled = [level / peak for level in levels]
            curve, level = (curves[0], scaled[0]) if len(curves) == 1 else (curves, scaled)
            gears.append(Gear(name, {name: curve}, catchability={name: level}))
    if not gears:
        raise InvalidValueError(f"{owner}: the fleet catches nothing; give a gear a catchability above 0.")
    return Fleet(gears)
