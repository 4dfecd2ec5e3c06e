"""The LBSPR model and its search, compiled. Lengths are shares of linf, and rates are in units of K.

The parameters `theta` are the logs of SL50, of SL95 - SL50, and of F/M.
"""

import math

import numpy as np

from flpy.core.arrays import Array, Mask
from flpy.length_based.jets import SIZE, Jet, compiled, constant, inverse, plus, read, through, times, write
from flpy.length_based.model import Model

_LOG_19 = math.log(19)
_FLOOR = 1e-6  # added to every share, so that a fish may be longer than the model allows
_BETA = math.exp(math.lgamma(5.01) - math.lgamma(5) - math.lgamma(0.01))
_STEEPEST = 100.0  # of the logit of selectivity; beyond it the cube of a rate would underflow
_STARTS = ((1.0, 0.5), (0.7, 0.5), (0.85, 2.0))  # SL50 as a share of the modal length, and F/M
_LONGEST_STEPS = (0.25, 1.0, 1.5)
_SAME_MINIMUM = 0.02  # of the longest step
_ITERATIONS = 200
_SETTLED, _NEARLY_SETTLED = 1e-14, 1e-9  # the gain for each fish that another step promises


@compiled
def _selectivity(length: float, sl50: float, spread: float) -> Jet:
    x, d0 = _LOG_19 * (length - sl50) / spread, -_LOG_19 * sl50 / spread
    if abs(x) > _STEEPEST:
        return constant(1.0 if x > 0 else math.exp(-_STEEPEST))
    odds = math.exp(-x)
    share = 1 / (1 + odds)
    slope = share * share * odds
    return through((x, d0, -x, 0.0, d0, -d0, 0.0, x, 0.0, 0.0), share, slope, slope * (1 - 2 * share))


@compiled
def _standing(model: Model, theta: Array, weights: Array, work: Array) -> Array:
    """The numbers that stand in each class, as jets, summed over the groups with `weights` (group, class)."""
    z, numbers = work[0], work[1]
    sl50, spread, f = math.exp(theta[0]), math.exp(theta[1]), math.exp(theta[2]) * model.m_over_k
    fishing = (f, 0.0, 0.0, f, 0.0, 0.0, 0.0, 0.0, 0.0, f)
    for i in range(len(model.lengths)):
        selected = _selectivity(model.fished_at[i], sl50, spread)
        write(z, i, plus(constant(model.mortality[i]), 1.0, times(fishing, selected)))
        write(numbers, i, constant(0.0))
    for g in range(len(model.recruits)):
        entering, logged = constant(model.recruits[g]), constant(0.0)
        for i in range(len(model.lengths)):
            time = model.durations[g, i]
            if time == np.inf:
                write(numbers, i, plus(read(numbers, i), weights[g, i], entering))
                break
            logged = plus(logged, -time, read(z, i))
            left = entering[0] * math.exp(-time * z[i, 0])
            leaving = through(logged, left, left, left)
            write(numbers, i, plus(read(numbers, i), weights[g, i], plus(entering, -1.0, leaving)))
            entering = leaving
    for i in range(len(model.lengths)):
        write(numbers, i, times(read(numbers, i), inverse(read(z, i))))
    return numbers


@compiled
def _catch(model: Model, theta: Array, work: Array) -> tuple[Array, Jet]:
    """The catch in each class, as jets on any scale, and its sum."""
    catch, total = _standing(model, theta, model.ones, work), constant(0.0)
    sl50, spread = math.exp(theta[0]), math.exp(theta[1])
    for i in range(len(model.lengths)):
        write(catch, i, times(read(catch, i), _selectivity(model.lengths[i], sl50, spread)))
        total = plus(total, 1.0, read(catch, i))
    return catch, total


@compiled
def _objective(model: Model, shares: Array, theta: Array, penalty: bool, work: Array) -> Jet:
    """The objective for each fish in a sample with these shares."""
    catch, total = _catch(model, theta, work)
    scale, misfit = inverse(total), constant(0.0)
    for i in range(len(shares)):
        if shares[i] > 0:
            expected = times(read(catch, i), scale)
            p = expected[0] + _FLOOR
            logged = through(expected, math.log(p / (shares[i] + _FLOOR)), 1 / p, -1 / (p * p))
            misfit = plus(misfit, -shares[i], logged)
    if not penalty:
        return misfit
    x = value = slope = curve = math.exp(theta[0])
    if x < 1:
        value = _BETA * x**4 * (1 - x) ** -0.99
        rate = 4 + 0.99 * x / (1 - x)
        slope, curve = value * rate, value * (rate * rate + 0.99 * x / (1 - x) ** 2)
    return times(misfit, (1 + value, slope, 0.0, 0.0, curve, 0.0, 0.0, 0.0, 0.0, 0.0))


@compiled
def _newton_step(at: Jet, held: Mask, step: Array) -> None:
    """Solve by LDL' with every pivot made positive, so that the step goes downhill. Held parameters stay."""
    a, b, c = 1.0 - held[0], 1.0 - held[1], 1.0 - held[2]
    d0 = max(abs(at[4]), 1e-12)
    l10, l20 = a * b * at[5] / d0, a * c * at[6] / d0
    d1 = max(abs(at[7] - l10 * l10 * d0), 1e-12)
    l21 = (b * c * at[8] - l20 * l10 * d0) / d1
    d2 = max(abs(at[9] - l20 * l20 * d0 - l21 * l21 * d1), 1e-12)
    y0 = -a * at[1]
    y1 = -b * at[2] - l10 * y0
    step[2] = (-c * at[3] - l20 * y0 - l21 * y1) / d2
    step[1] = y1 / d1 - l21 * step[2]
    step[0] = y0 / d0 - l10 * step[1] - l20 * step[2]


@compiled
def _descend(model: Model, shares: Array, theta: Array, known: Array, penalty: bool, work: Array) -> tuple[Jet, bool]:
    """Move `theta` to a minimum within the model's bounds. Gives the objective there, and whether it settled.

    It gives up, with an infinite objective, once it is about to arrive at the `known` minimum.
    """
    at, promise = _objective(model, shares, theta, penalty, work), np.inf
    step, trial, held = np.empty(3), np.empty(3), np.empty(3, np.bool_)
    for _ in range(_ITERATIONS):
        for k in range(3):
            held[k] = theta[k] <= model.lower[k] if at[k + 1] > 0 else theta[k] >= model.upper[k]
        for _ in range(3):
            _newton_step(at, held, step)
            for k in range(3):
                held[k] |= theta[k] <= model.lower[k] if step[k] < 0 else theta[k] >= model.upper[k]
        promise = -(step[0] * at[1] + step[1] * at[2] + step[2] * at[3])
        if not promise > _SETTLED:
            break
        size, arrives = 1.0, True
        for k in range(3):
            size = min(size, _LONGEST_STEPS[k] / abs(step[k]))
            arrives &= abs(theta[k] + step[k] - known[k]) < _SAME_MINIMUM * _LONGEST_STEPS[k]
        if arrives:
            return constant(np.inf), False
        moved = False
        for _ in range(20):
            for k in range(3):
                trial[k] = min(max(theta[k] + size * step[k], model.lower[k]), model.upper[k])
            there = _objective(model, shares, trial, penalty, work)
            if there[0] < at[0]:
                at, moved = there, True
                theta[0], theta[1], theta[2] = trial[0], trial[1], trial[2]
                break
            size *= 0.3
        if not moved:
            break
    return at, promise < _NEARLY_SETTLED


@compiled
def search(model: Model, shares: Array, penalty: bool, thetas: Array, objectives: Array, converged: Mask) -> None:
    """Fit each row of `shares` from every start, and write the best `thetas` with their `objectives` as jets."""
    work, theta = np.empty((2, len(model.lengths), SIZE)), np.empty(3)
    for row in range(len(shares)):
        mode, best = model.lengths[np.argmax(shares[row])], np.inf
        known = np.full(3, np.inf)
        for share, f_over_m in _STARTS:
            start = (share * mode, 0.2 * share * mode, f_over_m)
            for k in range(3):
                theta[k] = min(max(math.log(start[k]), model.lower[k]), model.upper[k])
            at, settled = _descend(model, shares[row], theta, known, penalty, work)
            if at[0] < best - (0.0 if settled else _NEARLY_SETTLED):
                best, converged[row] = at[0] + (0.0 if settled else _NEARLY_SETTLED), settled
                for k in range(3):
                    thetas[row, k], known[k] = theta[k], theta[k] if settled else np.inf
                write(objectives, row, at)


@compiled
def objective(model: Model, shares: Array, theta: Array, penalty: bool) -> Jet:
    """The objective for each fish, at given parameters."""
    return _objective(model, shares, theta, penalty, np.empty((2, len(model.lengths), SIZE)))


@compiled
def _eggs(model: Model, theta: Array, work: Array) -> Jet:
    by_class, total = _standing(model, theta, model.fecundity, work), constant(0.0)
    for i in range(len(model.lengths)):
        total = plus(total, 1.0, read(by_class, i))
    return total


@compiled
def spr(model: Model, thetas: Array) -> Array:
    """The spawning potential ratio, as a jet for each row of `thetas`."""
    work, ratios, unfished = np.empty((2, len(model.lengths), SIZE)), np.empty((len(thetas), SIZE)), np.empty(3)
    unfished[0], unfished[1], unfished[2] = 0.0, 0.0, -np.inf
    scale = 1 / _eggs(model, unfished, work)[0]
    for row in range(len(thetas)):
        write(ratios, row, plus(constant(0.0), scale, _eggs(model, thetas[row], work)))
    return ratios


@compiled
def catch_shares(model: Model, thetas: Array, out: Array) -> None:
    """Write the expected shares of the catch (row, class) for each row of `thetas`."""
    work = np.empty((2, len(model.lengths), SIZE))
    for row in range(len(thetas)):
        catch, total = _catch(model, thetas[row], work)
        for i in range(len(model.lengths)):
            out[row, i] = catch[i, 0] / total[0]
