"""Operating models as users build and save them. Each keeps its options, and a `Population` does its work."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy import assessment
from flpy.community import Community
from flpy.community.history import CommunityFit
from flpy.community.studies import Ensemble
from flpy.core import streams
from flpy.core.arrays import Array, Floats
from flpy.core.axes import ByName, Values, by_name, number_by_iter, number_by_name
from flpy.core.checks import check_numbers, check_type, check_whole, instance_of, is_name, number, one_of, whole
from flpy.core.errors import InvalidValueError, WrongTypeError, collected, warn
from flpy.core.labels import labelled
from flpy.core.records import FrozenDict, Saveable, build
from flpy.core.verbs import UNNAMED, msy_dataset
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import as_schedule
from flpy.mse.operating.assessed import AssessedPopulation, Conditioning
from flpy.mse.operating.community import CommunityPopulation
from flpy.mse.operating.community_batch import fitted_past, members_of
from flpy.mse.operating.community_points import in_order_of
from flpy.mse.operating.future import check_future
from flpy.mse.operating.history import History, Path, check_path
from flpy.mse.operating.labelled import by_label, refuse_other_species, refuse_species, species_in
from flpy.mse.operating.pool import PoolPopulation
from flpy.mse.operating.population import Population, ProcessError, Step
from flpy.mse.operating.reference_points import GivenPoint, check_given
from flpy.mse.operating.stock import AgePopulation, Recruitment, StockPopulation
from flpy.mse.operating.truth import TOTALS, TrueYear, units_of
from flpy.production import ProductionFit, ProductionModel
from flpy.stock import Equilibrium, LifeHistory, Stock
from flpy.stock.recruitment.bootstrap import NOT_GIVEN, own_deviances

_OWNER = "OperatingModel"


def _without_species(value: Any, model: Any, field: "attrs.Attribute[Any]") -> Any:
    """Only a model of one stock can take a value that is labelled with a species, and only if that is its own."""
    one_stock = type(model).species is OperatingModel.species or isinstance(
        model, _AgeStructured | AssessedOperatingModel | ProductionOperatingModel
    )
    if field.name == "future" and isinstance(value, Mapping):  # whose items are by year or age
        labels = [label for change in value.values() for label in species_in(change, by_keys=False)]
    else:
        labels = species_in(value, by_keys=True)
    if not one_stock:
        refuse_species(_OWNER, field.name, labels)
    # Converting loses the labels, and the model's own name is not known until it is built.
    object.__setattr__(model, "_labels", (*model._labels, *((field.name, label) for label in labels)))
    return value.squeeze("species") if isinstance(value, xr.DataArray) and value.sizes.get("species") == 1 else value


_for_all_species: Any = attrs.Converter(_without_species, takes_self=True, takes_field=True)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class OperatingModel(Saveable):
    """A population, its fishing history and its true reference points.

    Build one with `from_assessment`; or with `from_life_history`, `from_stock`, `from_production` or `from_community`,
    which all take the attributes below as keywords. For a kind of your own,
    subclass it and write `start`, `advance` and `equilibrium`; give it fields `process_sd` and `process_rho` if it
    has process error.

    Attributes:
        f: Fishing mortality of the history (per year): a number, or values by year, iteration or both. By
            default FMSY. A stock or a fit has its own history, to which these years are added.
        relative: Whether `f` is in multiples of each iteration's FMSY.
        depletion: SSB in the last year of the history over unfished SSB, before process error. The history's
            fishing is scaled to reach it. A number, or one an iteration.
        years: Length of the history; by default that of the path, or 25.
        first_year: The history's first year; by default 1.
        max_f: The highest fishing mortality (per year) that the fleet can exert. By default 4, or for an
            age-structured stock twice its FMSY if that is more.
        reference_points: Your own values for any of `fmsy`, `ssbmsy`, `msy`, `ssb0` and `ssb_limit`: a
            number, one an iteration, or one for each species by name. The limit is by default 0.3 `ssbmsy`.
        unreported: The share of the true catch that is never reported. Advice on catch limits only the rest.
        future: For an age-structured stock, what changes under management: any of `m`, `maturity`, `weight`,
            `stock_weight`, `catch_weight` and `selectivity`, the same with `_multiplier`, and `recruitment_multiplier`.
            Each is a number, or labelled by year, age or both, as in `{"m_multiplier": {2030: 1.5}}`. A year's values
            hold until the next that is given. The reference points stay those of the unchanged stock.

    Examples:
        >>> import flpy
        >>> fish = flpy.LifeHistory(linf=60, k=0.19, steepness=0.8)
        >>> om = flpy.OperatingModel.from_life_history(fish, depletion=0.35, recruitment_sd=0.4)
        >>> round(om.reference_points()["fmsy"].item(), 2)
        0.28
    """

    _labels: tuple[tuple[str, object], ...] = attrs.field(default=(), init=False)
    f: Path | None = attrs.field(default=None, converter=[_for_all_species, check_path])
    relative: bool = attrs.field(default=False, validator=instance_of(bool))
    depletion: Floats | None = attrs.field(
        default=None, converter=[_for_all_species, number_by_iter(optional=True, above=0)]
    )
    years: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=0))
    first_year: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=None))
    max_f: float | None = attrs.field(default=None, converter=[_for_all_species, number(optional=True, above=0)])
    _reference_points: Mapping[str, GivenPoint] | None = attrs.field(default=None, converter=check_given)

    def __attrs_post_init__(self) -> None:
        if type(self) is OperatingModel:
            raise WrongTypeError(
                f"{_OWNER}: build one with from_life_history, from_stock, from_production, from_community or "
                "from_assessment."
            )
        if self.relative and self.f is None:
            raise InvalidValueError(f"{_OWNER}: relative=True needs f, the history in multiples of FMSY.")
        population = self._population
        for field, label in self._labels:
            refuse_other_species(_OWNER, field, label, population.species[0])
        if self.f is not None or self.depletion is not None:
            _ = population.efforts

    @staticmethod
    def from_assessment(
        fit: "assessment.CatchAtAgeFit | ProductionFit | CommunityFit",
        *,
        draws: int | None = 1000,
        seed: int | None = None,
        **options: Any,
    ) -> "OperatingModel":
        """The stock that a fit found, with one iteration for each joint draw of its states and parameters.

        A production fit takes the options of `from_production`. A catch-at-age fit takes `max_f`, `reference_points`,
        `unreported`, `future` and those below. Its history ends with the year after the last catch, in which the
        first decision is made.

        A community's fit takes the options of `from_community`. Each observed species' recruitment goes on varying
        with the standard deviation and autocorrelation that the fit found.

        Args:
            fit: The result of `fit_catch_at_age`, `io.read_sam_fit`, `fit_production` or `fit_community`.
            draws: The number of iterations; None gives the best estimates alone. Those, or a single draw, serve as
                many iterations as `evaluate` is asked for.
            seed: The seed of those draws; by default a fresh one, which the model keeps.
            **options: Any of these.

                - `recruitment`: the name of a curve to fit to each draw; or a curve, a fit or a bootstrap of your
                  own. By default the assessment's own curve if it has one, and otherwise `"hockey_stick"`.
                - `recruitment_years`: the years whose recruits give the curve and its residuals.
                - `break_ssb`: fixes the break of the hockey stick, as at Blim.
                - `recruitment_sd`, `recruitment_rho`: by default those of each draw's residuals. Errors have median 1.
                - `survival_sd`: the process error of the older ages; by default each draw's.
                - `recent_years`: how many of the last years give future biology and selectivity; by default 5.
                - `resample`: whether each future year is drawn from those (the default), rather than their mean.
                - `tac`: the catch of the intermediate year, which is also the advice in force at the first decision.
                - `life_history`: the source of lengths.

        Examples:
            >>> import flpy
            >>> fit = flpy.fit_catch_at_age(*flpy.datasets.invented_stock())
            >>> flpy.OperatingModel.from_assessment(fit, draws=100, seed=1).iters
            100
        """
        owner = f"{_OWNER}.from_assessment"
        check_type(owner, "fit", fit, assessment.CatchAtAgeFit, ProductionFit, CommunityFit)
        if isinstance(fit, CommunityFit):
            members, found = members_of(owner, fit, draws, seed)
            return build(CommunityOperatingModel, owner, found | options, community=members, fleet=fit.fleet)
        if isinstance(fit, assessment.CatchAtAgeFit):
            built = build(AssessedOperatingModel, owner, options, fit=fit, draws=draws, seed=seed)
            if not fit.reliable:
                warn(f"{owner}: the fit is not reliable, so neither is this operating model; see its flags.")
            return built
        return OperatingModel.from_production(fit, draws=draws, seed=seed, **options)

    @staticmethod
    def from_life_history(
        life_history: LifeHistory | Equilibrium,
        *,
        recruitment_sd: Values = 0.0,
        recruitment_rho: Values = 0.0,
        bias_correct: bool = True,
        f: Values | None = None,
        relative: bool = False,
        depletion: Values | None = None,
        years: int | None = None,
        first_year: int | None = None,
        max_f: float | None = None,
        reference_points: Mapping[str, Values] | None = None,
        unreported: float = 0.0,
        future: Mapping[str, Values] | None = None,
    ) -> "OperatingModel":
        """An age-structured stock that starts unfished. Its `f` is mean F. The class describes the other keywords.

        Args:
            life_history: A `LifeHistory`, with one parameter set or one an iteration; or an `Equilibrium` made
                from one, to choose the ages and timing.
            recruitment_sd: Marginal standard deviation of log recruitment: a number, or one an iteration.
            recruitment_rho: Its autocorrelation, likewise.
            bias_correct: Whether the deviances have mean 1, rather than median 1.
        """
        return LifeHistoryOperatingModel(**locals())

    @staticmethod
    def from_stock(
        stock: Stock,
        *,
        recruitment: Recruitment | None = None,
        life_history: LifeHistory | None = None,
        recent_years: int = 3,
        from_last_residual: bool = False,
        recruitment_sd: Values = NOT_GIVEN,
        recruitment_rho: Values = NOT_GIVEN,
        bias_correct: bool = True,
        f: Values | None = None,
        relative: bool = False,
        depletion: Values | None = None,
        years: int | None = None,
        first_year: int | None = None,
        max_f: float | None = None,
        reference_points: Mapping[str, Values] | None = None,
        unreported: float = 0.0,
        future: Mapping[str, Values] | None = None,
    ) -> "OperatingModel":
        """An age-structured stock whose own years are the history. Other keywords are as in `from_life_history`.

        Args:
            stock: The stock. Its history ends with the last year whose numbers and F are known.
            recruitment: A stock-recruit curve or a fit of one; by default the stock's own curve. The result of
                `Stock.bootstrap_recruitment` also brings deviances, of median 1, unless you give `recruitment_sd`.
            life_history: The source of lengths; by default the stock's own.
            recent_years: How many of its last years are averaged for future biology and selectivity.
            from_last_residual: Whether recruitment deviances carry on from the residual of the stock's last recruits,
                which then fades at the rate `recruitment_rho`.
        """
        given = dict(locals())
        noise = own_deviances(recruitment, recruitment_sd, recruitment_rho, bias_correct)
        given |= zip(("recruitment_sd", "recruitment_rho", "bias_correct"), noise, strict=True)
        return StockOperatingModel(**given)

    @staticmethod
    def from_production(
        model: ProductionModel | ProductionFit,
        *,
        name: str = UNNAMED,
        process_sd: float | None = None,
        process_rho: float = 0.0,
        process_on: str = "biomass",
        bias_correct: bool | None = None,
        draws: int | None = None,
        seed: int | None = None,
        f: Values | None = None,
        relative: bool = False,
        depletion: Values | None = None,
        years: int | None = None,
        first_year: int | None = None,
        max_f: float | None = None,
        reference_points: Mapping[str, Values] | None = None,
        unreported: float = 0.0,
    ) -> "OperatingModel":
        """A biomass pool. Its `f` is `-ln(1 - harvest rate)`, and its `ssb` is its biomass.

        Args:
            model: A `ProductionModel`, which starts at carrying capacity; or a fit, whose years are the history.
            name: The stock's name in results, so that it can be chosen beside the same species in other models.
            process_sd: Marginal standard deviation of the log error. By default a state-space fit's, and otherwise 0.
            process_rho: Its autocorrelation.
            process_on: What the error multiplies: each year's surviving `"biomass"`, or its `"production"`.
            bias_correct: Whether the errors have mean 1, rather than median 1. By default they do, unless their
                standard deviation is the fit's, which assumed median 1.
            draws: The number of parameter sets to draw from a fit's uncertainty; by default its estimates are used.
            seed: The seed of those draws.
        """
        built = ProductionOperatingModel(**locals())
        if not getattr(model, "reliable", True) and draws is None:  # drawing gives its own warning
            warn(
                f"{_OWNER}.from_production: the fit is not reliable, so neither is this operating model; see its flags."
            )
        return built

    @staticmethod
    def from_community(
        community: Community | Ensemble | Iterable[Community],
        fleet: Fleet,
        *,
        effort: Values | EffortSchedule | None = 1.0,
        stop_at: str = "first",
        quota_species: str | Iterable[str] | None = None,
        reference_effort: Values | None = None,
        recruitment_sd: Values = 0.0,
        recruitment_rho: Values = 0.0,
        bias_correct: bool = True,
        f: Values | None = None,
        relative: bool = False,
        depletion: Values | None = None,
        years: int | None = None,
        first_year: int | None = None,
        max_f: float | None = None,
        reference_points: Mapping[str, Values] | None = None,
        unreported: float = 0.0,
    ) -> "OperatingModel":
        """A length-based community in a mixed fishery, starting unfished. A species' F is that at full selectivity.

        Args:
            community: A `Community`; or an `Ensemble` or a list, with one an iteration. Members that were drawn from a
                fit begin with their own history, to which `effort` and `years` add.
            fleet: The `Fleet` that fishes it.
            effort: The history, in place of `f`: a number, a dict by gear, a table or an `EffortSchedule`.
            stop_at: A gear stops when it has taken its share of the `"first"` quota, of the `"last"`, or of a named
                species'. A gear that does not catch that species stops at its first.
            quota_species: The species whose advice counts; by default all. A gear that catches none of them keeps
                its last effort.
            reference_effort: The efforts, by gear, that set each gear's share of a quota and that advice on effort
                multiplies. By default those of the history's last year with any fishing.
            recruitment_sd: Marginal standard deviation of log recruitment: one number, or one for each species.
            recruitment_rho: Its autocorrelation. Species vary independently.
            bias_correct: Whether the deviances have mean 1, rather than median 1.
        """
        return CommunityOperatingModel(**locals())

    def start(self, iters: range) -> Any:
        """The state of these iterations at the start of the history. It may be any object."""
        raise self._unwritten("start(iters)")

    def advance(self, state: Any, f: Array, deviances: Array) -> tuple[Any, Mapping[str, Array]]:
        """Simulate one year, leaving `state` as it was.

        Args:
            state: The state at the start of the year.
            f: Fishing mortality (iter, species), per year.
            deviances: The year's multipliers for process error (iter, species).

        Returns:
            The next state, and the year's `ssb` and `catch`, each (iter, species), in a dict. It may also hold
            `biomass`, `vulnerable`, `recruits` and `landings`.
        """
        raise self._unwritten("advance(state, f, deviances)")

    def equilibrium(self) -> Mapping[str, Floats]:
        """The model's own `fmsy`, `ssbmsy`, `msy` and `ssb0`: each a number, (iter) or (iter, species)."""
        raise self._unwritten("equilibrium(), or pass reference_points")

    @property
    def species(self) -> tuple[str, ...]:
        """The names along the species axis."""
        return (UNNAMED,)

    @property
    def parameter_sets(self) -> int:
        """How many iterations have parameters of their own; 1 if all share them."""
        return 1

    @property
    def units(self) -> str:
        """The unit of biomass and catch."""
        return "biomass units"

    @property
    def iters(self) -> int:
        """The number of iterations that the parameters, history and reference points fix; 1 serves any number."""
        return self._population.iters

    def reference_points(self) -> xr.Dataset:
        """The true `fmsy` (per year), `ssbmsy`, `msy`, `ssb0` and `ssb_limit`, over (iter, species).

        `msy` is the whole catch. A stock that discards also has `msy_landings`, the part of it that is landed.
        Any doubt about them, such as an FMSY on a bound, is in the attribute `warnings`.
        """
        population, coords = self._population, {"iter": range(self.iters), "species": self.species}
        arrays = {name: labelled(v, coords, name, units_of(name, population)) for name, v in population.points.items()}
        doubts = " ".join(population.doubts())
        return xr.Dataset(arrays, attrs={"warnings": doubts} if doubts else {})

    def msy_points(self) -> xr.Dataset:
        """The true `fmsy`, `ssbmsy`, `msy` and `ssb0`, in the form that every model gives them."""
        points, own = msy_dataset(self._population.points, self.species, self.units), self.reference_points()
        for name in ("ssbmsy", "ssb0"):
            points[name].attrs["units"] = own[name].attrs["units"]
        return points.assign_attrs(own.attrs)

    def to_dataset(self) -> xr.Dataset:
        """The true reference points."""
        return self.reference_points()

    def to_frame(self) -> pd.DataFrame:
        """The true reference points, with a row for each iteration and species, and any `warnings` about them."""
        points = self.to_dataset()
        return points.to_dataframe().assign(**points.attrs)

    def __repr__(self) -> str:
        population, (sd, _, mean_one, on) = self._population, self._population.noise
        sets = f"{self.iters} parameter sets" if self.iters > 1 else "one parameter set"
        size = f"{'up to ' if np.ptp(sd) else ''}{np.max(sd):.3g}"
        noise = f"process error {size}{on and ' on '}{on} with {'mean' if mean_one else 'median'} 1"
        history = f"history {population.years[0]} to {population.years[-1]}"
        heading = f"{_OWNER} of {population.subject}: {history}, {sets}, {noise if np.any(sd) else 'no process error'}"
        tests = [f"From {year}: future {name}" for name, year in population.first_changes.items()]
        tests += [f"Unreported: {100 * population.unreported:.3g}% of the catch"] * bool(population.unreported)
        return "\n".join([heading, *tests, *population.details()])

    @cached_property
    def _population(self) -> Population[Any]:
        options = self.f, self.relative, self.depletion, self.years, self.first_year, self.max_f
        with collected() as warned:
            population = self._populate(History(*options, self._reference_points or {}))
        population.keep_warnings(warned)
        population.unreported = self.unreported if isinstance(self, _BuiltIn) else 0.0
        return population

    def _populate(self, history: History) -> Population[Any]:
        return _OwnPopulation(history, self._noise(self.species), self)

    def _noise(self, species: tuple[str, ...]) -> ProcessError:
        """From whichever of the usual fields this kind has."""
        on, prefix = ("recruitment",) * 2 if hasattr(self, "recruitment_sd") else ("", "process")
        sd, rho = (by_label(_OWNER, x, getattr(self, x, 0.0), species) for x in (f"{prefix}_sd", f"{prefix}_rho"))
        sd = check_numbers(_OWNER, f"{prefix}_sd", sd, at_least=0)
        rho = check_numbers(_OWNER, f"{prefix}_rho", rho, above=-1, below=1)
        return ProcessError(sd, rho, getattr(self, "bias_correct", True), on)

    def _unwritten(self, what: str) -> WrongTypeError:
        return WrongTypeError(f"{type(self).__name__}: this operating model is incomplete; write its method {what}.")


def population_of(model: OperatingModel) -> Population[Any]:
    """What the loop and the observer use of an operating model."""
    return model._population


class _OwnPopulation(Population[Any]):
    """A user's subclass of `OperatingModel`, whose answers are checked."""

    def __init__(self, history: History, noise: ProcessError, model: OperatingModel) -> None:
        self._model, self.subject = model, f"type {type(model).__name__}"
        self.species, self.parameter_sets, self.units = model.species, model.parameter_sets, model.units
        super().__init__(history, noise)

    def start(self, iters: range) -> object:
        return self._model.start(iters)

    def equilibrium(self) -> Mapping[str, Floats]:
        return self._model.equilibrium()

    def at_f(self, state: object, f: Array, deviances: Array) -> Step[Any]:
        f = np.minimum(f, self.max_f)
        step, owner = self._model.advance(state, f, deviances), f"{type(self._model).__name__}.advance"
        if not (isinstance(step, tuple) and len(step) == 2 and isinstance(step[1], Mapping)):
            raise WrongTypeError(f"{owner} must return the next state and a dict with 'ssb' and 'catch'.")
        state = step[0]
        given: dict[str, Any] = {name: by_label(owner, name, v, self.species) for name, v in step[1].items()}
        for name in ("ssb", "catch", *given):
            if np.shape(given.get(name, 0.0)) != f.shape:
                found = f"shape {np.shape(given[name])}" if name in given else "nothing"
                raise InvalidValueError(f"{owner} gave {found} for {name!r}; give (iter, species), here {f.shape}.")
        year: dict[str, Any] = {
            "f": f,
            "biomass": given["ssb"],
            "vulnerable": given.get("biomass", given["ssb"]),
            **given,
        }
        for part, rest in (("landings", "discards"), ("discards", "landings")):
            if part in given and rest not in given:
                year[rest] = np.subtract(given["catch"], given[part])
        totals: dict[str, Any] = {name: year.pop(name) for name in TOTALS if name in year}
        return state, TrueYear(**totals, others={name: v for name, v in year.items() if not name.startswith("_")})


@attrs.frozen(eq=False, repr=False, kw_only=True)
class _BuiltIn(OperatingModel):
    """A kind of flpy's own, whose public methods are those of its population."""

    unreported: float = attrs.field(default=0.0, converter=number(at_least=0, below=1))

    def start(self, iters: range) -> object:
        return self._population.start(iters)

    def advance(self, state: object, f: Array, deviances: Array) -> tuple[object, Mapping[str, Array]]:
        state, year = self._population.at_f(state, f, deviances)
        return state, year.series()

    def equilibrium(self) -> Mapping[str, Floats]:
        return self._population.equilibrium()

    @property
    def species(self) -> tuple[str, ...]:
        return self._population.species

    @property
    def parameter_sets(self) -> int:
        return self._population.parameter_sets

    @property
    def units(self) -> str:
        return self._population.units


@attrs.frozen(eq=False, repr=False, kw_only=True)
class _AgeStructured(_BuiltIn):
    recruitment_sd: Floats = attrs.field(default=0.0, converter=[_for_all_species, number_by_iter(at_least=0)])
    recruitment_rho: Floats = attrs.field(default=0.0, converter=[_for_all_species, number_by_iter(above=-1, below=1)])
    bias_correct: bool = attrs.field(default=True, validator=instance_of(bool))
    future: Mapping[str, xr.DataArray] | None = attrs.field(default=None, converter=[_for_all_species, check_future])

    @property
    def _recruitment_error(self) -> ProcessError:
        sd, rho = np.reshape(self.recruitment_sd, (-1, 1)), np.reshape(self.recruitment_rho, (-1, 1))
        return ProcessError(sd, rho, self.bias_correct)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LifeHistoryOperatingModel(_AgeStructured):
    """Made by `OperatingModel.from_life_history`, which describes its fields."""

    life_history: LifeHistory | Equilibrium = attrs.field(validator=instance_of(LifeHistory, Equilibrium))

    def _populate(self, history: History) -> AgePopulation:
        given = self.life_history
        if isinstance(given, Equilibrium) and given.recruitment is None:
            raise InvalidValueError(f"{_OWNER}: this equilibrium has no stock-recruit curve; give it one.")
        equilibrium = given if isinstance(given, Equilibrium) else given.equilibrium()
        return AgePopulation(history, self._recruitment_error, equilibrium).expecting(self.future)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class StockOperatingModel(_AgeStructured):
    """Made by `OperatingModel.from_stock`, which describes its fields."""

    stock: Stock = attrs.field(validator=instance_of(Stock))
    recruitment: Recruitment | None = None
    life_history: LifeHistory | None = attrs.field(default=None, validator=instance_of(LifeHistory, type(None)))
    recent_years: int = attrs.field(default=3, converter=whole())
    from_last_residual: bool = attrs.field(default=False, validator=instance_of(bool))

    def _populate(self, history: History) -> StockPopulation:
        options = self.recruitment, self.life_history, self.recent_years, self.from_last_residual
        return StockPopulation(history, self._recruitment_error, self.stock, *options).expecting(self.future)


def _years(value: Iterable[int] | None) -> tuple[int, ...] | None:
    owner, field = f"{_OWNER}.from_assessment", "recruitment_years"
    if value is None:
        return None
    years = tuple(check_whole(owner, field, year, at_least=None) for year in check_type(owner, field, value, Iterable))
    if len(years) < 3:
        raise InvalidValueError(
            f"{owner}: {field} is {value!r}; list every year, as in range(1998, 2024).", field=field
        )
    return years


def _is_a_fit(model: object, field: "attrs.Attribute[Any]", value: object) -> None:
    instance_of(assessment.CatchAtAgeFit)(model, field, value)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class AssessedOperatingModel(_BuiltIn):
    """Made by `OperatingModel.from_assessment` from a catch-at-age fit. That describes its fields."""

    fit: "assessment.CatchAtAgeFit" = attrs.field(validator=_is_a_fit)
    draws: int | None = attrs.field(default=1000, converter=whole(optional=True))
    seed: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=0))
    recruitment: Recruitment | str | None = None
    recruitment_years: tuple[int, ...] | None = attrs.field(default=None, converter=_years)
    break_ssb: float | None = attrs.field(default=None, converter=number(optional=True, above=0))
    recruitment_sd: Floats | None = attrs.field(
        default=None, converter=[_for_all_species, number_by_iter(optional=True, at_least=0)]
    )
    recruitment_rho: Floats | None = attrs.field(
        default=None, converter=[_for_all_species, number_by_iter(optional=True, above=-1, below=1)]
    )
    survival_sd: float | None = attrs.field(
        default=None, converter=[_for_all_species, number(optional=True, at_least=0)]
    )
    recent_years: int = attrs.field(default=5, converter=whole())
    resample: bool = attrs.field(default=True, validator=instance_of(bool))
    future: Mapping[str, xr.DataArray] | None = attrs.field(default=None, converter=[_for_all_species, check_future])
    tac: float | None = attrs.field(default=None, converter=[_for_all_species, number(optional=True, at_least=0)])
    life_history: LifeHistory | None = attrs.field(default=None, validator=instance_of(LifeHistory, type(None)))

    def __attrs_post_init__(self) -> None:
        owner = f"{_OWNER}.from_assessment"
        for name in ("f", "depletion", "years", "first_year"):
            if getattr(self, name) is not None:
                raise InvalidValueError(
                    f"{owner}: the history is the fit's, so leave {name} out; tac sets its last catch.", field=name
                )
        if self.draws is not None:
            object.__setattr__(self, "seed", streams.resolve_seed(owner, self.seed))
        super().__attrs_post_init__()

    def _populate(self, history: History) -> AssessedPopulation:
        given = Conditioning(*(getattr(self, name) for name in Conditioning._fields))
        return AssessedPopulation(history, self.fit, given).expecting(self.future)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ProductionOperatingModel(_BuiltIn):
    """Made by `OperatingModel.from_production`, which describes its fields."""

    model: ProductionModel | ProductionFit = attrs.field(validator=instance_of(ProductionModel, ProductionFit))
    name: str = attrs.field(default=UNNAMED, validator=is_name)
    process_sd: float | None = attrs.field(
        default=None, converter=[_for_all_species, number(optional=True, at_least=0)]
    )
    process_rho: float = attrs.field(default=0.0, converter=[_for_all_species, number(above=-1, below=1)])
    process_on: str = attrs.field(default="biomass", validator=one_of("biomass", "production"))
    bias_correct: bool | None = attrs.field(default=None, validator=instance_of(bool, type(None)))
    draws: int | None = attrs.field(default=None, converter=whole(optional=True))
    seed: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=0))

    def __attrs_post_init__(self) -> None:
        owner = f"{_OWNER}.from_production"
        if self.draws is not None:
            if not isinstance(self.model, ProductionFit):
                raise InvalidValueError(
                    f"{owner}: draws needs a fit; give a model one r and k for each iteration.", field="draws"
                )
            object.__setattr__(self, "seed", streams.resolve_seed(owner, self.seed))
        elif self.seed is not None:
            raise InvalidValueError(
                f"{owner}: seed is only for draws; give the seed of the errors to evaluate.", field="seed"
            )
        super().__attrs_post_init__()

    def _populate(self, history: History) -> PoolPopulation:
        sd = self.process_sd
        if sd is None:
            sd = self.model.estimates.get("process_sd", 0.0) if isinstance(self.model, ProductionFit) else 0.0
            if sd and self.process_on != "biomass":
                raise InvalidValueError(
                    f"{_OWNER}.from_production: the fit's process_sd is of biomass; give one for production.",
                    field="process_sd",
                )
        mean_one = self.process_sd is not None if self.bias_correct is None else self.bias_correct
        noise = ProcessError(sd, self.process_rho, mean_one, self.process_on)
        return PoolPopulation(history, noise, self.model, self.name, self.draws, self.seed)


def _communities(value: object) -> Community | Ensemble | tuple[Community, ...]:
    if not isinstance(value, list | tuple):
        return check_type(_OWNER, "community", value, Community, Ensemble)
    return tuple(check_type(_OWNER, "each community", member, Community) for member in value)


def _schedule(value: Values | EffortSchedule | None, model: Any) -> EffortSchedule:
    fleet = check_type(_OWNER, "fleet", model.fleet, Fleet)
    return as_schedule(f"{_OWNER}.from_community", 1.0 if value is None else value, fleet.names)


def _by_gear(value: Values | None, model: Any) -> Mapping[str, float] | None:
    if value is None:
        return None
    efforts = by_name(_OWNER, "reference_effort", value, "gear", model.fleet.names, at_least=0)
    if not efforts.any():
        raise InvalidValueError(f"{_OWNER}: reference_effort is all 0; let some gear fish.", field="reference_effort")
    return FrozenDict(zip(model.fleet.names, efforts.tolist(), strict=True))


def _names(value: str | Iterable[str] | None) -> tuple[str, ...] | None:
    check_type(_OWNER, "quota_species", value, str, Iterable, type(None))
    return None if value is None else (value,) if isinstance(value, str) else tuple(value)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CommunityOperatingModel(_BuiltIn):
    """Made by `OperatingModel.from_community`, which describes its fields."""

    community: Community | Ensemble | tuple[Community, ...] = attrs.field(converter=_communities)
    fleet: Fleet
    effort: EffortSchedule = attrs.field(default=1.0, converter=attrs.Converter(_schedule, takes_self=True))  # type: ignore[misc,assignment]
    stop_at: str = attrs.field(default="first", validator=instance_of(str))
    quota_species: tuple[str, ...] | None = attrs.field(default=None, converter=_names)
    reference_effort: Mapping[str, float] | None = attrs.field(
        default=None,
        converter=attrs.Converter(_by_gear, takes_self=True),  # type: ignore[misc]
    )
    recruitment_sd: ByName = attrs.field(default=0.0, converter=number_by_name(at_least=0))
    recruitment_rho: ByName = attrs.field(default=0.0, converter=number_by_name(above=-1, below=1))
    bias_correct: bool = attrs.field(default=True, validator=instance_of(bool))

    def __attrs_post_init__(self) -> None:
        if self.f is not None or self.relative:
            raise InvalidValueError(f"{_OWNER}: a community's history is effort by gear; give effort in place of f.")
        super().__attrs_post_init__()

    def _populate(self, history: History) -> CommunityPopulation:
        members = (self.community,) if isinstance(self.community, Community) else tuple(self.community)
        if not members:
            raise InvalidValueError(f"{_OWNER}: give one or more communities.", field="community")
        noise = self._noise(tuple(members[0].names))
        reference = None if self.reference_effort is None else np.array(list(self.reference_effort.values()))
        fishery = self.fleet, self.effort, self.stop_at, self.quota_species, reference
        owner = f"{_OWNER}.from_community"
        past = fitted_past(owner, self.community, self.fleet) if isinstance(self.community, Ensemble) else None
        if past and self.depletion is not None:
            raise InvalidValueError(f"{owner}: these members' history sets their depletion.", field="depletion")
        if past and self.years is None and not self.effort.n_years and set(self.effort.effort.values()) != {1}:
            raise InvalidValueError(
                f"{owner}: these members have a history of their own; say for how many further years effort holds.",
                field="years",
            )
        if isinstance(self.community, Ensemble):
            history = history._replace(points=in_order_of(owner, self.community, history.points))
        return CommunityPopulation(history, noise, members, *fishery, past)
