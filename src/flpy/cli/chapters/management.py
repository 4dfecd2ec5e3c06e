"""Chapters on management strategy evaluations."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from flpy.assessment import CatchAtAgeFit
from flpy.cli.chapters.communities import add_inputs
from flpy.cli.chapters.introductions import introduce
from flpy.cli.chapters.parts import Chapter, heading, joined, number, percent, ribbons, spread, value_text
from flpy.cli.chapters.robustness import add_estimation_error
from flpy.community import Community
from flpy.core.errors import counted
from flpy.core.records import given_fields
from flpy.fishing import Fleet
from flpy.mse import Evaluation, Tuning
from flpy.mse.operating.model import CommunityOperatingModel, population_of
from flpy.mse.performance import PRECAUTIONARY, STATISTICS, WEIGHTS
from flpy.production.fit.result import Fit
from flpy.production.fit.summary import model_name
from flpy.stock import Equilibrium, Stock

_SHOWN = (
    "catch",
    "catch_over_msy",
    "catch_change",
    "risk3",
    "p_green",
    "ssb_over_ssbmsy",
    "f_over_fmsy",
    "stocks_at_risk",
)
_WITH_DISCARDS = ("landings", "landings_over_msy", "discards", *_SHOWN[2:])
_MOST_VERDICTS = 12
_MOST_SCENARIOS = 6  # that get figures of their own


def evaluation(result: Evaluation, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Management strategy evaluation", ("evaluate", "recruitment", "reference points")
    chapter.warnings += [warning.replace("; see `unmet`", "") for warning in result.warnings]
    several, units = len(result.runs) > 1, result.catch().attrs["units"]
    scores = result.performance(standard_errors=True)
    introduce(result, chapter)
    chapter.findings.append(
        f"{counted(len(result.procedures), 'procedure')} ran for {counted(result.years, 'year')}, in "
        f"{counted(result.iters, 'iteration')}{f' of each of {len(result.runs)} scenarios' * several}. Risk is the "
        "highest yearly chance that SSB is below its limit (risk 3)"
        + (", for the species most at risk." if any(run.sizes["species"] > 1 for run in result.runs.values()) else ".")
    )
    # FMSY gives the most landings, so rules are ranked by those too.
    measure = "landings" if (scores["discards"] > 0).any() else "catch"
    if scores["landings"].isna().any():
        chapter.notes.append("This result was saved without its landings, so its catches include any discards.")
    if "doubtful_points" in scores:
        chapter.findings.append("The reference points are in doubt (see the warnings), and so is all that follows.")
    pooled = result.performance(standard_errors=True, pooled=True) if several and result.weights else None
    if pooled is not None:
        chapter.findings.append(
            "Pooled by the scenarios' weights: " + " ".join(_verdict(pooled, measure, units, result.iters))
        )
    for scenario, run in result.runs.items() if len(result.runs) <= _MOST_VERDICTS else ():
        where = f"In scenario '{scenario}': " * several
        verdict = _verdict(
            scores.loc[scenario] if several else scores, measure, run["catch"].attrs["units"], result.iters
        )
        chapter.findings += [where + " ".join(verdict)] if several else verdict
    if several and not scores["risk3"].isna().any():
        worst = scores["risk3"].groupby("procedure", sort=False).max()
        robust = _quoted(worst.index[worst <= PRECAUTIONARY]) or "no procedure"
        chapter.findings.append(f"Risk is at most {PRECAUTIONARY:.0%} in every scenario under {robust}.")

    def label(name: str) -> str:
        base = name.removesuffix("_se")
        text = heading(STATISTICS.get(base, (base,))[0], f"{units} per year" if base in WEIGHTS else "")
        return text if base == name else f"{text}, standard error"

    caption = (
        "Performance over the managed years. Kobe green is SSB at or above its MSY level, with F at or below FMSY."
    )
    shown = [name for name in (_SHOWN if measure == "catch" else _WITH_DISCARDS) if name in scores]
    shown += [name for name in ("p_fallback", "p_doubtful") if (scores[name] > 0).any()]
    if pooled is not None:
        told = (
            "Performance pooled over the scenarios. Their chances are weighted in each year, and risk 3 is the worst."
        )
        chapter.table("pooled", told, pooled.filter([*shown, "risk3_se"]).rename(columns=label), before_figures=True)
    chapter.table("performance", caption, scores[shown].rename(columns=label))
    if "dynamic_ssb0" in next(iter(result.runs.values())):
        caption = "Performance if the levels of SSB move with dynamic B0, the SSB that there would be without fishing."
        moving = result.performance(dynamic_b0=True)[["risk3", "depletion", "ssb_over_ssbmsy", "p_green"]]
        chapter.table("dynamic-b0", caption, moving.rename(columns=label))
    caption = "Every statistic, with its Monte Carlo standard error."
    chapter.table("statistics", caption, scores.rename(columns=label), shown=False)
    series = {"SSB": result.ssb(), "F": result.f(), "Catch": result.catch()}
    series |= {"Landings": result.landings(), "Discards": result.discards()} if measure == "landings" else {}
    chapter.table("years", "The true series, over the iterations.", spread(series).dropna(how="all"), shown=False)
    points = result.reference_points()
    labels = {"fmsy": "FMSY", "msy": "MSY", "ssbmsy": "SSB at MSY", "ssb_limit": "SSB limit", "ssb0": "Unfished SSB"}
    middle = points.to_dataframe().groupby(["scenario", "species"], sort=False).median().dropna(how="all")
    middle = middle[list(labels)].rename(columns=lambda name: heading(labels[name], points[name].attrs["units"]))
    chapter.table("reference-points", "The true reference points, as medians over the iterations.", middle)
    if points.sizes["species"] > 1:
        by_species = result.performance(by_species=True).rename(columns=label)
        chapter.table("species", "Performance by species.", by_species, shown=False)
    _evaluation_figures(result, measure, chapter)
    add_estimation_error(result, chapter)
    _evaluation_inputs(result, chapter)


def _quoted(names: Iterable[str]) -> str:
    return joined(f"'{name}'" for name in names)


def _verdict(scores: pd.DataFrame, measure: str, units: str, iters: int) -> list[str]:
    """Which procedures are precautionary, and which of them has the most of `measure`, "catch" or "landings"."""
    mean, verb = ("a mean catch", "caught") if measure == "catch" else ("mean landings", "landed")

    def most(among: pd.DataFrame) -> pd.DataFrame:
        """The procedures that tie for the most, the safest first."""
        return among[np.isclose(among[measure], among[measure].max(), rtol=1e-9)].sort_values("risk3", kind="stable")

    def told(best: pd.DataFrame) -> str:
        row = best.iloc[0]
        share = "" if np.isnan(relative := row[f"{measure}_over_msy"]) else f" ({percent(relative)} of MSY)"
        text = f"'{row.name}', with {mean} of {number(row[measure])} {units} a year{share}"
        return f"{text} at a risk of {percent(row['risk3'])}" + f"; {_quoted(best.index[1:])} tied with it" * (
            len(best) > 1
        )

    risk, largest = scores["risk3"], most(scores)
    most_of_all = "The largest catch of all is that of" if measure == "catch" else "Most of all is landed by"
    if largest.empty:
        return [f"The {measure} of every procedure is unknown."]
    if risk.isna().any():
        return [f"Risk is undefined, as there is no SSB limit. {most_of_all} {told(largest)}."]
    safe, limit = scores[risk <= PRECAUTIONARY], f"{PRECAUTIONARY:.0%}"
    if safe.empty:
        best = most(scores[risk == risk.min()])
        tie = " Others are as risky, with less." * (len(best) < int((risk == risk.min()).sum()))
        findings = [f"No procedure keeps risk within {limit}. The least risky is {told(best)}.{tie}"]
    else:
        best = most(safe)
        findings = [
            f"Risk is within {limit} {'only ' * (len(scores) > 1)}under {told(best)}."
            if len(safe) == 1
            else f"Risk is within {limit} under {_quoted(safe.index)}. Of these, most is {verb} by {told(best)}."
        ]
        if risky := [f"'{name}' ({percent(value)})" for name, value in risk[risk > PRECAUTIONARY].items()]:
            findings.append(f"Risk is above {limit} under {joined(risky)}.")
    if best.index[0] not in largest.index:
        findings.append(f"{most_of_all} {told(largest)}.")
    # The error is that of a risk at the limit, since an observed risk of 0 would claim to have none.
    error = np.sqrt(PRECAUTIONARY * (1 - PRECAUTIONARY) / iters)
    if len(close := scores.index[(risk - PRECAUTIONARY).abs() < 2 * error]):
        findings.append(
            f"For {_quoted(close)}, risk is within two standard errors of {limit}; more iterations would tell."
        )
    return findings


def _evaluation_figures(result: Evaluation, measure: str, chapter: Chapter) -> None:
    caption = "against risk, with bars of two standard errors. A hollow point is beaten on both by another."
    if len(result.runs) <= _MOST_VERDICTS:
        chapter.draw("tradeoff", f"{measure.capitalize()} {caption}", result.plot.tradeoff, y=f"{measure}_over_msy")
    for position, scenario in enumerate(list(result.runs)[:_MOST_SCENARIOS], 1):
        suffix, where = (f"-{position}", f" in scenario '{scenario}'") if len(result.runs) > 1 else ("", "")
        caption = f"SSB, F and catch{where}: {ribbons(result.iters)}. The history is shaded."
        caption += " SSB and catch are sums over the species, and F is a mean." * (
            result.runs[scenario].sizes["species"] > 1
        )
        chapter.draw(f"trajectories{suffix}", caption, result.plot.trajectories, scenario=scenario)
        chapter.draw(f"kobe{suffix}", f"Stock status in the last year{where}.", result.plot.kobe, scenario=scenario)
    if len(result.runs) > _MOST_SCENARIOS:
        chapter.notes.append(f"Trajectories are drawn for the first {_MOST_SCENARIOS} scenarios only.")


def _evaluation_inputs(result: Evaluation, chapter: Chapter) -> None:
    chapter.set(years=result.years, iters=result.iters, weights=result.weights)
    is_real = any(getattr(result.observation, name, None) for name in ("assessment", "past"))
    chapter.set(observation=repr(result.observation).replace("\n", ". ") if is_real else result.observation)
    chapter.set(**{f"procedure '{name}'": procedure for name, procedure in result.procedures.items()})
    for scenario, model in result.operating_models.items():
        fields = {name: _part(part) for name, part in given_fields(model).items() if part is not None}
        chapter.set(**{f"scenario '{scenario}'": f"{model!r}. {value_text(fields)[1:-1]}"})
        source = getattr(model, "model", None)
        if isinstance(source, Fit) and not source.reliable:
            serious = joined(name for name, flag in source.flags.items() if flag.serious)
            chapter.warnings.insert(0, f"Scenario '{scenario}' rests on a fit that is NOT RELIABLE ({serious}).")
    if calm := [name for name, model in result.operating_models.items() if not np.any(population_of(model).noise.sd)]:
        where = f" in {_quoted(calm)}" * (len(result.runs) > 1)
        chapter.notes.append(f"The population has no process error{where}, so the risks are likely to be too low.")
    first = next(iter(result.operating_models.values()))
    if isinstance(first, CommunityOperatingModel) and isinstance(first.community, Community):
        add_inputs(chapter, first.community, first.fleet)


def _part(part: object) -> object:
    """A part of an operating model, or a line about it if it is too large to list."""
    if isinstance(part, Fit):
        return f"{model_name(part)}: {value_text(part.estimates.to_dict())}"
    if isinstance(part, Equilibrium) and part.life_history is not None:
        return {"life_history": part.life_history, "ages": part.ages, "fbar_ages": part.fbar_ages}
    if isinstance(part, tuple) and part and isinstance(part[0], Community):
        return f"{len(part)} communities"
    large = isinstance(part, Community | Fleet | Stock | Equilibrium | CatchAtAgeFit)
    return repr(part).splitlines()[0] if large else part


def tuning(result: Tuning, chapter: Chapter) -> None:
    evaluation(result.evaluation, chapter)
    chapter.title, chapter.covers = "Tuning", ("tune",)
    chapter.warnings = list(dict.fromkeys([*result.warnings[: not result.reached], *chapter.warnings]))
    goal = f"{result.statistic} meets its target of {result.target:g}"
    chapter.findings.insert(
        0,
        f"{goal} at {result.parameter} = {number(result.value, 4)}, found in {counted(len(result.trials), 'trial')}."
        if result.reached
        else f"No value of {result.parameter} was found at which {goal}. What follows is the nearest end of its range.",
    )
    chapter.table("trials", "Each value that was tried.", result.to_frame())
