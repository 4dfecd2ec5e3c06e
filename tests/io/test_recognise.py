import numpy as np
import pandas as pd
import pytest
import rdata

from flpy import FlpyError, Stock, Survey
from flpy.io import read_catch_series, read_sam_stock, read_surveys, write_flr_table, write_lowestoft
from flpy.io.recognise import Contents, read_stock, recognise
from tests.assessment.cases import HERE

STOCK = Stock(
    name="Cod",
    ages=range(1, 4),
    years=range(2001, 2005),
    fbar_ages=(2, 3),
    n=np.arange(1.0, 13).reshape(3, 4),
    f=0.3,
    m=0.2,
    maturity=[0, 0.5, 1],
    stock_weight=[1, 2, 3],
)


def test_a_stock_is_found_by_content_in_each_form(tmp_path):
    write_flr_table(STOCK, tmp_path / "long.dat")
    STOCK.save(tmp_path / "saved.dat")
    index = write_lowestoft(STOCK, tmp_path / "vpa")
    for path, expected in {
        tmp_path / "long.dat": Contents("table", ("long",)),
        tmp_path / "saved.dat": Contents("flpy", ("Cod",), saved="Stock"),
        index: Contents("lowestoft", ("Cod",)),
        index.parent: Contents("lowestoft", ("Cod",)),
    }.items():
        assert recognise(path) == expected
        stock = read_stock(path, years=range(2002, 2004), fbar_ages=(2, 3))
        assert stock.ssb().values.tolist() == STOCK.ssb().values[1:3].tolist()
        with pytest.raises(FlpyError, match="leave out which"):
            read_stock(path, which="Cod")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("Year;Catch;CPUE\n2001;10;1\n", "catch series"),
        ("Year;Total catch (t);CPUE\n2001;10;1\n", "catch series"),
        ("Ling,,\nNYRS,,\n2,,\nYEARS,catch,cpue\n2001,5,1\n2002,6,2\nBIOLOGY,,\n20,,\n", "catch series"),
        ("Stock,yr,ct,bt,\ncod,2001,5,1,\ncod,2002,6,2,see report\n", "catch series"),
        ("species,w_inf,k_vb\nCod,9000,0.2\n", "mizer species"),
        ("species,gear,sel_func,l25,l50\nCod,Otter,sigmoid_length,20,25\n", "mizer gears"),
        ("species_names,Linf,k\nCod,90,0.2\n", "species"),
        ("gear_name,catch_species\nOtter,Cod\n", "gears"),
        (",Cod,Dab\nDab,0,0\nCod,1,1\n", "diet"),
        ("name,Cod,Dab\nDab,0,NA\nCod,0.5,1\n", "diet"),
        (",Cod,Dab\nDab,0,12\nCod,12,0\n", "unknown"),
        (",Cod,Dab\nCod,1,-0.4\nDab,-0.4,1\n", "unknown"),
        ("Year,Otter\n2001,1\n", "by year"),
        ("haul,depth\n7,40\n", "unknown"),
    ],
)
def test_the_kind_of_a_table(tmp_path, text, kind):
    (tmp_path / "x.csv").write_text(text)
    assert recognise(tmp_path / "x.csv") == Contents("table", tables={"x": kind})


def test_surveys_and_the_tables_of_a_workspace(tmp_path):
    (tmp_path / "ibts.csv").write_text("Year,1,2+\n2001,5,3\n2002,6,2\n")
    (tmp_path / "catage.csv").write_text("Year,1,2+\n2001,5,3\n2002,6,2\n")
    (tmp_path / "fleet.txt").write_text("Tuning\n101\nIBTS\n2001 2001\n1 1 0 0.25\n1 2\n1 5 3\n")
    Survey({2001: 1.0}, name="Acoustic").save(tmp_path / "s.nc")
    rdata.write_rda(tmp_path / "w.rda", {"x": np.ones(2), "hake": pd.DataFrame({"year": [2001.0], "catch": [3.0]})})
    assert recognise(tmp_path / "ibts.csv").surveys == ("ibts",)
    assert recognise(tmp_path / "catage.csv").surveys == ()
    assert recognise(tmp_path).form == "taf"
    assert recognise(tmp_path / "fleet.txt") == Contents("tuning", surveys=("IBTS",))
    assert recognise(tmp_path / "s.nc") == Contents("flpy", surveys=("Acoustic",), saved="Survey")
    assert recognise(tmp_path / "w.rda") == Contents("r", tables={"hake": "catch series"})
    for name, message in {"fleet.txt": "holds no stock", "s.nc": "a Survey, not a Stock"}.items():
        with pytest.raises(FlpyError, match=message):
            read_stock(tmp_path / name)


def test_each_catch_series_of_a_workspace_is_read_under_its_name(tmp_path):
    catch, index = (pd.DataFrame({"year": [2001.0, 2002], name: [3.0, 4]}) for name in ("catch", "cpue"))
    rdata.write_rda(tmp_path / "two.rda", {"sea": {name: {"catch": catch, "cpue": index} for name in ("cod", "dab")}})
    rdata.write_rda(tmp_path / "one.rda", {"catch": catch, "index": index})
    for file, names in {"two.rda": ["sea$cod", "sea$dab"], "one.rda": ["one"]}.items():
        assert [name for name, kind in recognise(tmp_path / file).tables.items() if kind == "catch series"] == names
        for name in names:
            assert read_catch_series(tmp_path / file, which=name)["cpue"].tolist() == [3, 4]


def test_a_saved_fit_of_sam_gives_its_stock_and_surveys():
    path, given = HERE / "synthetic/fit.rds", read_surveys(HERE / "synthetic")
    assert recognise(path) == Contents("r", ("fit",), tuple(given), is_sam_fit=True)
    whole = read_sam_stock(path)
    assert read_stock(path, which="fit") == whole
    years = whole.years[2:5]
    assert read_stock(path, years=years, fbar_ages=(2, 3)) == whole.window(years[0], years[-1]).evolve(fbar_ages=(2, 3))
    for name, survey in read_surveys(path).items():
        fitted = given[name].index.where(lambda x: x > 0)  # SAM keeps logarithms, so a zero has become a gap
        np.testing.assert_allclose(survey.index, fitted, rtol=1e-12)
        assert np.mean(survey.timing) == pytest.approx(np.mean(given[name].timing))


def test_what_is_not_a_whole_input_is_named(tmp_path):
    with pytest.raises(FlpyError, match="this folder has neither"):
        recognise(tmp_path)
    write_lowestoft(STOCK, tmp_path)
    with pytest.raises(FlpyError, match="one of a stock's Lowestoft files"):
        recognise(tmp_path / "stock-WEST.txt")
