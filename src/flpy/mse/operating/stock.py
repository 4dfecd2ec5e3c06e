"""The truth of an age-structured stock, in the loop and in a finished projection. F is mean F."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from flpy.core.arrays import Array, Floats, for_iters, ratio_or_nan, read_only
from flpy.core.errors import InvalidValueError
from flpy.core.labels import common_iters
from flpy.core.verbs import UNNAMED
from flpy.mse.operating.history import History
from flpy.mse.operating.lengths import AgeLengths
from flpy.mse.operating.population import MAX_F, Population, ProcessError, Step
from flpy.mse.operating.truth import TOTALS, Composition, Source, TrueYear, true_years
from flpy.stock import Equilibrium, LifeHistory, RecruitmentFit, Stock, engine, equations
from flpy.stock.curve_iterations import take_curve
from flpy.stock.projection import recent
from flpy.stock.stock import biology_of, msy_of, states_of, vectors_of

Recruitment: TypeAlias = Callable[[Array], Array] | RecruitmentFit
_OWNER = "OperatingModel"


class _State(NamedTuple):
    biology: engine.Biology
    recruitment: Callable[[Array], Array]
    stock: engine.State
    max_f: Array
    has_discards: bool


def _step(state: _State, outcome: engine.Outcome) -> Step[_State]:
    return state._replace(stock=outcome.next_state), TrueYear(
        ssb=outcome.ssb[:, None],
        biomass=outcome.biomass[:, None],
        vulnerable=outcome.vulnerable_biomass[:, None],
        catch=outcome.catch[:, None],
        f=outcome.f[:, None],
        recruits=outcome.recruits[:, None],
        landings=outcome.landings[:, None] if state.has_discards else None,
        discards=outcome.discards[:, None] if state.has_discards else None,
        composition=Composition(outcome.n, outcome.catch_n),
    )


def _lengths(model: Stock | Equilibrium) -> AgeLengths | None:
    length = vectors_of(model).get("catch_length")
    last = length[:, -1] if length is not None and isinstance(model, Stock) else length
    return None if model.life_history is None else AgeLengths(model.life_history, model.ages, last)


class AgePopulation(Population[_State]):
    """A stock that starts at its unfished equilibrium. Its lengths come from `growth`, or from its own life history."""

    shows_deviances: ClassVar[bool] = True

    def __init__(
        self, history: History, noise: ProcessError, model: Equilibrium, growth: LifeHistory | None = None
    ) -> None:
        self._model, self.species = model, (model.name or UNNAMED,)
        self.units, self.recruit_units = model.units["biomass"], model.units["numbers"]
        self.lengths = _lengths(model) if growth is None else AgeLengths(growth, model.ages, None)
        self.subject = "an age-structured stock" + " without a life history" * (self.lengths is None)
        counts = {"the stock": model.iters, "life_history": 1 if growth is None else growth.iters}
        self.parameter_sets, self.width = common_iters(_OWNER, counts), len(model.ages)
        self.has_discards |= bool(biology_of(model).discard_share.any())
        super().__init__(history, noise)

    @cached_property
    def _initial(self) -> engine.State:
        stock = self._model.stock(0.0)
        return vectors_of(stock).final_state(_OWNER, stock.iters)

    @cached_property
    def max_f(self) -> Floats:
        # Mean F has no natural scale, and the FMSY of a short-lived fish can exceed the usual limit.
        # Each iteration has its own, so that none depends on the others.
        return self.options.max_f or np.fmax(2 * self.points["fmsy"], MAX_F)

    def start(self, iters: range) -> _State:
        model, part = self._model, slice(iters.start, iters.stop)
        stock = self._initial.take(for_iters(np.arange(self._initial.survivors.shape[1]), iters))
        max_f = for_iters(np.ravel(self.max_f), iters)
        curve = take_curve(_OWNER, model.recruitment, part)
        return _State(biology_of(model).take(part), curve, stock, max_f, self.has_discards)

    def equilibrium(self) -> Mapping[str, Array]:
        return msy_of(self._model)

    @cached_property
    def points(self) -> dict[str, Array]:
        points = super().points
        if self.has_discards and "msy_landings" not in points:
            # A user's own MSY is of the whole catch too, and is shared out as the model would at that FMSY.
            totals = states_of(self._model).totals(np.nan_to_num(points["fmsy"].T))
            points["msy_landings"] = read_only(points["msy"] * ratio_or_nan(totals["landings"], totals["catch"]).T)
        return points

    def at_f(self, state: _State, f: Array, deviances: Array) -> Step[_State]:
        return _step(state, engine.Year(*state[:3], deviances[:, 0]).fish(np.minimum(f[:, 0], state.max_f)))

    def at_catch(self, state: _State, catch: Array, deviances: Array) -> Step[_State]:
        year = engine.Year(*state[:3], deviances[:, 0])
        return _step(state, year.fish(year.solve("catch", catch[:, 0], state.max_f)[0]))

    def forecast(self, state: _State, f: Array) -> tuple[_State, Array]:
        outcome = engine.Year(*state[:3]).fish(np.minimum(f[:, 0], state.max_f))
        return state._replace(stock=outcome.next_state), outcome.catch[:, None]


class StockPopulation(AgePopulation):
    """A stock that goes on from its own last year, with the mean biology of its `recent_years`."""

    def __init__(
        self,
        history: History,
        noise: ProcessError,
        stock: Stock,
        recruitment: Recruitment | None,
        growth: LifeHistory | None,
        recent_years: int,
    ) -> None:
        owner = f"{_OWNER}.from_stock"
        if recruitment is None and stock.recruitment is None:
            raise InvalidValueError(
                f"{owner}: the stock has no stock-recruit curve; give one, as in "
                "recruitment=stock.fit_recruitment('beverton_holt')."
            )
        self._stock, self.past_years = stock, stock.years
        self._initial = vectors_of(stock).final_state(owner, stock.iters)
        model = stock.equilibrium(recruitment, recent_years=recent_years)
        recent.check_recruitment_age(owner, stock, biology_of(model).maturity)
        self.has_discards = _discards(stock)
        super().__init__(history, noise, model, growth)

    def past(self, iters: range) -> list[Step[_State]]:
        stock, years, last = self._stock, _stock_years(self._stock, iters), self.start(iters)
        n, f, m = (for_iters(vectors_of(stock)[name], iters, axis=2) for name in ("n", "f", "m"))
        alive = np.broadcast_to(equations.survivors(n, f, m), (len(stock.ages), len(years), len(iters)))
        steps = []
        for t, year in enumerate(years):
            parents = tuple(years[max(u, 0)].ssb[:, 0] for u in range(t + 1 - stock.ages[0], t + 1))
            state = engine.State(equations.grow_older(alive[:, t], stock.plus_group), parents)
            steps.append((last._replace(stock=state), year))
        return steps


class StockSource(Source):
    """A stock's own years."""

    subject = "a stock without a life history"

    def __init__(self, stock: Stock) -> None:
        self._stock, self.species, self.lengths = stock, (stock.name or UNNAMED,), _lengths(stock)
        self.years, self.iters = stock.years, stock.iters
        self.units, self.recruit_units = stock.units["biomass"], stock.units["numbers"]

    def truth(self, iters: range, seed: int) -> list[TrueYear]:
        return _stock_years(self._stock, iters)

    def true_points(self) -> Mapping[str, Array]:
        return {} if self._stock.recruitment is None else msy_of(self._stock.equilibrium())


def _discards(stock: Stock) -> bool:
    """Whether any fish was discarded, or may have been."""
    discards = vectors_of(stock).get("discards_n")
    return discards is not None and bool((discards != 0).any())


def _stock_years(stock: Stock, iters: range) -> list[TrueYear]:
    vectors, shape = vectors_of(stock).take(slice(iters.start, iters.stop)), (len(stock.years), len(iters))
    by_age = [
        np.broadcast_to(vectors.needed(name, "observing"), (len(stock.ages), *shape)) for name in ("n", "catch_n")
    ]
    totals = {name: vectors.total({"vulnerable": "vulnerable_biomass", "f": "fbar"}.get(name, name)) for name in TOTALS}
    totals["vulnerable"] = np.where(np.isnan(totals["vulnerable"]), totals["biomass"], totals["vulnerable"])
    totals = {name: np.broadcast_to(total, shape)[..., None] for name, total in totals.items()}
    return true_years(totals, *(numbers.swapaxes(0, 1) for numbers in by_age))
