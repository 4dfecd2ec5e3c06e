"""The observation model as users build it."""

from typing import Any

import attrs
import numpy as np
import xarray as xr

from flpy.core import streams
from flpy.core.records import given_fields
from flpy.mse.observation import sources
from flpy.mse.observation.settings import ObservationSettings
from flpy.mse.operating.truth import SURVEY_INDICATORS, TOTALS, units_of


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ObservationModel(ObservationSettings):
    """How a population is observed. The defaults have no error, apart from the sampling of lengths.

    The index in year `t` (from 0) is `catchability B0 (B / B0)^power (1 + creep)^t error`, where `B0` is the
    first year's value of `B`. Every error is lognormal, with its standard deviation on the log scale.

    Attributes:
        catch_sd: Error of the reported catch.
        catch_bias: Its relative bias; -0.2 means that a fifth goes unreported.
        index_of: What the index follows: `"ssb"`, `"vulnerable"` or total `"biomass"`.
        index_sd: Marginal error of the index.
        index_rho: Its autocorrelation from year to year.
        index_catchability: Index per unit of biomass.
        index_power: Below 1 the index is hyperstable, and above 1 hyperdepleted.
        index_creep: Yearly relative rise in catchability.
        indices: Further indices by name, each a dict of `of`, `sd`, `rho`, `catchability`, `power` and `creep`.
        length_samples: Fish measured each year, of each species; None gives the expected shares.
        length_of: Whether lengths are taken from the `"catch"` or the `"stock"`.
        length_definitions: `"ices"`, or `"flcore"` for FLCore's key and indicators.
        length_cv: Spread of length at age, in an age-structured stock.
        length_width: Width of a length class (cm) there; by default 1, or less for a small fish.
        length_growth: Whether each iteration has its `"own"` growth there, or all have the `"median"`.
        length_min_age: The youngest age that is sampled there; by default all are.
        length_time: The fraction of the year at which length is taken there. By default it is the time of the
            catch, or 1 January for the stock and for FLCore's key.
        survey_sd: Error of a community survey: one multiplier for each species, and another for each length class.
        lfi_threshold: The length (cm) above which a fish is large.
        bias_correct: Whether errors have mean 1, rather than median 1.

    Examples:
        >>> import flpy
        >>> stock = flpy.LifeHistory(linf=60).equilibrium().stock(f=0.2, years=10)
        >>> seen = flpy.ObservationModel(index_sd=0.2, length_samples=500).observe(stock, seed=1)
        >>> dict(seen["index"].sizes)
        {'year': 10, 'iter': 1, 'species': 1}
    """

    def observe(self, run: sources.Observable, *, iters: int | None = None, seed: int | None = None) -> xr.Dataset:
        """Observe a finished projection.

        Args:
            run: A `Stock`, a production run, a community run, or an `OperatingModel`, whose history is observed.
            iters: How many times to observe a run that has one iteration.
            seed: Seed of the errors; by default a fresh one, kept in the result's `attrs`.

        Returns:
            By year, iteration and species, the observed `catch`, `index`, other indices and relative `harvest_rate`;
            where the model has lengths, `lengths` and their indicators; for a community, the survey's `lfi`, `mml`
            and `tyl`; and the truth, under names such as `true_ssb` and `true_f`.
        """
        owner, source = "ObservationModel.observe", sources.source_of(run)
        count, seed = sources.iterations(owner, {"run": source}, iters), streams.resolve_seed(owner, seed)
        observer = sources.observer_of(self, source, range(count), seed)
        units = {name: sources.observed_units(name, source) for name in observer.names}
        true = [name for name in TOTALS if name in observer.truth[0].series()]
        units |= {f"true_{name}": units_of(name, source) for name in true + [*SURVEY_INDICATORS] * observer.has_survey}
        coords: dict[str, Any] = {
            "year": np.array(source.years),
            "iter": np.arange(count),
            "species": list(source.species),
        }
        if source.lengths is not None:
            coords["length"] = ("length", observer.classes, {"units": "cm"})
            units["lengths"] = "1" if self.length_samples is None else "fish"
        variables = {}
        for name, unit in units.items():
            values = observer.series(name, len(source.years))
            values = values[..., 0] if name.removeprefix("true_") in SURVEY_INDICATORS else values
            variables[name] = list(coords)[: values.ndim], values, {"units": unit}
        return xr.Dataset(variables, coords, {"seed": seed})

    def __repr__(self) -> str:
        defaults = given_fields(ObservationModel())
        changed = [f"{name}={value!r}" for name, value in given_fields(self).items() if value != defaults[name]]
        return f"ObservationModel({', '.join(changed)})"
