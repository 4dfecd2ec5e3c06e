"""The results of refitting an assessment: to fewer years, to fewer surveys, from other starts and to simulated data."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.assessment.estimate import SAME_OBJECTIVE
from flpy.assessment.tables import HEADLINES
from flpy.core.arrays import Array
from flpy.core.checks import check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.labels import read_only_dataset
from flpy.core.records import ORDERED, FrozenDict, Saveable, as_tuple
from flpy.fitting.diagnostics import hindcast_summary, mase, mohns_rho, reach, retrospective_summary
from flpy.fitting.flags import Fitted
from flpy.stock.stock import Stock

if TYPE_CHECKING:
    from flpy.plot.assessment.diagnostics import (
        CatchAtAgeHindcastPlots,
        CatchAtAgeRetrospectivePlots,
        JitterPlots,
        LeaveOneOutPlots,
        SelfTestPlots,
    )


class Assessed(Fitted, Protocol):
    """What these results need of a catch-at-age fit."""

    @property
    def years(self) -> range: ...
    @property
    def reliable(self) -> bool: ...
    @property
    def stock(self) -> Stock: ...
    def ssb(self) -> xr.DataArray: ...
    def fbar(self) -> xr.DataArray: ...
    def recruits(self) -> xr.DataArray: ...
    def interval(self, quantity: str, *, level: float = ...) -> pd.DataFrame: ...


@functools.singledispatch
def plain_totals(fit: Assessed) -> Mapping[str, Array]:
    """A fit's yearly totals without labels, which would cost as much as a refit. The fit registers its own class."""
    raise WrongTypeError(f"a catch-at-age fit is needed, not {type(fit).__name__}.", field="fit")


def _in_year(fit: Assessed, year: int) -> dict[str, float]:
    if year not in fit.years:
        return dict.fromkeys(HEADLINES, np.nan)
    totals = plain_totals(fit)
    return {name: float(totals[name][year - fit.years.start]) for name in HEADLINES}


def _verdicts(fits: Sequence[Assessed], index: pd.Index) -> pd.DataFrame:
    rows = [
        {
            "last_year": fit.years[-1],
            "reliable": fit.reliable,
            "objective": fit.objective,
            **_in_year(fit, fit.years[-1]),
        }
        for fit in fits
    ]
    return pd.DataFrame(rows, index)


def _paths(fits: Sequence[Assessed], index: pd.Index) -> xr.Dataset:
    paths = [xr.Dataset({name: getattr(fit, name)() for name in HEADLINES}) for fit in fits]
    return xr.concat(paths, index, join="outer")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CatchAtAgeRetrospective(Displayed, Saveable):
    """A catch-at-age fit, and the same fit without its last years.

    Attributes:
        fit: The fit to all years.
        peels: The fits without the last 1, 2, ... years, each with its own flags.
    """

    fit: Assessed
    peels: tuple[Assessed, ...] = attrs.field(converter=as_tuple)

    def mohns_rho(self, *, limits: tuple[float, float] = (-0.15, 0.2), lag: int = 0) -> pd.DataFrame:
        """The mean relative difference of each peel's last year from the full fit, and whether it is outside `limits`.

        Args:
            limits: A rule of thumb; (-0.22, 0.3) is usual for short-lived stocks.
            lag: How many years before each peel's last one to compare. If the last year has a survey but no catch,
                its F is only a prediction, and a lag of 1 compares the last year with a catch.
        """
        if check_whole("mohns_rho", "lag", lag, at_least=0) >= len(self.peels[-1].years):
            raise InvalidValueError(f"mohns_rho: lag is {lag}, which is before the first year.", field="lag")
        years = [peel.years[-1 - int(lag)] for peel in self.peels]
        peeled = pd.DataFrame([_in_year(peel, year) for peel, year in zip(self.peels, years, strict=True)])
        return mohns_rho(peeled, pd.DataFrame([_in_year(self.fit, year) for year in years]), limits)

    def to_frame(self) -> pd.DataFrame:
        """A row for each peel, 0 being the full fit: its last year, verdict, objective and that year's estimates."""
        return _verdicts((self.fit, *self.peels), pd.RangeIndex(len(self.peels) + 1, name="peel"))

    def to_dataset(self) -> xr.Dataset:
        """SSB, mean F and recruits over (peel, year)."""
        return _paths((self.fit, *self.peels), pd.Index(range(len(self.peels) + 1), name="peel"))

    @property
    def plot(self) -> "CatchAtAgeRetrospectivePlots":
        """Figures of the peels."""
        from flpy.plot.assessment.diagnostics import CatchAtAgeRetrospectivePlots

        return CatchAtAgeRetrospectivePlots(self)

    def _summary(self) -> Summary:
        return retrospective_summary(self.peels, self.mohns_rho())


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CatchAtAgeHindcast(Displayed, Saveable):
    """Each peel's prediction of the surveys that it did not see.

    Attributes:
        fit: The fit to all years.
        peels: The fits without any data from the last 1, 2, ... years.
        horizon: How many years after its last one each peel predicts.
    """

    fit: Assessed
    peels: tuple[Assessed, ...] = attrs.field(converter=as_tuple)
    horizon: int
    _predictions: pd.DataFrame = attrs.field(alias="_predictions")

    def mase(self) -> pd.DataFrame:
        """For each survey, the mean absolute log error at all its ages over that of "no change"; below 1 beats it.

        `mase_floored` counts each error of "no change" as at least 0.1, as a smooth index is hard to beat.
        `n` is the number of predictions that had an observation; with none, both are NaN.
        """
        rows = {name: mase(frame) for name, frame in self._predictions.groupby("survey", sort=False)}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("survey")

    def to_frame(self) -> pd.DataFrame:
        """A row for each survey, age and peel: the year predicted, its observation, the prediction and "no change"."""
        return self._predictions.copy()

    def to_dataset(self) -> xr.Dataset:
        """The observations and both predictions, over (survey, age, year)."""
        dataset = xr.Dataset.from_dataframe(self._predictions.drop(columns="peel").set_index(["survey", "age", "year"]))
        for array in dataset.data_vars.values():
            array.attrs["units"] = "index units"
        return dataset

    @property
    def plot(self) -> "CatchAtAgeHindcastPlots":
        """Figures of the predictions."""
        from flpy.plot.assessment.diagnostics import CatchAtAgeHindcastPlots

        return CatchAtAgeHindcastPlots(self)

    def _summary(self) -> Summary:
        return hindcast_summary(len(self.peels), self.horizon, self.mase())


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LeaveOneOut(Displayed, Saveable):
    """A catch-at-age fit, and the same fit without each of its surveys.

    Attributes:
        fit: The fit to all surveys.
        without: Each refit, by the name of the survey that it lacks.
    """

    fit: Assessed
    without: Mapping[str, Assessed] = attrs.field(converter=FrozenDict, metadata=ORDERED)

    def to_frame(self) -> pd.DataFrame:
        """A row for each refit: its last year, verdict, objective and that year's estimates.

        `ssb_change` and the like are relative to the full fit in the same year.
        """
        fits = list(self.without.values())
        table = _verdicts(fits, pd.Index(list(self.without), name="without"))
        full = pd.DataFrame([_in_year(self.fit, fit.years[-1]) for fit in fits], table.index)
        return table.join((table[list(HEADLINES)] / full - 1).add_suffix("_change"))

    def to_dataset(self) -> xr.Dataset:
        """SSB, mean F and recruits over (without, year)."""
        return _paths(list(self.without.values()), pd.Index(list(self.without), name="without", dtype=object))

    @property
    def plot(self) -> "LeaveOneOutPlots":
        """Figures of the refits."""
        from flpy.plot.assessment.diagnostics import LeaveOneOutPlots

        return LeaveOneOutPlots(self)

    def _summary(self) -> Summary:
        return Summary("The fit without each of its surveys:", self.to_frame())


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Jitter(Displayed, Saveable):
    """Where searches from scattered starts ended.

    Attributes:
        fit: The fit that was checked.
        best: The best fit that was found. It has the flag "multiple_optima" if another optimum rivals it.
        seed: The seed of the starts.
    """

    fit: Assessed
    best: Assessed
    seed: int
    _ends: pd.DataFrame = attrs.field(alias="_ends")

    def to_frame(self) -> pd.DataFrame:
        """A row for each start: whether it converged, its objective and the last year's estimates.

        `gap` is its objective less the fit's, and `difference` the largest relative one in SSB or mean F in any year.
        """
        return self._ends.copy()

    def to_dataset(self) -> xr.Dataset:
        """The columns of `to_frame`, over `start`."""
        dataset = xr.Dataset.from_dataframe(self._ends)
        for name, array in dataset.data_vars.items():
            array.attrs["units"] = getattr(self.fit, str(name))().attrs["units"] if name in HEADLINES else "1"
        return dataset

    @property
    def plot(self) -> "JitterPlots":
        """Figures of the searches."""
        from flpy.plot.assessment.diagnostics import JitterPlots

        return JitterPlots(self)

    def _summary(self) -> Summary:
        gap = self._ends["gap"][self._ends["converged"]]
        heading = (
            f"Of {len(self._ends)} jittered starts, {(gap.abs() <= SAME_OBJECTIVE).sum()} reached the fit's optimum, "
            f"{(gap < -SAME_OBJECTIVE).sum()} a better one and {(gap > SAME_OBJECTIVE).sum()} a worse one; "
            f"{len(self._ends) - len(gap)} did not converge."
        )
        return Summary(heading, self._ends, max_rows=12, brief=True)


def improvement(jitter: Jitter) -> float:
    """How far the best start lowered the objective; 0 if none found a better optimum than the fit's."""
    gain = jitter.fit.objective - jitter.best.objective
    return gain if gain > SAME_OBJECTIVE else 0.0


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SelfTest(Displayed, Saveable):
    """Refits to data that were simulated from a fit, beside the truth behind those data.

    Attributes:
        fit: The fit that made the data.
        process_error: Whether numbers and F were simulated too, or only the observations.
        seed: The seed of the simulations.
    """

    fit: Assessed
    process_error: bool
    seed: int
    _refits: xr.Dataset = attrs.field(alias="_refits", converter=read_only_dataset)

    def to_frame(self, *, level: float = 0.95) -> pd.DataFrame:
        """For SSB, mean F and recruits: the median relative error, and how often the interval held the truth.

        Both are given over all years and for the last one. Refits that have no standard errors are left out.
        """
        width, rows = reach("SelfTest", level), {}
        kept = self._refits.isel(iter=self._refits["converged"].values)
        for name in HEADLINES:
            true, estimate, se = (kept[part].sel(quantity=name).values for part in ("true", "estimate", "se_log"))
            error = np.log(estimate / true)
            rows[name] = {
                f"{what}{where}": float(value) if error.size else np.nan
                for where, years in (("", slice(None)), ("_last_year", slice(-1, None)))
                for what, value in (
                    ("bias", error.size and np.expm1(np.median(error[years]))),
                    ("coverage", error.size and np.mean(np.abs(error[years]) <= width * se[years])),
                )
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")

    def to_dataset(self) -> xr.Dataset:
        """`true`, `estimate` and `se_log` over (quantity, year, iter), and `converged` and `reliable` over iter."""
        return self._refits.copy()

    @property
    def plot(self) -> "SelfTestPlots":
        """Figures of the refits."""
        from flpy.plot.assessment.diagnostics import SelfTestPlots

        return SelfTestPlots(self)

    def _summary(self) -> Summary:
        refits, what = self._refits, "states and observations" if self.process_error else "observations"
        heading = (
            f"Self-test of {refits.sizes['iter']} refits to new {what}: {int(refits['converged'].sum())} converged, "
            f"{int(refits['reliable'].sum())} reliable. Bias, and coverage of 95% intervals:"
        )
        return Summary(heading, self.to_frame(), "{:.3f}")
