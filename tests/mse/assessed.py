"""Fits, and what is built from them, for the tests of a full evaluation."""

from functools import cache

import numpy as np

import flpy
from flpy import procedures as mp

POINTS = {"fmsy": 0.25, "msy_btrigger": 200_000, "blim": 65_000}
AT_BLIM = {"reference_points": {"ssb_limit": POINTS["blim"]}}


@cache
def fit():
    return flpy.fit_catch_at_age(*flpy.datasets.invented_stock())


@cache
def exact():
    """A stock with constant recruits, and the fit to its data, which have no error."""
    ages, years = range(1, 7), range(2000, 2021)
    pattern, m, weight = np.array([0.2, 0.6, 1, 1, 1, 1]), 0.2, np.array([0.1, 0.4, 1, 1.8, 2.5, 3.4])
    f = pattern[:, None] * (0.4 + 0.2 * np.sin(np.arange(len(years)) / 3))
    n = np.empty(f.shape)
    n[:, 0], n[0] = 1000 * np.exp(-0.5 * np.arange(6)), 1000
    for t in range(1, len(years)):
        left = n[:, t - 1] * np.exp(-f[:, t - 1] - m)
        n[1:, t] = left[:-1] + np.array([0, 0, 0, 0, left[-1]])
    biology = {"m": m, "maturity": [0, 0.2, 0.7, 1, 1, 1], "stock_weight": weight, "f_before_spawning": 0.3}
    true = flpy.Stock(ages=ages, years=years, n=n, f=f, fbar_ages=(3, 5), **biology)
    survey = flpy.Survey(0.01 * n * np.exp(-0.25 * (f + m)), ages=ages, years=years, timing=0.25)
    fixed = {"observation_sd": 1e-3, "survival_sd": 1e-3, "recruitment_sd": 0.3, "f_sd": 0.3}
    settings = {"f_correlation": "independent", "fixed": fixed}
    return true, flpy.fit_catch_at_age(true.evolve(catch_n=true.catch_n), {"trawl": survey}, settings=settings)


def model(draws=6, of=None, **options):
    return flpy.OperatingModel.from_assessment(of or fit(), draws=draws, seed=1, **options)


def observation(of=None, **options):
    return flpy.ObservationModel.from_assessment(of or fit(), **options)


def full_rule(**options):
    return mp.IcesRule(POINTS, **{"estimator": mp.CatchAtAgeAssessment()} | options)


def seen_by(om, observed, years=4, rule=None, seed=1):
    """The observations of each decision of one chunk, and the evaluation."""
    seen = []

    def spy(data):
        seen.append(data)
        return mp.Advice(f=0.25) if rule is None else rule(data)

    result = flpy.evaluate(om, observed, {"spy": spy}, years=years, seed=seed, workers=1)
    return seen[1:], result  # the first is the rehearsal
