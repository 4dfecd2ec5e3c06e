"""Assessment from lengths alone: the LBSPR model, and the ICES table of indicators."""

from flpy.length_based.fit import LbsprFit
from flpy.length_based.fitting import fit_lbspr
from flpy.length_based.indicators import LengthIndicatorTable, length_indicator_table

__all__ = ["LbsprFit", "LengthIndicatorTable", "fit_lbspr", "length_indicator_table"]
