"""Summaries that are computed as a batch runs, so that memory follows what is kept."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import xarray as xr

from flpy.community import indicators
from flpy.community.community import Community
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation
from flpy.community.studies.arguments import check_duration
from flpy.core.arrays import Array, Mask, ratio_or_nan
from flpy.core.checks import check_choice, check_number, check_whole
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import labelled
from flpy.core.records import Record, as_tuple

INDICATORS = ("lfi", "tyl", "mml")
# The dimensions that each summary has for one run, and its units.
QUANTITIES: dict[str, tuple[tuple[str, ...], str]] = {
    "lfi": ((), "1"),
    "tyl": ((), "cm"),
    "mml": ((), "cm"),
    "spectrum_slope": ((), "1"),
    "total_catch": ((), "tonnes"),
    "at_risk": (("species",), "1"),
    "ssb": (("species",), "tonnes"),
    "ssb_trend": (("species",), "1/year"),
    "relative_ssb": (("species",), "1"),
    "biomass": (("species",), "tonnes"),
    "catch": (("species",), "tonnes"),
    "catch_by_gear": (("gear", "species"), "tonnes"),
    "yearly_lfi": (("time",), "1"),
    "yearly_tyl": (("time",), "cm"),
    "yearly_mml": (("time",), "cm"),
    "yearly_ssb": (("time", "species"), "tonnes"),
    "yearly_biomass": (("time", "species"), "tonnes"),
    "yearly_catch": (("year", "species"), "tonnes"),
}
_ALWAYS = (*INDICATORS, "total_catch")
_SLOPE_LENGTHS = (20.0, 80.0)
_TREND_YEARS = 10
_GONE_TONNES = 1e-3
_MOST_RUNS = 128  # in a chunk: enough to hide Python's cost, and few enough to stay in the cache
_MOST_STATES = 2_000_000  # numbers in one year of a chunk


@attrs.frozen(eq=False, kw_only=True)
class Recipe(Record):
    """How long each run is, and what is kept of it.

    Attributes:
        years: The length of a run.
        first_year: The label of its first year.
        average_years: Summaries are means over this many last years: for a stock, over the end of each step.
        lfi_threshold: The length in cm above which a fish is large.
        keep: The names of the summaries.
    """

    years: int
    first_year: int
    average_years: int
    lfi_threshold: float
    keep: tuple[str, ...] = attrs.field(converter=as_tuple)

    def axes(self, species: Sequence[str], gears: Sequence[str]) -> dict[str, Any]:
        """The labels of each dimension."""
        stop = self.first_year + self.years
        return {
            "species": species,
            "gear": gears,
            "time": range(self.first_year, stop + 1),
            "year": range(self.first_year, stop),
        }

    def shapes(self, species: Sequence[str], gears: Sequence[str]) -> dict[str, tuple[int, ...]]:
        """The shape of each summary of one run."""
        axes = self.axes(species, gears)
        return {name: tuple(len(axes[dim]) for dim in QUANTITIES[name][0]) for name in self.keep}

    def check_fits(self, owner: str, runs: int, species: Sequence[str], gears: Sequence[str]) -> None:
        """Refuse `runs` runs whose summaries cannot fit in memory."""
        runs = min(runs, 10**30)
        shapes = self.shapes(species, gears)
        sizes = {name: runs * math.prod(shape) * (1 if name == "at_risk" else 8) for name, shape in shapes.items()}
        optional = sorted((name for name in sizes if name not in (*_ALWAYS, "at_risk")), key=lambda name: -sizes[name])
        largest = ", ".join(f"{name} ({sizes[name] / 1e9:,.1f} GB)" for name in optional[:3])
        remedy = f"There are {runs:,} runs; ask for fewer{f', or leave out of keep=: {largest}' if largest else ''}."
        # Efforts and labels are kept too, and each array is copied once to put it in order.
        check_memory(owner, sum(sizes.values()) + max(sizes.values()) + 16.0 * runs * (len(gears) + 1), remedy)
        check_duration(owner, "years", self.years, runs)

    def dataset(
        self, arrays: Mapping[str, Any], runs: Mapping[str, Any], species: Sequence[str], gears: Sequence[str]
    ) -> xr.Dataset:
        """Labelled summaries, whose first axis unfolds into the dimensions of `runs`."""
        axes, variables = self.axes(species, gears), {}
        for name in self.keep:
            dims, units = QUANTITIES[name]
            coords = {**runs, **{dim: axes[dim] for dim in dims}}
            variables[name] = labelled(arrays[name].reshape([*map(len, coords.values())]), coords, name, units)
        return xr.Dataset(variables)


def make_recipe(
    owner: str,
    years: int,
    first_year: int,
    average_years: int,
    lfi_threshold: float,
    keep: str | Iterable[str],
    needed: Sequence[str] = ("at_risk",),
    unavailable: Sequence[str] = (),
) -> Recipe:
    """A recipe from a user's arguments. It keeps `needed` as well."""
    years, average_years = check_duration(owner, "years", years), check_whole(owner, "average_years", average_years)
    if average_years > years:
        raise InvalidValueError(
            f"{owner}: average_years is {average_years}, but only {years} years are run.", field="average_years"
        )
    if not np.iterable(keep):
        raise WrongTypeError(f'{owner}: keep must be a list of names, such as ["ssb", "yearly_catch"], not {keep!r}.')
    choices = [name for name in QUANTITIES if name not in unavailable]
    wanted = {check_choice(owner, "summary", name, choices) for name in ([keep] if isinstance(keep, str) else keep)}
    return Recipe(
        years=years,
        first_year=first_year,
        average_years=average_years,
        lfi_threshold=check_number(owner, "lfi_threshold", lfi_threshold, at_least=0),
        keep=[name for name in QUANTITIES if name in {*wanted, *_ALWAYS, *needed}],
    )


def largest_chunk(community: Community) -> int:
    """The most runs of a community that should be in memory at once."""
    tables = tables_of(community)
    return int(np.clip(_MOST_STATES // (tables.steps_per_year * len(tables.cells)), 1, _MOST_RUNS))


def summarise(
    simulation: Simulation, communities: Sequence[Community], catchability: Array, efforts: Array, recipe: Recipe
) -> dict[str, Array]:
    """Run a batch to its end. The result has what the recipe keeps, and `ssb`, but nothing relative to unfished.

    It also has `january`: SSB and biomass as the averaged years begin, by (run, 2, species).

    Args:
        simulation: The batch, at its start.
        communities: Those that gave it its tables: one, or one a run.
        catchability: By (gear, cell) or (run, gear, cell).
        efforts: By (run, year, gear); either of the first two may have length 1.
        recipe: What to keep.
    """
    meter = _Meter(communities, recipe.lfi_threshold)
    averaged = {"ssb", *recipe.keep}
    yearly = {name.removeprefix("yearly_") for name in recipe.keep if name.startswith("yearly_")}
    sums: dict[str, Any] = defaultdict(float)
    series = defaultdict(list)

    def record_stocks() -> None:
        if yearly - {"catch"}:
            for name, values in meter.read(simulation.numbers[:, None], yearly).items():
                series[name].append(values[:, 0])

    record_stocks()
    trend_years = min(_TREND_YEARS, recipe.years)
    for year in range(recipe.years):
        if year == recipe.years - trend_years:
            earlier_ssb = simulation.ssb.copy()
        effort = efforts[:, year if efforts.shape[1] > 1 else 0]
        counted = year >= recipe.years - recipe.average_years
        if not (counted or "catch" in yearly):
            simulation.skip(effort)
            record_stocks()
            continue
        if counted:
            stocks = meter.read(simulation.numbers[:, None], {"ssb", "biomass"})
            sums["january"] += np.concatenate([stocks["ssb"], stocks["biomass"]], axis=1)
        outcome = simulation.advance(effort, keep_steps=counted)
        record_stocks()
        if "catch" in yearly:
            series["catch"].append(outcome.catch)
        if not counted:
            continue
        for name, values in meter.read(outcome.states, averaged).items():
            sums[name] += values.mean(axis=1)
        sums["catch"] += outcome.catch
        if "catch_by_gear" in recipe.keep:
            per_effort = simulation.cells.by_species(outcome.exposure[:, None] * catchability)
            sums["catch_by_gear"] += per_effort * effort[..., None]
    found = {name: total / recipe.average_years for name, total in sums.items()}
    found["total_catch"] = found["catch"].sum(axis=1)
    found["ssb_trend"] = ratio_or_nan(simulation.ssb, earlier_ssb) ** (1 / trend_years) - 1
    return found | {f"yearly_{name}": np.stack(values, axis=1) for name, values in series.items()}


def died_out(community: Community, numbers: Array) -> Mask:
    """Which species have less than one fish, from numbers (..., cell). What is left of them counts as nothing."""
    return tables_of(community).cells.by_species(numbers) < 1


def against_unfished(ssb: Array, unfished: Array, threshold: float) -> dict[str, Any]:
    """SSB relative to unfished, and whether it is below `threshold` of it (or, if there is none, is gone)."""
    limit = np.where(unfished > 0, threshold * unfished, _GONE_TONNES)
    return {"relative_ssb": ratio_or_nan(ssb, unfished), "at_risk": ssb < limit}


class _Meter:
    """Reads stocks and indicators from numbers by (run, state, cell)."""

    def __init__(self, communities: Sequence[Community], lfi_threshold: float) -> None:
        self._first, self._lfi_threshold = communities[0], lfi_threshold
        self._maturity = np.stack([tables_of(community).maturity for community in communities])[:, None]

    def read(self, numbers: Array, wanted: set[str]) -> dict[str, Array]:
        tables = tables_of(self._first)
        cells, tonnes = tables.cells, numbers * (tables.weight / GRAMS_PER_TONNE)
        found = {"biomass": cells.by_species(tonnes), "ssb": cells.by_species(tonnes * self._maturity)}
        if not wanted.isdisjoint(INDICATORS):
            by_class, compat = cells.by_class(tonnes), bool(self._first.compat)
            found["lfi"] = indicators.large_fish_indicator(by_class, cells.bounds, self._lfi_threshold, compat=compat)
            found["tyl"] = indicators.typical_length(by_class, cells.midpoints)
            found["mml"] = indicators.mean_maximum_length(found["biomass"], tables.linf[cells.offsets[:-1]])
        if "spectrum_slope" in wanted:
            found["spectrum_slope"] = indicators.spectrum_slope(cells.by_class(numbers), cells.bounds, *_SLOPE_LENGTHS)
        return {name: values for name, values in found.items() if name in wanted}
