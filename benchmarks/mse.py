"""The management loop and indicator skill, beside FLR and beside flpy's own engines: `python -m benchmarks.mse`."""

import warnings

import numpy as np

import flpy
from benchmarks import timing
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.production.fit.batch import fit_arrays
from flpy.production.fit.settings import FitSettings

FLR_VIGNETTE_SECONDS = 144.0
FLR_MSE_SECONDS = 42.0
QUIET = {"seed": 1, "workers": 1, "progress": False}

# The vignette's work with the packages that can be installed; its ROC step is done by ranks.
VIGNETTE_IN_R = """
start <- Sys.time()
set.seed(1); n <- 101; m <- 1.587
par <- propagate(FLPar(linf=14.4809, k=0.7467, t0=-0.1, a50=0.7827, s=0.9843), n)
par["k"] <- 0.7467 * rlnorm(n, 0, 0.02)
par <- lhPar(par)
glim <- function(x, params, ...) {
  len <- wt2len(stock.wt(x), params)
  m * (len %/% params["l50"])^-1.3
}
eq <- lhEql(par, m=glim)
fbar(eq) <- FLQuant(m, dimnames=list(year=1:101, iter=1:n))
stock <- as(brp(eq), "FLStock")
constant <- fwd(stock, fbar=fbar(stock)[, -1], sr=eq)
u <- c(seq(2.5, 1, length.out=51), seq(0.99, 0.5, by=-0.01))
key <- invALK(iterMedians(par), age=1:40, cv=0.1, lmax=1.25, bin=1)
for (ramp in list(0:20 / 20, rep(1, 21))) {
  f <- FLQuant(c(m * (1 + outer(ramp, u - 1))), dimnames=list(year=51:71, iter=1:n))
  run <- window(fwd(constant, fbar=f, sr=eq), start=31, end=71)
  mean_length <- lmean(lenSamples(catch.n(run)[-1], key, n=500))
  index <- vb(run) * rlnorm(41 * n, 0, 0.3)
  for (pair in list(list(fbar(run), 1 / mean_length), list(vb(run), index), list(fbar(run), catch(run) / index))) {
    truth <- matrix(c(pair[[1]]) > mean(c(pair[[1]])), 41)
    score <- matrix(c(pair[[2]]), 41)
    auc <- sapply(1:41, function(y) {
      p <- sum(truth[y, ])
      (sum(rank(score[y, ])[truth[y, ]]) - p * (p + 1) / 2) / (p * (n - p))
    })
  }
}
cat("", as.numeric(Sys.time() - start, units="secs"))
"""


def vignette():
    glim = flpy.curves.natural_mortality.Glim(m=1.587)
    fish = flpy.LifeHistory(linf=14.4809, k=0.7467, t0=-0.1, a50=0.7827, steepness=0.9843, natural_mortality=glim)
    equilibrium = fish.draw(101, sd={"k": 0.02}, seed=1).equilibrium(mortality_time=0)
    equilibrium.reference_points()
    constant = equilibrium.stock(1.587).project(f=1.587, years=100)
    change = np.append(np.linspace(2.5, 1, 51), np.linspace(0.99, 0.5, 50)) - 1
    ramps = {"Trend": np.linspace(0, 1, 21), "Kick": np.ones(21)}
    runs = {
        name: constant.project(f=1.587 * (1 + np.outer(ramp, change)), first_year=51).window(31, 71)
        for name, ramp in ramps.items()
    }
    observation = flpy.ObservationModel(
        index_of="vulnerable", index_sd=0.3, length_definitions="flcore", length_growth="median", length_min_age=1
    )
    truths = {"lmean": "f > mean", "index": "vulnerable > mean", "harvest_rate": "f > mean"}
    return flpy.indicator_skill(runs, observation, truths, seed=1)


def hockey_stick():
    stock = flpy.LifeHistory(linf=100, k=0.15, steepness=0.8).equilibrium().stock(f=0.3, years=10)
    rule = flpy.procedures.HockeyStick()

    def work():
        model = flpy.OperatingModel.from_stock(stock, recruitment_sd=0.4)
        return flpy.evaluate(model, flpy.ObservationModel(), rule, years=30, iters=100, **QUIET)

    return timing.seconds(work)


def fitted_each_year():
    pool = flpy.ProductionModel(r=0.4, k=1000)
    model = flpy.OperatingModel.from_production(pool, f=np.linspace(0.05, 0.4, 25), process_sd=0.05)
    rule = flpy.procedures.HockeyStick(estimator="production")

    def loop():
        return flpy.evaluate(model, flpy.ObservationModel(index_sd=0.2), rule, years=30, iters=1000, **QUIET)

    run = loop().runs["base"]
    catch, index = (run[name].values[0, ..., 0].T for name in ("observed_catch", "observed_index"))
    data = [(catch[:, :years].copy(), index[:, None, :years].copy()) for years in range(24, 54)]

    def fits():
        start = None
        for catches, indices in data:
            start = fit_arrays(FitSettings(), catches, indices, start).log_parameters

    return timing.seconds(loop, 3), timing.seconds(fits, 3)


def north_sea():
    community, fleet = flpy.datasets.north_sea()
    model = flpy.OperatingModel.from_community(community, fleet, effort=0.5, years=10, recruitment_sd=0.3)
    observation, rules = flpy.ObservationModel(index_sd=0.2), flpy.procedures

    def seconds(rule):
        return timing.seconds(lambda: flpy.evaluate(model, observation, rule, years=30, iters=200, **QUIET), 3)

    def engine():
        tables = tables_of(community)
        simulation = Simulation([community], tables.catchability(fleet), np.tile(tables.initial_numbers, (200, 1)))
        for _ in range(40):
            simulation.advance(np.full(len(fleet), 0.5))

    return (
        seconds(rules.TwoOverThree()),
        seconds(rules.HockeyStick()),
        seconds(rules.ConstantEffort()),
        timing.seconds(engine),
    )


def stated_row(work, ours, peer, theirs, target):
    result = f"{theirs / ours:,.0f} times faster"
    beside = f"{peer} {timing.duration(theirs)} (stated, not measured here)"
    timing.row(work, timing.duration(ours), beside, result, f"{target} times", theirs / ours >= target)


def main():
    warnings.simplefilter("ignore", flpy.FlpyWarning)
    timing.header()
    work, ours = "Kell's vignette from draws to ROC", timing.seconds(vignette)
    theirs = timing.peer_seconds(["FLCore", "FLBRP", "FLife", "FLasher"], VIGNETTE_IN_R)
    if theirs is None:
        stated_row(work, ours, "FLR", FLR_VIGNETTE_SECONDS, 300)
    else:
        timing.speedup_row(work, ours, "FLR", theirs, 300)
    stated_row("hockey stick on a stock, 100 by 30 years", hockey_stick(), "FLR's mse", FLR_MSE_SECONDS, 500)
    timing.growth_row("1,000 by 30 years with a production fit, beside the fits alone", *fitted_each_year(), 3)
    empirical, forecast, fixed, engine = north_sea()
    work = "North Sea, 200 by 30 years"
    timing.growth_row(f"{work}, 2 over 3 quotas, beside fixed effort", empirical, fixed, 10)
    timing.growth_row(f"{work}, hockey-stick quotas, beside fixed effort", forecast, fixed, 10)
    timing.growth_row(f"{work}, 2 over 3 quotas, beside the bare engine", empirical, engine, 10)


if __name__ == "__main__":
    main()
