"""Every built-in procedure and timetable against a slow closed loop that follows one iteration, year by year."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

import flpy
from flpy import procedures as mp
from flpy.core import streams
from tests.mse.examples import close, run

PAST, YEARS, SEED, ITER, MAX_F = 12, 8, 3, 2, 4.0
HISTORY = np.linspace(0.05, 0.6, PAST)
AGES = np.arange(1, 9)
LENGTH = 60 * (1 - np.exp(-0.25 * (AGES + 0.5)))
WEIGHT, MATURITY, SELECTIVITY, M = 1e-5 * LENGTH**3, np.clip((AGES - 1) / 3, 0, 1), np.minimum(AGES / 3, 1), 0.25
POINTS = {"fmsy": 0.3, "ssbmsy": 900.0}
OBSERVATION = flpy.ObservationModel(
    index_of="ssb", index_sd=0.2, index_rho=0.4, index_creep=0.01, catch_sd=0.1, catch_bias=-0.1, length_samples=300
)
TIMETABLES = [t for t in itertools.product(range(3), range(3), (1, 2, 3)) if t[0] + t[1]]


def noise(process, sd, rho=0.0, first=1):
    z = streams.normal(SEED, process, range(first, PAST + YEARS + 1), range(ITER, ITER + 1)).ravel()
    e = [sd * z[0]]
    for draw in z[1:]:
        e.append(rho * e[-1] + np.sqrt(1 - rho**2) * sd * draw)
    return dict(enumerate(np.exp(np.array(e) - sd**2 / 2), first))


class Ages:
    """A state is the survivors on 1 January and last year's SSB."""

    def __init__(self):
        n = 1000 * np.exp(-M * (AGES - 1.0))
        vectors = {"m": M, "maturity": MATURITY, "stock_weight": WEIGHT, "catch_weight": WEIGHT}
        stock = flpy.Stock(ages=range(1, 9), years=range(1), fbar_ages=(3, 8), n=n, f=0.1 * SELECTIVITY, **vectors)
        self.model = flpy.OperatingModel.from_stock(
            stock,
            recruitment=flpy.curves.recruitment.BevertonHolt(slope=4.0, density_dependence=0.004),
            life_history=flpy.LifeHistory(linf=60, k=0.25, t0=0),
            f=HISTORY,
            recruitment_sd=0.4,
            recruitment_rho=0.3,
            max_f=MAX_F,
            reference_points=POINTS,
        )
        self.start, self.deviances, self.first = self.fish(n, 0.1)[0], noise("process", 0.4, 0.3), 0

    def fish(self, n, f):
        z, ssb = M + f * SELECTIVITY, n @ (WEIGHT * MATURITY)
        alive = n * np.exp(-z)
        older = np.r_[0, alive[:-2], alive[-2:].sum()]
        return (older, ssb), ssb, (n - alive) * f * SELECTIVITY / z @ WEIGHT

    def year(self, state, f, deviance=1.0):
        return self.fish(np.r_[4 * state[1] / (1 + 0.004 * state[1]) * deviance, state[0][1:]], f)

    def after_the_data(self, states, f, last):
        return states[last + 1]


class Pool:
    def __init__(self):
        pool = flpy.ProductionModel(r=0.7, k=2500)
        self.model = flpy.OperatingModel.from_production(pool, f=HISTORY, process_sd=0.1, reference_points=POINTS)
        self.start, self.deviances, self.first = 2500.0, noise("process", 0.1), 1

    def year(self, biomass, f, deviance=1.0):
        catch = biomass * (1 - np.exp(-f))
        return (biomass + 0.7 * biomass * (1 - biomass / 2500) - catch) * deviance, biomass, catch

    def after_the_data(self, states, f, last):
        return self.year(states[last], f[last])[0]  # the last data year's process error has not been seen


def slow_loop(world, rule, data_lag, management_lag, interval):
    states, ssb, catch, f = {1: world.start}, {}, {}, {}
    if world.first == 0:
        _, ssb[0], catch[0] = world.fish(1000 * np.exp(-M * (AGES - 1.0)), 0.1)
    errors = noise("index/index", 0.2, 0.4, world.first), noise("catch", 0.1, 0, world.first)
    assessed, implemented = noise("assessment", 0.2, 0.5, world.first), noise("implementation", 0.1, 0, PAST + 1)
    known = {"history": PAST + 1 - management_lag - data_lag - world.first + 1}
    for y in range(1, PAST + YEARS + 1):
        if y > PAST and (y - PAST - 1) % interval == 0:
            last = y - management_lag - data_lag
            seen = range(world.first, last + 1)

            def forecast(target, y=y, last=last):
                state = world.after_the_data(states, f, last)
                for _ in range(last + 1, y):
                    state = world.year(state, f[last])[0]
                return world.year(state, target)[2] * assessed[last] * 1.1

            known |= {
                "year": y - management_lag,
                "index": np.array([ssb[t] * errors[0][t] * 1.01 ** (t - world.first) for t in seen]),
                "catch": np.array([catch[t] * errors[1][t] * 0.9 for t in seen]),
                "ssb": ssb[last] * assessed[last] * 1.1,
                "forecast": forecast,
            }
            known.setdefault("previous", known["catch"][-1])
            kind, advice = rule(known)
            known["previous"] = max(advice, 0)
        if y <= PAST:
            f[y] = HISTORY[y - 1]
        else:
            aim = known["previous"] * implemented[y] * 1.05

            def excess(trial, y=y, aim=aim):
                return world.year(states[y], trial, world.deviances[y])[2] - aim

            f[y] = aim if kind == "f" else MAX_F if excess(MAX_F) < 0 else brentq(excess, 0, MAX_F, xtol=1e-15)
        states[y + 1], ssb[y], catch[y] = world.year(states[y], f[y], world.deviances[y])
    return [[series[y] for y in range(1, PAST + YEARS + 1)] for series in (ssb, catch, f)]


def r(k):
    return k["index"][-2:].mean() / k["index"][-5:-2].mean()


def slope(k):
    return np.polyfit(np.arange(5), np.log(k["index"][-5:]), 1)[0]


def level(k, years):
    return k["index"][-years:].mean() / k["index"][: k["history"]].mean()


def safeguarded(k, catch):
    b = min(1, k["index"][-1] / (1.4 * k["index"][: k["history"]].min()))
    return "catch", np.clip(catch, 0.7 * k["previous"], 1.2 * k["previous"]) if b == 1 else catch * b


def hockey_stick(k):
    catch = k["forecast"](0.3 * np.interp(k["ssb"], [0.2 * 900, 900], [0.1, 0.9]))
    return "catch", np.clip(catch, 0.9 * k["previous"], 1.15 * k["previous"]) if k["ssb"] >= 900 else catch


def two_over_three(k):
    cut = k["year"] - k.get("buffered", -99) >= 3
    if cut:
        k["buffered"] = k["year"]
    return "catch", k["previous"] * np.clip(r(k), 0.8, 1.2) * (0.8 if cut else 1)


def index_target(k):
    j = level(k, 3)
    return "catch", k["catch"][-1] * (0.5 * (j / 0.4) ** 2 if j < 0.4 else (1 + (j - 0.4) / 0.6) / 2)


def length_ratio(k):
    counts, lengths = k["lengths"][: len(k["index"])], k["classes"]
    pooled = counts[: k["history"]].sum(axis=0)
    lc = lengths[pooled >= pooled.max() / 2][0]
    return np.array([np.average(lengths[lengths >= lc], weights=n[lengths >= lc]) for n in counts]) / (0.75 * lc + 15)


def chr_rule(k):
    light = np.flatnonzero(length_ratio(k)[: k["history"]] >= 1)
    return safeguarded(k, k["index"][-1] * np.mean(k["catch"][light] / k["index"][light]) * 0.5)


SHORTCUT = mp.Shortcut(sd=0.2, rho=0.5, bias=0.1)
STICK = {"target": 0.9, "trigger": 1, "limit": 0.2, "minimum": 0.1, "limits": {"down": 0.1, "up": 0.15}}
RULES = {
    "catch": (mp.ConstantCatch(), lambda k: ("catch", k["catch"][k["history"] - 1])),
    "f": (mp.ConstantF(0.5, relative=True), lambda k: ("f", 0.15)),
    "effort": (mp.ConstantEffort(0.5), lambda k: ("f", 0.3)),
    "hockey stick": (mp.HockeyStick(estimator=SHORTCUT, **STICK), hockey_stick),
    "2 over 3": (mp.TwoOverThree(buffer=0.2), two_over_three),
    "rb": (mp.Rb(), lambda k: safeguarded(k, k["previous"] * r(k) * 0.5)),
    "slope": (mp.IndexSlope(), lambda k: ("catch", k["catch"][-1] * (1 + slope(k) * (1.5 if slope(k) < 0 else 3)))),
    "target": (mp.IndexTarget(), index_target),
    "both": (mp.IndexSlopeTarget(), lambda k: ("catch", k["previous"] * (1 + 0.2 * (slope(k) + level(k, 5) - 1)))),
    "failing": (
        mp.Composed(lambda data: data.index[-1] * (0.1 if data.year % 3 else np.nan), fallback=0.7),
        lambda k: ("catch", 0.1 * k["index"][-1] if k["year"] % 3 else 0.7 * k["previous"]),
    ),
    "rfb": (mp.Rfb(), lambda k: safeguarded(k, k["previous"] * r(k) * length_ratio(k)[-1] * 0.9)),
    "chr": (mp.Chr(), chr_rule),
}
WORLDS = {"ages": Ages(), "pool": Pool()}
CASES = [("ages", name) for name in RULES] + [("pool", name) for name in RULES if name not in ("rfb", "chr")]


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_the_loop_matches_a_slow_one(kind, name):
    world, (procedure, rule), samples = WORLDS[kind], RULES[name], {}

    def sampled(data):
        if kind == "ages" and data.lengths.shape[1] > ITER:
            samples.update(lengths=data.lengths[:, ITER, 0], classes=data.length_classes)
        return (procedure.estimator or mp.Index())(data)

    watched = procedure.evolve(estimator=sampled) if name in ("rfb", "chr") else procedure
    for data_lag, management_lag, interval in TIMETABLES:
        timetable = {"data_lag": data_lag, "management_lag": management_lag, "interval": interval}
        timed = watched.evolve(**timetable, implementation_sd=0.1, implementation_bias=0.05)
        found = run(world.model, timed, OBSERVATION, years=YEARS, iters=ITER + 1, seed=SEED)
        expected = slow_loop(world, lambda known: known.update(samples) or rule(known), *timetable.values())
        for series, values in zip(("ssb", "catch", "f"), expected, strict=True):
            close(found[series].values[-PAST - YEARS :, ITER], values, rtol=1e-8)
