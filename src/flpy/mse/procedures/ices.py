"""ICES's advice rule for an assessed stock, through the forecast of `flpy.catch_options`."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from flpy.advice.long_term.result import IcesReferencePoints
from flpy.advice.short_term.assumptions import Assumptions, Recruits, Spans
from flpy.advice.short_term.forecast import Forecast, msy_rule
from flpy.advice.short_term.options import points_of
from flpy.core.arrays import Floats
from flpy.core.axes import describe
from flpy.core.checks import check_whole, field_converter, number, one_of, whole
from flpy.core.errors import InvalidValueError, collected, warn, within
from flpy.core.records import FrozenDict
from flpy.mse.observation.observer import Observations, is_real, knows_advice_in_force
from flpy.mse.procedures.base import Advice, Procedure, as_estimator, register
from flpy.mse.procedures.doubts import doubt
from flpy.mse.procedures.estimators import Estimate, Estimator, Shortcut, stock_of
from flpy.stock.vectors import Vectors

_OWNER = "IcesRule"
_LEVELS = ("fmsy", "msy_btrigger", "blim")
_AGES = ("first_fbar_age", "last_fbar_age")
_FAR = 20.0  # a level this many times beyond any SSB that the stock has had is likely to be in other units
_YEARS = 3


def _levels(given: IcesReferencePoints | Mapping[str, float] | pd.Series) -> FrozenDict[str, float]:
    """The points that the rule uses, and the ages of their mean F if those are known."""
    ages = {}
    if isinstance(given, IcesReferencePoints):
        ages = dict(zip(_AGES, given.fbar_ages, strict=True))
        if not given.reliable:
            warn(f"{_OWNER}: the assessment behind the points is NOT RELIABLE.", "unreliable")
    elif isinstance(given, Mapping):
        ages, given = {k: given[k] for k in _AGES if k in given}, {k: v for k, v in given.items() if k not in _AGES}
    values = points_of(given, _OWNER).values
    return FrozenDict({name: float(values[name]) for name in _LEVELS if name in values} | ages)


def _span(owner: str, field: str, value: int | Sequence[int]) -> int | tuple[int, int]:
    if isinstance(value, str) or not np.iterable(value):
        return check_whole(owner, field, value)
    ends = [check_whole(owner, field, year, at_least=None) for year in value]
    if len(ends) < 2 or ends[0] > ends[-1] or (len(ends) > 2 and ends != list(range(ends[0], ends[-1] + 1))):
        raise InvalidValueError(f"{owner}: {field} must be a count of years, or a first and a last.", field=field)
    return ends[0], ends[-1]


@register("ices_rule")
@attrs.frozen(eq=False, repr=False)
class IcesRule(Procedure):
    """ICES's MSY rule: FMSY, lowered in proportion where the advice year's SSB is below MSY Btrigger.

    Below Blim it lowers F further, until the next year's SSB reaches Blim, or to 0. The catch comes from the forecast
    of `flpy.catch_options`. Its estimator must know numbers at age: `CatchAtAgeAssessment`, or `Shortcut` on a stock.

    Attributes:
        points: The result of `ices_reference_points`, or a dict with `fmsy`, `msy_btrigger` and perhaps `blim`.
        fmsy: A target F in place of that of the points. Tune this, or the next.
        msy_btrigger: A trigger in place of theirs.
        intermediate: What is fished in the year before the advice: the `"tac"` in force, or `"mean_f"` or `"last_f"`
            as in `catch_options`. Until a TAC is known, `"mean_f"` stands in for it.
        recruit_years: The years whose geometric mean gives the recruits that the assessment has not seen: a count of
            the last data years, or a first and a last year. A last year that is yet to come stands for the latest.
            By default all.
        biology_years: How many of the last data years give the forecast's weights, M and maturity.
        selectivity_years: Likewise for F at age.
        discard_years: Likewise for the discarded shares.
        rule_ssb: Whether the rule reads SSB in the `"advice"` year or the `"intermediate"` year.

    Examples:
        >>> import flpy
        >>> fit = flpy.fit_catch_at_age(*flpy.datasets.invented_stock())
        >>> points = {"fmsy": 0.25, "msy_btrigger": 90_000, "blim": 65_000}
        >>> rule = flpy.procedures.IcesRule(points, estimator="catch_at_age")
        >>> flpy.advise(rule, fit, previous=50_000).working["advised_f"]
        0.25
    """

    points: Mapping[str, float] = attrs.field(converter=_levels)
    fmsy: float | None = attrs.field(default=None, kw_only=True, converter=number(optional=True, at_least=0))
    msy_btrigger: float | None = attrs.field(default=None, kw_only=True, converter=number(optional=True, at_least=0))
    intermediate: str = attrs.field(default="tac", kw_only=True, validator=one_of("tac", "mean_f", "last_f"))
    recruit_years: int | tuple[int, int] | None = attrs.field(
        default=None, kw_only=True, converter=field_converter(_span, True, {})
    )
    biology_years: int = attrs.field(default=_YEARS, kw_only=True, converter=whole())
    selectivity_years: int = attrs.field(default=_YEARS, kw_only=True, converter=whole())
    discard_years: int = attrs.field(default=_YEARS, kw_only=True, converter=whole())
    rule_ssb: str = attrs.field(default="advice", kw_only=True, validator=one_of("advice", "intermediate"))
    estimator: Estimator | None = attrs.field(default=Shortcut(), converter=as_estimator, kw_only=True)

    def advise(self, data: Observations, estimate: Estimate | None) -> Advice:
        """The catch at the rule's F."""
        if estimate is None or (stock := stock_of(estimate)) is None:
            raise InvalidValueError(
                f"{_OWNER} forecasts numbers at age, and this estimator gives none. Use CatchAtAgeAssessment, or "
                "Shortcut on an age-structured stock. For any other model there is HockeyStick."
            )
        target = self.points["fmsy"] if self.fmsy is None else self.fmsy
        trigger = self.points["msy_btrigger"] if self.msy_btrigger is None else self.msy_btrigger
        blim, is_early = self.points.get("blim", 0.0), self.rule_ssb == "intermediate"
        self._check(stock, estimate, trigger)
        forecast = forecast_of(stock, data, self)
        f, _, ssb = msy_rule(forecast, target, trigger, blim, on_intermediate=is_early)
        usable, before = np.where(np.isnan(estimate.biomass[-1, :, 0]), np.nan, 1.0), data.advice_year - 1
        steps: dict[str, tuple[Floats, str]] = {
            "intermediate_catch": (forecast.intermediate.catch, f"the catch that is assumed for {before}"),
            "intermediate_f": (forecast.intermediate.f, f"mean F in {before}"),
            "status": (ssb, f"forecast SSB in {data.advice_year - is_early}"),
            "trigger": (trigger, "MSY Btrigger"),
            "target": (target, "F at or above the trigger"),
            "advised_f": (f, "F at this status"),
            "ssb_after": (forecast.ssb_after(f), f"forecast SSB in {data.advice_year + 1}, at that F"),
        }
        working = {name: (value * usable, meaning) for name, (value, meaning) in steps.items()}
        return Advice(catch=forecast.advice_year.fish(f).catch * usable, healthy=ssb >= trigger, working=working)

    def _check(self, stock: Vectors, estimate: Estimate, trigger: float) -> None:
        ages = tuple(int(self.points[name]) for name in _AGES if name in self.points)
        if ages and ages != tuple(stock.fbar_ages):
            raise InvalidValueError(
                f"{_OWNER}: the points are for mean F over ages {describe(ages)}, but the stock's is over "
                f"{describe(stock.fbar_ages)}. Work them out again for this stock.",
                field="points",
            )
        low, high = np.fmin.reduce(estimate.biomass) / _FAR, np.fmax.reduce(estimate.biomass) * _FAR
        doubt(
            "MSY Btrigger was far outside any SSB that the stock has had; check its units",
            (trigger > high) | ((trigger > 0) & (trigger < low)),
        )


def forecast_of(stock: Vectors, data: Observations, rule: IcesRule | None = None) -> Forecast:
    """The forecast from an assessed stock to the advice year, with the assumptions of `rule` or the usual ones."""
    rule, last = rule or _USUAL, data.years[-1]
    if data.advice_year != last + 2:
        raise InvalidValueError(
            f"a forecast by age needs one intermediate year, but the catches end in {last} and the advice is for "
            f"{data.advice_year}. Make data_lag and management_lag add up to 2."
        )
    known = range(stock.years[0], last + 1)
    span = rule.recruit_years or len(known)
    recruit_years = known[-span:] if isinstance(span, int) else range(max(span[0], known[0]), min(span[1], last) + 1)
    if not recruit_years:
        raise InvalidValueError(
            f"{_OWNER}: recruit_years is {span}, but the data years are {describe(known)}.", field="recruit_years"
        )
    fishing: tuple[str, Floats] = ("last_f" if rule.intermediate == "last_f" else "mean_f", np.nan)
    if rule.intermediate == "tac" and knows_advice_in_force(data):
        fishing = ("catch", data.previous[:, 0])
    chosen = Assumptions(
        last_year=last,
        spans=Spans(*(known[-count:] for count in (rule.biology_years, rule.selectivity_years, rule.discard_years))),
        recruits=Recruits(given={}, years=recruit_years),
        numbers="assessment",
        intermediate=fishing,
        f_after=None,
    )
    with within("the forecast"), collected() as warned:
        forecast = chosen.forecast(stock)[0]
    # Later in a simulation these tell only of closures in some iteration of the chunk, and cannot be counted.
    if is_real(data) or len(data.years) == data.history_years:
        for warning in warned:
            doubt(f"the forecast noted that {str(warning).partition(': ')[2]}")
    doubt("the TAC in force was more than the assessed stock could yield", forecast.uncaught[:, None])
    return forecast


_USUAL = IcesRule({"fmsy": 0.0, "msy_btrigger": 0.0})
