"""Fisheries models and management strategy evaluation."""

import importlib
from typing import Any

from flpy.core.errors import FlpyError, FlpyWarning
from flpy.core.version import VERSION as __version__  # noqa: F401

__all__ = ["FlpyError", "FlpyWarning"]


def __getattr__(name: str) -> Any:
    if name in ("curves", "datasets", "io"):
        return importlib.import_module(f"flpy.{name}")
    if name == "procedures":
        return importlib.import_module("flpy.mse.procedures")
    if not name.startswith("_"):
        for package in ("fishing", "community", "stock", "production", "mse", "io"):
            module = importlib.import_module(f"flpy.{package}")
            if name in getattr(module, "__all__", ()):
                return getattr(module, name)
    raise AttributeError(name)
