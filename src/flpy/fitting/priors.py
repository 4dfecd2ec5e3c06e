"""Readers of the options that go by the names of parameters: priors, bounds and lists of names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.axes import named_items
from flpy.core.checks import check_number, check_type
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.records import FrozenDict

Priors = Mapping[str, tuple[float, float] | None]
"""The median and the sd of the log, by name. None removes a default prior."""
Bounds = Mapping[str, tuple[float | None, float | None]]
"""The lower and upper limit, by name. None keeps the default."""


def names_in(owner: str, field: str, value: Any) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    if isinstance(value, Mapping) or not (value is None or np.iterable(value)):
        raise WrongTypeError(f"{owner}: {field} must be a name or a list of names, not {value!r}.", field=field)
    names = () if value is None else (value,) if isinstance(value, str) else tuple(value)
    return tuple(str(check_type(owner, f"each name in {field}", name, str)) for name in names)


def entries(owner: str, field: str, value: object) -> dict[str, Any]:
    """Values by name, or None, as a dict."""
    items = [] if value is None else named_items(value)
    given = dict(check_type(owner, field, value, Mapping) if items is None else items)
    if items and len(given) < len(items):
        raise InvalidValueError(f"{owner}: {field} has a name more than once; keep one.", field=field)
    return dict(zip(names_in(owner, field, list(given)), given.values(), strict=True))


def pair(owner: str, field: str, what: str, value: Any, names: tuple[str, str]) -> tuple[Any, Any]:
    """Two values, in the order of `names` or labelled with them."""
    labelled = isinstance(value, Mapping) or (isinstance(value, pd.Series) and value.index.dtype.kind != "i")
    if labelled and set(value.keys()) == set(names):
        return value[names[0]], value[names[1]]
    if labelled or isinstance(value, str) or not np.iterable(value) or len(value := tuple(value)) != 2:
        raise WrongTypeError(f"{owner}: {what} must be a pair ({', '.join(names)}), not {value!r}.", field=field)
    return value[0], value[1]


def check_priors(owner: str, field: str, given: object) -> Priors:
    """Lognormal priors by name."""
    priors = entries(owner, field, given)
    for name, value in priors.items():
        if value is not None:
            median, sd = pair(owner, field, f"the prior on {name}", value, ("median", "sd_log"))
            median = check_number(owner, f"the median of the prior on {name}", median)
            priors[name] = median, check_number(owner, f"sd_log of the prior on {name}", sd, at_least=1e-4)
            if sd > 100:  # a range, or an sd in tonnes, would leave the fit without a prior
                raise InvalidValueError(
                    f"{owner}: the prior on {name} is ({median:g}, {sd:g}), but its second number is the sd of the "
                    "log, such as 0.5, and at most 100. Give a range as bounds.",
                    field=field,
                )
    return FrozenDict(priors)


def check_bounds(owner: str, field: str, given: object) -> Bounds:
    """Bounds by name."""
    bounds = entries(owner, field, given)
    for name, value in bounds.items():
        limits = pair(owner, field, f"the bounds of {name}", value, ("lower", "upper"))
        bounds[name] = tuple(None if x is None else check_number(owner, f"a bound of {name}", x) for x in limits)
    return FrozenDict(bounds)
