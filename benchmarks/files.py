"""Reading many stocks from one R file and a large table, and refusing files that are too large. Times are CPU times."""

import contextlib
import gzip
import os
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import flpy
from benchmarks import timing
from flpy.core.errors import TooLargeError
from flpy.io.formats import flr, rfiles
from flpy.io.formats.lowestoft import text
from flpy.io.formats.synthesis import report
from flpy.io.tables import delimited, excel, table

ROWS = 1_600_000


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def many_stocks(path: Path) -> None:
    names = list(flr.stocks_in(rfiles.parse_r(path, path.read_bytes(), flr.Quant)))  # this also warms the parser up
    one = cpu_seconds(lambda: rfiles.parse_r(path, path.read_bytes(), flr.Quant))

    def read_all() -> None:
        for name in names:
            with contextlib.suppress(flpy.FlpyError):  # one has a defect
                flpy.io.read_flstock(path, which=name)

    with mock.patch.object(rfiles, "parse_r", wraps=rfiles.parse_r) as parse:
        whole = cpu_seconds(read_all)
    timing.row(
        f"All {len(names)} stocks of one R file, read in turn",
        timing.duration(whole),
        f"parsing it once {timing.duration(one)}",
        f"{parse.call_count} parse; {whole / one:.2g} times as long",
        "1 parse",
        parse.call_count == 1,
    )


def large_table(path: Path) -> None:
    rng = np.random.default_rng(1)
    columns = {
        "species": rng.choice(["Cod", "Haddock", "Poor cod", "Whiting"], ROWS),
        "year": rng.integers(1960, 2025, ROWS),
        "haul": rng.integers(1, 100_000, ROWS),
        "length": rng.uniform(5, 120, ROWS).round(1),
        **{name: rng.lognormal(3, 1, ROWS).round(5) for name in ("number", "weight", "depth")},
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    ours, theirs = (cpu_seconds(lambda read=read: read(path)) for read in (flpy.io.read_table, pd.read_csv))
    work = f"A CSV file of {path.stat().st_size / 1e6:.0f} MB and {ROWS * len(columns) / 1e6:.0f} million cells"
    beside = f"pandas {timing.duration(theirs)}"
    timing.row(work, timing.duration(ours), beside, f"{ours / theirs:.2g} times as long", "under 10 s", ours < 10)
    peak, bare = (
        timing.peak_megabytes(f"import flpy, pandas; {read}({str(path)!r})")
        for read in ("flpy.io.read_table", "pandas.read_csv")
    )
    beside = f"pandas {bare:.0f} MB"
    timing.row("Its memory", f"{peak:.0f} MB", beside, "peak of the whole process", "under 1,000 MB", peak < 1000)


def refusals(folder: Path) -> None:
    def padded(name: str, start: bytes, limit: int) -> Path:
        with open(folder / name, "wb") as file:
            file.write(start)
            file.truncate(limit + 1)
        return folder / name

    def packed(name: str, start: bytes, limit: int) -> Path:
        with gzip.open(folder / name, "wb", compresslevel=1) as file:
            file.writelines([start, *[b"0 " * 500_000] * (limit // 1_000_000)])
        return folder / name

    def refuse(read: Callable[[Path], object], path: Path) -> None:
        with contextlib.suppress(TooLargeError):
            read(path)
            sys.exit(f"{path.name} was not refused.")

    (folder / "cells.csv").write_text("a,b,c,d\n" + "1,2,3,4\n" * (delimited.MAX_CELLS // 4))
    with zipfile.ZipFile(folder / "book.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(excel.MAX_UNPACKED_BYTES + 1))
    io = flpy.io
    groups = {
        "a table, R file, SAM file or report of too many bytes": [
            (io.read_table, padded("table.csv", b"a,b\n", table.MAX_BYTES)),
            (io.read_flstock, padded("stock.rda", b"RDX3\n", rfiles.MAX_BYTES)),
            (io.read_lowestoft, padded("cn.dat", b"Catch\n", text.MAX_BYTES)),
            (io.read_stock_synthesis, padded("Report.sso", b"#V3.30\n", report.MAX_BYTES)),
        ],
        "a table of too many cells, or a workbook that unpacks to too much": [
            (io.read_table, folder / "cells.csv"),
            (io.read_table, folder / "book.xlsx"),
        ],
        "an R file or report that unpacks to too much": [
            (io.read_flstock, packed("packed.rda", b"RDX3\n", rfiles.MAX_BYTES)),
            (io.read_stock_synthesis, packed("Report.sso.gz", b"#V3.30\n", report.MAX_BYTES)),
        ],
    }
    for work, cases in groups.items():
        slowest = max(cpu_seconds(lambda case=case: refuse(*case)) for case in cases)
        timing.row(f"Refusing {work}", timing.duration(slowest), "", "the slowest", "under 2 s", slowest < 2)


def main() -> None:
    warnings.simplefilter("ignore", flpy.FlpyWarning)
    timing.header()
    if shared := os.environ.get("FLPY_SHARED"):
        many_stocks(Path(shared, "peer-data/real-files/laurieKell+icesdata/data/icesdata.RData"))
    else:
        print("The file of many stocks is left out; set FLPY_SHARED.", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        large_table(Path(folder, "hauls.csv"))
        refusals(Path(folder))


if __name__ == "__main__":
    main()
