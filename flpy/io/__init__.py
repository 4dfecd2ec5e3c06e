"""Tables, files from the R tools, and saved results."""

from flpy.io.lemarns import from_lemarns
from flpy.io.rfiles import read_r
from flpy.io.saved import load
from flpy.io.tables import read_table, write_table

__all__ = ["from_lemarns", "load", "read_r", "read_table", "write_table"]
