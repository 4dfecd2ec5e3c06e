"""Sexes, seasons and areas merged into one yearly stock that has the same numbers, catches and SSB.

Arrays have age first. F and M are the constant rates that give the year's survivors and its catch.
"""

from collections.abc import Mapping

import numpy as np

from flpy.core.arrays import Array, ratio
from flpy.core.errors import InvalidValueError, counted, listing

_ROUNDING_OF_M = 3e-5  # as rates follow from numbers that were printed to six digits
_CELLS, _SEASON = (2, 4), 3  # the axes of an FLQuant: age, year, unit, season, area, iter


def what_is_lost(counts: Mapping[str, int]) -> str:
    """What a user must know of a stock that was merged from several of each of `counts`."""
    parts = [counted(count, noun).replace("sexs", "sexes") for noun, count in counts.items() if count > 1]
    return (
        f"{', '.join(parts)} were merged into one yearly stock. Its past numbers, catches and SSB are exact. But its "
        "M, weights and selectivity reflect each year's mix of those parts, so projections and reference points can "
        "differ from the full model's by 10% or more."
    )


def yearly_rates(source: str, n: Array, survivors: Array, catch: Array, cause: str = "") -> tuple[Array, Array]:
    """F and M, with which `n` leaves `survivors` and Baranov's equation gives `catch`. An error gives the `cause`."""
    z = np.log(ratio(n, survivors, 1.0))
    f = catch * ratio(z, n - survivors, ratio(1.0, n))
    if (z - f < -_ROUNDING_OF_M).any():
        raise InvalidValueError(
            f"{source}: at some age more fish are caught than die, so M would be negative. {cause}The parts of this "
            "stock cannot be merged into one."
        )
    return f, np.maximum(z - f, 0.0)


def output_per_fish(output: Array, n: Array, z: Array, spawning_time: Array | float) -> Array:
    """What each survivor to spawning time must add to SSB for an age to give its `output`."""
    return ratio(output, n * np.exp(-spawning_time * z))


def late_recruits(starts: Array, survivors: Array) -> Array:
    """Recruits that arrive after the first season, from the youngest age's numbers, with season as axis 1."""
    return np.maximum(starts[:, 1:] - survivors[:, :-1], 0).sum(axis=1)


def merge_flstock(source: str, slots: Mapping[str, Array], spawning_season: int | None) -> dict[str, Array]:
    """The vectors (age, year, iter) of a `Stock`, from the six-dimensional slots of an assessed `FLStock`.

    Its `m` and `harvest` are totals for a season. `spawning_season` counts from 1.
    """
    needed = ("stock.n", "stock.wt", "m", "harvest", "mat", "m.spwn", "harvest.spwn")
    if empty := [name for name in needed if name not in slots or np.isnan(slots[name]).all()]:
        raise InvalidValueError(
            f"{source}: its sexes, seasons or areas cannot be merged without {listing(empty)}, since each part is "
            "weighted by its numbers. Fill those slots in R, or choose one part."
        )
    numbers, weight, m, f, mature, m_before, f_before = np.broadcast_arrays(*(slots[name] for name in needed))
    # A cell that has no fish yet is often left empty. A year with no numbers at all is unknown.
    unknown = np.isnan(numbers).all(axis=(*_CELLS, _SEASON))
    numbers = np.nan_to_num(numbers)

    def summed(per_fish: Array | float) -> Array:
        return np.where(numbers > 0, numbers * per_fish, 0.0).sum(axis=_CELLS)  # (age, year, season, iter)

    starts, ends = summed(1.0), summed(np.exp(-m - f))
    n = starts[:, :, 0].copy()
    n[0] += late_recruits(starts[0], ends[0])
    caught = summed(ratio(f, f + m) * -np.expm1(-f - m)).sum(axis=2)
    yearly_f, yearly_m = yearly_rates(source, n, ends[:, :, -1], caught, _gain_between_seasons(starts, ends))
    yearly_f = np.where(np.isnan(caught), np.nan, yearly_f)
    for rate, parts in ((yearly_f, f), (yearly_m, m)):
        np.copyto(rate, parts.sum(axis=_SEASON).mean(axis=(2, 3)), where=n == 0)  # no fish to weight the parts by

    season = _spawning_season(source, np.ravel((mature > 0).any(axis=(0, 1, *_CELLS, 5))), spawning_season)
    output = summed(weight * mature * np.exp(-m * m_before - f * f_before))[:, :, season]
    spawners = summed(mature)[:, :, season]
    within = ratio(summed(mature * m_before)[:, :, season], spawners, m_before[:, :, 0, season, 0])
    time = (season + np.nan_to_num(within)) / numbers.shape[_SEASON]
    vectors = {
        "n": n,
        "f": yearly_f,
        "m": yearly_m,
        "stock_weight": ratio(summed(weight)[:, :, 0], n),
        "spawning_output": output_per_fish(output, n, np.where(time > 0, yearly_f + yearly_m, 0.0), time),
        "m_before_spawning": time,
        "f_before_spawning": time,
    }
    for name in ("n", "stock_weight", "spawning_output"):
        vectors[name] = np.where(unknown, np.nan, vectors[name])
    for part in ("catch", "landings", "discards"):
        vectors |= _merged_catch(part, slots.get(f"{part}.n"), slots.get(f"{part}.wt"), numbers > 0)
    return vectors


def _gain_between_seasons(starts: Array, ends: Array) -> str:
    """What to say if fish that are not recruits appear from nowhere, as when F was set but never applied."""
    gains = np.nan_to_num(ratio(starts[1:, :, 1:], ends[1:, :, :-1]))
    if (gain := gains.max(initial=0)) < 1.01:
        return ""
    return (
        f"Its numbers do not follow from its F and M: a season starts with {gain:.3g} times the last one's survivors. "
    )


def _spawning_season(source: str, has_mature: np.ndarray, given: int | None) -> int:
    seasons = (np.flatnonzero(has_mature) + 1).tolist() or [1]
    if (given is None and len(seasons) > 1) or given not in (None, *seasons):
        raise InvalidValueError(
            f"{source}: fish are mature in season {listing(seasons)}; say in which of those SSB is counted, as in "
            f"spawning_season={seasons[0]}.",
            field="spawning_season",
        )
    return (given or seasons[0]) - 1


def _merged_catch(part: str, numbers: Array | None, weight: Array | None, has_fish: np.ndarray) -> dict[str, Array]:
    """An unknown catch of a cell that has fish leaves the whole unknown."""
    if numbers is None or np.isnan(numbers).all():
        return {}
    axes = (*_CELLS, _SEASON)
    numbers = np.where(np.isnan(numbers) & ~has_fish & has_fish.any(axis=axes, keepdims=True), 0.0, numbers)
    total = numbers.sum(axis=axes)
    if weight is None or np.isnan(weight).all():
        return {f"{part}_n": total}
    known = np.isfinite(weight)
    plain_mean = ratio(np.where(known, weight, 0.0).sum(axis=axes), known.sum(axis=axes), np.nan)
    mean = ratio(np.where(numbers > 0, numbers * weight, 0.0).sum(axis=axes), total, plain_mean)
    return {f"{part}_n": total, f"{part}_weight": mean}
