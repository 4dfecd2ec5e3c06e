"""The community engine beside LeMaRns: `python -m benchmarks.community`. The factorial is in `studies`."""

import os
import statistics
import tempfile

import flpy
from benchmarks import timing
from flpy.community.engine.rates import tables_of
from flpy.core.files import data_path

LEMARNS_RUN = """
folder <- "{folder}"
species <- read.csv(file.path(folder, "species.csv"))
gears <- read.csv(file.path(folder, "gears.csv"))
tau <- as.matrix(read.csv(file.path(folder, "diet.csv"), row.names = 1))
params <- suppressWarnings(LeMansParam(species, gears[1:4], tau = tau, eta = gears$eta, L50 = gears$L50, other = 1e12))
effort <- matrix(0.5, 50, 4)
cat(median(replicate(7, sum(system.time(run_LeMans(params, years = 50, effort = effort))[1:2]))))
"""
TIMED = "import time; {setup}; start = time.perf_counter(); {work}; print(time.perf_counter() - start)"
FIRST_RUN = TIMED.format(setup="import flpy", work="c, f = flpy.datasets.north_sea(); c.project(f, 0.5, years=50)")


def lemarns_run():
    """The CPU time of one 50-year North Sea run."""
    return timing.peer_seconds(["LeMaRns"], LEMARNS_RUN.format(folder=data_path("north_sea").as_posix()))


def one_run_row(community, fleet):
    """The medians of three turns of each side."""
    turns = [
        (timing.cpu_seconds(lambda: community.project(fleet, 0.5, years=50), 301), lemarns_run()) for _ in range(3)
    ]
    ours, theirs = (None if None in times else statistics.median(times) for times in zip(*turns, strict=True))
    timing.speedup_row("One 50-year North Sea run, every step kept, in CPU time", ours, "LeMaRns", theirs, 100)


def seconds_per_step(community, years):
    return timing.seconds(lambda: community.project(years=years), 9) / (years * community.steps_per_year)


def main():
    community, fleet = flpy.datasets.north_sea()
    timing.header()
    one_run_row(community, fleet)

    # The same step for both, so that the work of each year weighs the same.
    fine = community.evolve(n_classes=333, step="auto")
    coarse = community.evolve(step=1 / fine.steps_per_year)
    cells = [len(tables_of(each).cells) for each in (fine, coarse)]
    work = "Time per step, {:,} live cells beside {:,}".format(*cells)
    in_turn = [[seconds_per_step(each, 10) for each in (fine, coarse)] for _ in range(5)]
    timing.growth_row(work, *map(statistics.median, zip(*in_turn, strict=True)), 25)

    with tempfile.TemporaryDirectory() as cache:
        # With compiled bytecode for all, as after an install.
        env = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        statements = ("import xarray", "import flpy", "from flpy import Community, Stock, evaluate, fit_production")
        times = [
            [timing.in_fresh_process(TIMED.format(setup="pass", work=statement), env) for statement in statements]
            for _ in range(10)
        ]
    baseline, package, models = map(statistics.median, zip(*times[1:], strict=True))
    timing.growth_row("`import flpy` beside `import xarray`", package, baseline, 1.5)
    timing.growth_row("The same, with all three models and the MSE loaded", models, baseline, 1.5)

    with tempfile.TemporaryDirectory() as cache:
        first, later = (timing.in_fresh_process(FIRST_RUN, os.environ | {"NUMBA_CACHE_DIR": cache}) for _ in range(2))
    beside = f"{timing.duration(later)} in a later process"
    timing.row("First run, compiling included", timing.duration(first), beside, "", "about 10 s", first <= 10)


if __name__ == "__main__":
    main()
