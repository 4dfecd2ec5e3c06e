"""A real assessment inside the loop: a production model, fitted again at every decision."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from flpy.core.arrays import Array, ratio_or_nan
from flpy.core.checks import field_converter, instance_of
from flpy.core.fingerprint import fingerprint
from flpy.core.records import FrozenDict, Record
from flpy.fitting.priors import entries, names_in
from flpy.mse.observation.observer import Observations, is_real
from flpy.mse.operating.pool import as_f
from flpy.mse.operating.population import MAX_F
from flpy.mse.procedures.doubts import doubt, doubt_fit
from flpy.mse.procedures.estimators import Estimate, estimators, lead_of
from flpy.mse.procedures.memory import memory_of
from flpy.production import dynamics
from flpy.production.fit.batch import BatchFit, fit_arrays
from flpy.production.fit.flags import ADVISORY
from flpy.production.fit.settings import FitSettings, checked_settings

_FEWEST_YEARS = 5
_NAMES = field_converter(names_in, False, {})
_ENTRIES = field_converter(lambda *given: FrozenDict(entries(*given)), False, {})


@estimators.register("production")
@attrs.frozen(eq=False, kw_only=True)
class ProductionAssessment(Record):
    """A surplus-production fit to all observed catches and indices, for each iteration and species.

    Its last biomass is that at the start of the year after the data. Its forecast keeps the last harvest rate until
    the advice year. Where the fit fails, the procedure falls back.

    Attributes:
        indices: The names of the indices to fit.
        shape: As in `flpy.fit_production`, and so are the next four.
        estimate: Further parameters to estimate.
        fixed: Parameters to fix.
        bounds: Their bounds.
        priors: Their priors, each (median, sd_log).
        reliable_only: Whether a fit with a serious flag, such as a parameter on a bound, counts as failed too.
            Each fit is then made and tested just as `fit_production` would, which is slower.
    """

    indices: tuple[str, ...] = attrs.field(default=("index",), converter=_NAMES)
    shape: float | str | None = None
    estimate: tuple[str, ...] = attrs.field(default=(), converter=_NAMES)
    fixed: Mapping[str, float] = attrs.field(default=None, converter=_ENTRIES)
    bounds: Mapping[str, Any] = attrs.field(default=None, converter=_ENTRIES)
    priors: Mapping[str, Any] = attrs.field(default=None, converter=_ENTRIES)
    reliable_only: bool = attrs.field(default=False, validator=instance_of(bool))

    def __attrs_post_init__(self) -> None:
        _ = self._settings

    @cached_property
    def _settings(self) -> FitSettings:
        options = {name: getattr(self, name) for name in ("shape", "estimate", "fixed", "bounds", "priors")}
        return checked_settings("ProductionAssessment", **options)

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self)

    def _fit(self, data: Observations) -> BatchFit:
        years = len(data.years)
        catch = np.ascontiguousarray(data.catch.reshape(years, -1).T)
        indices = np.stack([data[name].reshape(years, -1).T for name in self.indices], axis=1)
        memory = memory_of(self, data, self._fingerprint)
        if memory.get("year") != data.year:  # a second call in one decision starts where the first did
            memory.update(year=data.year, start=memory.get("found"))
        # A start from the last fit skips the other starts, which are what can show a second optimum.
        strict = self.reliable_only or is_real(data)
        start = None if strict else memory["start"]
        fit = fit_arrays(
            self._settings, catch, indices, start, names=self.indices, first_year=data.years[0], standard_errors=strict
        )
        memory["found"] = fit.log_parameters
        return fit

    def __call__(self, data: Observations) -> Estimate:
        data.require(_FEWEST_YEARS)
        fit, shape = self._fit(data), data.catch.shape[1:]
        doubt(
            "the catch of some year was unknown, and a production fit needs them all", np.isnan(data.catch).any(axis=0)
        )
        serious = {flag: raised.reshape(shape) for flag, raised in fit.flags.items() if flag not in ADVISORY}
        doubt_fit("production", (fit.converged & ~fit.reliable).reshape(shape), serious, refused=self.reliable_only)
        usable = np.where(fit.reliable if self.reliable_only else fit.converged, 1.0, np.nan)
        r, k, p, umsy, bmsy = (
            (fit.estimates[name] * usable).reshape(shape) for name in ("r", "k", "shape", "umsy", "bmsy")
        )
        biomass = (fit.biomass_values.T * usable).reshape(-1, *shape)

        def catch_at(f: Array) -> Array:
            ahead, rate = biomass[-1], ratio_or_nan(data.catch[-1], biomass[-2])
            for _ in range(data.advice_year - data.years[-1] - 1):
                ahead = dynamics.step(ahead, rate * ahead, r, k, p)[0]
            return -np.expm1(-f) * ahead

        f = as_f(ratio_or_nan(data.catch, biomass[:-1]), MAX_F)
        fmsy = as_f(umsy, MAX_F)
        working = {
            "biomass": (biomass[-1], f"fitted biomass at the start of {data.years[-1] + 1}"),
            "bmsy": (bmsy, "fitted biomass at MSY"),
            "last_f": (f[-1], f"fitted F in {data.years[-1]}"),
            "fmsy": (fmsy, "fitted F at MSY"),
        }
        return Estimate(biomass, f=f, fmsy=fmsy, bmsy=bmsy, catch_at=catch_at, working=working)


lead_of.register(ProductionAssessment, lambda estimator: 1)
