import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy import procedures as mp
from flpy.curves import recruitment
from tests.io import synthesis_example
from tests.mse.examples import PERFECT, close, quietly, run

AGES = range(1, 6)
CURVE = recruitment.BevertonHolt(slope=2.0, density_dependence=0.002)
BIOLOGY = {
    "m": 0.3,
    "maturity": [0, 0.4, 0.8, 1, 1],
    "stock_weight": [0.2, 0.5, 1, 1.5, 2],
    "catch_weight": [0.3, 0.6, 1, 1.5, 2],
}
PATTERN = np.array([0.2, 0.8, 1.0, 1.2, 1.2])
FISH = flpy.OperatingModel.from_life_history(flpy.LifeHistory(linf=50), recruitment_sd=0.4, years=10)


def by_hand(years, f, recruits=None, **changed):
    """SSB and catch from 2001, in plain loops. A change is a function of the year."""
    n, ssb, catch, rows = np.array([900.0, 600, 400, 200, 300]), [], [], []
    for year in range(2001, 2001 + years):
        now = {name: np.broadcast_to(x, 5) for name, x in (BIOLOGY | {"selectivity": PATTERN}).items()}
        now |= {name: change(year, now[name]) for name, change in changed.items()}
        fishing = f(year) * now["selectivity"] / now["selectivity"][1:4].mean()
        z = fishing + now["m"]
        rows.append((n, fishing))
        ssb.append((n * now["maturity"] * now["stock_weight"]).sum())
        catch.append((n * fishing / z * -np.expm1(-z) * now["catch_weight"]).sum())
        alive = n * np.exp(-z)
        n = np.array(
            [2 * ssb[-1] / (1 + 0.002 * ssb[-1]) * (recruits(year + 1) if recruits else 1), *alive[:3], alive[3:].sum()]
        )
    return np.array(ssb), np.array(catch), *np.transpose(rows, (1, 2, 0))


def model(recruits=None, **options):
    n, f = by_hand(6, lambda year: 0.4, recruits)[2:]
    stock = flpy.Stock(ages=AGES, years=range(2001, 2007), fbar_ages=(2, 4), n=n, f=f, recruitment=CURVE, **BIOLOGY)
    return quietly(flpy.OperatingModel.from_stock, stock, **options)


@functools.cache
def assessed():
    return flpy.OperatingModel.from_assessment(flpy.fit_catch_at_age(*flpy.datasets.invented_stock()), draws=3, seed=1)


def test_every_vector_changes_in_its_own_year():
    ogive = [0.1, 0.9, 1, 1, 1]
    future = {
        "m_multiplier": {2012: 1.0, 2009: 1.5},
        "weight_multiplier": 0.8,
        "maturity": pd.DataFrame([ogive[::-1]], [2010], AGES[::-1]),
        "selectivity_multiplier": {2008: {1: 3, 2: 2, 3: 1, 4: 1, 5: 0.5}},
        "recruitment_multiplier": pd.Series({2011: 0.5}),
    }
    ssb, catch = by_hand(
        14,
        lambda year: 0.4 if year < 2007 else 0.2,
        lambda year: 0.5 if year >= 2011 else 1,
        m=lambda year, m: m * (1.5 if 2009 <= year < 2012 else 1),
        maturity=lambda year, old: np.array(ogive) if year >= 2010 else old,
        selectivity=lambda year, old: old * ([3, 2, 1, 1, 0.5] if year >= 2008 else 1),
        **dict.fromkeys(("stock_weight", "catch_weight"), lambda year, old: old * (0.8 if year >= 2007 else 1)),
    )[:2]
    found = run(model(future=future), mp.ConstantF(0.2), years=8)
    close(found["ssb"], ssb)
    close(found["catch"], catch)
    assert model(future=future).reference_points().identical(model().reference_points())


@pytest.mark.parametrize("kind", ["life history", "assessed", "synthesis"])
def test_each_kind_of_stock_takes_changes(kind, tmp_path):
    (tmp_path / "Report.sso").write_text(synthesis_example.simulate()[0])
    base = {
        "life history": lambda: FISH,
        "assessed": assessed,
        "synthesis": lambda: quietly(flpy.scenario_grid, {"a": tmp_path}, fbar_ages=(2, 4))["run = a"],
    }[kind]()
    lighter = quietly(base.evolve, future={"weight_multiplier": xr.DataArray([1, 0.5, 0.25], dims="iter")})
    usual, changed = (run(one, mp.ConstantF(0.2), years=1, iters=3) for one in (base, lighter))
    close(changed["ssb"][:-1], usual["ssb"][:-1, :, 0])
    close(changed["ssb"][-1] / usual["ssb"][-1], [1, 0.5, 0.25])
    lighter.save(tmp_path / "model.nc")
    assert quietly(flpy.load, tmp_path / "model.nc") == lighter


@pytest.mark.parametrize(
    ("future", "cause"),
    [
        ({"mm": 1}, "mm"),
        ({"m": [0.1] * 5}, "by year or by age"),
        ({"m": dict.fromkeys(AGES, 0.1)}, "management begins in 2007"),
        ({"m": {2008: {1: 0.2}}}, "nothing is given for age"),
        ({"m": {2008: np.nan}}, "future m"),
        ({"maturity": 1.5}, "maturity"),
        ({"selectivity_multiplier": 2}, "each age"),
        ({"recruitment_multiplier": {2008: dict.fromkeys(AGES, 1)}}, "'age'"),
        ({"weight": 1, "stock_weight": 1}, "all the weights"),
    ],
)
def test_an_unclear_change_is_refused(future, cause):
    with pytest.raises(flpy.FlpyError, match=cause):
        model(future=future)


def test_a_change_that_never_comes_is_told():
    with pytest.warns(flpy.FlpyWarning, match="begins in 2030, after the last managed year, 12"):
        flpy.evaluate(FISH.evolve(future={"m_multiplier": {2030: 2}}), PERFECT, "constant_f", years=2, iters=1, seed=1)


def test_unreported_catch_goes_on_under_a_tac():
    found = run(model(unreported=0.2), mp.ConstantCatch(100), years=4)
    close(found["catch"][-4:], 125, 1e-9)
    close(found["observed_catch"], 0.8 * found["catch"].values.ravel())
    assert not found["unmet"].any()
    close(run(model(unreported=0.2), mp.ConstantF(0.2), years=4)["f"][-4:], 0.2)


def test_dynamic_b0_is_the_same_stock_without_fishing():
    def recruits(year):
        return {2003: 2.5, 2005: 0.4}.get(year, 1.0)

    changed = model(recruits, future={"m_multiplier": {2009: 2}})
    unfished = by_hand(12, lambda year: 0, recruits, m=lambda year, m: m * (1 + (year >= 2009)))[0]
    close(run(changed, mp.ConstantF(0.3), years=6, dynamic_b0=True)["dynamic_ssb0"], unfished)
    options = {"years": 5, "iters": 4}
    never = run(FISH.evolve(f=0.0), mp.ConstantF(0.0), **options)
    close(run(FISH, mp.ConstantF(0.3), dynamic_b0=True, **options)["dynamic_ssb0"], never["ssb"][..., 0])


def test_an_assessed_stock_forgets_its_fishing():
    # With recruits that do not depend on SSB, only the plus group remembers.
    flat = quietly(assessed().evolve, recruitment=recruitment.HockeyStick(slope=1e5, plateau=1e5))
    found = run(flat, mp.ConstantF(0.0), years=80, iters=3, dynamic_b0=True)
    gain = (found["dynamic_ssb0"] / found["ssb"]).values[..., 0]
    assert (gain[5:-80] > 1.2).all()
    close(gain[-1], 1, 1e-4)


def test_scores_can_move_with_dynamic_b0():
    poor = FISH.evolve(f=0.0, future={"recruitment_multiplier": 0.02})
    result = flpy.evaluate(poor, PERFECT, mp.ConstantF(0.0), years=40, iters=4, seed=1, dynamic_b0=True)
    assert result.performance()["risk3"].item() == 1
    close(result.performance(dynamic_b0=True)[["depletion", "risk3"]], [1, 0])
    with pytest.raises(flpy.FlpyError, match="not recorded"):
        flpy.evaluate(FISH, PERFECT, mp.ConstantF(0.0), years=1, iters=1, seed=1).performance(dynamic_b0=True)
