"""The result of `fit_lbspr`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask, booleans, optional_array, read_only
from flpy.core.checks import check_number
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, counted
from flpy.core.labels import labelled
from flpy.core.records import FrozenDict, Saveable, as_tuple, frozen_arrays
from flpy.fitting.flags import FitFlag, serious_flags
from flpy.length_based.estimates import QUANTITIES, expected_shares
from flpy.length_based.flags import WARNED
from flpy.length_based.model import Biology
from flpy.length_based.smoothing import smooth

if TYPE_CHECKING:
    from flpy.plot.lengths import LbsprPlots

LENGTH_UNIT = "as the lengths"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LbsprFit(Saveable, Displayed):
    """Selectivity, F/M and the spawning potential ratio (SPR) of each year, from its lengths.

    Attributes:
        years: The years of the samples.
        lengths: The mid-points of the classes.
        counts: The fish in each, by year.
        life_history: The values that were taken as known; with draws, their centres.
        values: The estimates, which `to_frame` gives.
        errors: Their standard errors, likewise.
        objectives: Each year's minimum, likewise.
        raised: The years in which each serious flag was raised, likewise.
        flags: What you should know about the fit, by name.
        drawn: The drawn life histories, which `by_draw` gives.
        draw_values: Their estimates, likewise.
        draw_reliable: Whether each of those is reliable, likewise.
        sample_size: The effective sample size of each year, if one was given.
        penalty: Whether SL50 was kept away from linf.
        compat: `"lbspr"` if the R package's model was used.
        seed: The seed of the draws, if flpy made them.

    Examples:
        >>> import flpy
        >>> fit = flpy.fit_lbspr(flpy.datasets.invented_lengths(), linf=60, m_over_k=1.5, l50=32, l95=38)
        >>> fit.reliable, list(fit.smoothed().columns)
        (True, ['year', 'sl50', 'sl95', 'f_over_m', 'spr'])
    """

    years: tuple[int, ...] = attrs.field(converter=as_tuple)
    _lengths: Array = attrs.field(converter=read_only)
    _counts: Array = attrs.field(converter=read_only)
    life_history: Mapping[str, float] = attrs.field(converter=FrozenDict)
    _values: Array = attrs.field(converter=read_only)
    _errors: Array = attrs.field(converter=read_only)
    _objectives: Array = attrs.field(converter=read_only)
    _raised: Mapping[str, Mask] = attrs.field(converter=frozen_arrays)
    flags: Mapping[str, FitFlag] = attrs.field(converter=FrozenDict)
    _drawn: Mapping[str, Array] = attrs.field(factory=dict, converter=frozen_arrays)
    _draw_values: Array | None = attrs.field(default=None, converter=optional_array)
    _draw_reliable: Mask | None = attrs.field(default=None, converter=attrs.converters.optional(booleans))
    _sample_size: Array | None = attrs.field(default=None, converter=optional_array)
    penalty: bool = True
    compat: str | None = None
    seed: int | None = None

    @property
    def reliable(self) -> bool:
        """Whether no year has a serious flag. `to_frame` gives the verdict on each year."""
        return not serious_flags(self)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the fit warned of when it was made."""
        return tuple(flag.message for name, flag in self.flags.items() if flag.serious or name in WARNED)

    @property
    def objective(self) -> float:
        """The sum over the years of what was minimised."""
        return float(np.nansum(self._objectives))

    @property
    def draws(self) -> int:
        """The number of drawn life histories."""
        return 0 if self._draw_values is None else self._draw_values.shape[1]

    def observed(self) -> xr.DataArray:
        """The numbers of fish, by year and length."""
        return self._by_length("observed", self._counts)

    def fitted(self) -> xr.DataArray:
        """The numbers that the model expects in samples of the same size, by year and length."""
        shares = expected_shares("LbsprFit", Biology(**self.life_history), self._lengths, self._values, self.compat)
        return self._by_length("fitted", shares * self._counts.sum(axis=1, keepdims=True))

    def to_frame(self, *, level: float = 0.95) -> pd.DataFrame:
        """A row a year: `sl50`, `sl95`, `f_over_m` and `spr`, their standard errors (`spr_se`), and the verdict.

        With draws of the life history, `spr_lower`, `spr_upper` and the like hold the central `level` of their
        estimates. The standard errors are of sampling alone, and those intervals of the life history alone.
        """
        tail = (1 - check_number("LbsprFit.to_frame", "level", level, above=0, below=1)) / 2
        frame = self._table(self._values)
        frame[[f"{name}_se" for name in QUANTITIES]] = self._errors
        if self._draw_values is not None:
            ends = np.quantile(self._draw_values, [tail, 1 - tail], axis=1)
            for position, name in enumerate(QUANTITIES):
                frame[f"{name}_lower"], frame[f"{name}_upper"] = ends[..., position]
        names = [", ".join(name for name, at in self._raised.items() if at[row]) for row in range(len(self.years))]
        reliable = np.isfinite(self._values).all(axis=1) & (np.array(names) == "")
        return frame.assign(fish=self._counts.sum(axis=1), objective=self._objectives, reliable=reliable, flags=names)

    def smoothed(self) -> pd.DataFrame:
        """The four estimates, each smoothed over the years by itself. Years with a flag count like the others."""
        values = self._values.copy()
        if self.compat:
            values[:, :3] = values[:, :3].round(2)
        series = np.column_stack([smooth(column, self.years, compat=bool(self.compat)) for column in values.T])
        return self._table(series.round(2) if self.compat else series)

    def by_draw(self) -> pd.DataFrame:
        """A row for each year and drawn life history (`iter`), with its values, its estimates and `reliable`."""
        if self._draw_values is None or self._draw_reliable is None:
            raise InvalidValueError(
                "LbsprFit.by_draw: this fit has no draws. Fit again with, for example, sd={'linf': 0.05}."
            )
        rows = pd.MultiIndex.from_product([self.years, range(self.draws)], names=["year", "iter"])
        columns = {name: np.tile(values, len(self.years)) for name, values in self._drawn.items()}
        columns |= dict(zip(QUANTITIES, self._draw_values.reshape(len(rows), -1).T, strict=True))
        return pd.DataFrame(columns | {"reliable": self._draw_reliable.ravel()}, rows).reset_index()

    def to_dataset(self) -> xr.Dataset:
        """The numbers of `to_frame` by year, and the observed and fitted counts by year and length."""
        data = xr.Dataset({"observed": self.observed(), "fitted": self.fitted()})
        for name, column in self.to_frame().drop(columns=["year", "flags"]).items():
            units = LENGTH_UNIT if str(name).startswith("sl") else "fish" if name == "fish" else "1"
            data[name] = "year", column.to_numpy(), {"units": units}
        return data.assign_attrs({"warnings": " ".join(self.warnings)} if self.warnings else {})

    @property
    def plot(self) -> "LbsprPlots":
        """Figures of this fit."""
        from flpy.plot.lengths import LbsprPlots

        return LbsprPlots(self)

    def _table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame({"year": self.years, **dict(zip(QUANTITIES, values.T, strict=True))})

    def _by_length(self, name: str, values: Array) -> xr.DataArray:
        array = labelled(values, {"year": self.years, "length": self._lengths}, name, "fish")
        array["length"].attrs["units"] = LENGTH_UNIT
        return array

    def _summary(self) -> Summary:
        frame = self.to_frame().set_index("year")
        verdict = "reliable" if self.reliable else f"NOT RELIABLE in {counted((frame['flags'] != '').sum(), 'year')}"
        known = ", ".join(f"{name} {value:.4g}" for name, value in self.life_history.items())
        lines = [f"LbsprFit of {counted(len(self.years), 'year')}{', as in LBSPR' * bool(self.compat)}: {verdict}"]
        lines += [f"Taken as known: {known}", *map(str, self.flags.values())]
        shown = [*QUANTITIES, "spr_se"]
        if self.draws:
            lines.append(f"spr_lower to spr_upper holds 95% of {counted(self.draws, 'draw')} of the life history.")
            shown += ["spr_lower", "spr_upper"]
        return Summary("\n".join(lines), frame[[*shown, "reliable"]], max_rows=30)
