"""Chapters on surplus-production fits, their diagnostics and projections."""

import numpy as np
import pandas as pd

from flpy.cli.chapters.parts import Chapter, columns, heading, joined, moved, number, percent, spread
from flpy.core.errors import counted
from flpy.core.records import given_fields
from flpy.production import BatchFit, Bootstrap, Forecast, Hindcast, ProductionRun, Profile, Retrospective
from flpy.production.fit.result import Fit
from flpy.production.fit.summary import model_name, units_of

_MEANINGS = {
    "r": "intrinsic rate of growth",
    "k": "carrying capacity",
    "ssb0": "unfished SSB",
    "initial_depletion": "first-year biomass / unfished",
    "shape": "shape: 1 is Schaefer, 0 is Fox",
    "q": "catchability",
    "index_sd": "error of the index",
    "process_sd": "process error",
    "msy": "maximum sustainable yield",
    "bmsy": "biomass at MSY",
    "umsy": "harvest rate at MSY (not F)",
    "biomass": "biomass, start of year {next}",
    "ssb": "SSB, start of year {next}",
    "depletion": "biomass / unfished, start of year {next}",
    "b_over_bmsy": "biomass / that at MSY, start of year {next}",
    "u_over_umsy": "harvest rate / that at MSY, in year {last}",
}
_LIKELY = 0.95


def _estimate(row: pd.Series, units: str = "") -> str:
    known = not np.isnan(row["lower"] + row["upper"])
    interval = f"95% interval {number(row['lower'])} to {number(row['upper'])}" if known else "no interval"
    return f"{number(row['estimate'])}{units} ({interval})"


def _side(row: pd.Series, above: str, below: str) -> str:
    told = above if row["estimate"] > 1 else below
    return told + (", though the interval includes 1" if row["lower"] < 1 < row["upper"] else "")


def fit(result: Fit, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Production model fit", ("fit",)
    frame, series, settings = result.to_frame(), result.series, result.settings
    last = series.years[-1]
    if not result.reliable:
        chapter.warnings.append("This fit is NOT RELIABLE. Do not base advice on it.")
    for flag in result.flags.values():
        (chapter.warnings if flag.serious else chapter.notes).append(f"{flag.message} ({flag.name})")
    if settings.method == "least_squares" and len(series.names) > 1:
        chapter.warnings.append(
            "Least squares favours the index with the largest numbers; the lognormal method does not."
        )
    stock, rate = frame.loc["b_over_bmsy"], frame.loc["u_over_umsy"]
    chapter.findings.append(
        f"The model ({model_name(result)}) was fitted to the catches of years {series.years[0]} to {last}, and to "
        f"{joined(series.names)}. " + ("It has no serious flags." if result.reliable else "It is not reliable.")
    )
    if "initial_depletion" in frame.index and frame.loc["initial_depletion", "role"] == "fixed":
        start = frame.loc["initial_depletion", "estimate"]
        level = "unfished" if start == 1 else f"at {percent(start)} of its unfished biomass"
        chapter.findings[0] += f" It assumes that the stock was {level} at the start of year {series.years[0]}."
    if priors := [label for *_, label in result._problem.priors.values()]:
        chapter.findings[0] += f" It uses a prior on {joined(priors)}."
    if result.reliable:
        msy = frame.loc["msy"]
        chapter.findings += [
            f"Biomass at the start of year {last + 1}, relative to that at MSY, is {_estimate(stock)}: the stock is "
            f"{_side(stock, 'above its MSY level', 'below its MSY level')}.",
            f"The harvest rate in year {last}, relative to that at MSY, was {_estimate(rate)}: "
            f"{_side(rate, 'there was overfishing', 'there was no overfishing')}.",
            f"MSY is {_estimate(msy, ' ' + msy['units'])}. The last catch, {number(series.catch[-1])}, was "
            f"{percent(series.catch[-1] / msy['estimate'])} of it.",
        ]
    else:
        chapter.findings.append(
            "No stock status or MSY is stated here. The estimates below serve only to diagnose the fit."
        )
    meanings = [_MEANINGS.get(name.split("[")[0], "").format(last=last, next=last + 1) for name in frame.index]
    headings = {"estimate": "Estimate", "lower": "Lower 95%", "upper": "Upper 95%", "units": "Units", "role": "Role"}
    table = frame[list(headings)].rename(columns=headings).replace({"Units": {"1": ""}})
    table.insert(0, "Meaning", meanings)
    verdict = "" if result.reliable else " This fit is not reliable."
    chapter.table("estimates", f"Estimates.{verdict}", table if result.reliable else table.assign(Reliable=False))
    chapter.table("years", f"By year; biomass is that of 1 January.{verdict}", _by_year(result))
    runs = result.runs_test()
    if len(failed := runs.index[runs["result"] == "fail"]):
        chapter.notes.append(
            f"The residuals of {joined(failed)} come in long runs, so the intervals may be too narrow."
        )
    runs = runs.rename(columns=lambda name: name.replace("_", " ").capitalize()).rename_axis("index")
    chapter.table("runs-test", "Runs test of the residuals. An index fails if their signs come in too few runs.", runs)
    chapter.draw("summary", "Biomass, the indices, production and stock status.", result.plot.summary)
    chapter.draw("index", "Each index and its fit.", result.plot.index)
    chapter.draw("residuals", "Residuals of each index.", result.plot.residuals)
    chapter.set(**given_fields(settings), objective=result.objective)
    chapter.input("Catches and indices.", series.to_frame().rename(columns={"catch": heading("catch", settings.units)}))


def _by_year(result: Fit) -> pd.DataFrame:
    name, label = ("ssb", "SSB") if "ssb" in result.estimates else ("biomass", "Biomass")
    units, status = result.settings.units, result.status()
    stock = result.interval(name)[["estimate", "lower", "upper"]]
    stock = stock.set_axis([heading(text, units) for text in (label, "Lower 95%", "Upper 95%")], axis=1)
    rest = {
        "Catch": result.catch(),
        "Harvest rate": result.harvest_rate(),
        "B / BMSY": status["b_over_bmsy"],
        "U / UMSY": status["u_over_umsy"],
    }
    return pd.concat([stock, columns(rest)], axis=1).rename_axis("year")


def _doubt(chapter: Chapter, source: Fit) -> None:
    if not source.reliable:
        chapter.notes.append("It rests on a fit that is not reliable.")
    chapter.set(model=model_name(source), data_years=source.series.years)


def forecast(result: Forecast, chapter: Chapter) -> None:
    chapter.title = "Catch forecast"
    table, units = result.to_frame(), result.fit.settings.units
    if not result.fit.reliable:
        chapter.warnings.append("This forecast rests on a fit that is NOT RELIABLE. Do not base advice on it.")
    year, chance = table.columns[-1], table.iloc[:, -1]
    for level in (0.5, _LIKELY):
        catches = chance.index[chance >= level]
        if level < _LIKELY and len(catches) and chance[catches.max()] >= _LIKELY:
            continue
        goal = f"at least a {level:.0%} chance of being above the biomass at MSY at the start of year {year}"
        chapter.findings.append(
            f"Of the constant catches tried, the largest with {goal} is {number(catches.max(), 4)} {units} a year "
            f"({percent(chance[catches.max()])})."
            if len(catches)
            else f"None of the constant catches tried has {goal}."
        )
    table = table.rename(columns=str).rename_axis(heading("yearly catch", units))
    table["Chance that the catch cannot be taken"] = result.probability_short().values
    chapter.table("probability", "The chance of being above the biomass at MSY at the start of each year.", table)
    chapter.draw("probability", "The chance of being above the biomass at MSY.", result.plot.probability)
    chapter.draw("status", "Median biomass relative to that at MSY.", result.plot.status)
    chapter.set(model=model_name(result.fit), iters=len(result.bmsy), catches=result.catches)


def _peels(chapter: Chapter, result: Retrospective | Hindcast) -> None:
    _doubt(chapter, result.fit)
    if doubtful := sum(not peel.reliable for peel in result.peels):
        chapter.warnings.append(f"Not reliable: {doubtful} of {counted(len(result.peels), 'shortened fit')}.")
    chapter.set(peels=len(result.peels))


def retrospective(result: Retrospective, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Retrospective analysis", ("peels of retrospective",)
    _peels(chapter, result)
    table = result.mohns_rho().rename(index={"b_over_bmsy": "B / BMSY", "u_over_umsy": "U / UMSY", "ssb": "SSB"})
    if table["flagged"].any():
        chapter.warnings.append(
            f"Estimates of {joined(table.index[table['flagged']])} shift in one direction as years are added: Mohn's "
            "rho is outside -0.15 to 0.2."
        )
    told = joined(f"{number(rho, 2)} for {name}" for name, rho in table["rho"].items())
    chapter.findings.append(f"With up to {counted(len(result.peels), 'year')} left out, Mohn's rho is {told}.")
    table = table.rename(columns={"rho": "Mohn's rho", "flagged": "Outside -0.15 to 0.2"})
    chapter.table("rho", "The mean relative difference of each shortened fit's last year from the full fit.", table)
    chapter.draw("paths", "The fit without its last years.", result.plot.paths)


def hindcast(result: Hindcast, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Hindcast", ("peels of hindcast",)
    _peels(chapter, result)
    table = result.mase()
    for name, row in table.iterrows():
        verdict = "better" if row["mase"] < 1 else "no better"
        chapter.findings.append(
            f"The model predicts {name} {verdict} than 'no change' does: MASE is {number(row['mase'], 2)}, over "
            f"{counted(int(row['n']), 'prediction')}."
            if row["n"]
            else f"{name} has no value in the years that were predicted."
        )
    table = table.rename(columns={"mase": "MASE", "mase_floored": "MASE, floored", "n": "Predictions"})
    chapter.table("mase", "Mean absolute scaled error (MASE). Below 1 beats 'no change'.", table.rename_axis("index"))
    chapter.draw("index", "Each index, and what the shortened fits predicted.", result.plot.index)


def bootstrap(result: Bootstrap, chapter: Chapter) -> None:
    chapter.title = "Bootstrap"
    _doubt(chapter, result.fit)
    if result.share_at_bound or result.share_failed:
        chapter.notes.append(
            f"{percent(result.share_at_bound)} of the refits ended on a bound, and "
            f"{percent(result.share_failed)} failed."
        )
    table, settings = result.intervals(), result.fit.settings
    msy, status = _estimate(table.loc["msy"], " " + units_of("msy", settings)), _estimate(table.loc["b_over_bmsy"])
    chapter.findings.append(f"Over {counted(len(result.at_bound), 'refit')}, MSY is {msy}, and B / BMSY is {status}.")
    table = table.rename(columns={"lower": "lower 95%", "upper": "upper 95%"}).rename(columns=str.capitalize)
    table["Units"] = [units.removeprefix("1") for units in (units_of(name, settings) for name in table.index)]
    chapter.table("intervals", "Percentile intervals.", table.rename_axis("quantity"))
    chapter.draw("histograms", "The spread of the refits.", result.plot.histograms)
    chapter.set(errors=result.errors, block=result.block)


def profile(result: Profile, chapter: Chapter) -> None:
    name, units = result.quantity, units_of(result.quantity, result.fit.settings)
    chapter.title = f"Likelihood profile of {name}"
    _doubt(chapter, result.fit)
    lower, upper = ("open" if end is None else number(end) for end in (result.lower, result.upper))
    if "open" in (lower, upper):
        chapter.warnings.append(f"The data do not limit {name} on both sides.")
    chapter.findings.append(
        f"{heading(name, units)} is {number(result.estimate)}. The lower end of its {result.level:.0%} interval is "
        f"{lower}, and the upper end is {upper}."
    )
    table = result.to_frame().rename_axis(heading(f"value of {name}", units))
    chapter.table("values", "The objective at each value.", table, shown=False)
    chapter.draw("curve", "The rise of the objective away from the estimate.", result.plot.curve)


def projection(run: ProductionRun, chapter: Chapter) -> None:
    chapter.title = "Production model projection"
    biomass, catch, units = run.biomass(), run.catch(), run.model.units
    iters, years = biomass.sizes["iter"], catch["year"].values
    if emptied := int(run.collapse_year().count()):
        chapter.warnings.append(f"The stock was emptied in {emptied:,} of {counted(iters, 'iteration')}.")
    middle = biomass.median("iter").values
    chapter.findings.append(
        f"Over years {years[0]} to {years[-1]}, {'median ' * (iters > 1)}biomass {moved(middle, units)}. "
        f"The mean catch was {number(catch.mean())} {units} a year."
    )
    table = pd.concat([spread({"Biomass on 1 January": biomass}), spread({"Catch": catch})], axis=1)
    chapter.table("years", "By year.", table)
    chapter.draw("biomass", "Biomass.", run.plot.biomass)
    chapter.draw("catch", "Catch.", run.plot.catch)
    chapter.set(**given_fields(run.model), **{run.rule: run.rule_values})


def batch(result: BatchFit, chapter: Chapter) -> None:
    chapter.title = "Batch of fits"
    count, reliable = len(result.converged), int(result.reliable.sum())
    if reliable < count:
        failed = count - int(result.converged.sum())
        chapter.warnings.append(f"{count - reliable:,} of {counted(count, 'fit')} are not reliable; {failed:,} failed.")
    table = pd.DataFrame(dict(result.estimates)).quantile([0.5, 0.05, 0.95]).T.set_axis(["Median", "5%", "95%"], axis=1)
    chapter.findings.append(
        f"Over the {counted(int(result.converged.sum()), 'fit')} that converged, the median MSY is "
        f"{number(table.loc['msy', 'Median'])} {units_of('msy', result.settings)}."
    )
    table["Units"] = [units_of(name, result.settings).removeprefix("1") for name in table.index]
    chapter.table("estimates", "Estimates over the fits that converged.", table.rename_axis("quantity"))
    chapter.set(**given_fields(result.settings))
