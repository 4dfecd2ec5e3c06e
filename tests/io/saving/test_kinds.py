"""Every kind of object can be saved, and the files of earlier versions keep loading."""

import importlib
import json
import pkgutil
import re

import h5py
import numpy as np
import pytest
import xarray as xr

import flpy
from flpy import load
from flpy.core.records import Record, Saveable
from flpy.core.registry import REGISTRIES
from flpy.io.saving import netcdf
from flpy.io.saving.kinds import KINDS, tag_of
from flpy.io.saving.manifest import Decoder
from tests.io import examples

GUARDS = sorted(examples.FOLDER.glob("*.nc"))
PLUGINS = {
    (kind, name): registry[name]
    for kind, registry in REGISTRIES.items()
    for name in registry
    if registry[name].__module__.startswith("flpy.")
}


def test_every_record_is_listed():
    names = [module.name for module in pkgutil.walk_packages(flpy.__path__, "flpy.")]
    modules = [importlib.import_module(name) for name in names if not re.match(r"flpy\.(cli|plot|__main__)", name)]
    records = {cls for m in modules for cls in vars(m).values() if isinstance(cls, type) and issubclass(cls, Record)}
    bases = {base for cls in records for base in cls.__mro__[1:]}
    missing = records - bases - {*KINDS.values(), *PLUGINS.values()}
    assert not missing, "give each a tag in src/flpy/io/saving/kinds.py"
    assert len(set(KINDS.values())) == len(KINDS)


def test_every_kind_and_plugin_is_guarded():
    saveable = {tag for tag, cls in KINDS.items() if issubclass(cls, Saveable)}
    assert saveable == set(examples.EXAMPLES), "add an example to tests/io/examples.py"
    assert saveable == {path.name.split(".")[0] for path in GUARDS}, "run python -m tests.io.examples"
    held = "".join(path.read_text() for path in examples.kept_parts()).replace(" ", "")
    for path in GUARDS:
        with h5py.File(path) as file:
            held += netcdf.read_manifest(file).decode()
    assert [tag for tag in KINDS if f'"kind":"{tag}"' not in held] == [], "add it to parts() in tests/io/examples.py"
    assert [key for key in PLUGINS if '"registry":"{}","name":"{}"'.format(*key) not in held] == []


@pytest.mark.parametrize("tag", examples.EXAMPLES)
def test_a_saved_object_comes_back_equal(tag, tmp_path):
    original = examples.EXAMPLES[tag]()
    assert tag_of(original) == tag
    original.save(tmp_path / "saved.nc")
    loaded = load(tmp_path / "saved.nc")
    assert loaded == original
    assert repr(loaded) == repr(original)
    if hasattr(original, "to_dataset"):
        assert loaded.to_frame().equals(original.to_frame())


@pytest.mark.parametrize("path", GUARDS, ids=lambda path: path.name)
def test_an_old_file_still_gives_its_results(path):
    loaded, stored = load(path), xr.load_dataset(path)
    assert tag_of(loaded) == stored.attrs["flpy_kind"]
    if not hasattr(loaded, "to_dataset"):  # it holds only inputs, which are the same on every machine
        assert loaded == examples.EXAMPLES[tag_of(loaded)]()
        return
    now = netcdf.portable(loaded.to_dataset())
    for name, then in stored.variables.items():
        values = now.variables[name].transpose(*then.dims).values
        if then.dtype.kind == "f":  # worked out again from the stored fields, so the last digits may differ
            scale = np.abs(then.values[np.isfinite(then.values)]).max(initial=0)
            np.testing.assert_allclose(values, then.values, rtol=1e-6, atol=1e-9 * max(scale, 1), err_msg=name)
        else:
            assert values.tolist() == then.values.tolist(), name


def test_old_plugins_and_parts_can_still_be_built():
    built = Decoder(None).decode(json.loads(examples.PARTS.read_text()))
    assert set(map(type, built)) <= {*KINDS.values(), *PLUGINS.values()}


def test_an_evaluation_of_a_users_function_keeps_its_results(tmp_path):
    def last_catch(data):
        return 50.0

    om, observation = examples.production_operating_model(), examples.observation_model()
    result = flpy.evaluate(om, observation, {"mine": last_catch}, years=2, iters=2, seed=1)
    with pytest.warns(flpy.FlpyWarning, match="only the names are: 'last_catch'"):
        result.save(tmp_path / "mse.nc")
    loaded = load(tmp_path / "mse.nc")
    xr.testing.assert_identical(loaded.to_dataset(), result.to_dataset())
    assert loaded.performance().equals(result.performance())
    with pytest.raises(flpy.FlpyError, match="'last_catch' is your own code"):
        flpy.evaluate(om, observation, loaded.procedures, years=2, iters=2, seed=1)
