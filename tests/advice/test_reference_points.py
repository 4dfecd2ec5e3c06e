"""The long simulation against the stock's own engine and its equilibrium, and the steps of the chain."""

import attrs
import numpy as np
import pytest

import flpy
from flpy.advice.long_term import points
from flpy.advice.long_term.regime import regime
from flpy.advice.long_term.simulation import Simulation, draw
from flpy.core import streams
from flpy.core.errors import collected
from flpy.curves.recruitment import HockeyStick, Mixed, as_mixed
from flpy.stock import engine, equations
from flpy.stock.fields import vectors_of
from tests.advice.examples import SHAPES, close, fit, stock

YEARS = range(2016, 2021)
QUICK = {"replicates": 100, "years": 70, "kept_years": 30, "seed": 1}
CURVE = Mixed(kind=[0, 1, 2], slope=[1.2, 1.5, 3], density_dependence=[1.4e-4, 2e-5, 1e-4])


def found(source=None, **options):
    return flpy.ices_reference_points(source or stock(), **{"blim": 9000} | QUICK | options)


def by_the_engine(source, run, target):
    """SSB, recruits, catch and landings (total, replicate, year), a year at a time with `engine.Year`."""
    vectors, draws, lag = vectors_of(source.window(YEARS[0])), run.draws, source.ages[0]
    deviances = np.exp(np.clip(streams.ar1(draws.recruits, run.sd, run.rho), *np.multiply.outer(run.trim, run.sd)))
    errors = np.exp(streams.ar1(draws.f, run.f_cv / np.sqrt(1 - run.f_phi**2), run.f_phi))
    rows, f, state = [], np.full(3, target), None
    for t, (u, v) in enumerate(zip(draws.biology, draws.fishery, strict=True)):
        years = {name: v if name in ("selectivity", "discard_share") else u for name in engine.VECTORS}
        tables = {name: np.broadcast_to(vectors[name][..., 0], (7, 5))[:, year] for name, year in years.items()}
        biology = engine.Biology(**tables, plus_group=source.plus_group)
        if t == 0:
            n = np.zeros((7, 3))
            for _ in range(400):
                n = equations.grow_older(
                    equations.survivors(n, target * biology.selectivity, biology.m), source.plus_group
                )
                n[0] = run.first_recruits
            state = engine.State(n, (np.ones(3),) * lag)
        elif t < lag:
            state.survivors[0] = run.first_recruits
        year = engine.Year(biology, CURVE, state, deviances[t] * (t >= max(lag, 1)))
        f = target * np.minimum(1, year.fish(f).ssb * np.exp(run.ssb_cv * draws.ssb[t]) / run.trigger) * errors[t]
        outcome = year.fish(f)
        catch = (outcome.catch_n * vectors["catch_weight"][:, u, 0]).sum(axis=0)
        rows.append([outcome.ssb, outcome.recruits, catch, outcome.landings])
        state = outcome.next_state
    return np.transpose(rows, (1, 2, 0))


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_kernel_is_the_stocks_engine(shape):
    source = stock(**shape)
    tables = regime("test", vectors_of(source), YEARS, YEARS)
    noise = {"sd": np.array([0.3, 0.5, 0.4]), "rho": np.array([0.0, 0.5, -0.3]), "trim": (-1.5, 2.0)}
    errors = {"f_cv": 0.2, "f_phi": 0.4, "ssb_cv": 0.2, "trigger": 20_000.0}
    start = {"first_recruits": 20_000.0, "lag": source.ages[0], "blim": 1.0, "kept_years": 25}
    run = Simulation(regime=tables, draws=draw(1, tables, 25, 3), curve=CURVE, **noise, **errors, **start)
    grid, kept = next(run.blocks(np.array([0.0, 0.3, 1.5])))
    for position, target in enumerate(grid):
        close(kept[:, position], by_the_engine(source, run, target), 1e-11)


@pytest.mark.parametrize("as_msy", [False, True])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_without_noise_the_points_are_those_of_the_equilibrium(shape, as_msy):
    source, curve = stock(**shape), flpy.curves.recruitment.BevertonHolt(slope=3, density_dependence=1e-4)
    tables = regime("test", vectors_of(source), YEARS[-1:], YEARS[-1:], as_msy=as_msy)
    model = source.evolve(plus_group=tables.plus_group).equilibrium(curve, recent_years=1)
    start = {"first_recruits": 2e4, "lag": source.ages[0], "blim": model.curves(0.615)["ssb"].item(), "as_msy": as_msy}
    run = Simulation(regime=tables, draws=draw(1, tables, 300, 1), curve=as_mixed(curve), sd=0.0, rho=0.0, **start)
    curves, exact = run.run(np.arange(100) / 100)[0], model.reference_points().sel(point="msy")
    peak = points.YieldCurve(curves, "landings").peak()
    close([peak.f, peak.msy, peak.ssb], [exact[name].item() for name in ("f", "landings", "ssb")], 1e-4)
    close(model.curves([peak.lower, peak.upper])["landings"], [0.95 * peak.msy] * 2, 1e-5)
    close(points.f_at_risk(curves, 0.5), 0.615)


def test_a_cliff_in_the_yield_gives_no_false_peak():
    tables = regime("test", vectors_of(stock()), YEARS[-1:], YEARS[-1:])
    curve, start = as_mixed(HockeyStick(slope=0.25, plateau=2e4)), {"first_recruits": 2e4, "lag": 1, "blim": 1.0}
    run = Simulation(regime=tables, draws=draw(1, tables, 500, 1), curve=curve, sd=0.0, rho=0.0, **start)
    curves = run.run(np.arange(30) / 40)[0]
    assert points.YieldCurve(curves, "landings").peak().msy == curves.quantile("landings").max()


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.filterwarnings("ignore:.*Monte Carlo")
def test_the_points_are_in_order_and_on_their_curves(shape):
    with pytest.warns(flpy.FlpyWarning, match="lowest SSB, .* but recruitment clearly falls below"):
        result = found(stock(**shape), blim="bloss")
    assert 0 < result.fmsy_lower < result.fmsy <= result.fmsy_upper <= result.fp05 == result.fpa
    close(result.curves("rule")["risk"].interp(f=result.fp05), 0.05)
    close(result.curves("flim")["risk"].interp(f=result.flim), 0.5)
    close(result.curves()["landings"].sel(quantile=0.5).interp(f=result.fmsy_lower), 0.95 * result.msy, 0.01)
    close([result.blim, result.bpa], stock(**shape).ssb().min().item() * np.exp([0, 1.645 * 0.2]))


def test_the_grid_does_not_change_the_curves():
    own, given = found(), found(f=np.arange(50) / 40)
    close(own.curves()["ssb"].sel(f=0.3), given.curves()["ssb"].sel(f=0.3), 0)
    close([own.fmsy, own.fp05, own.flim], [given.fmsy, given.fp05, given.flim], 1e-4)


@pytest.mark.filterwarnings("ignore:.*Monte Carlo")
def test_the_default_grid_follows_the_scale_of_f():
    selectivity = stock().selectivity.values * np.array([1, 1, 0.1, 1, 1, 1, 1])[:, None, None]
    wide = stock().evolve(selectivity=selectivity)
    result = found(wide.evolve(fbar_ages=(3, 3)), msy_btrigger="bpa")
    assert np.diff(result.curves()["f"])[0] < 0.01
    close(result.msy, found(wide, msy_btrigger="bpa").msy, 0.01)


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    tables = [found(seed=seed, recruitment="beverton_holt").to_frame() for seed in range(8)]
    for name in ("fmsy_lower", "fp05", "flim", "msy"):
        spread = np.std([table["value"][name] for table in tables], ddof=1)
        assert 0.5 < np.mean([table["monte_carlo_error"][name] for table in tables]) / spread < 2.5


def test_rules_for_blim_and_bpa():
    close(found(blim="breakpoint").blim, found().recruitment.to_frame()["break_ssb"]["hockey_stick"])
    ssb, recruits = stock().ssb().values[:-1, 0], stock().recruits().values[1:, 0]
    close(found(blim="empirical").blim, np.sort(ssb[recruits > np.median(recruits)])[:3].mean())
    close([found(bpa_factor=1.4).bpa, found(ssb_sd=0.1).bpa], [12_600, 9000 * np.exp(0.1645)])


def test_the_trigger_rises_above_bpa_after_five_years_at_fmsy():
    usual, f = found(), stock().f.copy()
    assert usual.msy_btrigger == usual.bpa
    f[:, -4:] *= 0.2
    assert "only 4 of the five" in found(stock().evolve(f=f)).to_frame()["basis"]["msy_btrigger"]
    f[:, -5] *= 0.2
    light = found(stock().evolve(f=f))
    assert light.msy_btrigger == light.to_frame()["value"]["b5"] > light.bpa
    assert found(stock().evolve(f=f), s5=light.bpa + 1).msy_btrigger == light.bpa + 1
    assert found(stock().evolve(f=f), s5=1).msy_btrigger == light.bpa


def test_fp05_caps_fmsy_and_moves_its_range():
    result = found(blim=45_000, bpa_factor=1)
    values, landings = result.to_frame()["value"], result.curves()["landings"].sel(quantile=0.5)
    assert result.fmsy == result.fmsy_upper == result.fp05 < values["fmsy_uncapped"]
    close(landings.interp(f=result.fmsy_lower), 0.95 * landings.interp(f=result.fmsy), 0.005)
    old = found(fpa_factor=5)
    assert old.fmsy == old.fpa == old.flim / 5


def test_a_point_outside_the_grid_is_no_number():
    with pytest.warns(flpy.FlpyWarning) as caught:
        result = found(f=[0, 0.02, 0.04, 0.06])
    assert np.isnan([result.fmsy, result.fmsy_lower, result.fmsy_upper, result.fp05, result.flim, result.msy]).all()
    assert "above the grid, which ends at F = 0.06. Widen" in result.warnings[0] in str(caught[0].message)
    assert caught[0].filename == __file__
    with pytest.raises(flpy.FlpyError, match=r"needs fmsy, but it was not found \(above the grid"):
        flpy.catch_options(stock(), result)
    with pytest.warns(flpy.FlpyWarning, match="below the grid|no peak"):
        assert np.isnan(found(f=np.linspace(0.5, 2, 16)).fmsy)


def test_no_f_is_advised_if_even_none_is_too_risky():
    with pytest.warns(flpy.FlpyWarning, match="even at F = 0|far outside|Monte Carlo"):
        result = found(blim=2e6)
    assert np.isnan([result.fmsy, result.fp05]).all()


def test_a_fit_gives_its_errors_and_its_last_data_year():
    result, (ssb, se) = found(fit(), blim=65_000), fit().interval("ssb").iloc[-1, :2]
    assert (result.last_data_year, result.assumptions["Last data year"]) == (2024, "2024 (2025 has no catch)")
    close(result.to_frame()["value"]["s5"], ssb * np.exp(-1.645 * se))
    assert result.fmsy == found(fit().stock, blim=65_000).fmsy == found(fit().stock.window(last=2024), blim=65_000).fmsy
    n = stock().n.values * np.exp(0.3 * np.array([-1, 0, 1]))
    close(found(stock().evolve(n=n, iters=3)).bpa, 9000 * np.exp(1.645 * 0.3))


def test_an_unreliable_fit_needs_overruling():
    flag = flpy.results.FitFlag(name="poor", message="A poor fit.", serious=True, values={})
    poor = attrs.evolve(fit(), flags={"poor": flag})
    with pytest.raises(flpy.FlpyError, match="allow_unreliable=True"):
        found(poor, blim=65_000)
    with pytest.warns(flpy.FlpyWarning, match="NOT RELIABLE"):
        result = found(poor, blim=65_000, allow_unreliable=True)
    assert "UNRELIABLE" in repr(result)
    assert "unreliable" in result.plot().get_suptitle()
    with pytest.raises(flpy.FlpyError, match="points come from a fit that is not reliable"):
        flpy.catch_options(fit(), result, last_data_year=2024)


def test_gaps_are_filled_and_named():
    weight, f = stock().stock_weight.copy(), stock().f.copy()
    weight[3, -2], f[:, -3] = 0, 0
    with pytest.warns(
        flpy.FlpyWarning, match="stock_weight in 2019 at age 4 from other.*fishery of 2018, whose F is 0"
    ):
        result = found(stock().evolve(stock_weight=weight, f=f))
    close(result.fmsy, found().fmsy, 0.1)


def test_curves_fitted_beforehand_give_the_same_points():
    fits = stock().bootstrap_recruitment(replicates=100, leave_out=[1990], seed=1)
    assert found(recruitment=fits) == found(leave_out=[1990])


def test_figures():
    result = found()
    assert len(result.plot().axes) == len(result.plot(run="rule").axes) == 4
    assert "Blim" in result.plot.recruitment().get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blim": "lowest"}, "unknown blim"),
        ({"blim": -1}, "blim is -1"),
        ({"ssb_sd": 0.2, "bpa_factor": 1.4}, "give one"),
        ({"msy_btrigger": 10}, "below the Blim"),
        ({"biology_years": 2015}, "only 40 data years"),
        ({"fishery_years": (2018, 2030)}, "within the data years"),
        ({"f": [0.3, 0.2, 0.1, 0]}, "rising"),
        ({"recruitment_rho": 1}, "below 1"),
        ({"recruitment_rho": [0.1, 0.2]}, "has 2 values"),
        ({"trim": (1, 3)}, "trim"),
        ({"kept_years": 70}, "settle"),
        ({"last_data_year": 2030}, "covers 1981 to 2020"),
        ({"Fcv": 0.2}, "Did you mean 'f_cv'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        found(**options)


@pytest.mark.parametrize("name", ["m", "maturity"])
def test_a_year_that_was_filled_with_zeros_counts_as_unknown(name):
    def with_filler(value):
        values = getattr(stock(), name)
        with collected():
            edited = stock().evolve(**{name: values.where(values["year"] != 2019, value)})
            return flpy.ices_reference_points(edited, blim=3000, leave_out=[2019], replicates=20, seed=1)

    zeros, gap = with_filler(0.0), with_filler(np.nan)
    assert zeros.fmsy == gap.fmsy
    assert f"takes {name} in 2019" in " ".join(zeros.warnings)
