import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from tests.stock.examples import Shepherd, assessed, close, cod, cod_stock

BIOLOGY = {"ages": [1, 2], "years": [2000], "m": 0.2, "maturity": [0, 1], "stock_weight": [1, 3]}


def test_quantities_by_hand():
    stock = flpy.Stock(**BIOLOGY, n=[100, 50], f=[0.1, 0.4], m_before_spawning=0.5, f_before_spawning=0.25)
    close(stock.ssb(), 150 * np.exp(-0.2))
    close(stock.biomass(), 250)
    close(stock.vulnerable_biomass(), 175)
    close(stock.fbar(), 0.25)
    close(stock.catch(), 100 / 3 * (1 - np.exp(-0.3)) + 100 * (1 - np.exp(-0.6)))
    assert stock.ssb().dims == ("year", "iter")
    assert stock.numbers().dims == ("age", "year", "iter")


@pytest.mark.parametrize(
    ("given", "landings", "discards"),
    [
        ({"catch_n": 10}, 40, 0),
        ({"landings_n": 6}, 24, 0),
        ({"landings_n": 6, "discards_n": 4}, 24, 4),
        ({"catch_n": 10, "landings_n": 6}, 24, 4),
        ({"catch_n": 10, "discards_n": 4}, 24, 4),
        ({"catch_n": 10, "discard_share": 0.4}, 24, 4),
    ],
)
def test_any_two_catch_numbers_give_the_third(given, landings, discards):
    stock = flpy.Stock(**BIOLOGY, **given, landings_weight=2, discards_weight=0.5)
    close([stock.landings(), stock.discards(), stock.catch()], [landings, discards, landings + discards])


@pytest.mark.parametrize("missing", ["landings_weight", "discards_weight"])
def test_two_weights_give_the_third(missing):
    stock = assessed().window(2010)
    partial = stock.evolve(catch_weight=stock.catch_weight, **{missing: None})
    close(getattr(partial, missing)[:-1], getattr(stock, missing)[:-1])


def test_a_stock_without_an_assessment_has_catches_only():
    stock = assessed().evolve(n=None, f=None)
    assert list(stock.summary()) == ["year", "iter", "catch", "landings", "discards"]
    close(stock.with_plus_group(8).catch(), stock.catch())
    assert "catch" in repr(stock)
    for call in (stock.ssb, stock.fit_recruitment, lambda: stock.project(f=0.1, years=1)):
        with pytest.raises(flpy.FlpyError, match=r"evolve\(n="):
            call()


def test_inputs_are_copied_aligned_and_frozen():
    n = np.array([[1.0, 2.0], [3.0, 4.0]])
    table = pd.DataFrame(n, index=[1, 2], columns=[2000, 2001])
    stock = flpy.Stock(**BIOLOGY | {"years": [2000, 2001]}, n=n)
    assert stock == flpy.Stock(m=0.2, maturity={2: 1, 1: 0}, stock_weight=[1, 3], n=table.iloc[::-1, ::-1])
    n[0, 0] = 9
    assert stock.n[0, 0, 0] == 1
    for frozen in (stock, pickle.loads(pickle.dumps(stock))):
        with pytest.raises(ValueError, match="read-only"):
            frozen.n.values[0] = 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": [1, np.inf]}, "n at age 2 is inf"),
        ({"maturity": [0, 1.5]}, "at most 1"),
        ({"m": [1, 2, 3]}, "3 values by age"),
        ({"m": None}, "must be a number"),
        ({"m": pd.Series({1: 0.1, 3: 0.1})}, "unknown age 3"),
        ({"n": xr.DataArray([1], coords={"year": [1999]})}, "unknown year 1999"),
        ({"n": xr.DataArray([1, 2], dims="area")}, "area"),
        ({"n": np.ones((2, 1, 2)), "f": np.ones((2, 1, 3))}, "iterations do not match"),
        ({"years": None}, "give years"),
        ({"units": {"wieght": "kg"}}, "Did you mean 'weight'"),
    ],
)
def test_bad_stocks(changes, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.Stock(**BIOLOGY | changes)


def test_window():
    stock = assessed(2)
    xr.testing.assert_allclose(stock.window(2003, 2003).to_dataset(), stock.to_dataset().sel(year=[2003]))
    with pytest.raises(flpy.FlpyError, match="1996 to 2010"):
        stock.window(1990)


def test_selected_iterations_keep_their_own_recruitment():
    stock = cod_stock(cod().draw(4, sd={"k": 0.2, "s": 0.5}, seed=1))
    stock = stock.evolve(recruitment=Shepherd(stock.recruitment.slope, 1 / stock.recruitment.density_dependence))
    whole = stock.project(f=0.5, years=5).ssb().values
    parts = stock.select_iters([3, 3]), stock.select_iters(0), stock.select_iters(slice(1, 3))
    close(parts[0].join_iters(*parts[1:]).project(f=0.5, years=5).ssb(), whole[:, [3, 3, 0, 1, 2]])
    close(parts[1].life_history.k, stock.life_history.k[0])
    with pytest.raises(flpy.FlpyError, match="no iteration 4"):
        stock.select_iters(4)


def test_joining_observed_and_modelled_catches():
    observed = assessed()
    modelled = observed.evolve(landings_n=None, discards_n=None, catch_weight=2.0)
    joined = observed.join_iters(modelled)
    for name in ("catch", "landings", "discards", "ssb"):
        close(getattr(joined, name)(), np.hstack([getattr(stock, name)() for stock in (observed, modelled)]))
    with pytest.raises(flpy.FlpyError, match="differ in years"):
        observed.join_iters(observed.window(2000))


@pytest.mark.parametrize("age", [5, 9, 12])
@pytest.mark.parametrize("stock", [assessed(2), cod_stock(spawning_time=0.5)], ids=["assessed", "modelled"])
def test_a_plus_group_keeps_the_totals(stock, age):
    grouped = stock.with_plus_group(age)
    assert grouped.ages[-1] == age
    close(grouped.n.sum("age"), stock.n.sum("age"))
    for name in ("ssb", "biomass", "catch", "landings", "discards"):
        close(getattr(grouped, name)(), getattr(stock, name)())


def test_everything_is_saved_and_loaded(tmp_path):
    fish = cod().draw(3, sd={"k": 0.1}, seed=1)
    fleet = flpy.Fleet([flpy.Gear("Trawl", {"Cod": "logistic"})])
    run = cod_stock(fish).project(fleet, 0.5, years=8, recruitment_sd=0.1, seed=1)
    for item in (fish, run, run.equilibrium(), run.fit_recruitment("constant"), assessed().evolve(n=None, f=None)):
        item.save(tmp_path / "item.nc")
        assert flpy.load(tmp_path / "item.nc") == item


def test_tables_round_trip_in_any_order():
    stock = assessed(2)
    frame = stock.to_frame()
    xr.testing.assert_allclose(
        flpy.Stock.from_frame(frame.sample(frac=1, random_state=1)).to_dataset(), stock.to_dataset()
    )
    close(flpy.Stock.from_frame(frame.rename(columns={"n": "stock.n", "f": "harvest"})).ssb(), stock.ssb())
    for table, message in [
        (frame.iloc[1:], "no row for age 1, year 1996, iter 0"),
        (pd.concat([frame, frame[:1]]), "more than one row"),
        (frame.drop(columns="m"), "no 'm'"),
        (frame.rename(columns={"maturity": "maturty"}), "Did you mean"),
        (frame.melt(["age", "year", "iter"], var_name="slot", value_name="data"), "read_flr_table"),
    ]:
        with pytest.raises(flpy.FlpyError, match=message):
            flpy.Stock.from_frame(table)


def test_units_and_text():
    stock = assessed(2).evolve(name="<i>")
    assert stock.ssb().attrs["units"] == "tonnes"
    assert all(values.attrs["units"] for values in stock.to_dataset().values())
    assert "ages 1 to 12+, years 1996 to 2010, 2 iterations" in repr(stock)
    assert "<i>" not in stock._repr_html_()


def test_a_new_f_brings_its_selectivity_unless_one_was_chosen():
    stock, dome = cod_stock().project(f=0.2, years=2), np.array([1, 2, 3, 4, 4, 4, 4, 4, 3, 2, 1, 1]) / 4
    close(stock.evolve(f=0.1 * dome).project(f=0.3, years=1).f[:, -1], 0.3 * dome)
    close(stock.evolve(f=0).project(f=0.2, years=1).f[:, -1], stock.f[:, -1])
    close(stock.evolve(selectivity=dome).evolve(f=0.1).project(f=0.3, years=1).f[:, -1], 0.3 * dome)


def test_new_discards_bring_their_share():
    stock = cod_stock()
    run = stock.evolve(discards_n=0.3 * stock.catch_n).project(f=0.2, years=1)
    close(run.discards() / run.catch(), np.full(6, 0.3))


def test_a_catch_that_is_not_landings_plus_discards_draws_a_warning():
    stock = cod_stock()
    stock = stock.evolve(catch_weight=2 * stock.landings_weight)
    for use in (stock.equilibrium, lambda: stock.project(f=0.2, years=1)):
        with pytest.warns(flpy.FlpyWarning, match="differs from landings plus discards by up to 50%"):
            use()


def test_a_year_with_no_fish_to_weigh_is_left_out_of_the_mean_weight():
    catches = {"landings_n": 5, "discards_n": [[2, 0, 2], [0, 0, 0]], "discards_weight": [[0.4, 0, 0.6], [0, 0, 0]]}
    stock = flpy.Stock(**BIOLOGY | {"years": range(2000, 2003)}, n=100, f=0.2, **catches)
    close(stock.equilibrium().discards_weight, [0.5, 0])


def test_a_table_from_a_file_is_read_by_the_names_of_its_axes():
    by_year = pd.DataFrame([[0.1, 0.2], [0.3, 0.4]], pd.Index([2001, 2002], name="Year"), ["1", "2"])
    stock = flpy.Stock(m=by_year, maturity=1, stock_weight=1)
    assert (stock.ages, stock.years) == (range(1, 3), range(2001, 2003))
    close(stock.m.sel(age=2), [0.2, 0.4])
    with pytest.raises(flpy.FlpyError, match="look like years"):
        flpy.Stock(m=by_year.rename_axis(None), maturity=1, stock_weight=1)
    model = cod_stock().equilibrium()
    assert model.stock(pd.Series([0.1, 0.2], pd.Index([0, 1], name="Iteration"))).iters == 2
    assert model.stock({2002: 0.1, 2001: 0.2}).years == range(2001, 2003)


@pytest.mark.parametrize(
    "use",
    [
        lambda stock, ragged: stock.project(f=0.2, deviances=ragged),
        lambda stock, ragged: stock.project(f=0.2, years=2, recruitment_sd=ragged),
        lambda stock, ragged: stock.evolve(fbar_ages=ragged),
        lambda stock, ragged: stock.evolve(ages=ragged),
        lambda stock, ragged: stock.select_iters(ragged),
        lambda stock, ragged: stock.equilibrium().stock(ragged),
        lambda stock, ragged: stock.equilibrium().reference_points(spr=ragged),
        lambda stock, ragged: flpy.Target("f", 0.2, in_years=ragged),
    ],
)
def test_a_ragged_list_gets_a_clear_error(use):
    with pytest.raises(flpy.FlpyError):
        use(cod_stock(), [[1, 2], [3]])


def test_a_vector_as_ages_by_years():
    stock = assessed(3)
    assert stock.table().loc[4, 2005] == stock.n.sel(age=4, year=2005).median()
    assert stock.table("catch.n", iter=2).loc[4, 2005] == stock.catch_n.sel(age=4, year=2005, iter=2)
    close(stock.select_iters(0).evolve(m=stock.table("m", iter=1)).m, stock.m.sel(iter=1))
    with pytest.raises(flpy.FlpyError, match="Did you mean 'maturity'"):
        stock.table("maturty")
