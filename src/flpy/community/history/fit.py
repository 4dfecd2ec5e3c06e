"""A community fitted to its history: its estimates, their uncertainty, and the way on from its last year."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.community.history import summaries
from flpy.community.history.design import CATCHABILITY, OWNER, TOTALS, Design
from flpy.community.history.diagnostics import CommunityHindcast, CommunityRetrospective
from flpy.community.history.draws import Drawn, Uncertainty, ensemble_of
from flpy.community.history.flags import flags_of
from flpy.community.history.inputs import FEWEST_YEARS
from flpy.community.history.problem import Problem
from flpy.community.history.search import Solution, search
from flpy.community.run import CommunityRun, Names
from flpy.community.studies.ensembles.ensemble import Ensemble
from flpy.core import streams
from flpy.core.arrays import Array, matmul, read_only
from flpy.core.axes import describe
from flpy.core.checks import check_choice, check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, collected, counted, warn
from flpy.core.jobs.execution import Execution, Folder
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import labelled, select
from flpy.core.records import FrozenDict, Saveable
from flpy.fishing import Fleet
from flpy.fitting.comparing import Compared, compared
from flpy.fitting.diagnostics import reach, runs, warn_of_peels
from flpy.fitting.flags import FitFlag, Verdict, flag_lines, unreliable

if TYPE_CHECKING:
    from flpy.plot.community.history import CommunityFitPlots

_OWNER = "CommunityFit"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CommunityFit(Verdict, Displayed, Saveable):
    """The result of `fit_community`. Look at `reliable` and `flags` before the estimates.

    Give it as `start` to go on from its last year, with its `community` and `fleet`.

    Attributes:
        objective: Minus the log-likelihood, with all but the standard deviations integrated out over their priors.
        flags: Each raised `FitFlag` by name, the serious ones first.
    """

    objective: float
    flags: Mapping[str, FitFlag] = attrs.field(converter=FrozenDict)
    _design: Design = attrs.field(alias="_design")
    _theta: Array = attrs.field(alias="_theta", converter=read_only)
    _sds: Array = attrs.field(alias="_sds", converter=read_only)
    _quantiles: Array = attrs.field(alias="_quantiles", converter=read_only)
    _autocorrelation: Array = attrs.field(alias="_autocorrelation", converter=read_only)

    @functools.cached_property
    def _problem(self) -> Problem:
        return Problem(self._design, Execution(progress=False))

    @functools.cached_property
    def _uncertainty(self) -> Uncertainty:
        linear = self._problem.linear(self._theta, self._problem.model.run(self._theta[None], every_state=True))
        return Uncertainty(self._problem, Solution(self._theta, self._sds), linear)

    @functools.cached_property
    def _estimate(self) -> Drawn:
        """The most probable history, with the median of each curve. The curves do not change the history."""
        model, thetas = self._problem.model, self._theta[None].copy()
        for entry, _, _ in self._problem.curve_entries:
            thetas[0, entry] = summaries.medians(self._quantiles)[model.estimated[entry]]
        outputs, states = model.run(thetas)
        return Drawn(thetas, outputs, states[0], states[-1])

    @functools.cached_property
    def _alone(self) -> Ensemble:
        return ensemble_of(self._problem, self._estimate, self._theta, None)

    @functools.cached_property
    def run(self) -> CommunityRun[Community]:
        """The fitted history with every step, for its lengths, mortality, diets and indicators."""
        with collected():  # any doubt about the community or fleet was told when it was fitted
            return self._alone.history(0)

    @property
    def community(self) -> Community:
        """The community with the estimated parameters."""
        return self.run.community

    @property
    def fleet(self) -> Fleet:
        """The fleet with the estimated catchability. If `f` was given, it has a gear for each species."""
        return self.run.periods[0].fleet or self._design.fleet

    @property
    def years(self) -> range:
        """The years of the history."""
        return self._design.years

    @property
    def species(self) -> tuple[str, ...]:
        """The species that have observations."""
        return tuple(self._design.community.names[position] for position in self._design.species)

    @property
    def aic(self) -> float:
        """Akaike's criterion, which counts only the estimated standard deviations, for the rest is integrated out."""
        return 2 * (self.objective + int(np.isnan(self._design.sds).sum()))

    @property
    def estimates(self) -> pd.Series:
        """The estimated parameters, under the names that `to_frame` shows."""
        return self.to_frame()["estimate"]

    def to_frame(self, *, level: float = 0.95) -> pd.DataFrame:
        """`estimates` with the standard errors of their logs, intervals and priors.

        `informed` is the share of the prior's variance that the data removed: near 0, the estimate is the prior's.
        """
        return summaries.parameter_frame(self._design, self._quantiles, reach(_OWNER, level))

    def correlation(self) -> pd.DataFrame:
        """Correlations of the logs of the parameters, in the normal approximation."""
        labels = self._design.parameters.index[self._problem.model.estimated]
        roots = self._uncertainty.root[:, : len(labels)]
        roots = roots / np.linalg.norm(roots, axis=0)
        return pd.DataFrame(matmul(roots.T, roots), labels, labels)

    def ssb(self, *, species: Names = None) -> xr.DataArray:
        """Spawning stock biomass in tonnes on 1 January, by year and species."""
        return self._by_year("ssb", species)

    def biomass(self, *, species: Names = None) -> xr.DataArray:
        """Biomass in tonnes on 1 January, by year and species."""
        return self._by_year("biomass", species)

    def catch(self, *, species: Names = None) -> xr.DataArray:
        """The model's catch in tonnes, by year and species."""
        return self._by_year("catch", species)

    def recruits(self, *, species: Names = None) -> xr.DataArray:
        """Numbers of fish that enter the first length class, by year and species."""
        return self._by_year("recruits", species)

    def f(self, *, species: Names = None) -> xr.DataArray:
        """F per year at full selectivity, by year and species."""
        return self._by_year("f", species)

    def deviances(self, *, species: Names = None) -> xr.DataArray:
        """Recruits over those of the fitted curve, by year and species; 1 for a species without observations."""
        names = self._design.community.names
        chosen = select(_OWNER, "species", names, species)
        values = np.asarray(self.run.periods[0].deviances)[:, chosen]
        return labelled(values, {"year": self.years, "species": [names[at] for at in chosen]}, "deviances", "1")

    def interval(self, quantity: str, *, species: Names = None, level: float = 0.95) -> pd.DataFrame:
        """A quantity by species and year, with the standard error of its log and an interval, by the delta method.

        Args:
            quantity: "ssb", "biomass", "catch", "recruits" or "f".
            species: By default, those with observations. The others' intervals leave out their own parameters.
            level: The probability that the interval covers.
        """
        quantity = check_choice(f"{_OWNER}.interval", "quantity", quantity, (*TOTALS, "f"))
        species = self.species if species is None else species
        values, width = self._by_year(quantity, species).T, reach(_OWNER, level)
        se = self._errors(quantity)[:, select(_OWNER, "species", self._design.community.names, species)].T.ravel()
        frame = values.to_series().to_frame("estimate").assign(se_log=se)
        spread = np.exp(np.minimum(width * se, 700))
        return frame.assign(lower=frame["estimate"] / spread, upper=frame["estimate"] * spread)

    def yearly(self) -> xr.Dataset:
        """`ssb`, `biomass`, `catch`, `f` and `recruits` over (year, iter, species), as every model gives them."""
        return self._yearly.copy()

    def final_numbers(self) -> xr.DataArray:
        """Numbers of fish after the last year, by species and length."""
        return self.run.final_numbers()

    def observed(self) -> xr.DataArray:
        """The observations that were fitted, over (data, year, species). `data` is a total's name, or a survey's."""
        return self._by_series(np.exp(self._design.observed), "observed", "as the data")

    def predicted(self) -> xr.DataArray:
        """What the fit gives for each series in every year, likewise."""
        return self._by_series(np.exp(self._predicted), "predicted", "as the data")

    def residuals(self, *, standardised: bool = False) -> xr.DataArray:
        """The log of observed over predicted, likewise; if `standardised`, divided by each series' sd."""
        sds = self._sds[: len(self._design.series)] if standardised else 1.0
        return self._by_series((self._design.observed - self._predicted) / sds, "residuals", "1")

    def runs_test(self) -> pd.DataFrame:
        """For each series, whether the signs of its residuals come in too few runs (`p` below 0.05)."""
        return pd.DataFrame(list(map(runs, (self._design.observed - self._predicted).T)), self._series)

    def draw(self, members: int, *, seed: int | None = None, workers: int | None = None) -> Ensemble:
        """An ensemble of communities from the fit's uncertainty, each with its own history, from which it goes on.

        More draws leave the first ones as they were. `workers` is the number of threads; by default, one a core.
        """
        owner, design = f"{_OWNER}.draw", self._design
        count, seed = check_whole(owner, "members", members), streams.resolve_seed(owner, seed)
        size = 8 * len(self.years) * len(design.community) + 4 * len(tables_of(design.community).cells)
        check_memory(owner, 8.0 * min(count, 10**30) * size, "Ask for fewer members.")
        if message := unreliable(self):
            warn(f"{owner}: {message}", "fit")
        drawn = self._uncertainty.draw(count, seed, Execution(workers=workers))
        return ensemble_of(self._problem, drawn, self._theta, seed)

    def retrospective(
        self,
        peels: int = 5,
        *,
        workers: int | None = None,
        checkpoint: Folder | None = None,
        progress: bool | None = None,
    ) -> CommunityRetrospective:
        """Refit without the last 1, 2, ... `peels` years of data, for Mohn's rho. The keywords are the fit's."""
        execution = Execution(workers=workers, checkpoint=checkpoint, progress=progress)
        return CommunityRetrospective(fit=self, peels=self._peels("retrospective", peels, execution))

    def hindcast(
        self,
        peels: int = 5,
        *,
        horizon: int = 1,
        workers: int | None = None,
        checkpoint: Folder | None = None,
        progress: bool | None = None,
    ) -> CommunityHindcast:
        """Predict the observations `horizon` years beyond each of `peels` shortened fits. The result gives the MASE.

        A shortened fit goes on at the real effort, with recruits on its curves. The peels are those of
        `retrospective`, and are found only once.
        """
        if (horizon := check_whole("hindcast", "horizon", horizon)) > check_whole("hindcast", "peels", peels):
            raise InvalidValueError(
                f"hindcast: horizon is {horizon}, beyond the {peels} years left out; raise peels.", field="horizon"
            )
        fits = self._peels("hindcast", peels, Execution(workers=workers, checkpoint=checkpoint, progress=progress))
        observed, tables = pd.DataFrame(np.exp(self._design.observed), self.years), []
        for number, peel in enumerate(fits[horizon - 1 :], start=horizon):
            year = peel.years[-1] + horizon
            columns = {
                "observed": observed.loc[year].to_numpy(),
                "predicted": np.exp(peel._ahead(self._design, horizon)),
                "naive": observed.ffill().loc[peel.years[-1]].to_numpy(),
            }
            tables.append(pd.DataFrame({"peel": number, "year": year} | columns, self._series).reset_index())
        predictions = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
        return CommunityHindcast(fit=self, peels=fits, horizon=horizon, _predictions=predictions)

    def to_dataset(self) -> xr.Dataset:
        """The yearly totals and their errors, the deviances, and the observations beside their predictions."""
        dataset = self._yearly.isel(iter=0, drop=True).assign(deviances=self.deviances())
        for name in (*TOTALS, "f"):
            dataset[f"{name}_se_log"] = (("year", "species"), self._errors(name), {"units": "1"})
        dataset = dataset.assign(observed=self.observed(), predicted=self.predicted())
        return dataset.assign_attrs(objective=self.objective, reliable=int(self.reliable), flags=" ".join(self.flags))

    @property
    def plot(self) -> "CommunityFitPlots":
        """Figures of this fit."""
        from flpy.plot.community.history import CommunityFitPlots

        return CommunityFitPlots(self)

    @functools.cached_property
    def _yearly(self) -> xr.Dataset:
        return self.run.yearly()

    @functools.cached_property
    def _shortened(self) -> list["CommunityFit"]:
        """The peels that have been found so far."""
        return []

    @property
    def _predicted(self) -> Array:
        return self._problem.predicted(self._estimate.thetas, self._estimate.outputs)[0]

    @property
    def _series(self) -> pd.MultiIndex:
        pairs = [(source, self._design.community.names[position]) for source, position in self._design.series]
        return pd.MultiIndex.from_tuples(pairs, names=["data", "species"])

    def _by_year(self, name: str, species: Names) -> xr.DataArray:
        return self._yearly[name].isel(
            iter=0, species=select(_OWNER, "species", self.community.names, species), drop=True
        )

    def _errors(self, quantity: str) -> Array:
        """Of the log, by (year, species)."""
        count, model = len(self._design.community), self._problem.model
        if quantity != "f":
            return self._uncertainty.output_errors[:, TOTALS.index(quantity) * count :][:, :count]
        errors = summaries.standard_errors(self._quantiles)[None, : len(model.kinds)]
        return np.repeat(model.spread(errors, CATCHABILITY), len(self.years), axis=0)

    def _by_series(self, values: Array, name: str, units: str) -> xr.DataArray:
        design, sources = self._design, self._design.sources
        grid = np.full((len(sources), len(self.years), len(design.species)), np.nan)
        for column, (source, position) in zip(values.T, design.series, strict=True):
            grid[sources.index(source), :, np.searchsorted(design.species, position)] = column
        return labelled(grid, {"data": sources, "year": self.years, "species": self.species}, name, units)

    def _peels(self, owner: str, peels: int, execution: Execution) -> list["CommunityFit"]:
        design, found = self._design, self._shortened
        first, end = (np.flatnonzero(design.seen.any(axis=1))[[0, -1]] + 1).tolist()
        most = max(end - max(FEWEST_YEARS, first), 0)
        if (peels := check_whole(owner, "peels", peels)) > most:
            raise InvalidValueError(f"{owner}: peels is {peels}, but the data allow at most {most}.", field="peels")
        for number in range(len(found) + 1, peels + 1):
            last = found[-1] if found else self
            dropped = (len(last.years) - (end - number)) * len(design.species)
            start = Solution(last._theta[:-dropped], last._sds, radius=1.0)
            peel = fitted(design.until(end - number), execution.part(f"peel-{number}"), start)
            found.append(peel.evolve())  # a copy, without the derivatives that fill memory
        warn_of_peels(owner, found[:peels])
        return found[:peels]

    def _ahead(self, whole: Design, years: int) -> Array:
        """The log of each series, this many `years` after the last, at the efforts of a longer design."""
        design = whole.until(len(self.years) + years)
        problem = Problem(design, Execution(progress=False))
        effort = dict(zip(design.fleet.names, design.efforts[len(self.years) :].T, strict=True))
        with collected():
            recruits = self.community.project(self.fleet, effort, start=self.run).recruits().values[:, design.species]
        thetas = np.append(self._estimate.thetas, np.log(np.maximum(recruits, 1e-100)))[None]
        return problem.predicted(thetas, problem.model.run(thetas).outputs)[0, -1]

    def _summary(self) -> Summary:
        design, verdict = self._design, "reliable" if self.reliable else "NOT RELIABLE"
        lines = [
            f"Community fit: {verdict}",
            f"Years {describe(self.years)}, {counted(int(design.seen.sum()), 'observation')} of {len(self.species)} of "
            f"the {len(design.community)} species, objective {self.objective:.2f}",
            *flag_lines(self),
            f"SSB (tonnes) in {self.years[-1]} with its 95% interval, and each series' median absolute log error:",
        ]
        last = self.interval("ssb").xs(self.years[-1], level="year").drop(columns="se_log")
        errors = pd.DataFrame(np.abs(design.observed - self._predicted), columns=self._series).median()
        errors = errors.unstack("data")[design.sources].add_suffix("_error").round(2)
        return Summary("\n".join(lines), last.rename(columns={"estimate": "ssb"}).round().join(errors), "{:,.10g}")


def fitted(design: Design, execution: Execution, start: Solution | None = None) -> CommunityFit:
    """The fit of a design."""
    problem = Problem(design, Execution(workers=execution.workers, progress=False))
    try:
        solution, linear = search(problem, execution, start)
        uncertainty = Uncertainty(problem, solution, linear)
    except np.linalg.LinAlgError as error:
        raise InvalidValueError(
            f"{OWNER}: the search broke down, as it can when the model is very far from the data. Check that all "
            "totals are in tonnes, and the units of effort."
        ) from error
    posteriors, scales = summaries.posteriors(uncertainty), problem.scales(solution.sds)
    misfit = np.square(problem.residuals(solution.theta, linear.histories.outputs, solution.sds) / scales).sum()
    constants = np.log(scales).sum() + (len(scales) - len(solution.theta)) * np.log(2 * np.pi) / 2
    fit = CommunityFit(
        objective=float((misfit + uncertainty.log_determinant) / 2 + constants),
        flags=flags_of(solution, uncertainty, posteriors),
        _design=design,
        _theta=solution.theta,
        _sds=solution.sds,
        _quantiles=posteriors.quantiles,
        _autocorrelation=posteriors.autocorrelation,
    )
    object.__setattr__(fit, "_uncertainty", uncertainty)  # it need not be worked out again
    return fit


@compared.register
def _compared(fit: CommunityFit) -> Compared:
    observed = frozenset(x[~np.isnan(x)].astype(np.float32).tobytes() for x in fit._design.observed.T)
    last = fit.ssb(species=fit.species).isel(year=-1).to_series().add_prefix("ssb: ")
    return Compared("community", len(fit.estimates), {str(name): x for name, x in last.items()}, observed)


def point_estimate(fit: CommunityFit) -> Ensemble:
    """The ensemble whose one member is the fit itself."""
    return fit._alone


def recruitment_variation(fit: CommunityFit) -> tuple[dict[str, float], dict[str, float]]:
    """The sd and autocorrelation of each species' log recruitment deviations; 0 for those without observations."""
    calm = dict.fromkeys(fit.community.names, 0.0)
    sds = fit._sds[len(fit._design.series) :]
    sd, rho = (calm | dict(zip(fit.species, x.tolist(), strict=True)) for x in (sds, fit._autocorrelation))
    return sd, rho


def observation_errors(fit: CommunityFit) -> dict[str, tuple[str, float]]:
    """What each kind of data measures, and the root mean square of its species' sds. The surveys come first.

    An index of what a gear selects counts as one of `"vulnerable"` biomass.
    """
    design, tables = fit._design, tables_of(fit._design.community)
    measured, totals = {}, len(design.series) - len(design.index_weights)
    for (source, position), weights in zip(design.series[totals:], design.index_weights, strict=True):
        own = (tables.cells.species == position) & (tables.weight > 0)
        share = weights[own] * GRAMS_PER_TONNE / tables.weight[own]
        is_ssb = np.allclose(share, tables.maturity[own])
        measured[source] = "biomass" if np.allclose(share, 1) else "ssb" if is_ssb else "vulnerable"
    measured |= {source: source for source, _ in design.series[:totals]}
    variances = pd.Series(np.square(fit._sds[: len(design.series)]), fit._series).groupby("data").mean()
    return {source: (of, float(np.sqrt(variances[source]))) for source, of in measured.items()}
