"""What is measured, and with what error."""

from collections.abc import Mapping
from typing import Any

import attrs
import xarray as xr

from flpy.core.checks import check_type, instance_of, number, one_of, whole
from flpy.core.errors import InvalidValueError
from flpy.core.records import FrozenDict, Record, Saveable, build, given_fields
from flpy.surveys import lengths

INDEXED = ("ssb", "vulnerable", "biomass")
SURVEY_INDICATORS = {"lfi": "1", "mml": "cm", "tyl": "cm"}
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


def _indices(value: Any) -> FrozenDict[str, FrozenDict[str, Any]]:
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
class ObservationModel(Saveable):
    """How a population is observed. The defaults have no error, apart from the sampling of lengths.

    The index in year `t` (from 0) is `catchability B0 (B / B0)^power (1 + creep)^t error`, where `B0` is the
    first year's value of `B`. Every error is lognormal, with its standard deviation on the log scale.

    Attributes:
        catch_sd: Error of the reported catch.
        catch_bias: Its relative bias; -0.2 means that a fifth goes unreported.
        index_of: What the index follows: `"ssb"`, `"vulnerable"` or total `"biomass"`.
        index_sd: Marginal error of the index.
        index_rho: Its autocorrelation from year to year.
        index_catchability: Index per unit of biomass.
        index_power: Below 1 the index is hyperstable, and above 1 hyperdepleted.
        index_creep: Yearly relative rise in catchability.
        indices: Further indices by name, each a dict of `of`, `sd`, `rho`, `catchability`, `power` and `creep`.
        length_samples: Fish measured each year, of each species; None gives the expected shares.
        length_of: Whether lengths are taken from the `"catch"` or the `"stock"`.
        length_definitions: `"ices"`, or `"flcore"` for FLCore's key and indicators.
        length_cv: Spread of length at age, in an age-structured stock.
        length_width: Width of a length class (cm) there; by default 1, or less for a small fish.
        length_growth: Whether each iteration has its `"own"` growth there, or all have the `"median"`.
        length_min_age: The youngest age that is sampled there; by default all are.
        length_time: The fraction of the year at which length is taken there. By default it is the time of the
            catch, or 1 January for the stock and for FLCore's key.
        survey_sd: Error of a community survey: one multiplier for each species, and another for each length class.
        lfi_threshold: The length (cm) above which a fish is large.
        bias_correct: Whether errors have mean 1, rather than median 1.
    """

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

    def observe(self, run: Any, *, iters: int | None = None, seed: int | None = None) -> xr.Dataset:
        """Observe a finished projection.

        Args:
            run: A `Stock`, a production run, a community run, or an `OperatingModel`, whose history is observed.
            iters: How many times to observe a run that has one iteration.
            seed: Seed of the errors; by default a fresh one, kept in the result's `attrs`.

        Returns:
            By year, iteration and species, the observed `catch`, `index`, other indices and relative `harvest_rate`;
            where the model has lengths, `lengths` and their indicators; for a community, the survey's `lfi`, `mml`
            and `tyl`; and the truth, under names such as `true_ssb` and `true_f`.
        """
        from flpy.mse.observation.sources import observe

        return observe(self, run, iters, seed)

    def _every_index(self) -> dict[str, AbundanceIndex]:
        main = {field.name: getattr(self, f"index_{field.name}") for field in attrs.fields(AbundanceIndex)}
        return {name: AbundanceIndex(**options) for name, options in {"index": main, **self.indices}.items()}

    def __repr__(self) -> str:
        defaults = given_fields(ObservationModel())
        changed = [f"{name}={value!r}" for name, value in given_fields(self).items() if value != defaults[name]]
        return f"{_OWNER}({', '.join(changed)})"
