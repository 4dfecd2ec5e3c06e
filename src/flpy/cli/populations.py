"""The models that the sections of a study describe."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from flpy import io
from flpy.cli import schema
from flpy.cli.sections import Section
from flpy.community import Community
from flpy.core.axes import axis_name, index_by
from flpy.core.checks import check_choice, check_number
from flpy.core.labels import select, standard_columns
from flpy.curves.natural_mortality import Glim
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import as_schedule, effort_values
from flpy.io.saving.saved import load
from flpy.mse import OperatingModel
from flpy.production import ProductionFit, ProductionModel, fit_production
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.problem import Problem
from flpy.production.fit.settings import checked_settings
from flpy.stock import Equilibrium, LifeHistory, Stock

_STOCK_FORMS = {".rdata": "r", ".rda": "r", ".rds": "r", ".csv": "table", ".xlsx": "table", ".nc": "flpy"}


def community_of(section: Section) -> tuple[Community, Fleet]:
    """The community and its fleet."""
    species, gears = section.table("species"), section.table("gears")
    with section.blame("species"):
        community = Community.from_frame(species, **section.without("species", "diet", "gears"))
    if "diet" in section:
        with section.blame("diet"):
            community = community.evolve(diet=section.table("diet"))
    with section.blame("gears"):
        fleet = Fleet.from_frame(gears)
        community.catchability(fleet)
    return community, fleet


def effort_of(section: Section, fleet: Fleet) -> EffortSchedule:
    """The schedule under `effort`, which names every gear of the fleet and no other."""
    effort = section.require("effort", "1")
    with section.blame("effort"):
        schedule = as_schedule("Study", section.table("effort") if schema.names_a_file(effort) else effort, fleet.names)
        effort_values("Study", schedule, fleet.names, None, 1)
    return schedule


def fitter_of(section: Section) -> tuple[Callable[[], ProductionFit], Callable[[int], Problem]]:
    """A function that makes the fit, and one that checks the data without their last so many years."""
    table, options = section.table("data"), section.without("data", "index_se")
    errors = section.table("index_se") if "index_se" in section else None
    with section.blame("data"):
        series = CatchSeries.from_frame("Fit", table)
    with section.blame("index_se"):
        series = CatchSeries.from_frame("Fit", table, errors)
    with section.blame():
        settings = checked_settings("Fit", **options)
        Problem.of("Fit", settings, series)

    def problem_without(years: int) -> Problem:
        problem = Problem.of("Fit", settings, series)
        problem.checked_replicate(series.without_last(years) if years else series)
        return problem

    def fit() -> ProductionFit:
        with section.blame():
            return fit_production(table, index_se=errors, **options)

    with section.blame("data"):
        problem_without(0)
    return fit, problem_without


def _life_history(section: Section, iters: int, seed: int) -> LifeHistory | Equilibrium:
    fields = section.without("parameters", "sd", "plus_group", *schema.TIMING)
    only_a_table = "parameters" in section and set(fields) <= {"units"}
    if "parameters" in section:
        fields = _parameter_row(section) | fields
    if "linf" not in fields:
        section.require("linf", "50")
    with section.blame("parameters" if only_a_table else None):
        if "m" in fields:
            if "natural_mortality" in fields:
                raise section.error("m and natural_mortality are both given; keep one.")
            fields["natural_mortality"] = Glim(m=fields.pop("m"))
        fish = LifeHistory(**fields)
    if "sd" in section:
        with section.blame("sd"):
            fish = fish.draw(iters, sd=section.get("sd"), seed=seed)
    timing = section.only("plus_group", *schema.TIMING)
    if "ages" in timing:
        timing["ages"] = section.span("ages")
    with section.blame():
        return fish.equilibrium(**timing) if timing else fish


def _parameter_row(section: Section) -> dict[str, Any]:
    with section.blame("parameters"):
        known = dict.fromkeys(("name", *schema.BIOLOGY), ())
        table = standard_columns("LifeHistory", section.table("parameters"), known)
    if len(table) != 1:
        raise section.error(f"the table has {len(table)} rows; give one, with a column a parameter.", "parameters")
    row = {str(name): column.tolist()[0] for name, column in table.items() if column.notna().all()}
    return row | ({"name": str(row["name"])} if "name" in row else {})


def _stock(section: Section) -> tuple[Stock, Any]:
    path = section.file("file", section.require("file", '"stock.RData"'))
    fields = section.only("fbar_ages", "plus_group")
    with section.blame("file"):
        form = section.get("form", _STOCK_FORMS.get(path.suffix.lower(), "lowestoft"))
        check_choice("Stock", "form", form, ("r", "table", "lowestoft", "flpy"))
        if "which" in section and form != "r":
            raise section.error("only an R file holds several stocks; leave this out.", "which")
        if form == "r":
            stock = io.read_flstock(path, **section.only("which"), **fields)
        elif form == "flpy":
            stock = load(path)
            if not isinstance(stock, Stock):
                raise section.error(f"this file holds a {type(stock).__name__}, not a Stock.", "file")
            stock = stock.evolve(**fields)
        else:
            section.require("fbar_ages", "[2, 6]")  # these files do not record it, and F depends on it
            stock = (io.read_flr_table if form == "table" else io.read_lowestoft)(path, **fields)
    curve = section.get("recruitment", stock.recruitment or "beverton_holt")
    with section.blame("recruitment" if "recruitment" in section else "file"):
        return stock, stock.fit_recruitment(curve) if isinstance(curve, str) else curve


def _f_path(section: Section) -> pd.Series:
    table, value = section.table("f", {"column": schema.TEXT}), section.get("f")
    with section.blame("f"):
        table = index_by(table, "year")
    if axis_name(table.index.name) != "year":
        raise section.error("the table needs one column 'year', beside those of F.", "f")
    column = value.get("column") if isinstance(value, dict) else None
    if column is None and table.shape[1] != 1:
        raise section.error('say which column holds F, as in f = { file = "...", column = "..." }.', "f")
    with section.blame("f"):
        path = table.iloc[:, select("Table", "column", list(table), column)[0]]
        for year, f in path.items():
            check_number("Table", f"F in year {year}", f, at_least=0)
    return path.rename_axis("year")


def operating_models(top: Section, iters: int, seed: int) -> dict[str, OperatingModel]:
    """An operating model for each scenario: the base, with the keys that the scenario changes."""
    kinds = [kind for kind in schema.POPULATIONS if kind in top]
    if len(kinds) != 1:
        choices, found = (", ".join(f"[{kind}]" for kind in some) for some in (schema.POPULATIONS, kinds))
        raise top.error(f"describe the population in exactly one of {choices}; this study has {found or 'none'}.")
    kind = kinds[0]
    own_keys, history_keys = schema.POPULATIONS[kind]
    population, history = top.section(kind, own_keys), top.section("operating_model", history_keys)
    scenarios, models = top.section("scenarios"), {}
    for name in scenarios.values or ["base"]:
        changes = scenarios.section(name, {**history_keys, kind: schema.GROUP})
        own = changes.section(kind, own_keys).over(population)
        models[name] = _operating_model(kind, own, changes.over(history), iters, seed)
    return models


def _operating_model(kind: str, population: Section, history: Section, iters: int, seed: int) -> OperatingModel:
    options = history.without(kind, "draws")
    if schema.names_a_file(options.get("f")):
        options["f"] = _f_path(history)
    build: Callable[..., OperatingModel] = OperatingModel.from_production
    parts: tuple[Any, ...]
    if kind == "community":
        build, parts = OperatingModel.from_community, community_of(population)
        if "effort" in history:
            options["effort"] = effort_of(history, parts[1])
    elif kind == "life_history":
        build, parts = OperatingModel.from_life_history, (_life_history(population, iters, seed),)
    elif kind == "stock":
        stock, options["recruitment"] = _stock(population)
        build, parts = OperatingModel.from_stock, (stock,)
    elif kind == "fit":
        parts = (fitter_of(population)[0](),)
        options |= {"draws": iters, "seed": seed} if history.get("draws") else {}
    else:
        population.require("r", "0.4")
        population.require("k", "10000")
        with population.blame():
            parts = (ProductionModel(**population.values),)
    with history.blame():
        return build(*parts, **options)
