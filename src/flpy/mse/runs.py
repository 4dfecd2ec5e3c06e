"""An evaluation's series. The procedures share a history, so it is held once, and joined to their years on demand."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from flpy.core.labels import read_only_dataset

SHARED = "shared"  # the first axis of a history, which has a length of 1
_BY_YEAR = ("procedure", "year")


class Run(NamedTuple):
    """One scenario's series.

    Attributes:
        past: The history. A series that it lacks is NaN or false there.
        managed: The managed years, and all that is not by year.
    """

    past: xr.Dataset
    managed: xr.Dataset

    @classmethod
    def split(cls, data: xr.Dataset, years: int) -> Self:
        """A run from whole series, as a saved file has them. A history in which the procedures differ is kept whole."""
        past = {}
        for name, series in data.data_vars.items():
            if series.dims[:2] == _BY_YEAR:
                values = series.values[:, :-years]
                if all(np.array_equal(one, values[0], equal_nan=True) for one in values[1:]):
                    values = values[:1]
                if values.any() if values.dtype == bool else not np.isnan(values).all():
                    past[name] = ((SHARED if len(values) == 1 else "procedure", *series.dims[1:]), values.copy())
        managed = data.isel(year=slice(-years, None)).copy(deep=True)
        return cls(xr.Dataset(past, {"year": data["year"].values[:-years]}), managed)

    def whole(self, names: Iterable[Hashable] | None = None, procedure: int | None = None) -> xr.Dataset:
        """These series, or all, over every year; for all the procedures, or the one at a position."""
        managed = self.managed if names is None else self.managed[list(names)]
        chosen = slice(None) if procedure is None else slice(procedure, procedure + 1)
        variables, joined = {}, dict[tuple[int, int], np.ndarray]()
        for name in managed.data_vars:
            variable = self.managed.variables[name]
            if variable.dims[:2] == _BY_YEAR:
                before = self.past.variables[name].values if name in self.past else None
                key = id(before), id(variable.values)  # landings are often the very array of the catch
                if key not in joined:
                    joined[key] = self._joined(before, variable.values, chosen)
                variable = xr.Variable(variable.dims, joined[key], variable.attrs)
            variables[name] = variable
        coords = {name: coord.values for name, coord in managed.coords.items()}
        if "year" in coords:
            coords |= {"procedure": coords["procedure"][chosen], "year": self.years}
        return read_only_dataset(xr.Dataset(variables, coords, managed.attrs))

    @property
    def years(self) -> np.ndarray:
        """Those of the history, and then the managed ones."""
        return np.concatenate([self.past["year"].values, self.managed["year"].values])

    def _joined(self, before: np.ndarray | None, after: np.ndarray, chosen: slice) -> np.ndarray:
        after, count = after[chosen], self.past.sizes["year"]
        shape = (len(after), count + after.shape[1], *after.shape[2:])
        if before is None:
            before = np.full(1, False if after.dtype == bool else np.nan)
        elif not any(before.strides + after.strides) and before.flat[0] == after.flat[0]:
            return np.broadcast_to(after.flat[0], shape)
        values = np.empty(shape, after.dtype)
        values[:, :count], values[:, count:] = before if len(before) == 1 else before[chosen], after
        return values


class Runs(Mapping[str, xr.Dataset]):
    """Each scenario's whole series, by name. `parts` has them as they are held."""

    def __init__(self, parts: Mapping[str, Run]) -> None:
        self.parts = dict(parts)

    def __getitem__(self, name: str) -> xr.Dataset:
        return self.parts[name].whole()

    def __contains__(self, name: object) -> bool:
        return name in self.parts

    def __iter__(self) -> Iterator[str]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def __repr__(self) -> str:
        return repr(dict(self))
