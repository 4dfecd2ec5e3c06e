import hashlib
import json

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr

import flpy
from flpy.io.formats import fishlife
from flpy.io.formats.fishlife import fishlife_traits

TRAITS = ["Loo", "K", "tm", "M", "logitbound_h"]
TAXA = [
    "Bony_Firsts_Alphidae_Alpha_major",
    "Bony_Firsts_Alphidae_Alpha_predictive",
    "Bony_Firsts_Alphidae_predictive_predictive",
    "Bony_Firsts_predictive_predictive_predictive",
    "Bony_Firsts_Alphidae_Twin_predictive",
    "Bony_Firsts_Betidae_Twin_predictive",
    "Bony_Firsts_Alphidae_Twin",
    "Bony_Firsts_Betidae_Twin",
    "Bony_Firsts_Alphidae_Alpha",
    "Bony_Firsts_Alphidae",
    "Bony_Firsts",
]
COV = 0.01 * (np.eye(5) + 1)


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A made-up database, in which a row's Loo is 50 cm plus its position."""
    mean = np.log([[50 + row, 0.3, 2, 0.4, 3] for row in range(len(TAXA))])
    database = {
        "ParentChild_gz": pd.DataFrame({"ChildName": TAXA}),
        "beta_gv": xr.DataArray(mean, coords={"dim_0": TAXA, "dim_1": TRAITS}),
        "Cov_gvv": np.tile(COV, (len(TAXA), 1, 1)),
    }
    file = tmp_path / "made_up.rda"
    file.write_bytes(b"stands for a database")
    # rdata cannot write arrays with names, so the parsing is stood in for.
    monkeypatch.setattr(fishlife, "read_r", lambda _: {"FishBase": database})
    return file


def test_a_species_becomes_a_life_history(path):
    traits = fishlife_traits("  alpha MAJOR", path=path)
    fish = traits.life_history(t0=-0.2)
    assert (traits.rank, fish.name, fish.t0) == ("species", "Alpha major", -0.2)
    values = [fish.linf, fish.k, fish.a50, fish.natural_mortality.m, fish.steepness]
    np.testing.assert_allclose(values, [50, 0.3, 2, 0.4, 0.2001 + 0.7998 * 0.75])
    np.testing.assert_allclose(traits.to_frame().loc["Loo", "median"], 50)


def test_draws_have_the_databases_covariance(path):
    traits = fishlife_traits("Alpha major", path=path)
    fish = traits.draw(20_000, seed=1)
    odds = (fish.steepness - 0.2) / (1 - fish.steepness)
    np.testing.assert_allclose(
        np.cov(np.log([fish.linf, fish.k, fish.a50, fish.natural_mortality.m, odds])), COV, atol=1e-3
    )
    assert traits.draw(3, seed=1, k=0.5, natural_mortality="gislason").k == 0.5


@pytest.mark.parametrize(
    ("species", "ranks", "rank", "linf"),
    [
        ("Alpha minor", {}, "genus", 51),
        ("Gamma minor", {"family": "alphidae"}, "family", 52),
        ("Gamma minor", {"family": "Gammidae", "order": "Firsts"}, "order", 53),
        ("Twin minor", {"family": "Betidae"}, "genus", 55),
    ],
)
def test_a_missing_species_falls_back_and_says_so(path, species, ranks, rank, linf):
    with pytest.warns(flpy.FlpyWarning, match=f"unsampled species of the {rank}"):
        traits = fishlife_traits(species, path=path, **ranks)
    assert rank in repr(traits)
    assert traits.life_history().linf == pytest.approx(linf)


@pytest.mark.parametrize(
    ("species", "message"),
    [("Alpah major", "Did you mean 'Alpha major'"), ("Twin minor", "choose one"), ("a b c", "genus and species")],
)
def test_bad_names(path, species, message):
    with pytest.raises(flpy.FlpyError, match=message):
        fishlife_traits(species, path=path)


def test_another_r_file_is_refused(tmp_path):
    rdata.write_rda(tmp_path / "other.rda", {"x": np.arange(3.0)})
    with pytest.raises(flpy.FlpyError, match="ParentChild_gz"):
        fishlife_traits("Alpha major", path=tmp_path / "other.rda")


def test_the_database_is_downloaded_once(path, server, monkeypatch):
    server.files["/db"] = path.read_bytes()
    monkeypatch.setattr(fishlife, "URL", server.url + "db")
    monkeypatch.setattr(fishlife, "SHA256", hashlib.sha256(path.read_bytes()).hexdigest())
    assert fishlife_traits("Alpha major") == fishlife_traits("Alpha major")
    assert server.requests == ["/db"]


def test_offline_the_message_says_what_to_put_where(dead_url, cache, monkeypatch):
    monkeypatch.setattr(fishlife, "URL", dead_url)
    with pytest.raises(flpy.FlpyError) as error:
        fishlife_traits("Alpha major")
    assert dead_url in str(error.value)
    assert str(cache / "FishBase.rda") in str(error.value)


def test_the_real_database(shared):
    file = shared / "peer-data/flr/FishBase.rda"
    case = json.loads((shared / "reference/flr/fishlife_argentea.json").read_text())
    traits = fishlife_traits("Rastrineobola argentea", path=file)
    assert hashlib.sha256(file.read_bytes()).hexdigest() == fishlife.SHA256
    assert "_".join(traits.taxon) == case["inputs"]["taxon"]
    assert [list(traits.traits), traits.mean.tolist(), traits.cov.values.tolist()] == list(case["expected"].values())
