import numpy as np
import pytest
import xarray as xr

import flpy
from flpy import ObservationModel
from tests.mse.examples import NOISY, PERFECT, close, fish, model_of, pool, quietly, reference, run
from tests.stock.examples import REFERENCE as STOCK_REFERENCE


@pytest.fixture(scope="module")
def stock():
    return fish().equilibrium().stock(0.05).project(f=0.4, years=9)


def test_without_error(stock):
    indices = {"survey": {"of": "ssb"}, "cpue": {"of": "vulnerable", "power": 0.5, "creep": 0.02, "catchability": 3}}
    seen = ObservationModel(catch_bias=-0.2, indices=indices).observe(stock)
    vulnerable = stock.vulnerable_biomass().values[:, 0]
    close(seen["catch"], 0.8 * stock.catch().squeeze())
    close(seen["index"], stock.biomass().squeeze())
    close(seen["survey"], stock.ssb().squeeze())
    close(seen["cpue"], 3 * np.sqrt(vulnerable * vulnerable[0]) * 1.02 ** np.arange(10))
    close(seen["harvest_rate"], (seen["catch"] / seen["index"]).squeeze())
    assert (seen["lengths"].sum("length") == 500).all()
    assert all("units" in series.attrs for series in seen.values())


@pytest.mark.parametrize("bias_correct", [True, False])
def test_errors(bias_correct):
    observation = ObservationModel(index_sd=0.4, index_rho=0.7, catch_sd=0.2, bias_correct=bias_correct)
    seen = observation.observe(pool().project(catch=50, years=2), iters=40_000, seed=1)
    index, catch = (
        np.log(seen["index"] / seen["true_biomass"]).values[..., 0],
        np.log(seen["catch"].values[0, :, 0] / 50),
    )
    close(index.mean(axis=1), -0.08 * bias_correct, atol=0.006)
    close([*index.std(axis=1), catch.std()], [0.4, 0.4, 0.2], 0.02)
    close(np.corrcoef([*index, catch])[0], [1, 0.7, 0], atol=0.015)


def test_expected_lengths_have_the_mean_length_of_the_catch(stock):
    seen = ObservationModel(length_samples=None, length_min_age=1).observe(stock)
    caught = stock.catch_n[1:]
    close(seen["lbar"], ((caught * stock.catch_length[1:]).sum("age") / caught.sum("age")).squeeze(), 1e-4)


def test_lengths_of_the_vignette():
    file = reference("argentea_scenarios", STOCK_REFERENCE)
    glim = flpy.curves.natural_mortality.Glim(m=1.587)
    life = flpy.LifeHistory.from_flpar(file["inputs"]["given"], natural_mortality=glim)
    constant = quietly(life.equilibrium, mortality_time=0).stock(1.587).project(f=1.587, years=70)
    observation = ObservationModel(length_samples=None, length_definitions="flcore", length_min_age=1)
    for name, ramp in (("trend", np.linspace(0, 1, 21)), ("kick", np.ones(21))):
        f = 1.587 * (1 + np.outer(ramp, np.array(file["inputs"]["multipliers"]) - 1))
        seen = observation.observe(constant.project(f=f, first_year=51).window(31, 71))
        for series, key in (("lmean", "lmean_expected"), ("lbar", "lbar_expected"), ("true_vulnerable", "vb")):
            close(seen[series].T, [one[key] for one in file["expected"][name]], 1e-6)


def test_each_iteration_has_its_own_growth_unless_asked():
    stock = fish(linf=[40, 60, 80]).equilibrium().stock(0.2)
    together = PERFECT.observe(stock)["lbar"].squeeze()
    close(together[2], PERFECT.observe(stock.select_iters(2))["lbar"].item())
    assert np.ptp(PERFECT.evolve(length_growth="median").observe(stock)["lbar"].values) < np.ptp(together.values) / 2


@pytest.mark.parametrize("kind", ["life_history", "community"])
def test_the_loop_observes_as_the_model_does_alone(kind):
    model, seen = model_of(kind, 0.3), {}
    alone = NOISY.observe(model, iters=4, seed=1)
    names = ["index", "catch", "lengths", "lmean"] + ["lfi", "mml"] * (kind == "community")

    def spy(data):
        seen.update({name: data[name] for name in names})
        return data.previous

    run(model, flpy.procedures.Composed(spy, data_lag=0), NOISY, iters=4, years=1)
    for name in names:
        close(seen[name], alone[name].squeeze())
    xr.testing.assert_allclose(NOISY.observe(model, iters=9, seed=1).isel(iter=slice(4)), alone, rtol=1e-12)


def test_survey_error_leaves_a_share():
    seen = ObservationModel(survey_sd=0.5).observe(model_of("community"), iters=50, seed=1)
    assert ((seen["lfi"] > 0) & (seen["lfi"] < 1)).all()
    assert (seen["lfi"].std("iter") > 0.01).all()
    close(seen["true_lfi"].std("iter"), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index_sd": -1}, "index_sd is -1"),
        ({"index_of": "sbb"}, "Did you mean 'ssb'"),
        ({"indices": {"catch": {}}}, "another series"),
        ({"indices": {"cpue": {"sdd": 1}}}, "Did you mean 'sd'"),
        ({"length_min_age": 50}, "above the oldest"),
    ],
)
def test_bad_options(stock, options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        ObservationModel(**options).observe(stock)
