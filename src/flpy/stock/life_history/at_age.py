"""From a life history to vectors by age, and on to its equilibrium model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from flpy.core.arrays import Array
from flpy.core.errors import InvalidValueError, warn
from flpy.core.jobs.memory import check_memory
from flpy.curves import maturity
from flpy.curves.base import checked_output
from flpy.curves.growth import length_at_age, weight_at_length
from flpy.curves.natural_mortality import Fish
from flpy.curves.selectivity import DoubleNormal
from flpy.stock.equilibrium.equilibrium import Equilibrium
from flpy.stock.fields import as_fbar_ages
from flpy.stock.life_history.parameters import recruitment_curve

if TYPE_CHECKING:
    from flpy.stock.life_history.life_history import LifeHistory

_IMPLAUSIBLE_M = 5.0  # fewer than one fish in a hundred survives the year


def length(fish: "LifeHistory", age: Any) -> Array:
    """Length in cm at ages (age, 1); 0 before `t0`."""
    return np.maximum(length_at_age(age, linf=fish.linf, k=fish.k, t0=fish.t0), 0.0)


def weight(fish: "LifeHistory", age: Any) -> Array:
    """Weight at ages (age, 1)."""
    return weight_at_length(length(fish, age), weight_a=fish.weight_a, weight_b=fish.weight_b)


def share_mature(fish: "LifeHistory", age: Any) -> Array:
    """The maturity ogive at ages (age, 1)."""
    if fish.maturity_by == "age":
        return maturity.by_age(age, a50=fish.a50, ato95=fish.ato95, asymptote=fish.maturity_asymptote)
    return fish.maturity_asymptote * maturity.by_length(length(fish, age), l50=fish.l50, slope=np.log(19) / fish.lto95)


def selected(owner: str, fish: "LifeHistory", age: Any) -> Array:
    """Unscaled selectivity at ages (age, 1)."""
    curve = fish.selectivity
    if curve is None:
        curve = DoubleNormal(
            peak=fish.selectivity_peak, left_width=fish.selectivity_left, right_width=fish.selectivity_right
        )
    return _checked(owner, curve, curve(length(fish, age) if fish.selectivity_by == "length" else age), len(age))


def mortality(owner: str, fish: "LifeHistory", age: Any) -> Array:
    """M per year at ages (age, 1)."""
    size = length(fish, age)
    stage = np.arange(1, len(age) + 1)[:, None]
    subject = Fish(
        length=size, weight=weight(fish, age), linf=fish.linf, k=fish.k, l50=fish.l50, stage=stage, last_stage=len(age)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        m = fish.natural_mortality(subject)
    if not size.all() and not np.isfinite(m).all():
        raise InvalidValueError(
            f"{owner}: with t0 = {np.max(fish.t0):g} the fish has no length at age {age[0, 0]:g}, so its M is "
            "infinite. Raise mortality_time, start ages later, or lower t0."
        )
    return _checked(owner, fish.natural_mortality, m, len(age))


def vectors(
    owner: str, fish: "LifeHistory", ages: range, spawning_time: float, catch_time: float, mortality_time: float
) -> dict[str, Array]:
    """Each vector (age, iter) at its time of year."""
    check_memory(owner, 8 * 30 * len(ages) * fish.iters, "Use fewer iterations.")
    age = np.array(ages, dtype=float)[:, None]
    return {
        "length": length(fish, age + spawning_time),
        "stock_weight": weight(fish, age + spawning_time),
        "maturity": share_mature(fish, age + spawning_time) * (age > 0),
        "m": mortality(owner, fish, age + mortality_time),
        "selectivity": selected(owner, fish, age + catch_time),
        "catch_length": length(fish, age + catch_time),
        "catch_weight": weight(fish, age + catch_time),
    }


def equilibrium(
    owner: str,
    fish: "LifeHistory",
    ages: range,
    fbar_ages: Any,
    plus_group: bool,
    spawning_time: float,
    catch_time: float,
    mortality_time: float,
) -> Equilibrium:
    """The equilibrium model of a life history."""
    fbar_ages = as_fbar_ages(
        owner, (max(ages[0], min(1, ages[-1])), ages[-1]) if fbar_ages is None else fbar_ages, ages
    )
    at = vectors(owner, fish, ages, spawning_time, catch_time, mortality_time)
    model = Equilibrium(
        ages=ages,
        fbar_ages=fbar_ages,
        plus_group=plus_group,
        m=at["m"],
        maturity=at["maturity"],
        stock_weight=at["stock_weight"],
        landings_weight=at["catch_weight"],
        selectivity=at["selectivity"],
        m_before_spawning=spawning_time,
        f_before_spawning=spawning_time,
        catch_length=at["catch_length"],
        life_history=fish,
        name=fish.name,
        units=fish.units,
    )
    suspect = ((mortality_time < 0.5) | (at["m"][0] > _IMPLAUSIBLE_M)) & (len(ages) > 1)
    share = model.first_age_share().values if suspect.any() else np.zeros(1)
    swamped = (share > 0.5) & suspect
    if swamped.any():
        where = f" in {swamped.sum()} of {swamped.size} iterations" if swamped.size > 1 else ""
        remedy = "Use mortality_time=0.5" if mortality_time < 0.5 else "Check t0 and the mortality curve"
        warn(
            f"{owner}: the first age ({ages[0]}) gives most of the yield{where}, up to {share.max():.1%} of it. Its M "
            f"is up to {at['m'][0].max():.3g} per year, so recruitment is huge, and yield and vulnerable biomass say "
            f"little about the adults. {remedy}, or start ages later."
        )
    curve = fish.recruitment
    if isinstance(curve, str):
        spr0 = model._unfished["ssb"][0]
        spr0 = spr0[0] if (spr0 == spr0[0]).all() else spr0
        curve = recruitment_curve(owner, curve, fish.steepness, fish.ssb0, spr0)
    return model.evolve(recruitment=curve)


def _checked(owner: str, curve: Any, values: Any, n_ages: int) -> Array:
    return checked_output(owner, curve, values, (n_ages, np.shape(values)[-1] if np.ndim(values) else 1))
