"""Estimators: from observations to a view of the stock."""

from collections.abc import Callable, Mapping
from functools import singledispatch
from typing import TypeAlias

import attrs

from flpy.core.arrays import Array
from flpy.core.axes import Values
from flpy.core.checks import is_name, number
from flpy.core.records import Record
from flpy.core.registry import Registry
from flpy.mse.observation.observer import Observations, errors_of, shortcut_of, true_stock_of
from flpy.mse.procedures.returned import yearly
from flpy.stock.vectors import Vectors

Working: TypeAlias = Mapping[str, Values | tuple[Values, str]]
"""The steps of a calculation by name: each a value (iter, species), or a value and what it means."""


@attrs.frozen(eq=False)
class Estimate:
    """What an estimator returns. NaN marks an iteration in which it failed.

    Attributes:
        biomass: A series (year, iter, species) of biomass, or of something in proportion to it.
        fmsy: FMSY (iter, species), per year, if it is estimated.
        bmsy: `biomass` at MSY (iter, species), if it is estimated.
        catch_at: A forecast: the catch (iter, species) of the advice year as a function of its F.
        f: A series (year, iter, species) of fishing mortality, per year, if it is estimated.
        working: What `flpy.advise` should show of it, as for `Advice`.
    """

    biomass: Array
    fmsy: Array | None = attrs.field(default=None, kw_only=True)
    bmsy: Array | None = attrs.field(default=None, kw_only=True)
    catch_at: Callable[[Array], Array] | None = attrs.field(default=None, kw_only=True)
    f: Array | None = attrs.field(default=None, kw_only=True)
    working: Working = attrs.field(factory=dict, kw_only=True)
    _by_age: Callable[[], Vectors | None] | None = attrs.field(default=None, kw_only=True, alias="_by_age", repr=False)


def stock_of(estimate: Estimate) -> Vectors | None:
    """The numbers, F and biology by age behind an estimate, if it has them."""
    return None if estimate._by_age is None else estimate._by_age()


@singledispatch
def lead_of(estimator: object) -> int | None:
    """The years from the last data to the SSB that an estimator's `biomass` ends with; None if that is not SSB."""
    return None


Estimator = Callable[[Observations], Estimate | Values]
estimators: Registry[Estimator] = Registry(
    "estimators", [f"flpy.mse.procedures.{name}" for name in ("assessment", "catch_at_age", "lbspr")]
)


def estimate_from(estimator: Estimator | None, data: Observations) -> Estimate | None:
    """What `estimator` finds, if its axes are right: without `year`, an iteration would pass for the last year."""
    if estimator is None:
        return None
    found = estimator(data)
    estimate = found if isinstance(found, Estimate) else Estimate(found)  # type: ignore[arg-type]
    f = None if estimate.f is None else yearly(estimate.f, data, "f")
    return attrs.evolve(estimate, biomass=yearly(estimate.biomass, data, "biomass"), f=f)


@estimators.register("index")
@attrs.frozen(eq=False)
class Index(Record):
    """An observed series, taken as it is.

    Attributes:
        series: The name of an index, or of another series such as `"lmean"`.
    """

    series: str = attrs.field(default="index", validator=is_name)

    def __call__(self, data: Observations) -> Estimate:
        return Estimate(data[self.series])


@estimators.register("shortcut")
@attrs.frozen(eq=False, kw_only=True)
class Shortcut(Record):
    """A stand-in for an assessment: true SSB up to the last data year, with error, and the true reference points.

    Its forecast carries the true stock on from that year without process error, at that year's F until the
    advice year. The catch then takes the same error as the last SSB. The forecast uses the operating model's own
    equations, so it foresees any change that is written into them. `IcesRule` makes its own forecast, from the true
    numbers at age with that same error.

    Attributes:
        sd: Marginal error of SSB, on the log scale.
        rho: Its autocorrelation.
        bias: Its relative bias; 0.2 means that SSB is thought a fifth higher than it is.
    """

    sd: float = attrs.field(default=0.0, converter=number(at_least=0))
    rho: float = attrs.field(default=0.0, converter=number(above=-1, below=1))
    bias: float = attrs.field(default=0.0, converter=number(above=-1))

    def __call__(self, data: Observations) -> Estimate:
        ssb, fmsy, ssbmsy, catch_at = shortcut_of(data)
        error = (1 + self.bias) * errors_of(data, "assessment", self.sd, self.rho)
        forecast = None if catch_at is None else lambda f: catch_at(f) * error[-1]

        def by_age() -> Vectors | None:
            true = true_stock_of(data)
            return true and attrs.evolve(true, given={**true.given, "n": true["n"] * error[-1, :, 0]})

        return Estimate(ssb * error, fmsy=fmsy, bmsy=ssbmsy, catch_at=forecast, _by_age=by_age)


lead_of.register(Shortcut, lambda estimator: 0)
