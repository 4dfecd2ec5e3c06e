"""Profiles, bootstraps, peels, forecasts and saved results, on simulated series."""

import concurrent.futures

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import flpy
from flpy.fitting.diagnostics import runs
from flpy.production.diagnostics.bootstrap import resampled
from tests.production.cases import BIOLOGY, TRUTH, fit, nephrops, quietly, simulated, with_two_indices

CRITICAL = 1.920729410347062


@pytest.fixture(scope="module")
def plain():
    return flpy.fit_production(simulated())


@pytest.fixture(scope="module")
def state_space():
    return flpy.fit_production(simulated(process_sd=0.07, process_on="biomass"), method="state_space")


@pytest.mark.parametrize("name", ["r", "k", "q", "index_sd"])
def test_profile_limits_are_where_a_fixed_fit_is_worse_by_the_critical_value(plain, name):
    profile = plain.profile(name)
    for limit in (profile.lower, profile.upper):
        assert_allclose(fit(simulated(), fixed={name: limit}).objective - plain.objective, CRITICAL, atol=1e-5)
    assert_allclose(profile.to_frame()["rise"].min(), 0, atol=1e-9)


def test_profiles_of_derived_quantities(plain):
    for derived, parameter in (("umsy", "r"), ("bmsy", "k")):
        ours, theirs = plain.profile(derived), plain.profile(parameter)
        assert_allclose([2 * ours.lower, 2 * ours.upper], [theirs.lower, theirs.upper], rtol=1e-5)
    status = plain.profile("b_over_bmsy")
    assert_allclose(
        [status.lower, status.upper], plain.to_frame().loc["b_over_bmsy", ["lower", "upper"]].tolist(), rtol=0.02
    )


def test_a_side_closed_only_by_a_bound_is_open():
    result = fit(nephrops())
    assert result.profile("r").lower is None
    assert result.profile("k").upper is None
    assert "open" in repr(result.profile("msy"))


def test_state_space_profile(state_space):
    profile = state_space.profile("r", [0.3])
    held = fit(state_space.series.to_frame(), method="state_space", fixed={"r": profile.upper})
    assert_allclose(held.objective - state_space.objective, CRITICAL, atol=1e-5)
    assert state_space.profile("msy", []).lower < state_space.model.msy


def test_a_prior_on_a_state_pulls_it_and_narrows_it(state_space):
    pulled = fit(state_space.series.to_frame(), method="state_space", priors={"depletion[2000]": (0.25, 0.01)})
    assert_allclose(pulled.interval("depletion").loc[2000, ["estimate", "se_log"]], [0.25, 0.01], rtol=0.03)


def test_bootstrap_resamples_each_indexs_own_residuals():
    result = flpy.fit_production(with_two_indices())
    residuals = result.residuals().values
    for block in (1, 4):
        errors = resampled(result, "residuals", block, 1, range(50)).observed - np.log(result.predicted_index().values)
        assert_array_equal(np.isnan(errors[7]), np.isnan(residuals))
        for j, own in enumerate(residuals):
            seen = ~np.isnan(own)
            distance = np.abs(errors[:, j, seen, None] - own[seen])
            assert distance.min(axis=2).max() < 1e-12
            assert set(distance.argmin(axis=2).ravel()) == set(range(seen.sum()))
            assert (np.diff(distance.argmin(axis=2)[:, :4]) == 1).all() == (block == 4)


def test_bootstrap_is_keyed(plain, tmp_path):
    few = plain.bootstrap(20, seed=3)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        many = plain.bootstrap(600, seed=3, executor=pool, checkpoint=tmp_path)
    assert_array_equal(few.estimates["msy"], many.estimates["msy"][:20])
    assert plain.bootstrap(600, seed=3, checkpoint=tmp_path) == many
    spread = np.log(plain.bootstrap(600, errors="normal", seed=3).estimates["r"]).std()
    assert_allclose(spread, plain.to_frame()["se_log"]["r"], rtol=0.1)


def test_bootstrap_keeps_the_uncertainty_of_a_prior_and_reports_bounds():
    result = flpy.fit_production(nephrops(), priors={"r": (0.3, 0.5)})
    assert_allclose(
        np.log(quietly(result.bootstrap, 500, seed=1).estimates["r"]).std(), result.to_frame()["se_log"]["r"], rtol=0.25
    )
    with pytest.warns(flpy.FlpyWarning, match="ended on a bound"):
        assert fit(nephrops()).bootstrap(100, seed=1).share_at_bound > 0.3


@pytest.mark.parametrize("priors", [{"r": (0.2, 0.2)}, {"msy": (130, 0.05)}, {"depletion": (0.35, 0.08)}])
def test_refits_centre_on_the_estimate_when_a_prior_and_the_data_disagree(priors):
    result = fit(simulated(index_sd=0.2), priors=priors)
    expected = result.to_frame().loc[["r", "k", "msy", "biomass"]]
    for refits in (result.bootstrap(1000, seed=1, progress=False), result.draw(1000, seed=1)):
        shift = np.log(refits.to_frame()[expected.index].median() / expected["estimate"])
        assert_allclose(shift / expected["se_log"], 0, atol=0.2)


@pytest.mark.parametrize("name", ["plain", "state_space"])
def test_peels_and_hindcasts_equal_fits_to_shorter_tables(name, request):
    result = request.getfixturevalue(name)
    table = result.series.to_frame()
    shorter = [flpy.fit_production(table.iloc[:-k], method=result.settings.method) for k in (1, 2, 3)]
    retrospective = result.retrospective(3)
    assert list(retrospective.peels) == shorter
    ratios = [(peel.biomass() / result.biomass()).values[-2] for peel in shorter]
    assert_allclose(retrospective.mohns_rho()["rho"]["biomass"], np.mean(ratios) - 1)
    assert retrospective.mohns_rho(limits=(0.5, 0.6))["flagged"].all()

    errors, naive = [], []
    for peel in shorter[1:]:
        kept = len(peel.series.catch)
        run = peel.model.project(
            biomass=peel.biomass().values[-1], catch=table["catch"].to_numpy()[kept:], q=peel.estimates["q"]
        )
        errors.append(np.log(table["index"][kept + 1] / run.index().values[1, 0]))
        naive.append(np.log(table["index"][kept + 1] / table["index"][kept - 1]))
    mase = result.hindcast(3, horizon=2).mase().iloc[0]
    assert_allclose(mase[["mase", "n"]], [np.abs(errors).mean() / np.abs(naive).mean(), 2])


def test_hindcast_leaves_out_gaps_and_peels_drop_later_priors():
    table = with_two_indices()
    assert flpy.fit_production(table).hindcast().mase()["n"].tolist() == [5, 3]
    table.loc[34:, "survey"] = np.nan
    result = flpy.fit_production(table, priors={"depletion[2020]": (0.5, 0.2)})
    assert np.isnan(result.hindcast().mase().loc["survey", "mase"])
    assert [len(peel.settings.priors) for peel in result.retrospective(2).peels] == [1, 0]


def test_runs_test():
    test = runs(np.array([1.0, 2, 0, 1, 2, 1, -1, -2, -1, -2, -1]))
    assert (test["runs"], test["result"]) == (2, "fail")
    assert_allclose(test["z"], (2 - 6) / np.sqrt(20 / 9))
    assert runs(np.array([1.0, -1] * 5))["result"] == "pass"
    assert_allclose(runs(np.array([1.0, -1] * 5))["outlier_limit"], 6 / 1.128)
    assert [runs(np.array(values))["result"] for values in ([1.0, 2, 3], [1.0, -1], [0.0])] == ["not testable"] * 3


@pytest.mark.parametrize("name", ["plain", "state_space"])
def test_draws_are_keyed_and_spread_like_the_standard_errors(name, request):
    result = request.getfixturevalue(name)
    few, many = result.draw(5, seed=2), result.draw(2000, seed=2)
    assert_allclose(few.biomass(), many.biomass()[:, :5], rtol=1e-12)
    frame = many.to_frame().eval("b_over_bmsy = biomass / bmsy")[["r", "k", "msy", "biomass", "b_over_bmsy"]]
    assert_allclose(np.log(frame).std(), result.to_frame()["se_log"][frame.columns], rtol=0.1)
    assert_allclose(frame.median(), result.estimates[frame.columns], rtol=0.02)
    assert (many.process_sd > 0).all() == (name == "state_space")


def test_forecast_is_the_projection_of_the_draws(plain):
    draws, forecast = plain.draw(200, seed=7), plain.forecast([0, 100, 400], years=6, iters=200, seed=7)
    assert_allclose(draws.model.project(catch=plain.catch()).biomass(), draws.biomass())
    run = draws.model.project(biomass=draws.biomass_values[-1], catch=100, years=6, first_year=2021)
    assert_allclose(forecast.probability().sel(catch=100), (run.biomass() > draws.model.bmsy).mean("iter"))
    assert forecast.to_frame()[2027].tolist()[::2] == [1, 0]
    assert forecast.probability_short().values.tolist() == [0, 0, 1]


def test_state_space_forecast_keeps_its_process_error(state_space):
    unfished = state_space.forecast(0, years=40, iters=1000, seed=1).b_over_bmsy()[0, -1]
    r, sd = state_space.estimates[["r", "process_sd"]]
    assert_allclose(np.log(unfished).std(), sd / np.sqrt(1 - (1 - r) ** 2), rtol=0.2)


def test_a_forecast_from_an_unreliable_fit_says_so():
    with pytest.warns(flpy.FlpyWarning, match=r"not reliable \(at_bound\)"):
        assert "NOT RELIABLE" in repr(fit(nephrops()).forecast(iters=20, seed=1))


def test_compare_fits(plain):
    fox = flpy.fit_production(simulated(), shape="fox")
    table = flpy.compare_fits({"Schaefer": plain, "Fox": fox, "squares": fit(simulated(), method="least_squares")})
    assert_allclose(table["delta_aic"], [0, fox.aic - plain.aic, np.nan])
    with pytest.warns(flpy.FlpyWarning, match="cannot be compared"):
        assert flpy.compare_fits({"a": plain, "b": fit(simulated(2))})["delta_aic"].isna().all()


def test_every_result_is_saved_loaded_and_shown(plain, state_space, tmp_path):
    aged = quietly(flpy.fit_aspm, with_two_indices(), index_timing={"cpue": 0.5, "survey": 0}, **BIOLOGY)
    run = TRUTH.project(catch=50, years=5, iters=2, index_sd=0.1, seed=1)
    results = [TRUTH, run, plain, state_space, aged, aged.model, fit(nephrops(), start={"k": 3000})]
    results += [plain.profile("r"), plain.bootstrap(5), plain.retrospective(1), plain.hindcast(1), plain.draw(3)]
    results += [plain.forecast(iters=5), quietly(flpy.fit_production_batch, run.catch(), run.index())]
    for result in results:
        result.save(tmp_path / "result.nc")
        loaded = flpy.load(tmp_path / "result.nc")
        assert loaded == result
        assert repr(loaded) == repr(result)
        assert loaded.to_frame().equals(result.to_frame())
        assert all(array.attrs["units"] for array in result.to_dataset().data_vars.values())


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda f: f.profile("shape"), "estimate='shape'"),
        (lambda f: f.profile("mys"), "Did you mean 'msy'"),
        (lambda f: f.profile("r", [-1]), "is -1"),
        (lambda f: fit(simulated(), method="least_squares").profile("r"), "needs a likelihood"),
        (lambda f: f.bootstrap(block=30), "at most 20"),
        (lambda f: f.retrospective(37), "up to year 1984"),
        (lambda f: f.hindcast(2, horizon=3), "raise peels"),
        (lambda f: f.forecast([1, -1]), "catches is -1"),
        (lambda f: f.interval("ssb"), "unknown quantity"),
        (lambda f: f.to_frame(level=95), "below 1"),
        (lambda f: fit(simulated(), method="state_space").bootstrap(), "process error"),
        (lambda f: fit(simulated(), method="state_space", priors={"process_sd": None}).draw(5), "variance_collapsed"),
    ],
)
def test_bad_input(plain, work, words):
    with pytest.raises(flpy.FlpyError, match=words):
        work(plain)
