"""Studies of a community: scenarios, reference points, steady states, calibration and ensembles."""

from flpy.community.studies.calibration import Calibration, calibrate
from flpy.community.studies.ensembles.ensemble import Ensemble, EnsembleRun
from flpy.community.studies.ensembles.factors import Factor
from flpy.community.studies.msy.equilibria import NashEquilibria
from flpy.community.studies.msy.nash import conditional_fmsy, nash_equilibrium
from flpy.community.studies.msy.results import ConditionalMsy, NashEquilibrium
from flpy.community.studies.msy.yields import YieldCurves, yield_curves
from flpy.community.studies.scenarios.result import ScenarioStudy
from flpy.community.studies.scenarios.run import factorial, run_scenarios
from flpy.community.studies.steady import SteadyState, steady_state

__all__ = [
    "Calibration",
    "ConditionalMsy",
    "Ensemble",
    "EnsembleRun",
    "Factor",
    "NashEquilibria",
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
