"""Many samples fitted with one life history: estimates, standard errors and flags, as plain arrays."""

from collections.abc import Mapping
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
_SECOND = np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])  # where a jet holds its Hessian


class Estimates(NamedTuple):
    """Arrays with a row a sample. One without fish has NaN, and no flag.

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
    fish: Biology,
    lengths: Array,
    counts: Array,
    *,
    sizes: Array | None = None,
    penalty: bool = True,
    compat: str | None = None,
) -> Estimates:
    """Fit each row of `counts` (sample, length). `sizes` are effective sample sizes, by default the rows' sums."""
    from flpy.length_based import jets, kernel

    fitted, reported = models(owner, fish, lengths, compat)
    totals = counts.sum(axis=1)
    sampled, sizes = totals > 0, totals if sizes is None else sizes
    shares = np.zeros((sampled.sum(), len(fitted.lengths)))
    shares[:, fitted.first : fitted.first + len(lengths)] = counts[sampled] / totals[sampled, None]
    found, at = np.full((len(shares), 3), np.nan), np.full((len(shares), jets.SIZE), np.nan)
    settled = np.zeros(len(shares), bool)
    kernel.search(fitted, shares, penalty, found, at, settled)

    theta, objective, converged = (_among(sampled, part) for part in (found, at, settled))
    objective *= sizes[:, None]
    touching, unfished = on_bound(theta, fitted.lower, fitted.upper), theta[:, 2] <= fitted.lower[2]
    covariance = invert(objective[:, _SECOND], np.ones(theta.shape, bool), touching)
    theta[unfished, 2] = -np.inf
    values, gradients = _quantities(reported, fish.linf, theta)
    errors = np.sqrt(np.einsum("sqi,sij,sqj->sq", gradients, covariance, gradients))

    lower_edges = lengths - (lengths[1] - lengths[0]) / 2
    too_long = ratio_or_nan(counts[:, lower_edges >= fish.longest * (1 - 1e-12)].sum(axis=1), totals)
    flags = {
        "wrong_scale": np.any(list(misfits(counts, lengths, fish.linf).values()), axis=0),
        "many_too_long": too_long > MOST_TOO_LONG,
        "few_classes": (counts > 0).sum(axis=1) < FEWEST_CLASSES,
        "not_converged": converged != 1,
        "no_fishing": unfished,
        "high_f": values[:, 2] > HIGHEST_PLAUSIBLE_F_OVER_M,
        "late_selectivity": values[:, 0] > LATEST_SL50 * fish.linf,
        "no_standard_errors": np.isnan(errors).any(axis=1) & ~unfished,
    }
    return Estimates(values, errors, objective[:, 0], too_long, {k: where & sampled for k, where in flags.items()})


def _among(sampled: Mask, values: np.ndarray) -> Array:
    full = np.full((len(sampled), *values.shape[1:]), np.nan)
    full[sampled] = values
    return full


def _quantities(model: Model, linf: float, theta: Array) -> tuple[Array, Array]:
    """Each of `QUANTITIES` (sample, quantity), and its gradient in `theta`."""
    from flpy.length_based import jets, kernel

    eggs = np.empty((len(theta) + 1, jets.SIZE))
    kernel.eggs(model, np.vstack([theta, [0.0, 0.0, -np.inf]]), eggs)
    spr = eggs[:-1] / eggs[-1, 0]
    sl50, spread, f_over_m = (np.exp(theta) * [linf, linf, 1]).T
    gradients = np.zeros((len(theta), len(QUANTITIES), 3))
    gradients[:, 0, 0] = gradients[:, 1, 0] = sl50
    gradients[:, 1, 1], gradients[:, 2, 2], gradients[:, 3] = spread, f_over_m, spr[:, 1:4]
    return np.column_stack([sl50, sl50 + spread, f_over_m, spr[:, 0]]), gradients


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
