"""A report's numbers, catches and spawning output, merged over sexes, growth patterns, seasons, areas and fleets."""

import re
from typing import Any, NamedTuple

import numpy as np

from flpy.core.arrays import Array, ratio
from flpy.core.errors import FileError, InvalidValueError, listing
from flpy.io.formats.merging import late_recruits, output_per_fish, what_is_lost, yearly_rates
from flpy.io.formats.synthesis.report import Report, Table, number

_CLOSE = 1e-3
_LARGEST_SCALING = 0.02
_RETAINED = re.compile(r"\sret\s", re.IGNORECASE)
_WEIGHTS_AND_OUTPUT = re.compile(r"\s*(fecund|bodywt)\s", re.IGNORECASE)


class Population(NamedTuple):
    """The vectors (age, year) of a `Stock`, and what the user must be told about them."""

    ages: range
    years: range
    vectors: dict[str, Any]
    notes: list[str]


def definition(report: Report, start: str) -> list[str] | None:
    """The words after the label of the first definition that begins with `start`."""
    count = len(start.split())
    lines = (words for words in report.definitions if " ".join(words[:count]).lower().startswith(start))
    return next((words[count:] for words in lines), None)


class _Cells:
    """Numbers by year, season, morph and age. Areas share their morphs' biology, so they are summed at once."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.series = report.table("TIME_SERIES", "area").where("era", "time")
        table = report.table("NUMBERS_AT_AGE", "area").where("era", "time")
        if not (self.series.rows and table.rows):
            raise FileError(f"{report.source}: it has no years of the era TIME. Is the run complete?")
        years = self.series.labels("yr")
        self.years = range(years.min(), years.max() + 1)
        self.durations = np.array([number(report.source, w) for w in definition(report, "season_durations") or "1"])
        self.morphs, first_rows = np.unique(table.labels("morph"), return_index=True)
        self.sexes = table.labels("sex")[first_rows]
        self.areas = len(set(self.series.words("area")))
        self.shape = (len(self.years), len(self.durations), len(self.morphs), table.n_ages)
        self._starts, middles = table.where("beg/mid", "b"), table.where("beg/mid", "m")
        self._n, halfway = self._starts.at_age(), middles.at_age()
        if self._n.shape != halfway.shape or len(self.series.rows) != self.areas * self.shape[0] * self.shape[1]:
            raise FileError(f"{report.source}: some years or seasons lack their rows; the report is cut short.")
        self._half_survival = ratio(halfway, self._n)
        self.n = self.summed(self._starts, self._n)

    def places(self, table: Table) -> tuple[np.ndarray, ...]:
        """The year, season and morph of each row, as positions."""
        years, seasons, morphs = table.labels("yr") - self.years[0], table.labels("seas") - 1, table.labels("morph")
        if not (np.isin(morphs, self.morphs).all() and ((seasons >= 0) & (seasons < self.shape[1])).all()):
            raise FileError(f"{table.source}: it has a morph or season that NUMBERS_AT_AGE lacks.")
        return years, seasons, np.searchsorted(self.morphs, morphs)

    def summed(self, table: Table, values: Array) -> Array:
        """The rows' `values` summed into their places."""
        if values.shape[1] != self.shape[3]:
            raise FileError(f"{table.source}: it has other ages than NUMBERS_AT_AGE.")
        rows = np.ravel_multi_index(self.places(table), self.shape[:3])
        cells = (rows[:, None] * self.shape[3] + np.arange(self.shape[3])).ravel()
        return np.asarray(np.bincount(cells, values.ravel(), np.prod(self.shape)), float).reshape(self.shape)

    def after(self, share: float) -> Array:
        """The numbers that are alive after a share of each season."""
        return self.summed(self._starts, self._n * self._half_survival ** (2 * share))

    def carried_forward(self, table: Table, *, skip_zeros: bool = False) -> Array:
        """A vector that is printed only for the years in which it changes. It is NaN until its first."""
        places, values = self.places(table), table.at_age()
        kept = (places[0] >= 0) & (places[0] < self.shape[0]) & (values.any(axis=1) | (not skip_zeros))
        rows = np.full(self.shape[:3], -1)
        rows[tuple(place[kept] for place in places)] = np.flatnonzero(kept)
        printed_in = np.where(rows >= 0, np.arange(self.shape[0])[:, None, None], 0)
        rows = np.take_along_axis(rows, np.maximum.accumulate(printed_in), axis=0)
        return np.vstack([values, np.full(self.shape[3], np.nan)])[rows]

    def printed(self, *columns: str) -> Array:
        """Columns of the time series, added together and over the areas, by year and season."""
        total = np.zeros(self.shape[:2])
        places = self.series.labels("yr") - self.years[0], self.series.labels("seas") - 1
        for column in columns:
            np.add.at(total, places, self.series.numbers(column))
        return total


def _times(source: str, numbers: Array, per_fish: Array) -> Array:
    product = np.where(numbers > 0, numbers * per_fish, 0.0)
    if np.isnan(product).any():
        raise FileError(f"{source}: some fish have no weight or fecundity. Ask for detailed output in starter.ss.")
    return product


def population_of(report: Report) -> Population:
    """One yearly stock with the report's numbers, biomass, catches and spawning output."""
    cells = _Cells(report)
    counts = {"sex": len(set(cells.sexes)), "season": cells.shape[1], "area": cells.areas}
    counts["growth group"] = len(cells.morphs) // counts["sex"]
    notes = [what_is_lost(counts)] if max(counts.values()) > 1 else []
    by_age = report.table("AGE_SELEX", "factor", is_row=lambda line: bool(_WEIGHTS_AND_OUTPUT.match(line)))
    biomass = _biomass(cells)
    starts, ends = cells.n.sum(axis=2), cells.after(1).sum(axis=2)
    n, survivors = starts[:, 0].T.copy(), ends[:, -1].T
    first = int(not starts[..., 0].any())  # recruits may settle in the year after spawning
    if first:
        n[1] += late_recruits(starts[..., 1], ends[..., 1])
    else:
        n[0] = cells.printed("recruit_0").sum(axis=1)
    _check_cohorts(report.source, n[first:], survivors[first:], cells.years)
    vectors = _catches(cells, by_age.where("factor", "bodywt"), notes)
    f, m = yearly_rates(report.source, n, survivors, vectors["landings_n"] + vectors["discards_n"])
    output, time = _spawning(cells, by_age.where("factor", "fecund"), biomass, notes)
    vectors |= {"n": n, "f": f, "m": m, "stock_weight": ratio(biomass[:, 0].sum(axis=1).T, n)}
    vectors["spawning_output"] = output_per_fish(output, n, f + m, time)
    timing = {"m_before_spawning": time, "f_before_spawning": time}
    return Population(range(first, len(n)), cells.years, {k: v[first:] for k, v in vectors.items()} | timing, notes)


def _biomass(cells: _Cells) -> Array:
    if cells.report.has("BIOMASS_AT_AGE"):
        table = cells.report.table("BIOMASS_AT_AGE", "area").where("beg/mid", "b").where("era", "time")
        return cells.summed(table, table.at_age())
    table = cells.report.table("MEAN_BODY_WT(BEGIN)", "morph")
    return _times(table.source, cells.n, cells.carried_forward(table, skip_zeros=True))


def _check_cohorts(source: str, n: Array, survivors: Array, years: range) -> None:
    aged = survivors[:-1, :-1].copy()
    aged[-1] += survivors[-1, :-1]
    gap = np.abs(aged - n[1:, 1:]) - _CLOSE * n[1:, 1:] - 1e-12 * n[:, 1:].sum(axis=0)
    if (gap > 0).any():
        raise InvalidValueError(
            f"{source}: the survivors of {years[np.argmax(gap.max(axis=0) > 0)]} do not make the next year's "
            "numbers, so this model cannot be merged into one yearly stock. Do recruits settle at several ages?"
        )


def _catches(cells: _Cells, weights: Table, notes: list[str]) -> dict[str, Array]:
    report = cells.report
    dead_rows = report.table("CATCH_AT_AGE", "area").where("era", "time")
    kept_rows = dead_rows._replace(rows=[])
    if "type" in dead_rows.columns:
        dead_rows = dead_rows.where("type", "dead")
        if report.has("DISCARD_AT_AGE"):
            kept_rows = report.table("DISCARD_AT_AGE", "area", is_row=lambda line: bool(_RETAINED.search(line)))
            kept_rows = kept_rows.where("era", "time")
    totals, flat = np.zeros((4, cells.shape[3], cells.shape[0])), []
    for fleet in (column.partition("_")[2] for column in cells.series.columns if column.startswith("dead(b):")):
        dead, kept = (cells.summed(own := rows.where("fleet", fleet), own.at_age()) for rows in (dead_rows, kept_rows))
        dead_b, kept_b, dead_n, kept_n = (
            cells.printed(f"{name}:_{fleet}") for name in ("dead(b)", "retain(b)", "dead(n)", "retain(n)")
        )
        if not np.allclose(dead.sum(axis=(2, 3)), dead_n, rtol=0.01, atol=1e-6 * dead_n.max()):
            raise FileError(f"{dead_rows.source}: the catches of fleet {fleet} do not add up to those of TIME_SERIES.")
        kept = np.minimum(kept, dead)
        by_age = np.abs(kept.sum(axis=(2, 3)) - kept_n) <= _CLOSE * dead_n
        share = np.minimum(ratio(kept_n, dead_n), 1.0)
        if (~by_age & (share < 1 - 1e-5)).any():
            flat.append(int(fleet))
        landed = np.where(by_age[..., None, None], kept, dead * share[..., None, None])
        weight = cells.carried_forward(weights.where("fleet", fleet))
        discarded_b = _scaled(_times(weights.source, dead - landed, weight), np.maximum(dead_b - kept_b, 0))
        landed_b = _scaled(_times(weights.source, landed, weight), dead_b - discarded_b.sum(axis=(2, 3)))
        for total, part in zip(totals, (landed, dead - landed, landed_b, discarded_b), strict=True):
            total += part.sum(axis=(1, 2)).T
    if flat:
        notes.append(
            f"The report does not give the discards of fleet {listing(flat)} by age, so the same share of every age "
            "is taken as discarded."
        )
    landings, discards, landed_b, discarded_b = totals
    return {
        "landings_n": landings,
        "discards_n": discards,
        "landings_weight": ratio(landed_b, landings, np.nan),
        "discards_weight": ratio(discarded_b, discards, np.nan),
    }


def _scaled(values: Array, totals: Array) -> Array:
    """The printed weights are those of all selected fish, not of the kept or the discarded ones."""
    return values * ratio(totals, values.sum(axis=(2, 3)))[..., None, None]


def _spawning(cells: _Cells, fecundity: Table, biomass: Array, notes: list[str]) -> tuple[Array, float]:
    """Spawning output (age, year), and the share of the year that comes before spawning."""
    report, printed = cells.report, cells.printed("spawnbio")
    season = int(np.argmax(np.nansum(printed, axis=0)))
    printed, duration = printed[:, season], cells.durations[season]
    per_fish = np.fmax.reduce(cells.carried_forward(fecundity), axis=1)  # it is printed for one season only
    per_fish[:, cells.sexes != 1] = 0
    males = [column for column in cells.series.columns if column.startswith("malespawnbio_gp")]
    if males:
        females = [column for column in cells.series.columns if column.startswith(("spawnbio_gp", "spbio_gp"))]
        worth = ratio((printed - cells.printed(*females)[:, season]).sum(), cells.printed(*males)[:, season].sum())
        per_fish[:, cells.sexes != 1] = worth * ratio(biomass, cells.n)[:, season, cells.sexes != 1]
    per_fish[..., 0] = 0  # a year's recruits come after its spawning

    def output_at(time: float) -> Array:
        return _times(fecundity.source, cells.after(time / duration)[:, season], per_fish).sum(axis=1).T

    def excess(time: float, share: float = 1.0) -> float:
        return float(np.median(ratio(share * output_at(time).sum(axis=0), printed, 1.0))) - 1

    as_share, as_years = (
        definition(report, "spawn_timing_in_season"),
        definition(report, "spawntiming as frac. of year"),
    )
    time = number(report.source, (as_share or as_years or "0")[0])
    female = report.parameters.get("fracfemale_gp_1", 1.0) if len(set(cells.sexes)) == 1 else 1.0
    share = female if abs(excess(time, female)) <= _CLOSE else 1.0
    if not (as_share or as_years) and excess(0, share) > _CLOSE and excess(duration, share) < 0:
        from scipy.optimize import brentq

        time = brentq(excess, 0, duration, args=(share,), xtol=1e-6)
    output = share * output_at(time)
    scale = ratio(printed, output.sum(axis=0), np.where(printed > 0, np.nan, 1.0))
    if not np.isfinite(scale).all():
        raise FileError(f"{report.source}: its SpawnBio is missing, or does not follow from its numbers and fecundity.")
    if (np.abs(scale - 1) > _LARGEST_SCALING).any():
        worst = np.abs(scale - 1).argmax()
        notes.append(
            f"Numbers times fecundity miss the printed SpawnBio by up to {abs(1 / scale[worst] - 1):.0%} (in "
            f"{cells.years[worst]}), and were scaled to match it."
        )
    # Stock Synthesis prints a share of the season, and yet uses it as years.
    return output * scale, float(cells.durations[:season].sum() + time * (duration if as_share else 1))
