"""The studies that end in catch advice."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import pandas as pd

from flpy import io
from flpy.advice import catch_options, ices_reference_points
from flpy.advice.short_term.options import points_of
from flpy.advising import advise
from flpy.assessment import CatchAtAgeFit
from flpy.assessment.diagnostics import improvement
from flpy.cli import assessing, schema
from flpy.cli.inputs import is_sam_folder, saved_fit_of, stock_of
from flpy.cli.report import OPENING
from flpy.cli.sections import Section
from flpy.cli.stages import Job, Results, Stages, each_that_works
from flpy.core.errors import FlpyError, collected, warn
from flpy.core.jobs.execution import Execution
from flpy.length_based import fit_lbspr, length_indicator_table
from flpy.mse.procedures.base import as_procedure
from flpy.stock import Stock
from flpy.stock.fields import vectors_of

_SHARED = ("last_data_year", "allow_unreliable")
_OVERRULE = "If you must have it all the same, set allow_unreliable = true under [{}]."


def from_assessment(top: Section, seed: int) -> Job:
    """Reference points and catch options, after an assessment if the stock needs one."""
    assess = _assessment(top, seed)
    given, section = top.section("reference_points", schema.REFERENCE_POINTS), top.section("advice", schema.ADVICE)
    are_published, options = is_published(given), _options(section)

    def job(execution: Execution) -> Results:
        results = assess(execution)
        source = results.get("fit") or results.pop("stock")
        if doubt := _doubt(source, results):
            if not section.get("allow_unreliable"):
                warn(f"No advice is given, because {doubt}. {_OVERRULE.format('advice')}", OPENING)
                return results or {"stock": source}
            warn(f"This advice is NOT RELIABLE: {doubt}, and that was overruled.", OPENING)
        points: Any = given.values
        if not are_published:
            with kept_warnings(given, section):
                points = ices_reference_points(source, **given.values, **section.only(*_SHARED), seed=seed)
            results = {"reference points": points, **results}
        with kept_warnings(section):
            return {"advice": catch_options(source, points, **options, seed=seed), **results}

    return job


@contextlib.contextmanager
def kept_warnings(*sections: Section) -> Iterator[None]:
    """Around a call whose result keeps its own warnings. A complaint goes to the section that has its key."""
    try:
        with collected():
            yield
    except FlpyError as error:
        with next((section for section in sections if error.field in section.values), sections[0]).blame():
            raise


def _assessment(top: Section, seed: int) -> Job:
    """A job whose results hold a `fit`, or else an assessed `stock`."""
    data = top.section("stock", schema.STOCK_FILE)
    if "surveys" not in top and "model" not in top:
        if fit := saved_fit_of(data):
            return lambda execution: {"fit": fit}
        if not is_sam_folder(data):
            stock = stock_of(data)
            if {"n", "f"} & vectors_of(stock).given.keys():
                if "diagnostics" in top:
                    raise top.error("this stock is assessed already; to assess it again, add [surveys].", "diagnostics")
                return lambda execution: {"stock": stock}
    return assessing.catch_at_age(top, seed)


def _doubt(source: CatchAtAgeFit | Stock, results: Results) -> str:
    """Why the assessment should give no advice, if there is a reason."""
    if isinstance(source, Stock):
        return "the assessment behind the stock is not reliable" * bool(source.assessment_flags)
    if not source.reliable:
        return "the assessment is not reliable"
    is_beaten = "jitter" in results and improvement(results["jitter"]) > 0
    return "other starting values gave the assessment a better fit" * is_beaten


def is_published(points: Section) -> bool:
    if not points.only(*schema.PUBLISHED_POINTS):
        points.require("blim", '"bloss"')
        return False
    if settings := points.without(*schema.PUBLISHED_POINTS, "blim", "msy_btrigger"):
        raise points.error(
            f"this is for working the points out, but {min(points.only(*schema.PUBLISHED_POINTS))} is given, so all "
            "are taken as published. Keep one of the two.",
            min(settings),
        )
    with points.blame():
        points_of(points.values)
    return True


def _options(section: Section) -> dict[str, Any]:
    options = dict(section.values)
    for key in ("recruits", "numbers"):
        if isinstance(by_label := options.get(key), dict):  # TOML's keys are text
            if not all(label.isdecimal() for label in by_label):
                raise section.error(f"label each value with its {'year' if key == 'recruits' else 'age'}.", key)
            options[key] = {int(label): value for label, value in by_label.items()}
    return options


def from_procedure(top: Section, seed: int) -> Job:
    """The advice of a rule for a stock with only catches, an index or lengths, and what its lengths show."""
    data, sizes = top.section("data", schema.RULE_DATA), top.section("lengths", schema.LENGTHS)
    fish = top.section("life_history", schema.LENGTH_BIOLOGY)
    if "procedure" not in top and "lengths" not in top:
        raise top.error('there is nothing to do; add [procedure] with a line such as name = "rfb", or add [lengths].')
    read = functools.partial(io.read_lengths, **sizes.only("width", "layout", "header", "years", "lower_limits"))
    lengths = sizes.table("file", read=read) if "lengths" in top else None
    stages = {} if lengths is None else _length_stages(lengths, sizes, fish, seed)
    if "procedure" not in top:
        fish.require("linf", "60")
        fish.require("l50", "32")
        return lambda execution: {name: stage() for name, stage in stages.items()}
    with top.section("procedure").blame():
        procedure = as_procedure(top.get("procedure"))
    for section, key in ((sizes, "lc"), (fish, "m_over_k")):
        is_left_out = key in section and key not in top.section("procedure") and hasattr(procedure, key)
        if is_left_out and getattr(procedure, key) != (value := section.get(key)):
            warn(f"The rule does not use {key} = {value}. If it should, write that line under [procedure] too.")
    options = data.without("file", "allow_unreliable") | fish.only("linf", "k", "l50", "l95")
    has_table = "file" in data or lengths is None
    table = data.table("file") if has_table else lengths
    # It is quick, so it is worked out now, for `flpy check` to show up any mistake.
    with kept_warnings(data if has_table else sizes, fish):
        result = advise(procedure, table, lengths=lengths if has_table else None, **options)

    def job(execution: Execution) -> Results:
        others = each_that_works(stages)
        if result.reliable or data.get("allow_unreliable"):
            return {"advice": result, **others}
        doubt = "the rule failed" if result.fallback else "the rule's own fit is not reliable"
        refusal = f"No advice is given, because {doubt}. {' '.join(result.warnings)} {_OVERRULE.format('data')}"
        if not others:
            raise top.error(refusal)
        warn(refusal, OPENING)
        return others

    return job


def _length_stages(lengths: pd.DataFrame, sizes: Section, fish: Section, seed: int) -> Stages:
    """What the life history allows: the traffic lights, and LBSPR."""

    def lights() -> Any:
        with kept_warnings(sizes, fish):
            return length_indicator_table(lengths, **fish.only("linf", "l50", "m_over_k"), **sizes.only("mode", "lc"))

    def lbspr() -> Any:
        options = fish.without("k") | sizes.only("sample_size")
        options["seed"] = seed if "sd" in fish else None
        with kept_warnings(sizes, fish):
            return fit_lbspr(lengths, **options)

    needs = {"length indicators": (lights, ("linf", "l50")), "LBSPR": (lbspr, ("linf", "l50", "l95", "m_over_k"))}
    return {name: stage for name, (stage, keys) in needs.items() if all(key in fish for key in keys)}
