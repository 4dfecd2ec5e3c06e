"""Surplus production: biomass pools, their fits to catch and index series, and diagnostics."""

from flpy.fitting.comparing import compare_fits
from flpy.fitting.flags import FitFlag
from flpy.production.aspm import AspmFit, AspmModel, fit_aspm
from flpy.production.diagnostics.bootstrap import Bootstrap
from flpy.production.diagnostics.forecast import Draws, Forecast
from flpy.production.diagnostics.profile import Profile
from flpy.production.diagnostics.retrospective import Hindcast, Retrospective
from flpy.production.fit.batch import BatchFit, fit_production_batch
from flpy.production.fits import ProductionFit, fit_production
from flpy.production.model import ProductionModel, ProductionRun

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
