"""Tables, files from the R tools, and saved results."""

from flpy.io.formats.catch_series import read_catch_series
from flpy.io.formats.fishlife import fishlife_traits
from flpy.io.formats.flr import read_flstock
from flpy.io.formats.flr_table import read_flr_table, write_flr_table
from flpy.io.formats.lemarns import from_lemarns
from flpy.io.formats.lengths import read_lengths
from flpy.io.formats.lowestoft.stock import read_lowestoft, write_lowestoft
from flpy.io.formats.mizer import from_mizer
from flpy.io.formats.rfiles import read_r
from flpy.io.formats.sam_fit import read_sam_fit, read_sam_stock
from flpy.io.formats.sam_settings import read_sam_settings
from flpy.io.formats.surveys import read_surveys
from flpy.io.formats.synthesis.reading import read_stock_synthesis
from flpy.io.formats.taf import read_taf
from flpy.io.tables.table import read_table, write_table

__all__ = [
    "fishlife_traits",
    "from_lemarns",
    "from_mizer",
    "read_catch_series",
    "read_flr_table",
    "read_flstock",
    "read_lengths",
    "read_lowestoft",
    "read_r",
    "read_sam_fit",
    "read_sam_settings",
    "read_sam_stock",
    "read_stock_synthesis",
    "read_surveys",
    "read_table",
    "read_taf",
    "write_flr_table",
    "write_lowestoft",
    "write_table",
]
