"""Community studies beside LeMaRns. By default LeMaRns is timed on a sample of its runs; `--full` runs them all.

Both sides use LeMaRns' own North Sea if FLPY_SHARED names the folder that holds it. Otherwise flpy uses the bundled
one, which has the same species and classes.
"""

import argparse
import functools
import os
import tempfile
import warnings
from pathlib import Path

import numba
import numpy as np

import flpy
from benchmarks import timing
from flpy.community.engine.cells import PANEL
from flpy.community.engine.rates import tables_of
from flpy.core.simd.tiles import has_wide_registers
from flpy.core.simd.vectors import load, store

LEVELS = [0, 0.5, 1, 1.5, 2]
SCENARIOS, NASH_RUNS, MEMBERS = 625, 1147, 78_125
SAMPLE = 15
PER_CELL = 55  # operations in a step, over half of them in the exponential

SPIN_UP = """
years_of <- function(params, start, effort, years)
  run_LeMans(params, N0 = start, years = years, effort = matrix(effort, years, length(effort), byrow = TRUE))
build <- function(gears, ...)
  suppressMessages(suppressWarnings(
    LeMansParam(NS_par, gears, tau = NS_tau, eta = NS_eta, L50 = NS_L50, other = NS_other, ...)))
params <- build(NS_mixed_fish)
unfished <- run_LeMans(params, years = 50, effort = matrix(0, 50, 4))
start <- unfished@N[, , 501]
elapsed <- function(work) sum(system.time(work)[1:2])  # CPU time
"""
FACTORIAL = """
reference <- colMeans(get_SSB(params, unfished, time_steps = 492:501))
grid <- as.matrix(expand.grid(rep(list(seq(0, 2, 0.5)), 4)))
one <- function(effort) {{
  run <- years_of(params, start, effort, 50)
  last <- 492:501
  c(mean(get_LFI(params, run, time_steps = last, length_LFI = 40)), mean(get_TyL(params, run, time_steps = last)),
    mean(get_MML(params, run, time_steps = last)), colMeans(get_SSB(params, run, time_steps = last)) / reference)
}}
invisible(one(grid[1, ]))
rows <- round(seq(1, 625, length.out = {runs}))
cat(elapsed(for (row in rows) one(grid[row, ])) * 625 / {runs})
"""
NASH = """
gears <- data.frame(catch_species = NS_par$species_names, curve = "logistic", gear_name = NS_par$species_names,
                    max_catchability = 1)
params <- build(gears)
catch_at <- function(x, i, f) {{
  f[i] <- x
  sum(years_of(params, start, f, 20)@Catch[, i, 192:201])
}}
f <- rep(0.3, 21)
invisible(catch_at(0.5, 1, f))
cat({timed})
"""
NASH_SAMPLE = f"elapsed(for (i in 1:{SAMPLE}) catch_at(0.5, i, f)) * {NASH_RUNS} / {SAMPLE}"
NASH_FULL = """elapsed(repeat {
  before <- f
  for (i in 1:21) f[i] <- optimize(function(x) catch_at(x, i, f), c(0, 2), maximum = TRUE)$maximum
  if (max(abs(f - before)) < 0.01) break
})"""
MEMBER = f"""
one <- function() get_SSB(params, run_LeMans(params, years = 50, effort = matrix(0, 50, 4)), time_steps = 492:501)
cat(elapsed(for (i in 1:{SAMPLE}) one()) / {SAMPLE})
"""


def north_sea():
    shared = os.environ.get("FLPY_SHARED")
    if shared:
        return flpy.datasets.north_sea(source="lemarns", folder=Path(shared) / "peer-data" / "lemarns")
    return flpy.datasets.north_sea()


def factorial(community, fleet, start, levels=LEVELS, **options):
    return flpy.factorial(community, fleet, levels=levels, years=50, start=start, progress=False, **options).to_frame()


def operations_per_step(community):
    """Floating-point operations in a step: the two passes of factored predation, and the work on each cell.

    Those on padding are not counted.
    """
    tables = tables_of(community)
    predation, terms = tables.predation, len(tables.predation.prey_basis) * PANEL
    prey = np.count_nonzero(predation.prey_basis[0].any(axis=1))
    products = prey + len(predation.predators) + np.count_nonzero(predation.links)
    return 4 * terms * products + PER_CELL * len(tables.cells)


def peak_gflops():
    """The most that one core can do: multiply-adds that wait for nothing and never leave the registers."""
    width, rounds = 96 if has_wide_registers() else 48, 20_000_000

    @numba.njit
    def spin(values):
        sums = load(values, 0, width)
        for _ in range(rounds):
            sums = sums * 0.999 + 0.001
        store(values, 0, sums)

    return 2 * width * rounds / timing.cpu_seconds(lambda: spin(np.linspace(0, 2, width)), 9) / 1e9


def factorial_rows(community, fleet, start, full):
    """Three runs of each side: as a user runs it, and on one core. Then the arithmetic beside that core's peak."""
    peer, shares = "LeMaRns" if full else f"LeMaRns ({SAMPLE} of its {SCENARIOS} runs, scaled)", []
    operations = SCENARIOS * 50 * community.steps_per_year * operations_per_step(community)

    def ours():
        wall = timing.seconds(lambda: factorial(community, fleet, start), 3)
        return wall, timing.cpu_seconds(lambda: factorial(community, fleet, start, workers=1), 3), peak_gflops()

    for number in (1, 2, 3):
        # A shared machine slows for seconds at a time, so flpy is timed in spells on both sides of its peer.
        before = [ours() for _ in range(3)]
        theirs = lemarns(FACTORIAL.format(runs=SCENARIOS if full else SAMPLE))
        wall, alone, peak = np.median(before + [ours() for _ in range(3)], axis=0)
        shares.append((operations / alone / 1e9, peak))
        work = f"The factorial: 625 runs of 50 years, with summaries (run {number})"
        timing.speedup_row(work, wall, peer, theirs, 600)
        timing.speedup_row("The same on one core, in CPU time", alone, "the same", theirs, 600)
    rate, peak = np.median(shares, axis=0)
    beside = f"the core's peak, {peak:.0f} GFLOP/s"
    print(f"| The factorial's arithmetic on one core | {rate:.0f} GFLOP/s | {beside} | {rate / peak:.0%} of it | | |")


def ensemble(community):
    """Seven factors of five levels. The diets run from the community's own to one in which all eat all."""
    diet = community.diet.to_pandas()
    factors = [
        flpy.Factor("recruitment_slope", times=[0.25, 0.5, 1, 2, 4]),
        flpy.Factor("recruitment_plateau", times=[0.5, 0.7, 1, 1.4, 2]),
        flpy.Factor("natural_mortality_m", times=[0.5, 0.75, 1, 1.25, 1.5]),
        flpy.Factor("growth_efficiency", [0.3, 0.4, 0.5, 0.6, 0.7]),
        flpy.Factor("diet", [diet + (1 - diet) * share for share in (0, 0.1, 0.25, 0.5, 1)]),
        flpy.Factor("prey_ratio", [-2.75, -2.5, -2.25, -2, -1.75]),
        flpy.Factor("prey_ratio_variance", [0.3, 0.4, 0.5, 0.75, 1]),
    ]
    return flpy.Ensemble.from_grid(community, factors)


def lemarns(code):
    return timing.peer_seconds(["LeMaRns"], SPIN_UP + code)


def memory_row(work, megabytes, limit):
    timing.row(work, f"{megabytes:.0f} MB", "", "peak of the whole process", f"under {limit:,} MB", megabytes < limit)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="run LeMaRns' whole factorial and Nash search (minutes)")
    full = parser.parse_args().full
    warnings.filterwarnings("ignore", "nash_equilibrium: .* on a bound", flpy.FlpyWarning)
    community, fleet = north_sea()
    start = community.project(years=50)
    fresh = "import time; from benchmarks.studies import *; community, fleet = north_sea()\n"
    timing.header()

    factorial_rows(community, fleet, start, full)
    peak = timing.peak_megabytes(fresh + "factorial(community, fleet, community.project(years=50))")
    memory_row("The factorial's memory", peak, 500)

    finer = dict.fromkeys(fleet.names, LEVELS) | {fleet.names[0]: np.linspace(0, 2, 50)}
    sizes = [functools.partial(factorial, community, fleet, start, levels) for levels in (finer, LEVELS)]
    in_turn = [[timing.seconds(work, repeats=1) for work in sizes] for _ in range(5)]
    timing.growth_row("Ten times the scenarios", *np.median(in_turn, axis=0), 11)

    ours = timing.seconds(lambda: flpy.nash_equilibrium(community, fleet, years=20, start=start, tolerance=0.001))
    peer = "LeMaRns to 0.01" + ("" if full else f" ({SAMPLE} of its {NASH_RUNS:,} runs, scaled)")
    theirs = lemarns(NASH.format(timed=NASH_FULL if full else NASH_SAMPLE))
    timing.speedup_row("The Nash equilibrium of 21 species, to 0.001", ours, peer, theirs, 200)

    seconds, peak = ensemble_figures(fresh)
    peer = f"LeMaRns (mean of {SAMPLE} runs, not counting the building)"
    work = f"One member of {MEMBERS:,}, built and run for 50 years ({seconds:.0f} s in all)"
    timing.speedup_row(work, seconds / MEMBERS, peer, lemarns(MEMBER), 200)
    memory_row("The ensemble's memory", peak, 1000)


def ensemble_figures(fresh):
    """Seconds and peak megabytes of the whole ensemble, from one fresh process, for the run is long."""
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder) / "seconds"
        peak = timing.peak_megabytes(
            f"{fresh}community.project(years=1); began = time.perf_counter()\n"
            "run = ensemble(community).project(years=50, progress=False)\n"
            "assert len(run.ensemble) == MEMBERS\n"
            f"Path({str(record)!r}).write_text(str(time.perf_counter() - began))"
        )
        return float(record.read_text()), peak


if __name__ == "__main__":
    main()
