"""Age-structured stocks beside FLR. Run `python -m benchmarks.stock`; FLR takes several minutes.

`--no-peer` times flpy alone.
"""

import sys
import tracemalloc
from collections.abc import Callable

import flpy
from benchmarks import timing

PACKAGES = ["FLCore", "FLBRP", "FLife", "FLasher"]
F = 0.15

# The same fish as `life_history` below.
R_SETUP = """
set.seed(1)
given <- function(n) {
  par <- propagate(FLPar(linf=100, k=0.15, t0=-0.5, a=1e-5, b=3, l50=50, s=0.8, v=1000), n)
  if (n > 1) par["k"] <- 0.15 * exp(rnorm(n, 0, 0.1))
  lhPar(par)
}
"""
R_EQUILIBRIUM = """
par <- given(101)
cat(system.time({eq <- lhEql(par); points <- refpts(eq)})[["elapsed"]])
"""
R_PROJECTION = """
eq <- lhEql(given(1))
fbar(eq) <- FLQuant(rep(0.1, {years} + 1))
stock <- propagate(as(brp(eq), "FLStock"), 1000)
deviances <- rlnorm(1000, rec(stock)[, , , , , 1] %=% 0, 0.3)
control <- fwdControl(year=2:({years} + 1), quant="{quantity}", value={value})
cat(system.time(run <- fwd(stock, control=control, sr=eq, residuals=deviances))[["elapsed"]])
"""


def life_history() -> flpy.LifeHistory:
    return flpy.LifeHistory(linf=100, k=0.15, t0=-0.5, weight_a=1e-5, l50=50, steepness=0.8)


def equilibrium(iters: int) -> Callable[[], object]:
    draws = life_history().draw(iters, sd={"k": 0.1}, seed=1)

    def work() -> object:
        model = draws.equilibrium()
        return model.reference_points(spr=()), model.curves()

    return work


def projection(iters: int, years: int, quantity: str) -> Callable[[], object]:
    stock = life_history().equilibrium().stock(f=0.1)
    target = {quantity: F if quantity == "f" else 0.8 * stock.catch().item()}
    # Catches are worked out on request, and FLR's time includes them.
    return lambda: stock.project(**target, years=years, iters=iters, recruitment_sd=0.3, seed=1).catch()


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    cases = [
        ("equilibrium and reference points, 101 life histories", 101, equilibrium, R_EQUILIBRIUM),
        (
            "projection at F, 1,000 iterations by 50 years",
            1000,
            lambda iters: projection(iters, 50, "f"),
            R_PROJECTION.format(years=50, quantity="fbar", value=F),
        ),
        (
            "projection to catch, 1,000 iterations by 30 years",
            1000,
            lambda iters: projection(iters, 30, "catch"),
            R_PROJECTION.format(years=30, quantity="catch", value="0.8 * c(catch(stock))[1]"),
        ),
    ]
    timing.header()
    for name, iters, prepare, code in cases:
        small, large = prepare(iters), prepare(10 * iters)
        ours = timing.seconds(small, 9)
        if "--no-peer" in sys.argv:
            timing.row(name, timing.duration(ours), "FLR not run", "", "1,000 times", None)
        else:
            timing.speedup_row(name, ours, "FLR", timing.peer_seconds(PACKAGES, R_SETUP + code), 1000)
        timing.growth_row("ten times the iterations: time", timing.seconds(large), timing.seconds(small, 9), 12)
        more, less = peak_bytes(large) / 1e6, peak_bytes(small) / 1e6
        timing.row(
            "ten times the iterations: peak memory",
            f"{more:.3g} MB",
            f"{less:.3g} MB",
            f"{more / less:.3g} times as much",
            "at most 12",
            more / less <= 12,
        )


if __name__ == "__main__":
    main()
