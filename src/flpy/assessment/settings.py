"""The choices that make a catch-at-age model, by age and by the names of the surveys."""

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.assessment.groups import Groups, check_groups
from flpy.core.arrays import read_only
from flpy.core.axes import Values
from flpy.core.checks import as_numbers, check_choice, check_number, check_type, check_whole, instance_of, one_of
from flpy.core.errors import InvalidValueError, WrongTypeError, unknown_name, within
from flpy.core.labels import check_unique, name_key
from flpy.core.records import FrozenDict, Record, Saveable, build, given_fields

OWNER = "CatchAtAgeSettings"
F_CORRELATIONS = ("independent", "equal", "ar1", "parallel")
RECRUITMENTS = ("random_walk", "ricker", "beverton_holt", "constant")
CORRELATIONS = ("independent", "ar1", "unstructured")
MEASURES = ("ssb", "catch", "fishable_biomass", "biomass", "numbers")
SURVEYS_ONLY = ("catchability", "power", "measures", "plus_group")


def _groups(*, of_years: bool = False) -> Any:
    def convert(value: object, field: Any) -> Groups | None:
        return None if value is None else check_groups(OWNER, field.alias, value, of_years=of_years)

    return attrs.Converter(convert, takes_field=True)


def _span(value: object, field: Any) -> tuple[int, int] | None:
    if value is None:
        return None
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise WrongTypeError(f"{OWNER}: {field.alias} is {value!r}; give the first and last age.", field=field.alias)
    first, last = (check_whole(OWNER, field.alias, age, at_least=0) for age in value)
    if first > last:
        raise InvalidValueError(f"{OWNER}: {field.alias} is {value!r}; give the younger age first.", field=field.alias)
    return first, last


def _own_copy(table: Values | None) -> Values | None:
    if isinstance(table, str):
        return check_choice(OWNER, "weights", table, ["log_sd"])
    if isinstance(table, pd.Series | pd.DataFrame | xr.DataArray):
        return table.copy(deep=True)
    if isinstance(table, Mapping):
        return FrozenDict(table)
    return None if table is None else read_only(as_numbers(OWNER, "weights", table))


def _changes(record: Record) -> dict[str, object]:
    """The fields that differ from their defaults, in the form that a user writes."""
    shown: dict[str, object] = {}
    for field in attrs.fields(type(record)):  # type: ignore[arg-type]
        value = getattr(record, field.name)
        if field.name == "weights":
            shown |= {} if value is None else {"weights": value if isinstance(value, str) else "<table>"}
        elif isinstance(value, SeriesSettings | Mapping):
            items = _changes(value) if isinstance(value, SeriesSettings) else value
            shown |= {field.name: dict(items)} if items else {}
        elif value != field.default:
            shown[field.name] = value
    return shown


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SeriesSettings(Record):
    """How the catch, or one survey, is observed. Write it as a dict in `CatchAtAgeSettings`.

    Attributes:
        catchability: Groups of ages that share a catchability. Default: the two oldest. A group named "absolute",
            as in "all as absolute", has a catchability of 1.
        power: Groups of ages whose index is proportional to a power of the numbers. Other ages have no power.
        sd: Groups of ages that share the sd of their errors. Default: all.
        variance_link: Groups of ages whose variance depends on the predicted value. Other ages have no such link.
        extra_sd: Groups of years whose sd is multiplied by a factor that is estimated, such as "1991-1998 at 2-3".
        correlation: Between the errors of the ages in one year: "independent", "ar1" or "unstructured".
        correlation_groups: For "ar1", groups of ages that share their correlation with the next age. Default: all.
        weights: A table by age and year, or by year for a yearly index. NaN stands for no weight. "log_sd"
            takes them from the survey's own `log_sd`.
        weights_are: "relative", if a weight divides the estimated variance; or "variances", if it is the known
            variance of the logarithm.
        measures: What a yearly index follows: "ssb", "catch", "fishable_biomass", "biomass" or "numbers".
            Default: "ssb", or "biomass" if the survey has `biomass_ages`.
        plus_group: Whether the survey's last age also holds all older fish.
        for_ages: The ages that these settings were written for, as in SAM's keys. The series may then have no
            others, and groups that lie outside it are left out without an error.
    """

    catchability: Groups | None = attrs.field(default=None, converter=_groups())
    power: Groups | None = attrs.field(default=None, converter=_groups())
    sd: Groups | None = attrs.field(default=None, converter=_groups())
    variance_link: Groups | None = attrs.field(default=None, converter=_groups())
    extra_sd: Groups | None = attrs.field(default=None, converter=_groups(of_years=True))
    correlation: str = attrs.field(default="independent", validator=one_of(*CORRELATIONS))
    correlation_groups: Groups | None = attrs.field(default=None, converter=_groups())
    weights: Values | None = attrs.field(default=None, converter=_own_copy)
    weights_are: str = attrs.field(default="relative", validator=one_of("relative", "variances"))
    measures: str | None = attrs.field(default=None, validator=one_of(None, *MEASURES))
    plus_group: bool | None = attrs.field(default=None, validator=instance_of(bool, type(None)))
    for_ages: Groups | None = attrs.field(default=None, converter=_groups())

    def __attrs_post_init__(self) -> None:
        if self.correlation_groups is not None and self.correlation != "ar1":
            raise InvalidValueError(
                f"{OWNER}: correlation_groups is given, but correlation is {self.correlation!r}. Set that to 'ar1', "
                "or correlation_groups to None.",
                field="correlation_groups",
            )

    def __repr__(self) -> str:
        return repr(_changes(self))


def _series(place: str, *path: str, value: object) -> SeriesSettings:
    if isinstance(value, SeriesSettings):
        return value
    with within(place, *path):
        return build(SeriesSettings, OWNER, check_type(OWNER, path[0], value, Mapping))


def _catch(value: object) -> SeriesSettings:
    catch = _series("The catch", "catch", value=value)
    if isinstance(catch.weights, str):
        raise InvalidValueError(f"{OWNER}: the catch has no log_sd; give its weights as a table.", field="catch")
    for name in SURVEYS_ONLY:
        if getattr(catch, name) is not None:
            raise InvalidValueError(f"{OWNER}: catch has {name}, which only a survey takes; remove it.", field="catch")
    return catch


def _surveys(value: object) -> FrozenDict[str | int, SeriesSettings]:
    given = check_type(OWNER, "surveys", value, Mapping)
    if not all(isinstance(name, str) for name in given) and set(given) != set(range(1, len(given) + 1)):
        raise InvalidValueError(f"{OWNER}: surveys must be keyed by the surveys' names.", field="surveys")
    check_unique(OWNER, "survey", given)
    return FrozenDict((name, _series(f"Survey {name!r}", "surveys", str(name), value=x)) for name, x in given.items())


def _breaks(value: object) -> tuple[int, ...]:
    years = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
    return tuple(sorted({check_whole(OWNER, "recruitment_breaks", year, at_least=None) for year in years}))


def _fixed(value: object) -> FrozenDict[str, float]:
    given = check_type(OWNER, "fixed", value, Mapping)
    return FrozenDict((str(name), check_number(OWNER, f"fixed {name!r}", x)) for name, x in given.items())


def _bounds(value: object) -> FrozenDict[str, tuple[float | None, float | None]]:
    bounds = {}
    for name, pair in check_type(OWNER, "bounds", value, Mapping).items():
        is_pair = isinstance(pair, list | tuple) and len(pair) == 2
        low, high = (
            x if x is None else check_number(OWNER, f"bounds {name!r}", x) for x in (pair if is_pair else (0, 0))
        )
        if (-math.inf if low is None else low) >= (math.inf if high is None else high):
            raise InvalidValueError(
                f"{OWNER}: bounds {name!r} is {pair!r}; give a lower and a higher limit, or None for either.",
                field="bounds",
            )
        bounds[str(name)] = (low, high)
    return FrozenDict(bounds)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CatchAtAgeSettings(Saveable):
    """The choices that make a catch-at-age model. Every one has a default.

    Most are lists of groups of ages that share a parameter, such as `["1", "2-4", "5+"]`. An age that no group names
    has a parameter of its own. "all" makes one group of all ages, and "each" makes none.

    Attributes:
        f_groups: Groups of ages that share F. Default: the two oldest.
        unfished_ages: Ages whose F is 0, and whose catches are left out. Default: those that are never caught.
        f_correlation: Between the yearly changes in log F at different ages: "ar1" (weaker between distant ages),
            "equal", "independent" or "parallel" (0.99, which holds selectivity nearly constant).
        f_sd: Groups of ages that share the sd of those changes. Default: all.
        process_sd: Groups of ages that share the sd of the process error in log numbers. At the first age that is the
            variation of recruitment. Default: the first age, and all the others.
        recruitment: "random_walk", "ricker", "beverton_holt" or "constant".
        recruitment_breaks: For "constant", the last year of each period but the last.
        catch_scaling: Groups of years whose true catch is an estimated multiple of the reported one, such as
            `["1993", "1994-1996 at 3+"]`.
        catch: How the catch is observed: a dict with any of `sd`, `correlation`, `correlation_groups`, `extra_sd`,
            `variance_link`, `weights` and `weights_are`.
        surveys: Such a dict for each survey by name, which may also have `catchability`, `power`, `measures` and
            `plus_group`. A survey that is not named has the defaults.
        fbar_ages: The first and last age of mean F. Default: the stock's.
        plus_group: Whether the last age also holds all older fish. Default: as in the stock.
        for_ages: The first and last age that these settings were written for. A stock with others is refused.
        fixed: Values at which to hold parameters, by their names in a fit's `estimates`. A name without its brackets
            stands for all parameters of that kind.
        bounds: A lower and an upper limit for parameters, by the same names. Either may be None.

    Examples:
        >>> import flpy
        >>> settings = flpy.CatchAtAgeSettings(f_groups=["5+"], catch={"sd": ["1", "2+"]})
        >>> settings.with_survey("Spring", correlation="ar1").surveys["Spring"]
        {'correlation': 'ar1'}
    """

    f_groups: Groups | None = attrs.field(default=None, converter=_groups())
    unfished_ages: Groups | None = attrs.field(default=None, converter=_groups())
    f_correlation: str = attrs.field(default="ar1", validator=one_of(*F_CORRELATIONS))
    f_sd: Groups | None = attrs.field(default=None, converter=_groups())
    process_sd: Groups | None = attrs.field(default=None, converter=_groups())
    recruitment: str = attrs.field(default="random_walk", validator=one_of(*RECRUITMENTS))
    recruitment_breaks: tuple[int, ...] = attrs.field(default=(), converter=_breaks)
    catch_scaling: Groups | None = attrs.field(default=None, converter=_groups(of_years=True))
    catch: SeriesSettings = attrs.field(factory=SeriesSettings, converter=_catch)
    surveys: Mapping[str | int, SeriesSettings] = attrs.field(factory=dict, converter=_surveys)
    fbar_ages: tuple[int, int] | None = attrs.field(default=None, converter=attrs.Converter(_span, takes_field=True))
    plus_group: bool | None = attrs.field(default=None, validator=instance_of(bool, type(None)))
    for_ages: tuple[int, int] | None = attrs.field(default=None, converter=attrs.Converter(_span, takes_field=True))
    fixed: Mapping[str, float] = attrs.field(factory=dict, converter=_fixed)
    bounds: Mapping[str, tuple[float | None, float | None]] = attrs.field(factory=dict, converter=_bounds)

    def __attrs_post_init__(self) -> None:
        if self.recruitment_breaks and self.recruitment != "constant":
            raise InvalidValueError(
                f"{OWNER}: recruitment_breaks is given, but recruitment is {self.recruitment!r}. Set that to "
                "'constant', or recruitment_breaks to ().",
                field="recruitment_breaks",
            )

    def with_catch(self, **changes: object) -> Self:
        """A copy with some of the catch's settings changed, and its others kept."""
        return self.evolve(catch=given_fields(self.catch) | changes)

    def with_survey(self, name: str | int, **changes: object) -> Self:
        """A copy with some of one survey's settings changed, and its others kept."""
        key = next((known for known in self.surveys if name_key(known) == name_key(name)), name)
        if key not in self.surveys and any(isinstance(known, int) for known in self.surveys):
            advice = "These settings know the surveys by number. Give read_sam_settings the surveys to name them."
            raise unknown_name(OWNER, "survey", name, self.surveys, advice)
        return self.evolve(surveys={**self.surveys, key: given_fields(self.surveys.get(key, DEFAULT_SERIES)) | changes})

    def __repr__(self) -> str:
        lines = []
        for name, value in _changes(self).items():
            if name == "surveys":
                value = "{\n" + "".join(f"        {key!r}: {x!r},\n" for key, x in self.surveys.items()) + "    }"
            lines.append(f"\n    {name}={value if name == 'surveys' else repr(value)},")
        return f"{OWNER}({''.join(lines)}{chr(10) if lines else ''})"


DEFAULT_SERIES = SeriesSettings()
