"""The advice, its assumptions and the table of catch options."""

import html
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.advice import rounding
from flpy.core.axes import describe
from flpy.core.checks import check_type
from flpy.core.labels import RATE
from flpy.core.records import FrozenDict, Saveable, as_tuple
from flpy.stock.recruitment.doubts import as_attrs
from flpy.stock.vectors import UNKNOWN_UNITS, unit_of

if TYPE_CHECKING:
    from flpy.plot.advice.catch_options import CatchOptionsPlots

_OWNER = "CatchOptions"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CatchOptions(Saveable):
    """The result of `catch_options`. It follows ICES's method, but is not ICES's advice.

    Attributes:
        name: The stock's name.
        fbar_ages: The ages of mean F.
        units: The stock's units.
        last_data_year: The last year with a catch. The forecast begins in the next.
        points: The reference points that were used, by name.
        branch: The branch of the rule that applied: `"above_trigger"`, `"below_trigger"`, `"rebuild_to_blim"` or
            `"zero_catch"`.
        rule_ssb: The SSB that the rule read.
        rule_year: The year of that SSB.
        reliable: False if the advice rests on an unreliable fit.
        warnings: What was warned of.
        seed: The seed of the draws, if there were any.
        table: What `to_frame` gives.
        stated: What `assumptions` gives.
        history: What `summary` gives.
        curve: The catch and the SSB that follow from each F, for the figure.
    """

    name: str | None
    fbar_ages: tuple[int, int]
    units: Mapping[str, str] = attrs.field(converter=FrozenDict)
    last_data_year: int
    points: Mapping[str, float] = attrs.field(converter=FrozenDict)
    branch: str
    rule_ssb: float
    rule_year: int
    reliable: bool
    warnings: tuple[str, ...] = attrs.field(converter=as_tuple)
    seed: int | None
    _table: pd.DataFrame
    _stated: pd.DataFrame
    _history: pd.DataFrame
    _curve: pd.DataFrame

    @property
    def advice_year(self) -> int:
        """The year that the advice is for."""
        return self.last_data_year + 2

    @property
    def advised_catch(self) -> float:
        """The catch that the MSY rule gives, discards included, in the stock's units of biomass."""
        return float(self._table["catch"]["msy_rule"])

    @property
    def advised_f(self) -> float:
        """The mean F that the MSY rule gives."""
        return float(self._table["f"]["msy_rule"])

    @property
    def statement(self) -> str:
        """The advice in one sentence, and in another the reason for it."""
        year, unit, points = self.advice_year, self.units["biomass"], self.points
        ssb = f"SSB in {self.rule_year} ({self._ssb(self.rule_ssb)})"
        trigger, f = f"MSY Btrigger ({self._ssb(points['msy_btrigger'])})", rounding.rounded(self.advised_f)
        low = f"{ssb} is below Blim ({self._ssb(points.get('blim', np.nan))})"
        reason = {
            "above_trigger": f"{ssb} is at or above {trigger}, so F is FMSY ({f})",
            "below_trigger": f"{ssb} is below {trigger}, so F is lowered from FMSY in proportion, to {f}",
            "rebuild_to_blim": f"{low}, so F is lowered to {f}, which brings SSB to Blim in {year + 1}",
            "zero_catch": f"{low}, and even with no catch it is not above Blim in {year + 1}",
        }[self.branch]
        unit = ", in the stock's own units" if unit == UNKNOWN_UNITS else f" {unit}"
        amount = f"no more than {self._catch(self.advised_catch)}{unit}" if self.advised_catch else "zero"
        caveat = "" if self.reliable else " This rests on an assessment that is not reliable."
        return f"Under the MSY approach, the catch in {year} should be {amount}. {reason}.{caveat}"

    def to_frame(self, *, rounded: bool = False) -> pd.DataFrame:
        """A row for each option, with the advice first. One that is out of reach is NaN, and has a `note`.

        `catch`, `landings`, `discards`, the three mean Fs and `ssb` are those of the advice year, and `ssb_next` is
        that of the year after. `ssb_change`, `tac_change` and `advice_change` are in percent. With draws, `risk` is
        the probability that `ssb_next` is below Blim if that catch is taken.

        Args:
            rounded: Whether to give text for a report: rounded as ICES does, and without columns that say nothing.
        """
        table, year = self._table.copy(), self.advice_year
        if not check_type(f"{_OWNER}.to_frame", "rounded", rounded, bool):
            return table
        columns = {
            "catch": (f"Catch {year}", self._catch),
            "landings": ("Landings", self._catch),
            "discards": ("Discards", self._catch),
            "f": ("F", rounding.rounded),
            "f_landings": ("F landings", rounding.rounded),
            "f_discards": ("F discards", rounding.rounded),
            "ssb": (f"SSB {year}", self._ssb),
            "ssb_next": (f"SSB {year + 1}", self._ssb),
            "ssb_change": ("SSB change", rounding.percentage),
            "tac_change": ("TAC change", rounding.percentage),
            "advice_change": ("Advice change", rounding.percentage),
            "risk": ("P(SSB < Blim)", lambda risk: "" if np.isnan(risk) else f"{risk:.1%}"),
            "note": ("Note", str),
        }
        idle = [] if "discards" in self._stated.index else ["landings", "discards", "f_landings", "f_discards"]
        idle += ["ssb"] * (table["ssb"].nunique() == 1)
        shown = {words: table[x].map(text) for x, (words, text) in columns.items() if x in table and x not in idle}
        frame = pd.DataFrame(shown).set_axis(pd.Index(table["basis"], name="Basis"))
        return frame.loc[:, (frame != "").any()]

    def assumptions(self, *, rounded: bool = False) -> pd.DataFrame:
        """What the forecast assumed, with a row for each: the `quantity` in words, its `value`, `units` and `basis`.

        Args:
            rounded: Whether to give text for a report, rounded as ICES does.
        """
        table = self._stated.copy()
        if not check_type(f"{_OWNER}.assumptions", "rounded", rounded, bool):
            return table
        rows = {}
        for name, (quantity, value, units, basis) in zip(table.index, table.to_numpy(), strict=True):
            if name in ("last_data_year", "draws"):
                shown, units = f"{value:.0f}", ""
            elif name in ("catch", "landings", "discards"):
                shown = self._catch(value)
            else:
                shown = rounding.rounded(value) if units == RATE else rounding.weight(value)
            rows[quantity] = (shown, units if shown else "", basis)
        return pd.DataFrame.from_dict(rows, orient="index", columns=["Value", "Units", "Basis"])

    def summary(self) -> pd.DataFrame:
        """`ssb`, mean `f`, `catch` and `recruits` by year: the assessment's, and then the forecast under the advice."""
        return self._history.assign(is_forecast=self._history.index > self.last_data_year)

    def to_dataset(self) -> xr.Dataset:
        """The table by `option`, with the advice, the reference points and any warnings as attributes."""
        units = dict.fromkeys(("catch", "landings", "discards"), self.units["biomass"]) | {"risk": "1"}
        units |= dict.fromkeys(("ssb", "ssb_next"), unit_of(self.units, "ssb"))
        units |= {name: RATE for name in self._table if name[0] == "f"} | {x: "%" for x in self._table if "change" in x}
        columns = {
            name: ("option", np.array(column.tolist()), {"units": units[name]} if name in units else {})
            for name, column in self._table.items()
        }
        notes = {"advice": self.statement, "advice_year": self.advice_year, "reliable": int(self.reliable)}
        return xr.Dataset(
            columns, {"option": self._table.index.tolist()}, notes | dict(self.points) | as_attrs(self.warnings)
        )

    @property
    def plot(self) -> "CatchOptionsPlots":
        """Figures of these options."""
        from flpy.plot.advice.catch_options import CatchOptionsPlots

        return CatchOptionsPlots(self, self._curve)

    def __repr__(self) -> str:
        table = self.to_frame(rounded=True).rename_axis(None)
        notes = table.pop("Note") if "Note" in table else pd.Series()
        parts = [
            "\n".join(textwrap.fill(line, 120) for line in self._heading()),
            rounding.left_aligned(self.assumptions(rounded=True), "Basis").to_string(),
            "\n".join([table.to_string(), *(f"{basis}: {note}." for basis, note in notes.items() if note)]),
        ]
        return "\n".join(line.rstrip() for line in "\n\n".join(parts).splitlines())

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self._heading())
        return lines + self.assumptions(rounded=True).to_html() + self.to_frame(rounded=True).to_html()

    def _heading(self) -> list[str]:
        return [
            f"Catch options{f' of {self.name!r}' if self.name else ''} for {self.advice_year}, with mean F over ages "
            f"{describe(sorted(set(self.fbar_ages)))}{'' if self.reliable else ': FROM AN UNRELIABLE FIT'}",
            self.statement,
            *(f"Warning: {text}" for text in self.warnings),
        ]

    def _catch(self, value: float) -> str:
        return rounding.weight(value, self._table["catch"].max())

    def _ssb(self, value: float) -> str:
        return rounding.weight(value, self._table["ssb_next"].max())
