"""A biomass pool as an operating model."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, for_iters
from flpy.core.checks import instance_of, is_name, number, whole
from flpy.core.errors import InvalidValueError
from flpy.mse.operating.base import OperatingModel, Step, Year
from flpy.production import ProductionFit, ProductionModel, dynamics

_OWNER = "OperatingModel.from_production"


class _State(NamedTuple):
    """Each (iter, 1)."""

    biomass: Array
    r: Array
    k: Array
    shape: Any


def as_f(harvest_rate: Any, max_f: float = np.inf) -> Any:
    """The instantaneous rate that takes this share of the biomass, up to `max_f`."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(harvest_rate, 1.0)), max_f)


def pool_points(model: ProductionModel) -> dict[str, Any]:
    """The model's points. FMSY does not exist if MSY takes the whole start-of-year biomass."""
    fmsy = as_f(model.umsy)
    return {"fmsy": np.where(fmsy < np.inf, fmsy, np.nan), "ssbmsy": model.bmsy, "msy": model.msy, "ssb0": model.k}


def pool_year(biomass: Array, catch: Array, max_f: float) -> Year:
    """The truth of a year. An empty pool counts as fished at `max_f`, and so as overfished."""
    rate = np.divide(catch, biomass, out=np.ones_like(biomass), where=biomass > 0)
    return {"ssb": biomass, "biomass": biomass, "vulnerable": biomass, "catch": catch, "f": as_f(rate, max_f)}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ProductionOperatingModel(OperatingModel):
    """Made by `OperatingModel.from_production`.

    Attributes:
        model: A `ProductionModel` or a `ProductionFit`.
        name: The stock's name in results, so that it can be chosen beside the same species in other models.
        process_sd: Marginal standard deviation of the log error on each year's surviving biomass. By default that
            of a state-space fit, and otherwise 0.
        process_rho: Its autocorrelation.
        bias_correct: Whether the errors have mean 1, rather than median 1. By default they do, unless their
            standard deviation is the fit's, which assumed median 1.
        draws: The number of parameter sets to draw from a fit's uncertainty; by default its estimates are used.
        seed: The seed of those draws.
    """

    model: Any = attrs.field(validator=instance_of(ProductionModel, ProductionFit))
    name: str = attrs.field(default="stock", validator=is_name)
    process_sd: float | None = attrs.field(default=None, converter=number(optional=True, at_least=0))
    process_rho: float = attrs.field(default=0.0, converter=number(above=-1, below=1))
    bias_correct: bool | None = attrs.field(default=None, validator=instance_of(bool, type(None)))
    draws: int | None = attrs.field(default=None, converter=whole(optional=True))
    seed: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=0))

    def __attrs_post_init__(self) -> None:
        if self.draws is not None:
            if not isinstance(self.model, ProductionFit):
                raise InvalidValueError(
                    f"{_OWNER}: draws needs a fit; give a model one r and k for each iteration.", field="draws"
                )
            object.__setattr__(self, "seed", streams.resolve_seed(_OWNER, self.seed))
        elif self.seed is not None:
            raise InvalidValueError(
                f"{_OWNER}: seed is only for draws; give the seed of the errors to evaluate.", field="seed"
            )
        super().__attrs_post_init__()

    @property
    def species(self) -> tuple[str, ...]:
        """The one stock's name."""
        return (self.name,)

    @property
    def parameter_sets(self) -> int:
        """The number of draws, or of the model's iterations."""
        return self.draws or (1 if isinstance(self.model, ProductionFit) else self.model.iters)

    @property
    def units(self) -> str:
        """The unit of biomass and catch."""
        return self.model.settings.units if isinstance(self.model, ProductionFit) else self.model.units

    def start(self, iters: range) -> Any:
        """Carrying capacity, or the fit's biomass after its last catch."""
        model, biomass = self._pool
        r, k, shape, last = (
            for_iters(np.reshape(v, (-1, 1)), iters) for v in (model.r, model.k, model.shape, biomass[-1])
        )
        return _State(last, r, k, shape if np.ndim(model.shape) else model.shape)

    def advance(self, state: Any, f: Array, deviances: Array) -> Step:
        """One year at the harvest rate `1 - exp(-f)`."""
        after, year = self._at_catch(state, -np.expm1(-f) * state.biomass, deviances)
        return after, year | {"f": np.where(state.biomass > 0, year["f"], f)}

    def equilibrium(self) -> Mapping[str, Any]:
        """The model's deterministic points."""
        return pool_points(self._pool[0])

    def _at_catch(self, state: Any, catch: Array, deviances: Array) -> Step:
        catch = np.minimum(catch, -np.expm1(-self._max_f) * state.biomass)
        biomass, taken = dynamics.step(state.biomass, catch, *state[1:], biomass_deviance=deviances)
        return state._replace(biomass=biomass), pool_year(state.biomass, taken, self._max_f)

    @cached_property
    def _pool(self) -> tuple[ProductionModel, Array]:
        """The model, and the biomass (year, iter) of its past years and of the one after them."""
        if not isinstance(self.model, ProductionFit):
            return self.model, np.reshape(self.model.k, (1, -1))
        if self.draws is None:
            return self.model.model, self.model.biomass().values.reshape(-1, 1)
        drawn = self.model.draw(self.draws, seed=self.seed)
        return drawn.model, drawn.biomass_values

    @property
    def _subject(self) -> str:
        return "a biomass pool"

    @property
    def _process_error(self) -> tuple[Any, Any]:
        fitted = self.model.estimates.get("process_sd", 0.0) if isinstance(self.model, ProductionFit) else 0.0
        return fitted if self.process_sd is None else self.process_sd, self.process_rho

    @property
    def _mean_one(self) -> bool:
        return self.process_sd is not None if self.bias_correct is None else self.bias_correct

    @property
    def _past_years(self) -> range:
        return self.model.series.years if isinstance(self.model, ProductionFit) else range(0)

    def _past(self, iters: range) -> list[Step]:
        if not self._past_years:
            return []
        last, biomass = self.start(iters), for_iters(self._pool[1], iters, axis=1)[..., None]
        return [
            (last._replace(biomass=biomass[t + 1]), pool_year(biomass[t], np.full_like(biomass[t], catch), self._max_f))
            for t, catch in enumerate(self.model.series.catch)
        ]
