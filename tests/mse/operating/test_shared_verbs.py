import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from tests.mse.examples import KINDS, PERFECT, close, mixed, model_of, pool, quietly, run


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_answers_to_the_shared_verbs(kind):
    model = model_of(kind)
    result = quietly(flpy.evaluate, model, PERFECT, mp.ConstantEffort(), years=2, iters=2, seed=1)
    points = model.msy_points()
    assert list(points) == list(result.msy_points()) == ["fmsy", "ssbmsy", "msy", "ssb0"]
    close(result.msy_points()["msy"].isel(iter=1), model.reference_points()["msy"].squeeze())
    close(points["fmsy"], model.reference_points()["fmsy"].squeeze())
    assert (
        list(result.yearly()) == ["ssb", "biomass", "catch", "f", "recruits"][: 4 + (kind not in ("production", "own"))]
    )
    assert result.yearly()["f"].equals(result.f()) and result.fbar().equals(result.f())
    assert result.fbar().attrs["units"] == points["fmsy"].attrs["units"] == "1/year"


def test_process_error_on_production_scales_the_years_production():
    options = {"process_sd": 0.2, "f": 0.2, "years": 5}
    models = {
        on: flpy.OperatingModel.from_production(pool(), process_on=on, **options) for on in ("biomass", "production")
    }
    deviances = {}
    for on, model in models.items():
        series = run(model, mp.ConstantF(0.2))
        b, c = (series[name].values.ravel()[1:] for name in ("biomass", "catch"))
        made = 0.5 * b * (1 - b / 1000)
        deviances[on] = b[1:] / (b + made - c)[:-1] if on == "biomass" else (np.diff(b) + c[:-1]) / made[:-1]
        assert f"process error 0.2 on {on} with mean 1" in repr(model)
    close(deviances["production"], deviances["biomass"], rtol=1e-9)
    assert deviances["biomass"].std() > 0.1


def test_a_fleet_without_effort_fishes_at_one():
    assert mixed(effort=None) == mixed(effort=1.0)
