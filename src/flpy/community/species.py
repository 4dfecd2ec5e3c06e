"""One species of a length-based community."""

from collections.abc import Callable
from typing import Any

import attrs
import pandas as pd

from flpy.core.arrays import Floats
from flpy.core.checks import is_name, number, owner_name
from flpy.core.errors import InvalidValueError, within
from flpy.core.labels import option_key, standard_columns
from flpy.core.records import Saveable, given_fields
from flpy.core.registry import Registry
from flpy.curves import natural_mortality as mortality_curves
from flpy.curves import recruitment as recruitment_curves
from flpy.curves.base import Curve, unboxed
from flpy.curves.from_table import check_columns_used, curve_from_row, curve_to_row, parameter_columns
from flpy.curves.natural_mortality import NaturalMortality

_COLUMNS = {
    "name": ("species", "species_names"),
    "linf": (),
    "k": (),
    "weight_a": ("W_a",),
    "weight_b": ("W_b",),
    "l50": ("Lmat",),
    "maturity_slope": ("kappa",),
    "recruitment_scale": (),
    "recruitment": ("rec_fun",),
    "natural_mortality": ("natmort_opt",),
}
_ALWAYS_ALLOWED = ["a", "b", "Nmort", "prop"]  # LeMaRns' tables have these whatever the curves
_MIZER_SIZES = ("winf", "wmax", "wmat")
_REQUIRED = ("name", "linf", "k", "weight_a", "weight_b", "l50")
_CURVES: dict[str, tuple[Registry[Any], str]] = {
    "recruitment": (recruitment_curves.registry, "hockey_stick"),
    "natural_mortality": (mortality_curves.registry, "std_RNM"),
}


def _curve(value: Curve, species: object, field: attrs.Attribute) -> Callable[..., Floats]:
    with within(owner_name(species)):
        return unboxed(_CURVES[field.name][0].resolve(value))


_CURVE = attrs.Converter(_curve, takes_self=True, takes_field=True)


@attrs.frozen(eq=False)
class Species(Saveable):
    """The life history of one species in a community.

    Attributes:
        name: The species' name.
        linf: Asymptotic length in cm.
        k: Von Bertalanffy growth rate, per year.
        weight_a: Weight in grams is `weight_a length^weight_b`.
        weight_b: The exponent of that relation.
        l50: Length at 50% maturity in cm (LeMaRns' `Lmat`).
        recruitment: A curve from SSB in thousand tonnes to recruits in millions.
        natural_mortality: The curve of background mortality M1, which leaves out predation by the community.
        maturity_slope: Steepness of the maturity ogive, per cm.
        recruitment_scale: Stretches the recruitment curve `R` to `scale R(ssb / scale)`. That multiplies its
            plateau and keeps its slope at the origin.

    Examples:
        >>> import flpy
        >>> from flpy.curves.recruitment import BevertonHolt
        >>> curve = BevertonHolt(slope=2, density_dependence=0.4)
        >>> hake = flpy.Species("Hake", linf=104, k=0.17, weight_a=0.0051, weight_b=3.07, l50=43, recruitment=curve)
        >>> community, fleet = flpy.datasets.north_sea()
        >>> len(community.add_species(hake, eats=["Sprat", "Herring"], eaten_by=["Cod"]).names)
        22
    """

    name: str = attrs.field(validator=is_name)
    linf: float = attrs.field(kw_only=True, converter=number(above=0))
    k: float = attrs.field(kw_only=True, converter=number(above=0))
    weight_a: float = attrs.field(kw_only=True, converter=number(above=0))
    weight_b: float = attrs.field(kw_only=True, converter=number(above=0, at_most=10))
    l50: float = attrs.field(kw_only=True, converter=number(above=0))
    recruitment: recruitment_curves.Recruitment = attrs.field(kw_only=True, converter=_CURVE)
    natural_mortality: NaturalMortality = attrs.field(kw_only=True, default=mortality_curves.StdRnm(), converter=_CURVE)
    maturity_slope: float = attrs.field(kw_only=True, default=10.0, converter=number(above=0))
    recruitment_scale: float = attrs.field(kw_only=True, default=1.0, converter=number(above=0))

    def __attrs_post_init__(self) -> None:
        if self.l50 > self.linf:
            raise InvalidValueError(
                f"{owner_name(self)}: l50 (Lmat) is {self.l50:g}, above linf ({self.linf:g}); "
                "fish must mature at a length that they can reach."
            )

    def to_frame(self) -> pd.DataFrame:
        """This species as one row of the table that `Community.from_frame` reads."""
        return pd.DataFrame([species_row(self)])


def species_row(species: Species) -> dict[str, Any]:
    """The cells of a species in a table."""
    row = {field: value for field, value in given_fields(species).items() if field not in _CURVES}
    for field, (registry, _) in _CURVES.items():
        row |= curve_to_row(registry, getattr(species, field), field, f"{field}_")
    return row


def species_from_frame(owner: str, frame: pd.DataFrame) -> list[Species]:
    """The species of a table that has a row for each."""
    if weights := [name for name in getattr(frame, "columns", ()) if option_key(name) in _MIZER_SIZES]:
        raise InvalidValueError(
            f"{owner}: {weights[0]!r} is one of mizer's weights in grams, where flpy needs lengths in cm. Convert "
            "mizer's tables with flpy.io.from_mizer."
        )
    known: dict[str, Any] = {}
    for field, (registry, _) in _CURVES.items():
        known |= parameter_columns(registry, registry, f"{field}_")
    frame = standard_columns(owner, frame, known | _COLUMNS, required=_REQUIRED)
    species = []
    for position, row in enumerate(frame.to_dict("records"), start=1):
        if pd.isna(row["name"]):
            raise InvalidValueError(f"{owner}: the species' name is empty (NaN) in row {position}; fill it in.")
        fields = {field: row[field] for field in _COLUMNS if field in row} | {"name": str(row["name"]).strip()}
        parameters = {column: value for column, value in row.items() if column not in _COLUMNS}
        label = f"Species {fields['name']!r}"
        for field, (registry, default) in _CURVES.items():
            name = row.get(field, default)
            if pd.isna(name):
                raise InvalidValueError(
                    f"{label}: {field} is empty (NaN); name a curve, such as {default!r}.", field=field
                )
            fields[field] = curve_from_row(label, registry, name, parameters, f"{field}_")
        species.append(Species(**fields))
    for field, (registry, default) in _CURVES.items():
        rows = frame.drop(columns=_ALWAYS_ALLOWED, errors="ignore").to_dict("records")
        check_columns_used(owner, registry, ((row.get(field, default), row) for row in rows), f"{field}_")
    return species
