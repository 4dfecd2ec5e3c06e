"""Studies of a community: scenarios, reference points, steady states, calibration and ensembles."""

from flpy.community.studies.msy import conditional_fmsy, nash_equilibrium
from flpy.community.studies.optima import ConditionalMsy, NashEquilibrium
from flpy.community.studies.steady import SteadyState, steady_state
from flpy.community.studies.yields import YieldCurves, yield_curves

__all__ = [
    "ConditionalMsy",
    "NashEquilibrium",
    "SteadyState",
    "YieldCurves",
    "conditional_fmsy",
    "nash_equilibrium",
    "steady_state",
    "yield_curves",
]
