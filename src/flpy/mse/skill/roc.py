"""Receiver operating characteristic: how well a score tells two classes apart."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask, read_only
from flpy.core.axes import Values
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError, WrongTypeError, warn
from flpy.core.records import Saveable
from flpy.core.slips import with_hints
from flpy.mse.procedures.returned import matched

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
        order = np.argsort(-self.scores.ravel())
        return ranked_curve(self.labels.ravel()[order], self.scores.ravel()[order])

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

    def at(self, threshold: float) -> pd.Series:
        """The `sensitivity`, `specificity` and true skill `tss` of calling scores of at least `threshold` positive."""
        thresholds, tpr, fpr = self._curve
        threshold = check_number("Roc.at", "threshold", threshold)
        if threshold > 0 >= thresholds[1]:
            warn(
                f"Roc.at: no score is above 0, so none reaches {threshold:g}. If the indicator was negated because "
                f"its low values raise the alarm, as a study's is, give {-threshold:g}."
            )
        point = np.count_nonzero(thresholds >= threshold) - 1
        return pd.Series({"sensitivity": tpr[point], "specificity": 1 - fpr[point], "tss": tpr[point] - fpr[point]})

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


@with_hints
def roc(labels: Values, scores: Values) -> Roc:
    """The ROC curve of `scores` as a test for `labels`.

    Args:
        labels: Whether each case is truly positive, such as `f > fmsy`.
        scores: A number for each case, higher when a positive is more likely. Negate an indicator that falls.
            Dicts, Series, DataFrames and DataArrays are matched by label.

    Returns:
        The curve, with `auc`, `tss` and the best `threshold`. These are NaN, with a warning, for one class.

    Examples:
        >>> import flpy
        >>> flpy.roc([True, True, False, False], [0.9, 0.4, 0.7, 0.1]).auc
        0.75
    """
    labels, scores = (pd.Series(dict(x)) if isinstance(x, Mapping) else x for x in (labels, scores))
    result = Roc(labels, matched("roc, scores", "case", scores, labels))
    if not result.defined:
        warn(f"roc: all {result.labels.size} labels are {result.labels.flat[0]}, so skill is undefined (NaN).")
    return result


def ranked_curve(labels: Mask, ranked: Array) -> tuple[Array, Array, Array]:
    """Thresholds, true and false positive rates, of cases in falling order of score. Tied scores are one point."""
    last = np.flatnonzero(np.append(ranked[1:] != ranked[:-1], True))
    hits = np.append(0, np.cumsum(labels)[last])
    alarms = np.append(0, last + 1) - hits
    return np.append(np.inf, ranked[last]), hits / (hits[-1] or np.nan), alarms / (alarms[-1] or np.nan)


def summary(thresholds: Array, tpr: Array, fpr: Array) -> tuple[float, ...]:
    """AUC, the best true skill statistic, and its threshold, sensitivity and specificity."""
    skill = tpr - fpr
    if np.isnan(skill[0]):
        return (np.nan,) * 5
    best = np.argmax(skill >= skill.max() - 1e-12)  # rounding must not break a tie
    auc = np.diff(fpr) @ (tpr[1:] + tpr[:-1]) / 2
    return tuple(map(float, (auc, skill[best], thresholds[best], tpr[best], 1 - fpr[best])))
