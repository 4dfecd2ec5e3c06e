"""The msy package's results for ple4, a working group's for North Sea turbot, and ICES's rounding."""

import json
from pathlib import Path

import numpy as np
import pytest

import flpy
from flpy.advice import rounding
from flpy.advice.long_term import points
from flpy.advice.long_term.regime import regime
from flpy.advice.long_term.simulation import Draws, Simulation, draw
from flpy.curves.recruitment import Mixed
from flpy.stock.fields import vectors_of
from flpy.stock.recruitment.bootstrap import autocorrelation, fit_candidate, log_likelihood
from tests.advice.examples import close

pytestmark = pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
KINDS = ["hockey_stick", "ricker", "beverton_holt"]


@pytest.fixture(scope="module")
def reference(shared):
    return lambda name: json.loads((shared / f"reference/advice/{name}.json").read_text())


@pytest.fixture(scope="module")
def ple4(shared):
    return flpy.io.read_flstock(shared / "peer-data/flr/ple4.RData")


@pytest.fixture(scope="module")
def turbot(shared):
    return flpy.io.read_flr_table(shared / "peer-data/advice/turbot.csv", fbar_ages=(2, 6))


def test_rounding():
    expected = json.loads((Path(__file__).parent / "reference/rounding.json").read_text())
    for value, text, percent in zip(expected["values"], expected["text"], expected["percent"], strict=True):
        if value not in (0.245, 0.255):  # ties
            assert (rounding.rounded(value), rounding.percentage(value)) == (text, percent)


def test_curves_fitted_to_ple4(reference, ple4):
    expected = reference("ple4_recruitment")
    fits = ple4.bootstrap_recruitment([*KINDS, "hockey_stick_fixed"], break_ssb=207288, replicates=2, seed=1)
    assert list(fits.years) == expected["inputs"]["ssb_year"]
    for case in expected["fits"]:
        row, values = fits.to_frame().loc[case["model"]], case["expected"]
        ours = [row["slope"], np.fmax(row["break_ssb"], row["density_dependence"]), row["recruitment_sd"]]
        close(ours, [values["a"], values["b"], values["sd"]], 1e-4)
        close(row["log_likelihood"], values["log_likelihood"], 0, 1e-5)
    rows = np.array([case["positions"] for case in expected["resamples"]]).T
    for name in KINDS:
        sd = fit_candidate(name, fits.ssb().values[rows], fits.recruits().values[rows]).sd
        close(
            log_likelihood(sd, len(rows)), [x["expected_log_likelihood"][name] for x in expected["resamples"]], 0, 1e-5
        )


def spawning(stock, inputs):
    return stock.evolve(**{name: inputs[name] for name in ("f_before_spawning", "m_before_spawning") if name in inputs})


def simulation(stock, inputs, as_msy):
    spans = [range(first, last + 1) for first, last in (inputs["biology_years"], inputs["fishery_years"])]
    constant = dict.fromkeys(("constant_biology", "constant_fishery"), inputs["constant"])
    tables = regime("test", vectors_of(spawning(stock, inputs)), *spans, **constant, as_msy=as_msy)
    curves, lag = inputs.get("curves") or [inputs["curve"]], inputs.get("lag", 1)
    curve = Mixed(
        kind=[KINDS.index(x["model"]) for x in curves],
        slope=[x["a"] for x in curves],
        density_dependence=[1 / x["b"] if x["model"] == "hockey_stick" else x["b"] for x in curves],
    )
    draws, rho = draw(1, tables, inputs["years"], inputs["replicates"]), 0.0
    if given := inputs.get("draws"):
        years = [
            np.array(given[name]) - span[0] for name, span in zip(("biology_year", "fishery_year"), spans, strict=True)
        ]
        draws = Draws(*(np.array(given[name]) for name in ("z_recruits", "z_f", "z_ssb")), *years)
        pairs = spawning(stock, inputs).bootstrap_recruitment(extra_lag=lag - 1, replicates=1, seed=1)
        rho = autocorrelation(curve, pairs.years, pairs.ssb().values, pairs.recruits().values)
    return Simulation(
        regime=tables,
        draws=draws,
        curve=curve,
        sd=np.array([x["sd"] for x in curves]),
        rho=rho,
        first_recruits=inputs["initial_recruits"],
        lag=lag,
        blim=inputs["blim"],
        trim=(-inputs.get("trim", 3), inputs.get("trim", 3)),
        trigger=inputs["btrigger"],
        as_msy=as_msy,
        **{name: inputs.get(name, 0.0) for name in ("f_cv", "f_phi", "ssb_cv")},
    )


@pytest.mark.parametrize("name", ["noise_free", "supplied_noise"])
def test_msy_timing_gives_its_curves_and_points(reference, ple4, name):
    file = reference(f"ple4_eqsim_{name}")
    for case in file["cases"]:
        inputs, expected = file["inputs"] | case["inputs"], case["expected"]
        run, grid = simulation(ple4, inputs, True), np.array(inputs["f_grid"])
        curves, theirs = run.run(grid)[0], expected["points"]
        close(run.rho, expected.get("rho", 0.0), 1e-9)
        for total in ("ssb", "recruits", "catch", "landings"):
            for share in (5, 50, 95):
                close(curves.quantile(total, share / 100), expected["curves"][total][f"p{share:02}"], 1e-9, 1e-100)
        close(curves.means[3], expected["curves"]["landings"]["mean"], 1e-9)
        close(curves.risk, expected["curves"]["risk_blim"], 0, 1e-12)
        ours = {f"f{x:02}": points.f_at_risk(curves, x / 100) for x in (5, 10, 50)}
        ours |= {f"fcrash{x:02}": points.f_at_crash(curves, x / 100) for x in (5, 50)}
        for point, value in ours.items():
            close(value, np.inf if theirs[point] is None else theirs[point], 1e-9)
        peak = points.YieldCurve(curves, "landings").peak()
        close([peak.f, peak.lower, peak.upper], [theirs[x] for x in ("fmsy", "fmsy_lower", "fmsy_upper")], 0, 0.007)
        close(peak.ssb, theirs["ssb_msy"], 0.04)
        if name == "noise_free":  # six replicates give a rough curve, which msy's loess smooths and a spline follows
            close(peak.msy, theirs["msy"], 0.001)


def test_own_timing_gives_the_equilibrium(reference, ple4):
    file = reference("ple4_eqsim_noise_free")
    for case in file["cases"]:
        inputs = file["inputs"] | case["inputs"]
        grid = np.array(inputs["f_grid"])
        curves = simulation(ple4, inputs, False).run(grid)[0]
        close(
            curves.quantile("ssb")[grid <= 0.4], np.array(case["expected"]["curves"]["ssb"]["p50"])[grid <= 0.4], 1e-6
        )
        if exact := case.get("equilibrium"):
            peak = points.YieldCurve(curves, "landings").peak()
            close([peak.f, peak.lower, peak.upper], [exact[x] for x in ("fmsy", "fmsy_lower", "fmsy_upper")], 0, 1e-4)
            close(peak.msy, exact["msy"], 1e-4)


@pytest.mark.parametrize("compat", [None, "msy"])
def test_the_chain_for_ple4(reference, ple4, compat):
    file = reference("ple4_eqsim_stochastic")
    spread = {case["name"]: {k: v["mean"] for k, v in case["spread"]["points"].items() if v} for case in file["cases"]}
    years = dict.fromkeys(("biology_years", "fishery_years"), (2008, 2017))
    found = flpy.ices_reference_points(
        ple4, blim=207288, bpa_factor=1.4, msy_btrigger="bpa", **years, compat=compat, seed=1
    )
    values, plain = found.to_frame()["value"], spread["msy"]
    for name, tolerance in {"fmsy": 0.007, "fmsy_lower": 0.004, "fmsy_upper": 0.005}.items():
        close(values[name], plain[f"{name}_spline"], 0, tolerance)
    close(found.msy, plain["msy"], 0.03)
    close(found.bmsy, plain["ssb_msy"], 0.06)
    close(values["f05"], plain["f05"], 0, 0.005)
    close(found.fp05, spread["rule"]["f05"], 0, 0.008)
    close(found.flim, spread["flim"]["f50"], 0, 0.004)
    close(found.recruitment.to_frame()["weight"], file["model_shares"]["spread"]["mean"], 0, 0.08)


def test_turbots_published_points(reference, turbot):
    file = reference("turbot_reference_points")
    inputs, published = file["inputs"], file["published"]
    options = {name: inputs[name] for name in ("biology_years", "fishery_years", "replicates")}
    options |= {"recruitment": ["hockey_stick", "ricker"], "recruitment_rho": 0, "ssb_cv": 0.212, "ssb_sd": 0.212}
    found = flpy.ices_reference_points(turbot, blim="bloss", msy_btrigger=published["msy_btrigger"], **options, seed=1)
    values, fits = found.to_frame()["value"], found.recruitment.to_frame()
    close([found.blim, found.bpa], [published["blim"], published["bpa"]], 1e-9)
    close(
        fits.loc["ricker", ["slope", "density_dependence", "recruitment_sd"]], list(published["ricker"].values()), 1e-5
    )
    close(fits.loc["hockey_stick", "weight"], published["hockey_stick_share"], 0, 0.06)
    for name in ("fmsy", "fmsy_lower", "fmsy_upper", "f05", "f50"):
        close(values[name], published["msy"][name], 0, 0.015)
    close([found.fp05, found.flim], [published["rule"]["f05"], published["flim"]["f50"]], 0, 0.015)
    close(found.msy, published["msy"]["msy"], 0.02)
    assert "above Flim" in found.to_frame()["basis"]["fp05"]
    at_blim = turbot.bootstrap_recruitment("hockey_stick_fixed", break_ssb=found.blim, replicates=1)
    fixed = at_blim.to_frame().loc["hockey_stick_fixed", ["slope", "recruitment_sd"]]
    close(fixed, list(published["hockey_stick_fixed"].values()), 1e-5)
    own = flpy.ices_reference_points(turbot, blim="bloss", msy_btrigger="b5", **options, seed=1)
    close(own.msy_btrigger, published["msy_btrigger"], 0.04)


def test_turbots_published_forecast(reference, turbot):
    file = reference("turbot_forecast")
    rows = [(x["target"].removesuffix("_next"), x["value"], x["expected"]) for x in file["options"] + file["f_steps"]]
    extra = {kind: [value for target, value, _ in rows if target == kind] for kind in ("f", "catch", "ssb")}
    found = flpy.catch_options(
        turbot,
        {"fmsy": 0.36, "msy_btrigger": 6387, "blim": 2974},
        intermediate={"f": 0.32},
        biology_years=1,
        extra=extra,
    )
    table, stated = found.to_frame(), found.assumptions()["value"]
    close(stated["recruits_2018"], file["inputs"]["recruits"])
    close(stated[["f", "catch", "ssb_intermediate"]], list(file["expected"]["intermediate"].values()), 1e-9)
    for target, value, expected in rows:
        close(table.loc[f"{target}={value:.10g}", list(expected)], list(expected.values()), 1e-9, 1e-20)


def test_catch_options_for_ple4(reference, ple4):
    file, branches = reference("ple4_catch_options"), []
    for case in file["cases"]:
        inputs = file["inputs"] | case["inputs"]
        given = {
            x["name"]: x["value"] for x in case["options"] if x["name"] in ("fmsy", "fmsy_lower", "fmsy_upper", "fpa")
        }
        first = inputs["intermediate"]
        found = flpy.catch_options(
            spawning(ple4, inputs),
            given | {name: inputs[name] for name in ("msy_btrigger", "blim", "bpa")},
            intermediate=f"{first['rule']}_f" if first["rule"] else {first["target"]: first["value"]},
            recruit_years=(2006, 2015),
            tac=inputs["previous_tac"],
            previous_advice=inputs["previous_advice"],
        )
        names = ["f", "catch", "landings", "discards"]
        stated = found.assumptions()["value"]
        close(stated[[*names, "ssb_intermediate"]], [case["intermediate"][x] for x in (*names, "ssb")], 1e-8)
        for option in case["options"]:
            row = found.to_frame().loc[option["name"].replace("btrigger", "msy_btrigger")]
            if option["expected"] is None:
                assert row.drop(["basis", "note"]).isna().all()
                assert "cannot be reached" in row["note"]
            else:
                close(row[list(option["expected"])], list(option["expected"].values()), 1e-8, 1e-12)
        branches.append(found.branch)
    assert branches == ["above_trigger", "below_trigger", "rebuild_to_blim", "zero_catch", "below_trigger"]
