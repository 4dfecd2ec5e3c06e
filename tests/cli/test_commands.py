import json
import socket
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import pytest

import flpy
from flpy.cli import running, starters
from flpy.community.studies import factorial
from flpy.core.files import data_path
from flpy.core.jobs.checkpoint import Checkpoint
from flpy.io import read_table, write_flr_table, write_table
from tests.cli.pages import Page

pytestmark = pytest.mark.usefixtures("no_figures")
SMALL_FACTORIAL = ("years = 50", "years = 2")
SMALL_MSE = ("iters = 300", "iters = 10")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_module_runs_and_its_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "flpy", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"flpy {flpy.__version__}\n"
    assert not [name for name in ("numba", "matplotlib", "jinja2") if f" {name}\n" in done.stderr]


@pytest.mark.parametrize("kind", starters.TABLES)
def test_every_starter_is_sound_in_both_locales(flpy_command, kind):
    flpy_command("init", kind, "point")
    flpy_command("init", kind, "comma", "--decimal", ",")
    assert flpy_command("check", "comma").out.count(".csv") == len(starters.TABLES[kind])
    for table in starters.TABLES[kind]:
        name = Path(table).name
        assert Path("point", name).read_bytes() == data_path(table).read_bytes()
        pd.testing.assert_frame_equal(read_table(Path("comma", name)), read_table(Path("point", name)))


def test_init_replaces_nothing(flpy_command):
    Path("catch.csv").write_text("mine")
    assert "replaces nothing" in flpy_command("init", "production", ".", status=1).err
    assert contents(".") == {Path("catch.csv"): b"mine"}
    assert "Did you mean 'factorial'" in flpy_command("init", "factoral", "x", status=1).err


def test_a_community_saved_the_european_way_gives_the_numbers_of_the_library(flpy_command, starter):
    study = starter("community", ('csv_decimal = "."', 'csv_decimal = ","'), ('step = "auto"', "step = 0.1"))
    effort = pd.read_csv(study.with_name("effort.csv"))
    for file in study.parent.glob("*.csv"):
        text = file.read_text().replace(",", ";").replace(".", ",").replace("Haddock", "Églefin")
        file.write_bytes(f"Mer du Nord;;\n;;\n{text}".replace("\n", "\r\n").encode("cp1252"))
    flpy_command("run", study)
    community, fleet = flpy.datasets.north_sea()
    expected = community.project(fleet, effort, start=community.project(years=300))
    table = read_table("study/results/tables/projection-years.csv")
    assert ";" in Path("study/results/tables/projection-years.csv").read_text(encoding="utf-8-sig")
    np.testing.assert_allclose(table["Catch (tonnes)"], expected.catch().values.ravel(), rtol=1e-6)
    np.testing.assert_allclose(flpy.load("study/results/saved/projection.nc").ssb(), expected.ssb(), rtol=1e-6)
    assert "Églefin" in Page("study/results/report.html").sections["chapter-projection"]


def test_a_workbook_and_the_fit_command_give_the_fit_of_the_library(flpy_command, starter):
    study = starter("production", ('data = "catch.csv"', 'data = { file = "book.xlsx", sheet = "Catches" }'))
    table = read_table(study.with_name("catch.csv"))
    book = openpyxl.Workbook()
    for sheet, part in ((book.active, table.head(9)), (book.create_sheet("Catches"), table)):
        for row in [list(part), *part.astype(object).where(part.notna(), None).to_numpy().tolist()]:
            sheet.append(row)
    book.save(study.with_name("book.xlsx"))
    write_table(table, "morue.csv", decimal=",")
    flpy_command("run", study, "-o", "out")
    outcome = flpy_command("fit", "morue.csv", "--units", "tonnes")
    expected = flpy.fit_production(table, units="tonnes")
    for folder in ("out", "morue-fit"):
        pd.testing.assert_series_equal(flpy.load(f"{folder}/saved/fit.nc").estimates, expected.estimates)
    assert f"MSY is {round(expected.model.msy, -1):,.0f} tonnes per year" in outcome.out


def test_an_unreliable_fit_gives_no_advice_and_says_what_to_type(flpy_command):
    data = data_path("nephrops", "nephrops.csv")
    outcome = flpy_command("fit", data)
    assert outcome.out.index("NOT RELIABLE") < outcome.out.index("No stock status")
    assert "--prior r=0.3,0.5" in outcome.out
    assert [path.name for path in Path("nephrops-fit/saved").iterdir()] == ["fit.nc"]
    assert "It uses a prior on r" in flpy_command("fit", data, "--prior", "r=0.3,0.5", "--overwrite").out


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--prior", "r=0,3,0,5"], "--prior: 'r=0,3,0,5' will not do"),
        (["--fix", "r"], "--fix: 'r' will not do"),
        (["--method", "lognormel"], "--method: Fit: unknown method"),
        (["--shape", "-7"], "--shape: Fit: shape is -7"),
    ],
)
def test_fit_names_the_option_at_fault(flpy_command, options, expected):
    assert expected in flpy_command("fit", data_path("studies", "catch.csv"), *options, status=1).err


def test_a_run_without_a_seed_resumes_with_the_one_it_drew(flpy_command, starter, monkeypatch):
    study = starter("mse", SMALL_MSE, ("seed = 1", ""))
    with monkeypatch.context() as patch:
        patch.setattr(running, "write_table", mock.Mock(side_effect=KeyboardInterrupt))
        flpy_command("run", study, "-o", "out", status=130)
    seed = json.loads(Path("out/flpy-run.json").read_text())["seed"]
    assert "Resuming" in flpy_command("run", study, "-o", "out").out
    assert flpy.load("out/saved/mse.nc").seed == seed


def test_an_mse_takes_a_stock_from_a_file(flpy_command, starter):
    study = starter("mse")
    stock = flpy.LifeHistory(linf=50).equilibrium(ages=range(1, 11), fbar_ages=(2, 6)).stock(f=0.1, years=5)
    write_flr_table(stock.project(f=0.5, years=15, recruitment_sd=0.1, seed=1), study.with_name("stock.csv"))
    text = 'format = 1\nkind = "mse"\nprocedures.a = "constant_catch"\nmse.iters = 3\nstock.file = "stock.csv"\n'
    study.write_text(text)
    assert "fbar_ages is missing" in flpy_command("check", study, status=1).err
    study.write_text(text + "stock.fbar_ages = [2, 6]\n")
    flpy_command("run", study, "-o", "out")
    np.testing.assert_allclose(flpy.load("out/saved/mse.nc").f().sel(year=20), 0.5)


def test_the_seed_decides_the_results_and_the_workers_do_not(flpy_command, starter):
    study = starter("mse", SMALL_MSE)
    for folder, options in {"a": ["--workers", 1], "b": ["--workers", 2, "--seed", 1], "c": ["--seed", 2]}.items():
        flpy_command("run", study, "-o", folder, *options)
    a, b, c = (flpy.load(f"{folder}/saved/mse.nc") for folder in "abc")
    assert a == b
    assert not a.catch().equals(c.catch())
    assert "seed was 2." in Page("c/report.html").sections["versions"]


def test_earlier_results_are_replaced_only_when_asked_and_other_files_never(flpy_command, starter):
    study = starter("production")
    flpy_command("run", study, "-o", "out")
    Path("out/tables/mine.csv").write_text("mine")
    before = contents("out")
    assert "--overwrite" in flpy_command("run", study, "-o", "out", status=1).err
    assert "--overwrite" in flpy_command("demo", "-o", "out", status=1).err
    assert contents("out") == before
    study.write_text(study.read_text().replace("\nyears = 10", "\nyears = 0"))
    flpy_command("run", study, "-o", "out", "--overwrite")
    assert Path("out/tables/mine.csv").read_text() == "mine"
    assert not list(Path("out").rglob("forecast*"))


@pytest.mark.parametrize("name", ["report.html", "tables/fit-years.csv", "flpy-run.json", "figures"])
def test_a_file_that_flpy_did_not_write_is_never_replaced(flpy_command, starter, name):
    file = Path("out", name)
    file.parent.mkdir(parents=True)
    file.write_text("mine")
    assert file.name in flpy_command("run", starter("production"), "-o", "out", "--overwrite", status=1).err
    assert file.read_text() == "mine"


def test_an_edited_record_cannot_lead_outside_the_folder(flpy_command, starter):
    study = starter("production")
    flpy_command("run", study, "-o", "out")
    Path("copy.html").write_bytes(Path("out/report.html").read_bytes())
    record = json.loads(Path("out/flpy-run.json").read_text())
    record["files"]["../copy.html"] = record["files"]["report.html"]
    Path("out/flpy-run.json").write_text(json.dumps(record))
    flpy_command("run", study, "-o", "out", "--overwrite")
    assert Path("copy.html").exists()


@pytest.fixture
def chunks(monkeypatch):
    """The chunks that were computed. The third is interrupted, once."""
    written, write = [], Checkpoint.write

    def counting(self, chunk, arrays):
        written.append(chunk)
        if len(written) == 3:
            raise KeyboardInterrupt
        write(self, chunk, arrays)

    monkeypatch.setattr(Checkpoint, "write", counting)
    return written


def test_an_interrupted_run_resumes_without_repeating_work(flpy_command, starter, chunks):
    study = starter("factorial", SMALL_FACTORIAL)
    assert "same command again" in flpy_command("run", study, "-o", "out", "--workers", 1, status=130).err
    assert not Path("out/report.html").exists()
    assert "Resuming" in flpy_command("run", study, "-o", "out").out
    assert not set(chunks[:2]) & set(chunks[3:])
    assert not Path("out/.flpy-work").exists()
    community, fleet = flpy.datasets.north_sea()
    expected = factorial(community.evolve(step="auto"), fleet, levels=[0, 0.5, 1, 1.5, 2], years=2)
    pd.testing.assert_frame_equal(flpy.load("out/saved/factorial.nc").to_frame(), expected.to_frame())


def test_an_interrupted_run_is_not_mixed_with_other_inputs(flpy_command, starter, chunks):
    study = starter("factorial", SMALL_FACTORIAL)
    flpy_command("run", study, "-o", "out", status=130)
    gears = study.with_name("gears.csv")
    gears.write_text(gears.read_text().replace("1.060", "0.9"))
    assert "interrupted run of other inputs" in flpy_command("run", study, "-o", "out", status=1).err
    assert "Resuming" not in flpy_command("run", study, "-o", "out", "--overwrite").out


def test_a_run_on_a_dask_cluster_equals_one_on_threads(flpy_command, starter):
    distributed = pytest.importorskip("distributed")
    study = starter("mse", SMALL_MSE)
    flpy_command("run", study, "-o", "threads")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        flpy_command("run", study, "-o", "dask", "--dask", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert flpy.load("dask/saved/mse.nc") == flpy.load("threads/saved/mse.nc")


def test_a_dask_address_that_does_not_answer_is_a_plain_error(flpy_command, starter, monkeypatch):
    monkeypatch.setattr(running, "_CONNECT_SECONDS", 0.3)
    study = starter("mse", SMALL_MSE)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "no scheduler answered" in flpy_command("run", study, "-o", "out", "--dask", address, status=1).err
        assert "one of them" in flpy_command("run", study, "--dask", address, "--workers", 2, status=1).err
    assert "is no address" in flpy_command("run", study, "--dask", "tcp://127.0.0.1:port", status=1).err
    assert not Path("out").exists()


def test_the_demo_repeats_itself_and_spares_an_edited_file(flpy_command):
    first = flpy_command("demo").out
    assert {path.stem for path in Path("flpy-demo/saved").iterdir()} >= {"projection", "factorial", "advice", "mse"}
    assert first.index("This tour has four studies") < first.index("Warning") < first.index("no more than")
    page = Path("flpy-demo/report.html").read_text(encoding="utf-8")
    assert page.index('id="chapter-mse"') < page.index("The procedures")
    Path("flpy-demo/notes.txt").write_text("mine")
    assert flpy_command("demo").out == first
    Path("flpy-demo/tables/mse-performance.csv").write_text("edited")
    before = contents("flpy-demo")
    assert "changed after flpy wrote it" in flpy_command("demo", status=1).err
    assert contents("flpy-demo") == before
    assert Path("flpy-demo/notes.txt").read_text() == "mine"


def test_a_table_that_is_open_elsewhere_leaves_the_earlier_results_whole(flpy_command, starter, monkeypatch):
    study = starter("production")
    flpy_command("run", study, "-o", "out")
    shown = {path: content for path, content in contents("out").items() if "flpy-" not in str(path)}
    study.write_text(study.read_text().replace('"schaefer"', '"fox"').replace("\nyears = 10", "\nyears = 0"))

    def refuse_one(source, target):
        if Path(target) == Path("out/tables/fit-years.csv"):
            raise PermissionError(13, "Access is denied")
        Path(source).replace(target)

    with monkeypatch.context() as patch:
        patch.setattr("flpy.cli.folder.replace_file", refuse_one)
        assert "open in another program" in flpy_command("run", study, "-o", "out", "--overwrite", status=1).err
    assert {path: content for path, content in contents("out").items() if "flpy-" not in str(path)} == shown
    flpy_command("run", study, "-o", "out")
    assert flpy.load("out/saved/fit.nc").estimates["shape"] == 0
