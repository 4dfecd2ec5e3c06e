"""The checked parameters of a community: all that the engine and a run know of it."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import attrs
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from flpy.community.diet import diet_matrix
from flpy.community.species import Species
from flpy.core.arrays import Array
from flpy.core.axes import Values
from flpy.core.checks import check_number, check_numbers, instance_of, number, one_of, whole
from flpy.core.errors import InvalidValueError
from flpy.core.records import Saveable
from flpy.curves.from_table import named_members

T = TypeVar("T")

_MOST_CLASSES = 100_000
_STEP_ROUNDING = 1e-3  # lets 0.0833 stand for a month


def as_species(value: Species | Iterable[Species]) -> tuple[Species, ...]:
    return named_members("Community", "species", value, Species)


def _diet(value: Values | None, community: Any) -> xr.DataArray:
    return diet_matrix(value, community.names)


def as_bounds(value: ArrayLike | None) -> Array | None:
    if value is None:
        return None
    bounds = check_numbers("Community", "length_bounds", value, at_least=0)
    if np.ndim(bounds) != 1 or len(bounds) < 2 or np.any(np.diff(bounds) <= 0):
        raise InvalidValueError(
            f"Community: length_bounds is {value!r}; give two or more lengths in rising order.", field="length_bounds"
        )
    return bounds


def _step(value: float | str) -> float | str:
    if isinstance(value, str):
        if value != "auto":
            raise InvalidValueError(f'Community: step is {value!r}; give a number of years or "auto".', field="step")
        return value
    step = check_number("Community", "step", value, at_least=1e-5, at_most=1)
    steps = round(1 / step)
    if abs(step * steps - 1) > _STEP_ROUNDING:
        raise InvalidValueError(
            f"Community: step is {step:g}, which does not divide a year; the nearest that does is 1/{steps}.",
            field="step",
        )
    return step


@attrs.frozen(eq=False, repr=False)
class Parameters(Saveable):
    """The fields of `Community`, which describes them."""

    species: tuple[Species, ...] = attrs.field(converter=as_species)
    diet: xr.DataArray = attrs.field(kw_only=True, default=None, converter=attrs.Converter(_diet, takes_self=True))
    n_classes: int | None = attrs.field(kw_only=True, default=None, converter=whole(optional=True))
    length_bounds: Array | None = attrs.field(kw_only=True, default=None, converter=as_bounds)
    step: float | str = attrs.field(kw_only=True, default=0.1, converter=_step)
    other_food_tonnes: float = attrs.field(kw_only=True, default=1e6, converter=number(at_least=0))
    prey_ratio: float = attrs.field(kw_only=True, default=-2.25, converter=number())
    prey_ratio_variance: float = attrs.field(kw_only=True, default=0.5, converter=number(above=0))
    growth_efficiency: float = attrs.field(kw_only=True, default=0.5, converter=number(above=0, at_most=1))
    efficiency_decay: float = attrs.field(kw_only=True, default=0.11, converter=number(above=0))
    vary_efficiency: bool = attrs.field(kw_only=True, default=True, validator=instance_of(bool))
    eps: float = attrs.field(kw_only=True, default=1e-5, converter=number(at_least=0, below=1))
    force_mature: bool = attrs.field(kw_only=True, default=True, validator=instance_of(bool))
    spectrum_intercept: float = attrs.field(kw_only=True, default=1e10, converter=number(above=0, at_most=1e50))
    spectrum_slope: float = attrs.field(kw_only=True, default=-5.0, converter=number(at_least=-20, at_most=20))
    compat: str | None = attrs.field(kw_only=True, default=None, validator=one_of(None, "lemarns"))

    def __attrs_post_init__(self) -> None:
        if self.n_classes is not None and self.length_bounds is not None:
            raise InvalidValueError("Community: n_classes and length_bounds both set the classes; set one to None.")
        check_number("Community", "n_classes", self.n_classes or 1, at_most=_MOST_CLASSES)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the species."""
        return tuple(species.name for species in self.species)

    @functools.cached_property
    def _derived(self) -> dict[object, Any]:
        return {}


def derived(parameters: Parameters, make: Callable[[Parameters], T]) -> T:
    """What `make` gives for these parameters. They are frozen, so it is made once."""
    if make not in parameters._derived:
        parameters._derived[make] = make(parameters)
    return parameters._derived[make]
