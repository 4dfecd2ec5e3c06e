"""Refits without the last years: retrospective patterns, and skill at predicting what was left out."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError
from flpy.core.records import Saveable, as_tuple
from flpy.fitting.diagnostics import mase, mohns_rho, warn_of_peels
from flpy.production.diagnostics.forecast import ahead
from flpy.production.fit.fitting import fit_series
from flpy.production.fit.problem import Problem
from flpy.production.fit.result import Fit, joined, path_of, problem_of

if TYPE_CHECKING:
    from flpy.plot.production.diagnostics import HindcastPlots, RetrospectivePlots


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
        rows = [
            {"last_year": fit.series.years[-1], "reliable": fit.reliable, "objective": fit.objective, **fit.estimates}
            for fit in (self.fit, *self.peels)
        ]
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
            seen = ahead(peel, solution.theta, solution.outputs, series.catch[kept : kept + self.horizon])[1]
            # A peel that predicts a collapse is as wrong as can be, rather than missing.
            predicted = np.maximum(np.exp(solution.theta[0, problem_of(peel).names.q_slots]) * seen[:, -1, 0], 1e-300)
            for j, name in enumerate(series.names):
                earlier, at = peel.series.indices[j], kept + self.horizon - 1
                naive = earlier[~np.isnan(earlier)][-1]
                rows.append((name, dropped, series.years[at], series.indices[j, at], predicted[j], naive))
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
        heading = f"Hindcast of {len(self.peels)} peels at horizon {self.horizon}; a MASE below 1 beats no change:"
        return Summary(heading, self.mase(), "{:.3f}")


def peeled(owner: str, fit: Fit, peels: int) -> list[Fit]:
    """The fit again without its last 1 to `peels` years, and without priors on the years dropped."""
    peels, names, total = check_whole(owner, "peels", peels), problem_of(fit).names, len(fit.series.catch)
    if peels >= total:
        raise InvalidValueError(f"{owner}: peels is {peels}, and there are only {total} years; ask for fewer.")
    jobs = []
    for dropped in range(1, peels + 1):
        series = fit.series.without_last(dropped)
        priors = {
            n: prior for n, prior in fit.settings.priors.items() if (names.year_of(n) or -np.inf) <= series.years.stop
        }
        settings = fit.settings.evolve(priors=priors)
        where = f"{owner} up to year {series.years[-1]} (peel {dropped}; ask for fewer peels to avoid it)"
        if not series.catch.any():
            raise InvalidValueError(f"{where}: every catch is 0.")
        Problem.of(where, settings, series).checked_replicate(series)
        jobs.append((where, series, settings))
    fits = [fit_series(type(fit), *job, fit.start) for job in jobs]
    warn_of_peels(owner, fits)
    return fits


def retrospective(self: Fit, peels: int = 5) -> Retrospective:
    """Refit without the last 1, 2, ... `peels` years. The result gives Mohn's rho."""
    return Retrospective(fit=self, peels=peeled("retrospective", self, peels))


def hindcast(self: Fit, peels: int = 5, *, horizon: int = 1) -> Hindcast:
    """Predict the indices `horizon` years beyond each of `peels` shortened fits. The result gives the MASE."""
    horizon = check_whole("hindcast", "horizon", horizon)
    if horizon > check_whole("hindcast", "peels", peels):
        raise InvalidValueError(
            f"hindcast: horizon is {horizon}, beyond the {peels} years left out; raise peels.", field="horizon"
        )
    return Hindcast(fit=self, peels=peeled("hindcast", self, peels), horizon=horizon)
