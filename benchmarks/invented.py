"""An invented stock and its surveys, simulated without the assessment's code so that they can test it.

`python -m benchmarks.invented` writes the copy in `data/invented_stock`.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import flpy
from flpy.core.arrays import Array
from flpy.core.files import data_path

AGES = range(1, 9)
LAST_YEAR = 2025  # it has a spring survey, but no catch yet
M = np.array([0.45, 0.32, 0.25, 0.22, 0.2, 0.2, 0.2, 0.2])
MATURITY = np.array([0, 0.15, 0.55, 0.9, 1, 1, 1, 1])
WEIGHT = np.array([0.12, 0.45, 1.0, 1.7, 2.45, 3.2, 3.85, 4.8])
SELECTIVITY = np.array([0.08, 0.4, 0.85, 1, 1.05, 1.05, 1, 1])
LANDED = np.array([0.3, 0.8, 1, 1, 1, 1, 1, 1])
# Name: (share of the years without it, last year, timing, catchability by age or of SSB, sd of the log).
SURVEYS = {
    "Spring": (0.15, LAST_YEAR, 0.15, np.array([1.0, 2.0, 2.6, 2.8, 3.0, 3.0]) / 1000, 0.25),
    "Autumn": (0.35, LAST_YEAR - 1, 0.75, np.array([2.5, 2.2, 1.8, 1.5, 1.5]) / 1000, 0.3),
    "Acoustic": (0.5, LAST_YEAR - 1, 0.0, np.array(0.8), 0.2),
}


def _fishing(count: int, rng: np.random.Generator) -> Array:
    """F (age, year), which rises and falls every 40 years, and wanders about that course."""
    course = np.interp(np.arange(count) % 40, [0, 16, 22, 33, 40], [0.25, 0.8, 0.75, 0.3, 0.25])
    between_ages = 0.85 ** np.abs(np.subtract.outer(range(7), range(7)))
    wander = 0.1 * np.linalg.cholesky(between_ages) @ rng.normal(size=(7, count))
    for year in range(1, count):
        wander[:, year] += 0.8 * wander[:, year - 1]
    return SELECTIVITY[:, None] * course * np.exp(wander[[*range(7), 6]])


def _numbers(z: Array, weight: Array, rng: np.random.Generator) -> Array:
    """Numbers (age, year) in thousands, with Beverton-Holt recruitment and some error in survival."""
    errors = np.exp(rng.normal(size=z.shape) * np.r_[0.4, np.full(7, 0.1)][:, None])
    n = np.empty(z.shape)
    n[:, 0] = 150_000 * np.exp(-np.r_[0, z[:-1, 0].cumsum()]) * errors[:, 0]
    n[-1, 0] /= -np.expm1(-z[-1, 0])
    for year in range(1, z.shape[1]):
        ssb, left = n[:, year - 1] @ (MATURITY * weight[:, year - 1]), n[:, year - 1] * np.exp(-z[:, year - 1])
        n[:, year] = np.r_[190_000 * ssb / (60_000 + ssb), left[:-2], left[-2:].sum()] * errors[:, year]
    return n


def simulate(seed: int, count: int = 41) -> tuple[flpy.Stock, dict[str, flpy.Survey], flpy.Stock]:
    """`count` years of data, as a stock and its surveys; and the true stock."""
    rng, years = np.random.default_rng(seed), range(LAST_YEAR + 1 - count, LAST_YEAR + 1)
    weight = (WEIGHT[:, None] * np.exp(rng.normal(0, 0.04, (8, count)))).round(3)
    f = _fishing(count, rng)
    z = f + M[:, None]
    n = _numbers(z, weight, rng)
    catch = n * f / z * -np.expm1(-z) * np.exp(rng.normal(0, 0.15, n.shape))
    catch[:, -1] = np.nan
    surveys = {}
    for name, (missed, last, timing, q, sd) in SURVEYS.items():
        kept = slice(round(missed * count), last + 1 - years.start)
        seen = q[:, None] * (n * np.exp(-z * timing))[: len(q)] if q.ndim else q * MATURITY @ (n * weight)
        index = (seen * np.exp(rng.normal(0, sd, seen.shape)))[..., kept]
        ages = AGES[: len(q)] if q.ndim else None
        surveys[name] = flpy.Survey(index, name=name, ages=ages, years=years[kept], timing=timing)
    common = {"ages": AGES, "years": years, "m": M, "maturity": MATURITY, "stock_weight": weight, "fbar_ages": (3, 6)}
    return flpy.Stock(catch_n=catch, **common), surveys, flpy.Stock(n=n, f=f, **common)


def write(folder: Path, seed: int = 1) -> None:
    """Write one simulation as tables with TAF's names."""
    stock, surveys, _ = simulate(seed)
    weight = stock.stock_weight.values[..., 0].T
    tables = {
        "catage": stock.catch_n.values[:, :-1, 0].T.round(),
        "wcatch": (1.1 * weight[:-1]).round(3),
        "landfrac": np.tile(LANDED, (len(weight) - 1, 1)),
        "wstock": weight,
        "natmort": np.tile(M, (len(weight), 1)),
        "maturity": np.tile(MATURITY, (len(weight), 1)),
        "propf": np.zeros(weight.shape),
        "propm": np.zeros(weight.shape),
    }
    for name, values in tables.items():
        table = pd.DataFrame(values, pd.Index(stock.years[: len(values)], name="Year"), [*AGES[:-1], "8+"])
        table.to_csv(folder / f"{name}.csv", float_format="%g")
    rows = pd.concat(x.to_frame().assign(survey=name, timing=SURVEYS[name][2]) for name, x in surveys.items())
    rows[["survey", "timing", "age", "year", "index"]].to_csv(folder / "surveys.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    write(data_path("invented_stock"))
