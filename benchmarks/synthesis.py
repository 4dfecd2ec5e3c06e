"""Reading a report of Stock Synthesis, beside splitting its lines into words."""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import flpy
from benchmarks import timing
from flpy.io.formats.synthesis.report import text_of


def main() -> None:
    shared = os.environ.get("FLPY_SHARED")
    reports = sorted(Path(shared, "peer-data", "stock-synthesis").glob("*.sso.gz")) if shared else []
    if not reports:
        sys.exit("This needs real reports; set FLPY_SHARED.")
    warnings.simplefilter("ignore", flpy.FlpyWarning)
    timing.header()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "Report.sso")
        for report in reports:
            path.write_text(text_of(report), encoding="latin-1")
            timing.growth_row(
                f"A report of {path.stat().st_size / 1e6:.1f} MB, beside splitting its lines into words",
                timing.seconds(lambda: flpy.io.read_stock_synthesis(path, fbar_ages=(2, 6)), 9),
                timing.seconds(lambda: [line.split() for line in path.read_text("latin-1").splitlines()], 9),
                3,
            )


if __name__ == "__main__":
    main()
