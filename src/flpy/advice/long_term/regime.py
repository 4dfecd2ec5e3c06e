"""The years of biology and of fishing from which the long simulation draws."""

from typing import NamedTuple

import numpy as np

from flpy.advice.assessed import speaking_of
from flpy.core.arrays import Array, Mask, ratio
from flpy.core.axes import describe
from flpy.core.errors import InvalidValueError, collected, warn
from flpy.stock.gaps import place, runs
from flpy.stock.projection import recent
from flpy.stock.vectors import Vectors


class Regime(NamedTuple):
    """The tables (year, row, age) that `kernel` describes, and whether the last age is a plus group."""

    biology: Array
    fishery: Array
    plus_group: bool


def regime(
    owner: str,
    stock: Vectors,
    biology_years: range,
    fishery_years: range,
    *,
    constant_biology: bool = False,
    constant_fishery: bool = False,
    as_msy: bool = False,
) -> Regime:
    """The tables of a stock with one iteration. A value that is unknown takes the mean of its age."""
    with collected(), speaking_of("fishery_years"):  # the means only fill gaps here, and `_filled` says which
        means = recent.means_over(owner, stock, biology_years, fishery_years, fishery_years)
    share, notes = means["discard_share"], list[str]()
    means["catch_weight"] = (1 - share) * means["landings_weight"] + share * means["discards_weight"]
    years, fished = stock.window(biology_years[0], biology_years[-1]), means["selectivity"] > 0

    def by_year(name: str, matters: Mask | bool = True) -> Array:
        values = _filled(years, name, means[name], matters, notes)
        if as_msy and name == "landings_weight":  # it mends these only where the catch weight is 0 too
            values = np.where(((years[name] == 0) & (years["catch_weight"] > 0))[..., 0], 0.0, values)
        return values.mean(axis=1, keepdims=True) if constant_biology else values

    m, catch_weight = by_year("m"), by_year("catch_weight", fished)
    landings_weight = by_year("landings_weight", fished & (share < 1))
    output = by_year("spawning_output") if "spawning_output" in means else by_year("maturity") * by_year("stock_weight")
    early_m = np.exp(-m * means["m_before_spawning"])
    plus_group = stock.plus_group or as_msy
    if plus_group and not m[-1].all():
        raise InvalidValueError(f"{owner}: M is 0 in the plus group, so it grows without limit when it is not fished.")
    selectivity, landed, early_share = _fishery(owner, stock, fishery_years, means, constant_fishery, notes)
    if notes:
        warn(f"{owner}: the simulation {'; it '.join(notes)}.", "gaps")
    return Regime(
        _table(m, output * early_m, catch_weight, landings_weight, output, early_m),
        _table(selectivity, landed, selectivity * early_share),
        plus_group,
    )


def _table(*rows: Array) -> Array:
    return np.ascontiguousarray(np.array(np.broadcast_arrays(*rows)).transpose(2, 0, 1))


def _full(years: Vectors, values: np.ndarray) -> np.ndarray:
    return np.broadcast_to(values[..., 0], (len(years.ages), len(years.years)))


def _filled(years: Vectors, name: str, stand_in: Array, matters: Mask | bool, notes: list[str]) -> Array:
    """A vector (age, year), with the mean of the other years for what is unknown, and for a weight of 0."""
    values = _full(years, years[name])
    usable = recent.is_usable(name, values)
    mean = ratio(np.where(usable, values, 0).sum(axis=1, keepdims=True), usable.sum(axis=1, keepdims=True), stand_in)
    if (mended := ~usable & (values != mean) & matters).any():
        where = place(mended[..., None], years.ages, years.years)
        is_zero = bool((mended & (values == 0)).any())
        notes.append(f"takes {name} {where} from other years, since it is unknown{' or 0' * is_zero}")
    return np.where(usable, values, mean)


def _fishery(
    owner: str, stock: Vectors, span: range, means: dict[str, Array], is_constant: bool, notes: list[str]
) -> tuple[Array, Array, Array]:
    """Selectivity and the landed share (age, year), and the share of F before spawning (age, 1)."""
    years = stock.window(span[0], span[-1])
    early = _filled(years, "f_before_spawning", means["f_before_spawning"], True, notes).mean(axis=1, keepdims=True)
    pattern = _full(years, years["selectivity"])
    level = pattern[stock.fbar_rows].mean(axis=0)
    usable = (level > 0) & ~np.isnan(pattern).any(axis=0)
    if not usable.any():
        raise InvalidValueError(
            f"{owner}: none of the years {describe(span)} has a pattern of F; choose other fishery_years.",
            field="fishery_years",
        )
    if not usable.all():
        notes.append(f"leaves out the fishery of {runs(np.array(span)[~usable])}, whose F is 0 or unknown")
    selectivity = pattern[:, usable] / level[usable]
    discarded = _full(years, years["discard_share"])
    if (unknown := np.isnan(discarded) & usable).any() and (stock["discard_share"] > 0).any():
        where = place(unknown[..., None], years.ages, years.years)
        notes.append(f"takes the discarded share {where} from other years, since it is unknown")
    discarded = np.where(np.isnan(discarded), means["discard_share"], discarded)[:, usable]
    if not is_constant:
        return selectivity, 1 - discarded, early
    caught = np.nan_to_num(_full(years, years["catch_n"]))[:, usable]
    mean = ratio((caught * discarded).sum(axis=1), caught.sum(axis=1), discarded.mean(axis=1))
    return selectivity.mean(axis=1, keepdims=True), 1 - mean[:, None], early
