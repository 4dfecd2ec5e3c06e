"""Many samples fitted at once: estimates, standard errors and flags, as plain arrays."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Array, Mask, ratio_or_nan
from flpy.core.errors import InvalidValueError
from flpy.fitting.newton import invert, on_bound
from flpy.length_based.model import SPAN, Biology, Model, models
from flpy.surveys.lengths import misfits

QUANTITIES = ("sl50", "sl95", "f_over_m", "spr")
LATEST_SL50 = 0.85  # of linf
HIGHEST_PLAUSIBLE_F_OVER_M = 5.0
MOST_TOO_LONG = 0.01
FEWEST_CLASSES = 4  # three parameters need as many shares that are free to vary
_NEAR_KNIFE_EDGE = np.log(10)
_SECOND = np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])  # where a jet holds its Hessian


class Estimates(NamedTuple):
    """Arrays with a row for each life history and sample. A sample without fish has NaN, and no flag.

    Attributes:
        values: By `QUANTITIES`.
        errors: Their standard errors.
        objective: What was minimised.
        too_long: The share of the fish that are longer than the model allows.
        flags: Where each of the flags that make a fit unreliable is raised.
    """

    values: Array
    errors: Array
    objective: Array
    too_long: Array
    flags: Mapping[str, Mask]

    @property
    def reliable(self) -> Mask:
        """Where there is an estimate with no flag."""
        return np.isfinite(self.values).all(axis=1) & ~np.any(list(self.flags.values()), axis=0)


def check_biology(owner: str, fish: Biology) -> Biology:
    """`fish`, if its values are possible together."""
    if fish.l50 >= fish.linf:
        raise InvalidValueError(
            f"{owner}: l50 is {fish.l50:g}; it must be below linf, {fish.linf:g}, and in the same unit.", field="l50"
        )
    if fish.l95 <= fish.l50:
        raise InvalidValueError(f"{owner}: l95 is {fish.l95:g}; it must be above l50, {fish.l50:g}.", field="l95")
    if SPAN * fish.cv_linf >= 1:
        raise InvalidValueError(
            f"{owner}: cv_linf is {fish.cv_linf:g}; give a share below {1 / SPAN:g}, such as 0.1.", field="cv_linf"
        )
    return fish


def estimate(
    owner: str,
    fishes: Sequence[Biology],
    lengths: Array,
    counts: Array,
    *,
    sizes: Array | None = None,
    penalty: bool = True,
    compat: str | None = None,
) -> Estimates:
    """Fit each row of `counts` (sample, length) with each life history in turn.

    `sizes` are effective sample sizes, by default the rows' sums.
    """
    totals = counts.sum(axis=1)
    sampled = totals > 0
    shares = counts[sampled] / totals[sampled, None]
    optima = [_optima(models(owner, fish, lengths, compat), shares, penalty) for fish in fishes]
    theta, objective, spr, converged, touching = (_among(sampled, np.array(part)) for part in zip(*optima, strict=True))
    objective *= np.tile(totals if sizes is None else sizes, len(fishes))[:, None]
    covariance = invert(objective[:, _SECOND], np.ones(theta.shape, bool), touching == 1)
    linf, longest = np.array([(fish.linf, fish.longest) for fish in fishes]).T
    values, gradients = _quantities(linf.repeat(len(counts)), theta, spr)
    errors = np.sqrt(np.einsum("sqi,sij,sqj->sq", gradients, covariance, gradients))

    beyond = lengths - (lengths[1] - lengths[0]) / 2 >= longest[:, None] * (1 - 1e-12)
    too_long = ratio_or_nan(np.einsum("fl,sl->fs", beyond, counts), totals).ravel()
    unfished = values[:, 2] == 0
    flags = {
        "wrong_scale": np.any(list(misfits(counts, lengths, linf[:, None]).values()), axis=0).ravel(),
        "many_too_long": too_long > MOST_TOO_LONG,
        "few_classes": np.tile((counts > 0).sum(axis=1) < FEWEST_CLASSES, len(fishes)),
        "not_converged": converged != 1,
        "no_fishing": unfished,
        "high_f": values[:, 2] > HIGHEST_PLAUSIBLE_F_OVER_M,
        "late_selectivity": theta[:, 0] > np.log(LATEST_SL50),
        "no_standard_errors": np.isnan(errors).any(axis=1) & ~unfished,
    }
    flags = {name: where & np.tile(sampled, len(fishes)) for name, where in flags.items()}
    return Estimates(values, errors, objective[:, 0], too_long, flags)


def _optima(pair: tuple[Model, Model], shares: Array, penalty: bool) -> tuple[Array, Array, Array, Mask, Mask]:
    """For each sample: the parameters, the objective and SPR as jets, convergence, and what is on a bound."""
    from flpy.length_based import jets, kernel

    model, reported = pair
    padded = np.zeros((len(shares), len(model.lengths)))
    padded[:, model.first : model.first + shares.shape[1]] = shares
    theta, objective = np.full((len(shares), 3), np.nan), np.full((len(shares), jets.SIZE), np.nan)
    converged = np.zeros(len(shares), bool)
    kernel.search(model, padded, penalty, theta, objective, converged)
    touching = on_bound(theta, model.lower, model.upper)
    # Towards a knife edge the objective is flat, so the search may stop short of the bound.
    touching[:, 1] |= theta[:, 1] < model.lower[1] + _NEAR_KNIFE_EDGE
    theta[theta[:, 2] <= model.lower[2], 2] = -np.inf
    return theta, objective, kernel.spr(reported, theta), converged, touching


def _among(sampled: Mask, values: np.ndarray) -> Array:
    """Values (life history, sample with fish, ...) as rows, with NaN for the samples without."""
    full = np.full((len(values), len(sampled), *values.shape[2:]), np.nan)
    full[:, sampled] = values
    return full.reshape(-1, *values.shape[2:])


def _quantities(linf: Array, theta: Array, spr: Array) -> tuple[Array, Array]:
    """Each of `QUANTITIES` (sample, quantity), and its gradient in `theta`."""
    sl50, spread, f_over_m = linf * np.exp(theta[:, 0]), linf * np.exp(theta[:, 1]), np.exp(theta[:, 2])
    gradients = np.zeros((len(theta), len(QUANTITIES), 3))
    gradients[:, 0, 0] = gradients[:, 1, 0] = sl50
    gradients[:, 1, 1], gradients[:, 2, 2], gradients[:, 3] = spread, f_over_m, spr[:, 1:4]
    return np.column_stack([sl50, sl50 + spread, f_over_m, np.where(f_over_m == 0, 1.0, spr[:, 0])]), gradients


def parameters(linf: float, values: Array) -> Array:
    """The parameters of the search (sample, 3), from rows that start with SL50, SL95 and F/M."""
    with np.errstate(divide="ignore"):
        return np.log(np.column_stack([values[:, 0] / linf, (values[:, 1] - values[:, 0]) / linf, values[:, 2]]))


def expected_shares(owner: str, fish: Biology, lengths: Array, values: Array, compat: str | None) -> Array:
    """The shares of the catch (sample, length) that the model expects in the user's classes."""
    from flpy.length_based import kernel

    model = models(owner, fish, lengths, compat)[1]
    shares = np.empty((len(values), len(model.lengths)))
    kernel.catch_shares(model, parameters(fish.linf, values), shares)
    shares = shares[:, model.first : model.first + len(lengths)]
    return shares / shares.sum(axis=1, keepdims=True) if compat else shares
