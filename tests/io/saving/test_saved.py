import json
import os
import subprocess
import sys
from typing import Any

import attrs
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy import FlpyWarning, load
from flpy.core.errors import FileError, InvalidValueError, MissingFileError, UnknownNameError, WrongTypeError
from flpy.core.records import FrozenDict, Saveable
from flpy.curves import selectivity
from flpy.fishing import EffortSchedule, Fleet, Gear
from flpy.io.saving import kinds, netcdf, saved
from flpy.io.saving.manifest import Decoder
from tests.io import examples


@attrs.frozen(eq=False)
class Result(Saveable):
    value: Any
    root: Any = attrs.field(factory=xr.Dataset)
    seed: int | None = None

    def to_dataset(self):
        return self.root


@attrs.frozen
class Flat:
    level: float

    def __call__(self, x):
        return self.level + 0 * x


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setitem(kinds.KINDS, "result", Result)
    monkeypatch.setattr(selectivity.registry, "_classes", dict(selectivity.registry._classes))
    return tmp_path / "résultat (1).nc"


def rewrite_manifest(path, old, new):
    with h5py.File(path, "r+") as file:
        text = netcdf.read_manifest(file).decode()
        assert old in text
        del file["flpy/manifest"]
        file["flpy/manifest"] = np.frombuffer(text.replace(old, new).encode(), np.uint8)


BIG = np.random.default_rng(1).normal(size=(3, 40, 50))
NAMES = ["a/b", "Śledź", "=1+1", " x ", "..", "鳕"]
FRAME = pd.DataFrame(
    {
        "name": ["a", None, "é"],
        "f": [1.5, np.nan, -np.inf],
        "n": [1, 2, 3],
        "ok": [True, False, True],
        "maybe": pd.array([1, None, 3], "Int64"),
        "kind": pd.Categorical(["x", "y", "x"]),
        "mixed": [1, "a", (2, 3)],
        "day": pd.to_datetime(["2020-01-01", "2021-01-01", None]),
    }
)
GRID = xr.DataArray(
    BIG[:, :6, :2], {"iter": [0, 1, 2], "species": NAMES, "k": 2}, ("iter", "species", "x"), "ssb", {"units": "t"}
)
VALUES = {
    "scalars": [None, True, 1, 2**80, 0.1, -0.0, np.nan, np.inf, "é\0/\n", np.float32(0.1), np.int8(3)],
    "containers": (range(1, 9, 2), [(), []], {"type": "tuple", 3: {}}, FrozenDict(dict.fromkeys(NAMES, 1))),
    "arrays": (BIG, BIG.T, BIG > 0, np.array(2.5), np.empty((0, 3)), np.array([np.nan, np.inf], "f4"), np.array(NAMES)),
    "data array": GRID,
    "stacked": GRID.stack(both=["iter", "species"]),
    "dataset": xr.Dataset(dict.fromkeys(NAMES, GRID), attrs={"flags": ("a", "b"), "ok": True, "none": None}),
    "frames": (FRAME, FRAME.set_index(["name", "n"]), FRAME.iloc[:0], FRAME[["f", "f"]], pd.DataFrame()),
    "series": (FRAME.set_index("name")["f"], FRAME["kind"]),
}


@pytest.mark.parametrize("name", VALUES)
def test_every_type_of_field_comes_back_equal(path, name):
    Result(VALUES[name]).save(path)
    assert load(path) == Result(VALUES[name])


def test_types_come_back_too(path):
    Result([FRAME, GRID, (1, [1.0]), FrozenDict(), BIG > 0]).save(path)
    frame, grid, nested, mapping, array = load(path).value
    pd.testing.assert_frame_equal(frame, FRAME)
    xr.testing.assert_identical(grid, GRID)
    assert repr(nested) == "(1, [1.0])"
    assert isinstance(mapping, FrozenDict)
    assert array.dtype == bool
    assert not array.flags.writeable


@pytest.mark.parametrize(("seed", "stored"), [(7, 7), (2**100, str(2**100))])
def test_plain_xarray_sees_results_versions_and_seed(path, seed, stored):
    root = VALUES["dataset"].assign(flpy=GRID > 0, a_b=2 * GRID, label=("iter", np.array(["a", None, 3], object)))
    Result(None, root, seed).save(path)
    opened = xr.load_dataset(path)
    expected = {"flpy_format": saved.FORMAT, "flpy_version": flpy.__version__, "flpy_kind": "result", "seed": stored}
    assert expected.items() <= opened.attrs.items()
    xr.testing.assert_identical(opened["Śledź"], GRID.rename("Śledź"))
    xr.testing.assert_equal(opened["a_b"], 2 * GRID)
    assert opened["a_b_"].attrs == {"units": "t", "long_name": "a/b"}
    assert load(path).root.identical(root)


def test_a_large_array_is_stored_once(path):
    big = np.tile(BIG, (1, 10, 1)).cumsum(axis=1)
    result = Result((big.T.copy(), big[1], big[:, None]), xr.Dataset({"x": (("a", "b", "c"), big)}))
    result.save(path)
    assert path.stat().st_size < 1.2 * big.nbytes
    assert load(path) == result


def test_own_code_in_a_result_leaves_its_name(path):
    def my_rule(data):
        return data

    with pytest.warns(FlpyWarning, match="only the names are: 'my_rule', 'Flat'"):
        Result({"a": my_rule, "b": Flat(1), "c": 3}).save(path)
    load(path).save(path)
    value = load(path).value
    assert value["c"] == 3
    assert repr(value["b"]) == "<Flat: not saved>"
    with pytest.raises(InvalidValueError, match="'my_rule' is your own code"):
        value["a"](1)
    with pytest.raises(InvalidValueError, match="'Flat' is your own code"):
        value["b"].advance()


def test_a_curve_must_be_registered_to_be_saved_and_loaded(path):
    fleet = Fleet([Gear("Net", {"Cod": Flat(2.0)})])
    with pytest.raises(InvalidValueError, match=r"Result\.value\.gears\[0\]\.selectivity\['Cod'\] is Flat.*register"):
        Result(fleet).save(path)
    assert not path.exists()
    selectivity.register("flat")(Flat)
    fleet.save(path)
    assert load(path) == fleet
    del selectivity.registry._classes["flat"]
    with pytest.raises(UnknownNameError, match=r"\.nc: it uses the selectivity curve 'flat', which is not registered"):
        load(path)


def test_results_load_without_the_plugin_that_made_them(path):
    selectivity.register("flat")(Flat)
    Result((Flat(2.0), 5)).save(path)
    del selectivity.registry._classes["flat"]
    with pytest.warns(FlpyWarning, match="'flat' is not registered here"):
        assert load(path).value[1] == 5


def test_a_plugin_whose_fields_have_changed(path):
    selectivity.register("flat")(Flat)
    Result((Flat(2.0), 5)).save(path)
    Gear("Net", {"Cod": Flat(2.0)}).save(path.with_name("gear.nc"))
    selectivity.registry._classes["flat"] = attrs.make_class("Flat", ["level", "slope"])
    with pytest.warns(FlpyWarning, match="same fields"):
        assert load(path).value[1] == 5
    with pytest.raises(FileError, match="its Flat lacks 'slope'"):
        load(path.with_name("gear.nc"))


def test_a_subclass_is_not_saved_as_its_parent(path):
    class Mine(EffortSchedule):
        pass

    with pytest.raises(WrongTypeError, match="Mine cannot be saved"):
        Mine({"Net": 1}).save(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"kind":"result"', '"kind":"this.s"', "holds a 'this.s', which this version"),
        ('"type":"tuple"', '"type":"eval"', "damaged"),
        ('"dtype":"float64"', '"dtype":"object"', "damaged"),
        ('"seed":', '"sead":', "has 'sead', which Result here does not take"),
    ],
)
def test_a_file_cannot_name_what_is_built(path, old, new, message):
    Result((np.ones(2),)).save(path)
    rewrite_manifest(path, old, new)
    with pytest.raises(FileError, match=message):
        load(path)
    assert "this" not in sys.modules


def test_links_to_other_files_are_not_followed(path):
    Result(BIG).save(path)
    Result(BIG).save(path.with_name("other.nc"))
    with h5py.File(path, "r+") as file:
        del file["flpy/array_0"]
        file["flpy/array_0"] = h5py.ExternalLink("other.nc", "/flpy/array_0")
    with pytest.raises(FileError, match="damaged"):
        load(path)


def test_a_newer_format_is_refused_and_an_older_one_migrated(path, monkeypatch):
    monkeypatch.setattr(saved, "FORMAT", 1)
    Result(1).save(path)
    monkeypatch.setattr(saved, "FORMAT", 2)
    monkeypatch.setitem(
        saved.MIGRATIONS, 1, lambda old: json.loads(json.dumps(old).replace('"value": 1', '"value": 2'))
    )
    assert load(path) == Result(2)
    Result(1).save(path)
    monkeypatch.setattr(saved, "FORMAT", 1)
    with pytest.raises(FileError, match=r"in format 2, and flpy .* reads up to format 1\. Upgrade"):
        load(path)


@pytest.mark.parametrize("share", [0, 0.0001, 0.1, 0.5, 0.999])
def test_a_truncated_file(path, share):
    Result(BIG).save(path)
    os.truncate(path, int(share * path.stat().st_size))
    with pytest.raises(FileError, match="cut short or damaged"):
        load(path)


@pytest.mark.parametrize("root", [xr.Dataset(), xr.Dataset({"x": ("i", BIG.ravel())})])
def test_one_changed_number_is_noticed(path, root):
    Result(BIG.ravel(), root).save(path)
    path.write_bytes(path.read_bytes().replace(BIG[1, 2, 3].tobytes(), BIG[0, 0, 0].tobytes()))
    with pytest.raises(FileError, match="cut short or damaged"):
        load(path)


def test_files_that_flpy_did_not_save(path):
    with pytest.raises(MissingFileError):
        load(path)
    path.write_text("year,catch\n")
    with pytest.raises(FileError, match=r"not a file that flpy saved.*read_table"):
        load(path)
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(FileError, match="flpy did not save this file"):
        load(path)
    with pytest.raises(FileError, match="does not exist"):
        Result(1).save(path.parent / "nowhere" / "a.nc")


FULL_DISK = """
import resource, sys, numpy, flpy.fishing, flpy.io
resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
try:
    flpy.fishing.EffortSchedule({"Net": numpy.arange(1e4)}).save(sys.argv[1])
except flpy.FlpyError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_leaves_the_old_file_whole(tmp_path):
    path, old = tmp_path / "effort.nc", EffortSchedule({"Net": 1})
    old.save(path)
    done = subprocess.run([sys.executable, "-B", "-c", FULL_DISK, path], capture_output=True, text=True, check=True)
    assert "could not be written" in done.stdout
    assert done.stderr == ""
    assert load(path) == old
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("number", range(1, saved.FORMAT + 1))
def test_the_parts_of_every_format_are_still_the_same(number):
    nodes = [node for path in examples.kept_parts(number) for node in json.loads(path.read_text())]
    for old in range(number, saved.FORMAT):
        nodes = [saved.MIGRATIONS[old](node) for node in nodes]
    built, fresh = Decoder(None).decode(nodes), examples.parts()
    assert built
    assert [part for part in built if part not in fresh] == []


@pytest.mark.parametrize("number", range(1, saved.FORMAT + 1))
def test_a_stored_lemarns_community_and_its_run_mean_the_same(number):
    community = load(examples.FOLDER / f"inputs/community.lemarns.{number}.nc")
    run = load(examples.FOLDER / f"community_run.lemarns.{number}.nc")
    assert community == run.community == examples.lemarns_community()
    again = community.project(examples.fleet(), examples.effort_schedule())
    for name in ("numbers", "ssb", "catch_by_gear", "recruits", "f", "m2"):
        xr.testing.assert_allclose(getattr(run, name)(), getattr(again, name)(), rtol=1e-9, atol=0)
    assert not np.allclose(run.catch(), examples.community_run().catch())


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
@pytest.mark.parametrize("number", range(1, saved.FORMAT + 1))
def test_a_stored_state_space_fit_means_the_same(number):
    fit, fresh = load(examples.FOLDER / f"production_fit.state_space.{number}.nc"), examples.state_space_fit()
    # Another machine's search stops at a slightly different point.
    for name in ("biomass", "harvest_rate", "predicted_index"):
        xr.testing.assert_allclose(getattr(fit, name)(), getattr(fresh, name)(), rtol=1e-4)
    pd.testing.assert_frame_equal(fit.to_frame(), fresh.to_frame(), rtol=1e-3)
    assert fit.objective == pytest.approx(fresh.objective, rel=1e-6)
