"""Fisheries models and management strategy evaluation.

The public interface is this module, `flpy.curves`, `flpy.procedures`, `flpy.io`, `flpy.datasets` and `flpy.results`.
"""

import lazy_loader as _lazy_loader

from flpy.core import version as _version

__version__ = _version.VERSION

# The public names are in __init__.pyi. Each is imported on first use, so that one model does not pay for the others.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
