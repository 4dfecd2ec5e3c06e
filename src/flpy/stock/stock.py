"""An age-structured stock: its numbers, mortality, weights and catches by age, year and iteration."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, over_ages
from flpy.core.axes import describe
from flpy.core.checks import owner_name, whole
from flpy.core.errors import counted
from flpy.core.labels import RATE
from flpy.core.records import Saveable
from flpy.core.verbs import UNNAMED, yearly_dataset
from flpy.stock import fields, quantities, reshape
from flpy.stock import frames as tables
from flpy.stock.engine import Biology
from flpy.stock.equilibrium.equilibrium import Equilibrium
from flpy.stock.fields import AtAge
from flpy.stock.projection.project import project
from flpy.stock.projection.recent import equilibrium
from flpy.stock.recruitment.fit import RecruitmentFit, fit_stock
from flpy.stock.vectors import AT_AGE, RECORDS, Vectors

if TYPE_CHECKING:
    from flpy.fishing import Fleet
    from flpy.plot.stock.stock import StockPlots
    from flpy.stock.projection.targets import Target


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Stock(Saveable):
    """A stock through the years, in the role of FLR's `FLStock`.

    Each vector is a number, an array (age), (age, year) or (age, year, iter), or labelled data, which is
    aligned by name. It reads back as a DataArray (age, year, iter). Catch numbers that are given are kept as
    they are; otherwise they follow from Baranov's equation. Without `n` and `f` a stock holds data for an
    assessment: it has catches, but no SSB.

    Attributes:
        m: Natural mortality, per year.
        maturity: Share mature.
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
        ages: Whole ages; the first is the age of recruitment. Default: the labels of the vectors.
        years: The years' labels, as a range. Default: the labels of the vectors.
        iters: The number of iterations. Default: as many as the vectors have.
        fbar_ages: The first and last age of mean F. Default: all.
        plus_group: Whether the last age also holds all older fish.
        recruitment: The stock-recruit curve that projections and equilibria use.
        life_history: The life history that this stock came from, if any.
        name: The stock's name, by which gears know it.
        units: The units of `numbers`, `weight` and `biomass`, for labels only.
        gears: The names of the gears that a projection fished with.
        deviances: What `project` recorded for the method of this name, as are `shortfall` and `unreachable`.
        gear_share: Each gear's share of F, which `project` records for `catch_by_gear`.
        seed: The seed of the last recruitment deviances that were drawn, if any.
    """

    name: str | None = None
    ages: Any = None
    years: Any = None
    iters: Any = None
    _m: Any
    _maturity: Any
    _stock_weight: Any
    _n: Any = None
    _f: Any = None
    _catch_n: Any = None
    _landings_n: Any = None
    _discards_n: Any = None
    _catch_weight: Any = None
    _landings_weight: Any = None
    _discards_weight: Any = None
    _m_before_spawning: Any = 0.0
    _f_before_spawning: Any = 0.0
    _selectivity: Any = None
    _discard_share: Any = None
    _catch_length: Any = None
    fbar_ages: Any = None
    plus_group: bool = True
    recruitment: Any = None
    life_history: Any = None
    units: Any = None
    # What projections record: arrays (year, iter), and each gear's share of F (gear, age, year, iter).
    _deviances: Any = None
    _shortfall: Any = None
    _unreachable: Any = None
    gears: tuple[str, ...] = attrs.field(default=(), converter=tuple)
    _gear_share: Any = None
    seed: int | None = attrs.field(default=None, converter=whole(optional=True, at_least=0))

    m = AtAge()
    maturity = AtAge()
    stock_weight = AtAge()
    n = AtAge()
    f = AtAge()
    catch_n = AtAge()
    landings_n = AtAge()
    discards_n = AtAge()
    catch_weight = AtAge()
    landings_weight = AtAge()
    discards_weight = AtAge()
    m_before_spawning = AtAge()
    f_before_spawning = AtAge()
    selectivity = AtAge()
    discard_share = AtAge()
    catch_length = AtAge()

    def __attrs_post_init__(self) -> None:
        quantities.settle_stock(self)

    def evolve(self, **changes: Any) -> Self:
        """A copy with some fields changed.

        A `selectivity` that was the pattern of F follows a new `f`, and `discard_share` likewise new catch numbers.
        """
        stock = super().evolve(**changes)
        patterns = quantities.patterns_after_edit(self, stock, changes)
        return stock.evolve(**patterns) if patterns else stock

    def numbers(self) -> xr.DataArray:
        """Numbers on 1 January, in `units["numbers"]`, by age, year and iteration."""
        return fields.label(self._coords, self._needed("n", "numbers"), "numbers", self.units["numbers"])

    def recruits(self) -> xr.DataArray:
        """Numbers at the first age, in `units["numbers"]`, by year and iteration."""
        return self._series("recruits", self._needed("n", "recruits")[0], self.units["numbers"])

    def ssb(self) -> xr.DataArray:
        """Mature biomass at spawning time, in `units["biomass"]`, by year and iteration."""
        return self._series("ssb", quantities.ssb(self))

    def biomass(self) -> xr.DataArray:
        """Total biomass on 1 January, in `units["biomass"]`, by year and iteration."""
        return self._series("biomass", over_ages(self._stock_weight, self._needed("n", "biomass")))

    def vulnerable_biomass(self) -> xr.DataArray:
        """Biomass on 1 January weighted by F relative to its peak (or selectivity, in a year without fishing)."""
        return self._series("vulnerable_biomass", quantities.vulnerable_biomass(self))

    def fbar(self) -> xr.DataArray:
        """Mean F per year over `fbar_ages`, by year and iteration."""
        return self._series("fbar", over_ages(*quantities.terms(self, "fbar")), RATE)

    def catch(self) -> xr.DataArray:
        """Weight landed or discarded, in `units["biomass"]`, by year and iteration."""
        return self._series("catch", over_ages(*quantities.terms(self, "catch")))

    def landings(self) -> xr.DataArray:
        """Weight landed, in `units["biomass"]`, by year and iteration."""
        return self._series("landings", over_ages(*quantities.terms(self, "landings")))

    def discards(self) -> xr.DataArray:
        """Weight discarded, in `units["biomass"]`, by year and iteration."""
        return self._series("discards", over_ages(*quantities.terms(self, "discards")))

    def catch_by_gear(self) -> xr.DataArray:
        """Catch in `units["biomass"]` by year, gear and iteration; NaN in years that were fished without a fleet."""
        return quantities.by_gear(self, "catch", self.units["biomass"])

    def fbar_by_gear(self) -> xr.DataArray:
        """Each gear's part of mean F per year, by year, gear and iteration."""
        return quantities.by_gear(self, "fbar", RATE)

    def deviances(self) -> xr.DataArray:
        """The multipliers of recruitment that projections used, by year and iteration; 1 in other years."""
        return self._series("deviances", self._recorded("deviances"), "1")

    def shortfall(self) -> xr.DataArray:
        """How far each year fell short of its target, whether it was out of reach or a bound overruled it.

        It is `(target - result) / max(target, result)`: 0 when met, and negative when the result was too high.
        """
        return self._series("shortfall", self._recorded("shortfall"), "1")

    def unreachable(self) -> xr.DataArray:
        """Whether a year ended at F = 0 or the highest F allowed, short of its target or bound."""
        return self._series("unreachable", self._recorded("unreachable") > 0, "1")

    def yearly(self) -> xr.Dataset:
        """`ssb`, `biomass`, `catch`, mean `f` and `recruits`, by year, iteration and species, as every run has them."""
        vectors, shape = vectors_of(self), (len(self.years), self.iters)
        names = {"ssb": "ssb", "biomass": "biomass", "catch": "catch", "f": "fbar", "recruits": "recruits"}
        series = {key: np.broadcast_to(vectors.total(name), shape)[..., None] for key, name in names.items()}
        return yearly_dataset(series, self.years, [self.name or UNNAMED], self.units["biomass"], self.units["numbers"])

    def window(self, first: int | None = None, last: int | None = None) -> Self:
        """This stock from year `first` to year `last`, both included."""
        return reshape.window(self, first, last)

    def select_iters(self, iters: Any) -> Self:
        """This stock with only these iterations (numbers, a slice or a mask), which then count from 0 again."""
        return reshape.select_iters(self, iters)

    def join_iters(self, *others: "Stock") -> Self:
        """This stock followed by the iterations of others with the same ages and years."""
        return reshape.join_iters(self, others)

    def with_plus_group(self, age: int) -> Self:
        """This stock with all fish from `age` on in one plus group.

        Numbers and catches are summed. Weights, maturity and rates are averaged so that biomass, SSB and
        catch keep their values. If `fbar_ages` ran past `age`, it now ends there.
        """
        return reshape.with_plus_group(self, age)

    def fit_recruitment(self, curve: Any = "beverton_holt", *, years: Iterable[int] | None = None) -> RecruitmentFit:
        """Fit a stock-recruit curve to each iteration, by least squares on the log scale.

        Args:
            curve: A registered name, or a curve whose parameters start the search.
            years: The years of recruitment to use. Default: all whose parents' SSB is known.
        """
        return fit_stock(self, curve, years)

    def equilibrium(self, recruitment: Any = None, *, recent_years: int = 3) -> Equilibrium:
        """The equilibrium model of this stock's last years.

        Args:
            recruitment: A curve or a fit. Default: the stock's own; without any, results are per recruit.
            recent_years: How many years of biology, selectivity and discarding are averaged.
        """
        return equilibrium(self, recruitment, recent_years)

    def project(
        self,
        fleet: "Fleet | None" = None,
        effort: Any = None,
        *,
        years: int | None = None,
        targets: "Target | Iterable[Target]" = (),
        first_year: int | None = None,
        iters: int | None = None,
        recruitment: Any = None,
        deviances: Any = None,
        recruitment_sd: Any = None,
        recruitment_rho: Any = 0.0,
        bias_correct: bool = True,
        seed: int | None = None,
        selectivity: Any = None,
        recent_years: int = 3,
        max_f: float | None = None,
        **target: Any,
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
                biology and selectivity. Default: the year after its last.
            iters: The number of iterations, if nothing else sets it.
            recruitment: A stock-recruit curve or a fit. Default: the stock's own.
            deviances: Multipliers of recruitment, by year of recruitment and iteration.
            recruitment_sd: In place of `deviances`, the marginal log-scale deviation of AR(1) draws.
            recruitment_rho: Their autocorrelation.
            bias_correct: Whether drawn deviances have a mean of 1, rather than a median of 1.
            seed: Fixes the draws that `recruitment_sd` asks for. The result records it.
            selectivity: Relative F by age, in place of the stock's.
            recent_years: How many of the last years are averaged for the biology of new years.
            max_f: The highest mean F. By default only the search for other targets is limited, to 4.
            **target: A target for every year: `f`, `catch`, `landings`, `discards`, `ssb`, `ssb_next`,
                `ssb_end` or `biomass_end`. See `Target`.
        """
        noise = (deviances, recruitment_sd, recruitment_rho, bias_correct, seed)
        fishing = (fleet, effort, selectivity)
        return project(
            self, fishing, targets, target, years, first_year, iters, recruitment, noise, recent_years, max_f
        )

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **options: Any) -> Self:
        """A stock from a tidy table with a row for each age, year and iteration.

        Args:
            frame: The columns `age`, `year`, perhaps `iter`, and one for each vector. FLR's names are
                accepted; for its long table, with `slot` and `data`, use `flpy.io.read_flr_table`.
            **options: Other fields, such as `fbar_ages`, `name` and `units`, or vectors that the table lacks.
        """
        return cls(**tables.from_frame(frame, options, [field.alias for field in attrs.fields(cls)]))

    def to_frame(self) -> pd.DataFrame:
        """The table that `from_frame` reads: a row for each age, year and iteration, and a column a vector."""
        return tables.to_frame(self)

    def to_dataset(self) -> xr.Dataset:
        """Every vector by age, year and iteration, and the yearly totals."""
        return tables.to_dataset(self)

    def summary(self) -> pd.DataFrame:
        """The yearly totals, with a row for each year and iteration."""
        return xr.Dataset(tables.totals(self)).to_dataframe().reset_index()

    @property
    def plot(self) -> "StockPlots":
        """Figures of this stock."""
        from flpy.plot.stock.stock import StockPlots

        return StockPlots(self)

    def __repr__(self) -> str:
        return f"{self._title}\n{tables.last_years(self).to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return tables.as_html(self._title, tables.last_years(self))

    @property
    def _title(self) -> str:
        return (
            f"{owner_name(self)}: ages {describe(self.ages)}{'+' * self.plus_group}, years {describe(self.years)}, "
            f"{counted(self.iters, 'iteration')}{' (medians)' * (self.iters > 1)}"
        )

    @property
    def _coords(self) -> dict[str, range]:
        return {"age": self.ages, "year": self.years, "iter": range(self.iters)}

    @cached_property
    def _derived(self) -> dict[str, Any]:
        return {}

    def _given(self, name: str) -> Any:
        """A field as it is stored: compact, or None."""
        return getattr(self, f"_{name}")

    def _array(self, name: str) -> Any:
        """A compact vector (age, year, iter), given or worked out; or None."""
        if self._given(name) is None and name not in self._derived:
            self._derived[name] = quantities.derive(self, name)
        return self._derived.get(name, self._given(name))

    def _needed(self, name: str, purpose: str) -> Array:
        return quantities.needed(self, name, purpose)

    def _recorded(self, name: str) -> Array:
        return np.full((1, 1), quantities.RECORDS[name]) if self._given(name) is None else self._given(name)

    def _series(self, name: str, values: Any, units: str | None = None) -> xr.DataArray:
        coords = {"year": self.years, "iter": range(self.iters)}
        return fields.label(coords, values, name, units or self.units["biomass"])


def vectors_of(model: Stock | Equilibrium) -> Vectors:
    """The compact arrays, for flpy's other packages, to which labels are only a cost."""
    arrays = {name: getattr(model, f"_{name}", None) for name in (*AT_AGE, *RECORDS, "gear_share")}
    return Vectors(
        owner=owner_name(model),
        given={name: values for name, values in arrays.items() if values is not None},
        **{
            name: getattr(model, name)
            for name in ("ages", "years", "iters", "gears", "fbar_ages", "plus_group")
            if hasattr(model, name)
        },
    )


def biology_of(model: Equilibrium) -> Biology:
    """The engine's vectors, with mean F as the multiplier of selectivity."""
    return model._biology


def msy_of(model: Equilibrium) -> dict[str, Array]:
    """What `Equilibrium.msy_points` holds, as arrays (iter,)."""
    return model._msy()
