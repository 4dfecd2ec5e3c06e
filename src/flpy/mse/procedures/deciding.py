"""One decision of a procedure: what its rule says, and what its limits and fallback make of that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array, Floats, Mask, read_only
from flpy.core.axes import in_order
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.mse.observation.observer import Observations
from flpy.mse.performance import CLOSURE
from flpy.mse.procedures.base import Advice, Procedure, ceiling_of, within_change
from flpy.mse.procedures.doubts import gathering
from flpy.mse.procedures.estimators import Estimate, Working, estimate_from
from flpy.mse.procedures.returned import shaped


class Ruling(NamedTuple):
    """What a rule said, before limits and fallback.

    Attributes:
        kind: What the advice is on.
        advice: The advice (iter, species or gear).
        healthy: Where limits on its change apply.
        estimate: What the estimator found.
        doubts: Each doubt of the estimator or rule, and where (iter, species) it holds.
        data: What the rule was given.
        working: The steps by which it came to its advice.
    """

    kind: str
    advice: Array
    healthy: Mask
    estimate: Estimate | None
    doubts: dict[str, Mask]
    data: Observations
    working: Working


def given_previous(procedure: Procedure, species: Sequence[str], iters: int) -> Array | None:
    """The advice (iter, species) that the user says was in force before the first decision."""
    if procedure.previous is None:
        return None
    values = in_order(f"{type(procedure).__name__}, previous", procedure.previous, species)
    return read_only(np.broadcast_to(values, (iters, len(species))))


def consult(procedure: Procedure, data: Observations) -> Ruling:
    """Run a procedure's estimator and rule on these data."""
    with gathering(data.previous.shape) as doubts:
        estimate = estimate_from(procedure.estimator, data)
        given = procedure.advise(data, estimate)
    if given is None:
        raise WrongTypeError("the rule returned None; return a catch (iter, species), or an Advice.")
    given = given if isinstance(given, Advice) else Advice(catch=given)
    advice = shaped(getattr(given, given.kind), data, given.kind)
    if procedure.limits is not None and given.kind != "catch":
        raise InvalidValueError(f"limits apply to a catch, and the rule advises on {given.kind}; drop them.")
    if procedure.previous is not None and given.kind != "catch":
        raise InvalidValueError(f"previous is a catch, and the rule advises on {given.kind}; drop it.")
    healthy = shaped(given.healthy, data, "healthy") > 0 if procedure.limits else np.ones(advice.shape, bool)
    return Ruling(given.kind, advice, healthy, estimate, doubts, data, given.working)


def settle(procedure: Procedure, ruling: Ruling, previous: Array, closed_below: Floats) -> tuple[Array, Mask, Mask]:
    """The advice after limits and fallback, where the rule failed, and where the limits changed it.

    Previous advice under `closed_below` was a closure. Where that is NaN, the highest catch stands in for MSY.
    """
    raw = advice = ruling.advice
    failed = ~(np.isfinite(raw) & (raw >= 0))
    if procedure.limits is not None:
        if np.isnan(closed_below).any():
            highest = np.fmax.reduce(ruling.data.catch, axis=0)
            closed_below = np.where(np.isnan(closed_below), CLOSURE * highest, closed_below)
        reopening = (previous < closed_below) & (raw > previous)
        advice = within_change(procedure.limits, raw, np.where(reopening, 0.0, previous), ruling.healthy)
    share = procedure.fallback if isinstance(procedure.fallback, float) else float(procedure.fallback == "previous")
    advice = np.minimum(np.where(failed, share * previous, advice), ceiling_of(procedure.limits, ruling.data.species))
    advice.flags.writeable = False
    return advice, failed, (advice != raw) & ~failed
