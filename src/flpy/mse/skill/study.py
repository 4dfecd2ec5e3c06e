"""How well each indicator tells a stated truth, by scenario and year."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, Positions
from flpy.core.checks import check_choice, check_number, check_type, check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, warn, within
from flpy.core.labels import read_only_dataset, select
from flpy.core.records import FrozenDict, Saveable
from flpy.mse.arguments import named
from flpy.mse.observation import sources as runs
from flpy.mse.observation.model import ObservationModel
from flpy.mse.observation.observer import Observer
from flpy.mse.operating import reference_points as points
from flpy.mse.operating.truth import SURVEY_INDICATORS, units_of
from flpy.mse.performance import ROUNDING
from flpy.mse.skill import roc as classification

if TYPE_CHECKING:
    from flpy.plot.mse.skill import SkillPlots

Years = int | Iterable[int] | None
_OWNER = "indicator_skill"
_OVERFISHING = "f > fmsy"
_STATES = ("f", "ssb", "biomass", "vulnerable", *SURVEY_INDICATORS)
_RISE_WITH_FISHING = ("f", "catch", "harvest_rate", "bheqz")
_SUMMARY = ("auc", "auc_low", "auc_high", "tss", "threshold", "positives", "cases")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SkillStudy(Displayed, Saveable):
    """What `flpy.indicator_skill` found.

    Attributes:
        observation: The observation model.
        truths: The statement that each indicator was tested against.
        species: The species concerned, if one is.
        bootstrap: The number of resamples.
        level: The level of the intervals.
        seed: The seed of the observations and resamples.
        data: See `to_dataset`.
        warnings: How often skill was undefined, and how many cases were left out.
    """

    observation: ObservationModel
    truths: Mapping[str, str] = attrs.field(converter=FrozenDict)
    species: str | None
    bootstrap: int
    level: float
    seed: int
    data: xr.Dataset = attrs.field(converter=read_only_dataset)
    warnings: tuple[str, ...] = ()

    def auc(self) -> xr.DataArray:
        """Area under the ROC curve, over (scenario, indicator, year); NaN where there is only one class."""
        return self.data["auc"]

    def roc(self, indicator: str, *, scenario: str | None = None, period: Years = None) -> classification.Roc:
        """One ROC curve, pooled over a year or several (by default all).

        Its scores are the indicator, negated if low values point to the truth.
        """
        data = self.data
        if scenario is None and data.sizes["scenario"] > 1:
            raise InvalidValueError("SkillStudy.roc: there are several scenarios; name one.")
        for dim, wanted in (("scenario", scenario), ("indicator", indicator), ("year", period)):
            data = data.isel({dim: select("SkillStudy.roc", dim, data[dim].values.tolist(), wanted)})
        labels, scores = data["label"].values.ravel(), (data["observed"] * data["direction"]).values.ravel()
        known = ~np.isnan(labels + scores)
        return classification.Roc(labels[known], scores[known])

    def to_dataset(self) -> xr.Dataset:
        """Skill over (scenario, indicator, year), and the cases behind it over `iter` too.

        Skill is `auc` with its interval `auc_low` to `auc_high`, the best `tss` and its `threshold` in the
        indicator's units, and the numbers of `positives` and `cases`. A case has the `observed` indicator, the
        `true` quantity and its `label`. `direction` is 1 if a high indicator points to the truth, and -1 if a low one.
        """
        return self.data.copy()

    def to_frame(self) -> pd.DataFrame:
        """Skill, with a row for each scenario, indicator and year."""
        return self.data[list(_SUMMARY)].reset_coords(drop=True).to_dataframe().reset_index()

    @property
    def plot(self) -> "SkillPlots":
        """Figures of this study."""
        from flpy.plot.mse.skill import SkillPlots

        return SkillPlots(self)

    def _summary(self) -> Summary:
        means = self.to_frame().groupby(["indicator", "scenario"], sort=False)["auc"].mean()
        # In pandas 2.2, unstack(sort=False) can put values under the wrong labels.
        table = means.unstack().loc[means.index.unique("indicator"), means.index.unique("scenario")]
        table = table.rename(index={name: f"{name} for {truth}" for name, truth in self.truths.items()})
        years = self.data["year"].values
        heading = f"SkillStudy of {self.data.sizes['iter']:,} iterations: mean AUC over years {years[0]} to {years[-1]}"
        return Summary("\n".join([heading, *(f"Warning: {note}" for note in self.warnings)]), table, "{:.3f}")


def indicator_skill(
    scenarios: Any,
    observation: ObservationModel,
    indicators: Sequence[str] | Mapping[str, str] | str,
    *,
    truth: str = _OVERFISHING,
    species: str | None = None,
    period: Years = None,
    reference_points: Mapping[str, Any] | None = None,
    iters: int | None = None,
    bootstrap: int = 500,
    level: float = 0.95,
    seed: int | None = None,
) -> SkillStudy:
    """Score indicators as tests of a stated truth, with one ROC curve across the iterations for each year.

    A truth is `<quantity> > <level>` or `<quantity> < <level>`. The quantity is `f`, `ssb`, `biomass` or `vulnerable`,
    or a community's `lfi`, `mml` or `tyl`. The level is a reference point (`fmsy`, `ssbmsy`, `ssb_limit`, `ssb0`),
    a number, or `mean`: the scenario's mean over the iterations and the years of `period`.

    An indicator's direction is not fitted. `catch`, `harvest_rate` and `bheqz` are taken to rise with fishing and
    all others to fall, so an AUC below 0.5 shows an indicator that misleads.

    Args:
        scenarios: What `ObservationModel.observe` takes, or a dict of them by scenario name.
        observation: How they are observed. Every scenario meets the same draws.
        indicators: Names of observed series, such as `"index"`, `"lmean"` or `"lfi"`; or a dict with a truth for each.
        truth: The truth for indicators that have none of their own.
        species: In a community, the species whose indicators and truth are meant.
        period: The years to score; by default those that all scenarios share.
        reference_points: Your own, as for an `OperatingModel`; a community run has no others.
        iters: How many times to observe runs that have one iteration.
        bootstrap: The number of resamples of the iterations, for intervals on AUC; 0 for none.
        level: The level of those intervals.
        seed: Seed of the observations and resamples; by default a fresh one, kept in the result.
    """
    check_type(_OWNER, "observation", observation, ObservationModel)
    seed, bootstrap = streams.resolve_seed(_OWNER, seed), check_whole(_OWNER, "bootstrap", bootstrap, at_least=0)
    level = check_number(_OWNER, "level", level, above=0, below=1)
    listed = [indicators] if isinstance(indicators, str) else indicators
    check_type(_OWNER, "indicators", listed, list, tuple, Mapping)
    for name in listed:
        check_type(_OWNER, "each indicator", name, str)
    if isinstance(listed, Mapping) and truth != _OVERFISHING:
        raise InvalidValueError(f"{_OWNER}: indicators already gives each its truth; leave truth out, or list them.")
    stated = listed if isinstance(listed, Mapping) else dict.fromkeys(listed, truth)
    truths: dict[str, str] = named(_OWNER, "indicator", stated, "")
    statements = {name: _parse(text) for name, text in truths.items()}
    given = points.check_given(reference_points)
    sources = {name: runs.source_of(run) for name, run in named(_OWNER, "scenario", scenarios, "base").items()}
    count = runs.iterations(_OWNER, sources, iters)
    if count < 2:
        raise InvalidValueError(
            f"{_OWNER}: skill is measured across iterations, and there is one; give iters.", field="skill"
        )
    shared = sorted(set.intersection(*(set(source.years) for source in sources.values())))
    if not shared:
        raise InvalidValueError(f"{_OWNER}: the scenarios have no year in common; give them the same years.")
    years = np.sort(np.array(shared)[select(_OWNER, "year", shared, period)])

    cases = np.empty((3, len(sources), len(truths), len(years), count))
    for s, (scenario, source) in enumerate(sources.items()):
        observer = runs.observer_of(observation, source, range(count), seed)
        with within(f"{_OWNER}, scenario {scenario!r}"):
            for i, (name, statement) in enumerate(statements.items()):
                cases[:, s, i] = _cases(observer, name, statement, species, years, given)
    direction = np.array([_trend(name) * _trend(what) * side for name, (what, side, _) in statements.items()])
    summary = _summarise(cases[0] * direction[:, None, None], cases[2], bootstrap, level, seed)
    summary[_SUMMARY.index("threshold")] *= direction[:, None]

    dims, first = ("scenario", "indicator", "year", "iter"), next(iter(sources.values()))
    variables: dict[str, Any] = {name: (dims[:3], v, {"units": "1"}) for name, v in zip(_SUMMARY, summary, strict=True)}
    variables["threshold"][2]["units"] = "see observed_units"
    for name, values in zip(("observed", "true", "label"), cases, strict=True):
        variables[name] = dims, values, {"units": "1" if name == "label" else f"see {name}_units"}
    variables["direction"] = "indicator", direction, {"units": "1"}
    coords = {
        **dict(zip(dims, (list(sources), list(truths), years, np.arange(count)), strict=True)),
        "observed_units": ("indicator", [runs.observed_units(name, first) for name in truths]),
        "true_name": ("indicator", [what for what, _, _ in statements.values()]),
        "true_units": ("indicator", [units_of(what, first) for what, _, _ in statements.values()]),
    }
    notes = _notes(cases, summary[0])
    if notes:
        warn(f"{_OWNER}: " + " ".join(notes), "indicator_skill")
    return SkillStudy(
        observation=observation,
        truths=truths,
        species=species,
        bootstrap=bootstrap,
        level=level,
        seed=seed,
        data=xr.Dataset(variables, coords),
        warnings=tuple(notes),
    )


def _trend(name: str) -> int:
    return 1 if name in _RISE_WITH_FISHING else -1


def _parse(text: str) -> tuple[str, int, str | float]:
    """The quantity, the side (1 for above) and the level of a truth."""
    if isinstance(text, Mapping):
        raise InvalidValueError(
            f"{_OWNER}: truth is a dict; to give each indicator its own, pass that as indicators.", field="truth"
        )
    found = re.fullmatch(r"\s*(\w+)\s*([<>])\s*([\w.+-]+)\s*", check_type(_OWNER, "truth", text, str))
    if not found:
        raise InvalidValueError(f"{_OWNER}: the truth is {text!r}; write it like 'f > fmsy' or 'ssb < 250'.")
    what, side = check_choice(_OWNER, "true quantity", found[1].lower(), _STATES), 1 if found[2] == ">" else -1
    if re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", found[3].lower()):
        return what, side, float(found[3])
    suited = [name for name in points.POINTS if name.startswith(what)]
    return what, side, check_choice(_OWNER, f"level for {what}", found[3].lower(), ("mean", *suited))


def _cases(
    observer: Observer, name: str, statement: tuple[str, int, Any], species: str | None, years: Positions, given: Any
) -> tuple[Array, Array, Array]:
    """The indicator, the true quantity and its label, each (year, iter)."""
    what, side, level = statement
    source, rows = observer.source, years - observer.years[0]
    chosen = select("species", "species", source.species, species)

    def one(values: Array, series: str) -> Array:
        if series in SURVEY_INDICATORS:
            return values[..., 0]
        if len(chosen) > 1:
            raise InvalidValueError(f"{series} differs by species; choose one, as in species={source.species[0]!r}.")
        return values[..., chosen[0]]

    if name == "lengths" or name.startswith("true_"):
        check_choice("indicators", "indicator", name, observer.names)
    observed, true = (one(observer.series(f"{p}{x}", rows[-1] + 1)[rows], x) for p, x in (("", name), ("true_", what)))
    if level == "mean":
        level = np.nanmean(true)
    elif isinstance(level, str):
        level = one(runs.reference_point(source, given, level, len(observer.iters), chosen), what)
    return observed, true, np.where(np.isnan(true), np.nan, side * (true - level) > ROUNDING * np.abs(level))


def _summarise(scores: Array, labels: Array, bootstrap: int, level: float, seed: int) -> Array:
    """`_SUMMARY` for cases along the last axis. An iteration is resampled whole, in all years at once."""
    count = scores.shape[-1]
    picks = (streams.uniform(seed, "bootstrap", [0], range(bootstrap), count)[0] * count).astype(int)
    cells = picks * bootstrap + np.arange(bootstrap)[:, None]
    weights = np.bincount(cells.ravel(), minlength=count * bootstrap).reshape(count, bootstrap).astype(float)
    summary = np.full((len(_SUMMARY), *scores.shape[:-1]), np.nan)
    for cell in np.ndindex(scores.shape[:-1]):
        known = ~np.isnan(scores[cell] + labels[cell])
        truth, score = labels[cell][known] > 0, scores[cell][known]
        row = summary[(slice(None), *cell)]
        row[5:] = truth.sum(), len(truth)
        if 0 < row[5] < row[6]:
            row[[0, 3, 4]] = classification.summary(*classification.curve(truth, score))
            resampled = np.sort(classification.resampled_auc(truth, score, weights[known]))
            if usable := np.count_nonzero(~np.isnan(resampled)):
                ranks = (usable - 1) * np.array([1 - level, 1 + level]) / 2
                row[1:3] = np.interp(ranks, np.arange(usable), resampled[:usable])
    return summary


def _notes(cases: Array, auc: Array) -> list[str]:
    notes = []
    if undefined := np.isnan(auc).sum():
        notes.append(
            f"Skill is undefined (NaN) in {undefined:,} of {auc.size:,} samples, in which every iteration has the "
            "same truth."
        )
    if missing := np.isnan(cases[0] + cases[2]).sum():
        notes.append(f"{missing:,} of {cases[0].size:,} cases were left out, for the indicator had no value.")
    return notes
