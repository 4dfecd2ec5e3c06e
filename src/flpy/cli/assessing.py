"""The studies that assess a stock."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flpy import io
from flpy.assessment import CatchAtAgeFit, CatchAtAgeSettings, fit_catch_at_age
from flpy.assessment.inputs import check_fittable, data_of
from flpy.assessment.model.design import Design
from flpy.cli import schema
from flpy.cli.console import collected
from flpy.cli.inputs import fitter_of, stock_of, surveys_of, values_by_age
from flpy.cli.sections import Section
from flpy.cli.stages import Job, Results, Stages, each_that_works, keywords
from flpy.core.checks import check_numbers
from flpy.core.errors import FlpyError, InvalidValueError, listing, warn
from flpy.core.jobs.execution import Execution
from flpy.core.labels import select
from flpy.io.formats.lowestoft.stock import sam_folder, unread_files
from flpy.io.formats.sam_settings import configuration_beside
from flpy.io.recognise import form_of, recognise
from flpy.production.diagnostics.bootstrap import check_bootstrap_size
from flpy.production.diagnostics.forecast import check_forecast_size
from flpy.production.diagnostics.retrospective import most_peels
from flpy.surveys.survey import Survey

_PEELS = 5
_CATCHES, _YEARS, _DRAWS = 7, 10, 1000  # of a forecast that is given none
_STARTS = 10
_SELF_TESTS = 50


def production(top: Section, seed: int) -> Job:
    """A surplus-production fit, its diagnostics and a forecast."""
    make_fit, problem, series = fitter_of(top.section("fit", schema.FIT))
    checks, ahead = top.section("diagnostics", schema.DIAGNOSTICS), top.section("forecast", schema.FORECAST)
    peels = {key: checks.count(key, None, at_least=0) for key in ("retrospective", "hindcast")}
    for key, count in peels.items():
        most = most_peels(series, problem.settings, min(_PEELS if count is None else count, len(problem.years) - 1))
        if count is not None and most < count:
            raise checks.error(f"the data are too short to drop {count} years; give at most {most}.", key)
        peels[key] = most
    refits, profiles = checks.count("bootstrap", 0, at_least=0), checks.get("profiles", [])
    if refits and problem.state_space:
        raise checks.error("resampling the index would leave out process error; use profiles instead.", "bootstrap")
    with checks.blame("bootstrap"):
        check_bootstrap_size(problem, refits)
    with checks.blame("profiles"):
        for name in profiles:
            if problem.least_squares:
                raise checks.error('a profile needs a likelihood; use method = "lognormal".', "profiles")
            term, *others = problem.names.terms(name)
            if others:
                raise checks.error(f'each index has its own {name}; name one, as "{name}[...]".', "profiles")
            problem.check_estimated("Profile", term, name, "it has no profile")
    years = ahead.count("years", 1, at_least=0)
    with ahead.blame("catches"):
        catches = check_numbers("Forecast", "catches", ahead.get("catches", [0]), at_least=0)
        if not 0 < len(catches) == len(set(catches)):
            raise ahead.error("give one or more different catches.", "catches")
    with ahead.blame("iters" if "iters" in ahead else None):
        check_forecast_size(
            problem,
            len(catches) if "catches" in ahead else _CATCHES,
            ahead.get("years", _YEARS),
            ahead.count("iters", _DRAWS),
        )

    def job(execution: Execution) -> Results:
        fit = make_fit()
        stages: Stages = {}
        if years and fit.reliable:
            stages["forecast"] = lambda: fit.forecast(**ahead.values, seed=seed)
        elif years:
            warn("No forecast was made, because the fit is not reliable.")
        for key, count in peels.items():
            # Unasked, these would only bury the reason why a fit is not reliable.
            if count and (fit.reliable or key in checks):
                stages[key] = functools.partial(getattr(fit, key), count)
        if refits:
            stages["bootstrap"] = lambda: fit.bootstrap(refits, seed=seed, **keywords(execution, "bootstrap"))
        stages |= {f"profile of {name}": functools.partial(fit.profile, name) for name in profiles}
        return {"fit": fit, **each_that_works(stages)}

    return job


def catch_at_age(top: Section, seed: int) -> Job:
    """A catch-at-age fit and its diagnostics."""
    make_fit, checks = age_fitter_of(top), top.section("diagnostics", schema.AGE_DIAGNOSTICS)
    usual = {"retrospective": _PEELS, "hindcast": _PEELS, "jitter": _STARTS, "self_test": _SELF_TESTS}
    counts = {key: checks.count(key, default, at_least=0) for key, default in usual.items()}

    def job(execution: Execution) -> Results:
        fit = make_fit()
        stages: Stages = {
            "retrospective": lambda: fit.retrospective(counts["retrospective"]),
            "leave_one_out": fit.leave_one_out,
            "hindcast": lambda: fit.hindcast(counts["hindcast"]),
            "jitter": lambda: fit.jitter(counts["jitter"], seed=seed),
            "self_test": lambda: fit.self_test(counts["self_test"], seed=seed),
        }
        wanted = counts | {"leave_one_out": checks.get("leave_one_out", len(fit.surveys) > 1)}
        # Unasked, refits of a fit that did not converge would only bury the reason.
        made = {
            key.replace("_", "-"): x for key, x in stages.items() if wanted[key] and (fit.converged or key in checks)
        }
        surveys = {f"survey {number}": survey for number, survey in enumerate(fit.surveys.values(), start=1)}
        return {"fit": fit, **each_that_works(made), **surveys}

    return job


def age_fitter_of(top: Section) -> Callable[[], CatchAtAgeFit]:
    """A function that makes the catch-at-age fit of a study, whose inputs have been checked."""
    data, model = top.section("stock", schema.STOCK_FILE), top.section("model", schema.MODEL)
    chosen = top.section("surveys", schema.SURVEYS)
    # SAM's settings know the surveys by their order in the file, so they are matched before any is left out.
    surveys = surveys_of(chosen, data)
    settings = _sam_settings(model, data, surveys)
    with chosen.blame("which"):
        listed = list(surveys)
        surveys = {listed[i]: surveys[listed[i]] for i in select("Study", "survey", listed, chosen.get("which"))}
    if "years" in data:
        years = data.span("years")
        with data.blame("years"):
            surveys = {name: survey.window(years[0], years[-1]) for name, survey in surveys.items()}
    settings = settings.evolve(surveys={name: x for name, x in settings.surveys.items() if name in surveys})
    settings = _edited(settings.evolve(**dict.fromkeys(data.only("fbar_ages", "plus_group"))), model, surveys)
    stock = stock_of(data, **({"fbar_ages": settings.fbar_ages} if settings.fbar_ages else {}))
    _warn_of_unread(data, chosen, model)
    starts = model.count("starts", 1)
    with model.blame():
        tables = data_of(stock, surveys, settings)
        check_fittable("Study", tables, Design(settings, tables))

    def fit() -> CatchAtAgeFit:
        with model.blame():
            return fit_catch_at_age(stock, surveys, settings=settings, starts=starts)

    return fit


def _sam_settings(model: Section, stock: Section, surveys: dict[str, Survey]) -> CatchAtAgeSettings:
    """The settings in the file that `model` names; or else those that came with the stock, if any did."""
    given = Path(stock.get("file", "").replace("\\", "/"))
    beside = configuration_beside(given, stock.source.folder) if "file" in stock else None
    if name := model.get("file", beside and beside.as_posix()):
        with model.blame("file" if "file" in model else None):
            return io.read_sam_settings(model.file("file", name), surveys=surveys)
    if "file" in model or "file" not in stock:
        return CatchAtAgeSettings()
    path = stock.file("file", stock.get("file"), or_folder=True)
    with stock.blame("file"):
        if not (form_of(path) == "r" and recognise(path).is_sam_fit):
            return CatchAtAgeSettings()
        with collected():  # the study's own fit raises the flags
            try:
                settings = io.read_sam_fit(path).settings
            except FlpyError as error:
                advice = "To fit another model to its data, write file = false under [model]."
                raise InvalidValueError(f"{error} {advice}") from None
    return settings


def _warn_of_unread(stock: Section, *others: Section) -> None:
    """A SAM folder may hold data that only its R script knows of, such as weights of observations."""
    if "file" in stock and (folder := sam_folder(stock.file("file", stock.get("file"), or_folder=True))):
        named = repr([section.values for section in (stock, *others)])
        if names := [path.name for path in unread_files(folder) if path.name not in named]:
            warn(
                f"The fit does not use {listing(names)}, in the stock's folder. If SAM's assessment does, this is "
                "another model: see its R script."
            )


def _edited(settings: CatchAtAgeSettings, model: Section, surveys: dict[str, Survey]) -> CatchAtAgeSettings:
    def options(series: Section) -> dict[str, Any]:
        has_table = series.get("weights", "log_sd") != "log_sd"
        return {**series.values, **({"weights": values_by_age(series, "weights")} if has_table else {})}

    with model.blame():
        settings = settings.evolve(**model.without("file", "starts", "catch", "surveys"))
    with (catch := model.section("catch", schema.SERIES)).blame():
        settings = settings.with_catch(**options(catch))
    for name in (listed := model.section("surveys")).values:
        with (series := listed.section(name, schema.SERIES)).blame():
            select("Study", "survey", list(surveys), name)
            settings = settings.with_survey(name, **options(series))
    return settings
