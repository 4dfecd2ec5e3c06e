"""Rules that adjust the catch by an index: those of ICES for data-limited stocks, and index slope and target."""

import attrs
import numpy as np

from flpy.core.arrays import Array, Floats, Mask, ratio_or_nan
from flpy.core.axes import ByName, number_by_name
from flpy.core.checks import number, whole
from flpy.core.errors import InvalidValueError
from flpy.mse.observation.observer import Observations
from flpy.mse.procedures.base import Advice, Limits, Procedure, as_estimator, as_limits, register
from flpy.mse.procedures.doubts import doubt
from flpy.mse.procedures.estimators import Estimate, Estimator, Index
from flpy.mse.procedures.harvest_rules import by_species, estimated, last_known
from flpy.mse.procedures.memory import memory_of
from flpy.surveys import lengths

_SLOW_GROWTH = 0.2  # k per year, below which rfb's multiplier is 0.95
_CHR_GROWTH = (0.32, 0.45)  # ICES uses rfb below this range of k, and chr within it
_CHR_MULTIPLIER = 0.5
_TRIGGER_OVER_LOWEST = 1.4


def _usable(known: Mask, what: str, fewest: int = 1) -> Array:
    """The number of `known` years behind `what`, or NaN if they are too few. Any that are left out raise a doubt."""
    count = known.sum(axis=0)
    doubt(f"years without a usable value were left out of {what}", (count < len(known)) & (count >= fewest))
    doubt(f"too few years had a usable value for {what}", count < fewest)
    return np.where(count >= fewest, count, np.nan)


def _mean(index: Array, what: str = "a recent mean of the index") -> Array:
    known = np.isfinite(index)
    return np.where(known, index, 0.0).sum(axis=0) / _usable(known, what)


def _history(data: Observations, index: Array) -> Array:
    """The years before management. A series that is shorter than the data, as a running mean is, lacks the first."""
    return index[: max(data.history_years - max(len(data.catch) - len(index), 0), 0)]


def _two_over_three(index: Array) -> Array:
    return ratio_or_nan(_mean(index[-2:]), _mean(index[-5:-2]))


def _level(data: Observations, index: Array, years: int) -> Array:
    return ratio_or_nan(_mean(index[-years:]), _mean(_history(data, index), "the mean index before management"))


def _log_slope(index: Array) -> Array:
    # An index of 0 is no gap: leaving it out would hide a collapse, so the rule fails.
    known, years = np.isfinite(index), np.arange(len(index))[:, None, None]
    doubt("the index was 0 or less in a recent year, so its log had no slope", (index <= 0).any(axis=0))
    centred = known * (years - (known * years).sum(axis=0) / _usable(known, "the slope of the index", 2))
    logs = np.log(np.where(known, np.where(index > 0, index, np.nan), 1.0))
    return (centred * logs).sum(axis=0) / np.square(centred).sum(axis=0)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class IndexRule(Procedure):
    """Base of the rules that follow a series, which by default is the main index."""

    estimator: Estimator | None = attrs.field(default=Index(), converter=as_estimator)

    def _index(self, data: Observations, estimate: Estimate | None, years: int) -> Array:
        data.require(years)
        index = estimated(self, estimate, "biomass")
        if len(index) < years:
            raise InvalidValueError(
                f"{type(self).__name__} needs {years} years of its estimator's series, which has {len(index)}.",
                field="estimator",
            )
        return index


@register("two_over_three")
@attrs.frozen(eq=False, repr=False, kw_only=True)
class TwoOverThree(IndexRule):
    """The previous advice, times the mean of the last two index values over that of the three before.

    Attributes:
        cap: The largest relative change that the ratio may make; None for no cap.
        buffer: A precautionary cut after the cap, such as 0.2.
        buffer_interval: The cut is made at the first decision, and again once this many years have passed.
    """

    cap: float | None = attrs.field(default=0.2, converter=number(optional=True, at_least=0))
    buffer: float = attrs.field(default=0.0, converter=number(at_least=0, below=1))
    buffer_interval: int = attrs.field(default=3, converter=whole())

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The next catch."""
        change = _two_over_three(self._index(data, estimate, 5))
        if self.cap is not None:
            change = np.clip(change, 1 - self.cap, 1 + self.cap)
        memory = memory_of(self, data, self.buffer_interval)
        if "cut" not in memory or data.year >= memory["cut"] + self.buffer_interval:
            memory["cut"] = data.year
        if memory["cut"] == data.year:
            change = change * (1 - self.buffer)
        return Advice(catch=data.previous * change)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SafeguardedRule(IndexRule):
    """Base of rfb, rb and chr, which share the safeguard `b = min(1, index / trigger)`.

    While `b` is 1, the advice stays within -30% and +20% of the previous.

    Attributes:
        trigger: The index below which advice is cut; by default 1.4 times the lowest before management.
    """

    trigger: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, above=0))
    limits: Limits | None = attrs.field(default=Limits(down=0.3, up=0.2), converter=as_limits)

    def _safeguarded(self, catch: Array, data: Observations, index: Array) -> Advice:
        trigger = by_species(self, "trigger", data)
        if trigger is None:
            past = _history(data, index)
            known = np.isfinite(past) & (past > 0)
            lowest = past.min(axis=0, where=known, initial=np.inf)
            trigger = _TRIGGER_OVER_LOWEST * np.where(_usable(known, "the lowest index") > 0, lowest, np.nan)
        doubt("the index had no value in the last year, which the safeguard needs", np.isnan(index[-1]))
        safeguard = np.minimum(1.0, ratio_or_nan(index[-1], trigger))
        return Advice(catch=catch * safeguard, healthy=safeguard >= 1)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LengthRule(SafeguardedRule):
    """Base of rfb and chr, which use `f`: mean length at or above `lc`, over its value when F equals M.

    Attributes:
        lc: Length at first capture (cm); by default that of the pooled samples before management.
        linf: Asymptotic length (cm); by default the operating model's.
        m_over_k: The assumed ratio of natural mortality to growth rate.
    """

    lc: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, above=0))
    linf: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, above=0))
    m_over_k: float = attrs.field(default=lengths.M_OVER_K, converter=number(above=0))

    def _length_ratio(self, data: Observations, years: int | slice) -> Array:
        lc, linf = by_species(self, "lc", data), by_species(self, "linf", data)
        if lc is None:
            memory = memory_of(self, data)
            if "lc" not in memory:
                pooled = data.lengths[: data.history_years].sum(axis=0)
                memory["lc"] = np.where(pooled.any(axis=-1), lengths.first_capture(pooled, data.length_classes), np.nan)
            lc = memory["lc"]
        if linf is not None:
            for text, where in lengths.misfits(data.lengths[-1], data.length_classes, linf).items():
                doubt(f"{text} the rule's linf; check that it is in cm", where)
        reference = lengths.reference_length(lc, data.growth["linf"] if linf is None else linf, self.m_over_k)
        return lengths.mean_from(data.lengths[years], data.length_classes, lc) / reference


@register("rfb")
@attrs.frozen(eq=False, repr=False, kw_only=True)
class Rfb(LengthRule):
    """The ICES rfb rule: the previous advice times `r f b multiplier`, every second year.

    `r` is the 2 over 3 ratio of the index, `f` the length ratio and `b` the safeguard.

    Attributes:
        multiplier: By default 0.95 for a growth rate `k` below 0.2 per year, and otherwise 0.9. ICES uses this rule
            only for `k` below 0.32.
    """

    multiplier: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, above=0))
    interval: int = attrs.field(default=2, converter=whole())

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The next catch."""
        index, multiplier = self._index(data, estimate, 5), by_species(self, "multiplier", data)
        if multiplier is None:
            multiplier = np.where(data.growth["k"] < _SLOW_GROWTH, 0.95, 0.9)
            doubt(
                f"rfb's multiplier was used for a growth rate k of {_CHR_GROWTH[0]} or more, for which ICES has none "
                "(give a multiplier of your own, or use chr)",
                data.growth["k"] >= _CHR_GROWTH[0],
            )
        ratio = self._length_ratio(data, -1)
        doubt("no fish of length lc (in cm) or more were measured in the last year", np.isnan(ratio))
        change = _two_over_three(index) * ratio * multiplier
        return self._safeguarded(data.previous * change, data, index)


@register("rb")
@attrs.frozen(eq=False, repr=False, kw_only=True)
class Rb(SafeguardedRule):
    """The ICES rb rule, for stocks without lengths: the previous advice times `r b multiplier`, every second year.

    Attributes:
        multiplier: The precautionary multiplier.
    """

    multiplier: ByName = attrs.field(default=0.5, converter=number_by_name(above=0))
    interval: int = attrs.field(default=2, converter=whole())

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The next catch."""
        index = self._index(data, estimate, 5)
        change = _two_over_three(index) * by_species(self, "multiplier", data)
        return self._safeguarded(data.previous * change, data, index)


@register("chr")
@attrs.frozen(eq=False, repr=False, kw_only=True)
class Chr(LengthRule):
    """The ICES constant harvest rate rule: the last index times `harvest_rate b multiplier`.

    Attributes:
        harvest_rate: Target catch per unit of index. By default its mean over the years before management in which
            the length ratio `f` was at least 1; where there is no such year, the rule fails. Given, no lengths
            are needed.
        multiplier: The precautionary multiplier. ICES uses 0.5 only for a growth rate `k` from 0.32 to 0.45 per year.
    """

    harvest_rate: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, above=0))
    multiplier: ByName = attrs.field(default=_CHR_MULTIPLIER, converter=number_by_name(above=0))

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The next catch."""
        index = self._index(data, estimate, 1)
        rate, multiplier = by_species(self, "harvest_rate", data), by_species(self, "multiplier", data)
        k, (slowest, fastest) = _growth_rate(data), _CHR_GROWTH
        doubt(
            f"chr's multiplier of {_CHR_MULTIPLIER} was used for a growth rate k outside {slowest} to {fastest}, the "
            "range for which ICES tested it (give a multiplier of your own, or use rfb for slower growth)",
            (multiplier == _CHR_MULTIPLIER) & ((k < slowest) | (k >= fastest)),
        )
        rate = self._light_rate(data, index) if rate is None else rate
        return self._safeguarded(index[-1] * rate * multiplier, data, index)

    def _light_rate(self, data: Observations, index: Array) -> Array:
        """Mean catch per unit of index in the lightly fished years before management."""
        past, memory = _history(data, index), memory_of(self, data)
        key = f"light years/{self.lc}/{self.linf}/{self.m_over_k}"
        if key not in memory:
            memory[key] = self._length_ratio(data, slice(data.history_years)) >= 1
        years = slice(data.history_years - len(past), data.history_years)
        light, rates = memory[key][years], ratio_or_nan(data.catch[years], past)
        used = light & np.isfinite(rates) & np.isfinite(past)
        doubt("years without a usable value were left out of chr's harvest rate", (light & ~used).any(axis=0))
        doubt("no year before management was fished lightly enough to set chr's harvest_rate", ~used.any(axis=0))
        return ratio_or_nan(np.where(used, rates, 0).sum(axis=0), used.sum(axis=0))


def _growth_rate(data: Observations) -> Floats:
    """`k` of each species, or NaN for a model without lengths."""
    try:
        return data.growth["k"]
    except (InvalidValueError, AttributeError, KeyError):
        return np.nan


@register("index_slope")
@attrs.frozen(eq=False, repr=False, kw_only=True)
class IndexSlope(IndexRule):
    """The last observed catch times `1 + gain_up s` if the index is rising, or `1 - gain_down |s|^power` if not.

    `s` is the least-squares slope of the log index on year. The advice is never below 0.

    Attributes:
        years: The number of years in the slope.
        gain_down: Response to a fall.
        gain_up: Response to a rise.
        power: Exponent of a fall.
    """

    years: int = attrs.field(default=5, converter=whole(at_least=2))
    gain_down: float = attrs.field(default=1.5, converter=number(at_least=0))
    gain_up: float = attrs.field(default=3.0, converter=number(at_least=0))
    power: float = attrs.field(default=1.0, converter=number(above=0))

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The next catch."""
        slope = _log_slope(self._index(data, estimate, self.years)[-self.years :])
        change = np.where(slope < 0, -self.gain_down * np.abs(slope) ** self.power, self.gain_up * slope)
        return Advice(catch=last_known(data.catch) * np.maximum(1 + change, 0))


@register("index_target")
@attrs.frozen(eq=False, repr=False, kw_only=True)
class IndexTarget(IndexRule):
    """Steers the recent mean index `J` to a target.

    The last observed catch is multiplied by `((1 + (J - limit) / (target - limit)) / 2)^power`, which is 1 at the
    target; below the limit, by `0.5 (J / limit)^(2 power)`.

    Attributes:
        target: The index to steer to, as a multiple of its mean before management.
        limit: The index below which cuts steepen, likewise.
        years: The number of years in `J`.
        power: Strength of the response.
    """

    target: float = attrs.field(default=1.0, converter=number(above=0))
    limit: float = attrs.field(default=0.4, converter=number(above=0))
    years: int = attrs.field(default=3, converter=whole())
    power: float = attrs.field(default=1.0, converter=number(above=0))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.limit >= self.target:
            raise InvalidValueError(
                f"IndexTarget: limit is {self.limit:g}; put it below the target, {self.target:g}.", field="limit"
            )

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The next catch."""
        index = self._index(data, estimate, self.years)
        level = _level(data, index, self.years)
        above = ((1 + (level - self.limit) / (self.target - self.limit)) / 2) ** self.power
        change = np.where(level < self.limit, 0.5 * (level / self.limit) ** (2 * self.power), above)
        return Advice(catch=last_known(data.catch) * change, healthy=level >= self.limit)


@register("index_slope_target")
@attrs.frozen(eq=False, repr=False, kw_only=True)
class IndexSlopeTarget(IndexRule):
    """The previous advice times `1 + gain s + pull (J - target)`, and never below 0.

    `s` is the slope of the log index on year, and `J` the index's mean as a multiple of its mean before management.

    Attributes:
        target: The `J` to steer to.
        years: The number of years in `s` and `J`.
        gain_down: `gain` while the index falls.
        gain_up: `gain` while it rises.
        pull_down: `pull` while `J` is at or below the target.
        pull_up: `pull` while it is above.
    """

    target: float = attrs.field(default=1.0, converter=number(above=0))
    years: int = attrs.field(default=5, converter=whole(at_least=2))
    gain_down: float = attrs.field(default=0.2, converter=number(at_least=0))
    gain_up: float = attrs.field(default=0.2, converter=number(at_least=0))
    pull_down: float = attrs.field(default=0.2, converter=number(at_least=0))
    pull_up: float = attrs.field(default=0.2, converter=number(at_least=0))

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The next catch."""
        index = self._index(data, estimate, self.years)
        slope, gap = _log_slope(index[-self.years :]), _level(data, index, self.years) - self.target
        change = np.where(slope > 0, self.gain_up, self.gain_down) * slope
        change += np.where(gap > 0, self.pull_up, self.pull_down) * gap
        return Advice(catch=data.previous * np.maximum(1 + change, 0))
