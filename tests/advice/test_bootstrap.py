"""Stock-recruit curves averaged by a bootstrap, and the projections that they drive."""

import numpy as np
import pytest

import flpy
from flpy.curves.recruitment import BevertonHolt, HockeyStick, Mixed, Ricker, as_mixed
from tests.advice.examples import close, stock

FREE = ["hockey_stick", "ricker", "beverton_holt"]


@pytest.fixture(scope="module")
def fits():
    return stock().bootstrap_recruitment(replicates=60, seed=1)


@pytest.mark.parametrize(
    "curve",
    [HockeyStick(slope=2, plateau=50), *(kind(slope=2, density_dependence=0.02) for kind in (Ricker, BevertonHolt))],
)
def test_a_mixed_curve_is_each_of_its_kinds(curve):
    x = np.array([0, 0.3, 0.6, 10, 25, 400])
    close(as_mixed(curve)(x), curve(x))
    close(as_mixed(curve).equilibrium_recruits(x), curve.equilibrium_recruits(x))
    with pytest.raises(flpy.FlpyError, match="kind must be"):
        Mixed(kind=1.5, slope=1, density_dependence=1)


def test_the_table_holds_the_ordinary_fits(fits):
    table = fits.to_frame()
    for name in FREE:
        close(table.loc[name, "log_likelihood"], stock().fit_recruitment(name).log_likelihood)
    close(table["weight"], [np.mean(fits.to_dataset()["curve"] == name) for name in FREE])
    close(table["weight"].sum(), 1)


def test_each_replicate_keeps_its_likeliest_curve(fits):
    alone = [stock().bootstrap_recruitment(name, replicates=60, seed=1).recruitment_sd for name in FREE]
    close(fits.recruitment_sd, np.min(alone, axis=0))
    close(fits.curve.kind, np.argmin(alone, axis=0))


def test_more_replicates_leave_the_first_unchanged(fits):
    close(stock().bootstrap_recruitment(replicates=80, seed=1).curve.slope[:60], fits.curve.slope)


def test_autocorrelation_skips_the_years_left_out():
    fits = stock().bootstrap_recruitment("ricker", leave_out=[1990, 2000], replicates=3, seed=1)
    residuals = np.log(fits.recruits() / fits.curve(fits.ssb().values[:, None])[:, 2]).to_series()
    assert 1990 not in fits.years
    close(fits.recruitment_rho[2], residuals.reindex(range(1981, 2020)).autocorr())


def test_an_extra_lag_pairs_later_recruits_and_cannot_be_projected():
    fits = stock().bootstrap_recruitment("beverton_holt", extra_lag=1, replicates=5, seed=1)
    close(fits.recruits().sel(year=1990), stock().recruits().sel(year=1992))
    with pytest.raises(flpy.FlpyError, match="extra_lag=1"):
        stock().project(f=0.2, years=2, recruitment=fits)


def test_a_projection_takes_each_replicates_curve_and_deviances(fits):
    noise = {"recruitment_sd": fits.recruitment_sd, "recruitment_rho": fits.recruitment_rho, "bias_correct": False}
    run = stock().project(f=0.2, years=4, recruitment=fits, seed=2)
    assert run == stock().project(f=0.2, years=4, recruitment=fits.curve, **noise, seed=2)
    plain = stock().project(f=0.2, years=1, recruitment=fits, recruitment_sd=0, seed=2)
    close(plain.recruits().sel(year=2021), fits.curve(stock().ssb().sel(year=2020).item()))
    white = stock().project(f=0.2, years=4, recruitment=fits, recruitment_rho=0.0, seed=2)
    assert white == stock().project(f=0.2, years=4, recruitment=fits.curve, **noise | {"recruitment_rho": 0}, seed=2)


@pytest.mark.filterwarnings("ignore:.*FMSY equals the crash")
def test_an_operating_model_takes_them_too(fits, tmp_path):
    om = flpy.OperatingModel.from_stock(stock(), recruitment=fits)
    close(om.recruitment_sd, fits.recruitment_sd)
    close(om.recruitment_rho, fits.recruitment_rho)
    assert not om.bias_correct
    assert flpy.OperatingModel.from_stock(stock(), recruitment=fits, recruitment_sd=0.0).recruitment_sd == 0
    rule = flpy.procedures.ConstantCatch(catch=1000)
    run = flpy.evaluate(om, flpy.ObservationModel(), rule, years=3, seed=1)
    deviances = np.log(run.recruits().sel(year=2021).values.ravel() / fits.curve(stock().ssb().values[-1]))
    assert 0.7 < np.std(deviances / fits.recruitment_sd.values) < 1.3
    om.save(tmp_path / "om.nc")
    assert flpy.load(tmp_path / "om.nc") == om


def test_curves_that_the_data_cannot_settle_are_in_doubt():
    n = stock().n.copy()
    n[0, 1:] = stock().ssb().values[:-1] ** 1.3 / 10
    with pytest.warns(flpy.FlpyWarning, match="does not level off"):
        fits = stock().evolve(n=n).bootstrap_recruitment(replicates=20, seed=1)
    assert stock().project(f=0.2, years=1, recruitment=fits).recruitment_doubts == fits.doubts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curves": "shepherd"}, "unknown curves"),
        ({"curves": []}, "one or more"),
        ({"curves": "hockey_stick_fixed"}, "give both"),
        ({"leave_out": [1900]}, "unknown year"),
        ({"leave_out": range(1981, 2017)}, "needs at least 5"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        stock().bootstrap_recruitment(**options)
