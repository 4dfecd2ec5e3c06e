"""Likelihood profiles."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask, booleans, read_only
from flpy.core.axes import Values
from flpy.core.checks import check_number, check_numbers, check_type
from flpy.core.errors import InvalidValueError, warn
from flpy.core.labels import labelled
from flpy.core.records import Saveable
from flpy.production.fit import solver
from flpy.production.fit.parameters import Term, units_of
from flpy.production.fit.result import Fit, problem_of, solved_of
from flpy.production.fit.state_space import refitter
from flpy.production.kernels.layout import FIRST_ROW

if TYPE_CHECKING:
    from flpy.plot.production.diagnostics import ProfilePlots

_OWNER = "profile"
_PIN_SD = 1e-3
_FARTHEST = 12.0  # from the estimate, on the log scale, for a quantity with no bound
_GRID_POINTS = 41


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Profile(Saveable):
    """The best objective along one quantity, and the interval that it gives.

    Attributes:
        fit: The fit that was profiled.
        quantity: The name of what was held.
        estimate: Its value in the fit.
        level: The probability that the interval covers.
        lower: The lower limit; None if that side is open, that is, if only a bound or nothing closes it.
        upper: The upper limit, likewise.
        values: Where the quantity was held.
        objective: The best objective at each; infinite where the stock cannot supply the catches.
        at_bound: Whether another parameter was on a bound at each.
        converged: Whether the search reached a minimum at each.
    """

    fit: Fit
    quantity: str
    estimate: float
    level: float
    lower: float | None
    upper: float | None
    values: Array = attrs.field(converter=read_only)
    objective: Array = attrs.field(converter=read_only)
    at_bound: Mask = attrs.field(converter=booleans)
    converged: Mask = attrs.field(converter=booleans)

    def to_dataset(self) -> xr.Dataset:
        """The objective and its rise above the fit's, over `value`."""
        columns: dict[str, np.ndarray] = {"objective": self.objective, "rise": self.objective - self.fit.objective}
        columns |= {"at_bound": self.at_bound, "converged": self.converged}
        dataset = xr.Dataset({name: labelled(v, {"value": self.values}, name, "1") for name, v in columns.items()})
        dataset["value"].attrs["units"] = units_of(self.quantity, self.fit.settings)
        return dataset.assign_attrs(quantity=self.quantity)

    def to_frame(self) -> pd.DataFrame:
        """A row for each value."""
        return self.to_dataset().to_dataframe().rename_axis(self.quantity)

    @property
    def plot(self) -> "ProfilePlots":
        """Figures of this profile."""
        from flpy.plot.production.diagnostics import ProfilePlots

        return ProfilePlots(self)

    def __repr__(self) -> str:
        lower, upper = ("open" if limit is None else f"{limit:.5g}" for limit in (self.lower, self.upper))
        return f"Profile of {self.quantity}: {self.estimate:.5g}; {100 * self.level:g}% limits {lower} and {upper}"


def critical_rise(level: float) -> float:
    """Half the chi-squared quantile on one degree of freedom."""
    from scipy.special import ndtri

    return float(ndtri((1 + level) / 2) ** 2 / 2)


class _Holder:
    """Refits with one quantity held, each starting from the nearest refit so far.

    A parameter is held by its bounds. A derived quantity is held by a very tight prior, which is then taken out.
    """

    def __init__(self, fit: Fit, term: Term) -> None:
        self.fit, self.term, self.structure = fit, term, problem_of(fit).structure
        self.refit = refitter(solved_of(fit))
        self.centre = float(fit.solution.log(term)[0])
        self.starts = {self.centre: fit.solution.theta}
        self.found: dict[float, tuple[float, bool, bool]] = {}
        self.limits = [self.centre - _FARTHEST, self.centre + _FARTHEST]
        if term.sign:
            terms, sds = self.structure.prior_terms, self.structure.prior_sd
            self.structure = self.structure._replace(
                prior_terms=np.vstack([terms, term]), prior_sd=np.append(sds, _PIN_SD)
            )
        else:
            others = np.arange(len(self.structure.closed_form)) != term.first
            self.structure = self.structure._replace(closed_form=self.structure.closed_form & others)
            bounds = solved_of(fit).data.lower[0, term.first], solved_of(fit).data.upper[0, term.first]
            self.limits = [bound if np.isfinite(bound) else far for bound, far in zip(bounds, self.limits, strict=True)]

    def __call__(self, held: float) -> tuple[float, bool, bool]:
        """The objective, whether another parameter is on a bound, and whether the search converged."""
        if held not in self.found:
            self.found[held] = self._refit(held)
        return self.found[held]

    def _refit(self, held: float) -> tuple[float, bool, bool]:
        problem, data = problem_of(self.fit), solver.repeated(solved_of(self.fit).data, 1)
        if self.term.sign:
            data = data._replace(prior_mean=np.append(data.prior_mean, [[held]], axis=1))
        else:
            data.lower[0, self.term.first] = data.upper[0, self.term.first] = held
        start = self.starts[min(self.starts, key=lambda known: abs(known - held))]
        solution = self.refit(data, start, structure=self.structure)
        objective = float(solution.objective[0])
        if np.isnan(objective):
            return np.inf, False, not problem.state_space  # with process error, any stock can supply the catches
        if self.term.sign:
            # The prior gives a little; the square that it leaves is half of the rest of the way, to first order.
            slack = (solution.log(self.term)[0] - held) / _PIN_SD
            objective += slack**2 / 2 - np.log(np.sqrt(2 * np.pi) * _PIN_SD)
        self.starts[held] = solution.theta
        converged = solution.gradient[0] < 10 * problem.settings.thresholds["gradient"]
        return objective, bool(solution.at_bound.any()), bool(converged)

    def crossing(self, side: int, height: float) -> tuple[float, bool]:
        """Where the profile rises to `height` on one side, or the search ends; and whether that is a true limit."""
        from scipy.optimize import brentq

        inside, stride, end = self.centre, 0.02, self.limits[side]
        while inside != end:
            outside = min(inside + stride, end) if side else max(inside - stride, end)
            if self(outside)[0] > height:
                root = brentq(lambda held: min(self(held)[0] - height, 100.0), inside, outside, xtol=1e-8)
                return root, not self(root)[1]
            inside, stride = outside, min(1.5 * stride, 0.5)
        return end, False


def _term(fit: Fit, quantity: str) -> Term:
    problem = problem_of(fit)
    if problem.least_squares:
        raise InvalidValueError(f"{_OWNER}: a profile needs a likelihood; fit with method='lognormal'.")
    term, *others = problem.names.terms(check_type(_OWNER, "quantity", quantity, str))
    if others:
        raise InvalidValueError(
            f"{_OWNER}: each index has its own {quantity}; name one, as {problem.names.label(term.first)!r}."
        )
    problem.check_estimated(_OWNER, term, quantity, "it has no profile")
    if problem.state_space and term.sign and term.first >= FIRST_ROW:
        raise InvalidValueError(f"{_OWNER}: {quantity} is a random effect of a state-space fit; use interval().")
    return term


def profile(self: Fit, quantity: str, values: Values | None = None, *, level: float = 0.95) -> Profile:
    """The best objective with one quantity held at each of several values, and the interval that follows.

    Args:
        quantity: An estimated parameter, or "msy", "bmsy", "umsy", "biomass", "depletion" or "b_over_bmsy".
        values: Where to hold it; by default a grid a little wider than the interval.
        level: The probability that the interval covers.
    """
    names, term = problem_of(self).names, _term(self, quantity)
    level = check_number(_OWNER, "level", level, above=0, below=1)
    if values is not None:
        values = np.ravel(check_numbers(_OWNER, "values", values))
        grid = np.array([names.to_log(term, value, f"a value of {quantity}") for value in values])
    hold, offset = _Holder(self, term), names.offset(term)
    (low, has_low), (high, has_high) = (hold.crossing(side, self.objective + critical_rise(level)) for side in (0, 1))
    if values is None:
        first = max(low - 0.25 * (hold.centre - low), hold.limits[0])
        last = min(high + 0.25 * (high - hold.centre), hold.limits[1])
        grid = np.union1d(np.linspace(first, last, _GRID_POINTS), hold.centre)
        values = np.exp(grid) - offset
    for held in sorted(grid, key=lambda held: abs(held - hold.centre)):
        hold(held)
    objective, at_bound, converged = np.reshape([hold(held) for held in grid], (-1, 3)).T

    notes = []
    if (gain := self.objective - min(found[0] for found in hold.found.values())) > 1e-3:
        notes.append(f"it found an objective {gain:.3g} below the fit's, so the fit is not at its optimum")
    if stopped := int((converged == 0).sum()):
        notes.append(f"{stopped} of {len(grid)} refits reached no minimum, so the interval may be too narrow")
    elif any(has and not hold(limit)[2] for limit, has in ((low, has_low), (high, has_high))):
        notes.append("the refit at a limit reached no minimum, so the interval may be too narrow")
    if notes:
        warn(f"{_OWNER} of {quantity}: {'; '.join(notes)}.")
    return Profile(
        fit=self,
        quantity=quantity,
        estimate=float(np.exp(hold.centre) - offset),
        level=level,
        lower=float(np.exp(low) - offset) if has_low else None,
        upper=float(np.exp(high) - offset) if has_high else None,
        values=values,
        objective=objective,
        at_bound=at_bound,
        converged=converged,
    )
