"""The equations, the container, and the verbs that a stock shares with the other models."""

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.stock import equations
from flpy.stock.stock import vectors_of
from tests.stock.examples import assessed, close, cod_model, cod_stock


def test_every_fish_is_caught_dies_or_survives():
    n, f, m = np.array([100.0, 50.0]), np.array([0.3, 0.0]), np.array([0.1, 0.0])
    caught, alive = equations.catch_numbers(n, f, m), equations.survivors(n, f, m)
    close(caught, [75 * (1 - np.exp(-0.4)), 0])
    close(caught * 4 / 3 + alive, n)
    close(equations.grow_older(alive, True), [0, alive.sum()])
    close(equations.ssb(n, np.array([0.5, 2.0]), f, m), 50 * np.exp(-0.4) + 100)


def test_the_container_is_cut_as_its_stock_is():
    stock = assessed(3)
    part = vectors_of(stock).window(2003, 2006).take(slice(1, 3))
    assert part.axes("n") == {"age": stock.ages, "year": range(2003, 2007), "iter": range(2)}
    close(part.total("ssb"), stock.ssb().sel(year=slice(2003, 2006), iter=[1, 2]))


def test_yearly_and_msy_points_have_the_common_form():
    stock, model = assessed(2), cod_model()
    yearly, points = stock.yearly(), model.msy_points()
    assert yearly["f"].dims == ("year", "iter", "species")
    close(yearly["f"].sel(species="Cod"), stock.fbar())
    close(yearly["catch"], stock.catch())
    msy = model.reference_points().sel(point="msy")
    close([points[name] for name in ("fmsy", "ssbmsy", "msy")], [msy[name] for name in ("f", "ssb", "catch")])
    close(points["ssb0"], 1000)


def test_shortfall_as_a_weight():
    with pytest.warns(flpy.FlpyWarning, match="out of reach"):
        run = cod_stock().project(catch=[10, 1e4])
    close(run.shortfall(relative=False)[-3:], [0, 0, 1e4 - run.catch()[-1].item()])
    bounded = cod_stock().project(f=0.5, years=1, targets=flpy.Target("catch", max=1))
    assert bounded.shortfall()[-1] > 0
    assert bounded.shortfall(relative=False)[-1].isnull()
    assert run.evolve(shortfall_weight=None).shortfall(relative=False)[-1].isnull()  # as in an older file


def test_row_numbers_are_years_from_0():
    assert cod_model().stock(pd.Series([0.1, 0.2])).years == range(2)
