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
_OTHER_SCALE = 1.1


def mismatches(
    population: Population[Any], observation: ObservationSettings, rules: Mapping[str, Procedure]
) -> list[str]:
    """The notes on one scenario."""
    scale = _scale(population, observation)
    is_rescaled = "ssb_limit" in population.options.points and abs(np.log(scale)) > np.log(_OTHER_SCALE)
    limits = _unscaled_limits(population, rules, scale) if is_rescaled else _limits(population, rules)
    return [*limits, *_tacs(population, rules), *_fbar_ages(population, observation)]


def _scale(population: Population[Any], observation: ObservationSettings) -> float:
    """The truth's past SSB over the assessment's, if the truth comes from another fit, as with another M."""
    if not isinstance(population, AssessedPopulation) or observation.assessment is None:
        return 1.0
    return float((population.fit.ssb() / observation.assessment.ssb()).median())


def _blim(rule: Procedure) -> float:
    return rule.points.get("blim", 0.0) if isinstance(rule, IcesRule) else 0.0


def _is_limit(population: Population[Any], blim: float) -> bool:
    return np.allclose(population.points["ssb_limit"], blim, rtol=_ROUNDING, atol=0)


def _unscaled_limits(population: Population[Any], rules: Mapping[str, Procedure], scale: float) -> list[str]:
    return [
        f"The true SSB was about {scale:.3g} times the assessment's, but risk is scored against the rule's Blim, "
        f"{blim:,.6g}, so it may be too {'low' if scale > 1 else 'high'}. On the scale of the truth, ssb_limit would "
        f"be about {blim * scale:,.0f}."
        for blim in sorted(set(map(_blim, rules.values())))
        if blim and _is_limit(population, blim)
    ]


def _limits(population: Population[Any], rules: Mapping[str, Procedure]) -> list[str]:
    limit, by_blim = population.points["ssb_limit"], dict[float, list[str]]()
    for name, rule in rules.items():
        if (blim := _blim(rule)) and not _is_limit(population, blim):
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
