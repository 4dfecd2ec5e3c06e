"""Stocks as assessments leave them: with gaps, doubtful curves and a run of good or bad recruitment."""

import functools

import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from flpy.mse.operating.population import Population
from tests.mse.examples import NOISY, PERFECT, close, fish, quietly, run

from_stock = functools.partial(quietly, flpy.OperatingModel.from_stock)


@functools.cache
def assessed():
    """The years 2000 to 2019."""
    base = fish().equilibrium(ages=range(1, 11), fbar_ages=(3, 7)).stock(f=0.1, first_year=2000)
    base = base.evolve(discard_share=np.r_[1, 0.9, 0.6, 0.2, np.zeros(6)])
    stock = base.project(f=np.linspace(0.1, 0.3, 19), recruitment_sd=0.4, seed=3)
    return stock.evolve(landings_n=stock.landings_n, discards_n=stock.discards_n)


def without(years, *names):
    stock = assessed()
    return stock.evolve(**{name: getattr(stock, name).where(~stock.n["year"].isin(years)) for name in names})


def evaluate(model, rules, observation=PERFECT, **options):
    return quietly(flpy.evaluate, model, observation, rules, **{"years": 4, "iters": 1, "seed": 1} | options)


def test_unknown_catches_stay_unknown_and_leave_the_future_as_it_was(tmp_path):
    gappy = without([2000, 2001, 2010], "discards_n")
    evaluate(from_stock(gappy), mp.HockeyStick()).save(tmp_path / "a.nc")
    result, whole = flpy.load(tmp_path / "a.nc"), evaluate(from_stock(assessed()), mp.HockeyStick())
    for name in ("catch", "observed_catch", "discards"):
        assert result[name].squeeze().to_series().loc[lambda x: x.isna()].index.tolist() == [2000, 2001, 2010]
    close(result.landings(), whole.landings().squeeze())
    close(result.performance(), whole.performance().iloc[0])
    assert "the catch in 2000 to 2001, 2010" in result.warnings[0]
    with pytest.warns(flpy.FlpyWarning, match="leave out what is unknown: catch in 2010"):
        close(result.performance(period=[2009, 2010])["catch"], gappy.catch().sel(year=2009).item())


def test_procedures_start_from_the_last_known_catch():
    model = from_stock(without([2018, 2019], "landings_n"))
    close(run(model, mp.ConstantCatch(), years=2)["catch"][-2:], assessed().catch().sel(year=2017).item(), 1e-8)


@pytest.mark.parametrize("rule", [mp.TwoOverThree(), mp.Rfb(), mp.Chr(), mp.IndexSlope(), mp.HockeyStick()], ids=str)
def test_rules_run_on_a_history_with_gaps(rule):
    stock = without([2000, 2008], "n", "f", "landings_n")
    series = run(from_stock(stock), rule, NOISY.evolve(index_of="vulnerable", index_power=0.8), years=3)
    assert series["observed_index"].sel(year=[2000, 2008]).isnull().all()
    assert not series["fallback"].any() and (series["catch"][-3:] > 0).all()


def test_a_forecast_from_an_unknown_year_is_a_counted_failure():
    series = run(
        from_stock(without([2018], "f").evolve(selectivity=None)),
        mp.HockeyStick(),
        PERFECT.evolve(index_of="vulnerable"),
        years=3,
    )
    assert series["fallback"].values[-3:].ravel().tolist() == [True, False, False]
    assert series["observed_index"].sel(year=2018).isnull().all()


def test_advice_that_needs_a_catch_where_none_is_known_is_refused():
    model = from_stock(without(range(2000, 2020), "discards_n"))
    assert (run(model, mp.HockeyStick(), years=2)["catch"][-2:] > 0).all()
    with pytest.raises(flpy.FlpyError, match="needs an earlier catch, and none is known"):
        run(model, mp.TwoOverThree())
    assert not run(model, mp.TwoOverThree(fallback="closure"), years=1)["catch"][-1].any()


def test_management_begins_in_a_last_year_of_surveys_only():
    stock = without([2019], "f", "landings_n", "discards_n")
    stock = stock.evolve(n=stock.n * (1 + 0.5 * (stock.n["year"] == 2019)))
    result = evaluate(from_stock(stock), mp.ConstantF(0.2))
    projected = quietly(stock.project, f=0.2, years=4)
    for name in ("ssb", "recruits", "catch"):
        close(result[name], getattr(projected, name)().squeeze(), 1e-10)
    assert any("begins in 2019" in note for note in result.warnings)
    noisy = evaluate(from_stock(stock, recruitment_sd=0.5), mp.HockeyStick(), iters=3)
    close(noisy.recruits().sel(year=2019), stock.recruits().sel(year=2019).item())


def test_spawning_output_is_the_ssb_and_has_its_own_unit():
    stock = assessed()
    stock = stock.evolve(spawning_output=stock.maturity * stock.stock_weight**1.1, units={"ssb": "eggs"})
    model = from_stock(stock)
    result = evaluate(model, mp.ConstantF(0.2))
    close(result.ssb(), stock.project(f=0.2, years=4).ssb().squeeze(), 1e-10)
    assert {x.attrs["units"] for x in (result.ssb(), result["ssb_limit"], model.msy_points()["ssb0"])} == {"eggs"}
    assert result.catch().attrs["units"] == stock.units["biomass"]


def test_the_assessments_own_figures_are_shown():
    stock = assessed().evolve(reported={"ssbmsy": 123.0, "recruitment_sd": 0.6})
    assert "and 123 in the assessment" in repr(from_stock(stock))
    assert "recruitment_sd=0.6" in evaluate(from_stock(stock), mp.ConstantF()).warnings[0]
    assert not evaluate(from_stock(stock, recruitment_sd=0.6), mp.ConstantF()).warnings


@pytest.mark.parametrize("unknown", [(), ("f",)], ids=["whole", "survey"])
def test_deviances_carry_on_from_the_last_residual(unknown):
    stock = without([2019], *unknown)
    options = {"recruitment_sd": 1e-9, "recruitment_rho": 0.7, "from_last_residual": True}
    series = run(from_stock(stock, **options), mp.ConstantF(0.2), years=5).squeeze().sel(year=slice(2018, 2023))
    residuals = np.log(series["recruits"].values[1:] / stock.recruitment(series["ssb"].values[:-1]))
    assert abs(residuals[0]) > 0.05
    close(residuals, residuals[0] * 0.7 ** np.arange(5), 1e-6)
    with pytest.raises(flpy.FlpyError, match="no effect without"):
        from_stock(stock, recruitment_sd=0.3, from_last_residual=True)


def test_each_iteration_carries_on_from_its_own_residual_whatever_the_chunks(monkeypatch):
    stock = assessed().project(f=0.2, years=2, recruitment_sd=0.5, iters=3, seed=1)
    model = from_stock(stock, recruitment_sd=[0.1, 0.2, 0.3], recruitment_rho=0.7, from_last_residual=True)
    whole = run(model, mp.ConstantF(), iters=3)["recruits"]
    monkeypatch.setattr(Population, "chunk_size", 1)
    close(run(model, mp.ConstantF(), iters=3)["recruits"], whole.squeeze())


def test_fmsy_at_the_crash_is_a_doubt_unless_the_points_are_ones_own():
    model = flpy.OperatingModel.from_life_history(fish(recruitment="hockey_stick"))
    result = evaluate(model, mp.ConstantF())
    assert "crash" in result.warnings[0] and "crash" in repr(model) and "crash" in model.msy_points().attrs["warnings"]
    assert result.performance()["doubtful_points"].item() == 1
    own = model.evolve(reference_points={"fmsy": 0.1, "ssbmsy": 400, "msy": 40})
    assert not evaluate(own, mp.ConstantF()).warnings


def test_a_doubtful_curve_is_doubted_in_every_result(tmp_path):
    stock = assessed().evolve(recruitment=flpy.curves.recruitment.Constant(recruits=1.0))
    n = stock.n.copy()
    n[0, 1:] = 1e-3 * stock.ssb().values[:-1] ** 1.2  # recruitment that never levels off
    fit = quietly(stock.evolve(n=n).fit_recruitment, "beverton_holt")
    doubt = fit.doubts[0]
    for model in (from_stock(stock, recruitment=fit), from_stock(stock.evolve(recruitment=fit))):
        assert doubt in repr(model) and doubt in model.to_frame()["warnings"].iloc[0]
        evaluate(model, mp.ConstantF(0.1)).save(tmp_path / "a.nc")
        result = flpy.load(tmp_path / "a.nc")
        assert doubt in result.warnings and doubt in result.performance().attrs["warnings"]
    own = quietly(model.evolve, reference_points={"fmsy": 0.1, "ssbmsy": 400, "msy": 40, "ssb0": 1000})
    result = evaluate(own, mp.ConstantF())
    assert doubt in result.warnings and "doubtful_points" not in result.performance()


def test_a_stock_that_is_fished_on_can_be_observed():
    stock = assessed()
    seen = flpy.ObservationModel().observe(from_stock(stock, f=0.1, years=2), seed=1)
    np.testing.assert_allclose(seen["true_f"][-2:], 0.1)
    np.testing.assert_allclose(seen["true_catch"][:-2, :, 0], stock.catch())
