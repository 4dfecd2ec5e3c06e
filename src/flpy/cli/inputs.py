"""The data that the sections of a study name, from files of any form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy import io
from flpy.assessment import CatchAtAgeFit
from flpy.cli import schema
from flpy.cli.sections import Section
from flpy.community import Community
from flpy.core.checks import check_choice
from flpy.core.errors import FlpyError, warn
from flpy.core.labels import check_unique, select
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import as_schedule, effort_values
from flpy.io.formats.rfiles import is_r_data
from flpy.io.formats.slots import FIELDS, Slot, stock_from_slots
from flpy.io.formats.taf import by_age
from flpy.io.recognise import FORMS, form_of, read_stock, recognise
from flpy.io.saving.saved import load
from flpy.io.source import first_bytes
from flpy.production import ProductionFit, fit_production
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.problem import Problem
from flpy.production.fit.settings import checked_settings
from flpy.stock import Stock
from flpy.surveys.survey import Survey

_WITH_FBAR_AGES = ("r", "flpy")  # the other forms do not record them, and F depends on them
_SLOTS = {field: slot for slot, field in FIELDS.items()}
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


def _slot(section: Section, key: str) -> Slot:
    with section.blame(key):
        return by_age("Table", section.table(key))[0]


def values_by_age(section: Section, key: str) -> xr.DataArray:
    """A table with a row a year and a column an age, or the reverse. A negative value marks a gap."""
    slot = _slot(section, key)
    return xr.DataArray(
        np.where(slot.values >= 0, slot.values, np.nan)[..., 0], [("age", slot.ages), ("year", slot.years)]
    )


def stock_of(section: Section, **defaults: Any) -> Stock:
    """The stock in a file or folder, with the fields that the section overrules; or one made of tables alone."""
    fields = defaults | section.only(*schema.STOCK_FILE.keys() - {"file", "form"})
    fields |= {"years": section.span("years")} if "years" in section else {}
    tables = [key for key in schema.VECTORS if schema.names_a_file(section.get(key))]
    if "file" not in section and tables:
        section.require("fbar_ages", "[2, 6]")
        slots = {_SLOTS[key]: _slot(section, key) for key in tables}
        with section.blame():
            return stock_from_slots("Stock", slots, {}, {key: x for key, x in fields.items() if key not in tables})
    fields |= {key: values_by_age(section, key) for key in tables}
    path = section.file("file", section.require("file", '"stock.RData"'), or_folder=True)
    with section.blame("file"):
        form = check_choice("Stock", "form", section.get("form") or form_of(path), FORMS)
        if form not in _WITH_FBAR_AGES and "fbar_ages" not in fields:
            section.require("fbar_ages", "[2, 6]")
        return read_stock(path, form=form, **fields)


def _form_and_path(section: Section) -> tuple[str | None, Path]:
    if "file" not in section:
        return None, Path()
    path = section.file("file", section.get("file"), or_folder=True)
    with section.blame("file"):
        return section.get("form") or form_of(path), path


def is_sam_folder(section: Section) -> bool:
    """Whether the stock's file is a folder of SAM's inputs, which hold no assessment."""
    return _form_and_path(section)[0] == "sam"


def saved_fit_of(section: Section) -> CatchAtAgeFit | None:
    """The fit that flpy or SAM saved in the stock's file, if it holds one that flpy can go on from."""
    form, path = _form_and_path(section)
    with section.blame("file"):
        if form == "flpy" and isinstance(fit := load(path), CatchAtAgeFit):
            fixed = section.without("file", "form")
        elif form == "r" and recognise(path).is_sam_fit:
            fixed = section.without("file", "form", "name", "units")
            try:
                fit = io.read_sam_fit(path, **section.only("name", "units"))
            except FlpyError as error:
                warn(f"Only the numbers and F of SAM's fit are used, without their uncertainty or flags. {error}")
                return None
        else:
            return None
    if fixed:
        raise section.error("the file holds a finished fit, which this key cannot change; leave it out.", min(fixed))
    return fit


def surveys_of(section: Section, stock: Section) -> dict[str, Survey]:
    """The surveys in one file or several; by default, those that came with the stock."""
    source = section if "file" in section or "file" not in stock else stock
    names = source.require("file", '"surveys.csv"')
    surveys: dict[str, Survey] = {}
    for name in names if isinstance(names, list) else [names]:
        one = attrs.evolve(source, values={"file": name})
        given = one.table("file") if isinstance(name, dict) else one.file("file", name, or_folder=True)
        with one.blame("file"):
            read = io.read_surveys(given, **section.only("variance"))
            check_unique("Study", "survey", [*surveys, *read])
        surveys |= read
    with section.blame("timing"):
        for name, timing in section.get("timing", {}).items():
            known = list(surveys)[select("Study", "survey", list(surveys), name)[0]]
            surveys[known] = surveys[known].evolve(timing=timing)
    return surveys


def fitter_of(section: Section) -> tuple[Callable[[], ProductionFit], Problem, CatchSeries]:
    """A function that makes a production fit, with its checked model and data."""
    options, indices = section.without("data", "index", "index_se", "indices", "catch"), section.get("indices")
    if options.get("method") != "state_space":
        options.pop("restricted", None)  # the other methods' intervals already allow for it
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
        problem = Problem.of("Fit", settings, series)

    def fit() -> ProductionFit:
        with section.blame():
            return fit_production(table, indices=indices, index_se=errors, **options)

    with section.blame("data"):
        problem.checked_replicate(series)
    return fit, problem, series
