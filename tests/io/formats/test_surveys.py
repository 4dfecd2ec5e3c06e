"""Surveys from tuning files, tables and FLR's indices."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from flpy import FlpyError, FlpyWarning
from flpy.io import read_surveys
from flpy.io.formats import flr

TUNING = """Tuning fleets
102
Ægir trawl
2001 2003
1 1 0.5 0.75
1 2
2 10 4
1 -1 0  # no age 1
4 20 NA
Acoustic
2002 2003
1 1 0 0.1
-1 -1
1 700
1 650
"""
BY_AGE = [[5, np.nan, 5], [2, 0, np.nan]]
LONG = "survey,year,age,index,cv,timing\nA,2001,1,5,0.3,0.5\nA,2003,1,6,0.3,0.6\nB,2001,all,9,NA,NA\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "ibts.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_surveys(tmp_path / "ibts.dat", **options)

    return read


def test_a_tuning_file_is_divided_by_its_effort(read):
    trawl, acoustic = read(TUNING).values()
    assert (trawl.name, trawl.ages, trawl.years) == ("Ægir trawl", range(1, 3), range(2001, 2004))
    assert_array_equal(trawl.index, BY_AGE)
    assert (trawl.timing, acoustic.ages, acoustic.index.values.tolist()) == ((0.5, 0.75), None, [700, 650])


@pytest.mark.parametrize(
    "content",
    [
        TUNING.replace("\n", "\r\n"),
        TUNING.replace("\n", "\r"),
        TUNING.replace("NA", "na").replace("102", "101"),
        TUNING.replace("2 10 4", "2,\t10,\t4 2001"),
        *(TUNING.encode(encoding) for encoding in ("utf-16", "utf-8-sig", "cp1252")),
    ],
    ids=range(7),
)
def test_however_a_tuning_file_was_saved(read, content):
    assert read(content) == read(TUNING)


def test_a_row_with_a_value_too_many_is_named(read):
    with pytest.warns(FlpyWarning, match="line 7: the number of values differs"):
        assert_array_equal(read(TUNING.replace("2 10 4", "2 10 4 3"))["Ægir trawl"].index, BY_AGE)


def test_choosing_surveys_and_their_timing(read):
    (survey,) = read(TUNING, which="acoustic", timing={"Acoustic": 0.3}).values()
    assert (survey.name, survey.timing) == ("Acoustic", (0.3, 0.3))


@pytest.mark.parametrize(
    "text",
    [
        "Year,1,2+\n2001,5,2\n2002,NA,0\n2003,5,-1\n",
        "Year,1.0,2.0\n2001,5,2\n2002,NA,0\n2003,5,\n",
        "age;2001;2002;2003\n1;5;;5\n2;2;0;\n",
        "YEAR,AGE,DATA\n2001,1,5\n2001,2,2\n2002,2,0\n2003,1,5\n",
    ],
)
def test_tables_by_age(read, text):
    assert_array_equal(read(text)["ibts"].index, BY_AGE)


def test_a_long_table_of_several_surveys(read):
    a, b = read(LONG).values()
    assert_allclose(a.log_sd, np.sqrt(np.log(1.09)) * np.array([[1, np.nan, 1]]))
    assert (a.timing, b.timing, b.ages, b.log_sd) == ((0.5, 0.6), None, None, None)
    assert read(LONG.replace("A,2003", "a,2003")) == read(LONG)
    with pytest.warns(FlpyWarning, match="rows of 'A.' are read as another survey"):
        read(LONG.replace("A,2003", "A.,2003"))
    assert_array_equal(read_surveys(a.to_frame())["index"].log_sd, a.log_sd)


def test_columns_of_biomass_must_be_named():
    table = pd.DataFrame({"year": [2001, 2002], "spring": [3.0, 4], "hauls": [20, 22]})
    with pytest.raises(FlpyError, match="unclear what the columns 'spring', 'hauls' hold"):
        read_surveys(table)
    assert read_surveys(table, which="spring")["spring"].index.values.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TUNING.removesuffix("1 650\n"), "end after 1 of 2 rows"),
        (TUNING.replace("1 700\n1 650", "2002 700\n2003 650"), "starts with its year"),
        ("Year,1,2\n2001,0.5,0.5\n2002,0.2,0.8\n2003,0.9,0.1\n", "shares by age"),
        (LONG.replace("2003", "2001"), "more than one row for year 2001"),
        (LONG.replace("0.3", "30"), "Give it as a share"),
        (TUNING.replace("2 10 4\n1 -1 0", "2000 2 10 4\n2001 1 -1 0").replace("4 20", "2002 4 20"), "marked 2000"),
        (TUNING.replace("2001 2003", "2001-2003"), "line 4: .* as two numbers"),
        (TUNING.replace("1 700\n1 650", "1\t700\t0.2\n1\t\t0.3"), "line 15: a cell is empty"),
        (TUNING.replace("1 700\n1 650", "2002 1 700\n2003 650"), "line 15: beside its year"),
    ],
    ids=range(9),
)
def test_a_defect_is_named(read, text, message):
    with pytest.raises(FlpyError, match=message):
        read(text)


def flindex(values, ages, kind, **limits):
    labels = {"age": ages, "year": ["2001", "2002"]} | dict.fromkeys((*flr.PARTS, "iter"), ["1"])  # noqa: RUF024
    index = flr.Quant(np.reshape(values, (len(ages), 2, 1, 1, 1, 1)), labels, "NA")
    slots = {"index": index, "index.var": index._replace(values=np.full_like(index.values, 0.04)), "type": [kind]}
    return SimpleNamespace(**slots, range=xr.DataArray(list(limits.values()), {"dim_0": list(limits)}))


def test_flrs_indices(read, monkeypatch):
    indices = {
        "trawl": flindex([1.0, 2, 3, -1], ["1", "2"], "number", plusgroup=2, startf=0.1, endf=0.2),
        "cpue": flindex([8.0, 9], ["all"], "biomass", min=2, max=5),
    }
    monkeypatch.setattr(flr, "objects_of", lambda _: {"indices": indices})
    trawl, cpue = read(b"RDX3\n", variance="log").values()
    assert_array_equal(trawl.index, [[1, 2], [3, np.nan]])
    assert (trawl.plus_group, trawl.timing, cpue.ages, cpue.biomass_ages) == (True, (0.1, 0.2), None, (2, 5))
    assert_allclose(cpue.log_sd, 0.2)
    assert_allclose(read(b"RDX3\n", variance="natural")["cpue"].log_sd, np.sqrt(np.log1p(0.04 / np.array([64, 81]))))
    with pytest.warns(FlpyWarning, match="index.var is left out"):
        assert read(b"RDX3\n")["cpue"].log_sd is None


def test_an_flindex_that_skips_years(read, monkeypatch):
    index = flindex([8.0, 9], ["all"], "biomass")
    index.index.labels["year"] = ["2001", "2003"]
    monkeypatch.setattr(flr, "objects_of", lambda _: {"cpue": index})
    assert_array_equal(read(b"RDX3\n", variance="log")["cpue"].index, [8, np.nan, 9])


def test_flrs_data_frame_of_an_index(read):
    rows = [f"{slot},{age},2001,unique,all,unique,1,{x}" for slot, x in (("index", 5), ("effort", 1)) for age in "12"]
    assert_array_equal(read("\n".join(["slot,age,year,unit,season,area,iter,data", *rows]))["ibts"].index, [[5], [5]])


def test_a_timing_of_minus_one_is_unknown(read):
    assert read(TUNING.replace("0 0.1", "-1 -1"))["Acoustic"].timing is None


def test_a_long_table_with_a_plus_group(read):
    survey = read("year,age,index\n2001,1,5\n2001,2,4\n2001,3+,3\n")["ibts"]
    assert (survey.index.values.ravel().tolist(), survey.plus_group) == ([5, 4, 3], True)


def test_a_table_with_a_row_an_age(read):
    survey = read("Age,2001,2002\n1,5,6\n2,4,2\n3+,3,1\n")["ibts"]
    assert (survey.index.values.tolist(), survey.plus_group) == ([[5, 6], [4, 2], [3, 1]], True)
