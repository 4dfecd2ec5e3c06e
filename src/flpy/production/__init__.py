"""Surplus production: biomass pools, their fits to catch and index series, and diagnostics."""

from flpy.production.diagnostics.bootstrap import Bootstrap
from flpy.production.diagnostics.compare import compare_fits
from flpy.production.diagnostics.forecast import Draws, Forecast
from flpy.production.diagnostics.profile import Profile
from flpy.production.diagnostics.retrospective import Hindcast, Retrospective
from flpy.production.fit.api import fit_production
from flpy.production.fit.aspm import AspmFit, AspmModel, fit_aspm
from flpy.production.fit.batch import BatchFit, fit_production_batch
from flpy.production.fit.messages import FitFlag
from flpy.production.fit.result import ProductionFit
from flpy.production.model import ProductionModel
from flpy.production.run import ProductionRun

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
