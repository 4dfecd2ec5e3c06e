"""The studies that assess a stock."""

import functools
from collections.abc import Callable
from typing import Any

from flpy import io
from flpy.assessment import CatchAtAgeFit, CatchAtAgeSettings, fit_catch_at_age
from flpy.assessment.inputs import check_fittable, data_of
from flpy.assessment.model.design import Design
from flpy.cli import schema
from flpy.cli.inputs import fitter_of, stock_of, surveys_of, values_by_age
from flpy.cli.sections import Section
from flpy.cli.stages import Job, Results, Stages, each_that_works, keywords
from flpy.core.checks import check_numbers
from flpy.core.errors import warn
from flpy.core.jobs.execution import Execution
from flpy.core.labels import select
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
    surveys, settings = surveys_of(chosen, data), CatchAtAgeSettings()
    if name := model.get("file", _beside(data)):
        with model.blame("file" if "file" in model else None):
            settings = io.read_sam_settings(model.file("file", name), surveys=surveys)
    with chosen.blame("which"):
        listed = list(surveys)
        surveys = {listed[i]: surveys[listed[i]] for i in select("Study", "survey", listed, chosen.get("which"))}
    if "years" in data:
        years = data.span("years")
        with data.blame("years"):
            surveys = {name: survey.window(years[0], years[-1]) for name, survey in surveys.items()}
    settings = settings.evolve(surveys={name: x for name, x in settings.surveys.items() if name in surveys})
    settings = _edited(settings.evolve(**({"fbar_ages": None} if "fbar_ages" in data else {})), model, surveys)
    stock = stock_of(data, **({"fbar_ages": settings.fbar_ages} if settings.fbar_ages else {}))
    starts = model.count("starts", 1)
    with model.blame():
        tables = data_of(stock, surveys, settings)
        check_fittable("Study", tables, Design(settings, tables))

    def fit() -> CatchAtAgeFit:
        with model.blame():
            return fit_catch_at_age(stock, surveys, settings=settings, starts=starts)

    return fit


def _beside(stock: Section) -> str | None:
    """The name of the `model.cfg` in the stock's folder, if there is one."""
    folder = stock.get("file", "").replace("\\", "/").rstrip("/")
    names = (f"{folder}/{name}" for name in ("model.cfg", "conf/model.cfg", "../conf/model.cfg"))
    return next((name for name in names if folder and (stock.source.folder / name).is_file()), None)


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
