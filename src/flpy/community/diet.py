"""The diet matrix: which species may eat which, aligned by name."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, read_only
from flpy.core.axes import Values, by_name, named_items
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.labels import align, labelled, name_key, option_key, without_notes

_OWNER = "Community, diet"


def diet_matrix(diet: Values | None, names: Sequence[str]) -> xr.DataArray:
    """A checked (predator, prey) array in the order of `names`. None lets every species eat every other."""
    if isinstance(diet, xr.DataArray) and _is_ready(diet, names):
        return diet
    values = np.ones((len(names), len(names))) if diet is None else _aligned(_as_frame(diet, len(names)), names)
    return labelled(read_only(values), {"predator": names, "prey": names}, "diet", "1")


def diet_weights(owner: str, given: Values | Iterable[str], names: Sequence[str]) -> Array:
    """One row or column of a diet matrix, from a list of names or a mapping from name to weight."""
    if isinstance(given, xr.DataArray | pd.Series) and all(isinstance(x, str) for x in np.ravel(given)):
        given = np.ravel(given).tolist()  # names, not weights
    if named_items(given) is None:
        given = pd.Series(1.0, list(given) if np.iterable(given) and not isinstance(given, str) else [given])
    if not named_items(given):
        return np.zeros(len(names))
    return by_name(owner, "weight", given, "species", names, fill=0.0, at_least=0, at_most=1)  # type: ignore[arg-type]


def _is_ready(diet: xr.DataArray, names: Sequence[str]) -> bool:
    """Whether this is the frozen matrix of a community with these species, as when one is edited."""
    values = diet.values
    return (
        diet.dims == ("predator", "prey")
        and diet.attrs == {"units": "1"}
        and values.dtype == float
        and not (values.flags.writeable or values.base is None or np.asarray(values.base).flags.writeable)
        and all(dim in diet.xindexes and diet.coords.variables[dim].values.tolist() == list(names) for dim in diet.dims)
        and bool(((values >= 0) & (values <= 1)).all())
    )


def _as_frame(diet: pd.DataFrame | xr.DataArray, count: int) -> pd.DataFrame:
    if isinstance(diet, xr.DataArray) and diet.ndim == len(diet.indexes) == 2:
        rows, columns = map(option_key, diet.dims)
        return (diet.T if rows == "prey" or columns == "predator" else diet).to_pandas()
    if not isinstance(diet, pd.DataFrame):
        found = f" of shape {diet.shape}" if hasattr(diet, "shape") else ""
        raise WrongTypeError(
            f"{_OWNER}: expected a {count} by {count} DataFrame or DataArray with predators' names on the rows and "
            f"preys' on the columns, not {type(diet).__name__}{found}."
        )
    diet = without_notes(diet)
    if diet.index.dtype.kind == "i" and diet.shape[1]:
        texts = [column for column, dtype in diet.dtypes.items() if dtype.kind == "O"]
        named = [column for column in diet if option_key(column) in ("predator", "prey")]
        if named or texts or diet.shape[1] > len(diet):
            diet = diet.set_index([*named, *texts, diet.columns[0]][0])
    if option_key(diet.index.name) == "prey" or option_key(diet.columns.name) == "predator":
        raise InvalidValueError(f"{_OWNER}: the rows are labelled as prey, but must be predators; transpose the table.")
    return diet


def _aligned(frame: pd.DataFrame, names: Sequence[str]) -> Array:
    size = "" if frame.shape == (len(names),) * 2 else " ({} by {}, for {} species)".format(*frame.shape, len(names))
    rows = align(_OWNER + size, "predator", [str(name) for name in frame.index], names)
    columns = align(_OWNER + size, "prey", [_undotted(str(column), names) for column in frame], names)
    cells = frame.to_numpy()[np.ix_(rows, columns)]
    if cells.dtype.kind not in "fiub" or not ((cells >= 0) & (cells <= 1)).all():
        for (predator, prey), cell in np.ndenumerate(cells):
            field = f"the entry for {names[predator]!r} eating {names[prey]!r}"
            check_number(_OWNER, field, int(cell) if isinstance(cell, bool) else cell, at_least=0, at_most=1)
    return cells.astype(float)


def _undotted(column: str, names: Sequence[str]) -> str:
    """R turns the column `Poor cod` into `Poor.cod`."""
    known = set(map(name_key, names))
    return next((name for name in (column, column.replace(".", " ")) if name_key(name) in known), column)
