"""Length-based communities: the LeMans model and studies built on it."""

from flpy.community.community import Community
from flpy.community.run import CommunityRun
from flpy.community.species import Species
from flpy.community.studies import (
    Calibration,
    ConditionalMsy,
    Ensemble,
    EnsembleRun,
    Factor,
    NashEquilibrium,
    ScenarioStudy,
    SteadyState,
    YieldCurves,
    calibrate,
    conditional_fmsy,
    factorial,
    nash_equilibrium,
    run_scenarios,
    steady_state,
    yield_curves,
)

__all__ = [
    "Calibration",
    "Community",
    "CommunityRun",
    "ConditionalMsy",
    "Ensemble",
    "EnsembleRun",
    "Factor",
    "NashEquilibrium",
    "ScenarioStudy",
    "Species",
    "SteadyState",
    "YieldCurves",
    "calibrate",
    "conditional_fmsy",
    "factorial",
    "nash_equilibrium",
    "run_scenarios",
    "steady_state",
    "yield_curves",
]
