"""Surplus production: biomass pools, their fits to catch and index series, and diagnostics."""

from flpy.production.batch import BatchFit, fit_production_batch
from flpy.production.fit import ProductionFit
from flpy.production.fitting import fit_production
from flpy.production.messages import FitFlag
from flpy.production.model import ProductionModel
from flpy.production.projection import ProductionRun

__all__ = [
    "BatchFit",
    "FitFlag",
    "ProductionFit",
    "ProductionModel",
    "ProductionRun",
    "fit_production",
    "fit_production_batch",
]
