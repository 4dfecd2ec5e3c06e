"""Catches and indices by year, checked."""

from collections.abc import Mapping, Sequence
from typing import Self

import attrs
import numpy as np
import pandas as pd

from flpy.core.arrays import Array, Mask, Positions, optional_array, read_only
from flpy.core.errors import InvalidValueError, listing, within
from flpy.core.labels import name_key, select
from flpy.core.records import FrozenDict, Record, as_tuple
from flpy.fitting.priors import names_in
from flpy.production.fit import columns, tables
from flpy.production.fit.tables import numbers_in, years_text

LEFT_OUT = "left out"
_MOST_UNNAMED = 100


@attrs.frozen(eq=False, kw_only=True)
class CatchSeries(Record):
    """The data of a fit.

    Attributes:
        first_year: The first of the consecutive years.
        catch: Catch by year.
        names: The names of the indices.
        indices: Values by (index, year), with NaN in gaps.
        index_se: Known standard errors of the log indices, shaped like `indices`; 0 if there are none.
        timing: The share of the year at which each value was observed, if the table has times. It is shaped like
            `indices`, with a row of NaN for an index that has none.
        roles: What became of each column of the table that is not an index, the year or plainly the catch.
    """

    first_year: int
    catch: Array = attrs.field(converter=read_only)
    names: tuple[str, ...] = attrs.field(converter=as_tuple)
    indices: Array = attrs.field(converter=read_only)
    index_se: Array = attrs.field(converter=read_only)
    timing: Array | None = attrs.field(default=None, converter=optional_array)
    roles: Mapping[str, str] = attrs.field(default=(), converter=FrozenDict)

    @classmethod
    def from_frame(
        cls, owner: str, table: object, index_se: pd.DataFrame | None = None, indices: str | Sequence[str] | None = None
    ) -> Self:
        """From a table with columns year, catch and one for each index, in any order of rows."""
        frame = tables.by_year(owner, "table", tables.one_table(owner, table))
        years, heading = frame.index.to_numpy(), tables.one_column(owner, frame, "catch")
        catch = _checked_catch(owner, years, numbers_in(owner, frame, heading, years))
        frame = frame.drop(columns=heading)
        times, errors = companions(owner, frame)
        names = _index_names(owner, frame, catch, indices, times, errors)

        values, timing = np.empty((len(names), len(years))), np.full((len(names), len(years)), np.nan)
        roles = {} if name_key(heading) in ("catch", "catches") else {heading: "the catch"}
        for j, name in enumerate(names):
            values[j] = numbers_in(owner, frame, name, years)
            if name in times:
                values[j], timing[j] = _timed(owner, name, values[j], numbers_in(owner, frame, times[name]), years)
            remedy = "An index must be above 0; leave the cell empty if there was no observation."
            bad = (values[j] <= 0) | np.isinf(values[j])
            _refuse(owner, years, bad, f"index {name!r} is zero, negative or infinite", remedy)
            roles |= {
                of[name]: f"{role} of {name}" for role, of in (("times", times), ("errors", errors)) if name in of
            }
        roles |= {name: LEFT_OUT for name in frame if name not in names and name not in roles}
        known = {name: frame[errors[name]] for name in names if name in errors}
        with within(None, *["index_se"] * (index_se is not None)):
            known = _with_given_errors(owner, known, index_se, list(frame.columns))
            se = [_errors(owner, name, known.get(name), years, row) for name, row in zip(names, values, strict=True)]
        return cls(
            first_year=int(years[0]),
            catch=catch,
            names=names,
            indices=values,
            index_se=se,
            timing=None if np.isnan(timing).all() else timing,
            roles=roles,
        )

    @property
    def years(self) -> range:
        """The years with a catch."""
        return range(self.first_year, self.first_year + len(self.catch))

    def without_last(self, count: int) -> Self:
        """This series with its last `count` years dropped."""
        keep = len(self.catch) - count
        return self.evolve(catch=self.catch[:keep], **self._part(np.s_[:, :keep]))

    def only(self, names: Sequence[str]) -> Self:
        """This series with just some of its indices."""
        return self.evolve(names=names, **self._part([self.names.index(name) for name in names]))

    def to_frame(self) -> pd.DataFrame:
        """The table that `from_frame` reads, with the times and errors that came from it."""
        frame = pd.DataFrame({"year": self.years, "catch": self.catch})
        for j, name in enumerate(self.names):
            frame[name] = self.indices[j]
            if self.timing is not None and not np.isnan(self.timing[j]).all():
                frame[f"time[{name}]"] = frame["year"] + self.timing[j] + 0 * self.indices[j]
            if f"errors of {name}" in self.roles.values():
                frame[columns.error_column(name)] = self.index_se[j] + 0 * self.indices[j]
        return frame

    def columns_used(self) -> str:
        """What was made of the table's other columns, in a sentence or two; empty for a plain table."""
        used = [f"{name} as {role}" for name, role in self.roles.items() if role != LEFT_OUT]
        spare = [name for name, role in self.roles.items() if role == LEFT_OUT]
        parts = (("Other columns used", used), ("Columns left out", spare))
        return " ".join(f"{title}: {', '.join(items)}." for title, items in parts if items)

    def _part(self, where: tuple[slice, slice] | list[int]) -> dict[str, Array]:
        by_index = {"indices": self.indices, "index_se": self.index_se, "timing": self.timing}
        return {name: values[where] for name, values in by_index.items() if values is not None}


def _refuse(owner: str, years: Positions, bad: Mask, fault: str, remedy: str) -> None:
    if bad.any():
        raise InvalidValueError(f"{owner}: {fault} in {years_text(years[bad])}. {remedy}")


def _checked_catch(owner: str, years: Positions, catch: Array) -> Array:
    if gaps := [(years[i] + 1, years[i + 1] - 1) for i in np.flatnonzero(np.diff(years) > 1)]:
        skipped = ", ".join(f"year {a}" if a == b else f"years {a} to {b}" for a, b in gaps[:12])
        raise InvalidValueError(
            f"{owner}: the table skips {skipped}. Every year needs a row with its catch; "
            "leave an index empty where it has no value."
        )
    _refuse(owner, years, np.isnan(catch), "the catch is missing", "Give every year's catch, 0 if there was none.")
    _refuse(owner, years, (catch < 0) | np.isinf(catch), "the catch is negative or infinite", "Correct it.")
    if not catch.any():
        raise InvalidValueError(f"{owner}: every catch is 0, so nothing sets the size of the stock.")
    return catch


def companions(owner: str, frame: pd.DataFrame) -> tuple[dict[str, str], dict[str, str]]:
    """The headings of the times, and of the errors, of each column that has them."""
    headings, years = list(frame.columns), frame.index.to_numpy()
    numeric = {name: pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan) for name in headings}
    dated = [name for name in headings if frame[name].dtype.kind != "M" and columns.are_times(numeric[name], years)]
    rest = [name for name in headings if name not in dated]
    alone = [name for name in rest if not columns.heading_doubt(name)]
    times = {}
    for name in rest:
        if len(found := columns.times_of(name, dated, alone == [name])) > 1:
            raise InvalidValueError(f"{owner}: columns {listing(found)} each give the times of {name!r}; keep one.")
        if found:
            times[name] = found[0]
    keys = {name_key(name): name for name in headings}
    return times, {name: keys[key] for name in rest if (key := name_key(columns.error_column(name))) in keys}


def _index_names(
    owner: str,
    frame: pd.DataFrame,
    catch: Array,
    wanted: str | Sequence[str] | None,
    times: Mapping[str, str],
    errors: Mapping[str, str],
) -> list[str]:
    years, spoken_for = frame.index.to_numpy(), {*times.values(), *errors.values()}
    names = [name for name in frame if name not in spoken_for]
    if not names:
        raise InvalidValueError(
            f"{owner}: the table has no index; add a column for each, such as 'cpue'. If they are in another file, "
            "give it to flpy.io.read_catch_series as index=, or to `flpy fit` as --index-file."
        )
    if wanted is not None:
        with within(None, "indices"):
            names = [names[i] for i in select(owner, "index", names, names_in(owner, "indices", wanted))]
        for name in names:
            values = numbers_in(owner, frame, name, years)
            seen = np.isfinite(values)
            if seen.sum() > 2 and (tables.year_of(values[seen]) == years[seen]).all():
                raise InvalidValueError(f"{owner}: column {name!r} holds dates, not an index.", field="indices")
        return names
    if len(names) > _MOST_UNNAMED:  # each is compared with every other
        raise InvalidValueError(
            f"{owner}: the table has {len(names)} columns that could be indices, and at most {_MOST_UNNAMED} can be "
            "checked. Name those to fit with indices=.",
            field="indices",
        )
    values_of = {name: numbers_in(owner, frame, name, years) for name in names}
    if doubts := columns.doubts(values_of, years, catch, {*times, *errors}):
        first, sure = next(iter(doubts)), [name for name in names if name not in doubts]
        reasons = " ".join(f"{name!r} {doubt}." for name, doubt in list(doubts.items())[:12])
        raise InvalidValueError(
            f"{owner}: column {first!r} would be fitted as an index of biomass, and does not look like one. {reasons} "
            f"Name the columns that are indices, as in indices={sure or ['cpue']}. Standard errors go in index_se, "
            "and the times of an index in a column such as 'time.cpue'; effort gives the index catch / effort.",
            field="indices",
        )
    return names


def _timed(owner: str, name: str, values: Array, times: Array, years: Positions) -> tuple[Array, Array]:
    """An index in the years of its times, and the share of each year that had passed."""
    found = tables.placed(owner, name, values, times)
    seen = found.index.to_numpy()
    remedy = "Add the catches of those years, or empty those cells."
    _refuse(owner, seen, ~np.isin(seen, years), f"index {name!r} has a time, but there is no catch,", remedy)
    values, times = found.reindex(years).to_numpy().T
    share = np.maximum(times - years, 0)
    # A year with no observation still has a prediction, which is for the usual time.
    return values, np.where(np.isnan(share), np.nanmedian(share) if seen.size else 0.0, share)


def _with_given_errors(
    owner: str, known: dict[str, pd.Series], table: pd.DataFrame | None, headings: list[str]
) -> dict[str, pd.Series]:
    if table is None:
        return known
    frame = tables.by_year(owner, "index_se table", tables.as_frame(owner, "index_se table", table))
    names = [headings[i] for i in select(owner, "index", headings, list(frame.columns))]
    if twice := [name for name in names if name in known]:
        raise InvalidValueError(f"{owner}: the table has the errors of {listing(twice)} too; keep one set.")
    return known | {name: frame[heading] for name, heading in zip(names, frame, strict=True)}


def _errors(owner: str, name: str, given: pd.Series | None, years: Positions, index: Array) -> Array:
    if given is None:
        return np.zeros(len(years))
    values, observed = numbers_in(owner, given.reindex(years).to_frame(name), name, years), ~np.isnan(index)
    fault = f"index_se of {name!r} is missing, negative or infinite"
    _refuse(owner, years, observed & ~((values >= 0) & (values < np.inf)), fault, "Give one for each observation.")
    return np.where(observed, values, 0.0)
