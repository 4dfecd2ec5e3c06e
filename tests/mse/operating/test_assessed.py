"""An operating model that is conditioned on a fit."""

import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from flpy.mse.operating.model import population_of
from tests.assessment import cases
from tests.mse import assessed
from tests.mse.examples import quietly


def run(om, years=3, f=0.25, **options):
    return flpy.evaluate(om, flpy.ObservationModel(), mp.ConstantF(f), years=years, seed=1, **options)


@pytest.mark.parametrize(("name", "series"), [("ssb", "ssb"), ("fbar", "f"), ("recruits", "recruits")])
def test_draws_reproduce_the_intervals_of_the_fit(name, series):
    wanted = assessed.fit().interval(name)
    logs = np.log(run(assessed.model(2000), years=1)[series].sel(year=wanted.index.values).squeeze().values)
    np.testing.assert_allclose(logs.std(axis=1), wanted["se_log"], rtol=0.06)
    np.testing.assert_allclose(logs.mean(axis=1), np.log(wanted["estimate"]), atol=0.025)


def test_the_history_is_the_draws_of_the_fit_through_the_intermediate_year():
    drawn, result = assessed.fit().draw(6, seed=1), run(assessed.model())
    np.testing.assert_allclose(result.ssb().squeeze().sel(year=list(drawn.years)), drawn.ssb(), rtol=1e-12)
    np.testing.assert_allclose(result.f().squeeze().sel(year=2025), drawn.fbar().sel(year=2025), rtol=1e-12)
    assert result.decisions().iloc[0][["data_year", "decision_year", "year"]].tolist() == [2024, 2025, 2026]


def test_a_fit_that_ends_with_its_catches_gets_an_intermediate_year():
    true, fit = assessed.exact()
    result = run(assessed.model(None, fit, recruitment="constant"), iters=2)
    assert result.decisions()["data_year"].min() == 2020
    np.testing.assert_allclose(result.f().sel(year=2021), true.fbar().values[-1, 0], rtol=1e-4)


def test_a_tac_is_caught_and_is_the_advice_in_force():
    om = assessed.model(tac=40_000)
    result = flpy.evaluate(om, flpy.ObservationModel(), lambda data: data.previous, years=2, seed=1)
    np.testing.assert_allclose(result.catch().sel(year=[2025, 2026, 2027]), 40_000)
    with pytest.warns(flpy.FlpyWarning, match="share a unit"):
        assessed.model(tac=40)


def test_each_draw_has_its_own_curve_and_goes_on_from_its_last_residual():
    drawn = assessed.fit().draw(1500, seed=1)
    with pytest.warns(flpy.FlpyWarning, match="edge"):
        found = drawn.fit_recruitment("hockey_stick", years=range(1986, 2025))
    sd, rho = found.recruitment_sd.values, found.recruitment_rho.values
    result = run(assessed.model(1500), years=1)
    ssb, recruits = result.ssb().squeeze().values, result.recruits().squeeze().values
    before, after = np.log(recruits[-2:] / found.curve(ssb[-3:-1]))
    innovations = (after - rho * before) / (sd * np.sqrt(1 - rho**2))
    assert abs(innovations.mean()) < 0.08 and innovations.std() == pytest.approx(1, abs=0.05)
    assert abs(np.corrcoef(innovations, before)[0, 1]) < 0.08


def test_the_curve_of_the_assessment_is_used_if_it_has_one():
    fit = cases.fitted("synthetic_ricker")
    om, (alpha, beta) = assessed.model(None, fit, survival_sd=0, recruitment_sd=0), fit.estimates[["alpha", "beta"]]
    result = run(om, iters=1)
    ssb, recruits = result.ssb().values.ravel()[-1 - fit.stock.ages[0]], result.recruits().values.ravel()[-1]
    assert recruits == pytest.approx(alpha * ssb * np.exp(-beta * ssb))


def test_the_future_is_resampled_from_recent_years_and_survives_with_error():
    fit, iters = assessed.fit(), range(400)
    schedule = population_of(assessed.model(400)).schedule(1, range(2025, 2035), iters)
    recent = fit.stock.stock_weight.isel(iter=0).sel(year=range(2020, 2025)).values.T
    matches = (schedule.vectors["stock_weight"][1:].swapaxes(1, 2)[:, :, None] == recent).all(axis=-1)
    assert (matches.sum(axis=-1) == 1).all()
    np.testing.assert_allclose(matches.mean(axis=(0, 1)), 0.2, atol=0.03)
    f = fit.draw(400, seed=1).f.sel(year=range(2020, 2025))
    patterns = (f / f.sel(age=slice(*fit.stock.fbar_ages)).mean("age")).values
    assert np.isclose(schedule.vectors["selectivity"][1:, :, None], patterns).all(axis=1).any(axis=1).all()
    assert (schedule.survival[0] == 1).all()
    assert np.log(schedule.survival[1:, 1:]).std() == pytest.approx(fit.estimates["survival_sd"], rel=0.06)


def test_survival_error_reaches_the_stock_but_not_the_shortcuts_forecast():
    rule = mp.HockeyStick(target=0.25, trigger=0, relative=False, data_lag=0)
    calm = {"recruitment_sd": 0, "resample": False}
    fs = [
        flpy.evaluate(assessed.model(survival_sd=sd, **calm), flpy.ObservationModel(), rule, years=4, seed=1).f()
        for sd in (0, 0.2)
    ]
    np.testing.assert_allclose(fs[0].sel(year=[2027, 2028, 2029]), 0.25)
    assert fs[1].sel(year=[2027, 2028, 2029]).std() > 0.01


def test_more_years_and_draws_leave_the_first_ones_alone():
    few, many = run(assessed.model(3), years=2).ssb(), run(assessed.model(6), years=4).ssb()
    np.testing.assert_allclose(few, many.sel(year=few["year"], iter=few["iter"]), rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"f": 0.2}, "the history is the fit's"),
        ({"recent_year": 3}, "recent_years"),
        ({"recruitment_years": (2000, 2020)}, "list every year"),
        ({"recruitment_years": range(1900, 1910)}, "1900"),
        ({"recruitment": flpy.curves.recruitment.Constant(recruits=1e5), "break_ssb": 7e4}, "no effect"),
        ({"recruitment_sd": [0.1, 0.2]}, "iterations"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        assessed.model(**options)


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
@pytest.mark.parametrize("kind", ["catch at age", "production"])
def test_one_draw_is_shared_by_any_number_of_iterations(kind):
    source = assessed.fit()
    if kind == "production":
        table = source.catch().to_dataframe("catch").assign(index=source.biomass()).dropna()
        source = flpy.fit_production(table.reset_index())

    def count(draws, **options):
        model = flpy.OperatingModel.from_assessment(source, draws=draws, seed=draws)
        rule = flpy.procedures.ConstantF(f=0.1)
        return flpy.evaluate(model, flpy.ObservationModel(), rule, years=1, seed=1, **options).iters

    assert (count(1), count(1, iters=3), count(2), count(None)) == (100, 3, 2, 100)


def test_points_for_advice_are_refused_with_what_to_give():
    found = quietly(flpy.ices_reference_points, assessed.fit(), blim=65_000, seed=1)
    for points, remedy in ((found, r"points\.blim"), ({"fmsy": 0.25, "blim": 65_000}, r"points\['blim'\]")):
        with pytest.raises(flpy.FlpyError, match=f"give reference_points={{'ssb_limit': {remedy}}}"):
            flpy.OperatingModel.from_assessment(assessed.fit(), draws=2, reference_points=points)


def test_the_largest_process_error_is_called_so():
    assert "process error up to 0.5 on" in repr(assessed.model(2, recruitment_sd=(0.2, 0.5)))
    assert "process error 0.5 on" in repr(assessed.model(2, recruitment_sd=0.5))


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
@pytest.mark.parametrize(("name", "year"), [("m", 2023), ("m", 2025), ("maturity", 2025)])  # 2025 is intermediate
def test_a_year_filled_with_zeros_is_not_carried_into_the_future(name, year):
    stock, surveys = flpy.datasets.invented_stock()
    filled = getattr(stock, name).copy()
    filled.loc[{"year": year}] = 0
    by_age = {key: survey for key, survey in surveys.items() if key != "Acoustic"}  # that one needs every maturity
    fit = flpy.fit_catch_at_age(stock.evolve(**{name: filled}), by_age)
    observed = assessed.observation(fit)
    seen, _ = assessed.seen_by(assessed.model(of=fit), observed, years=8)
    read = seen[-1]._observer.series
    for kind in ("true_at_age", "assessor"):
        future = read(f"{kind}/{name}", len(seen[-1].years))[2025 - 1985 :]
        assert future.any(axis=-1).all()


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
@pytest.mark.parametrize(("share", "jumps"), [(0.4, False), (1.0, True)])
def test_real_catches_are_judged_against_what_would_be_reported(share, jumps):
    model = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.5, k=1000), f=0.1, years=10, first_year=2001)
    rule, options = flpy.procedures.ConstantF(0.1), {"years": 2, "iters": 2, "seed": 1}
    true = flpy.evaluate(model, flpy.ObservationModel(), rule, **options)["catch"].sel(year=range(2001, 2011))
    real = true.isel(iter=0).squeeze(drop=True).to_series() * share
    observation = flpy.ObservationModel(past={"catch": real}, catch_bias=-0.6)
    warnings = flpy.evaluate(model, observation, rule, **options).warnings
    assert any("observed catch jumps" in warning for warning in warnings) == jumps
