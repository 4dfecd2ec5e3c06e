"""Values by iteration and species, whether a user gives them or a user's own model returns them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.axes import Values, axis_name, conform, with_labels
from flpy.core.errors import InvalidValueError, listing
from flpy.core.labels import align, name_key
from flpy.core.verbs import UNNAMED


def numbered(owner: str, field: str, value: xr.DataArray) -> xr.DataArray:
    """`value` with its iterations in the order of their numbers, wherever those start. Text has no order."""
    if "iter" not in value.indexes:
        return value
    is_number = value["iter"].dtype.kind in "iuf" and value.indexes["iter"].is_unique
    if is_number and (np.diff(np.sort(value["iter"].values)) != 1).any():
        raise InvalidValueError(
            f"{owner}: {field} has iterations {listing(value['iter'].values.tolist(), 8)}, which skip some numbers. "
            "Give every iteration, or number them again from 0.",
            field=field,
        )
    return (value.sortby("iter") if is_number else value).drop_vars("iter")


def by_label(owner: str, field: str, value: Values, species: Sequence[str]) -> Values:
    """Labelled values as an array (iter, species), perhaps of one iteration. Plain ones are left as they are."""
    if isinstance(value, Mapping):
        columns = [value[list(value)[i]] for i in align(f"{owner}, {field}", "species", list(value), species)]
        return np.stack(np.broadcast_arrays(*map(np.atleast_1d, columns)), axis=-1)
    is_by_iter = isinstance(value, pd.Series) and len(species) == 1 and value.index.dtype.kind in "iu"
    given = with_labels(value, ["iter", "species"] if is_by_iter or isinstance(value, pd.DataFrame) else ["species"])
    if not isinstance(given, xr.DataArray):
        return value
    if not {"iter", "species"} & {*given.dims, *given.coords}:
        return given.values
    if "species" in given.dims and given["species"].values.tolist() == list(range(len(species))):
        given = given.assign_coords(species=list(species))  # only numbered, as the arrays that the model is given
    # A model without a name contradicts no label.
    if "species" in given.coords and len(species) == given["species"].size == 1:
        given = given.drop_vars("species") if UNNAMED in (species[0], given["species"].item()) else given
        given = given.squeeze("species") if "species" in given.dims and "species" not in given.coords else given
    array = conform(owner, field, numbered(owner, field, given), {"iter": None, "species": species}, gaps=True)
    return np.broadcast_to(array, (given.sizes.get("iter", 1), len(species)))


def species_in(value: object, *, by_keys: bool) -> list[object]:
    """The species that a value is labelled with. With `by_keys`, any text that labels its items is taken for one."""
    if isinstance(value, xr.DataArray) and "species" in value.coords:
        return list(np.ravel(value["species"]).tolist())
    for axis in value.axes if isinstance(value, pd.Series | pd.DataFrame) else ():
        if axis_name(axis.name) == "species":
            return list(axis)
    if by_keys and isinstance(value, Mapping | pd.Series):
        return [label for label in value.keys() if isinstance(label, str) and not label.isdecimal()]  # noqa: SIM118
    return []


def refuse_species(owner: str, field: str, labels: Sequence[object]) -> None:
    """Raise if a value that holds for all species together is labelled with some of them."""
    if labels:
        raise InvalidValueError(
            f"{owner}: {field} is labelled {listing(labels)}, but it holds for all species together; "
            "give it without their names.",
            field=field,
        )


def refuse_other_species(owner: str, field: str, label: object, species: str) -> None:
    """Raise if a value for a model of one stock is labelled with another. A stock without a name contradicts none."""
    if UNNAMED not in (label, species) and name_key(str(label)) != name_key(species):
        raise InvalidValueError(
            f"{owner}: {field} is labelled {label!r}, but this model is of one stock, {species!r}. Give that stock's "
            "values, with its name or without any.",
            field=field,
        )
