"""The netCDF file behind a saved object: results in the root group, and the means to rebuild it in another."""

import io
import itertools
import math
import numbers
import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.jobs.memory import check_memory

if TYPE_CHECKING:
    import h5py
    from _typeshed import ReadableBuffer

GROUP = "flpy"
_MANIFEST = "manifest"
_NEAR = 2000  # values: zlib finds a repeat only within 32 kB
_RESERVED = re.compile(r"_.*|CLASS|NAME|(DIMENSION|REFERENCE)_LIST|coordinates|scale_factor|add_offset|missing_value")


def portable(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with names, labels and attributes in forms that netCDF allows."""
    stacked = [dim for dim in dataset.dims if isinstance(dataset.indexes.get(dim), pd.MultiIndex)]
    dataset = dataset.reset_index(stacked) if stacked else dataset
    names: dict[Hashable, str] = {}
    for name in dict.fromkeys((*dataset.dims, *dataset.variables)):
        safe = _legal(name)
        while safe == GROUP or safe in names.values() or (safe != name and safe in dataset.variables):
            safe += "_"
        names[name] = safe
    variables = {}
    for name, variable in dataset.variables.items():
        notes = _attributes(variable.attrs) | ({} if names[name] == name else {"long_name": _text(name)})
        variables[names[name]] = xr.Variable([names[dim] for dim in variable.dims], _values(variable.values), notes)
    coords = {names[name]: variables.pop(names[name]) for name in dataset.coords}
    return xr.Dataset(variables, coords, _attributes(dataset.attrs))


def _legal(name: Hashable) -> str:
    return re.sub(r"^\W|[/\0-\x1f\x7f]|\s$", "_", _text(name))[:60] or "_"


def _text(value: object) -> str:
    return str(value).replace("\0", "").encode("utf-8", "replace").decode()


def _values(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind in "fiubMm":
        return array
    texts = ["" if pd.isna(item) is True else _text(item) for item in array.ravel().tolist()]
    return np.array(texts, dtype=str).reshape(array.shape)


def _attributes(given: Mapping[Any, Any]) -> dict[str, Any]:
    kept = {}
    for name, value in given.items():
        if value is None or _RESERVED.fullmatch(str(name)):
            continue
        if isinstance(value, bool | np.bool_):
            value = np.int8(value)
        elif isinstance(value, list | tuple | range | np.ndarray):
            items = np.ravel(value).tolist() if isinstance(value, np.ndarray) else list(value)
            numeric = items and all(isinstance(item, numbers.Real) for item in items)
            value = np.array(items) + 0 if numeric else "\n".join(map(_text, items))
        elif not isinstance(value, numbers.Real) or (isinstance(value, int) and abs(value) >= 2**63):
            value = _text(value)
        kept[_legal(name)] = value
    return kept


class ArrayStore:
    """The large arrays of one file. One that the root group, or the store, already holds is not kept again."""

    def __init__(self, root: xr.Dataset) -> None:
        self._held = {f"/{name}": v.values for name, v in root.variables.items() if v.dtype.kind in "fiub"}
        self.added: dict[str, np.ndarray] = {}
        self.used: set[str] = set()

    def __call__(self, array: np.ndarray) -> dict[str, Any]:
        for path, held in self._held.items():
            for part in _parts_of_size(held, array.size) if held.dtype == array.dtype else ():
                if (axes := _axes_that_match(held[_selection(part)], array)) is not None:
                    self.used.add(path)
                    return {"variable": path, "part": part, "axes": axes}
        name = f"array_{len(self.added)}"
        self._held[f"/{GROUP}/{name}"] = self.added[name] = array
        return {"variable": f"/{GROUP}/{name}", "part": [], "axes": list(range(array.ndim))}


def _parts_of_size(held: np.ndarray, size: int) -> list[list[int | None]]:
    """The whole array, or each slice along a short axis such as `scenario`, whichever has `size` values."""
    if held.size == size:
        return [[]]
    axes = [axis for axis, n in enumerate(held.shape[:2]) if n * size == held.size and n <= 50]
    return [[*[None] * axis, i] for axis in axes for i in range(held.shape[axis])]


def _selection(part: list[int | None]) -> tuple[Any, ...]:
    return tuple(slice(None) if i is None else int(i) for i in part)


def _axes_that_match(held: np.ndarray, array: np.ndarray) -> list[int] | None:
    """The order of `held`'s axes that gives `array`, bit for bit, give or take axes of length one."""
    if held.ndim > 6:
        return None
    bits = f"u{array.dtype.itemsize}"
    wanted = array.squeeze().view(bits)
    for axes in itertools.permutations(range(held.ndim)):
        turned = held.transpose(axes).squeeze().view(bits)
        middle = tuple(n // 2 for n in wanted.shape)
        if turned.shape == wanted.shape and turned[middle] == wanted[middle] and np.array_equal(turned, wanted):
            return list(axes)
    return None


def write(path: Path, root: xr.Dataset, manifest: str, store: ArrayStore) -> None:
    """Write the file. All that loading reads has a checksum, so that damage is an error and not a wrong number."""
    stored = xr.Dataset({name: ([f"{name}_{i}" for i in range(a.ndim)], a) for name, a in store.added.items()})
    stored[_MANIFEST] = ("manifest_byte", np.frombuffer(manifest.encode(), np.uint8), {"format": "JSON"})
    encoding: dict[Hashable, dict[str, Any]] = {name: {"fletcher32": True} for name in stored}
    encoding[_MANIFEST] |= {"zlib": True, "chunksizes": (min(len(manifest), 1 << 20),)}
    checked = {
        name: {"fletcher32": True, **_repeats_once(x)} for name, x in root.variables.items() if f"/{name}" in store.used
    }
    with _PatientFile(path, "w+") as file:
        try:
            root.to_netcdf(file, engine="h5netcdf", encoding=checked)
            if file.failure is None:
                stored.to_netcdf(file, mode="a", group=GROUP, engine="h5netcdf", encoding=encoding)
        finally:
            if file.failure is not None:
                raise file.failure


def _repeats_once(variable: xr.Variable) -> dict[str, Any]:
    """The procedures of an evaluation share a history, which compression stores once if they lie close together."""
    sizes = variable.sizes
    if sizes.get("procedure", 1) == 1 or not {"year", "iter"} <= sizes.keys():
        return {}
    width = math.prod(variable.shape[variable.dims.index("iter") + 1 :])
    chunk = {"scenario": 1, "year": 1, "iter": min(sizes["iter"], max(_NEAR // width, 1))}
    shape = tuple(chunk.get(str(dim), size) for dim, size in sizes.items())
    return (
        {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": shape} if math.prod(shape) >= _NEAR // 4 else {}
    )


class _PatientFile(io.FileIO):
    """Holds back a failure to write until HDF5 has finished, because a full disk otherwise crashes the process."""

    failure: BaseException | None = None

    def write(self, data: "ReadableBuffer") -> int:
        left = view = memoryview(data).cast("B")
        try:
            while left and self.failure is None:
                left = left[super().write(left) :]
        except (OSError, KeyboardInterrupt) as error:
            self.failure = error.with_traceback(None)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def read_attribute(file: "h5py.File", name: str) -> Any:
    """A root attribute of an open HDF5 file, or None."""
    value = np.ravel(file.attrs.get(name)).tolist()[0]
    return value.decode() if isinstance(value, bytes) else value


def read_manifest(file: "h5py.File") -> bytes:
    """The JSON that describes the saved object."""
    return _read(file, f"/{GROUP}/{_MANIFEST}", []).tobytes()


def read_array(file: "h5py.File", place: Mapping[str, Any]) -> np.ndarray:
    """The array for which an `ArrayStore` gave `place`."""
    return _read(file, place["variable"], place["part"]).transpose(place["axes"])


def _read(file: "h5py.File", path: str, part: list[int | None]) -> np.ndarray:
    """An array that lies in the file itself: HDF5 can also point into other files, which are never followed."""
    import h5py

    node = file
    for name in path.strip("/").split("/"):
        if not isinstance(node.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{path} is missing")
        node = node[name]
    if node.external or node.is_virtual or node.dtype.kind not in "fiu":
        raise ValueError(f"{path} is not a plain array")
    check_memory("loading it", node.nbytes, "Open it with xarray.open_dataset, which reads only what is used.")
    return node[_selection(part)]
