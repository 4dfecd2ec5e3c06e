"""The catch-at-age assessment inside the loop, fitted again at every decision."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from flpy.advice.assessed import assessed
from flpy.assessment import CatchAtAgeFit, CatchAtAgeSettings, fit_catch_at_age
from flpy.assessment.batch import NOT_CONVERGED, Start, refit_each
from flpy.assessment.estimate import Estimate as PlainFit
from flpy.assessment.fit import estimate_in
from flpy.assessment.model import sampling
from flpy.assessment.model.data import BIOLOGY
from flpy.assessment.model.quantities import numbers_and_f
from flpy.assessment.outliers import OUTLIER
from flpy.core.arrays import Array
from flpy.core.checks import check_type, instance_of
from flpy.core.errors import collected, topic_of, warn
from flpy.core.fingerprint import fingerprint
from flpy.core.records import Record, build
from flpy.fitting.flags import serious_flags
from flpy.mse.observation.by_age import AgeData, SimulatedAgeData
from flpy.mse.observation.observer import Observations, age_data_of
from flpy.mse.operating.assessed import last_catch_of
from flpy.mse.procedures.doubts import doubt, doubt_fit
from flpy.mse.procedures.estimators import Estimate, estimators, lead_of
from flpy.mse.procedures.ices import forecast_of
from flpy.mse.procedures.memory import memory_of
from flpy.stock.vectors import Vectors

_OWNER = "CatchAtAgeAssessment"


def _settings(value: CatchAtAgeSettings | Mapping[str, Any] | None) -> CatchAtAgeSettings | None:
    check_type(_OWNER, "settings", value, CatchAtAgeSettings, Mapping, type(None))
    return build(CatchAtAgeSettings, _OWNER, value) if isinstance(value, Mapping) else value


class _Found(NamedTuple):
    """The assessed stock, and each iteration's serious flags."""

    stock: Vectors
    flags: list[tuple[str, ...]]


@estimators.register("catch_at_age")
@attrs.frozen(eq=False, kw_only=True)
class CatchAtAgeAssessment(Record):
    """The model of `flpy.fit_catch_at_age`, fitted to each iteration's catches and surveys by age.

    It needs `ObservationModel.from_assessment`. Each fit starts from that iteration's last one. Its `biomass` is SSB
    up to the last year with a catch. It has no reference points of its own, so give the rule its levels.

    Attributes:
        settings: The assessor's model, or a dict of its fields; by default that of the real assessment.
        reliable_only: Whether a fit with a serious flag makes the procedure fall back, as one that did not converge
            always does. Either way it is counted.
        screen: Whether only a suspect fit is given standard errors and every test, which take several times as long
            as the search. A fit is suspect if a parameter is near a limit, or looks poorly determined.
        chunk_size: The most iterations that `evaluate` gives a worker at a time.

    Examples:
        >>> import flpy
        >>> fit = flpy.fit_catch_at_age(*flpy.datasets.invented_stock())
        >>> assessor = flpy.procedures.CatchAtAgeAssessment()
        >>> rule = flpy.procedures.HockeyStick(target=0.25, trigger=90_000, relative=False, estimator=assessor)
        >>> flpy.advise(rule, fit, previous=50_000).year
        2026
    """

    settings: CatchAtAgeSettings | None = attrs.field(default=None, converter=_settings)
    reliable_only: bool = attrs.field(default=True, validator=instance_of(bool))
    screen: bool = attrs.field(default=True, validator=instance_of(bool))
    chunk_size: ClassVar[int] = 50

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self)

    def __call__(self, data: Observations) -> Estimate:
        given, last = age_data_of(data), data.years[-1]
        stock, flags = self._simulated(given, data) if isinstance(given, SimulatedAgeData) else self._real(given, last)
        raised = {name: np.array([[name in own] for own in flags]) for name in sorted(set().union(*flags))}
        failed = raised.pop(NOT_CONVERGED, np.zeros((len(flags), 1), bool))
        flagged = np.array([[bool(own)] for own in flags]) & ~failed
        doubt("the catch-at-age fit did not converge", failed)
        doubt_fit("catch-at-age", flagged, raised, refused=self.reliable_only)
        past = stock.window(stock.years[0], last)
        doubt(
            "the last year had no catch, which the assessment takes for a gap, so it overstated that year's F",
            (past["catch_n"][:, -1] == 0).all(axis=0)[:, None],
        )
        usable = np.where(failed | (flagged & self.reliable_only), np.nan, 1.0)
        ssb, f = (_in_years(past, name, data.years)[..., None] * usable for name in ("ssb", "fbar"))
        working = {"last_ssb": (ssb[-1], f"assessed SSB in {last}"), "last_f": (f[-1], f"assessed mean F in {last}")}

        def catch_at(advised: Array) -> Array:
            return forecast_of(stock, data).advice_year.fish(advised[:, 0]).catch[:, None] * usable

        return Estimate(ssb, f=f, catch_at=catch_at, working=working, _by_age=lambda: stock)

    def _real(self, given: AgeData, last: int) -> _Found:
        inputs = given.inputs(0)
        if self.settings is None and inputs["settings"] is None:
            doubt("the assessment had the default settings; if you tested others, give them to the estimator")
        with collected() as warned:
            fit = given.own_fit
            if fit is None or self.settings not in (None, fit.settings):
                fit = fit_catch_at_age(inputs["stock"], inputs["surveys"], settings=self.settings or inputs["settings"])
            source = assessed(_OWNER, fit, last, True)
        for warning in warned:
            if topic_of(warning) not in ("fit", "unreliable"):  # those are told as doubts
                warn(str(warning), topic_of(warning))
        return _Found(source.whole, [tuple(serious_flags(fit))])

    def _first(self, real: CatchAtAgeFit) -> PlainFit:
        """The assessor's fit to the real data, from which every iteration starts."""
        if self.settings in (None, real.settings):
            return estimate_in(real)
        with collected():  # each refit raises its own flags
            return estimate_in(fit_catch_at_age(real.stock, real.surveys, settings=self.settings))

    def _simulated(self, given: SimulatedAgeData, data: Observations) -> _Found:
        memory, stock = memory_of(self, data, self._fingerprint), given.stock
        if "first" not in memory:
            first = memory["first"] = self._first(given.fit)
            is_flagged = any(flag.serious and name != OUTLIER for name, flag in first.flags.items())
            memory["found"] = [Start(first.point, first.data.years, is_flagged)] * stock.iters
        if memory.get("year") != data.year:  # a second call in one decision starts where the first did
            memory.update(year=data.year, starts=memory["found"])
        real, design = memory["first"][:2]
        numbers = [[one.name for one in given.series].index(one.name) for one in real.series]
        series = tuple(one._replace(years=given.series[k].years) for one, k in zip(real.series, numbers, strict=True))
        weights = None if real.weights is None else sampling.weights_for(real, stock.years)
        # A simulated closure is a doubt and no flag, or a fallback to the last advice would never end it.
        zeros = tuple(cell for cell in real.zero_catches if cell[0] <= last_catch_of(real))
        shared = real._replace(years=stock.years, series=series, weights=weights, zero_catches=zeros)
        biology = np.ascontiguousarray(np.array([stock[name] for name in BIOLOGY]).transpose(3, 0, 2, 1))
        refits = refit_each(shared, design, given.observed[:, numbers], biology, memory["starts"], screen=self.screen)
        # A fit that failed is no place to start from, and its states may be anything.
        memory["found"] = [
            start if NOT_CONVERGED in refit.flags else Start(refit.point, stock.years, bool(refit.flags))
            for start, refit in zip(memory["starts"], refits, strict=True)
        ]
        states = np.array([0 * np.nan_to_num(x.states) if NOT_CONVERGED in flags else x.states for x, flags in refits])
        n, f = (values.transpose(2, 1, 0).copy() for values in numbers_and_f(states, design.f_state))
        frame = {"fbar_ages": real.fbar_ages, "plus_group": real.plus_group}
        return _Found(attrs.evolve(stock, **frame, given={**stock.given, "n": n, "f": f}), [x.flags for x in refits])  # type: ignore[arg-type]


def _in_years(stock: Vectors, name: str, years: range) -> Array:
    """A total (year, iter) in `years`, which end as the stock's do."""
    values = np.broadcast_to(stock.total(name), (len(stock.years), stock.iters))[-len(years) :]
    return np.concatenate([np.full((len(years) - len(values), stock.iters), np.nan), values])


lead_of.register(CatchAtAgeAssessment, lambda estimator: 0)
