from pathlib import Path

import pytest

import flpy
from flpy import procedures as mp
from tests.io import synthesis_example
from tests.mse.examples import quietly

STORED = Path(__file__).parent / "format-1" / "mse-assessed.toml"
HEAD = 'format = 1\nkind = "mse"\nseed = 1\nmse = { iters = 3, years = 2 }\n'
RULE = 'procedures.a = { name = "constant_f", f = 0.2 }\n'
FISH = HEAD + RULE + "[life_history]\nlinf = 50\n"


@pytest.fixture(scope="module")
def fit():
    return flpy.fit_catch_at_age(*flpy.datasets.invented_stock())


def run(flpy_command, text):
    Path("study.toml").write_text(text)
    flpy_command("run", ".", "-o", "out")
    return quietly(flpy.load, "out/saved/mse.nc")


def test_a_study_gives_the_numbers_of_the_library_and_introduces_them(flpy_command, no_figures):
    flpy_command("run", STORED, "-o", "out")
    result, fit = (quietly(flpy.load, f"out/saved/{name}.nc") for name in ("mse", "fit"))
    assert result.weights == {"M = steady, reporting = partial": 0.75, "M = rising, reporting = partial": 0.25}
    options = {"tac": 55000, "recruitment_years": range(2000, 2025), "reference_points": {"ssb_limit": 65000}}
    future = {"weight_multiplier": 0.95, "m_multiplier": {2027: 1.5}}
    model = quietly(flpy.OperatingModel.from_assessment, fit, draws=3, seed=1, unreported=0.1, future=future, **options)
    observation = flpy.ObservationModel.from_assessment(fit, intervals={"Autumn": 2})
    rule = mp.IcesRule({"fmsy": 0.25, "msy_btrigger": 90000, "blim": 65000}, estimator="catch_at_age")
    by_hand = quietly(flpy.evaluate, model, observation, rule, years=3, seed=1)
    assert (by_hand.ssb().values[0, 0] == result.ssb().values[1, 0]).all()
    page = Path("out/report.html").read_text(encoding="utf-8")
    told = ["The stock", "M is multiplied by 1.5 from 2027", "fishes at an F of 0.25", "<h2>Findings", "Pooled by"]
    places = [page.index(text) for text in [*told, "last SSB was on average", "Of 4 combinations"]]
    assert places == sorted(places)
    assert {"mse-estimates.png", "search-map.png"} <= {path.name for path in Path("out/figures").iterdir()}


def test_a_saved_fit_is_drawn_from(flpy_command, no_figures, fit):
    fit.save("fit.nc")
    result = run(flpy_command, HEAD + RULE + '[stock]\nfile = "fit.nc"\n')
    assert result.operating_models["base"].fit == result.observation.assessment == fit


def test_a_scenario_that_changes_the_data_is_fitted_again(flpy_command, no_figures):
    folder = (STORED.parent / "../../../data/invented_stock").resolve().as_posix()
    stock = f"[stock]\nfile = '{folder}'\nfbar_ages = [3, 6]\n[surveys]\nfile = '{folder}/surveys.csv'\n"
    result = run(flpy_command, HEAD + RULE + stock + "[scenarios.base]\n[scenarios.high]\nstock.m = 0.5\n")
    assert (result.operating_models["high"].fit.stock.m == 0.5).all()
    assert result.observation.assessment == result.operating_models["base"].fit


def test_runs_of_stock_synthesis_are_scenarios(flpy_command, no_figures):
    for name in ("a", "b"):
        Path("runs", name).mkdir(parents=True)
        Path("runs", name, "Report.sso").write_text(synthesis_example.simulate()[0])
    weights = "[factors.run]\na.weight = 1\nb.weight = 4\n"
    result = run(flpy_command, HEAD + RULE + '[stock]\nruns = "runs"\nfbar_ages = [2, 4]\n' + weights)
    assert result.weights == {"run = a": 0.2, "run = b": 0.8}


def test_a_change_comes_from_a_table(flpy_command, no_figures):
    Path("m.csv").write_text("year,times\n27,2\n26,1.5\n")
    model = run(flpy_command, FISH + '[operating_model.future]\nm_multiplier = "m.csv"\n').operating_models["base"]
    assert model.future["m_multiplier"].to_series().to_dict() == {26: 1.5, 27: 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[factors.a.x]\nweight = 1\n[factors.a.y]\n", "[factors.a.y]: the key weight is missing"),
        ("[factors.a.x]\nf = 0.1\n[factors.b.y]\nf = 0.2\n", "factors.b.y.f: another factor changes this too"),
        ("[factors.a]\nf = 0.1\n", "a section for each level"),
        ("[scenarios.a]\nfuture.mm = 1\n", "Did you mean 'm'"),
        ("[scenarios.a]\nfuture.m = { 3 = 0.2 }\n", "scenarios.a.future: OperatingModel: future m is labelled"),
        ("[surveys]\n", "the assessment of a [stock]"),
        ("[search]\nparameters = { ff = [1] }\n", "Did you mean 'f'"),
        ("[search]\nparameters = { f = [1] }\nlast = 5\n", "only 2 years"),
        ("[observation]\npast = true\n", "only a fit has real data"),
    ],
)
def test_a_mistake_is_found_before_the_run(flpy_command, text, cause):
    Path("study.toml").write_text(FISH + text)
    assert cause in " ".join(flpy_command("check", ".", status=1).err.split())
