"""FLR's `FLStock`, from R's own files and to and from its long table."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from flpy.core.errors import FileError, InvalidValueError, listing, unknown_name
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import name_key, option_key, select, standard_columns
from flpy.io.formats.rfiles import read_r
from flpy.io.formats.slots import FIELDS, ICES_UNITS, TOTALS, Slots, check_one_each, slots_of, stock_from_slots
from flpy.io.source import FilePath
from flpy.io.tables.table import read_table, write_table
from flpy.stock import Stock

_SPARE_DIMS = {"unit": "unique", "season": "all", "area": "unique"}
_COLUMNS = dict.fromkeys(("slot", "age", "year", *_SPARE_DIMS, "iter", "data", "units"), ())


def read_flstock(path: FilePath, *, which: str | None = None, **fields: Any) -> Stock:
    """Read an `FLStock` from an `.RData`, `.rda` or `.rds` file. R is not needed.

    Args:
        path: The file.
        which: The object's name, if the file holds several stocks. A member of a list is `"stocks$cod"`.
        **fields: Fields of `Stock` that overrule the file, such as `m=0.2`. `years=range(...)` reads only those.
    """
    objects = read_r(path)
    stocks = dict(_stocks_in(objects))
    if not stocks:
        raise FileError(
            f"{path}: there is no FLStock here, only {listing(objects)}. In R: saveRDS(as(x, 'FLStock'), 'x.rds')."
        )
    names = list(stocks)
    if which is None and len(names) > 1:
        raise InvalidValueError(f"{path}: it holds the stocks {listing(names)}; choose one, as in which={names[0]!r}.")
    # Names in R can differ by case alone.
    stored = stocks[which if which in names else names[select(str(path), "stock", names, which)[0]]]
    slots = {name: _from_quant(str(path), name, stored[name]) for name in (*FIELDS, *TOTALS) if name in stored}
    return stock_from_slots(str(path), slots, _recorded(stored), fields)


def _stocks_in(objects: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    for name, value in objects.items():
        if isinstance(value, SimpleNamespace) and {"stock.n", "stock.wt", "harvest", "range"} <= vars(value).keys():
            yield f"{prefix}{name}", vars(value)
        elif isinstance(value, dict | list):
            members = value if isinstance(value, dict) else dict(enumerate(value, start=1))
            yield from _stocks_in(members, f"{prefix}{name}$")


def _recorded(stored: Mapping[str, Any]) -> dict[str, Any]:
    limits = dict(zip(stored["range"]["dim_0"].values.tolist(), stored["range"].values.tolist(), strict=True))
    name = "".join(text for text in np.ravel(stored.get("name", ())).tolist() if isinstance(text, str)).strip()
    recorded = {"name": name or None, "plus_group": not pd.isna(limits.get("plusgroup"))}
    fbar_ages = limits.get("minfbar"), limits.get("maxfbar")
    return recorded if any(map(pd.isna, fbar_ages)) else recorded | {"fbar_ages": fbar_ages}


def _from_quant(source: str, name: str, quant: object) -> xr.DataArray:
    if not isinstance(quant, xr.DataArray) or quant.dims[1:] != ("year", *_SPARE_DIMS, "iter"):
        raise FileError(f"{source}: the slot {name} is not an FLQuant. In R, update the object and save it again.")
    check_one_each(source, {dim: quant[dim].values.tolist() for dim in _SPARE_DIMS})
    values = quant.values[:, :, 0, 0, 0].astype(float)
    if np.isnan(values).all():
        return xr.DataArray(np.nan)
    years = {"year": _whole(source, name, "year", quant["year"].values)}
    if name in TOTALS:
        return xr.DataArray(values[0], years, ("year", "iter"), attrs=quant.attrs)
    if quant.dims[0] not in ("age", "quant"):
        raise InvalidValueError(f"{source}: {name} is by {quant.dims[0]}, but a flpy stock is by age.")
    ages = {"age": _whole(source, name, "age", quant[quant.dims[0]].values)}
    return xr.DataArray(values, ages | years, ("age", "year", "iter"), attrs=quant.attrs)


def _whole(source: str, slot: str, dim: str, labels: ArrayLike) -> np.ndarray:
    codes, distinct = pd.factorize(np.asarray(labels, dtype=object), use_na_sentinel=False)
    numbers = pd.to_numeric(distinct, errors="coerce").astype(float)
    for label in distinct[~np.isfinite(numbers) | (numbers != np.round(numbers))][:1]:
        raise InvalidValueError(f"{source}: {slot} has the {dim} {listing([label])}; it must be a whole number.")
    return numbers.astype(np.int64)[codes]


def read_flr_table(table: FilePath | pd.DataFrame, **fields: Any) -> Stock:
    """Read a stock from FLR's long table, which is `as.data.frame(stock, units=TRUE)` in R.

    The table records neither the ages of mean F, nor whether the last age is a plus group, nor the stock's name.
    Without a `units` column, numbers are taken to be in thousands and weights in kg.

    Args:
        table: A file that `read_table` reads, or a DataFrame.
        **fields: Fields of `Stock`, such as `fbar_ages=(2, 6)`, `plus_group` (True), `name` and `units`. They
            overrule the table. `years=range(...)` reads only those.
    """
    source = "read_flr_table" if isinstance(table, pd.DataFrame) else str(table)
    frame = table if isinstance(table, pd.DataFrame) else read_table(table)
    frame = frame.loc[:, [option_key(column) != "cohort" for column in frame.columns]]
    frame = standard_columns(source, frame, _COLUMNS, required=("slot", "age", "year", "data"))
    check_one_each(
        source, {dim: dict.fromkeys(map(name_key, frame[dim].unique().tolist())) for dim in _SPARE_DIMS if dim in frame}
    )
    if not pd.api.types.is_numeric_dtype(frame["data"]):
        raise InvalidValueError(f"{source}: the column 'data' must hold numbers.")
    spellings = {label: name_key(str(label)) for label in frame["slot"].unique()}
    slots: Slots = {}
    for name, rows in frame.groupby(frame["slot"].map(spellings), sort=False, dropna=False):
        if name not in (*FIELDS, *TOTALS):
            raise unknown_name(source, "slot", name, (*FIELDS, *TOTALS))
        slots[name] = _from_rows(source, name, rows)
    return stock_from_slots(source, _iterations_counted(source, slots), {"units": ICES_UNITS}, fields)


def _from_rows(source: str, name: str, rows: pd.DataFrame) -> xr.DataArray:
    dims = ["year", "iter"] if name in TOTALS else ["age", "year", "iter"]
    keys = [_whole(source, name, dim, rows[dim] if dim in rows else np.ones(len(rows))) for dim in dims]
    series = pd.Series(rows["data"].to_numpy(dtype=float, na_value=np.nan), pd.MultiIndex.from_arrays(keys, names=dims))
    for repeated in series.index[series.index.duplicated()][:1]:
        place = ", ".join(f"{dim} {label}" for dim, label in zip(dims, repeated, strict=True))
        raise InvalidValueError(f"{source}: {name} has more than one row for {place}; keep one.")
    check_memory(source, 32 * np.prod(series.index.levshape, dtype=float), "Check its ages, years and iterations.")
    units = [str(unit).removesuffix(".0") for unit in rows["units"].dropna().unique()] if "units" in rows else []
    if len(units) > 1:
        raise InvalidValueError(f"{source}: {name} has the units {listing(units)}; convert it to one of them.")
    return series.to_xarray().assign_attrs(units="".join(units))


def _iterations_counted(source: str, slots: Slots) -> Slots:
    """The slots without FLR's labels of iterations, once it is sure that position can stand for them."""
    several = [(name, slot["iter"].values.tolist()) for name, slot in slots.items() if slot.sizes["iter"] > 1]
    for name, labels in several[1:]:
        if labels != several[0][1]:
            raise InvalidValueError(
                f"{source}: {several[0][0]} has the iterations {listing(several[0][1], 8)}, but {name} has "
                f"{listing(labels, 8)}. Give each slot one iteration, or the same ones."
            )
    return {name: slot.drop_vars("iter") for name, slot in slots.items()}


def write_flr_table(stock: Stock, path: FilePath) -> None:
    """Write a stock as FLR's long table, at full precision. In R: `as(read.csv(path), "FLStock")`."""
    slots = slots_of("write_flr_table", stock)
    check_memory("write_flr_table", 400 * sum(slot.size for slot in slots.values()), "Select some iterations first.")
    parts = []
    for name, slot in slots.items():
        rows = slot.transpose("iter", "year", ...).to_dataframe("data").reset_index()
        unit = slot.attrs["units"]
        rows = rows.assign(slot=name, iter=rows["iter"] + 1, **_SPARE_DIMS)
        # As a number, 1000 is written bare; as text, it would get an apostrophe that R does not remove.
        rows["units"] = pd.Series(int(float(unit)) if unit in ("1", "1000", "1e6") else unit, rows.index, object)
        parts.append(rows if "age" in rows else rows.assign(age="all"))
    write_table(pd.concat(parts, ignore_index=True)[list(_COLUMNS)], path)
