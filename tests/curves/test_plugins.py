"""A user's curves, added by decorator or entry point, work wherever the built-in ones do."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy.core.registry import REGISTRIES, Registry
from flpy.curves import natural_mortality, recruitment, selectivity
from tests.community.examples import species


@attrs.frozen
class Shepherd:
    a: float
    b: float
    power: float = 1.0

    def __call__(self, ssb):
        return self.a * ssb / (1 + (self.b * ssb) ** self.power)


@attrs.frozen
class ScalarOnly:
    log_slope: float

    def __call__(self, ssb):
        return math.exp(self.log_slope) * ssb / (1 + 0.1 * ssb)


@pytest.fixture(autouse=True)
def own_registries(monkeypatch):
    for registry in REGISTRIES.values():
        registry._load_built_in()
        monkeypatch.setattr(registry, "_classes", dict(registry._classes))


def ssb(*curves):
    return (
        flpy.Community([species(f"sp{i}", recruitment=curve) for i, curve in enumerate(curves)]).project(years=9).ssb()
    )


def test_own_recruitment_curves_give_the_built_in_numbers():
    expected = ssb(*(recruitment.BevertonHolt(slope=slope, density_dependence=0.1) for slope in (2, 3)))
    xr.testing.assert_allclose(ssb(Shepherd(2, 0.1), Shepherd(3, 0.1)), expected, rtol=1e-12)
    xr.testing.assert_allclose(ssb(ScalarOnly(math.log(2)), ScalarOnly(math.log(3))), expected, rtol=1e-12)
    xr.testing.assert_allclose(ssb(lambda s: 2 * s / (1 + 0.1 * s), Shepherd(3, 0.1)), expected, rtol=1e-12)


def test_registered_curves_are_read_from_tables():
    recruitment.register("plugin_shepherd")(Shepherd)

    @natural_mortality.register("by_weight")
    @attrs.frozen
    class ByWeight:
        level: float

        def __call__(self, fish):
            return self.level / fish.weight

    @selectivity.register("ramp")
    @attrs.frozen
    class Ramp:
        full: float

        def __call__(self, x):
            return np.minimum(x / self.full, 1)

    row = {"name": "Cod", "linf": 100, "k": 0.2, "W_a": 0.01, "W_b": 3, "Lmat": 40, "a": 2, "b": 0.1, "power": 2}
    table = pd.DataFrame([row | {"rec_fun": "plugin_shepherd", "natmort_opt": "By weight", "level": 3}])
    community = flpy.Community.from_frame(table)
    fleet = flpy.Fleet.from_frame(pd.DataFrame([{"gear": "G", "species": "Cod", "curve": "ramp", "full": 50}]))
    assert community["Cod"].recruitment == Shepherd(2, 0.1, 2)
    np.testing.assert_allclose(community.m1() * community.weight(), 3)
    np.testing.assert_allclose(community.catchability(fleet)[0, 0], np.minimum(community.m1()["length"] / 50, 1))


@pytest.mark.parametrize("curve", [lambda s: s - 1e9, lambda s: s * np.nan, recruitment.Linear(slope=1e30)])
def test_a_curve_that_gives_nonsense_is_named(curve):
    with pytest.raises(flpy.FlpyError, match=r"Species 'sp0'.* gave"):
        ssb(curve)


def test_names_are_not_shared():
    with pytest.raises(ValueError, match="taken"):
        recruitment.register("Hockey-Stick")(Shepherd)
    with pytest.raises(TypeError, match="is for natural_mortality"):
        species(recruitment=natural_mortality.Constant())


def test_entry_points_are_found_and_a_broken_one_is_reported(tmp_path, monkeypatch):
    (tmp_path / "seaweed.py").write_text("import attrs\n@attrs.frozen\nclass Kelp:\n    size: float\n")
    info = tmp_path / "seaweed-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: seaweed\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[flpy.weed]\nkelp = seaweed:Kelp\nwrack = seaweed:Missing\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(REGISTRIES, "weed", None)
    with pytest.warns(flpy.FlpyWarning, match="wrack"):
        assert Registry("weed").create("kelp", size=3).size == 3
