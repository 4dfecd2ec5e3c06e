"""Against FLR's values, or the converged ones where FLR's search falls short."""

import contextlib

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.curves import natural_mortality
from flpy.stock.traits.flife import NAMES
from tests.stock.examples import close, flr_curve, flr_equilibrium, names, reference

TOTALS = {"harvest": "f", "yield": "landings", "rec": "recruits", "ssb": "ssb", "biomass": "biomass"}
CURVE = {"rec": "recruits", "ssb": "ssb", "landings": "landings", "discards": "discards", "catch": "catch"}
SERIES = {"rec": "recruits", "vb": "vulnerable_biomass", "stock": "biomass"}
QUANTITIES = {"ssb_flash": "ssb_next"}


def warns_if(condition, match):
    return pytest.warns(flpy.FlpyWarning, match=match) if condition else contextlib.nullcontext()


def check_points(model, expected):
    points = model.reference_points().isel(iter=0)
    assert set(points["point"].values) == set(expected)
    for point, values in expected.items():
        for theirs, ours in TOTALS.items():
            close(points[ours].sel(point=point), np.nan if values is None else values[theirs], 1e-6)


def check_curve(model, expected):
    curves = model.curves(expected["harvest"]).isel(iter=0)
    alive = ~(np.array(expected["harvest"]) >= model.reference_points()["f"].sel(point="crash").item())
    close(curves["spr"], expected["spr"], 1e-11)
    close(curves["ypr"], expected["ypr"], 1e-11)
    for theirs, ours in (CURVE | {"stock": "biomass"}).items():
        close(curves[ours], np.where(alive, np.array(expected[theirs], dtype=float), 0.0), 1e-11)


def test_parameters_are_completed_as_flife_does():
    case = reference("lhpar")
    for given, expected in zip(case["inputs"]["given"], case["expected"]["params"], strict=True):
        for par in (given, expected):
            fish = flpy.LifeHistory.from_flpar(par, t0_rule="flife")
            close([getattr(fish, ours) for ours in NAMES.values()], [expected[theirs] for theirs in NAMES])
            assert fish.natural_mortality == natural_mortality.Gislason()


def test_vectors_of_the_vignettes_figures():
    case = reference("argentea_figure_vectors")
    fish, expected = flpy.LifeHistory.from_flpar(case["inputs"]["params"]), case["expected"]
    vectors = fish.at_age(case["inputs"]["ages"], catch_time=0, mortality_time=0)
    for theirs, ours in {"length": "length", "weight": "stock_weight", "m": "m", "sel": "selectivity"}.items():
        close(vectors[ours], expected[theirs])
    close(vectors["maturity"], [0, *expected["mat_of_age"][1:]])
    close(flpy.curves.maturity.by_age(vectors["length"].values, a50=1, ato95=1), expected["mat_of_length"])


@pytest.mark.parametrize("name", names("lh_*"))
@pytest.mark.filterwarnings("ignore:.*FMSY equals the crash F")
def test_life_history(name):
    case = reference(name)
    expected = case["expected"]
    with warns_if(name in ("lh_argentea", "lh_cod_flife_defaults"), "first age"):
        model = flr_equilibrium(case["inputs"])
    vectors = {"stock_wt": "stock_weight", "catch_wt": "landings_weight", "mat": "maturity", "m": "m"}
    for theirs, ours in vectors.items():
        close(getattr(model, ours), expected[theirs], 1e-11)
    close(model.stock(1.0).f[:, 0], expected["sel"], 1e-11)
    close(model.spr0(), expected["spr0"], 1e-11)
    ssb = np.geomspace(1, 1e6, 7)
    close(model.recruitment(ssb), flr_curve(expected["sr"] | {"model": case["inputs"]["sr_model"]})(ssb), 1e-11)
    check_curve(model, expected["curve"])
    check_points(model, case["independent"]["refpts"])


@pytest.mark.parametrize("name", names("fwd_*"))
def test_projection(name):
    case = reference(name)
    inputs, expected = case["inputs"], case["expected"]
    given = inputs["stock"]
    stock = flpy.Stock(
        ages=given["ages"],
        years=given["years"][: len(given["stock_n_history"][0])],
        fbar_ages=given["fbar_range"],
        n=given["stock_n_history"],
        f=given["harvest_history"],
        m=given["m"],
        maturity=given["mat"],
        stock_weight=given["stock_wt"],
        landings_weight=given["landings_wt"],
        discards_weight=given["discards_wt"],
        selectivity=given["sel"],
        discard_share=given["discard_fraction"],
        m_before_spawning=given["m_spwn"],
        f_before_spawning=given["harvest_spwn"],
        recruitment=flr_curve(given["sr"]),
    )
    targets = [
        flpy.Target(
            QUANTITIES.get(row["quant"], row["quant"]),
            in_years=row["year"],
            relative_to=row.get("rel_year"),
            **{level: row.get(level) for level in ("value", "min", "max")},
        )
        for row in inputs["controls"]
    ]
    deviances = dict(zip(given["years"], inputs["deviances"], strict=True))
    with warns_if("unreachable" in name, "out of reach"):
        run = stock.project(targets=targets, deviances=deviances, max_f=inputs["max_f"]).window(expected["years"][0])
    assert list(run.years) == expected["years"]
    for series in ("rec", "ssb", "fbar", "catch", "landings", "discards", "vb"):
        close(getattr(run, SERIES.get(series, series))(), expected[series], 1e-6)
    for theirs, ours in {"stock_n": "n", "harvest": "f", "catch_n": "catch_n"}.items():
        close(getattr(run, ours), expected[theirs], 1e-6)


def test_scenarios_of_the_vignette():
    case = reference("argentea_scenarios")
    inputs, expected = case["inputs"], case["expected"]
    with pytest.warns(flpy.FlpyWarning, match="first age"):
        model = flr_equilibrium(inputs)
    m, u = inputs["initial_harvest"], np.array([inputs["multipliers"]])
    constant = model.stock(m).project(f=m, years=100)
    runs = {
        "constant": constant,
        "trend": constant.project(f=m * (1 + (u - 1) * np.linspace(0, 1, 21)[:, None]), first_year=51),
        "kick": constant.project(f=m * u, first_year=51, years=21),
    }
    for scenario, run in runs.items():
        members = [expected[scenario]] if scenario == "constant" else expected[scenario]
        for series in ("rec", "ssb", "fbar", "catch", "vb"):
            values = getattr(run.window(31, 71), SERIES.get(series, series))()
            close(values.T, [member[series] for member in members], 1e-6)


@pytest.fixture(scope="module")
def plaice(shared):
    return flpy.io.read_flr_table(shared / "peer-data/flr/ple4.csv", fbar_ages=(2, 6))


def test_plaice_series(shared, plaice):
    expected = reference("ple4_metrics", shared / "reference/flr")["expected"]
    assert list(plaice.years) == expected.pop("years")
    for series, values in expected.items():
        close(getattr(plaice, SERIES.get(series, series))(), values)


@pytest.mark.parametrize("model", ["bevholt", "ricker", "segreg"])
def test_plaice_recruitment(shared, plaice, model):
    case = reference("ple4_sr_fits", shared / "reference/flr")
    with warns_if(model == "segreg", "edge"):
        fit = plaice.fit_recruitment(model)
    expected = case["independent"][model]
    close(fit.ssb(), case["inputs"]["ssb"])
    close(fit.sum_of_squares, expected["ss"], 1e-9)
    close(
        *(
            list(flpy.core.records.given_fields(c).values())
            for c in (fit.curve, flr_curve(expected | {"model": model}))
        ),
        1e-5,
    )


@pytest.mark.parametrize("name", ["ple4_refpts", "plaice_1988_refpts"])
def test_plaice_reference_points(shared, name):
    case = reference(name, shared / "reference/flr")
    given = case["inputs"]["stock"]
    index = pd.MultiIndex.from_product([given.pop("ages"), given.pop("years")], names=["age", "year"])
    fbar_ages = given.pop("fbar_range")
    table = pd.DataFrame({slot: np.ravel(values) for slot, values in given.items()}, index=index)
    stock = flpy.Stock.from_frame(table, fbar_ages=fbar_ages)
    model, averages = stock.equilibrium(recent_years=len(stock.years)), case["expected"]["averages"]
    close(model.selectivity * model.discard_share, averages["discards_sel"], 1e-11)
    close(model.selectivity * (1 - model.discard_share), averages["landings_sel"], 1e-11)
    cases = zip(case["inputs"]["sr"], case["expected"]["by_sr"], case["independent"]["by_sr"], strict=True)
    for sr, expected, independent in cases:
        check_curve(model.evolve(recruitment=flr_curve(sr)), expected["curve"])
        check_points(model.evolve(recruitment=flr_curve(sr)), independent["refpts"])
