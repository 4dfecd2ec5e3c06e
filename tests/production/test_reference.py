"""Every reference file, at the tolerances that come with it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import flpy
from flpy.fitting.diagnostics import runs
from flpy.production.fit import solver
from flpy.production.fit.result import problem_of
from tests.production.cases import NAMES, by_index, fit, load, priors_of, quietly

CLASSIC = ["albacore", "hake", "lobster"]
METHODS = {"sse": "least_squares", "lognormal": "lognormal"}


def test_the_labs_production_curves():
    for case in load("lab_production")[1].values():
        given, expected = case["inputs"], case["expected"]
        model = flpy.ProductionModel(r=given["r"], k=given["K"])
        assert_allclose(model.production(given["B"]).isel(iter=0), expected["production"], rtol=1e-10)
        assert_allclose([model.msy, model.bmsy], [expected["MSY"], expected["Bmsy"]], rtol=1e-10)


@pytest.mark.parametrize("case", load("lab_projections")[1].values(), ids=lambda case: case["name"])
def test_the_labs_projections(case):
    given, expected = case["inputs"], case["expected"]
    run = quietly(
        flpy.ProductionModel(r=given["r"], k=given["K"]).project,
        biomass=given["B1"],
        years=given["years"],
        q=given.get("q", 1),
        process_errors=given.get("production_log_errors"),
        index_errors=given.get("index_log_errors"),
        **{given["rule"].removeprefix("constant_"): given["value"]},
    )
    for name in expected.keys() - {"collapse_year"}:
        assert_allclose(getattr(run, name)().isel(iter=0), expected[name], rtol=1e-10)
    assert_allclose(run.collapse_year(), expected["collapse_year"] or np.nan)


def test_sums_of_squares_where_the_labs_stages_stop():
    table, cases = load("nephrops_nlm")
    for case in cases.values():
        for point in [case["inputs"]["start"] | {"sse": case["expected"]["sse_at_start"]}, *case["expected"]["stages"]]:
            model = flpy.ProductionModel(r=point["r"], k=point["K"])
            run = quietly(model.project, biomass=point["B0"], catch=table["catch"], q=point["q"])
            assert_allclose(np.square(run.index().isel(iter=0).values - table["index"]).sum(), point["sse"], rtol=1e-7)
            if run.collapse_year().isnull():
                held = {
                    "r": point["r"],
                    "k": point["K"],
                    "initial_depletion": point["B0"] / point["K"],
                    "q": point["q"],
                }
                assert_allclose(fit(table, method="least_squares", fixed=held).objective, point["sse"], rtol=1e-7)


def test_objective_at_the_degenerate_nephrops_optima():
    table, cases = load("fit_nephrops")
    for case in (case for name, case in cases.items() if name.startswith("global")):
        point = case["expected"]
        held = {"r": point["r"], "k": point["K"], "initial_depletion": point["B1"] / point["K"]}
        result = fit(table, method=METHODS[case["inputs"]["objective"]], fixed=held)
        assert_allclose(result.objective, point["objective"], rtol=1e-4)
        assert_allclose(
            result.flags["unstable_path"].values["amplification"], point["forward_amplification"], rtol=1e-2
        )
        assert "catch_exceeds_biomass" in result.flags


@pytest.mark.parametrize("stock", ["nephrops", *CLASSIC, "twoindex"])
def test_observation_error_fits(stock, request):
    table, cases = load(f"fit_{stock}", request)
    for case in (case for case in cases.values() if "fixed" in case["inputs"]):
        given, expected = case["inputs"], case["expected"]
        result = fit(
            table,
            method=METHODS[given["objective"]],
            estimate=[NAMES.get(name, name) for name in given["estimate"]],
            fixed={NAMES[name]: value for name, value in given["fixed"].items()},
            priors=priors_of(given),
            share_sd="indices" if given["pooled_sigma"] else None,
        )
        assert result.converged
        assert_allclose(result.objective, expected["objective"], rtol=0, atol=1e-6)
        assert_allclose(result.objective_parts["data"], expected.get("nll_data", expected["objective"]), atol=1e-4)
        assert result.at_bound == tuple(NAMES.get(name, name) for name in expected["at_bound"])
        ours = ["r", "k", "initial_depletion", "shape", "msy", "bmsy", "umsy", "b_over_bmsy", "u_over_umsy"]
        theirs = ["r", "K", "d", "p", "MSY", "Bmsy", "Umsy", "B_next_over_Bmsy", "U_last_over_Umsy"]
        assert_allclose(result.estimates[ours], [expected[name] for name in theirs], rtol=1e-3)
        assert_allclose(by_index(result, "q"), expected["q"], rtol=1e-3)
        assert_allclose(by_index(result, "index_sd"), expected["sigma"], rtol=1e-3)
        assert_allclose(result.biomass(), expected["biomass"], rtol=1e-3)
        errors = result.to_frame()["se_log"]
        assert errors.isna().all() == bool(expected["at_bound"])
        for name, se in expected.get("se", {}).items():
            name = name.removeprefix("log_").removeprefix("1_plus_")
            assert_allclose(errors[NAMES.get(name, name)], se, rtol=1e-2)
            assert_allclose(result.correlation().loc["r", "k"], expected["corr_log_r_log_K"], rtol=1e-3)


@pytest.mark.parametrize(
    ("stock", "options", "flags"),
    [
        ("albacore", {}, {"one_way_trip"}),
        ("hake", {}, set()),
        ("hake", {"estimate": "initial_depletion"}, {"above_K"}),
        ("lobster", {}, {"poorly_determined", "one_way_trip"}),
        ("lobster", {"method": "least_squares"}, {"at_bound", "one_way_trip"}),
    ],
)
def test_flags_of_the_classic_series(stock, options, flags, request):
    assert set(fit(load(f"fit_{stock}", request)[0], **options).flags) == flags


@pytest.mark.parametrize("stock", CLASSIC)
def test_profiles(stock, request):
    table, cases = load(f"diagnostics_{stock}", request)
    for name in ("r", "K", "MSY"):
        case = cases[f"profile_{name}"]
        profile = fit(table).profile(NAMES.get(name, name), case["inputs"]["grid"])
        assert_allclose(profile.objective, case["expected"]["objective"], rtol=0, atol=1e-5)
        limits = np.array([[profile.lower, profile.upper], case["expected"]["interval95"]], dtype=float)
        assert_allclose(*limits, rtol=1e-3)


@pytest.mark.parametrize("stock", CLASSIC)
def test_retrospective_hindcast_and_runs(stock, request):
    table, cases = load(f"diagnostics_{stock}", request)
    result, expected = fit(table), cases["retrospective_and_hindcast"]["expected"]
    retrospective, hindcast = quietly(result.retrospective), quietly(result.hindcast)
    assert_allclose(retrospective.mohns_rho()["rho"], list(expected["mohn_rho"].values()), rtol=1e-3)
    peels = [[peel[name] for name in ("objective", "r", "K", "predicted_next_index")] for peel in expected["peels"]]
    ours = retrospective.to_frame().loc[1:, ["objective", "r", "k"]]
    assert_allclose(np.c_[ours, hindcast.to_frame()["predicted"]], peels, rtol=1e-3)
    assert_allclose(hindcast.mase().iloc[0], [expected["mase"], expected["mase_floor_0p1"], 5], rtol=1e-3)

    case = cases["runs_test"]
    wanted = [case["expected"][name] for name in ("n_positive", "runs", "z", "p_too_few_runs", "three_sigma_limit")]
    for test in (result.runs_test().iloc[0], runs(np.array(case["inputs"]["residuals"]))):
        assert_allclose([test[name] for name in ("positive", "runs", "z", "p", "outlier_limit")], wanted, rtol=1e-3)


@pytest.mark.parametrize("stock", CLASSIC)
def test_bootstrap(stock, request):
    table, cases = load(f"diagnostics_{stock}", request)
    result, case = fit(table), cases["bootstrap_given_draws"]
    indices = result.predicted_index().values * np.exp(result.residuals().values[0][case["inputs"]["positions"]])
    data = problem_of(result).replicates(np.tile(table["catch"], (len(indices), 1)), indices[:, None])
    refits = solver.solve(problem_of(result), data, result.solution.theta)
    assert_allclose(refits.objective, case["expected"]["objective"], rtol=0, atol=1e-6)
    assert_allclose(np.exp(refits.theta[:, :2].T), [case["expected"]["r"], case["expected"]["K"]], rtol=1e-3)

    bootstrap, expected = quietly(result.bootstrap, seed=1), cases["bootstrap_percentiles"]["expected"]
    assert_allclose(bootstrap.intervals().loc["msy", "median"], expected["MSY"][1], rtol=0.05)
    assert_allclose(bootstrap.intervals().loc["msy", ["lower", "upper"]], expected["MSY"][::2], rtol=0.15)
    assert_allclose(bootstrap.share_at_bound, expected["share_at_bound"], atol=0.04)
    assert bootstrap.share_failed == 0


@pytest.mark.parametrize("stock", ["nephrops", *CLASSIC, "twoindex"])
def test_laplace_objective_and_gradient(stock, request):
    from flpy.production.fit.data import CatchSeries
    from flpy.production.fit.problem import Problem
    from flpy.production.fit.settings import checked_settings
    from flpy.production.fit.state_space import Marginal

    table, cases = load(f"statespace_{stock}", request)
    given, expected = cases["fixed_point"]["inputs"], cases["fixed_point"]["expected"]
    series = CatchSeries.from_frame("test", table)
    settings = checked_settings("test", method="state_space", priors={"process_sd": None, "index_sd": None})
    problem = Problem.of("test", settings, series)
    data = problem.checked_replicate(series)
    theta = np.r_[
        given["log_r"], given["log_K"], 0, np.log(2), given["log_q"], given["log_sigma_o"], given["log_sigma_p"]
    ]
    point = Marginal(problem.structure, solver.part(data, 0)).at(theta, np.zeros(len(table) + 1))
    assert_allclose(point.objective, expected["marginal_nll"], rtol=0, atol=1e-7)
    assert_allclose(point.states + given["log_K"], expected["log_biomass_mode"], rtol=0, atol=1e-7)
    gradient = np.insert(point.gradient[:-1], 2 + len(series.names), point.gradient[-1])
    assert_allclose(gradient, expected["gradient"], rtol=0, atol=1e-5)


@pytest.mark.parametrize("stock", ["nephrops", *CLASSIC, "twoindex"])
def test_state_space_fits(stock, request):
    table, cases = load(f"statespace_{stock}", request)
    for case in (case for name, case in cases.items() if name != "fixed_point"):
        given, expected = case["inputs"], case["expected"]
        result = fit(
            table,
            method="state_space",
            priors={"process_sd": None, "index_sd": None} | priors_of(given),
            share_sd="all" if given["sigma_mode"] == "equal_sigmas" else None,
            fixed={"process_sd": given["sigma_p"]} if "sigma_p" in given else None,
        )
        assert result.converged
        assert_allclose(result.objective, expected["objective"], rtol=0, atol=1e-3 if expected["at_bound"] else 1e-6)
        assert ("variance_collapsed" in result.flags) == bool(expected["at_bound"])
        ours, theirs = ["r", "k", "process_sd", "msy", "b_over_bmsy"], ["r", "K", "sigma_p", "MSY", "B_next_over_Bmsy"]
        assert_allclose(result.estimates[ours], [expected[name] for name in theirs], rtol=1e-3)
        assert_allclose(by_index(result, "q"), expected["q"], rtol=1e-3)
        assert_allclose(by_index(result, "index_sd"), expected["sigma_o"], rtol=1e-3)
        assert_allclose(result.biomass(), np.exp(expected["log_biomass_mode"]), rtol=1e-3)
        if se := expected.get("se"):
            assert_allclose(
                result.to_frame()["se_log"][["r", "k", "msy"]], [se["log_r"], se["log_K"], se["log_MSY"]], rtol=1e-2
            )
            assert_allclose(result.interval("b_over_bmsy")["se_log"], se["log_B_over_Bmsy"], rtol=1e-2)


@pytest.mark.parametrize("stock", CLASSIC)
def test_state_space_msy_is_inside_spicts_interval(stock, request):
    table, cases = load(f"spict_{stock}", request)
    priors = priors_of(load(f"statespace_{stock}", request)[1]["priors"]["inputs"])
    limits = cases["schaefer"]["expected"]["MSY_deterministic"]
    assert limits["lower95"] < fit(table, method="state_space", priors=priors).model.msy < limits["upper95"]


@pytest.mark.parametrize("stock", ["nephrops", "albacore", "hake"])
def test_age_structured_fits(stock, request):
    table, cases = load(f"aspm_{stock}", request)
    given, expected = cases["estimate_S0"]["shared"], cases["estimate_S0"]["expected"]
    biology = {name: given[name] for name in ("weight", "maturity", "selectivity", "steepness")}
    result = quietly(flpy.fit_aspm, table, natural_mortality=given["M"], max_harvest_rate=given["u_max"], **biology)
    model, wanted = result.model, [expected[name] for name in ("S0", "MSY", "Umsy", "Smsy")]
    assert_allclose(result.objective, expected["objective"], rtol=0, atol=1e-6)
    assert_allclose([model.ssb0, model.msy, model.umsy, model.bmsy], wanted, rtol=1e-4)
    assert_allclose(result.estimates[["ssb0", "msy", "umsy", "bmsy"]], wanted, rtol=1e-4)
    assert_allclose(model.unfished_recruits, expected["R0"], rtol=1e-4)
    assert_allclose(result.estimates[["q", "index_sd"]], expected["q"] + expected["sigma"], rtol=1e-4)
    assert_allclose(result.ssb(), expected["spawning_biomass"], rtol=1e-4)
    assert_allclose(result.harvest_rate(), expected["harvest_rate"], rtol=1e-4)
    assert_allclose(result.predicted_index()[0] / result.estimates["q"], expected["index_biomass"], rtol=1e-4)
    if stock == "nephrops":
        assert result.profile("ssb0").upper is None
        assert not result.reliable
