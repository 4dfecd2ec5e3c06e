"""The results of fitting a community again without its last years."""

from typing import TYPE_CHECKING, Protocol

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.run import Names
from flpy.core.display import Displayed, Summary
from flpy.core.records import Saveable, as_tuple
from flpy.fitting.diagnostics import hindcast_summary, mase, mohns_rho, retrospective_summary
from flpy.fitting.flags import Fitted

if TYPE_CHECKING:
    from flpy.plot.community.history import CommunityHindcastPlots, CommunityRetrospectivePlots

_QUANTITIES = ("ssb", "f", "recruits")
ALL = "(all)"


class History(Fitted, Protocol):
    """What these results need of a community's fit."""

    @property
    def years(self) -> range: ...
    @property
    def species(self) -> tuple[str, ...]: ...
    @property
    def reliable(self) -> bool: ...
    def observed(self) -> xr.DataArray: ...
    def interval(self, quantity: str, *, species: Names = ..., level: float = ...) -> pd.DataFrame: ...


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CommunityRetrospective(Displayed, Saveable):
    """A community's fit, and the same fit without its last years.

    Attributes:
        fit: The fit to all years.
        peels: The fits without the last 1, 2, ... years, each with its own flags.
    """

    fit: History
    peels: tuple[History, ...] = attrs.field(converter=as_tuple)

    def mohns_rho(self, *, limits: tuple[float, float] = (-0.15, 0.2)) -> pd.DataFrame:
        """The mean relative difference of each peel's last year from the full fit, and whether it is outside `limits`.

        There is a row for the SSB, F and recruits of each species. The last year's recruits are mostly a prediction.
        A peel that leaves out no observation of a species tests nothing, and does not count for it. With none, rho is
        NaN.
        """
        paths, tables = self.to_dataset(), {}
        years = xr.DataArray([peel.years[-1] for peel in self.peels], dims="peel")
        peeled, full = paths.isel(peel=slice(1, None)).sel(year=years), paths.isel(peel=0, drop=True).sel(year=years)
        seen = self.fit.observed().notnull().any("data")
        peeled = peeled.where(seen["year"].where(seen).max("year") > years)
        for name in self.fit.species:
            own = (pd.DataFrame({x: part[x].sel(species=name).values for x in _QUANTITIES}) for part in (peeled, full))
            tables[name] = mohns_rho(next(own), next(own), limits)
        return pd.concat(tables, names=["species"])

    def to_frame(self) -> pd.DataFrame:
        """A row for each peel and species, 0 being the full fit: its last year, verdict and that year's estimates."""
        paths, tables = self.to_dataset(), {}
        for number, fit in enumerate((self.fit, *self.peels)):
            last = paths.sel(peel=number, year=fit.years[-1], drop=True).to_dataframe()
            tables[number] = last.assign(last_year=fit.years[-1], reliable=fit.reliable)
        return pd.concat(tables, names=["peel"])[["last_year", "reliable", *_QUANTITIES]]

    def to_dataset(self) -> xr.Dataset:
        """SSB, F and recruits over (peel, year, species)."""
        chosen = list(self.fit.species)
        paths = [fit.yearly()[list(_QUANTITIES)].isel(iter=0, drop=True) for fit in (self.fit, *self.peels)]
        return xr.concat(paths, pd.Index(range(len(paths)), name="peel"), join="outer").sel(species=chosen)

    @property
    def plot(self) -> "CommunityRetrospectivePlots":
        """Figures of the peels."""
        from flpy.plot.community.history import CommunityRetrospectivePlots

        return CommunityRetrospectivePlots(self)

    def _summary(self) -> Summary:
        return retrospective_summary(self.peels, self.mohns_rho()["rho"].unstack(sort=False))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CommunityHindcast(Displayed, Saveable):
    """Each peel's prediction of the observations that it did not see, at the fishing that really followed.

    Attributes:
        fit: The fit to all years.
        peels: The fits without any observation from the last 1, 2, ... years.
        horizon: How many years after its last one each peel predicts.
    """

    fit: History
    peels: tuple[History, ...] = attrs.field(converter=as_tuple)
    horizon: int
    _predictions: pd.DataFrame = attrs.field(alias="_predictions")

    def mase(self) -> pd.DataFrame:
        """For each series, the mean absolute log error over that of "no change"; below 1 beats it.

        The species `(all)` pools those of one kind of data. `error` and `naive_error` are the two mean errors.
        `mase_floored` counts each error of "no change" as at least 0.1, as a smooth series is hard to beat.
        `n` is the number of predictions that had an observation.
        """
        rows = {}
        for source, frame in self._predictions.groupby("data", sort=False):
            for name, own in (*frame.groupby("species", sort=False), (ALL, frame)):
                known = own.dropna()
                ours, naive = (np.log(known["observed"] / known[x]).abs().mean() for x in ("predicted", "naive"))
                rows[source, name] = mase(own) | {"error": ours, "naive_error": naive}
        return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["data", "species"]))

    def to_frame(self) -> pd.DataFrame:
        """A row for each series and peel: the year predicted, its observation, the prediction and "no change"."""
        return self._predictions.copy()

    def to_dataset(self) -> xr.Dataset:
        """The observations and both predictions, over (data, species, year)."""
        frame = self._predictions.drop(columns="peel").set_index(["data", "species", "year"])
        dataset = xr.Dataset.from_dataframe(frame)
        for array in dataset.data_vars.values():
            array.attrs["units"] = "as the data"
        return dataset

    @property
    def plot(self) -> "CommunityHindcastPlots":
        """Figures of the predictions."""
        from flpy.plot.community.history import CommunityHindcastPlots

        return CommunityHindcastPlots(self)

    def _summary(self) -> Summary:
        return hindcast_summary(len(self.peels), self.horizon, self.mase())
