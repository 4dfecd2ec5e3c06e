"""A user's fishing history and observations, read by their labels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.community.history.design import OWNER, TOTALS
from flpy.community.studies.msy.game import fleet_by_species
from flpy.core.arrays import Array
from flpy.core.axes import Values, axis_name, by_name, conform, describe, year_labels
from flpy.core.checks import check_choice, check_type
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, within
from flpy.core.labels import align, check_unique, name_key, option_key, select, without_notes
from flpy.fishing import EffortSchedule, Fleet, Gear
from flpy.fishing.by_year import over_years, split_by_name
from flpy.fishing.effort import Effort, as_schedule, effort_values
from flpy.fitting.priors import entries

LEAST_SD = 0.01
FEWEST_YEARS = 3


class Series(NamedTuple):
    """The observations of one species from one source."""

    source: str
    position: int
    values: dict[int, float]  # by year, without gaps


def _wide(field: str, table: Values) -> Values:
    """A table with a row for each species and year, as one with a column a species."""
    if isinstance(table, pd.Series | pd.DataFrame) and table.index.nlevels == 2:
        table = table.reset_index()
    if not isinstance(table, pd.DataFrame) or not {"species", "year"} <= set(map(axis_name, table.columns)):
        return table
    table = without_notes(table).rename(columns=lambda column: axis_name(column) or column)
    others = [column for column in table if column not in ("species", "year")]
    chosen = [column for column in others if option_key(column) == option_key(field)] or others
    if len(chosen) != 1:
        raise InvalidValueError(
            f"{OWNER}: the table for {field} has the columns {listing(others)} besides species and year; keep one, or "
            f"call it {field!r}.",
            field=field,
        )
    for species, year in table.loc[table.duplicated(["species", "year"]), ["species", "year"]].values[:1]:
        raise InvalidValueError(f"{OWNER}: {field} has {species!r} in {year} more than once; keep one.", field=field)
    return table.pivot(index="year", columns="species", values=chosen[0])


def read_series(source: str, table: Values, names: Sequence[str]) -> list[Series]:
    """The series of a table by year and species, in the community's order."""
    if isinstance(table, xr.DataArray) and table.sizes.get("iter") == 1:
        table = table.squeeze("iter", drop=True)
    if isinstance(table, pd.Series) and table.index.nlevels == 1 and name_key(str(table.name)) in map(name_key, names):
        table = table.to_frame()
    columns = split_by_name(OWNER, source, _wide(source, table), "species", names)
    if not columns:
        raise WrongTypeError(
            f"{OWNER}: {source} must be a table with a row a year and a column a species, or a dict such as "
            f"{{{names[0]!r}: {{2020: 5000, 2021: 5500}}}}.",
            field=source,
        )
    with within(None, source):
        positions, found = select(f"{OWNER}, {source}", "species", names, list(columns)), []
    for position, (name, column) in zip(positions.tolist(), columns.items(), strict=True):
        field = f"{source} of {name!r}"
        column = over_years(OWNER, field, column)
        if not (years := year_labels(OWNER, field, column)):
            raise InvalidValueError(
                f"{OWNER}: {field} has no years; give the table a 'year' column, or years as its index.", field=source
            )
        check_unique(f"{OWNER}, {field}", "year", years)
        column = column.assign_coords(year=years).where(column.notnull().values, np.nan)
        numbers = np.broadcast_to(conform(OWNER, field, column, {"year": years}, gaps=True, at_least=0), len(years))
        if values := {year: x for year, x in zip(years, numbers.tolist(), strict=True) if not np.isnan(x)}:
            found.append(Series(source, position, values))
    if not found:
        raise InvalidValueError(f"{OWNER}: {source} holds no observation; fill it in, or leave it out.", field=source)
    return sorted(found, key=lambda series: series.position)


def read_indices(indices: Mapping[str, Values] | Values | None, names: Sequence[str]) -> list[Series]:
    """The series of one table, which is called `index`, or of tables by the names of their surveys."""
    if indices is None:
        return []
    by_survey = isinstance(indices, Mapping) and not set(map(name_key, indices)) & set(map(name_key, names))
    tables = entries(OWNER, "indices", indices) if by_survey else {"index": indices}
    check_unique(f"{OWNER}, indices", "survey", tables)
    for name in tables:
        if name_key(name) in TOTALS:
            raise InvalidValueError(f"{OWNER}: an index is called {name!r}; give it another name.", field="indices")
    with within(None, "indices"):
        return [series for name, table in tables.items() for series in read_series(name, table, names)]


def without_zero_series(community: Community, series: Sequence[Series]) -> tuple[list[Series], list[str]]:
    """The series that are ever above 0, and a description of the others, such as the catch of an unfished species."""
    kept = [one for one in series if any(one.values.values())]
    if not kept:
        raise InvalidValueError(f"{OWNER}: every observation is 0, so there is nothing to fit.")
    zeros = (one for one in series if one not in kept)
    return kept, [f"{one.source} of {community.names[one.position]!r} is always 0" for one in zeros]


def index_weights(community: Community, indices: Sequence[Series], index_of: object) -> Array:
    """What one fish adds to each index, by (series, cell)."""
    tables, surveys = tables_of(community), list(dict.fromkeys(series.source for series in indices))
    kinds = dict.fromkeys(surveys, "biomass" if isinstance(index_of, Mapping) else index_of)
    if isinstance(index_of, Mapping) and index_of:
        chosen = select(f"{OWNER}, index_of", "survey", surveys, list(index_of))
        kinds |= {surveys[position]: kind for position, kind in zip(chosen, index_of.values(), strict=True)}
    weights = np.zeros((len(indices), len(tables.cells)))
    for row, series in zip(weights, indices, strict=True):
        kind = check_type(OWNER, "index_of", kinds[series.source], str, Gear)
        if isinstance(kind, Gear):
            share = tables.catchability(Fleet([kind]))[0]
        else:
            is_ssb = check_choice(OWNER, "index_of", kind, ("biomass", "ssb")) == "ssb"
            share = tables.maturity if is_ssb else np.ones(len(row))
        row[:] = share * tables.weight / GRAMS_PER_TONNE * (tables.cells.species == series.position)
        if not row.any():
            raise InvalidValueError(
                f"{OWNER}: {series.source!r} has an index of {community.names[series.position]!r}, which its gear in "
                "index_of does not catch.",
                field="index_of",
            )
    return weights


def fishing(
    community: Community, fleet: Fleet, effort: Effort | None, f: Values | None, series: Sequence[Series]
) -> tuple[Fleet, int, Array]:
    """The fleet, the first year and effort by (year, gear), which must cover every observation."""
    if (effort is None) == (f is None):
        raise InvalidValueError(f"{OWNER}: give the history of fishing as either effort by gear or f by species.")
    tables_of(community).catchability(fleet)  # refuses an unknown species
    field, given = ("effort", effort) if f is None else ("f", _wide("f", f))
    with within(None, field):
        if f is not None:
            fleet = fleet_by_species(OWNER, community, fleet)
        schedule = as_schedule(OWNER if f is None else f"{OWNER}, f", given, fleet.names)  # type: ignore[arg-type]
        if f is not None:
            _check_f(community, fleet, schedule)
    dated = sorted({year for one in series for year in one.values})
    first, count = schedule.first_year, schedule.n_years
    if first is None:
        first = dated[0]
        if count not in (None, dated[-1] - first + 1):
            raise InvalidValueError(
                f"{OWNER}: {field} has {count} values without years, and the data run from {first} to {dated[-1]}; "
                f"label {field} with its years.",
                field=field,
            )
    years = range(first, dated[-1] + 1 if count is None else first + count)
    for one in series:
        if outside := [year for year in one.values if year not in years]:
            raise InvalidValueError(
                f"{OWNER}: {one.source} of {community.names[one.position]!r} has the years {listing(outside, 8)}, but "
                f"{field} covers {describe(years or range(first, first + 1))}. Extend {field}, or leave them out.",
                field=one.source,
            )
    if len(years) < FEWEST_YEARS:
        raise InvalidValueError(
            f"{OWNER}: the history is only {describe(years)}; give at least {FEWEST_YEARS} years, or use calibrate."
        )
    return fleet, first, effort_values(OWNER, schedule, fleet.names, first, len(years))


def _check_f(community: Community, fleet: Fleet, schedule: EffortSchedule) -> None:
    named = [
        community.names[position] for position in select(f"{OWNER}, f", "species", community.names, schedule.gears)
    ]
    if spared := [name for name in named if name not in fleet.names]:
        raise InvalidValueError(
            f"{OWNER}: f is given for {listing(spared)}, which no gear takes, so its selectivity is unknown; add it to "
            "the fleet."
        )
    align(f"{OWNER}, f", "species", named, fleet.names)


def log_observations(
    community: Community, series: Sequence[Series], years: range, fished: Array
) -> tuple[Array, list[str]]:
    """Logs by (year, series), and what was left out. `fished` is above 0 where a species is, by (year, species)."""
    logs, unused = np.full((len(years), len(series)), np.nan), []
    for column, (source, position, values) in enumerate(series):
        name = f"{source} of {community.names[position]!r}"
        closed = {year for year in values if source == "catch" and not fished[year - years.start, position]}
        if zeros := [year for year, value in values.items() if not value and year not in closed]:
            unused.append(f"{name} is 0 in {listing(zeros, 8)}")
        if taken := [year for year in values if year in closed and values[year]]:
            unused.append(f"{name} is above 0 in {listing(taken, 8)}, when the model does not fish it")
        usable = [year for year, value in values.items() if value and year not in closed]
        if not usable:
            cause = "the model does not fish it in any year that has a catch"
            raise InvalidValueError(f"{OWNER}: the {name} cannot be fitted, for {cause}; leave it out.", field=source)
        logs[np.subtract(usable, years.start), column] = np.log([values[year] for year in usable])
    return logs, unused


def given_sds(field: str, value: Values | None, names: Sequence[str]) -> Array:
    """A standard deviation for each species, with NaN for those that are left to be estimated."""
    if value is None:
        return np.full(len(names), np.nan)
    return by_name(OWNER, field, value, "species", names, fill=np.nan, at_least=LEAST_SD, at_most=5)


def observation_sds(value: Values | None, series: Sequence[Series], names: Sequence[str]) -> Array:
    """The same for each series, from one number, or from a dict by source of a number or numbers by species."""
    sources, field = list(dict.fromkeys(one.source for one in series)), "observation_sd"
    given = dict.fromkeys(sources, value)
    if isinstance(value, Mapping | pd.Series):
        items = entries(OWNER, field, value)
        with within(None, field):
            chosen = select(f"{OWNER}, {field}", "data", sources, list(items)) if items else ()
        given = dict.fromkeys(sources) | {sources[at]: sd for at, sd in zip(chosen, items.values(), strict=True)}
    by_source = {source: given_sds(f"{field} of {source}", sd, names) for source, sd in given.items()}
    return np.array([by_source[one.source][one.position] for one in series])
