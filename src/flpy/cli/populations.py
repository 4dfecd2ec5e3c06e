"""The models that the sections of a study describe."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from flpy.cli import schema
from flpy.cli.inputs import community_of, effort_of, fitter_of, stock_of
from flpy.cli.sections import Section
from flpy.core.axes import axis_name, index_by
from flpy.core.checks import check_number
from flpy.core.labels import select, standard_columns
from flpy.curves.natural_mortality import Glim
from flpy.mse import OperatingModel
from flpy.production import ProductionModel
from flpy.stock import Equilibrium, LifeHistory, Stock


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


def _recruitment(section: Section, stock: Stock) -> Any:
    """The stock's own curve, a curve with its parameters, or the fit of one that is named."""
    options = section.only(*schema.RECRUITMENT_FIT)
    own = None if options else stock.recruitment
    curve = section.get("recruitment", own or ("hockey_stick" if "break_ssb" in section else "beverton_holt"))
    if not isinstance(curve, str):
        if options:
            raise section.error("this is for a curve that is fitted; give recruitment as a name alone.", min(options))
        return None if curve is own else curve
    if options.pop("recruitment_years", None):
        options["years"] = section.span("recruitment_years")
    with section.blame("recruitment" if "recruitment" in section else "file"):
        return stock.fit_recruitment(curve, **options)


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
        stock = stock_of(population)
        options["recruitment"] = _recruitment(population, stock)
        options = {
            key: stock.reported[key] for key in ("recruitment_sd", "recruitment_rho") if key in stock.reported
        } | options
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
