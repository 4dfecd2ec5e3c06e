"""The inputs of a biomass pool's projection, lined up by year and iteration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, Floats
from flpy.core.axes import Values, as_yearly, by_iter, by_year, count_years, iters_given, shape_of, year_labels
from flpy.core.checks import check_type, check_whole, check_years, warn_of_per_cent
from flpy.core.errors import InvalidValueError

OWNER = "ProductionModel.project"


class Noise(NamedTuple):
    """One source of random lognormal error."""

    name: str
    sd: Floats
    rho: Floats
    bias_correct: bool

    @classmethod
    def checked(cls, name: str, sd: Values, rho: Values, bias_correct: bool, replaced_by: Sequence[str]) -> "Noise":
        """`replaced_by` names the arguments in which the user gave the errors themselves."""
        sd, rho = by_iter(OWNER, f"{name}_sd", sd, at_least=0), by_iter(OWNER, f"{name}_rho", rho, above=-1, below=1)
        if len(replaced_by) + bool(np.any(sd) or np.any(rho)) > 1:
            spare = replaced_by[1] if len(replaced_by) > 1 else f"{name}_sd"
            raise InvalidValueError(f"{OWNER}: {replaced_by[0]} replaces the random errors; drop {spare}.", field=spare)
        warn_of_per_cent(OWNER, {f"{name}_sd": sd})
        return cls(name, sd, rho, check_type(OWNER, "bias_correct", bias_correct, bool))

    def deviances(self, log_errors: Array | None, seed: int | None, years: range, iters: int) -> Array:
        if log_errors is not None:
            return np.exp(log_errors)
        if seed is None or not np.any(self.sd):
            return np.ones((1, 1))
        draws = streams.normal(seed, f"production/{self.name}", years, range(iters))[..., 0]
        return streams.lognormal_deviances(draws, self.sd, self.rho, bias_correct=self.bias_correct)


def span_of(given: dict[str, Values], years: int | None, first_year: int | None) -> range:
    """The years to run: those asked for, or those of the first series."""
    if first_year is None:
        first_year = next((min(labels) for item in given.items() if (labels := year_labels(OWNER, *item))), 1)
    first_year = check_whole(OWNER, "first_year", first_year, at_least=None)
    if years is None:
        counts = [count_years(OWNER, *item, first_year) for item in given.items()]
        years = next(filter(None, counts), 1 if any(len(shape_of(v)) == 2 for v in given.values()) else None)
    if years is None:
        raise InvalidValueError(f"{OWNER}: say how long to run, as in years=50, or give a catch for each year.")
    return range(first_year, first_year + check_years(OWNER, years, first_year))


def schedule(name: str, value: Values, span: range, iters: int) -> Array:
    """Values by (year, iter), with a length of 1 only along an axis that they were not given by."""
    limits = {"above": -50, "below": 50} if name.endswith("_errors") else {"at_least": 0}
    values = by_year(OWNER, name, value, span, iters, **limits)
    years = len(span) if count_years(OWNER, name, value, span.start) else 1
    return np.broadcast_to(values, (years, iters_given(as_yearly(OWNER, name, value), 2)))
