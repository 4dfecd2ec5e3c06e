"""An object as plain JSON data, and back. Only listed kinds and registered plugins are ever built."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.errors import FileError, InvalidValueError, UnknownNameError, listing
from flpy.core.records import FrozenDict, given_fields
from flpy.core.registry import REGISTRIES
from flpy.io.saving.kinds import KINDS, MODELS, tag_of

INLINE_SIZE = 128  # arrays up to this size are written out in the JSON

_PANDAS_DTYPES = ("str", "string", "boolean", "Int64", "Int32", "Float64")


class UnsavedError(InvalidValueError, AttributeError):
    """Something was asked of a placeholder. It is an AttributeError so that `hasattr` still answers."""


@attrs.frozen(repr=False)
class Placeholder:
    """Stands, in a loaded result, for a user's function or object. A file never holds code."""

    label: str

    def __call__(self, *args: object, **kwargs: object) -> NoReturn:
        raise UnsavedError(
            f"{self.label!r} is your own code, of which the saved file holds only the name. The results are "
            "complete; to run it again, pass the function or object itself."
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "label":
            raise AttributeError(name)
        self()

    def __repr__(self) -> str:
        return f"<{self.label}: not saved>"


class Encoder:
    """Turns an object into JSON data. `store` keeps a large array and returns what will find it again."""

    def __init__(self, store: Callable[[np.ndarray], dict[str, Any]]) -> None:
        self._store = store
        self.unsaved: list[str] = []

    def encode(self, value: Any, where: str, strict: bool = True) -> Any:
        """`where` names the value in messages. Unless `strict`, what cannot be stored leaves only its name."""

        def inner(item: object, step: str = "") -> Any:
            return self.encode(item, where + step, strict)

        if isinstance(value, np.bool_ | np.number | np.str_):
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"type": "float", "text": repr(value)}
        if isinstance(value, Placeholder):
            return {"type": "placeholder", "label": value.label}
        if attrs.has(type(value)) and (node := self._object(value, where, strict)):
            return node
        if type(value) is list:
            return [inner(item, f"[{i}]") for i, item in enumerate(value)]
        if type(value) is tuple:
            return {"type": "tuple", "items": inner(list(value))}
        if isinstance(value, range):
            return {"type": "range", "items": [value.start, value.stop, value.step]}
        if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
            items = [[inner(key), inner(item, f"[{key!r}]")] for key, item in value.items()]
            return {"type": "frozen_dict" if isinstance(value, FrozenDict) else "dict", "items": items}
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiubMm":
            return self._numbers(value)
        if (parts := _parts(value)) is not None:
            return {name: part if name == "type" else inner(part) for name, part in parts.items()}
        label = getattr(value, "__name__", None) or type(value).__name__
        if strict:
            raise InvalidValueError(
                f"{where} is {label}, which is not registered, so it cannot be saved. Make it an attrs class and "
                'register it, as in @flpy.curves.recruitment.register("my_curve"); a file holds only its name and '
                "parameters."
            )
        self.unsaved.append(str(label))
        return {"type": "placeholder", "label": str(label)}

    def _object(self, value: object, where: str, strict: bool) -> dict[str, Any] | None:
        node: dict[str, Any]
        if tag := tag_of(value):
            node, strict = {"type": "record", "kind": tag}, tag in MODELS
        else:
            names = ((kind, registry.name_of(value)) for kind, registry in REGISTRIES.items())
            kind, name = next((pair for pair in names if pair[1]), (None, None))
            if name is None:
                return None
            node = {"type": "plugin", "registry": kind, "name": name}
        fields = given_fields(value).items()
        return node | {"fields": {field: self.encode(item, f"{where}.{field}", strict) for field, item in fields}}

    def _numbers(self, array: np.ndarray) -> dict[str, Any]:
        node = {"type": "array", "dtype": array.dtype.name, "shape": list(array.shape)}
        array = array.astype(np.int64) if array.dtype.kind in "Mm" else array
        if array.size > INLINE_SIZE:
            return node | self._store(array)
        return node | {"values": [x if math.isfinite(x) else repr(x) for x in array.ravel().tolist()]}


def _parts(value: object) -> dict[str, Any] | None:
    """A labelled array or table as simpler things, which are the arguments of its entry in `_BUILDERS`."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "UOT":
        kind = "object_array" if value.dtype.kind == "O" else "text_array"
        return {"type": kind, "shape": list(value.shape), "items": value.ravel().tolist()}
    if isinstance(value, xr.Variable):
        return {"type": "variable", "dims": list(value.dims), "values": value.values, "notes": value.attrs}
    if isinstance(value, xr.DataArray):
        return {"type": "data_array", "name": value.name, "variable": value.variable, **_coordinates(value)}
    if isinstance(value, xr.Dataset):
        variables = {name: value.variables[name] for name in value.data_vars}
        return {"type": "dataset", "variables": variables, "notes": value.attrs, **_coordinates(value)}
    if isinstance(value, pd.DataFrame):
        data = [_column(column) for _, column in value.items()]
        return {"type": "frame", "index": value.index, "columns": value.columns, "data": data, "notes": value.attrs}
    if isinstance(value, pd.Series):
        return {
            "type": "series",
            "index": value.index,
            "name": value.name,
            "data": _column(value),
            "notes": value.attrs,
        }
    if isinstance(value, pd.MultiIndex):
        return {"type": "multi_index", "levels": [value.get_level_values(i) for i in range(value.nlevels)]}
    if isinstance(value, pd.Index):
        labels = range(value.start, value.stop, value.step) if isinstance(value, pd.RangeIndex) else _column(value)
        return {"type": "index", "name": value.name, "data": labels}
    if isinstance(value, pd.Categorical):
        return {"type": "categorical", "codes": value.codes, "categories": value.categories, "ordered": value.ordered}
    if isinstance(value, pd.api.extensions.ExtensionArray) and value.dtype.name in _PANDAS_DTYPES:
        items = value.to_numpy(dtype=object, na_value=None).tolist()
        return {"type": "pandas_array", "dtype": value.dtype.name, "items": items}
    return None


def _column(values: pd.Series | pd.Index) -> Any:
    special = isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.name in _PANDAS_DTYPES
    return values.array if special else values.to_numpy()


def _coordinates(value: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    stacked = {
        dim: list(i.names) for dim, i in value.indexes.items() if isinstance(i, pd.MultiIndex) and dim in value.dims
    }
    coords = {name: coord.variable for name, coord in value.coords.items() if name not in stacked}
    return {"coords": coords, "stacked": stacked}


def _shaped(items: list[Any], shape: list[int], dtype: type) -> np.ndarray:
    array = (np.fromiter(items, dtype=object) if dtype is object else np.array(items, dtype=dtype)).reshape(shape)
    array.flags.writeable = False
    return array


def _noted(table: pd.DataFrame | pd.Series, notes: dict[str, Any]) -> Any:
    table.attrs = notes
    return table


def _frame(index: pd.Index, columns: pd.Index, data: list[Any], notes: dict[str, Any]) -> pd.DataFrame:
    frame = pd.DataFrame({i: pd.Series(x, dtype=x.dtype) for i, x in enumerate(data)}, index=range(len(index)))
    return _noted(frame.set_axis(index).set_axis(columns, axis="columns"), notes)


def _restacked(value: xr.DataArray | xr.Dataset, stacked: dict[str, list[str]]) -> xr.DataArray | xr.Dataset:
    return value.set_index(stacked) if stacked else value


_BUILDERS: dict[str, Callable[..., Any]] = {
    "float": lambda text: float(text),
    "tuple": lambda items: tuple(items),
    "range": lambda items: range(*items),
    "dict": lambda items: dict(items),
    "frozen_dict": lambda items: FrozenDict(items),
    "placeholder": Placeholder,
    "text_array": lambda shape, items: _shaped(items, shape, str),
    "object_array": lambda shape, items: _shaped(items, shape, object),
    "variable": lambda dims, values, notes: xr.Variable(dims, values, notes),
    "data_array": lambda name, variable, coords, stacked: _restacked(
        xr.DataArray(variable, coords, variable.dims, name, variable.attrs), stacked
    ),
    "dataset": lambda variables, coords, stacked, notes: _restacked(xr.Dataset(variables, coords, notes), stacked),
    "frame": _frame,
    "series": lambda index, name, data, notes: _noted(pd.Series(data, index, data.dtype, name), notes),
    "index": lambda name, data: pd.Index(data, getattr(data, "dtype", None), name=name, tupleize_cols=False),
    "multi_index": lambda levels: pd.MultiIndex.from_arrays(levels),
    "categorical": lambda codes, categories, ordered: pd.Categorical.from_codes(codes, categories, ordered),
    "pandas_array": lambda dtype, items: pd.array(items, _PANDAS_DTYPES[_PANDAS_DTYPES.index(dtype)]),
}


def _mismatch(cls: type, stored: Mapping[str, Any]) -> str | None:
    fields = [field for field in attrs.fields(cls) if field.init]
    if extra := sorted(stored.keys() - {field.alias for field in fields}):
        return f"has {listing(extra)}, which {cls.__name__} here does not take"
    if absent := [field.alias for field in fields if field.default is attrs.NOTHING and field.alias not in stored]:
        return f"lacks {listing(absent)}, which {cls.__name__} here needs"
    return None


class Decoder:
    """Builds the object that an `Encoder` described. `fetch` returns a large array from what `store` gave."""

    def __init__(self, fetch: Callable[[dict[str, Any]], np.ndarray]) -> None:
        self._fetch = fetch
        self.unregistered: list[str] = []

    def decode(self, node: Any, strict: bool = True) -> Any:
        """Unless `strict`, a plugin that is not registered here, or has other fields now, becomes a placeholder."""
        if isinstance(node, list):
            return [self.decode(item, strict) for item in node]
        if not isinstance(node, dict):
            return node
        if node["type"] == "array":
            return self._numbers(node)
        if node["type"] == "record":
            if node["kind"] not in KINDS:
                raise FileError(f"it holds a {node['kind']!r}, which this version of flpy does not know.")
            return self._build(KINDS[node["kind"]], node["fields"], node["kind"] in MODELS)
        if node["type"] == "plugin":
            return self._plugin(node, strict)
        parts = {name: self.decode(part, strict) for name, part in node.items() if name != "type"}
        return _BUILDERS[node["type"]](**parts)

    def _build(self, cls: type, fields: dict[str, Any], strict: bool) -> Any:
        if problem := _mismatch(cls, fields):
            raise FileError(f"its {cls.__name__} {problem}.")
        return cls(**{field: self.decode(item, strict) for field, item in fields.items()})

    def _plugin(self, node: dict[str, Any], strict: bool) -> Any:
        kind, name = node["registry"], node["name"]
        plugin = REGISTRIES[kind][name] if name in list(REGISTRIES.get(kind, ())) else None
        if plugin is not None and (strict or not _mismatch(plugin, node["fields"])):
            return self._build(plugin, node["fields"], strict)
        if strict:
            raise UnknownNameError(
                f"it uses the {kind} curve {name!r}, which is not registered here. Run the code that registers it, "
                "or install the package that provides it, and load again. "
                f"Registered: {listing(REGISTRIES.get(kind, ()))}."
            )
        self.unregistered.append(name)
        return Placeholder(name)

    def _numbers(self, node: dict[str, Any]) -> np.ndarray:
        dtype = np.dtype(node["dtype"])
        if dtype.kind not in "fiubMm":
            raise ValueError(f"an array of {dtype}")
        values = np.array(node["values"], dtype=dtype) if "values" in node else self._fetch(node)
        array = np.asarray(values, dtype=dtype, order="C").reshape(node["shape"])
        array.flags.writeable = False
        return array
