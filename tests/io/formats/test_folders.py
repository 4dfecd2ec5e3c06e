"""Stocks from the folders of SAM and of ICES' TAF."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import flpy
from flpy.core.errors import topic_of
from flpy.io import read_lowestoft, read_surveys, read_taf

pytestmark = pytest.mark.filterwarnings("ignore:.*some values are unknown:flpy.FlpyWarning")

SAM = {
    "CN.DAT": "Catch (thousands)\n1 2\n2001 2002\n1 2\n1\n10 20\n-1 -1\n",
    "cw.dat": "Weight\n1 2\n2001 2002\n1 2\n2\n1 3\n",
    "lf.dat": "Landed\n1 2\n2001 2002\n1 2\n2\n0.5 1\n",
    "sw.dat": "Weight\n1 2\n2001 2003\n1 2\n1\n1 2\n1 2 # a guess\n1 2.5\n",
    **dict.fromkeys(("nm.dat", "mo.dat", "pf.dat", "pm.dat"), "All alike\n1 2\n2001 2003\n1 2\n3\n0.2\n"),
    "notes.txt": "not data",
}
FISH = flpy.LifeHistory(linf=60, k=0.25, steepness=0.8, natural_mortality=0.2)
STOCK = (
    FISH.equilibrium(ages=range(1, 7), fbar_ages=(2, 4), spawning_time=0.25)
    .stock(f=0.1, years=1, first_year=2001)
    .project(f=np.linspace(0.2, 0.6, 7))
)
TAF = {
    "output/natage": "n",
    "output/fatage": "f",
    "data/catage": "catch_n",
    "data/wcatch": "catch_weight",
    "data/wstock": "stock_weight",
    "data/maturity": "maturity",
    "data/natmort": "m",
    "data/propf": "f_before_spawning",
    "data/propm": "m_before_spawning",
    "data/survey_spring": "n",
}


@pytest.fixture
def sam(tmp_path):
    for name, text in SAM.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.fixture
def taf(tmp_path):
    for name, field in TAF.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        table = getattr(STOCK, field)[:, :, 0].to_pandas().T.rename(columns={6: "6+"})
        table.to_csv(tmp_path / f"{name}.csv", index_label="Year")
    summary = pd.DataFrame({"Year": STOCK.years, "SSB": STOCK.ssb()[:, 0], "Fbar": STOCK.fbar()[:, 0]})
    summary.to_csv(tmp_path / "output/summary.csv", index=False)
    return tmp_path


def test_the_names_of_sams_files_decide(sam):
    stock = read_lowestoft(sam, fbar_ages=(1, 2))
    assert_array_equal(stock.catch_n[:, :, 0], [[10, np.nan, np.nan], [20, np.nan, np.nan]])
    assert_array_equal(stock.discards_n[:, 0, 0], [5, 0])
    assert_array_equal(stock.stock_weight[1, :, 0], [2, 2, 2.5])
    assert (stock.n, stock.units["numbers"]) == (None, "thousands")


def test_the_warning_of_mean_f_has_its_topic(sam):
    with pytest.warns(flpy.FlpyWarning) as caught:
        read_lowestoft(sam)
    assert [topic_of(x.message) for x in caught if "ages of mean F" in str(x.message)] == ["fbar_ages"]


def test_code_in_sams_files_is_refused(sam):
    (sam / "cw.dat").write_text(SAM["cw.dat"] + "#' @weight <- 2\n")
    with pytest.raises(flpy.FlpyError, match=r"line 7: SAM runs.*never runs code"):
        read_lowestoft(sam)


def test_taf_tables_give_the_stock_and_its_ages_of_mean_f(taf):
    stock = read_taf(taf)
    assert stock.fbar_ages == (2, 4)
    for total in ("ssb", "catch", "fbar"):
        assert_allclose(getattr(stock, total)(), getattr(STOCK, total)(), rtol=1e-12)
    (taf / "data/surveytime.csv").write_text("survey_spring\n0.1\n0.2\n")
    survey = read_surveys(taf)["survey_spring"]
    assert (survey.timing, survey.plus_group) == ((0.1, 0.2), True)


def test_what_taf_leaves_out_is_worked_out_and_said(taf):
    for name in ("natmort", "propf", "propm"):
        (taf / f"data/{name}.csv").unlink()
    with pytest.warns(flpy.FlpyWarning, match=r"F plus 0\.2 a year|taken as 0\.25") as caught:
        assert_allclose(read_taf(taf).ssb(), STOCK.ssb(), rtol=1e-9)
    assert len(caught) == 2


def test_a_stock_that_differs_from_its_summary_is_reported(taf):
    with pytest.warns(flpy.FlpyWarning, match="differs from the assessment's own summary: SSB"):
        read_taf(taf, maturity=1.0)


def test_an_assessment_that_has_not_been_run(tmp_path):
    with pytest.raises(flpy.FlpyError, match="run it in R first"):
        read_taf(tmp_path)
