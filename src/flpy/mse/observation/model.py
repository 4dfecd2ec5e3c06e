"""The observation model as users build it."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import xarray as xr

from flpy import assessment
from flpy.community.history.fit import CommunityFit, observation_errors
from flpy.core import streams
from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError
from flpy.core.records import build, given_fields
from flpy.mse.observation import by_age, sources
from flpy.mse.observation.settings import ObservationSettings
from flpy.mse.operating.truth import SURVEY_INDICATORS, TOTALS, units_of
from flpy.production import ProductionFit


def _community_options(fit: CommunityFit, given: Mapping[str, Any]) -> dict[str, Any]:
    """The errors of a community's fit as attributes, with those that were given in their place."""
    errors = observation_errors(fit)
    found: dict[str, Any] = {"catch_sd": errors.pop("catch")[1]} if "catch" in errors else {}
    surveys = {name: {"of": of, "sd": sd} for name, (of, sd) in errors.items() if name not in (of, "index")}
    if errors and given.get("main_index") is None:
        found["index_of"], found["index_sd"] = next(iter(errors.values()))
    for field, known in (("catch_sd", "catch_sd" in found), ("index_sd", errors or given.get("main_index"))):
        if not known and field not in given:
            raise InvalidValueError(
                f"{by_age.OWNER}: the fit has no {field.removesuffix('_sd')} data to show their error; give {field}.",
                field=field,
            )
    surveys |= check_type(by_age.OWNER, "indices", given.get("indices", {}), Mapping)
    return {**found, **given, "indices": surveys}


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
        past: Real series that replace the history's simulated ones: a table or dict by year, with any of `catch`,
            `index` and the names of `indices`. Each goes on with the catchability, sd and autocorrelation of its
            residuals from each iteration's history, unless you give it an sd or a rho above 0.
        assessment: A catch-at-age fit whose catches and surveys are kept and carried on; see `from_assessment`.
        main_index: The survey, or the one of `indices`, that `index` stands for.
        intervals: The years between observations, by the name of an index or survey; 0 ends it. By default a real
            one keeps the rhythm of its last years, and has ended if it missed its last two turns.
        error_scale: What the estimated sds of real series are multiplied by in the future: a number, or one by name.
        assumed: What the assessor takes `m`, `maturity`, `stock_weight` and `catch_weight` to be in the future, by
            name: the `"true"` values, or the mean of the fit's five `"recent"` years. Values by age hold in the past
            too. By default M is recent, and the others are true.

    Examples:
        >>> import flpy
        >>> stock = flpy.LifeHistory(linf=60).equilibrium().stock(f=0.2, years=10)
        >>> seen = flpy.ObservationModel(index_sd=0.2, length_samples=500).observe(stock, seed=1)
        >>> dict(seen["index"].sizes)
        {'year': 10, 'iter': 1, 'species': 1}
    """

    @staticmethod
    def from_assessment(
        fit: "assessment.CatchAtAgeFit | ProductionFit | CommunityFit", **options: Any
    ) -> "ObservationModel":
        """The real data of a fit as the past, and a future that is observed as they were.

        The surveys of a catch-at-age fit go on with their timing, and with each draw's catchabilities and correlated
        errors. Each is also an index of biomass by its name. The indices of a production fit go on as `past` describes.

        A community's fit gives only the size of its errors, pooled over species, and its past is simulated too. `index`
        is its first survey, or else its SSB or biomass. Each survey is also an index by its name, in tonnes.

        Args:
            fit: The result of `fit_catch_at_age`, `io.read_sam_fit`, `fit_production` or `fit_community`.
            **options: Any other attributes, such as `intervals`, `assumed`, `error_scale` and `catch_bias`.

        Examples:
            >>> import flpy
            >>> fit = flpy.fit_catch_at_age(*flpy.datasets.invented_stock())
            >>> flpy.ObservationModel.from_assessment(fit, intervals={"Autumn": 2}).main_index
            'Acoustic'
        """
        check_type(by_age.OWNER, "fit", fit, assessment.CatchAtAgeFit, ProductionFit, CommunityFit)
        if isinstance(fit, CommunityFit):
            return build(ObservationModel, by_age.OWNER, _community_options(fit, options))
        if isinstance(fit, assessment.CatchAtAgeFit):
            model = build(ObservationModel, by_age.OWNER, options, assessment=fit)
            return model.evolve(main_index=model.main_index or by_age.main_survey(fit, model.intervals))
        series, years = fit.series, list(fit.series.years)
        real = {"catch": series.catch, **dict(zip(series.names, series.indices, strict=True))}
        others: dict[str, Any] = {name: {} for name in series.names if name != "index"}
        options = {"main_index": None if "index" in series.names else series.names[0]} | options
        options["indices"] = others | dict(check_type(by_age.OWNER, "indices", options.get("indices", {}), Mapping))
        past = {name: xr.DataArray(values, {"year": years}, ["year"]) for name, values in real.items()}
        return build(ObservationModel, by_age.OWNER, options, past=past)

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
        fields = {name: value for name, value in given_fields(self).items() if value != defaults[name]}
        shown = {"past": f"<{', '.join(self.past)}>", "assessment": "<a catch-at-age fit>"}
        lines = [f"ObservationModel({', '.join(f'{name}={shown.get(name, repr(x))}' for name, x in fields.items())})"]
        if self.assessment is not None:
            first = self.assessment.years[0]
            for name, table in by_age.timetables(self.assessment, self.intervals).items():
                rhythm = {0: "ended", 1: "every year"}.get(table.interval, f"every {table.interval} years")
                early = ", in time for that year's assessment" * bool(table.is_early and table.interval)
                lines.append(f"{name}: real to {first + table.last_seen}, and then {rhythm}{early}")
        return "\n".join(lines)
