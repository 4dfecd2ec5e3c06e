"""Yield curves: each player's pay-off along its own F or effort, with the others held."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.projection import Start, warn_if_f_is_effort
from flpy.community.studies.arguments import check_duration
from flpy.community.studies.msy.game import DEFAULT_BOUNDS, Game, make_game
from flpy.core.arrays import Array, frozen_array
from flpy.core.axes import Values, by_name
from flpy.core.checks import check_whole
from flpy.core.jobs.execution import Execution, Executor, Folder, even_chunks
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import labelled
from flpy.core.records import Saveable
from flpy.core.slips import with_hints
from flpy.fishing import Fleet

if TYPE_CHECKING:
    from flpy.plot.community.msy import YieldCurvePlots

_OWNER = "yield_curves"
_RUNS_PER_CHUNK = 64


@attrs.frozen(eq=False, repr=False, kw_only=True)
class YieldCurves(Saveable):
    """A curve for each species or gear, with the others held. `flpy.yield_curves` makes them.

    Attributes:
        game: The community, the players and their pay-off.
        others: The F or effort at which each player is held while another's is varied.
        payoffs: What `payoff` labels, by player and point.
        stock_ssb: What `ssb` labels: tonnes by player, point and species.
    """

    game: Game
    others: Array = attrs.field(converter=frozen_array)
    payoffs: Array = attrs.field(converter=frozen_array)
    stock_ssb: Array = attrs.field(converter=frozen_array)

    def _curves(self, values: Array, name: str, units: str, **trailing: Sequence[str]) -> xr.DataArray:
        axes = {self.game.by: self.game.players, "point": np.arange(self.payoffs.shape[1])}
        return labelled(values, axes | trailing, name, units)

    @property
    def effort(self) -> xr.DataArray:
        """What was varied, by player and point: F per year for a species, or a gear's effort."""
        name = "f" if self.game.by == "species" else "effort"
        return self._curves(_grid(self.game, self.payoffs.shape[1]), name, self.game.units)

    @property
    def payoff(self) -> xr.DataArray:
        """The player's own catch in the last year, in tonnes or in value, by player and point."""
        return self._curves(self.payoffs, "payoff", self.game.payoff_units)

    def ssb(self) -> xr.DataArray:
        """SSB in tonnes at the end, by player, point and `stock`: every species, not only the player's own."""
        return self._curves(self.stock_ssb, "ssb", "tonnes", stock=self.game.community.names)

    def to_dataset(self) -> xr.Dataset:
        """F or effort, pay-off and SSB."""
        return xr.Dataset({array.name: array for array in (self.effort, self.payoff, self.ssb())})

    def to_frame(self) -> pd.DataFrame:
        """A row for each player and point: F or effort, and pay-off."""
        return self.to_dataset().drop_dims("stock").to_dataframe([self.game.by, "point"]).reset_index()

    @property
    def plot(self) -> "YieldCurvePlots":
        """Figures of these curves."""
        from flpy.plot.community.msy import YieldCurvePlots

        return YieldCurvePlots(self)

    def __repr__(self) -> str:
        players, points = self.payoffs.shape
        return f"YieldCurves by {self.game.by}: {players} curves of {points} points, in year {self.game.years}"


def _grid(game: Game, points: int) -> Array:
    return np.linspace(game.bounds[:, 0], game.bounds[:, 1], points, axis=1)


@attrs.frozen(eq=False)
class _Points:
    game: Game
    others: Array
    points: int

    def __call__(self, runs: range) -> Mapping[str, Array]:
        players, points = np.divmod(np.asarray(runs), self.points)
        outcome = self.game.deviate(self.others, players, _grid(self.game, self.points)[players, points])
        return {"payoff": outcome.payoff[np.arange(len(runs)), players], "ssb": outcome.ssb}


def curves_of(game: Game, others: Array, points: int, execution: Execution) -> YieldCurves:
    """The yield curves of a game."""
    points, players = check_whole(_OWNER, "points", points, at_least=2), len(game.players)
    check_memory(_OWNER, 16.0 * players * min(points, 10**30) * (len(game.community) + 1), "Ask for fewer points.")
    count = players * points
    check_duration(_OWNER, "years", game.years, count)
    found = execution.run(_OWNER, _Points(game, others, points), count, even_chunks(count, _RUNS_PER_CHUNK))
    return YieldCurves(
        game=game,
        others=others,
        payoffs=found["payoff"].reshape(players, points),
        stock_ssb=found["ssb"].reshape(players, points, -1),
    )


@with_hints
def yield_curves(
    community: Community,
    fleet: Fleet,
    others: Values,
    *,
    by: str = "species",
    years: int = 20,
    start: Start = None,
    prices: Values | None = None,
    bounds: Values = DEFAULT_BOUNDS,
    points: int = 41,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
) -> YieldCurves:
    """Each species' catch against its own F (or each gear's against its effort), with the others held.

    `others` is where they are held: one number, or one for each by name. `points` are spread evenly over `bounds`.
    The other arguments are those of `nash_equilibrium`.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> curves = flpy.yield_curves(community, fleet, 0.3, bounds=(0, 1), points=11).to_frame()
        >>> cod = curves.query("species == 'Cod'").set_index("f")["payoff"]
        >>> round(float(cod.idxmax()), 1)  # the F with the largest catch
        0.4
    """
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    game = make_game(_OWNER, community, fleet, by, years, start, prices, bounds)
    warn_if_f_is_effort(_OWNER, community, game.fleet, others)
    return curves_of(game, by_name(_OWNER, "others", others, by, game.players, at_least=0), points, execution)
