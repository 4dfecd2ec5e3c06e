"""Every class that a saved file may hold, under the tag that the file knows it by.

A tag is kept for good, wherever its class moves and whatever it is later called. Registered curves and procedures
are not listed: a file knows them by their registered names.
"""

from flpy import advice, assessment, community, fishing, length_based, mse, production, stock
from flpy.assessment.settings import SeriesSettings
from flpy.community import history, studies
from flpy.community.history.design import Design
from flpy.community.period import FishingPeriod
from flpy.community.studies.batches.jobs import Origin
from flpy.community.studies.batches.past import Past
from flpy.community.studies.batches.summaries import Recipe
from flpy.community.studies.msy.equilibria import MemberGames
from flpy.community.studies.msy.game import Game
from flpy.io.formats.fishlife import Traits
from flpy.mse.observation.settings import AbundanceIndex
from flpy.mse.operating.model import (
    AssessedOperatingModel,
    CommunityOperatingModel,
    LifeHistoryOperatingModel,
    ProductionOperatingModel,
    StockOperatingModel,
)
from flpy.mse.procedures.base import Limits
from flpy.mse.real.result import ProcedureAdvice
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.settings import AgeSchedules, FitSettings
from flpy.production.fit.solver import Solution
from flpy.surveys.survey import Survey

# A model must work when loaded, so everything in it must be registered.
MODELS: dict[str, type] = {
    "gear": fishing.Gear,
    "fleet": fishing.Fleet,
    "effort_schedule": fishing.EffortSchedule,
    "species": community.Species,
    "community": community.Community,
    "factor": studies.Factor,
    "ensemble": studies.Ensemble,
    "life_history": stock.LifeHistory,
    "equilibrium": stock.Equilibrium,
    "stock": stock.Stock,
    "survey": Survey,
    "catch_at_age_settings": assessment.CatchAtAgeSettings,
    "recruitment_fit": stock.RecruitmentFit,
    "production_model": production.ProductionModel,
    "aspm_model": production.AspmModel,
    "life_history_operating_model": LifeHistoryOperatingModel,
    "stock_operating_model": StockOperatingModel,
    "assessed_operating_model": AssessedOperatingModel,
    "production_operating_model": ProductionOperatingModel,
    "community_operating_model": CommunityOperatingModel,
    "observation_model": mse.ObservationModel,
}

# Results, and the parts of things. These may hold a user's own function or object, of which only the name is saved.
RESULTS: dict[str, type] = {
    "fishing_period": FishingPeriod,
    "community_run": community.CommunityRun,
    "steady_state": studies.SteadyState,
    "game": Game,
    "nash_equilibrium": studies.NashEquilibrium,
    "member_games": MemberGames,
    "nash_equilibria": studies.NashEquilibria,
    "conditional_msy": studies.ConditionalMsy,
    "yield_curves": studies.YieldCurves,
    "scenario_study": studies.ScenarioStudy,
    "calibration": studies.Calibration,
    "ensemble_run": studies.EnsembleRun,
    "recipe": Recipe,
    "origin": Origin,
    "past": Past,
    "community_runs": community.CommunityRuns,
    "community_fit_design": Design,
    "community_fit": history.CommunityFit,
    "community_retrospective": history.CommunityRetrospective,
    "community_hindcast": history.CommunityHindcast,
    "traits": Traits,
    "target": stock.Target,
    "production_run": production.ProductionRun,
    "catch_series": CatchSeries,
    "fit_settings": FitSettings,
    "age_schedules": AgeSchedules,
    "solution": Solution,
    "fit_flag": production.FitFlag,
    "production_fit": production.ProductionFit,
    "aspm_fit": production.AspmFit,
    "batch_fit": production.BatchFit,
    "bootstrap": production.Bootstrap,
    "profile": production.Profile,
    "retrospective": production.Retrospective,
    "hindcast": production.Hindcast,
    "draws": production.Draws,
    "forecast": production.Forecast,
    "catch_at_age_fit": assessment.CatchAtAgeFit,
    "catch_at_age_retrospective": assessment.CatchAtAgeRetrospective,
    "catch_at_age_hindcast": assessment.CatchAtAgeHindcast,
    "leave_one_out": assessment.LeaveOneOut,
    "jitter": assessment.Jitter,
    "self_test": assessment.SelfTest,
    "recruitment_bootstrap": stock.RecruitmentBootstrap,
    "ices_reference_points": advice.IcesReferencePoints,
    "catch_options": advice.CatchOptions,
    "series_settings": SeriesSettings,
    "lbspr_fit": length_based.LbsprFit,
    "length_indicator_table": length_based.LengthIndicatorTable,
    "abundance_index": AbundanceIndex,
    "limits": Limits,
    "evaluation": mse.Evaluation,
    "procedure_advice": ProcedureAdvice,
    "tuning": mse.Tuning,
    "tuning_grid": mse.TuningGrid,
    "roc": mse.Roc,
    "skill_study": mse.SkillStudy,
}

KINDS = MODELS | RESULTS


def tag_of(value: object) -> str | None:
    """The tag of an object's own class. A user's subclass has none."""
    return next((tag for tag, cls in KINDS.items() if type(value) is cls), None)
