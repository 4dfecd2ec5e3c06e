"""Catches and indices are read as the users of other tools keep them."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import flpy
from flpy.io import read_catch_series, read_r
from flpy.io.recognise import recognise
from tests.production.cases import fit, quietly, simulated, with_two_indices

TABLE = simulated().rename(columns={"index": "cpue"}).round(4)
YEAR = TABLE["year"]


def written(path, text):
    path.write_text(text if isinstance(text, str) else text.to_csv(index=False))
    return path


def test_jabbas_three_files(tmp_path):
    table = with_two_indices().round(4)
    errors = table[["year", "survey", "cpue"]].assign(cpue=0.05, survey=0 * table["survey"] + 0.15)
    parts = {"source": table[["year", "catch"]], "index": table.drop(columns="catch")[::-1], "index_se": errors}
    files = {name: written(tmp_path / f"{name}.csv", part) for name, part in parts.items()}
    expected = fit(table, index_se=errors).objective
    assert_allclose(fit(read_catch_series(**files)).objective, expected)
    assert_allclose(fit({"catch": parts["source"], "cpue": parts["index"], "se": errors}).objective, expected)
    with pytest.raises(flpy.FlpyError, match="acoustic"):
        read_catch_series(**files | {"index_se": errors.rename(columns={"survey": "acoustic"})})


def test_cmsys_long_table(tmp_path):
    one = TABLE.set_axis(["yr", "ct", "bt"], axis="columns")
    path = written(tmp_path / "long.csv", pd.concat([one.assign(Stock="cod", ct="lost"), one.assign(Stock="ling")]))
    assert_array_equal(read_catch_series(path, which="Ling"), TABLE)
    for which, message in ((None, "2 stocks here"), ("hake", "hake"), ("cod", "lost")):
        with pytest.raises(flpy.FlpyError, match=message):
            read_catch_series(path, which=which)


def test_a_stock_that_is_spelt_in_two_ways(tmp_path):
    path = written(tmp_path / "long.csv", TABLE.assign(Stock=["Ling."] + ["ling"] * 39))
    with pytest.warns(flpy.FlpyWarning, match="rows of 'Ling.' are left out"):
        assert len(read_catch_series(path, which="ling")) == 39


def test_a_spict_list_with_catches_by_half_year():
    halves = np.arange(1981, 2021, 0.5)
    indices = {"obsI": [TABLE["cpue"][10:], TABLE["cpue"]], "timeI": [YEAR[10:] + 0.25, YEAR + 0.75]}
    inp = {"obsC": np.repeat(TABLE["catch"] / 2, 2), "timeC": halves} | indices
    plain = TABLE.assign(late=TABLE["cpue"][10:])
    assert_allclose(fit(inp).objective, fit(plain, index_timing={"late": 0.25, "cpue": 0.75}).objective)
    with pytest.raises(flpy.FlpyError, match="year 2020"):
        read_catch_series(inp | {"obsC": inp["obsC"][:-1], "timeC": halves[:-1]})


def test_a_spict_list_saved_as_a_table(tmp_path):
    late = {"timeI": (YEAR + 0.5).shift(-10), "obsI": TABLE["cpue"].shift(-10)}
    path = written(tmp_path / "inp.csv", pd.DataFrame({"timeC": YEAR, "obsC": TABLE["catch"], **late}))
    expected = fit(TABLE.assign(cpue=TABLE["cpue"][10:]), index_timing=0.5).objective
    assert_allclose(fit(read_catch_series(path)).objective, expected)


def test_a_file_in_sections(tmp_path):
    years = TABLE.rename(columns={"year": "YEARS"}).to_csv(index=False)
    text = f"Ling,,\n,,\nNYRS,,\n40,,\n,,\n{years},,\nBIOLOGY,,\n20,,"
    assert_frame_equal(read_catch_series(written(tmp_path / "ling.csv", text)), TABLE)
    with pytest.raises(flpy.FlpyError, match="NYRS is 39"):
        read_catch_series(written(tmp_path / "ling.csv", text.replace("\n40,", "\n39,")))


def test_catches_by_fleet():
    share = np.linspace(0.2, 0.7, 40)
    fleets = TABLE.drop(columns="catch").assign(a=share * TABLE["catch"], b=(1 - share) * TABLE["catch"])
    assert_frame_equal(read_catch_series(fleets, catch=["a", "b"]), TABLE)
    assert_frame_equal(read_catch_series(fleets.assign(Total=TABLE["catch"])), TABLE)
    for unclear in (fleets, fleets.assign(Total=9 * TABLE["catch"])):
        with pytest.raises(flpy.FlpyError, match="catch="):
            read_catch_series(unclear)
    for gap, message in ((np.nan, "missing"), (-1, "negative")):
        with pytest.raises(flpy.FlpyError, match=f"{message}.* in year 1990"):
            fit(read_catch_series(fleets.assign(a=fleets["a"].mask(YEAR == 1990, gap)), catch=["a", "b"]))


def test_an_index_beyond_the_catches_is_left_out_with_a_warning():
    with pytest.warns(flpy.FlpyWarning, match="year 2020 are left out"):
        assert_frame_equal(read_catch_series(TABLE[["year", "catch"]][:-1], index=TABLE[["year", "cpue"]]), TABLE[:-1])


# Public files. Each is fitted as found, fitted once the options here settle a question, or refused for a true cause.

AS_FOUND = {"abdat.RData", "pol.sim.rdata", "twoindex.RData"} | {
    f"{stock}.Data.csv"
    for stock in ("Cod.6a", "Cod.7ek", "Cod.Faroe", "Cod.NS", "Had.7bk", "Ple.7a", "Ple.7fg", "Ple.7hk")
}
NAMED_INDEX = dict.fromkeys(
    ("PL4050.csv", "RRP.csv", "RRPfishdata.csv", "dataspm.csv", "plaice.csv", "westroughy.csv"), "cpue"
) | {"dataspm.RData": "cpue", "schaef.RData": "cpue", "ices_assessment_summary.csv": "SSB"}
NAMED_STOCK = {
    "Stocks_Catch_EU_1.csv": ["cod-347d"],
    "iccat.rdata": ["bet", "whm", "swos", "bum"],
    "pol.rda": ["albacore", "lobster", "hake"],
}
TOGETHER = [
    ("CatchSWO_SA.csv", "cpueSWO_SA.csv", "seSWO_SA.csv"),
    ("EBcod catch by Quarter.csv", "SSB from egg production.csv"),
]
REFUSED = {
    "Cod.7a.Data.csv": "'index3' is zero, negative or infinite in year 2014",
    "Had.6b.Data.csv": "'index1' is zero, negative or infinite in years 1998, 2000, 2004, 2010",
    "PL1030.csv": "NYRS is 30, but 31 years follow",
    "Stocks_ID_EU_8.csv": "holds no series",
    "blackisland.RData": "holds catches by year",
    "catch.csv": "has no index",
    "surveys_all.csv": "no one column holds the catch",
}


@pytest.fixture(scope="module")
def files(shared):
    folder = shared / "peer-data" / "real-files"
    entries = json.loads((folder / "manifest.json").read_text())["files"]
    return {
        (folder / entry["file"]).name: (folder / entry["file"], entry.get("without_extra_columns"))
        for entry in entries
        if entry["kind"] in ("series", "r-series")
    }


def by_other_means(path):
    """The rows under the heading of years, by pandas, or the one table of an R file."""
    if path.suffix != ".csv":
        return next(iter(read_r(path).values())).rename(columns=str.lower)
    lines = path.read_text("utf-8-sig", "replace").splitlines()
    first = next(i for i, line in enumerate(lines) if "year" in line.lower() and "," in line and line[0] not in "#")
    rows = [line.split(",") for line in lines[first:]]
    names = [name.strip('" ').lower().replace("years", "year").replace("catches", "catch") for name in rows[0]]
    table = pd.DataFrame([row[: len(names)] for row in rows[1:]], columns=names).drop(columns="", errors="ignore")
    table = table.apply(pd.to_numeric, errors="coerce")
    return table[table["year"].notna().cummin()]


def check_numbers(result, table):
    table = table.set_index("year").reindex(result.series.years)
    assert_allclose(result.series.catch, table["catch"], rtol=1e-12)
    assert_allclose(result.series.indices.T, table[[name.lower() for name in result.series.names]], rtol=1e-12)


def test_every_public_file_has_an_outcome(files):
    groups = [AS_FOUND, NAMED_INDEX, NAMED_STOCK, sum(TOGETHER, ()), REFUSED]
    assert sorted(name for group in groups for name in group) == sorted(files)
    assert list(map(len, groups)) == [11, 9, 3, 5, 7]


@pytest.mark.parametrize("name", sorted(AS_FOUND | set(NAMED_INDEX)))
def test_public_tables(files, name):
    path, known = files[name]
    table = quietly(read_catch_series, path)
    if name in NAMED_INDEX:
        with pytest.raises(flpy.FlpyError, match="indices="):
            fit(table)
    result = fit(table, indices=NAMED_INDEX.get(name))
    if name == "pol.sim.rdata":
        parts = read_r(path)
        assert_array_equal(result.series.catch, parts["catch"]["data"])
        assert_array_equal(result.series.indices[0], parts["index"]["data"])
        return
    check_numbers(result, by_other_means(path))
    if name.endswith(".Data.csv"):
        assert set(result.series.names) == set(table.filter(regex="^index"))
        seen = ~np.isnan(result.series.indices)
        assert_allclose(result.series.timing[seen], table.filter(regex=r"^year\.").to_numpy().T[seen] % 1, atol=1e-9)
    if known:
        untimed = fit(table[["year", "catch", *result.series.names]]).estimates
        assert_allclose(untimed["b_over_bmsy"], known["b_over_bmsy"], atol=0.005)
        assert_allclose(untimed["msy"], known["msy"], rtol=1e-3, atol=0.5)


@pytest.mark.parametrize(("name", "stock"), [(name, stock) for name in NAMED_STOCK for stock in NAMED_STOCK[name]])
def test_public_files_of_many_stocks(files, name, stock):
    path = files[name][0]
    with pytest.raises(flpy.FlpyError, match="which="):
        read_catch_series(path)
    series = fit(quietly(read_catch_series, path, which=stock)).series
    if name.endswith(".csv"):
        rows = pd.read_csv(path, usecols=range(4), encoding="latin-1").query("Stock == @stock")
        catch, indices = rows["ct"].astype(float), rows[["bt"]].astype(float)
    else:
        parts = next(iter(read_r(path).values()))[stock]
        catch = parts["obsC"] if name == "pol.rda" else parts["catch"].iloc[:, 1]
        indices = np.c_[parts["obsI"]] if name == "pol.rda" else parts["cpue"].iloc[:, 1:]
    assert_allclose(series.catch, catch, rtol=1e-12)
    assert_allclose(series.indices.T, np.asarray(indices, float), rtol=1e-12)


def test_public_files_that_go_together(files):
    for name in sum(TOGETHER, ()):
        with pytest.raises(flpy.FlpyError, match=r"has no index|no one column holds the catch"):
            fit(read_catch_series(files[name][0]))
    (catch, cpue, se), (quarters, eggs) = ([files[name][0] for name in names] for names in TOGETHER)
    result = fit(read_catch_series(catch, index=cpue, index_se=se))
    check_numbers(result, by_other_means(catch).merge(by_other_means(cpue)))
    seen = ~np.isnan(result.series.indices)
    assert_allclose(result.series.index_se[seen], pd.read_csv(se).to_numpy()[:, 1:].T[seen])

    table = quietly(read_catch_series, quarters, index=eggs)
    with pytest.raises(flpy.FlpyError, match="'Month' is headed as times"):
        fit(table)
    catches = pd.read_csv(quarters).rename(columns={"Unnamed: 0": "year", "TOT": "catch"})
    check_numbers(fit(table, indices=table.columns[2]), catches.merge(by_other_means(eggs), how="left", on="year"))


@pytest.mark.parametrize("name", REFUSED)
def test_public_files_that_cannot_be_fitted(files, name):
    with pytest.raises(flpy.FlpyError, match=REFUSED[name]):
        fit(read_catch_series(files[name][0]))


def test_public_files_with_catches_are_recognised(files):
    for name in (*AS_FOUND, *NAMED_INDEX, *NAMED_STOCK):
        assert "catch series" in recognise(files[name][0]).tables.values(), name
