"""Surplus-production fits beside MQMF. Run as `python -m benchmarks.production`."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import flpy
from benchmarks import timing

SPICT_SECONDS = 2.0  # one fit of the albacore series, measured elsewhere


def series() -> pd.DataFrame:
    """The albacore series if FLPY_SHARED has it; otherwise a simulated one of the same length."""
    path = Path(os.environ.get("FLPY_SHARED", "")) / "peer-data" / "production" / "albacore.csv"
    if path.is_file():
        return pd.read_csv(path)
    print("FLPY_SHARED does not hold the albacore series, so a simulated one is used.", file=sys.stderr)
    rates = np.r_[np.linspace(0.05, 0.3, 14), np.full(9, 0.1)]
    return flpy.ProductionModel(r=0.3, k=250).project(harvest_rate=rates, index_sd=0.1, seed=1).observations()


def mqmf_seconds(table: pd.DataFrame, work: str, repeats: int) -> float | None:
    """Time R `work`, which may use the series `fish`, a start near the optimum `start`, and that optimum `best`."""
    year, catch, index = (f"c({', '.join(map(str, column))})" for _, column in table.items())
    code = f"""
    fish <- cbind(year = {year}, catch = {catch}, cpue = {index})
    start <- log(c(0.3, 300, 0.2))
    best <- fitSPM(start, fish)$estimate
    cat(system.time(for (i in 1:{repeats}) {work})[["elapsed"]] / {repeats})
    """
    return timing.peer_seconds(["MQMF"], code)


def main() -> None:
    table = series()
    fit = flpy.fit_production(table)
    timing.header()
    timing.speedup_row(
        "1,000 bootstrap refits, one thread",
        timing.seconds(lambda: fit.bootstrap(1000, seed=1, workers=1), 9),
        "MQMF",
        mqmf_seconds(table, "spmboot(best, fish, iter = 1000)", 1),
        100,
    )
    timing.speedup_row(
        "One default fit with multi-start, standard errors and flags",
        timing.seconds(lambda: flpy.fit_production(table), 51),
        "MQMF",
        mqmf_seconds(table, "fitSPM(start, fish)", 100),
        1,
    )
    timing.speedup_row(
        "One state-space fit with standard errors",
        timing.seconds(lambda: flpy.fit_production(table, method="state_space"), 11),
        "SPiCT (a quoted figure, not run here)",
        SPICT_SECONDS,
        20,
    )


if __name__ == "__main__":
    main()
