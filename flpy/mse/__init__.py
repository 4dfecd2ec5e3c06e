"""Management strategy evaluation for any of the three models, and the skill of indicators."""

from flpy.mse import assessment, empirical, rules  # noqa: F401  (they register the built-in procedures)
from flpy.mse.classification import Roc, roc
from flpy.mse.evaluation import Evaluation
from flpy.mse.lengths import length_indicators
from flpy.mse.observation import ObservationModel
from flpy.mse.operating import OperatingModel
from flpy.mse.runner import evaluate
from flpy.mse.skill import SkillStudy, indicator_skill
from flpy.mse.tuning import Tuning, tune

__all__ = [
    "Evaluation",
    "ObservationModel",
    "OperatingModel",
    "Roc",
    "SkillStudy",
    "Tuning",
    "evaluate",
    "indicator_skill",
    "length_indicators",
    "roc",
    "tune",
]
