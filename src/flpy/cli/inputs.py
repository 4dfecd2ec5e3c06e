"""The data that the sections of a study name, from files of any form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from flpy import io
from flpy.cli import schema
from flpy.cli.sections import Section
from flpy.community import Community
from flpy.core.checks import check_choice
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import as_schedule, effort_values
from flpy.io.formats.rfiles import is_r_data
from flpy.io.recognise import FORMS, form_of, read_stock
from flpy.io.source import first_bytes
from flpy.production import ProductionFit, fit_production
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.problem import Problem
from flpy.production.fit.settings import checked_settings
from flpy.stock import Stock

_WITH_FBAR_AGES = ("r", "flpy")  # the other forms do not record them, and F depends on them
_LAYOUT = ("separator", "header_row", "text_columns")


def community_of(section: Section) -> tuple[Community, Fleet]:
    """The community and its fleet."""
    options = section.without("species", "diet", "gears", "form")
    with section.blame("form"):
        form = check_choice("Community", "form", section.get("form", "flpy"), ("flpy", "mizer"))
    if form == "mizer":
        return _from_mizer(section, options)
    species, gears = section.table("species"), section.table("gears")
    with section.blame("species"):
        community = Community.from_frame(species, **options)
    if "diet" in section:
        with section.blame("diet"):
            community = community.evolve(diet=section.table("diet"))
    with section.blame("gears"):
        fleet = Fleet.from_frame(gears)
        community.catchability(fleet)
    return community, fleet


def _from_mizer(section: Section, options: dict[str, Any]) -> tuple[Community, Fleet]:
    name = section.require("species", '"species_params.csv"')
    path = section.file("species", name) if isinstance(name, str) else None
    species = path if path and is_r_data(first_bytes(path)) else section.table("species")
    gears, diet = (section.table(key) if key in section else None for key in ("gears", "diet"))
    with section.blame("species"):
        return io.from_mizer(species, gears, interaction=diet, **options)


def effort_of(section: Section, fleet: Fleet) -> EffortSchedule:
    """The schedule under `effort`, which names every gear of the fleet and no other."""
    effort = section.require("effort", "1")
    with section.blame("effort"):
        schedule = as_schedule("Study", section.table("effort") if schema.names_a_file(effort) else effort, fleet.names)
        effort_values("Study", schedule, fleet.names, None, 1)
    return schedule


def stock_of(section: Section) -> Stock:
    """The stock in a file or folder, with the fields that the section overrules."""
    path = section.file("file", section.require("file", '"stock.RData"'), or_folder=True)
    fields = section.only(*schema.STOCK_FILE.keys() - {"file", "form"})
    if "years" in section:
        fields["years"] = section.span("years")
    fields |= {key: section.table(key) for key in schema.VECTORS if schema.names_a_file(section.get(key))}
    with section.blame("file"):
        form = check_choice("Stock", "form", section.get("form") or form_of(path), FORMS)
        if form not in _WITH_FBAR_AGES:
            section.require("fbar_ages", "[2, 6]")
        return read_stock(path, form=form, **fields)


def fitter_of(section: Section) -> tuple[Callable[[], ProductionFit], Callable[[int], Problem]]:
    """A function that makes the fit, and one that checks the data without their last so many years."""
    options, indices = section.without("data", "index", "index_se", "indices", "catch"), section.get("indices")
    errors = section.table("index_se") if "index_se" in section else None
    parts = section.only("catch")
    if "index" in section:
        parts, errors = parts | {"index": section.table("index"), "index_se": errors}, None

    def read(path: Path, **reading: Any) -> pd.DataFrame:
        if not reading.keys() & _LAYOUT:
            return io.read_catch_series(path, **parts, **reading)
        which = reading.pop("which", None)
        return io.read_catch_series(io.read_table(path, **reading), which=which, **parts)

    table = section.table("data", read=read)
    with section.blame("data"):
        series = CatchSeries.from_frame("Fit", table, errors, indices)
    with section.blame():
        settings = checked_settings("Fit", **options)
        Problem.of("Fit", settings, series)

    def problem_without(years: int) -> Problem:
        problem = Problem.of("Fit", settings, series)
        problem.checked_replicate(series.without_last(years) if years else series)
        return problem

    def fit() -> ProductionFit:
        with section.blame():
            return fit_production(table, indices=indices, index_se=errors, **options)

    with section.blame("data"):
        problem_without(0)
    return fit, problem_without
