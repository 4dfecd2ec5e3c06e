"""Multispecies reference points: conditional FMSY and the Nash equilibrium."""

from typing import Any

import numpy as np

from flpy.community.community import Community
from flpy.community.projection import Start, warn_if_f_is_effort
from flpy.community.studies.ensembles.ensemble import Ensemble, EnsembleRun
from flpy.community.studies.msy.equilibria import equilibria, member_games
from flpy.community.studies.msy.game import DEFAULT_BOUNDS, make_game
from flpy.community.studies.msy.results import ConditionalMsy, NashEquilibrium, warn_of_doubts
from flpy.community.studies.msy.rounds import equilibrium
from flpy.core.axes import Values, by_name
from flpy.core.checks import check_number, check_whole
from flpy.core.errors import WrongTypeError
from flpy.core.jobs.execution import Execution, Executor, Folder
from flpy.core.slips import with_hints
from flpy.fishing import Fleet

_FINEST = 1e-7  # a flat peak cannot be placed more closely in double precision
_FIRST_GUESS = 0.15  # of the way through the bounds


@with_hints
def conditional_fmsy(
    community: Community,
    fleet: Fleet,
    others: Values,
    *,
    by: str = "species",
    years: int = 20,
    start: Start = None,
    prices: Values | None = None,
    bounds: Values = DEFAULT_BOUNDS,
    tolerance: float = 1e-3,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
) -> ConditionalMsy:
    """The F that gives each species its largest catch (or the effort, for each gear), with the others held.

    `others` is where they are held: one number, or one for each by name. The other arguments are those of
    `nash_equilibrium`. It warns of an optimum on a bound or at the crash F, and of a player with nothing to gain.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> held = dict.fromkeys(["Industrial", "Pelagic"], (0.5, 0.5))  # search only the two trawls
        >>> best = flpy.conditional_fmsy(community, fleet, 0.5, by="gear", bounds=held)
        >>> round(best.effort.sel(gear="Otter").item(), 1)
        0.9
    """
    owner = "conditional_fmsy"
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    tolerance = check_number(owner, "tolerance", tolerance, at_least=_FINEST)
    game = make_game(owner, community, fleet, by, years, start, prices, bounds)
    warn_if_f_is_effort(owner, community, game.fleet, others)
    held = by_name(owner, "others", others, by, game.players, at_least=0)
    found = game.best_replies(owner, execution, held, game.tolerances(tolerance, np.zeros(len(held))))
    result = ConditionalMsy(
        game=game, best=found["effort"], best_payoff=found["payoff"], tolerance=tolerance, others=held
    )
    warn_of_doubts(owner, result)
    return result


@with_hints
def nash_equilibrium(
    community: Community | Ensemble,
    fleet: Fleet,
    *,
    by: str = "species",
    years: int = 20,
    start: Start | EnsembleRun = None,
    prices: Values | None = None,
    bounds: Values = DEFAULT_BOUNDS,
    guess: Values | None = None,
    tolerance: float = 1e-3,
    max_rounds: int = 50,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
) -> NashEquilibrium | Any:  # not a plain union, which would make every user of one community assert its type
    """The F of each species at which none gains catch by changing its own alone; or the same for gears' efforts.

    It warns, once, if the search did not converge, a value is on a bound or at the crash F, or a player has nothing
    to gain.

    Args:
        community: A `Community`; or an `Ensemble`, which gives `NashEquilibria`, with one for each member.
        fleet: The gears. By species, each species keeps the selectivity that they have for it at equal efforts,
            scaled to a peak of 1, so that what it sets is F per year.
        by: Who the players are: `"species"` or `"gear"`.
        years: The pay-off is a player's own catch in the last of these years, at constant F.
        start: As in `Community.project` or `Ensemble.project`; by default, the unfished steady state, or the end of
            each member's history if they were drawn from a fit.
        prices: The value of a tonne of each species, to make the pay-off value in place of tonnes.
        bounds: `(lowest, highest)` F or effort, for all or by name; those not named have (0, 2).
            Equal bounds fix a player.
        guess: Where the search begins: one number, or one for each player by name.
        tolerance: How closely F or effort is found. It shrinks in proportion for a value below 0.05, for bounds less
            than 1 apart, and for a gear whose catchability is above 1.
        max_rounds: The most rounds in which every player replies to the others.
        workers: Number of threads; by default, one a core.
        executor: A `concurrent.futures` executor or a Dask client, in place of the threads.
        checkpoint: A folder from which the same job resumes.
        progress: Whether to show a bar; by default, only for a slow job.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> held = dict.fromkeys(["Industrial", "Pelagic"], (0.5, 0.5))  # only the two trawls play
        >>> nash = flpy.nash_equilibrium(community, fleet, by="gear", bounds=held)
        >>> nash.converged, round(nash.effort.sel(gear="Otter").item(), 1)
        (True, 0.9)
    """
    owner = "nash_equilibrium"
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    tolerance = check_number(owner, "tolerance", tolerance, at_least=_FINEST)
    max_rounds = check_whole(owner, "max_rounds", max_rounds)
    games = None
    if isinstance(community, Ensemble):
        games = member_games(owner, community, fleet, by, years, start, prices, bounds)
        game = games.rules
    elif isinstance(start, EnsembleRun):
        raise WrongTypeError(f"{owner}: start is a run of an ensemble; give that ensemble too.", field="start")
    else:
        game = make_game(owner, community, fleet, by, years, start, prices, bounds)
    low, high = game.bounds.T
    first = low + _FIRST_GUESS * np.minimum(high - low, DEFAULT_BOUNDS[1])
    if guess is not None:
        first = np.clip(by_name(owner, "guess", guess, by, game.players, at_least=0), low, high)
    if games is not None:
        return equilibria(owner, games, execution, first, tolerance, max_rounds)
    result = equilibrium(owner, game, execution, first, tolerance, max_rounds)
    problems = []
    if not result.converged:
        problems.append(
            f"not converged after {result.rounds} rounds: {game.players[result.gain.values.argmax()]!r} could still "
            f"gain {result.max_gain:.2%} alone. This is the nearest point found; there may be no exact equilibrium. "
            f"Try another guess{', or more max_rounds' if result.rounds == max_rounds else ''}"
        )
    warn_of_doubts(owner, result, *problems)
    return result
