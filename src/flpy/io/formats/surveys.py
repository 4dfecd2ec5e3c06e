"""Surveys from tuning files, FLR's indices and tables."""

import functools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.axes import axis_name, index_by
from flpy.core.checks import check_choice
from flpy.core.errors import FileError, InvalidValueError, listing, warn, within
from flpy.core.labels import name_key, option_key, select, standard_columns, without_notes
from flpy.core.records import given_fields
from flpy.io.formats import flr, sam_fit, taf
from flpy.io.formats.lowestoft.stock import index_in, listed_files, sam_folder
from flpy.io.formats.lowestoft.text import Text, locate, sample_of
from flpy.io.formats.lowestoft.tuning import fleets_in
from flpy.io.formats.rfiles import is_r_data
from flpy.io.formats.synthesis.reading import report_in, surveys_of
from flpy.io.source import FilePath, as_path, first_bytes
from flpy.io.tables.cells import warn_of_near_spellings
from flpy.io.tables.table import read_table, read_with_labels
from flpy.surveys.survey import Survey

# Each survey's name, and a function that gives its fields: one that is not asked for need not be readable.
Found = list[tuple[str, Callable[[], dict[str, Any]]]]

_LONG_COLUMNS = {
    "year": (),
    "index": ("data", "value", "cpue", "biomass"),
    "age": (),
    "survey": ("name", "fleet", "qname"),
    "log_sd": ("sigma", "sdlog"),
    "cv": (),
    "timing": (),
}
_LARGEST_LOG_SD = 5.0


def read_surveys(
    source: FilePath | pd.DataFrame,
    *,
    which: str | Iterable[str] | None = None,
    timing: float | tuple[float, float] | Mapping[str, float | tuple[float, float]] | None = None,
    variance: str | None = None,
    encoding: str | None = None,
) -> dict[str, Survey]:
    """Read surveys, by name and in the order of the file. `NA` and negative values are gaps.

    Args:
        source: A tuning file such as SAM's `survey.dat`; a SAM or TAF folder; a Lowestoft index; an R file with
            `FLIndex`, `FLIndexBiomass` or `FLIndices` objects, or with a fit of SAM; Stock Synthesis's `Report.sso`;
            or a table. A table has a column `year` and a column for each age, or the columns `year` and `index` and
            perhaps `age`, `survey`, `timing`, `log_sd` or `cv`.
        which: The names of the surveys to read. Default: all. In a table with a column for each index of biomass,
            the columns to read.
        timing: When the surveys start and end, as shares of the year, such as `(0.5, 0.75)`; or a dict of those by
            name. It overrules the file.
        variance: What FLR's `index.var` is the variance of: `"log"` for the log index, or `"natural"` for the index.
            Without it, that slot is left out.
        encoding: The code page of a text file that is neither Unicode nor Western European.

    Examples:
        >>> import flpy, pandas as pd
        >>> table = pd.DataFrame({"Year": [2021, 2022], "1": [40, 55], "2+": [12, 9]})
        >>> flpy.io.read_surveys(table, timing=(0, 0.25))["index"].ages
        range(1, 3)
    """
    check_choice("read_surveys", "variance", variance, (None, "log", "natural"))
    label = "read_surveys" if isinstance(source, pd.DataFrame) else str(source)
    wanted = which if which is None or isinstance(which, str) or not np.iterable(which) else list(which)
    if isinstance(source, pd.DataFrame):
        found = _in_table(label, "index", source, wanted is not None)
    else:
        found = _in_path(source, wanted is not None, variance, encoding)
    names = _told_apart([name for name, _ in found])
    with within(None, "which"):
        chosen = {names[i]: found[i][1] for i in select(label, "survey", names, wanted)}
    times: dict[str, object] = dict.fromkeys(chosen, timing)
    if isinstance(timing, Mapping):
        with within(None, "timing"):
            named = select(f"{label}, timing", "survey", names, list(timing) or None)
        times = {names[i]: time for i, time in zip(named, timing.values(), strict=False)}
    surveys = {}
    for name, read in chosen.items():
        fields = read() | ({} if times.get(name) is None else {"timing": times[name]})
        with within(label):
            surveys[name] = Survey(name=name, **fields)
    return surveys


def survey_names(path: FilePath) -> list[str]:
    """The names under which `read_surveys` gives a file's surveys."""
    return _told_apart([name for name, _ in _in_path(path, False, None, None)])


def _told_apart(names: list[str]) -> list[str]:
    keys = list(map(name_key, names))
    return [f"{name} ({n + 1})" if (n := keys[:i].count(keys[i])) else name for i, name in enumerate(names)]


def _in_path(source: FilePath, is_chosen: bool, variance: str | None, encoding: str | None) -> Found:
    path = as_path(source)
    if not path.is_dir() and is_r_data(first_bytes(source)):
        return _in_r(source, variance)
    if report := report_in(source):
        return _ready(surveys_of(report))
    if folder := sam_folder(path):
        if (tuning := locate(folder, "survey.dat")) is None:
            raise FileError(f"{source}: the folder has SAM's cn.dat, but no survey.dat.")
        return _in_tuning(Text(tuning, encoding, has_names=True))
    if path.is_dir():
        return _in_taf(path, encoding) if taf.is_taf(path) else _in_index(index_in(path), encoding)
    if (sample := sample_of(source, first_bytes(source))) == "tuning":
        return _in_tuning(Text(source, encoding, has_names=True))
    if sample == "index":
        return _in_index(source, encoding)
    if sample == "table":
        raise FileError(f"{source}: this is one of a stock's Lowestoft tables. Give the tuning file, or SAM's folder.")
    found = _in_table(str(source), path.stem, read_with_labels(source, ["age"], encoding), is_chosen)
    times = _taf_times(path.parent)
    return [(name, functools.partial(_with_timing, read, times.get(option_key(name)))) for name, read in found]


def _ready(surveys: Mapping[str, Survey]) -> Found:
    return [(name, functools.partial(_fields_of, survey)) for name, survey in surveys.items()]


def _fields_of(survey: Survey) -> dict[str, Any]:
    return {field: value for field, value in given_fields(survey).items() if field != "name"}


def _in_tuning(text: Text) -> Found:
    return [(name, fields.copy) for name, fields in fleets_in(text)]


def _in_index(index: FilePath, encoding: str | None) -> Found:
    files = listed_files(index, encoding)[1]
    tuning = [path for path in filter(None, files.values()) if sample_of(path, first_bytes(path)) == "tuning"]
    if not tuning:
        raise FileError(f"{index}: no file that it lists, and its folder has, is a tuning file. Give that file's path.")
    return [survey for path in tuning for survey in _in_tuning(Text(path, encoding, has_names=True))]


def _in_r(path: FilePath, variance: str | None) -> Found:
    objects = flr.objects_of(path)
    indices = flr.indices_in(objects)
    if not indices and sam_fit.fits_in(objects):
        return _ready(sam_fit.surveys_of_fit(path, objects))
    if not indices:
        raise FileError(f"{path}: {flr.what_else(objects, 'FLIndex')}")
    short = [flr.index_name(name, stored) for name, stored in indices.items()]
    names = short if len(set(map(name_key, short))) == len(short) else list(indices)
    return [
        (name, functools.partial(flr.survey_fields, f"{path}, {name}", stored, variance))
        for name, stored in zip(names, indices.values(), strict=True)
    ]


def _taf_times(folder: Path) -> dict[str, tuple[float, ...]]:
    """TAF keeps the start and end of each survey in a table beside it."""
    path = locate(folder, "surveytime.csv")
    return {option_key(name): tuple(times) for name, times in read_table(path).items()} if path else {}


def _with_timing(read: Callable[[], dict[str, Any]], timing: tuple[float, ...] | None) -> dict[str, Any]:
    return {"timing": timing} | read()


def _in_taf(folder: Path, encoding: str | None) -> Found:
    found: Found = []
    for name, path in taf.tables_in(folder).items():
        if name != "surveytime" and (name.startswith("survey") or option_key(name) in _taf_times(path.parent)):
            try:
                found += [(title, read().copy) for title, read in _in_path(path, False, None, encoding)]
            except InvalidValueError as error:
                warn(f"A table is left out. {error}")
    if not found:
        raise FileError(f"{folder}: no survey is named survey*.csv or listed in surveytime.csv. Give its table's path.")
    return found


def _in_table(source: str, name: str, frame: pd.DataFrame, is_chosen: bool) -> Found:
    frame = _without_flr_labels(without_notes(frame))
    if axis_name(frame.index.name) in ("year", "age"):
        frame = frame.reset_index()
    values = [column for column in frame if axis_name(column) not in ("year", "age")]
    years_across = all(str(column).removeprefix("X").isdecimal() for column in values)
    if values and (years_across or all(taf.age_of(column) is not None for column in values)):
        return [(name, functools.partial(_wide, source, frame))]
    if not any(axis_name(column) == "year" for column in frame):
        raise InvalidValueError(f"{source}: a table of surveys needs a column 'year'; it has {listing(frame.columns)}.")
    keys = {option_key(heading) for title, others in _LONG_COLUMNS.items() for heading in (title, *others)}
    if strangers := [column for column in values if option_key(column) not in keys]:
        if not is_chosen or any(axis_name(column) == "age" for column in frame):
            raise InvalidValueError(
                f"{source}: it is unclear what the columns {listing(strangers)} hold. If some are indices of biomass, "
                f"name them, as in which={strangers[:1]!r}. A table may also have a column for each age, or the "
                f"columns {listing(_LONG_COLUMNS)}.",
                field="which",
            )
        yearly = index_by(frame, "year").rename_axis("year")
        return [(str(x), functools.partial(_long, source, yearly[x].rename("index").reset_index())) for x in values]
    frame = standard_columns(source, frame, _LONG_COLUMNS, required=("year", "index"))
    if "survey" in frame and frame["survey"].isna().any():
        raise InvalidValueError(f"{source}: a row has no survey; fill in its name.")
    titles = frame["survey"].astype(str) if "survey" in frame else pd.Series(name, frame.index)
    spellings = titles.groupby(titles.map(name_key).to_numpy(), sort=False).transform("first")
    names = spellings.unique().tolist()
    for at, title in enumerate(names):
        warn_of_near_spellings(source, title, names[at:], "are read as another survey")
    groups = frame.groupby(spellings.to_numpy(), sort=False)
    return [(title, functools.partial(_long, source, rows)) for title, rows in groups]


def _without_flr_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """FLR's `as.data.frame` adds columns that say nothing, and gives every slot of an index."""
    if not {"data", *flr.PARTS} <= set(frame.columns):
        return frame
    if "slot" in frame and (frame["slot"] == "index").any():
        frame = frame[frame["slot"] == "index"].drop(columns="slot")
    frame = frame.rename(columns={"cname": "survey"})
    return frame.drop(columns=[x for x in (*flr.PARTS, "iter") if x in frame and frame[x].nunique() == 1])


def _wide(source: str, frame: pd.DataFrame) -> dict[str, Any]:
    table, has_plus = taf.by_age(source, frame)
    if taf.is_composition(table.values):
        raise InvalidValueError(
            f"{source}: each year sums to 1, so these are shares by age and not an index. Multiply them by the index "
            "of total numbers."
        )
    index = np.where(table.values >= 0, table.values, np.nan)[:, :, 0]
    return {"index": index, "ages": table.ages, "years": table.years, "plus_group": has_plus or None}


def _long(source: str, rows: pd.DataFrame) -> dict[str, Any]:
    for column in rows.columns.intersection(["year", "index", "log_sd", "cv", "timing"]):
        if not pd.api.types.is_numeric_dtype(rows[column]):
            raise InvalidValueError(f"{source}: the column {column!r} must hold numbers.")
    keys = {"year": flr.whole_labels(source, "the table", "year", rows["year"])}
    fields: dict[str, Any] = {}
    ages = rows["age"].dropna().astype(str).str.casefold() if "age" in rows else pd.Series([])
    if not ages.isin(["all", "-1", "-1.0"]).all():
        keys["age"] = flr.whole_labels(source, "the table", "age", rows["age"])
        fields["plus_group"] = bool(ages.str.endswith("+").any()) or None
    table = rows.set_axis(pd.MultiIndex.from_frame(pd.DataFrame(keys)))
    for repeated in table.index[table.index.duplicated()][:1]:
        place = ", ".join(f"{dim} {label}" for dim, label in zip(keys, repeated, strict=True))
        raise InvalidValueError(f"{source}: there is more than one row for {place}. Keep one, or name each survey.")
    table = table if "age" in keys else table.set_axis(table.index.get_level_values("year"))
    fields["index"] = table["index"].astype(float).where(lambda x: x >= 0).to_xarray()
    if {"log_sd", "cv"} <= set(rows):
        raise InvalidValueError(f"{source}: the table has both log_sd and cv; keep one.")
    for column in rows.columns.intersection(["log_sd", "cv"]):
        errors = table[column].astype(float).where(lambda x: x > 0)
        if errors.median() > _LARGEST_LOG_SD:
            raise InvalidValueError(
                f"{source}: its {column} is about {errors.median():.3g}. Give it as a share of the index, such as 0.2."
            )
        fields["log_sd"] = (errors if column == "log_sd" else np.sqrt(np.log1p(errors**2))).to_xarray()
    if "timing" in rows and rows["timing"].notna().any():
        fields["timing"] = rows["timing"].min(), rows["timing"].max()
    return fields
