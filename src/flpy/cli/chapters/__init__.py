"""A chapter for each kind of result. Every finding is computed from the result itself."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from flpy import assessment, community, length_based, mse, production, stock
from flpy.advice import CatchOptions, IcesReferencePoints
from flpy.cli.chapters import (
    advice,
    assessments,
    communities,
    histories,
    lengths,
    management,
    pools,
    robustness,
    skills,
    stocks,
    studies,
)
from flpy.cli.chapters.parts import Chapter, heading
from flpy.community import history
from flpy.community import studies as community_studies
from flpy.core.errors import WrongTypeError, counted
from flpy.mse.real.result import ProcedureAdvice
from flpy.stock.vectors import UNKNOWN_UNITS
from flpy.surveys.survey import Survey

_WRITERS: dict[type, Callable[[Any, Chapter], None]] = {
    community.Community: communities.community,
    community.CommunityRun: communities.projection,
    community_studies.SteadyState: communities.steady_state,
    community_studies.Calibration: communities.calibration,
    history.CommunityFit: histories.fit,
    history.CommunityRetrospective: histories.retrospective,
    history.CommunityHindcast: histories.hindcast,
    community_studies.ScenarioStudy: studies.scenarios,
    community_studies.NashEquilibrium: studies.optimum,
    community_studies.NashEquilibria: studies.equilibria,
    community_studies.ConditionalMsy: studies.optimum,
    community_studies.YieldCurves: studies.yield_curves,
    community_studies.Ensemble: studies.ensemble,
    community_studies.EnsembleRun: studies.ensemble_run,
    stock.Stock: stocks.stock,
    stock.LifeHistory: stocks.life_history,
    stock.Equilibrium: stocks.equilibrium,
    stock.RecruitmentFit: stocks.recruitment_fit,
    production.ProductionFit: pools.fit,
    production.AspmFit: pools.fit,
    production.Forecast: pools.forecast,
    production.Retrospective: pools.retrospective,
    production.Hindcast: pools.hindcast,
    production.Bootstrap: pools.bootstrap,
    production.Profile: pools.profile,
    production.ProductionRun: pools.projection,
    production.BatchFit: pools.batch,
    assessment.CatchAtAgeFit: assessments.fit,
    assessment.CatchAtAgeRetrospective: assessments.retrospective,
    assessment.CatchAtAgeHindcast: assessments.hindcast,
    assessment.LeaveOneOut: assessments.leave_one_out,
    assessment.Jitter: assessments.jitter,
    assessment.SelfTest: assessments.self_test,
    Survey: assessments.survey,
    CatchOptions: advice.catch_options,
    IcesReferencePoints: advice.reference_points,
    ProcedureAdvice: advice.procedure_advice,
    length_based.LengthIndicatorTable: lengths.indicators,
    length_based.LbsprFit: lengths.lbspr,
    mse.Evaluation: management.evaluation,
    mse.Tuning: management.tuning,
    mse.TuningGrid: robustness.tuning_grid,
    mse.SkillStudy: skills.skill,
    mse.Roc: skills.roc,
}


def check_result(name: str, result: Any) -> None:
    """Refuse what no chapter can be written of."""
    if not hasattr(result, "to_frame") or not hasattr(result, "save"):
        raise WrongTypeError(
            f"report: {name} is a {type(result).__name__}. Give a flpy model or result, such as a run, a fit or an "
            "evaluation, or a dict of them by name."
        )


def chapter_of(result: Any) -> Chapter:
    """The chapter on a result, with its figures drawn."""
    chapter = Chapter(result)
    next((write for kind, write in _WRITERS.items() if isinstance(result, kind)), _plain)(result, chapter)
    plain = [finding.replace(f" {UNKNOWN_UNITS}", "") for finding in chapter.findings]
    if plain != chapter.findings:  # said once, and not after every number
        chapter.findings = [
            *plain,
            "The stock's units are not known, so the figures are in those of its files.",
        ]
    chapter.set(seed=getattr(result, "seed", None))
    return chapter


def _plain(result: Any, chapter: Chapter) -> None:
    """Any other model: its own summary and table."""
    chapter.title = type(result).__name__
    frame, data = result.to_frame(), result.to_dataset() if hasattr(result, "to_dataset") else xr.Dataset()
    summary = repr(result).splitlines()[0].rstrip(".:")
    chapter.findings.append(f"{summary}. Its table has {counted(len(frame), 'row')}.")
    if "warnings" in data.attrs:
        chapter.warnings.append(data.attrs["warnings"])
    headings = {name: heading(name, data[name].attrs.get("units")) for name in frame if name in data}
    chapter.table("values", "Its values.", frame.rename(columns=headings))
