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


def with_catches(folder, rows, ages="1 3"):
    for name in ("cw", "lf", "sw"):
        (folder / f"{name}.dat").write_text("All alike\n1 2\n2001 2003\n1 3\n3\n1\n")
    (folder / "CN.DAT").write_text(f"Catch in tens of thousands\n1 2\n2001 2003\n{ages}\n1\n{rows}\n")
    return read_lowestoft(folder, fbar_ages=(1, 2))


@pytest.mark.parametrize(
    "rows",
    [
        "2003 12 22 32\n2001 10 20 30\n2002 11 21 31",
        "12 22 32 2003\n11 21 31 2002\n10 20 30 2001",
        "1 2 3\n10 20 30\n11 21 31\n12 22 32",
        "Year,1,2,3+\n2001,10,20,30,,\n2002,11,21,31,,\n2003,12,22,32,,",
    ],
)
def test_years_and_ages_beside_the_values_are_labels(sam, rows):
    stock = with_catches(sam, rows, "1 3+")
    assert_array_equal(stock.catch_n[:, :, 0], [[10, 11, 12], [20, 21, 22], [30, 31, 32]])
    assert stock.units["numbers"] == "unknown units"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2001 10 20\n2002 11 21\n2003 12 22", "starts with its year"),
        ("10 20 2001\n11 21 2002\n12 22 2003", "ends with its year"),
        ("2001 10 20 30\n2003 11 21 31\n2004 12 22 32", "line 7: this row is marked 2003"),
        ("10,,30,40\n11,,31,41\n12,,32,42", "a cell is empty"),
    ],
)
def test_no_value_moves_to_another_age_or_year(sam, rows, message):
    with pytest.raises(flpy.FlpyError, match=message):
        with_catches(sam, rows)


def test_a_weight_that_no_file_gives_is_unknown(taf):
    data = taf / "data"
    (data / "wcatch.csv").rename(data / "weights.csv")
    with pytest.warns(flpy.FlpyWarning, match="unknown.*catch.wt"):
        assert read_taf(taf).catch(skip_unknown=False).isnull().all()
    (data / "weights.csv").rename(data / "wlandings.csv")
    (pd.read_csv(data / "catage.csv", index_col=0) / 4).to_csv(data / "datage.csv")
    with pytest.warns(flpy.FlpyWarning, match="unknown.*discards.wt"):
        stock = read_taf(taf)
    assert stock.catch().isnull().all()
    assert_allclose(stock.landings(), 0.75 * STOCK.catch())
    (data / "wlandings.csv").rename(data / "Catch_wt.csv")
    assert_allclose(read_taf(taf).catch(), STOCK.catch())


@pytest.mark.parametrize("layout", ["long", "ages down", "one row", "one column"])
def test_other_layouts_of_a_taf_table(taf, layout):
    path = taf / "data/wstock.csv"
    table = pd.read_csv(path, index_col=0).rename_axis(columns="Age")
    layouts = {
        "long": table.stack().rename("kg").reset_index()[::-1],
        "ages down": table.T[::-1].reset_index(),
        "one row": table[:1].rename(columns={"6+": "6"}),
        "one column": table.iloc[0].rename("kg").reset_index(),
    }
    layouts[layout].to_csv(path, index=False)
    assert_allclose(read_taf(taf).stock_weight, STOCK.stock_weight)


def test_a_plus_group_among_the_ages_is_refused(taf):
    path = taf / "data/catage.csv"
    path.write_text(path.read_text().replace(",5,6+", ",5+,6", 1))
    with pytest.raises(flpy.FlpyError, match="older ages follow it"):
        read_taf(taf)


def test_a_summary_that_cannot_be_read_does_not_stop_the_stock(taf):
    path = taf / "output/summary.csv"
    path.write_text(path.read_text() + "Mean,1,1\n")
    with pytest.warns(flpy.FlpyWarning, match="not compared with its summary"):
        assert_allclose(read_taf(taf, fbar_ages=(2, 4)).ssb(), STOCK.ssb())


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ("10\t\t30\t40\n11\t21\t\t41\n\t22\t32\t42", 6),
        ("10\t20\t30\t\n11\t\t31\t41\n12\t22\t32\t", 7),
        ("10\t20\t30\t40\n\t21\t31\t41\n12\t22\t32\t42", 7),
        ("10\t\t30\t40\t50\n11\t\t31\t41\t51\n12\t\t32\t42\t52", 6),
        ("10\t20\t30\t2001\n11\t\t31\t2002\n12\t22\t32\t2003", 7),
        ("2001\t10\t20\t\t40\n2002\t11\t\t31\t41\n2003\t12\t22\t\t42", 6),
        ("2001,10,20,,40\n2002,11,21,,41\n2003,12,22,,42", 6),
        ('10,"",30,40\n11,"",31,41\n12,"",32,42', 6),
        ("10\t\t30\n\t21\t\n12\t22\t32\n13\t23\t33", 6),
    ],
)
def test_an_empty_cell_moves_no_value_into_its_place(sam, rows, line):
    with pytest.raises(flpy.FlpyError, match=f"line {line}: a cell is empty"):
        with_catches(sam, rows)


@pytest.mark.parametrize("rows", ["10 20 30 2001\n11 31 2002\n12 22 32 2003", "10 20 30 2001\n11 31 2002\n12 22 32"])
def test_a_year_does_not_fill_a_short_row(sam, rows):
    with pytest.raises(flpy.FlpyError, match="line 7: beside its year, this row has 2 values"):
        with_catches(sam, rows)


@pytest.mark.parametrize(
    "rows",
    [
        "10\t\t20\t\t30\n11\t\t21\t\t31\n12\t\t22\t\t32",
        "\t10\t20\t30\t\t\n\t11\t21\t31\t\t\n\t12\t22\t32\t\t",
        "10\t20\t30\n\t11\t21\t31\n12\t\t22\t  32",
        "10\t20\t30\t\t2001\n11\t21\t31\t\t2002\n12\t22\t32\t\ta remark",
        "10\t\t20\n30\n11\t\t21\n31\n12\t\t22\n32",
    ],
)
def test_tabs_that_only_space_the_values(sam, rows):
    assert_array_equal(with_catches(sam, rows).catch_n[:, :, 0], [[10, 11, 12], [20, 21, 22], [30, 31, 32]])


def test_an_empty_column_that_may_be_a_spacer_is_named(sam):
    with pytest.warns(flpy.FlpyWarning, match="line 6: .*two tabs in a row"):
        stock = with_catches(sam, "10\t\t20\t30\n11\t\t21\t31\n12\t\t22\t32")
    assert_array_equal(stock.catch_n[:, 0, 0], [10, 20, 30])
