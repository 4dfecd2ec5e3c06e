"""Stocks with unknown values, and the other things that real files hold."""

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.curves.recruitment import Constant
from tests.stock.examples import assessed, close, cod_stock

NAN = np.nan
WEIGHT = np.array([0.2, 0.8, 1.5, 2.0])
FIELDS = {
    "ages": range(1, 5),
    "years": range(2000, 2005),
    "n": [900, 500, 300, 200],
    "f": [0.1, 0.3, 0.3, 0.3],
    "m": 0.2,
    "maturity": [0, 0.5, 1, 1],
    "stock_weight": WEIGHT,
    "landings_n": [40, 80, 60, 40],
    "discards_n": [40, 20, 0, 0],
    "landings_weight": WEIGHT,
    "discards_weight": WEIGHT / 2,
    "fbar_ages": (2, 4),
    "recruitment": Constant(recruits=700),
}
WHOLE = flpy.Stock(**FIELDS)


def holed(value=NAN, **cells):
    """The stock with `value` in some cells (age, year) of each vector named."""
    changes = {name: getattr(WHOLE, name).values.copy() for name in cells}
    for name, index in cells.items():
        changes[name][index] = value
    return WHOLE.evolve(**changes)


def future(stock, **options):
    return stock.project(catch=200, years=3, **options).window(2005).yearly().to_dataarray()


def test_an_unknown_is_never_0():
    stock = holed(landings_n=np.s_[:, 1], discards_n=np.s_[0, 3])
    close(stock.catch(), [254, NAN, 254, NAN, 254])
    close(stock.catch(skip_unknown=True), [254, NAN, 254, 242, 254])
    close(stock.discards(), [12, 12, 12, NAN, 12])
    close(stock.ssb(), WHOLE.ssb())
    assert stock.catch().attrs["unknown"] == "landings_n in 2001; discards_n in 2003 at age 1"
    assert stock.gaps().values.tolist() == [["landings_n", 2001, "all"], ["discards_n", 2003, "1"]]
    assert "Unknown: landings_n in 2001" in repr(stock)
    assert holed(landings_n=np.s_[:, 1]).evolve(landings_weight=0).landings()[1].isnull()


def test_what_plays_no_part_need_not_be_known():
    stock = holed(discards_weight=np.s_[2:], n=np.s_[0, 0], f=np.s_[0, 1], stock_weight=np.s_[0, 0])
    for name in ("catch", "ssb", "fbar"):
        close(getattr(stock, name)(), getattr(WHOLE, name)())
    assert stock.biomass()[0].isnull()
    close(future(stock), future(WHOLE))


@pytest.mark.parametrize(
    ("value", "cells", "message"),
    [
        (NAN, {"landings_n": np.s_[:, -1], "discards_n": np.s_[:, -1]}, "discarded share in 2004"),
        (NAN, {"discards_n": np.s_[:, 1:]}, "latest earlier value"),
        (NAN, {"landings_weight": np.s_[1, 2:]}, "ages 2 take their latest"),
        (NAN, {"landings_weight": np.s_[1]}, "ages 2 take stock_weight"),
        (NAN, {"f": np.s_[:, 3], "m": np.s_[1, 3], "maturity": np.s_[:, 2]}, "f in 2003"),
        (0.0, {"landings_weight": np.s_[3, 3]}, "landings_weight in 2003 at age 4, which is 0"),
        (0.0, {"stock_weight": np.s_[3, 3]}, "stock_weight in 2003 at age 4, which is 0"),
    ],
)
def test_means_leave_gaps_out_and_say_so(value, cells, message):
    stock = holed(value, **cells)
    with pytest.warns(flpy.FlpyWarning, match=message):
        close(future(stock), future(WHOLE))
    with pytest.warns(flpy.FlpyWarning, match=message):
        close(stock.equilibrium().curves([0.3]).to_dataarray(), WHOLE.equilibrium().curves([0.3]).to_dataarray())
    with pytest.warns(flpy.FlpyWarning):
        close(stock.project(f=0.1, years=1).catch()[:-1], stock.catch())


def test_a_nearly_closed_year_sets_neither_selectivity_nor_discarding():
    f = WHOLE.f.values.copy()
    f[:, 3, 0] = [0.02, 0.002, 0.001, 0.001]
    stock = holed(0.0, landings_n=np.s_[:, 3]).evolve(f=f)
    mean = f[:, 2:].mean(axis=1)
    with pytest.warns(flpy.FlpyWarning, match="2003, when the fishery was nearly closed"):
        run = stock.project(f=0.3, years=1)
    with pytest.warns(flpy.FlpyWarning, match="nearly closed"):
        again = run.window(last=2004).equilibrium()
    close(run.f[:, -1], 0.3 * mean / mean[1:].mean())
    close(again.selectivity, mean / mean[1:].mean())
    close(again.discard_share, [0.5, 0.2, 0, 0])


def test_a_last_year_with_surveys_only_is_the_first_to_be_projected():
    stock = holed(f=np.s_[:, -1], landings_n=np.s_[:, -1], discards_n=np.s_[:, -1])
    close(stock.ssb(), WHOLE.ssb())
    with pytest.warns(flpy.FlpyWarning) as issued:
        run = stock.project(f=0.3, years=4)
    assert "begins in 2004" in str(issued[0].message)
    close(run.n, WHOLE.project(f=0.3, years=3).n)
    with pytest.warns(flpy.FlpyWarning):
        unseen = holed(f=np.s_[:, -1], n=np.s_[0, -1]).project(f=0.3, first_year=2004)
    close(unseen.n[:, -1], [700, 500, 300, 200])


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"f": np.s_[0]}, {}, "f in 2000 to 2004 at age 1"),
        ({"f": np.s_[:, -1]}, {"first_year": 2005}, "survivors of 2004"),
        ({"landings_n": np.s_[:, -1]}, {"targets": flpy.Target("catch", max=1, relative_to=2004)}, "catch of 2004"),
    ],
)
def test_what_a_projection_cannot_do_without(cells, options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        holed(**cells).project(f=0.2, years=2, **options)


def test_gaps_survive_reshaping_tables_and_files(tmp_path):
    stock = holed(landings_n=np.s_[:, 1], discards_n=np.s_[:], discards_weight=np.s_[3])
    stock.save(tmp_path / "stock.nc")
    assert flpy.load(tmp_path / "stock.nc") == stock == stock.join_iters(stock).select_iters(1)
    for other in (flpy.Stock.from_frame(stock.to_frame()), stock.with_plus_group(3), stock.window(2000)):
        for name in ("catch", "landings", "discards", "ssb"):
            close(getattr(other, name)(), getattr(stock, name)())


def test_a_fit_leaves_unknown_years_out():
    stock = assessed()
    gappy = stock.evolve(n=stock.n.where(stock.n.year != 2003))
    with pytest.warns(flpy.FlpyWarning, match="left out 2003 to 2004"):
        assert 2003 not in gappy.fit_recruitment("constant").years


def test_maturity_a_little_above_1():
    WHOLE.evolve(maturity=1 + 1e-12)
    with pytest.warns(flpy.FlpyWarning, match="1.002"):
        stock = WHOLE.evolve(maturity=[0, 0.5, 1, 1.002])
    close(stock.ssb(), WHOLE.ssb() + 0.8)
    close(stock.with_plus_group(3).window(2001).ssb(), stock.ssb()[1:])  # none of which warns again
    stock.project(f=0.2, years=2).equilibrium()
    with pytest.raises(flpy.FlpyError, match="at most 1"):
        WHOLE.evolve(maturity=1.2)


def test_an_unknown_unit_stays_unknown():
    stock = WHOLE.evolve(units={"numbers": None, "weight": "kg"})
    assert stock.window(2001).ssb().attrs["units"] == stock.n.attrs["units"] == "unknown units"
    assert stock.stock_weight.attrs["units"] == "kg"


def test_tables_with_a_year_column_and_a_plus():
    table = pd.DataFrame({"Year": [2002, 2001], "1": [1100, 900], "2": [600, 500], "3+": [450, 400]})
    close(flpy.Stock(n=table, f=0.2, m=0.2, maturity=1, stock_weight=1).ssb(), [1800, 2150])


def test_spawning_output_takes_the_place_of_mature_weight():
    stock = cod_stock(spawning_time=0.3)
    curve = stock.recruitment.evolve(
        slope=stock.recruitment.slope / 50, density_dependence=stock.recruitment.density_dependence / 50
    )
    eggs = stock.evolve(
        spawning_output=50 * stock.spawning_output, maturity=None, recruitment=curve, units={"ssb": "eggs"}
    )
    level = 0.9 * stock.ssb()[-1].item()
    for ours, theirs in [
        (eggs.project(ssb=50 * level, years=1), stock.project(ssb=level, years=1)),
        (eggs.project(ssb_end=25 * level, years=2), stock.project(ssb_end=level / 2, years=2)),
        (eggs.with_plus_group(6), stock),
        (eggs.equilibrium().stock("msy"), stock.equilibrium().stock("msy")),
        (flpy.Stock.from_frame(eggs.to_frame().drop(columns="maturity")), stock),
    ]:
        close(ours.ssb(), 50 * theirs.ssb(), 1e-8)
        close(ours.catch(), theirs.catch(), 1e-8)
        assert ours.ssb().attrs["units"] == "eggs"
    with pytest.warns(flpy.FlpyWarning, match="follows spawning_output"):
        eggs.evolve(maturity=1)


def test_reported_figures_are_kept():
    assert WHOLE.evolve(reported={"msy": 3}).window(2001).project(f=0.1, years=1).reported == {"msy": 3.0}


def test_a_trace_of_maturity_at_age_0_is_no_obstacle():
    stock = cod_stock(ages=range(13))
    traced = stock.evolve(maturity=stock.maturity.where(stock.maturity.age > 0, 0.003))
    close(traced.project(f=0.3, years=20).ssb(), stock.project(f=0.3, years=20).ssb(), 1e-3)
    with pytest.raises(flpy.FlpyError, match="of unfished SSB"):
        stock.evolve(maturity=1.0).project(f=0.3, years=1)
