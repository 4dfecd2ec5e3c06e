"""Risks that would read as 0, and targets that would read as out of reach, when they are not."""

import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from flpy.curves.recruitment import BevertonHolt
from tests.stock.test_plausibility import stock

POOL = flpy.ProductionModel(r=0.4, k=1000)


def evaluated(om, procedure=None):
    with pytest.warns(flpy.FlpyWarning):
        return flpy.evaluate(om, flpy.ObservationModel(), procedure or mp.ConstantF(f=0.1), years=30, seed=1)


@pytest.mark.parametrize(("slopes", "risk"), [([0.05, 0.06], 1.0), ([0.05, 5.0], 0.5)])
def test_a_stock_that_cannot_replace_itself_is_not_safe(slopes, risk):
    dying = stock(recruitment=BevertonHolt(slope=np.array(slopes), density_dependence=0.004))
    om = flpy.OperatingModel.from_stock(dying, reference_points={"ssb_limit": 500})
    assert evaluated(om).performance()["risk3"].item() == risk
    assert np.isnan(evaluated(om.evolve(reference_points=None)).performance()["risk3"].item())
    assert evaluated(om, lambda data: data.previous * np.nan)["fallback"].values[:, :, -1].all()


@pytest.mark.parametrize("limit", [0.3, 2e5])
def test_a_limit_in_other_units_is_named(limit):
    om = flpy.OperatingModel.from_production(POOL, reference_points={"ssb_limit": limit})
    assert "not a share" in evaluated(om).warnings[0]


def test_generous_bounds_do_not_hide_a_peak_from_tune():
    om, goal = flpy.OperatingModel.from_production(POOL), {"statistic": "catch", "target": 80}
    with pytest.warns(flpy.FlpyWarning, match="more than once"):
        flpy.tune(om, flpy.ObservationModel(), mp.ConstantF(), parameter="f", bounds=(0, 3), iters=1, seed=1, **goal)
