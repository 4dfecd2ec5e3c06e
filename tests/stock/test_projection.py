import math

import attrs
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import flpy
from flpy import Target
from flpy.curves import recruitment, selectivity
from flpy.stock.curve_iterations import take_curve
from flpy.stock.engine import Year
from flpy.stock.stock import biology_of, vectors_of
from tests.stock.examples import Shepherd, assessed, close, cod, cod_model, cod_stock

shares = st.floats(0, 1)


def slow_numbers(run, first_year, deviances):
    """Numbers of a one-iteration run, a fish at a time, from its F and the years before `first_year`."""
    v = {
        x: getattr(run, x).values[..., 0]
        for x in ("f", "m", "maturity", "stock_weight", "m_before_spawning", "f_before_spawning")
    }
    n, start, ages = run.n.values[..., 0].copy(), run.years.index(first_year), range(len(run.ages))
    for y in range(start, len(run.years)):
        n[:, y] = 0
        for a in ages:
            if a + 1 in ages or run.plus_group:
                n[min(a + 1, ages[-1]), y] += n[a, y - 1] * math.exp(-v["f"][a, y - 1] - v["m"][a, y - 1])
        p = y - run.ages[0]
        early = v["f_before_spawning"][:, p] * v["f"][:, p] + v["m_before_spawning"][:, p] * v["m"][:, p]
        ssb = sum(n[a, p] * math.exp(-early[a]) * v["maturity"][a, p] * v["stock_weight"][a, p] for a in ages)
        n[0, y] += run.recruitment(ssb) * deviances[y - start]
    return n


@given(st.integers(0, 3), shares, shares, st.booleans(), st.sampled_from(["beverton_holt", "ricker", "hockey_stick"]))
def test_a_stock_in_equilibrium_stays_there(first_age, m_share, f_share, plus_group, curve):
    model = cod_model(cod(recruitment=curve), ages=range(first_age, 13), spawning_time=m_share, plus_group=plus_group)
    stock = model.evolve(f_before_spawning=f_share, discard_share=0.2).stock(0.1)
    for target in ({"f": 0.1}, {"catch": stock.catch().values[0, 0]}):
        run = stock.project(**target, years=15)
        close(run.n / stock.n.isel(year=0, drop=True), np.ones(run.n.shape), 1e-9)


@given(st.integers(0, 3), shares, st.booleans())
def test_projection_matches_the_slow_way(first_age, spawning_time, plus_group):
    stock = cod_stock(ages=range(first_age, 10), spawning_time=spawning_time, plus_group=plus_group)
    deviances = [0.5, 2, 1, 0.1, 1.3, 0.8]
    run = stock.project(f=[0.1, 1.5, 0, 0.3, 6.0, 0.2], deviances=deviances)
    close(run.n, slow_numbers(run, 2001, deviances))
    close(run.fbar()[5:], [0.1, 1.5, 0, 0.3, 6.0, 0.2])


@pytest.mark.parametrize("first_age", [0, 1, 2])
@pytest.mark.parametrize("quantity", ["catch", "landings", "discards", "ssb", "ssb_next", "ssb_end", "biomass_end"])
def test_solving_for_a_quantity_finds_the_f_that_gave_it(quantity, first_age):
    fish = cod(selectivity_peak=2).draw(3, sd={"k": 0.1}, seed=1)
    stock = cod_stock(fish, ages=range(first_age, 10), spawning_time=0 if quantity == "ssb_next" else 0.4)
    stock = stock.evolve(discard_share=np.linspace(0.7, 0, len(stock.ages)))
    f, noise = np.random.default_rng(1).uniform(0.01, 1.2, (7, 3)), {"recruitment_sd": 0.3, "seed": 2}
    truth = stock.project(f=f, **noise).window(2001)
    survivors = truth.n * np.exp(-truth.m - truth.f) * truth.stock_weight
    special = {
        "ssb_next": truth.ssb()[1:],
        "ssb_end": (survivors * truth.maturity).sum("age"),
        "biomass_end": survivors.sum("age"),
    }
    levels = (special[quantity] if quantity in special else getattr(truth, quantity)()).values[:6]
    run = stock.project(**{quantity: levels}, **noise)
    close(run.fbar()[5:], f[:6], 1e-9)
    assert not run.shortfall().any()

    relative = Target(quantity, levels[2:] / levels[[1]], relative_to=2002)
    close(run.window(last=2002).project(targets=relative, deviances=truth.deviances()).fbar()[7:], f[2:6], 1e-9)


def test_an_unreachable_catch_gets_the_capped_f_and_a_shortfall():
    with pytest.warns(flpy.FlpyWarning, match="1 iteration of 2") as caught:
        run = cod_stock().project(catch=[[20, 1e9]], years=200, max_f=3).window(2001)
    assert len(caught) == 1
    close(run.fbar()[:, 1], np.full(200, 3.0))
    close(run.shortfall()[:, 1], 1 - run.catch()[:, 1] / 1e9)
    assert run.unreachable().values.tolist() == [[False, True]] * 200
    assert np.isfinite(run.to_dataset().to_dataarray()).all()


def test_an_ssb_above_the_unfished_gets_no_fishing():
    with pytest.warns(flpy.FlpyWarning, match="out of reach"):
        run = cod_stock().project(ssb_next=5000, years=2)
    assert not run.fbar()[5:].any()
    assert (run.shortfall()[5:] > 0.5).all()


def test_an_extinct_stock_stays_finite():
    stock = cod_model().stock(50.0)
    assert not stock.project(catch=0, years=2).f[:, 1:].any()
    with pytest.warns(flpy.FlpyWarning, match="out of reach"):
        close(stock.project(catch=1, years=2).shortfall()[1:], [1, 1])


def test_f_is_capped_only_on_request():
    slack = Target("catch", max=1e9)
    close(cod_stock().project(f=6, targets=slack, years=1).fbar()[-1], 6)
    with pytest.warns(flpy.FlpyWarning, match="out of reach"):
        close(cod_stock().project(f=6, years=1, max_f=1.5).shortfall()[-1], 0.75)


def test_bounds_apply_in_order_and_the_last_wins():
    stock = cod_stock()
    stable, ceiling = Target("catch", min=0.9, max=1.1, relative_to="previous"), Target("f", max=0.05)
    run = stock.project(f=0.01, targets=[ceiling, stable], years=4)
    close(run.catch()[4:], stock.catch()[-1].item() * 0.9 ** np.arange(5))
    assert (run.shortfall()[5:] < 0).all()
    assert not run.unreachable().any()
    close(stock.project(f=0.01, targets=[stable, ceiling], years=1).fbar()[-1], 0.05)


def test_labels_decide_the_year_and_iteration():
    stock, f = cod_stock(), np.array([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]])
    expected = stock.project(f=f)
    shuffled = xr.DataArray(f, coords={"year": [2001, 2002, 2003], "iter": [0, 1]})[::-1, ::-1].T
    assert stock.project(f=shuffled) == expected
    assert stock.project(f=shuffled.to_pandas()) == expected
    assert stock.project(f={2003: 0.5, 2001: 0.1, 2002: 0.3}) == expected.select_iters(0)
    mixed = stock.project(
        targets=[Target("catch", 30, in_years=2001), Target("f", 0.5, in_years=[2003, 2002], relative_to=2001)]
    )
    close(mixed.fbar()[-2:], [mixed.fbar()[5].item() / 2] * 2)


def test_deviances_are_keyed_and_have_their_moments():
    stock, options = cod_stock(), {"f": 0.2, "recruitment_sd": 0.5, "recruitment_rho": 0.6, "seed": 1}
    run = stock.project(years=10, iters=4000, **options)
    logs = np.log(run.deviances().values[5:])
    close(np.exp(logs).mean(), 1, 0.01)
    close(logs.std(axis=1), np.full(10, 0.5), 0.04)
    close(np.corrcoef(logs[1:].ravel(), logs[:-1].ravel())[0, 1], 0.6, 0.03)
    close(stock.project(years=4, iters=3, **options).n, run.n[:, :9, :3])
    close(np.log(stock.project(years=10, iters=2, bias_correct=False, **options).deviances()[5:]), logs[:, :2] + 0.125)
    unseeded = stock.project(f=0.2, years=3, recruitment_sd=0.3)
    assert unseeded == stock.project(f=0.2, years=3, recruitment_sd=0.3, seed=unseeded.seed)


def test_many_iterations_are_solved_like_few():
    catch = np.linspace(0, 60, 7000)[None]
    run = cod_stock().project(catch=catch, years=2)
    close(run.catch()[-1], catch)
    close(run.n[..., -2:], cod_stock().project(catch=catch[:, -2:], years=2).n)


def test_projecting_in_two_steps_equals_one():
    stock, f = cod_stock(ages=range(2, 12)), [0.3, 0, 0, 0, 0.4, 0.1]
    close(stock.project(f=f[:4]).project(f=f[4:]).n, stock.project(f=f).n)
    assert np.isfinite(stock.project(f=f).vulnerable_biomass()).all()


def test_an_assessments_history_is_kept_and_its_recent_years_carry_on():
    stock = assessed(2)
    run = stock.project(landings=10, years=3, recruitment=recruitment.Constant(recruits=500))
    xr.testing.assert_allclose(run.window(last=2010).to_dataset(), stock.to_dataset(), rtol=1e-14)
    close(run.landings()[-3:], np.full((3, 2), 10))
    close(run.catch(), run.landings() + run.discards())
    close(run.m[:, -1], stock.m[:, -3:].mean("year"))


def test_years_projected_again_keep_their_biology():
    stock = assessed().evolve(recruitment=Shepherd(20.0, 50.0))
    run = stock.project(f=stock.fbar()[-4:], first_year=2007)
    for name in ("f", "m", "stock_weight", "discard_share"):
        close(getattr(run, name), getattr(stock, name))
    close(run.n, slow_numbers(run, 2007, [1] * 4))
    assert stock.project(f=0.1, first_year=2009, years=5).years[-1] == 2013


def test_a_closed_year_says_nothing_about_selectivity_or_discards():
    stock = assessed().evolve(recruitment=Shepherd(20.0, 50.0))
    open_ = stock.n["year"] < 2010
    closed = stock.evolve(**{name: getattr(stock, name) * open_ for name in ("f", "landings_n", "discards_n")})
    run, before = closed.project(f=0.1, years=1).project(f=1, years=1), stock.window(2008, 2009).equilibrium()
    close(run.discard_share[:, -2], before.discard_share)
    close(run.discard_share[:, -1], (stock.discard_share[:, -2] + 2 * before.discard_share) / 3)
    close(run.f[:, -2], 0.1 * stock.f[:, -3:-1].sum("year") / stock.fbar()[-3:-1].sum("year"))


def test_a_new_selectivity():
    run = cod_stock().project(f=0.3, years=2, selectivity=[0] * 3 + [2] * 9)
    close(run.f[:, -1], [0] * 3 + [0.3] * 9)


def test_stepping_the_engine_equals_projecting():
    stock = cod_stock(cod().draw(6, sd={"k": 0.1}, seed=1), spawning_time=0.2)
    run, part = stock.project(catch=30, years=4, recruitment_sd=0.3, seed=1), slice(2, 5)
    biology, state = biology_of(stock.equilibrium()).take(part), vectors_of(stock).final_state("", 6).take(part)
    for deviances in run.deviances().values[5:, part]:
        year = Year(biology, take_curve("", stock.recruitment, part), state, deviances)
        outcome = year.fish(year.solve("catch", 30.0)[0])
        state = outcome.next_state
    for name in ("ssb", "biomass", "vulnerable_biomass", "catch", "recruits"):
        close(getattr(outcome, name), getattr(run, name)()[-1, part])


TRAWL = flpy.Gear("Trawl", {"cod": selectivity.Logistic(midpoint=45, slope=0.3)}, catchability=0.2)
NET = flpy.Gear("Net", {"Cod": np.linspace(0, 0.3, 12), "Ling": "logistic"}, by="age")
FLEET = flpy.Fleet([TRAWL, NET])


def test_gears_share_one_total_mortality():
    stock = cod_stock(cod(k=[0.15, 0.2]))
    effort = pd.DataFrame({"Net": [0.5, 0, 0], "Trawl": [1, 2, 0]}, index=[2001, 2002, 2003])
    run = stock.project(FLEET, effort)
    trawl = TRAWL.selectivity["cod"](stock.catch_length.values[:, 0])
    partial = np.array([0.2 * trawl / trawl.max(axis=0), 0.5 * np.linspace(0, 0.3, 12)[:, None] * np.ones(2)])
    close(run.f[:, 5], partial.sum(axis=0))
    year = run.to_dataset().sel(year=2001)
    z = (year["f"] + year["m"]).values
    close(year["catch_by_gear"], (partial / z * -np.expm1(-z) * (year["n"] * year["catch_weight"]).values).sum(axis=1))
    close(run.fbar_by_gear()[5:].sum("gear"), run.fbar()[5:])
    assert run.catch_by_gear()[:5].isnull().all()
    assert not run.catch_by_gear()[-1].any()
    close(
        run.project(f=0.1, years=1).select_iters(1).window(2001, 2002).catch_by_gear(), run.catch_by_gear()[5:7, :, 1]
    )


def test_a_users_curves_may_differ_by_iteration():
    @attrs.frozen
    class Ramp:
        top: float

        def __call__(self, x):
            return np.minimum(x / self.top, 1.0)

    @attrs.frozen
    class Inverse:
        level: float

        def __call__(self, fish):
            return self.level / fish.length

    def run(top):
        fish = cod(selectivity=Ramp(top / 10), natural_mortality=Inverse(top / 5), recruitment=Shepherd(top, 100.0))
        return cod_stock(fish).project(flpy.Fleet([flpy.Gear("Line", {"Cod": Ramp(top)})]), catch=5, years=3)

    both = run(np.array([40.0, 70.0]))
    close(both.select_iters(1).n, run(70.0).n, 1e-10)
    assert both.select_iters([1]).life_history.selectivity == Ramp(7.0)
    with pytest.raises(flpy.FlpyError, match="iterations do not match"):
        both.project(flpy.Fleet([flpy.Gear("Line", {"Cod": Ramp(np.ones(3))})]), years=1)


def test_targets_and_bounds_scale_a_fleet():
    stock = cod_stock()
    free, quota = stock.project(FLEET, years=1), stock.project(FLEET, catch=10, years=1)
    close(quota.catch()[-1], 10)
    close(quota.fbar_by_gear()[-1] / quota.fbar()[-1], free.fbar_by_gear()[-1] / free.fbar()[-1])
    capped = stock.project(FLEET, {"Net": [1, 0], "Trawl": [1, 0]}, targets=Target("catch", max=10))
    close(capped.catch()[-2:], [10, 0])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"ssb": 300}, "cannot influence ssb.*ssb_next"),
        ({"f_before_spawning": 0.5}, {"ssb_next": 300}, "cannot influence"),
        ({}, {"biomass": 300}, "biomass_end"),
        ({}, {"discards": 1}, "nothing is discarded"),
        ({"landings_weight": 0, "discards_weight": 0}, {"catch": 1}, "weights are zero"),
        ({}, {"cach": 1}, "Did you mean 'catch'"),
        ({}, {"f": 0.1, "sed": 1}, "Did you mean 'seed'"),
        ({}, {}, "no target"),
        ({}, {"f": 0.1, "catch": 1}, "two targets"),
        ({}, {"f": -1}, "at least 0"),
        ({}, {"catch": [1, np.nan, 2]}, "nan"),
        ({}, {"f": [0.1, 0.2]}, "2 values by year"),
        ({}, {"f": {2001: 0.1, 2003: 0.1}}, "2002 have no target"),
        ({}, {"f": {2000: 0.1}}, "names years 2000"),
        ({}, {"f": 0.1, "deviances": {2001: 1, 2002: 1}}, "2003"),
        ({}, {"f": np.ones((3, 2)), "deviances": np.ones((3, 4))}, "iterations do not match"),
        ({}, {"f": xr.DataArray([1, 2], coords={"iter": [2, 3]})}, "count from 0"),
        ({}, {"f": 0.1, "deviances": 1, "recruitment_sd": 0.1}, "give one"),
        ({}, {"f": 0.1, "recruitment_rho": 0.5}, "no effect"),
        ({}, {"targets": Target("f", 1, relative_to=2002)}, "relative to 2002"),
        ({}, {"f": 1, "targets": Target("f", min=2, max=1)}, "above its max"),
        ({}, {"f": 0.1, "first_year": 1996}, "choose from 1997 to 2001"),
        ({}, {"f": 0.1, "years": None}, "how long"),
        ({}, {"f": 0.1, "iters": 10**12}, "GB"),
        ({}, {"f": 0.1, "recruitment": "ricker"}, "fit_recruitment"),
        ({}, {"f": 0.1, "recruitment": lambda ssb: -ssb}, "at least 0"),
        ({"recruitment": None}, {"f": 0.1}, "no stock-recruit curve"),
        ({"f": 0, "selectivity": None}, {"f": 0.1}, "selectivity is unknown"),
        ({"ages": range(12), "maturity": 1}, {"f": 0.1}, "maturity at age 0"),
        ({"ages": range(6, 18), "fbar_ages": None}, {"f": 0.1}, "6 earlier years"),
        ({}, {"effort": 1}, "needs a fleet"),
        ({"name": "Hake"}, {"fleet": FLEET}, "unknown species 'Hake'"),
        ({"name": None}, {"fleet": FLEET}, "no name"),
        ({"catch_length": None}, {"fleet": FLEET}, "no lengths"),
        ({}, {"fleet": FLEET, "effort": {"Net": 1}}, "Trawl"),
        ({}, {"fleet": FLEET, "effort": 0, "catch": 5}, "cannot influence"),
    ],
)
def test_bad_requests(changes, options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        cod_stock().evolve(**changes).project(**{"years": 3} | options)


def test_weightless_ages_under_a_catch_target_draw_a_warning():
    with pytest.warns(flpy.FlpyWarning, match="ages 12 are fished"):
        cod_stock().evolve(landings_weight=[1] * 11 + [0]).project(catch=1, years=2)


def test_chained_projections_equal_one_long_one_and_keep_their_seed():
    options = {"f": 0.3, "recruitment_sd": {0: 0.2, 1: 0.5}, "seed": 4}
    chained = cod_stock().project(years=2, **options).project(years=3, **options)
    close(chained.n, cod_stock().project(years=5, **options).n)
    assert chained.project(f=0.2, years=1).seed == 4
    assert chained.project(f=0.2, first_year=2001).seed is None
