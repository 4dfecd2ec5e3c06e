"""Receiver operating characteristic: how well a score tells two classes apart."""

from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask, read_only
from flpy.core.axes import Values
from flpy.core.errors import InvalidValueError, WrongTypeError, warn
from flpy.core.labels import align
from flpy.core.records import Saveable

if TYPE_CHECKING:
    from flpy.plot.mse.skill import RocPlots


def _numbers(values: Values, field: str = "scores") -> Array:
    try:
        if np.asarray(values).dtype.kind in "USc":
            raise TypeError
        array = read_only(
            np.ma.filled(values.astype(float), np.nan) if isinstance(values, np.ma.MaskedArray) else values
        )
    except (TypeError, ValueError):
        raise WrongTypeError(
            f"roc: {field} must be numbers or True and False, with none missing.", field=field
        ) from None
    if np.isnan(array).any():
        raise InvalidValueError(f"roc: {np.isnan(array).sum()} of the {field} are missing (NaN); drop those cases.")
    return array


def _labels(values: Values) -> Mask:
    array = _numbers(values, "labels")
    other = array[(array != 0) & (array != 1)]
    if other.size:
        raise InvalidValueError(f"roc: a label is {other[0]:g}; give True or False (1 or 0), such as f > fmsy.")
    return read_only(array, bool)


@attrs.frozen(eq=False, repr=False)
class Roc(Saveable):
    """A ROC curve, with a point for each distinct score and the origin. Made by `flpy.roc`.

    A case is called positive when its score is at least the threshold. With only one class among the labels,
    `auc`, `tss` and `threshold` are NaN.

    Attributes:
        labels: Whether each case is truly positive.
        scores: The score of each case.
    """

    labels: Mask = attrs.field(converter=_labels)
    scores: Array = attrs.field(converter=_numbers)

    def __attrs_post_init__(self) -> None:
        if self.labels.shape != self.scores.shape or not self.labels.size:
            raise InvalidValueError(
                f"roc: labels have shape {self.labels.shape} and scores {self.scores.shape}; "
                "give one of each for every case, and at least one case."
            )

    @cached_property
    def _curve(self) -> tuple[Array, Array, Array]:
        return curve(self.labels.ravel(), self.scores.ravel())

    @property
    def defined(self) -> bool:
        """Whether the labels hold both classes."""
        return bool(self.labels.any() and not self.labels.all())

    @property
    def thresholds(self) -> Array:
        """The threshold at each point, falling from infinity."""
        return read_only(self._curve[0])

    @property
    def tpr(self) -> Array:
        """The share of positives called positive, at each point."""
        return read_only(self._curve[1])

    @property
    def fpr(self) -> Array:
        """The share of negatives called positive, at each point."""
        return read_only(self._curve[2])

    @property
    def auc(self) -> float:
        """Area under the curve: the chance that a positive outscores a negative, with ties counting half."""
        return summary(*self._curve)[0]

    @property
    def tss(self) -> float:
        """The largest true skill statistic, `tpr - fpr`, over the thresholds."""
        return summary(*self._curve)[1]

    @property
    def threshold(self) -> float:
        """The highest threshold that attains `tss`; infinity if none does better than chance."""
        return summary(*self._curve)[2]

    def to_frame(self) -> pd.DataFrame:
        """A row a point: `threshold`, `tpr`, `fpr` and `tss`."""
        thresholds, tpr, fpr = self._curve
        return pd.DataFrame({"threshold": thresholds, "tpr": tpr, "fpr": fpr, "tss": tpr - fpr}).rename_axis("point")

    def to_dataset(self) -> xr.Dataset:
        """The curve over `point`."""
        dataset = self.to_frame().to_xarray()
        for name in dataset:
            dataset[name].attrs["units"] = "as the scores" if name == "threshold" else "1"
        return dataset

    @property
    def plot(self) -> "RocPlots":
        """The figure of this curve."""
        from flpy.plot.mse.skill import RocPlots

        return RocPlots(self)

    def __repr__(self) -> str:
        cases = f"Roc of {self.labels.size} cases, {self.labels.sum()} positive"
        if not self.defined:
            return f"{cases}: undefined, as there is only one class"
        return f"{cases}: AUC {self.auc:.3f}, true skill {self.tss:.3f} at threshold {self.threshold:.4g}"


def roc(labels: Values, scores: Values) -> Roc:
    """The ROC curve of `scores` as a test for `labels`.

    Args:
        labels: Whether each case is truly positive, such as `f > fmsy`.
        scores: A number for each case, higher when a positive is more likely. Negate an indicator that falls.
            Two Series, DataFrames or DataArrays are matched by label.

    Returns:
        The curve, with `auc`, `tss` and the best `threshold`. These are NaN, with a warning, for one class.
    """
    if isinstance(labels, pd.Series | pd.DataFrame) and isinstance(scores, type(labels)):
        for axis, (given, wanted) in enumerate(zip(scores.axes, labels.axes, strict=True)):
            # The one column of a table of labels need not share its name with that of the scores.
            if not given.equals(wanted) and (axis == 0 or len(wanted) > 1):
                scores = scores.take(align("roc, scores", "case", list(given), list(wanted)), axis=axis)
    if isinstance(labels, xr.DataArray) and isinstance(scores, xr.DataArray):
        scores = scores.transpose(*(scores.dims[i] for i in align("roc", "dimension", scores.dims, labels.dims)))
        for dim in set(labels.indexes) & set(scores.indexes):
            given, wanted = list(scores.indexes[dim]), list(labels.indexes[dim])
            scores = scores.isel({dim: align("roc, scores", str(dim), given, wanted)})
    result = Roc(labels, scores)
    if not result.defined:
        warn(f"roc: all {result.labels.size} labels are {result.labels.flat[0]}, so skill is undefined (NaN).")
    return result


def curve(labels: Mask, scores: Array) -> tuple[Array, Array, Array]:
    """Thresholds, true positive rates and false positive rates, with tied scores as one point."""
    order = np.argsort(-scores)
    ranked = scores[order]
    last = np.flatnonzero(np.append(ranked[1:] != ranked[:-1], True))
    hits = np.append(0, np.cumsum(labels[order])[last])
    alarms = np.append(0, last + 1) - hits
    return np.append(np.inf, ranked[last]), hits / (hits[-1] or np.nan), alarms / (alarms[-1] or np.nan)


def summary(thresholds: Array, tpr: Array, fpr: Array) -> tuple[float, float, float]:
    """AUC, the best true skill statistic and its threshold."""
    skill = tpr - fpr
    if np.isnan(skill[0]):
        return np.nan, np.nan, np.nan
    best = np.argmax(skill >= skill.max() - 1e-12)  # rounding must not break a tie
    return float(np.diff(fpr) @ (tpr[1:] + tpr[:-1]) / 2), float(skill[best]), float(thresholds[best])


def resampled_auc(labels: Mask, scores: Array, weights: Array) -> Array:
    """AUC of each resample, given how often it holds each case (case, resample). NaN where it has one class."""
    order = np.argsort(scores[~labels])
    negatives = scores[~labels][order]
    below = np.zeros((len(negatives) + 1, weights.shape[1]))
    np.cumsum(weights[~labels][order], axis=0, out=below[1:])
    positives, counts = scores[labels], weights[labels]
    beaten = (
        below[np.searchsorted(negatives, positives, "left")] + below[np.searchsorted(negatives, positives, "right")]
    )
    pairs = counts.sum(axis=0) * below[-1]
    return np.einsum("cr,cr->r", counts, beaten) / np.where(pairs > 0, 2 * pairs, np.nan)
