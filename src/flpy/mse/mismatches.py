"""Where the operating model goes by other things than a procedure or the observations, so that a score may mislead."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flpy.core.errors import listing
from flpy.mse.observation.settings import ObservationSettings
from flpy.mse.operating.assessed import AssessedPopulation
from flpy.mse.operating.population import Population
from flpy.mse.procedures.base import Procedure
from flpy.mse.procedures.deciding import given_previous
from flpy.mse.procedures.ices import IcesRule

_ROUNDING = 0.01  # a published level is often rounded


def mismatches(
    population: Population[Any], observation: ObservationSettings, rules: Mapping[str, Procedure]
) -> list[str]:
    """The notes on one scenario."""
    return [*_limits(population, rules), *_tacs(population, rules), *_fbar_ages(population, observation)]


def _limits(population: Population[Any], rules: Mapping[str, Procedure]) -> list[str]:
    limit, by_blim = population.points["ssb_limit"], dict[float, list[str]]()
    for name, rule in rules.items():
        blim = rule.points.get("blim", 0.0) if isinstance(rule, IcesRule) else 0.0
        if blim and not np.allclose(limit, blim, rtol=_ROUNDING, atol=0):
            by_blim.setdefault(blim, []).append(name)
    if not by_blim or np.isnan(limit).all():
        return []
    share, point = population.limit
    source = "your ssb_limit" if "ssb_limit" in population.options.points else f"{share:g} times the true {point}"
    level = f"{np.nanmedian(limit):,.6g}" + " (median)" * bool(np.nanmin(limit) < np.nanmax(limit))
    return [
        f"Risk is NOT scored against the Blim of {listing(names)}, {blim:,.6g}, but against {source}, {level}. For the "
        f"risk of falling below Blim, give the operating model reference_points={{'ssb_limit': {blim:.7g}}}."
        for blim, names in by_blim.items()
    ]


def _tacs(population: Population[Any], rules: Mapping[str, Procedure]) -> list[str]:
    if not isinstance(population, AssessedPopulation) or population.advice_in_force is not None:
        return []
    return [
        f"{listing([name])} takes its previous, {given.item():,.6g}, for the catch of {population.years[-1]}, but the "
        f"operating model does not fish it. If it is the TAC in force, give the operating model tac={given.item():.7g}."
        for name, rule in rules.items()
        if isinstance(rule, IcesRule)
        and rule.intermediate == "tac"
        and (given := given_previous(rule, population.species, 1)) is not None
    ]


def _fbar_ages(population: Population[Any], observation: ObservationSettings) -> list[str]:
    if observation.assessment is None or population.age_frame is None:
        return []
    true, assessed = tuple(population.age_frame.fbar_ages), tuple(observation.assessment.stock.fbar_ages)
    return [
        f"The true mean F is over ages {true[0]} to {true[-1]}, and the assessment's over {assessed[0]} to "
        f"{assessed[-1]}, so the two cannot be compared. Give both the same fbar_ages."
    ] * (true != assessed)
