"""Bad years, closed fisheries and mixed units, which must not reach a stock's future without a word."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy.curves.recruitment import BevertonHolt, Constant
from flpy.curves.selectivity import Logistic
from tests.stock.examples import close

OPEN, CLOSED = [0.05, 0.3, 0.4, 0.4], [0.02, 0.002, 0.001, 0.001]


def stock(*f, **changes):
    """Four ages, with a year for each pattern of F."""
    f = np.transpose(f or [OPEN] * 4)
    fields = {"ages": range(1, 5), "years": range(2000, 2000 + f.shape[1]), "fbar_ages": (2, 4), "f": f, "m": 0.2}
    fields |= {"n": [900, 500, 300, 200], "maturity": [0, 0.5, 1, 1], "stock_weight": [0.2, 0.8, 1.5, 2.0]}
    return flpy.Stock(**fields | {"recruitment": BevertonHolt(slope=5, density_dependence=0.004)} | changes)


def test_a_low_year_that_changes_the_pattern_only_a_little_still_has_no_more_say_than_its_f():
    usual, low = np.array([0.01, 0.3, 0.4, 0.4]), np.array([0.006, 0.03, 0.04, 0.04])
    given, mean = stock(usual, usual, low), 2 * usual + low
    close(given.equilibrium().selectivity, mean / mean[1:].mean())
    om = flpy.OperatingModel.from_stock(given)
    run = flpy.evaluate(om, flpy.ObservationModel(), flpy.procedures.ConstantF(f=0.3), years=4, iters=1, seed=1)
    close(run.catch().values.ravel(), given.project(f=0.3, years=4).catch())


def test_ordinary_years_are_scaled_first_as_in_flbrp():
    f = np.array([OPEN, OPEN, [0.05, 0.2, 0.3, 0.3]])
    close(stock(*f).equilibrium().selectivity, (f / f[:, 1:].mean(axis=1, keepdims=True)).mean(axis=0))


def test_the_pattern_of_a_fishery_that_was_closed_in_all_recent_years_is_named():
    closed = stock(OPEN, OPEN, CLOSED, CLOSED, CLOSED)
    for use in (flpy.Stock.equilibrium, flpy.OperatingModel.from_stock, lambda x: x.project(f=0.3, years=1)):
        with pytest.warns(flpy.FlpyWarning, match="nearly closed in 2002 to 2004"):
            use(closed)
        use(closed.evolve(selectivity=OPEN))
        use(stock(OPEN, OPEN, *[np.divide(OPEN, 100)] * 3))
    closed.project(f=0.3, years=1, selectivity=OPEN)
    closed.equilibrium(recent_years=4)


def test_a_closed_year_that_is_projected_again_and_fished_hard_is_named():
    given = stock(OPEN, OPEN, CLOSED, OPEN)
    with pytest.warns(flpy.FlpyWarning, match="nearly closed in 2002"):
        given.project(f=0.3, first_year=2002)
    close(given.project(f=given.fbar()[2:], first_year=2002).f, given.f)


@pytest.mark.parametrize("name", ["m", "maturity", "spawning_output", "catch_length"])
def test_a_year_that_was_filled_with_0_is_left_out(name):
    by_age = np.array([0.1, 0.5, 0.8, 0.9])
    with pytest.warns(flpy.FlpyWarning, match=f"leave out {name} in 2002, which is 0"):
        run = stock(**{name: np.outer(by_age, [1, 1, 0, 1])}).project(f=0.3, years=1)
    close(getattr(run, name)[:, -1], by_age)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stock_weight": np.outer([0.2, 0.8, 1.5, 2], [1, 1, 1000, 1])}, "1000 times higher in one of the years"),
        ({"catch_weight": [200, 800, 1500, 2000]}, "in g and others in kg"),
        ({"catch_n": stock().catch_n / 1000}, "0.001 times what the stock's numbers and F give"),
        ({"recruitment": Constant(recruits=0.9)}, "curve gives 0.001 times the recruits"),
    ],
)
def test_mixed_units_are_named_in_projections_and_evaluations(changes, cause):
    with pytest.warns(flpy.FlpyWarning, match=cause):
        stock(**changes).project(f=0.3, years=1)
    with pytest.warns(flpy.FlpyWarning):
        om = flpy.OperatingModel.from_stock(stock(**changes))
        result = flpy.evaluate(om, flpy.ObservationModel(), flpy.procedures.ConstantF(f=0.1), years=1, iters=1, seed=1)
    assert cause in " ".join(result.warnings)


@pytest.mark.parametrize(
    "use",
    [
        lambda: stock().project(f=0.3, years=1, recruitment_sd=20, bias_correct=False, seed=1),
        lambda: flpy.OperatingModel.from_stock(stock(), recruitment_sd=20),
        lambda: flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.3, k=1), process_sd=20),
        lambda: flpy.ProductionModel(r=0.3, k=1).project(index_sd=20, years=1, seed=1),
        lambda: flpy.ObservationModel(catch_bias=20),
        lambda: flpy.ObservationModel(index_creep=20),
        lambda: flpy.ObservationModel(indices={"cpue": {"sd": 20}}),
    ],
)
def test_an_error_in_per_cent_is_named(use):
    with pytest.warns(flpy.FlpyWarning, match="If you mean 20%, give 0.2"):
        use()


def test_landings_that_were_never_given_follow_the_catch_after_a_projection_too():
    run = stock(catch_n=[40, 100, 80, 50]).project(f=0.3, years=1)
    close(run.evolve(catch_n=100).landings(), [450] * 5)


def test_a_gears_table_must_be_for_the_stocks_ages_or_lengths():
    def fished(labels, by):
        gear = flpy.Gear("Net", {"Cod": pd.Series([0.4, 0.3, 0.2, 0.1], labels)}, by=by)
        return stock(catch_length=[20, 35, 50, 60]).project(flpy.Fleet([gear]), years=1).f[:, -1]

    for labels, by in (([4, 3, 2, 1], "age"), ([4, 3, 2, 1], "length"), ([60, 50, 35, 20], "length")):
        close(fished(labels, by), [0.1, 0.2, 0.3, 0.4])
    for labels, by in (([5, 4, 3, 2], "age"), ([40, 30, 20, 10], "length")):
        with pytest.raises(flpy.FlpyError, match="not the model's classes"):
            fished(labels, by)


@pytest.mark.parametrize("form", [np.ravel, lambda x: pd.Series(np.ravel(x), np.ravel(x)).iloc[::-1]])
def test_a_life_historys_own_curve_may_give_a_flat_or_labelled_result(form):
    model = flpy.LifeHistory(linf=60, selectivity=form).equilibrium(ages=range(1, 5))
    close(model.selectivity, [1.5, 2.5, 3.5, 4.5])


def test_a_life_history_that_is_hardly_selected_is_named():
    fish = flpy.LifeHistory(linf=100, selectivity=Logistic(midpoint=45, slope=0.3))
    with pytest.warns(flpy.FlpyWarning, match="read as a curve of age"):
        fish.equilibrium(ages=range(1, 13))
    fish.evolve(selectivity_by="length").equilibrium(ages=range(1, 13))


@pytest.fixture(scope="module")
def history():
    return stock().project(f=np.linspace(0.05, 1.5, 900), recruitment_sd=0.4, recruitment_rho=0.7, seed=1)


def test_gaps_do_not_shrink_the_autocorrelation(history):
    def rho(years):
        return history.fit_recruitment(steepness=0.9, years=years).recruitment_rho.item()

    years = history.years[4:]
    assert rho([year for year in years if year % 3]) == pytest.approx(rho(years), abs=0.05)
    assert np.isnan(rho(years[::2]))


def test_a_break_in_other_units_is_doubted(history):
    with pytest.warns(flpy.FlpyWarning, match="in the same units"):
        assert history.fit_recruitment("hockey_stick", break_ssb=0.3).doubts


def test_a_table_of_arrays_is_lined_up_by_year(history):
    ssb, recruits = history.ssb(), history.recruits()
    fit = flpy.fit_recruitment({"ssb": ssb[:, 0], "recruits": recruits[::-1, 0]}, lag=1)
    xr.testing.assert_allclose(fit.fitted(), history.fit_recruitment().fitted())
    with pytest.raises(flpy.FlpyError, match="contradicts the years"):
        flpy.fit_recruitment({"year": history.years, "ssb": ssb[::-1], "recruits": recruits[::-1]}, lag=1)


def test_natural_mortality_in_per_cent_is_named():
    stock = flpy.LifeHistory(linf=60).equilibrium().stock(f=0.2, years=5)
    with pytest.warns(flpy.FlpyWarning, match="in per cent"):
        stock.evolve(m=20).project(f=0.2, years=1)
