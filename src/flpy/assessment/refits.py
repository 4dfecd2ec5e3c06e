"""The refits behind the diagnostics, on plain arrays."""

import numpy as np
import pandas as pd
import xarray as xr

from flpy.assessment import flags, tables
from flpy.assessment.estimate import Estimate, best_of, estimate_of, jittered, refit, with_outliers
from flpy.assessment.model import simulation
from flpy.assessment.model.data import Data
from flpy.assessment.model.problem import Problem
from flpy.assessment.model.quantities import totals
from flpy.assessment.model.uncertainty import finish
from flpy.assessment.tables import HEADLINES
from flpy.core import streams
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError


def last_years(data: Data) -> list[int]:
    """The last year of each series. For one that is left out, that is the year before its first."""
    return [one.years.stop - 1 for one in data.series]


def peeled(owner: str, full: Estimate, peels: int, common_last_year: bool) -> list[Estimate]:
    """The fit without the last 1 to `peels` years of each series, or of all the data."""
    data, peels = full.data, check_whole(owner, "peels", peels)
    if peels >= len(data.series[0].years):
        raise InvalidValueError(
            f"{owner}: peels is {peels}, but the catch has {len(data.series[0].years)} years; ask for fewer.",
            field="peels",
        )
    fits: list[Estimate] = []
    for dropped in range(1, peels + 1):
        ends = [
            min(last, data.years[-1] - dropped) if common_last_year else last - dropped for last in last_years(data)
        ]
        where = f"{owner}, peel {dropped} (ask for fewer peels to avoid it)"
        # The peel before is the nearer start, unless something is wrong with it.
        is_sound = fits and fits[-1].flags.keys() <= flags.OF_THE_DATA
        fits.append(refit(where, data.until(ends), fits[-1] if is_sound else full))
    return fits


def without_each(full: Estimate) -> dict[str, Estimate]:
    """The fit without each of its surveys."""
    data, fits = full.data, {}
    surveys = [(number, one) for number, one in enumerate(data.series) if number and one.years]
    if len(surveys) < 2:
        raise InvalidValueError("leave_one_out: the fit has one survey, and catches alone are not enough.")
    for number, one in surveys:
        ends = last_years(data)
        ends[number] = one.years.start - 1
        fits[one.name] = refit(f"leave_one_out, without {one.name!r}", data.until(ends), full)
    return fits


def predicted_surveys(data: Data, peels: list[Estimate], horizon: int) -> pd.DataFrame:
    """What each peel predicts for each survey and age, `horizon` years after the last year that it could see."""
    rows = []
    for dropped, peel in enumerate(peels[horizon - 1 :], start=horizon):
        point, last = peel.point, len(data.years) - 1 - dropped
        mean, at = simulation.predictions(data, peel.design, point.theta, point.states, peel.used)[0], last + horizon
        for number, one in enumerate(data.series):
            for age in one.ages if number and one.years else ():
                logs = data.observed[number, :, age - data.ages.start]
                naive = [np.nan, *logs[: last + 1][~np.isnan(logs[: last + 1])]][-1]
                values = np.exp([logs[at], mean[number, at, age - data.ages.start], naive])
                rows.append(
                    (
                        number,
                        one.name,
                        tables.YEARLY_INDEX_AGE if one.measures else age,
                        dropped,
                        data.years[at],
                        *values,
                    )
                )
    columns = ["survey", "age", "peel", "year", "observed", "predicted", "naive"]
    return pd.DataFrame([row[1:] for row in sorted(rows, key=lambda row: row[:4])], columns=columns)


def jitter(full: Estimate, count: int, sd: float, seed: int) -> tuple[Estimate, pd.DataFrame]:
    """The best of the fit and of searches from scattered starts, and a row for each of those."""
    problem, rows = Problem(full.data, full.design), []
    ends = jittered(problem, count, sd, seed)
    for end in ends:
        row = {"converged": end.gain < flags.CONVERGED_GAIN} | dict.fromkeys(
            ("objective", "gap", *HEADLINES, "difference"), np.nan
        )
        if np.isfinite(end.objective):
            series = totals(full.data, full.design.f_state, end.states)
            row |= {"objective": end.objective, "gap": end.objective - full.point.objective}
            row |= {name: series[name][-1] for name in HEADLINES}
            row["difference"] = flags.difference(problem, full.point.states, end.states)
        rows.append(row)
    best, rivals = best_of(problem, [full.point, *ends])
    if best is full.point:
        found = full._replace(flags=flags.by_name([*full.flags.values(), *rivals]))
    else:
        found = with_outliers(problem, estimate_of(problem, finish(problem, best), rivals))
    return found, pd.DataFrame(rows).rename_axis("start")


def self_test(full: Estimate, iters: int, process_error: bool, seed: int) -> xr.Dataset:
    """Refits to simulated data, beside the truth."""
    data, point, problem = full.data, full.point, Problem(full.data, full.design)
    problem.evaluate(point.theta, point.states.copy())
    true, estimates, errors = np.full((3, len(HEADLINES), len(data.years), iters), np.nan)
    converged, reliable = np.zeros((2, iters), bool)
    for i in range(iters):
        normal = streams.normal(seed, "self_test", [0], range(i, i + 1), len(problem.work.rows))[0, 0]
        drawn = simulation.correlated(problem, normal)
        states = (
            simulation.run_forward(problem, point.theta, point.states[:1], drawn) if process_error else point.states
        )
        observed = simulation.observations(problem, point.theta, states, drawn)
        try:
            with np.errstate(all="ignore"):  # a random walk in F can empty the stock
                series = totals(data, full.design.f_state, states)
                true[..., i] = [series[name] for name in HEADLINES]
                fit = refit(
                    "self_test", data._replace(observed=observed), full._replace(point=point._replace(states=states))
                )
                found = tables.yearly(fit)
        except InvalidValueError:  # counted, as one that did not converge
            continue
        estimates[..., i], errors[..., i] = np.transpose([found[name] for name in HEADLINES], (1, 0, 2))
        converged[i] = "not_converged" not in fit.flags and np.isfinite(errors[..., i]).all()
        reliable[i] = not any(flag.serious for flag in fit.flags.values())
    dims = ("quantity", "year", "iter")
    return xr.Dataset(
        {
            "true": (dims, true, {"units": "those of the quantity"}),
            "estimate": (dims, estimates, {"units": "those of the quantity"}),
            "se_log": (dims, errors, {"units": "1"}),
            "converged": ("iter", converged, {"units": "1"}),
            "reliable": ("iter", reliable, {"units": "1"}),
        },
        {"quantity": list(HEADLINES), "year": np.array(data.years), "iter": np.arange(iters)},
    )
