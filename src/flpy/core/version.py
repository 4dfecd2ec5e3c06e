"""The version of flpy, where every layer can read it."""

import time

VERSION = "0.1.0"

# `import flpy` loads this module first, so a source file that changed later may differ from what is in memory.
IMPORTED_AT = time.time()
