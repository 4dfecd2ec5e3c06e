from . import curves, datasets, io, procedures, results
from .advice import catch_options, ices_reference_points
from .advising import advise
from .assessment import CatchAtAgeSettings, fit_catch_at_age
from .cli.report import report
from .community import Community, Species
from .community.history import fit_community
from .community.studies import (
    Ensemble,
    Factor,
    calibrate,
    conditional_fmsy,
    factorial,
    nash_equilibrium,
    run_scenarios,
    steady_state,
    yield_curves,
)
from .core.errors import FlpyError, FlpyWarning
from .fishing import EffortSchedule, Fleet, Gear
from .grids import scenario_grid
from .io.saving.saved import load
from .length_based import fit_lbspr, length_indicator_table
from .mse import ObservationModel, OperatingModel, evaluate, indicator_skill, roc, tune, tune_grid
from .production import ProductionModel, compare_fits, fit_aspm, fit_production, fit_production_batch
from .stock import Equilibrium, LifeHistory, Stock, Target, fit_recruitment
from .surveys.lengths import length_indicators
from .surveys.survey import Survey

__version__: str
__all__ = [
    "CatchAtAgeSettings",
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
    "Survey",
    "Target",
    "advise",
    "calibrate",
    "catch_options",
    "compare_fits",
    "conditional_fmsy",
    "curves",
    "datasets",
    "evaluate",
    "factorial",
    "fit_aspm",
    "fit_catch_at_age",
    "fit_community",
    "fit_lbspr",
    "fit_production",
    "fit_production_batch",
    "fit_recruitment",
    "ices_reference_points",
    "indicator_skill",
    "io",
    "length_indicator_table",
    "length_indicators",
    "load",
    "nash_equilibrium",
    "procedures",
    "report",
    "results",
    "roc",
    "run_scenarios",
    "scenario_grid",
    "steady_state",
    "tune",
    "tune_grid",
    "yield_curves",
]
