"""`Population`: all that the loop asks of an operating model, with the parts that every kind shares."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, Floats, Mask, for_iters, read_only
from flpy.core.checks import warn_of_per_cent
from flpy.core.errors import FlpyWarning, InvalidValueError, TooLargeError, listing, topic_of, warn
from flpy.core.jobs.execution import stop_if_cancelled
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import common_iters
from flpy.core.records import FrozenDict
from flpy.core.roots import solve_catches, solve_rising
from flpy.mse.operating import reference_points as reference
from flpy.mse.operating.history import History
from flpy.mse.operating.truth import Source, TrueYear
from flpy.stock.engine import DEFAULT_MAX_F

State = TypeVar("State")
Step: TypeAlias = tuple[State, TrueYear]
"""The state that follows a year, and the truth of that year."""

HISTORY_YEARS = 25
MOST_YEARS = 100_000
MAX_F = DEFAULT_MAX_F
_OWNER = "OperatingModel"


def check_span(owner: str, years: int) -> None:
    """Refuse a number of years that would run for hours."""
    if years > MOST_YEARS:
        raise TooLargeError(f"{owner}: years is {years:,}, and at most {MOST_YEARS:,} can be simulated.", field="years")


class ProcessError(NamedTuple):
    """Lognormal AR(1) multipliers `on` some quantity. `sd` and `rho` are each a number, (species) or (iter, 1)."""

    sd: Floats
    rho: Floats
    mean_one: bool
    on: str = "recruitment"


class Population(Source, Generic[State]):
    """One kind of population, on plain arrays (iter, species). As a `Source`, it is its history.

    A kind writes `start`, `at_f` and `equilibrium`, and replaces whatever else it can do better. A state is never
    changed in place, so that futures and forecasts can branch from it.
    """

    chunk_size: ClassVar[int] = 500
    shows_deviances: ClassVar[bool] = False  # whether process error can be seen in its own year, as recruits can
    parameter_sets: int = 1
    past_years: range = range(0)  # those of a stock or a fit, which come before the simulated ones
    managed: Mask | bool = True  # the species whose advice counts
    has_discards: bool = False
    width: int = 1  # how many numbers a state holds for one iteration, roughly
    advice_in_force: float | None = None  # the catch advice for the history's last year, if it is known
    first_changes: Mapping[str, int] = FrozenDict()  # the year in which each of the user's changes begins
    vanishing: str = ""  # why it may vanish in a year without any catch

    def __init__(self, history: History, noise: ProcessError) -> None:
        self.options, self.noise = history, noise
        first, length = self.path_span()
        counts = {"the model": self.parameter_sets, "f": self._path.shape[1]}
        counts["depletion"] = 1 if history.depletion is None else np.size(history.depletion)
        for name, value in (("sd", noise.sd), ("rho", noise.rho)):
            counts[f"the process error's {name}"] = np.shape(value)[0] if np.ndim(value) == 2 else 1
        self.iters = common_iters(_OWNER, counts | reference.iteration_counts(history.points))
        self.fished_years = self._count_years(length)
        first = self._first_year(first)
        self.years = range(first, first + len(self.past_years) + self.fished_years)
        self.warnings: list[str] = []  # what was warned of while it was built
        warn_of_per_cent(_OWNER, {"recruitment_sd" if noise.on == "recruitment" else "process_sd": noise.sd})
        check_span(_OWNER, self.fished_years)
        size = 8.0 * self.iters * (3 * self.width + 2 * len(self.years) * len(self.gears))
        check_memory(_OWNER, size, "Use fewer iterations, or a shorter history.")

    def start(self, iters: range) -> State:
        """The state before the first simulated year."""
        raise NotImplementedError

    def at_f(self, state: State, f: Array, deviances: Array) -> Step[State]:
        """A year in which the fleet aims at this F, as far as `max_f` allows."""
        raise NotImplementedError

    def equilibrium(self) -> Mapping[str, Floats]:
        """The model's own reference points."""
        raise NotImplementedError

    def at_catch(self, state: State, catch: Array, deviances: Array) -> Step[State]:
        """A year in which the fleet aims at this catch."""
        f = solve_catches(lambda f: self.at_f(state, f, deviances)[1].catch, catch, np.full(catch.shape, self.max_f))
        return self.at_f(state, f, deviances)

    def at_effort(self, state: State, effort: Array, deviances: Array) -> Step[State]:
        """A year at this effort (iter, gear)."""
        return self.at_f(state, effort, deviances)

    def forecast(self, state: State, f: Array) -> tuple[State, Array]:
        """The next state and the catch of a year without process error, in which each species suffers exactly `f`."""
        state, year = self.at_f(state, f, np.ones_like(f))
        return state, year.catch

    def past(self, iters: range) -> list[Step[State]]:
        """Each of `past_years`."""
        return []

    def history(self, efforts: Array, deviances: Array, seed: int, iters: range) -> list[Step[State]]:
        """Every year before management. `deviances` run from the first simulated year to the last of all.

        A kind that has more process error draws it here, from `seed`, and keeps it in its state.
        """
        steps = self.past(iters)
        state = steps[-1][0] if steps else self.start(iters)
        for effort, deviance in zip(for_iters(efforts, iters, axis=1), deviances, strict=False):
            stop_if_cancelled()
            steps.append(self.at_effort(state, effort, deviance))
            state = steps[-1][0]
        return steps

    def under_management(self, state: State, iters: range) -> State:
        """The history's last state, with whatever is to change once management has begun."""
        return state

    def unfished_past(self, truth: Sequence[TrueYear], years: int, seed: int, iters: range) -> tuple[Array, State]:
        """The SSB of `past_years` had there been no fishing, and the state from which `years` more would begin."""
        if self.past_years:
            raise InvalidValueError(
                f"dynamic B0 needs the history again without fishing, and the fitted years of {self.subject} cannot "
                "be run so. Use an age-structured stock, or a model whose history is simulated.",
                field="dynamic_b0",
            )
        return np.empty((0, len(iters), len(self.species))), self.start(iters)

    def dynamic_ssb0(self, truth: Sequence[TrueYear], deviances: Array, seed: int, iters: range) -> Array:
        """SSB (year, iter, species) had there never been any fishing. `truth` is the history, as it was fished."""
        past, state = self.unfished_past(truth, len(deviances), seed, iters)
        ssb, idle = list(past), np.zeros((len(iters), len(self.gears)))
        for deviance in deviances:
            stop_if_cancelled()
            state = self.under_management(state, iters) if len(ssb) == len(self.years) else state
            state, year = self.at_effort(state, idle, deviance)
            ssb.append(year.ssb)
        return np.array(ssb)

    def deviances(self, seed: int, managed_years: int, iters: range) -> Array:
        """Process error (year, iter, species), from the first simulated year to the last managed one."""
        years = range(self.years.stop - self.fished_years, self.years.stop + managed_years)
        if not np.any(self.noise.sd):
            return np.ones((len(years), len(iters), len(self.species)))
        sd, rho = (for_iters(np.atleast_2d(value), iters) for value in (self.noise.sd, self.noise.rho))
        draws = streams.normal(seed, "process", years, iters, len(self.species))
        return self.multipliers(draws, sd, rho, iters)

    def multipliers(self, draws: Array, sd: Array, rho: Array, iters: range) -> Array:
        """Process error from standard normal draws (year, iter, species)."""
        return streams.lognormal_deviances(draws, sd, rho, bias_correct=self.noise.mean_one)

    def truth(self, iters: range, seed: int) -> list[TrueYear]:
        return [year for _, year in self.history(self.efforts, self.deviances(seed, 0, iters), seed, iters)]

    def true_points(self) -> Mapping[str, Array]:
        return self.points

    @cached_property
    def points(self) -> dict[str, Array]:
        """The true reference points (iter, species): the user's, and otherwise the model's."""
        return reference.resolve(self.options.points, self.equilibrium, self.species, self.iters, self.limit)

    def doubts(self) -> list[str]:
        missing = [name for name, values in self.points.items() if name in reference.POINTS and np.isnan(values).any()]
        remedy = "so statistics that need them are NaN; give your own reference_points."
        return [f"The reference points {listing(missing)} do not exist in every iteration, {remedy}"] if missing else []

    def keep_warnings(self, warned: Sequence[FlpyWarning]) -> None:
        """Issue these now, and again in every evaluation."""
        for warning in warned:
            self.warnings.append(str(warning))
            warn(str(warning), topic_of(warning))

    def notes(self) -> list[str]:
        """What else an evaluation should say of this model."""
        own_limit = "ssb_limit" in self.options.points and not self.doubts()
        return self.warnings + (reference.limit_in_other_units(self.points) if own_limit else [])

    def details(self) -> list[str]:
        """Further lines for the model's summary, if they are quick to work out."""
        return []

    def unit_effort(self, history: Sequence[TrueYear]) -> Array:
        """What advice on effort multiplies, (iter, gear)."""
        if not (history[-1].f > 0).any(axis=-1).all():
            raise InvalidValueError(
                "effort is a multiple of the history's last F, which is 0; advise on F instead.", field="effort"
            )
        return history[-1].f

    @cached_property
    def max_f(self) -> Floats:
        """The highest F that the fleet can exert: a number, or (iter, 1)."""
        return self.options.max_f or MAX_F

    @property
    def _path(self) -> Array:
        """The history's F (year, iter)."""
        f = self.options.f
        if isinstance(f, xr.DataArray):
            return f.variable.set_dims(("year", "iter")).values
        path = np.atleast_1d(1.0 if f is None else f)
        return path.reshape(len(path), -1)

    def path_span(self) -> tuple[int | None, int | None]:
        """The first year and the length of the history's path, where it has them."""
        f = self.options.f
        if isinstance(f, xr.DataArray) and "year" in f.dims:
            return int(f["year"][0]), len(f)
        return None, len(f) if isinstance(f, np.ndarray) else None

    def _count_years(self, length: int | None) -> int:
        years, given = self.options.years, self.options.f is not None or self.options.depletion is not None
        if length is not None and years not in (None, length):
            raise InvalidValueError(
                f"{_OWNER}: years is {years}, but the path has {length}; leave years out.", field="years"
            )
        default = 0 if self.past_years and not given else HISTORY_YEARS
        years = length or (default if years is None else years)
        if not years and (given or not self.past_years):
            raise InvalidValueError(f"{_OWNER}: years is 0; give the history at least one year.", field="years")
        return years

    def _first_year(self, of_path: int | None) -> int:
        claims = {
            "first_year": self.options.first_year,
            "the model's own years": self.past_years.start if self.past_years else None,
            "the years of the path": None if of_path is None else of_path - len(self.past_years),
        }
        made = {source: year for source, year in claims.items() if year is not None}
        if len(set(made.values())) > 1:
            found = " and ".join(f"in {year} by {source}" for source, year in made.items())
            raise InvalidValueError(f"{_OWNER}: the history would start {found}; make them agree.")
        return next(iter(made.values()), 1)

    def given_efforts(self) -> Array:
        """The history as given, (year, iter, gear)."""
        options, path = self.options, self._path[..., None]
        if self.fished_years and (options.relative or (options.f is None and options.depletion is None)):
            path = path * reference.required(f"{_OWNER}: the history", self.points, "fmsy")
        path = np.broadcast_to(path, (self.fished_years, self.iters, len(self.species)))
        if options.depletion is None and (over := path > self.max_f).any():
            raise InvalidValueError(
                f"{_OWNER}: the history's F reaches {path[over][0]:.3g}, above max_f, "
                f"{np.broadcast_to(self.max_f, path.shape)[over][0]:g}. Give a lower f, or raise max_f."
            )
        return path

    def peak_f(self, efforts: Array) -> Array:
        """The highest F (iter) of a history."""
        return efforts.max(axis=(0, 2))

    def unfished(self) -> Mapping[str, Array]:
        """Reference points that include `ssb0`."""
        return self.points

    @cached_property
    def efforts(self) -> Array:
        """The history's effort (year, iter, gear), scaled to the target depletion if there is one."""
        efforts = self.given_efforts()
        if self.options.depletion is None:
            return efforts
        start, calm = self.start(range(self.iters)), np.ones((self.iters, len(self.species)))
        unfished = reference.required(f"{_OWNER}: depletion", self.unfished(), "ssb0").sum(axis=1)

        def depletion(scale: Array) -> Array:
            state = start
            for effort in efforts:
                state, year = self.at_effort(state, effort * scale[:, None], calm)
            return year.ssb.sum(axis=1) / unfished

        peak, max_f = self.peak_f(efforts), np.broadcast_to(np.ravel(self.max_f), self.iters)
        highest = max_f / np.where(peak > 0, peak, np.inf)
        target = np.broadcast_to(self.options.depletion, self.iters)
        scale = solve_rising(lambda scale: -depletion(scale), -target, highest)
        missed = np.flatnonzero(~(np.abs(depletion(scale) / target - 1) < 1e-6))
        if missed.size:
            i = missed[0]
            where = f" in iteration {i} ({missed.size} of {self.iters} miss)" if self.iters > 1 else ""
            raise InvalidValueError(
                f"{_OWNER}: depletion {target[i]:g} cannot be reached{where}. In {len(efforts)} years with F up to "
                f"{max_f[i]:g} the reachable range is {depletion(highest)[i]:.4g} to "
                f"{depletion(0 * highest)[i]:.4g}. Choose a depletion in that range, or change years or max_f."
            )
        return read_only(efforts * scale[:, None])
