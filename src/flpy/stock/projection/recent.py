"""Where a stock's future begins: the biology of its last years."""

import numpy as np

from flpy.core.arrays import Array, Mask, ratio
from flpy.core.axes import describe
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError, warn
from flpy.stock.fields import AgeStructured, vectors_of
from flpy.stock.gaps import place, runs
from flpy.stock.projection.plausibility import NEARLY_CLOSED, warn_of_slips
from flpy.stock.vectors import Vectors

_NEARLY_ALIKE = 0.05  # of the peak of selectivity
_LOW_F = 0.5  # of the highest mean F among the years that are averaged
_TRACE = 0.01  # of the catch at an age
_OWN_PARENTS = 0.001  # the share of unfished SSB that age 0 may have
_WHOLE = np.ones((1, 1))


def mean_vectors(owner: str, stock: Vectors, recent_years: int, *, as_flbrp: bool = False) -> dict[str, Array]:
    """Each vector (age, iter) averaged over the last years. Selectivity is 0 where no year was fished.

    Values that are unknown, sizes of 0, and years that were filled with 0 are left out. One warning says which, if
    they could have mattered.
    `as_flbrp` scales each year's F before averaging, where no year had a low F and that gives nearly the same pattern.
    """
    years = _RecentYears(owner, stock, check_whole(owner, "recent_years", recent_years))
    return _means(years, years, years, as_flbrp)


def means_over(owner: str, stock: Vectors, biology: range, selectivity: range, discards: range) -> dict[str, Array]:
    """As `mean_vectors`, with years of their own for biology, for selectivity and for the discarded share."""
    spans = {
        span: _RecentYears(owner, stock.window(stock.years[0], span[-1]), len(span))
        for span in dict.fromkeys((biology, selectivity, discards))
    }
    return _means(spans[biology], spans[selectivity], spans[discards], False)


def _means(
    years: "_RecentYears", fishing: "_RecentYears", discarding: "_RecentYears", as_flbrp: bool
) -> dict[str, Array]:
    owner, stock = years.owner, years.stock
    special = ("selectivity", "discard_share", "landings_weight", "discards_weight")
    names = [name for name in (*stock.biology_names, "catch_length") if name in stock and name not in special]
    means = {name: years.mean(name) for name in names}
    if "selectivity" in stock:
        means["selectivity"] = fishing.selectivity(as_flbrp)
    fished = means["selectivity"] > 0 if "selectivity" in means else _WHOLE > 0
    share = means["discard_share"] = discarding.discard_share(fished)
    means["landings_weight"] = years.mean("landings_weight", fished * (1 - share), means["stock_weight"])
    means["discards_weight"] = years.mean("discards_weight", fished * share, means["landings_weight"])
    for each in dict.fromkeys((years, fishing, discarding)):
        if each.notes:
            warn(f"{owner}: the means of {describe(each.recent.years)} leave out {'; '.join(each.notes)}.", "gaps")
    warn_of_slips(owner, years.recent, means)
    return means


class _RecentYears:
    """Means over a stock's last years, and notes of what they leave out."""

    def __init__(self, owner: str, stock: Vectors, count: int) -> None:
        self.owner, self.stock, self.recent = owner, stock, stock.last_years(count)
        self.notes: list[str] = []

    def mean(self, name: str, part: Array = _WHOLE, stand_in: Array | None = None) -> Array:
        """The mean of the usable values. An age that has none takes its latest earlier one, or else `stand_in`.

        `part` is the share of each age's catch to which the vector applies.
        """
        values, matters = self.recent[name], part > 0
        usable = is_usable(name, values)
        if usable.all():
            return values.mean(axis=1)
        # Files hold a weight of 0, or none, where there were no fish to weigh.
        numbers = self.recent.get("n" if name == "stock_weight" else name.replace("_weight", "_n"))
        odd = ~usable & matters[:, None]
        if name.endswith("_weight") and numbers is not None:
            # A trace of fish at a weight of 0 stays in, as in FLR.
            usable = usable | ((values == 0) & (numbers > 0) & (part < _TRACE)[:, None])
            odd = odd & ~usable & ((numbers != 0) | ~usable.any(axis=1, keepdims=True))
        mean, lacking = _mean_where(values, usable), ~usable.any(axis=1)
        earlier, has_earlier = _latest(self.stock[name], is_usable(name, self.stock[name]))
        unknown = np.isnan(values).any(axis=1) & lacking & ~has_earlier
        # A weight that has always been 0 is meant, as for the youngest age on 1 January.
        odd = odd & ~(lacking & ~has_earlier & ~unknown)[:, None]
        if unknown.any() and stand_in is None:
            raise InvalidValueError(
                f"{self.owner}: {name} is unknown in every year at ages {self._ages(unknown)}; "
                f"give it with stock.evolve({name}=...).",
                field=name,
            )
        borrowed = lacking & has_earlier & (matters | np.isnan(values).any(axis=1))
        if odd.any():
            kinds = {"unknown": np.isnan(values), "0": values == 0}
            why = " or ".join(word for word, cells in kinds.items() if (cells & odd).any())
            note = f"{name} {place(odd, self.recent.ages, self.recent.years)}, which is {why}"
            if (borrowed & matters).any():
                note += f" (ages {self._ages(borrowed & matters)} take their latest earlier value)"
            if (unknown & matters).any():
                other = "stock_weight" if name == "landings_weight" else "landings_weight"
                note += f" (ages {self._ages(unknown & matters)} take {other})"
            self.notes.append(note)
        return np.where(unknown, 0.0 if stand_in is None else stand_in, np.where(borrowed, earlier, mean))

    def selectivity(self, as_flbrp: bool) -> Array:
        """F is averaged before it is scaled, so that a year with almost no fishing has almost no say."""
        recent, rows = self.recent, self.recent.fbar_rows
        pattern = recent.given.get("selectivity")
        name = "f" if pattern is None else "selectivity"
        known = _whole_years(recent[name])
        if not known.any(axis=1).all():
            raise InvalidValueError(
                f"{self.owner}: none of the years {describe(recent.years)} has {name} at every age, so the pattern of "
                "fishing is unknown. Raise recent_years, or give one with stock.evolve(selectivity=...).",
                field="recent_years",
            )
        if not known.all():
            self.notes.append(f"{name} {place(~known, recent.ages, recent.years)}, which is unknown")
        own = np.zeros((1, 1))
        if pattern is not None:
            level = pattern[rows].mean(axis=0)
            pattern = ratio(pattern, level)
            own = _mean_where(pattern, known & (level > 0))
            if pattern.shape[1] == 1 or "f" not in recent:
                return own
            # A projection stores the pattern that F had, which is no pattern of the user's own.
            level = recent["f"][rows].mean(axis=0)
            if not np.allclose(ratio(recent["f"], level, pattern), pattern, equal_nan=True):
                return own
        f = _mean_where(recent["f"], _whole_years(recent["f"]))
        mean = ratio(f, f[rows].mean(axis=0), own)
        if not as_flbrp:
            return mean
        level = recent["f"][rows].mean(axis=0)
        scaled = _mean_where(ratio(recent["f"], level), known & (level > 0)) if pattern is None else own
        # The young are many, so a change in their F that is small beside the peak can still move MSY by a tenth.
        has_low_year = ((level > 0) & (level < _LOW_F * np.fmax.reduce(level))).any(axis=0)
        alike = np.abs(scaled - mean).max(axis=0) <= _NEARLY_ALIKE * mean.max(axis=0)
        return np.where(alike & ~has_low_year, scaled, mean)

    def discard_share(self, fished: Mask) -> Array:
        """The mean of the years that had a catch. What little a closed fishery takes is no guide."""
        recent, share = self.recent, self.recent["discard_share"]
        unknown = np.isnan(share)
        usable = had_catch(recent) & ~unknown
        if "f" in recent and share.shape[1] > 1:
            level = recent.mean_f(recent["f"])
            closed = usable & (level > 0) & (level < NEARLY_CLOSED * np.fmax.reduce(level))
            closed &= (usable & ~closed).any(axis=1, keepdims=True)
            usable = usable & ~closed
            if (closed & ~np.isclose(share, _mean_where(share, usable)[:, None], atol=1e-3)).any():
                years = runs(np.array(recent.years)[closed.any(axis=(0, 2))])
                self.notes.append(f"the discarded share in {years}, when the fishery was nearly closed")
        mean = _mean_where(share, usable)
        if not unknown.any():
            return mean
        whole = self.stock["discard_share"]
        earlier, has_earlier = _latest(whole, had_catch(self.stock) & ~np.isnan(whole))
        lacking = unknown.any(axis=1) & ~usable.any(axis=1)
        if (whole > 0).any() or (lacking & ~has_earlier & fished).any():
            note = f"the discarded share {place(unknown, recent.ages, recent.years)}, which is unknown"
            if (lacking & has_earlier).any():
                note += f" (ages {self._ages(lacking & has_earlier)} take their latest earlier value)"
            if (lacking & ~has_earlier).any():
                note += f" (at ages {self._ages(lacking & ~has_earlier)} all of the catch counts as landed)"
            self.notes.append(note)
        return np.where(lacking, earlier, mean)

    def _ages(self, cells: Mask) -> str:
        return runs(np.array(self.stock.ages)[cells.any(axis=-1)])


def is_usable(name: str, values: Array) -> Mask:
    """Where a vector (age, ...) holds data, and not a gap or a 0 that fills one."""
    if name.endswith(("_weight", "_length")):
        return values > 0
    # Files fill a year without data with 0, and no stock has a year in which no age dies or spawns.
    is_filled = (values == 0).all(axis=0) if name in ("m", "maturity", "spawning_output") else False
    return ~(np.isnan(values) | is_filled)


def _whole_years(values: Array) -> Mask:
    return ~np.isnan(values.sum(axis=0, keepdims=True))


def _mean_where(values: Array, usable: Mask) -> Array:
    values, usable = np.broadcast_arrays(values, usable)
    return ratio(np.where(usable, values, 0.0).sum(axis=1), usable.sum(axis=1))


def _latest(values: Array, usable: Mask) -> tuple[Array, Mask]:
    """The last usable value of each age and iteration, or 0; and whether there is one."""
    values, usable = np.broadcast_arrays(values[:, ::-1], usable[:, ::-1])
    latest = np.take_along_axis(values, usable.argmax(axis=1, keepdims=True), axis=1)[:, 0]
    found = usable.sum(axis=1) > 0
    return np.where(found, latest, 0.0), found


def had_catch(stock: Vectors) -> Mask:
    """Where the discarded share means something: a year without catch at an age says nothing about it."""
    if "discard_share" not in stock.given and ("landings_n" in stock.given or "discards_n" in stock.given):
        return stock["landings_n"] + stock["discards_n"] != 0
    return _WHOLE[None] > 0


def check_fished(owner: str, selectivity: Array | None) -> None:
    """Raise unless there is a pattern of F (age, ...) to fish with."""
    if selectivity is None or not selectivity.any(axis=0).all():
        raise InvalidValueError(
            f"{owner}: the stock's recent years have no F at the ages of mean F, so its selectivity is unknown. "
            "Raise recent_years, or give one with stock.evolve(selectivity=...)."
        )


def check_recruitment_age(owner: str, stock: Vectors | AgeStructured, mature_weight: Array) -> None:
    """Raise if recruits of age 0 would be their own parents, by more than the trace that a smooth ogive leaves."""
    if stock.ages[0] > 0 or not mature_weight[0].any():
        return
    m = (stock if isinstance(stock, Vectors) else vectors_of(stock))["m"]
    m, output = (np.fmax.reduce(values.reshape(len(values), -1), axis=1) for values in (m, mature_weight))
    unfished = output * np.exp(m - np.cumsum(m))
    if not (share := ratio(unfished[0], unfished.sum(), 1.0)) <= _OWN_PARENTS:
        raise InvalidValueError(
            f"{owner}: maturity at age 0 is above 0, and that age makes up {share:.1%} of unfished SSB. But recruits "
            "of age 0 come from the same year's SSB and cannot be part of it; set it to 0, or spawning_output if the "
            "stock has that."
        )
