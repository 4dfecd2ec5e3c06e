"""."""
from flpy.mse.procedures import *
from flpy.mse.procedures import __all__
