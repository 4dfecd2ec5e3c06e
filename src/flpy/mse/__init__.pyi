from .evaluating import evaluate
from .evaluation import Evaluation
from .observation.model import ObservationModel
from .operating.model import OperatingModel
from .skill.roc import Roc, roc
from .skill.study import SkillStudy, indicator_skill
from .tuning import Tuning, tune
from .tuning_grid import TuningGrid, tune_grid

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
    "roc",
    "tune",
    "tune_grid",
]
