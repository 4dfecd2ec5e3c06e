"""The result of a management strategy evaluation."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask, Positions, ratio_or_nan
from flpy.core.axes import Values
from flpy.core.checks import check_type, check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, unknown_name, warn
from flpy.core.labels import RATE, align, name_key, read_only_dataset, select
from flpy.core.records import FrozenDict, Saveable
from flpy.core.verbs import MSY_POINTS
from flpy.mse import estimates, pooling
from flpy.mse import performance as scores
from flpy.mse.arguments import Names, Years
from flpy.mse.observation.model import ObservationModel
from flpy.mse.operating.model import CommunityOperatingModel, OperatingModel, population_of
from flpy.mse.operating.reference_points import OPTIONAL_POINTS, POINTS
from flpy.mse.procedures.base import Procedure
from flpy.mse.runs import Run, Runs

if TYPE_CHECKING:
    from flpy.plot.mse.evaluation import EvaluationPlots

_Case = tuple[str, str, str]  # scenario, procedure and species
_OWNER = "Evaluation"
_YEARLY = ("ssb", "biomass", "catch", "f", "recruits")
_HEADLINE = ["catch", "catch_over_msy", "catch_change", "risk3", "p_green"]
_DISCARDING = ["landings", "landings_over_msy", "discards"]


def _held(runs: Mapping[str, xr.Dataset], result: Any) -> Runs:
    """Read-only runs that all have landings and discards, which the loop records only where fish are discarded."""
    parts = runs.parts if isinstance(runs, Runs) else {name: Run.split(x, result.years) for name, x in runs.items()}
    completed = {}
    for name, run in parts.items():
        model = result.operating_models[name]
        # A file from before they were recorded cannot tell them apart.
        unknown = (
            "landings" not in run.managed and isinstance(model, OperatingModel) and population_of(model).has_discards
        )
        past, data = (_with_landings(part, run.managed, unknown) for part in run)
        if "msy_landings" not in data:
            msy, discarded = data["msy"], any(x["discards"].values.any() for x in (past, data) if "discards" in x)
            data = data.assign(msy_landings=msy.copy(data=msy.values * np.nan) if discarded else msy)
        completed[name] = Run(read_only_dataset(past), read_only_dataset(data))
    return Runs(completed)


def _with_landings(data: xr.Dataset, recorded: xr.Dataset, unknown: bool) -> xr.Dataset:
    if "catch" not in data or ("landings" in recorded and "discards" in recorded):
        return data
    for part, rest in (("landings", "discards"), ("discards", "landings")):
        if part in data:  # a user's own model, in an older file
            return data.assign({rest: data[part].copy(data=data["catch"].values - data[part].values)})
    catch = data["catch"]
    nothing = catch.copy(data=np.broadcast_to(np.nan if unknown else 0.0, catch.shape))
    return data.assign(landings=nothing if unknown else catch, discards=nothing)


def _weights(given: Values | None, result: Any) -> Mapping[str, float] | None:
    return None if given is None else pooling.shares(_OWNER, given, "scenario", list(result.runs))


def _warn_of_unknown_years(data: xr.Dataset) -> None:
    unknown = {name: data[name].isnull().any(["iter", "species"]) for name in ("catch", "landings", "discards", "f")}
    gaps = [f"{name} in {listing(data['year'].values[years.values])}" for name, years in unknown.items() if years.any()]
    if gaps:
        warn(f"performance: the statistics leave out what is unknown: {'; '.join(gaps)}.")


def _row(values: Mapping[str, Array], standard_errors: bool) -> dict[str, Any]:
    row = {}
    for name, by_iter in values.items():
        row[name], error = scores.mean_and_error(name, by_iter)
        if standard_errors:
            row[f"{name}_se"] = error
    return row


def _against_dynamic_b0(series: Mapping[str, Array]) -> Array:
    """The SSB that stands to the fixed reference points as the true one does to those that move."""
    if "dynamic_ssb0" not in series:
        raise InvalidValueError(
            "performance: dynamic B0 was not recorded; give evaluate dynamic_b0=True too.", field="dynamic_b0"
        )
    unfished = series["dynamic_ssb0"]
    return np.where(unfished == 0, 0.0, ratio_or_nan(series["ssb"], unfished) * series["ssb0"])


def by_scenario(parts: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """One array over `scenario`, padded where the scenarios differ in years, species or gears."""
    arrays = list(parts.values())
    labels = {dim: pd.unique(np.concatenate([a[dim].values for a in arrays])) for dim in arrays[0].dims}
    labels = {dim: np.sort(values) if dim in ("year", "iter") else values for dim, values in labels.items()}
    blank = False if arrays[0].dtype == bool else np.nan
    if len(arrays) == 1:
        joined = arrays[0].expand_dims(scenario=list(parts))
    else:
        padded = [array.reindex(labels, fill_value=blank).expand_dims(scenario=[n]) for n, array in parts.items()]
        joined = xr.concat(padded, "scenario", join="exact")
        joined.values.flags.writeable = False
    return joined.assign_attrs(units=" or ".join(dict.fromkeys(array.attrs["units"] for array in arrays)))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Evaluation(Displayed, Saveable):
    """What `flpy.evaluate` found. Series include the history, and run over (scenario, procedure, year, iter, species).

    `result["name"]` gives any series of `to_dataset()`. Scenarios that differ in years or species are padded
    with NaN.

    Attributes:
        operating_models: The operating models by scenario.
        observation: The observation model.
        procedures: The procedures by name.
        years: The number of managed years, which are the last.
        seed: The seed of the random draws.
        runs: Each scenario's own series, without padding. They are put together each time that you ask for them.
        warnings: Doubts about the operating models, and how often procedures fell back, rested on a doubt or could
            not be followed.
        weights: Each scenario's weight in pooled scores, if they are not all alike. `evolve(weights=...)` changes them.
    """

    operating_models: Mapping[str, OperatingModel] = attrs.field(converter=FrozenDict)
    observation: ObservationModel
    procedures: Mapping[str, Procedure] = attrs.field(converter=FrozenDict)
    years: int
    seed: int
    runs: Mapping[str, xr.Dataset] = attrs.field(converter=attrs.Converter(_held, takes_self=True))  # type: ignore[misc]
    warnings: tuple[str, ...] = ()
    weights: Mapping[str, float] | None = attrs.field(
        default=None,
        converter=attrs.Converter(_weights, takes_self=True),  # type: ignore[misc]
    )

    @property
    def _parts(self) -> Mapping[str, Run]:
        assert isinstance(self.runs, Runs)
        return self.runs.parts

    @property
    def _managed_years(self) -> dict[str, xr.Dataset]:
        return {name: run.managed for name, run in self._parts.items()}

    @property
    def iters(self) -> int:
        """The number of iterations."""
        return next(iter(self._managed_years.values())).sizes["iter"]

    def __getitem__(self, name: str) -> xr.DataArray:
        parts = {s: run.whole([name])[name] for s, run in self._parts.items() if name in run.managed.data_vars}
        if not parts:
            raise unknown_name(_OWNER, "series", name, self._names)
        return by_scenario(parts)

    @property
    def _names(self) -> list[str]:
        return list({str(name): None for data in self._managed_years.values() for name in data.data_vars})

    def ssb(self) -> xr.DataArray:
        """True SSB. In a community it is that at the start of the year."""
        return self["ssb"]

    def biomass(self) -> xr.DataArray:
        """True total biomass at the start of the year, in the operating model's units."""
        return self["biomass"]

    def catch(self) -> xr.DataArray:
        """True catch, landed or discarded, in the operating model's units."""
        return self["catch"]

    def landings(self) -> xr.DataArray:
        """The part of the true catch that is landed; all of it, unless the operating model discards."""
        return self["landings"]

    def discards(self) -> xr.DataArray:
        """The part of the true catch that is discarded."""
        return self["discards"]

    def f(self) -> xr.DataArray:
        """True fishing mortality, per year: a stock's mean F, or a species' F at full selectivity."""
        return self["f"]

    def fbar(self) -> xr.DataArray:
        """The same as `f`, under the name that a stock gives it."""
        return self["f"].assign_attrs(units=RATE)

    def recruits(self) -> xr.DataArray:
        """True recruits, in the operating model's unit of numbers."""
        return self["recruits"]

    def reference_points(self) -> xr.Dataset:
        """The true reference points, over (scenario, iter, species). Any doubt is in the attribute `warnings`."""
        return xr.Dataset({name: self[name] for name in POINTS + OPTIONAL_POINTS}, attrs=self._doubts)

    @property
    def _doubts(self) -> dict[str, str]:
        """The attributes that carry doubts about the reference points into a table."""
        doubts = {
            name: data.attrs["warnings"] for name, data in self._managed_years.items() if "warnings" in data.attrs
        }
        named = [f"In scenario {name!r}: " * (len(self.runs) > 1) + text for name, text in doubts.items()]
        return {"warnings": " ".join(named)} if doubts else {}

    def msy_points(self) -> xr.Dataset:
        """The true `fmsy`, `ssbmsy`, `msy` and `ssb0`, as every model gives them, by scenario."""
        return self.reference_points()[list(MSY_POINTS)].assign(fmsy=self["fmsy"].assign_attrs(units=RATE))

    def yearly(self) -> xr.Dataset:
        """The true `ssb`, `biomass`, `catch`, `f` and any `recruits`, as every run gives them."""
        return self._dataset([name for name in _YEARLY if name in self._names]).assign(f=self.fbar())

    def performance(
        self,
        *,
        period: Years = None,
        last: int | None = None,
        species: Names = None,
        by_species: bool = False,
        statistics: scores.OwnStatistics = None,
        standard_errors: bool = False,
        pooled: bool = False,
        dynamic_b0: bool = False,
    ) -> pd.DataFrame:
        """Performance statistics, with a row a procedure; with several scenarios, a row for each pair.

        Over several species, catches are summed, risks are those of the species most at risk, and the other
        statistics are means. If any scenario's reference points are in doubt, a column `doubtful_points` marks its
        rows with 1.

        Args:
            period: The years to score, such as `range(2030, 2040)`; by default every managed year.
            last: Instead, score this many final years.
            species: The species to score; by default all.
            by_species: Whether each species gets its own row.
            statistics: Your own, by name. Each is given one procedure's series for those years and species, as a
                Dataset, and returns a DataArray that keeps `iter`. Its mean is reported.
            standard_errors: Whether each statistic is followed by its Monte Carlo standard error, as `<name>_se`.
            pooled: Whether the scenarios are pooled by their `weights`, to give one row a procedure. Risk 3 is then
                the highest, over the years, of the weighted mean of the scenarios' chances in that year.
            dynamic_b0: Whether unfished SSB, SSB at MSY and the limit all move in proportion to `dynamic_ssb0`, which
                `evaluate` records if you ask it to.
        """
        own = dict(check_type("performance", "statistics", {} if statistics is None else statistics, Mapping))
        for name, statistic in own.items():
            stem = check_type("performance", "the name of a statistic", name, str).removesuffix("_se")
            if stem in scores.STATISTICS and stem not in scores.REPLACEABLE:
                raise InvalidValueError(
                    f"performance: {name!r} is a built-in statistic; give yours another name.", field=name
                )
            if not callable(statistic):
                raise WrongTypeError(f"performance: the statistic {name!r} must be a function, not {statistic!r}.")
        for name, switch in (("by_species", by_species), ("pooled", pooled), ("dynamic_b0", dynamic_b0)):
            check_type("performance", name, switch, bool)
        weights = self.weights or dict.fromkeys(self.runs, 1 / len(self.runs))
        scenarios = [name for name in self.runs if weights[name] or not pooled]
        found, doubts, iters = {}, self._doubts, self.iters
        for key, data, rows in self._cases(scenarios, period, last, species, by_species, pooled):
            series = {str(name): variable.values for name, variable in data.variables.items()}
            if dynamic_b0:
                series["ssb"] = _against_dynamic_b0(series)
            values = scores.by_iteration(series, rows, self._managed(key[0], series["species"]))
            if doubts:
                values["doubtful_points"] = np.full(iters, float("warnings" in data.attrs))
            values |= {name: scores.users_own(name, own[name], data.isel(year=rows)) for name in own}
            found[key] = values if pooled else _row(values, standard_errors)
        if pooled:
            found = {key: _row(x, standard_errors) for key, x in self._pooled(found, weights, by_species).items()}
        index = pd.MultiIndex.from_tuples(list(found), names=["scenario", "procedure", "species"])
        unused = ["scenario"] * (pooled or len(self.runs) == 1) + ["species"] * (not by_species)
        frame = pd.DataFrame(list(found.values()), index.droplevel(unused)).rename_axis(columns="statistic")
        frame.attrs = doubts
        return frame

    def _pooled(
        self, cases: Mapping[_Case, Mapping[str, Array]], weights: Mapping[str, float], by_species: bool
    ) -> dict[_Case, dict[str, Array]]:
        groups: dict[_Case, dict[str, Mapping[str, Array]]] = {}
        for (scenario, procedure, species), values in cases.items():
            groups.setdefault(("", procedure, species if by_species else ""), {})[scenario] = values
        units = {self._parts[scenario].managed["catch"].attrs["units"] for scenario in {key[0] for key in cases}}
        if len(units) > 1:
            warn(f"performance: the scenarios' catches are in {listing(sorted(units))}, so they are not pooled.")
        unknown = dict.fromkeys(scores.WEIGHTS if len(units) > 1 else (), np.full(self.iters, np.nan))
        mixed = {key: pooling.pooled(list(x.values()), [weights[name] for name in x]) for key, x in groups.items()}
        return {key: {name: unknown.get(name, x) for name, x in values.items()} for key, values in mixed.items()}

    def _managed(self, scenario: str, species: np.ndarray) -> Mask | bool:
        """Which of these species' advice counts."""
        model = self.operating_models[scenario]
        quota_species = model.quota_species if isinstance(model, CommunityOperatingModel) else None
        return quota_species is None or np.isin(list(map(name_key, species)), list(map(name_key, quota_species)))

    def _cases(
        self, scenarios: list[str], period: Years, last: int | None, species: Names, by_species: bool, pooled: bool
    ) -> Iterator[tuple[_Case, xr.Dataset, Positions]]:
        period = list(period) if isinstance(period, Iterator) else period
        first: list[str] = []
        for scenario in scenarios:
            run, rows = self._parts[scenario], self._rows(scenario, period, last)
            if period is not None:
                _warn_of_unknown_years(run.whole(procedure=0).isel(procedure=0, year=rows))
            owner, names = f"performance, scenario {scenario!r}", run.managed["species"].values.tolist()
            chosen = select(owner, "species", names, species)
            names = [names[i] for i in chosen]
            first = first if pooled and first else names
            if pooled and len(first) + len(names) > 2:  # a species' risk is pooled with its own
                chosen = chosen[align(f"{owner}: pooled scenarios need the same species", "species", names, first)]
            groups = list(zip(first, chosen[:, None], strict=True)) if by_species else [(first[0], chosen)]
            for p, procedure in enumerate(run.managed["procedure"].values.tolist()):
                data = run.whole(procedure=p)
                for name, group in groups:
                    yield (scenario, procedure, name), data.isel(procedure=0, species=group), rows

    def _rows(self, scenario: str, period: Years, last: int | None) -> Positions:
        """Positions of the chosen years among a scenario's."""
        years = self._parts[scenario].years.tolist()
        if period is not None and last is not None:
            raise InvalidValueError("performance: give period or last, not both.")
        if isinstance(period, tuple) and len(period) == 2:
            raise WrongTypeError(f"performance: period {period} could be two years or a span; give a range or a list.")
        if period is not None:
            return np.sort(select(f"performance, scenario {scenario!r}", "year", years, period))
        count = self.years if last is None else check_whole("performance", "last", last)
        if count > self.years:
            raise InvalidValueError(f"performance: last is {count}, but only {self.years} years were managed.")
        return np.arange(len(years) - count, len(years))

    def decisions(self) -> pd.DataFrame:
        """Every decision, with a row for each scenario, procedure, first advice year, iteration and species.

        The columns are the `decision_year`, the last `data_year`, the last biomass `estimate`, the advice
        (`catch_advice`, `f_advice`, or `effort_advice` as a mean over gears), and whether it was `limited`, is
        the `fallback`, or is `doubtful`, as when it rests on an unreliable fit.
        """
        names = ("decision_year", "data_year", "estimate", "catch_advice", "f_advice", "effort_advice")
        frames = {}
        for scenario, data in self._managed_years.items():
            part = data[[name for name in (*names, "limited", "fallback", "doubtful") if name in data]]
            if "effort_advice" in part:
                part = part.assign(effort_advice=part["effort_advice"].mean("gear", skipna=False)).drop_vars("gear")
            frame = part.to_dataframe(["procedure", "year", "iter", "species"]).dropna(subset="decision_year")
            frames[scenario] = frame.astype({"decision_year": int, "data_year": int})
        return pd.concat(frames, names=["scenario"]).reset_index()

    def estimates(self) -> pd.DataFrame:
        """The last SSB and F that each assessment found, beside the true ones, for estimators of SSB.

        `year` is the last year of its data; a production fit's SSB is that at the start of the next. An estimate is
        NaN where the assessment failed.
        """
        frames = {
            (scenario, procedure): found.to_dataframe(["year", "iter", "species"])
            for scenario, data in self.runs.items()
            for procedure, found in estimates.beside_truth(data, self.procedures).items()
        }
        return pd.concat(frames, names=["scenario", "procedure"]).reset_index()

    def estimation_error(self) -> pd.DataFrame:
        """The `bias`, `sd` and `rho` of the estimates of SSB, by procedure. `Shortcut(**row)` has such errors."""
        rows = {}
        for scenario, data in self.runs.items():
            for name, found in estimates.beside_truth(data, self.procedures).items():
                logs, interval = estimates.log_errors(found, "ssb"), self.procedures[name].interval
                for s, species in enumerate(found["species"].values.tolist()):
                    rows[scenario, name, species] = estimates.as_shortcut(
                        logs[..., s], interval, self.observation.bias_correct
                    )
        return estimates.labelled_rows(rows)

    def chokes(self) -> pd.DataFrame:
        """For a community: the share of managed years in which each species' advice set each gear's effort.

        Rows are scenario, procedure and gear, and columns are species. What a row lacks of 1 is the share in which
        no advice did: effort was given, or at its ceiling.
        """
        table = {}
        for scenario, data in self._managed_years.items():
            if "choke" not in data:
                continue
            names = data["species"].values.tolist()
            for procedure, choke in zip(data["procedure"].values.tolist(), data["choke"].values, strict=True):
                for g, gear in enumerate(data["gear"].values.tolist()):
                    stops = choke[:, :, g]
                    table[scenario, procedure, gear] = {name: np.mean(stops == s) for s, name in enumerate(names)}
        if not table:
            raise InvalidValueError(
                f"{_OWNER}: only a community has choke species, and no scenario is one. With keep, name 'choke'."
            )
        index = pd.MultiIndex.from_tuples(list(table), names=["scenario", "procedure", "gear"])
        return pd.DataFrame(list(table.values()), index).rename_axis(columns="species")

    def to_dataset(self) -> xr.Dataset:
        """Every series: the truth, what was observed, the advice, and the reference points.

        Advice and its flags are listed under each year for which they hold. `unmet` marks advice that the fleet
        could not follow. `choke` is a position, from 0, among the scenario's own species, or NaN for none.
        """
        return self._dataset(self._names)

    def _dataset(self, names: list[str]) -> xr.Dataset:
        arrays = {name: self[name] for name in names}
        dims = {str(dim) for array in arrays.values() for dim in array.dims}
        widest = {
            dim: max((array[dim].values for array in arrays.values() if dim in array.dims), key=len) for dim in dims
        }
        return xr.Dataset(
            {
                name: array.reindex(
                    {dim: widest[str(dim)] for dim in array.dims},
                    fill_value=False if array.dtype == bool else np.nan,
                    copy=False,
                )
                for name, array in arrays.items()
            },
            attrs={"managed_years": self.years, **self._doubts},
        )

    def to_frame(self) -> pd.DataFrame:
        """The series by species, with a row for each scenario, procedure, year, iteration and species."""
        dims = ["procedure", "year", "iter", "species"]
        frames = {
            scenario: data[[name for name in data if {"year", "iter"} <= set(data[name].dims) <= set(dims)]]
            for scenario, data in self.runs.items()
        }
        return pd.concat(
            {name: data.to_dataframe(dims) for name, data in frames.items()}, names=["scenario"]
        ).reset_index()

    @property
    def plot(self) -> "EvaluationPlots":
        """Figures of this evaluation."""
        from flpy.plot.mse.evaluation import EvaluationPlots

        return EvaluationPlots(self)

    def _summary(self) -> Summary:
        scenarios = f" in scenarios {listing(self.runs)}" if len(self.runs) > 1 else ""
        heading = f"Evaluation{scenarios}: {self.years} years, {self.iters:,} iterations, seed {self.seed}"
        table = self.performance()
        table = table[_DISCARDING + _HEADLINE[2:] if (table["discards"] > 0).any() else _HEADLINE].rename_axis(
            columns=None
        )
        return Summary("\n".join([heading, *(f"Warning: {note}" for note in self.warnings)]), table)
