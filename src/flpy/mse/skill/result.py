"""What a skill study found, and the questions that can be put to it afterwards."""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.axes import Values
from flpy.core.checks import check_choice, check_number, check_type, one_of
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.labels import labelled, read_only_dataset, select
from flpy.core.records import FrozenDict, Saveable
from flpy.mse.arguments import Names, Years
from flpy.mse.observation.model import ObservationModel
from flpy.mse.skill import scores
from flpy.mse.skill.roc import Roc
from flpy.mse.skill.truths import same_truth

if TYPE_CHECKING:
    from flpy.plot.mse.skill import SkillPlots


def _by_indicator(thresholds: Mapping[str, Mapping[str, float]]) -> FrozenDict[str, Mapping[str, float]]:
    return FrozenDict({name: FrozenDict(levels) for name, levels in dict(thresholds).items()})


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SkillStudy(Displayed, Saveable):
    """What `flpy.indicator_skill` found. It keeps every case, so it can be pooled and scored again in other ways.

    Attributes:
        observation: The observation model.
        truths: The statement that each indicator was tested against, or the name of your function.
        species: The species concerned, if one is.
        bootstrap: The number of resamples.
        level: The level of the intervals.
        seed: The seed of the observations and resamples.
        data: See `to_dataset`.
        warnings: How often skill was undefined, how many cases were left out, and any doubts about an estimator or
            the reference points.
        pool: What `to_frame` and `auc` pool: `"none"`, `"years"`, `"scenarios"` or `"both"`.
        thresholds: The thresholds that were given, by indicator and then scenario.
    """

    observation: ObservationModel
    truths: Mapping[str, str] = attrs.field(converter=FrozenDict)
    species: str | None
    bootstrap: int
    level: float
    seed: int
    data: xr.Dataset = attrs.field(converter=read_only_dataset)
    warnings: tuple[str, ...] = ()
    pool: str = attrs.field(default="none", validator=one_of(*scores.POOLS))
    thresholds: Mapping[str, Mapping[str, float]] = attrs.field(factory=dict, converter=_by_indicator)

    def auc(self) -> xr.DataArray:
        """Area under the ROC curve, over (scenario, indicator, year) less any that the study pools.

        It is NaN where there is only one class.
        """
        if self.pool == "none":
            return self.data["auc"]
        coords = {dim: self.data[dim].values for dim in scores.POOLS[self.pool]}
        return labelled(self._frame["auc"].to_numpy().reshape([len(x) for x in coords.values()]), coords, "auc", "1")

    def roc(self, indicator: str, *, scenario: Names = None, period: Years = None) -> Roc:
        """One ROC curve, pooled over a year or several (by default all), and over a scenario or several.

        Its scores are the indicator, negated if low values point to the truth.
        """
        data = self.data
        if scenario is None and data.sizes["scenario"] > 1 and "scenario" in scores.POOLS[self.pool]:
            raise InvalidValueError("SkillStudy.roc: there are several scenarios; name one, or list those to pool.")
        data = data.isel(year=scores.period_rows("SkillStudy.roc", data["year"].values.tolist(), period))
        for dim, wanted in (("scenario", scenario), ("indicator", indicator)):
            data = data.isel({dim: select("SkillStudy.roc", dim, data[dim].values.tolist(), wanted)})
        labels, values = data["label"].values.ravel(), (data["observed"] * data["direction"]).values.ravel()
        known = ~np.isnan(labels + values)
        return Roc(labels[known], values[known])

    def score(self, *, pool: str | None = None, period: Years = None, thresholds: Values | None = None) -> pd.DataFrame:
        """Skill with the cases of several years or scenarios pooled into one ROC curve.

        Args:
            pool: `"years"`, `"scenarios"`, `"both"` or `"none"`. By default as the study pools, or else the years.
            period: The years to score; by default all.
            thresholds: Thresholds to score beside the best ones, in the indicators' units: a dict by indicator, of
                numbers or of dicts by scenario. By default the study's own.

        Returns:
            A row for each indicator, and for each scenario and year that is not pooled. It has `auc` with its
            interval, the best true skill `tss` with its `threshold`, `sensitivity` and `specificity`, and the numbers
            of `positives` and `cases`. Columns that start with `given_` are for your thresholds.
        """
        owner = "SkillStudy.score"
        levels, pool = self._levels(owner, thresholds), self._pooling(owner, pool)
        if period is None and thresholds is None and pool == self.pool != "none":
            return self._frame.copy()
        return scores.skill_table(self._during(owner, period), pool, self._resamples, levels)

    def compare(
        self, against: str | None = None, *, pool: str | None = None, period: Years = None, average: bool = False
    ) -> pd.DataFrame:
        """The difference in AUC between indicators of the same truth, with a paired interval.

        Both members of a pair are scored on the cases that both have, and in the same resamples.

        Args:
            against: The indicator to compare the others with; by default every pair is compared.
            pool: As in `score`.
            period: The years to score; by default all.
            average: Whether to give one row a pair, with the mean over the scenarios (or years) that are not pooled.

        Returns:
            The `auc` of each `indicator`, that of the one it is set `against`, and their `difference` with its
            interval. An interval that leaves out 0 shows that one of them is better.
        """
        owner, names = "SkillStudy.compare", self.data["indicator"].values.tolist()
        pairs = list(itertools.combinations(range(len(names)), 2))
        if against is not None:
            other = int(select(owner, "indicator", names, check_type(owner, "against", against, str))[0])
            pairs = [(i, other) for i in range(len(names)) if i != other]
        pairs = [(i, j) for i, j in pairs if same_truth(self.truths[names[i]], self.truths[names[j]])]
        if not pairs:
            raise InvalidValueError(f"{owner}: it takes two indicators with the same truth, and there are not two.")
        data, average = self._during(owner, period), check_type(owner, "average", average, bool)
        return scores.comparison_table(data, self._pooling(owner, pool), self._resamples, pairs, average)

    def delay(
        self, *, thresholds: Values | None = None, period: Years = None, change: str = "start", share: float = 0.5
    ) -> pd.DataFrame:
        """How many years each indicator takes to notice a change in its truth, by scenario.

        In each iteration, the wait runs from the first year in which the truth changes to the first in which the
        indicator is on the new side of its threshold. If the truth changes back or the years run out before that,
        the change was never noticed.

        Args:
            thresholds: As in `score`. An indicator without one takes its best over the pooled years.
            period: The years to look at, without gaps; by default all.
            change: `"start"` for when the truth begins to hold, or `"end"` for when it stops, as in a recovery.
            share: The share of the iterations that must have noticed.

        Returns:
            The `threshold`; the number of iterations with `changes`; the share of those that ever `noticed`; the
            `years` until `share` of them had, with an interval (0 is the same year, and infinity is never); and the
            share that was `already` on the new side in the year before the change, which was a false signal.
        """
        owner = "SkillStudy.delay"
        ending = check_choice(owner, "change", change, ("start", "end")) == "end"
        data, share = self._during(owner, period), check_number(owner, "share", share, above=0, at_most=1)
        if data.sizes["year"] < 2 or (np.diff(data["year"]) != 1).any():
            raise InvalidValueError(f"{owner}: it needs two or more years without gaps; widen period.", field="period")
        levels = self._levels(owner, thresholds)
        levels = np.full(data["observed"].shape[:2], np.nan) if levels is None else levels
        return scores.delay_table(data, self._resamples, levels, ending, share)

    def to_dataset(self) -> xr.Dataset:
        """Skill over (scenario, indicator, year), never pooled, and the cases behind it over `iter` too.

        Skill is `auc` with its interval `auc_low` to `auc_high`, the best `tss` and its `threshold` in the
        indicator's units, and the numbers of `positives` and `cases`. A case has the `observed` indicator, the
        `true` quantity and its `label`. `direction` is 1 if a high indicator points to the truth, and -1 if a low one.
        """
        return self.data.copy()

    def to_frame(self) -> pd.DataFrame:
        """Skill, with a row for each scenario, indicator and year. With `pool` or `thresholds`, it is as `score`."""
        return self._frame.copy()

    @property
    def plot(self) -> "SkillPlots":
        """Figures of this study."""
        from flpy.plot.mse.skill import SkillPlots

        return SkillPlots(self)

    @cached_property
    def _resamples(self) -> scores.Resamples:
        return scores.Resamples(self.data.sizes["iter"], self.bootstrap, self.level, self.seed)

    @cached_property
    def _frame(self) -> pd.DataFrame:
        if self.pool == "none" and not self.thresholds:
            return self.data[list(scores.SUMMARY)].reset_coords(drop=True).to_dataframe().reset_index()
        return scores.skill_table(self.data, self.pool, self._resamples, self._levels("SkillStudy", None))

    def _pooling(self, owner: str, pool: str | None) -> str:
        if pool is None:
            return "years" if self.pool == "none" else self.pool
        return check_choice(owner, "pool", pool, scores.POOLS)

    def _levels(self, owner: str, thresholds: Values | None) -> Array | None:
        given = (self.thresholds or None) if thresholds is None else thresholds
        return None if given is None else scores.thresholds_by_name(owner, given, self.data)

    def _during(self, owner: str, period: Years) -> xr.Dataset:
        if period is None:
            return self.data
        if isinstance(period, tuple) and len(period) == 2:
            raise WrongTypeError(
                f"{owner}: period {period} could be two years or a span; give a range or a list.", field="period"
            )
        return self.data.isel(year=np.sort(select(owner, "year", self.data["year"].values.tolist(), period)))

    def _summary(self) -> Summary:
        years = self.data["year"].values
        span, auc = f"years {years[0]} to {years[-1]}", self.auc()
        if self.pool == "none" and auc.isnull().all("year").any():
            auc = self.evolve(pool="years", bootstrap=0).auc()
        what = f"mean AUC over {span}" if "year" in auc.dims else f"AUC with {span} pooled"
        auc = auc.mean("year") if "year" in auc.dims else auc
        auc = auc if "scenario" in auc.dims else auc.expand_dims(scenario=["pooled"])
        rows = pd.Index([f"{name} for {self.truths[name]}" for name in auc["indicator"].values], name="indicator")
        table = pd.DataFrame(auc.transpose("indicator", "scenario").values, rows, auc.indexes["scenario"])
        heading = f"SkillStudy of {self.data.sizes['iter']:,} iterations: {what}"
        return Summary("\n".join([heading, *(f"Warning: {note}" for note in self.warnings)]), table, "{:.3f}")
