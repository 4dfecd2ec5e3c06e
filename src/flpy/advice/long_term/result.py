"""Reference points with their basis, and the curves that they were read from."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.advice import rounding
from flpy.advice.long_term.simulation import QUANTILES, TOTALS, Curves
from flpy.core.arrays import Array
from flpy.core.axes import describe
from flpy.core.checks import check_choice, check_type
from flpy.core.display import Displayed, Summary
from flpy.core.labels import RATE
from flpy.core.records import ORDERED, FrozenDict, Saveable, as_tuple, frozen_arrays
from flpy.stock.recruitment.bootstrap import RecruitmentBootstrap
from flpy.stock.recruitment.doubts import as_attrs
from flpy.stock.vectors import unit_of

if TYPE_CHECKING:
    from flpy.plot.advice.reference_points import IcesReferencePointsPlots

NAMES = {
    "blim": "Blim",
    "bpa": "Bpa",
    "msy_btrigger": "MSY Btrigger",
    "fmsy": "FMSY",
    "fmsy_lower": "FMSY lower",
    "fmsy_upper": "FMSY upper",
    "fp05": "Fp.05",
    "fpa": "Fpa",
    "flim": "Flim",
    "msy": "MSY",
    "bmsy": "BMSY",
    "fmsy_uncapped": "FMSY, uncapped",
    "fmsy_lower_uncapped": "FMSY lower, uncapped",
    "fmsy_upper_uncapped": "FMSY upper, uncapped",
    "f05": "F05",
    "f10": "F10",
    "f50": "F50",
    "fcrash05": "Fcrash05",
    "fcrash50": "Fcrash50",
    "b5": "B5",
    "s5": "S5",
}
HEADLINES = tuple(NAMES)[:11]
_OWNER = "IcesReferencePoints"


def _frozen_runs(runs: Mapping[str, Mapping[str, Array]]) -> Mapping[str, Mapping[str, Array]]:
    return FrozenDict({name: frozen_arrays(arrays) for name, arrays in runs.items()})


def _point(name: str, description: str) -> property:
    return property(lambda self: float(self.to_frame().loc[name, "value"]), doc=description)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class IcesReferencePoints(Saveable, Displayed):
    """The result of `ices_reference_points`. A point that was not found is NaN, and `to_frame` says why.

    Attributes:
        name: The stock's name.
        fbar_ages: The ages of the mean F to which the points refer.
        last_data_year: The last year of the assessment that was used.
        maximise: The yield that FMSY maximises.
        reliable: False if the points come from an unreliable fit.
        recruitment: The stock-recruit curves.
        assumptions: What the simulation assumed, in words, by subject.
        warnings: What was warned of.
        seed: The seed of the draws.
        table: What `to_frame` gives.
        runs: What `curves` gives.
    """

    name: str | None
    fbar_ages: tuple[int, int]
    last_data_year: int
    maximise: str
    reliable: bool
    recruitment: RecruitmentBootstrap
    assumptions: Mapping[str, str] = attrs.field(converter=FrozenDict, metadata=ORDERED)
    warnings: tuple[str, ...] = attrs.field(converter=as_tuple)
    seed: int
    _table: pd.DataFrame
    _runs: Mapping[str, Mapping[str, Array]] = attrs.field(converter=_frozen_runs)

    blim = _point("blim", "The SSB below which recruitment is taken to be impaired.")
    bpa = _point("bpa", "The estimate of SSB at which the true SSB is above Blim with a probability of 95%.")
    msy_btrigger = _point("msy_btrigger", "The SSB below which the MSY rule lowers F.")
    fmsy = _point("fmsy", "The mean F with the highest median yield, or Fp.05 if that is lower.")
    fmsy_lower = _point("fmsy_lower", "The lowest mean F with 95% of the median yield at FMSY.")
    fmsy_upper = _point("fmsy_upper", "The highest mean F with 95% of MSY, or Fp.05 if that is lower.")
    fp05 = _point("fp05", "The target F of the MSY rule at which the risk of SSB at or below Blim is 5%.")
    fpa = _point("fpa", "The precautionary limit of F, which by default is Fp.05.")
    flim = _point("flim", "The mean F at which SSB is at or below Blim in half of the years.")
    msy = _point("msy", "The highest median yield, before any cap on FMSY.")
    bmsy = _point("bmsy", "The median SSB at that yield.")

    def to_frame(self, *, rounded: bool = False) -> pd.DataFrame:
        """A row for each point: its `value`, `monte_carlo_error`, `units` and `basis`, and a `note` if it has no value.

        After the main points come FMSY and its range before the cap, the other points of the run without the rule,
        and the quantiles of SSB behind MSY Btrigger. The error is a standard error, from batches of the replicates.

        Args:
            rounded: Whether to give text for a report, with the usual names and rounded as ICES does.
        """
        table = self._table.copy()
        if not check_type(f"{_OWNER}.to_frame", "rounded", rounded, bool):
            return table
        rows = {}
        for name, (value, error, units, basis, note) in zip(table.index, table.to_numpy(), strict=True):
            shown = rounding.rounded(value) if units == RATE else rounding.weight(value)
            spread = f"{error:.4f}" if units == RATE else rounding.weight(error, value)
            rows[NAMES[name]] = (shown, spread if error > 0 else "", units, note or basis)
        return pd.DataFrame.from_dict(rows, orient="index", columns=["Value", "Monte Carlo error", "Units", "Basis"])

    def curves(self, run: str = "msy") -> xr.Dataset:
        """Quantiles and means of `ssb`, `recruits`, `catch` and `landings`, and the `risk` to Blim, by target `f`.

        Args:
            run: `"msy"` has advice error and no rule; `"rule"` has both; `"flim"` has neither, and its break at Blim.
        """
        curves, units = Curves(**self._runs[check_choice(f"{_OWNER}.curves", "run", run, self._runs)]), self._units
        data = xr.Dataset(coords={"f": ("f", curves.f, {"units": RATE}), "quantile": list(QUANTILES)})
        for name, quantiles, mean in zip(TOTALS, curves.quantiles, curves.means, strict=True):
            data[name] = (("quantile", "f"), quantiles, {"units": units[name]})
            data[f"mean_{name}"] = ("f", mean, {"units": units[name]})
        return data.assign(risk=("f", curves.risk, {"units": "1"}))

    def to_dataset(self) -> xr.Dataset:
        """The table by `point`, and the curves by `run`. A run is NaN beyond the F at which it stopped."""
        runs = xr.concat([self.curves(run) for run in self._runs], "run", join="outer")
        table = {name: ("point", np.array(column.tolist())) for name, column in self._table.items()}
        data = runs.assign(table).assign_coords(run=list(self._runs), point=self._table.index.tolist())
        return data.assign_attrs(
            reliable=int(self.reliable), last_data_year=self.last_data_year, **as_attrs(self.warnings)
        )

    @property
    def plot(self) -> "IcesReferencePointsPlots":
        """Figures of these points."""
        from flpy.plot.advice.reference_points import IcesReferencePointsPlots

        return IcesReferencePointsPlots(self)

    @property
    def _units(self) -> dict[str, str]:
        units = self.recruitment.units
        return dict.fromkeys(TOTALS, units["biomass"]) | {"ssb": unit_of(units, "ssb"), "recruits": units["numbers"]}

    def _summary(self) -> Summary:
        lines = [
            f"ICES-style reference points{f' of {self.name!r}' if self.name else ''}"
            f"{'' if self.reliable else ': FROM AN UNRELIABLE FIT'}",
            f"Mean F over ages {describe(sorted(set(self.fbar_ages)))}; SSB in {self._units['ssb']}; seed {self.seed}",
            *(f"{subject}: {text}" for subject, text in self.assumptions.items()),
            *(textwrap.fill(f"Warning: {text}", 120) for text in self.warnings),
        ]
        names = [*HEADLINES, *["fmsy_uncapped"] * bool(self._table["value"]["fmsy_uncapped"] != self.fmsy)]
        table = self.to_frame(rounded=True).loc[[NAMES[name] for name in names]].drop(columns="Units")
        table = table.rename(columns={"Monte Carlo error": "MC error"})
        return Summary("\n".join(lines), rounding.left_aligned(table, "Basis"))
