"""What a fit reports of its parameters."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flpy.community.history.design import CURVE, START_RECRUITMENT, Design
from flpy.community.history.draws import Uncertainty
from flpy.community.history.search import freedom, sd_priors
from flpy.core.arrays import Array

SCORES = np.linspace(-3, 3, 61)  # the normal scores at which a posterior's quantiles are kept
_MIDDLE, _ONE_SD = 30, 10
_HISTORIES, _CURVES_EACH, _SEED = 100, 40, 0


class Posteriors(NamedTuple):
    """What is learnt from a fit's own draws."""

    quantiles: Array  # of the log of each parameter over its own value, and then of each log sd: (parameter, score)
    autocorrelation: Array  # of each observed species' recruitment deviations, from one year to the next
    excess: float  # the draws' mean squared standardised residual, over what a linear model would give


def posteriors(uncertainty: Uncertainty) -> Posteriors:
    """Curves and starting recruitment are summarised from draws, and the rest from the normal approximation."""
    from scipy.special import ndtr

    problem, linear, sds = uncertainty.problem, uncertainty.linear, uncertainty.sds
    design, model, members = problem.design, problem.model, range(_HISTORIES)
    errors = np.zeros(len(design.parameters))
    errors[model.estimated] = np.linalg.norm(uncertainty.root[:, : len(model.estimated)], axis=0)
    quantiles = model.logs(linear.theta[None]).T + errors[:, None] * SCORES
    drawn = uncertainty.histories(members, _SEED)
    thetas = uncertainty.curves(drawn, members, _SEED, _CURVES_EACH)
    deviations = np.stack([problem.log_deviances(thetas[:, at], drawn.outputs) for at in range(_CURVES_EACH)])
    for row, (kind, position) in enumerate(zip(model.kinds, model.positions, strict=True)):
        if kind == START_RECRUITMENT:
            quantiles[row] = np.quantile(deviations[:, :, 0, np.searchsorted(design.species, position)], ndtr(SCORES))
        elif kind in CURVE and position in design.species and row in model.estimated:
            quantiles[row] = np.quantile(thetas[..., np.searchsorted(model.estimated, row)], ndtr(SCORES))
    left, whitened = freedom(problem, linear.jacobian, sds)
    counts = np.bincount(problem.groups, minlength=len(sds))[: len(sds)]
    # The information on a log sd is twice the sum of the squared shares that its residuals keep.
    unused = (
        np.eye(count) - own.T @ own for at, count in enumerate(counts) for own in [whitened[:, problem.groups == at]]
    )
    information = np.array([2 * np.square(shares).sum() for shares in unused]) + sd_priors(design)[1] ** -2.0
    of_sds = np.log(sds)[:, None] + np.where(np.isnan(design.sds), information**-0.5, 0.0)[:, None] * SCORES
    yearly = deviations[0, :, model.run_in :]
    yearly = yearly - yearly.mean(axis=1, keepdims=True)
    autocorrelation = (yearly[:, 1:] * yearly[:, :-1]).sum(axis=(0, 1)) / np.square(yearly).sum(axis=(0, 1))
    scales, series = problem.scales(sds)[problem.observations], len(design.series)
    at_mode = np.square(problem.misfits(linear.theta[None], linear.histories.outputs) / scales).sum()
    found = np.square(problem.misfits(drawn.thetas, drawn.outputs) / scales).sum(axis=1).mean()
    excess = found / (at_mode + (counts - left)[:series].sum())
    return Posteriors(np.vstack([quantiles, of_sds]), autocorrelation, float(excess))


def medians(quantiles: Array) -> Array:
    return quantiles[:, _MIDDLE]


def standard_errors(quantiles: Array) -> Array:
    return (quantiles[:, _MIDDLE + 2 * _ONE_SD] - quantiles[:, _MIDDLE - 2 * _ONE_SD]) / 4


def parameter_frame(design: Design, quantiles: Array, reach: float) -> pd.DataFrame:
    """A row for each estimated parameter and standard deviation. Intervals reach this normal score."""
    centres, spreads = sd_priors(design)
    sds = pd.DataFrame({"own": 1.0, "median": centres, "sd_log": spreads * np.isnan(design.sds)}, design.sd_labels)
    table = pd.concat([design.parameters[list(sds)], sds])
    se = standard_errors(quantiles)

    def at(score: float) -> Array:
        inside = np.clip(score, SCORES[0], SCORES[-1])
        logs = np.array([np.interp(inside, SCORES, row) for row in quantiles]) + (score - inside) * se
        return table["own"].to_numpy() * np.exp(np.minimum(logs, 700))

    columns = {"estimate": at(0), "se_log": se, "lower": at(-reach), "upper": at(reach)}
    priors = {"prior_median": table["median"], "prior_sd_log": table["sd_log"]}
    frame = pd.DataFrame(columns | priors, table.index)[table["sd_log"] > 0]
    informed = (1 - np.square(frame["se_log"] / frame["prior_sd_log"])).clip(lower=0)
    return frame.assign(informed=informed).rename_axis("parameter")
