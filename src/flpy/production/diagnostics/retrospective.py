"""Refits without the last years: retrospective patterns, and skill at predicting what was left out."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, counted, listing, warn
from flpy.core.labels import name_key
from flpy.core.records import Saveable, as_tuple
from flpy.fitting.diagnostics import hindcast_summary, mase, mohns_rho, warn_of_peels
from flpy.production.diagnostics.forecast import ahead
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.fitting import fit_series
from flpy.production.fit.parameters import split
from flpy.production.fit.problem import Problem
from flpy.production.fit.result import Fit, joined, path_of, problem_of
from flpy.production.fit.settings import FitSettings

if TYPE_CHECKING:
    from flpy.plot.production.diagnostics import HindcastPlots, RetrospectivePlots

_USUAL_PEELS = 5


class _Peel(NamedTuple):
    series: CatchSeries
    settings: FitSettings
    is_gone: Callable[[str], bool]


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Retrospective(Displayed, Saveable):
    """A fit, and the same fit without its last years.

    Attributes:
        fit: The fit to all years.
        peels: The fits without the last 1, 2, ... years, each with its own flags.
    """

    fit: Fit
    peels: tuple[Fit, ...] = attrs.field(converter=as_tuple)

    def mohns_rho(self, *, limits: tuple[float, float] = (-0.15, 0.2)) -> pd.DataFrame:
        """The mean relative difference of each peel's last year from the full fit, and whether it is outside `limits`.

        The limits are a rule of thumb; (-0.22, 0.3) is usual for short-lived stocks.
        """
        full, *peels = (self._paths(fit).to_dataframe() for fit in (self.fit, *self.peels))
        years = [peel.series.years[-1] for peel in self.peels]
        return mohns_rho(pd.DataFrame([p.loc[y] for p, y in zip(peels, years, strict=True)]), full.loc[years], limits)

    def to_frame(self) -> pd.DataFrame:
        """A row for each peel, 0 being the full fit: its last year, verdict, objective and estimates."""
        rows = []
        for fit in (self.fit, *self.peels):
            estimates = fit.estimates
            if len(fit.series.names) == 1 < len(self.fit.series.names):
                estimates = estimates.rename({name: f"{name}[{fit.series.names[0]}]" for name in ("q", "index_sd")})
            verdict = {"last_year": fit.series.years[-1], "reliable": fit.reliable, "objective": fit.objective}
            rows.append(verdict | dict(estimates))
        return pd.DataFrame(rows).rename_axis("peel")

    def to_dataset(self) -> xr.Dataset:
        """The paths of the stock and its status, over (peel, year)."""
        fits = (self.fit, *self.peels)
        return xr.concat(map(self._paths, fits), pd.Index(range(len(fits)), name="peel"), join="outer")

    @property
    def plot(self) -> "RetrospectivePlots":
        """Figures of these refits."""
        from flpy.plot.production.diagnostics import RetrospectivePlots

        return RetrospectivePlots(self)

    def _summary(self) -> Summary:
        heading = f"Retrospective of {len(self.peels)} peels, {sum(peel.reliable for peel in self.peels)} reliable."
        if closed := [peel.series.years[-1] for peel in self.peels if not peel.series.catch[-1]]:
            heading += f" The mean for u_over_umsy leaves out {listing(closed)}, which had no catch."
        return Summary(f"{heading} Mohn's rho:", self.mohns_rho(), "{:.3f}")

    @staticmethod
    def _paths(fit: Fit) -> xr.Dataset:
        return joined(path_of(fit, name) for name in (problem_of(fit).names.stock, "b_over_bmsy", "u_over_umsy"))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Hindcast(Displayed, Saveable):
    """Each peel's prediction of the indices that it did not see, given the actual catches.

    Attributes:
        fit: The fit to all years.
        peels: The fits without the last 1, 2, ... years.
        horizon: How many years after its last one each peel predicts.
    """

    fit: Fit
    peels: tuple[Fit, ...] = attrs.field(converter=as_tuple)
    horizon: int

    def mase(self) -> pd.DataFrame:
        """For each index, the mean absolute log error over that of "no change"; below 1 beats it.

        `mase_floored` counts each error of "no change" as at least 0.1, as a smooth index is hard to beat.
        `n` is the number of predictions that had an observation; with none, both are NaN.
        """
        rows = [mase(frame) for _, frame in self.to_frame().groupby("survey", sort=False)]
        return pd.DataFrame(rows, pd.Index(self.fit.series.names, name="survey"))

    def to_frame(self) -> pd.DataFrame:
        """A row for each index and peel: the year predicted, its observation, the prediction and "no change"."""
        series, rows = self.fit.series, []
        for dropped, peel in enumerate(self.peels[self.horizon - 1 :], start=self.horizon):
            kept, solution = len(peel.series.catch), peel.solution
            later, at = slice(kept, kept + self.horizon), kept + self.horizon - 1
            timing = problem_of(self.fit).structure.timing[list(map(series.names.index, peel.series.names)), later]
            seen = ahead(peel, solution.theta, solution.outputs, series.catch[later], timing=timing)[1]
            # A peel that predicts a collapse is as wrong as can be, rather than missing.
            values = np.maximum(np.exp(solution.theta[0, problem_of(peel).names.q_slots]) * seen[:, -1, 0], 1e-300)
            predicted = dict(zip(peel.series.names, values, strict=True))
            for name, index in zip(series.names, series.indices, strict=True):
                naive = [np.nan, *index[:kept][~np.isnan(index[:kept])]][-1]
                rows.append((name, dropped, series.years[at], index[at], predicted.get(name, np.nan), naive))
        return pd.DataFrame(rows, columns=["survey", "peel", "year", "observed", "predicted", "naive"])

    def to_dataset(self) -> xr.Dataset:
        """The observations and both predictions, over (survey, year)."""
        dataset = self.to_frame().drop(columns="peel").set_index(["survey", "year"]).sort_index().to_xarray()
        for array in dataset.data_vars.values():
            array.attrs["units"] = "index units"
        return dataset

    @property
    def plot(self) -> "HindcastPlots":
        """Figures of these predictions."""
        from flpy.plot.production.diagnostics import HindcastPlots

        return HindcastPlots(self)

    def _summary(self) -> Summary:
        return hindcast_summary(len(self.peels), self.horizon, self.mase())


def _shortened(where: str, whole: CatchSeries, settings: FitSettings, dropped: int) -> _Peel:
    """A fit's inputs without the last years, the priors on those years, and any index that is then too short."""
    problem, series = Problem.of(where, settings, whole), whole.without_last(dropped)
    if not series.catch.any():
        raise InvalidValueError(f"{where}: every catch is 0.")
    enough = np.isfinite(series.indices).sum(axis=1) >= problem.fewest_by_index()
    short = [name for name, is_enough in zip(series.names, enough, strict=True) if not is_enough and enough.any()]

    def is_gone(name: str) -> bool:
        is_late = (problem.names.year_of(name) or -np.inf) > series.years.stop
        return is_late or (split(name)[0] in ("q", "index_sd") and name_key(split(name)[1]) in map(name_key, short))

    series, settings = series.only([n for n in series.names if n not in short]), settings.without(is_gone, short)
    Problem.of(where, settings, series).checked_replicate(series)
    return _Peel(series, settings, is_gone)


def most_peels(series: CatchSeries, settings: FitSettings, wanted: int) -> int:
    """How many of `wanted` peels the data allow. This needs no fit, so a study can be checked before it runs."""
    for dropped in range(1, min(wanted, len(series.catch)) + 1):
        try:
            _shortened("", series, settings, dropped)
        except InvalidValueError:
            return dropped - 1
    return wanted


def peeled(owner: str, fit: Fit, peels: int) -> list[Fit]:
    """The fit again without its last 1 to `peels` years. The default asks for only as many as the data allow."""
    peels, total = check_whole(owner, "peels", peels), len(fit.series.catch)
    notes, fits = [], []
    if peels == _USUAL_PEELS and (most := most_peels(fit.series, fit.settings, peels)) < peels:
        peels, notes = max(most, 1), [f"the data allow only {counted(most, 'peel')}"]
    if peels >= total:
        raise InvalidValueError(
            f"{owner}: peels is {peels}, and there are only {total} years; ask for fewer.", field="peels"
        )
    jobs = {}
    for dropped in range(1, peels + 1):
        where = f"{owner} up to year {fit.series.years[-1] - dropped} (peel {dropped}; ask for fewer peels to avoid it)"
        jobs[where] = _shortened(where, fit.series, fit.settings, dropped)
    for where, job in jobs.items():
        start = {name: value for name, value in fit.start.items() if not job.is_gone(name)}
        fits.append(fit_series(type(fit), where, job.series, job.settings, start))
    for name in fit.series.names:
        if lacking := [n for n, peel in enumerate(fits, start=1) if name not in peel.series.names]:
            notes.append(f"index {name!r} is too short from peel {lacking[0]} on, and is left out of those fits")
    if notes:
        warn(f"{owner}: {'; '.join(notes)}.", "short index")
    warn_of_peels(owner, fits)
    return fits


def retrospective(self: Fit, peels: int = _USUAL_PEELS) -> Retrospective:
    """Refit without the last 1, 2, ... `peels` years. The result gives Mohn's rho."""
    return Retrospective(fit=self, peels=peeled("retrospective", self, peels))


def hindcast(self: Fit, peels: int = _USUAL_PEELS, *, horizon: int = 1) -> Hindcast:
    """Predict the indices `horizon` years beyond each of `peels` shortened fits. The result gives the MASE."""
    horizon = check_whole("hindcast", "horizon", horizon)
    if horizon > check_whole("hindcast", "peels", peels):
        raise InvalidValueError(
            f"hindcast: horizon is {horizon}, beyond the {peels} years left out; raise peels.", field="horizon"
        )
    fits = peeled("hindcast", self, peels)
    if horizon > len(fits):
        raise InvalidValueError(f"hindcast: horizon is {horizon}; the data allow at most {len(fits)}.", field="horizon")
    return Hindcast(fit=self, peels=fits, horizon=horizon)
