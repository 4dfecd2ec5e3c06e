"""The equilibrium model of a stock: per-recruit and equilibrium curves, and reference points."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, over_ages, ratio, read_only
from flpy.core.axes import as_range, by_year, conform, count_years, describe, year_labels
from flpy.core.checks import check_number, check_whole, owner_name
from flpy.core.errors import InvalidValueError, counted, unknown_name
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import RATE, check_unique, common_iters
from flpy.core.records import Saveable
from flpy.core.verbs import UNNAMED, msy_dataset
from flpy.curves.recruitment import Constant
from flpy.stock import fields
from flpy.stock import frames as tables
from flpy.stock.engine import VECTORS, Biology
from flpy.stock.equilibrium import per_recruit
from flpy.stock.equilibrium.reference_points import find_points
from flpy.stock.fields import AtAge, rows_of

if TYPE_CHECKING:
    from flpy.plot.stock.biology import EquilibriumPlots
    from flpy.stock.stock import Stock

_POINTS = ("virgin", "msy", "crash", "f0.1", "fmax")
_GRID_POINTS = 101


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Equilibrium(Saveable):
    """A stock's vectors by age and its recruitment, from which every constant F gives a steady state.

    Get one from `LifeHistory.equilibrium` or `Stock.equilibrium`, or build it from vectors: numbers, arrays
    (age) or (age, iter), or labelled data. They read back as DataArrays (age, iter).

    Attributes:
        ages: Whole ages; the first is the age of recruitment.
        m: Natural mortality, per year.
        maturity: Share mature.
        stock_weight: Weight in the stock.
        selectivity: Relative F, landings and discards together. It is used scaled to a mean of 1 over
            `fbar_ages`, so `f` always means mean F.
        landings_weight: Weight in the landings. Default `stock_weight`.
        discards_weight: Weight in the discards. Default `landings_weight`.
        discard_share: Discarded share of the catch in numbers.
        m_before_spawning: Share of M that comes before spawning.
        f_before_spawning: Share of F that comes before spawning.
        catch_length: Length in cm when caught; needed by gears that select by length.
        recruitment: The stock-recruit curve. Without one, results are per recruit.
        fbar_ages: The first and last age of mean F. Default: all.
        plus_group: Whether the last age also holds all older fish.
        iters: The number of iterations. Default: as many as the vectors have.
        life_history: The life history that this came from, if any.
        name: The stock's name.
        units: The units of `numbers`, `weight` and `biomass`, for labels only.
    """

    ages: range
    _m: Any
    _maturity: Any
    _stock_weight: Any
    _selectivity: Any
    _landings_weight: Any = None
    _discards_weight: Any = None
    _discard_share: Any = 0.0
    _m_before_spawning: Any = 0.0
    _f_before_spawning: Any = 0.0
    _catch_length: Any = None
    recruitment: Any = None
    fbar_ages: Any = None
    plus_group: bool = True
    iters: Any = None
    life_history: Any = None
    name: str | None = None
    units: Any = None

    m = AtAge()
    maturity = AtAge()
    stock_weight = AtAge()
    selectivity = AtAge()
    landings_weight = AtAge()
    discards_weight = AtAge()
    discard_share = AtAge()
    m_before_spawning = AtAge()
    f_before_spawning = AtAge()
    catch_length = AtAge()

    def __attrs_post_init__(self) -> None:
        owner = owner_name(self)
        object.__setattr__(self, "ages", as_range(owner, "ages", self.ages, at_least=0))
        if self._selectivity is None:
            raise InvalidValueError(f"{owner}: selectivity is None; give relative F at each age.", field="selectivity")
        fields.settle(self, {"age": self.ages, "iter": None}, {})
        if self.plus_group and not self._m[-1].all():
            raise InvalidValueError(
                f"{owner}: M is 0 in the plus group, so it grows without limit; raise M or drop the plus group."
            )
        for i in np.flatnonzero(self._unfished["ssb"][0] <= 0)[:1]:
            where = f" in iteration {i}" if self.iters > 1 else ""
            raise InvalidValueError(
                f"{owner}: no fish lives to spawn{where}; check maturity, stock_weight, m and ages."
            )
        if self.recruitment is not None:  # refuses a curve that has no equilibrium
            self._replacement.recruits(self._unfished["ssb"] + np.zeros(self.iters))

    def spr0(self) -> xr.DataArray:
        """Unfished SSB per recruit, by iteration."""
        units = self.units["weight"]
        return fields.label({"iter": range(self.iters)}, self._unfished["ssb"][0], "spr0", units)

    def first_age_share(self) -> xr.DataArray:
        """The share of the landings that the first age gives under light fishing, by iteration."""
        biology = self._biology
        n = per_recruit.survivorship(biology, np.zeros((1, 1)))[:, 0]
        exposed = biology.yield_weights["landings"] * biology.selectivity * biology.mean_alive
        share = ratio(exposed[0] * n[0], over_ages(exposed, n))
        return fields.label({"iter": range(self.iters)}, share, "first_age_share", "1")

    def reference_points(self, *, spr: float | Iterable[float] = (30,)) -> xr.Dataset:
        """Mean F and the equilibrium at each reference point, by `point` and `iter`.

        The points are `virgin`, `msy` (of landings), `crash`, `f0.1`, `fmax`, and `spr.30` and the like. One
        that does not exist for F up to 200 is NaN; totals at or beyond the crash are 0. `fmax` is the first
        peak of landings per recruit. `biomass` is total biomass at spawning time.

        Args:
            spr: Percentages of unfished SSB per recruit.
        """
        owner = f"{owner_name(self)}.reference_points"
        shares = [check_number(owner, "spr", p, above=0, at_most=100) for p in np.array(spr, object, ndmin=1)]
        if any(p < 1 for p in shares):
            raise InvalidValueError(f"{owner}: spr is {min(shares):g}, but it is a percentage; give 30 for 30%.")
        points = [*_POINTS, *(f"spr.{p:g}" for p in shares)]
        check_unique(owner, "point", points)
        f = self._points(tuple(shares))
        values = self._totals(np.nan_to_num(f))
        values["biomass"] = values.pop("biomass_at_spawning")
        for name in ("landings", "discards", "catch", "recruits", "ssb", "biomass"):
            values[name][_POINTS.index("crash")] = 0.0
        return self._dataset({"f": f} | {k: np.where(np.isnan(f), np.nan, v) for k, v in values.items()}, points)

    def msy_points(self) -> xr.Dataset:
        """`fmsy`, `ssbmsy`, `msy` and `ssb0`, by iteration and species, as every model gives them.

        FMSY maximises the landings, and `msy` is the whole catch there, discards included.
        """
        points = {name: values[:, None] for name, values in self._msy().items()}
        return msy_dataset(points, [self.name or UNNAMED], self.units["biomass"])

    def _msy(self) -> dict[str, Array]:
        f = self._points(())[:2]  # virgin and MSY
        totals = self._totals(np.nan_to_num(f))
        ssb, catch = (np.where(np.isnan(f), np.nan, totals[name]) for name in ("ssb", "catch"))
        return {"fmsy": f[1], "ssbmsy": ssb[1], "msy": catch[1], "ssb0": ssb[0]}

    def curves(self, f: Any = None) -> xr.Dataset:
        """Per-recruit and equilibrium values, by `point` and `iter`.

        `spr` and `ypr` are SSB and landings per recruit; `biomass` is total biomass on 1 January.

        Args:
            f: Mean F per year: numbers, or an array (point, iter). Default: 101 even steps from 0 to each
                iteration's crash, or, without one, to where SSB per recruit has fallen to a twentieth.
        """
        owner = f"{owner_name(self)}.curves"
        if f is None:
            _, msy, top, *_ = self._points(())
            if not (top > 0).all():
                depleted = np.nan_to_num(self._points((5.0,))[-1], nan=2.0)
                top = np.where(top > 0, top, np.fmax(depleted, 1.5 * msy))
            grid = np.linspace(0, 1, _GRID_POINTS)[:, None] * top
        else:
            if isinstance(f, xr.DataArray):
                f = f.drop_vars("point", errors="ignore")
            grid = conform(owner, "f", f, {"point": None, "iter": None}, at_least=0)
        iters = common_iters(owner, {"the equilibrium": self.iters, "f": grid.shape[1]})
        check_memory(owner, 8 * 12 * len(grid) * iters, "Ask for fewer values of F or fewer iterations.")
        values = self._totals(np.broadcast_to(grid, (len(grid), iters)))
        del values["biomass_at_spawning"]
        return self._dataset({"f": np.broadcast_to(grid, (len(grid), iters))} | values, range(len(grid)))

    def stock(self, f: Any = 0.0, *, years: int | None = None, first_year: int | None = None) -> "Stock":
        """A stock that is in equilibrium in every year.

        Args:
            f: Mean F per year: a number; the name of a reference point; a list with one a year; an array
                (year, iter); or a DataArray over either or both.
            years: The number of years. Default: as many as `f` has, or else the fewest that can be projected.
            first_year: The label of the first year. Default: the first that labels `f`, or else 1.
        """
        from flpy.stock.stock import Stock

        owner = f"{owner_name(self)}.stock"
        if isinstance(f, str):
            f = self._f_at(owner, f)[None]
        if first_year is None:
            first_year = min(year_labels(owner, "f", f) or [1])
        first_year = check_whole(owner, "first_year", first_year, at_least=None)
        if years is None:
            years = count_years(owner, "f", f, first_year) or max(self.ages[0], 1)
        span = range(first_year, first_year + check_whole(owner, "years", years))
        level = by_year(owner, "f", f, span, self.iters, at_least=0)
        iters = common_iters(owner, {"the equilibrium": self.iters, "f": fields.iters_given(f, 2)})
        check_memory(owner, 8 * 4 * len(self.ages) * len(level) * iters, "Ask for fewer years or iterations.")
        biology = self._biology
        recruits = self._totals(np.broadcast_to(level, (len(level), iters)))["recruits"]
        return Stock(
            ages=self.ages,
            years=span,
            iters=iters,
            n=per_recruit.survivorship(biology, level) * recruits,
            f=biology.selectivity[:, None] * level,
            catch_length=None if self._catch_length is None else self._catch_length[:, None],
            **{name: getattr(biology, name)[:, None] for name in VECTORS},
            **{name: getattr(self, name) for name in ("recruitment", "fbar_ages", "plus_group", "name", "units")},
            life_history=self.life_history,
        )

    def to_dataset(self) -> xr.Dataset:
        """The vectors by age and iteration."""
        vectors = {name: getattr(self, name) for name in (*VECTORS, "catch_length")}
        return xr.Dataset({name: values for name, values in vectors.items() if values is not None})

    def to_frame(self) -> pd.DataFrame:
        """The reference points, with a row for each point and iteration."""
        return self.reference_points().to_dataframe().reset_index()

    @property
    def plot(self) -> "EquilibriumPlots":
        """Figures of this model."""
        from flpy.plot.stock.biology import EquilibriumPlots

        return EquilibriumPlots(self)

    def _summary(self) -> tuple[str, pd.DataFrame]:
        curve = "per recruit" if self.recruitment is None else f"{type(self.recruitment).__name__} recruitment"
        medians = " (medians)" if self.iters > 1 else ""
        title = f"{owner_name(self)}: ages {describe(self.ages)}, {curve}, {counted(self.iters, 'iteration')}{medians}"
        columns = ["f", "landings", "recruits", "ssb", "biomass"]
        return title, self.to_frame().groupby("point", sort=False)[columns].median().rename_axis(None)

    def __repr__(self) -> str:
        title, table = self._summary()
        return f"{title}\n{table.to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return tables.as_html(*self._summary())

    @property
    def _coords(self) -> dict[str, range]:
        return {"age": self.ages, "iter": range(self.iters)}

    def _array(self, name: str) -> Any:
        stand_in = {"landings_weight": "stock_weight", "discards_weight": "landings_weight"}
        values = getattr(self, f"_{name}")
        if values is None and name == "discard_share":
            return np.zeros((len(self.ages), 1))
        return self._array(stand_in[name]) if values is None and name in stand_in else values

    @cached_property
    def _biology(self) -> Biology:
        vectors = {name: self._array(name) for name in VECTORS}
        rows = rows_of(self.ages, self.fbar_ages)
        vectors["selectivity"] = fields.scaled_selectivity(owner_name(self), self._selectivity, rows)
        return Biology(**vectors, plus_group=self.plus_group)

    @cached_property
    def _unfished(self) -> dict[str, Array]:
        return per_recruit.in_blocks(self._biology, np.zeros((1, 1)), per_recruit.totals)

    @cached_property
    def _replacement(self) -> per_recruit.Replacement:
        curve = Constant(recruits=1.0) if self.recruitment is None else self.recruitment
        return per_recruit.Replacement(owner_name(self), curve, self.iters)

    @cached_property
    def _found(self) -> dict[Any, Array]:
        return {}

    def _points(self, percentages: tuple[float, ...]) -> Array:
        """Mean F (point, iter) at the usual points and these SPR percentages."""
        wanted = [*_POINTS, *percentages]
        if any(point not in self._found for point in wanted):
            found = find_points(self._biology, self._replacement, percentages)
            for point, f in zip(wanted, found, strict=True):
                self._found.setdefault(point, f)
        return np.array([self._found[point] for point in wanted])

    def _f_at(self, owner: str, point: str) -> Array:
        percentage = point.removeprefix("spr.")
        is_spr = point != percentage and percentage.replace(".", "", 1).isdigit()
        if point not in _POINTS and not is_spr:
            raise unknown_name(owner, "reference point", point, [*_POINTS, "spr.30"])
        table = self.reference_points(spr=[float(percentage)] if is_spr else [])
        f = table["f"].values[-1 if is_spr else _POINTS.index(point)]
        if np.isnan(f).any():
            raise InvalidValueError(
                f"{owner}: the point {point!r} does not exist in {counted(np.isnan(f).sum(), 'iteration')}; "
                "choose another, or give F as a number."
            )
        return f

    def _totals(self, f: Array) -> dict[str, Array]:
        """Every result for mean F (point, iter), given at its full size."""
        each = per_recruit.in_blocks(self._biology, f, per_recruit.totals)
        recruits = self._replacement.recruits(each["ssb"])
        totals = {name: values * recruits for name, values in each.items()}
        catch = totals["landings"] + totals["discards"]
        return totals | {"catch": catch, "recruits": recruits.copy(), "spr": each["ssb"], "ypr": each["landings"]}

    def _dataset(self, values: Mapping[str, Array], points: Any) -> xr.Dataset:
        numbers, weight, biomass = (self.units[name] for name in ("numbers", "weight", "biomass"))
        if self.recruitment is None:
            numbers, biomass = "per recruit", f"{weight} per recruit"
        units = {"f": RATE, "recruits": numbers, "spr": weight, "ypr": weight}
        order = ("f", "landings", "recruits", "ssb", "biomass", "discards", "catch", "spr", "ypr")
        coords = {"point": np.asarray(points), "iter": np.arange(values["f"].shape[1])}
        variables = {x: (tuple(coords), read_only(values[x]), {"units": units.get(x, biomass)}) for x in order}
        return xr.Dataset(variables, coords=coords)
