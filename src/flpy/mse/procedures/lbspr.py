"""An assessment from lengths alone inside the loop: LBSPR, fitted to each year's sample."""

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from flpy.core.arrays import Array, Mask
from flpy.core.axes import ByName, in_order, number_by_name
from flpy.core.checks import instance_of, number
from flpy.core.errors import InvalidValueError
from flpy.core.fingerprint import fingerprint
from flpy.core.records import Record
from flpy.length_based.estimates import QUANTITIES, check_biology, estimate
from flpy.length_based.model import Biology
from flpy.mse.observation.observer import Observations
from flpy.mse.procedures.doubts import doubt, doubt_fit
from flpy.mse.procedures.estimators import Estimate, estimators
from flpy.mse.procedures.memory import memory_of
from flpy.surveys.frequencies import Frequencies, regrouped
from flpy.surveys.lengths import M_OVER_K

_OWNER = "LbsprAssessment"
_POSITIVE = number_by_name(above=0)
_OPTIONAL = number_by_name(optional=True, above=0)


@estimators.register("lbspr")
@attrs.frozen(eq=False, kw_only=True)
class LbsprAssessment(Record):
    """An LBSPR fit to each year's lengths, for each iteration and species, as `flpy.fit_lbspr` makes it.

    The estimate's `biomass` is the spawning potential ratio, and its `bmsy` is `target_spr`. Where the growth rate is
    known, `f` is the F of fully selected fish, and `fmsy` is M. There is no forecast. An earlier year whose fit was
    not reliable is a gap in the series.

    Attributes:
        linf: Asymptotic length (cm); by default the operating model's. This and the next six are one number, or one
            for each species by name.
        l50: Length at 50% maturity (cm); likewise.
        l95: Length at 95% maturity (cm); likewise.
        m_over_k: The assumed ratio of natural mortality to growth rate. It is never taken from the operating model.
        cv_linf: As in `flpy.fit_lbspr`, and so are the next three.
        fecundity_power: The exponent of fecundity on length.
        m_power: The exponent by which natural mortality falls with length.
        width: The width of wider classes to regroup the lengths into, which makes the fits quicker.
        target_spr: The spawning potential ratio that stands in for the biomass at MSY.
        reliable_only: Whether a last fit with a serious flag counts as failed.

    Examples:
        >>> import flpy
        >>> from flpy import procedures as mp
        >>> def towards_target(data, estimate):
        ...     return data.previous * (estimate.biomass[-1] / estimate.bmsy).clip(0.9, 1.1)
        >>> rule = mp.Composed(towards_target, estimator=mp.LbsprAssessment(linf=60, l50=32, l95=38))
        >>> flpy.advise(rule, flpy.datasets.invented_lengths(), previous=1000).advised_catch
        900.0
    """

    linf: ByName | None = attrs.field(default=None, converter=_OPTIONAL)
    l50: ByName | None = attrs.field(default=None, converter=_OPTIONAL)
    l95: ByName | None = attrs.field(default=None, converter=_OPTIONAL)
    m_over_k: ByName = attrs.field(default=M_OVER_K, converter=_POSITIVE)
    cv_linf: ByName = attrs.field(default=0.1, converter=_POSITIVE)
    fecundity_power: ByName = attrs.field(default=3.0, converter=number_by_name(at_least=0, at_most=10))
    m_power: ByName = attrs.field(default=0.0, converter=number_by_name(at_least=0, at_most=10))
    width: float | None = attrs.field(default=None, converter=number(optional=True, above=0))
    target_spr: float = attrs.field(default=0.4, converter=number(above=0, below=1))
    reliable_only: bool = attrs.field(default=False, validator=instance_of(bool))

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self)

    def _known(self, data: Observations) -> dict[str, Array]:
        """The life history, with a value for each species."""
        known = {}
        for name in Biology._fields:
            given = getattr(self, name)
            values = data.growth[name] if given is None else in_order(f"{_OWNER}, {name}", given, data.species)
            known[name] = np.broadcast_to(values, len(data.species))
        return known

    def _fit(
        self, data: Observations, counts: Array, known: Mapping[str, Array]
    ) -> tuple[Array, Mask, dict[str, Mask]]:
        """Estimates (year, iter, species, quantity), where they are reliable, and the last year's flags."""
        classes, shape = data.length_classes, counts.shape[:2]
        if not np.allclose(np.diff(classes), classes[1] - classes[0]):
            raise InvalidValueError(f"{_OWNER}: the length classes must be of one width; give the model even classes.")
        fits = []
        for s, name in enumerate(data.species):
            owner = _OWNER + f", species {name!r}" * (len(data.species) > 1)
            fish = check_biology(owner, Biology(**{key: float(values[s]) for key, values in known.items()}))
            rows = np.nan_to_num(counts[:, :, s]).reshape(-1, len(classes))
            table = regrouped(owner, Frequencies((), classes, rows), self.width)
            fits.append(estimate(owner, [fish], table.lengths, table.counts))
        values = np.stack([fit.values.reshape(*shape, -1) for fit in fits], axis=2)
        reliable = np.stack([fit.reliable.reshape(shape) for fit in fits], axis=2)
        flags = {name: np.stack([fit.flags[name].reshape(shape)[-1] for fit in fits], axis=1) for name in fits[0].flags}
        return values, reliable, flags

    def __call__(self, data: Observations) -> Estimate:
        counts, known, memory = data.lengths, self._known(data), memory_of(self, data, self._fingerprint)
        # Each year is fitted alone, so only the new ones need to be.
        if (done := len(memory.get("values", ()))) < len(counts):
            values, reliable, memory["flags"] = self._fit(data, counts[done:], known)
            for name, new in (("values", values), ("reliable", reliable)):
                memory[name] = np.concatenate([memory[name], new]) if done else new
        values, usable, flags = memory["values"], memory["reliable"].copy(), memory["flags"]
        sampled = np.nansum(counts[-1], axis=-1) > 0
        converged = sampled & ~flags["not_converged"]
        doubt("no fish were measured in the last year, so there was no LBSPR fit", ~sampled)
        doubt_fit("LBSPR", converged & ~usable[-1], flags, refused=self.reliable_only)
        if not self.reliable_only:
            usable[-1] = converged
        found = dict(zip(QUANTITIES, np.moveaxis(np.where(usable[..., None], values, np.nan), -1, 0), strict=True))
        year, ones = data.years[-1], np.ones(sampled.shape)
        working = {
            "m_over_k": (known["m_over_k"] * ones, "the M/K that LBSPR assumed"),
            "sl50": (found["sl50"][-1], f"length at 50% selection in {year}"),
            "f_over_m": (found["f_over_m"][-1], f"F/M in {year}"),
            "spr": (found["spr"][-1], f"spawning potential ratio in {year}"),
            "target_spr": (self.target_spr, "its target"),
        }
        m = known["m_over_k"] * data.growth["k"] * ones if "k" in data.growth else None
        f = None if m is None else found["f_over_m"] * m
        return Estimate(found["spr"], bmsy=self.target_spr * ones, f=f, fmsy=m, working=working)
