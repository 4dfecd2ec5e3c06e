"""What is measured, and with what error."""

from collections.abc import Mapping
from typing import Any

import attrs

from flpy.core.checks import check_type, instance_of, number, one_of, warn_of_per_cent, whole
from flpy.core.errors import InvalidValueError, warn
from flpy.core.records import FrozenDict, Record, Saveable, build, given_fields
from flpy.mse.operating.truth import SURVEY_INDICATORS, LengthSampling
from flpy.surveys import lengths

INDEXED = ("ssb", "vulnerable", "biomass")
_OWNER = "ObservationModel"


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
        taken = {"index", "catch", "harvest_rate", "lengths", "length", "year", "iter", "species"}
        if name in {*taken, *lengths.UNITS, *SURVEY_INDICATORS} or name.startswith("true_"):
            raise InvalidValueError(f"{_OWNER}: {name!r} names another series; call the index something else.")
        owner = f"{_OWNER}, index {name!r}"
        index = build(AbundanceIndex, owner, check_type(owner, "its options", options, Mapping))
        checked[name] = FrozenDict(given_fields(index))
    return FrozenDict(checked)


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

    def __attrs_post_init__(self) -> None:
        names = ("catch_sd", "catch_bias", "index_sd", "length_cv", "survey_sd")
        errors = {name: getattr(self, name) for name in names}
        warn_of_per_cent(_OWNER, errors | {f"the sd of {name!r}": index["sd"] for name, index in self.indices.items()})
        if (creep := max(index.creep for index in every_index(self).values())) >= 1:
            warn(f"{_OWNER}: creep is {creep:g} a year, which is huge. If you mean {creep:g}%, give {creep / 100:g}.")


def every_index(settings: ObservationSettings) -> dict[str, AbundanceIndex]:
    """The main index and the further ones, by name."""
    main = {field.name: getattr(settings, f"index_{field.name}") for field in attrs.fields(AbundanceIndex)}
    return {name: AbundanceIndex(**options) for name, options in {"index": main, **settings.indices}.items()}


def length_sampling(settings: ObservationSettings) -> LengthSampling:
    """How lengths are taken."""
    return LengthSampling(*(getattr(settings, f"length_{name}") for name in LengthSampling._fields))
