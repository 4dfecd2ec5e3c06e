"""Settings worked out for one set of ages and series: which parameters there are, and which cell uses which."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from flpy.assessment.groups import Group, Groups, holds, read_group, written
from flpy.assessment.model.data import Data, Series
from flpy.assessment.model.parameters import KINDS, kind_of
from flpy.assessment.settings import DEFAULT_SERIES, OWNER, CatchAtAgeSettings, SeriesSettings
from flpy.core.arrays import Array, Positions
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError, listing, unknown_name, within
from flpy.core.labels import name_key, option_key

NONE = -1  # the key of a cell that has no such parameter
_ABSOLUTE = "absolute"
T = TypeVar("T")


class YearlyKey(NamedTuple):
    """A parameter that serves some years and ages of one series."""

    key: int
    series: int
    group: Group


def settings_by_series(settings: CatchAtAgeSettings, names: Sequence[str]) -> list[SeriesSettings]:
    """The settings of the catch, and then of each of the surveys with these names."""
    given = settings.surveys
    if any(isinstance(key, int) for key in given):
        if len(given) != len(names):
            raise InvalidValueError(
                f"{OWNER}: the settings are for {len(given)} surveys, and the data have {len(names)}: "
                f"{listing(names)}. Give the surveys that they were written for, in the same order.",
                field="surveys",
            )
        return [settings.catch, *(given[number] for number in range(1, len(names) + 1))]
    by_key = {name_key(name): one for name, one in given.items()}
    for name in given:
        if name_key(name) not in map(name_key, names):
            advice = "If these settings are SAM's, pass your surveys to read_sam_settings, in the order of its keys."
            raise unknown_name(OWNER, "survey", name, names, advice if given[name].for_ages else "")
    return [settings.catch, *(by_key.get(name_key(name), DEFAULT_SERIES) for name in names)]


def _divided(
    field: str, groups: Groups, ages: Sequence[int], *, rest: bool = True, lenient: bool = False
) -> list[tuple[list[int], str | None]]:
    """The ages and name of each group, youngest first. With `rest`, each age that is left over is a group too."""
    found: list[tuple[list[int], str | None]] = []
    taken: set[int] = set()
    for text in groups:
        group = read_group(text)
        members = group.among(ages)
        if not members and not lenient:
            raise InvalidValueError(
                f"{OWNER}: {field} has the group {text!r}, but applies only to ages {written(ages) or 'none'}.",
                field=field,
            )
        if twice := taken.intersection(members):
            raise InvalidValueError(f"{OWNER}: {field} has age {min(twice)} in two groups; keep one.", field=field)
        taken.update(members)
        found += [(members, group.name)] if members else []
    found += [([age], None) for age in ages if rest and age not in taken]
    return sorted(found, key=lambda item: item[0])


def _oldest_two(ages: Sequence[int]) -> Groups:
    return (written(ages[-2:]),)


@functools.lru_cache(maxsize=4096)  # a loop of refits asks for the same ones again and again
def _cells(group: Group, years: range, ages: range) -> np.ndarray:
    cells, labels = np.zeros((len(years), len(ages)), bool), np.arange(years.start, years.stop)
    for year_spans, age_spans in group.parts:
        of_ages = [holds(age_spans, age) for age in ages]
        for first, last in year_spans:
            cells[(labels >= first) & (labels <= last)] |= of_ages
    cells.flags.writeable = False
    return cells


class Design:
    """The parameters of a model, and their keys. It serves any data with the same ages and series.

    A key is a position in theta, or `NONE`. Theta has one more entry than there are parameters, which is always 0, so
    that `theta[NONE]` is 0.

    Attributes:
        labels: The parameters' names.
        f_state: The number of each age's F among the F of a year, or -1 if the age is unfished.
        state_sd: The key of the sd of each of a year's states: log N by age, and then each log F.
        places: Each age's position among a series' own ages (series, age), or -1.
        catchability: Keys (series, age), as are `power`, `sd` and `link`.
        correlation: Keys (series + 1, place): for "ar1" of each step, for "unstructured" the first of the series'
            factors, and in the last row that of F.
        recruitment: The keys of alpha and beta, or of each period's level.
        bounds: The lower and upper limits of theta. They are equal for a fixed parameter.
    """

    def __init__(self, settings: CatchAtAgeSettings, data: Data) -> None:
        self.settings, self.ages = settings, data.ages
        self.series_settings = settings_by_series(settings, [one.name for one in data.series[1:]])
        self._keys: dict[str, int] = {}
        shape = (len(data.series), len(data.ages))
        self.places, self.catchability, self.power, self.sd, self.link = np.full((5, *shape), NONE)
        self.correlation = np.full((shape[0] + 1, shape[1]), NONE)
        self.scales: list[YearlyKey] = []
        self.extras: list[YearlyKey] = []

        f_groups = self._f_groups(data)
        self.f_state = np.full(len(data.ages), -1)
        for number, members in enumerate(f_groups):
            self.f_state[self._at(members)] = number
        self.state_sd = np.full(len(data.ages) + len(f_groups), NONE)
        for number, one in enumerate(data.series):
            with within(f"Survey {one.name!r}" if number else "The catch"):
                self._add_series(number, one, data)
        self._add_process(f_groups)
        self.recruitment = [self._key(label) for label in self._recruitment_labels()]
        self.scales = list(self._yearly("catch_scale", "catch_scaling", settings.catch_scaling, 0, data))
        self._sort()
        self.bounds = self._bounds()

    def _at(self, ages: Sequence[int]) -> list[int]:
        return [age - self.ages.start for age in ages]

    def _key(self, label: str) -> int:
        return self._keys.setdefault(label, len(self._keys))

    def _f_groups(self, data: Data) -> list[list[int]]:
        groups, unfished = self.settings.f_groups, self.settings.unfished_ages
        if unfished is None:
            is_caught = ~np.isnan(data.observed[0]).all(axis=0)
            named = {age for text in groups or () for age in read_group(text).among(self.ages)}
            fished = [age for age, caught in zip(self.ages, is_caught, strict=True) if caught or age in named]
        else:
            left = [age for ages, _ in _divided("unfished_ages", unfished, self.ages, rest=False) for age in ages]
            fished = [age for age in self.ages if age not in left]
        if not fished:
            raise InvalidValueError(f"{OWNER}: no age is fished; remove some of unfished_ages.", field="unfished_ages")
        joined: dict[str | int, list[int]] = {}
        for ages, name in _divided("f_groups", _oldest_two(fished) if groups is None else groups, fished):
            joined.setdefault(name or ages[0], []).extend(ages)
        return list(joined.values())

    def _add_series(self, number: int, one: Series, data: Data) -> None:
        given = self.series_settings[number]
        ages = [age for age in one.ages if number or self.f_state[age - self.ages.start] >= 0]
        self.places[number, self._at(ages)] = range(len(ages))
        lenient = given.for_ages is not None
        if given.for_ages is not None:
            known = sorted({age for text in given.for_ages for age in read_group(text).among(self.ages)})
            if not set(ages) <= set(known):
                raise InvalidValueError(
                    f"{OWNER}: its settings were written for ages {written(known) or 'none'}, but it "
                    f"{'is a yearly index' if one.measures else f'has ages {written(ages)}'}. Check that the settings "
                    "belong to these data, and that the surveys are in their order.",
                    field="surveys" if number else "catch",
                )

        def keys(kind: str, field: str, default: Groups, ages: list[int] = ages, rest: bool = True) -> Positions:
            groups, row = getattr(given, field), np.full(len(self.ages), NONE)
            divided = _divided(
                field, default if groups is None else groups, ages, rest=rest or groups == (), lenient=lenient
            )
            for members, name in divided:
                place = one.name if len(members) == len(ages) else f"{one.name}, {written(members)}"
                if (kind, name) != ("catchability", _ABSOLUTE):
                    row[self._at(members)] = self._key(f"{kind}[{name or place}]")
            return row

        if number:
            self.catchability[number] = keys("catchability", "catchability", _oldest_two(ages))
            self.power[number] = keys("power", "power", (), rest=False)
        self.sd[number] = keys("observation_sd", "sd", ("all",))
        self.link[number] = keys("variance_link", "variance_link", (), rest=False)
        if given.correlation == "ar1" and len(ages) > 1:
            steps = keys("error_correlation", "correlation_groups", ("all",), ages[:-1])
            self.correlation[number, : len(ages) - 1] = steps[self._at(ages[:-1])]
        elif given.correlation == "unstructured" and len(ages) > 1:
            pairs = [f"{older} on {younger}" for i, older in enumerate(ages) for younger in ages[:i]]
            self.correlation[number, 0] = min([self._key(f"error_factor[{one.name}, {pair}]") for pair in pairs])
        self.extras += self._yearly("extra_sd", "extra_sd", given.extra_sd, number, data)

    def _add_process(self, f_groups: list[list[int]]) -> None:
        settings, first = self.settings, self.ages.start
        fished = sorted(age for group in f_groups for age in group)
        divided = _divided("f_sd", ("all",) if settings.f_sd is None else settings.f_sd, fished)
        labels = {age: name or written(ages) for ages, name in divided for age in ages}
        for number, group in enumerate(f_groups):  # ages that share F have the sd of the youngest
            self.state_sd[len(self.ages) + number] = self._key(f"f_sd[{labels[group[0]]}]" if divided[1:] else "f_sd")
        groups = (f"{first + 1}+",) if settings.process_sd is None else settings.process_sd
        for ages, name in _divided("process_sd", groups, self.ages):
            kind = "survival_sd" if first not in ages else "process_sd" if ages[1:] else "recruitment_sd"
            is_only = kind != "survival_sd" or len(ages) == len(self.ages) - 1
            label = f"process_sd[{name}]" if name else kind if is_only else f"{kind}[{written(ages)}]"
            self.state_sd[self._at(ages)] = self._key(label)
        if settings.f_correlation in ("equal", "ar1") and len(f_groups) > 1:
            self.correlation[-1, 0] = self._key("f_correlation")

    def _recruitment_labels(self) -> list[str]:
        kind, breaks = self.settings.recruitment, self.settings.recruitment_breaks
        if kind != "constant":
            return [] if kind == "random_walk" else ["alpha", "beta"]
        periods = [f"to {year}" for year in breaks] + [f"from {year + 1}" for year in breaks[-1:]]
        return [f"median_recruits[{period}]" for period in periods] or ["median_recruits"]

    def _yearly(self, kind: str, field: str, groups: Groups | None, number: int, data: Data) -> Iterator[YearlyKey]:
        one, taken = data.series[number], np.zeros((len(data.years), len(self.ages)), bool)
        for text in groups or ():
            group = read_group(text)
            cells = self.cells(group, data.years)
            if (taken & cells).any():
                raise InvalidValueError(f"{OWNER}: in {field}, {text!r} overlaps another group.", field=field)
            taken |= cells
            place = text if kind == "catch_scale" else f"{one.name}, {text}"
            yield YearlyKey(self._key(f"{kind}[{group.name or place}]"), number, group)

    def cells(self, group: Group, years: range) -> np.ndarray:
        """Which cells (year, age) a group of years covers."""
        return _cells(group, years, self.ages)

    def _sort(self) -> None:
        """Put the parameters in the order of their kinds, which is SAM's."""
        order = list(KINDS)
        self.labels = sorted(self._keys, key=lambda label: order.index(kind_of(label)))
        self.kinds = [kind_of(label) for label in self.labels]
        moved = np.full(len(self.labels) + 1, NONE)
        moved[[self._keys[label] for label in self.labels]] = range(len(self.labels))
        for keys in (self.catchability, self.power, self.sd, self.link, self.correlation, self.state_sd):
            keys[...] = moved[keys]
        self.recruitment = moved[self.recruitment].tolist()
        self.scales, self.extras = (
            [entry._replace(key=int(moved[entry.key])) for entry in entries] for entries in (self.scales, self.extras)
        )

    def named(self, field: str, values: Mapping[str, T]) -> Iterator[tuple[int, T]]:
        """The key that each of a user's names stands for, with its value. Whole kinds come first, to be overruled."""
        for name in sorted(values, key=lambda name: "[" in name):
            wanted = option_key(name)
            keys = [key for key, label in enumerate(self.labels) if name in (label, self.kinds[key])]
            keys = keys or [key for key, label in enumerate(self.labels) if option_key(label) == wanted]
            if not keys:
                with within(None, field):
                    raise unknown_name(f"{OWNER}, {field}", "name", name, self.labels)
            yield from ((key, values[name]) for key in keys)

    def searched(self, field: str, key: int, value: float) -> float:
        """A user's value of a parameter, on the scale that it is searched on."""
        scale = KINDS[self.kinds[key]].scale
        limits = {name: limit for name in ("above", "below") if np.isfinite(limit := getattr(scale, name))}
        return float(scale.searched(check_number(OWNER, f"{field} {self.labels[key]!r}", value, **limits)))

    def _bounds(self) -> Array:
        bounds = np.array([(KINDS[kind].lower, KINDS[kind].upper) for kind in self.kinds] + [(0.0, 0.0)]).T.copy()
        for key in self.sd[self.link != NONE]:
            bounds[0, key] = -100  # with a variance link this is only a factor of the variance
        for key, pair in self.named("bounds", self.settings.bounds):
            scale = KINDS[self.kinds[key]].scale
            is_rising = scale.natural(1.0) > scale.natural(0.0)
            for side, (limit, end) in enumerate(zip(pair, (scale.above, scale.below), strict=True)):
                if limit is not None and limit != end:
                    bounds[side if is_rising else 1 - side, key] = self.searched("bounds", key, limit)
            bounds[:, key].sort()
        for key, value in self.named("fixed", self.settings.fixed):
            bounds[:, key] = self.searched("fixed", key, value)
        return bounds
