import numpy as np
import pytest
from scipy import optimize, stats

import flpy
from flpy.core.records import given_fields
from flpy.curves import recruitment
from tests.stock.examples import Shepherd, close, cod, cod_stock


def simulated(curve, sd=0.2, iters=3, first_age=1):
    stock = cod_stock(cod(recruitment=curve, steepness=0.6), ages=range(first_age, 13))
    f = np.r_[np.zeros(25), np.full(30, 0.6)]
    return stock.project(f=f, recruitment_sd=sd, bias_correct=False, iters=iters, seed=1)


@pytest.mark.parametrize("first_age", [0, 1, 3])
@pytest.mark.parametrize("curve", ["beverton_holt", "ricker", "hockey_stick", "constant"])
def test_exact_data_give_back_the_curve(curve, first_age):
    stock = simulated(curve, 0.0, 1, first_age)
    fit = stock.fit_recruitment(curve)
    close(list(given_fields(fit.curve).values()), list(given_fields(stock.recruitment).values()), 1e-8)
    assert fit.years[0] == 1996 + first_age


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker", "hockey_stick"])
def test_no_general_optimiser_does_better(curve):
    fit = simulated(curve).fit_recruitment(curve)
    ssb, recruits = fit.ssb().values[:, 1], fit.recruits().values[:, 1]
    best = {name: values[1] for name, values in given_fields(fit.curve).items()}

    def residuals(x):
        return np.log(recruits / type(fit.curve)(**dict(zip(best, np.exp(x), strict=True)))(ssb))

    for shift in (-0.5, 0, 0.5):
        found = optimize.least_squares(residuals, np.log(list(best.values())) + np.array([shift, -shift]))
        assert fit.sum_of_squares[1] <= 2 * found.cost * (1 + 1e-12)
    close(fit.log_likelihood[1], stats.norm.logpdf(fit.residuals()[:, 1], scale=fit.recruitment_sd[1]).sum())


def test_a_users_curve_is_fitted_from_its_class_or_a_start():
    stock = simulated("beverton_holt")
    fit = stock.fit_recruitment(Shepherd)
    assert (fit.sum_of_squares <= stock.fit_recruitment().sum_of_squares).all()
    close(stock.fit_recruitment(Shepherd(10, 100)).sum_of_squares, fit.sum_of_squares, 1e-9)
    exact = simulated("beverton_holt", 0.0, 1)
    close(exact.fit_recruitment(Shepherd).curve.power, 1, 1e-6)
    close(stock.project(f=0.2, years=1, recruitment=fit).recruits()[-1], fit.curve(stock.ssb().values[-1]))
    assert np.isfinite(stock.equilibrium(fit).reference_points()["f"].sel(point="msy")).all()


@pytest.mark.parametrize("curve", ["beverton_holt", "hockey_stick"])
def test_flat_recruitment_is_flagged(curve):
    with pytest.warns(flpy.FlpyWarning, match="edge"):
        fit = simulated("constant", 0.0, 1).fit_recruitment(curve)
    assert fit.at_bound.all()


def test_years_tables_and_text():
    fit = simulated("ricker").fit_recruitment("ricker", years=range(2010, 2050))
    assert fit.to_dataset().sizes == {"year": 40, "iter": 3}
    assert list(fit.to_frame())[:2] == ["slope", "density_dependence"]
    assert "Ricker, 40 years" in repr(fit)


def test_bad_data():
    stock = simulated("ricker", iters=1)
    for call, message in [
        (lambda: cod_stock().fit_recruitment(), "same in every year"),
        (lambda: stock.fit_recruitment(years=[2010, 2011]), "at least 3"),
        (lambda: stock.fit_recruitment(years=[1996]), "unknown year"),
        (lambda: stock.project(f=0.1, deviances=[0.0]).fit_recruitment(), "0 in 2056"),
        (lambda: stock.fit_recruitment(recruitment.Ricker(slope=1, density_dependence=1).__call__), "attrs"),
    ]:
        with pytest.raises(flpy.FlpyError, match=message):
            call()
