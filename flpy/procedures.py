"""Management procedures, their estimators and limits, and the registries that build them by name."""
from flpy.mse.procedures import *
from flpy.mse.procedures import __all__
