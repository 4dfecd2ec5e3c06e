"""A community fitted to observed stocks and catches."""

import html
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.studies.inputs import as_tuple
from flpy.core.arithmetic import ratio_or_nan
from flpy.core.checks import Array, frozen_array
from flpy.core.labels import labelled
from flpy.core.records import Saveable
from flpy.fishing import EffortSchedule, Fleet

if TYPE_CHECKING:
    from flpy.plot.studies import CalibrationPlots

QUANTITIES = ("ssb", "biomass", "catch")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Calibration(Saveable):
    """The result of `flpy.calibrate`. Its arrays are by `quantity` (ssb, biomass, catch) and species, in tonnes.

    `multipliers` holds the fitted parameters.

    Attributes:
        community: The calibrated community.
        fleet: The fleet, with its calibrated catchability if that was fitted.
        effort: The fishing under which the observations were matched.
        original: The community as it was given.
        original_fleet: The fleet as it was given.
        converged: Whether the search ended at a best fit, and the calibrated community settles.
        at_bound: The parameters that ran into `max_factor`.
        abandoned: The species whose targets were given up, and whose parameters were left as they were given.
        tolerance: The relative error within which a target counts as met.
    """

    community: Community
    fleet: Fleet | None
    effort: EffortSchedule | None
    original: Community
    original_fleet: Fleet | None
    _multipliers: pd.Series
    converged: bool
    at_bound: tuple[str, ...] = attrs.field(converter=as_tuple)
    abandoned: tuple[str, ...] = attrs.field(converter=as_tuple)
    tolerance: float
    tonnes: Array = attrs.field(converter=frozen_array)  # ([observed, modelled, before], quantity, species)

    def _table(self, values: Array, name: str, units: str = "tonnes") -> xr.DataArray:
        return labelled(values, {"quantity": QUANTITIES, "species": self.community.names}, name, units)

    @property
    def multipliers(self) -> pd.Series:
        """What each fitted parameter was multiplied by, by name."""
        return self._multipliers.copy()

    @property
    def observed(self) -> xr.DataArray:
        """The targets, and NaN where there is none."""
        return self._table(self.tonnes[0], "observed")

    @property
    def modelled(self) -> xr.DataArray:
        """What the calibrated community gives."""
        return self._table(self.tonnes[1], "modelled")

    @property
    def before(self) -> xr.DataArray:
        """What the original community gave."""
        return self._table(self.tonnes[2], "before")

    @property
    def error(self) -> xr.DataArray:
        """Modelled over observed, less 1; NaN where there is no target."""
        return self._table(ratio_or_nan(self.tonnes[1], self.tonnes[0]) - 1, "error", "1")

    @property
    def unmet(self) -> tuple[tuple[str, str], ...]:
        """The (quantity, species) of each target that is missed by more than `tolerance`."""
        missed = np.argwhere(np.abs(self.error.values) > self.tolerance)
        return tuple((QUANTITIES[quantity], self.community.names[species]) for quantity, species in missed)

    def to_dataset(self) -> xr.Dataset:
        """Observed, modelled and earlier tonnes, and the relative error."""
        return xr.Dataset({array.name: array for array in (self.observed, self.modelled, self.before, self.error)})

    def to_frame(self) -> pd.DataFrame:
        """A row a target, with whether it was `met`."""
        frame = self.to_dataset().to_dataframe(["quantity", "species"]).dropna(subset="observed")
        return frame.assign(met=frame["error"].abs() <= self.tolerance).reset_index()

    @property
    def plot(self) -> "CalibrationPlots":
        """Figures of this calibration."""
        from flpy.plot.studies import CalibrationPlots

        return CalibrationPlots(self)

    def __repr__(self) -> str:
        errors = self.error.to_series().dropna()
        missed = ", ".join(f"{quantity} of {name!r} ({errors[quantity, name]:+.1%})" for quantity, name in self.unmet)
        return (
            f"Calibration of {len(self.multipliers)} parameters{'' if self.converged else ', NOT converged'}: "
            f"{len(errors) - len(self.unmet)} of {len(errors)} targets met to {100 * self.tolerance:g}%"
            + (f"; not met: {missed}" if missed else "")
        )

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, float_format="{:.4g}".format)
        return f"<p>{html.escape(repr(self))}</p>{table}"
