"""What the results of many runs share: reading the summaries that were kept."""

import attrs
import numpy as np
import xarray as xr

from flpy.community.run import Names
from flpy.community.studies.batches.summaries import Recipe
from flpy.core.checks import check_choice, check_number
from flpy.core.errors import InvalidValueError
from flpy.core.labels import read_only_dataset, select
from flpy.core.records import Saveable


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Summarised(Saveable):
    """Summaries of many runs: means over their last years or, with `yearly=True`, series that `keep=` asked for.

    A yearly stock or indicator is that of 1 January, by `time`; yearly catch is by `year`.
    """

    recipe: Recipe
    _summaries: xr.Dataset = attrs.field(converter=read_only_dataset)

    @property
    def summaries(self) -> xr.Dataset:
        """The values that were kept, read-only and with their units."""
        return self._summaries.copy()

    def _kept(self, name: str, yearly: bool = False, species: Names = None) -> xr.DataArray:
        key, owner = f"yearly_{name}" if yearly else name, type(self).__name__
        if key not in self._summaries:
            raise InvalidValueError(f"{owner}: {key} was not kept; run again with {key!r} in keep=[...].")
        values = self._summaries[key].rename(name)
        if species is None:
            return values
        return values.isel(species=select(owner, "species", values["species"].values.tolist(), species))

    def lfi(self, *, yearly: bool = False) -> xr.DataArray:
        """Large fish indicator: the share of biomass above the run's `lfi_threshold`. NaN if there are no fish."""
        return self._kept("lfi", yearly)

    def tyl(self, *, yearly: bool = False) -> xr.DataArray:
        """Typical length in cm."""
        return self._kept("tyl", yearly)

    def mml(self, *, yearly: bool = False) -> xr.DataArray:
        """Mean maximum length in cm."""
        return self._kept("mml", yearly)

    def spectrum_slope(self) -> xr.DataArray:
        """Slope of the size spectrum between 20 and 80 cm."""
        return self._kept("spectrum_slope")

    def ssb(self, *, species: Names = None, yearly: bool = False) -> xr.DataArray:
        """Spawning stock biomass in tonnes, by species."""
        return self._kept("ssb", yearly, species)

    def ssb_trend(self, *, species: Names = None) -> xr.DataArray:
        """Relative change of SSB per year over the last ten years, by species. NaN if there was none before."""
        return self._kept("ssb_trend", False, species)

    def biomass(self, *, species: Names = None, yearly: bool = False) -> xr.DataArray:
        """Biomass in tonnes, by species."""
        return self._kept("biomass", yearly, species)

    def catch(self, *, species: Names = None, yearly: bool = False) -> xr.DataArray:
        """A year's catch in tonnes, by species."""
        return self._kept("catch", yearly, species)

    def catch_by_gear(self, *, species: Names = None) -> xr.DataArray:
        """A year's catch in tonnes, by gear and species."""
        return self._kept("catch_by_gear", False, species)

    def total_catch(self) -> xr.DataArray:
        """A year's catch of all species, in tonnes."""
        return self._kept("total_catch")

    def _quantity(self, name: str) -> xr.DataArray:
        return self.summaries[check_choice(type(self).__name__, "summary", name, self._summaries)]

    def bands(self, quantity: str | xr.DataArray, *, level: float = 0.95) -> xr.Dataset:
        """The `median` over an ensemble's members, and the `lower` and `upper` limit of the central `level` of them.

        Args:
            quantity: The name of a summary, such as `"lfi"` or `"yearly_ssb"`, or any array by member.
            level: The share of members within the band.
        """
        values = quantity if isinstance(quantity, xr.DataArray) else self._quantity(quantity)
        return bands_of(f"{type(self).__name__}.bands", values, level)


def bands_of(owner: str, values: xr.DataArray, level: float) -> xr.Dataset:
    """The `lower`, `median` and `upper` value over members."""
    level = check_number(owner, "level", level, above=0, at_most=1)
    if "member" not in values.dims:
        raise InvalidValueError(f"{owner}: there are no members; run the study on an Ensemble.")
    # Where no member has a value the band is NaN, which NumPy would warn of.
    known = values.notnull().any("member")
    limits = values.astype(float).where(known, 0).quantile(0.5 + np.array([-level, 0, level]) / 2, "member")
    bands = {
        name: limits.isel(quantile=position, drop=True).where(known).assign_attrs(values.attrs)
        for position, name in enumerate(("lower", "median", "upper"))
    }
    return xr.Dataset(bands, attrs={"level": level})
