"""Telling what a file or folder holds, by its content, and reading a stock from whichever form it has."""

import functools
from collections.abc import Callable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import attrs
import pandas as pd
import xarray as xr

from flpy.core.axes import as_range, axis_name
from flpy.core.checks import check_choice
from flpy.core.errors import FileError, InvalidValueError, within
from flpy.core.labels import name_key, option_key, select
from flpy.io.formats import catch_series, flr, sam_fit, taf
from flpy.io.formats.flr_table import LABEL_COLUMNS, read_flr_table
from flpy.io.formats.lengths import holds_lengths, is_headed_as_lengths
from flpy.io.formats.lowestoft.stock import index_in, indexes_in, listed_files, read_lowestoft, sam_folder
from flpy.io.formats.lowestoft.text import sample_of
from flpy.io.formats.rfiles import is_r_data
from flpy.io.formats.slots import check_options
from flpy.io.formats.surveys import survey_names
from flpy.io.formats.synthesis.reading import read_stock_synthesis, report_in
from flpy.io.saving.saved import load
from flpy.io.source import FilePath, as_path, first_bytes
from flpy.io.tables.table import read_with_labels
from flpy.production.fit import columns
from flpy.stock import Stock
from flpy.surveys.survey import Survey

FORMS = {
    "r": "an R data file",
    "table": "a table",
    "lowestoft": "a set of Lowestoft files",
    "sam": "a folder of SAM's input files",
    "taf": "the tables of an ICES TAF assessment",
    "synthesis": "a report of Stock Synthesis",
    "tuning": "a tuning file of surveys",
    "flpy": "a file that flpy saved",
}
_READERS: dict[str, Callable[..., Stock]] = {
    "table": read_flr_table,
    "lowestoft": read_lowestoft,
    "sam": read_lowestoft,
    "taf": taf.read_taf,
}
# A table is of the first kind for which it has one heading from each group.
_KINDS_OF_TABLE = {
    "stock": [{"slot"}, {"data"}],
    "mizer species": [{"species"}, {"winf", "wmax", "lmax", "kvb"}],
    "mizer gears": [{"species"}, {"selfunc", "knifeedgesize", "l25"}],
    "species": [{"linf"}, {"k"}],
    "gears": [{"gear", "gearname"}, {"species", "catchspecies"}, {"curve", "catchability", "l50", "midpoint", "eta"}],
    "gears of LeMaRns": [{"gearname"}, {"catchspecies"}],
    "catch series": [{"year", "yr", "years", "timec"}, {"catch", "catches", "ct", "obsc", "landings", "totalcatch"}],
}


@attrs.frozen
class Contents:
    """What a file or folder holds.

    Attributes:
        form: A key of `FORMS`.
        stocks: The names of its age-structured stocks, for `read_stock`.
        surveys: The names of its surveys, for `read_surveys`.
        tables: The kind of each other table, by name: "catch series", "species" or "gears" (flpy's or LeMaRns'),
            "mizer species", "mizer gears", "diet" (or mizer's interaction), "lengths", "by age", "by year" or
            "unknown".
        saved: The class of a saved object.
        is_sam_fit: Whether an R file's stock and surveys are those of a fit that SAM saved.
    """

    form: str
    stocks: tuple[str, ...] = ()
    surveys: tuple[str, ...] = ()
    tables: Mapping[str, str] = attrs.Factory(dict)
    saved: str | None = None
    is_sam_fit: bool = False

    @property
    def description(self) -> str:
        """The form in words, such as "an R data file"."""
        return "a fit that SAM saved" if self.is_sam_fit else FORMS[self.form]


def form_of(path: FilePath) -> str:
    """The key in `FORMS` of a file or folder. Only its start is read, and whatever is nothing else is a table."""
    place = as_path(path)
    if sam_folder(place):
        return "sam"
    if place.is_dir():
        if report_in(path):
            return "synthesis"
        if taf.is_taf(place):
            return "taf"
        if indexes_in(place):
            return "lowestoft"
        raise FileError(
            f"{path}: this folder has neither SAM's cn.dat, nor TAF's natage.csv or catage.csv, nor a Lowestoft "
            "index, nor Report.sso. Give the path of a file in it."
        )
    start = first_bytes(path)
    if start.startswith(b"\x89HDF"):
        return "flpy"
    if is_r_data(start):
        return "r"
    if report_in(path):
        return "synthesis"
    sample = sample_of(path, start)
    if sample == "table":
        raise FileError(f"{path}: this is one of a stock's Lowestoft files. Give their index, or SAM's folder.")
    return {"index": "lowestoft", "tuning": "tuning", None: "table"}[sample]


def recognise(path: FilePath) -> Contents:
    """What a file or folder holds. A stock or survey that is named here may still prove faulty when it is read."""
    form, place = form_of(path), as_path(path)
    if form == "flpy":
        saved = load(path)
        names = (getattr(saved, "name", None) or place.stem,)
        stocks, surveys = (names * isinstance(saved, kind) for kind in (Stock, Survey))
        return Contents(form, stocks, surveys, saved=type(saved).__name__)
    if form == "table":
        kind = _kind_of_file(path)
        if kind == "stock":
            return Contents(form, stocks=(place.stem,))
        is_survey = kind in ("by age", "by year", "unknown") and not taf.is_stock_table(place)
        return Contents(form, surveys=_surveys_in(path) if is_survey else (), tables={place.stem: kind})
    if form == "r":
        objects = flr.objects_of(path)
        if not (found := tuple(flr.stocks_in(objects))) and (fits := sam_fit.fits_in(objects)):
            return Contents(form, tuple(fits), _surveys_in(path), is_sam_fit=True)
        return Contents(form, found, _surveys_in(path), _tables_of_workspace(path, objects))
    name = (place if place.is_dir() else place.parent).resolve().name
    if form == "lowestoft":
        name = listed_files(index_in(place) if place.is_dir() else place)[0] or name
    return Contents(form, () if form == "tuning" else (name,), _surveys_in(path))


def _surveys_in(path: FilePath) -> tuple[str, ...]:
    try:
        return tuple(survey_names(path))
    except (FileError, InvalidValueError):
        return ()


def _kind_of_file(path: FilePath) -> str:
    try:
        kind = _kind_of_table(read_with_labels(path, LABEL_COLUMNS))
    except InvalidValueError:
        if catch_series.has_years_and_catches(path):  # MQMF's sections and CMSY's jottings make no plain table
            return "catch series"
        if holds_lengths(path):
            return "lengths"
        raise
    return "lengths" if kind == "unknown" and holds_lengths(path) else kind


def _kind_of_table(frame: pd.DataFrame) -> str:
    if frame.empty:
        return "unknown"
    headings = set(map(option_key, frame.columns))
    headings |= {"catch"} if columns.catch_columns(frame.columns) else set()
    headings |= {"year"} if columns.year_columns(frame.columns) else set()
    if "slot" in frame and (frame["slot"] == "index").any():  # FLR's table of an index, not of a stock
        return "by age"
    for kind, groups in _KINDS_OF_TABLE.items():
        if all(headings & group for group in groups):
            return kind.removesuffix(" of LeMaRns")
    if is_headed_as_lengths(frame):
        return "lengths"
    values = [column for column in frame if axis_name(column) not in ("year", "age")]
    if _is_diet(frame) or _is_diet(frame.iloc[:, 1:].set_axis(frame.iloc[:, 0])):
        return "diet"
    years = pd.to_numeric(pd.Series(frame.index), errors="coerce")
    if "year" not in map(axis_name, frame.columns) and not years.between(1000, 3000).all():
        return "unknown"
    return "by age" if values and all(taf.age_of(column) is not None for column in values) else "by year"


def _is_diet(frame: pd.DataFrame) -> bool:
    """Whether a table has the same names on both sides, and holds shares."""
    if frame.shape[1] < 2 or set(map(name_key, frame.index)) != set(map(name_key, frame.columns)):
        return False
    shares = frame.apply(pd.to_numeric, errors="coerce").astype(float)
    return bool((frame.isna() | ((shares >= 0) & (shares <= 1))).all(axis=None))


def _tables_of_workspace(path: FilePath, objects: Mapping[str, Any]) -> dict[str, str]:
    """Its catch series, and the other tables that are no part of one."""
    series = catch_series.series_among(path, objects)
    is_one_series = bool(series) and series[0].partition("$")[0] not in objects
    inside = tuple(f"{name}$" for name in series)
    others = {} if is_one_series else {name: kind for name, kind in _tables_in(objects) if not name.startswith(inside)}
    # A table of species or lengths may have a column of catches too.
    return others | {name: "catch series" for name in series if others.get(name, "by year") == "by year"}


def _tables_in(objects: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """The tables of a workspace that flpy has a use for."""
    for name, value in objects.items():
        if isinstance(value, xr.DataArray) and value.ndim == 2:
            value = value.to_pandas()
        if isinstance(value, SimpleNamespace) and hasattr(value, "species_params"):
            yield f"{prefix}{name}", "mizer species"
        elif isinstance(value, Mapping):
            yield from _tables_in(value, f"{prefix}{name}$")
        elif isinstance(value, pd.DataFrame) and (kind := _kind_of_table(value)) not in ("unknown", "stock"):
            yield f"{prefix}{name}", kind


def read_stock(
    path: FilePath,
    *,
    form: str | None = None,
    which: str | None = None,
    spawning_season: int | None = None,
    **fields: Any,
) -> Stock:
    """A stock from a file or folder of any form.

    Args:
        path: The file or folder.
        form: A key of `FORMS`. Default: `form_of(path)`.
        which: The name of one of an R file's stocks.
        spawning_season: That of `read_flstock`.
        **fields: Fields of `Stock` that overrule the file. `years=range(...)` reads only those.
    """
    check_choice("Stock", "form", form, (None, *FORMS))
    form = form or form_of(path)
    if form == "tuning":
        raise FileError(f"{path}: this is {FORMS[form]}, which holds no stock. Give the index, or SAM's folder.")
    readers: dict[str, Callable[..., Stock]] = {"r": _r_stock, "flpy": _saved_stock, "synthesis": _synthesis_stock}
    read = (_READERS | readers)[form]
    for name, value, forms in (("which", which, ["r"]), ("spawning_season", spawning_season, ["r", "table"])):
        if value is not None:
            if form not in forms:
                raise InvalidValueError(f"{path}: this is {FORMS[form]}, so leave out {name}.", field=name)
            read = functools.partial(read, **{name: value})
    return read(path, **fields)


def _r_stock(path: FilePath, **options: Any) -> Stock:
    objects = flr.objects_of(path)
    if flr.stocks_in(objects) or not (fits := sam_fit.fits_in(objects)):
        return flr.stock_among(path, objects, **options)
    select(str(path), "stock", fits, options.pop("which", None))
    check_options(str(path), options)
    own = {name: options.pop(name) for name in ("name", "units") if name in options}
    return _overruled(path, sam_fit.read_sam_stock(path, **own), **options)


def _synthesis_stock(path: FilePath, **fields: Any) -> Stock:
    check_options(str(path), fields)
    own = {name: fields.pop(name) for name in ("fbar_ages", "years", "name", "units") if name in fields}
    stock = read_stock_synthesis(path, **own)
    with within(str(path)):
        return stock.evolve(**fields)


def _saved_stock(path: FilePath, **fields: Any) -> Stock:
    check_options(str(path), fields)
    stock = load(path)
    if not isinstance(stock, Stock):
        raise FileError(f"{path}: this file holds a {type(stock).__name__}, not a Stock.")
    return _overruled(path, stock, **fields)


def _overruled(path: FilePath, stock: Stock, years: range | None = None, **fields: Any) -> Stock:
    with within(str(path)):
        if years is not None:
            span = as_range("Stock", "years", years)
            stock = stock.window(span[0], span[-1])
        return stock.evolve(**fields)
