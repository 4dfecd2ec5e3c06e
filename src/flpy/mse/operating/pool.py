"""The truth of a biomass pool, in the loop and in a finished run."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array, Floats, for_iters
from flpy.core.errors import collected
from flpy.mse.operating.history import History
from flpy.mse.operating.population import Population, ProcessError, Step
from flpy.mse.operating.truth import Source, TrueYear
from flpy.production import ProductionFit, ProductionModel, ProductionRun, dynamics

_RUN_MAX_F = 10.0  # stands for a harvest rate of 1 or more, which has no F


class _State(NamedTuple):
    """Each (iter, 1)."""

    biomass: Array
    r: Array
    k: Array
    shape: Floats


def as_f(harvest_rate: Floats, max_f: Floats = np.inf) -> Array:
    """The instantaneous rate that takes this share of the biomass, up to `max_f`."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(harvest_rate, 1.0)), max_f)


def _points(model: ProductionModel) -> dict[str, Floats]:
    """FMSY does not exist if MSY takes the whole start-of-year biomass."""
    fmsy = as_f(model.umsy)
    return {"fmsy": np.where(fmsy < np.inf, fmsy, np.nan), "ssbmsy": model.bmsy, "msy": model.msy, "ssb0": model.k}


def _year(biomass: Array, catch: Array, max_f: Floats) -> TrueYear:
    """An empty pool counts as fished at `max_f`, and so as overfished."""
    rate = np.divide(catch, biomass, out=np.ones_like(biomass), where=biomass > 0)
    return TrueYear(ssb=biomass, biomass=biomass, vulnerable=biomass, catch=catch, f=as_f(rate, max_f))


class PoolPopulation(Population[_State]):
    """A production model from carrying capacity, or a fit or its `draws` from the biomass after the last catch."""

    subject = "a biomass pool"
    vanishing = "It was so far above k that its negative production emptied it; lower process_sd or r."

    def __init__(
        self,
        history: History,
        noise: ProcessError,
        model: ProductionModel | ProductionFit,
        name: str,
        draws: int | None,
        seed: int | None,
    ) -> None:
        self._model, self._draws, self._seed, self.species = model, draws, seed, (name,)
        if isinstance(model, ProductionFit):
            self.parameter_sets, self.units, self.past_years = draws or 1, model.settings.units, model.series.years
        else:
            self.parameter_sets, self.units = model.iters, model.units
        super().__init__(history, noise)

    @cached_property
    def _pool(self) -> tuple[ProductionModel, Array]:
        """The model, and the biomass (year, iter) of its past years and of the one after them."""
        if not isinstance(self._model, ProductionFit):
            return self._model, np.reshape(self._model.k, (1, -1))
        if self._draws is None:
            return self._model.model, self._model.biomass().values.reshape(-1, 1)
        with collected() as warned:
            drawn = self._model.draw(self._draws, seed=self._seed)
        self.keep_warnings(warned)
        return drawn.model, drawn.biomass_values

    def start(self, iters: range) -> _State:
        model, biomass = self._pool
        r, k, shape, last = (
            for_iters(np.reshape(v, (-1, 1)), iters) for v in (model.r, model.k, model.shape, biomass[-1])
        )
        return _State(last, r, k, shape if np.ndim(model.shape) else model.shape)

    def equilibrium(self) -> Mapping[str, Floats]:
        return _points(self._pool[0])

    def doubts(self) -> list[str]:
        return self._unreliable + super().doubts()

    def details(self) -> list[str]:
        return [f"Warning: {doubt}" for doubt in self._unreliable]

    @property
    def _unreliable(self) -> list[str]:
        if not isinstance(self._model, ProductionFit) or self._model.reliable:
            return []
        serious = ", ".join(name for name, flag in self._model.flags.items() if flag.serious)
        return [f"The fit is not reliable ({serious}), so neither is this operating model; see the fit's flags."]

    def at_f(self, state: _State, f: Array, deviances: Array) -> Step[_State]:
        f = np.minimum(f, self.max_f)
        after, year = self.at_catch(state, -np.expm1(-f) * state.biomass, deviances)
        return after, year._replace(f=np.where(state.biomass > 0, year.f, f))

    def at_catch(self, state: _State, catch: Array, deviances: Array) -> Step[_State]:
        catch = np.minimum(catch, -np.expm1(-self.max_f) * state.biomass)
        biomass, taken = dynamics.step(state.biomass, catch, *state[1:], **{f"{self.noise.on}_deviance": deviances})
        return state._replace(biomass=biomass), _year(state.biomass, taken, self.max_f)

    def past(self, iters: range) -> list[Step[_State]]:
        if not isinstance(self._model, ProductionFit):
            return []
        last, biomass = self.start(iters), for_iters(self._pool[1], iters, axis=1)[..., None]
        return [
            (last._replace(biomass=biomass[t + 1]), _year(biomass[t], np.full_like(biomass[t], catch), self.max_f))
            for t, catch in enumerate(self._model.series.catch)
        ]


class PoolSource(Source):
    """A pool's finished run."""

    subject = PoolPopulation.subject

    def __init__(self, run: ProductionRun) -> None:
        count, self.iters = run.catch_values.shape
        self._run, self.years, self.units = run, range(run.first_year, run.first_year + count), run.model.units

    def truth(self, iters: range, seed: int) -> list[TrueYear]:
        series = (for_iters(v, iters, axis=1)[..., None] for v in (self._run.biomass_values, self._run.catch_values))
        return [_year(biomass, catch, _RUN_MAX_F) for biomass, catch in zip(*series, strict=False)]

    def true_points(self) -> Mapping[str, Floats]:
        return _points(self._run.model)
