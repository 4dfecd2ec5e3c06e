"""The search for a Nash equilibrium, in rounds of replies."""

import numpy as np

from flpy.community.studies.msy.game import DEFAULT_BOUNDS, Game
from flpy.community.studies.msy.results import NashEquilibrium
from flpy.core.arrays import Array
from flpy.core.jobs.execution import Execution

_PATIENCE = 20  # rounds without coming any nearer, after which the replies are going round in circles
_FINALISTS = 3
_PRECISION = 0.1  # of a player's last move: a reply to others who are still moving need be no closer


def equilibrium(
    owner: str, game: Game, execution: Execution, effort: Array, tolerance: float, max_rounds: int
) -> NashEquilibrium:
    """All reply at once, round after round, each climbing from where it stands.

    Once none moves, each searches its whole range, which either confirms the equilibrium or sends the search on.
    """
    low, high = game.bounds.T
    move, weight = np.minimum(high - low, DEFAULT_BOUNDS[1]) / 4, np.ones(len(effort))
    tried: list[NashEquilibrium] = []

    def judged(
        effort: Array, stage: str, precision: Array | None = None, steps: Array | None = None
    ) -> tuple[NashEquilibrium, Array]:
        allowed = game.tolerances(tolerance, effort)
        precision = allowed / 8 if precision is None else precision
        replies = game.best_replies(owner, execution.part(stage), effort, precision, steps)
        result = NashEquilibrium(
            game=game,
            best=effort,
            best_payoff=replies["before"],
            reply_payoff=replies["payoff"],
            tolerance=tolerance,
            converged=steps is None and bool(np.all(np.abs(replies["effort"] - effort) <= allowed / 2)),
            rounds=rounds,
        )
        return result, replies["effort"]

    settled, gains = False, []
    for rounds in range(1, max_rounds + 1):
        allowed = game.tolerances(tolerance, effort)
        close = allowed / 4  # leaves room for the errors of one player to pass to another
        precision = np.maximum(_PRECISION * np.abs(move), close)
        climbing = () if settled else (precision, np.maximum(np.abs(move) / 3, close))
        result, replies = judged(effort, f"round-{rounds}", *climbing)
        if result.converged:
            return result
        tried.append(result)
        gains.append(result.max_gain)
        last, move = move, replies - effort
        # Simultaneous replies can overshoot one another for ever, so a player that swings back moves less far.
        swung = (rounds > 2) & (move * last < 0) & (np.abs(move) > 0.7 * np.abs(last)) & (np.abs(move) > allowed)
        weight = np.where(swung, weight / 2, np.minimum(1.25 * weight, 1.0))
        whole = (weight == 1) | (np.abs(move) <= allowed)
        effort = np.where(whole, replies, np.clip(effort + weight * move, low, high))
        settled = bool(np.all((np.abs(move) <= allowed) & (precision <= allowed)))
        if rounds - np.argmin(gains) > _PATIENCE:
            break
    # Rivals that sit on their kinks can leave no exact equilibrium, and the last round may be one of the worst.
    nearest = [effort, *(tried[position].best for position in np.argsort(gains)[:_FINALISTS])]
    finalists = [judged(one, f"after-{rounds}-{place}")[0] for place, one in enumerate(nearest)]
    return min(finalists, key=lambda finalist: (not finalist.converged, finalist.max_gain))
