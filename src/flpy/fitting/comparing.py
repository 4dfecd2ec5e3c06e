"""Fits of any model side by side."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, WrongTypeError, warn, within
from flpy.core.slips import with_hints

_OWNER = "compare_fits"


class Compared(NamedTuple):
    """A fit's model in words, its number of parameters, its headline estimates, and what stands for its data."""

    model: str
    parameters: int
    shown: Mapping[str, float]
    data: Hashable


@functools.singledispatch
def compared(fit: object) -> Compared:
    """What `compare_fits` shows of a fit. Each model registers its own class."""
    raise WrongTypeError(f"it must be a Fit, not {type(fit).__name__}.", field="fits")


@with_hints
def compare_fits(fits: Mapping[str, Any]) -> pd.DataFrame:
    """A table with a row for each named fit: its verdict, AIC, headline estimates and flags.

    `delta_aic` is the excess over the lowest AIC. It is NaN for least squares, and for all if the data differ.

    Examples:
        >>> import flpy
        >>> rates = [0.05] * 5 + [0.35] * 10 + [0.1] * 10
        >>> run = flpy.ProductionModel(r=0.4, k=1000).project(harvest_rate=rates, index_sd=0.1, seed=1)
        >>> fits = {shape: flpy.fit_production(run.observations(), shape=shape) for shape in ["schaefer", "fox"]}
        >>> flpy.compare_fits(fits)["msy"].round().to_dict()
        {'schaefer': 101.0, 'fox': 91.0}
    """
    rows, shown, data = {}, {}, set()
    for name, fit in check_type(_OWNER, "fits", fits, Mapping).items():
        with within(f"{_OWNER}, fit {name!r}"):
            facts = compared(fit)
        verdict = {"model": facts.model, "reliable": fit.reliable, "parameters": facts.parameters}
        rows[name] = verdict | {"objective": fit.objective, "aic": fit.aic, "delta_aic": np.nan}
        shown[name] = dict(facts.shown)
        data.add(facts.data)
    if not rows:
        raise InvalidValueError(f"{_OWNER}: there are no fits; give some by name, as in {{'Fox': fit}}.")
    table, estimates = (pd.DataFrame(list(part.values()), list(part)) for part in (rows, shown))
    if len(data) == 1:
        table["delta_aic"] = table["aic"] - table["aic"].min()
    else:
        warn(f"{_OWNER}: the fits are to different indices or years, so their objectives and AICs cannot be compared.")
    flags = [", ".join(fit.flags) for fit in fits.values()]
    return table.join(estimates.dropna(axis="columns", how="all")).assign(flags=flags).rename_axis("fit")
