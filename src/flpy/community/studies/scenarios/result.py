"""The result of running many scenarios."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.run import CommunityRun, Names
from flpy.community.studies.batches.jobs import Origin
from flpy.community.studies.batches.results import Summarised
from flpy.community.studies.batches.summaries import INDICATORS
from flpy.community.studies.ensembles.ensemble import Ensemble, past_of
from flpy.core.arrays import Array, Positions
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError
from flpy.core.labels import labelled, select
from flpy.core.records import as_tuple
from flpy.fishing import EffortSchedule, Fleet

if TYPE_CHECKING:
    from flpy.plot.community.scenarios import ScenarioPlots

_OWNER = "ScenarioStudy"
COLUMNS = (*INDICATORS, "stocks_at_risk")
Labels = Sequence[int | str] | Positions


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ScenarioStudy(Displayed, Summarised):
    """Summaries by `scenario`, and by `member` for an ensemble. `flpy.factorial` and `flpy.run_scenarios` make one.

    They are means over the last years or, with `yearly=True`, series that `keep=` asked for.

    Attributes:
        recipe: Which summaries were kept, and how they were computed.
        community: The community; for an ensemble, the one that its factors change.
        ensemble: The members that ran, if any.
        failed: The labels of members that could not be run.
        fleet: The gears.
        efforts: By scenario and gear, and by year if they change.
        origin: Where the runs started.
        unfished_ssb: What SSB is compared with, in tonnes by species; None where each member has its own.
        risk_threshold: The share of unfished SSB below which a stock is at risk.
    """

    community: Community
    ensemble: Ensemble | None
    failed: tuple[int, ...] = attrs.field(converter=as_tuple)
    fleet: Fleet
    efforts: xr.DataArray
    origin: Origin
    unfished_ssb: xr.DataArray | None
    risk_threshold: float

    def __len__(self) -> int:
        return self.efforts.sizes["scenario"]

    def effort(self) -> xr.DataArray:
        """Effort by scenario and gear: where it changes, its mean over the years that the summaries cover."""
        if "year" not in self.efforts.dims:
            return self.efforts.copy()
        return self.efforts.isel(year=slice(-self.recipe.average_years, None)).mean("year", keep_attrs=True)

    def relative_ssb(self, *, species: Names = None) -> xr.DataArray:
        """SSB over unfished SSB, by species. NaN for a species that dies out without fishing."""
        return self._kept("relative_ssb", False, species)

    def at_risk(self, *, species: Names = None) -> xr.DataArray:
        """Whether SSB is below `risk_threshold` of unfished SSB, by species. If that is 0, the limit is 1 kg."""
        return self._kept("at_risk", False, species)

    def stocks_at_risk(self) -> xr.DataArray:
        """The number of stocks at risk."""
        return self.at_risk().sum("species").rename("stocks_at_risk").assign_attrs(units="stocks")

    def collapse_probability(self, *, species: Names = None) -> xr.DataArray:
        """The share of an ensemble's members in which a stock is at risk, by scenario and species."""
        if self.ensemble is None:
            raise InvalidValueError(f"{_OWNER}: a probability needs members; run on an Ensemble, or use at_risk().")
        return self.at_risk(species=species).mean("member").rename("collapse_probability").assign_attrs(units="1")

    def _quantity(self, name: str) -> xr.DataArray:
        return self.stocks_at_risk() if str(name) == "stocks_at_risk" else Summarised._quantity(self, name)

    def project(self, scenario: int | str, *, member: int | None = None) -> CommunityRun:
        """One scenario (of one `member`, for an ensemble) run again, with every step kept."""
        if (member is None) != (self.ensemble is None):
            remedy = "there are no members; leave it out" if self.ensemble is None else "say which member"
            raise InvalidValueError(f"{_OWNER}.project: member is {member}, but {remedy}.")
        (row,) = select(_OWNER, "scenario", self.efforts["scenario"].values.tolist(), [scenario])
        community = self.community if self.ensemble is None or member is None else self.ensemble[member]
        past, label = None if self.ensemble is None else past_of(self.ensemble), int(member or 0)
        start = self.origin.replayed(community, past, label)
        fleet = past.fleet_of(self.fleet, label) if past else self.fleet
        schedule = EffortSchedule(dict(zip(self.fleet.names, self.efforts.values[row].T.tolist(), strict=True)))
        return community.project(
            fleet, schedule, years=self.recipe.years, first_year=self.recipe.first_year, start=start
        )

    def to_dataset(self) -> xr.Dataset:
        """The efforts, and every summary that was kept."""
        dataset = self.summaries.assign(effort=self.efforts, stocks_at_risk=self.stocks_at_risk())
        return dataset if self.unfished_ssb is None else dataset.assign(unfished_ssb=self.unfished_ssb)

    def to_frame(self, *, by_species: bool = False) -> pd.DataFrame:
        """A row a scenario (and member): each gear's effort, `lfi`, `tyl`, `mml` and `stocks_at_risk`.

        Args:
            by_species: Give a row for each species too, with the efforts and the summaries by species.
        """
        dims = ["scenario", *["member"] * (self.ensemble is not None), *["species"] * by_species]
        names = [name for name, values in self.summaries.items() if set(values.dims) == set(dims)]
        columns = xr.Dataset({name: self._quantity(str(name)) for name in (names if by_species else COLUMNS)})
        frame = columns.to_dataframe(dims)
        efforts = np.repeat(self.effort().values, len(frame) // len(self), axis=0)
        return pd.concat([pd.DataFrame(efforts, index=frame.index, columns=list(self.fleet.names)), frame], axis=1)

    @property
    def plot(self) -> "ScenarioPlots":
        """Figures of this study."""
        from flpy.plot.community.scenarios import NamedScenarioPlots, ScenarioPlots

        by_effort = "year" not in self.efforts.dims and self.efforts["scenario"].dtype.kind in "iu"
        return ScenarioPlots(self) if by_effort else NamedScenarioPlots(self)

    def _summary(self) -> Summary:
        members = "" if self.ensemble is None else f" across {len(self.ensemble):,} members"
        at_risk = self.stocks_at_risk()
        heading = (
            f"ScenarioStudy of {len(self):,} scenarios{members}, {self.recipe.years} years each, "
            f"with {at_risk.min().item()} to {at_risk.max().item()} of {len(self.community)} stocks at risk"
        )
        return Summary(heading, self.to_frame(), max_rows=12, brief=True)


def labelled_efforts(efforts: Array, scenarios: Labels, first_year: int, gears: tuple[str, ...]) -> xr.DataArray:
    """Efforts (scenario, year or 1, gear) as a study keeps them."""
    if efforts.shape[1] == 1:
        return labelled(efforts[:, 0], {"scenario": scenarios, "gear": gears}, "effort", "1")
    years = first_year + np.arange(efforts.shape[1])
    return labelled(efforts, {"scenario": scenarios, "year": years, "gear": gears}, "effort", "1")
