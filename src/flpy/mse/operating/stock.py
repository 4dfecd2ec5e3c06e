"""Age-structured stocks as operating models."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from flpy.core.arrays import Array, for_iters
from flpy.core.axes import number_by_iter
from flpy.core.checks import instance_of, whole
from flpy.core.errors import InvalidValueError
from flpy.core.labels import common_iters
from flpy.mse.observation.stock_source import AgeLengths, stock_years
from flpy.mse.operating.base import MAX_F, OperatingModel, Step
from flpy.stock import Equilibrium, LifeHistory, Stock, engine, plain
from flpy.stock.curve_iterations import take_curve
from flpy.stock.projection import recent

_OWNER = "OperatingModel"


class _State(NamedTuple):
    biology: engine.Biology
    recruitment: Any
    stock: engine.State
    max_f: Array


@attrs.frozen(eq=False, repr=False, kw_only=True)
class AgeOperatingModel(OperatingModel):
    """What the two age-structured kinds share. F is mean F.

    Attributes:
        recruitment_sd: Marginal standard deviation of log recruitment: a number, or one an iteration.
        recruitment_rho: Its autocorrelation, likewise.
        bias_correct: Whether the deviances have mean 1, rather than median 1.
    """

    recruitment_sd: Any = attrs.field(default=0.0, converter=number_by_iter(at_least=0))
    recruitment_rho: Any = attrs.field(default=0.0, converter=number_by_iter(above=-1, below=1))
    bias_correct: bool = attrs.field(default=True, validator=instance_of(bool))

    _shows_deviances: ClassVar[bool] = True

    @property
    def species(self) -> tuple[str, ...]:
        """The stock's name."""
        return (self._equilibrium.name or "stock",)

    @property
    def parameter_sets(self) -> int:
        """The number of iterations of the stock's biology."""
        return self._equilibrium.iters

    @property
    def units(self) -> str:
        """The unit of biomass and catch."""
        return self._equilibrium.units["biomass"]

    def advance(self, state: Any, f: Array, deviances: Array) -> Step:
        """One year at mean F."""
        return _step(state, engine.Year(state.biology, state.recruitment, state.stock, deviances[:, 0]).fish(f[:, 0]))

    def equilibrium(self) -> Mapping[str, Any]:
        """The deterministic equilibrium's points."""
        return plain.msy_points(self._equilibrium)

    def _at_f(self, state: Any, f: Array, deviances: Array) -> Step:
        return self.advance(state, np.minimum(f, state.max_f[:, None]), deviances)

    def _at_catch(self, state: Any, catch: Array, deviances: Array) -> Step:
        year = engine.Year(state.biology, state.recruitment, state.stock, deviances[:, 0])
        return _step(state, year.fish(year.solve("catch", catch[:, 0], state.max_f)[0]))

    def _forecast(self, state: Any, f: Array) -> Step:
        outcome = engine.Year(*state[:3]).fish(np.minimum(f[:, 0], state.max_f))
        return state._replace(stock=outcome.next_state), {"catch": outcome.catch[:, None]}

    def _begin(self, iters: range, stock: engine.State) -> _State:
        model, part = self._equilibrium, slice(iters.start, iters.stop)
        stock = stock.take(for_iters(np.arange(stock.survivors.shape[1]), iters))
        max_f = for_iters(np.ravel(self._max_f), iters)
        return _State(plain.biology(model).take(part), take_curve(_OWNER, model.recruitment, part), stock, max_f)

    @property
    def _equilibrium(self) -> Equilibrium:
        raise NotImplementedError

    @cached_property
    def _max_f(self) -> Any:
        # Mean F has no natural scale, and the FMSY of a short-lived fish can exceed the usual limit.
        # Each iteration has its own, so that none depends on the others.
        return self.max_f or np.fmax(2 * self._points["fmsy"], MAX_F)

    @property
    def _process_error(self) -> tuple[Any, Any]:
        return np.reshape(self.recruitment_sd, (-1, 1)), np.reshape(self.recruitment_rho, (-1, 1))

    @property
    def _recruit_units(self) -> str:
        return self._equilibrium.units["numbers"]

    @property
    def _subject(self) -> str:
        return "an age-structured stock" + " without a life history" * (self._lengths is None)

    @cached_property
    def _lengths(self) -> AgeLengths | None:
        return self._own_lengths()

    def _own_lengths(self) -> AgeLengths | None:
        model, growth = self._equilibrium, self._equilibrium.life_history
        return None if growth is None else AgeLengths(growth, model.ages, plain.catch_length(model))


def _step(state: _State, outcome: engine.Outcome) -> Step:
    totals = {
        "ssb": outcome.ssb,
        "biomass": outcome.biomass,
        "vulnerable": outcome.vulnerable_biomass,
        "catch": outcome.catch,
        "f": outcome.f,
        "recruits": outcome.recruits,
    }
    year = {name: values[:, None] for name, values in totals.items()}
    return state._replace(stock=outcome.next_state), year | {"_n": outcome.n, "_catch_n": outcome.catch_n}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LifeHistoryOperatingModel(AgeOperatingModel):
    """Made by `OperatingModel.from_life_history`.

    Attributes:
        life_history: A `LifeHistory`, or an `Equilibrium`.
    """

    life_history: Any = attrs.field(validator=instance_of(LifeHistory, Equilibrium))

    def start(self, iters: range) -> Any:
        """The unfished equilibrium."""
        return self._begin(iters, self._virgin)

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        given = self.life_history
        if isinstance(given, Equilibrium) and given.recruitment is None:
            raise InvalidValueError(f"{_OWNER}: this equilibrium has no stock-recruit curve; give it one.")
        return given if isinstance(given, Equilibrium) else given.equilibrium()

    @cached_property
    def _virgin(self) -> engine.State:
        stock = self._equilibrium.stock(0.0)
        return recent.final_state(_OWNER, stock, stock.iters)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class StockOperatingModel(AgeOperatingModel):
    """Made by `OperatingModel.from_stock`.

    Attributes:
        stock: The stock.
        recruitment: A stock-recruit curve or a fit of one; by default the stock's own curve.
        life_history: The source of lengths; by default the stock's own.
        recent_years: How many of its last years are averaged for future biology and selectivity.
    """

    stock: Stock = attrs.field(validator=instance_of(Stock))
    recruitment: Any = None
    life_history: Any = attrs.field(default=None, validator=instance_of(LifeHistory, type(None)))
    recent_years: int = attrs.field(default=3, converter=whole())

    def start(self, iters: range) -> Any:
        """The stock after its last year."""
        return self._begin(iters, self._final)

    @property
    def parameter_sets(self) -> int:
        """The number of iterations of the stock, its recruitment and its growth."""
        growth = 1 if self.life_history is None else self.life_history.iters
        return common_iters(_OWNER, {"the stock": self._equilibrium.iters, "life_history": growth})

    @cached_property
    def _final(self) -> engine.State:
        return recent.final_state(f"{_OWNER}.from_stock", self.stock, self.stock.iters)

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        stock = self.stock
        if self.recruitment is None and stock.recruitment is None:
            raise InvalidValueError(
                f"{_OWNER}.from_stock: the stock has no stock-recruit curve; give one, as in "
                "recruitment=stock.fit_recruitment('beverton_holt')."
            )
        _ = self._final
        model = stock.equilibrium(self.recruitment, recent_years=self.recent_years)
        recent.check_recruitment_age(f"{_OWNER}.from_stock", stock, plain.biology(model).maturity)
        return model

    @cached_property
    def _lengths(self) -> AgeLengths | None:
        if self.life_history is not None:
            return AgeLengths(self.life_history, self.stock.ages, None)
        return self._own_lengths()

    @property
    def _past_years(self) -> range:
        return self.stock.years

    def _past(self, iters: range) -> list[Step]:
        stock, years, last = self.stock, stock_years(self.stock, iters), self.start(iters)
        z = np.broadcast_to(
            plain.at_age(stock, "m") + plain.at_age(stock, "f"), (len(stock.ages), len(years), stock.iters)
        )
        survival = np.exp(-(z if stock.iters == 1 else for_iters(z, iters, axis=2)))
        steps = []
        for t, year in enumerate(years):
            survivors = engine.grow_older(year["_n"] * survival[:, t], stock.plus_group)
            parents = tuple(years[max(u, 0)]["ssb"][:, 0] for u in range(t + 1 - stock.ages[0], t + 1))
            steps.append((last._replace(stock=engine.State(survivors, parents)), year))
        return steps
