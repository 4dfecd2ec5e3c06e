"""Surplus production: biomass pools, their fits to catch and index series, and diagnostics."""

from flpy.production.aspm import AspmFit, AspmModel, fit_aspm
from flpy.production.batch import BatchFit, fit_production_batch
from flpy.production.bootstrap import Bootstrap
from flpy.production.compare import compare_fits
from flpy.production.fit import ProductionFit
from flpy.production.fitting import fit_production
from flpy.production.forecast import Draws, Forecast
from flpy.production.messages import FitFlag
from flpy.production.model import ProductionModel
from flpy.production.profile import Profile
from flpy.production.projection import ProductionRun
from flpy.production.retrospective import Hindcast, Retrospective

__all__ = [
    "AspmFit",
    "AspmModel",
    "BatchFit",
    "Bootstrap",
    "Draws",
    "FitFlag",
    "Forecast",
    "Hindcast",
    "ProductionFit",
    "ProductionModel",
    "ProductionRun",
    "Profile",
    "Retrospective",
    "compare_fits",
    "fit_aspm",
    "fit_production",
    "fit_production_batch",
]
