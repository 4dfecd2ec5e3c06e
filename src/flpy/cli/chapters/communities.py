"""Chapters on a community, its runs and its calibration."""

import numpy as np
import pandas as pd

from flpy.cli.chapters.parts import Chapter, columns, joined, moved, number, percent
from flpy.community import Community, CommunityRun
from flpy.community.studies import Calibration, SteadyState
from flpy.core.errors import counted
from flpy.core.records import given_fields
from flpy.fishing import Fleet

_DEPLETED = 0.1
_LARGE_FISH = 40.0
_SPECIES_UNITS = {"linf": "cm", "k": "per year", "l50": "cm", "maturity_slope": "per cm", "weight_a": "g at 1 cm"}


def add_inputs(chapter: Chapter, community: Community, fleet: Fleet | None) -> None:
    """The options and tables of a community and its fleet."""
    chapter.set(**{name: value for name, value in given_fields(community).items() if name not in ("species", "diet")})
    if community.compat:
        chapter.notes.append("compat is set: these numbers reproduce LeMaRns, its known faults included.")
    species = community.to_frame()
    # With every column, the table would not fit a page.
    shared = [name for name in species if len(species) > 1 and species[name].nunique(dropna=False) == 1]
    chapter.set(**{f"{name}, all species": species[name].iloc[0] for name in shared})
    headings = {name: f"{name} ({units})" for name, units in _SPECIES_UNITS.items()}
    chapter.input("Species.", species.drop(columns=shared).rename(columns=headings))
    diet = community.to_dataset()["diet"].to_pandas()
    eaten = [
        ", ".join(prey if weight == 1 else f"{prey} ({weight:g})" for prey, weight in row.items() if weight)
        or "no fish"
        for _, row in diet.iterrows()
    ]
    if (diet == 1).all(axis=None):
        chapter.set(diet="every species may eat every other")
    else:
        chapter.input("Diet. A weight is 1 unless it is shown.", pd.DataFrame({"Predator": diet.index, "Prey": eaten}))
    if fleet is not None:
        chapter.input("Gears. Catchability is F per year at an effort of 1.", fleet.to_frame())


def community(result: Community, chapter: Chapter) -> None:
    chapter.title = "Community"
    linf = result.to_frame()["linf"]
    chapter.findings.append(
        f"{len(result)} species, with asymptotic lengths from {number(linf.min())} to {number(linf.max())} cm, grow "
        f"through {len(result.length_classes())} length classes in {counted(result.steps_per_year, 'step')} a year."
    )
    chapter.draw("diet", "Which species may eat which.", result.plot.diet)
    add_inputs(chapter, result, None)


def projection(run: CommunityRun, chapter: Chapter) -> None:
    chapter.title = "Community projection"
    first, last = run.first_year, run.last_year
    times = np.arange(first, last + 2)
    ssb, biomass, catch = run.ssb(time=times), run.biomass(time=times), run.catch()
    names, (before, after) = np.array(run.community.names), ssb.values[[0, -1]]
    lost = run.numbers(time=[first, last + 1]).sum("length").values < 1
    ratio = np.divide(after, before, out=np.full(len(names), np.nan), where=(before > 0) & ~lost[0])
    if np.array_equal(run.numbers(time=first).values[0], run.community.initial_numbers().values):
        chapter.warnings.append(
            "The run starts from the default size spectrum, which is arbitrary. Its first years, and every comparison "
            "with its start, say little about the community."
        )
    if lost[0].any():
        chapter.covers = ("extinction",)
        chapter.warnings.append(
            f"{joined(names[lost[0]], 25)} had died out before this run began. "
            "Check recruitment, mortality and the diet."
        )
    if (gone := lost[1] & ~lost[0]).any():
        chapter.warnings.append(f"{joined(names[gone], 25)} died out during the run.")
    chapter.findings += _changes(run, names, ratio)
    indicators = {
        f"LFI: share of biomass above {_LARGE_FISH:g} cm": run.lfi(_LARGE_FISH, time=times),
        "Mean maximum length": run.mml(time=times),
        "Typical length": run.tyl(time=times),
    }
    lfi, mml, tyl = (values.values for values in indicators.values())
    chapter.findings.append(
        f"The share of biomass above {_LARGE_FISH:g} cm (LFI) {moved(lfi)}. Mean maximum length "
        f"{moved(mml, 'cm')}, and typical length {moved(tyl, 'cm')}."
    )
    summary = {
        f"SSB, start of {first} (tonnes)": before,
        f"SSB, end of {last} (tonnes)": after,
        "End / start": ratio,
        f"Catch in {last} (tonnes)": catch.values[-1],
        "Mean catch (tonnes per year)": catch.values.mean(axis=0),
    }
    chapter.table(
        "species", "Each species at the start and the end.", pd.DataFrame(summary, pd.Index(names, name="species"))
    )
    by_year = columns({"Total biomass": biomass.sum("species").assign_attrs(units="tonnes"), **indicators})
    by_year = by_year.set_axis(pd.Index(times, name="year"))
    chapter.table("indicators", "Community indicators on 1 January.", by_year)
    yearly = {
        "SSB on 1 January": ssb[:-1].rename(time="year").assign_coords(year=catch["year"]),
        "Biomass on 1 January": biomass[:-1].rename(time="year").assign_coords(year=catch["year"]),
        "Catch": catch,
        "Recruits": run.recruits(),
    }
    chapter.table("years", "Each species by year.", columns(yearly), shown=False)
    chapter.draw("ssb", "Spawning stock biomass (SSB). Each panel has its own scale.", run.plot.ssb, panels=True)
    if catch.any():
        by_gear = columns({"Catch": run.catch_by_gear()})
        chapter.table("catch-by-gear", "Catch by year, gear and species.", by_gear, shown=False)
        chapter.draw("catch", "Catch of each species, by gear.", run.plot.catch_by_gear, panels=True)
    if run.effort().size:
        chapter.draw("effort", "Each gear's effort. F is effort times catchability.", run.plot.effort)
    caption = "Community indicators. The saw teeth come from each year's recruits, which arrive together."
    chapter.draw("indicators", caption, run.plot.indicators)
    chapter.draw("spectrum", "Numbers at length in the last year.", run.plot.spectrum)
    chapter.set(years=range(first, last + 1))
    add_inputs(chapter, run.community, next((p.fleet for p in reversed(run.periods) if p.fleet is not None), None))
    if run.effort().size:
        chapter.input("Effort of each gear (relative).", run.effort().to_pandas())


def _changes(run: CommunityRun, names: np.ndarray, ratio: np.ndarray) -> list[str]:
    first, last = run.first_year, run.last_year
    biomass, catch = run.biomass(time=[first, last + 1]).values.sum(axis=1), run.catch().values
    findings = [f"Over years {first} to {last}, the total biomass of {len(names)} species {moved(biomass, 'tonnes')}."]
    if not np.isnan(ratio).all():
        low, high = np.nanargmin(ratio), np.nanargmax(ratio)
        depleted = [f"{names[i]} ({percent(ratio[i])})" for i in np.argsort(ratio) if ratio[i] < _DEPLETED]
        nobody = "No species that began with fish" if np.isnan(ratio).any() else "No species"
        findings.append(
            f"{len(depleted)} of {len(names)} species ended below {_DEPLETED:.0%} of their starting SSB: "
            f"{joined(depleted)}."
            if depleted
            else f"{nobody} ended below {_DEPLETED:.0%} of its "
            f"starting SSB. The lowest was {names[low]}, at {percent(ratio[low])}."
        )
        ssb = run.ssb(time=np.arange(first, last + 2)).values
        dips = [
            f"{names[i]} ({percent(ssb[:, i].min() / ssb[0, i])} at the start of year {first + ssb[:, i].argmin()})"
            for i in np.flatnonzero((ratio >= _DEPLETED) & (ssb.min(axis=0) < _DEPLETED * ssb[0]))
        ]
        if dips:
            findings.append(f"Below that level for a time, before recovering: {joined(dips)}.")
        if ratio[high] > 1.05:
            findings.append(f"{names[high]} gained most, and ended at {percent(ratio[high])} of its starting SSB.")
    if total := catch[-1].sum():
        top = catch[-1].argmax()
        findings.append(
            f"The catch in year {last} was {number(total)} tonnes, of which {names[top]} gave "
            f"{percent(catch[-1, top] / total)}. The mean over all years was {number(catch.sum(axis=1).mean())} tonnes."
        )
    else:
        findings.append(f"Nothing was caught in year {last}." if catch.any() else "Nothing was caught.")
    return findings


def steady_state(state: SteadyState, chapter: Chapter) -> None:
    chapter.title = "Steady state"
    if not state.converged:
        chapter.warnings.append(f"The community reached no fixed point. {state!r}.")
    if state.extinct:
        chapter.warnings.append(f"{joined(state.extinct, 25)} died out.")
    biomass = state.biomass()
    chapter.findings.append(
        f"After {counted(state.years, 'year')} the total biomass is {number(biomass.sum())} tonnes, and the catch "
        f"{number(state.catch().sum())} tonnes a year. {biomass.idxmax().item()} has the largest biomass."
    )
    values = {"Biomass": biomass, "SSB": state.ssb(), "Catch in a year": state.catch(), "Drift": state.drift}
    chapter.table("species", "Each species on 1 January.", columns(values))
    chapter.draw("approach", "The approach to the steady state.", state.plot.approach)
    chapter.set(effort=state.effort and state.effort.effort, tolerance=state.tolerance)
    add_inputs(chapter, state.community, state.fleet)


def calibration(result: Calibration, chapter: Chapter) -> None:
    chapter.title = "Calibration"
    if not result.converged:
        chapter.warnings.append("The calibration did not converge.")
    if result.unmet:
        missed = joined((f"{quantity} of {species}" for quantity, species in result.unmet), 25)
        chapter.warnings.append(f"These targets were missed by more than {percent(result.tolerance)}: {missed}.")
    if result.at_bound:
        chapter.warnings.append(f"These parameters ended on a bound: {joined(result.at_bound, 25)}.")
    if result.abandoned:
        chapter.warnings.append(f"The targets of {joined(result.abandoned, 25)} were given up.")
    targets = int(result.observed.count())
    chapter.findings.append(
        f"{targets - len(result.unmet)} of {counted(targets, 'target')} are met within {percent(result.tolerance)}. "
        f"The largest error is {percent(abs(result.error).max())}."
    )
    values = {"Observed": result.observed, "Before": result.before, "After": result.modelled, "Error": result.error}
    table = columns(values)
    chapter.table("targets", "Targets. The error is modelled over observed, less 1.", table[table.iloc[:, 0].notna()])
    multipliers = pd.Series(dict(result.multipliers), name="Multiplier").rename_axis("parameter")
    chapter.table("multipliers", "What each fitted parameter was multiplied by.", multipliers.to_frame())
    chapter.draw("fit", "Modelled against observed, before and after.", result.plot.fit)
    chapter.set(effort=result.effort and result.effort.effort)
    add_inputs(chapter, result.original, result.original_fleet)
