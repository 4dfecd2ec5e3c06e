"""Chapters on many runs of a community: scenarios, optima and ensembles."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from flpy.cli.chapters.communities import add_inputs
from flpy.cli.chapters.parts import Chapter, columns, heading, joined, number, percent, spread
from flpy.community.studies import Ensemble, EnsembleRun, NashEquilibrium, ScenarioStudy, YieldCurves
from flpy.community.studies.msy.equilibria import NashEquilibria, doubts_of, games_of
from flpy.community.studies.msy.game import Game
from flpy.community.studies.msy.results import ConditionalMsy
from flpy.core.errors import counted

_BEST = 10
_SETTING = {"species": ("F", "per year"), "gear": ("Effort", "")}  # what a player sets, and its units
_NEAR_TIE = 0.9
_MOST_ROWS = 500_000  # of the table by scenario and species; the saved result has it all
_LABELS = {"ssb": "SSB", "relative_ssb": "SSB / unfished SSB", "biomass": "Biomass", "catch": "Catch in a year"}


def _left_out(chapter: Chapter, failed: tuple[int, ...]) -> None:
    if failed:
        chapter.warnings.append(
            f"{counted(len(failed), 'member')} could not be run and are left out: {joined(failed)}."
        )


def scenarios(study: ScenarioStudy, chapter: Chapter) -> None:
    chapter.title = "Effort scenarios"
    recipe, efforts, members = study.recipe, study.effort().to_pandas(), study.ensemble is not None
    _left_out(chapter, study.failed)
    if study.unfished_ssb is not None and (gone := study.unfished_ssb.to_series().eq(0)).any():
        chapter.covers = ("extinction",)
        chapter.warnings.append(
            f"{joined(gone.index[gone], 25)} died out without fishing, so risk means little for them."
        )
    values = {
        "Total catch": study.total_catch().assign_attrs(units="tonnes per year"),
        "Stocks at risk": study.stocks_at_risk().assign_attrs(units=""),
        "LFI": study.lfi(),
        "Typical length": study.tyl(),
        "Mean maximum length": study.mml(),
    }
    outcomes = columns({name: v.mean("member", keep_attrs=True) if members else v for name, v in values.items()})
    catch, risk, lfi = (outcomes.iloc[:, column] for column in range(3))
    extremes = " to ".join(dict.fromkeys(map(number, (risk.min(), risk.max()))))
    chapter.findings.append(
        f"{counted(len(study), 'scenario')} of {counted(recipe.years, 'year')} put {extremes} of "
        f"{len(study.community)} stocks at risk, that is, below "
        f"{percent(study.risk_threshold)} of unfished SSB."
        + (f" All figures are means over {counted(len(study.ensemble), 'member')}." if study.ensemble else "")
    )

    def told(scenario: Hashable) -> str:
        levels = ", ".join(f"{gear}={effort:g}" for gear, effort in efforts.loc[scenario].items())
        return f"{number(catch[scenario])} tonnes a year, in scenario {scenario} (efforts: {levels})"

    safest = catch[risk == risk.min()].idxmax()
    largest = risk[catch == catch.max()].idxmin()  # of scenarios that tie, the safest
    chapter.findings.append(f"The largest catch is {told(largest)}. Stocks at risk there: {number(risk[largest])}.")
    if safest != largest:
        fewest = "no stock" if risk.min() == 0 else "the fewest stocks"
        chapter.findings.append(f"The largest catch with {fewest} at risk is {told(safest)}.")
    chapter.findings += _drivers(efforts, {"the number of stocks at risk": risk, "the large fish indicator": lfi})
    at_risk = study.at_risk().mean([dim for dim in study.at_risk().dims if dim != "species"]).to_series()
    at_risk = at_risk.sort_values(ascending=False, kind="stable")
    if at_risk.any():
        often = at_risk[at_risk > 0].head(3)
        names = joined(f"{name} ({percent(share)})" for name, share in often.items())
        chapter.findings.append(f"Most often at risk, as a share of the runs: {names}.")

    table = pd.concat([efforts.add_prefix("Effort of "), outcomes], axis=1)
    when = "the last year" if recipe.average_years == 1 else f"the last {recipe.average_years} years"
    legend = f"Values are means over {when}. LFI is the share of biomass above {recipe.lfi_threshold:g} cm."
    few = len(table) <= 3 * _BEST
    chapter.table("scenarios", f"Every scenario. {legend}", table, shown=few)
    if not few:
        best = table.loc[catch.groupby(risk.round()).idxmax()].head(_BEST)
        chapter.table("best", f"The scenario with the largest catch at each number of stocks at risk. {legend}", best)
    chapter.table("risk", "How often each stock is at risk.", at_risk.to_frame("Share of runs at risk"))
    if study.at_risk().size <= _MOST_ROWS:
        kept = {label: study.summaries[name] for name, label in _LABELS.items() if name in study.summaries}
        by_species = columns(kept | {"At risk": study.at_risk()})
        chapter.table("species", "Each species in each scenario.", by_species, shown=False)
    varied = int((efforts.nunique() > 1).sum())
    if varied:
        chapter.draw("boxes", "Outcomes by each gear's effort, over all efforts of the others.", study.plot.boxes)
        caption = "Total catch against stocks at risk, for every scenario."
        chapter.draw("yield-against-risk", caption, study.plot.yield_against_risk)
    if varied > 1 and not few:
        chapter.draw("risk-map", "Stocks at risk, by the two gears that matter most.", study.plot.risk_map)
    chapter.set(years=recipe.years, average_years=recipe.average_years, risk_threshold=study.risk_threshold)
    chapter.set(lfi_threshold=recipe.lfi_threshold, seed=study.ensemble.seed if study.ensemble else None)
    add_inputs(chapter, study.community, study.fleet)


def _drivers(efforts: pd.DataFrame, outcomes: dict[str, pd.Series]) -> list[str]:
    """The gear that matters most to each outcome. Only a full factorial keeps the gears' effects apart."""
    levels = efforts.nunique()
    if (levels > 1).sum() < 2 or np.prod(levels.to_numpy(float)) != len(efforts) or efforts.duplicated().any():
        return []
    findings = []
    for name, outcome in outcomes.items():
        means = {gear: outcome.groupby(efforts[gear]).mean() for gear in efforts}
        effects = {gear: means[gear].max() - means[gear].min() for gear in efforts}
        largest = max(effects.values())
        gears = [gear for gear in efforts if effects[gear] >= _NEAR_TIE * largest]
        if any(number(means[gear].max()) == number(means[gear].min()) for gear in gears):
            continue
        told = {}
        for gear in gears:
            ends = means[gear].loc[sorted((means[gear].idxmin(), means[gear].idxmax()))]
            told[gear] = " and ".join(f"{number(mean)} at an effort of {effort:g}" for effort, mean in ends.items())
        if len(gears) == 1:
            findings.append(f"{gears[0]} has the largest effect on {name}, whose mean is {told[gears[0]]}.")
        else:
            each = " ".join(f"By {gear}, the mean is {text}." for gear, text in told.items())
            findings.append(f"{joined(gears)} share the largest effect on {name}, to within a tenth. {each}")
    return findings


def _payoff(game: Game) -> str:
    return "yield" if game.prices is None else "value"


def optimum(result: ConditionalMsy | NashEquilibrium, chapter: Chapter) -> None:
    game, best = result.game, pd.Series(result.best, result.game.players)
    what, units = _SETTING[game.by]
    chapter.title, chapter.covers = "Conditional FMSY", ("optimum",)
    ranges = result.ranges()
    values = {
        what: result.effort.assign_attrs(units=units).rename(gear=game.by) if game.by == "species" else result.effort,
        "Lower end of range": ranges["lower"],
        "Upper end of range": ranges["upper"],
        f"{_payoff(game).capitalize()} in year {game.years}": result.payoff,
        "On a bound": result.at_bound,
    }
    if isinstance(result, NashEquilibrium):
        chapter.title = "Nash equilibrium"
        _nash(result, chapter)
    if bound := game.named(result.at_bound):
        chapter.warnings.append(
            f"{len(bound)} of {len(best)} values are on a bound, and so are no true optimum: {joined(bound, 25)}. "
            f"Widen the bounds to see whether the {_payoff(game)} peaks beyond them."
        )
    tied = {name: joined(best.index[best == value], 4) for name, value in (("low", best.min()), ("high", best.max()))}
    highest = f"{number(best.max())} {units}".rstrip()
    chapter.findings.append(
        f"{what} ranges from {number(best.min())} ({tied['low']}) to {highest} ({tied['high']}), "
        f"with a median of {number(best.median())}."
        if best.nunique() > 1
        else f"{what} is {highest} for {joined(best.index)}."
    )
    caption = f"Each optimum, and the range that gives at least 95% of its {_payoff(game)} while the others are held."
    chapter.table("optima", caption, columns(values))
    chapter.draw("ranges", caption, result.plot.ranges)
    chapter.draw("yield-curves", "Each yield curve, with the others held.", result.plot.yield_curves)
    _add_rules(chapter, game, result.tolerance)


def _add_rules(chapter: Chapter, game: Game, tolerance: float) -> None:
    what, units = _SETTING[game.by]
    chapter.set(by=game.by, years=game.years, tolerance=tolerance)
    limits = pd.DataFrame(game.bounds, pd.Index(game.players, name=game.by))
    chapter.input(
        "Bounds.", limits.set_axis([heading(f"{end} {what}", units) for end in ("Lowest", "Highest")], axis=1)
    )
    if game.prices is not None:
        chapter.set(prices=dict(zip(game.community.names, game.prices.tolist(), strict=True)))
    add_inputs(chapter, game.community, game.fleet if game.by == "gear" else None)


def _nash(result: NashEquilibrium, chapter: Chapter) -> None:
    game, rounds = result.game, counted(result.rounds, "round")
    gain = (
        f"the most that any {game.by} could gain by moving alone is {percent(result.max_gain)} of its {_payoff(game)}"
    )
    if result.converged:
        chapter.findings.append(f"The search converged in {rounds}: within the bounds, {gain}.")
    else:
        chapter.warnings.append(f"The search did not converge in {rounds}, so this is no equilibrium: {gain}.")
    catch = result.catch()
    chapter.findings.append(
        f"The total catch in year {game.years} is {number(catch.sum())} tonnes; {catch.idxmax().item()} gives most, "
        f"{number(catch.max())} tonnes."
    )
    values = {"F at full selectivity": result.f, "Catch": catch, "SSB": result.ssb(), "Biomass": result.biomass()}
    table = columns(values).reindex(catch["species"].values).rename_axis("species")
    chapter.table("species", f"Each species in year {game.years}. Stocks are those at its end.", table)


def equilibria(result: NashEquilibria, chapter: Chapter) -> None:
    game, members = games_of(result).rules, counted(len(result), "member")
    chapter.title, chapter.covers = "Nash equilibria", ("optimum",)
    _left_out(chapter, result.failed)
    chapter.warnings += [f"{doubt[0].upper()}{doubt[1:]}." for doubt in doubts_of(result)]
    low, middle, high = map(number, result.catch().sum("species").to_series().quantile([0.05, 0.5, 0.95]))
    chapter.findings += [
        f"Each of {members} has its own equilibrium. The search converged in {int(result.converged.sum()):,}, and the "
        f"most that any {game.by} could gain by moving alone is {percent(float(result.max_gain.max()))} of its "
        f"{_payoff(game)}.",
        f"The total catch in year {game.years} has a median of {middle} tonnes, with 90% of members from {low} to "
        f"{high}.",
    ]
    if game.by == "gear":
        values = {"Effort": result.effort, _payoff(game).capitalize(): result.payoff}
        chapter.table("gears", f"Each gear in year {game.years}, over the members.", spread(values, "member"))
    f = result.f.reindex(species=list(game.community.names), fill_value=0.0)
    values = {"F at full selectivity": f, "Catch": result.catch(), "SSB": result.ssb()}
    caption = f"Each species in year {game.years}, over the members. Stocks are those at its end."
    chapter.table("species", caption, spread(values, "member"))
    chapter.table("members", "Each member's equilibrium.", result.to_frame(), shown=False)
    chapter.draw("spread", "The equilibrium over the members.", result.plot.spread, level=0.9)
    _add_rules(chapter, game, result.tolerance)


def yield_curves(curves: YieldCurves, chapter: Chapter) -> None:
    chapter.title = "Yield curves"
    payoff, game = curves.payoff, curves.game
    rising = game.named(payoff.values.argmax(axis=1) == payoff.sizes["point"] - 1)
    chapter.findings.append(
        f"{len(payoff) - len(rising)} of {counted(len(payoff), 'curve')} peak below the upper bound."
        + (f" Still rising there: {joined(rising)}." if rising else "")
    )
    label = "F" if game.by == "species" else "Effort"
    chapter.table(
        "curves", "The curves.", columns({label: curves.effort, _payoff(game).capitalize(): payoff}), shown=False
    )
    chapter.draw("yield-curves", "Each yield curve, with the others held.", curves.plot.yield_curves)
    add_inputs(chapter, game.community, game.fleet if game.by == "gear" else None)


def ensemble(result: Ensemble, chapter: Chapter) -> None:
    chapter.title = "Ensemble"
    members = result.to_frame()
    chapter.findings.append(f"{counted(len(result), 'member')} differ in {joined(members.columns)}.")
    if result.rejected:
        failures = joined(f"{count:,} for {test}" for test, count in result.rejected.items())
        chapter.findings.append(f"These are the members that passed the filters. Rejected: {failures}.")
    chapter.table("members", "The members' parameters.", members, shown=len(members) <= 30)
    chapter.draw("parameters", "How many members have each value.", result.plot.parameters)
    add_inputs(chapter, result.community, None)


def ensemble_run(run: EnsembleRun, chapter: Chapter) -> None:
    chapter.title = "Ensemble projection"
    _left_out(chapter, run.failed)
    count = len(run.ensemble)
    chapter.findings.append(f"This run has {counted(count, 'member')}, with any that a filter rejects afterwards.")
    for label, values, units in (("Total catch", run.total_catch(), " tonnes a year"), ("The LFI", run.lfi(), "")):
        low, middle, high = map(number, values.to_series().quantile([0.05, 0.5, 0.95]))
        chapter.findings.append(f"{label} has a median of {middle}{units}, with 90% of members from {low} to {high}.")
    lost = (run.ssb() < 1).sum("member").to_series()
    names = joined(f"{name} in {times:,}" for name, times in lost[lost > 0].items())
    chapter.findings.append(
        f"Of {counted(count, 'member')}, SSB ends below 1 tonne for {names}."
        if names
        else f"Every species ends with at least 1 tonne of SSB in all {counted(count, 'member')}."
    )
    kept = {label: run.summaries[name] for name, label in _LABELS.items() if name in run.summaries}
    chapter.table("species", "Each species at the end, over the members.", spread(kept, "member"))
    chapter.draw("ssb", "Each species' SSB over the members.", run.plot.ssb)
    chapter.set(years=run.recipe.years, seed=run.ensemble.seed)
    chapter.input("The members' parameters.", run.ensemble.to_frame())
    add_inputs(chapter, run.ensemble.community, None)
