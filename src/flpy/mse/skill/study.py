"""`indicator_skill`: observe each scenario, and hold each indicator against its truth."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array
from flpy.core.axes import Values
from flpy.core.checks import check_choice, check_number, check_type, check_whole
from flpy.core.errors import InvalidValueError, listing, warn, within
from flpy.core.jobs.memory import check_memory
from flpy.core.slips import with_hints
from flpy.mse.arguments import Years, named
from flpy.mse.observation import sources as runs
from flpy.mse.observation.model import ObservationModel
from flpy.mse.operating import reference_points as points
from flpy.mse.operating.truth import SURVEY_INDICATORS, Source, units_of
from flpy.mse.skill import scores
from flpy.mse.skill.indicators import OVERFISHING, PARTIAL_MEAN, GivenIndicators, Indicator, as_indicators
from flpy.mse.skill.result import SkillStudy
from flpy.mse.skill.truths import OWNER, GivenTruth, OwnTruth, Scene, Truth
from flpy.surveys import lengths


@with_hints
def indicator_skill(
    scenarios: runs.Observable | Mapping[str, runs.Observable],
    observation: ObservationModel,
    indicators: GivenIndicators,
    *,
    truth: GivenTruth = OVERFISHING,
    species: str | None = None,
    period: Years = None,
    pool: str = "none",
    thresholds: Values | None = None,
    reference_points: Mapping[str, Values] | None = None,
    iters: int | None = None,
    bootstrap: int = 500,
    level: float = 0.95,
    seed: int | None = None,
) -> SkillStudy:
    """Score indicators as tests of a stated truth, by ROC curves across the iterations, year by year or pooled.

    A truth is `<quantity> > <level>` or `<quantity> < <level>`. The quantity is `f`, `ssb`, `biomass` or `vulnerable`,
    or a community's `lfi`, `mml` or `tyl`. The level is a number, a reference point (`fmsy`, `ssbmsy`, `ssb_limit`,
    `ssb0`), `mean` (the scenario's, over the iterations and the years of `period`), or a multiple of one of those, as
    in `"ssb < 0.2 * ssb0"`. A truth may also be a function, such as `lambda true: true["f"] > true["fmsy"]`.

    An indicator is the name of an observed series, a function of the observations, or an estimator. A function or an
    estimator is called for each year with the data up to that year. In a dict of indicators by name, each may instead
    be a dict of these options:

    - `of`: the series or the function. With an estimator, it is `"b_over_bmsy"`, `"f_over_fmsy"`, `"biomass"`, `"f"`
      or a function `(data, estimate)`.
    - `estimator`: an object, a function, a name, or a dict with `name`.
    - `truth`: its own truth.
    - `lag`: the years by which its value comes late.
    - `running_mean`: the number of years, up to the latest, over which it is averaged.
    - `alarm`: whether `"high"` or `"low"` values point to the truth.

    An indicator's direction is not fitted. Without `alarm`, `catch`, `harvest_rate`, `bheqz` and an estimated F are
    taken to rise with fishing and all others to fall, so an AUC below 0.5 shows an indicator that misleads.

    Args:
        scenarios: What `ObservationModel.observe` takes, or a dict of them by name, such as one a life history.
        observation: How they are observed. Every scenario meets the same draws.
        indicators: A list of indicators, such as `["index", "lmean"]`; or a dict by name, in which text is a truth.
        truth: The truth for indicators that have none of their own.
        species: In a community, the species whose indicators and truth are meant.
        period: The years to score; by default those that all scenarios share.
        pool: Whether one ROC curve takes in all `"years"`, all `"scenarios"`, `"both"` or `"none"`.
        thresholds: Thresholds to score beside the best ones: a dict by indicator, of numbers or of dicts by scenario.
        reference_points: Your own, as for an `OperatingModel`; a community run has no others.
        iters: How many times to observe runs that have one iteration.
        bootstrap: The number of resamples of whole iterations, for intervals; 0 for none.
        level: The level of those intervals.
        seed: Seed of the observations and resamples; by default a fresh one, kept in the result.

    Examples:
        >>> import flpy
        >>> fish = flpy.LifeHistory(linf=60, k=0.19)
        >>> om = flpy.OperatingModel.from_life_history(fish, f=[0.5] * 15 + [2] * 15, relative=True)
        >>> observation = flpy.ObservationModel(index_sd=0.3)
        >>> study = flpy.indicator_skill(om, observation, "index", truth="f > fmsy", pool="years", iters=50, seed=1)
        >>> round(study.auc().item(), 1)
        0.9
    """
    check_type(OWNER, "observation", observation, ObservationModel)
    seed, bootstrap = streams.resolve_seed(OWNER, seed), check_whole(OWNER, "bootstrap", bootstrap, at_least=0)
    level, pool = check_number(OWNER, "level", level, above=0, below=1), check_choice(OWNER, "pool", pool, scores.POOLS)
    series = ["catch", "index", "harvest_rate", *observation.indices, *lengths.UNITS, *SURVEY_INDICATORS]
    tests, given = as_indicators(indicators, truth, series), points.check_given(reference_points)
    listed: dict[str, runs.Observable] = named(OWNER, "scenario", scenarios, "base")
    sources = {name: runs.source_of(run) for name, run in listed.items()}
    count = runs.iterations(OWNER, sources, iters)
    if count < 2:
        raise InvalidValueError(
            f"{OWNER}: skill is measured across iterations, and there is one; give iters.", field="skill"
        )
    shared = sorted(set.intersection(*(set(source.years) for source in sources.values())))
    if not shared:
        raise InvalidValueError(f"{OWNER}: the scenarios have no year in common; give them the same years.")
    years = np.array(shared)[scores.period_rows(OWNER, shared, period)]
    shape = (len(sources), len(tests), len(years), count)
    check_memory(OWNER, 32.0 * count * (bootstrap + np.prod(shape[:3])), "Use fewer iterations, years or resamples.")
    data = _frame(sources, tests, years, count)
    levels = (
        {} if thresholds is None else scores.frozen_thresholds(scores.thresholds_by_name(OWNER, thresholds, data), data)
    )

    observed, true, labels = (np.empty(shape) for _ in range(3))
    early, doubts = np.zeros(shape[:3], bool), Counter[tuple[str, str]]()
    estimates, means = Counter[str](), Counter[str]()
    notes: list[str] = []
    for s, (scenario, source) in enumerate(sources.items()):
        observer = runs.observer_of(observation, source, range(count), seed)
        with within(f"{OWNER}, scenario {scenario!r}"):
            scene, states = Scene(observer, years, species, given), dict[Truth, tuple[Array, Array]]()
            for i, test in enumerate(tests):
                reading = test.read(scene)
                if test.truth not in states:
                    states[test.truth] = test.truth.cases(scene)
                observed[s, i], (true[s, i], labels[s, i]) = reading.values, states[test.truth]
                early[s, i, reading.early] = True
                doubts.update({(test.name, text): n for text, n in reading.doubts.items() if n})
                estimates[test.name] += reading.estimates
                means[test.name] += reading.means
            notes += [f"In scenario {scenario!r}: " * (len(sources) > 1) + text for text in scene.points.doubts()]

    dims = (*scores.DIMS, "iter")
    cases: dict[str, Any] = {
        "observed": (dims, observed, {"units": "see observed_units"}),
        "true": (dims, true, {"units": "see true_units"}),
        "label": (dims, labels, {"units": "1"}),
        "direction": ("indicator", np.array([test.direction for test in tests]), {"units": "1"}),
    }
    table = scores.skill_table(data.assign(cases), "none", scores.Resamples(count, bootstrap, level, seed))
    for name in scores.SUMMARY:
        units = "see observed_units" if name == "threshold" else "1"
        data[name] = scores.DIMS, table[name].to_numpy(float, copy=True).reshape(shape[:3]), {"units": units}
    data = data.assign(cases)
    notes += _gaps(data, pool, early) + _presumed(data, tests)
    notes += [
        f"For {name!r}, in {n:,} of {(means if text == PARTIAL_MEAN else estimates)[name]:,} cases, {text}."
        for (name, text), n in doubts.items()
    ]
    if notes:
        warn(f"{OWNER}: " + " ".join(notes), "indicator_skill")
    return SkillStudy(
        observation=observation,
        truths=_truth_names(tests),
        species=species,
        bootstrap=bootstrap,
        level=level,
        seed=seed,
        data=data,
        warnings=tuple(notes),
        pool=pool,
        thresholds=levels,
    )


def _frame(sources: Mapping[str, Source], tests: Sequence[Indicator], years: Array, count: int) -> xr.Dataset:
    """The labels of a study's data."""
    first, truths = next(iter(sources.values())), [test.truth for test in tests]
    return xr.Dataset(
        coords={
            "scenario": list(sources),
            "indicator": [test.name for test in tests],
            "year": years,
            "iter": np.arange(count),
            "observed_units": ("indicator", [test.units(first) for test in tests]),
            "true_name": ("indicator", [truth.quantity for truth in truths]),
            "true_units": (
                "indicator",
                ["1" if isinstance(t, OwnTruth) else units_of(t.quantity, first) for t in truths],
            ),
        }
    )


def _truth_names(tests: Sequence[Indicator]) -> dict[str, str]:
    """Each indicator's truth in words. Different functions get different names, even if they share their own."""
    functions: dict[Truth, str] = {}
    for truth in (test.truth for test in tests):
        if isinstance(truth, OwnTruth) and truth not in functions:
            name = getattr(truth.function, "__name__", "<lambda>").replace("<lambda>", "your truth")
            functions[truth] = f"{name} {len(functions) + 1}" if name in functions.values() else name
    return {test.name: functions[test.truth] if isinstance(test.truth, OwnTruth) else test.truth.text for test in tests}


def _gaps(data: xr.Dataset, pool: str, early: np.ndarray) -> list[str]:
    """What could not be scored. Years that are too early for an indicator are as the user asked, and no news."""
    pooled = tuple(axis for axis, dim in enumerate(scores.DIMS) if dim not in scores.POOLS[pool])
    positives, cases = (data[name].values.sum(axis=pooled) for name in ("positives", "cases"))
    notes = []
    if undefined := ((cases > 0) & ((positives == 0) | (positives == cases))).sum():
        whole, total = (data[name].values.sum(axis=2) for name in ("positives", "cases"))
        helps = "year" in scores.POOLS[pool] and ((whole > 0) & (whole < total)).any()
        notes.append(
            f"Skill is undefined (NaN) in {undefined:,} of {cases.size:,} samples, in which every "
            f"{'iteration' if pool == 'none' else 'case'} has the same truth."
            + " To pool the years, give pool='years' or use the study's score()."
            * bool(helps)
        )
    size = data["observed"].size - early.sum() * data.sizes["iter"]
    if missing := int(size - data["cases"].sum()):
        lacking = "the indicator or its truth" if data["label"].isnull().any() else "the indicator"
        notes.append(f"{missing:,} of {size:,} cases were left out, for {lacking} had no value.")
    return notes


def _presumed(data: xr.Dataset, tests: Sequence[Indicator]) -> list[str]:
    """A user's own indicator that does worse than chance may only have been read the wrong way round."""
    plain, worse = scores.Resamples(data.sizes["iter"], 0, 0.5, 0), []
    for i, test in enumerate(tests):
        if test.is_presumed and scores.skill_table(data.isel(indicator=[i]), "years", plain)["auc"].mean() < 0.5:
            worse.append(test)
    return [
        f"{listing([test.name])} does worse than chance when its {'high' if test.direction > 0 else 'low'} values are "
        f"taken to point to the truth. If it is meant the other way round, give it 'alarm': "
        f"'{'low' if test.direction > 0 else 'high'}'."
        for test in worse
    ]
