"""Fisheries models and management strategy evaluation.

The public interface is this module, `flpy.curves`, `flpy.procedures`, `flpy.io`, `flpy.datasets` and `flpy.results`.
"""

from typing import Any

from flpy import curves, datasets, io, procedures, results
from flpy.community import (
    Community,
    Ensemble,
    Factor,
    Species,
    calibrate,
    conditional_fmsy,
    factorial,
    nash_equilibrium,
    run_scenarios,
    steady_state,
    yield_curves,
)
from flpy.core.errors import FlpyError, FlpyWarning
from flpy.core.version import VERSION
from flpy.fishing import EffortSchedule, Fleet, Gear
from flpy.io import load
from flpy.mse import ObservationModel, OperatingModel, evaluate, indicator_skill, length_indicators, roc, tune
from flpy.production import ProductionModel, compare_fits, fit_aspm, fit_production, fit_production_batch
from flpy.stock import Equilibrium, LifeHistory, Stock, Target

__version__ = VERSION
__all__ = [
    "Community",
    "EffortSchedule",
    "Ensemble",
    "Equilibrium",
    "Factor",
    "Fleet",
    "FlpyError",
    "FlpyWarning",
    "Gear",
    "LifeHistory",
    "ObservationModel",
    "OperatingModel",
    "ProductionModel",
    "Species",
    "Stock",
    "Target",
    "calibrate",
    "compare_fits",
    "conditional_fmsy",
    "curves",
    "datasets",
    "evaluate",
    "factorial",
    "fit_aspm",
    "fit_production",
    "fit_production_batch",
    "indicator_skill",
    "io",
    "length_indicators",
    "load",
    "nash_equilibrium",
    "procedures",
    "report",
    "results",
    "roc",
    "run_scenarios",
    "steady_state",
    "tune",
    "yield_curves",
]


def __getattr__(name: str) -> Any:
    if name == "report":
        from flpy.cli.report import report

        return report
    return getattr(results, name)
