"""The result of `advise`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.display import Displayed, Summary
from flpy.core.records import FrozenDict, Saveable, as_tuple
from flpy.core.verbs import UNNAMED
from flpy.mse.procedures.base import Procedure

if TYPE_CHECKING:
    from flpy.plot.mse.advice import ProcedureAdvicePlots

_LIMITS = {
    "up": "the limit on a rise bound",
    "down": "the limit on a fall bound",
    "max_catch": "the highest allowed catch bound",
    "cap": "the rule's cap on r bound",
    None: "no limit bound",
}
_KINDS = {"catch": "a catch of {}", "f": "an F of {} per year", "effort": "{} times the last year's effort"}


def shown(value: float) -> str:
    """A number to four figures, or whole if it is larger, and never with an exponent above 1."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ProcedureAdvice(Saveable, Displayed):
    """What a management procedure advises for a real stock, and how it came to that.

    Attributes:
        procedure: The procedure.
        name: The stock's name.
        kind: What the advice is on: `"catch"`, `"f"` or `"effort"`.
        value: The advice. A catch is in the unit of the data.
        year: The first year that it is for.
        interval: The number of years for which it holds.
        previous: The catch advice that it follows, if any is known.
        previous_source: Where that came from, in words.
        before_limits: What the rule itself gave; NaN if it failed.
        limit: The limit that set the advice: `"up"`, `"down"`, `"max_catch"`, the 2 over 3 rule's `"cap"`, or None.
        lifted: Why a limit on change did not apply, if it would otherwise have bound.
        fallback: Whether the rule failed, so that the advice is the procedure's fallback.
        reliable: False for a fallback, and for advice from a fit that was not reliable.
        working: The steps by name, such as `r`, `f`, `b` and `multiplier`.
        meanings: What each means, which `to_frame` gives.
        series: The data, which `observed` gives.
        used: Each series that the procedure read, with its column and its years.
        left_out: The columns that played no part.
        warnings: What `advise` warned of.

    Examples:
        >>> import flpy
        >>> advice = flpy.advise("two_over_three", flpy.datasets.nephrops(), previous=500)
        >>> advice.year, advice.fallback, "r" in advice.working
        (21, False, True)
    """

    procedure: Procedure
    name: str
    kind: str
    value: float
    year: int
    interval: int
    previous: float | None
    previous_source: str | None
    before_limits: float
    limit: str | None
    lifted: str | None
    fallback: bool
    reliable: bool
    working: Mapping[str, float] = attrs.field(converter=FrozenDict)
    _meanings: Mapping[str, str] = attrs.field(converter=FrozenDict)
    _series: pd.DataFrame
    used: Mapping[str, str] = attrs.field(converter=FrozenDict)
    left_out: tuple[str, ...] = attrs.field(converter=as_tuple)
    warnings: tuple[str, ...] = attrs.field(converter=as_tuple)

    @property
    def advised_catch(self) -> float | None:
        """The catch for each year of the advice; None if the rule advises on F or effort."""
        return self.value if self.kind == "catch" else None

    @property
    def change(self) -> float | None:
        """The relative change from the previous advice, such as -0.2; None if that was 0 or is unknown."""
        return self.value / self.previous - 1 if self.previous else None

    @property
    def sentence(self) -> str:
        """The advice in words."""
        last, stock = self.year + self.interval - 1, "" if self.name == UNNAMED else f"{self.name} in "
        years = (
            f"{self.year}"
            if last == self.year
            else f"each of {self.year} {'to' if self.interval > 2 else 'and'} {last}"
        )
        change = "" if self.change is None else f" ({self.change:+.1%} on {shown(self.previous or 0)})"
        return f"The advice for {stock}{years} is {_KINDS[self.kind].format(shown(self.value))}{change}."

    def observed(self) -> pd.DataFrame:
        """The catch and the yearly series that the procedure read, with a row for each year of the data."""
        return self._series.copy()

    def to_frame(self) -> pd.DataFrame:
        """The working, with a row a step: its `quantity`, its `value` and its `meaning`."""
        rows = (
            [] if self.previous is None else [("previous", self.previous, f"previous advice: {self.previous_source}")]
        )
        rows += [(name, value, self._meanings[name]) for name, value in self.working.items()]
        outcome = "the procedure's fallback" if self.fallback else _LIMITS[self.limit]
        outcome = f"the limits on change were lifted, because {self.lifted}" if self.lifted else outcome
        rows += [("before_limits", self.before_limits, "what the rule gives"), ("advice", self.value, outcome)]
        return pd.DataFrame(rows, columns=["quantity", "value", "meaning"])

    def to_dataset(self) -> xr.Dataset:
        """The `value` of each `quantity` in the working, with the advice in words in `attrs`."""
        frame = self.to_frame()
        values = "quantity", frame["value"].to_numpy(float), {"units": "as the data"}
        notes = {"advice": self.sentence} | ({"warnings": " ".join(self.warnings)} if self.warnings else {})
        return xr.Dataset({"value": values}, {"quantity": np.array(frame["quantity"], str)}, notes)

    @property
    def plot(self) -> "ProcedureAdvicePlots":
        """Figures of this advice."""
        from flpy.plot.mse.advice import ProcedureAdvicePlots

        return ProcedureAdvicePlots(self)

    def _summary(self) -> Summary:
        lines = [self.sentence + ("" if self.reliable else " It is NOT RELIABLE."), f"Procedure: {self.procedure!r}"]
        lines += [f"Used as {name}: {source}" for name, source in self.used.items()]
        lines += [f"Left out: {', '.join(self.left_out)}"] * bool(self.left_out)
        lines += [f"Warning: {text}" for text in self.warnings]
        frame = self.to_frame().set_index("quantity").rename_axis(None)
        widest = frame["meaning"].str.len().max()
        table = pd.DataFrame({"value": frame["value"].map(shown), "": frame["meaning"].str.ljust(widest)})
        return Summary("\n".join(lines), table)
