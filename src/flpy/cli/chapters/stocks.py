"""Chapters on age-structured stocks."""

import numpy as np
import pandas as pd

from flpy.cli.chapters.parts import Chapter, heading, joined, moved, number, spread
from flpy.core.errors import collected, counted
from flpy.stock import Equilibrium, LifeHistory, RecruitmentFit, Stock
from flpy.stock.stock import doubts_of

_MEDIANS = "Numbers are medians over {:,} iterations."


def stock(result: Stock, chapter: Chapter) -> None:
    chapter.title = f"Stock {result.name}" if result.name not in (None, "stock") else "Stock"
    series = {"Catch": result.catch()}
    if result.n is not None and result.f is not None:
        mean_f = "Mean F at ages {} to {}".format(*result.fbar_ages)
        series = {"SSB": result.ssb(), mean_f: result.fbar(), **series, "Recruits": result.recruits()}
        if missed := int(result.unreachable().sum()):
            chapter.warnings.append(
                f"The target was out of reach in {counted(missed, 'projected year')}, over all iterations."
            )
        chapter.draw("summary", "Recruits, SSB, catch and mean F.", result.plot.summary)
    else:
        chapter.notes.append("This stock has no numbers or F, and so no SSB: it holds the data for an assessment.")
        chapter.draw("catch", "Catch.", result.plot.catch)
    for label, values in list(series.items())[:3]:
        path = values.dropna("year").median("iter").to_series()
        units = str(values.attrs["units"]).replace("1/year", "per year")
        chapter.findings.append(
            f"{label} {moved(path.to_numpy(), units)} between years {path.index[0]} and {path.index[-1]}. It was "
            f"highest in year {path.idxmax()}, at {number(path.max())}."
            + f" It is unknown in {counted(len(result.years) - len(path), 'year')}."
            * (len(path) < len(result.years))
            if len(path)
            else f"{label} is unknown in every year."
        )
    chapter.warnings += doubts_of(result)
    if len(gaps := result.gaps()):
        chapter.table("gaps", "Unknown values.", gaps, shown=False)
    if result.iters > 1:
        chapter.findings.append(_MEDIANS.format(result.iters))
    chapter.table("years", "Yearly totals.", spread(series))
    chapter.set(ages=result.ages, years=result.years, iters=result.iters, plus_group=result.plus_group)
    chapter.set(recruitment=result.recruitment, life_history=result.life_history)


def life_history(fish: LifeHistory, chapter: Chapter) -> None:
    chapter.title = "Life history"
    middle = {name: float(np.median(value)) for name, value in fish.parameters.items()}
    chapter.findings.append(
        f"The fish grows towards {number(middle['linf'])} cm with k = {number(middle['k'])} per year. Half are mature "
        f"at {number(middle['l50'])} cm, or age {number(middle['a50'])}."
    )
    if fish.derived:
        chapter.notes.append(f"These were derived or are defaults: {joined(fish.derived, 25)}.")
    if fish.iters > 1:
        chapter.findings.append(_MEDIANS.format(fish.iters))
    data = fish.to_dataset()
    labels = [heading(name, data[name].attrs.get("units") if name in data else None) for name in middle]
    table = {"Parameter": labels, "Value": list(middle.values()), "Given": [name in fish.given for name in middle]}
    chapter.table("parameters", "Parameters.", pd.DataFrame(table))
    chapter.draw("at-age", "Length, weight, maturity and natural mortality at age.", fish.plot.at_age)
    chapter.set(natural_mortality=fish.natural_mortality, recruitment=fish.recruitment, selectivity=fish.selectivity)


def equilibrium(model: Equilibrium, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Equilibrium", ("reference points",)
    with collected():
        points = model.reference_points()
    chapter.warnings += model.doubts
    if missing := [name for name, f in points["f"].to_pandas().iterrows() if f.isna().any()]:
        chapter.notes.append(f"These points do not exist, in some iterations or all: {joined(missing)}.")
    middle = points.to_dataframe().groupby("point").median()
    for name in ("msy", "f0.1"):
        if name in middle.index and not np.isnan(middle.loc[name, "f"]):
            told = (f"{number(middle.loc[name, key])} {points[key].attrs['units']}" for key in ("landings", "ssb"))
            chapter.findings.append(
                f"At {name.upper()}, mean F is {number(middle.loc[name, 'f'])} per year, landings are "
                + ", and SSB is ".join(told)
                + "."
            )
    if model.iters > 1:
        chapter.findings.append(_MEDIANS.format(model.iters))
    labels = {"f": "Mean F", "landings": "Landings", "ssb": "SSB"}
    chapter.table("reference-points", "Reference points.", spread({text: points[key] for key, text in labels.items()}))
    chapter.draw(
        "curves", "Equilibrium curves.", model.plot.per_recruit if model.recruitment is None else model.plot.curves
    )
    chapter.draw("at-age", "The vectors at age.", model.plot.at_age)
    chapter.set(ages=model.ages, fbar_ages=model.fbar_ages, plus_group=model.plus_group, recruitment=model.recruitment)


def recruitment_fit(fit: RecruitmentFit, chapter: Chapter) -> None:
    chapter.title, chapter.covers = "Stock-recruit fit", ("recruitment",)
    chapter.warnings += fit.doubts
    chapter.findings.append(
        f"About the {type(fit.curve).__name__} curve, {counted(len(fit.years), 'year')} of log recruitment have "
        f"a standard deviation of {number(fit.recruitment_sd.median(), 2)} and an autocorrelation of "
        f"{number(fit.recruitment_rho.median(), 2)}."
    )
    if fit.iters > 1:
        chapter.findings.append(_MEDIANS.format(fit.iters) + " The figures show the first.")
    chapter.table("parameters", "Parameters, and measures of fit.", fit.to_frame())
    chapter.draw("curve", "Recruits against SSB.", fit.plot.curve)
    chapter.draw("residuals", "Log residuals.", fit.plot.residuals)
