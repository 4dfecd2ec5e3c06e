"""A real stock's tables, offered to a procedure in the form that the loop's observer has."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import attrs
import numpy as np
import pandas as pd

from flpy.assessment import CatchAtAgeFit
from flpy.core.arrays import Array, ratio_or_nan, read_only
from flpy.core.errors import InvalidValueError, listing, unknown_name
from flpy.core.labels import name_key, select
from flpy.production.fit import columns, tables
from flpy.stock import Stock
from flpy.stock.stock import vectors_of
from flpy.stock.vectors import CATCH_NUMBERS
from flpy.surveys import lengths as by_length
from flpy.surveys.frequencies import Frequencies
from flpy.surveys.survey import Survey

OWNER = "advise"
BY_AGE = "catch at age"
_INDICATORS = by_length.INDICATORS["ices"]
_GROWTH = {
    "linf": "the asymptotic length. Give advise linf=, or give it to the rule or its estimator",
    "k": "the growth rate, per year. Give advise k=; for rfb, a multiplier of your own serves as well",
    "l50": "the length at 50% maturity. Give advise l50=, or give it to the estimator",
    "l95": "the length at 95% maturity. Give advise l95=, or give it to the estimator",
}


class _Growth(dict[str, Array]):
    def __missing__(self, name: str) -> NoReturn:
        if name not in _GROWTH:
            raise unknown_name("growth", "parameter", name, _GROWTH)
        raise InvalidValueError(f"the procedure needs {name}, {_GROWTH[name]}.", field=name)


class RealAges(NamedTuple):
    """A real stock's catches and surveys by age, and the fit that they came in, if any."""

    stock: Stock
    surveys: Mapping[str, Survey]
    fit: CatchAtAgeFit | None
    is_whole: bool = True  # whether these are all the data of that fit

    @property
    def own_fit(self) -> CatchAtAgeFit | None:
        """The fit to just these data, if the user gave it."""
        return self.fit if self.is_whole else None

    def inputs(self, iteration: int) -> dict[str, Any]:
        """The arguments of `fit_catch_at_age`. The settings are the fit's, if there is one."""
        return {"stock": self.stock, "surveys": dict(self.surveys), "settings": self.fit and self.fit.settings}

    def within(self, years: range) -> "RealAges":
        """The data as they were when the catches ended with `years`. Each survey loses as many years as the catch."""
        first, later = max(years[0], self.stock.years[0]), last_catch_year(self.stock) - years[-1]
        if later <= 0 and first <= min(self.stock.years[0], *(one.years[0] for one in self.surveys.values())):
            return self
        ends = {name: min(one.years[-1], max(one.years[-1] - later, years[-1])) for name, one in self.surveys.items()}
        kept = {name: end for name, end in ends.items() if end >= max(first, self.surveys[name].years[0])}
        stock = self.stock.window(first, max(years[-1], *kept.values(), first))
        is_kept = stock.catch_n["year"] <= years[-1]
        stock = stock.evolve(**{name: getattr(stock, name).where(is_kept) for name in CATCH_NUMBERS})
        surveys = {name: self.surveys[name].window(first, end) for name, end in kept.items()}
        return RealAges(stock, surveys, self.fit, is_whole=False)


def last_catch_year(stock: Stock) -> int:
    """The last year with a catch above 0 at any age."""
    caught = np.broadcast_to((vectors_of(stock)["catch_n"] > 0).any(axis=(0, 2)), len(stock.years))
    if not caught.any():
        raise InvalidValueError(f"{OWNER}: the stock has no catch above 0.", field="data")
    return stock.years[np.flatnonzero(caught)[-1]]


@attrs.frozen(eq=False)
class RealData:
    """What the user gave.

    Attributes:
        table: Columns by year, of which none has a role yet.
        catch: The columns that the user named as the catch.
        index: The column that the user named as the main index.
        lengths: Length frequencies.
        growth: The parts of the life history that are known.
        name: The stock's name.
        by_age: Catches and surveys by age.
    """

    table: pd.DataFrame
    catch: Sequence[str]
    index: str | None
    lengths: Frequencies | None
    growth: Mapping[str, float]
    name: str
    by_age: RealAges | None = None

    @property
    def years(self) -> list[int]:
        """Those in which anything is known."""
        samples = () if self.lengths is None else zip(self.lengths.years, self.lengths.counts, strict=True)
        return sorted({*map(int, self.table.dropna(how="all").index), *(year for year, fish in samples if fish.any())})

    @property
    def has_catch(self) -> bool:
        """Whether it is plain which column is the catch."""
        return bool(self.catch) or len(columns.catch_columns(self.table.columns)) == 1


@attrs.frozen(eq=False)
class Read:
    """A series that a procedure asked for, by year, and the headings that it came from."""

    values: Array
    headings: Sequence[str] = ()

    @property
    def known(self) -> np.ndarray:
        """Whether each year has a value."""
        return ~np.isnan(self.values.reshape(len(self.values), -1)[:, 0])


class RealRecords:
    """The `Records` of real data. A column gets its role only when the procedure asks for one, and that is noted."""

    is_real = True

    def __init__(self, given: RealData, years: range) -> None:
        self._given, self.years, self._table = given, years, given.table.reindex(years)
        self.species = self.gears = (given.name,)
        self.growth = _Growth({name: np.array([value]) for name, value in {"weight_b": 3.0, **given.growth}.items()})
        self.read: dict[str, Read] = {}

    @property
    def names(self) -> list[str]:
        """The series that can be asked for by name."""
        own = ["lmean" if name_key(name) == "lmean" else name for name in self._table.columns]
        return list(dict.fromkeys([*own, *(["lengths", *_INDICATORS] if self._given.lengths else [])]))

    @property
    def classes(self) -> Array:
        """The mid-point of each length class."""
        return read_only(self._frequencies().lengths)

    @property
    def points(self) -> NoReturn:
        """Real data have no true reference points."""
        raise InvalidValueError(
            "the Shortcut estimator reads the true biomass and reference points of a simulation, and real data have "
            "none. Give the procedure a real estimator, as in HockeyStick(estimator='production'), or a function "
            "that returns your own assessment as an Estimate.",
            field="procedure",
        )

    def error(self, process: str, sd: float, rho: float = 0.0) -> NoReturn:
        """Nor have they simulated errors."""
        raise InvalidValueError("the procedure draws simulated errors, which real data cannot have.", field="procedure")

    def by_age(self, count: int, data_lag: int) -> RealAges:
        """The stock and its surveys, with `count` years of catches."""
        if self._given.by_age is None:
            raise InvalidValueError(
                "the procedure needs catches and surveys by age. Give advise a catch-at-age fit, or a Stock and "
                "surveys=.",
                field="data",
            )
        ages = self._given.by_age.within(self.years[:count])
        known = (vectors_of(ages.stock)["catch_n"] > 0).any(axis=(0, 2))
        caught = pd.Series(np.where(known, 1.0, np.nan), list(ages.stock.years)).reindex(self.years)
        self.read[BY_AGE] = Read(caught.to_numpy()[:, None], list(self._table.columns))
        return ages

    def series(self, name: str, count: int) -> Array:
        """The first `count` years of a series, as one iteration of one species."""
        return read_only(self._noted(name)[:count, None, None])

    def _noted(self, name: str) -> Array:
        if name not in self.read:
            self.read[name] = self._find(name)
        return self.read[name].values

    def _find(self, name: str) -> Read:
        if name in ("catch", "index"):
            return self.catch() if name == "catch" else self._column(self._main_index())
        if name == "lengths":
            counts = self._frequencies().to_frame().T.reindex(self.years).to_numpy()
            return Read(np.where(counts.sum(axis=1, keepdims=True) > 0, counts, np.nan))
        if heading := next((heading for heading in self._table if name_key(heading) == name_key(name)), None):
            return self._column(heading)
        if name == "harvest_rate":
            return Read(ratio_or_nan(self._noted("catch"), self._noted("index")))
        if name in _INDICATORS:
            return Read(by_length.indicator(name, self._noted("lengths"), self.classes, self.growth, "ices"))
        raise unknown_name("the data", "column", name, self.names)

    def _frequencies(self) -> Frequencies:
        if self._given.lengths is None:
            raise InvalidValueError(
                "the procedure needs length frequencies. Give them as lengths=, a table or file that "
                "flpy.io.read_lengths reads. For rfb and chr, a column 'lmean' and the rule's lc serve as well.",
                field="lengths",
            )
        return self._given.lengths

    def catch(self) -> Read:
        """The catch, without noting that it was asked for."""
        if not self._given.has_catch:
            raise InvalidValueError(
                f"the procedure needs catches, and no one column is headed as the catch; the columns are "
                f"{listing(self._table.columns)}. Name the column, or those to add up, with catch=.",
                field="catch",
            )
        headings = list(self._table.columns)
        names = self._given.catch or columns.catch_columns(headings)
        parts = [self._column(headings[i]) for i in select("the data", "column", headings, names)]
        return Read(np.sum([part.values for part in parts], axis=0), [part.headings[0] for part in parts])

    def _column(self, heading: str) -> Read:
        years = np.array(self.years)
        values = tables.numbers_in("the data", self._table, heading, years)
        if (bad := (values < 0) | np.isinf(values)).any():
            raise InvalidValueError(
                f"column {heading!r} is negative or infinite in {tables.years_text(years[bad])}. Leave a cell empty "
                "where there is no value.",
                field="data",
            )
        return Read(values, [heading])

    def _main_index(self) -> str:
        """The column that the user named, or that is headed `index`, or the only one that can be an index."""
        table, years = self._table, np.array(self.years)
        if self._given.index is not None:
            return self._given.index
        if plain := [name for name in table if name_key(name) == "index"]:
            values = pd.to_numeric(table[plain[0]], errors="coerce").dropna().to_numpy()
            if len(values) < 3 or values[0] not in (0, 1) or (np.diff(values) != 1).any():  # as reset_index leaves
                return plain[0]
        catch = self.catch() if self._given.has_catch else Read(np.full(len(years), np.nan))
        others = [name for name in table if name not in catch.headings and name_key(name) not in _INDICATORS]
        numeric = {
            name: pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan) for name in others
        }
        numeric = {name: values for name, values in numeric.items() if not np.isnan(values).all()}
        doubts = columns.doubts(numeric, years, catch.values, ())
        possible = [name for name in numeric if name not in doubts]
        if len(possible) == 1 and columns.is_headed_as_index(possible[0]):
            return possible[0]
        reasons = [f"{name!r} {doubt}." for name, doubt in doubts.items()][:8]
        reasons += [f"It might be {listing(possible)}."] * bool(possible)
        raise InvalidValueError(
            f"the procedure needs an index of biomass, and no one column is plainly that. {' '.join(reasons)} "
            f"Name it, as in index={(possible or ['cpue'])[0]!r}.".replace("  ", " "),
            field="index",
        )
