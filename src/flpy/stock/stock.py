"""An age-structured stock through the years, and at equilibrium. Each is made from the other."""

import inspect
import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, read_only
from flpy.core.axes import Values, by_year, conform, count_years, describe, iters_given, year_labels
from flpy.core.checks import check_type, check_whole, number, owner_name, whole
from flpy.core.display import Summary
from flpy.core.errors import InvalidValueError, counted, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import RATE, common_iters
from flpy.core.records import given_fields
from flpy.core.verbs import UNNAMED, msy_dataset, yearly_dataset
from flpy.curves.recruitment import Constant
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import as_schedule
from flpy.stock import fields, frames, reshape
from flpy.stock.curve_iterations import Curve, Iterations, iteration_positions, join_curves, take_curve
from flpy.stock.engine import Biology
from flpy.stock.equilibrium.per_recruit import survivorship
from flpy.stock.equilibrium.steady_states import SteadyStates
from flpy.stock.fields import AgeStructured, AtAge, checked_later, vectors_of
from flpy.stock.gaps import summed, times
from flpy.stock.projection import recent
from flpy.stock.projection.future import Fishing
from flpy.stock.projection.plausibility import warn_of_a_closed_fishery
from flpy.stock.projection.project import Recruitment, project, years_to_project
from flpy.stock.projection.targets import Target, gather
from flpy.stock.recruitment import bootstrap
from flpy.stock.recruitment.bootstrap import FREE_CURVES, NOT_GIVEN, RecruitmentBootstrap, own_deviances
from flpy.stock.recruitment.doubts import as_attrs, below
from flpy.stock.recruitment.fit import CurveOrFit, RecruitmentFit, as_recruitment
from flpy.stock.recruitment.fitting import Assumptions, fit_pairs, stock_pairs
from flpy.stock.traits.parameters import join_life_histories
from flpy.stock.vectors import AT_AGE, RECORDS, SOURCES, label, unit_of

if TYPE_CHECKING:
    from flpy.plot.stock.biology import EquilibriumPlots
    from flpy.plot.stock.stock import StockPlots

_SHARED = ("ages", "fbar_ages", "plus_group", "life_history", "name", "units")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Stock(AgeStructured):
    """A stock through the years, in the role of FLR's `FLStock`.

    Each vector is a number, an array (age), (age, year) or (age, year, iter), or labelled data, which is
    aligned by name. It reads back as a DataArray (age, year, iter). Catch numbers that are given are kept as
    they are; otherwise they follow from Baranov's equation. Without `n` and `f` a stock holds data for an
    assessment: it has catches, but no SSB. NaN is an unknown value, in any vector; see `gaps`.

    Attributes:
        m: Natural mortality, per year.
        maturity: Share mature. With `spawning_output` it may be None, and is then output per weight over its peak.
        stock_weight: Weight in the stock.
        n: Numbers on 1 January.
        f: Fishing mortality, per year.
        catch_n: Numbers caught. Default: landings plus discards.
        landings_n: Numbers landed. Default: the catch that is not discarded.
        discards_n: Numbers discarded. Default: the catch that is not landed, or else none.
        catch_weight: Weight in the catch. Default: the mean over landings and discards.
        landings_weight: Weight in the landings. Default: what the other two imply, or `catch_weight`, or else
            `stock_weight`.
        discards_weight: Weight in the discards. Default: what the other two imply, or else `landings_weight`.
        m_before_spawning: Share of M that comes before spawning.
        f_before_spawning: Share of F that comes before spawning.
        selectivity: The pattern of F that projections and equilibria use. Default: F over mean F.
        discard_share: The discarded share of numbers that they use. Default: that of the catch.
        catch_length: Length in cm when caught; needed by gears that select by length.
        spawning_output: What one fish adds to SSB, such as its eggs. Default: `maturity` times `stock_weight`.
        ages: Whole ages; the first is the age of recruitment. Default: the labels of the vectors.
        years: The years' labels, as a range. Default: the labels of the vectors.
        iters: The number of iterations. Default: as many as the vectors have.
        fbar_ages: The first and last age of mean F. Default: all.
        plus_group: Whether the last age also holds all older fish.
        recruitment: The stock-recruit curve that projections and equilibria use.
        recruitment_doubts: The doubts of the fit that gave that curve. They show in printouts and tables.
        life_history: The life history that this stock came from, if any.
        name: The stock's name, by which gears know it.
        units: The units of `numbers`, `weight` and `biomass`, and of `ssb` if it differs, for labels only. None
            stands for a unit that is not known.
        gears: The names of the gears that a projection fished with.
        deviances: What `project` recorded for the method of this name, as are `shortfall` and `unreachable`.
        shortfall_weight: What it recorded for `shortfall(relative=False)`.
        gear_share: Each gear's share of F, which `project` records for `catch_by_gear`.
        reported: Figures that the assessment behind this stock printed, such as `msy`, for comparison only.
        assessment_flags: The serious flags of the fit that gave its numbers and F. A stock with any gives no advice.
        seed: The seed of the last recruitment deviances that were drawn, if any.

    Examples:
        >>> import flpy
        >>> biology = {"m": 0.2, "maturity": [0, 0.5, 1], "stock_weight": [0.2, 0.8, 1.5]}
        >>> numbers = [[900, 1100], [500, 600], [400, 450]]  # a row an age, a column a year
        >>> stock = flpy.Stock(ages=[1, 2, 3], years=[2023, 2024], n=numbers, f=[0.1, 0.3, 0.3], **biology)
        >>> stock.ssb().sel(year=2024).item()
        915.0
    """

    years: range = attrs.field(default=None, converter=checked_later)
    _n: Values | None = None
    _f: Values | None = None
    _catch_n: Values | None = None
    _landings_n: Values | None = None
    _discards_n: Values | None = None
    _catch_weight: Values | None = None
    # What projections record: arrays (year, iter), and each gear's share of F (gear, age, year, iter).
    _deviances: Values | None = None
    _shortfall: Values | None = None
    _shortfall_weight: Values | None = None
    _unreachable: Values | None = None
    gears: tuple[str, ...] = attrs.field(default=(), converter=tuple)
    _gear_share: Values | None = None
    reported: Mapping[str, float] = attrs.field(default=None, converter=checked_later)
    assessment_flags: tuple[str, ...] = ()
    seed: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=0))

    n = AtAge()
    f = AtAge()
    catch_n = AtAge()
    landings_n = AtAge()
    discards_n = AtAge()
    catch_weight = AtAge()

    def __attrs_post_init__(self) -> None:
        self._store(fields.stock_fields(owner_name(self), given_fields(self)))

    def evolve(self, **changes: Any) -> Self:
        """A copy with some fields changed.

        A `selectivity` that was the pattern of F follows a new `f`, and `discard_share` likewise new catch numbers.
        """
        stock = super().evolve(**changes)
        if "maturity" in changes and "spawning_output" in self._vectors.given.keys() - changes.keys():
            warn(f"{owner_name(self)}: SSB follows spawning_output, not maturity; add spawning_output=None to drop it.")
        patterns = fields.patterns_after_edit(self._vectors, vectors_of(stock), changes)
        return stock.evolve(**patterns) if patterns else stock

    def numbers(self) -> xr.DataArray:
        """Numbers on 1 January, in `units["numbers"]`, by age, year and iteration."""
        return label(self._vectors.axes("n"), self._vectors.needed("n", "numbers"), "numbers", self.units["numbers"])

    def recruits(self) -> xr.DataArray:
        """Numbers at the first age, in `units["numbers"]`, by year and iteration."""
        return self._series("recruits", self.units["numbers"])

    def ssb(self) -> xr.DataArray:
        """Mature biomass at spawning time, in `units["biomass"]` or `units["ssb"]`, by year and iteration."""
        return self._series("ssb", unit_of(self.units, "ssb"))

    def biomass(self) -> xr.DataArray:
        """Total biomass on 1 January, in `units["biomass"]`, by year and iteration."""
        return self._series("biomass")

    def vulnerable_biomass(self) -> xr.DataArray:
        """Biomass on 1 January weighted by F relative to its peak (or selectivity, in a year without fishing)."""
        return self._series("vulnerable_biomass")

    def fbar(self) -> xr.DataArray:
        """Mean F per year over `fbar_ages`, by year and iteration."""
        return self._series("fbar", RATE)

    def catch(self, *, skip_unknown: bool = False) -> xr.DataArray:
        """Weight landed or discarded, in `units["biomass"]`, by year and iteration.

        A year is NaN if any age is unknown. With `skip_unknown` it is the sum of the known ages, and NaN only if
        there are none. Either way, `attrs["unknown"]` says where the gaps are.
        """
        return self._weighed("catch", skip_unknown)

    def landings(self, *, skip_unknown: bool = False) -> xr.DataArray:
        """Weight landed, in `units["biomass"]`, by year and iteration. See `catch`."""
        return self._weighed("landings", skip_unknown)

    def discards(self, *, skip_unknown: bool = False) -> xr.DataArray:
        """Weight discarded, in `units["biomass"]`, by year and iteration. See `catch`."""
        return self._weighed("discards", skip_unknown)

    def catch_by_gear(self) -> xr.DataArray:
        """Catch in `units["biomass"]` by year, gear and iteration; NaN in years that were fished without a fleet."""
        return self._by_gear("catch", self.units["biomass"])

    def fbar_by_gear(self) -> xr.DataArray:
        """Each gear's part of mean F per year, by year, gear and iteration."""
        return self._by_gear("fbar", RATE)

    def deviances(self) -> xr.DataArray:
        """The multipliers of recruitment that projections used, by year and iteration; 1 in other years."""
        return self._series("deviances", "1")

    def shortfall(self, *, relative: bool = True) -> xr.DataArray:
        """How far each year fell short of its target, whether it was out of reach or a bound overruled it.

        It is `(target - result) / max(target, result)`: 0 when met, and negative when the result was too high.
        With `relative=False` it is `target - result` in `units["biomass"]`, and NaN where a target of F was missed.
        """
        return self._series("shortfall", "1") if relative else self._series("shortfall_weight").rename("shortfall")

    def unreachable(self) -> xr.DataArray:
        """Whether a year ended at F = 0 or the highest F allowed, short of its target or bound."""
        return label(self._vectors.axes("unreachable"), self._vectors["unreachable"] > 0, "unreachable", "1")

    def yearly(self) -> xr.Dataset:
        """`ssb`, `biomass`, `catch`, mean `f` and `recruits`, by year, iteration and species, as every run has them."""
        vectors, shape = self._vectors, (len(self.years), self.iters)
        names = {"ssb": "ssb", "biomass": "biomass", "catch": "catch", "f": "fbar", "recruits": "recruits"}
        series = {key: np.broadcast_to(vectors.total(name), shape)[..., None] for key, name in names.items()}
        data = yearly_dataset(series, self.years, [self.name or UNNAMED], self.units["biomass"], self.units["numbers"])
        data["ssb"].attrs["units"] = unit_of(self.units, "ssb")
        return data.assign_attrs(as_attrs(doubts_of(self)))

    def table(self, vector: str = "n", *, iter: int | None = None) -> pd.DataFrame:
        """A vector such as `"n"`, `"f"` or `"catch_n"` with a row an age and a column a year.

        Args:
            vector: Its name.
            iter: The iteration to show. Default: the median of them all.
        """
        return frames.by_age_and_year(self._vectors, vector, iter)

    def gaps(self) -> pd.DataFrame:
        """Where the stock's values are unknown: a row for each vector and year, with the ages."""
        return frames.gaps(self._vectors)

    def window(self, first: int | None = None, last: int | None = None) -> Self:
        """This stock from year `first` to year `last`, both included."""
        owner, years = f"{owner_name(self)}.window", self.years
        first = years[0] if first is None else check_whole(owner, "first", first, at_least=None)
        last = years[-1] if last is None else check_whole(owner, "last", last, at_least=None)
        if not years[0] <= first <= last <= years[-1]:
            raise InvalidValueError(
                f"{owner}: years {first} to {last} are not within the stock's {describe(years)}; "
                "choose from those, or add years with project."
            )
        part = self._vectors.window(first, last)
        return self.evolve(years=part.years, **part.given)

    def select_iters(self, iters: Iterations) -> Self:
        """This stock with only these iterations (numbers, a slice or a mask), which then count from 0 again."""
        owner, fish = f"{owner_name(self)}.select_iters", self.life_history
        index = iteration_positions(owner, iters, self.iters)
        return self.evolve(
            iters=len(index),
            recruitment=take_curve(owner, self.recruitment, index),
            recruitment_doubts=self.recruitment_doubts,
            life_history=fish if fish is None or fish.iters == 1 else fish.select_iters(index),
            **self._vectors.take(index).given,
        )

    def join_iters(self, *others: "Stock") -> Self:
        """This stock followed by the iterations of others with the same ages and years."""
        owner = f"{owner_name(self)}.join_iters"
        stocks = [self, *(check_type(owner, "each stock", other, type(self)) for other in others)]
        for other, name in itertools.product(others, ("ages", "years", "fbar_ages", "plus_group", "units", "gears")):
            ours, theirs = getattr(self, name), getattr(other, name)
            if ours != theirs:
                shown = describe if isinstance(ours, range) else str
                raise InvalidValueError(
                    f"{owner}: the stocks differ in {name}: {shown(ours)} and {shown(theirs)}. "
                    "Make them alike with window, with_plus_group or evolve."
                )
        counts = [each.iters for each in stocks]
        return self.evolve(
            **reshape.joined_iters(owner, list(map(vectors_of, stocks))),
            iters=sum(counts),
            recruitment=join_curves(owner, [each.recruitment for each in stocks], counts),
            recruitment_doubts=tuple(dict.fromkeys(doubt for each in stocks for doubt in each.recruitment_doubts)),
            life_history=join_life_histories(owner, [each.life_history for each in stocks], counts),
            reported=self.reported if all(other.reported == self.reported for other in others) else None,
            assessment_flags=tuple(dict.fromkeys(flag for each in stocks for flag in each.assessment_flags)),
            seed=self.seed if all(other.seed == self.seed for other in others) else None,
        )

    def with_plus_group(self, age: int) -> Self:
        """This stock with all fish from `age` on in one plus group.

        Numbers and catches are summed. Weights, maturity and rates are averaged so that biomass, SSB and
        catch keep their values. If `fbar_ages` ran past `age`, it now ends there. The catches are then
        stored, and no longer follow a new `n` or `f`, so make such edits first.
        """
        return self.evolve(**reshape.with_plus_group(f"{owner_name(self)}.with_plus_group", self._vectors, age))

    def fit_recruitment(
        self,
        curve: Curve | str = "beverton_holt",
        *,
        years: Iterable[int] | None = None,
        steepness: Values | None = None,
        steepness_prior: Values | None = None,
        break_ssb: Values | None = None,
        spr0: Values | None = None,
    ) -> RecruitmentFit:
        """Fit a stock-recruit curve to each iteration, by least squares on the log scale.

        Data often cannot settle the curve's shape. Then give one of `steepness`, `steepness_prior` and `break_ssb`.

        Args:
            curve: A registered name, or a curve whose parameters start the search.
            years: The years of recruitment to use. Default: all whose parents' SSB is known.
            steepness: Fixes recruitment at a fifth of unfished SSB, as a share of unfished recruitment.
            steepness_prior: The mean and standard deviation of a prior on steepness, such as `(0.75, 0.15)`.
            break_ssb: Fixes the SSB below which a `"hockey_stick"` falls.
            spr0: The unfished SSB per recruit to which steepness refers. Default: that of `equilibrium()`.
        """
        owner, stock = f"{owner_name(self)}.fit_recruitment", self._vectors

        def own_spr0() -> Array:
            return self.equilibrium(Constant(recruits=1.0)).spr0().values

        assumptions = Assumptions(steepness, steepness_prior, break_ssb)
        return fit_pairs(owner, stock_pairs(stock), curve, years, assumptions, spr0, own_spr0, self.units)

    def bootstrap_recruitment(
        self,
        curves: str | Iterable[str] = FREE_CURVES,
        *,
        replicates: int = 1000,
        leave_out: Iterable[int] | None = None,
        extra_lag: int = 0,
        break_ssb: float | None = None,
        seed: int | None = None,
    ) -> RecruitmentBootstrap:
        """Resample the pairs of SSB and recruits many times, and keep the curve that fits each resample best.

        Args:
            curves: The candidates, from `"hockey_stick"`, `"ricker"`, `"beverton_holt"` and `"hockey_stick_fixed"`.
            replicates: The number of resamples. More of them leave the first ones unchanged.
            leave_out: The years of SSB whose pairs are not used.
            extra_lag: Years to add to the age of the recruits in pairing them, such as 1 for herring that spawn in
                autumn and are aged by winter rings. Such curves serve `ices_reference_points` only.
            break_ssb: The break of `"hockey_stick_fixed"`, usually Blim.
            seed: Seed of the resampling; by default a fresh one, which the result records.

        Examples:
            >>> import flpy
            >>> stock = flpy.fit_catch_at_age(*flpy.datasets.invented_stock()).stock.window(last=2024)
            >>> curves = stock.bootstrap_recruitment(replicates=100, seed=1)
            >>> stock.project(f=0.2, years=10, recruitment=curves, seed=1).iters
            100
        """
        owner, stock = f"{owner_name(self)}.bootstrap_recruitment", self._vectors
        names, seed = bootstrap.candidate_names(owner, "curves", curves), streams.resolve_seed(owner, seed)
        pairs = bootstrap.pairs_by_ssb_year(owner, stock, leave_out, extra_lag)
        fits = bootstrap.bootstrap(owner, stock, pairs, names, replicates, break_ssb, extra_lag, self.units, seed)
        if fits.doubts:
            warn(f"{owner}: {' '.join(fits.doubts)}", "recruitment")
        return fits

    def equilibrium(self, recruitment: CurveOrFit | None = None, *, recent_years: int = 3) -> "Equilibrium":
        """The equilibrium model of this stock's last years.

        Args:
            recruitment: A curve or a fit. Default: the stock's own; without any, results are per recruit.
            recent_years: How many years of biology, selectivity and discarding are averaged.
        """
        owner = f"{owner_name(self)}.equilibrium"
        means = recent.mean_vectors(owner, self._vectors, recent_years, as_flbrp=True)
        recent.check_fished(owner, means.get("selectivity"))
        warn_of_a_closed_fishery(owner, self._vectors, recent_years, means["selectivity"])
        shared: dict[str, Any] = means | {name: getattr(self, name) for name in (*_SHARED, "iters")}
        # The curve of a life history is true by assumption, whatever SSB its stock has had.
        if (recruitment is not None or self.life_history is None) and "ssb" in frames.known_totals(self._vectors):
            shared["highest_ssb"] = np.fmax.reduce(self._vectors.total("ssb"), axis=None, initial=0.0) or None
        return Equilibrium(**shared, **self._with_doubts(recruitment))

    def project(
        self,
        fleet: Fleet | None = None,
        effort: Values | EffortSchedule | None = None,
        *,
        years: int | None = None,
        targets: Target | Iterable[Target] = (),
        first_year: int | None = None,
        iters: int | None = None,
        recruitment: CurveOrFit | None = None,
        deviances: Values | None = None,
        recruitment_sd: Values | None = None,
        recruitment_rho: Values = NOT_GIVEN,
        from_last_residual: bool = False,
        bias_correct: bool = True,
        seed: int | None = None,
        selectivity: Values | None = None,
        recent_years: int = 3,
        max_f: float | None = None,
        **target: Values | None,
    ) -> Self:
        """This stock with projected years added, as in `stock.project(catch=100, years=20)`.

        Values by year and iteration are a number, a list by year, an array (year, iter), a dict or Series by
        year, or a DataArray. A target out of reach gets the nearest F allowed, a warning and a `shortfall`.

        Args:
            fleet: Gears that fish the stock together. Targets and bounds then scale all their efforts alike.
            effort: The gears' effort: a schedule, a table, a dict by gear or one number. Default 1.
            years: The number of years. Default: as many as the targets or the effort cover.
            targets: `Target` objects, for targets that are relative, hold in some years only, or are bounds.
            first_year: The first year to project; the stock's years from then on are replaced, but lend their
                biology and selectivity. Default: the year after the last whose numbers and F are known.
            iters: The number of iterations, if nothing else sets it.
            recruitment: A stock-recruit curve or a fit. Default: the stock's own. The result of
                `bootstrap_recruitment` also brings deviances, of median 1, unless you give them or `recruitment_sd`.
            deviances: Multipliers of recruitment, by year of recruitment and iteration.
            recruitment_sd: In place of `deviances`, the marginal log-scale deviation of AR(1) draws.
            recruitment_rho: Their autocorrelation.
            from_last_residual: Whether they carry on from the last recruits, so that a poor year tends to last.
            bias_correct: Whether drawn deviances have a mean of 1, rather than a median of 1.
            seed: Fixes the draws that `recruitment_sd` asks for. The result records it.
            selectivity: Relative F by age, in place of the stock's.
            recent_years: How many of the last years are averaged for the biology of new years.
            max_f: The highest mean F. By default only the search for other targets is limited, to 4.
            **target: A target for every year: `f`, `catch`, `landings`, `discards`, `ssb`, `ssb_next`,
                `ssb_end` or `biomass_end`. See `Target`.
        """
        owner, stock = f"{owner_name(self)}.project", self._vectors
        wanted = gather(owner, targets, target, list(inspect.signature(self.project).parameters)[:-1])
        if fleet is None and effort is not None:
            raise InvalidValueError(
                f"{owner}: effort needs a fleet; give both, or a target such as f=0.2.", field="effort"
            )
        gears = None if fleet is None else check_type(owner, "fleet", fleet, Fleet).names
        schedule = None if gears is None else as_schedule(owner, 1.0 if effort is None else effort, gears)
        span = years_to_project(owner, stock, first_year, years, wanted, schedule, deviances)
        curve = self.recruitment if recruitment is None else as_recruitment(owner, recruitment)
        if deviances is None:
            noise = own_deviances(recruitment, recruitment_sd, recruitment_rho, bias_correct)
            recruitment_sd, recruitment_rho, bias_correct = noise
        recruits = Recruitment(
            curve, deviances, recruitment_sd, recruitment_rho, bias_correct, seed, from_last_residual
        )
        fishing = Fishing(fleet, schedule, selectivity, self.name)
        changes = project(owner, stock, span, wanted, fishing, recruits, iters, recent_years, max_f)
        keeps_draws = (stock["deviances"][: span[0] - self.years[0]] != 1).any()
        return self.evolve(**{"seed": self.seed if keeps_draws else None} | changes, **self._with_doubts(recruitment))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **options: Any) -> Self:
        """A stock from a tidy table with a row for each age, year and iteration.

        Args:
            frame: The columns `age`, `year`, perhaps `iter`, and one for each vector. FLR's names are
                accepted; for its long table, with `slot` and `data`, use `flpy.io.read_flr_table`.
            **options: Other fields, such as `fbar_ages`, `name` and `units`, or vectors that the table lacks.
        """
        return cls(**frames.from_frame(frame, options, [field.alias for field in attrs.fields(cls)]))

    def to_frame(self) -> pd.DataFrame:
        """The table that `from_frame` reads: a row for each age, year and iteration, and a column a vector."""
        frame = frames.to_frame(self._vectors)
        frame.attrs |= {name: getattr(self, name) for name in frames.SETTINGS} | {"units": dict(self.units)}
        return frame

    def to_dataset(self) -> xr.Dataset:
        """Every vector by age, year and iteration, and the yearly totals."""
        vectors = {name: getattr(self, name) for name in AT_AGE if name in self._vectors}
        if "spawning_output" not in self._vectors.given:
            del vectors["spawning_output"]
        by_gear = {"catch_by_gear": self.catch_by_gear(), "fbar_by_gear": self.fbar_by_gear()} if self.gears else {}
        notes = {"fbar_ages": list(self.fbar_ages), "plus_group": int(self.plus_group)} | as_attrs(doubts_of(self))
        return xr.Dataset(vectors | self._totals() | by_gear, attrs=notes | ({"name": self.name} if self.name else {}))

    def summary(self) -> pd.DataFrame:
        """The yearly totals, with a row for each year and iteration."""
        frame = xr.Dataset(self._totals()).to_dataframe().reset_index()
        frame.attrs = {**as_attrs(doubts_of(self))}
        return frame

    @property
    def plot(self) -> "StockPlots":
        """Figures of this stock."""
        from flpy.plot.stock.stock import StockPlots

        return StockPlots(self)

    def _summary(self) -> Summary:
        heading = (
            f"{owner_name(self)}: ages {describe(self.ages)}{'+' * self.plus_group}, years {describe(self.years)}, "
            f"{counted(self.iters, 'iteration')}{' (medians)' * (self.iters > 1)}"
        )
        if unknown := self._vectors.unknown_in_words():
            heading += f"\nUnknown: {unknown}"
        return Summary(below(heading, doubts_of(self)), frames.medians(self._vectors.last_years(5)))

    def _with_doubts(self, recruitment: CurveOrFit | None) -> dict[str, Any]:
        """The fields for this curve or fit, or else for the stock's own curve."""
        if recruitment is None or recruitment is self.recruitment:
            return {"recruitment": self.recruitment, "recruitment_doubts": self.recruitment_doubts}
        return {"recruitment": recruitment}

    def _series(self, name: str, units: str | None = None) -> xr.DataArray:
        stock = self._vectors
        total = stock.total(name)
        series = label(stock.axes(name), total, name, units or self.units["biomass"])
        if name not in RECORDS and np.isnan(total).any():
            own = (f"{name}_n", f"{name}_weight")
            sources = SOURCES.get(name, own if own[0] in stock.given and own[1] in stock.given else AT_AGE)
            series.attrs |= {"unknown": words} if (words := stock.unknown_in_words(sources)) else {}
        return series

    def _weighed(self, name: str, skip_unknown: bool) -> xr.DataArray:
        series = self._series(name)
        if not check_type(f"{owner_name(self)}.{name}", "skip_unknown", skip_unknown, bool):
            return series
        by_age = times(self._vectors[f"{name}_n"], self._vectors[f"{name}_weight"])
        # Ages with no fish do not make a year known.
        nothing_known = np.isnan(by_age).any(axis=0) & ~(by_age > 0).any(axis=0)
        total = np.where(nothing_known, np.nan, np.nansum(by_age, axis=0))
        return series.copy(data=np.broadcast_to(total, series.shape))

    def _totals(self) -> dict[str, xr.DataArray]:
        return {name: getattr(self, name)() for name in frames.known_totals(self._vectors)}

    def _by_gear(self, name: str, units: str) -> xr.DataArray:
        stock = self._vectors
        if "gear_share" not in stock:
            raise InvalidValueError(
                f"{stock.owner}: {name} by gear needs gears; get them from stock.project(fleet, effort)."
            )
        shares, total = stock["gear_share"], stock.total(name)
        factor, each = (stock.fbar_weights, stock["f"]) if name == "fbar" else (stock["catch_n"], stock["catch_weight"])
        parts = np.array([summed(share * factor, each) for share in shares])
        parts = np.where(~shares.any(axis=(0, 1)) & (total != 0), np.nan, parts)
        axes = {"year": self.years, "gear": self.gears, "iter": range(self.iters)}
        return label(axes, parts.swapaxes(0, 1), name, units)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Equilibrium(AgeStructured):
    """A stock's vectors by age and its recruitment, from which every constant F gives a steady state.

    Get one from `LifeHistory.equilibrium` or `Stock.equilibrium`, or build it from vectors: numbers, arrays
    (age) or (age, iter), or labelled data. They read back as DataArrays (age, iter).

    Attributes:
        ages: Whole ages; the first is the age of recruitment.
        m: Natural mortality, per year.
        maturity: Share mature. With `spawning_output` it may be None, and is then output per weight over its peak.
        stock_weight: Weight in the stock.
        selectivity: Relative F, landings and discards together. It is used scaled to a mean of 1 over
            `fbar_ages`, so `f` always means mean F.
        landings_weight: Weight in the landings. Default `stock_weight`.
        discards_weight: Weight in the discards. Default `landings_weight`.
        discard_share: Discarded share of the catch in numbers.
        m_before_spawning: Share of M that comes before spawning.
        f_before_spawning: Share of F that comes before spawning.
        catch_length: Length in cm when caught; needed by gears that select by length.
        spawning_output: What one fish adds to SSB, such as its eggs. Default: `maturity` times `stock_weight`.
        recruitment: The stock-recruit curve. Without one, results are per recruit.
        recruitment_doubts: The doubts of the fit that gave that curve.
        highest_ssb: The highest SSB of the stock that this came from, against which `doubts` judges MSY.
        fbar_ages: The first and last age of mean F. Default: all.
        plus_group: Whether the last age also holds all older fish.
        iters: The number of iterations. Default: as many as the vectors have.
        life_history: The life history that this came from, if any.
        name: The stock's name.
        units: The units of `numbers`, `weight` and `biomass`, and of `ssb` if it differs, for labels only. None
            stands for a unit that is not known.

    Examples:
        >>> import flpy
        >>> model = flpy.LifeHistory(linf=60, k=0.2, natural_mortality=0.25).equilibrium(fbar_ages=(4, 10))
        >>> round(model.reference_points()["f"].sel(point="msy").item(), 2)
        0.39
    """

    ages: range
    _m: Values
    _maturity: Values | None
    _stock_weight: Values
    _selectivity: Values
    _discard_share: Values | None = 0.0
    highest_ssb: float | None = attrs.field(default=None, converter=number(optional=True, above=0))

    def __attrs_post_init__(self) -> None:
        self._store(fields.equilibrium_fields(owner_name(self), given_fields(self)))
        self._states  # noqa: B018  (refuses a stock that has no equilibrium)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Why the reference points should not be trusted, and what to do. Results hold them in `attrs["warnings"]`.

        They are those of the stock-recruit fit, and an FMSY that equals the crash F. For a stock with data they are
        also an FMSY that is missing or above 2, and an SSB at MSY of over ten times `highest_ssb`.
        """
        return self._states.doubts(self.recruitment_doubts, self.highest_ssb)

    def spr0(self) -> xr.DataArray:
        """Unfished SSB per recruit, by iteration."""
        return label({"iter": range(self.iters)}, self._states.spr0, "spr0", unit_of(self.units, "output"))

    def first_age_share(self) -> xr.DataArray:
        """The share of the landings that the first age gives under light fishing, by iteration."""
        return label({"iter": range(self.iters)}, self._states.first_age_share(), "first_age_share", "1")

    def reference_points(self, *, spr: float | Iterable[float] = (30,)) -> xr.Dataset:
        """Mean F and the equilibrium at each reference point, by `point` and `iter`.

        The points are `virgin`, `msy` (of landings), `crash`, `f0.1`, `fmax`, and `spr.30` and the like. One
        that does not exist for F up to 200 is NaN; totals at or beyond the crash are 0. `fmax` is the first
        peak of landings per recruit. `biomass` is total biomass at spawning time.

        Args:
            spr: Percentages of unfished SSB per recruit.
        """
        points = self._points(spr)
        self._warn_of_doubts("reference_points")
        return points

    def msy_points(self) -> xr.Dataset:
        """`fmsy`, `ssbmsy`, `msy` and `ssb0`, by iteration and species, as every model gives them.

        FMSY maximises the landings, and `msy` is the whole catch there, discards included.
        """
        points = {name: values[:, None] for name, values in self._states.msy().items()}
        data = msy_dataset(points, [self.name or UNNAMED], self.units["biomass"])
        data["ssbmsy"].attrs["units"] = data["ssb0"].attrs["units"] = unit_of(self.units, "ssb")
        self._warn_of_doubts("msy_points")
        return data.assign_attrs(as_attrs(self.doubts))

    def curves(self, f: Values | None = None) -> xr.Dataset:
        """Per-recruit and equilibrium values, by `point` and `iter`.

        `spr` and `ypr` are SSB and landings per recruit; `biomass` is total biomass on 1 January.

        Args:
            f: Mean F per year: numbers, or an array (point, iter). Default: 101 even steps from 0 to each
                iteration's crash, or, without one, to where SSB per recruit has fallen to a twentieth.
        """
        owner = f"{owner_name(self)}.curves"
        if isinstance(f, xr.DataArray):
            f = f.drop_vars("point", errors="ignore")
        grid = self._states.grid() if f is None else conform(owner, "f", f, {"point": None, "iter": None}, at_least=0)
        iters = common_iters(owner, {"the equilibrium": self.iters, "f": grid.shape[1]})
        check_memory(owner, 8 * 12 * len(grid) * iters, "Ask for fewer values of F or fewer iterations.")
        grid = np.broadcast_to(grid, (len(grid), iters))
        return self._dataset(range(len(grid)), {"f": grid} | self._states.totals(grid))

    def stock(self, f: Values = 0.0, *, years: int | None = None, first_year: int | None = None) -> Stock:
        """A stock that is in equilibrium in every year.

        Args:
            f: Mean F per year: a number; the name of a reference point; a list with one a year; an array
                (year, iter); or a DataArray over either or both.
            years: The number of years. Default: as many as `f` has, or else the fewest that can be projected.
            first_year: The label of the first year. Default: the first that labels `f`, or else 1.
        """
        owner = f"{owner_name(self)}.stock"
        if isinstance(f, str):
            point, f = f, self._states.f_at(owner, f)[None]
            if point in ("msy", "crash"):
                self._warn_of_doubts("stock")
        if first_year is None:
            numbered = isinstance(f, pd.Series | pd.DataFrame)  # years that are row numbers count from 0
            first_year = min(year_labels(owner, "f", f) or [0 if numbered else 1])
        first_year = check_whole(owner, "first_year", first_year, at_least=None)
        if years is None:
            years = count_years(owner, "f", f, first_year) or max(self.ages[0], 1)
        span = range(first_year, first_year + check_whole(owner, "years", years))
        level = by_year(owner, "f", f, span, self.iters, at_least=0)
        iters = common_iters(owner, {"the equilibrium": self.iters, "f": iters_given(f, 2)})
        check_memory(owner, 8 * 4 * len(self.ages) * len(level) * iters, "Ask for fewer years or iterations.")
        biology, length = self._states.biology, self._vectors.get("catch_length")
        recruits = self._states.totals(np.broadcast_to(level, (len(level), iters)))["recruits"]
        return Stock(
            recruitment=self.recruitment,
            recruitment_doubts=self.recruitment_doubts,
            years=span,
            iters=iters,
            n=survivorship(biology, level) * recruits,
            f=biology.selectivity[:, None] * level,
            catch_length=None if length is None else length[:, None],
            **{name: getattr(biology, name)[:, None] for name in self._vectors.biology_names},
            **{name: getattr(self, name) for name in _SHARED},
        )

    def to_dataset(self) -> xr.Dataset:
        """The vectors by age and iteration."""
        vectors = {name: getattr(self, name) for name in (*self._vectors.biology_names, "catch_length")}
        return xr.Dataset({name: values for name, values in vectors.items() if values is not None})

    def to_frame(self) -> pd.DataFrame:
        """The reference points, with a row for each point and iteration, and any `warnings` about them."""
        points = self.reference_points()
        return points.to_dataframe().reset_index().assign(**points.attrs)

    @property
    def plot(self) -> "EquilibriumPlots":
        """Figures of this model."""
        from flpy.plot.stock.biology import EquilibriumPlots

        return EquilibriumPlots(self)

    def _summary(self) -> Summary:
        curve = "per recruit" if self.recruitment is None else f"{type(self.recruitment).__name__} recruitment"
        medians = " (medians)" if self.iters > 1 else ""
        title = f"{owner_name(self)}: ages {describe(self.ages)}, {curve}, {counted(self.iters, 'iteration')}{medians}"
        columns = ["f", "landings", "recruits", "ssb", "biomass"]
        table = self._points(30).to_dataframe().groupby("point", sort=False)[columns].median()
        return Summary(below(title, self.doubts), table.rename_axis(None))

    def _points(self, spr: float | Iterable[float]) -> xr.Dataset:
        return self._dataset(*self._states.reference_points(f"{owner_name(self)}.reference_points", spr))

    def _warn_of_doubts(self, method: str) -> None:
        if self.doubts:
            warn(f"{owner_name(self)}.{method}: {' '.join(self.doubts)}", "reference points")

    @cached_property
    def _states(self) -> SteadyStates:
        return SteadyStates(self._vectors, self.recruitment)

    def _dataset(self, points: Sequence, values: Mapping[str, Array]) -> xr.Dataset:
        numbers, weight, biomass = (self.units[name] for name in ("numbers", "weight", "biomass"))
        if self.recruitment is None:
            numbers, biomass = "per recruit", f"{weight} per recruit"
        units = {"f": RATE, "recruits": numbers, "spr": unit_of(self.units, "output"), "ypr": weight}
        if "ssb" in self.units:
            units["ssb"] = units["spr"] if self.recruitment is None else self.units["ssb"]
        order = ("f", "landings", "recruits", "ssb", "biomass", "discards", "catch", "spr", "ypr")
        coords = {"point": np.asarray(points), "iter": np.arange(values["f"].shape[1])}
        variables = {x: (tuple(coords), read_only(values[x]), {"units": units.get(x, biomass)}) for x in order}
        return xr.Dataset(variables, coords=coords, attrs=as_attrs(self.doubts))


def states_of(model: Equilibrium) -> SteadyStates:
    """The same model on plain arrays."""
    return model._states


def biology_of(model: Equilibrium) -> Biology:
    """The engine's vectors, with mean F as the multiplier of selectivity."""
    return model._states.biology


def msy_of(model: Equilibrium) -> dict[str, Array]:
    """What `Equilibrium.msy_points` holds, as arrays (iter,)."""
    return model._states.msy()


def unreliable_source(stock: Stock) -> list[str]:
    """The doubt about a stock that came from an unreliable fit."""
    flags = ", ".join(stock.assessment_flags)
    return [f"The stock's numbers and F come from a fit that is not reliable ({flags})."] if flags else []


def doubts_of(stock: Stock) -> list[str]:
    """All that a stock's printouts and tables warn of."""
    return [*unreliable_source(stock), *stock.recruitment_doubts]
