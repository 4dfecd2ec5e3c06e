"""A full MSE beside SAM's warm refits, in CPU time. Run as `python -m benchmarks.full_mse`.

It takes a few minutes. North Sea cod needs FLPY_SHARED. Without it, or with `--invented`, the invented stock stands in.
"""

import argparse
import os
import time
import warnings
from pathlib import Path

import flpy
from benchmarks import timing
from benchmarks.assessment import sam_seconds
from flpy import procedures as mp
from flpy.results import Evaluation
from tests.assessment import cases

YEARS = 20
# The rule's points, and the first year of the recruitment that the future continues.
COD = {"fmsy": 0.31, "msy_btrigger": 150_000, "blim": 107_000}, 1998
INVENTED = {"fmsy": 0.45, "msy_btrigger": 90_000, "blim": 65_000}, 1986


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iters", type=int, default=1000)
    parser.add_argument("--invented", action="store_true")
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    shared = Path(folder) if (folder := os.environ.get("FLPY_SHARED")) and not options.invented else None
    warnings.simplefilter("ignore", flpy.FlpyWarning)  # the result's own are printed
    fit = cases.fitted("nscod", shared) if shared else flpy.fit_catch_at_age(*flpy.datasets.invented_stock())
    points, first = COD if shared else INVENTED
    observation = flpy.ObservationModel.from_assessment(fit)
    rule = mp.IcesRule(points, estimator=mp.CatchAtAgeAssessment(), recruit_years=(first, 9999))

    def run(procedure: mp.Procedure, iters: int, workers: int | None = 1) -> tuple[Evaluation, float, float]:
        """The result, and the CPU and wall times of drawing the operating model and evaluating it."""
        cpu, wall = time.process_time(), time.perf_counter()
        om = flpy.OperatingModel.from_assessment(
            fit,
            draws=iters,
            seed=1,
            recruitment_years=range(first, fit.years[-1]),
            reference_points={"ssb_limit": points["blim"]},
        )
        result = flpy.evaluate(om, observation, procedure, years=YEARS, seed=1, workers=workers, progress=False)
        return result, time.process_time() - cpu, time.perf_counter() - wall

    def sam() -> float | None:
        if shared is None or options.no_peer:
            return None
        times = sam_seconds(cases.case("nscod", shared), shared / "peer-data" / "assessment")
        return times and times["warm_search_only"]  # type: ignore[return-value]

    run(rule, 2)
    refits, tenth = options.iters * YEARS, options.iters // 10
    sam_before, (_, small, serial) = sam(), run(rule, tenth)  # on both sides, as a shared machine's speed drifts
    full, seconds, _ = run(rule, options.iters)
    (_, small_after, _), sam_after = run(rule, tenth), sam()
    threaded = run(rule, tenth, None)[2]
    peak = timing.own_peak_megabytes()
    failed = int(full.decisions()["fallback"].sum())

    timing.header()
    theirs = refits * (sam_before + sam_after) / 2 if sam_before and sam_after else None
    work = f"{options.iters:,} iterations by {YEARS} years"
    timing.speedup_row(work, seconds, "SAM's bare warm refits, scaled up,", theirs, 150)
    timing.row("Peak memory", f"{peak:.0f} MB", "", "", "under 1 GB", peak < 1000)
    share = failed / refits
    timing.row(
        "Fits that failed or were flagged", f"{failed:,} of {refits:,}", "", f"{share:.2%}", "under 1%", share < 0.01
    )
    timing.growth_row("Ten times the iterations", seconds, (small + small_after) / 2, 11)
    print(
        f"\nWall time of {tenth} iterations: {timing.duration(serial)} on one core, {timing.duration(threaded)} on all."
    )

    error = full.estimation_error().iloc[0]
    print(f"\nError of SSB: {error.round(3).to_dict()}", *full.warnings, sep="\n")
    results = {"Assessment": full}
    for name, shortcut in {
        "Shortcut with that error": mp.Shortcut(**error),
        "Shortcut without error": mp.Shortcut(),
    }.items():
        results[name] = run(rule.evolve(estimator=shortcut), options.iters)[0]
    print("\n| Estimator, last ten years | Risk 3 | Risk 2 | Catch | Yearly change (%) |\n|---|---|---|---|---|")
    for name, result in results.items():
        row = result.performance(last=10).iloc[0]
        print(f"| {name} | {row['risk3']:.3f} | {row['risk2']:.3f} | {row['catch']:,.0f} | {row['catch_change']:.1f} |")


if __name__ == "__main__":
    main()
