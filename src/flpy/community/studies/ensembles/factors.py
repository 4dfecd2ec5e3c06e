"""A parameter that varies over an ensemble, and how its levels change a community."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from flpy.community.community import Community
from flpy.community.diet import diet_matrix
from flpy.community.run import Names
from flpy.community.species import Species
from flpy.community.studies.arguments import check_length, has_names
from flpy.core import streams
from flpy.core.arrays import Array, Positions
from flpy.core.axes import Values, by_name, named_items
from flpy.core.checks import check_numbers, check_type, instance_of, is_name
from flpy.core.errors import InvalidValueError, WrongTypeError, unknown_name, within
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import labelled, name_key, select
from flpy.core.records import ORDERED, FrozenDict, Record
from flpy.core.registry import parameter_names

_CURVES = ("recruitment", "natural_mortality")
_OF_SPECIES = tuple(name for name in attrs.fields_dict(Species) if name != "name")
_OF_COMMUNITY = tuple(name for name in attrs.fields_dict(Community) if name not in ("species", "compat"))
_SETS_CLASSES = ("n_classes", "length_bounds")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _levels(value: Any, factor: Any, field: attrs.Attribute) -> Any:
    """None, a distribution, numbers by level (and species), a tuple of other things, or those by label."""
    owner = f"Factor {factor.parameter!r}"
    if value is None or hasattr(value, "ppf"):
        return value
    check_length(owner, field.name, value)
    if isinstance(value, xr.DataArray) and value.ndim:
        value = value.expand_dims([dim for dim in ("species", "prey") if dim in value.coords and not value[dim].ndim])
        rest = [dim for dim in value.dims if dim not in ("species", "prey")]
        if "species" in value.dims and len(rest) == 1:
            value = value.rename({rest[0]: "level"}).transpose("level", "species", "prey", missing_dims="ignore")
    if isinstance(value, xr.DataArray) and value.dims in (("level", "species"), ("level", "species", "prey")):
        axes = {dim: value[dim].values for dim in value.dims}
        return labelled(check_numbers(owner, field.name, value.values), axes, field.name, "1")
    is_diet = factor.parameter == "diet"
    if isinstance(value, pd.DataFrame) and not is_diet:
        return _levels(xr.DataArray(value.reset_index(drop=True), dims=("level", "species")), factor, field)
    if isinstance(value, str | pd.DataFrame) or not np.iterable(value):
        raise WrongTypeError(f"{owner}: {field.name} must be a list of levels or a SciPy distribution; put it in [].")
    if has_names(value):
        value = dict(named_items(value) or ())
    elif isinstance(value, xr.DataArray) and value.ndim == 1:
        value = value.values
    items = list(value.values() if isinstance(value, Mapping) else value)
    if not items:
        raise InvalidValueError(f"{owner}: {field.name} is empty; give at least one level.")
    if isinstance(value, Mapping):
        return FrozenDict({str(label): _kept(item) for label, item in value.items()})
    if all(map(_is_number, items)):
        return check_numbers(owner, field.name, items)
    return tuple(map(_kept, items))


def _kept(level: object) -> object:
    """A level that the user can no longer change."""
    if isinstance(level, pd.DataFrame | xr.DataArray | np.ndarray):
        return level.copy()
    if isinstance(level, list):
        return tuple(level)
    return FrozenDict(level.items()) if isinstance(level, Mapping | pd.Series) else level


def _names(value: Names) -> tuple[str, ...] | None:
    if value is None:
        return None
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


_LEVELS = attrs.Converter(_levels, takes_self=True, takes_field=True)


@attrs.frozen(eq=False)
class Factor(Record):
    """One parameter that varies over an ensemble.

    Attributes:
        parameter: A field of `Community`, such as `"prey_ratio"` or `"diet"`; a field of `Species`, such as `"k"`;
            or a parameter of a species' curve, such as `"recruitment_slope"` or `"natural_mortality_m"`.
        values: The levels, as a list or a dict by label; or, for draws, a SciPy distribution. A level is a number,
            a dict of numbers by species, a curve or a diet matrix. A DataFrame has a row a level and a column a
            species.
        times: Likewise, but multipliers of the community's own value, in place of `values`.
        species: The species to change; by default, all. For `"diet"` they are the predators.
        prey: For `"diet"`, the prey whose weights are changed; by default, all.
        independent: Whether each species (or each entry of the diet) gets a draw of its own.
        name: What tables call the factor; by default, the parameter and the species.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> growth = flpy.Factor("k", times=[0.9, 1, 1.1], species="Cod")
        >>> diet = flpy.Factor("diet", times=[0, 1], species="Cod", prey="Herring")
        >>> len(flpy.Ensemble.from_grid(community, [growth, diet]))
        6
    """

    parameter: str = attrs.field(validator=is_name)
    values: Any = attrs.field(default=None, converter=_LEVELS, metadata=ORDERED)
    times: Any = attrs.field(default=None, kw_only=True, converter=_LEVELS, metadata=ORDERED)
    species: tuple[str, ...] | None = attrs.field(default=None, kw_only=True, converter=_names)
    prey: tuple[str, ...] | None = attrs.field(default=None, kw_only=True, converter=_names)
    independent: bool = attrs.field(default=False, kw_only=True, validator=instance_of(bool))
    name: str | None = attrs.field(default=None, kw_only=True, validator=attrs.validators.optional(is_name))

    def __attrs_post_init__(self) -> None:
        owner = f"Factor {self.parameter!r}"
        if (self.values is None) == (self.times is None):
            raise InvalidValueError(f"{owner}: give either values, or times to multiply the present value.")
        if self.prey is not None and self.parameter != "diet":
            raise InvalidValueError(f"{owner}: prey is only for 'diet'; leave it out.")
        if self.parameter in _OF_COMMUNITY and self.parameter != "diet" and (self.species or self.independent):
            raise InvalidValueError(f"{owner}: it is one value for all species; leave out species and independent.")


Factors: TypeAlias = Factor | Iterable[Factor] | Mapping[str, Any]


def levels_of(factor: Factor) -> Any:
    """A factor's values or multipliers, whichever it has."""
    return factor.times if factor.values is None else factor.values


def label_of(factor: Factor) -> str:
    """What tables call a factor."""
    chosen = " eating ".join(", ".join(map(str, names)) for names in (factor.species, factor.prey) if names)
    # Independent draws have a column for each species, which names it.
    return factor.name or (f"{factor.parameter} ({chosen})" if chosen and not factor.independent else factor.parameter)


@attrs.define
class _Draft:
    """The changes that make one community from another."""

    base: Community
    options: dict[str, Any] = attrs.Factory(dict)
    species: dict[int, dict[str, Any]] = attrs.Factory(dict)
    diet: Array | None = None


class Setting:
    """A factor with concrete levels, matched by name to one community."""

    def __init__(self, factor: Factor, community: Community) -> None:
        self.factor, self.label, self.owner = factor, label_of(factor), f"Factor {label_of(factor)!r}"
        self._names = community.names
        levels, species, prey = levels_of(factor), factor.species, factor.prey
        if isinstance(levels, xr.DataArray):
            species = levels["species"].values.tolist()
            prey = levels["prey"].values.tolist() if "prey" in levels.dims else prey
            if factor.species is not None:
                select(self.owner, "species", factor.species, species)
            if factor.prey is not None:
                select(self.owner, "prey", factor.prey, prey)
            if factor.parameter != "diet" and (factor.parameter in _OF_COMMUNITY or "prey" in levels.dims):
                raise InvalidValueError(f"{self.owner}: it does not vary by {levels.dims[-1]}; give a list of levels.")
        self.positions = select(self.owner, "species", self._names, species)
        self.prey_positions = select(self.owner, "prey", self._names, prey)
        self.level_names = list(levels) if isinstance(levels, Mapping) else None
        self.levels = list(levels.values()) if isinstance(levels, Mapping) else getattr(levels, "values", levels)
        self.field, self._curve_parameter = self._locate(community)
        if self.level_names and set(map(name_key, self.level_names)) <= set(map(name_key, self._names)):
            raise InvalidValueError(
                f"{self.owner}: the keys of a dict label levels, but these are species. Give a list with a dict by "
                "species for each level, or a DataFrame with a row a level and a column a species."
            )

    def _locate(self, community: Community) -> tuple[str, str | None]:
        parameter = self.factor.parameter
        if parameter in _OF_COMMUNITY or parameter in _OF_SPECIES:
            return parameter, None
        known = {
            f"{field}_{name}": (field, name)
            for field in _CURVES
            for position in self.positions
            if attrs.has(kind := type(getattr(community.species[position], field)))
            for name in parameter_names(kind)
        }
        if parameter not in known:
            raise unknown_name("Factor", "parameter", parameter, (*known, *_OF_SPECIES, *_OF_COMMUNITY))
        return known[parameter]

    def replaces(self, earlier: "Setting") -> bool:
        """Whether every level of this factor overwrites everything that `earlier` sets."""
        same = self.field == earlier.field or {self.field, earlier.field} == set(_SETS_CLASSES)
        return (
            same
            and self.factor.times is None
            and self._curve_parameter in (None, earlier._curve_parameter)
            and set(earlier.positions) <= set(self.positions)
            and set(earlier.prey_positions) <= set(self.prey_positions)
            and (isinstance(self.levels, np.ndarray) or not any(map(self._is_by_species, self.levels)))
        )

    def _is_by_species(self, level: object) -> bool:
        if isinstance(level, Mapping):
            return not (self.field in _CURVES and "name" in level)
        return (
            isinstance(level, xr.DataArray) and self.field != "diet" and bool(level.ndim or "species" in level.coords)
        )

    def _new(self, old: Any, level: Any) -> Any:
        if self.factor.times is None:
            return level
        if not (_is_number(old) and _is_number(level)):
            raise WrongTypeError(f"times cannot multiply {old!r} by {level!r}; give values instead.")
        return old * level

    def _by_species(self, level: Any) -> list[tuple[int, Any]]:
        if self._is_by_species(level):
            if (items := named_items(level)) is None:
                raise WrongTypeError("a level must be a number, or numbers by species alone.")
            chosen = select("a level", "species", [self._names[p] for p in self.positions], [name for name, _ in items])
            return [(position, value) for position, (_, value) in zip(self.positions[chosen], items, strict=True)]
        if isinstance(self.levels, np.ndarray) and self.levels.ndim == 2:
            return list(zip(self.positions, level.tolist(), strict=True))
        return [(position, level) for position in self.positions]

    def apply(self, draft: _Draft, choice: int) -> None:
        """Add the level at position `choice` to `draft`."""
        level = self.levels[choice]
        if self.field == "diet":
            self._change_diet(draft, level)
        elif self.field in _OF_COMMUNITY:
            if isinstance(level, xr.DataArray) and "species" in level.coords:
                raise InvalidValueError("it is one value for all species, but a level names some.")
            value = self._new(draft.options.get(self.field, getattr(draft.base, self.field)), level)
            draft.options |= dict.fromkeys(_SETS_CLASSES if self.field in _SETS_CLASSES else ()) | {self.field: value}
        else:
            for position, value in self._by_species(level):
                species, changes = draft.base.species[position], draft.species.setdefault(position, {})
                old = changes.get(self.field, getattr(species, self.field))
                changes[self.field] = self._changed_field(species, old, value)

    def _changed_field(self, species: Species, old: Any, value: Any) -> Any:
        name = self._curve_parameter
        if name is None:
            new = self._new(old, value)
            return getattr(species.evolve(**{self.field: new}), self.field) if self.field in _CURVES else new
        if not hasattr(old, name):
            raise InvalidValueError(f"{species.name!r} has {old!r}, with no {name}; choose others with species=.")
        return attrs.evolve(old, **{name: self._new(getattr(old, name), value)})

    def _change_diet(self, draft: _Draft, level: Any) -> None:
        if draft.diet is None:
            draft.diet = draft.base.diet.values.copy()
        block = np.ix_(self.positions, self.prey_positions)
        if isinstance(self.levels, np.ndarray) or _is_number(level):
            weights = np.asarray(check_numbers("Community", "diet", level, at_least=0))
            weights = weights[:, None] if weights.ndim == 1 else weights
        else:
            weights = diet_matrix(level, self._names).values[block]
        draft.diet[block] = weights if self.factor.times is None else draft.diet[block] * weights

    def columns(self, choices: NDArray[np.int32]) -> dict[str, Any]:
        """What a table shows for members with these choices."""
        if self.level_names is not None:
            return {self.label: pd.Categorical.from_codes(choices, pd.Index(self.level_names))}
        if not isinstance(self.levels, np.ndarray):
            if all(isinstance(level, bool) for level in self.levels):
                return {self.label: np.array(self.levels)[choices]}
            if all(isinstance(level, str | int | float) for level in self.levels):
                codes, labels = pd.factorize(pd.Index(map(str, self.levels)))
                return {self.label: pd.Categorical.from_codes(codes[choices], labels)}
            return {self.label: choices}
        values = self.levels[choices]
        if values.ndim == 1:
            return {self.label: values}
        parts = [self._names[position] for position in self.positions]
        if values.ndim == 3:
            parts = [f"{predator} eating {self._names[prey]}" for predator in parts for prey in self.prey_positions]
        columns = values.reshape(len(values), -1).T
        return {f"{self.label}: {part}": column for part, column in zip(parts, columns, strict=True)}


def check_effective(settings: Sequence[Setting]) -> None:
    """Refuse a factor that would do nothing, because a later one replaces all that it changes."""
    for position, first in enumerate(settings):
        for later in settings[position + 1 :]:
            if later.replaces(first):
                raise InvalidValueError(
                    f"{first.owner} would have no effect, for {later.label!r} comes later and replaces what it "
                    "changes. Change their order, use times=, or leave one out."
                )


def changed(community: Community, choices: Sequence[tuple[Setting, int]]) -> Community:
    """`community` with each setting at its chosen level, in order."""
    if not choices:
        return community
    draft = _Draft(community)
    for setting, choice in choices:
        with within(setting.owner):
            setting.apply(draft, choice)
    if draft.species:
        draft.options["species"] = [
            species.evolve(**draft.species[position]) if position in draft.species else species
            for position, species in enumerate(community.species)
        ]
    if draft.diet is not None:
        # Only the ratios within a predator's row count, so scaling it back to 1 changes nothing.
        diet = draft.diet / np.maximum(draft.diet.max(axis=1, keepdims=True), 1.0)
        draft.options["diet"] = pd.DataFrame(diet, index=list(community.names), columns=list(community.names))
    return community.evolve(**draft.options)


def as_factors(owner: str, factors: Factors) -> tuple[Factor, ...]:
    """Factors from one, a list of them, or a dict from a parameter to its levels (or from a name to a factor)."""
    if isinstance(factors, Mapping):
        factors = [
            levels.evolve(name=name) if isinstance(levels, Factor) else Factor(name, levels)
            for name, levels in factors.items()
        ]
    listed = tuple(factors) if isinstance(factors, Iterable) else (factors,)
    if not listed:
        raise InvalidValueError(f"{owner}: there are no factors; give at least one.")
    labels = [label_of(check_type(owner, "each factor", factor, Factor)) for factor in listed]
    for label in labels:
        if labels.count(label) > 1:
            raise InvalidValueError(f"{owner}: two factors are called {label!r}; give one a name=.")
    return listed


def drawn(owner: str, factor: Factor, community: Community, count: int, seed: int) -> tuple[Factor, Positions]:
    """The factor with concrete levels, and each member's choice among them."""
    levels, axes = levels_of(factor), {}
    if factor.independent:
        axes["species"] = select(owner, "species", community.names, factor.species)
        if factor.parameter == "diet":
            axes["prey"] = select(owner, "prey", community.names, factor.prey)
    shape = [len(positions) for positions in axes.values()]
    check_memory(owner, 48.0 * min(count, 10**30) * math.prod(shape), "Draw fewer members.")
    uniform = streams.uniform(seed, f"ensemble/{label_of(factor)}", [0], range(count), math.prod(shape))
    uniform = uniform.reshape(count, *shape)
    if hasattr(levels, "ppf"):
        named = [community.names[position] for position in axes["species"]] if list(axes) == ["species"] else None
        draws = _by_name(f"{owner}, {label_of(factor)!r}", levels, named).ppf(uniform)
    elif not factor.independent:
        return factor, (uniform * len(levels)).astype(int)
    elif isinstance(levels, np.ndarray):
        draws = levels[(uniform * len(levels)).astype(int)]
    else:
        raise InvalidValueError(f"{owner}: independent draws of {label_of(factor)!r} need numbers or a distribution.")
    if axes:
        names = {dim: [community.names[position] for position in positions] for dim, positions in axes.items()}
        draws = xr.DataArray(draws, dims=("level", *axes), coords=names)
    return factor.evolve(**{"times" if factor.values is None else "values": draws}), np.arange(count)


def _is_labelled(value: object) -> bool:
    return isinstance(value, pd.DataFrame) or named_items(value) is not None


def _by_name(owner: str, distribution: Any, species: list[str] | None) -> Any:
    """SciPy would read a distribution's parameters by position, so any that name species are put in their order."""
    parameters = [*getattr(distribution, "args", ()), *getattr(distribution, "kwds", {}).values()]
    if not any(map(_is_labelled, parameters)):
        return distribution
    if species is None:
        raise InvalidValueError(
            f"{owner}: a distribution by species is for a species' parameter, with independent=True."
        )

    def ordered(value: Values) -> Values:
        return by_name(owner, "distribution", value, "species", species) if _is_labelled(value) else value

    return distribution.dist(*map(ordered, distribution.args), **{k: ordered(v) for k, v in distribution.kwds.items()})
