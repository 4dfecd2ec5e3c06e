"""The compiled core of the catch-at-age model, from its table of residuals to the search for its parameters."""

import lazy_loader

# Numba loads with the first kernel that is used.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["joint", "laplace", "layout", "search"])
