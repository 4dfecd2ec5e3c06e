"""What a community's parameters imply for each live cell. Masses are grams, and rates are per step."""

import functools
import math

import numpy as np

from flpy.community.engine import cells as layout
from flpy.community.engine.cells import Cells
from flpy.community.engine.predation import Predation, predation_operator
from flpy.community.engine.recruitment import RecruitmentRule
from flpy.community.parameters import Parameters, derived
from flpy.core.arrays import Array, Floats, ratio
from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError
from flpy.core.labels import select
from flpy.curves import growth, maturity, selectivity
from flpy.curves.base import evaluated
from flpy.curves.natural_mortality import Fish
from flpy.curves.selectivity import Selectivity
from flpy.fishing import Fleet
from flpy.fishing.gear import catchability_of, curves_for, warn_of_weak_gears

_DEFAULT_CLASSES = 32
_HEADROOM = 1.01  # equal classes reach this multiple of the largest linf
_LEMARNS_TOP_EFFICIENCY = 0.5


def tables_of(community: Parameters) -> "Tables":
    """The engine's view of a community, which is no part of the public interface."""
    return derived(community, Tables)


class Tables:
    """The derived tables of one community, each over cells and computed on first use."""

    def __init__(self, community: Parameters) -> None:
        self.community = community
        self._last_fleet: tuple[Fleet, Array, list[str]] | None = None
        linf = np.array([species.linf for species in community.species])
        bounds = community.length_bounds
        if bounds is None:
            bounds = np.linspace(0, _HEADROOM * linf.max(), (community.n_classes or _DEFAULT_CLASSES) + 1)
        for species in community.species:
            if not bounds[0] < species.linf <= bounds[-1]:
                raise InvalidValueError(
                    f"Species {species.name!r}: linf is {species.linf:g}, but length_bounds run from "
                    f"{bounds[0]:g} to {bounds[-1]:g} cm; extend them.",
                    field="linf",
                )
        self.cells = cells = Cells(bounds, np.searchsorted(bounds, linf))
        self.linf, self.k = linf[cells.species], self._by_cell("k")
        lower, upper = bounds[cells.size_class], bounds[cells.size_class + 1]
        self.length = np.where(cells.is_top, (lower + self.linf) / 2, (lower + upper) / 2)
        rising = ~cells.is_top
        rate = np.zeros(len(cells))
        rate[rising] = self.k[rising] / np.log((self.linf - lower)[rising] / (self.linf - upper)[rising])
        self.steps_per_year = self._steps_per_year(rate)
        self.growth = rate / self.steps_per_year

    def _by_cell(self, field: str) -> Array:
        return np.array([getattr(species, field) for species in self.community.species])[self.cells.species]

    def _steps_per_year(self, rate: Array) -> int:
        fewest, step = max(1, math.ceil(rate.max())), self.community.step
        if step == "auto":
            return fewest
        steps = round(1 / float(step))
        if steps < fewest:
            name = self.community.names[self.cells.species[rate.argmax()]]
            raise InvalidValueError(
                f"Community: step is {step:g}, too long for these length classes: {name!r} would grow past a whole "
                f"class in one step. The largest step that works is 1/{fewest} ({1 / fewest:.4g}); "
                'use that, step="auto" or fewer classes.',
                field="step",
            )
        return steps

    def _weight_at(self, length: Array) -> Array:
        return growth.weight_at_length(length, weight_a=self._by_cell("weight_a"), weight_b=self._by_cell("weight_b"))

    @functools.cached_property
    def weight(self) -> Array:
        return self._weight_at(self.length)

    @functools.cached_property
    def efficiency(self) -> Array:
        """Weight gained per weight eaten."""
        community = self.community
        decay = -np.expm1(community.efficiency_decay * self._by_cell("weight_b") * np.log(self.length / self.linf))
        efficiency = community.growth_efficiency * (decay if community.vary_efficiency else np.ones_like(decay))
        if community.compat:
            efficiency = np.where(self.cells.is_top, _LEMARNS_TOP_EFFICIENCY * decay, efficiency)
        return efficiency

    @functools.cached_property
    def ration(self) -> Array:
        grown = self.length - (self.linf - self.length) * np.expm1(-self.k / self.steps_per_year)
        gain = np.maximum(self._weight_at(grown) - self.weight, 0.0)
        return ratio(gain, self.efficiency)

    @functools.cached_property
    def maturity(self) -> Array:
        midpoints = self.cells.midpoints[self.cells.size_class]
        share = maturity.by_length(midpoints, l50=self._by_cell("l50"), slope=self._by_cell("maturity_slope"))
        if self.community.force_mature:
            share[self.cells.is_top] = 1.0
        return np.where(share < self.community.eps, 0.0, share)

    @functools.cached_property
    def m1(self) -> Array:
        """Background mortality per year."""
        rates = np.empty(len(self.cells))
        for species, first, top in zip(self.community.species, self.cells.offsets, self.cells.top, strict=False):
            own, curve = slice(first, first + top), species.natural_mortality
            fish = Fish(
                length=self.length[own].copy(),
                weight=self.weight[own].copy(),
                linf=species.linf,
                k=species.k,
                l50=species.l50,
                stage=np.arange(1, top + 1),
                last_stage=int(top),
            )
            owner = f"Species {species.name!r}"
            rates[own] = evaluated(owner, curve, functools.partial(curve, fish), (top,), self.length[own])
        return rates

    @functools.cached_property
    def predation(self) -> Predation:
        community = self.community
        return predation_operator(
            self.cells, self.weight, community.diet.values, community.prey_ratio, community.prey_ratio_variance
        )

    @functools.cached_property
    def recruitment(self) -> RecruitmentRule:
        return RecruitmentRule([self.community])

    @functools.cached_property
    def initial_numbers(self) -> Array:
        cells = self.cells
        log_spectrum = self.community.spectrum_slope * np.log(cells.midpoints)
        spectrum = (self.community.spectrum_intercept * np.exp(log_spectrum))[cells.size_class]
        claim = 1 / cells.by_species(spectrum * self.weight)[cells.species]
        return spectrum * claim / cells.by_class(claim)[cells.size_class]

    @functools.cached_property
    def for_kernel(self) -> Array:
        """The rows that `layout` names, by cell."""
        table = np.empty((layout.TABLE_ROWS, len(self.cells)))
        table[layout.WEIGHT] = self.weight
        table[layout.MATURE_WEIGHT] = self.weight * self.maturity
        table[layout.RATION] = self.ration
        table[layout.RESIDUAL] = self.m1 / self.steps_per_year + self.community.eps
        table[layout.GROWTH] = self.growth
        return table

    def catchability(self, fleet: Fleet | None, *, quiet: bool = False) -> Array:
        """F per year at an effort of 1, by (gear, cell). Without a fleet there are no gears."""
        if fleet is None:
            return np.zeros((0, len(self.cells)))
        return self.cells.from_grid(self.catchability_by_class(fleet, quiet=quiet))

    def catchability_by_class(self, fleet: Fleet, *, quiet: bool = False) -> Array:
        """F per unit effort (gear, species, class), even in classes that a species never reaches.

        It warns of a gear that can hardly catch its species, unless `quiet`, as when a finished run is read.
        """
        check_type("Community", "fleet", fleet, Fleet)
        known = self._last_fleet
        grid, weak = known[1:] if known and known[0] is fleet else self._catchability_of(fleet)
        if not quiet:
            warn_of_weak_gears(weak)
        return grid.copy()

    def _catchability_of(self, fleet: Fleet) -> tuple[Array, list[str]]:
        """It takes as long as a 50-year run, so the last is kept, unless a user's curve could answer otherwise."""
        names, shape = self.community.names, self.cells.midpoints.shape
        grid = np.zeros((len(fleet), len(names), *shape))
        classes = self.cells.bounds[:-1], self.cells.bounds[1:]
        weak: list[str] = []
        for row, gear in zip(grid, fleet, strict=True):
            if gear.by != "length":
                raise InvalidValueError(
                    f"Gear {gear.name!r}: by is {gear.by!r}, but a community needs 'length'.", field="by"
                )
            positions = select(f"Gear {gear.name!r}", "species", names, gear.species) if gear.species else ()
            for position, species in zip(positions, gear.species, strict=True):
                top = self.cells.top[position]
                row[position] = catchability_of(
                    gear, species, self.selectivity_by_class, shape, classes=classes, reached=top, weak=weak
                )
        curves = (curve for gear in fleet for name in gear.species for curve, _ in curves_for(gear, name))
        if all(not callable(curve) or type(curve).__module__ == selectivity.__name__ for curve in curves):
            self._last_fleet = fleet, grid, weak
        return grid, weak

    def selectivity_by_class(self, curve: Selectivity) -> Floats:
        """A curve's values in every length class, before they are scaled."""
        lower, middle, upper = self.cells.bounds[:-1], self.cells.midpoints, self.cells.bounds[1:]
        if self.community.compat:  # LeMaRns passes the three in the wrong order
            # So its knife edge goes by mid-points, and takes nothing if it lies in the last class.
            lower, middle, upper = middle, upper, np.minimum(np.append(middle[1:], np.inf), lower[-1])
        return curve.by_class(lower.copy(), upper.copy()) if hasattr(curve, "by_class") else curve(middle.copy())
