"""Catches and indices as other tools keep them, made into one table with a row for each year.

SPiCT has a list of vectors, JABBA three tables, and CMSY one long table of many stocks. Nothing here decides which
columns are indices.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Positions
from flpy.core.checks import as_numbers
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, warn
from flpy.core.labels import check_unique, name_key, option_key, select, without_notes
from flpy.production.fit import columns

_INDEX_PARTS = ("cpue", "index", "indices")
_FLR_LABELS = {"age", "unit", "season", "area", "iter", "qname"}
_ROUNDING = 1e-6  # of a year, since sums of twelfths fall just short of a whole one


def years_text(years: Positions) -> str:
    """Years for a message, such as `years 1990, 1994`."""
    return f"year{'s' if len(years) > 1 else ''} {listing(years.tolist(), 12)}"


def year_of(times: Array) -> Positions:
    """The years in which times such as 1991.125 fall."""
    return np.floor(times + _ROUNDING).astype(int)


def as_frame(owner: str, what: str, table: object) -> pd.DataFrame:
    """A table or an R matrix, with text for headings and its years as a column."""
    if isinstance(table, xr.DataArray) and table.ndim == 2:
        table = table.to_pandas().rename_axis(columns=None)
    if not isinstance(table, pd.DataFrame):
        raise WrongTypeError(
            f"{owner}: {what} must be a pandas DataFrame, not {type(table).__name__}. "
            "Read a file with flpy.io.read_catch_series or read_table."
        )
    if table.empty:
        raise InvalidValueError(f"{owner}: the {what} is empty; give a row for each year.")
    frame = without_notes(table).rename(columns=lambda name: str(name).strip())
    labels = pd.to_numeric(pd.Series(frame.index.to_flat_index()), errors="coerce")
    if columns.year_columns([frame.index.name]) or labels.between(1000, 3000).all():
        frame = frame if columns.year_columns(frame.columns) else frame.assign(year=frame.index)
    check_unique(owner, "column", frame.columns)
    return frame.reset_index(drop=True)


def one_column(owner: str, frame: pd.DataFrame, wanted: str) -> str:
    """The heading of the column of years, or of catches."""
    found = (columns.year_columns if wanted == "year" else columns.catch_columns)(frame.columns)
    if len(found) != 1:
        raise InvalidValueError(
            f"{owner}: the table needs one column {wanted!r}; its columns are {listing(frame.columns)}."
        )
    return found[0]


def numbers_in(owner: str, frame: pd.DataFrame, name: str, years: Positions | None = None) -> Array:
    """A column as numbers. An error points to one of `years`, or else to a row."""
    column = frame[name]
    if column.dtype.kind not in "fiu":
        cells = column.astype("string").str.strip().fillna("")
        if (bad := np.flatnonzero(pd.to_numeric(cells, errors="coerce").isna() & (cells != ""))).size:
            place = f"row {bad[0] + 1}" if years is None else f"year {years[bad[0]]}"
            is_needed = columns.year_columns([name]) or columns.catch_columns([name])
            remedy = "Correct it" + ", drop the column, or name the columns to fit with indices=" * (not is_needed)
            raise InvalidValueError(
                f"{owner}: column {name!r} holds {cells.iloc[bad[0]]!r} in {place}, which is not a number. {remedy}."
            )
        column = pd.Series([float(cell or "nan") for cell in cells])  # to_numeric can miss the last digit
    values = column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN, which misleads nanmin


def by_year(owner: str, what: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A table with its column of years as its index, in order."""
    name = one_column(owner, frame, "year")
    years = numbers_in(owner, frame, name)
    if (bad := np.flatnonzero(~np.isfinite(years) | (years != np.round(years)))).size:
        raise InvalidValueError(f"{owner}: the year in row {bad[0] + 1} is {years[bad[0]]:g}; give a whole number.")
    frame = frame.drop(columns=name).set_axis(pd.Index(years.astype(int), name="year")).sort_index()
    if frame.index.has_duplicates:
        repeated = years_text(np.unique(frame.index[frame.index.duplicated()]))
        raise InvalidValueError(f"{owner}: the {what} repeats {repeated}; keep one row for each year.")
    return frame


def one_table(owner: str, data: object, which: str | None = None) -> pd.DataFrame:
    """The table of one stock, from a table or from what `read_r` gives. `which` chooses among several stocks."""
    if isinstance(data, Mapping):
        found = dict(stocks_in(data))
        if not found:
            raise InvalidValueError(
                f"{owner}: none of {listing(data)} holds catches by year. They would be a table with columns year "
                "and catch, a list with obsC and timeC as for SPiCT, or one with catch and cpue as for JABBA."
            )
        short = {path.rpartition("$")[2]: item for path, item in found.items()}
        found = short if len(short) == len(found) and "$" not in (which or "") else found
        if len(found) > 1 or name_key(which) in map(name_key, found) or _is_list(*found.values()):
            data, which = found[chosen_stock(owner, list(found), which)], None
        else:
            (data,) = found.values()
    if isinstance(data, Mapping):
        parts = {option_key(name): part for name, part in data.items()}
        if "obsc" in parts:
            return _from_spict(owner, parts)
        index = next(parts[name] for name in _INDEX_PARTS if name in parts)
        return joined(owner, parts["catch"], index, parts.get("se"))
    frame = as_frame(owner, "table", data)
    labels = [name for name in columns.stock_columns(frame.columns)[:1] if not _is_measured(frame[name])]
    if labels:
        stocks = frame[labels[0]].astype("string").str.strip().fillna("")
        frame = frame[stocks == chosen_stock(owner, stocks.unique().tolist(), which)].drop(columns=labels)
    elif which is not None:
        raise InvalidValueError(f"{owner}: the table has no column of stocks; leave out which.", field="which")
    if "timec" in map(option_key, frame.columns) and "obsc" in map(option_key, frame.columns):
        frame = _from_spict_columns(owner, frame)
    return frame.reset_index(drop=True)


def _is_measured(column: pd.Series) -> bool:
    """Whether a column headed Stock holds its size rather than its name."""
    return column.dtype.kind in "fiu" and column.nunique() > column.count() / 2


def _is_list(item: object, *_: object) -> bool:
    if not isinstance(item, Mapping):
        return False
    names = set(map(option_key, item))
    is_table = any(option_key(name) == "catch" and np.ndim(part) == 2 for name, part in item.items() if _is_table(part))
    return "obsc" in names or (is_table and not names.isdisjoint(_INDEX_PARTS))


def _is_table(item: object) -> bool:
    return isinstance(item, pd.DataFrame) or (isinstance(item, xr.DataArray) and item.ndim == 2)


def stocks_in(item: Any, path: str = "") -> Iterator[tuple[str, object]]:
    """Whatever holds one stock's catches by year, under its name in R, such as `iccat$bet`."""
    if _is_list(item):
        yield path, item
    elif isinstance(item, Mapping):
        for name, part in item.items():
            yield from stocks_in(part, f"{path}${name}" if path else str(name))
    elif _is_table(item):
        headings = item.columns if isinstance(item, pd.DataFrame) else item[item.dims[1]].values.tolist()
        if columns.catch_columns(headings):
            yield path, item


def chosen_stock(owner: str, stocks: Sequence[str], which: str | None) -> str:
    """The stock that `which` names, or the only one."""
    if which is None and len(stocks) > 1:
        raise InvalidValueError(
            f"{owner}: there are {len(stocks)} stocks here ({listing(stocks, 8)}). Choose one, as in "
            f"flpy.io.read_catch_series(..., which={stocks[0]!r}).",
            field="which",
        )
    if which is None or which in stocks:  # codes may differ only in their case
        return stocks[0] if which is None else which
    return stocks[select(owner, "stock", stocks, [which])[0]]


def _vectors(owner: str, name: str, part: Any) -> dict[str, Array]:
    """One vector, or an R list of them, by name."""
    if isinstance(part, list | tuple) and part and np.ndim(part[0]):
        part = {f"index{i}": vector for i, vector in enumerate(part, start=1)}
    named = part if isinstance(part, Mapping) else {"index": part}
    return {str(key): np.ravel(as_numbers(owner, name, np.asarray(vector))) for key, vector in named.items()}


def _from_spict(owner: str, parts: Mapping[str, Any]) -> pd.DataFrame:
    vectors = {}
    for obs, time in (("obsC", "timeC"), ("obsI", "timeI")):
        if obs.lower() in parts and time.lower() not in parts:
            raise InvalidValueError(f"{owner}: the list has {obs} but no {time}; add the time of each observation.")
        for name in (obs, time):
            vectors[name] = _vectors(owner, name, parts[name.lower()]) if obs.lower() in parts else {}
    if len(vectors["obsI"]) != len(vectors["timeI"]) or len(vectors["obsC"]) != 1:
        raise InvalidValueError(f"{owner}: the list needs one vector obsC, and one in timeI for each in obsI.")
    if unused := [name for name in ("stdevfacC", "stdevfacI", "obsE") if name.lower() in parts]:
        warn(f"{owner}: the list's {listing(unused)} cannot be used, and will play no part in a fit.")
    times = vectors["timeI"]
    if times.keys() != vectors["obsI"].keys():  # SPiCT pairs them by position, and often only one has names
        times = dict(zip(vectors["obsI"], times.values(), strict=True))
    catch = _yearly_catch(owner, *vectors["timeC"].values(), *vectors["obsC"].values())
    return _within(owner, catch, [placed(owner, name, v, times[name]) for name, v in vectors["obsI"].items()])


def _from_spict_columns(owner: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A SPiCT list that was saved as a table, whose rows mean nothing."""
    keys = {option_key(name): name for name in frame}
    time, obs = keys["timec"], keys["obsc"]
    catch = _yearly_catch(owner, numbers_in(owner, frame, time), numbers_in(owner, frame, obs))
    rest, parts = [name for name in frame if name not in (time, obs)], []
    for name in list(rest):
        for paired in columns.times_of(name, rest, alone=False)[:1]:
            parts.append(placed(owner, name, numbers_in(owner, frame, name), numbers_in(owner, frame, paired)))
            rest = [other for other in rest if other not in (name, paired)]
    if rest:
        years = numbers_in(owner, frame, time)
        parts.append(by_year(owner, "table", frame[rest].assign(year=years).dropna(subset=rest, how="all")))
    return _within(owner, catch, parts)


def _yearly_catch(owner: str, times: Array, catch: Array) -> pd.Series:
    """Catches by year. Those of seasons are added up, if every year has all of them."""
    times, catch = _observed(owner, "the catch", catch, times, keep_gaps=True)
    grouped = pd.Series(catch).groupby(year_of(times))
    counts = grouped.size()
    if len(set(times)) < len(times) or counts.min() < counts.max():
        odd = counts.index[counts != counts.mode()[0]].to_numpy() if counts.nunique() > 1 else counts.index.to_numpy()
        raise InvalidValueError(
            f"{owner}: the catches of {years_text(odd)} repeat a time, or have not the same seasons as the others. "
            "Give one catch for each whole year."
        )
    if counts.max() == 1 and (times - year_of(times) > _ROUNDING).any():
        raise InvalidValueError(
            f"{owner}: timeC is not at the start of each year, so the catches may be those of a fishing year. "
            "Count all times from the start of that year."
        )
    return grouped.sum(min_count=counts.max()).rename("catch")


def _observed(owner: str, what: str, values: Array, times: Array, keep_gaps: bool = False) -> tuple[Array, Array]:
    if len(values) != len(times) or not np.isfinite(times[~np.isnan(values)]).all():
        raise InvalidValueError(f"{owner}: {what} has {len(values)} values, but not a time for each; add the times.")
    seen = np.isfinite(times) if keep_gaps else ~np.isnan(values)
    return times[seen], values[seen]


def placed(owner: str, name: str, values: Array, times: Array) -> pd.DataFrame:
    """An index and its times, each observation in the year of its time."""
    times, values = _observed(owner, f"index {name!r}", values, times)
    frame = pd.DataFrame({name: values, f"time[{name}]": times}, year_of(times))
    if frame.index.has_duplicates:
        repeated = years_text(np.unique(frame.index[frame.index.duplicated()]))
        raise InvalidValueError(
            f"{owner}: index {name!r} has several values in {repeated}. Give each season as an index of its own."
        )
    return frame


def _within(owner: str, catch: pd.Series, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Catches and other columns side by side, from the first year with a catch to the last."""
    frame = pd.concat([catch.rename("catch"), *parts], axis=1).sort_index()
    check_unique(owner, "column", frame.columns)
    return with_catch(owner, frame.rename_axis("year").reset_index())


def with_catch(owner: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A table of `year`, `catch` and more, without the years before the first catch and after the last."""
    known = frame["year"][frame["catch"].notna()]
    inside = frame["year"].between(known.min(), known.max()) | known.empty
    lost = frame[~inside].set_index("year").dropna(how="all")
    if len(lost):
        warn(
            f"{owner}: the catches run from {known.min()} to {known.max()}, so the other values of "
            f"{years_text(lost.index.to_numpy())} are left out."
        )
    return frame[inside].reset_index(drop=True)


def _plain(owner: str, what: str, table: object, name: str) -> pd.DataFrame:
    """A table by year. One that FLR made from an FLQuant has its values under `name`."""
    frame = as_frame(owner, what, table)
    if "data" in frame and set(frame.columns) <= {"year", "data", *_FLR_LABELS}:
        frame = frame[["year", "data"]].rename(columns={"data": name})
    return by_year(owner, what, frame)


def catch_of(owner: str, frame: pd.DataFrame, names: Sequence[str]) -> tuple[pd.Series, list[str]]:
    """The catch in a table by year, as the sum of the columns named or as the one that it is; and the columns
    that it is made of."""
    headings = list(frame.columns)
    found = [headings[i] for i in select(owner, "column", headings, names)] if names else []
    totals = [name for name in headings if option_key(name) in ("total", "tot") and _parts_of(frame, name)]
    if not names and len(found := columns.catch_columns(headings) or totals) != 1:
        raise InvalidValueError(
            f"{owner}: no one column holds the catch; the columns are {listing(headings)}. If it is there, name the "
            "column, or those to add up, with catch=. If this is a table of indices, give it as index= beside one of "
            "catches.",
            field="catch",
        )
    values = np.array([numbers_in(owner, frame, name, frame.index.to_numpy()) for name in found])
    if (values < 0).any():  # a code for a gap would hide in a sum
        values = np.where((values < 0).any(axis=0), np.nanmin(values, axis=0, initial=0) / len(values), values)
    parts = _parts_of(frame, found[0]) if len(found) == 1 else []
    return pd.Series(values.sum(axis=0), frame.index, name="catch"), found + parts


def _parts_of(frame: pd.DataFrame, total: str) -> list[str]:
    """The columns, such as those of fleets or quarters, that add up to another."""
    numeric = {name: column.to_numpy(float, na_value=np.nan) for name, column in frame.select_dtypes("number").items()}
    whole = numeric.pop(total, None)
    return [] if whole is None else columns.parts_of(whole, {str(name): values for name, values in numeric.items()})


def joined(owner: str, catches: object, index: object, errors: object, names: Sequence[str] = ()) -> pd.DataFrame:
    """One table from JABBA's three: catches, indices, and the standard errors of their logs."""
    frame = _plain(owner, "table of catches", catches, "catch")
    lone = frame.shape[1] == 1 and index is not None and not names
    catch, used = catch_of(owner, frame, list(frame.columns) if lone else names)
    indices = frame.drop(columns=used) if index is None else _plain(owner, "index table", index, "index")
    if index is not None and (spare := [name for name in frame if name not in used]):
        warn(f"{owner}: the catch is column {listing(used)}; {listing(spare)} of the same table are left out.")
    parts = [indices] if errors is None else [indices, _errors_of(owner, indices, errors)]
    return _within(owner, catch, parts)


def _errors_of(owner: str, indices: pd.DataFrame, table: object) -> pd.DataFrame:
    errors, names = _plain(owner, "index_se table", table, "index"), list(indices.columns)
    gaps = [[tuple(column.dropna().index) for _, column in frame.items()] for frame in (indices, errors)]
    unrelated = set(map(name_key, errors)).isdisjoint(map(name_key, names))
    if unrelated and gaps[0] == gaps[1] and len(set(gaps[0])) == len(names):
        warn(f"{owner}: the errors {listing(errors)} are taken for those of {listing(names)}, whose years they have.")
    else:
        names = [names[i] for i in select(owner, "index", names, list(errors.columns))]
    return errors.set_axis(list(map(columns.error_column, names)), axis="columns")
