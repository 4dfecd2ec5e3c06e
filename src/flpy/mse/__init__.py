"""Management strategy evaluation for any of the three models, and the skill of indicators."""

from flpy.mse.evaluating import evaluate
from flpy.mse.evaluation import Evaluation
from flpy.mse.observation.model import ObservationModel
from flpy.mse.operating.model import OperatingModel
from flpy.mse.procedures import assessment, catch_at_age, harvest_rules, ices, index_rules, lbspr  # noqa: F401  (they register the built-in procedures)
from flpy.mse.skill.roc import Roc, roc
from flpy.mse.skill.study import SkillStudy, indicator_skill
from flpy.mse.tuning import Tuning, tune
from flpy.mse.tuning_grid import TuningGrid, tune_grid
from flpy.surveys.lengths import length_indicators

__all__ = [
    "Evaluation",
    "ObservationModel",
    "OperatingModel",
    "Roc",
    "SkillStudy",
    "Tuning",
    "TuningGrid",
    "evaluate",
    "indicator_skill",
    "length_indicators",
    "roc",
    "tune",
    "tune_grid",
]
