"""The truth of an age-structured stock, in the loop and in a finished projection. F is mean F."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
import xarray as xr

from flpy.core.arrays import Array, Floats, Mask, for_iters, ratio, ratio_or_nan, read_only
from flpy.core.errors import InvalidValueError
from flpy.core.labels import common_iters
from flpy.core.verbs import MSY_POINTS, UNNAMED
from flpy.mse.operating.future import Changes
from flpy.mse.operating.history import History
from flpy.mse.operating.lengths import AgeLengths
from flpy.mse.operating.population import MAX_F, Population, ProcessError, Step
from flpy.mse.operating.schedule import Schedule
from flpy.mse.operating.truth import TOTALS, Composition, Source, TrueYear, last_known, true_years
from flpy.mse.operating.unfished import replayed
from flpy.stock import Equilibrium, LifeHistory, RecruitmentBootstrap, RecruitmentFit, Stock, engine, equations
from flpy.stock.curve_iterations import take_curve
from flpy.stock.gaps import runs
from flpy.stock.projection import recent
from flpy.stock.projection.plausibility import warn_of_jumps
from flpy.stock.recruitment.deviances import continued, last_residual
from flpy.stock.stock import biology_of, msy_of, states_of, unreliable_source, vectors_of
from flpy.stock.vectors import SOURCES, Vectors

Recruitment: TypeAlias = Callable[[Array], Array] | RecruitmentFit | RecruitmentBootstrap
_OWNER = "OperatingModel"
_REPORTED_AS = {"msy": "catch_at_msy", "msy_landings": "msy", "ssbmsy": "ssbmsy", "ssb0": "ssb0"}


class StockState(NamedTuple):
    """A stock on 1 January. With a `schedule` or `changes`, `biology` is only what a forecast assumes."""

    biology: engine.Biology
    recruitment: Callable[[Array], Array]
    stock: engine.State
    max_f: Array
    has_discards: bool
    awaits_recruits: Mask | bool = True  # false where the numbers hold them already, as after a survey
    schedule: Schedule | None = None
    changes: Changes | None = None

    def year(self, deviances: Floats = 1.0) -> engine.Year:
        """The coming year, with its F still open."""
        awaited: Floats = np.multiply(deviances, self.awaits_recruits)
        biology, stock = (
            self.schedule.this_year(self.biology, self.stock) if self.schedule else (self.biology, self.stock)
        )
        if self.changes:
            biology, awaited = self.changes.biology(biology), awaited * self.changes.recruitment()
        return engine.Year(biology, self.recruitment, stock, awaited)

    def after(self, outcome: engine.Outcome) -> "StockState":
        """The state that follows that year."""
        schedule = self.schedule.moved_on() if self.schedule else None
        changes = self.changes.moved_on() if self.changes else None
        return self._replace(stock=outcome.next_state, awaits_recruits=True, schedule=schedule, changes=changes)


def _of_simulated_year(biology: engine.Biology, n: Array, f: Floats, name: str) -> Array:
    if name == "catch_weight":
        return biology.yield_weights["catch"]
    return n if name == "n" else f * biology.selectivity if name == "f" else getattr(biology, name)


def _of_past_year(stock: Vectors, position: int, name: str) -> Array:
    return stock[name][:, min(position, stock[name].shape[1] - 1)]


def _step(state: StockState, outcome: engine.Outcome) -> Step[StockState]:
    return state.after(outcome), TrueYear(
        ssb=outcome.ssb[:, None],
        biomass=outcome.biomass[:, None],
        vulnerable=outcome.vulnerable_biomass[:, None],
        catch=outcome.catch[:, None],
        f=outcome.f[:, None],
        recruits=outcome.recruits[:, None],
        landings=outcome.landings[:, None] if state.has_discards else None,
        discards=outcome.discards[:, None] if state.has_discards else None,
        composition=Composition(outcome.n, outcome.catch_n),
        at_age=partial(_of_simulated_year, outcome.biology, outcome.n, outcome.f),
    )


def _lengths(model: Stock | Equilibrium) -> AgeLengths | None:
    length = vectors_of(model).get("catch_length")
    last = last_known(length.swapaxes(0, 1)) if length is not None and isinstance(model, Stock) else length
    return None if model.life_history is None else AgeLengths(model.life_history, model.ages, last)


class AgePopulation(Population[StockState]):
    """A stock that starts at its unfished equilibrium. Its lengths come from `growth`, or from its own life history."""

    shows_deviances: ClassVar[bool] = True
    _changes: Changes | None = None

    def __init__(
        self, history: History, noise: ProcessError, model: Equilibrium, growth: LifeHistory | None = None
    ) -> None:
        self._model, self.species = model, (model.name or UNNAMED,)
        self.units, self.recruit_units = model.units["biomass"], model.units["numbers"]
        self.ssb_units, self.age_frame = model.units.get("ssb"), vectors_of(model)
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

    def start(self, iters: range) -> StockState:
        model, part = self._model, slice(iters.start, iters.stop)
        stock = self._initial.take(for_iters(np.arange(self._initial.survivors.shape[1]), iters))
        max_f = for_iters(np.ravel(self.max_f), iters)
        curve = take_curve(_OWNER, model.recruitment, part)
        return StockState(biology_of(model).take(part), curve, stock, max_f, self.has_discards)

    def expecting(self, future: Mapping[str, xr.DataArray] | None) -> Self:
        """This population, with the changes that are to come. They leave its reference points alone."""
        if future:
            self._changes = Changes.of(future, vectors_of(self._model), self.years.stop, biology_of(self._model))
            self.iters = common_iters(_OWNER, {"the model": self.iters, "future": self._changes.iters})
            self.first_changes = {name: self.years.stop + x.steps[0] for name, x in self._changes.by_name.items()}
        return self

    def under_management(self, state: StockState, iters: range) -> StockState:
        return state._replace(changes=self._changes.take(iters)) if self._changes else state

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

    def doubts(self) -> list[str]:
        own = set(self.options.points)
        if own >= set(MSY_POINTS):
            return super().doubts()
        has_own_msy = own >= {"fmsy", "ssbmsy", "msy"}
        return [*(self._model.recruitment_doubts if has_own_msy else self._model.doubts), *super().doubts()]

    def notes(self) -> list[str]:
        # The user's own reference points do not mend the curve, which still gives every recruit.
        unsaid = [doubt for doubt in self._model.recruitment_doubts if doubt not in self.doubts()]
        return [*super().notes(), *unsaid]

    def details(self) -> list[str]:
        return [f"Warning: {text}" for text in (*self.doubts(), *self.notes())]

    def at_f(self, state: StockState, f: Array, deviances: Array) -> Step[StockState]:
        return _step(state, state.year(deviances[:, 0]).fish(np.minimum(f[:, 0], state.max_f)))

    def at_catch(self, state: StockState, catch: Array, deviances: Array) -> Step[StockState]:
        year = state.year(deviances[:, 0])
        return _step(state, year.fish(year.solve("catch", catch[:, 0], state.max_f)[0]))

    def forecast(self, state: StockState, f: Array) -> tuple[StockState, Array]:
        state = state._replace(schedule=None, changes=None)
        outcome = state.year().fish(np.minimum(f[:, 0], state.max_f))
        return state.after(outcome), outcome.catch[:, None]


class StockPopulation(AgePopulation):
    """A stock that goes on from its last year of known numbers and F, with the mean biology of its `recent_years`."""

    def __init__(
        self,
        history: History,
        noise: ProcessError,
        stock: Stock,
        recruitment: Recruitment | None,
        growth: LifeHistory | None,
        recent_years: int,
        from_last_residual: bool,
    ) -> None:
        owner, whole = f"{_OWNER}.from_stock", vectors_of(stock)
        if recruitment is None and stock.recruitment is None:
            raise InvalidValueError(
                f"{owner}: the stock has no stock-recruit curve; give one, as in "
                "recruitment=stock.fit_recruitment('beverton_holt')."
            )
        first, last = stock.years[0], whole.last_assessed_year(owner)
        self._stock, self._past, self.past_years = stock, whole.window(first, last), range(first, last + 1)
        # What is known of the next year's numbers stays, as when a survey has seen them but the catch is to come.
        seen = whole.window(last + 1, last + 1)["n"][:, 0] if last + 1 in stock.years else np.full((1, 1), np.nan)
        final, self._awaits_recruits = self._past.final_state(owner, stock.iters), np.isnan(seen[0])
        self._initial = final._replace(survivors=np.where(np.isnan(seen), final.survivors, seen))
        model = stock.equilibrium(recruitment, recent_years=recent_years)
        recent.check_recruitment_age(owner, stock, biology_of(model).mature_weight)
        warn_of_jumps(owner, self._past, model.recruitment)
        self.has_discards = _discards(self._past)
        super().__init__(history, noise, model, growth)
        self._residual: Array | None = None
        if from_last_residual:
            if not (np.any(noise.sd) and np.any(noise.rho)):
                raise InvalidValueError(
                    f"{owner}: from_last_residual has no effect without recruitment_sd and recruitment_rho; give both.",
                    field="from_last_residual",
                )
            recruited = self._past if self._awaits_recruits.any() else whole.window(first, last + 1)
            self._residual = last_residual(owner, recruited, model.recruitment)

    def start(self, iters: range) -> StockState:
        return super().start(iters)._replace(awaits_recruits=for_iters(self._awaits_recruits, iters))

    def past(self, iters: range) -> list[Step[StockState]]:
        stock, years, last = self._past, _stock_years(self._past, iters), self.start(iters)
        if not self.has_discards:  # as in the simulated years that follow
            years = [year._replace(landings=None, discards=None) for year in years]
        n, f, m = (for_iters(stock[name], iters, axis=2) for name in ("n", "f", "m"))
        alive = np.broadcast_to(equations.survivors(n, f, m), (len(stock.ages), len(years), len(iters)))
        steps = []
        for t, year in enumerate(years[:-1]):
            parents = tuple(years[max(u, 0)].ssb[:, 0] for u in range(t + 1 - stock.ages[0], t + 1))
            state = engine.State(equations.grow_older(alive[:, t], stock.plus_group), parents)
            steps.append((last._replace(stock=state, awaits_recruits=True), year))
        return [*steps, (last, years[-1])]

    def unfished_past(self, truth: Sequence[TrueYear], years: int, seed: int, iters: range) -> tuple[Array, StockState]:
        real, count = self.first_state(years, seed, iters), len(self.past_years)
        ssb, gain = replayed(self._past.take(slice(iters.start, iters.stop)), real.recruitment, len(iters))
        lag, survivors = len(real.stock.ssb), real.stock.survivors * gain
        parents = tuple(
            np.where(np.isnan(x), old, x) for x, old in zip(ssb[count - lag :], real.stock.ssb, strict=True)
        )
        state = real._replace(stock=engine.State(survivors, parents))
        if not np.all(real.awaits_recruits):  # a survey has seen them, so they too are scaled along the curve
            spared, fished = (x.stock.ssb[0] if lag else x.year().fish(0.0).ssb for x in (state, real))
            fished = truth[count].ssb[:, 0] if not lag and count < len(truth) else fished
            survivors[0] *= ratio(real.recruitment(spared), real.recruitment(fished), 1.0)
        return ssb[..., None], state

    def first_state(self, years: int, seed: int, iters: range) -> StockState:
        """Where this many simulated years begin."""
        return self.start(iters)

    def multipliers(self, draws: Array, sd: Array, rho: Array, iters: range) -> Array:
        if self._residual is None:
            return super().multipliers(draws, sd, rho, iters)
        seen, residual = int(not self._awaits_recruits.any()), for_iters(self._residual, iters)
        ahead = continued(draws[seen:, :, 0], sd[:, 0], rho[:, 0], residual, bias_correct=self.noise.mean_one)
        return np.concatenate([np.ones_like(draws[:seen]), ahead[..., None]])

    def forecast(self, state: StockState, f: Array) -> tuple[StockState, Array]:
        survivors, parents = state.stock
        unknown = np.isnan(survivors.sum(axis=0) + sum(parents) + f[:, 0])
        if not unknown.any():
            return super().forecast(state, f)
        # A curve refuses NaN, so those iterations are run empty, and their answer is then marked unknown.
        empty = engine.State(np.nan_to_num(survivors), tuple(map(np.nan_to_num, parents)))
        after, catch = super().forecast(state._replace(stock=empty), np.nan_to_num(f))
        stock = after.stock._replace(survivors=np.where(unknown, np.nan, after.stock.survivors))
        return after._replace(stock=stock), np.where(unknown[:, None], np.nan, catch)

    def notes(self) -> list[str]:
        stock, after = self._stock, self.past_years.stop
        notes = [*unreliable_source(stock), *super().notes()]
        if after in stock.years:
            unknown = vectors_of(stock).window(after, stock.years[-1]).unknown_in_words(SOURCES["ssb"])
            notes.append(
                f"The simulation begins in {after}, from what is known of that year's numbers, since these are "
                f"unknown: {unknown}."
            )
        totals = {"the catch": self._past.total("catch"), "SSB": self._past.total("ssb")}
        totals["biomass"] = self._past.total("biomass")
        gaps = [f"{name} in {years}" for name, total in totals.items() if (years := self._unknown_years(total))]
        if gaps:
            notes.append(f"Procedures see gaps in the history, for these are unknown: {'; '.join(gaps)}.")
        if not np.any(self.noise.sd) and (sd := stock.reported.get("recruitment_sd")):
            notes.append(
                "Recruitment does not vary here, so risks are understated. Give from_stock the assessment's "
                f"recruitment_sd={sd:.3g}."
            )
        return notes

    def _unknown_years(self, total: Array) -> str:
        unknown = np.broadcast_to(np.isnan(total).any(axis=1), len(self.past_years))
        return runs(np.array(self.past_years)[unknown])

    def details(self) -> list[str]:
        reported = self._stock.reported
        lines = [
            f"{name} is {np.median(self.points[name]):,.6g} here, and {reported[key]:,.6g} in the assessment"
            for name, key in _REPORTED_AS.items()
            if name in self.points and key in reported
        ]
        return lines + super().details()


class StockSource(Source):
    """A stock's own years."""

    subject = "a stock without a life history"

    def __init__(self, stock: Stock) -> None:
        self._stock, self.species, self.lengths = stock, (stock.name or UNNAMED,), _lengths(stock)
        self.years, self.iters = stock.years, stock.iters
        self.units, self.recruit_units = stock.units["biomass"], stock.units["numbers"]
        self.ssb_units, self.age_frame = stock.units.get("ssb"), vectors_of(stock)

    def truth(self, iters: range, seed: int) -> list[TrueYear]:
        return _stock_years(vectors_of(self._stock), iters)

    def true_points(self) -> Mapping[str, Array]:
        return {} if self._stock.recruitment is None else msy_of(self._equilibrium)

    def doubts(self) -> list[str]:
        return [] if self._stock.recruitment is None else list(self._equilibrium.doubts)

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return self._stock.equilibrium()


def _discards(stock: Vectors) -> bool:
    """Whether any fish was discarded, or may have been."""
    discards = stock.get("discards_n")
    return discards is not None and bool((discards != 0).any())


def _stock_years(stock: Vectors, iters: range) -> list[TrueYear]:
    vectors, shape = stock.take(slice(iters.start, iters.stop)), (len(stock.years), len(iters))
    by_age = [
        np.broadcast_to(vectors.needed(name, "observing"), (len(stock.ages), *shape)) for name in ("n", "catch_n")
    ]
    totals = {name: vectors.total({"vulnerable": "vulnerable_biomass", "f": "fbar"}.get(name, name)) for name in TOTALS}
    without_pattern = np.isnan(totals["vulnerable"]) & ~np.isnan(vectors["f"]).any(axis=0)
    totals["vulnerable"] = np.where(without_pattern, totals["biomass"], totals["vulnerable"])
    totals = {name: np.broadcast_to(total, shape)[..., None] for name, total in totals.items()}
    years = true_years(totals, *(numbers.swapaxes(0, 1) for numbers in by_age))
    return [year._replace(at_age=partial(_of_past_year, vectors, t)) for t, year in enumerate(years)]
