"""The compiled objective of an observation-error fit, with its gradient and Gauss-Newton curvature.

Least squares is searched as the normal likelihood with one sd. That has the same minimum as the sum of squares,
and lets one tolerance serve whatever the units of the index.
"""

import math
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array
from flpy.production.kernels.layout import N_POPULATION, Replicate, Structure
from flpy.production.kernels.paths import SURVIVED, internal, path

_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


class Work(NamedTuple):
    """What `evaluate` fills in."""

    out: Array
    slopes: Array  # (output, population parameter)
    parts: Array  # data, priors, penalty
    gradient: Array
    curvature: Array
    residuals: Array  # (index, year)
    pooled: Array  # (2, parameter): sums of squares and counts behind each sd
    row: Array  # (population parameter,)


@internal
def _fit_catchability(spec: Structure, data: Replicate, theta: Array, out: Array, j: int) -> float:
    variance = 0.01 if math.isnan(theta[spec.sd_slot[j]]) else math.exp(2 * theta[spec.sd_slot[j]])
    top, bottom = 0.0, 0.0
    for t in range(len(data.catch)):
        seen, log_biomass = data.observed[j, t], out[spec.index_row[j] + t]
        if math.isnan(seen):
            continue
        if spec.least_squares:
            biomass = math.exp(log_biomass)
            top, bottom = top + seen * biomass, bottom + biomass * biomass
        else:
            weight = 1.0 if spec.known_variance[j, t] == 0 else variance / (variance + spec.known_variance[j, t])
            top, bottom = top + weight * (seen - log_biomass), bottom + weight
    return math.log(top / bottom) if spec.least_squares else top / bottom


@internal
def _add_square(work: Work, weight: float, distance: float) -> None:
    """Add the derivatives of `weight distance² / 2`, where `work.row` holds those of the distance."""
    row, gradient, curvature = work.row, work.gradient, work.curvature
    for a in range(N_POPULATION):
        gradient[a] += weight * distance * row[a]
        for b in range(N_POPULATION):
            curvature[a, b] += weight * row[a] * row[b]


@internal
def evaluate(spec: Structure, data: Replicate, theta: Array, work: Work, concentrate: bool, with_msy: bool) -> float:
    """The objective at `theta`; infinite if the stock cannot supply the catches.

    A q or sd that is NaN, or that has a closed form while `concentrate` is set, is first put at its best value.
    """
    out, slopes, parts, gradient, curvature, residuals, pooled, row = work
    observed, known_variance = data.observed, spec.known_variance
    for i in range(len(spec.prior_sd)):
        with_msy = with_msy or spec.prior_terms[i, 2] != 0
    if path(spec, spec.biology, data, theta, out, slopes, with_msy) != SURVIVED:
        return np.inf
    count, years = observed.shape
    for a in range(len(theta)):
        gradient[a] = pooled[0, a] = pooled[1, a] = 0.0
        for b in range(len(theta)):
            curvature[a, b] = 0.0

    for j in range(count):
        q, first = N_POPULATION + j, spec.index_row[j]
        if math.isnan(theta[q]) or (concentrate and spec.closed_form[q]):
            theta[q] = min(max(_fit_catchability(spec, data, theta, out, j), data.lower[q]), data.upper[q])
        squares, points = 0.0, 0
        for t in range(years):
            if not math.isnan(observed[j, t]):
                predicted = theta[q] + out[first + t]
                residuals[j, t] = observed[j, t] - (math.exp(predicted) if spec.least_squares else predicted)
                squares, points = squares + residuals[j, t] ** 2, points + 1
        pooled[0, spec.sd_slot[j]] += squares
        pooled[1, spec.sd_slot[j]] += points

    fit = 0.0
    for j in range(count):
        q, sd, first = N_POPULATION + j, spec.sd_slot[j], spec.index_row[j]
        if math.isnan(theta[sd]) or (concentrate and spec.closed_form[sd]):
            theta[sd] = min(max(0.5 * math.log(pooled[0, sd] / pooled[1, sd]), data.lower[sd]), data.upper[sd])
        variance = math.exp(2 * theta[sd])
        precision = 1 / variance
        by_q, by_q2, by_sd, by_sd2 = 0.0, 0.0, 0.0, 0.0
        for a in range(N_POPULATION):
            row[a] = 0.0
        for t in range(years):
            if math.isnan(observed[j, t]):
                continue
            error, weight, log_sd = residuals[j, t], precision, theta[sd]
            if known_variance[j, t] > 0:
                weight = 1 / (variance + known_variance[j, t])
                log_sd = -0.5 * math.log(weight)
            fit += _HALF_LOG_2PI + log_sd + 0.5 * weight * error * error
            scale = observed[j, t] - error if spec.least_squares else 1.0
            pull, stiffness = weight * error * scale, weight * scale * scale
            by_q, by_q2 = by_q - pull, by_q2 + stiffness
            by_sd += variance * weight * (1 - weight * error * error)
            by_sd2 += 2 * (variance * weight) ** 2
            for a in range(N_POPULATION):
                if data.lower[a] < data.upper[a]:
                    slope = slopes[first + t, a]
                    gradient[a] -= pull * slope
                    row[a] += stiffness * slope
                    for b in range(N_POPULATION):
                        curvature[a, b] += stiffness * slope * slopes[first + t, b]
        gradient[q], curvature[q, q] = by_q, by_q2
        gradient[sd] += by_sd
        curvature[sd, sd] += by_sd2
        for a in range(N_POPULATION):
            curvature[a, q] = curvature[q, a] = row[a]
            if concentrate and spec.closed_form[q]:
                for b in range(N_POPULATION):
                    curvature[a, b] -= row[a] * row[b] / by_q2

    belief = 0.0
    for i in range(len(spec.prior_sd)):
        first, second, sign = spec.prior_terms[i, 0], spec.prior_terms[i, 1], spec.prior_terms[i, 2]
        weight = 1 / spec.prior_sd[i] ** 2
        distance = (theta[first] if sign == 0 else out[first] + sign * out[second]) - data.prior_mean[i]
        belief += _HALF_LOG_2PI + math.log(spec.prior_sd[i]) + 0.5 * weight * distance * distance
        if sign == 0:
            gradient[first] += weight * distance
            curvature[first, first] += weight
        else:
            for a in range(N_POPULATION):
                row[a] = slopes[first, a] + sign * slopes[second, a]
            _add_square(work, weight, distance)

    penalty = 0.0
    if spec.penalty_weight > 0:
        for t in range(years):
            rate = data.catch[t] * math.exp(-out[spec.vulnerable_row + t])
            if rate > spec.harvest_limit:
                penalty += spec.penalty_weight * (rate - spec.harvest_limit) ** 2
                for a in range(N_POPULATION):
                    row[a] = -rate * slopes[spec.vulnerable_row + t, a]
                _add_square(work, 2 * spec.penalty_weight, rate - spec.harvest_limit)
    parts[0], parts[1], parts[2] = fit, belief, penalty
    total = fit + belief + penalty
    return total if math.isfinite(total) else np.inf
