"""Rules that adjust the catch by an index: those of ICES for data-limited stocks, and index slope and target."""

import attrs
import numpy as np

from flpy.core.arrays import Array, Floats, Mask, ratio_or_nan
from flpy.core.axes import ByName, number_by_name
from flpy.core.checks import number, whole
from flpy.core.errors import InvalidValueError
from flpy.mse.observation.observer import Observations, has_only_mean_lengths, starts_from_advice
from flpy.mse.procedures.base import Advice, Limits, Procedure, as_estimator, as_limits, register
from flpy.mse.procedures.doubts import doubt
from flpy.mse.procedures.estimators import Estimate, Estimator, Index, Working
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


def _years(data: Observations) -> range:
    """The years observed. A stand-in for the data, made to try a rule on, may have none."""
    return data.years if hasattr(data, "years") else range(1, len(data.catch) + 1)


def _history(data: Observations, index: Array) -> Array:
    """The years before management. A series that is shorter than the data, as a running mean is, lacks the first."""
    return index[: max(data.history_years - max(len(_years(data)) - len(index), 0), 0)]


def _when(data: Observations, index: Array, first: int, last: int = 1) -> str:
    """Which values of a series these are, counted back from its end. Only one as long as the data has known years."""
    if len(index) != len(_years(data)):
        return "at its end" if first == 1 else f"from {first} to {last} values back"
    return f"in {_years(data)[-first]}" + f" to {_years(data)[-last]}" * (first > last)


def _until(data: Observations) -> str:
    return f"up to {_years(data)[data.history_years - 1]}"


def _two_over_three(data: Observations, index: Array) -> tuple[Array, Working]:
    recent, earlier = _mean(index[-2:]), _mean(index[-5:-2])
    ratio = ratio_or_nan(recent, earlier)
    return ratio, {
        "index_a": (recent, f"mean index {_when(data, index, 2)}"),
        "index_b": (earlier, f"mean index {_when(data, index, 5, 3)}"),
        "r": (ratio, "index_a / index_b"),
    }


def _scaled_catch(data: Observations, change: Array, working: Working, healthy: Mask | bool = True) -> Advice:
    """The last catch times `change`. If advice was given to start from, it stands in for a catch of 0."""
    catch = last_known(data.catch)
    if starts_from_advice(data):
        closed = (catch == 0) & (data.previous > 0)
        doubt("the last catch was 0, so the previous advice was used in its place", closed)
        catch = np.where(closed, data.previous, catch)
    steps = {"last_catch": (catch, "the catch that the rule starts from"), "factor": (change, "what multiplies it")}
    return Advice(catch=catch * change, healthy=healthy, working={**working, **steps})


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
        change, working = _two_over_three(data, self._index(data, estimate, 5))
        if self.cap is not None:
            change = np.clip(change, 1 - self.cap, 1 + self.cap)
            working = {**working, "capped_r": (change, f"r, within {self.cap:.0%} of 1")}
        memory = memory_of(self, data, self.buffer_interval)
        if "cut" not in memory or data.year >= memory["cut"] + self.buffer_interval:
            memory["cut"] = data.year
        multiplier = 1 - self.buffer if memory["cut"] == data.year else 1.0
        working = {**working, "multiplier": (multiplier, "the precautionary buffer, if one is due")}
        return Advice(catch=data.previous * (change * multiplier), working=working)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SafeguardedRule(IndexRule):
    """Base of rfb, rb and chr, which share the safeguard `b = min(1, index / trigger)`.

    While `b` is 1, the advice stays within -30% and +20% of the previous.

    Attributes:
        trigger: The index below which advice is cut; by default 1.4 times the lowest before management.
    """

    trigger: ByName | None = attrs.field(default=None, converter=number_by_name(optional=True, above=0))
    limits: Limits | None = attrs.field(default=Limits(down=0.3, up=0.2), converter=as_limits)

    def _safeguarded(
        self, catch: Array, multiplier: Floats, data: Observations, index: Array, working: Working
    ) -> Advice:
        trigger = by_species(self, "trigger", data)
        if trigger is None:
            past = _history(data, index)
            known = np.isfinite(past) & (past > 0)
            lowest = past.min(axis=0, where=known, initial=np.inf)
            trigger = _TRIGGER_OVER_LOWEST * np.where(_usable(known, "the lowest index") > 0, lowest, np.nan)
        doubt("the index had no value in the last year, which the safeguard needs", np.isnan(index[-1]))
        safeguard = np.minimum(1.0, ratio_or_nan(index[-1], trigger))
        basis = f"{_TRIGGER_OVER_LOWEST} times the lowest index {_until(data)}" if self.trigger is None else "as given"
        steps = {
            "last_index": (index[-1], f"index {_when(data, index, 1)}"),
            "trigger": (trigger, basis),
            "b": (safeguard, "last_index / trigger, and at most 1"),
            "multiplier": (multiplier, "the precautionary multiplier"),
        }
        return Advice(catch=catch * safeguard, healthy=safeguard >= 1, working={**working, **steps})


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

    def _mean_lengths(self, data: Observations, years: slice) -> tuple[Array, Floats, Working]:
        """The mean length (year, iter, species) from `lc` up, and its value when F equals M."""
        lc, linf = by_species(self, "lc", data), by_species(self, "linf", data)
        if has_only_mean_lengths(data):
            if lc is None:
                raise InvalidValueError(
                    f"{type(self).__name__}: the data have mean lengths but no frequencies, so give the rule lc, the "
                    "length at first capture above which those means were taken."
                )
            means = data["lmean"][years]
            if (means < lc).any():
                raise InvalidValueError(
                    f"{type(self).__name__}: lmean is below lc in some year. Give the mean length of the fish at or "
                    "above lc, in the same unit."
                )
        else:
            lc = self._first_capture(data) if lc is None else lc
            means = lengths.mean_from(data.lengths[years], data.length_classes, lc)
            if linf is not None:
                for text, where in lengths.misfits(data.lengths[-1], data.length_classes, linf).items():
                    doubt(f"{text} the rule's linf; check that it is in cm", where)
        linf = data.growth["linf"] if linf is None else linf
        reference = lengths.reference_length(lc, linf, self.m_over_k)
        basis = f"from the samples {_until(data)}" if self.lc is None else "as given"
        working = {
            "lc": (lc, f"length at first capture, {basis}"),
            "linf": (linf, "asymptotic length"),
            "lfem": (reference, f"LF=M, the mean length when F equals M, for an M/K of {self.m_over_k:g}"),
        }
        return means, reference, working

    def _first_capture(self, data: Observations) -> Array:
        memory = memory_of(self, data)
        if "lc" not in memory:
            pooled = np.nansum(data.lengths[: data.history_years], axis=0)
            memory["lc"] = np.where(pooled.any(axis=-1), lengths.first_capture(pooled, data.length_classes), np.nan)
        return memory["lc"]

    def _last_length_ratio(self, data: Observations) -> tuple[Array, Working]:
        """`f` of the last year. A survey may be a year ahead of the catches, so that of the year before may serve."""
        means, reference, working = self._mean_lengths(data, slice(-1, None))
        mean, year = means[-1], _years(data)[-1]
        late = np.isnan(mean if has_only_mean_lengths(data) else data.lengths[-1, ..., 0])
        if late.any():
            mean, year = np.where(late, self._mean_lengths(data, slice(-2, -1))[0][-1], mean), year - 1
            doubt("the last year's lengths were unknown, so those of the year before were used", late & (mean > 0))
        doubt("no fish of length lc (in cm) or more were measured in the last year", np.isnan(mean))
        ratio = mean / reference
        return ratio, {**working, "lmean": (mean, f"mean length from lc up, in {year}"), "f": (ratio, "lmean / lfem")}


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
        (f, of_lengths), (r, of_index) = self._last_length_ratio(data), _two_over_three(data, index)
        change = r * f * multiplier
        return self._safeguarded(data.previous * change, multiplier, data, index, {**of_index, **of_lengths})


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
        (r, working), multiplier = _two_over_three(data, index), by_species(self, "multiplier", data)
        return self._safeguarded(data.previous * (r * multiplier), multiplier, data, index, working)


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
        working: Working = {"harvest_rate": (rate, "the target catch per unit of index, as given")}
        if rate is None:
            rate, working = self._light_rate(data, index)
        return self._safeguarded(index[-1] * rate * multiplier, multiplier, data, index, working)

    def _light_rate(self, data: Observations, index: Array) -> tuple[Array, Working]:
        """Mean catch per unit of index in the lightly fished years before management."""
        past, memory = _history(data, index), memory_of(self, data)
        key = f"light years/{self.lc}/{self.linf}/{self.m_over_k}"
        if key not in memory:
            means, reference, working = self._mean_lengths(data, slice(data.history_years))
            memory[key] = means / reference >= 1, working
        all_light, working = memory[key]
        years = slice(data.history_years - len(past), data.history_years)
        light, rates = all_light[years], ratio_or_nan(data.catch[years], past)
        used = light & np.isfinite(rates) & np.isfinite(past)
        doubt("years without a usable value were left out of chr's harvest rate", (light & ~used).any(axis=0))
        doubt("no year before management was fished lightly enough to set chr's harvest_rate", ~used.any(axis=0))
        rate = ratio_or_nan(np.where(used, rates, 0).sum(axis=0), used.sum(axis=0))
        return rate, {
            **working,
            "light_years": (used.sum(axis=0), f"years {_until(data)} with a mean length of lfem or more"),
            "harvest_rate": (rate, "mean catch per unit of index in those years"),
        }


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
        index = self._index(data, estimate, self.years)
        slope = _log_slope(index[-self.years :])
        change = np.where(slope < 0, -self.gain_down * np.abs(slope) ** self.power, self.gain_up * slope)
        working = {"slope": (slope, f"slope of the log index {_when(data, index, self.years)}")}
        return _scaled_catch(data, np.maximum(1 + change, 0), working)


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
        working = {"level": (level, f"mean index {_when(data, index, self.years)}, over its mean {_until(data)}")}
        return _scaled_catch(data, change, working, level >= self.limit)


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
        slope, level = _log_slope(index[-self.years :]), _level(data, index, self.years)
        gap = level - self.target
        change = np.where(slope > 0, self.gain_up, self.gain_down) * slope
        change += np.where(gap > 0, self.pull_up, self.pull_down) * gap
        factor, when = np.maximum(1 + change, 0), _when(data, index, self.years)
        working = {
            "slope": (slope, f"slope of the log index {when}"),
            "level": (level, f"mean index {when}, over its mean {_until(data)}"),
            "factor": (factor, "what multiplies the previous advice"),
        }
        return Advice(catch=data.previous * factor, working=working)
