"""A `Stock`, and its indices, from a report of Stock Synthesis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flpy.core.axes import as_range
from flpy.core.checks import check_type
from flpy.core.errors import FileError, InvalidValueError, listing, warn, within
from flpy.core.slips import with_hints
from flpy.io.formats.synthesis.population import definition, population_of
from flpy.io.formats.synthesis.recruitment import recruits_of
from flpy.io.formats.synthesis.report import Report, text_of, version_of
from flpy.io.source import FilePath, as_path
from flpy.stock import Stock
from flpy.surveys.survey import Survey

_UNITS = {"numbers": "thousands", "weight": "kg", "ssb": "spawning output"}
_MEASURES = {"0": "numbers", "1": "biomass"}
_NAMES = ("report.sso", "report.sso.gz")


def report_in(path: FilePath) -> FilePath | None:
    """`path` if it is a report, or the report in it if it is the folder of a run."""
    place = as_path(path)
    if place.is_dir():
        return next((file for file in sorted(place.iterdir()) if file.name.lower() in _NAMES), None)
    return path if version_of(text_of(path, 200)) else None


def _opened(path: FilePath) -> Report:
    return Report(report_in(path) or path if as_path(path).is_dir() else path)


@with_hints
def read_stock_synthesis(
    path: FilePath,
    *,
    fbar_ages: tuple[int, int] | None = None,
    years: range | None = None,
    name: str | None = None,
    units: Mapping[str, str] | None = None,
) -> Stock:
    """Read the `Report.sso` of Stock Synthesis 3.24 or 3.30 as one yearly stock.

    Sexes, growth patterns, seasons, areas and fleets are merged so that numbers, biomass, catches and spawning output
    stay as printed. The stock has the report's stock-recruit curve and `deviances()`. Its `reported` holds the
    printed reference points and the spread of recruitment. `read_surveys` reads the indices of the same file.

    Args:
        path: The report, which may be gzipped, or the folder of a run.
        fbar_ages: The first and last age of mean F. They are needed, for the report's own F is another measure.
        years: The years to keep. Default: all but those of the forecast.
        name: The stock's name.
        units: Units to overrule the usual thousands and kg. SSB is called spawning output, since it may count eggs,
            unless you give its unit, as in `{"ssb": "tonnes"}`.

    Examples:
        >>> stock = flpy.io.read_stock_synthesis("Report.sso", fbar_ages=(2, 6))  # doctest: +SKIP
    """
    check_type("read_stock_synthesis", "units", units, Mapping, type(None))
    report = _opened(path)
    population = population_of(report)
    if fbar_ages is None:
        raise InvalidValueError(
            f"{report.source}: a report does not record the ages of mean F. Choose them from its ages, "
            f"{population.ages[0]} to {population.ages[-1]}, as in fbar_ages=(2, 6).",
            field="fbar_ages",
        )
    recruits = recruits_of(report, population.years)
    with within(report.source):
        stock = Stock(
            name=name,
            maturity=None,
            ages=population.ages,
            years=population.years,
            fbar_ages=fbar_ages,
            units={**_UNITS, **(units or {})},
            recruitment=recruits.curve,
            deviances=recruits.deviances[:, None],
            reported=recruits.reported,
            **population.vectors,
        )
        if years is not None:
            years = as_range("read_stock_synthesis", "years", years)
            stock = stock.window(years[0], years[-1])
    if notes := population.notes + recruits.notes:
        warn(f"{report.source}: {' '.join(notes)}")
    return stock


def _fleet_codes(report: Report, column: str) -> dict[int, str]:
    """Each fleet's code, from the table of 3.30.12 on or the line of earlier versions."""
    if (line := definition(report, column)) is not None:
        return dict(enumerate(line, start=1))
    try:
        table = report.table("DEFINITIONS", "fleet fleet_type")
    except FileError:
        return {}
    return dict(zip(table.labels("fleet").tolist(), table.words(column), strict=True))


def surveys_of(path: FilePath) -> dict[str, Survey]:
    """The fitted indices of a report by fleet. A fleet that is observed in several seasons gives one for each."""
    report = _opened(path)
    table = report.table("INDEX_2", "fleet")
    rows = pd.DataFrame({name: table.numbers(name) for name in ("time", "obs", "se", "use")})
    rows = rows.assign(**{name: table.labels(name) for name in ("fleet", "yr", "seas")}, name=table.words("fleet_name"))
    measures, errors = _fleet_codes(report, "survey_units"), _fleet_codes(report, "survey_error")
    surveys, others = {}, []
    for fleet, own in rows[rows["use"] > 0].groupby("fleet", sort=False):
        name = own["name"].iloc[0]
        if measures.get(fleet, "1") not in _MEASURES or (own["obs"] < 0).any():
            others.append(name)
            continue
        for season, part in own.set_index("yr").rename_axis("year").groupby("seas"):
            label = name if own["seas"].nunique() == 1 else f"{name}, season {season}"
            times = np.clip(part["time"] - part.index, 0, 1).round(4)
            with within(f"{table.source}, {label}"):
                surveys[label] = Survey(
                    part["obs"],
                    name=label,
                    timing=(times.min(), times.max()),
                    log_sd=None if errors.get(fleet) == "-1" else part["se"],  # -1 marks errors that are not of logs
                    units=_MEASURES.get(measures.get(fleet, "")),
                )
    if others:
        warn(f"{report.source}: {listing(others)} measure effort or something other than abundance, and are left out.")
    if not surveys:
        raise FileError(f"{report.source}: the report has no fitted index of abundance.")
    return surveys
