"""One way to write the numbers on every axis: 0.25, 2020, 800,000 and 20 million, and never so many that they touch."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator, Formatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

_WORDS = ((1e12, 1e12, "trillion"), (1e9, 1e9, "billion"), (1e7, 1e6, "million"))  # from, size, name
_FIRST_COMMA = 1e4  # so that a year has none
_SMALLEST, _LARGEST = 1e-5, 1e15  # beyond these, powers of ten
_STEPS = (1, 2, 5, 10)


def _power(value: float) -> str:
    digits, exponent = f"{value:.5e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}\times"
    return rf"$\mathdefault{{{factor}10^{{{int(exponent)}}}}}$" if value else "0"


def written(values: Sequence[float], largest: float) -> list[str]:
    """Numbers in the form that suits the `largest` on their axis, and to the same decimals."""
    if largest and not _SMALLEST <= largest < _LARGEST:
        return [_power(value) for value in values]
    size, word = next(((size, f" {name}") for start, size, name in _WORDS if largest >= start), (1.0, ""))
    scaled = np.array(values) / size
    error = 1e-6 * (np.ptp(scaled) or largest / size)
    decimals = next((n for n in range(12) if np.abs(scaled.round(n) - scaled).max() <= error), 12)
    form = f"z{',' * bool(largest >= _FIRST_COMMA)}.{decimals}f"
    return [f"{x:{form}}{word}".replace("-", "\N{MINUS SIGN}") if x or not word else "0" for x in scaled]


class _Numbers(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_data_short(x)

    def format_data_short(self, value: float) -> str:
        return written([value], abs(value))[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        if not isinstance(self.axis, Axis) or not len(values):
            return [self(value) for value in values]
        low, high = sorted(self.axis.get_view_interval())
        margin = 1e-9 * (high - low) * (self.axis.get_scale() != "log")
        sizes = [abs(value) for value in values if low - margin <= value <= high + margin] or [0.0]
        if self.axis.get_scale() != "log":
            return written(values, max(sizes))
        if min(sizes) < _SMALLEST or max(sizes) >= _LARGEST:
            return [_power(value) for value in values]
        return [f"{x:,.0f}" if 1000 <= x < 1e6 else self._on_log_scale(x, max(sizes)) for x in values]

    @staticmethod
    def _on_log_scale(value: float, largest: float) -> str:
        return f"{value / 1e6:g} million" if 1e6 <= value < 1e7 <= largest else written([value], value)[0]


def _fit(axis: Axis, values: Sequence[float]) -> bool:
    """Whether ticks at these values leave a gap between their labels."""
    low, high = sorted(axis.get_view_interval())
    shown = [value for value in values if low <= value <= high]
    if len(shown) <= 2:
        return True
    gap = np.diff(axis.get_transform().transform(np.array(shown))).min()
    share = gap / np.ptp(axis.get_transform().transform(np.array([low, high])))
    if axis is axis.axes.yaxis:
        return bool(share * axis.get_tick_space() >= 0.7)
    letters = max(5 if "$" in label else len(label) for label in axis.get_major_formatter().format_ticks(shown))
    return bool(share * 3 * (axis.get_tick_space() + 0.5) >= 0.6 * letters + 0.6)  # both in heights of a letter


class _Spaced(AutoLocator):
    def __call__(self) -> Sequence[float]:
        values = super().__call__()
        if isinstance(self.axis, Axis) and self.axis is self.axis.axes.xaxis:
            for bins in range(len(values) - 2, 0, -1):
                if _fit(self.axis, values):
                    break
                values = MaxNLocator(bins, steps=_STEPS).tick_values(*self.axis.get_view_interval())
        return values


class _SpacedLogs(LogLocator):
    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        choices = [np.outer(10**powers, within).ravel() for within in ((1, 2, 5), (1, 3)) if high < 1000 * low]
        if high < 5 * low:
            choices = [np.array(MaxNLocator(bins, steps=_STEPS).tick_values(low, high)) for bins in (5, 3, 2)]
        choices += [10 ** powers[powers % stride == 0] for stride in range(1 + len(powers) // 12, len(powers) + 1)]
        shown = ([x for x in values.tolist() if low <= x <= high] for values in choices)
        return next((values for values in shown if _fit(self.axis, values)), [])


def formatter() -> Formatter:
    """These numbers for a colour bar, which sets its own ticks."""
    return _Numbers()


def use(axis: Axis) -> None:
    """Give an axis these ticks, unless it has been given others. A change of scale undoes it."""
    scale = axis.get_scale()
    if scale not in ("linear", "log") or axis.have_units():
        return
    if axis.isDefault_majfmt:
        axis.set_major_formatter(_Numbers())
        axis.set_minor_formatter(NullFormatter())
        axis.isDefault_majfmt = True  # so that dates or categories, if drawn here later, still bring their own
    if axis.isDefault_majloc:
        axis.set_major_locator(_SpacedLogs() if scale == "log" else _Spaced())
        axis.set_minor_locator(NullLocator())
        axis.isDefault_majloc = True
