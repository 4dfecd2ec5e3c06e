"""The results of searching for MSY: conditional optima, and a Nash equilibrium."""

import functools
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.studies.msy import search
from flpy.community.studies.msy.game import Game, Outcome, selectivity_peaks
from flpy.community.studies.msy.yields import YieldCurves, curves_of
from flpy.community.studies.steady import labelled_numbers, steady_state, unfished_state
from flpy.core.arrays import Array, frozen_array
from flpy.core.checks import check_number
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, listing, warn
from flpy.core.jobs.execution import Execution
from flpy.core.labels import labelled
from flpy.core.records import Saveable
from flpy.core.verbs import msy_dataset
from flpy.fishing import Fleet

if TYPE_CHECKING:
    from flpy.plot.community.msy import NashPlots, OptimumPlots

DIED_OUT = "died out at these Fs, so msy and ssbmsy are 0. Search with more years to find a yield that lasts."
_STRIDES = 16  # across a player's bounds, when walking out to the edge of a range


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Optimum(Displayed, Saveable):
    """What the two kinds of result share. Arrays are by player: species or gear."""

    game: Game
    best: Array = attrs.field(converter=frozen_array)
    best_payoff: Array = attrs.field(converter=frozen_array)
    tolerance: float

    @property
    def _others(self) -> Array:
        return self.best

    @property
    def _peak(self) -> Array:
        """The most that each player can get."""
        return self.best_payoff

    def _doubts(self) -> list[str]:
        """What a reader must know before using these values."""
        game, doubts = self.game, []
        free = game.bounds[:, 0] < game.bounds[:, 1]
        if bound := game.named(self.at_bound):
            doubts.append(
                f"{len(bound)} of {len(self.best)} values are on a bound ({listing(bound)}); "
                "widen bounds to see whether the pay-off peaks beyond it"
            )
        if idle := game.named(free & (self._peak == 0)):
            doubts.append(
                f"{listing(idle)} had no pay-off at any value tried, and so no optimum; the lowest is given. "
                "Check for a stock that has died out, and for a price or catchability of 0"
            )
        # A gear's best effort is no FMSY, and may well sacrifice a stock; the heading names those.
        if game.by == "species" and self._collapsing:
            doubts.append(
                f"the fishing of {listing(self._collapsing)} is at or beyond the crash F: at 2% more, SSB is still "
                "falling 300 years later. Do not take such a value as a target; see yield_curves() and ranges()"
            )
        return doubts

    @functools.cached_property
    def _collapsing(self) -> list[str]:
        free = self.game.bounds[:, 0] < self.game.bounds[:, 1]
        if np.array_equal(self._others, self.best):
            return self.game.collapsing(self.best[None], free[None])
        movers = np.diag(free)
        return self.game.collapsing(np.where(movers, self.best, self._others), movers)

    @property
    def fleet(self) -> Fleet:
        """The gears that played: by species, one for each, whose effort is F. `project` takes it with `effort`."""
        return self.game.fleet

    @property
    def effort(self) -> xr.DataArray:
        """The best effort of each gear of `fleet`."""
        return labelled(self.best, {"gear": self.game.players}, "effort", self.game.units)

    @property
    def f(self) -> xr.DataArray:
        """The best F per year at full selectivity, by species. A species that no gear takes is left out."""
        if self.game.by == "gear":
            raise InvalidValueError(f"{type(self).__name__}: each gear has its own optimum, not an F; use .effort.")
        return self.game.by_player(self.best, "f", "1/year")

    @property
    def payoff(self) -> xr.DataArray:
        """Each player's catch in the last year at its optimum, in tonnes or in value: its MSY."""
        return self.game.by_player(self.best_payoff, "payoff", self.game.payoff_units)

    @property
    def at_bound(self) -> xr.DataArray:
        """Whether each optimum is on a bound, beyond which the pay-off may be higher. A fixed player's is not."""
        low, high = self.game.bounds.T
        bound = ((self.best == low) | (self.best == high)) & (low < high) & (self._peak > 0)
        return self.game.by_player(bound, "at_bound", "1")

    def ranges(self, share: float = 0.95) -> xr.Dataset:
        """The F or effort around each optimum that gives at least `share` of its pay-off, with the others held.

        Returns:
            `lower` and `upper` by player. `lower_at_bound` and `upper_at_bound` say where a bound cut the range short.
        """
        share, game = check_number(type(self).__name__, "share", share, above=0, below=1), self.game
        tolerances = game.tolerances(self.tolerance, self.best)
        searches = [
            search.edge(best, payoff, bound, np.ptp(bounds) / _STRIDES, share * payoff, close)
            for best, payoff, bounds, close in zip(self.best, self.best_payoff, game.bounds, tolerances, strict=True)
            for bound in bounds
        ]
        found = game.searched(self._others, np.repeat(np.arange(len(self.best)), 2), searches)
        edges, cut = np.reshape(found, (-1, 2, 2)).T
        arrays = [game.by_player(edges[i], side, game.units) for i, side in enumerate(("lower", "upper"))]
        arrays += [game.by_player(cut[i] > 0, f"{side}_at_bound", "1") for i, side in enumerate(("lower", "upper"))]
        return xr.Dataset({array.name: array for array in arrays}, attrs={"share": share})

    def yield_curves(self, *, points: int = 41) -> YieldCurves:
        """The curves of which these optima are the peaks."""
        return curves_of(self.game, self._others, points, Execution())

    def _columns(self) -> list[xr.DataArray]:
        return [self.f if self.game.by == "species" else self.effort, self.payoff, self.at_bound]

    def to_dataset(self) -> xr.Dataset:
        """The arrays by player."""
        return xr.Dataset({array.name: array for array in self._columns()}, attrs={"years": self.game.years})

    def to_frame(self) -> pd.DataFrame:
        """A row a player."""
        return xr.Dataset({array.name: array for array in self._columns()}).to_dataframe()

    def _headline(self) -> str:
        notes = {"on a bound": self.game.named(self.at_bound), "at or beyond the crash F": self._collapsing}
        heading = f"{type(self).__name__} by {self.game.by}, on the catch of year {self.game.years}"
        return heading + "".join(f"; {note}: {listing(names)}" for note, names in notes.items() if names)

    def _summary(self) -> Summary:
        return Summary(self._headline(), self.to_frame(), max_rows=30)


def at_crash(result: Optimum) -> list[str]:
    """The species whose fishing is at or beyond their crash F."""
    return result._collapsing


def warn_of_doubts(owner: str, result: Optimum, *first: str) -> None:
    """Give one warning of all that casts doubt on a result."""
    if doubts := [*first, *result._doubts()]:
        warn(f"{owner}: {'. Also, '.join(doubts)}.", "optimum")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ConditionalMsy(Optimum):
    """Each player's best F or effort while the others are held. `flpy.conditional_fmsy` makes one.

    Attributes:
        game: The community, the players and their pay-off.
        best: What `effort` labels.
        best_payoff: What `payoff` labels.
        others: The F or effort at which the others were held.
        tolerance: How closely each optimum was found.
    """

    others: Array = attrs.field(converter=frozen_array)

    @property
    def _others(self) -> Array:
        return self.others

    def ssb(self) -> xr.DataArray:
        """Each species' SSB in tonnes at the end of the run in which it is fished at its own FMSY."""
        players = np.arange(len(self.f))
        own = [self.game.community.names.index(name) for name in self.game.players]
        return self.game.by_player(
            self.game.deviate(self.others, players, self.best).ssb[players, own], "ssb", "tonnes"
        )

    @property
    def plot(self) -> "OptimumPlots":
        """Figures of these optima."""
        from flpy.plot.community.msy import OptimumPlots

        return OptimumPlots(self)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class NashEquilibrium(Optimum):
    """F or effort at which no player gains by changing its own alone. `flpy.nash_equilibrium` makes one.

    Attributes:
        game: The community, the players and their pay-off.
        best: What `effort` labels.
        best_payoff: What `payoff` labels.
        reply_payoff: What each player could get by moving alone, in the same units.
        converged: Whether every player's best reply is within `tolerance` of what it plays. If not, this is the
            point with the smallest `max_gain` that was found.
        rounds: The number of rounds of replies.
        tolerance: How closely the equilibrium was sought.
    """

    converged: bool
    rounds: int
    reply_payoff: Array = attrs.field(converter=frozen_array)

    @property
    def _peak(self) -> Array:
        return self.reply_payoff

    @functools.cached_property
    def _outcome(self) -> Outcome:
        return self.game.play(self.best[None])

    def _by_species(self, values: Array, name: str, units: str = "tonnes") -> xr.DataArray:
        return labelled(values, {"species": self.game.community.names}, name, units)

    @property
    def f(self) -> xr.DataArray:
        """F per year at full selectivity, by species. By species, one that no gear takes is left out."""
        if self.game.by == "species":
            return self.game.by_player(self.best, "f", "1/year")
        return self._by_species(selectivity_peaks(self.game.community, self.fleet, self.best), "f", "1/year")

    @property
    def gain(self) -> xr.DataArray:
        """The most that each player could still gain alone, anywhere in its bounds, as a share of its pay-off."""
        gained = self.reply_payoff - self.best_payoff
        share = np.divide(gained, self.best_payoff, out=np.where(gained > 0, np.inf, 0.0), where=self.best_payoff > 0)
        return self.game.by_player(share, "gain", "1")

    @property
    def max_gain(self) -> float:
        """The largest `gain` of any player."""
        return float(self.gain.max())

    def catch(self) -> xr.DataArray:
        """Catch in tonnes in the last year, by species."""
        return self._by_species(self._outcome.catch[0], "catch")

    def ssb(self) -> xr.DataArray:
        """SSB in tonnes at the end of the last year, by species."""
        return self._by_species(self._outcome.ssb[0], "ssb")

    def biomass(self) -> xr.DataArray:
        """Biomass in tonnes at the end of the last year, by species."""
        return self._by_species(self._outcome.biomass[0], "biomass")

    def msy_points(self) -> xr.Dataset:
        """`fmsy`, `ssbmsy`, `msy` and `ssb0` by iteration and species, as every model gives them.

        `ssbmsy` and `msy` are those of the steady state at these Fs, where `ssb()` and `catch()` are those of the
        last of `years`. F is 0 for a species that no gear takes.
        """
        owner, community = "NashEquilibrium.msy_points", self.game.community
        state = steady_state(community, self.fleet, self.effort, start=labelled_numbers(community, self.game.start))
        points = {"ssbmsy": state.ssb(), "msy": state.catch(), "ssb0": unfished_state(owner, community).ssb()}
        if lost := [name for name in state.extinct if self.catch().sel(species=name) > 0]:
            warn(f"{owner}: {listing(lost)} {DIED_OUT}", "extinction")
        points["fmsy"] = self.f.reindex(species=list(community.names), fill_value=0.0)
        return msy_dataset({name: values.values[None] for name, values in points.items()}, community.names, "tonnes")

    def _columns(self) -> list[xr.DataArray]:
        return [*Optimum._columns(self), self.gain]

    def to_dataset(self) -> xr.Dataset:
        """The arrays by player, and F, catch and SSB by species."""
        arrays = {array.name: array for array in (*self._columns(), self.f, self.catch(), self.ssb())}
        if self.game.by == "species":
            arrays |= {name: arrays[name].sel(species=list(self.game.players)) for name in ("catch", "ssb")}
        return xr.Dataset(arrays, attrs={"years": self.game.years, "converged": int(self.converged)})

    @property
    def plot(self) -> "NashPlots":
        """Figures of this equilibrium."""
        from flpy.plot.community.msy import NashPlots

        return NashPlots(self)

    def _headline(self) -> str:
        status = "converged" if self.converged else "NOT converged"
        return f"{Optimum._headline(self)}; {status} after {self.rounds} rounds, largest gain left {self.max_gain:.2g}"
