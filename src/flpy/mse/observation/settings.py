"""What is measured, and with what error."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import xarray as xr

from flpy.core.arrays import Array, Floats
from flpy.core.axes import ByName, Values, conform, number_by_name, with_labels
from flpy.core.checks import (
    check_choice,
    check_numbers,
    check_type,
    check_whole,
    instance_of,
    number,
    one_of,
    warn_of_per_cent,
    whole,
)
from flpy.core.errors import InvalidValueError, unknown_name, warn, within
from flpy.core.records import FrozenDict, Record, Saveable, build, given_fields
from flpy.mse.observation.past import as_past
from flpy.mse.operating.truth import SURVEY_INDICATORS, LengthSampling
from flpy.surveys import lengths

if TYPE_CHECKING:
    from flpy.assessment import CatchAtAgeFit

INDEXED = ("ssb", "vulnerable", "biomass")
ASSUMED = ("m", "maturity", "stock_weight", "catch_weight")
_OWNER = "ObservationModel"
_SERIES = ("index", "catch", "harvest_rate", "lengths", "length", "year", "iter", "species")
_TAKEN = {*_SERIES, *lengths.UNITS, *SURVEY_INDICATORS}
_HINTS = {"past": "Declare a further index too, as in indices={'cpue': {'of': 'vulnerable'}}."}


@attrs.frozen(eq=False, kw_only=True)
class AbundanceIndex(Record):
    """One index. Its fields are those of `ObservationModel` that start with `index_`."""

    of: str = attrs.field(default="biomass", validator=one_of(*INDEXED))
    sd: float = attrs.field(default=0.0, converter=number(at_least=0))
    rho: float = attrs.field(default=0.0, converter=number(above=-1, below=1))
    catchability: float = attrs.field(default=1.0, converter=number(above=0))
    power: float = attrs.field(default=1.0, converter=number(above=0))
    creep: float = attrs.field(default=0.0, converter=number(above=-1))


def _indices(value: Mapping[str, Mapping[str, Any]]) -> FrozenDict[str, FrozenDict[str, Any]]:
    checked: dict[str, FrozenDict[str, Any]] = {}
    for name, options in check_type(_OWNER, "indices", value, Mapping).items():
        check_type(_OWNER, "the name of an index", name, str)
        if name in _TAKEN or name.startswith("true_"):
            raise InvalidValueError(f"{_OWNER}: {name!r} names another series; call the index something else.")
        owner = f"{_OWNER}, index {name!r}"
        index = build(AbundanceIndex, owner, check_type(owner, "its options", options, Mapping))
        checked[name] = FrozenDict(given_fields(index))
    return FrozenDict(checked)


def _intervals(value: Mapping[str, int] | None) -> FrozenDict[str, int]:
    given = check_type(_OWNER, "intervals", {} if value is None else value, Mapping)
    return FrozenDict({name: check_whole(_OWNER, f"intervals {name!r}", x, at_least=0) for name, x in given.items()})


def _assumed(value: Mapping[str, Values | str] | None) -> FrozenDict[str, xr.DataArray | Floats | str]:
    checked: dict[str, xr.DataArray | Floats | str] = {}
    for name, given in check_type(_OWNER, "assumed", {} if value is None else value, Mapping).items():
        field = f"assumed {check_choice(_OWNER, 'assumed', name, ASSUMED)}"
        if isinstance(given, str):
            checked[name] = check_choice(_OWNER, field, given, ("true", "recent"))
        else:
            given = with_labels(given, ["age"])
            checked[name] = given if isinstance(given, xr.DataArray) else check_numbers(_OWNER, field, given)
    return FrozenDict(checked)


def _is_a_fit(settings: object, field: "attrs.Attribute[Any]", value: object) -> None:
    if value is not None:
        from flpy.assessment import CatchAtAgeFit

        instance_of(CatchAtAgeFit, type(None))(settings, field, value)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ObservationSettings(Saveable):
    """The fields of `ObservationModel`, which describes them. The observer needs no more."""

    catch_sd: float = attrs.field(default=0.0, converter=number(at_least=0))
    catch_bias: float = attrs.field(default=0.0, converter=number(above=-1))
    index_of: str = attrs.field(default="biomass", validator=one_of(*INDEXED))
    index_sd: float = attrs.field(default=0.0, converter=number(at_least=0))
    index_rho: float = attrs.field(default=0.0, converter=number(above=-1, below=1))
    index_catchability: float = attrs.field(default=1.0, converter=number(above=0))
    index_power: float = attrs.field(default=1.0, converter=number(above=0))
    index_creep: float = attrs.field(default=0.0, converter=number(above=-1))
    indices: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, converter=_indices)
    length_samples: int | None = attrs.field(default=500, converter=whole(optional=True))
    length_of: str = attrs.field(default="catch", validator=one_of("catch", "stock"))
    length_definitions: str = attrs.field(default="ices", validator=one_of(*lengths.DEFINITIONS))
    length_cv: float = attrs.field(default=0.1, converter=number(above=0))
    length_width: float | None = attrs.field(default=None, converter=number(optional=True, above=0))
    length_growth: str = attrs.field(default="own", validator=one_of("own", "median"))
    length_min_age: int = attrs.field(default=0, converter=whole(at_least=0))
    length_time: float | None = attrs.field(default=None, converter=number(optional=True, at_least=0, at_most=1))
    survey_sd: float = attrs.field(default=0.0, converter=number(at_least=0))
    lfi_threshold: float = attrs.field(default=40.0, converter=number(at_least=0))
    bias_correct: bool = attrs.field(default=True, validator=instance_of(bool))
    past: Mapping[str, xr.DataArray] = attrs.field(default=None, converter=as_past)
    assessment: "CatchAtAgeFit | None" = attrs.field(default=None, validator=_is_a_fit)
    main_index: str | None = attrs.field(default=None, validator=instance_of(str, type(None)))
    intervals: Mapping[str, int] = attrs.field(default=None, converter=_intervals)
    error_scale: ByName = attrs.field(default=1.0, converter=number_by_name(at_least=0))
    assumed: Mapping[str, xr.DataArray | Floats | str] = attrs.field(default=None, converter=_assumed)

    def __attrs_post_init__(self) -> None:
        indices, surveys = every_index(self), list(self.assessment.surveys) if self.assessment else []
        own_index = ["index"] * (self.main_index is None and not surveys)
        real = [*self.past, *surveys, *["catch"] * bool(surveys)]
        for field, names, known in (
            ("past", self.past, [*["catch"] * (not surveys), *own_index, *self.indices]),
            ("main_index", [self.main_index] * (self.main_index is not None), [*self.indices, *surveys]),
            ("intervals", self.intervals, [*own_index, *self.indices, *surveys]),
            ("error_scale", self.error_scale if isinstance(self.error_scale, Mapping) else (), real),
        ):
            for name in names:
                if name not in known:
                    with within(None, field):
                        raise unknown_name(f"{_OWNER}, {field}", "series", name, known, _HINTS.get(field, ""))
        for name in set(surveys) & {*self.indices, *_TAKEN} - {"index"}:
            raise InvalidValueError(f"{_OWNER}: the survey {name!r} has the name of another series; rename one.")
        idle = {
            "assumed": self.assumed and not surveys,
            "error_scale": self.error_scale != 1 and not real,
            "catch_sd": self.catch_sd and surveys,
            "an index's catchability": any(indices[name].catchability != 1 for name in indices if name in self.past),
            "an option that starts with index_": not own_index and indices["index"] != AbundanceIndex(),
        }
        for name in filter(idle.get, idle):
            why = "these series come from real data; error_scale changes their errors" if real else "no data are real"
            raise InvalidValueError(f"{_OWNER}: {name} would have no effect here, for {why}. Leave it out.")
        if self.assessment is not None:
            for name in self.assumed:
                assumed_by_age(self, name, self.assessment.stock.ages)
        self._warn_of_per_cent()

    def _warn_of_per_cent(self) -> None:
        names = ("catch_sd", "catch_bias", "index_sd", "length_cv", "survey_sd")
        errors = {name: getattr(self, name) for name in names}
        warn_of_per_cent(_OWNER, errors | {f"the sd of {name!r}": index["sd"] for name, index in self.indices.items()})
        if (creep := max(index.creep for index in every_index(self).values())) >= 1:
            warn(f"{_OWNER}: creep is {creep:g} a year, which is huge. If you mean {creep:g}%, give {creep / 100:g}.")


def assumed_by_age(settings: ObservationSettings, name: str, ages: range) -> Array | str:
    """What the assessor takes a vector to be: values by age, or `"true"` or `"recent"`."""
    given = settings.assumed.get(name, "recent" if name == "m" else "true")
    limits = {"at_least": 0.0} | ({"at_most": 1.0} if name == "maturity" else {})
    return given if isinstance(given, str) else conform(_OWNER, f"assumed {name}", given, {"age": ages}, **limits)  # type: ignore[arg-type]


def error_scale_of(settings: ObservationSettings, name: str) -> float:
    """What the estimated sd of a real series is multiplied by."""
    return settings.error_scale.get(name, 1.0) if isinstance(settings.error_scale, Mapping) else settings.error_scale


def every_index(settings: ObservationSettings) -> dict[str, AbundanceIndex]:
    """The main index and the further ones, by name."""
    main = {field.name: getattr(settings, f"index_{field.name}") for field in attrs.fields(AbundanceIndex)}
    return {name: AbundanceIndex(**options) for name, options in {"index": main, **settings.indices}.items()}


def length_sampling(settings: ObservationSettings) -> LengthSampling:
    """How lengths are taken."""
    return LengthSampling(*(getattr(settings, f"length_{name}") for name in LengthSampling._fields))
