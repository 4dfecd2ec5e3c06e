"""Chapters on a community's fit to its history, and on its diagnostics."""

import numpy as np
import pandas as pd

from flpy.cli.chapters import fits
from flpy.cli.chapters.communities import add_inputs
from flpy.cli.chapters.parts import Chapter, columns, joined, number, percent
from flpy.community.history import CommunityFit, CommunityHindcast, CommunityRetrospective
from flpy.community.history.diagnostics import ALL
from flpy.core.axes import describe
from flpy.core.errors import counted

_NAMES = {"ssb": "SSB", "f": "F"}
_HEADINGS = {
    "estimate": "Estimate",
    "lower": "Lower 95%",
    "upper": "Upper 95%",
    "prior_median": "Prior median",
    "prior_sd_log": "Prior sd of the log",
    "informed": "Share of the prior's variance removed",
}


def _name(source: str) -> str:
    return _NAMES.get(source, source)


def fit(result: CommunityFit, chapter: Chapter) -> None:
    chapter.title = "Community fitted to its history"
    fits.add_flags(result, chapter)
    errors, last = np.abs(result.residuals().to_series().dropna()), result.years[-1]
    typical = errors.groupby("data", sort=False).median()
    told = joined(f"{percent(np.expm1(error))} in {_name(str(name))}" for name, error in typical.items())
    chapter.findings += [
        f"The model was fitted to {counted(len(errors), 'observation')} of {joined(result.species)}, in years "
        f"{describe(result.years)}. " + ("It has no serious flags." if result.reliable else "It is not reliable."),
        f"The median error is {told}. Yearly recruitment can fit much, so judge the model by its hindcast.",
    ]
    ssb, verdict = result.interval("ssb"), "" if result.reliable else " This fit is not reliable."
    final = ssb.xs(last, level="year")
    if result.reliable:
        change = final["estimate"] / ssb.xs(result.years[0], level="year")["estimate"]
        for name in dict.fromkeys((change.idxmin(), change.idxmax())):
            chapter.findings.append(
                f"The SSB of {name} in {last} is {fits.with_interval(pd.Series(final.loc[name]), ' tonnes')}, which is "
                f"{number(change[name], 2)} times that of {result.years[0]}."
            )
    else:
        chapter.findings.append("No stock status is stated here. The estimates below serve only to diagnose the fit.")
    chapter.draw("fit", "The observations and the fit.", result.plot.fit)
    chapter.draw(
        "priors", "Priors beside posteriors. One that is as wide as its prior was not informed.", result.plot.priors
    )
    chapter.draw("residuals", "Residuals. If the model is right, they show no long runs.", result.plot.residuals)
    chapter.draw("deviances", "Recruitment about each species' curve.", result.plot.deviances)
    limits = final[["estimate", "lower", "upper"]].rename(columns=_HEADINGS)
    chapter.table("last-year", f"SSB in tonnes on 1 January {last}.{verdict}", limits)
    chapter.table("estimates", f"Parameters.{verdict}", result.to_frame()[list(_HEADINGS)].rename(columns=_HEADINGS))
    totals = {"SSB": result.ssb(), "Catch": result.catch(), "F": result.f(), "Recruits": result.recruits()}
    bounds = ssb[["lower", "upper"]].swaplevel().rename(columns=lambda end: f"SSB, {end} 95%")
    chapter.table("years", f"By year and species.{verdict}", columns(totals).join(bounds), shown=False)
    pairs = pd.DataFrame({"Observed": result.observed().to_series(), "Fitted": result.predicted().to_series()})
    chapter.table("observations", "The observations and the fit.", pairs.dropna(), shown=False)
    chapter.set(objective=result.objective)
    add_inputs(chapter, result.community, result.fleet)


def retrospective(result: CommunityRetrospective, chapter: Chapter) -> None:
    rho = result.mohns_rho()
    fits.add_retrospective(result, pd.DataFrame(rho.xs("ssb", level="quantity")).rename(index="{} SSB".format), chapter)
    chapter.table("all-rho", "Mohn's rho of SSB, F and recruits.", rho, shown=False)
    chapter.draw("paths", "SSB in the fit without its last years.", result.plot)


def hindcast(result: CommunityHindcast, chapter: Chapter) -> None:
    scores = result.mase()
    pooled = pd.DataFrame(scores.xs(ALL, level="species"))[["mase", "mase_floored", "n"]]
    fits.add_hindcast(result, pooled.rename(index=_name), chapter)
    chapter.table("species", "The same by species, with both mean absolute log errors.", scores, shown=False)
    chapter.table("predictions", "Each prediction.", result.to_frame(), shown=False)
    chapter.draw("skill", "The errors of the shortened fits' predictions, beside those of no change.", result.plot)
    chapter.set(horizon=result.horizon)
