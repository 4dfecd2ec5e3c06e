"""Recruitment deviances that carry on from a stock's last year."""

import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, Floats
from flpy.core.errors import InvalidValueError
from flpy.stock.curve_iterations import Curve
from flpy.stock.vectors import Vectors


def last_residual(owner: str, stock: Vectors, curve: Curve) -> Array:
    """`ln(recruits / curve(SSB of their parents))` in the stock's last year, (iter,)."""
    lag, residual = stock.ages[0], np.array([np.nan])
    if len(stock.years) > lag:
        years = stock.last_years(lag + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            residual = np.log(years.total("recruits")[-1] / curve(years.total("ssb")[:1]))[0]
    if not np.isfinite(residual).all():
        raise InvalidValueError(
            f"{owner}: from_last_residual needs the recruits of {stock.years[-1]} and the SSB of "
            f"{stock.years[-1] - lag}, and one of them is 0 or unknown. Leave the option out.",
            field="from_last_residual",
        )
    return residual


def continued(draws: Array, sd: Floats, rho: Floats, residual: Array, *, bias_correct: bool) -> Array:
    """AR(1) multipliers (year, iter) from standard normal `draws`, given the log deviance of the year before them."""
    mean = -np.square(sd) / 2 if bias_correct else 0.0
    noise = streams.ar1(np.concatenate([np.zeros_like(draws[:1]), draws]), sd, rho)[1:]
    memory = np.power(rho, np.arange(1, len(draws) + 1)[:, None])
    return np.exp(mean + memory * (residual - mean) + noise)
