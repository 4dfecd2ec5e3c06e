"""One decision of a procedure: what its rule says, and what its limits and fallback make of that."""

from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array, Floats, Mask
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.mse.observation.observer import Observations
from flpy.mse.procedures.base import Advice, Limits, Procedure
from flpy.mse.procedures.estimators import Estimate, estimate_from
from flpy.mse.procedures.returned import shaped


class Ruling(NamedTuple):
    """What a rule said, before limits and fallback. `doubts` has each doubt, and where (iter, species) it holds."""

    kind: str
    advice: Array
    healthy: Mask
    estimate: Estimate | None
    doubts: dict[str, Mask]


def consult(procedure: Procedure, data: Observations) -> Ruling:
    """Run a procedure's estimator and rule on these data."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # NaN is how a rule fails
        estimate = estimate_from(procedure.estimator, data)
        given = procedure.advise(data, estimate)
    if given is None:
        raise WrongTypeError("the rule returned None; return a catch (iter, species), or an Advice.")
    given = given if isinstance(given, Advice) else Advice(catch=given)
    advice = shaped(getattr(given, given.kind), data, given.kind)
    if procedure.limits is not None and given.kind != "catch":
        raise InvalidValueError(f"limits apply to a catch, and the rule advises on {given.kind}; drop them.")
    healthy = shaped(given.healthy, data, "healthy") > 0 if procedure.limits else np.ones(advice.shape, bool)
    return Ruling(given.kind, advice, healthy, estimate, {})


def settle(procedure: Procedure, ruling: Ruling, previous: Array, closed_below: Floats) -> tuple[Array, Mask, Mask]:
    """The advice after limits and fallback, where the rule failed, and where the limits changed it."""
    raw, limits = ruling.advice, procedure.limits or Limits()
    failed = ~(np.isfinite(raw) & (raw >= 0))
    share = procedure.fallback if isinstance(procedure.fallback, float) else float(procedure.fallback == "previous")
    advice = limits(np.where(failed, share * previous, raw), np.where(failed, 0.0, previous), ruling.healthy)
    advice.flags.writeable = False
    return advice, failed, (advice != raw) & ~failed
