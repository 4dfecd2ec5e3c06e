import gzip
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import rdata

from flpy.core.errors import FileError, MissingFileError, TooLargeError
from flpy.core.files import digest
from flpy.io import read_r
from flpy.io.formats import lemarns as lemarns_data
from flpy.io.formats import rfiles
from flpy.io.formats.lemarns import from_lemarns, lemarns_north_sea

SPECIES = pd.DataFrame(
    {
        "species_names": ["Sprat", "Églefin"],
        "Linf": [16.0, 70.0],
        "W_a": [0.006, 0.009],
        "W_b": [3.1, 3.0],
        "k": [0.7, 0.2],
        "Lmat": [12.0, 27.0],
        "a": [800.0, 3.0],
        "b": [8000.0, 60.0],
    },
    index=range(1, 3),
).astype({"species_names": object})
GEARS = pd.DataFrame({"catch_species": ["Sprat", "Églefin"], "gear_name": ["Seine", "Otter"]}, dtype=object)
TAU = np.array([[0.0, 0.0], [1.0, 0.0]])


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_workspaces_and_single_objects(tmp_path, compression):
    rdata.write_rda(tmp_path / "w.RData", {"x": np.array([1.5, 2]), "fish": SPECIES}, compression=compression)
    rdata.write_rds(tmp_path / "one.rds", np.array([3.5]), compression=compression)
    objects = read_r(tmp_path / "w.RData")
    assert objects["x"].tolist() == [1.5, 2]
    assert objects["fish"].to_dict("list") == SPECIES.to_dict("list")
    assert read_r(tmp_path / "one.rds") == {"one": 3.5}


@pytest.mark.parametrize("compression", ["gzip", None])
def test_a_file_cut_short(tmp_path, compression):
    path = tmp_path / "w.rda"
    rdata.write_rda(path, {"x": np.linspace(0, 1, 500)}, compression=compression)
    path.write_bytes(path.read_bytes()[:-400])
    with pytest.raises(FileError, match=r"w\.rda.*cut short or damaged"):
        read_r(path)


@pytest.mark.parametrize("content", [b"x <- 1\n", gzip.compress(b"year,catch\n", mtime=0)])
def test_a_file_that_is_not_r_data(tmp_path, content):
    (tmp_path / "w.rda").write_bytes(content)
    with pytest.raises(FileError, match="not an R data file"):
        read_r(tmp_path / "w.rda")


def test_a_file_that_unpacks_to_too_much(tmp_path, monkeypatch):
    rdata.write_rda(tmp_path / "w.rda", {"x": np.zeros(10_000)})
    monkeypatch.setattr(rfiles, "MAX_BYTES", 5000)
    with pytest.raises(TooLargeError, match="unpacks to more than"):
        read_r(tmp_path / "w.rda")


@pytest.fixture
def folder(tmp_path):
    """Two made-up species, laid out as LeMaRns lays out its North Sea."""
    folder = tmp_path / "LeMaRns" / "data"
    folder.mkdir(parents=True)
    rdata.write_rda(folder / "NS_par.rda", {"NS_par": SPECIES, "NS_other": np.array([2e12])})
    rdata.write_rda(folder / "NS_tau.rda", {"NS_tau": TAU})
    gear = {"NS_mixed_fish": GEARS, "NS_eta": np.array([2.0, 0.2]), "NS_L50": np.array([8.0, 24.0])}
    rdata.write_rda(folder / "gear.rda", gear)
    return folder


def test_lemarns_tables_from_a_folder_or_a_download(folder, server, monkeypatch):
    expected = from_lemarns(SPECIES, GEARS, tau=TAU, other=2e12, eta=[2, 0.2], L50=[8, 24])
    assert lemarns_north_sea(folder) == lemarns_north_sea(folder.parent) == expected
    server.files |= {f"/{path.name}": path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr(lemarns_data, "URL", server.url)
    with pytest.raises(FileError, match="not the expected file"):
        lemarns_north_sea()
    monkeypatch.setattr(lemarns_data, "SHA256", {path.name: digest(path) for path in folder.iterdir()})
    assert lemarns_north_sea() == expected


def test_lemarns_offline_names_all_three_files(dead_url, monkeypatch):
    monkeypatch.setattr(lemarns_data, "URL", dead_url)
    with pytest.raises(FileError, match=r"'NS_par\.rda', 'NS_tau\.rda', 'gear\.rda'.*offline"):
        lemarns_north_sea()


def test_lemarns_folder_with_a_wrong_or_missing_file(folder):
    shutil.copy(folder / "NS_tau.rda", folder / "gear.rda")
    with pytest.raises(FileError, match="holds NS_mixed_fish, but this one has only 'NS_tau'"):
        lemarns_north_sea(folder)
    (folder / "gear.rda").unlink()
    with pytest.raises(MissingFileError, match=r"lacks 'gear\.rda'"):
        lemarns_north_sea(folder)


def test_lemarns_north_sea_has_the_reference_inputs(shared):
    folder = shared / "peer-data" / "lemarns"
    assert {name: digest(folder / name) for name in lemarns_data.SHA256} == lemarns_data.SHA256
    inputs = json.loads((shared / "reference" / "lemans" / "lemarns_data_unfished.json").read_text())["inputs"]
    species, gears = pd.DataFrame(inputs["species"]), pd.DataFrame(inputs["gears"])
    assert inputs["options"].pop("nsc") == 32  # the default
    expected, expected_fleet = from_lemarns(species, gears, tau=inputs["tau"], **inputs["options"])
    community, fleet = lemarns_north_sea(folder)
    # The reference holds 15 significant digits.
    pd.testing.assert_frame_equal(community.to_frame(), expected.to_frame(), rtol=1e-14, atol=0)
    assert community.other_food_tonnes == pytest.approx(expected.other_food_tonnes, rel=1e-14)
    assert community.evolve(species=expected.species, other_food_tonnes=expected.other_food_tonnes) == expected
    assert fleet == expected_fleet
