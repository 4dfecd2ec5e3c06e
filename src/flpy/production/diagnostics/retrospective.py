"""Refits without the last years: retrospective patterns, and skill at predicting what was left out."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import check_numbers, check_whole
from flpy.core.errors import InvalidValueError, warn
from flpy.core.records import Saveable, as_tuple
from flpy.production.diagnostics.forecast import ahead
from flpy.production.fit.problem import Problem

if TYPE_CHECKING:
    from flpy.plot.production.diagnostics import HindcastPlots, RetrospectivePlots
    from flpy.production.fit.result import Fit

_SMALLEST_NAIVE_ERROR = 0.1


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Retrospective(Saveable):
    """A fit, and the same fit without its last years.

    Attributes:
        fit: The fit to all years.
        peels: The fits without the last 1, 2, ... years, each with its own flags.
    """

    fit: "Fit"
    peels: tuple["Fit", ...] = attrs.field(converter=as_tuple)

    def mohns_rho(self, *, limits: tuple[float, float] = (-0.15, 0.2)) -> pd.DataFrame:
        """The mean relative difference of each peel's last year from the full fit, and whether it is outside `limits`.

        The limits are a rule of thumb; (-0.22, 0.3) is usual for short-lived stocks.
        """
        checked = check_numbers("mohns_rho", "limits", limits)
        if np.shape(checked) != (2,) or checked[0] >= checked[1]:
            raise InvalidValueError(f"mohns_rho: limits is {limits!r}; give a lower and an upper one.")
        rho = self._differences().mean()
        return pd.DataFrame({"rho": rho, "flagged": (rho < checked[0]) | (rho > checked[1])}).rename_axis("quantity")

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
        paths = [fit._joined(map(fit._path, self._quantities())) for fit in fits]
        return xr.concat(paths, pd.Index(range(len(fits)), name="peel"), join="outer")

    @property
    def plot(self) -> "RetrospectivePlots":
        """Figures of these refits."""
        from flpy.plot.production.diagnostics import RetrospectivePlots

        return RetrospectivePlots(self)

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.mohns_rho().to_string(float_format='{:.3f}'.format)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._title()}</p>{self.mohns_rho().to_html(float_format='{:.3f}'.format)}"

    def _title(self) -> str:
        return f"Retrospective of {len(self.peels)} peels, {sum(p.reliable for p in self.peels)} reliable. Mohn's rho:"

    def _quantities(self) -> tuple[str, ...]:
        return self.fit._problem.names.stock, "b_over_bmsy", "u_over_umsy"

    def _differences(self) -> pd.DataFrame:
        """By peel and quantity; NaN for the harvest rate of a year with no catch."""
        full, rows = self.fit._paths(), []
        for peel in self.peels:
            last, paths = len(peel.series.catch) - 1, peel._paths()
            rows.append({n: paths[n][0][last] / (full[n][0][last] or np.nan) - 1 for n in self._quantities()})
        return pd.DataFrame(rows)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Hindcast(Saveable):
    """Each peel's prediction of the indices that it did not see, given the actual catches.

    Attributes:
        fit: The fit to all years.
        peels: The fits without the last 1, 2, ... years.
        horizon: How many years after its last one each peel predicts.
    """

    fit: "Fit"
    peels: tuple["Fit", ...] = attrs.field(converter=as_tuple)
    horizon: int

    def mase(self) -> pd.DataFrame:
        """For each index, the mean absolute log error over that of "no change"; below 1 beats it.

        `mase_floored` counts each error of "no change" as at least 0.1, as a smooth index is hard to beat.
        `n` is the number of predictions that had an observation; with none, both are NaN.
        """
        rows = []
        for _, frame in self.to_frame().groupby("survey", sort=False):
            frame = frame.dropna()
            ours, naive = (np.abs(np.log(frame["observed"] / frame[name])) for name in ("predicted", "naive"))
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = np.divide(ours.mean(), [naive.mean(), naive.clip(lower=_SMALLEST_NAIVE_ERROR).mean()])
            rows.append({"mase": ratios[0], "mase_floored": ratios[1], "n": len(frame)})
        return pd.DataFrame(rows, pd.Index(self.fit.series.names, name="survey"))

    def to_frame(self) -> pd.DataFrame:
        """A row for each index and peel: the year predicted, its observation, the prediction and "no change"."""
        series, rows = self.fit.series, []
        for dropped, peel in enumerate(self.peels[self.horizon - 1 :], start=self.horizon):
            kept, solution = len(peel.series.catch), peel.solution
            seen = ahead(peel, solution.theta, solution.outputs, series.catch[kept : kept + self.horizon])[1]
            # A peel that predicts a collapse is as wrong as can be, rather than missing.
            predicted = np.maximum(np.exp(solution.theta[0, peel._problem.names.q_slots]) * seen[:, -1, 0], 1e-300)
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

    def __repr__(self) -> str:
        table = self.mase().to_string(float_format="{:.3f}".format)
        return (
            f"Hindcast of {len(self.peels)} peels at horizon {self.horizon}; a MASE below 1 beats no change:\n{table}"
        )

    def _repr_html_(self) -> str:
        return self.mase().to_html(float_format="{:.3f}".format)


def peeled(owner: str, fit: "Fit", peels: int) -> list["Fit"]:
    """The fit again without its last 1 to `peels` years, and without priors on the years dropped."""
    from flpy.production.fit.api import fit_series

    peels, names, total = check_whole(owner, "peels", peels), fit._problem.names, len(fit.series.catch)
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
    if doubtful := [peel for peel in fits if not peel.reliable]:
        flags = dict.fromkeys(name for peel in doubtful for name, flag in peel.flags.items() if flag.serious)
        warn(
            f"{owner}: {len(doubtful)} of {peels} peels are not reliable ({', '.join(flags)}). See the result's peels.",
            f"peels of {owner}",
        )
    return fits


def hindcast(fit: "Fit", peels: int, horizon: int) -> Hindcast:
    """The work of `Fit.hindcast`."""
    horizon = check_whole("hindcast", "horizon", horizon)
    if horizon > check_whole("hindcast", "peels", peels):
        raise InvalidValueError(
            f"hindcast: horizon is {horizon}, beyond the {peels} years left out; raise peels.", field="hindcast"
        )
    return Hindcast(fit=fit, peels=peeled("hindcast", fit, peels), horizon=horizon)
