"""What a fit's user should know about it, in plain words."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from flpy.assessment.groups import written
from flpy.assessment.model import data as d
from flpy.assessment.model.parameters import KINDS
from flpy.assessment.model.problem import Point, Problem
from flpy.assessment.model.quantities import caught, log_errors, numbers_and_f, totals
from flpy.assessment.model.starts import cohort_states, off_plateaus
from flpy.assessment.model.uncertainty import Solution
from flpy.assessment.outliers import OUTLIER
from flpy.core.arrays import Array, ratio
from flpy.fitting.flags import FitFlag

CONVERGED_GAIN = 1e-4  # within a hundredth of a standard error of the minimum
RIVAL_GAP = 2.0  # another optimum matters if its objective is less than this much higher,
DIFFERENT = 0.01  # and its SSB or mean F differs by this share in some year
OF_THE_DATA = {"zero_catches", "unknown_catches", "survey_zeros", OUTLIER}  # these say nothing against the search
_MOST_ZEROS = 0.1  # of a survey's values
_WIDEST_PARAMETER = 5.0
_WIDEST_SSB = 1.0
_SUSPECT = 1.5  # a parameter with a rough standard error above this may be running to a limit
_MOST_UNCAUGHT = 0.1  # of a year's fitted catch, at ages whose reported catch is 0


def _flag(name: str, message: str, values: Mapping[str, float], serious: bool = True) -> FitFlag:
    return FitFlag(name=name, message=message, serious=serious, values={key: float(x) for key, x in values.items()})


def by_name(flags: Iterable[FitFlag]) -> dict[str, FitFlag]:
    """The flags by name, the serious ones first."""
    return {flag.name: flag for flag in sorted(flags, key=lambda flag: not flag.serious)}


def difference(problem: Problem, states: Array, others: Array) -> float:
    """The largest relative difference in SSB or mean F between two sets of states."""
    ours, theirs = (totals(problem.data, problem.design.f_state, x) for x in (states, others))
    return max(
        float(np.max(np.abs(theirs[name] - ours[name]) / np.maximum(ours[name], 1e-300))) for name in ("ssb", "fbar")
    )


def flags_of(problem: Problem, solution: Solution) -> list[FitFlag]:
    """The flags that a solution raises."""
    return [
        *_search(problem, solution),
        *_held(problem, solution),
        *_precision(problem, solution),
        *_mode(problem, solution),
        *_zero_catches(problem, solution),
        *_unknown_catches(problem),
        *_survey_zeros(problem),
    ]


def is_suspect(problem: Problem, point: Point) -> bool:
    """Whether the search that has just ended at `point` might raise a serious flag. It costs next to nothing.

    It goes by the curvature that the search has learnt, and by the error of the last year's numbers at known
    parameters, each with a wide margin. It cannot see a second mode.
    """
    if not point.gain < CONVERGED_GAIN:
        return True
    theta, work = point.theta, problem.work
    is_odd = (theta <= problem.bounds[0]) | (theta >= problem.bounds[1]) | (point.inverse.diagonal() > _SUSPECT**2)
    end = point.states.size - work.per_year
    variances = work.covariance[end : end + work.n_ages, work.covariance.shape[1] // 2]
    is_vague = sorted(variances.tolist())[len(variances) // 2] > (_WIDEST_SSB / 2) ** 2
    return bool((is_odd & problem.free).any() or is_vague or off_plateaus(problem, theta))


def unused_flag(problem: Problem) -> list[FitFlag]:
    """A flag for the parameters that the settings ask for, and that no observation needs."""
    labels = [label for label, count in zip(problem.design.labels, problem.counts, strict=False) if not count]
    message = f"No observation bears on {'; '.join(labels)}, so the fit leaves {'them' if labels[1:] else 'it'} out."
    return [_flag("unused_parameter", message, {}, serious=False)] if labels else []


def rival_flag(gap: float, share: float) -> FitFlag:
    """The flag for another optimum of the parameters, which lies `gap` above the best."""
    return _flag(
        "multiple_optima",
        f"Another start ended at a second optimum, whose objective is only {gap:.2g} higher and whose SSB or mean F "
        f"differs by up to {share:.0%}. The intervals do not allow for it. Let more ages share parameters.",
        {"gap": gap, "difference": share},
    )


def _search(problem: Problem, solution: Solution) -> Iterator[FitFlag]:
    if not (gain := solution.point.gain) < CONVERGED_GAIN:
        yield _flag(
            "not_converged",
            "The search stopped before it reached a minimum, so these numbers are not estimates. Look for an outlier "
            "or a mistaken unit in the data, or let more ages share parameters.",
            {"distance": np.sqrt(gain)},
        )


def _held(problem: Problem, solution: Solution) -> Iterator[FitFlag]:
    design, theta = problem.design, solution.point.theta
    found: dict[str, dict[str, float]] = {}
    given = dict(design.named("bounds", design.settings.bounds))
    for key in np.flatnonzero(solution.held).tolist():
        kind, value = design.kinds[key], float(KINDS[design.kinds[key]].scale.natural(theta[key]))
        if any(limit is not None and np.isclose(limit, value, rtol=1e-9, atol=0) for limit in given.get(key, ())):
            name = "at_bound"
        elif kind.endswith("_sd") and theta[key] < -3:
            name = "variance_collapsed"
        elif kind.endswith("_correlation") and abs(value) > 0.99:
            name = "correlation_at_one"
        elif kind == "error_correlation" and value < 0.01:
            name = "correlation_at_zero"
        elif kind == "beta" and theta[key] < 0:
            name = "no_density_dependence"
        else:
            name = "at_bound" if theta[key] in problem.bounds[:, key] else "flat_parameter"
        found.setdefault(name, {})[design.labels[key]] = value
    for name, values in found.items():
        yield _flag(name, _HELD[name].format(" and ".join(values)), values, name != "correlation_at_zero")


_HELD = {
    "variance_collapsed": "{} ran to 0. The model then treats that part as free of error, so its intervals are too "
    "narrow. Share the sd with other ages, or hold it at a value that you can defend with fixed=.",
    "correlation_at_one": "{} ran to 1, or to -1, so those ages move as one, and the intervals are too narrow. "
    "Let the ages share one F, choose f_correlation='parallel', or hold the correlation with fixed=.",
    "correlation_at_zero": "{} ran to 0: those errors are independent, and the parameter is not needed.",
    "no_density_dependence": "{} ran to 0, so the stock-recruit curve is a straight line, and recruitment has no "
    "ceiling. Do not project with it; choose recruitment='random_walk' or 'constant'.",
    "at_bound": "{} ended on a bound, so the bound and not the data set it. The intervals treat it as known. Share it "
    "with other ages, or hold it with fixed=.",
    "flat_parameter": "The fit is the same whatever the value of {}, so the data do not identify it. Share it with "
    "other ages, or hold it with fixed=.",
}


def _precision(problem: Problem, solution: Solution) -> Iterator[FitFlag]:
    labels, data = np.array(problem.design.labels), problem.data
    advice = "Let more ages share parameters, or hold one with fixed=."
    if not np.isfinite(solution.covariance).all():
        varied = np.flatnonzero(solution.hessian.diagonal() != 0)
        part = np.nan_to_num(solution.hessian[np.ix_(varied, varied)])
        scale = np.sqrt(np.abs(part.diagonal())) + 1e-300
        weakest = np.abs(np.linalg.eigh(part / scale / scale[:, None])[1][:, 0])
        named = labels[varied[np.argsort(-weakest)[: min(int((weakest > 0.3 * weakest.max()).sum()), 4)]]]
        yield _flag(
            "unidentified",
            f"The data do not identify {' and '.join(named)}: other values fit as well or better, so there are no "
            f"standard errors. {advice}",
            {},
        )
        return
    errors = np.sqrt(solution.covariance.diagonal()[:-1])
    if (wide := errors > _WIDEST_PARAMETER).any():
        values = dict(zip(labels[wide].tolist(), errors[wide], strict=True))
        told = "; ".join(f"{label} ({se:.2g})" for label, se in values.items())
        yield _flag(
            "unidentified",
            f"The data hardly identify these parameters, whose standard errors are huge: {told}. {advice}",
            values,
        )
    last = data._replace(biology=data.biology[:, -1:])
    se = log_errors(last, problem.design.f_state, solution.point.states[-1:], solution.year_covariances[-1:])["ssb"][0]
    if se > _WIDEST_SSB:
        yield _flag(
            "poorly_determined",
            f"The data hardly determine the size of the stock: the standard error of log SSB in {data.years[-1]} is "
            f"{se:.2g}. A longer or more precise survey is needed.",
            {"se_log_ssb": se},
        )


def _zero_catches(problem: Problem, solution: Solution) -> Iterator[FitFlag]:
    """The model takes a catch of 0 for an unknown one, and so fishes on through a closure."""
    data, fished = problem.data, problem.data.series[0].years
    if not (cells := [cell for cell in data.zero_catches if cell[0] in fished]):
        return
    is_zero = np.zeros(data.observed[0].shape, bool)
    is_zero[tuple((np.array(cells) - (data.years.start, data.ages.start)).T)] = True
    weight = np.where(np.isnan(data.biology[d.CATCH_WEIGHT]), *data.biology[[d.STOCK_WEIGHT, d.CATCH_WEIGHT]])
    catch = caught(*numbers_and_f(solution.point.states, problem.design.f_state), data.biology[d.M]) * weight
    shares = ratio((catch * is_zero).sum(axis=1), catch.sum(axis=1))
    if years := np.array(data.years)[shares > _MOST_UNCAUGHT].tolist():
        yield _flag(
            "zero_catches",
            f"In {written(years)}, up to {shares.max():.0%} of the fitted catch is at ages whose reported catch is 0. "
            "The model takes a 0 for an unknown catch, and carries F on from other years and ages. If those catches "
            "are unknown, make them NaN. If there was no fishing, F is too high there: give small catches instead.",
            {"share": shares.max()},
            serious=years[-1] == fished[-1],
        )


def _unknown_catches(problem: Problem) -> Iterator[FitFlag]:
    """By default an age without catches is unfished, which is a guess if they were never reported as 0."""
    data, is_fished = problem.data, problem.design.f_state >= 0
    if problem.design.settings.unfished_ages is not None or is_fished.all():
        return
    reported = {age for _, age in data.zero_catches}
    if ages := [age for age, fished in zip(data.ages, is_fished, strict=True) if not fished and age not in reported]:
        yield _flag(
            "unknown_catches",
            f"The catch at age {written(ages)} is unknown in every year, and the model takes F there to be 0. If that "
            "is right, say so with unfished_ages. If not, let it share the F of another age with f_groups.",
            {},
            serious=ages[-1] > data.ages[int(is_fished.argmax())],
        )


def _survey_zeros(problem: Problem) -> Iterator[FitFlag]:
    shares = {}
    for one, observed in zip(problem.data.series, problem.data.observed, strict=True):
        zeros = sum(year in one.years for year in one.zero_years)
        if zeros and (share := zeros / (zeros + np.isfinite(observed).sum())) > _MOST_ZEROS:
            shares[one.name] = share
    if shares:
        told = " and ".join(f"{share:.0%} of the values of {name!r}" for name, share in shares.items())
        yield _flag(
            "survey_zeros",
            f"{told} are 0, and are left out. If they mean that no fish were found, the fit misses the survey's "
            "lowest values, and may put the stock too high. If they mean that there was no survey, make them NaN.",
            shares,
            serious=False,
        )


def other_mode(problem: Problem, solution: Solution) -> tuple[float, Array] | None:
    """The objective and states at another mode of the states, if a search from the catches alone finds one."""
    states = cohort_states(problem)
    objective = problem.evaluate(solution.point.theta, states)[0]
    return (
        (objective, states) if np.isfinite(objective) and np.abs(states - solution.point.states).max() > 0.01 else None
    )


def _mode(problem: Problem, solution: Solution) -> Iterator[FitFlag]:
    if (other := other_mode(problem, solution)) and (gap := other[0] - solution.point.objective) < RIVAL_GAP:
        share = difference(problem, solution.point.states, other[1])
        yield _flag(
            "second_mode",
            "With the same parameters, a second history of numbers and F fits "
            f"{'better' if gap < 0 else 'nearly as well'} (by {abs(gap):.2g} in the objective). Its SSB or mean F "
            f"differs by up to {share:.1%}, and the intervals do not allow for it. See whether jitter() does better.",
            {"gap": gap, "difference": share},
            serious=share > DIFFERENT,
        )
