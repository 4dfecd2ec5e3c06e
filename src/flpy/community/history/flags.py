"""What a fit of a community says about itself."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from flpy.community.history.design import INDEX_SCALE, START_RECRUITMENT, TOTALS, label
from flpy.community.history.draws import Uncertainty
from flpy.community.history.parameters import HELD_START
from flpy.community.history.search import Solution
from flpy.community.history.summaries import Posteriors, parameter_frame
from flpy.core.errors import listing
from flpy.fitting.diagnostics import runs
from flpy.fitting.flags import FitFlag

UNINFORMED = 0.3  # the share of its prior's variance that the data take from a parameter
_POOR_TOTAL, _POOR_INDEX = 0.7, 1.2  # root mean square log errors
_OVERCONFIDENT = 2.0
_CONFLICT, _GRAVE_CONFLICT = 3.0, 4.0  # prior standard deviations
_UNKNOWN_SIZE = 1.0  # the median standard error of log SSB
_PERSISTENT = 0.5
_ROUGH = 2.0
_RISING = 0.5  # the slope of log recruits on log SSB
_OTHER_UNITS = 300
_GONE_TONNES = 1.0


def _flag(name: str, serious: bool, values: Mapping[str, float] | pd.Series, message: str) -> Iterator[FitFlag]:
    """The flag, if there are any values. `{}` in its message stands for their names."""
    if len(values):
        named = {str(key): float(value) for key, value in values.items()}
        yield FitFlag(name=name, message=message.replace("{}", listing(named, 12)), serious=serious, values=named)


def flags_of(solution: Solution, uncertainty: Uncertainty, posteriors: Posteriors) -> dict[str, FitFlag]:
    """The flags that are raised, the serious ones first."""
    found = [
        *_of_search(solution, posteriors),
        *_of_data(uncertainty),
        *_of_parameters(uncertainty, posteriors),
        *_of_stocks(uncertainty, posteriors),
    ]
    found.sort(key=lambda flag: (not flag.serious, flag.name != "doubtful_units"))  # wrong units cause the others
    return {flag.name: flag for flag in found}


def _of_search(solution: Solution, posteriors: Posteriors) -> Iterator[FitFlag]:
    if not solution.converged:
        message = (
            f"The search stopped before it settled, with about {solution.promise:.2g} left to gain. Check the units of "
            "the data, give observation_sd and recruitment_sd, or fix some parameters."
        )
        yield from _flag("not_converged", True, {"promise": solution.promise, "sd_change": solution.change}, message)
    if not posteriors.excess < _ROUGH:
        message = (
            f"Draws from this fit miss the data {posteriors.excess:.2g} times as widely as they should, in squared "
            "error, so the normal approximation behind its intervals is poor. Give a larger observation_sd, a smaller "
            "recruitment_sd or narrower priors."
        )
        yield from _flag("rough_draws", True, {"excess": posteriors.excess}, message)


def _of_data(uncertainty: Uncertainty) -> Iterator[FitFlag]:
    problem, linear = uncertainty.problem, uncertainty.linear
    design = problem.design
    labels = [label(source, design.community.names[position]) for source, position in design.series]
    errors = pd.DataFrame(
        design.observed - problem.predicted(linear.theta[None], linear.histories.outputs)[0], None, labels
    )
    typical = (errors**2).mean() ** 0.5
    limits = [_POOR_TOTAL if source in TOTALS else _POOR_INDEX for source, _ in design.series]
    message = "The model misses {} by a typical factor of 2 or more. Check their units and the history of fishing."
    yield from _flag("poor_fit", True, typical[typical > limits], message)
    ratios = typical / design.sds[: len(labels)]
    message = (
        "The errors of {} are over twice the observation_sd that was given, so the intervals are too narrow. Raise it, "
        "or leave it to be estimated."
    )
    yield from _flag("sd_too_small", True, ratios[(ratios > _OVERCONFIDENT) & (errors.count() > 2)], message)
    chances = pd.Series({name: runs(column.to_numpy())["p"] for name, column in errors.items()}, dtype=float)
    message = "The residuals of {} come in runs, which the intervals do not allow for. See plot.residuals()."
    yield from _flag("residual_runs", False, chances[chances < 0.05 / len(labels)], message)
    if design.unused:
        message = (
            f"Some observations are left out, for errors are lognormal: {'; '.join(design.unused)}. They count as "
            "gaps. To say that a stock or its catch was very low, give a small number in place of 0."
        )
        yield FitFlag(name="unused_data", message=message, serious=False, values={})


def _of_parameters(uncertainty: Uncertainty, posteriors: Posteriors) -> Iterator[FitFlag]:
    design = uncertainty.problem.design
    table = design.parameters.join(parameter_frame(design, posteriors.quantiles, 1.0), how="inner")
    table = table[(table["kind"] != START_RECRUITMENT) | (table["sd_log"] != HELD_START)]
    weak = table[table["informed"] < UNINFORMED]
    message = (
        "The data say little about {}, which you freed, so the estimates are mostly the priors. See plot.priors()."
    )
    yield from _flag("freed_in_vain", False, weak["informed"][weak["asked"]], message)
    message = "The data say little about {}, so the estimates are mostly the priors. See plot.priors()."
    yield from _flag("uninformed", False, weak["informed"][~weak["asked"]], message)
    sizes = (table["median"] / table["own"])[table["sized"]]
    message = (
        "The data put {} over 300 times from the community's own values. Check that they are in tonnes, for predation "
        "depends on it. If they are, give those parameters priors of your own."
    )
    yield from _flag("doubtful_units", True, sizes[np.abs(np.log(sizes)) > np.log(_OTHER_UNITS)], message)
    scores = (np.log(table["estimate"] / table["median"]) / table["sd_log"])[table["kind"] != INDEX_SCALE]
    message = (
        "The estimates of {} are over three standard deviations from their priors. Check the units of the data and of "
        "effort, or change the priors."
    )
    yield from _flag(
        "prior_conflict", bool(scores.abs().max() > _GRAVE_CONFLICT), scores[scores.abs() > _CONFLICT], message
    )


def _of_stocks(uncertainty: Uncertainty, posteriors: Posteriors) -> Iterator[FitFlag]:
    design, outputs = uncertainty.problem.design, uncertainty.linear.histories.outputs[0]
    names = np.array(design.community.names)
    errors = pd.Series(np.median(uncertainty.output_errors[:, design.species], axis=0), names[design.species])
    message = (
        "The data do not show how large the stock of {} is. Give its SSB, biomass or catch, or a narrower prior on its "
        "recruitment_scale."
    )
    yield from _flag("unknown_size", True, errors[errors > _UNKNOWN_SIZE], message)
    last = pd.Series(np.exp(outputs[-1, : len(names)]), names).drop(errors.index)
    message = "{} died out in the model, with no data to hold it up. Check its recruitment and fishing."
    yield from _flag("died_out", False, last[last < _GONE_TONNES], message)
    problem, theta = uncertainty.problem, uncertainty.linear.theta[None]
    rises = pd.Series(problem.steepness(theta, outputs[None]).min(axis=0), errors.index)
    message = (
        "The recruitment of {} rises with SSB over all the range of the data. So its plateau, and with it the unfished "
        "SSB and MSY, rest on the prior of recruitment_scale."
    )
    yield from _flag("plateau_unseen", False, rises[rises > _RISING], message)
    rho = pd.Series(posteriors.autocorrelation, errors.index)
    message = (
        "The recruitment of {} stays above or below its curve for years on end. The fit takes years as independent, so "
        "these curves are less sure than their intervals say. See plot.deviances()."
    )
    yield from _flag("persistent_deviations", False, rho[rho > _PERSISTENT], message)
