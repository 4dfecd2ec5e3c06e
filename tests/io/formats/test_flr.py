import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr

from flpy import FlpyWarning
from flpy.core.errors import FileError, InvalidValueError, MissingFileError, UnknownNameError
from flpy.io import read_flr_table, read_flstock, read_lowestoft, read_table, write_flr_table, write_lowestoft
from flpy.io.formats import flr
from flpy.io.formats.slots import FIELDS, slots_of
from flpy.stock import Stock

UNRECORDED = {"fbar_ages": (2, 3), "name": "Églefin 4"}
UNKNOWN = {"numbers": "unknown", "weight": "unknown"}


def made_up(iters=1):
    rng = np.random.default_rng(1)
    values = {field: rng.uniform(0.1, 0.9, (3, 4, 1)) for field in FIELDS.values()}
    values["n"] = rng.uniform(1e3, 1e6, (3, 4, iters))
    units = {"numbers": "thousands", "weight": "kg"}
    return Stock(ages=range(1, 4), years=range(2001, 2005), units=units, **UNRECORDED, **values)


STOCK = made_up()


def as_flstock(stock, plusgroup=3, **changes):
    """What the parser makes of an FLStock. rdata cannot write one, so only the tests with R or its files read one."""
    slots = {}
    for name, slot in slots_of("test", stock).items():
        labels = {"age": slot.ages or ["all"], "year": slot.years, "unit": ["unique"], "season": ["all"]}
        labels |= {"area": ["unique"], "iter": range(1, stock.iters + 1)}
        labels = {dim: np.array(along).astype(str) for dim, along in labels.items()}
        slots[name] = flr.Quant(slot.values[:, :, None, None, None], labels, slot.units)
    limits = xr.DataArray([plusgroup, 2.0, 3.0], {"dim_0": ["plusgroup", "minfbar", "maxfbar"]})
    return SimpleNamespace(**slots | changes, range=limits, name=np.array([stock.name]))


@pytest.fixture
def workspace(monkeypatch):
    objects = {}
    monkeypatch.setattr(flr, "objects_of", lambda path: objects)
    return objects


@pytest.fixture
def table(tmp_path):
    write_flr_table(STOCK, tmp_path / "stock.csv")
    return read_table(tmp_path / "stock.csv")


def test_an_flstock_is_found_in_a_workspace(workspace):
    workspace |= {"x": 1.0, "runs": {"base": as_flstock(made_up(3))}}
    assert read_flstock("w.RData") == made_up(3)
    workspace["other"] = as_flstock(STOCK, plusgroup=np.nan)
    with pytest.raises(InvalidValueError, match=r"'runs\$base', 'other'; choose one"):
        read_flstock("w.RData")
    assert read_flstock("w.RData", which="other", m=0.2) == STOCK.evolve(m=0.2, plus_group=False)


def test_an_flstock_that_is_not_a_flpy_stock(workspace):
    m = as_flstock(STOCK).m
    by_length = m._replace(labels={dim.replace("age", "len"): along for dim, along in m.labels.items()})
    workspace["s"] = as_flstock(STOCK, m=by_length)
    with pytest.raises(InvalidValueError, match="m is by len"):
        read_flstock("w.RData")


def test_a_gap_in_an_flstock_stays_unknown(workspace):
    m = as_flstock(STOCK).m
    values = m.values.copy()
    values[:, -1] = np.nan
    workspace["s"] = as_flstock(STOCK, m=m._replace(values=values))
    with pytest.warns(FlpyWarning, match="not taken as 0: m in 2004"):
        assert read_flstock("w.RData").m.sel(year=2004).isnull().all()
    assert read_flstock("w.RData", years=range(2001, 2004)) == STOCK.window(2001, 2003)


def test_a_file_without_an_flstock(tmp_path):
    rdata.write_rda(tmp_path / "w.RData", {"x": np.ones(2)})
    with pytest.raises(FileError, match="no FLStock here, only 'x'"):
        read_flstock(tmp_path / "w.RData")


@pytest.mark.parametrize("iters", [1, 12])
def test_the_long_table_reads_back_equal(tmp_path, iters):
    stock = made_up(iters).evolve(units={"numbers": "millions", "weight": "g"})
    write_flr_table(stock, tmp_path / "stock.csv")
    assert "'" not in (tmp_path / "stock.csv").read_text()
    assert read_flr_table(tmp_path / "stock.csv", **UNRECORDED) == stock


def test_the_long_table_in_any_order_and_without_its_spare_columns(table):
    shuffled = table.sample(frac=1, random_state=1)[["data", "year", "age", "slot"]].rename(columns=str.upper)
    assert read_flr_table(shuffled, **UNRECORDED) == STOCK.evolve(units=UNKNOWN)


def test_what_the_long_table_does_not_record_is_said(table):
    with pytest.warns(FlpyWarning, match="ages of mean F are not recorded, so all of 1 to 3"):
        assert read_flr_table(table).fbar_ages == (1, 3)
    with pytest.raises(UnknownNameError, match="Did you mean 'fbar_ages'"):
        read_flr_table(table, fbar_age=(2, 3))


def changed(table, slot, **columns):
    return pd.concat([table[table.slot != slot], table[table.slot == slot].assign(**columns)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: pd.concat([t, t[t.slot == "m"].head(1)]), "m has more than one row for age 1, year 2001"),
        (lambda t: t[(t.slot != "m") | (t.age != "3")], "has ages 1 to 3, but m has 1 to 2"),
        (lambda t: t[t.year != 2002], "no gaps"),
        (lambda t: t.replace({"slot": {"mat": "matt"}}), "unknown slot 'matt'. Did you mean 'mat'"),
        (lambda t: changed(t, "m", age="1.5"), "m has the age '1.5'"),
        (lambda t: changed(t, "harvest", units="hr"), "harvest is a harvest rate"),
        (lambda t: changed(t, "stock.n", units="1e6"), "'thousands', but stock.n is in 'millions'"),
        (lambda t: changed(t, "mat", data=2.0), "maturity"),
    ],
)
def test_a_faulty_long_table(table, change, message):
    with pytest.raises(ValueError, match=message):
        read_flr_table(change(table), **UNRECORDED)


def test_rows_that_the_long_table_lacks_are_unknown(table):
    with pytest.warns(FlpyWarning, match="mat in 2002"):
        stock = read_flr_table(table.drop(table.index[table.slot == "mat"][4]), **UNRECORDED)
    assert stock.maturity.isnull().sum() == 1
    with pytest.warns(FlpyWarning, match=r"no values for 'm\.spwn'.*pass m_before_spawning"):
        assert read_flr_table(table[table.slot != "m.spwn"], **UNRECORDED).m_before_spawning.isnull().all()


def test_sexes_in_the_long_table_are_merged(table):
    males = table.assign(unit="M", data=table.data.where(table.slot != "mat", 0.0))
    with pytest.warns(FlpyWarning, match="2 units were merged"):
        both = read_flr_table(pd.concat([table.assign(unit="F"), males]), years=range(2002, 2005), **UNRECORDED)
    females = STOCK.window(2002, 2004)
    np.testing.assert_allclose(both.ssb(), females.ssb())
    np.testing.assert_allclose(both.n, 2 * females.n)
    np.testing.assert_allclose(both.catch(), 2 * females.catch())
    assert both.units == STOCK.units
    with pytest.raises(InvalidValueError, match="spawning_season"):
        read_flr_table(table, spawning_season=2)


def test_a_mistyped_unit_is_not_one_more(table):
    with pytest.raises(InvalidValueError, match=r"has the unit 'unique\.'; check its spelling"):
        read_flr_table(table.assign(unit=["unique."] + ["unique"] * (len(table) - 1)))


def test_spawning_output_is_written_so_that_ssb_stays(tmp_path):
    stock = STOCK.evolve(spawning_output=0.05, maturity=None)
    with pytest.warns(FlpyWarning, match="spawning output per weight"):
        index = write_lowestoft(stock, tmp_path)
    np.testing.assert_allclose(read_lowestoft(index, fbar_ages=(2, 3)).ssb(), stock.ssb())


def test_no_weight_is_needed_where_nothing_was_caught(table):
    young = table.age == "1"
    table.loc[young & (table.slot == "discards.n"), "data"] = 0
    table.loc[young & (table.slot == "discards.wt"), "data"] = np.nan
    discards = read_flr_table(table[table.slot != "discards"], **UNRECORDED).discards()
    np.testing.assert_allclose(discards, (STOCK.discards_n * STOCK.discards_weight)[1:].sum("age"))


def test_totals_that_disagree_with_the_vectors_are_reported(table):
    table.loc[(table.slot == "landings") & (table.year == 2003), "data"] *= 2
    with pytest.warns(FlpyWarning, match=r"landings by up to 50% \(in 2003\)"):
        assert read_flr_table(table, **UNRECORDED) == STOCK


@pytest.mark.parametrize("stock", [STOCK, STOCK.evolve(name=None, n=None, f=None, units=None)])
def test_lowestoft_files_read_back_equal(tmp_path, stock):
    assert read_lowestoft(write_lowestoft(stock, tmp_path / "new"), fbar_ages=(2, 3)) == stock


def test_lowestoft_files_hold_one_iteration_under_a_plain_name(tmp_path):
    with pytest.raises(InvalidValueError, match="2 iterations"):
        write_lowestoft(made_up(2), tmp_path)
    with pytest.raises(InvalidValueError, match="prefix"):
        write_lowestoft(STOCK, tmp_path, prefix="../cod")
    assert list(tmp_path.iterdir()) == []


SPANS = "2001 2002\n1 3\n"
BY_HAND = {
    "index.dat": "Cod in 4 \n1\nC:\\VPA\\LA.DAT\nCN.DAT\ncw.dat\nsw.dat\nnm.dat\nmo.dat\npf.dat\npm.dat\ntun.dat\n\n",
    "la.dat": f"Landings\n1 1\n{SPANS}5\n140\n320\n",
    "cn.dat": "Numbers\n1\t2\n2001, 2002  years\n1 3\n1\n10, 20,\n30\n40 50\n6.0D1\n\nRevised in May\n",
    "cw.dat": "Треска" + f"\n1 3\n{SPANS}2\n1 2 3\n",
    "sw.dat": f"Weights\n1 4\n{SPANS}1\n1 2 3\n1.5 2.5 3.5\n",
    "nm.dat": f"M\n1 5\n{SPANS}3\n.2\n",
    "mo.dat": f"Maturity\n1 6\n{SPANS}2\n0 0.5 1\n",
    "pf.dat": f"F before spawning\n1 7\n{SPANS}5\n0.1\n0.2\n",
    "pm.dat": f"M before spawning\n1 8\n{SPANS}3\n0.25\n\x1a",
    "tun.dat": "Surveys\n101\nIBTS\n",
}


@pytest.fixture
def by_hand(tmp_path):
    def read(**changes):
        for name, text in (BY_HAND | {f"{name}.dat": text for name, text in changes.items()}).items():
            if text is not None:
                (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode("cp1251"))
        return read_lowestoft(tmp_path / "index.dat", fbar_ages=(1, 3))

    return read


def test_lowestoft_files_as_working_groups_keep_them(by_hand):
    assert by_hand() == Stock(
        name="Cod in 4",
        ages=range(1, 4),
        years=range(2001, 2003),
        units=UNKNOWN,
        landings_n=[[10, 40], [20, 50], [30, 60]],
        landings_weight=[1, 2, 3],
        stock_weight=[[1, 1.5], [2, 2.5], [3, 3.5]],
        m=0.2,
        maturity=[0, 0.5, 1],
        f_before_spawning=[[0.1, 0.2]],
        m_before_spawning=0.25,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"W\n1 4\n{SPANS}1\n1 2 3\n", "the values end after 1 of 2 rows"),
        (f"W\n1 4\n{SPANS}1\n1 2\n3 1 2 3\n", "line 6: 2 values do not fit"),
        (
            f"W\n1 4\n{SPANS}1\n1,5 2,5 3,5\n1,5 2,5 3,5\n",
            "line 6: the values have decimal commas.*decimals need a point",
        ),
        (f"W\n1 4\n{SPANS}1\n1 2 3\n1 x 3\n", "line 7: 'x' is not a number"),
        (f"W\n1 4\n{SPANS}1 2 3\n1 2 3\n", "line 5: expected the layout code"),
        (f"W\n1 4\n{SPANS}4\n1\n", "line 5: the layout is 4"),
        (f"W\n1 44\n{SPANS}3\n1\n", "line 2: the quantity code 44"),
        (f"W\n1 3\n{SPANS}3\n1\n", "both have the quantity code of landings.wt"),
        ("W\n1 4\n2002 2001\n1 3\n1\n", "before the first"),
        ("W\n1 4\n", "ends where the first and last year"),
    ],
)
def test_a_faulty_lowestoft_file(by_hand, text, message):
    with pytest.raises(InvalidValueError, match=rf"sw\.dat.*{message}"):
        by_hand(sw=text)


def test_lowestoft_files_that_are_missing_or_disagree(by_hand, tmp_path):
    with pytest.raises(MissingFileError, match=r"lists 'nm\.dat'"):
        by_hand(nm=None, tun=None)
    with pytest.warns(FlpyWarning, match=r"also lists 'tun\.dat'"):
        by_hand(tun=None)
    with pytest.raises(InvalidValueError, match=r"has years 2001 to 2002, but stock\.wt has 2012 to 2013"):
        by_hand(sw="W\n1 4\n2012 2013\n1 3\n1\n1 2 3\n1 2 3\n")
    with pytest.raises(FileError, match="not a Lowestoft index"):
        read_lowestoft(tmp_path / "nm.dat")


def test_all_three_forms_of_plaice_give_the_same_stock(shared):
    folder = shared / "peer-data" / "flr"
    stock = read_flstock(folder / "ple4.RData")
    assert read_flr_table(folder / "ple4.csv", fbar_ages=stock.fbar_ages, name=stock.name, units=stock.units) == stock
    lowestoft = read_lowestoft(folder / "lowestoft" / "ple4-INDEX.txt", fbar_ages=stock.fbar_ages)
    vectors = {field: getattr(stock, field) for field in FIELDS.values()}
    for field, values in vectors.items():  # these files hold seven significant digits
        xr.testing.assert_allclose(getattr(lowestoft, field), values, rtol=5e-7, atol=0)
    assert lowestoft.evolve(**vectors) == stock


THROUGH_FLR = """
if (!suppressMessages(require(FLCore))) quit(status = 77)
long <- as(read.csv("stock.csv"), "FLStock")
lowestoft <- readFLStock("stock-INDEX.txt")
widened <- expand(window(long, end = 2005), unit = "F")
clutter <- compiler::cmpfun(function(x) x + 1)
save(long, lowestoft, widened, clutter, file = "back.RData")
saveRDS(long, "back.rds")
write.csv(as.data.frame(ssb(long)), "ssb.csv")
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with FLCore")
def test_flr_reads_what_flpy_writes(tmp_path):
    stock = STOCK.evolve(name=None)
    write_flr_table(stock, tmp_path / "stock.csv")
    write_lowestoft(stock, tmp_path)
    (tmp_path / "check.R").write_text(THROUGH_FLR)
    done = subprocess.run(["Rscript", "check.R"], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("needs R with FLCore")
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(read_table(tmp_path / "ssb.csv")["data"], stock.ssb()[:, 0], rtol=1e-12)
    sources = [("back.rds", None), ("back.RData", "lowestoft"), ("back.RData", "widened")]
    for name, which in sources:
        back = read_flstock(tmp_path / name, which=which, years=stock.years)
        for field in FIELDS.values():
            xr.testing.assert_allclose(getattr(back, field), getattr(stock, field), rtol=1e-15, atol=0)
