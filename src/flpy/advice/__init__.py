"""From an assessed stock to advice: ICES-style reference points, the short-term forecast and the catch options."""

from flpy.advice.long_term.api import ices_reference_points
from flpy.advice.long_term.result import IcesReferencePoints
from flpy.advice.short_term.api import catch_options
from flpy.advice.short_term.result import CatchOptions

__all__ = ["CatchOptions", "IcesReferencePoints", "catch_options", "ices_reference_points"]
