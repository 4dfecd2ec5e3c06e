"""A length-based multispecies community: the LeMans model."""

import functools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.diet import diet_matrix, diet_weights
from flpy.community.engine.rates import Tables
from flpy.community.species import Species, species_from_frame, species_row
from flpy.core.arrays import Array
from flpy.core.checks import check_number, check_numbers, check_type, instance_of, number, one_of, whole
from flpy.core.errors import InvalidValueError, WrongTypeError, unknown_name
from flpy.core.labels import check_unique, labelled, select
from flpy.core.records import Saveable
from flpy.fishing import Fleet

if TYPE_CHECKING:
    from flpy.community.run import CommunityRun
    from flpy.plot.community.model import CommunityPlots

_MOST_CLASSES = 100_000
_STEP_ROUNDING = 1e-3  # lets 0.0833 stand for a month


def _species(value: Any) -> tuple[Species, ...]:
    if isinstance(value, pd.DataFrame) or not (isinstance(value, Species) or np.iterable(value)):
        raise WrongTypeError("Community: give a list of Species objects, or use Community.from_frame for a table.")
    species = (value,) if isinstance(value, Species) else tuple(value)
    if not species:
        raise InvalidValueError("Community: there are no species; give at least one.")
    check_unique("Community", "species", [check_type("Community", "each species", s, Species).name for s in species])
    return species


def _diet(value: Any, community: Any) -> xr.DataArray:
    return diet_matrix(value, community.names)


def _bounds(value: Any) -> Array | None:
    if value is None:
        return None
    bounds = check_numbers("Community", "length_bounds", value, at_least=0)
    if np.ndim(bounds) != 1 or len(bounds) < 2 or np.any(np.diff(bounds) <= 0):
        raise InvalidValueError(
            f"Community: length_bounds is {value!r}; give two or more lengths in rising order.", field="length_bounds"
        )
    return bounds


def _step(value: Any) -> float | str:
    if isinstance(value, str):
        if value != "auto":
            raise InvalidValueError(f'Community: step is {value!r}; give a number of years or "auto".', field="step")
        return value
    step = check_number("Community", "step", value, at_least=1e-5, at_most=1)
    steps = round(1 / step)
    if abs(step * steps - 1) > _STEP_ROUNDING:
        raise InvalidValueError(
            f"Community: step is {step:g}, which does not divide a year; the nearest that does is 1/{steps}.",
            field="step",
        )
    return step


@attrs.frozen(eq=False, repr=False)
class Community(Saveable):
    """Species that grow through length classes, eat one another and are fished.

    Attributes:
        species: The species, in the order in which results list them. `community["Cod"]` is one of them.
        diet: Weights from 0 to 1 with predators on the rows and prey on the columns, matched by name.
            By default every species may eat every other.
        n_classes: Number of equal length classes, from 0 to 1.01 times the largest `linf`; 32 by default.
        length_bounds: The limits of the classes in cm, in place of `n_classes`.
        step: Years in a step, which must divide a year; or `"auto"` for the longest that works.
        other_food_tonnes: Food that predators have besides the modelled fish.
        prey_ratio: The preferred log10 of prey weight over predator weight.
        prey_ratio_variance: The variance (not the standard deviation) of that preference.
        growth_efficiency: Weight gained per weight eaten, for the smallest fish.
        efficiency_decay: `p` in the efficiency `growth_efficiency (1 - (W / Winf)^p)`.
        vary_efficiency: If false, efficiency is `growth_efficiency` at every size.
        eps: Mortality added in every step, and the share mature below which maturity is 0.
        force_mature: Whether every fish in a species' top class is mature.
        spectrum_intercept: The default start has `spectrum_intercept length^spectrum_slope` fish in a class.
        spectrum_slope: The exponent of that spectrum.
        compat: `"lemarns"` gives the numbers of LeMaRns 0.1.3, its four faults included.
    """

    species: tuple[Species, ...] = attrs.field(converter=_species)
    diet: xr.DataArray = attrs.field(kw_only=True, default=None, converter=attrs.Converter(_diet, takes_self=True))
    n_classes: int | None = attrs.field(kw_only=True, default=None, converter=whole(optional=True))
    length_bounds: Array | None = attrs.field(kw_only=True, default=None, converter=_bounds)
    step: float | str = attrs.field(kw_only=True, default=0.1, converter=_step)
    other_food_tonnes: float = attrs.field(kw_only=True, default=1e6, converter=number(at_least=0))
    prey_ratio: float = attrs.field(kw_only=True, default=-2.25, converter=number())
    prey_ratio_variance: float = attrs.field(kw_only=True, default=0.5, converter=number(above=0))
    growth_efficiency: float = attrs.field(kw_only=True, default=0.5, converter=number(above=0, at_most=1))
    efficiency_decay: float = attrs.field(kw_only=True, default=0.11, converter=number(above=0))
    vary_efficiency: bool = attrs.field(kw_only=True, default=True, validator=instance_of(bool))
    eps: float = attrs.field(kw_only=True, default=1e-5, converter=number(at_least=0, below=1))
    force_mature: bool = attrs.field(kw_only=True, default=True, validator=instance_of(bool))
    spectrum_intercept: float = attrs.field(kw_only=True, default=1e10, converter=number(above=0, at_most=1e50))
    spectrum_slope: float = attrs.field(kw_only=True, default=-5.0, converter=number(at_least=-20, at_most=20))
    compat: str | None = attrs.field(kw_only=True, default=None, validator=one_of(None, "lemarns"))

    def __attrs_post_init__(self) -> None:
        if self.n_classes is not None and self.length_bounds is not None:
            raise InvalidValueError("Community: n_classes and length_bounds both set the classes; set one to None.")
        check_number("Community", "n_classes", self.n_classes or 1, at_most=_MOST_CLASSES)
        _ = self._tables  # refuses a step or classes that cannot work

    @classmethod
    def from_frame(cls, species: pd.DataFrame, *, diet: pd.DataFrame | None = None, **options: Any) -> Self:
        """A community from a table with a row for each species.

        Args:
            species: Columns are the fields of `Species` and the parameters of its curves, such as
                `recruitment_slope`. LeMaRns' column names are accepted.
            diet: Predators on the rows, named by the index or the first column, and prey on the columns.
            **options: Any other field of `Community`.
        """
        owner = "Community.from_frame"
        for name in options:
            if name not in attrs.fields_dict(cls):
                raise unknown_name(owner, "option", name, attrs.fields_dict(cls))
        return cls(species_from_frame(owner, species), diet=diet, **options)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the species."""
        return tuple(species.name for species in self.species)

    @functools.cached_property
    def _tables(self) -> Tables:
        return Tables(self)

    @property
    def steps_per_year(self) -> int:
        """The number of steps in a year."""
        return self._tables.steps_per_year

    def __getitem__(self, name: str) -> Species:
        return self.species[select("Community", "species", self.names, [name])[0]]

    def __iter__(self) -> Any:
        return iter(self.species)

    def __len__(self) -> int:
        return len(self.species)

    def add_species(
        self,
        species: Species,
        *,
        eats: Iterable[str] | Mapping[str, float] | None = None,
        eaten_by: Iterable[str] | Mapping[str, float] | None = None,
    ) -> Self:
        """This community with one more species.

        Args:
            species: The new species.
            eats: Its prey, itself included if it is a cannibal: names, or a weight for each name.
            eaten_by: Its predators, likewise. Both may be left out only if every species eats every other.
        """
        owner = "Community.add_species"
        members = _species([*self.species, species])
        names = [member.name for member in members]
        if (eats is None or eaten_by is None) and not (self.diet.values == 1).all():
            raise InvalidValueError(f"{owner}: give eats and eaten_by for {species.name!r}; [] means none.")
        diet = np.pad(self.diet.values, (0, 1))
        diet[:, -1] = diet_weights(owner, self.names if eaten_by is None else eaten_by, names)
        diet[-1] = np.maximum(diet[-1], diet_weights(owner, names if eats is None else eats, names))
        return self.evolve(species=members, diet=pd.DataFrame(diet, index=names, columns=names))

    def drop_species(self, *names: str) -> Self:
        """This community without the named species. Equal classes follow the largest `linf` that is left."""
        kept = np.delete(np.arange(len(self)), select("Community", "species", self.names, names))
        return self.evolve(species=[self.species[i] for i in kept], diet=self.diet.isel(predator=kept, prey=kept))

    def evolve_species(self, name: str, /, **changes: Any) -> Self:
        """This community with some fields of one species changed, such as `evolve_species("Cod", k=0.2)`."""
        old = self[name]
        members = _species([species.evolve(**changes) if species is old else species for species in self.species])
        names = [species.name for species in members]
        return self.evolve(species=members, diet=pd.DataFrame(self.diet.values, index=names, columns=names))

    def project(
        self,
        fleet: Fleet | None = None,
        effort: Any = None,
        *,
        years: int | None = None,
        start: Any = None,
        first_year: int | None = None,
        f: Any = None,
    ) -> "CommunityRun":
        """Run the community forward, keeping every step.

        Args:
            fleet: The gears. Without a fleet or `f`, nothing is fished.
            effort: An `EffortSchedule`, a table or dict that makes one, or one number for every gear.
            years: How many years to run; by default, as many as `effort` or `f` covers.
            start: A run, to go on from its end; or numbers of fish by species and length, as a DataArray, a
                DataFrame or a dict by species. By default, `initial_numbers()`.
            first_year: The label of the first year. By default it is the schedule's first calendar year, or
                else the year after `start`, or else 1. A run that stopped partway through a schedule goes on
                from where it stopped.
            f: F per year, besides the fleet's: a DataArray over any of `time` (a value a step), `species` and
                `length`, or a dict by species of a number, a value a class, or a (step, class) array.
        """
        from flpy.community.projection import project

        return project(self, fleet, effort, years=years, start=start, first_year=first_year, f=f)

    def _by_length(self, values: Array, name: str, units: str, **leading: Any) -> xr.DataArray:
        cells = self._tables.cells
        return labelled(
            cells.to_grid(values), {**leading, "species": self.names, "length": cells.midpoints}, name, units
        )

    def length_classes(self) -> pd.DataFrame:
        """The `lower` and `upper` limit of each length class, by its mid-point, all in cm."""
        cells = self._tables.cells
        limits = {"lower": cells.bounds[:-1], "upper": cells.bounds[1:]}
        return pd.DataFrame(limits, index=pd.Index(cells.midpoints, name="length"), copy=True)

    def weight(self) -> xr.DataArray:
        """Weight of one fish in grams, by species and length. Like every table, it is 0 beyond `linf`."""
        return self._by_length(self._tables.weight, "weight", "g")

    def growth(self) -> xr.DataArray:
        """Rate per year at which fish grow out of each class. Over `steps_per_year`, it is the share in a step."""
        return self._by_length(self._tables.growth * self.steps_per_year, "growth", "1/year")

    def ration(self) -> xr.DataArray:
        """Food that one fish eats, in grams per year, by species and length."""
        return self._by_length(self._tables.ration * self.steps_per_year, "ration", "g/year")

    def maturity(self) -> xr.DataArray:
        """Share mature, by species and length."""
        return self._by_length(self._tables.maturity, "maturity", "1")

    def m1(self) -> xr.DataArray:
        """Background mortality per year, by species and length."""
        return self._by_length(self._tables.m1, "m1", "1/year")

    def initial_numbers(self) -> xr.DataArray:
        """The default start: numbers of fish by species and length."""
        return self._by_length(self._tables.initial_numbers, "numbers", "fish")

    def catchability(self, fleet: Fleet) -> xr.DataArray:
        """F per year at an effort of 1, by gear, species and length."""
        check_type("Community.catchability", "fleet", fleet, Fleet)
        return self._by_length(self._tables.catchability(fleet), "catchability", "1/year", gear=fleet.names)

    def suitability(self) -> xr.DataArray:
        """How much each predator and length favours each prey and length. It sums to 1 for one that eats fish."""
        cells, predation = self._tables.cells, self._tables.predation
        classes = len(cells.midpoints)
        values = np.zeros((len(self), classes, len(self), classes))
        rows = cells.species[predation.predators], cells.size_class[predation.predators]
        values[rows] = cells.to_grid(predation.suitability[:, : len(cells)])
        axes = {"predator": self.names, "predator_length": cells.midpoints}
        return labelled(values, axes | {"prey": self.names, "prey_length": cells.midpoints}, "suitability", "1")

    def to_frame(self) -> pd.DataFrame:
        """The species table that `from_frame` reads."""
        return pd.DataFrame([species_row(species) for species in self.species])

    def to_dataset(self) -> xr.Dataset:
        """The diet matrix and the derived tables by species and length."""
        tables = (self.weight(), self.growth(), self.ration(), self.maturity(), self.m1(), self.diet)
        return xr.Dataset({table.name: table for table in tables})

    @property
    def plot(self) -> "CommunityPlots":
        """Figures of this community's curves."""
        from flpy.plot.community.model import CommunityPlots

        return CommunityPlots(self)

    def __repr__(self) -> str:
        mode = ", LeMaRns-compatible" if self.compat else ""
        return (
            f"Community of {len(self)} species in {len(self._tables.cells.midpoints)} length classes up to "
            f"{self._tables.cells.bounds[-1]:.4g} cm, {self.steps_per_year} steps a year{mode}"
        )

    def _repr_html_(self) -> str:
        return f"<p>{self!r}</p>{self.to_frame().to_html(index=False, na_rep='')}"
