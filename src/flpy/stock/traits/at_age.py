"""From a life history to vectors by age."""

import numpy as np

from flpy.core.arrays import Array, Floats
from flpy.core.errors import InvalidValueError, warn
from flpy.core.jobs.memory import check_memory
from flpy.curves import maturity
from flpy.curves.base import checked_output, in_order_of_inputs
from flpy.curves.growth import age_at_length, length_at_age, weight_at_length
from flpy.curves.natural_mortality import Fish
from flpy.curves.selectivity import WEAK_SELECTIVITY, DoubleNormal, highest_value
from flpy.stock.curve_iterations import Curve
from flpy.stock.traits.parameters import Parameters

_IMPLAUSIBLE_M = 5.0  # fewer than one fish in a hundred survives the year


def vectors(
    owner: str, fish: Parameters, ages: range, spawning_time: float, catch_time: float, mortality_time: float
) -> dict[str, Array]:
    """Each vector (age, iter) at its time of year."""
    check_memory(owner, 8 * 30 * len(ages) * fish.iters, "Use fewer iterations.")
    age = np.array(ages, dtype=float)[:, None]
    length, weight = _size(fish, age + spawning_time)
    catch_length, catch_weight = _size(fish, age + catch_time)
    if fish.maturity_by == "age":
        mature = maturity.by_age(age + spawning_time, a50=fish.a50, ato95=fish.ato95, asymptote=fish.maturity_asymptote)
    else:
        mature = fish.maturity_asymptote * maturity.by_length(length, l50=fish.l50, slope=np.log(19) / fish.lto95)
    curve = fish.selectivity
    if curve is None:
        curve = DoubleNormal(
            peak=fish.selectivity_peak, left_width=fish.selectivity_left, right_width=fish.selectivity_right
        )
    sizes = catch_length if fish.selectivity_by == "length" else age + catch_time
    selected = _checked(owner, curve, curve(sizes), sizes, fish.iters)
    return {
        "length": length,
        "stock_weight": weight,
        "maturity": mature * (age > 0),
        "m": _mortality(owner, fish, age + mortality_time),
        "selectivity": selected,
        "catch_length": catch_length,
        "catch_weight": catch_weight,
    }


def regrown(length: Array, ages: range, old: Parameters, new: Parameters) -> Array:
    """Lengths (age, ..., iter) under the `new` growth, if they came from the `old`; otherwise as they are."""
    age = np.reshape(ages, (-1,) + (1,) * (length.ndim - 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = age_at_length(np.minimum(length, old.linf), linf=old.linf, k=old.k, t0=old.t0)
        youngest = np.broadcast_to(length > 0, implied.shape).argmax(axis=0, keepdims=True)
        time = np.take_along_axis(implied - age, youngest, axis=0)
        matches = np.isclose(length, _size(old, age + time)[0])
    # A plus group that was formed later is as long as some older fish.
    if not (matches[:-1].all() and (np.abs(time - 0.5) <= 0.5 + 1e-6).all()):
        return length
    return _size(new, np.where(matches, age + time, implied))[0]


def _size(fish: Parameters, age: Array) -> tuple[Array, Array]:
    """Length in cm and weight at ages (age, 1); 0 before `t0`."""
    length = np.maximum(length_at_age(age, linf=fish.linf, k=fish.k, t0=fish.t0), 0.0)
    return length, weight_at_length(length, weight_a=fish.weight_a, weight_b=fish.weight_b)


def _mortality(owner: str, fish: Parameters, age: Array) -> Array:
    """M per year at ages (age, 1)."""
    size, weight = _size(fish, age)
    stage = np.arange(1, len(age) + 1)[:, None]
    subject = Fish(length=size, weight=weight, linf=fish.linf, k=fish.k, l50=fish.l50, stage=stage, last_stage=len(age))
    with np.errstate(divide="ignore", invalid="ignore"):
        m = fish.natural_mortality(subject)
    if not size.all() and not np.isfinite(m).all():
        raise InvalidValueError(
            f"{owner}: with t0 = {np.max(fish.t0):g} the fish has no length at age {age[0, 0]:g}, so its M is "
            "infinite. Raise mortality_time, start ages later, or lower t0."
        )
    return _checked(owner, fish.natural_mortality, m, size, fish.iters)


def mortality_at_l50(fish: Parameters) -> Array:
    """M per year (iter,) at the length of 50% maturity. A curve of stages is read as for ages 0 to 40."""
    length = np.zeros((1, fish.iters)) + fish.l50
    weight = weight_at_length(length, weight_a=fish.weight_a, weight_b=fish.weight_b)
    stage = np.zeros_like(length) + np.clip(np.floor(fish.a50), 0, 40) + 1
    subject = Fish(length=length, weight=weight, linf=fish.linf, k=fish.k, l50=fish.l50, stage=stage, last_stage=41)
    return np.broadcast_to(fish.natural_mortality(subject), length.shape)[0]


def warn_if_swamped(owner: str, ages: range, m: Array, mortality_time: float, share: Array) -> None:
    """Warn if the first age, whose M is `m`, gives so large a `share` of the yield only because M is far too high."""
    swamped = (share > 0.5) & ((mortality_time < 0.5) | (m > _IMPLAUSIBLE_M)) & (len(ages) > 1)
    if swamped.any():
        where = f" in {swamped.sum()} of {swamped.size} iterations" if swamped.size > 1 else ""
        remedy = "Use mortality_time=0.5" if mortality_time < 0.5 else "Check t0 and the mortality curve"
        warn(
            f"{owner}: the first age ({ages[0]}) gives most of the yield{where}, up to {share.max():.1%} of it. Its M "
            f"is up to {m.max():.3g} per year, so recruitment is huge, and yield and vulnerable biomass say "
            f"little about the adults. {remedy}, or start ages later."
        )


def warn_if_hardly_selected(owner: str, fish: Parameters, selectivity: Array) -> None:
    """Selectivity is scaled to mean F, which would hide a curve whose rise lies beyond the oldest fish."""
    highest = 1.0 if fish.selectivity is None else highest_value(fish.selectivity)
    if highest is not None and 0 < (best := np.max(selectivity / highest)) < WEAK_SELECTIVITY:
        warn(
            f"{owner}: selectivity is at most {best:.2g} of its peak at these ages. It is read as a curve of "
            f"{fish.selectivity_by}; check selectivity_by, and that its parameters are in years or cm.",
            "selectivity",
        )


def _checked(owner: str, curve: Curve, values: Floats, inputs: Array, iters: int) -> Array:
    """A curve's values (age, iter), from its `inputs` (age, iter)."""
    if inputs.shape[1] == 1:
        values = np.asarray(in_order_of_inputs(owner, curve, values, inputs[:, 0]))
        # A look-up gives a flat list by age, which would otherwise pass for as many iterations.
        values = values[:, None] if values.shape == (len(inputs),) and iters != len(inputs) else values
    return checked_output(owner, curve, values, (len(inputs), np.shape(values)[-1] if np.ndim(values) else 1))
