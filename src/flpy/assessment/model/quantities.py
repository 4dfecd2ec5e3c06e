"""What follows from the states: numbers, F, catches and the yearly totals."""

import numpy as np

from flpy.assessment.model import data as d
from flpy.assessment.model.data import Data
from flpy.core.arrays import Array, Positions, ratio

QUANTITIES = ("ssb", "fbar", "recruits", "biomass", "catch")


def numbers_and_f(states: Array, f_state: Positions) -> tuple[Array, Array]:
    """N and F (..., year, age) from states (..., year, state)."""
    natural, n_ages = np.exp(states), len(f_state)
    return natural[..., :n_ages], np.where(f_state >= 0, natural[..., n_ages + f_state], 0.0)


def caught(n: Array, f: Array, m: Array) -> Array:
    """Baranov's catch in numbers."""
    return n * ratio(f, f + m) * -np.expm1(-f - m)


def spawning(n: Array, f: Array, biology: Array) -> Array:
    """Each age's part of the SSB."""
    alive = np.exp(-biology[d.F_BEFORE] * f - biology[d.M_BEFORE] * biology[d.M])
    return n * alive * biology[d.MATURITY] * biology[d.STOCK_WEIGHT]


def _parts(data: Data, f_state: Positions, states: Array) -> dict[str, tuple[Array, float, Array | float]]:
    """For each quantity, its parts by (year, age) and the slopes of their logs in log N and in log F."""
    (n, f), biology = numbers_and_f(states, f_state), data.biology
    ages, z = np.array(data.ages), f + biology[d.M]
    is_averaged = (ages >= data.fbar_ages[0]) & (ages <= data.fbar_ages[1])
    catch = np.where(f_state >= 0, caught(n, f, biology[d.M]) * biology[d.CATCH_WEIGHT], 0.0)
    return {
        "ssb": (spawning(n, f, biology), 1, -biology[d.F_BEFORE] * f),
        "fbar": (f * is_averaged / is_averaged.sum(), 0, 1.0),
        "recruits": (n * (ages == ages[0]), 1, 0.0),
        "biomass": (n * biology[d.STOCK_WEIGHT], 1, 0.0),
        "catch": (catch, 1, 1 + ratio(f * np.exp(-z), -np.expm1(-z)) - ratio(f, z)),
    }


def totals(data: Data, f_state: Positions, states: Array) -> dict[str, Array]:
    """Each of `QUANTITIES` by year. The catch is NaN in a year without catch weights."""
    return {name: parts.sum(axis=-1) for name, (parts, _, _) in _parts(data, f_state, states).items()}


def log_errors(data: Data, f_state: Positions, states: Array, covariances: Array) -> dict[str, Array]:
    """The standard errors of their logs, from the covariance of each year's states (year, state, state)."""
    errors, members = {}, f_state[:, None] == np.arange(f_state.max() + 1)
    for name, (parts, in_n, in_f) in _parts(data, f_state, states).items():
        shares = ratio(parts, parts.sum(axis=1, keepdims=True), np.nan)
        slope = np.concatenate([shares * in_n, (shares * in_f) @ members], axis=1)
        errors[name] = np.sqrt(np.einsum("yi,yij,yj->y", slope, covariances, slope))
    return errors
