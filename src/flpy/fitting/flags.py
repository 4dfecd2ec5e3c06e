"""What every fit says about itself: its flags, and the verdict that follows from them."""

import textwrap
from collections.abc import Mapping
from typing import Protocol

import attrs
import xarray as xr

from flpy.core.records import FrozenDict, Record


@attrs.frozen(eq=False, repr=False, kw_only=True)
class FitFlag(Record):
    """Something about a fit that its user should know.

    Attributes:
        name: Its name for programs, such as "at_bound".
        message: What is wrong and what to do, with the offending numbers.
        serious: Whether it makes the fit unreliable.
        values: The offending numbers, by name.
    """

    name: str
    message: str
    serious: bool
    values: Mapping[str, float] = attrs.field(converter=FrozenDict)

    def __str__(self) -> str:
        return self.message

    def __repr__(self) -> str:
        return f"FitFlag({self.name}{', serious' if self.serious else ''}: {self.message})"


class Flagged(Protocol):
    """Any result that has flags."""

    @property
    def flags(self) -> Mapping[str, FitFlag]: ...


class Fitted(Flagged, Protocol):
    """What a fit of any population model offers."""

    @property
    def objective(self) -> float: ...
    def yearly(self) -> xr.Dataset: ...


class Verdict:
    """What follows from the `flags` of a fit that comes from one search."""

    __slots__ = ()

    @property
    def converged(self: Flagged) -> bool:
        """Whether the search reached a minimum. That alone does not make the fit trustworthy: see `reliable`."""
        return "not_converged" not in self.flags

    @property
    def reliable(self: Flagged) -> bool:
        """Whether the search converged and no serious flag is raised."""
        return not serious_flags(self)


def serious_flags(*fits: Flagged) -> list[str]:
    """The names of the flags that make any of these fits unreliable."""
    return list(dict.fromkeys(name for fit in fits for name, flag in fit.flags.items() if flag.serious))


def unreliable(fit: Fitted) -> str:
    """The warning that an unreliable fit gives; empty for a reliable one."""
    if not (names := serious_flags(fit)):
        return ""
    return f"This fit is not reliable ({', '.join(names)}): {fit.flags[names[0]]} Print the fit to see all its flags."


def flag_lines(fit: Fitted) -> list[str]:
    """Each flag as a fit prints it."""
    return [textwrap.fill(f"{'Serious' if x.serious else 'Note'} ({x.name}): {x}", 110) for x in fit.flags.values()]
