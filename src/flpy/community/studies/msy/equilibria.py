"""A Nash equilibrium for each member of an ensemble."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.projection import Start
from flpy.community.studies.batches.jobs import Origin
from flpy.community.studies.batches.results import bands_of
from flpy.community.studies.ensembles.ensemble import (
    Ensemble,
    EnsembleRun,
    ensemble_origin,
    past_of,
    warn_of_lost_estimates,
)
from flpy.community.studies.msy.game import Game, game_like, make_game
from flpy.community.studies.msy.results import DIED_OUT, NashEquilibrium, at_crash
from flpy.community.studies.msy.rounds import equilibrium
from flpy.core.arrays import Array
from flpy.core.axes import Values
from flpy.core.checks import check_choice, check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, collected, counted, topic_of, warn
from flpy.core.jobs.execution import Execution
from flpy.core.labels import labelled, read_only_dataset, select
from flpy.core.records import Record, Saveable, as_tuple
from flpy.core.verbs import msy_dataset
from flpy.fishing import Fleet

if TYPE_CHECKING:
    from flpy.plot.community.msy import NashEquilibriaPlots

_OWNER = "NashEquilibria"
_BY_PLAYER = ("effort", "payoff", "reply_payoff", "gain", "at_bound")
_BY_SPECIES = {"f": "1/year", "catch": "tonnes", "ssb": "tonnes", "biomass": "tonnes", "at_crash": "1"}
_BY_MEMBER = ("converged", "rounds", "doubtful_start")
_TYPES = dict.fromkeys(("at_bound", "at_crash", "converged", "doubtful_start", "ran"), bool) | {"rounds": np.int64}


@attrs.frozen(eq=False, kw_only=True)
class MemberGames(Record):
    """One game, as each member of an ensemble plays it.

    Attributes:
        ensemble: The members.
        fleet: The gears as the user gave them.
        rules: The game in the ensemble's own community. Its start is not used.
        origin: Where the members begin, or None for each one's unfished steady state.
    """

    ensemble: Ensemble
    fleet: Fleet
    rules: Game
    origin: Origin | None

    def of(self, owner: str, member: int) -> Game:
        community, past = self.ensemble[member], past_of(self.ensemble)
        fleet = (past and past.fleet_of(self.fleet, member)) or self.fleet
        start = self.origin and self.origin.replayed(community, past, member)
        return game_like(owner, self.rules, community, fleet, start)


def member_games(
    owner: str,
    ensemble: Ensemble,
    fleet: Fleet,
    by: str,
    years: int,
    start: Start | EnsembleRun,
    prices: Values | None,
    bounds: Values,
) -> MemberGames:
    """The games, from a user's arguments."""
    community, past = ensemble.community, past_of(ensemble)
    rules = make_game(owner, community, fleet, by, years, community.initial_numbers(), prices, bounds)
    warn_of_lost_estimates(owner, ensemble, fleet if rules.by == "gear" else None, start)
    origin = None if start is None and past is None else ensemble_origin(owner, ensemble, start)
    return MemberGames(ensemble=ensemble, fleet=fleet, rules=rules, origin=origin)


@attrs.frozen(eq=False)
class _Searches:
    """The job. Each member gets exactly the search that it would get alone."""

    owner: str
    games: MemberGames
    first: Array
    tolerance: float
    max_rounds: int

    def __call__(self, rows: range) -> Mapping[str, Any]:
        rules = self.games.rules
        shapes = dict.fromkeys(_BY_PLAYER, (len(rules.players),)) | dict.fromkeys(_BY_SPECIES, (len(rules.community),))
        arrays = {
            name: np.zeros((len(rows), *shapes.get(name, ())), _TYPES.get(name, float))
            for name in (*shapes, *_BY_MEMBER, "ran")
        }
        for at, member in enumerate(self.games.ensemble.members[rows].tolist()):
            try:
                found = self.search(member)
            except InvalidValueError:
                continue
            for name, values in (found | {"ran": True}).items():
                arrays[name][at] = values
        return arrays

    def search(self, member: int) -> dict[str, Any]:
        with collected() as warnings:
            game = self.games.of(self.owner, member)
        alone = Execution(workers=1, progress=False)
        result = equilibrium(self.owner, game, alone, self.first, self.tolerance, self.max_rounds)
        names = list(game.community.names)
        found = {name: getattr(result, name) for name in (*_BY_PLAYER, "converged", "rounds")}
        found |= {name: getattr(result, name)() for name in ("catch", "ssb", "biomass")}
        return found | {
            "f": result.f.reindex(species=names, fill_value=0.0),
            "at_crash": np.isin(names, at_crash(result)),
            "doubtful_start": "unfished" in map(topic_of, warnings),
        }


def equilibria(
    owner: str, games: MemberGames, execution: Execution, first: Array, tolerance: float, max_rounds: int
) -> "NashEquilibria":
    """Search in every member, and give one warning of all that casts doubt on them."""
    job, members, rules = _Searches(owner, games, first, tolerance, max_rounds), games.ensemble.members, games.rules
    arrays = execution.run(owner, job, len(members), 1, unit="member")
    ran = arrays.pop("ran")
    failed, problems = members[~ran].tolist(), []
    if failed:
        reason = "It ran when it was tried again alone."
        try:  # workers say only which members failed
            job.search(failed[0])
        except InvalidValueError as error:
            reason = str(error)
        if not ran.any():
            raise InvalidValueError(f"{owner}: no member could be run. Member {failed[0]}: {reason}")
        problems.append(
            f"{len(failed):,} of {len(members):,} members could not be run, and are left out; `failed` lists them. "
            f"Member {failed[0]}: {reason.rstrip('.')}"
        )
        games = games.evolve(ensemble=games.ensemble.select(members[ran]))
    axes = {name: {"gear": rules.players} for name in _BY_PLAYER}
    axes |= {name: {"species": rules.community.names} for name in _BY_SPECIES}
    units = {"effort": rules.units, "payoff": rules.payoff_units, "reply_payoff": rules.payoff_units} | _BY_SPECIES
    values = {
        name: labelled(array[ran], {"member": members[ran], **axes.get(name, {})}, name, units.get(name, "1"))
        for name, array in arrays.items()
    }
    result = NashEquilibria(tolerance=tolerance, failed=failed, _games=games, _values=xr.Dataset(values))
    if doubts := [*problems, *doubts_of(result)]:
        warn(f"{owner}: {'. Also, '.join(doubts)}.", "optimum")
    return result


@attrs.frozen(eq=False, repr=False, kw_only=True)
class NashEquilibria(Displayed, Saveable):
    """The Nash equilibrium of each member of an ensemble. `flpy.nash_equilibrium` makes one.

    Its arrays are those of a `NashEquilibrium`, by `member` too. `result[7]` is the whole equilibrium of member 7,
    with its ranges and yield curves.

    Attributes:
        tolerance: How closely each equilibrium was sought.
        failed: The labels of the members that could not be run.
    """

    tolerance: float
    failed: tuple[int, ...] = attrs.field(converter=as_tuple)
    _games: MemberGames = attrs.field(alias="_games")
    _values: xr.Dataset = attrs.field(alias="_values", converter=read_only_dataset)

    @property
    def ensemble(self) -> Ensemble:
        """The members that ran."""
        return self._games.ensemble

    def __len__(self) -> int:
        return len(self.ensemble)

    def __getitem__(self, member: int) -> NashEquilibrium:
        member = check_whole(_OWNER, "member", member, at_least=0)
        (row,) = select(_OWNER, "member", self.ensemble.members.tolist(), [member])
        own = self._values.isel(member=row)
        with collected():  # any doubt was told with the search
            game = self._games.of(_OWNER, member)
        return NashEquilibrium(
            game=game,
            best=own["effort"].values,
            best_payoff=own["payoff"].values,
            reply_payoff=own["reply_payoff"].values,
            tolerance=self.tolerance,
            converged=bool(own["converged"]),
            rounds=int(own["rounds"]),
        )

    def __iter__(self) -> Iterator[NashEquilibrium]:
        return map(self.__getitem__, self.ensemble.members.tolist())

    def _by_player(self, name: str) -> xr.DataArray:
        return self._values[name].rename(gear=self._games.rules.by)

    @property
    def effort(self) -> xr.DataArray:
        """The effort of each gear that played. By species, that is F."""
        return self._values["effort"].copy(deep=False)

    @property
    def f(self) -> xr.DataArray:
        """F per year at full selectivity, by species. By species, one that no gear takes is left out."""
        by_species = self._games.rules.by == "species"
        return self._by_player("effort").rename("f") if by_species else self._values["f"].copy(deep=False)

    @property
    def payoff(self) -> xr.DataArray:
        """Each player's catch in the last year, in tonnes or in value."""
        return self._by_player("payoff")

    @property
    def at_bound(self) -> xr.DataArray:
        """Whether each value is on a bound, beyond which the pay-off may be higher."""
        return self._by_player("at_bound")

    @property
    def gain(self) -> xr.DataArray:
        """The most that each player could still gain alone, as a share of its pay-off."""
        return self._by_player("gain")

    @property
    def max_gain(self) -> xr.DataArray:
        """The largest `gain` of any player, by member."""
        return self._values["gain"].max("gear", keep_attrs=True).rename("max_gain")

    @property
    def converged(self) -> xr.DataArray:
        """Whether each member's search converged. If not, its values are the nearest point that was found."""
        return self._values["converged"].copy(deep=False)

    def catch(self) -> xr.DataArray:
        """Catch in tonnes in the last year, by species."""
        return self._values["catch"].copy(deep=False)

    def ssb(self) -> xr.DataArray:
        """SSB in tonnes at the end of the last year, by species."""
        return self._values["ssb"].copy(deep=False)

    def biomass(self) -> xr.DataArray:
        """Biomass in tonnes at the end of the last year, by species."""
        return self._values["biomass"].copy(deep=False)

    def bands(self, quantity: str | xr.DataArray, *, level: float = 0.95) -> xr.Dataset:
        """The `median` over the members, and the `lower` and `upper` limit of the central `level` of them.

        Args:
            quantity: `"f"`, `"effort"`, `"payoff"`, `"catch"`, `"ssb"` or `"biomass"`; or any array by member.
            level: The share of members within the band.
        """
        owner = f"{_OWNER}.bands"
        if not isinstance(quantity, xr.DataArray):
            arrays = (self.f, self.effort, self.payoff, self.catch(), self.ssb(), self.biomass())
            named = {str(array.name): array for array in arrays}
            quantity = named[check_choice(owner, "quantity", quantity, named)]
        return bands_of(owner, quantity, level)

    def msy_points(self) -> xr.Dataset:
        """`fmsy`, `ssbmsy`, `msy` and `ssb0` by species, with an `iter` for each `member`.

        They are those of each member's steady state, as in `NashEquilibrium.msy_points`. An operating model of the
        same members takes them as `reference_points`.
        """
        points, doubted = [], []
        for member in self.ensemble.members.tolist():
            with collected() as warnings:
                points.append(self[member].msy_points())
            doubted += [(member, warning) for warning in warnings if topic_of(warning) != "extinction"][:1]
        for member, first in doubted[:1]:
            share = f"{len(doubted):,} of {counted(len(self), 'member')}"
            warn(f"{_OWNER}.msy_points: no fixed point was reached in {share}. Member {member}: {first}")
        arrays = {str(name): np.concatenate([one[name].values for one in points]) for name in points[0]}
        found = msy_dataset(arrays, self.ensemble.community.names, "tonnes")
        if lost := _tally((self.catch() > 0) & (arrays["ssbmsy"] == 0) & (arrays["msy"] == 0)):
            warn(f"{_OWNER}.msy_points: {lost} of {counted(len(self), 'member')} {DIED_OUT}", "extinction")
        return found.assign_coords(member=("iter", self.ensemble.members))

    def _columns(self) -> list[xr.DataArray]:
        best = self.f if self._games.rules.by == "species" else self.effort
        return [best, self.payoff, self.at_bound, self.gain, self.converged]

    def to_frame(self) -> pd.DataFrame:
        """A row for each member and player."""
        columns = xr.Dataset({array.name: array for array in self._columns()})
        return columns.to_dataframe(["member", self._games.rules.by])

    def to_dataset(self) -> xr.Dataset:
        """The arrays by member and player, and F, catch and SSB by member and species."""
        rules, arrays = self._games.rules, {x.name: x for x in (*self._columns(), self.f, self.catch(), self.ssb())}
        if rules.by == "species":
            arrays |= {name: arrays[name].sel(species=list(rules.players)) for name in ("catch", "ssb")}
        return xr.Dataset(arrays, attrs={"years": rules.years})

    @property
    def plot(self) -> "NashEquilibriaPlots":
        """Figures of these equilibria."""
        from flpy.plot.community.msy import NashEquilibriaPlots

        return NashEquilibriaPlots(self)

    def _summary(self) -> Summary:
        rules = self._games.rules
        table = self.bands(self._columns()[0]).to_dataframe()[["median", "lower", "upper"]]
        table["members_on_a_bound"] = self.at_bound.sum("member").values
        crashes = _tally(self._values["at_crash"])
        heading = (
            f"{_OWNER} by {rules.by} in {counted(len(self), 'member')}, on the catch of year {rules.years}; "
            f"{int(self.converged.sum()):,} converged, largest gain left {float(self.max_gain.max()):.2g}"
            + (f"; at or beyond the crash F: {crashes}" if crashes else "")
            + (f"; no pay-off, so the lowest value: {idle}" if (idle := _idle(self)) else "")
            + (f"; {len(self.failed):,} more could not be run" if self.failed else "")
            + f"\n{'F per year' if rules.by == 'species' else 'Effort'}: the median, and the central 95% of members"
        )
        return Summary(heading, table, max_rows=30)


def _tally(chosen: xr.DataArray) -> str:
    """Each name for which `chosen` (member, name) is ever true, with its number of members."""
    counts = chosen.sum("member").to_series()
    return ", ".join(f"{name!r} in {count:,}" for name, count in counts[counts > 0].items())


def _idle(result: NashEquilibria) -> str:
    """A tally of the free players that had nothing to gain."""
    low, high = result._games.rules.bounds.T
    return _tally((result._values["reply_payoff"] == 0) & (low < high))


def games_of(result: NashEquilibria) -> MemberGames:
    """What was played, and by whom."""
    return result._games


def doubts_of(result: NashEquilibria) -> list[str]:
    """What a reader must know before using these values."""
    values, rules, doubts = result._values, result._games.rules, []
    members = counted(len(result), "member")
    if count := int((~values["converged"]).sum()):
        worst = float(result.max_gain.where(~values["converged"]).max())
        doubts.append(
            f"the search did not converge in {count:,} of {members}, in which a player could still gain at most "
            f"{worst:.2%} alone. Their values are the nearest points found; there may be no exact equilibrium"
        )
    if bound := _tally(values["at_bound"]):
        doubts.append(
            f"values are on a bound for {bound} of {members}; widen bounds to see whether the pay-off peaks beyond it"
        )
    if idle := _idle(result):
        doubts.append(
            f"there was no pay-off at any value tried for {idle} of {members}, and so no optimum; the lowest is given. "
            "Check for a stock that has died out, and for a price or catchability of 0"
        )
    if rules.by == "species" and (crashes := _tally(values["at_crash"])):
        doubts.append(
            f"fishing is at or beyond the crash F for {crashes} of {members}: at 2% more, SSB is still falling 300 "
            "years later. Do not take such a value as a target"
        )
    if count := int(values["doubtful_start"].sum()):
        doubts.append(f"{count:,} of {members} reach no fixed point without fishing, so their last state is the start")
    return doubts
