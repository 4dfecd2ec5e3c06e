"""Tables, files from the R tools, and saved results."""

from flpy.io.rfiles import read_r
from flpy.io.tables import read_table, write_table

__all__ = ["read_r", "read_table", "write_table"]
