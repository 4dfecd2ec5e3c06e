"""Telling which columns of a table are indices of biomass, by their headings and by their values.

A wrong column fits without complaint: dates look like a stock that never changes, and effort like one that grows when
it is fished. So whatever is in doubt is named in an error, and the user settles it with `indices`.
"""

import itertools
import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from flpy.core.arrays import Array, Positions
from flpy.core.labels import name_key, option_key

_YEAR = ({"year", "years", "yr", "yrs"}, {"timec", "fishingyear"})
_CATCH = ({"catch", "catches"}, {"ct", "obsc"})
_STOCK = {"stock", "stocks", "stockid", "stockcode", "stockname", "stockkeylabel", "fishstock", "species"}


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_WITH_CATCH = _set("total tot annual in t mt kt kg lb lbs tonnes tons ton thousand")
_TIMES = _set("year years yr time times timing date dates")
_RATES = _set("per rate rates")
_GEARS = _set("trawl longline")  # these head a fleet's catches as often as its index
_CATCH_RATES = _set("cpue lpue cpua")
_INDICES = (_RATES | _GEARS | _CATCH_RATES) | _set(
    "index indices idx ind i survey surveys biomass abundance density bt ssb tsb acoustic egg ibts bts bits"
)
# A heading with one of these words is of something else. Those of the second set count only at its start or end.
_OTHERS = {
    "errors or limits": (
        _set(
            "se cv sd sem rse pse sdev stderr stdev stdevfac variance err error errors erreur sigma lcl ucl lci uci "
            "lwr upr uncertainty precision quantile percentile"
        ),
        _set("std var lower upper low high lo hi ci max"),
    ),
    "times": (
        _set("date dates datum fecha dato timing doy jday julian yday"),
        _TIMES | _set("month months day week start"),
    ),
    "effort": (
        _set("effort efforts eff esfuerzo esforço esforco sforzo aufwand innsats kwdays kwd traplifts fishers"),
        _set("days hours hrs hooks pots traps nets"),
    ),
    "catches": (
        _set(
            "landings landed retained discard discards discarded released bycatch tac quota desembarques descartes "
            "capturas captures débarquements debarquements rejets anlandungen fangst landinger"
        ),
        _set("catch catches yield"),
    ),
    "counts": (_set("nobs records vessels boats hauls tows sets shots trips stations samples"), _set("n vessel")),
    "labels": (_set("iter unnamed rownames"), _set("id row code")),
    "something other than biomass": (
        _set("recruitment recruits fbar exploitation mortality temperature sst latitude longitude price lbar"),
        _set("harvest temp depth lat lon nao"),
    ),
}
_PHRASES = {
    "errors or limits": r"(?<![a-z])([ul]9[05]|[qp](0?25|975|0?5|95)(?!\d))|(?<!\d)(2\.5|97\.5|9[05]) ?%",
    "something other than biomass": (
        r"(mean|average|avg)[ _.]?(len|weight|wt|age|size|f\b)(?!.*(per|/))|fmsy|harvest.?rat"
    ),
}
_CAUGHT = _set("landings landed retained capturas captures fangst")  # per unit of effort, these are an index
_GLUED = _set("cpue index survey log total fishing n")  # as in cpuecv, logse, totaleffort and nhauls
_CUTS = (str.removeprefix, str.removesuffix)
_WHOLE_HEADINGS = {
    "f": "fishing mortality",
    "rec": "recruitment",
    "e": "effort",
    "das": "effort",
    "quarter": "times",
    "season": "times",
    "area": "labels",
}
_RAW = _set("geom geomean nominal unstandardised unstandardized")
# A year's step in a count of years, months, yyyymm, days, yyyyddd, yyyymmdd and seconds.
_STEPS = (1, 12, 100, 365.25, 1000, 10_000, 365.25 * 86_400)
_FEWEST_TO_COMPARE = 6
_LEAST_AGREEMENT = 0.3  # as a correlation of logarithms
_MOST_PARTS = 40


def words(heading: str) -> list[str]:
    """The words of a heading, so that `cpueSE`, `cpue_se` and `CPUE (se)` are alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading.replace("/", " per "))
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def year_columns(headings: Iterable[object]) -> list[str]:
    """The headings that stand for the year."""
    return _first_found(headings, _YEAR)


def catch_columns(headings: Collection[object]) -> list[str]:
    """The headings that stand for the whole catch, such as `ct` or `Total catch (t)`."""
    wordy = [str(name) for name in headings if set(words(str(name))) - _WITH_CATCH in ({"catch"}, {"catches"})]
    return _first_found(headings, _CATCH) or wordy


def stock_columns(headings: Iterable[object]) -> list[str]:
    """The headings that say which stock a row is for."""
    return _first_found(headings, [_STOCK - {"species"}, _STOCK])


def _first_found(headings: Iterable[object], spellings: Iterable[set[str]]) -> list[str]:
    names = [str(name) for name in headings]
    return next(filter(None, ([name for name in names if option_key(name) in some] for some in spellings)), [])


def error_column(index: str) -> str:
    """The one heading under which a table holds the standard errors of the log of an index."""
    return f"index_se[{index}]"


def times_of(index: str, headings: Iterable[str], alone: bool) -> list[str]:
    """The headings of an index's times: `year.index1` for `index1`, `timeI` for `obsI`, or `time` for a lone one."""
    own = option_key(index)
    stems = {own, own.removeprefix("obs")} | ({""} if alone else set())
    spellings = {text for stem in stems for word in _TIMES for text in (word + stem, stem + word)}
    return [name for name in headings if name != index and re.sub(r"[\[\]()]", "", option_key(name)) in spellings]


def are_times(values: Array, years: Positions) -> bool:
    """Whether values are years with a fraction, such as 1991.125, of their own rows or of about the same period."""
    seen = ~np.isnan(values)
    given, own = values[seen], years[seen]
    own = own[~np.isnan(own)]
    if not given.size or not np.isfinite(given).all():
        return False
    if given.size == own.size and (np.abs(given - own - 0.5) <= 1.5).all() and (given.size > 2 or own.min() > 1000):
        return True
    first, last = np.nanmin(years), np.nanmax(years)
    return bool(first > 1000 and given.size > 2 and first - 40 <= given.min() and given.max() <= last + 20)


def is_headed_as_index(name: str) -> bool:
    """Whether a heading has a word such as index, survey or CPUE."""
    return bool(set(words(name)) & _INDICES)


def heading_doubt(name: str) -> str | None:
    """What a heading says that its column is, if that is not an index."""
    if not name:
        return "has no heading"
    parts = words(name)
    is_rate = not _RATES.isdisjoint(parts)
    measured = parts[: parts.index("per")] if "per" in parts else parts  # kg per hour is no effort
    inner = {*measured, *(cut(word, glued) for word in measured for glued in _GLUED for cut in _CUTS)}
    for kind, (anywhere, at_ends) in _OTHERS.items():
        is_error = kind == "errors or limits"
        found = {*parts[:1], *parts[-1:]} & (anywhere | at_ends) if is_error or not is_rate else set()
        found |= (inner | set(parts if is_error else ())) & anywhere
        if kind == "effort" and _CATCH_RATES.isdisjoint(parts) and not is_rate:
            found |= inner & at_ends
        found -= _CAUGHT if is_rate else set()
        if found or (kind in _PHRASES and re.search(_PHRASES[kind], name.lower())):
            return f"is headed as {kind}"
    return f"is headed as {_WHOLE_HEADINGS[name_key(name)]}" if name_key(name) in _WHOLE_HEADINGS else None


def doubts(columns: Mapping[str, Array], years: Positions, catch: Array, vouched: Collection[str]) -> dict[str, str]:
    """Why each doubtful column may not be an index. Those `vouched` for came with their own times or errors."""
    found = {name: doubt for name, v in columns.items() if (doubt := _dates(v, years) or heading_doubt(name))}
    found |= {name: "adds up with others to the catch" for name in parts_of(catch, columns) if name not in found}
    rest = {name: values for name, values in columns.items() if name not in found and (values > 0).any()}
    named = {name for name in rest if name in vouched or _is_named(name, rest)}
    for name, values in rest.items():
        others = {other: theirs for other, theirs in rest.items() if other != name}
        if name in vouched:
            continue
        if set(words(name)) & _INDICES <= _GEARS and _is_share_of(catch, values, others):
            found[name] = "follows the catch, as landings and discards do"
        elif not others:
            continue
        elif {*words(name), option_key(name)} & _RAW:
            found[name] = "is headed as a catch rate before it was standardised"
        elif np.nanmin(values) == np.nanmax(values) and (values > 0).sum() > 2:
            found[name] = "never changes"
        elif name not in named and (doubt := _value_doubt(values, catch, others, named)):
            found[name] = doubt
    return {name: found[name] for name in columns if name in found}


def _is_named(name: str, headings: Iterable[str]) -> bool:
    """Whether a heading says that it is of an index. Beside `cpue`, `cpue_x` may only be something about that one."""
    own = set(words(name))
    bases = [base for other in headings if (base := set(words(other))) & _INDICES and base < own]
    return all((own - base) & _INDICES for base in [set(), *bases])


def _is_share_of(catch: Array, values: Array, others: Mapping[str, Array]) -> bool:
    """Whether values stay within the catch, and follow it more closely than they follow any other column."""
    own, catches = _logs(values), _logs(catch)
    if (own > catches + 0.01).any() or not (own > catches + np.log(0.05)).any():
        return False
    alike = np.nanmax([0.6, *(_correlation(own, _logs(theirs)) for theirs in others.values())])
    return _correlation(own, catches) > (alike if others else 0.9)


def parts_of(total: Array, columns: Mapping[str, Array]) -> list[str]:
    """Two or more columns that add up to `total` to within 1% in nearly every year. A gap adds nothing."""
    known = np.isfinite(total) & (total > 0)
    if len(columns) < 2 or not known.any():
        return []
    shares = np.nan_to_num(np.array([values[known] for values in columns.values()]).T, posinf=0, neginf=0)
    shares /= total[known, None]
    # Neighbours are tried as well, since a short table, or one with a slip, defeats least squares.
    places = np.arange(len(columns))
    runs = [(first <= places) & (places <= last) for last in places[:_MOST_PARTS] for first in range(last)]
    for chosen in (np.abs(np.linalg.lstsq(shares, np.ones(len(shares)))[0] - 1) < 0.2, *runs):
        chosen = chosen & (shares.max(axis=0) > 0.01)
        if chosen.sum() > 1 and np.mean(np.abs(shares @ chosen - 1) < 0.01) > 0.8:
            return [name for name, is_part in zip(columns, chosen, strict=True) if is_part]
    return []


def _dates(values: Array, years: Positions) -> str | None:
    seen = np.isfinite(values)
    if are_times(values, years):
        return "holds dates"
    given, own = values[seen], years[seen]
    is_long = len(given) >= _FEWEST_TO_COMPARE
    for step, counted in itertools.product(_STEPS, (own, own % 100)) if len(given) >= 3 else ():
        if np.ptp(given / step - counted) < (1 if is_long else 1e-9):
            return "rises in step with the year, as dates or row numbers do"
    if is_long and (given % 100 == own % 100).all():
        return "ends in the year, as dates do"
    return None


def _value_doubt(values: Array, catch: Array, others: Mapping[str, Array], named: Collection[str]) -> str | None:
    """What a column's values suggest, where its heading says nothing and it is not the only candidate."""
    own, catches = _logs(values), _logs(catch)
    if _whole(values) and not all(_whole(theirs) and other not in named for other, theirs in others.items()):
        return "holds only whole numbers, as counts and effort do"
    if _spread(own - catches) < 0.05 < _spread(catches) / 4:
        return "follows the catch, as landings do"
    for other, theirs in others.items():
        logs, same_years = _logs(theirs), np.array_equal(np.isnan(values), np.isnan(theirs))
        alike = _correlation(own, logs)
        if _spread(own + logs - catches) < 0.02 < _spread(logs) or _correlation(catches - own, logs) > max(0.9, alike):
            return f"is about the catch divided by {other!r}, as effort is"
        if same_years and np.nanmax(values) <= 1 and alike < 0.5 and (other in named or np.nanmax(theirs) > 1):
            return f"is at most 1 in the very years of {other!r}, and does not follow it, as its errors would be"
        if same_years and other in named and _spread(own - logs) < 0.06 < _spread(logs) / 3:
            return f"is nearly a multiple of {other!r}, as its limits or errors would be"
        if _spread(own) < 0.03 and _spread(logs + 0 * own) > 5 * _spread(own):
            return f"hardly changes, while {other!r} does"
    agreements = {other: _correlation(own, _logs(theirs)) for other, theirs in others.items() if other in named}
    if agreements and all(alike < _LEAST_AGREEMENT for alike in agreements.values()):
        return f"is not headed as an index, and does not rise and fall with {next(iter(agreements))!r}"
    return None


def _logs(values: Array) -> Array:
    return np.log(np.where((values > 0) & (values < np.inf), values, np.nan))


def _whole(values: Array) -> bool:
    return bool((values == np.round(values))[~np.isnan(values)].all())


def _spread(values: Array) -> float:
    """The standard deviation; NaN, which fails every comparison, if there are too few values to tell."""
    known = values[np.isfinite(values)]
    return float(known.std()) if known.size >= _FEWEST_TO_COMPARE else np.nan


def _correlation(first: Array, second: Array) -> float:
    both = np.isfinite(first + second)
    if both.sum() < 10 or not np.ptp(first[both]) * np.ptp(second[both]):
        return np.nan
    return float(np.corrcoef(first[both], second[both])[0, 1])
