"""Management procedures, and the parts that they are made of.

A procedure is an estimator, a rule and limits. Those here can be built by name, as in
`registry.resolve({"name": "hockey_stick", "estimator": {"name": "shortcut", "sd": 0.2}})`. Add your own with
`register`, or from another package through the entry-point groups `flpy.procedures` and `flpy.estimators`.
"""

from flpy.mse.assessment import ProductionAssessment
from flpy.mse.empirical import Chr, IndexSlope, IndexSlopeTarget, IndexTarget, Rb, Rfb, TwoOverThree
from flpy.mse.estimators import Estimate, Index, Shortcut, estimators
from flpy.mse.observer import Observations
from flpy.mse.procedure import Advice, Composed, Limits, Procedure, register, registry
from flpy.mse.rules import ConstantCatch, ConstantEffort, ConstantF, HockeyStick

__all__ = [
    "Advice",
    "Chr",
    "Composed",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantF",
    "Estimate",
    "HockeyStick",
    "Index",
    "IndexSlope",
    "IndexSlopeTarget",
    "IndexTarget",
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
