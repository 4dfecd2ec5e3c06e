"""A community fitted to observed stocks and catches."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.projection import Start, start_numbers
from flpy.community.studies.arguments import check_duration, observations
from flpy.community.studies.batches.past import scaled_gear
from flpy.community.studies.steady import SteadyState, settle
from flpy.core.arrays import Array, Mask, frozen_array, matmul, ratio_or_nan
from flpy.core.axes import Values
from flpy.core.checks import check_choice, check_number, check_type
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, listing, warn
from flpy.core.labels import labelled
from flpy.core.records import Saveable, as_tuple
from flpy.core.slips import with_hints
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import Effort, effort_values
from flpy.fishing.fleet import fleet_schedule

if TYPE_CHECKING:
    from flpy.plot.community.scenarios import CalibrationPlots

QUANTITIES = ("ssb", "biomass", "catch")
_OWNER = "calibrate"
_SCALE, _FOOD, _CATCHABILITY = _FITTABLE = ("recruitment_scale", "other_food_tonnes", "catchability")
_FIRST_SPIN_UP = 50  # years; longer runs follow only if the community turns out to need them
_LONGEST_SPIN_UP = 800
_NUDGE = 1e-6  # of a log multiplier, for the Jacobian
_RIDGE = 1e-4  # keeps a parameter that the targets say nothing about near where it was
_MOST_STEPS = 40
_USUAL_TOLERANCE = 0.01
_NO_TONNES = 1e-200


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Calibration(Displayed, Saveable):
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
        from flpy.plot.community.scenarios import CalibrationPlots

        return CalibrationPlots(self)

    def _summary(self) -> Summary:
        errors = self.error.to_series().dropna()
        missed = ", ".join(f"{quantity} of {name!r} ({errors[quantity, name]:+.1%})" for quantity, name in self.unmet)
        heading = (
            f"Calibration of {len(self.multipliers)} parameters{'' if self.converged else ', NOT converged'}: "
            f"{len(errors) - len(self.unmet)} of {len(errors)} targets met to {100 * self.tolerance:g}%"
            + (f"; not met: {missed}" if missed else "")
        )
        return Summary(heading, self.to_frame().set_index(["quantity", "species"]), brief=True)


@attrs.frozen(eq=False, kw_only=True)
class _Problem:
    """Parameters are log multipliers in a row: each species' scale, each species' catchability, then other food."""

    community: Community
    fleet: Fleet | None
    efforts: Array  # (year, gear): the first year's is held until the community settles, then the rest follow
    average_years: int
    start: Array
    observed: Array  # (quantity, species)
    catchability: Array
    tolerance: float

    @property
    def count(self) -> int:
        return len(self.community)

    def community_at(self, row: Array) -> Community:
        scales, food = np.exp(row[: self.count]), np.exp(row[-1])
        species = [
            one if scale == 1 else one.evolve(recruitment_scale=one.recruitment_scale * scale)
            for one, scale in zip(self.community, scales, strict=True)
        ]
        return self.community.evolve(species=species, other_food_tonnes=self.community.other_food_tonnes * food)

    def fleet_at(self, row: Array) -> Fleet | None:
        if self.fleet is None or not row[self.count : -1].any():
            return self.fleet
        return Fleet([scaled_gear(gear, self.community.names, np.exp(row[self.count : -1])) for gear in self.fleet])

    def tonnes(self, rows: Array, start: Array, spin_up: int) -> Array:
        """What each row of parameters gives, by (row, quantity, species)."""
        tables = tables_of(self.community)
        catchability = self.catchability * np.exp(rows[:, None, self.count + tables.cells.species])
        simulation = Simulation([*map(self.community_at, rows)], catchability, np.tile(start, (len(rows), 1)))
        efforts = [self.efforts[0]] * spin_up + list(self.efforts)
        total = np.zeros((len(rows), len(QUANTITIES), self.count))
        for effort in efforts[: -self.average_years]:
            simulation.skip(effort)
        for effort in efforts[-self.average_years :]:
            # A year's stocks are those with which it begins.
            stocks = simulation.ssb, tables.cells.by_species(simulation.numbers * tables.weight) / GRAMS_PER_TONNE
            total += np.stack([*stocks, simulation.advance(effort).catch], axis=1)
        return total / self.average_years

    def settled(self, row: Array) -> tuple[SteadyState, Array]:
        """The steady state for one row of parameters, and the tonnes by (quantity, species) that follow from it."""
        fleet = self.fleet_at(row)
        schedule = None if fleet is None else EffortSchedule(dict(zip(fleet.names, self.efforts[0], strict=True)))
        state = settle(self.community_at(row), fleet, schedule, self.start)
        tonnes = self.tonnes(row[None], state.cell_numbers, max(0, self.average_years - len(self.efforts)))[0]
        return state, tonnes * ~np.isin(self.community.names, state.extinct)

    def misfit(self, tonnes: Array) -> Array:
        """Log of modelled over observed, with NaN where there is no target."""
        return np.log(np.maximum(tonnes, _NO_TONNES) / self.observed)

    def fit(self, row: Array, free: Mask, targets: Mask, spin_up: int, limit: float) -> tuple[Array, bool]:
        """The row that fits `targets` best, and whether the search ended there of its own accord."""
        from scipy.optimize import least_squares

        # A user who asks for a closer fit than usual must not be told that the targets are out of reach.
        finer = float(np.clip(self.tolerance / _USUAL_TOLERANCE, 1e-6, 1))
        ridge, close = _RIDGE * finer, 1e-6 * finer

        def residuals(points: Array) -> Array:
            rows = np.tile(row, (len(points), 1))
            rows[:, free] = points
            return np.hstack([self.misfit(self.tonnes(rows, self.start, spin_up))[:, targets], ridge * points])

        def jacobian(point: Array) -> Array:
            found = residuals(np.vstack([point, point + _NUDGE * np.eye(len(point))]))
            return (found[1:] - found[0]).T / _NUDGE

        # A stock that dies out is wrong by many powers of ten; Cauchy's loss keeps it from dragging the rest.
        solution = least_squares(
            lambda point: residuals(point[None])[0],
            row[free],
            jacobian,
            bounds=(-limit, limit),
            loss="cauchy",
            ftol=close,
            xtol=close,
            gtol=close / 100,
            max_nfev=_MOST_STEPS,
        )
        best = row.copy()
        best[free] = solution.x
        return best, solution.success


@with_hints
def calibrate(
    community: Community,
    fleet: Fleet | None = None,
    effort: Effort | None = None,
    *,
    ssb: Values | None = None,
    biomass: Values | None = None,
    catch: Values | None = None,
    estimate: str | Iterable[str] = (_SCALE,),
    start: Start = None,
    average_years: int = 1,
    tolerance: float = 0.01,
    max_factor: float = 1e4,
) -> Calibration:
    """Fit a community to observed tonnes, by robust least squares on their logarithms.

    Under constant effort the observations are matched at the steady state. Under a schedule the community settles
    at the first year's effort, follows the schedule, and is matched over its last `average_years`. A year's SSB and
    biomass are those of its own 1 January, before its catch, as in an assessment's table.

    A species whose targets cannot be reached is given up, so that the rest can be. It warns of every unmet target.

    Args:
        community: The community to start from.
        fleet: The gears; without them nothing is fished.
        effort: Their effort, as in `Community.project`; by default, 1.
        ssb: Observed SSB in tonnes, by species. Species may be left out, or NaN.
        biomass: Likewise, for total biomass.
        catch: Likewise, for a year's catch.
        estimate: Any of `"recruitment_scale"`, for each species with a target; `"other_food_tonnes"`; and
            `"catchability"`, one multiplier over all gears for each species whose targets can tell it.
        start: Where the community settles from, as in `Community.project`.
        average_years: The observations are means over this many last years.
        tolerance: The relative error within which a target counts as met.
        max_factor: The most that a parameter may be multiplied or divided by.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> observed = {"Cod": 150_000, "Herring": 1_200_000}  # tonnes
        >>> fitted = flpy.calibrate(community, fleet, 0.5, ssb=observed).community
        >>> round(flpy.steady_state(fitted, fleet, 0.5).ssb().sel(species="Cod").item(), -3)
        150000.0
    """
    check_type(_OWNER, "community", community, Community)
    schedule = fleet_schedule(_OWNER, fleet, effort)
    tolerance = check_number(_OWNER, "tolerance", tolerance, above=0)
    limit = float(np.log(check_number(_OWNER, "max_factor", max_factor, above=1, at_most=1e12)))
    efforts = np.zeros((1, 0))
    if fleet is not None and schedule is not None:
        efforts = effort_values(_OWNER, schedule, fleet.names, None, schedule.n_years or 1)
    observed = np.full((len(QUANTITIES), len(community)), np.nan)
    for position, given in enumerate((ssb, biomass, catch)):
        if given is not None:
            observed[position] = observations(_OWNER, QUANTITIES[position], given, community.names)
    if np.isnan(observed).all():
        raise InvalidValueError(f"{_OWNER}: there is nothing to fit to; give ssb, biomass or catch by species.")
    problem = _Problem(
        community=community,
        fleet=fleet,
        efforts=efforts,
        average_years=check_duration(_OWNER, "average_years", average_years),
        start=start_numbers(_OWNER, community, start),
        observed=observed,
        catchability=tables_of(community).catchability(fleet),
        tolerance=tolerance,
    )
    _check_possible(problem)
    wanted = _free_parameters(problem, estimate)
    before = problem.settled(np.zeros(len(wanted)))[1]
    _check_units(problem, before, limit)
    row, free, bounded, abandoned, converged = _solve(problem, wanted, before, limit)
    state, tonnes = problem.settled(row)
    names = np.array([f"{kind}: {name}" for kind in (_SCALE, _CATCHABILITY) for name in community.names] + [_FOOD])
    result = Calibration(
        community=state.community,
        fleet=state.fleet,
        effort=schedule,
        original=community,
        original_fleet=fleet,
        multipliers=pd.Series(np.exp(row[free]), index=names[free].tolist(), name="multiplier"),
        converged=converged and state.converged,
        at_bound=names[bounded].tolist(),
        abandoned=[name for name, given_up in zip(community.names, abandoned, strict=True) if given_up],
        tolerance=tolerance,
        tonnes=np.stack([problem.observed, tonnes, before]),
    )
    _summarise(result, state)
    return result


def _check_possible(problem: _Problem) -> None:
    if 1 < len(problem.efforts) < problem.average_years:
        raise InvalidValueError(
            f"{_OWNER}: average_years is {problem.average_years}, but effort covers only {len(problem.efforts)} years.",
            field="average_years",
        )
    f = matmul(problem.efforts[-problem.average_years :].sum(axis=0), problem.catchability)
    unfished = ~np.isnan(problem.observed[2]) & (tables_of(problem.community).cells.by_species(f) == 0)
    if names := [problem.community.names[position] for position in np.flatnonzero(unfished)]:
        raise InvalidValueError(
            f"{_OWNER}: catch is given for {listing(names)}, which nothing fishes; give a fleet and effort that do.",
            field="catch",
        )


def _check_units(problem: _Problem, before: Array, limit: float) -> None:
    misfit = problem.misfit(before)[~np.isnan(problem.observed) & (before > 0)]
    if misfit.size and abs(typical := np.median(misfit)) > limit:
        raise InvalidValueError(
            f"{_OWNER}: the observations are typically {np.exp(-typical):.2g} times what the community gives, which is "
            "beyond max_factor. Check that they are in tonnes, or raise max_factor."
        )


def _free_parameters(problem: _Problem, estimate: str | Iterable[str]) -> Mask:
    listed = estimate if np.iterable(estimate) and not isinstance(estimate, str) else [estimate]
    kinds = {check_choice(_OWNER, "parameter to estimate", kind, _FITTABLE) for kind in listed}
    known = ~np.isnan(problem.observed)
    scales = known.any(axis=0) & (_SCALE in kinds)
    f = matmul(problem.efforts.sum(axis=0), problem.catchability)
    fished = tables_of(problem.community).cells.by_species(f) > 0
    # Beside a free scale, only catch against stock tells how hard a species is fished.
    told = known[2] & known[:2].any(axis=0) if _SCALE in kinds else known.any(axis=0)
    catchabilities = told & fished & (_CATCHABILITY in kinds)
    if _CATCHABILITY in kinds and not catchabilities.any():
        raise InvalidValueError(
            f"{_OWNER}: no target tells catchability; give a fished species both catch and either ssb or biomass."
        )
    if _FOOD in kinds and not problem.community.other_food_tonnes:
        raise InvalidValueError(
            f"{_OWNER}: other_food_tonnes is 0, which no multiplier changes; start above 0.", field="other_food_tonnes"
        )
    free = np.concatenate([scales, catchabilities, [_FOOD in kinds]])
    if not 0 < free.sum() <= known.sum():
        raise InvalidValueError(
            f"{_OWNER}: {known.sum()} targets cannot fix {free.sum()} parameters. Fit at least one, and give as many "
            "targets as parameters: other food needs a second target for a species that is eaten."
        )
    return free


def _solve(problem: _Problem, wanted: Mask, before: Array, limit: float) -> tuple[Array, Mask, Mask, Mask, bool]:
    """The best row; which parameters were free, and which met a bound; the species given up; and success."""
    count, tolerance = problem.count, problem.tolerance
    demand = np.nan_to_num(np.abs(problem.misfit(before))).max(axis=0)
    abandoned, bounded = np.zeros(count, dtype=bool), np.zeros(len(wanted), dtype=bool)
    row, spin_up = np.zeros(len(wanted)), max(_FIRST_SPIN_UP, problem.average_years)
    while True:
        free = wanted & ~np.concatenate([abandoned, abandoned, [False]])
        targets = ~np.isnan(problem.observed) & ~abandoned
        if not (free.any() and targets.any()):
            return row, free, bounded, abandoned, False  # nothing was left to fit
        row, success = problem.fit(row, free, targets, spin_up, limit)
        state, tonnes = problem.settled(row)
        misfit = np.where(targets, problem.misfit(tonnes), 0.0)
        in_fit = np.where(targets, problem.misfit(problem.tonnes(row[None], problem.start, spin_up)[0]), 0.0)
        worst = np.abs(misfit).max(axis=0)
        unmet = np.abs(np.expm1(misfit)).max(axis=0) > tolerance
        on_bound = free & (np.abs(row) > 0.999 * limit)
        hopeless = unmet & (on_bound[:count] | (worst > limit))
        still_moving = state.status != "cycle" and np.abs(misfit - in_fit).max() > tolerance / 20
        # With a parameter for each target a miss has a culprit. With fewer, misses are the price of a compromise.
        has_culprit = unmet.any() and free.sum() >= targets.sum() and state.converged
        if not hopeless.any() and still_moving and spin_up < _LONGEST_SPIN_UP:
            spin_up *= 2
        elif hopeless.any() or has_culprit:
            # A predator forced up a thousandfold wipes out its prey, so blame the target that asks for most change.
            culprit = np.argmax(np.where(unmet, demand, -1.0))
            abandoned[culprit] = True
            bounded[[culprit, count + culprit]] = on_bound[[culprit, count + culprit]]
            row, spin_up = np.zeros_like(row), max(_FIRST_SPIN_UP, problem.average_years)
        else:
            return row, free, bounded | on_bound, abandoned, bool(success or not unmet.any())


def _summarise(result: Calibration, state: SteadyState) -> None:
    notes = []
    if gone := [name for name in result.abandoned if name in state.extinct]:
        remedy = "A scale does not change the recruitment slope; raise that, or lower F or predation."
        notes.append(f"{listing(gone)} cannot persist in the calibrated community. {remedy}")
    if result.abandoned:
        notes.append(f"The parameters of {listing(result.abandoned)} are left as given, so that the rest can fit.")
    if result.at_bound:
        notes.append(f"These ran into max_factor: {listing(result.at_bound)}; check the units (tonnes).")
    if not state.converged:
        notes.append(f"The calibrated community reaches no fixed point ({state.status}).")
    if notes or result.unmet or not result.converged:
        warn(" ".join([f"{result!r}.", *notes]))
