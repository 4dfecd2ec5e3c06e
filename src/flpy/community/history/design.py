"""All that is given to a fit: the model, the fishing, the observations and the priors."""

import functools
from typing import Self

import attrs
import numpy as np
import pandas as pd

from flpy.community.community import Community
from flpy.core.arrays import Array, Mask, Positions, optional_array, read_only
from flpy.core.records import Record, as_tuple
from flpy.fishing import Fleet

OWNER = "fit_community"
TOTALS = ("ssb", "biomass", "catch", "recruits")
SCALE, SLOPE = CURVE = ("recruitment_scale", "recruitment_slope")
CATCHABILITY, START_F, START_RECRUITMENT = "catchability", "start_f", "start_recruitment"
M1, OTHER_FOOD, INDEX_SCALE = "natural_mortality_m", "other_food_tonnes", "index_scale"


def label(kind: str, *of: str) -> str:
    """The name of a parameter or a series, as in `catchability: Cod`."""
    return f"{kind}: {', '.join(of)}" if of else kind


@attrs.frozen(eq=False, kw_only=True)
class Design(Record):
    """The checked inputs of a fit.

    Attributes:
        community: The community as given.
        fleet: The gears as given, or a gear for each species if F was given.
        first_year: The first year of the history.
        efforts: By (year, gear).
        start: Fish by cell on the first 1 January, if they are known.
        spin_up: Otherwise, the years of the run-in that gives them.
        series: The source and the species' position of each series. A source is a total's name or an index's.
        observed: Logs by (year, series), with NaN for a gap.
        index_weights: What one fish adds to each index, by (index series, cell). Those series come last.
        sds: Of the logs of each series, and then of each observed species' recruitment; NaN where it is estimated.
        parameters: A row for each, by label. `kind` and `position` (of a species or series) say what it is. `own` is
            its value in the model as given, and `median` and `sd_log` are its prior; a fixed one has an `sd_log` of
            0. `asked` marks those that the user freed, and `sized` those whose median comes from the data.
        unused: A description of each set of observations that had to be left out.
    """

    community: Community
    fleet: Fleet
    first_year: int
    efforts: Array = attrs.field(converter=read_only)
    start: Array | None = attrs.field(converter=optional_array)
    spin_up: int
    series: tuple[tuple[str, int], ...] = attrs.field(converter=as_tuple)
    observed: Array = attrs.field(converter=read_only)
    index_weights: Array = attrs.field(converter=read_only)
    sds: Array = attrs.field(converter=read_only)
    parameters: pd.DataFrame
    unused: tuple[str, ...] = attrs.field(converter=as_tuple)

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + len(self.efforts))

    @functools.cached_property
    def species(self) -> Positions:
        """The positions of the species that have observations, and so recruits of their own."""
        return np.unique([position for _, position in self.series])

    @property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(source for source, _ in self.series))

    @functools.cached_property
    def seen(self) -> Mask:
        return ~np.isnan(self.observed)

    @property
    def sd_labels(self) -> list[str]:
        names = self.community.names
        observation = [label("observation_sd", source, names[position]) for source, position in self.series]
        return observation + [label("recruitment_sd", names[position]) for position in self.species]

    @functools.cached_property
    def columns(self) -> Positions:
        """Where each series is among the model's outputs: the totals of each species, and then the indices."""
        count, totals = len(self.community), len(self.series) - len(self.index_weights)
        own = [TOTALS.index(source) * count + position for source, position in self.series[:totals]]
        return np.array([*own, *(len(TOTALS) * count + np.arange(len(self.index_weights)))], dtype=np.intp)

    def until(self, years: int) -> Self:
        """The same, with only the first `years`."""
        return self.evolve(efforts=self.efforts[:years], observed=self.observed[:years])
