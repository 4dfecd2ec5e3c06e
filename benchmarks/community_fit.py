"""The North Sea fitted to ICES's estimates, beside LeMaRns: `python -m benchmarks.community_fit`.

FLPY_SHARED must name the folder that holds those estimates. `--hindcast` adds five refits, and their skill.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import flpy
from benchmarks import timing
from benchmarks.community import lemarns_run

OTHERS_F, DRAWS, RUNS = 0.2, 200, 200


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hindcast", action="store_true")
    hindcast = parser.parse_args().hindcast
    if "FLPY_SHARED" not in os.environ:
        sys.exit("Set FLPY_SHARED to the folder that holds peer-data/community/north_sea_history.csv.")
    table = pd.read_csv(Path(os.environ["FLPY_SHARED"], "peer-data", "community", "north_sea_history.csv"))
    community, fleet = flpy.datasets.north_sea()
    f = table.pivot(index="year", columns="species", values="f").reindex(columns=community.names, fill_value=OTHERS_F)
    community.project(years=1)  # compiles
    before, began = lemarns_run(), time.process_time()
    fit = flpy.fit_community(community, fleet, f=f, ssb=table, catch=table, workers=1, progress=False)
    fit.draw(DRAWS, seed=1, workers=1)
    ours, megabytes = time.process_time() - began, timing.own_peak_megabytes()
    theirs = before and RUNS * (before + lemarns_run()) / 2
    timing.header()
    peer = f"{RUNS} LeMaRns runs (14 of them, scaled)"
    timing.speedup_row(f"The North Sea fit and {DRAWS} draws, in CPU time", ours, peer, theirs, 1)
    timing.row("Its memory", f"{megabytes:.0f} MB", "", "peak of the whole process", "under 1,000 MB", megabytes < 1000)
    print(
        fit, "\nMedian absolute log error:", np.abs(fit.residuals()).median(["year", "species"]).to_pandas(), flush=True
    )
    for horizon in (1, 3, 5) if hindcast else ():
        print(fit.hindcast(5, horizon=horizon, workers=1, progress=False))


if __name__ == "__main__":
    main()
