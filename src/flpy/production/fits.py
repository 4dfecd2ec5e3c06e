"""Fitting a production model to a table of catches and indices."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.axes import ByName
from flpy.core.slips import with_hints
from flpy.fitting.comparing import Compared, compared
from flpy.fitting.priors import Bounds, Priors
from flpy.production.diagnostics import bootstrap, forecast, profile, retrospective
from flpy.production.fit import summary
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.fitting import fit_for_user
from flpy.production.fit.result import Fit, path_of, problem_of
from flpy.production.fit.settings import options_among
from flpy.production.model import DEFAULT_UNITS, ProductionModel

_SHOWN = ("r", "k", "ssb0", "msy", "bmsy", "umsy", "depletion", "b_over_bmsy", "u_over_umsy")


class DiagnosedFit(Fit):
    """A fit with its diagnostics as methods. They refit, so they are written above `Fit` and joined to it here."""

    __slots__ = ()
    profile = profile.profile
    bootstrap = bootstrap.bootstrap
    hindcast = retrospective.hindcast
    retrospective = retrospective.retrospective
    forecast = forecast.forecast
    __repr__ = summary.as_text
    _repr_html_ = summary.as_html


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ProductionFit(DiagnosedFit):
    """The result of `fit_production`. Look at `reliable` and `flags` before the estimates."""

    @property
    def model(self) -> ProductionModel:
        """The model at the estimates."""
        r, k, shape = (float(value) for value in self.estimates[["r", "k", "shape"]])
        return ProductionModel(r=r, k=k, shape=shape, units=self.settings.units)

    def biomass(self) -> xr.DataArray:
        """Biomass in the units of the catch, at the start of each year and of the year after the last catch."""
        return path_of(self, "biomass")

    draw = forecast.draw


@with_hints
def fit_production(
    table: pd.DataFrame | Mapping[str, object],
    *,
    indices: str | Sequence[str] | None = None,
    method: str = "lognormal",
    shape: float | str | None = None,
    estimate: str | Sequence[str] = (),
    fixed: Mapping[str, float] | str | Sequence[str] | None = None,
    bounds: Bounds | None = None,
    priors: Priors | None = None,
    start: ProductionFit | ProductionModel | Mapping[str, float] | None = None,
    share_sd: str | None = None,
    index_se: pd.DataFrame | None = None,
    index_timing: ByName = 0.0,
    harvest_penalty: tuple[float, float] | None = None,
    restricted: bool = False,
    thorough: bool = False,
    thresholds: Mapping[str, float] | None = None,
    units: str = DEFAULT_UNITS,
) -> ProductionFit:
    """Fit a surplus-production model to catches and indices of biomass. An unreliable fit gives a warning.

    The parameters are `r`, `k`, `initial_depletion` (first-year biomass over `k`), `shape`, `q`, `index_sd` and, in
    a state-space fit, `process_sd`. `q[survey]` or `index_sd[survey]` names that of one index. `initial_depletion`
    and `shape` are held at 1 unless they are named in `estimate`, `bounds` or `priors`.

    Args:
        table: Columns `year`, `catch` and one for each index, with a row for every year. An index may have gaps.
            A column of `notes`, `remarks` or `comments` is ignored, and one such as `time.cpue` gives the times of an
            index. A list for SPiCT or JABBA, from `flpy.io.read_r`, serves too.
        indices: The columns to fit. By default they are all the others, and one that may not be an index is an error.
        method: "lognormal" errors in the indices; "least_squares" on the indices; or "state_space", which has
            process error too.
        shape: "schaefer" (1, the default), "fox" (0), or a Pella-Tomlinson exponent, to hold fixed.
        estimate: Further parameters to estimate, such as "initial_depletion".
        fixed: Values by name; or just names, to hold those parameters where `start` has them.
        bounds: `(lower, upper)` by name, with None for the default: r 0.005 to 2, k 1 to 1000 times the largest
            catch, initial_depletion 0.05 to 2, shape -0.9 to 8.
        priors: Lognormal `(median, sd_log)` by name. Also for "msy", "bmsy", "umsy" and, with a year as in
            "depletion[2005]", for "biomass", "depletion" and "b_over_bmsy". While its sds are neither fixed nor
            tied, a state-space fit has priors process_sd (0.07, 0.5) and index_sd (0.15, 0.5); None removes one.
        start: An earlier fit, a model, or values by name, where `initial_biomass` may replace `initial_depletion`.
            The answer is then where this start leads; the usual starts only check for better ones.
        share_sd: "indices" for one sd for all indices; "all" to make the process sd equal to it too.
        index_se: Known standard errors of the log indices: `year` and a column for each index that has them.
            `index_sd` is then the error in addition to these.
        index_timing: When in the year the indices are taken, from 0 to 1; one value, or one for each by name.
        harvest_penalty: `(limit, weight)`: adds `weight` times the squared excess of each harvest rate over `limit`.
        restricted: Whether a state-space fit estimates its sds by restricted likelihood. Maximum likelihood puts
            `process_sd` too low in a short series. Its default prior is then the wider (0.1, 1.5).
        thorough: Whether to add 100 quasi-random starts.
        thresholds: Changes to the limits at which flags are raised.
        units: The units of the catch, for labels only.

    Examples:
        >>> import flpy
        >>> rates = [0.05] * 5 + [0.35] * 10 + [0.1] * 10
        >>> run = flpy.ProductionModel(r=0.4, k=1000).project(harvest_rate=rates, index_sd=0.1, seed=1)
        >>> fit = flpy.fit_production(run.observations())  # a table of year, catch and index
        >>> fit.reliable, round(fit.model.msy)  # the true MSY is 100
        (True, 101)
    """
    options = options_among(locals())
    series = CatchSeries.from_frame("fit_production", table, index_se, indices)
    return fit_for_user(ProductionFit, "fit_production", series, start, options)


@compared.register
def _compared(fit: Fit) -> Compared:
    shown = {name: fit.estimates.get(name, np.nan) for name in _SHOWN}
    # The likelihood is of the indices alone, so only they need be the same.
    data = frozenset(values.tobytes() for values in np.nan_to_num(fit.series.indices))
    return Compared(summary.model_name(fit), int(problem_of(fit).free.sum()), shown, data)
