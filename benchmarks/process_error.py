"""Bias of a state-space fit's `process_sd`, and coverage of its forecasts. Run as `python -m benchmarks.process_error`.

Each case simulates series of 40 years, fits them by maximum and by restricted likelihood, and forecasts 5 years of a
constant catch, which the true stock then undergoes. An optional argument is the number of series.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import flpy

TRUTH = flpy.ProductionModel(r=0.4, k=1000)
HARVEST = np.r_[np.linspace(0.02, 0.38, 18), np.full(12, 0.08), np.linspace(0.1, 0.25, 10)]
CATCH, AHEAD = 70.0, 5
NO_PRIORS = {"process_sd": None, "index_sd": None}
CASES = [  # process sd, index sd, priors
    (0.04, 0.15, None),
    (0.07, 0.15, None),
    (0.10, 0.15, None),
    (0.15, 0.15, None),
    (0.10, 0.30, None),
    (0.10, 0.10, NO_PRIORS),
]


def measure(process_sd: float, index_sd: float, priors: dict[str, None] | None, count: int) -> list[dict[str, object]]:
    """A row for each of the two methods. Every series counts in the bias, whether its fit is reliable or not."""
    errors = {"process_sd": process_sd, "process_on": "biomass"}
    start = TRUTH.k * np.exp(process_sd * np.random.default_rng(1).normal(size=count))
    past = TRUTH.project(biomass=start, harvest_rate=HARVEST, index_sd=index_sd, seed=1, **errors)
    future = TRUTH.project(biomass=past.biomass()[-1], catch=CATCH, years=AHEAD, first_year=41, seed=1, **errors)
    rows: list[dict[str, object]] = []
    for restricted in (False, True):
        sds, covered, reliable = [], [], []
        for i in range(count):
            fit = flpy.fit_production(past.observations(i), method="state_space", priors=priors, restricted=restricted)
            sds.append(fit.estimates["process_sd"] / process_sd - 1)
            reliable.append(fit.reliable)
            if fit.reliable:
                status = fit.forecast([CATCH], years=AHEAD, iters=400, seed=i).b_over_bmsy().values[0, [1, AHEAD]]
                lower, upper = np.quantile(status, [0.05, 0.95], axis=1)
                true = future.biomass().values[[1, AHEAD], i] / TRUTH.bmsy
                covered.append((lower <= true) & (true <= upper))
        first, last = np.mean(covered, axis=0)
        case = {"process_sd": process_sd, "index_sd": index_sd, "priors": "none" if priors else "default"}
        found = {"median bias": np.median(sds), "mean bias": np.mean(sds), "reliable": np.mean(reliable)}
        rows.append(case | {"restricted": restricted} | found | {"90% covers, year 1": first, "year 5": last})
    return rows


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    warnings.simplefilter("ignore", flpy.FlpyWarning)
    table = pd.DataFrame([row for case in CASES for row in measure(*case, count)])
    print(f"{count} series a case; coverage is of B/Bmsy, among the reliable fits.")
    print(table.to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
