"""Reference points beside the msy package, and the forecast. Run `python -m benchmarks.advice`; msy takes minutes.

`--no-peer` times flpy alone. Times are CPU times.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import flpy
from benchmarks import timing
from flpy.advice.short_term.assumptions import Spans, mean_biology
from flpy.advice.short_term.forecast import Forecast, msy_rule
from flpy.stock.fields import vectors_of

BLIM, BPA, LAST_YEAR = 65_000, 91_000, 2024
GRID = np.linspace(0, 1, 41)
POINTS = {"fmsy": 0.23, "msy_btrigger": 2.4e5, "blim": 1.9e5}  # high, so that every iteration needs the whole rule

# The same stock, curves, years, errors and grid as `chain` below.
R_CHAIN = """
table <- read.csv("{path}")
quant <- function(name) FLQuant(matrix(table[[name]], nrow=length(unique(table$age)), byrow=TRUE),
                                dimnames=list(age=unique(table$age), year=unique(table$year)))
stock <- FLStock(stock.n=quant("n"), m=quant("m"), mat=quant("maturity"), stock.wt=quant("stock_weight"),
                 catch.n=quant("catch_n"), catch.wt=quant("catch_weight"), landings.n=quant("landings_n"),
                 landings.wt=quant("landings_weight"), discards.n=quant("discards_n"),
                 discards.wt=quant("discards_weight"), harvest=quant("f"), m.spwn=quant("m_before_spawning"),
                 harvest.spwn=quant("f_before_spawning"))
units(harvest(stock)) <- "f"
range(stock)[c("minfbar", "maxfbar")] <- c({ages[0]}, {ages[1]})
catch(stock) <- computeCatch(stock)
landings(stock) <- computeLandings(stock)
AtBlim <- function(ab, ssb) log(ab$a * pmin(ssb, {blim}))
run <- function(fit, ...) eqsim_run(fit, bio.years={last} - c(4, 0), sel.years={last} - c(4, 0),
                                    Fscan=seq(0, 1, len=41), Blim={blim}, Bpa={bpa}, verbose=FALSE, ...)
set.seed(1)
used <- system.time({{
  free <- eqsr_fit(stock, nsamp=1000)
  limit <- run(eqsr_fit(stock, nsamp=1000, models="AtBlim"))
  plain <- run(free, Fcv=0.212, Fphi=0.423)
  ruled <- run(free, Fcv=0.212, Fphi=0.423, Btrigger={bpa})
}})
writeLines(format(c(plain$Refs2["lanF", "medianMSY"], ruled$Refs2["catF", "F05"], limit$Refs2["catF", "F50"])),
           "{path}.points")
cat("", used[["user.self"]] + used[["sys.self"]])
"""


def assessment() -> flpy.results.CatchAtAgeFit:
    return flpy.fit_catch_at_age(*flpy.datasets.invented_stock())


def chain(stock: flpy.Stock, f: np.ndarray | None = GRID) -> flpy.results.IcesReferencePoints:
    return flpy.ices_reference_points(stock, blim=BLIM, bpa_factor=BPA / BLIM, f=f, seed=1)


def peer(stock: flpy.Stock) -> tuple[float | None, list[float]]:
    """The CPU seconds of msy's chain, and its FMSY, Fp.05 and Flim."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stock.csv")
        table = stock.to_dataset().isel(iter=0).to_dataframe(dim_order=["age", "year"])
        table.to_csv(path)
        code = R_CHAIN.format(path=path.as_posix(), ages=stock.fbar_ages, blim=BLIM, bpa=BPA, last=LAST_YEAR)
        seconds = timing.peer_seconds(["FLCore", "msy"], code)
        return seconds, [] if seconds is None else np.loadtxt(f"{path}.points").tolist()


def rule(fit: flpy.results.CatchAtAgeFit, iters: int) -> Callable[[], object]:
    """One year's advice for every iteration, as a management loop would ask for it."""
    draws = vectors_of(fit.draw(iters, seed=1).evolve(f_before_spawning=0.3))
    biology = mean_biology("benchmark", draws, Spans(*[range(LAST_YEAR - 2, LAST_YEAR + 1)] * 3))

    def work() -> object:
        forecast = Forecast(biology, draws["n"][:, -1], [1.2e5] * 3, ("catch", 55_000.0))
        return forecast.advice_year.fish(msy_rule(forecast, **POINTS).f).catch

    return work


def main() -> None:
    fit = assessment()
    stock, name = fit.stock.window(last=LAST_YEAR), "reference points, 1,000 replicates by 41 values of F"
    theirs, points = (None, []) if "--no-peer" in sys.argv else peer(stock)
    timing.header()
    ours = timing.cpu_seconds(lambda: chain(stock))
    if "--no-peer" in sys.argv:
        timing.row(name, timing.duration(ours), "msy not run", "", "300 times", None)
    else:
        timing.speedup_row(name, ours, "msy", theirs, 300)
    timing.row(
        "the same, on flpy's own grid", timing.duration(timing.cpu_seconds(lambda: chain(stock, None))), *[""] * 3, None
    )
    peak = timing.peak_megabytes("from benchmarks import advice; advice.chain(advice.assessment().stock)")
    timing.row("peak memory of the process", f"{peak:.0f} MB", "", "", "under 500 MB", peak < 500)
    options = timing.cpu_seconds(lambda: flpy.catch_options(fit, POINTS, last_data_year=LAST_YEAR, seed=1))
    timing.row("catch options, with 1,000 draws", timing.duration(options), *[""] * 3, None)
    small, large = (timing.cpu_seconds(rule(fit, iters), 9) for iters in (1000, 10_000))
    timing.growth_row("the forecast and MSY rule for 10,000 iterations, beside 1,000", large, small, 12)
    if points:
        own = chain(stock)
        print(f"\nFMSY, Fp.05 and Flim: flpy {np.round([own.fmsy, own.fp05, own.flim], 3)}, msy {np.round(points, 3)}")


if __name__ == "__main__":
    main()
