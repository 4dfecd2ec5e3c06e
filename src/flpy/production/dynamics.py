"""The equations of a biomass pool, on plain arrays that broadcast. Nothing here checks its input."""

import numpy as np

from flpy.core.arrays import Array, Floats, Mask

OVERSHOOT = (
    "the stock rose so far above k that a year's negative production emptied it. That comes from the model's yearly "
    "step, not from fishing; lower process_sd or r"
)


def production(biomass: Floats, r: Floats, k: Floats, shape: Floats = 1.0) -> Floats:
    """Surplus production in a year, `(r / p) B (1 - (B / K)^p)` for shape `p`; Fox's at `p = 0`. None at `B = 0`."""
    if np.ndim(shape) == 0 and shape == 1:
        return r * biomass * (1 - biomass / k)
    log_depletion = np.log(np.where(biomass > 0, biomass / k, 1.0))
    is_fox = shape == 0
    return -r * biomass * np.where(is_fox, log_depletion, np.expm1(shape * log_depletion) / np.where(is_fox, 1, shape))


def step(
    biomass: Floats,
    catch: Floats,
    r: Floats,
    k: Floats,
    shape: Floats = 1.0,
    *,
    production_deviance: Floats = 1.0,
    biomass_deviance: Floats = 1.0,
) -> tuple[Array, Array]:
    """Next year's biomass and the catch taken, which is less than `catch` if the stock runs out.

    The deviances are multipliers, of the year's production and of the biomass that is left.
    """
    available = np.maximum(biomass + production(biomass, r, k, shape) * production_deviance, 0.0)
    taken = np.minimum(catch, available)
    return (available - taken) * biomass_deviance, taken


def overshot(biomass: Floats, r: Floats, k: Floats, shape: Floats = 1.0, production_deviance: Floats = 1.0) -> Mask:
    """Whether a pool is so far above `k` that its negative production empties it, whatever the catch."""
    return np.greater(biomass, 0) & (biomass + production(biomass, r, k, shape) * production_deviance <= 0)


def bmsy_over_k(shape: Floats) -> Floats:
    """The share of the carrying capacity at which production peaks, `(1 + p)^(-1 / p)`."""
    is_fox = shape == 0
    return np.exp(-np.where(is_fox, 1.0, np.log1p(shape) / np.where(is_fox, 1, shape)))


def instantaneous(harvest_rate: Floats) -> Array:
    """The F that takes this share of the biomass, `-log(1 - u)`. NaN from 1 up, where there is none."""
    return -np.log1p(-np.where(harvest_rate < 1, harvest_rate, np.nan))
