"""The classes of what flpy's functions return, for annotations and `isinstance`. You need not build them."""

from flpy.advice import CatchOptions, IcesReferencePoints
from flpy.assessment import CatchAtAgeFit, CatchAtAgeHindcast, CatchAtAgeRetrospective, Jitter, LeaveOneOut, SelfTest
from flpy.community import CommunityRun, CommunityRuns
from flpy.community.history import CommunityFit, CommunityHindcast, CommunityRetrospective
from flpy.community.studies import (
    Calibration,
    ConditionalMsy,
    EnsembleRun,
    NashEquilibria,
    NashEquilibrium,
    ScenarioStudy,
    SteadyState,
    YieldCurves,
)
from flpy.io.formats.fishlife import Traits
from flpy.length_based import LbsprFit, LengthIndicatorTable
from flpy.mse import Evaluation, Roc, SkillStudy, Tuning, TuningGrid
from flpy.mse.real.result import ProcedureAdvice
from flpy.mse.scenarios import ScenarioGrid
from flpy.production import (
    AspmFit,
    AspmModel,
    BatchFit,
    Bootstrap,
    Draws,
    FitFlag,
    Forecast,
    Hindcast,
    ProductionFit,
    ProductionRun,
    Profile,
    Retrospective,
)
from flpy.stock import RecruitmentBootstrap, RecruitmentFit

__all__ = [
    "AspmFit",
    "AspmModel",
    "BatchFit",
    "Bootstrap",
    "Calibration",
    "CatchAtAgeFit",
    "CatchAtAgeHindcast",
    "CatchAtAgeRetrospective",
    "CatchOptions",
    "CommunityFit",
    "CommunityHindcast",
    "CommunityRetrospective",
    "CommunityRun",
    "CommunityRuns",
    "ConditionalMsy",
    "Draws",
    "EnsembleRun",
    "Evaluation",
    "FitFlag",
    "Forecast",
    "Hindcast",
    "IcesReferencePoints",
    "Jitter",
    "LbsprFit",
    "LeaveOneOut",
    "LengthIndicatorTable",
    "NashEquilibria",
    "NashEquilibrium",
    "ProcedureAdvice",
    "ProductionFit",
    "ProductionRun",
    "Profile",
    "RecruitmentBootstrap",
    "RecruitmentFit",
    "Retrospective",
    "Roc",
    "ScenarioGrid",
    "ScenarioStudy",
    "SelfTest",
    "SkillStudy",
    "SteadyState",
    "Traits",
    "Tuning",
    "TuningGrid",
    "YieldCurves",
]
