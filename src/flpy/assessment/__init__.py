"""The state-space catch-at-age assessment."""

import lazy_loader

# The names are in __init__.pyi. Each is imported on first use, so that an MSE of another model does not pay for them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
