"""The models that the sections of a study describe."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import attrs
import pandas as pd

from flpy.assessment import CatchAtAgeFit
from flpy.cli import schema
from flpy.cli.assessing import age_fitter_of
from flpy.cli.inputs import community_of, effort_of, fitter_of, is_sam_folder, saved_fit_of, stock_of
from flpy.cli.sections import Section
from flpy.cli.simulations.scenarios import scenarios_of
from flpy.core.axes import axis_name, index_by
from flpy.core.checks import check_number
from flpy.core.errors import listing
from flpy.core.labels import check_unique, name_key, select, standard_columns
from flpy.curves.natural_mortality import Glim
from flpy.mse import ObservationModel, OperatingModel
from flpy.production import ProductionModel
from flpy.stock import Equilibrium, LifeHistory, Stock

ITERS = 200
_FITTING = ("stock", "surveys", "model")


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


class Populations:
    """The population of a study in each scenario: the base, with the keys that the scenario changes.

    Attributes:
        assessment: The catch-at-age fit that the study describes, if its stock has one.
    """

    def __init__(self, top: Section, seed: int) -> None:
        kinds = [kind for kind in schema.POPULATIONS if kind in top]
        if len(kinds) != 1:
            choices, found = (", ".join(f"[{kind}]" for kind in some) for some in (schema.POPULATIONS, kinds))
            raise top.error(f"describe the population in exactly one of {choices}; this study has {found or 'none'}.")
        self._top, self._kind, self._seed = top, kinds[0], seed
        self._own_keys, self._history_keys = schema.POPULATIONS[self._kind]
        self._population, self._fits = top.section(self._kind, self._own_keys), dict[str, CatchAtAgeFit]()
        self.assessment = self._assessed() if self._kind == "stock" else None
        if self.assessment is not None:
            self._history_keys = schema.ASSESSED
        elif idle := [key for key in _FITTING[1:] if key in top]:
            raise top.error("this is for the assessment of a [stock], and the study has none.", idle[0])
        groups = dict.fromkeys(_FITTING if self.assessment else [self._kind], schema.GROUP)
        self._scenarios = scenarios_of(top, {**self._history_keys, **groups})

    @cached_property
    def weights(self) -> dict[str, float] | None:
        """Each scenario's, if the study gives any."""
        return {name: one.weight for name, one in self._scenarios.items() if one.weight is not None} or None

    def models(self, iters: int, ssb_limit: float | None = None) -> dict[str, OperatingModel]:
        """An operating model for each scenario. `ssb_limit` is for those that give none of their own."""
        base, models = self._top.section("operating_model", self._history_keys), {}
        for name, (changes, _) in self._scenarios.items():
            history = changes.over(base)
            options = history.without(self._kind, *_FITTING, "draws")
            if future := _future(base) | _future(changes):
                options["future"] = future
            if ssb_limit is not None:
                options["reference_points"] = {"ssb_limit": ssb_limit} | options.get("reference_points", {})
            if self.assessment is None:
                own = changes.section(self._kind, self._own_keys).over(self._population)
                models[name] = _operating_model(self._kind, own, history, options, iters, self._seed)
                continue
            fit = self._refitted(changes) if changes.only(*_FITTING) else self.assessment
            options |= (
                {"recruitment_years": history.span("recruitment_years")} if "recruitment_years" in history else {}
            )
            draws = iters if history.get("draws", True) else None
            with history.blame():
                models[name] = OperatingModel.from_assessment(fit, draws=draws, seed=self._seed, **options)
        return models

    def _assessed(self) -> CatchAtAgeFit | None:
        stock, is_asked = self._population, bool(self._top.only(*_FITTING[1:]))
        if not is_asked and "file" in stock and (saved := saved_fit_of(stock)):
            return saved
        if not is_asked and (stock.only("n", "f") or not is_sam_folder(stock)):
            return None
        if misplaced := stock.only("recruitment", *schema.ASSESSED):
            raise stock.error(
                "for a stock that is assessed here, this belongs under [operating_model].", min(misplaced)
            )
        return age_fitter_of(self._top)()

    def _refitted(self, changes: Section) -> CatchAtAgeFit:
        """The fit of a scenario that changes the data or the model."""
        given = changes.only(*_FITTING)
        if repr(given) not in self._fits:
            values = {**self._top.values, **{key: {**self._top.get(key, {}), **given[key]} for key in given}}
            paths = {key: (*changes.path, key) for key in given} | dict(changes.inherited)
            top = attrs.evolve(self._top, values=values, inherited={key: paths[key] for key in given})
            is_saved = not top.only(*_FITTING[1:]) and saved_fit_of(top.section("stock", schema.STOCK_FILE))
            self._fits[repr(given)] = is_saved or age_fitter_of(top)()
        return self._fits[repr(given)]


def _future(section: Section) -> dict[str, Any]:
    given = section.section("future", schema.FUTURE)
    return {name: given.table(name) if schema.names_a_file(x) else x for name, x in given.values.items()}


def _real_series(section: Section, is_assessed: bool) -> pd.DataFrame:
    """The table of `past`. As in a fit's table, a heading may be in either case."""
    table, further = section.table("past"), list(section.get("indices", {}))
    names = {name_key(name): name for name in ("catch", "index", *further)}
    headings = [x if x in further else names.get(name_key(str(x)), x) for x in table]
    with section.blame("past"):
        check_unique("Table", "column", list(map(str, headings)))
    if is_assessed and (own := [name for name in ("catch", "index") if name in headings and name not in further]):
        raise section.error(
            f"an assessed stock keeps its own catches and surveys, so the table cannot give {listing(own)}. It may "
            "hold only further series that are declared under indices.",
            "past",
        )
    return table.set_axis(headings, axis="columns")


def observation_of(top: Section, populations: Populations) -> ObservationModel:
    """How the stock is observed. An assessed one keeps its real data, and so may a fitted biomass pool."""
    section = top.section("observation", schema.OBSERVATION)
    options, past = section.without("past"), section.get("past")
    if schema.names_a_file(past):
        options["past"] = _real_series(section, populations.assessment is not None)
    elif past and "fit" not in top and populations.assessment is None:
        raise section.error("only a fit has real data of its own; name a table of them.", "past")
    fit = fitter_of(top.section("fit"))[0]() if past is True and "fit" in top else populations.assessment
    with section.blame():
        if fit is None or past is False:
            return ObservationModel(**options)
        return ObservationModel.from_assessment(fit, **options)


def iters_for(section: Section, models: Mapping[str, OperatingModel], wanted: int) -> int | None:
    """The number of iterations, unless it was left to a stock that brings its own."""
    return None if "iters" not in section and any(model.iters > 1 for model in models.values()) else wanted


def _operating_model(
    kind: str, population: Section, history: Section, options: dict[str, Any], iters: int, seed: int
) -> OperatingModel:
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
