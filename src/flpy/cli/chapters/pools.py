"""Chapters on surplus-production fits, their diagnostics and projections."""

import pandas as pd

from flpy.cli.chapters import fits
from flpy.cli.chapters.parts import Chapter, columns, heading, joined, moved, number, percent, spread
from flpy.core.errors import counted
from flpy.core.records import given_fields
from flpy.production import BatchFit, Bootstrap, Forecast, Hindcast, ProductionRun, Profile, Retrospective
from flpy.production.fit.result import Fit, problem_of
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


def _side(row: pd.Series, above: str, below: str) -> str:
    told = above if row["estimate"] > 1 else below
    return told + (", though the interval includes 1" if row["lower"] < 1 < row["upper"] else "")


def fit(result: Fit, chapter: Chapter) -> None:
    chapter.title = "Production model fit"
    frame, series, settings = result.to_frame(), result.series, result.settings
    last = series.years[-1]
    fits.add_flags(result, chapter)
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
    if priors := [label for *_, label in problem_of(result).priors.values()]:
        chapter.findings[0] += f" It uses a prior on {joined(priors)}."
    chapter.findings[0] = f"{chapter.findings[0]} {series.columns_used()}".strip()
    if result.reliable:
        msy = frame.loc["msy"]
        chapter.findings += [
            f"Biomass at the start of year {last + 1}, relative to that at MSY, is {fits.with_interval(stock)}: "
            f"the stock is {_side(stock, 'above its MSY level', 'below its MSY level')}.",
            f"The harvest rate in year {last}, relative to that at MSY, was {fits.with_interval(rate)}: "
            f"{_side(rate, 'there was overfishing', 'there was no overfishing')}.",
            f"MSY is {fits.with_interval(msy, ' ' + msy['units'])}. The last catch, {number(series.catch[-1])}, was "
            f"{percent(series.catch[-1] / msy['estimate'])} of it.",
        ]
    else:
        chapter.findings.append(
            "No stock status or MSY is stated here. The estimates below serve only to diagnose the fit."
        )
    meanings = [_MEANINGS.get(name.split("[")[0], "").format(last=last, next=last + 1) for name in frame.index]
    table = fits.estimates(frame, reliable=result.reliable)
    table.insert(0, "Meaning", meanings)
    verdict = "" if result.reliable else " This fit is not reliable."
    chapter.table("estimates", f"Estimates.{verdict}", table)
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
    fits.add_doubt(source, chapter)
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


def retrospective(result: Retrospective, chapter: Chapter) -> None:
    names = {"b_over_bmsy": "B / BMSY", "u_over_umsy": "U / UMSY", "ssb": "SSB"}
    fits.add_retrospective(result, result.mohns_rho().rename(index=names), chapter)
    chapter.draw("paths", "The fit without its last years.", result.plot.paths)


def hindcast(result: Hindcast, chapter: Chapter) -> None:
    fits.add_hindcast(result, result.mase(), chapter)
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
    msy, status = (
        fits.with_interval(table.loc["msy"], " " + units_of("msy", settings)),
        fits.with_interval(table.loc["b_over_bmsy"]),
    )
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
