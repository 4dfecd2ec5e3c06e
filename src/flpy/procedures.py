"""Management procedures, and the parts that they are made of.

A procedure is an estimator, a rule and limits. Those here can be built by name, as in
`registry.resolve({"name": "hockey_stick", "estimator": {"name": "shortcut", "sd": 0.2}})`. Add your own with
`register`, or from another package through the entry-point groups `flpy.procedures` and `flpy.estimators`.
"""

from flpy.mse.observation.observer import Observations
from flpy.mse.procedures.assessment import ProductionAssessment
from flpy.mse.procedures.base import Advice, Composed, Limits, Procedure, register, registry
from flpy.mse.procedures.catch_at_age import CatchAtAgeAssessment
from flpy.mse.procedures.estimators import Estimate, Index, Shortcut, estimators
from flpy.mse.procedures.harvest_rules import ConstantCatch, ConstantEffort, ConstantF, HockeyStick
from flpy.mse.procedures.ices import IcesRule
from flpy.mse.procedures.index_rules import Chr, IndexSlope, IndexSlopeTarget, IndexTarget, Rb, Rfb, TwoOverThree
from flpy.mse.procedures.lbspr import LbsprAssessment

__all__ = [
    "Advice",
    "CatchAtAgeAssessment",
    "Chr",
    "Composed",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantF",
    "Estimate",
    "HockeyStick",
    "IcesRule",
    "Index",
    "IndexSlope",
    "IndexSlopeTarget",
    "IndexTarget",
    "LbsprAssessment",
    "Limits",
    "Observations",
    "Procedure",
    "ProductionAssessment",
    "Rb",
    "Rfb",
    "Shortcut",
    "TwoOverThree",
    "estimators",
    "register",
    "registry",
]
