"""Saving models and results as netCDF, and loading them again."""

import json
import numbers
from collections.abc import Callable
from typing import Any

import xarray as xr

from flpy.core.errors import FileError, FlpyError, WrongTypeError, listing, warn, within
from flpy.core.files import replacing
from flpy.core.slips import with_hints
from flpy.core.version import VERSION
from flpy.io.saving import netcdf
from flpy.io.saving.kinds import tag_of
from flpy.io.saving.manifest import Decoder, Encoder
from flpy.io.source import FilePath, as_path, existing_file

FORMAT = 1
# When a saved field changes, raise FORMAT and add here, under the old number, a function that turns a manifest of
# that format into one of the next.
MIGRATIONS: dict[int, Callable[[Any], Any]] = {}

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DAMAGED = "the file is cut short or damaged"


def save(obj: object, path: FilePath) -> None:
    """Write a model or result to a netCDF file, which replaces an existing one only once it is complete."""
    name = type(obj).__name__
    kind = tag_of(obj)
    if kind is None:
        raise WrongTypeError(
            f"{name} cannot be saved, because a file holds no code and so knows only flpy's own classes. "
            "Results that were made with it can be saved."
        )
    target = as_path(path)
    root = netcdf.portable(_results(obj))
    root.attrs |= {"flpy_format": FORMAT, "flpy_version": VERSION, "flpy_kind": kind}
    if isinstance(seed := getattr(obj, "seed", None), numbers.Integral):
        root.attrs["seed"] = int(seed) if int(seed) < 2**63 else str(seed)
    store = netcdf.ArrayStore(root)
    encoder = Encoder(store)
    manifest = json.dumps(encoder.encode(obj, name), allow_nan=False, separators=(",", ":"))
    with replacing(target) as temporary:
        netcdf.write(temporary, root, manifest, store)
    if encoder.unsaved:
        warn(
            f"{path}: the results are saved in full, but of your own code only the names are: "
            f"{listing(dict.fromkeys(encoder.unsaved))}. The loaded copy cannot run that code again."
        )


def _results(obj: object) -> xr.Dataset:
    """What plain xarray shows of a saved object."""
    if hasattr(obj, "to_dataset"):
        return obj.to_dataset()
    if hasattr(obj, "to_frame"):
        return xr.Dataset({name: ("row", column.to_numpy()) for name, column in obj.to_frame().items()})
    return xr.Dataset()


@with_hints
def load(path: FilePath) -> Any:
    """The model or result that `.save` wrote to `path`. Nothing in the file is imported or run.

    A curve of your own must be registered before a model that uses it is loaded.

    Examples:
        >>> import flpy
        >>> model = flpy.ProductionModel(r=0.4, k=1000)
        >>> path = model.save("model.nc")
        >>> flpy.load("model.nc") == model
        True
    """
    import h5py

    try:
        opened = open(existing_file(path), "rb")  # noqa: SIM115
    except PermissionError as error:
        raise FileError(f"{path}: could not be read: {error.strerror}.") from None
    with opened:
        try:
            with within(str(path)):
                _check_signature(opened.read(len(_SIGNATURE)))
                with h5py.File(opened, "r") as file:
                    obj, unregistered = _rebuild(file)
        except (FlpyError, Warning):
            raise
        except Exception as error:  # damage can surface anywhere in HDF5, JSON or a constructor
            raise FileError(f"{path}: {_DAMAGED} ({error}). Copy or save it again.") from error
    if unregistered:
        warn(
            f"{path}: the results are complete, but {listing(dict.fromkeys(unregistered))} is not registered here "
            "with the same fields, and so cannot be run again. To do that, register it before loading."
        )
    return obj


def _check_signature(start: bytes) -> None:
    if start != _SIGNATURE:
        if _SIGNATURE.startswith(start):
            raise FileError(f"{_DAMAGED}. Copy or save it again.")
        raise FileError(
            "this is not a file that flpy saved. Read a table with flpy.io.read_table, and an FLStock with "
            "flpy.io.read_flstock."
        )


def _rebuild(file: Any) -> tuple[Any, list[str]]:
    found, version = netcdf.read_attribute(file, "flpy_format"), netcdf.read_attribute(file, "flpy_version")
    if found is not None and found > FORMAT:
        raise FileError(
            f"flpy {version} saved this in format {found}, and flpy {VERSION} reads up to format {FORMAT}. "
            "Upgrade flpy, or open the results with xarray.open_dataset."
        )
    if found is None or netcdf.GROUP not in file:
        raise FileError("flpy did not save this file, or another program has rewritten it. Try xarray.open_dataset.")
    manifest = json.loads(netcdf.read_manifest(file))
    for old in range(found, FORMAT):
        manifest = MIGRATIONS[old](manifest)
    if manifest["type"] != "record":
        raise ValueError("it holds no model or result")
    decoder = Decoder(lambda place: netcdf.read_array(file, place))
    try:
        return decoder.decode(manifest), decoder.unregistered
    except FileError as error:
        advice = "" if version == VERSION else f" flpy {version} saved it, and this is {VERSION}: try that version."
        raise FileError(f"{error}{advice}") from None
