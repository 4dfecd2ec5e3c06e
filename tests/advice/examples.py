"""Small stocks that the tests of advice share."""

from functools import cache

import numpy as np

import flpy
from flpy.curves.recruitment import BevertonHolt


@cache
def fit():
    """Catches end in 2024, and a survey goes on to 2025."""
    return flpy.fit_catch_at_age(*flpy.datasets.invented_stock())


@cache
def stock(first_age=1, plus_group=True, early=0.0, mature_recruits=False):
    """1981 to 2020, fished down and partly rebuilt, with discards and with biology that varies from year to year."""
    ages, rng = range(first_age, first_age + 7), np.random.default_rng(first_age)
    weight = np.array([0.1, 0.4, 0.9, 1.5, 2.1, 2.6, 3.2])
    model = flpy.Equilibrium(
        name="Whiting",
        ages=ages,
        fbar_ages=(first_age + 2, first_age + 4),
        plus_group=plus_group,
        m=[0.5, 0.3, 0.2, 0.2, 0.2, 0.2, 0.2],
        maturity=[0, 0.3, 0.8, 1, 1, 1, 1],
        stock_weight=weight,
        discards_weight=0.7 * weight,
        selectivity=[0.2, 0.6, 0.9, 1, 1.1, 1, 1],
        discard_share=[0.8, 0.4, 0.1, 0, 0, 0, 0],
        f_before_spawning=early,
        m_before_spawning=early,
        recruitment=BevertonHolt(slope=3, density_dependence=1e-4),
        units={"numbers": "thousands", "weight": "kg"},
    )
    f = np.interp(range(35), [0, 15, 24, 34], [0.1, 0.9, 0.9, 0.45])
    run = model.stock(0.1, years=5, first_year=1981).project(f=f, recruitment_sd=0.3, seed=1)

    def varied(name):
        return getattr(run, name).values * rng.uniform(0.85, 1.0, run.n.shape)

    changes = {
        name: varied(name) for name in ("f", "m", "maturity", "stock_weight", "landings_weight", "discard_share")
    }
    changes["maturity"][0] = 0.2 * mature_recruits
    return run.evolve(**changes, selectivity=None, recruitment=None, seed=None)


def close(actual, expected, rtol=1e-10, atol=0.0):
    np.testing.assert_allclose(np.squeeze(np.asarray(actual, float)), np.squeeze(expected), rtol=rtol, atol=atol)


SHAPES = [
    {},
    {"first_age": 0},
    {"first_age": 0, "early": 0.4},
    {"first_age": 3, "plus_group": False, "early": 0.4, "mature_recruits": True},
]
