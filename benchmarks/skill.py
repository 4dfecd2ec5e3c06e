"""A large skill study beside FLR's time for one small one, and the coverage of its intervals.

Run `python -m benchmarks.skill`.
"""

import time
import warnings

import numpy as np
from scipy import stats

import flpy
from benchmarks import timing
from benchmarks.mse import VIGNETTE_IN_R

RECORDED_FLR_SECONDS = 183.0  # Kell's vignette, as docs/performance.md records it
INDICATORS = ["lmean", "lbar", "l95", "lmax5", "pmega", "bheqz", "index", "harvest_rate"]
# F in multiples of FMSY: light, up through FMSY, and back.
PATH = np.r_[np.full(15, 0.5), np.linspace(0.5, 2.5, 25), np.linspace(2.5, 0.7, 10), np.full(10, 0.7)]


def many_life_histories(drawn):
    """20 life histories by 500 iterations by 60 years: the runs, every interval, and all 28 paired differences.

    If `drawn`, each iteration has its own growth rate, and so its own FMSY and length key.
    """
    models = {}
    for linf in np.geomspace(20, 150, 20):
        fish = flpy.LifeHistory(linf=linf, k=3.15 * linf**-0.64, steepness=0.8)
        fish = fish.draw(500, sd={"k": 0.05}, seed=1) if drawn else fish
        models[f"{linf:.0f} cm"] = flpy.OperatingModel.from_life_history(
            fish, f=PATH, relative=True, recruitment_sd=0.4, recruitment_rho=0.3
        )
    observation = flpy.ObservationModel(index_sd=0.3, catch_sd=0.1, length_samples=500, length_min_age=1)
    study = flpy.indicator_skill(models, observation, INDICATORS, pool="years", iters=500, seed=1)
    return study, study.to_frame(), study.compare(average=True)


def coverage(iters, studies=500):
    """How often 95% intervals hold the true pooled AUC, and the true difference between two indicators.

    The harvest rate is 0.2 for ten years and then 0.3 for ten. Each indicator is that rate with autocorrelated
    lognormal error, part of which they share, so the true AUC has a closed form.
    """
    run = flpy.ProductionModel(r=0.5, k=1000).project(harvest_rate=[0.2] * 10 + [0.3] * 10)
    observation = flpy.ObservationModel(
        catch_sd=0.2, index_sd=0.3, index_rho=0.8, indices={"cpue": {"sd": 0.4, "rho": 0.8}}
    )
    indicators = {
        "harvest_rate": {},
        "cpue rate": {"of": lambda data: data.catch[-1] / data["cpue"][-1], "alarm": "high"},
    }
    true = stats.norm.cdf(np.log(1.5) / np.hypot(0.2, [0.3, 0.4]) / np.sqrt(2))
    held = np.zeros(2)
    for seed in range(studies):
        study = flpy.indicator_skill(run, observation, indicators, pool="years", iters=iters, seed=seed)
        pooled, paired = study.to_frame().iloc[0], study.compare().iloc[0]
        held[0] += pooled["auc_low"] <= true[0] <= pooled["auc_high"]
        held[1] += paired["difference_low"] <= true[0] - true[1] <= paired["difference_high"]
    return held / studies


def main():
    warnings.simplefilter("ignore", flpy.FlpyWarning)
    timing.header()
    theirs = timing.peer_seconds(["FLCore", "FLBRP", "FLife", "FLasher"], VIGNETTE_IN_R)
    source = " (FLR is not installed: its time is from docs/performance.md)" if theirs is None else ""
    theirs = theirs or RECORDED_FLR_SECONDS
    beside = f"FLR on Kell's one study {timing.duration(theirs)}{source}"
    works = {
        False: "20 life histories by 500 iterations by 60 years, 8 indicators, pooled and paired intervals",
        True: "The same, with growth drawn for each iteration",
    }
    for drawn, work in works.items():
        megabytes = timing.peak_megabytes(f"import benchmarks.skill as s\ns.many_life_histories({drawn})")
        start = time.process_time()  # the kernels were compiled by the run above
        many_life_histories(drawn)
        ours = time.process_time() - start
        result = f"{ours / theirs:.3f} of that"
        timing.row(work, f"{timing.duration(ours)} of CPU", beside, result, "at most 0.1", ours <= theirs / 10)
        timing.row("Its peak memory", f"{megabytes:,.0f} MB", "", "", "under 1 GB", megabytes < 1000)
    print("\n| Iterations | Pooled AUC covered | Paired difference covered |\n|---|---|---|")
    for iters in (20, 100):
        print(f"| {iters} | " + " | ".join(f"{share:.1%}" for share in coverage(iters)) + " |", flush=True)


if __name__ == "__main__":
    main()
