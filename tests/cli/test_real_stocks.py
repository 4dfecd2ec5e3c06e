"""From a stock's files, through the command line."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.core.files import data_path
from tests.cli.pages import Page
from tests.io import synthesis_example

pytestmark = pytest.mark.usefixtures("no_figures")
SYNTHETIC = Path(__file__).parents[1] / "assessment" / "synthetic"
NO_DIAGNOSTICS = "[diagnostics]\nretrospective = 0\nhindcast = 0\njitter = 0\nself_test = 0\nleave_one_out = false\n"
MSE = 'format = 1\nkind = "mse"\nprocedures.a = { name = "constant_f", f = 0.2 }\nmse = { iters = 3, years = 2 }\n'


def assessed(**fields):
    model = flpy.LifeHistory(linf=50).equilibrium(ages=range(1, 9), fbar_ages=(2, 6))
    stock = model.stock(f=0.1, years=5, first_year=1990)
    return stock.evolve(**fields).project(f=0.5, years=20, recruitment_sd=0.2, seed=1)


def test_the_starter_gives_the_fit_of_the_library_with_all_diagnostics(flpy_command, starter):
    study = starter("assessment", ("self_test = 50", "self_test = 3"), ("jitter = 10", "jitter = 2"))
    flpy_command("run", study, "-o", "out")
    fit = flpy.fit_catch_at_age(*flpy.datasets.invented_stock())
    np.testing.assert_allclose(flpy.load("out/saved/fit.nc").ssb(), fit.ssb())
    np.testing.assert_allclose(pd.read_csv("out/tables/fit-years.csv")["Mean F (per year)"], fit.fbar())
    page = Page("out/report.html")
    assert {f"chapter-{name}" for name in ("retrospective", "leave-one-out", "hindcast", "jitter", "self-test")} <= set(
        page.sections
    )
    assert "Mean F at ages 3 to 6 in 2024, the last year with catches" in page.sections["findings"]
    assert "catage.csv" in page.sections["inputs"]


def test_the_sheets_of_a_workbook_and_settings_by_name(flpy_command):
    parts = {
        "catch_n": "catage",
        "catch_weight": "wcatch",
        "stock_weight": "wstock",
        "m": "natmort",
        "maturity": "maturity",
    }
    with pd.ExcelWriter("book.xlsx") as book:
        for name in (*parts.values(), "surveys"):
            pd.read_csv(data_path("invented_stock", f"{name}.csv")).to_excel(book, sheet_name=name, index=False)
    tables = "".join(f'{key} = {{ file = "book.xlsx", sheet = "{name}" }}\n' for key, name in parts.items())
    Path("study.toml").write_text(
        'format = 1\nkind = "assessment"\n'
        f"[stock]\nfbar_ages = [3, 6]\nm_before_spawning = 0\nf_before_spawning = 0\n{tables}"
        '[surveys]\nfile = { file = "book.xlsx", sheet = "surveys" }\nwhich = ["autumn", "Spring"]\n'
        f'[model]\nf_groups = "6+"\nsurveys.spring.sd = ["1", "2+"]\n{NO_DIAGNOSTICS}'
    )
    flpy_command("run", ".", "-o", "out")
    stock, surveys = flpy.datasets.invented_stock()
    settings = {"f_groups": "6+", "surveys": {"Spring": {"sd": ["1", "2+"]}}}
    fit = flpy.fit_catch_at_age(stock, [surveys["Spring"], surveys["Autumn"]], settings=settings)
    assert flpy.load("out/saved/fit.nc").objective == pytest.approx(fit.objective)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ('surveys.Sprng.sd = "all"', "Did you mean 'Spring'"),
        ('f_groups = ["20+"]', "model.f_groups"),
        ("catch.sdd = 1", "Did you mean 'sd'"),
    ],
)
def test_check_finds_a_mistake_in_the_model(flpy_command, starter, more, expected):
    assert expected in flpy_command("check", starter("assessment", ("[model]", f"[model]\n{more}")), status=1).err


def test_a_sam_folder_is_assessed_with_its_own_settings(flpy_command, shared):
    shutil.copytree(shared / "peer-data" / "assessment" / "nscod", "nscod", copy_function=shutil.copyfile)
    Path("nscod").chmod(0o755)
    flpy_command("init", "assessment", "nscod")
    study = Path("nscod/study.toml")
    study.write_text(study.read_text().partition("[diagnostics]")[0] + NO_DIAGNOSTICS)
    flpy_command("run", "nscod")
    stock, surveys = flpy.io.read_lowestoft("nscod", fbar_ages=(2, 4)), flpy.io.read_surveys("nscod")
    fit = flpy.fit_catch_at_age(stock, surveys, settings=flpy.io.read_sam_settings("nscod/model.cfg"))
    np.testing.assert_allclose(flpy.load("nscod/results/saved/fit.nc").fbar(), fit.fbar())


def assessment_of(file, model=""):
    text = f'format = 1\nkind = "assessment"\n[stock]\nfile = "{file}"\n[model]\n{model}\n{NO_DIAGNOSTICS}'
    Path("study.toml").write_text(text)
    return "study.toml"


def test_a_saved_sam_fit_brings_its_settings_and_weights(flpy_command):
    shutil.copyfile(SYNTHETIC / "fit.rds", "fit.rds")
    flpy_command("run", assessment_of("fit.rds"), "-o", "out")
    official = flpy.io.read_sam_fit("fit.rds")
    np.testing.assert_allclose(flpy.load("out/saved/fit.nc").ssb(), official.ssb(), rtol=1e-4)
    flpy_command("run", assessment_of("fit.rds", "file = false"), "-o", "default")
    assert flpy.load("default/saved/fit.nc").settings.f_groups is None


@pytest.mark.parametrize("file", ["sam", "sam/cn.dat"])
def test_what_else_a_sam_folder_holds_is_used_or_named(flpy_command, file):
    shutil.copytree(SYNTHETIC, "sam", copy_function=shutil.copyfile)
    first, last = flpy.io.read_sam_settings("sam/model.cfg").fbar_ages
    assert f"fbar_ages=({first}, {last})" in flpy_command("check", file).out
    for name in ("tag.dat", "survey_cv.dat"):
        Path("sam", name).write_text("1 2 3")
    flpy_command("run", assessment_of(file), "-o", "out")
    assert flpy.load("out/saved/fit.nc").settings.fbar_ages == (first, last)
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert "no use for the tags" in report
    assert "The fit does not use" in report


def test_a_study_chooses_years_and_holds_the_steepness(flpy_command):
    stock = assessed()
    stock.save("stock.nc")
    Path("study.toml").write_text(MSE + '[stock]\nfile = "stock.nc"\nyears = [1992, 2010]\nsteepness = 0.8\n')
    flpy_command("run", ".", "-o", "out")
    result = flpy.load("out/saved/mse.nc")
    assert result.ssb()["year"].values[[0, -1]].tolist() == [1992, 2012]
    expected = flpy.OperatingModel.from_stock(
        part := stock.window(1992, 2010), recruitment=part.fit_recruitment(steepness=0.8)
    )
    np.testing.assert_allclose(
        result.reference_points()["msy"].values.flat[0], expected.reference_points()["msy"].values.flat[0]
    )


def test_a_report_of_stock_synthesis_brings_its_recruitment_into_an_mse(flpy_command):
    Path("run").mkdir()
    Path("run/Report.sso").write_text(synthesis_example.simulate()[0])
    Path("study.toml").write_text(MSE + '[stock]\nfile = "run"\nfbar_ages = [2, 4]\n')
    assert "were merged" in flpy_command("run", ".", "-o", "out").out
    model = flpy.load("out/saved/mse.nc").operating_models["base"]
    assert model.recruitment_sd == synthesis_example.SIGMA


def test_rules_are_ranked_by_what_they_land(tmp_path):
    stock = assessed(discard_share=[1, 1, 0.9, 0.5, 0, 0, 0, 0])
    rules = {name: flpy.procedures.ConstantF(f=f, relative=True) for name, f in (("FMSY", 1), ("more", 1.3))}
    result = flpy.evaluate(flpy.OperatingModel.from_stock(stock), flpy.ObservationModel(), rules, years=80, iters=2)
    scores = result.performance()
    assert (scores["catch"].idxmax(), scores["landings"].idxmax()) == ("more", "FMSY")
    assert "landed by 'FMSY'" in Page(flpy.report(result, tmp_path / "r.html")).sections["findings"]


def test_fit_asks_about_a_doubtful_column_and_says_which_it_used(flpy_command):
    table = pd.read_csv(data_path("studies", "catch.csv"))
    table.assign(hauls=np.resize([40, 42, 41], len(table))).to_csv("data.csv", index=False)
    assert "hauls" in flpy_command("fit", "data.csv", status=1).err
    assert "--index NAME" in flpy_command("check", "data.csv").out
    assert "Columns left out: cpue, hauls." in flpy_command("fit", "data.csv", "--index", "survey", "-o", "a").out
    table[["year", "catch"]].to_csv("catch.csv", index=False)
    table[["year", "survey"]].to_csv("cpue.csv", index=False)
    flpy_command("fit", "catch.csv", "--index-file", "cpue.csv", "-o", "b")
    assert flpy.load("a/saved/fit.nc").objective == flpy.load("b/saved/fit.nc").objective


def test_check_refuses_a_forecast_that_no_machine_could_hold(flpy_command, starter):
    assert "forecast.iters" in flpy_command("check", starter("production", more="iters = 10000000000\n"), status=1).err


def test_a_new_study_restricts_its_state_space_fit(flpy_command, starter):
    study = starter("production", ('method = "lognormal"', 'method = "state_space"'), ("years = 10", "years = 0"))
    study.write_text(
        study.read_text().replace("# retrospective = 5", "retrospective = 0").replace("# hindcast = 5", "hindcast = 0")
    )
    flpy_command("run", study, "-o", "out")
    assert flpy.load("out/saved/fit.nc").settings.restricted


def test_check_says_what_a_file_holds(flpy_command):
    said = flpy_command("check", data_path("invented_stock")).out
    assert "ages 1 to 8+, years 1985 to 2025" in said
    assert "3 surveys" in said
    assert "catch_n in 2025" in said
    assert "flpy init assessment" in said
    assessed().save("stock.nc")
    assert "It is assessed to 2014" in flpy_command("check", "stock.nc").out
    assert "would be fitted: survey and cpue" in flpy_command("check", data_path("studies", "catch.csv")).out
    Path("empty").mkdir()
    assert "this folder has neither" in flpy_command("check", "empty", status=1).err


def test_tables_come_from_r_files_too(flpy_command, shared):
    folder = (shared / "peer-data" / "lemarns").as_posix()
    text = f'format = 1\nkind = "community"\nprojection.effort = 1\ncommunity.species = "{folder}/NS_par.rda"\n'
    Path("study.toml").write_text(text + f'community.gears = "{folder}/gear.rda"\n')
    assert "midpoint" in flpy_command("check", ".").err  # this table of LeMaRns' leaves out the gears' parameters
    gears = pd.DataFrame({"gear": ["Otter"], "species": ["Cod"], "curve": ["knife_edge"], "lmin": [40]})
    gears.to_csv("gears.csv", index=False)
    Path("study.toml").write_text(text + 'community.gears = "gears.csv"\n')
    assert "ready to run" in flpy_command("check", ".").out
