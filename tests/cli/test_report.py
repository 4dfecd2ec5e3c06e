import csv
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import flpy
from flpy.cli.chapters.parts import flat, number, percent
from flpy.cli.chapters.studies import _drivers
from flpy.cli.report import _cells, report
from tests.cli.pages import Page
from tests.io.examples import EXAMPLES

NAMES = ["<b>x</b>", "=1+1", "$x_$", "../../escaped"]


@pytest.mark.parametrize("kind", [kind for kind in EXAMPLES if kind != "parts"])
def test_every_kind_of_result_has_a_report(tmp_path, kind):
    result = EXAMPLES[kind]()
    if not hasattr(result, "to_frame"):
        with pytest.raises(flpy.FlpyError, match="Give a flpy model or result"):
            report(result, tmp_path / "r.html")
        return
    page = Page(report(result, tmp_path / "r.html"))
    assert len(page.sections["findings"].split()) > 6
    assert not re.search(r"\bnan\b|None", page.sections["findings"])
    assert "is left out" not in page.sections.get("notes", "")
    assert not plt.get_fignums()


def test_the_page_is_self_contained_and_in_order(tmp_path):
    with pytest.warns(flpy.FlpyWarning):
        fit = flpy.fit_production(flpy.datasets.nephrops())
    run = flpy.ProductionModel(r=1, k=100).project(biomass=50, catch=5, years=5, process_sd=0.1, iters=3, seed=77)
    page = Page(report({"Lobster": fit, "lobster!": run}, tmp_path / "r.html", title="<i>Mine</i>"))
    order = [name for name in page.sections if name not in ("", "notes")]
    assert order == ["warnings", "findings", "chapter-lobster", "chapter-lobster-2", "inputs", "versions"]
    assert all(flag.message in page.sections["warnings"] for flag in fit.flags.values() if flag.serious)
    assert "77" in page.sections["versions"]
    assert flpy.__version__ in page.sections["versions"]
    assert "<i>Mine</i>" in page.sections[""]
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert not {"script", "i"} & set(page.tags)
    assert [path.name for path in tmp_path.iterdir()] == ["r.html"]


def test_findings_follow_the_results(tmp_path, no_figures):
    community, fleet = flpy.datasets.north_sea()
    start = community.project(years=50)
    for effort in (0.1, 3):
        run = community.project(fleet, effort, years=15, start=start)
        findings = Page(report(run, tmp_path / "r.html")).sections["findings"]
        ratio = (run.ssb()[-1] / run.ssb()[0]).to_series()
        depleted = int((ratio < 0.1).sum())
        assert (f"{depleted} of 21 species ended below" if depleted else "No species ended below") in findings
        assert bool(depleted) == (effort == 3)
        assert ratio.idxmin() in findings
        assert f"was {number(run.catch()[-1].sum())} tonnes" in findings
    assert "arbitrary" in Page(report(start, tmp_path / "r.html")).sections["warnings"]


def test_the_best_procedure_is_chosen_among_the_precautionary(tmp_path, no_figures):
    model = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.5, k=1000))
    rules = {name: {"name": "constant_f", "f": f} for name, f in (("light", 0.1), ("fair", 0.25), ("greedy", 1.5))}
    result = flpy.evaluate(model, flpy.ObservationModel(), rules, years=3, iters=2, seed=1)
    findings = Page(report(result, tmp_path / "r.html")).sections["findings"]
    assert "most is caught by 'fair'" in findings
    assert "Risk is above 5% under 'greedy' (100%)" in findings
    assert "The largest catch of all is that of 'greedy'" in findings


def test_awkward_names_stay_text_and_steer_no_path(flpy_command, starter):
    study = starter("community", ('diet = "diet.csv"', ""), ('effort = "effort.csv"', "effort = 1\nyears = 2"))
    species = pd.read_csv(study.with_name("species.csv")).head(4).assign(species_names=NAMES)
    gears = pd.read_csv(study.with_name("gears.csv")).head(4).assign(catch_species=NAMES, gear_name=NAMES)
    species.to_csv(study.with_name("species.csv"), index=False)
    gears.to_csv(study.with_name("gears.csv"), index=False)
    flpy_command("run", study, "-o", "a/b/out")
    page = Page("a/b/out/report.html")
    assert "b" not in page.tags
    assert all(name in page.sections["chapter-projection"] for name in NAMES)
    assert not list(Path().rglob("*escaped*"))
    assert len(list(Path("a/b/out/figures").glob("*.png"))) == page.tags.count("img") == 5
    for file in Path("a/b/out/tables").iterdir():
        assert not any(cell.startswith("=") for row in csv.reader(file.read_text().splitlines()) for cell in row)
    assert flpy.io.read_table("a/b/out/tables/projection-species.csv")["Species"].tolist() == NAMES


@pytest.mark.parametrize(
    ("results", "path", "expected"),
    [
        ({}, "r.html", "no results"),
        ({"a": pd.DataFrame()}, "r.html", "'a' is a DataFrame"),
        (flpy.ProductionModel(r=1, k=1), "data.csv", "ends in .html"),
        (flpy.ProductionModel(r=1, k=1), "nowhere/r.html", "does not exist"),
    ],
)
def test_a_mistake_writes_nothing(tmp_path, results, path, expected):
    with pytest.raises(flpy.FlpyError, match=expected):
        report(results, tmp_path / path)
    assert not list(tmp_path.iterdir())


def test_row_labels_are_kept_whether_or_not_they_have_a_name():
    assert flat(pd.DataFrame({"x": [1]}, ["msy"])).to_dict("list") == {"Name": ["msy"], "x": [1]}
    assert flat(pd.DataFrame({"x": [1]})).to_dict("list") == {"x": [1]}


def test_rounding_hides_nothing():
    assert [number(x) for x in (1234567, 999.6, 0.012345, 0, 3e-9)] == ["1,230,000", "1,000", "0.0123", "0", "3e-09"]
    assert [percent(x) for x in (0, 1e-5, 0.0504, 0.99999, 1)] == ["0%", "under 0.1%", "5.04%", "over 99.9%", "100%"]
    assert _cells([12345.6, 2000.0, 5000.0, 0.0312, float("nan")], "x", False) == [
        *("12,346", "2,000", "5,000", "0.031", "\N{EN DASH}")
    ]
    assert _cells([0.01003, 0.5, 1.25, 40787.2], "x", False) == ["0.01003", "0.5", "1.25", "40,790"]
    assert _cells([1.0, 0.998], "x", False) == ["1.000", "0.998"]
    assert _cells([16.55, 149.87], "linf", True) == ["16.55", "149.87"]


def test_gears_that_tie_for_the_largest_effect_are_both_named():
    efforts = pd.DataFrame(
        [(a, b, c) for a in (0, 1) for b in (0, 1) for c in (0, 1)], columns=["Otter", "Beam", "Pot"]
    )
    tie, clear = _drivers(efforts, {"risk": efforts @ [2, 1.9, 1], "catch": efforts @ [1, 3, 1]})
    assert tie.startswith("Otter and Beam share the largest effect on risk")
    assert clear == "Beam has the largest effect on catch, whose mean is 1 at an effort of 0 and 4 at an effort of 1."
