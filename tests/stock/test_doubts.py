"""Doubtful stock-recruit fits, the remedies for them, and deviances that carry on."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import flpy
from flpy.curves import recruitment
from tests.stock.examples import close, cod, cod_model, cod_stock


def history(curve="beverton_holt", sd=0.3, iters=1, steepness=0.6):
    stock = cod_stock(cod(recruitment=curve, steepness=steepness))
    f = np.r_[np.zeros(10), np.full(20, 0.6)]
    run = stock.project(f=f, recruitment_sd=sd, bias_correct=False, iters=iters, seed=1)
    return run.evolve(life_history=None)


@pytest.fixture(scope="module")
def flat():
    stock = history("constant", 0.0)
    with pytest.warns(flpy.FlpyWarning, match="does not fall.*steepness=.*steepness_prior=.*hockey_stick"):
        return stock, stock.fit_recruitment()


def test_the_doubt_travels_into_every_result(flat, tmp_path):
    stock, fit = flat
    (doubt,) = fit.doubts
    run = stock.project(f=0.2, years=2, iters=2, recruitment=fit)
    run.save(tmp_path / "run.nc")
    later = flpy.load(tmp_path / "run.nc").project(f=0.2, years=1).window(2010).select_iters(1)
    later = later.join_iters(later).with_plus_group(10)
    for model in (stock.equilibrium(fit), stock.evolve(recruitment=fit).equilibrium(), later.equilibrium()):
        assert model.doubts[0] == doubt and doubt in repr(model) and doubt in repr(model.stock(0.1))
        assert doubt in model.curves().attrs["warnings"]
        for result in (model.reference_points, model.msy_points):
            with pytest.warns(flpy.FlpyWarning, match="does not fall"):
                assert doubt in result().attrs["warnings"]
        with pytest.warns(flpy.FlpyWarning, match="does not fall"):
            assert doubt in model.to_frame()["warnings"][0]
    for table in (fit.to_dataset(), run.summary(), run.yearly(), run.to_dataset()):
        assert table.attrs["warnings"] == doubt
    assert "steepness of 1" in stock.equilibrium(fit.curve).doubts[0]


def test_the_doubt_goes_with_the_curve_that_it_is_about(flat):
    doubted, sound = flat[0].evolve(recruitment=flat[1]), cod_model().recruitment
    assert not doubted.evolve(recruitment=sound).recruitment_doubts
    assert not doubted.project(f=0.1, years=1, recruitment=sound).recruitment_doubts
    assert not doubted.equilibrium(sound).doubts


def test_absurd_points_are_doubted():
    stock = history()
    assert not stock.equilibrium().doubts
    assert "times the highest SSB" in stock.equilibrium(cod_model(cod(ssb0=1e9)).recruitment).doubts[0]
    late = stock.evolve(selectivity=[0.0] * 7 + [1.0] * 5, fbar_ages=(8, 12), m=0.3)
    assert "'hockey_stick'" in late.equilibrium(cod_model().recruitment).doubts[-1]


def test_fmsy_on_the_crash_is_named():
    model = cod_model(cod(recruitment="hockey_stick", steepness=0.3))
    with pytest.warns(flpy.FlpyWarning, match="FMSY equals the crash F"):
        model.stock("msy")
    assert not cod_model().doubts


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_the_true_steepness_gives_back_the_curve(curve):
    stock = history(curve, 0.0)
    for option in ({"steepness": 0.6}, {"steepness_prior": (0.8, 0.1)}):
        fit = stock.fit_recruitment(curve, **option)
        close(fit.curve.slope, stock.recruitment.slope, 1e-5)
        close(fit.curve.density_dependence, stock.recruitment.density_dependence, 1e-5)


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_a_prior_gives_the_peak_of_the_posterior(curve):
    stock = history(curve, 0.5, iters=2)
    fit = stock.fit_recruitment(curve, steepness_prior={"sd": 0.1, "mean": 0.8})
    ssb, recruits, spr0 = fit.ssb().values[:, 1], fit.recruits().values[:, 1], cod_model().spr0().item()
    prior = stats.gamma(36, loc=0.2, scale=1 / 60) if curve == "ricker" else stats.beta(8.25, 2.75, 0.2, 0.8)
    close([prior.mean(), prior.std()], [0.8, 0.1])

    def objective(x):
        fitted = type(fit.curve).from_steepness(x[0], np.exp(x[1]), spr0)(ssb)
        stretch = (x[0] - 0.2) * (1 if curve == "ricker" else 1 - x[0])
        return len(ssb) / 2 * np.log(np.sum(np.log(recruits / fitted) ** 2)) - np.log(prior.pdf(x[0]) * stretch)

    best = optimize.minimize(objective, [0.6, 7], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    close(fit.steepness[1], best.x[0], 1e-5)


def test_each_remedy_clears_the_doubt(flat, tmp_path):
    stock = flat[0]
    fixed = stock.fit_recruitment(steepness=0.8)
    virgin = stock.equilibrium(fixed).reference_points().sel(point="virgin")
    close(fixed.curve(0.2 * virgin["ssb"].item()) / virgin["recruits"], 0.8)
    close(fixed.aic, 4 - 2 * fixed.log_likelihood)
    fixed.save(tmp_path / "fit.nc")
    assert flpy.load(tmp_path / "fit.nc") == fixed
    assert not history("constant").fit_recruitment(steepness_prior=(0.75, 0.15)).doubts
    stick = stock.fit_recruitment("hockey_stick", break_ssb=10)
    close([stick.curve.plateau, stick.curve(5.0)], stock.recruitment.recruits * np.array([1, 0.5]))
    with pytest.warns(flpy.FlpyWarning, match="Assume a higher steepness"):
        stock.fit_recruitment(steepness=0.21)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steepness": 1.0}, "steepness"),
        ({"steepness": [0.5, 0.6]}, "one number"),
        ({"steepness": 0.7, "steepness_prior": (0.7, 0.1)}, "give one"),
        ({"steepness_prior": 0.7}, "pair"),
        ({"steepness_prior": (0.7, 0.5)}, "sd must be below 0.387"),
        ({"break_ssb": 5}, "not for BevertonHolt"),
        ({"curve": "hockey_stick", "steepness": 0.7}, "takes break_ssb"),
        ({"curve": "constant", "steepness": 0.7}, "no steepness"),
        ({"spr0": 3}, "no effect"),
    ],
)
def test_bad_remedies(flat, options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flat[0].fit_recruitment(**options)


def test_years_in_any_form_pair_the_recruits_and_need_a_lag():
    stock = history()
    own, table = stock.fit_recruitment(), stock.summary()
    arrays = {"ssb": stock.ssb(), "recruits": stock.recruits()[::-1]}
    from_r = table.set_index("year").rename_axis(None).rename(index=str)
    for form in (arrays, from_r, table.rename(columns={"year": "Yr"})):
        assert flpy.fit_recruitment(form, lag=1).curve == own.curve
        with pytest.raises(flpy.FlpyError, match="Give lag"):
            flpy.fit_recruitment(form)


def test_a_table_gives_the_fit_that_its_stock_does():
    stock = history()
    own, table = stock.fit_recruitment(), stock.summary().sample(frac=1, random_state=1)
    pairs = {"Spawners": own.ssb().values[:, 0], "Rec": own.recruits().values[:, 0]}
    assert flpy.fit_recruitment(pairs).curve == own.curve
    for form in (table, table.set_index("year"), table.set_index("year").rename_axis(None)):
        fit = flpy.fit_recruitment(form, lag=1)
        assert fit.curve == own.curve and fit.years == own.years
    assert fit.ssb().attrs["units"] == "unknown units"
    fixed = flpy.fit_recruitment(pairs, steepness=0.7, spr0=cod_model().spr0())
    close(fixed.fitted(), stock.fit_recruitment(steepness=0.7).fitted(), 1e-6)
    with pytest.warns(flpy.FlpyWarning, match="left out 2011"):
        assert 2010 not in flpy.fit_recruitment(table[table["year"] != 2010], lag=1).years
    for form, options, message in [
        (table, {}, "Give lag"),
        (pairs, {"lag": 1}, "needs the years"),
        (pairs, {"steepness": 0.7}, "give spr0"),
        (pd.concat([table, table]), {"lag": 1}, "more than once"),
        (table.drop(columns="ssb"), {"lag": 1}, "headed 'ssb' or 'spawners'"),
        (table.assign(ssb=-1), {"lag": 1}, "ssb"),
        ({"ssb": [1, 2], "recruits": [1]}, {}, "no table"),
    ]:
        with pytest.raises(flpy.FlpyError, match=message):
            flpy.fit_recruitment(form, **options)


@pytest.mark.parametrize("first_age", [0, 2])
@pytest.mark.parametrize("bias_correct", [False, True])
def test_deviances_carry_on_from_the_last_residual(first_age, bias_correct):
    stock = cod_stock(ages=range(first_age, 13)).project(f=0.2, deviances=[1.3, 0.25])
    noise = {"recruitment_sd": 0.5, "recruitment_rho": 0.7, "bias_correct": bias_correct, "seed": 1}
    run = stock.project(f=0.2, years=4, iters=4000, from_last_residual=True, **noise)
    logs, memory, mean = np.log(run.deviances().values[-4:]), 0.7 ** np.arange(1, 5), -0.125 * bias_correct
    close(logs.mean(axis=1), mean + memory * (np.log(0.25) - mean), atol=0.025)
    close(logs.std(axis=1), 0.5 * np.sqrt(1 - memory**2), 0.04)


def test_the_last_residual_may_be_that_of_a_year_with_surveys_only():
    stock = cod_stock().project(f=0.2, deviances=[1.0, 0.25])
    stock = stock.evolve(f=stock.f.where(stock.f.year < 2002))
    options = {"f": 0.2, "years": 3, "first_year": 2002, "recruitment_sd": 0.0, "from_last_residual": True}
    close(stock.project(recruitment_rho=0.5, **options).deviances()[-2:], [0.5, 0.5**0.5])
    with pytest.raises(flpy.FlpyError, match="no effect"):
        stock.project(**options)


def test_a_curve_that_does_not_level_off_is_told_from_a_flat_one():
    with pytest.warns(flpy.FlpyWarning, match="does not level off"):
        fit = flpy.fit_recruitment({"ssb": [1, 2, 3, 4], "recruits": [1, 3, 6, 9]})
    assert isinstance(fit.curve, recruitment.BevertonHolt)
