"""A fleet: several gears, each with its own effort."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import check_number, check_type
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError
from flpy.core.labels import name_key, option_key, select, standard_columns
from flpy.core.records import Saveable
from flpy.curves.from_table import check_columns_used, curve_from_row, curve_to_row, named_members, parameter_columns
from flpy.curves.selectivity import registry
from flpy.fishing.by_year import split_by_name
from flpy.fishing.effort import Effort, EffortSchedule, as_schedule
from flpy.fishing.gear import Gear, curves_for

if TYPE_CHECKING:
    from flpy.plot.community.fishing import FleetPlots

_COLUMNS = {
    "gear": ("gear_name",),
    "species": ("catch_species",),
    "curve": ("selectivity",),
    "catchability": ("max_catchability",),
    "by": (),
}


def _gears(value: Gear | Iterable[Gear]) -> tuple[Gear, ...]:
    return named_members("Fleet", "gear", value, Gear)


@attrs.frozen(eq=False, repr=False)
class Fleet(Saveable, Displayed):
    """Gears that fish together. `fleet["Otter"]` is one of them.

    Attributes:
        gears: The gears, in the order in which results list them.

    Examples:
        >>> import flpy
        >>> from flpy.curves.selectivity import KnifeEdge
        >>> trawl = flpy.Gear("Trawl", {"Cod": KnifeEdge(minimum=30)}, catchability=0.4)
        >>> rod = flpy.Gear("Rod", {"Cod": KnifeEdge(minimum=35)}, catchability=0.01)
        >>> flpy.Fleet([trawl, rod])
        Fleet of Trawl (1 species), Rod (1 species)
    """

    gears: tuple[Gear, ...] = attrs.field(converter=_gears)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """A fleet from a table with a row for each gear and species. Rows for the same pair add.

        The columns are `gear`, `species`, and optionally `catchability` (per year; 1), `curve` (logistic),
        `by` (length) and the curves' parameters. LeMaRns' column names are accepted.
        """
        owner = "Fleet.from_frame"
        known = {**parameter_columns(registry, registry), **_COLUMNS}
        frame = standard_columns(owner, frame, known, required=("gear", "species"))
        rows_by_gear: dict[Any, list[dict[Any, Any]]] = {}
        for number, row in enumerate(frame.to_dict("records"), start=1):
            for column in _COLUMNS:
                if column in row and pd.isna(row[column]):
                    raise InvalidValueError(f"{owner}: {column} is empty (NaN) in row {number}; fill it in.")
            rows_by_gear.setdefault(name_key(row["gear"]), []).append(row)
        gears = [_gear_from_rows(rows) for rows in rows_by_gear.values()]
        check_columns_used(owner, registry, ((row.get("curve", "logistic"), row) for row in frame.to_dict("records")))
        return cls(gears)

    @classmethod
    def by_species(cls, selectivity: Mapping[str, Any]) -> Self:
        """One gear for each species, named after it, with catchability 1, so that effort is F per year.

        Args:
            selectivity: A curve of length, or a table, for each species.
        """
        owner = "Fleet.by_species"
        named = split_by_name(owner, "selectivity", selectivity, "species", ())
        curves = named or check_type(owner, "selectivity", selectivity, Mapping)
        return cls([Gear(species, {species: curve}) for species, curve in curves.items()])

    @classmethod
    def from_catchability(cls, table: xr.DataArray) -> Self:
        """A fleet from F per year at an effort of 1, used as given: the reverse of `Community.catchability`.

        Args:
            table: Over `gear`, `species` and `length` (or `age`), in any order. Gears and species need their names.
        """
        owner = "Fleet.from_catchability"
        by = "age" if "age" in check_type(owner, "table", table, xr.DataArray).dims else "length"
        if set(table.dims) != {"gear", "species", by} or not {"gear", "species"} <= set(table.indexes):
            raise InvalidValueError(
                f"{owner}: the table has dimensions {table.dims}; it needs 'gear' and 'species', each with names, and "
                "'length' or 'age'. Name them with .rename(...) and .assign_coords(...).",
                field="table",
            )
        gears = []
        for position, name in enumerate(table["gear"].values):
            rows = split_by_name(owner, "table", table.isel(gear=position, drop=True), "species", ()) or {}
            gears.append(Gear(str(name), {species: row for species, row in rows.items() if np.any(row != 0)}, by=by))
        return cls(gears)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the gears."""
        return tuple(gear.name for gear in self.gears)

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species that any gear takes."""
        return tuple({name_key(name): name for gear in self.gears for name in gear.species}.values())

    def __len__(self) -> int:
        return len(self.gears)

    def __iter__(self) -> Iterator[Gear]:
        return iter(self.gears)

    def __getitem__(self, name: str) -> Gear:
        return self.gears[select("Fleet", "gear", self.names, [name])[0]]

    def add_gear(self, gear: Gear) -> Self:
        """This fleet with one more gear."""
        return self.evolve(gears=(*self.gears, gear))

    def drop_gear(self, *names: str) -> Self:
        """This fleet without the named gears."""
        dropped = select("Fleet", "gear", self.names, names)
        return self.evolve(gears=[gear for i, gear in enumerate(self.gears) if i not in dropped])

    def evolve_gear(self, name: str, /, **changes: Any) -> Self:
        """This fleet with some fields of one gear changed."""
        old = self[name]
        return self.evolve(gears=[gear.evolve(**changes) if gear is old else gear for gear in self.gears])

    def drop_species(self, *names: str) -> Self:
        """This fleet with no gear taking the named species, to go with `Community.drop_species`."""
        dropped = {name_key(self.species[i]) for i in select("Fleet", "species", self.species, names)}

        def kept(values: float | Mapping[str, object]) -> float | Mapping[str, object]:
            if not isinstance(values, Mapping):
                return values
            return {name: value for name, value in values.items() if name_key(name) not in dropped}

        return self.evolve(
            gears=[g.evolve(selectivity=kept(g.selectivity), catchability=kept(g.catchability)) for g in self.gears]
        )

    def to_frame(self) -> pd.DataFrame:
        """The table that `from_frame` reads. A custom catchability table is shown as the curve `table`."""
        return pd.DataFrame(
            {"gear": gear.name, "species": species, "catchability": level, "by": gear.by}
            | ({"curve": "table"} if not callable(curve) else curve_to_row(registry, curve, "curve"))
            for gear in self.gears
            for species in gear.species
            for curve, level in curves_for(gear, species)
        )

    @property
    def plot(self) -> "FleetPlots":
        """Figures of this fleet."""
        from flpy.plot.community.fishing import FleetPlots

        return FleetPlots(self)

    def _summary(self) -> Summary:
        heading = "Fleet of " + ", ".join(f"{gear.name} ({len(gear.species)} species)" for gear in self.gears)
        return Summary(heading, self.to_frame().astype(object).fillna(""), brief=True)


def fleet_schedule(owner: str, fleet: Fleet | None, effort: Effort | None) -> EffortSchedule | None:
    """The schedule of a user's fleet, whose effort is 1 unless given; None where there is no fleet."""
    if fleet is not None:
        return as_schedule(owner, 1.0 if effort is None else effort, check_type(owner, "fleet", fleet, Fleet).names)
    if effort is not None:
        raise InvalidValueError(f"{owner}: effort was given without a fleet; give both.", field="effort")
    return None


def _gear_from_rows(rows: list[dict[str, Any]]) -> Gear:
    name = str(rows[0]["gear"]).strip()
    axes = {option_key(row.get("by", "length")) for row in rows}
    if len(axes) > 1:
        raise InvalidValueError(f"Gear {name!r}: its rows differ in 'by'; use length or age throughout.")
    spelling: dict[str, str] = {}
    curves: dict[str, list[Any]] = {}
    levels: dict[str, list[float]] = {}
    for row in rows:
        species = spelling.setdefault(name_key(row["species"]), str(row["species"]).strip())
        owner = f"Gear {name!r}, species {species!r}"
        curve = curve_from_row(owner, registry, row.get("curve", "logistic"), row)
        curves.setdefault(species, []).append(curve)
        levels.setdefault(species, []).append(check_number(owner, "catchability", row.get("catchability", 1.0)))

    def unwrapped(lists: dict[str, list[Any]]) -> dict[str, Any]:
        return {species: items[0] if len(items) == 1 else items for species, items in lists.items()}

    return Gear(name, unwrapped(curves), catchability=unwrapped(levels), by=axes.pop())
