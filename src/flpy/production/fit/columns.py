"""Telling which columns of a table are indices of biomass, by their headings and by their values.

A wrong column fits without complaint: dates look like a stock that never changes, and effort like one that grows when
it is fished. So whatever is in doubt is named in an error, and the user settles it with `indices`.
"""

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
_INDICES = _RATES | _set(
    "index indices idx ind i cpue lpue cpua survey surveys biomass abundance density bt ssb tsb acoustic trawl "
    "longline egg ibts bts bits"
)
# A heading that begins or ends with one of these words is of something else.
_OTHERS = {
    "errors or limits": _set(
        "se cv sd stderr stdev stdevfac std var variance err error errors sigma lower upper low high lo hi lcl ucl "
        "lci uci ci lwr upr"
    ),
    "times": _TIMES | _set("month months day doy week"),
    "effort": _set("effort efforts days hours hooks kwdays"),
    "catches": _set("catch catches landings discards bycatch yield tac quota"),
    "counts": _set("n nobs records vessel vessels boats hauls tows sets shots trips stations samples"),
    "labels": _set("iter unnamed id row rownames code"),
    "something other than biomass": _set(
        "recruitment recruits fbar harvest mortality temperature temp sst depth lat lon latitude longitude price"
    ),
}
_WHOLE_HEADINGS = {"f": "fishing mortality", "quarter": "times", "season": "times", "area": "labels"}
_RAW = _set("geom geomean nominal unstandardised unstandardized")
# A year's step in a count of years, months, yyyymm, days, yyyyddd, yyyymmdd and seconds.
_STEPS = (1, 12, 100, 365.25, 1000, 10_000, 365.25 * 86_400)
_FEWEST_TO_COMPARE = 6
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
    parts = words(name)
    ends = {*parts[:1], *parts[-1:]}
    if not name:
        return "has no heading"
    for kind, known in _OTHERS.items():
        if ends & known and (kind == "errors or limits" or not _RATES & set(parts)):
            return f"is headed as {kind}"
    return f"is headed as {_WHOLE_HEADINGS[name_key(name)]}" if name_key(name) in _WHOLE_HEADINGS else None


def doubts(columns: Mapping[str, Array], years: Positions, catch: Array, vouched: Collection[str]) -> dict[str, str]:
    """Why each doubtful column may not be an index. Those `vouched` for came with their own times or errors."""
    found = {name: doubt for name, v in columns.items() if (doubt := _dates(v, years) or heading_doubt(name))}
    found |= {name: "adds up with others to the catch" for name in parts_of(catch, columns) if name not in found}
    rest = {name: values for name, values in columns.items() if name not in found and (values > 0).any()}
    named = {name for name in rest if name in vouched or is_headed_as_index(name)}
    for name, values in rest.items():
        others = {other: theirs for other, theirs in rest.items() if other != name}
        if not others or name in vouched:
            continue
        if {*words(name), option_key(name)} & _RAW:
            found[name] = "is headed as a catch rate before it was standardised"
        elif np.nanmin(values) == np.nanmax(values) and (values > 0).sum() > 2:
            found[name] = "never changes"
        elif name not in named and (doubt := _value_doubt(values, catch, others, named)):
            found[name] = doubt
    return {name: found[name] for name in columns if name in found}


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
    for step in _STEPS if seen.sum() >= 3 else ():
        drift = np.ptp(values[seen] / step - years[seen])
        if drift < (1 if seen.sum() >= _FEWEST_TO_COMPARE else 1e-9):
            return "rises in step with the year, as dates or row numbers do"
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
