"""LBSPR fits beside the R package. Run as `python -m benchmarks.lengths`."""

import time
import warnings

import numpy as np
import pandas as pd

import flpy
from benchmarks import timing

FITS = 1000
FISH = {"linf": 100, "m_over_k": 1.5, "l50": 66, "l95": 70}
LENGTHS = np.arange(2.5, 130, 5)


def samples() -> pd.DataFrame:
    """Samples of 1,000 fish in 26 classes, at an F/M from 0.3 to 3."""
    from flpy.length_based.estimates import expected_shares
    from flpy.length_based.model import Biology

    truths = np.array([[50, 65, f_over_m] for f_over_m in np.linspace(0.3, 3, FITS)])
    fish = Biology(**FISH, cv_linf=0.1, fecundity_power=3, m_power=0)
    shares, random = expected_shares("benchmark", fish, LENGTHS, truths, None), np.random.default_rng(1)
    return pd.DataFrame({year + 1: random.multinomial(1000, row) for year, row in enumerate(shares)}, LENGTHS)


def lbspr_seconds(table: pd.DataFrame) -> float | None:
    """CPU time of the R package's fits. It takes 50 years at a time, so that its smoother adds next to nothing."""
    rows = ",\n".join(", ".join(map(str, column)) for _, column in table.items())
    code = f"""
    counts <- matrix(c({rows}), nrow = {len(table)})
    fish <- new("LB_pars", verbose = FALSE)
    fish@Linf <- {FISH["linf"]}; fish@MK <- {FISH["m_over_k"]}; fish@L50 <- {FISH["l50"]}; fish@L95 <- {FISH["l95"]}
    lengths <- new("LB_lengths", verbose = FALSE)
    lengths@LMids <- c({", ".join(map(str, table.index))}); lengths@Years <- 1:50; lengths@NYears <- 50
    used <- system.time(for (first in seq(1, {FITS}, 50)) {{
        lengths@LData <- counts[, first + 0:49]
        suppressWarnings(suppressMessages(LBSPRfit(fish, lengths, verbose = FALSE)))
    }})
    cat("", used[["user.self"]] + used[["sys.self"]])
    """
    return timing.peer_seconds(["LBSPR"], code)


def cpu_seconds(table: pd.DataFrame, **options: object) -> float:
    """Median CPU time of a fit and its table, after one that warms it up."""
    times = []
    for _ in range(6):
        start = time.process_time()
        flpy.fit_lbspr(table, **FISH, **options).to_frame()
        times.append(time.process_time() - start)
    return float(np.median(times[1:]))


def main() -> None:
    warnings.simplefilter("ignore", flpy.FlpyWarning)
    table = samples()
    theirs = lbspr_seconds(table)
    timing.header()
    timing.speedup_row("1,000 LBSPR fits with standard errors, one thread", cpu_seconds(table), "LBSPR", theirs, 200)
    drawn = cpu_seconds(table[[FITS // 2]], sd={"linf": 0.05, "m_over_k": 0.2}, draws=FITS, seed=1)
    timing.speedup_row("One year fitted for 1,000 drawn life histories", drawn, "1,000 LBSPR fits", theirs, 200)


if __name__ == "__main__":
    main()
