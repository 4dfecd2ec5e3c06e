"""`advise`: gather a real stock's data from whatever form they come in, and ask a procedure for its advice."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from flpy.assessment import CatchAtAgeFit
from flpy.assessment.inputs import Surveys, surveys_by_name
from flpy.core.checks import check_number, check_type, check_whole
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, warn, within
from flpy.core.labels import check_unique, name_key, select
from flpy.core.slips import with_hints
from flpy.core.verbs import UNNAMED
from flpy.fitting.priors import names_in
from flpy.io.formats.catch_series import opened
from flpy.io.formats.lengths import is_headed_as_lengths, read_lengths
from flpy.io.source import FilePath
from flpy.mse.observation.by_age import main_survey, recent_ages
from flpy.mse.procedures.base import Spelling, as_procedure
from flpy.mse.real.decision import Request, decide
from flpy.mse.real.records import OWNER, RealAges, RealData, last_catch_year
from flpy.mse.real.result import ProcedureAdvice
from flpy.production.fit import tables
from flpy.production.fit.data import companions
from flpy.stock import Stock
from flpy.surveys.frequencies import Frequencies, LengthTable, as_frequencies, is_length_heading
from flpy.surveys.lengths import misfits
from flpy.surveys.survey import Survey

Data: TypeAlias = FilePath | pd.DataFrame | pd.Series | xr.Dataset | Survey | Mapping[str, Any]
ByAge: TypeAlias = CatchAtAgeFit | Stock | tuple[Stock, Surveys]
_MOST_YEARS = 2000


@with_hints
def advise(
    procedure: Callable[..., Any] | Spelling,
    data: Data | ByAge,
    *,
    surveys: Surveys | None = None,
    previous: float | None = None,
    lengths: FilePath | LengthTable | None = None,
    index: str | Survey | pd.Series | None = None,
    catch: str | Sequence[str] | None = None,
    linf: float | None = None,
    k: float | None = None,
    l50: float | None = None,
    l95: float | None = None,
    years: Sequence[int] | None = None,
    year: int | None = None,
    managed_since: int | None = None,
    name: str | None = None,
) -> ProcedureAdvice:
    """The advice of a management procedure for a real stock, with its working.

    The decision is made by the code that `evaluate` uses, so the procedure that you tested is the one that advises.

    Args:
        procedure: A `Procedure`, a function of the observations, a registered name, or a dict with `name`.
        data: A table or file with a row a year and columns such as `catch` and `index`, in any form that
            `flpy.io.read_catch_series` reads. Or length frequencies alone, a `Survey` of biomass, a dict of series
            by year and `lengths`, or one iteration of `ObservationModel.observe`. An empty cell is unknown.
            For an assessment by age, give a catch-at-age fit, or a `Stock` with its `surveys`.
        surveys: The surveys of a `Stock`, as `fit_catch_at_age` takes them.
        previous: The catch advice in force; by default the procedure's own `previous`, or else the last catch.
        lengths: Length frequencies: a file, or a table as `flpy.io.read_lengths` gives.
        index: The column of the main index, if the headings leave doubt; or the index itself, by year.
        catch: The column of catches, or the columns to add up, if no heading says which.
        linf: Asymptotic length, in the unit of the lengths. In the loop this and the next three come from the
            operating model; give those that the procedure needs. They may also be columns or entries of `data`.
        k: Growth rate, per year.
        l50: Length at 50% maturity.
        l95: Length at 95% maturity.
        years: The first and last year of data to use; by default all those of the series that the procedure reads.
        year: The first year that the advice is for; by default the last of the data plus the procedure's two lags.
        managed_since: The first year for which this procedure gave advice. What it fixes at its first decision, such
            as the trigger of the ICES rules, then comes from the data of that time. By default this is the first.
        name: The stock's name, for the result and for a procedure with values by species.

    Examples:
        >>> import flpy, pandas as pd
        >>> table = pd.DataFrame({"year": range(2019, 2025), "index": [4, 10, 10, 10, 11, 11]})
        >>> flpy.advise(flpy.procedures.TwoOverThree(), table, previous=1200).sentence
        'The advice for 2026 is a catch of 1,320 (+10.0% on 1,200).'
    """
    rule = as_procedure(procedure)
    check_type(OWNER, "name", name, str, type(None))
    if isinstance(data, str | os.PathLike):
        data = opened(data, None, None, None, None)  # type: ignore[assignment]
    data, life = _life_history(data, {"linf": linf, "k": k, "l50": l50, "l95": l95})
    growth = {key: check_number(OWNER, key, value, above=0) for key, value in life.items() if value is not None}
    request = Request(
        None if previous is None else check_number(OWNER, "previous", previous, at_least=0),
        None if year is None else check_whole(OWNER, "year", year, at_least=None),
        None if managed_since is None else check_whole(OWNER, "managed_since", managed_since, at_least=None),
    )
    by_age = _by_age(data, surveys)
    table, own_lengths = _parts(data) if by_age is None else (_yearly(by_age), None)  # type: ignore[arg-type]
    if by_age is not None:
        name, index = name or by_age.stock.name, _main_index(by_age) if index is None else index
    if lengths is not None and own_lengths is not None:
        raise InvalidValueError(f"{OWNER}: the data already hold lengths; leave out lengths=.", field="lengths")
    table, index = _with_index(table, index)
    frequencies = _frequencies(own_lengths if lengths is None else lengths, growth.get("linf"))
    given = RealData(table, names_in(OWNER, "catch", catch), index, frequencies, growth, name or UNNAMED, by_age)
    span = _span(given, years)
    with within(OWNER):
        advice = decide(rule, given, span, request)
    if advice.warnings:
        warn(f"{OWNER}: {' '.join(advice.warnings)}", OWNER)
    return advice


def _by_age(data: object, surveys: Surveys | None) -> RealAges | None:
    """The data by age, if they are of that kind."""
    if isinstance(data, tuple) and len(data) == 2 and isinstance(data[0], Stock) and surveys is None:
        data, surveys = data
    if isinstance(data, Stock) != (surveys is not None):
        raise InvalidValueError(
            f"{OWNER}: a Stock needs its surveys=, and other data take none. For advice from a stock that has been "
            "assessed already, use flpy.catch_options.",
            field="surveys",
        )
    if isinstance(data, Stock) and surveys is not None:
        if data.iters > 1:
            raise InvalidValueError(f"{OWNER}: the stock has {data.iters} iterations; give one.", field="data")
        return RealAges(data, surveys_by_name(surveys), None)
    return RealAges(data.stock, data.surveys, data) if isinstance(data, CatchAtAgeFit) else None


def _yearly(given: RealAges) -> pd.DataFrame:
    """The weight of the catch, and each survey as an index of biomass, as a simulation gives them."""
    stock, last = given.stock, last_catch_year(given.stock)
    table = {"catch": stock.catch().isel(iter=0).to_series()}
    for name, survey in given.surveys.items():
        index = survey.index
        if survey.ages is not None:
            index = index.where(index > 0)
            index = index.sel(age=recent_ages(index.notnull().values.T))
            index = (index * stock.stock_weight.isel(iter=0)).sum("age", skipna=False)
        table[name] = index.to_series()
    return pd.DataFrame(table).rename_axis("year").sort_index().loc[:last]


def _main_index(given: RealAges) -> str | None:
    """The survey that a simulation of this fit would take for the index."""
    return None if given.fit is None else main_survey(given.fit, {})


def _parts(data: Data) -> tuple[pd.DataFrame, FilePath | LengthTable | None]:
    """The table by year, and the lengths if the data hold any."""
    if isinstance(data, xr.Dataset):
        return _observed(data)
    if isinstance(data, Survey):
        data = {"index": data}
    if isinstance(data, pd.Series):
        data = {str(data.name or "unnamed"): data}
    if isinstance(data, pd.DataFrame) and (is_length_heading(data.index.name) or is_headed_as_lengths(data)):
        return _joined({}), data
    if isinstance(data, Mapping):
        parts = {str(key): part for key, part in data.items() if key != "lengths"}
        if "year" in parts:
            return _parts(_frame_of(parts))[0], data.get("lengths")
        if all(isinstance(part, pd.Series | Survey) for part in parts.values()):
            return _joined(parts), data.get("lengths")
    elif not isinstance(data, pd.DataFrame):
        raise WrongTypeError(
            f"{OWNER}: data must be a table, a file, a Survey or a dict of series, not {type(data).__name__}.",
            field="data",
        )
    with within(None, "data"):
        return _by_own_times(tables.by_year(OWNER, "table", tables.one_table(OWNER, data))), None


def _life_history(data: Data, given: Mapping[str, float | None]) -> tuple[Data, dict[str, Any]]:
    """The data without any life history that they hold, and that life history with the arguments added."""
    life: dict[str, Any] = dict(given)
    if isinstance(data, xr.Dataset) or not isinstance(data, pd.DataFrame | Mapping):
        return data, life
    found: dict[Any, str] = {key: name_key(str(key)) for key in data if name_key(str(key)) in given}
    if "linf" not in found.values():  # alone, k may be a carrying capacity
        return data, life
    for key, name in found.items():
        values = pd.Series(np.ravel(data[key])).dropna().unique().tolist()
        if life[name] is None and len(values) > 1:
            raise InvalidValueError(f"{OWNER}: the data have several values of {key!r}; give {name}=.", field=name)
        life[name] = values[0] if life[name] is None and values else life[name]
    if isinstance(data, pd.DataFrame):
        return data.drop(columns=list(found)), life
    return {key: part for key, part in data.items() if key not in found}, life


def _by_own_times(table: pd.DataFrame) -> pd.DataFrame:
    """An index with a column of times belongs in the years of those, which need not be the years of its rows."""
    times = companions(OWNER, table)[0]
    placed = [
        tables.placed(OWNER, name, *(tables.numbers_in(OWNER, table, one) for one in (name, when)))[name]
        for name, when in times.items()
    ]
    rest = table.drop(columns=[*times, *times.values()])
    return pd.concat([rest, *placed], axis=1).sort_index().rename_axis("year") if placed else table


def _frame_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(columns))
    except ValueError:
        raise InvalidValueError(f"{OWNER}: each of {listing(columns)} needs one value a year.", field="data") from None


def _observed(data: xr.Dataset) -> tuple[pd.DataFrame, LengthTable | None]:
    """The series of a simulation, without its truth."""
    if many := [dim for dim, size in data.sizes.items() if dim not in ("year", "length") and size > 1]:
        raise InvalidValueError(
            f"{OWNER}: the data have several of {listing(many)}; choose one, as in data.isel({many[0]}=0).",
            field="data",
        )
    data = data.squeeze([dim for dim in data.dims if dim not in ("year", "length")], drop=True)
    yearly = {str(key): one for key, one in data.items() if one.dims == ("year",) and not str(key).startswith("true_")}
    return _joined({key: one.to_series() for key, one in yearly.items()}), data.get("lengths")


def _joined(parts: Mapping[str, pd.Series | Survey]) -> pd.DataFrame:
    """Series side by side, by their years."""
    columns = []
    for key, part in parts.items():
        if isinstance(part, Survey):
            if part.ages is not None:
                raise InvalidValueError(
                    f"{OWNER}: survey {key!r} is by age, and a procedure needs an index of biomass. Add up its ages, "
                    "each times its weight, and give that Series.",
                    field="index",
                )
            part = part.index.to_series()
        if part.index.name is None and part.index.equals(pd.RangeIndex(len(part))):
            raise InvalidValueError(f"{OWNER}: {key!r} has no years; give it the years as its index.", field="data")
        columns.append(tables.by_year(OWNER, f"series {key!r}", part.rename(key).rename_axis("year").reset_index()))
    return pd.concat(columns, axis=1).sort_index() if columns else pd.DataFrame(index=pd.Index([], int, name="year"))


def _with_index(table: pd.DataFrame, index: str | Survey | pd.Series | None) -> tuple[pd.DataFrame, str | None]:
    """The table with the main index in it, and that column's heading if the user gave one."""
    check_type(OWNER, "index", index, str, Survey, pd.Series, type(None))
    if index is None:
        return table, None
    if isinstance(index, str):
        with within(None, "index"):
            return table, table.columns[select(OWNER, "column", list(table.columns), index)[0]]
    heading = str(index.name or "index")
    heading += " (given as index)" * (name_key(heading) in check_unique(OWNER, "column", table.columns))
    return table.join(_joined({heading: index}), how="outer"), heading


def _frequencies(lengths: FilePath | LengthTable | None, linf: float | None) -> Frequencies | None:
    if lengths is None:
        return None
    with within(None, "lengths"):
        table = as_frequencies(OWNER, read_lengths(lengths) if isinstance(lengths, str | os.PathLike) else lengths)
    for text, where in misfits(table.counts.sum(axis=0), table.lengths, linf).items() if linf else ():
        if where:
            raise InvalidValueError(f"{OWNER}: {text} linf ({linf:g}). Give both in the same unit.", field="linf")
    return table


def _span(given: RealData, years: Sequence[int] | None) -> range:
    """The consecutive years of the data."""
    known, by_row = given.years, given.table.index
    if given.lengths is not None and len(by_row) and not set(given.lengths.years) & set(by_row):
        raise InvalidValueError(
            f"{OWNER}: the lengths are of years {listing(given.lengths.years, 4)}, and the table runs from "
            f"{by_row[0]} to {by_row[-1]}. Give the lengths their years, as in read_lengths(..., years=...).",
            field="lengths",
        )
    if years is not None:
        ends = [check_whole(OWNER, "years", year, at_least=None) for year in np.ravel(np.asarray(years, object))]
        if len(ends) < 2 or (len(ends) > 2 and ends != list(range(ends[0], ends[-1] + 1))):
            raise InvalidValueError(f"{OWNER}: years must be a first and a last, as in (2000, 2023).", field="years")
        known = [year for year in known if ends[0] <= year <= ends[-1]]
    if not known:
        raise InvalidValueError(f"{OWNER}: the data hold no values{' in those years' * bool(years)}.", field="data")
    if known[-1] - known[0] > _MOST_YEARS or np.diff(known).max(initial=0) > 100:
        raise InvalidValueError(f"{OWNER}: the years run from {known[0]} to {known[-1]}; correct them.", field="data")
    return range(known[0], known[-1] + 1)
