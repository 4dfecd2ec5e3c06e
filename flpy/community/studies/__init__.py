"""Studies of a community: scenarios, reference points, steady states, calibration and ensembles."""

from flpy.community.studies.calibrating import calibrate
from flpy.community.studies.calibration import Calibration
from flpy.community.studies.ensemble import Ensemble
from flpy.community.studies.ensemble_run import EnsembleRun
from flpy.community.studies.factors import Factor
from flpy.community.studies.msy import conditional_fmsy, nash_equilibrium
from flpy.community.studies.optima import ConditionalMsy, NashEquilibrium
from flpy.community.studies.scenarios import factorial, run_scenarios
from flpy.community.studies.steady import SteadyState, steady_state
from flpy.community.studies.study import ScenarioStudy
from flpy.community.studies.yields import YieldCurves, yield_curves

__all__ = [
    "Calibration",
    "ConditionalMsy",
    "Ensemble",
    "EnsembleRun",
    "Factor",
    "NashEquilibrium",
    "ScenarioStudy",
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
