"""A fish's life history: what was given, and what follows from it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.axes import Values, as_range
from flpy.core.checks import check_number, owner_name
from flpy.core.display import Displayed, Summary
from flpy.core.errors import counted, warn
from flpy.core.labels import RATE
from flpy.curves import natural_mortality as mortality_curves
from flpy.curves import selectivity as selectivity_curves
from flpy.curves.plausibility import length_slip
from flpy.stock.fields import as_fbar_ages
from flpy.stock.stock import Equilibrium, states_of
from flpy.stock.traits import at_age, draws, flife
from flpy.stock.traits.parameters import UNITS, Parameters, recruitment_curve
from flpy.stock.vectors import label

if TYPE_CHECKING:
    from flpy.plot.stock.biology import LifeHistoryPlots


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LifeHistory(Parameters, Displayed):
    """Growth, maturity, mortality, selectivity and recruitment of a fish. Only `linf` is required.

    Each number may be an array with one value an iteration, and so may the parameters of the curves. An
    attribute reads the value in use; `given`, `derived` and `defaults` tell its source. `evolve` derives afresh.

    Attributes:
        linf: Asymptotic length in cm.
        k: Von Bertalanffy growth rate, per year. Default `3.15 linf^-0.64`.
        t0: Age at length 0, in years. Default by `t0_rule`.
        l50: Length at 50% maturity in cm. Default: the length at `a50`, or else `0.72 linf^0.93`.
        a50: Age at 50% maturity in years. Default: the age at `l50`.
        ato95: Years from 50% to 95% mature. Default 1.
        lto95: Centimetres from 50% to 95% mature, for maturity by length. Default: the growth in `ato95`.
        maturity_asymptote: The highest share mature. Default 1.
        weight_a: Weight at 1 cm, which sets the unit of weight. Default 0.0003.
        weight_b: Exponent of weight on length. Default 3.
        steepness: Recruitment at a fifth of `ssb0`, as a share of unfished recruitment. Default 0.9.
        ssb0: Unfished SSB. Default 1000.
        selectivity_peak: Age at which the default selectivity, a double normal, peaks. Default `a50 + ato95`.
        selectivity_left: Years below the peak at which it is one half. Default 1.
        selectivity_right: Years above the peak at which it is one half. Default 5000.
        natural_mortality: A curve of `flpy.curves.natural_mortality`, or its name. Default Gislason's.
        recruitment: The name of a curve, which is then set by `steepness` and `ssb0`; or a curve, used as given.
        selectivity: A curve of `flpy.curves.selectivity`, in place of the default.
        selectivity_by: Whether `selectivity` is a curve of `"age"` or `"length"`.
        maturity_by: Whether the maturity ogive is of `"age"` or `"length"`.
        t0_rule: `"pauly"` for Pauly's (1979) formula, or `"flife"` for FLife's form of it.
        name: The species' name, by which gears know it.
        units: The units of `numbers`, `weight` and `biomass`, for labels only.
        seed: The seed of the draws, if this came from `draw`.

    Examples:
        >>> import flpy
        >>> fish = flpy.LifeHistory(linf=60, k=0.2, l50=32)
        >>> round(float(fish.a50), 1)  # the age at maturity is derived
        3.1
        >>> fish.draw(100, sd={"k": 0.1}, seed=1).iters
        100
    """

    @classmethod
    def from_flpar(cls, par: Values, **options: Any) -> Self:
        """A life history from parameters under FLife's names.

        Args:
            par: A dict or Series by name, or a table with a row an iteration. `m` is the mortality at `l50`
                under GLIM; `m1` to `m3` are the coefficients of the mortality model.
            **options: Any other field, such as `natural_mortality` or `recruitment`.
        """
        return cls(**flife.translate(par, options, [field.alias for field in attrs.fields(cls)]))

    def draw(
        self,
        iters: int,
        *,
        sd: Values | None = None,
        cov: Values | None = None,
        correlation: Values | None = None,
        seed: int | None = None,
    ) -> Self:
        """Monte Carlo draws around this life history, whose values are their medians.

        Parameters are lognormal (`t0` keeps its sign). Steepness is normal on the logit scale of its curve's
        range, or as `ln(steepness - 0.2)` for Ricker. What was derived is derived again for each draw. A draw
        that is impossible, such as `l50` above `linf`, is drawn again, with a warning.

        Args:
            iters: The number of draws.
            sd: Standard deviations on those scales, by parameter; zeros are allowed. `"m"` is the level of the
                mortality curve, and `"selectivity.slope"` the like for any curve and parameter.
            cov: In place of `sd`, a covariance on those scales: a DataFrame labelled by parameter.
            correlation: Correlations to go with `sd`, labelled in the same way.
            seed: Fixes the draws. The result records it.
        """
        return draws.draw(self, iters, sd, cov, correlation, seed)

    def at_age(
        self,
        ages: Iterable[int] = range(41),
        *,
        spawning_time: float = 0.0,
        catch_time: float = 0.5,
        mortality_time: float = 0.5,
    ) -> xr.Dataset:
        """Vectors by age and iteration, each taken at its own time of year (0 to 1).

        They are `length`, `stock_weight` and `maturity` at `spawning_time`; `catch_length`, `catch_weight` and
        unscaled `selectivity` at `catch_time`; and `m` at `mortality_time`. Fish of age 0 are immature.
        """
        owner = f"{owner_name(self)}.at_age"
        span = as_range(owner, "ages", ages, at_least=0)
        vectors = at_age.vectors(owner, self, span, *_times(owner, spawning_time, catch_time, mortality_time))
        weight = self.units["weight"]
        units = {"length": "cm", "catch_length": "cm", "stock_weight": weight, "catch_weight": weight, "m": RATE}
        coords = {"age": span, "iter": range(self.iters)}
        return xr.Dataset({key: label(coords, values, key, units.get(key, "1")) for key, values in vectors.items()})

    def equilibrium(
        self,
        *,
        ages: Iterable[int] = range(41),
        fbar_ages: tuple[int, int] | None = None,
        spawning_time: float = 0.0,
        catch_time: float = 0.5,
        mortality_time: float = 0.5,
        plus_group: bool = True,
    ) -> Equilibrium:
        """The equilibrium model of this fish, with no discards. It warns if the first age swamps the yield.

        Args:
            ages: Whole ages; the first is the age of recruitment.
            fbar_ages: The first and last age of mean F. Default: all but age 0.
            spawning_time: The share of the year that passes before spawning. Stock weight and maturity are
                taken then.
            catch_time: The time of year of catch weight and selectivity.
            mortality_time: The time of year of the length that sets M. FLife uses `spawning_time`.
            plus_group: Whether the last age also holds all older fish.
        """
        owner = f"{owner_name(self)}.equilibrium"
        times = _times(owner, spawning_time, catch_time, mortality_time)
        span = as_range(owner, "ages", ages, at_least=0)
        if slip := length_slip(self.linf, self.k, self.l50):
            warn(f"{owner}: {slip}", "units")
        all_but_0 = (max(span[0], min(1, span[-1])), span[-1])
        at = at_age.vectors(owner, self, span, *times)
        at_age.warn_if_hardly_selected(owner, self, at["selectivity"])
        model = Equilibrium(
            ages=span,
            fbar_ages=as_fbar_ages(owner, all_but_0 if fbar_ages is None else fbar_ages, span),
            plus_group=plus_group,
            landings_weight=at["catch_weight"],
            m_before_spawning=times[0],
            f_before_spawning=times[0],
            life_history=self,
            name=self.name,
            units=self.units,
            m=at["m"],
            maturity=at["maturity"],
            stock_weight=at["stock_weight"],
            selectivity=at["selectivity"],
            catch_length=at["catch_length"],
        )
        states = states_of(model)
        at_age.warn_if_swamped(owner, span, at["m"][0], times[2], states.first_age_share())
        curve, spr0 = self.recruitment, states.spr0
        if isinstance(curve, str):
            spr0 = spr0[0] if (spr0 == spr0[0]).all() else spr0
            curve = recruitment_curve(owner, curve, self.steepness, self.ssb0, spr0)
        return model.evolve(recruitment=curve)

    def to_dataset(self) -> xr.Dataset:
        """The parameters by iteration, and M at `l50`. Each has the attribute `source`: given, derived or default."""
        units, coords = UNITS | {"ssb0": self.units["biomass"], "m_at_l50": RATE}, {"iter": range(self.iters)}
        sources = dict.fromkeys(self.given, "given") | dict.fromkeys(self.defaults, "default")
        m = at_age.mortality_at_l50(self)
        if (level := getattr(self.natural_mortality, "m", None)) is not None and np.array_equal(m, level + 0 * m):
            sources["m_at_l50"] = "given"
        return xr.Dataset(
            {
                name: label(coords, value, name, units[name]).assign_attrs(source=sources.get(name, "derived"))
                for name, value in {**self.parameters, "m_at_l50": m}.items()
            }
        )

    def to_frame(self) -> pd.DataFrame:
        """The parameters, with a row an iteration; and M at `l50`, unless it follows from them by default."""
        frame = pd.DataFrame(dict(self.parameters), index=pd.RangeIndex(self.iters, name="iter"))
        is_default = self.natural_mortality == mortality_curves.Gislason()
        return frame if is_default else frame.assign(m_at_l50=at_age.mortality_at_l50(self))

    @property
    def plot(self) -> "LifeHistoryPlots":
        """Figures of this life history."""
        from flpy.plot.stock.biology import LifeHistoryPlots

        return LifeHistoryPlots(self)

    def _summary(self) -> Summary:
        rows = {
            name: (f"{np.median(values):.5g}", values.attrs["units"], values.attrs["source"])
            for name, values in self.to_dataset().items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index")
        table.columns = pd.Index(["median" if self.iters > 1 else "value", "units", "source"])
        mortality = mortality_curves.registry.name_of(self.natural_mortality) or "custom"
        recruitment = self.recruitment if isinstance(self.recruitment, str) else type(self.recruitment).__name__
        curves = f"{mortality} mortality, {recruitment} recruitment"
        if self.selectivity is not None:
            shape = selectivity_curves.registry.name_of(self.selectivity) or "custom"
            curves += f", {shape} selectivity by {self.selectivity_by}"
        return Summary(f"{owner_name(self)}: {curves}, {counted(self.iters, 'iteration')}", table)


def _times(owner: str, *times: float) -> list[float]:
    names = ("spawning_time", "catch_time", "mortality_time")
    return [check_number(owner, name, time, at_least=0, at_most=1) for name, time in zip(names, times, strict=True)]
