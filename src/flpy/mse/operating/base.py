"""The operating model: the simulated truth that a procedure manages, whatever kind of population it is."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, for_iters, read_only
from flpy.core.axes import in_order, number_by_iter
from flpy.core.checks import check_numbers, instance_of, number, whole
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, warn
from flpy.core.jobs.execution import stop_if_cancelled
from flpy.core.labels import common_iters, labelled
from flpy.core.records import Saveable, build
from flpy.core.roots import solve_catches, solve_rising
from flpy.mse.operating import reference_points as reference
from flpy.mse.operating.history import check_path
from flpy.stock.engine import DEFAULT_MAX_F

Year = dict[str, Any]
Step = tuple[Any, Year]

HISTORY_YEARS = 25
MAX_F = DEFAULT_MAX_F
_OWNER = "OperatingModel"


def _path(value: Any) -> Any:
    return None if value is None else check_path(_OWNER, "f", value)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class OperatingModel(Saveable):
    """A population, its fishing history and its true reference points.

    Build one with `from_life_history`, `from_stock`, `from_production` or `from_community`, which all take the
    attributes below as keywords. For a kind of your own, subclass it and write `start`, `advance` and
    `equilibrium`; give it fields `process_sd` and `process_rho` if it has process error.

    Attributes:
        f: Fishing mortality of the history (per year): a number, or a path (year) or (year, iter). By default
            FMSY. A stock or a fit has its own history, to which these years are added.
        relative: Whether `f` is in multiples of each iteration's FMSY.
        depletion: SSB in the last year of the history over unfished SSB, before process error. The history's
            fishing is scaled to reach it. A number, or one an iteration.
        years: Length of the history; by default that of the path, or 25.
        first_year: The history's first year; by default 1.
        max_f: The highest fishing mortality (per year) that the fleet can exert. By default 4, or for an
            age-structured stock twice its FMSY if that is more.
        reference_points: Your own values for any of `fmsy`, `ssbmsy`, `msy`, `ssb0` and `ssb_limit`: a
            number, one an iteration, or one for each species by name. The limit is by default 0.3 `ssbmsy`.
    """

    f: Any = attrs.field(default=None, converter=_path)
    relative: bool = attrs.field(default=False, validator=instance_of(bool))
    depletion: Any = attrs.field(default=None, converter=number_by_iter(optional=True, above=0))
    years: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=0))
    first_year: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=None))
    max_f: float | None = attrs.field(default=None, converter=number(optional=True, above=0))
    _reference_points: Any = attrs.field(default=None, converter=reference.check_given)

    _chunk_size: ClassVar[int] = 500
    _shows_deviances: ClassVar[bool] = False  # whether process error can be seen in its own year, as recruits can
    _limit: ClassVar[tuple[float, str]] = (0.3, "ssbmsy")

    def __attrs_post_init__(self) -> None:
        if type(self) is OperatingModel:
            raise WrongTypeError(
                f"{_OWNER}: build one with from_life_history, from_stock, from_production or from_community."
            )
        if self.relative and self.f is None:
            raise InvalidValueError(f"{_OWNER}: relative=True needs f, the history in multiples of FMSY.")
        _ = self.iters, self._first
        if self.f is not None or self.depletion is not None:
            _ = self._efforts

    @staticmethod
    def from_life_history(life_history: Any, **options: Any) -> "OperatingModel":
        """An age-structured stock that starts unfished.

        Args:
            life_history: A `LifeHistory`, with one parameter set or one an iteration; or an `Equilibrium` made
                from one, to choose the ages and timing.
            **options: `recruitment_sd` (log scale; 0), `recruitment_rho` (0), `bias_correct` (True), and the
                attributes of this class.
        """
        from flpy.mse.operating.stock import LifeHistoryOperatingModel

        return build(LifeHistoryOperatingModel, f"{_OWNER}.from_life_history", options, life_history=life_history)

    @staticmethod
    def from_stock(stock: Any, **options: Any) -> "OperatingModel":
        """An age-structured stock whose own years are the history.

        Args:
            stock: A `Stock`.
            **options: `recruitment` (by default the stock's curve), `life_history` (for lengths),
                `recruitment_sd` (0), `recruitment_rho` (0), `bias_correct` (True), and the attributes of this class.
        """
        from flpy.mse.operating.stock import StockOperatingModel

        return build(StockOperatingModel, f"{_OWNER}.from_stock", options, stock=stock)

    @staticmethod
    def from_production(model: Any, **options: Any) -> "OperatingModel":
        """A biomass pool. Its `f` is `-ln(1 - harvest rate)`, and its `ssb` is its biomass.

        Args:
            model: A `ProductionModel`, which starts at carrying capacity; or a fit, whose years are the history.
            **options: `process_sd` (log scale, on biomass), `process_rho` (0), `bias_correct` (True), the
                stock's `name` in results, and the attributes of this class. With a fit, `draws` parameter sets are
                drawn from its uncertainty, by `seed`.
        """
        from flpy.mse.operating.pool import ProductionOperatingModel

        owner = f"{_OWNER}.from_production"
        built = build(ProductionOperatingModel, owner, options, model=model)
        if not getattr(model, "reliable", True) and built.draws is None:  # drawing gives its own warning
            warn(f"{owner}: the fit is not reliable, so neither is this operating model; see its flags.")
        return built

    @staticmethod
    def from_community(community: Any, fleet: Any, **options: Any) -> "OperatingModel":
        """A length-based community in a mixed fishery, starting unfished.

        Args:
            community: A `Community`; or an `Ensemble` or a list, with one an iteration.
            fleet: The `Fleet` that fishes it.
            **options: `effort` of the history (in place of `f`); `stop_at`, which is `"first"`, `"last"` or a
                species; `quota_species`; `recruitment_sd` (0), `recruitment_rho` (0), `bias_correct` (True); and
                the attributes of this class.
        """
        from flpy.mse.operating.community import CommunityOperatingModel

        return build(CommunityOperatingModel, f"{_OWNER}.from_community", options, community=community, fleet=fleet)

    def start(self, iters: range) -> Any:
        """The state of these iterations at the start of the history. It may be any object."""
        raise self._unwritten("start(iters)")

    def advance(self, state: Any, f: Array, deviances: Array) -> Step:
        """Simulate one year, leaving `state` as it was.

        Args:
            state: The state at the start of the year.
            f: Fishing mortality (iter, species), per year.
            deviances: The year's multipliers for process error (iter, species).

        Returns:
            The next state, and the year's `ssb` and `catch`, each (iter, species), in a dict. It may also hold
            `biomass`, `vulnerable` and `recruits`.
        """
        raise self._unwritten("advance(state, f, deviances)")

    def equilibrium(self) -> Mapping[str, Any]:
        """The model's own `fmsy`, `ssbmsy`, `msy` and `ssb0`: each a number, (iter) or (iter, species)."""
        raise self._unwritten("equilibrium(), or pass reference_points")

    @property
    def species(self) -> tuple[str, ...]:
        """The names along the species axis."""
        return ("stock",)

    @property
    def parameter_sets(self) -> int:
        """How many iterations have parameters of their own; 1 if all share them."""
        return 1

    @property
    def units(self) -> str:
        """The unit of biomass and catch."""
        return "biomass units"

    @cached_property
    def iters(self) -> int:
        """The number of iterations that the parameters, history and reference points fix; 1 serves any number."""
        counts = {"the model": self.parameter_sets, "depletion": np.size(self.depletion)}
        counts["f"] = self.f.shape[1] if np.ndim(self.f) == 2 else 1
        for name, value in zip(("sd", "rho"), self._process_error, strict=True):
            counts[f"the process error's {name}"] = len(value) if np.ndim(value) == 2 else 1
        return common_iters(_OWNER, counts | reference.iteration_counts(self._reference_points))

    def reference_points(self) -> xr.Dataset:
        """The true `fmsy` (per year), `ssbmsy`, `msy`, `ssb0` and `ssb_limit`, over (iter, species).

        Any doubt about them, such as an FMSY on a bound, is in the attribute `warnings`.
        """
        coords = {"iter": range(self.iters), "species": self.species}
        units = {name: "per year" if name == "fmsy" else self.units for name in self._points}
        arrays = {name: labelled(v, coords, name, units[name]) for name, v in self._points.items()}
        return xr.Dataset(arrays, attrs={"warnings": " ".join(self._doubts)} if self._doubts else {})

    def to_dataset(self) -> xr.Dataset:
        """The true reference points."""
        return self.reference_points()

    def to_frame(self) -> pd.DataFrame:
        """The true reference points, with a row for each iteration and species."""
        return self.to_dataset().to_dataframe()

    def __repr__(self) -> str:
        sd = np.max(self._process_error[0])
        sets = f"{self.iters} parameter sets" if self.iters > 1 else "one parameter set"
        history = f"history {self._first} to {self._first + self._length - 1}" if self._length else "no history"
        return f"{_OWNER} of {self._subject}: {history}, {sets}, " + (
            f"process error {sd:g}" if sd else "no process error"
        )

    # The rest is what the loop calls. The built-in kinds replace some of it.

    def _at_f(self, state: Any, f: Array, deviances: Array) -> Step:
        f = np.minimum(f, self._max_f)
        step, owner = self.advance(state, f, deviances), f"{type(self).__name__}.advance"
        if not (isinstance(step, tuple) and len(step) == 2 and isinstance(step[1], Mapping)):
            raise WrongTypeError(f"{owner} must return the next state and a dict with 'ssb' and 'catch'.")
        state, given = step
        year = {"f": f, "biomass": given.get("ssb"), "vulnerable": given.get("biomass", given.get("ssb")), **given}
        for name in ("ssb", "catch", *year):
            if np.shape(year.get(name, 0.0)) != f.shape:
                found = f"shape {np.shape(year[name])}" if name in given else "nothing"
                raise InvalidValueError(f"{owner} gave {found} for {name!r}; give (iter, species), here {f.shape}.")
        return state, year

    def _at_catch(self, state: Any, catch: Array, deviances: Array) -> Step:
        highest = np.full(catch.shape, self._max_f)
        f = solve_catches(lambda f: self._at_f(state, f, deviances)[1]["catch"], catch, highest)
        return self._at_f(state, f, deviances)

    def _at_effort(self, state: Any, effort: Array, deviances: Array) -> Step:
        return self._at_f(state, effort, deviances)

    def _quota_accounts(self, year: Year, quota: Array) -> Year:
        """What to record of a year's catch beside its quota, which is the advice before implementation error."""
        return {}

    def _forecast(self, state: Any, f: Array) -> Step:
        """A year without process error, in which each species suffers exactly `f`."""
        return self._at_f(state, f, np.ones_like(f))

    def _past(self, iters: range) -> list[Step]:
        """The years of a stock or a fit, each with the state that followed it."""
        return []

    @property
    def _past_years(self) -> range:
        return range(0)

    @property
    def _doubts(self) -> list[str]:
        """What the user should know about the reference points."""
        missing = [name for name, values in self._points.items() if np.isnan(values).any()]
        remedy = "so statistics that need them are NaN; give your own reference_points."
        return [f"The reference points {listing(missing)} do not exist in every iteration, {remedy}"] if missing else []

    @property
    def _max_f(self) -> Any:
        """A number, or (iter, 1)."""
        return self.max_f or MAX_F

    @property
    def _subject(self) -> str:
        return f"type {type(self).__name__}"

    @property
    def _gears(self) -> tuple[str, ...]:
        """The names along the effort axis. Without a fleet, effort is each species' F."""
        return self.species

    @property
    def _managed(self) -> Any:
        """Which species' advice counts."""
        return True

    @property
    def _lengths(self) -> Any:
        """A `LengthSource`, if the model has lengths."""
        return None

    @property
    def _process_error(self) -> tuple[Any, Any]:
        """Its sd and autocorrelation: each a number, (species) or (iter, 1)."""
        prefix = "recruitment" if hasattr(self, "recruitment_sd") else "process"
        sd, rho = (in_order(_OWNER, getattr(self, f"{prefix}_{x}", 0.0), self.species) for x in ("sd", "rho"))
        return check_numbers(_OWNER, f"{prefix}_sd", sd, at_least=0), check_numbers(
            _OWNER, f"{prefix}_rho", rho, above=-1, below=1
        )

    @property
    def _mean_one(self) -> bool:
        return getattr(self, "bias_correct", True)

    def _deviances(self, seed: int, years: range, iters: range) -> Array:
        sd, rho = self._process_error
        if not np.any(sd):
            return np.ones((len(years), len(iters), len(self.species)))
        sd, rho = (for_iters(value, iters) if np.ndim(value) == 2 else value for value in (sd, rho))
        draws = streams.normal(seed, "process", years, iters, len(self.species))
        return streams.lognormal_deviances(draws, sd, rho, bias_correct=self._mean_one)

    @cached_property
    def _points(self) -> dict[str, Array]:
        return reference.resolve(self._reference_points, self.equilibrium, self.species, self.iters, self._limit)

    def _labelled_path(self) -> tuple[int | None, int | None]:
        """The first year and the length of the history's path, where it has them."""
        first = int(self.f["year"][0]) if isinstance(self.f, xr.DataArray) else None
        return first, len(self.f) if np.ndim(self.f) else None

    @cached_property
    def _fished_years(self) -> int:
        """The number of simulated years in the history."""
        length = self._labelled_path()[1]
        if length is not None and self.years not in (None, length):
            raise InvalidValueError(
                f"{_OWNER}: years is {self.years}, but the path has {length}; leave years out.", field="years"
            )
        given = self.f is not None or self.depletion is not None
        default = 0 if self._past_years and not given else HISTORY_YEARS
        years = length or (default if self.years is None else self.years)
        if not years and (given or not self._past_years):
            raise InvalidValueError(f"{_OWNER}: years is 0; give the history at least one year.", field="years")
        return years

    @property
    def _length(self) -> int:
        return len(self._past_years) + self._fished_years

    @cached_property
    def _first(self) -> int:
        past, path = self._past_years, self._labelled_path()[0]
        claims = {
            "first_year": self.first_year,
            "the model's own years": past.start if past else None,
            "the years of the path": None if path is None else path - len(past),
        }
        made = {source: year for source, year in claims.items() if year is not None}
        if len(set(made.values())) > 1:
            found = " and ".join(f"in {year} by {source}" for source, year in made.items())
            raise InvalidValueError(f"{_OWNER}: the history would start {found}; make them agree.")
        return next(iter(made.values()), 1)

    def _given_efforts(self) -> Array:
        """The history as given, (year, iter, gear)."""
        path = np.atleast_1d(1.0 if self.f is None else np.asarray(self.f))
        path = path.reshape(len(path), -1, 1)
        if self._fished_years and (self.relative or (self.f is None and self.depletion is None)):
            path = path * reference.required(f"{_OWNER}: the history", self._points, "fmsy")
        path = np.broadcast_to(path, (self._fished_years, self.iters, len(self.species)))
        if self.depletion is None and (over := path > self._max_f).any():
            raise InvalidValueError(
                f"{_OWNER}: the history's F reaches {path[over][0]:.3g}, above max_f, "
                f"{np.broadcast_to(self._max_f, path.shape)[over][0]:g}. Give a lower f, or raise max_f."
            )
        return path

    def _peak_f(self, efforts: Array) -> Array:
        """The highest F (iter) of a history."""
        return efforts.max(axis=(0, 2))

    @cached_property
    def _efforts(self) -> Array:
        """The history's effort (year, iter, gear), scaled to the target depletion if there is one."""
        efforts = self._given_efforts()
        if self.depletion is None:
            return efforts
        start, calm = self.start(range(self.iters)), np.ones((self.iters, len(self.species)))
        unfished = reference.required(f"{_OWNER}: depletion", self._unfished(), "ssb0").sum(axis=1)

        def depletion(scale: Array) -> Array:
            state = start
            for effort in efforts:
                state, year = self._at_effort(state, effort * scale[:, None], calm)
            return year["ssb"].sum(axis=1) / unfished

        peak, max_f = self._peak_f(efforts), np.broadcast_to(np.ravel(self._max_f), self.iters)
        highest = max_f / np.where(peak > 0, peak, np.inf)
        target = np.broadcast_to(self.depletion, self.iters)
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

    def _unfished(self) -> Mapping[str, Array]:
        return self._points

    def _history(self, efforts: Array, deviances: Array, iters: range) -> list[Step]:
        """Every year before management. `deviances` start in the first simulated year."""
        steps = self._past(iters)
        state = steps[-1][0] if steps else self.start(iters)
        for effort, deviance in zip(for_iters(efforts, iters, axis=1), deviances, strict=False):
            stop_if_cancelled()
            steps.append(self._at_effort(state, effort, deviance))
            state = steps[-1][0]
        return steps

    def _unwritten(self, what: str) -> WrongTypeError:
        return WrongTypeError(f"{type(self).__name__}: this operating model is incomplete; write its method {what}.")
