"""The equations of a biomass pool, on plain arrays that broadcast. Nothing here checks its input."""

from typing import Any

import numpy as np


def production(biomass: Any, r: Any, k: Any, shape: Any = 1.0) -> Any:
    """Surplus production in a year, `(r / p) B (1 - (B / K)^p)` for shape `p`; Fox's at `p = 0`. None at `B = 0`."""
    if np.ndim(shape) == 0 and shape == 1:
        return r * biomass * (1 - biomass / k)
    log_depletion = np.log(np.where(biomass > 0, biomass / k, 1.0))
    is_fox = shape == 0
    return -r * biomass * np.where(is_fox, log_depletion, np.expm1(shape * log_depletion) / np.where(is_fox, 1, shape))


def step(
    biomass: Any,
    catch: Any,
    r: Any,
    k: Any,
    shape: Any = 1.0,
    *,
    production_deviance: Any = 1.0,
    biomass_deviance: Any = 1.0,
) -> tuple[Any, Any]:
    """Next year's biomass and the catch taken, which is less than `catch` if the stock runs out.

    The deviances are multipliers, of the year's production and of the biomass that is left.
    """
    available = np.maximum(biomass + production(biomass, r, k, shape) * production_deviance, 0.0)
    taken = np.minimum(catch, available)
    return (available - taken) * biomass_deviance, taken


def bmsy_over_k(shape: Any) -> Any:
    """The share of the carrying capacity at which production peaks, `(1 + p)^(-1 / p)`."""
    is_fox = shape == 0
    return np.exp(-np.where(is_fox, 1.0, np.log1p(shape) / np.where(is_fox, 1, shape)))
