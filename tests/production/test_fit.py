"""Observation-error fits: against a slow oracle, in other units, in stages, and on bad input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import flpy
from tests.production.cases import fit, nephrops, simulated, with_two_indices

TWO = with_two_indices()
ERRORS = pd.DataFrame({"year": TWO["year"], "cpue": np.linspace(0.02, 0.12, len(TWO))})
START_A = {"k": 5531, "initial_biomass": 4254, "r": 1.8, "q": 0.01044}
START_B = {"k": 10000, "initial_biomass": 5000, "r": 1, "q": 0.01}


def slow_objective(values, table, priors=None, index_se=None, index_timing=0, harvest_penalty=(1, 0), **_):
    r, k, p = values["r"], values["k"], values["shape"]
    biomass = [values["initial_depletion"] * k]
    for catch in table["catch"]:
        biomass.append(biomass[-1] + r / p * biomass[-1] * (1 - (biomass[-1] / k) ** p) - catch)
        if biomass[-1] <= 0:
            return 1e6
    biomass = np.array(biomass)
    total = (
        harvest_penalty[1]
        * np.square(np.maximum(table["catch"].to_numpy() / biomass[:-1] - harvest_penalty[0], 0)).sum()
    )
    seen = (1 - index_timing) * biomass[:-1] + index_timing * biomass[1:]
    for name in ("cpue", "survey"):
        known = index_se[name].to_numpy() if index_se is not None and name in index_se else 0
        sd = np.hypot(values[f"index_sd[{name}]"], known)
        total -= np.nansum(stats.norm.logpdf(np.log(table[name].to_numpy()), np.log(values[f"q[{name}]"] * seen), sd))
    derived = {"msy": r * k * (1 + p) ** (-1 - 1 / p), "depletion[2000]": biomass[19] / k, "shape": 1 + p}
    for name, (median, sd) in (priors or {}).items():
        total -= stats.norm.logpdf(np.log({**values, **derived}[name]), np.log(median + (name == "shape")), sd)
    return total


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimate": ["initial_depletion", "shape"], "index_timing": 0.5},
        {"priors": {"msy": (110, 0.05), "depletion[2000]": (0.3, 0.2), "shape": (0.5, 0.2)}},
        {"priors": {"q[cpue]": (0.012, 0.1), "index_sd[survey]": (0.3, 0.2)}, "shape": 2},
        {"index_se": ERRORS, "fixed": {"q[survey]": 0.45}},
        {"index_se": ERRORS + np.array([0, 0.05]), "fixed": {"index_sd[cpue]": 0}},
        {"harvest_penalty": (0.3, 200)},
    ],
)
def test_optimum_and_standard_errors_match_a_slow_objective(options):
    result = flpy.fit_production(TWO, **options)
    frame, estimates = result.to_frame(), result.estimates.to_dict()
    free = frame.index[frame["role"] == "estimated"]
    offset = (free == "shape") * 1.0
    best = np.log(frame["estimate"][free].to_numpy() + offset)

    def objective(x):
        return slow_objective(estimates | dict(zip(free, np.exp(x) - offset, strict=True)), TWO, **options)

    assert_allclose(result.objective, objective(best), rtol=1e-10)
    assert_allclose(sum(result.objective_parts.values()), result.objective)
    assert optimize.minimize(objective, best, options={"maxiter": 2}).fun > result.objective - 1e-8
    steps = 2e-5 * np.eye(len(best))
    sides = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [[sum(i * j * objective(best + i * a + j * b) for i, j in sides) for a in steps] for b in steps]
    assert_allclose(frame["se_log"][free], np.sqrt(np.linalg.inv(np.array(hessian) / 16e-10).diagonal()), rtol=0.01)


@pytest.mark.parametrize("method", ["lognormal", "least_squares", "state_space"])
@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_results_do_not_depend_on_units(method, scale):
    table = simulated()
    plain = flpy.fit_production(table, method=method)
    scaled = flpy.fit_production(
        table.assign(catch=table["catch"] * scale, index=table["index"] * scale**0.5), method=method
    )
    factors = dict.fromkeys(["k", "msy", "bmsy", "biomass"], scale) | {"q": scale**-0.5}
    factors["index_sd"] = scale**0.5 if method == "least_squares" else 1
    assert_allclose(
        scaled.estimates, plain.estimates * [factors.get(name, 1) for name in plain.estimates.index], rtol=1e-5
    )
    assert_allclose(scaled.to_frame()["se_log"], plain.to_frame()["se_log"], rtol=1e-3)
    assert list(scaled.flags) == list(plain.flags)


def test_data_without_error_give_back_the_parameters():
    result = flpy.fit_production(simulated(index_sd=0))
    assert result.reliable
    assert_allclose(result.estimates[["r", "k", "q"]], [0.4, 1000, 0.01], rtol=1e-8)


def test_headers_row_order_and_text_cells_do_not_matter():
    table = simulated()
    messy = table.astype({"index": str}).set_axis([" YEAR", "Catch ", "index"], axis=1).sample(frac=1, random_state=1)
    messy["Notes"] = "revised"
    assert flpy.fit_production(messy) == flpy.fit_production(table) == flpy.fit_production(table.set_index("year"))


def test_shared_sd_aic_and_bounds():
    shared, apart = flpy.fit_production(TWO, share_sd="indices"), flpy.fit_production(TWO)
    assert_allclose(shared.estimates["index_sd[survey]"], np.sqrt(np.square(shared.residuals()).mean()))
    assert_allclose([shared.aic - 2 * shared.objective, apart.aic - 2 * apart.objective], [10, 12])
    bounded = fit(TWO, bounds={"r": (None, 0.3), "q[cpue]": (0.001, 1)})
    assert bounded.at_bound == ("r",)
    assert_allclose(bounded.objective, flpy.fit_production(TWO, fixed={"r": 0.3}).objective)
    assert "Your bound" in bounded.flags["at_bound"].message
    assert bounded.to_frame()["se_log"].isna().all()


def test_fixed_values_read_back_unchanged():
    result = fit(simulated().rename(columns={"index": "catch per unit effort"}), shape=2, fixed={"K": 1234.5})
    assert (result.model.shape, result.model.k) == (2, 1234.5)


def test_least_squares_on_several_indices_warns():
    with pytest.warns(flpy.FlpyWarning, match="largest numbers"):
        result = flpy.fit_production(TWO, method="least_squares")
    assert_allclose(result.objective, np.square(result.residuals()).sum())
    assert np.isnan(result.aic)


@pytest.mark.parametrize("start", [START_A, START_B])
def test_the_labs_stages(start):
    options = {"table": nephrops(), "method": "least_squares"}
    first = fit(**options, start=start, estimate="initial_depletion", fixed="q")
    second = fit(**options, start=first, fixed=["k", "initial_depletion"])
    third = fit(**options, start=second, estimate="initial_depletion")
    assert_allclose(first.estimates["q"], start["q"])
    assert_allclose([second.model.k, second.biomass()[0]], [first.model.k, first.biomass()[0]])
    assert first.objective >= second.objective >= third.objective
    assert not (first.reliable or second.reliable or third.reliable)


def test_nephrops_says_that_it_has_no_optimum_and_a_prior_helps():
    for options in ({}, {"estimate": "initial_depletion"}):
        with pytest.warns(flpy.FlpyWarning, match=r"not reliable.*no finite optimum.*priors=\{'r'"):
            text = str(flpy.fit_production(nephrops(), **options))
        assert text.index("NOT RELIABLE") < text.index("Warning (") < text.index("msy")
    helped = flpy.fit_production(nephrops(), priors={"r": (0.3, 0.5)})
    assert helped.reliable
    assert list(helped.flags) == ["prior_driven"]


@pytest.mark.parametrize("method", ["lognormal", "least_squares"])
def test_no_start_makes_nephrops_reliable(method):
    for r, k, depletion in np.exp(np.random.default_rng(1).uniform([-5, 8, -2.9], [0.69, 14, 0.69], (25, 3))):
        start = {"r": r, "k": k, "initial_depletion": depletion}
        assert not fit(nephrops(), method=method, estimate="initial_depletion", start=start).reliable


def test_a_start_that_collapses_is_raised_and_the_year_named():
    with pytest.warns(flpy.FlpyWarning, match=r"cannot supply the catch of year 198\d.*higher k"):
        result = flpy.fit_production(simulated(), start={"r": 0.1, "k": 300})
    assert result.reliable
    assert_allclose(result.objective, flpy.fit_production(simulated()).objective)


@pytest.mark.parametrize(
    ("name", "table", "options"),
    [
        ("no_signal", simulated().assign(index=lambda t: 5 + t["year"] % 2), {}),
        (
            "oscillating",
            nephrops(),
            {"start": START_A, "estimate": "initial_depletion", "fixed": "q", "method": "least_squares"},
        ),
        (
            "multiple_optima",
            nephrops(),
            {"start": START_A, "estimate": "initial_depletion", "fixed": "q", "method": "least_squares"},
        ),
        ("not_converged", nephrops(), {"estimate": "initial_depletion"}),
        ("one_way_trip", simulated().head(18), {}),
        ("poorly_determined", nephrops(), {"priors": {"r": (0.3, 1.5)}}),
        ("poorly_determined", simulated(), {"thresholds": {"se_log": 0.01}}),
        ("above_K", simulated(biomass=1600), {"estimate": "initial_depletion"}),
    ],
)
def test_flags(name, table, options):
    result = fit(table, **options)
    flag = result.flags[name]
    assert flag.name == name
    assert flag.values
    assert flag.serious == (name not in ("one_way_trip", "above_K"))
    assert not (flag.serious and result.reliable)
    assert result.converged == ("not_converged" not in result.flags)


def test_the_trend_is_spearmans():
    table = simulated().head(18).round({"index": 0})
    table.loc[[3, 7], "index"] = np.nan
    expected = stats.spearmanr(table["year"], table["index"], nan_policy="omit").statistic
    assert_allclose(fit(table).flags["one_way_trip"].values["correlation"], expected)


def test_optima_count_their_starts():
    result = flpy.fit_production(simulated(), thorough=True)
    best = result.optima().iloc[0]
    assert_allclose([best["objective"], best["msy"]], [result.objective, result.model.msy], rtol=1e-6)
    assert best["starts"] > 50


def test_names_are_escaped_in_a_notebook():
    assert "<b>" not in flpy.fit_production(TWO.rename(columns={"cpue": "<b>"}))._repr_html_()


def changed(column, value, row=4):
    table = simulated().astype({column: object})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (changed("catch", np.nan), {}, "catch is missing in year 1985"),
        (changed("catch", -1), {}, "negative or infinite in year 1985"),
        (changed("index", 0), {}, "zero, negative or infinite in year 1985"),
        (changed("index", -3), {}, "in year 1985"),
        (changed("index", "n/a?"), {}, r"'n/a\?' in year 1985"),
        (changed("year", 1984), {}, "repeats year 1984"),
        (changed("year", 1985.5), {}, "row 5"),
        (simulated().drop(index=4), {}, "skips year 1985"),
        (simulated().head(4), {}, "only in years 1981, 1982, 1983, 1984"),
        (simulated().head(5), {"estimate": "shape"}, "in years 1981, .*too few"),
        (TWO.head(8), {}, "'survey' has values only in years 1982, .*share_sd"),
        (simulated().assign(other=np.nan), {}, "no value from year 1981 to 2020"),
        (simulated().drop(columns="index"), {}, "no index"),
        (simulated().drop(columns="catch"), {}, "one column 'catch'"),
        (simulated().assign(index_cv=0.2), {}, "does not look like one"),
        (simulated().assign(catch=0), {}, "every catch is 0"),
        ("catch.csv", {}, "read_table"),
        (TWO, {"priors": {"rr": (1, 1)}}, "Did you mean 'r'"),
        (TWO, {"priors": {"r": 0.3}}, "must be a pair"),
        (TWO, {"priors": {"r": (0, 1)}}, "median of the prior on r is 0"),
        (TWO, {"priors": {"depletion[1900]": (0.5, 1)}}, "from 1981 to 2021"),
        (TWO, {"priors": {"r": (1, 1)}, "method": "least_squares"}, "need a likelihood"),
        (TWO, {"priors": {"r": (1, 1)}, "fixed": {"r": 1}}, "r is fixed"),
        (TWO, {"fixed": {"q[surve]": 1}}, "Did you mean 'survey'"),
        (TWO, {"fixed": {"msy": 1}}, "only be given a prior"),
        (TWO, {"fixed": {"process_sd": 0.1}}, "unknown parameter"),
        (TWO, {"fixed": "q"}, "no value at which to fix q"),
        (TWO, {"fixed": {"k": 300, "r": 0.1}}, r"cannot supply the catch of year 198\d"),
        (TWO, {"bounds": {"r": (3, None)}}, "bounds of r are 3 and 2"),
        (TWO, {"bounds": {"k": (None, 5)}}, "bounds of k"),
        (TWO, {"start": {"r": 3}}, "its bounds are 0.005 and 2"),
        (TWO, {"start": {"k": 900, "initial_biomass": 450}}, "estimate='initial_depletion'"),
        (TWO, {"index_se": ERRORS.iloc[1:]}, "index_se of 'cpue' .* year 1981"),
        (TWO, {"index_se": ERRORS.round(1), "fixed": {"index_sd[cpue]": 0}}, "is 0 in years 1981"),
        (TWO, {"fixed": {"index_sd": 0}}, "above 0"),
        (TWO, {"thresholds": {"se": 1}}, "unknown threshold"),
        (TWO, {"method": "statespace"}, "Did you mean 'state_space'"),
    ],
)
def test_bad_input(table, options, words):
    with pytest.raises(flpy.FlpyError, match=words):
        flpy.fit_production(table, **options)


def test_a_fit_answers_to_the_verbs_of_every_model():
    result = fit(simulated())
    yearly = result.yearly().squeeze()
    np.testing.assert_allclose(yearly["ssb"], result.biomass()[:-1])
    np.testing.assert_allclose(-np.expm1(-yearly["f"]), result.harvest_rate())
    np.testing.assert_allclose(result.msy_points().to_array(), result.model.msy_points().to_array())
