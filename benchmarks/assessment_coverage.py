"""How often a catch-at-age fit's 95% intervals hold the truth. Run as `python -m benchmarks.assessment_coverage`."""

import warnings

import numpy as np

import flpy
from benchmarks import invented
from flpy.assessment.tables import HEADLINES, reach
from flpy.core.arrays import Array

SERIES = 500


def from_the_model() -> Array:
    """Errors in standard errors (series, quantity, year) of the reliable refits to data from the fitted model."""
    fit = flpy.fit_catch_at_age(*flpy.datasets.invented_stock())
    refits = fit.self_test(SERIES, process_error=True, seed=1).to_dataset()
    errors = np.log(refits["estimate"] / refits["true"]) / refits["se_log"]
    return errors.transpose("iter", "quantity", "year").values[refits["reliable"].values]


def from_another_simulator(years: int) -> Array:
    """The same for data with a stock-recruit curve and a course in F, neither of which the default model has."""
    errors = []
    for seed in range(SERIES):
        stock, surveys, truth = invented.simulate(seed, years)
        if (fit := flpy.fit_catch_at_age(stock, surveys)).reliable:
            tables = {name: fit.interval(name) for name in HEADLINES}
            errors.append(
                [
                    np.log(x["estimate"] / getattr(truth, name)().values[:, 0]) / x["se_log"]
                    for name, x in tables.items()
                ]
            )
    return np.array(errors)


def row(data: str, errors: Array) -> None:
    is_held = np.abs(errors) <= reach("coverage", 0.95)
    cells = " | ".join(f"{x.mean():.0%}; {x[:, -1].mean():.0%}" for x in is_held.transpose(1, 0, 2))
    print(f"| {data} | {len(errors)} of {SERIES} | {cells} |", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", flpy.FlpyWarning)  # the unreliable fits are counted instead
    print("Coverage in all years; and in the last.\n")
    print("| Data | Reliable fits | SSB | Mean F | Recruits |\n|---|---|---|---|---|")
    row("From the fitted model, 41 years", from_the_model())
    for years in (41, 20):
        row(f"From a separate simulator, {years} years", from_another_simulator(years))


if __name__ == "__main__":
    main()
