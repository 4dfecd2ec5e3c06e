from .long_term.api import ices_reference_points
from .long_term.result import IcesReferencePoints
from .short_term.api import catch_options
from .short_term.result import CatchOptions

__all__ = ["CatchOptions", "IcesReferencePoints", "catch_options", "ices_reference_points"]
