"""The catch-at-age assessment beside SAM, in CPU time. Run as `python -m benchmarks.assessment [STOCK ...]`.

SAM takes about five minutes for all the stocks. `--no-peer` uses the times that came with its reference values instead.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import flpy
from benchmarks import invented, timing
from flpy.assessment.estimate import warm_search
from flpy.assessment.fit import estimate_in
from flpy.results import CatchAtAgeFit
from tests.assessment import cases

PEELS = 5
# By the names that the reference values have for SAM's times.
TARGETS = {
    "fit": ("a fit with all standard errors", 50),
    "retro": ("a five-peel retrospective", 100),
    "warm_search_only": ("a warm refit, beside the bare search", 150),
}
SAM = """
setwd("{folder}")
cpu <- function(work) sum(system.time(work)[1:2])
read <- function(name) read.ices(paste0(name, ".dat"))
fleets <- c(list(read("cn")), read("survey"))
{weights}
data <- setup.sam.data(
    surveys = fleets[-1], residual.fleet = fleets[[1]], prop.mature = read("mo"), stock.mean.weight = read("sw"),
    catch.mean.weight = read("cw"), dis.mean.weight = read("dw"), land.mean.weight = read("lw"), prop.f = read("pf"),
    prop.m = read("pm"), natural.mortality = read("nm"), land.frac = read("lf"))
conf <- loadConf(data, "{cfg}", patch = TRUE)
start <- defpar(data, conf)
map <- list()
{fixed}
whole <- cpu(fit <- sam.fit(data, conf, start, map = map, silent = TRUE))
stopifnot(abs(fit$opt$objective - {objective}) < 1e-3)
peeling <- cpu(peels <- retro(fit, year = {peels}, ncores = 1, map = map, silent = TRUE))
earlier <- peels[[1]]$pl
for (name in c("logN", "logF")) earlier[[name]] <- cbind(earlier[[name]], earlier[[name]][, ncol(earlier[[name]])])
for (name in names(start)) if (length(start[[name]])) start[[name]][] <- earlier[[name]]
warm <- cpu({{
    # SAM only warns when it sets a start aside, and that would time a cold search.
    model <- withCallingHandlers(sam.fit(data, conf, start, map = map, run = FALSE, silent = TRUE)$obj, warning = stop)
    end <- nlminb(model$par, model$fn, model$gr, control = list(eval.max = 2000, iter.max = 1000, rel.tol = 1e-10))
}})
stopifnot(abs(end$objective - {objective}) < 1e-2)
cat("\\n", whole, peeling, warm)
"""
FIRST_FIT = """
import time, flpy
given = flpy.datasets.invented_stock()
start = time.process_time()
flpy.fit_catch_at_age(*given)
print(time.process_time() - start)
"""


def cpu_seconds(work: Callable[[], object]) -> float:
    """Median CPU time of a second's calls of `work`, after one that warms it up."""
    work()
    times: list[float] = []
    while sum(times) < 1:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def sam_seconds(given: cases.Case, folders: Path) -> dict[str, float] | None:
    """SAM's time for each of the targets, if it is installed. It must reach the reference's objective."""
    reference = given.reference
    weights = [
        f'attr(fleets[[{x["fleet"]}]], "weight") <- {x["weight"].removesuffix("value")}'
        f'as.matrix(read.table("{x["file"]}"))'
        for x in reference["weights"]
    ]
    fixed = [
        f"start${x['name']}[{x['index'] + 1}] <- {x['value']}\n"
        f"map${x['name']} <- factor(replace(seq_along(start${x['name']}), {x['index'] + 1}, NA))"
        for x in reference["fixed"]
    ]
    code = SAM.format(
        folder=(folders / reference["folder"]).as_posix(),
        cfg=reference["cfg"],
        weights="\n".join(weights),
        fixed="\n".join(fixed),
        objective=reference["optimum"]["objective"],
        peels=PEELS,
    )
    printed = timing.peer_output(["stockassessment"], code)
    return None if printed is None else dict(zip(TARGETS, map(float, printed.split()[-3:]), strict=True))


def warm_refit(fit: CatchAtAgeFit) -> Callable[[], object]:
    """The last of a row of yearly refits, each from the one before, as in a management loop."""
    full = estimate_in(fit)
    *later, first = (estimate_in(peel) for peel in fit.retrospective(PEELS).peels)
    point, years = first.point, first.data.years
    for peel in reversed(later):
        point, years = warm_search(peel.data, full.design, point, years), peel.data.years
    if abs(warm_search(full.data, full.design, point, years).objective - fit.objective) > 1e-4:
        raise RuntimeError("The warm refit did not reach the fit's optimum.")
    return lambda: warm_search(full.data, full.design, point, years)


def beside_sam(name: str, shared: Path | None, has_peer: bool) -> None:
    given, fit = cases.case(name, shared), cases.fitted(name, shared)
    folders = shared / "peer-data" / "assessment" if shared and name not in cases.SYNTHETIC else cases.HERE
    works = {
        "fit": lambda: flpy.fit_catch_at_age(given.stock, given.surveys, settings=given.settings).to_frame(),
        "retro": lambda: fit.retrospective(PEELS).mohns_rho(),
        "warm_search_only": warm_refit(fit),
    }
    before = {key: cpu_seconds(work) for key, work in works.items()}
    measured = sam_seconds(given, folders) if has_peer else None
    peer, theirs = ("SAM", measured) if measured else ("SAM (quoted)", given.reference["cpu_seconds"])
    for key, (work, target) in TARGETS.items():
        ours = (before[key] + cpu_seconds(works[key])) / 2  # on both sides of SAM, as a shared machine's speed drifts
        timing.speedup_row(f"`{name}`: {work}", ours, peer, theirs[key], target)


def cost_of_years(count: int) -> tuple[float, float]:
    """The time and the peak megabytes of a fit to `count` years of the invented stock."""
    stock, surveys, _ = invented.simulate(1, count)
    seconds = cpu_seconds(lambda: flpy.fit_catch_at_age(stock, surveys).to_frame())
    tracemalloc.start()  # the kernels allocate nothing, so this sees all
    flpy.fit_catch_at_age(stock, surveys).to_frame()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def first_compile() -> None:
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        first = subprocess.run([sys.executable, "-c", FIRST_FIT], capture_output=True, text=True, check=True, env=env)
        later = timing.in_fresh_process(FIRST_FIT, env)
    seconds, has_message = float(first.stdout), "compiling" in first.stderr
    timing.row(
        "First fit, compiling included",
        timing.duration(seconds),
        f"{timing.duration(later)} in a later process",
        "with a message" if has_message else "no message",
        "under 30 s",
        seconds < 30 and has_message,
    )


def main() -> None:
    shared = Path(folder) if (folder := os.environ.get("FLPY_SHARED")) else None
    stocks = ["synthetic", *(cases.REAL if shared else ())]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", nargs="*", metavar="STOCK", help=", ".join(stocks))
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.stocks) - set(stocks):
        parser.error(f"there is no stock {min(unknown)!r}; the real ones need FLPY_SHARED")
    if not shared:
        print("FLPY_SHARED is not set, so a simulated stock stands in for the real ones.", file=sys.stderr)
    timing.header()
    for name in options.stocks or (cases.REAL if shared else stocks):
        beside_sam(name, shared, not options.no_peer)
    (short, small), (long, large) = cost_of_years(41), cost_of_years(410)
    timing.growth_row("Ten times the years: time", long, short, 15)
    ratio = f"{large / small:.3g} times as much"
    timing.row(
        "Ten times the years: peak memory",
        f"{large:.3g} MB",
        f"{small:.3g} MB",
        ratio,
        "at most 15",
        large <= 15 * small,
    )
    first_compile()


if __name__ == "__main__":
    main()
