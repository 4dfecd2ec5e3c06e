"""From a study file to advice."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.core.errors import collected
from tests.cli.pages import Page
from tests.cli.test_real_stocks import NO_DIAGNOSTICS, assessed

pytestmark = pytest.mark.usefixtures("no_figures")
HEAD = 'format = 1\nkind = "advice"\nseed = 1\n'
PUBLISHED = "[reference_points]\nfmsy = 0.2\nmsy_btrigger = 200000\nblim = 65000\n"


@pytest.fixture(scope="module")
def fit():
    return flpy.fit_catch_at_age(*flpy.datasets.invented_stock())


def test_the_starter_gives_the_advice_of_the_library_in_the_order_of_a_sheet(flpy_command, starter, fit):
    study = starter("advice", ('blim = "bloss"', 'blim = "bloss"\nreplicates = 100'), more=NO_DIAGNOSTICS)
    said = flpy_command("run", study, "-o", "out").out
    with collected():
        points = flpy.ices_reference_points(fit, blim="bloss", replicates=100, seed=1)
    options = flpy.catch_options(fit, points, last_data_year=2024, recruit_years=10, tac=55000, seed=1)
    assert flpy.load("out/saved/advice.nc").advised_catch == pytest.approx(options.advised_catch)
    np.testing.assert_allclose(pd.read_csv("out/tables/advice-options.csv")["catch"], options.to_frame()["catch"])
    page, sentence = Page("out/report.html"), f"no more than {options.advised_catch:,.0f} tonnes."
    assert sentence in page.sections["opening"] and sentence in said
    text = page.sections["chapter-advice"]
    places = [text.index(words) for words in ("Stock status", "Figure 1", "forecast assumes", "Catch options for")]
    assert places == sorted(places)
    assert "not advice from ICES" in text
    assert list(page.sections).index("chapter-advice") < list(page.sections).index("findings")


def test_status_is_held_against_each_point(flpy_command):
    stock = assessed()
    stock.save("stock.nc")
    ssb = stock.ssb().values[-3:, 0]
    points = f"[reference_points]\nfmsy = 0.2\nflim = 0.9\nblim = {ssb.min() / 2}\nmsy_btrigger = {ssb.max() * 2}\n"
    Path("study.toml").write_text(f'{HEAD}stock.file = "stock.nc"\n{points}')
    said = flpy_command("run", ".", "-o", "out").out
    assert "Mean F in 2014 was 0.50, which is above FMSY, and below Flim." in said
    assert "which is below MSY Btrigger, and above Blim." in said
    text = " ".join(Page("out/report.html").sections["chapter-advice"].split())
    assert "against FMSY 0.20 above above above against Flim 0.90 below below below SSB" in text
    assert " below below below below against Blim" in text
    np.testing.assert_allclose(pd.read_csv("out/tables/advice-status.csv")["ssb"][:3], ssb)


def test_the_stock_of_an_unreliable_fit_gives_no_advice(flpy_command):
    assessed().evolve(assessment_flags=["not_converged"]).save("stock.nc")
    Path("study.toml").write_text(f'{HEAD}stock.file = "stock.nc"\n{PUBLISHED}')
    said = flpy_command("run", ".", "-o", "out")
    assert "No advice is given" in said.out + said.err
    assert not Path("out/saved/advice.nc").exists()


def test_a_saved_fit_brings_its_uncertainty(flpy_command, fit):
    fit.save("fit.nc")
    study = f'{HEAD}stock.file = "fit.nc"\nadvice = {{ draws = 50, recruits = {{ 2026 = 9e4 }} }}\n'
    Path("study.toml").write_text(study + PUBLISHED)
    flpy_command("run", ".", "-o", "out")
    options = flpy.load("out/saved/advice.nc")
    assert "risk" in options.to_frame() and options.summary().loc[2026, "recruits"] == 9e4
    Path("study.toml").write_text(study + "stock.m = 0.3\n" + PUBLISHED)
    assert "stock.m: the file holds a finished fit" in flpy_command("check", ".", status=1).err


@pytest.mark.parametrize("overruled", [False, True])
def test_an_unreliable_fit_gives_no_advice_unless_overruled(flpy_command, starter, overruled):
    edits = [('blim = "bloss"', "blim = 65000\nfmsy = 0.2\nmsy_btrigger = 2e5")]
    edits += [("# allow_unreliable", "allow_unreliable")] * overruled
    study = starter("advice", *edits, more=NO_DIAGNOSTICS)
    catches = pd.read_csv(study.with_name("catage.csv"), index_col=0)
    catches.loc[2024] = 0  # the model cannot tell a closure from a gap, and flags that
    catches.to_csv(study.with_name("catage.csv"))
    flpy_command("run", study, "-o", "out")
    assert not flpy.load("out/saved/fit.nc").reliable
    opening = Page("out/report.html").sections["opening"]
    assert Path("out/saved/advice.nc").exists() == overruled == ("no more than" in opening)
    assert ("NOT RELIABLE" if overruled else "No advice is given") in opening


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ("", "the key blim is missing"),
        ('blim = "bloss"\nfmsy = 0.2\nmsy_btrigger = 5', "blim"),
        ("blim = 1\nfmsy = 0.2\nmsy_btrigger = 5\nreplicates = 9", "reference_points.replicates"),
        ("blim = 1\nbpa = 2", "needs fmsy"),
    ],
)
def test_check_finds_a_mistake_in_the_points(flpy_command, starter, points, expected):
    assert expected in flpy_command("check", starter("advice", ('blim = "bloss"', points)), status=1).err


def test_the_data_limited_starter_gives_the_rule_s_advice(flpy_command, starter):
    flpy_command("run", starter("data_limited"), "-o", "out")
    lengths, table = flpy.datasets.invented_lengths(), pd.read_csv("study/series.csv")
    advice = flpy.advise("rfb", table, lengths=lengths, previous=1200, linf=60, k=0.15)
    page = Page("out/report.html")
    assert advice.sentence in page.sections["opening"]
    assert {"chapter-length-indicators", "chapter-lbspr"} <= set(page.sections)
    expected = flpy.fit_lbspr(lengths, linf=60, m_over_k=1.5, l50=32, l95=38).to_frame()["spr"]
    np.testing.assert_allclose(pd.read_csv("out/tables/lbspr-estimates.csv")["spr"], expected)


def test_a_rule_that_fails_gives_no_advice(flpy_command, starter):
    study = starter("data_limited", ('name = "rfb"', 'name = "two_over_three"'))
    study.with_name("series.csv").write_text("year,catch,survey\n" + "".join(f"{2017 + i},9,0\n" for i in range(7)))
    assert "No advice is given, because the rule failed" in flpy_command("run", study, "-o", "out").out
    assert not Path("out/saved/advice.nc").exists()


def test_a_mistake_in_the_life_history_is_found_there(flpy_command, starter):
    assert (
        "life_history.linf" in flpy_command("check", starter("data_limited", ("linf = 60", "linf = -6")), status=1).err
    )


def test_init_beside_an_assessed_stock_advises_on_that_stock(flpy_command):
    Path("mine").mkdir()
    assessed().save("mine/whiting 2015.nc")
    flpy_command("init", "advice", "mine")
    assert {path.name for path in Path("mine").iterdir()} == {"whiting 2015.nc", "study.toml"}
    study = Path("mine/study.toml")
    study.write_text(study.read_text().replace('blim = "bloss"', PUBLISHED.partition("\n")[2]))
    flpy_command("run", "mine", "-o", "out")
    assert flpy.load("out/saved/advice.nc").advice_year == assessed().years[-1] + 2

    study.unlink()
    assessed().save("mine/another.nc")
    flpy_command("init", "advice", "mine")
    assert "the key file is missing" in flpy_command("check", "mine", status=1).err


def test_init_adds_no_invented_tables_to_a_folder_of_real_ones(flpy_command):
    Path("taf/data").mkdir(parents=True)
    Path("taf/data/catage.csv").write_text("Year,1,2\n2020,5,6\n2021,7,8\n")
    flpy_command("init", "advice", "taf")
    assert {path.name for path in Path("taf").iterdir()} == {"data", "study.toml"}

    Path("poor").mkdir()
    pd.DataFrame({"year": range(2018, 2025), "catch": 50, "cpue": 3.0}).to_csv("poor/ling.csv", index=False)
    flpy.datasets.invented_lengths().to_csv("poor/sizes.csv")
    flpy_command("init", "data_limited", "poor")
    study = tomllib.loads(Path("poor/study.toml").read_text())
    assert (study["data"], study["lengths"]["file"], study["life_history"]) == ({"file": "ling.csv"}, "sizes.csv", {})


def test_a_life_history_that_the_rule_does_not_read_is_pointed_out(flpy_command, starter):
    said = flpy_command("run", starter("data_limited", ("m_over_k = 1.5", "m_over_k = 1.2")), "-o", "out")
    assert "The rule does not use m_over_k = 1.2" in said.out + said.err
