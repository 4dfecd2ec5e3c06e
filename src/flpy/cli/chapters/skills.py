"""Chapters on the skill of indicators."""

import contextlib

import numpy as np
import pandas as pd

from flpy.cli.chapters.parts import Chapter, joined, number, ribbons
from flpy.core.errors import FlpyError, counted
from flpy.mse import Roc, SkillStudy

_MOST_SCENARIOS = 6  # that get findings of their own
_POOLED = {"years": "the years", "scenarios": "the scenarios", "both": "the years and the scenarios"}
_LABELS = {
    "auc": "AUC",
    "tss": "TSS",
    "against": "Against",
    "auc_against": "Its AUC",
    "given_tss": "Given TSS",
    "noticed": "Share that noticed",
    "already": "Share already alarmed",
}


def skill(study: SkillStudy, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Indicator skill", ("indicator_skill",)
    chapter.warnings += study.warnings
    frame, years = study.to_frame(), study.data["year"].values
    chapter.findings.append(
        f"The study scored {counted(len(study.truths), 'indicator')} "
        f"on {counted(study.data.sizes['iter'], 'iteration')}, "
        f"in years {years[0]} to {years[-1]}. The area under the ROC curve (AUC) is 1 for a perfect test and 0.5 for "
        "chance." + (f" Each curve pools {_POOLED[study.pool]}." if study.pool in _POOLED else "")
    )
    _rank(study, frame, chapter)
    frame = frame.astype({"positives": int, "cases": int})
    frame["threshold units"] = frame["indicator"].map(study.data["observed_units"].to_series())
    if "year" in frame:
        _by_year(study, frame, chapter)
    else:
        caption = "Skill. TSS is the true skill statistic at the best threshold, which is chosen with hindsight."
        chapter.table("summary", caption, _titled(frame, study))
        _over_years(study, chapter)
    if frame["auc"].notna().any():
        chapter.draw("roc", "ROC curves" + (" for some of the years." if "year" in frame else "."), study.plot.roc)
    chapter.draw("series", f"Each indicator: {ribbons(study.data.sizes['iter'])}.", study.plot.series)
    chapter.set(observation=study.observation, species=study.species, bootstrap=study.bootstrap)
    chapter.set(pool=study.pool, thresholds=study.thresholds)


def _titled(frame: pd.DataFrame, study: SkillStudy) -> pd.DataFrame:
    def title(name: str) -> str:
        base, _, end = name.rpartition("_")
        if end in ("low", "high"):
            return f"{title(base)}, {'lower' if end == 'low' else 'upper'} {study.level:.0%}"
        return _LABELS.get(name, name.replace("_", " ").capitalize())

    return frame.rename(columns=title)


def _rank(study: SkillStudy, frame: pd.DataFrame, chapter: Chapter) -> None:
    each = "scenario" in frame and frame["scenario"].nunique() <= _MOST_SCENARIOS
    what = "mean AUC" if "year" in frame or ("scenario" in frame and not each) else "AUC"
    for scenario, rows in frame.groupby("scenario", sort=False) if each else [(None, frame)]:
        auc = rows.groupby("indicator", sort=False)["auc"].mean().dropna()
        where = f"In scenario '{scenario}': " * (each and study.data.sizes["scenario"] > 1)
        if auc.empty:
            chapter.findings.append(
                f"{where}No skill can be measured, since no curve has cases on both sides of the truth."
                + " If all iterations follow one path of F, pool the years." * ("year" in frame)
            )
        # Indicators are ranked only against the same truth.
        for truth, scores in auc.groupby(lambda name: study.truths[name], sort=False):
            ranked = scores.sort_values(ascending=False, kind="stable")
            told = joined((f"{name} ({value:.2f})" for name, value in ranked.items()), 12)
            chapter.findings.append(f"{where}As tests of {truth}, in order of {what}: {told}.")
        if (auc < 0.5).any():
            chapter.findings.append(f"{where}Worse than chance on average: {joined(auc.index[auc < 0.5])}.")


def _by_year(study: SkillStudy, frame: pd.DataFrame, chapter: Chapter) -> None:
    table = frame.groupby([name for name in ("scenario", "indicator") if name in frame], sort=False).agg(
        mean=("auc", "mean"), low=("auc", "min"), high=("auc", "max"), tss=("tss", "mean"), n=("auc", "count")
    )
    table.insert(0, "truth", [study.truths[name] for name in table.index.get_level_values("indicator")])
    table.columns = ["Truth", "Mean AUC", "Lowest AUC", "Highest AUC", "Mean TSS", "Years with a value"]
    chapter.table("summary", "Skill over the years. TSS is the true skill statistic at the best threshold.", table)
    chapter.table("years", "Skill by year.", _titled(frame, study), shown=False)
    if table["Years with a value"].any():
        caption = f"AUC by year, with its {study.level:.0%} bootstrap interval. A gap is undefined."
        chapter.draw("auc", caption, study.plot.auc)


def _over_years(study: SkillStudy, chapter: Chapter) -> None:
    with contextlib.suppress(FlpyError):  # no two indicators share a truth
        pairs = study.compare(average=True)
        caption = "Paired differences in AUC. An interval that leaves out 0 shows that one indicator is better."
        chapter.table("differences", caption, _titled(pairs, study))
        close = pairs[(pairs["difference_low"] <= 0) & (pairs["difference_high"] >= 0)]
        if told := joined(f"{a} from {b}" for a, b in zip(close["indicator"], close["against"], strict=True)):
            chapter.findings.append(f"Over all scenarios, these iterations cannot tell {told}.")
    if study.auc().notnull().any():
        chapter.draw("compare", "AUC, and each indicator's difference from the best.", study.plot.compare)
    with contextlib.suppress(FlpyError):  # the years have gaps
        caption = "The years until half of the iterations had raised the alarm, after the truth began to hold."
        chapter.table("delay", caption, _titled(study.delay(), study))


def roc(curve: Roc, chapter: Chapter) -> None:
    chapter.title = "ROC curve"
    cases = f"{counted(len(curve.labels), 'case')}, of which {int(np.sum(curve.labels)):,} are positive"
    if not curve.defined:
        chapter.warnings.append("All cases are of one class, so skill is undefined.")
        chapter.findings.append(f"There are {cases}.")
        return
    chapter.findings.append(
        f"Over {cases}, the area under the curve is {number(curve.auc)}. The best true skill statistic is "
        f"{number(curve.tss)}, at a threshold of {number(curve.threshold)}."
    )
    chapter.table("points", "The points of the curve.", curve.to_frame(), shown=False)
    chapter.draw("curve", "The curve, with its best threshold.", curve.plot.curve)
