"""Chapters on catch-at-age assessments, their surveys and their diagnostics."""

import numpy as np
import pandas as pd

from flpy.assessment import CatchAtAgeFit, CatchAtAgeHindcast, CatchAtAgeRetrospective, Jitter, LeaveOneOut, SelfTest
from flpy.assessment.diagnostics import improvement
from flpy.cli.chapters import fits
from flpy.cli.chapters.parts import Chapter, heading, joined, number, percent
from flpy.core.axes import describe
from flpy.core.errors import FlpyError, counted
from flpy.surveys.survey import Survey

_NAMES = {"ssb": "SSB", "fbar": "Mean F", "recruits": "Recruits", "biomass": "Biomass", "catch": "Fitted catch"}
_HEADLINES = ("ssb", "fbar", "recruits")


def _titled(frame: pd.DataFrame) -> pd.DataFrame:
    def title(name: str) -> str:
        first, _, rest = name.partition("_")
        return f"{_NAMES.get(first, first.capitalize())} {rest.replace('_', ' ')}".strip()

    return frame.rename(columns=title)


def fit(result: CatchAtAgeFit, chapter: Chapter) -> None:
    stock, surveys = result.stock, result.surveys
    chapter.title = "Catch-at-age assessment" + f" of {stock.name}" * (stock.name is not None)
    fits.add_flags(result, chapter)
    chapter.findings.append(
        f"A state-space model was fitted to catches at ages {describe(stock.ages)}{'+' * stock.plus_group} and to "
        f"{counted(len(surveys), 'survey')} ({joined(surveys)}), in years {describe(result.years)}. "
        + ("It has no serious flags." if result.reliable else "It is not reliable.")
    )
    units = {name: getattr(result, name)().attrs["units"] for name in _NAMES}
    series = {name: result.interval(name) for name in _NAMES}
    if result.reliable:
        _status(result, series, units, chapter)
    else:
        chapter.findings.append("No stock status is stated here. The estimates below serve only to diagnose the fit.")
    chapter.draw("summary", "SSB, mean F, recruits and catch, with 95% intervals.", result.plot.summary)
    for position, name in enumerate(["catch", *surveys]):
        caption = f"Observations and the fit: {name}."
        chapter.draw(f"survey-{position}" if position else "catch", caption, result.plot.survey, name)
    caption = "One-step-ahead residuals. If the model is right, they show no pattern by year, age or cohort."
    chapter.draw("residuals", caption, result.plot.residuals)
    chapter.draw("f-at-age", "F at age.", result.plot.f_at_age)
    verdict = "" if result.reliable else " This fit is not reliable."
    columns = {
        heading(_NAMES[name], units[name]) if part == "estimate" else f"{_NAMES[name]}, {part} 95%": series[name][part]
        for name in _NAMES
        for part in (("estimate", "lower", "upper") if name in _HEADLINES else ("estimate",))
    }
    chapter.table("years", f"By year.{verdict}", pd.DataFrame(columns))
    chapter.table("estimates", f"Parameters.{verdict}", fits.estimates(result.to_frame(), reliable=result.reliable))
    for name, label in (("n", "Numbers"), ("f", "F")):
        values = getattr(stock, name)
        caption = f"{heading(f'{label} at age', values.attrs.get('units'))}.{verdict}"
        chapter.table(f"{name}-at-age", caption, values.isel(iter=0).T.to_pandas().rename(columns=str), shown=False)
    residuals = result.residuals().to_series().dropna().to_frame("Residual")
    chapter.table("residuals", "One-step-ahead residuals. A yearly index is at age -1.", residuals, shown=False)
    runs = result.runs_test()
    if failed := int((runs["result"] == "fail").sum()):
        tested = int((runs["result"] != "not testable").sum())
        chapter.notes.append(
            f"In {failed} of {tested} series by age, the residuals come in long runs; about {tested / 20:.1f} would "
            "by chance."
        )
    chapter.table("runs-test", "Runs test of the residuals.", _titled(runs), shown=False)
    chapter.set(settings=" ".join(repr(result.settings).split()), objective=result.objective, aic=result.aic)


def _status(result: CatchAtAgeFit, series: dict[str, pd.DataFrame], units: dict[str, str], chapter: Chapter) -> None:
    last, ssb = result.years[-1], series["ssb"]["estimate"].dropna()
    caught = result.stock.catch_n.notnull().any(["age", "iter"]).to_series()
    fished = caught.index[caught][-1]

    def told(name: str, year: int) -> str:
        return fits.with_interval(series[name].loc[year], f" {units[name]}".replace("1/", "per ").rstrip())

    if len(ssb):
        chapter.findings.append(
            f"SSB in {ssb.index[-1]} is {told('ssb', ssb.index[-1])}. It was lowest in {ssb.idxmin()}, at "
            f"{number(ssb.min())}, and highest in {ssb.idxmax()}, at {number(ssb.max())}."
        )
    chapter.findings += [
        "Mean F at ages {} to {}".format(*result.stock.fbar_ages)
        + f" in {fished}, the last year with catches, is {told('fbar', fished)}.",
        f"Recruitment in {last} is {told('recruits', last)}, against a geometric mean of "
        f"{number(np.exp(np.log(series['recruits']['estimate']).mean()))}.",
    ]


def retrospective(result: CatchAtAgeRetrospective, chapter: Chapter) -> None:
    fits.add_retrospective(result, result.mohns_rho().rename(index=_NAMES), chapter)
    chapter.table("peels", "The last year of each shortened fit.", _titled(result.to_frame()), shown=False)
    chapter.draw("paths", "The fit without its last years.", result.plot)


def hindcast(result: CatchAtAgeHindcast, chapter: Chapter) -> None:
    fits.add_hindcast(result, result.mase(), chapter)
    chapter.table("predictions", "Each prediction.", _titled(result.to_frame()), shown=False)
    chapter.draw("surveys", "The surveys, and what the shortened fits predicted.", result.plot)


def leave_one_out(result: LeaveOneOut, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Leaving out each survey", ("leave_one_out",)
    table = result.to_frame()
    if len(doubtful := table.index[~table["reliable"]]):
        chapter.notes.append(f"The fit is not reliable without {joined(doubtful)}.")
    told = joined(f"{change:+.0%} without {name}" for name, change in table["ssb_change"].dropna().items())
    chapter.findings.append(f"SSB in the last year changes by {told or 'an unknown amount'}.")
    chapter.table("changes", "The last year of each refit, and its relative change from the full fit.", _titled(table))
    chapter.draw("paths", "The fit without each survey.", result.plot)


def jitter(result: Jitter, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Other starting values", ("jitter",)
    chapter.findings.append(repr(result).splitlines()[0])
    if gain := improvement(result):
        chapter.warnings.append(
            f"Another start found a better optimum, by {gain:.3g}. Fit again with several starts, as in starts = 20, "
            "before you use these estimates."
        )
    elif "multiple_optima" in result.best.flags:
        chapter.warnings.append(result.best.flags["multiple_optima"].message)
    chapter.draw("ends", "Where each search ended, beside the fit.", result.plot.ends)
    chapter.table("starts", "Where each search ended.", _titled(result.to_frame()), shown=False)


def self_test(result: SelfTest, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Self-test", ("self_test",)
    table, converged = result.to_frame().rename(index=_NAMES), result.to_dataset()["converged"].values
    if not converged.all():
        chapter.notes.append(f"{(~converged).sum()} of {len(converged)} refits did not converge, and are left out.")
    bias, coverage = table.loc["SSB", ["bias", "coverage"]]
    chapter.findings.append(
        f"In {counted(int(converged.sum()), 'refit')} to data that were simulated from the fit, the median error of "
        f"SSB is {bias:+.1%}, and its 95% interval holds the truth {percent(coverage)} of the time."
        if converged.any()
        else "No refit to data that were simulated from the fit converged."
    )
    if converged.any():
        chapter.draw("refits", "How far the refits lie from the truth behind their data.", result.plot.errors)
    chapter.table("errors", "The median relative error, and the share of 95% intervals with the truth.", _titled(table))


def survey(result: Survey, chapter: Chapter) -> None:
    chapter.title = f"Survey {result.name or ''}".strip()
    chapter.findings.append(f"It has {repr(result).splitlines()[0].rpartition(': ')[2]}.")
    chapter.table("index", "The index.", _titled(result.to_frame()), shown=False)
    try:
        pairs = result.consistency()
    except FlpyError:  # it has no two ages to follow a cohort through
        chapter.draw("index", "The index.", result.plot.index)
        return
    if len(known := pairs["correlation"].dropna()):
        span = " to ".join(dict.fromkeys(f"{value:.2f}" for value in (known.min(), known.max())))
        chapter.findings[-1] += f" A cohort's index has a correlation of {span} with its index a year later."
    chapter.draw("consistency", "Each cohort's index against its index a year later.", result.plot.consistency)
    chapter.table("consistency", "How well the survey follows cohorts.", _titled(pairs), shown=False)
