"""The short-term forecast against `Stock.project`, the branches of the rule, and the tables."""

import attrs
import numpy as np
import pytest

import flpy
from flpy.advice.short_term.assumptions import Spans, mean_biology
from flpy.advice.short_term.forecast import BRANCHES, Forecast, msy_rule
from flpy.core.errors import collected
from flpy.curves.recruitment import Constant
from flpy.stock.fields import vectors_of
from tests.advice.examples import SHAPES, close, fit, stock

POINTS = {"fmsy": 0.3, "msy_btrigger": 8000, "blim": 5000, "bpa": 7000, "fmsy_lower": 0.2, "fmsy_upper": 0.4}
FIT_POINTS = {"fmsy": 0.23, "msy_btrigger": 90_000, "blim": 65_000}


def options(source=None, points=(), **given):
    return flpy.catch_options(source or stock(), POINTS | dict(points), **given)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_every_row_is_a_projection_that_meets_its_target(shape):
    source = stock(**shape)
    tac = source.catch().values[-1, 0]
    result = options(source, recruits=2e4, intermediate={"catch": tac}, tac=tac, extra={"tac_change": 15})
    table, first = result.to_frame(), result.assumptions()["value"]
    for _, row in table.dropna(subset="f").iterrows():
        run = source.project(f=[first["f"], row["f"], row["f"]], recruitment=Constant(recruits=2e4))
        totals = [getattr(run, name)().sel(year=2022) for name in ("catch", "landings", "discards", "ssb")]
        close(row[["catch", "landings", "discards", "ssb", "ssb_next"]], [*totals, run.ssb().sel(year=2023)])
        close(run.catch().sel(year=2021), tac)
        close(row["f_landings"] + row["f_discards"], row["f"])
    close(table.loc[["blim", "bpa", "msy_btrigger"], "ssb_next"], [5000, 7000, 8000])
    close(table.loc[["same_tac", "tac_change=15"], "tac_change"], [0, 15], atol=1e-7)
    close(table.loc["same_ssb", "ssb_change"], 0, atol=1e-7)


@pytest.mark.parametrize("early", [0.0, 0.4])
def test_each_branch_of_the_rule(early):
    source = stock(early=early)
    ssb, unfished = options(source).to_frame().loc["zero", ["ssb", "ssb_next"]]

    def advice(trigger, blim):
        result = flpy.catch_options(source, {"fmsy": 0.6, "msy_btrigger": trigger, "blim": blim})
        return result.branch, result.to_frame().loc["msy_rule"]

    branch, row = advice(ssb / 2, ssb / 3)
    assert (branch, row["f"]) == ("above_trigger", 0.6)
    for trigger, blim in ((2 * ssb, ssb / 3), (20 * ssb / 3, 1.01 * ssb)):  # the second is below Blim, but recovers
        branch, row = advice(trigger, blim)
        assert branch == "below_trigger"
        close(row["f"], 0.6 * row["ssb"] / trigger)
    branch, row = advice(unfished, 0.98 * unfished)
    assert branch == "rebuild_to_blim"
    close(row["ssb_next"], 0.98 * unfished)
    branch, row = advice(2 * unfished, 1.01 * unfished)
    assert (branch, row["f"], row["catch"]) == ("zero_catch", 0, 0)


@pytest.mark.parametrize("early", [0.0, 0.4])
def test_the_rule_for_many_iterations_is_that_for_each(early):
    source, scales = stock(early=early), np.geomspace(0.2, 5, 25)
    many = vectors_of(source.project(f=0.4, years=1, recruitment=Constant(recruits=1e4)))
    biology = mean_biology("test", many, Spans(*[range(2018, 2021)] * 3))
    forecast = Forecast(biology, many["n"][:, -1] * scales, [1e4 * scales] * 3, ("catch", 1500 * scales))
    blim = np.median(forecast.ssb(0.0))
    advice = msy_rule(forecast, 1.2, 1.2 * blim, blim)
    assert set(advice.branch) == {0, 1, 2, 3}
    for i, scale in enumerate(scales):
        one = flpy.catch_options(
            source.evolve(n=source.n * scale),
            {"fmsy": 1.2, "msy_btrigger": 1.2 * blim, "blim": blim},
            recruits=1e4 * scale,
            intermediate={"catch": 1500 * scale},
        )
        assert one.branch == BRANCHES[advice.branch[i]]
        close([one.advised_f, one.advised_catch], [advice.f[i], forecast.advice_year.fish(advice.f).catch[i]])


def test_rows_below_the_trigger_and_for_autumn_spawners():
    result = options(points={"msy_btrigger": 1e5}, rule_ssb="intermediate")
    share, table = result.assumptions()["value"]["ssb_intermediate"] / 1e5, result.to_frame()
    close(table.loc[["msy_rule", "fmsy_scaled", "fmsy_lower_scaled"], "f"], np.array([0.3, 0.3, 0.2]) * share)
    assert "not advised" in table["note"]["fmsy_upper"]
    assert "SSB in 2021" in result.statement


def test_the_f_of_the_year_after_can_be_given():
    run = stock(early=0.4).project(f=[0.5, 0.3, 0.1], recruitment=Constant(recruits=2e4))
    result = options(stock(early=0.4), recruits=2e4, intermediate={"f": 0.5}, f_after=0.1)
    close(result.to_frame()["ssb_next"]["fmsy"], run.ssb()[-1])


def test_each_mean_has_its_own_years():
    source, last = stock(), stock().window(2020)
    result = options(biology_years=1, selectivity_years=(2014, 2018), discard_years=2, recruits=2e4)
    f = source.f.sel(year=slice(2014, 2018)).mean("year")
    alike = last.evolve(
        selectivity=f.values[:, 0], discard_share=source.discard_share[:, -2:].mean("year").values[:, 0]
    )
    run = alike.project(f=[f.sel(age=[3, 4, 5]).mean().item(), 0.3], recruitment=Constant(recruits=2e4))
    close(result.to_frame().loc["fmsy", ["landings", "discards"]], [run.landings()[-1], run.discards()[-1]])
    close(options(intermediate="last_f").to_frame()["f"]["status_quo"], last.fbar())


def test_what_is_out_of_reach_is_no_number():
    table = options(points={"msy_btrigger": 1e5}, extra={"catch": 1e7}).to_frame()
    for row, words in (("msy_btrigger", "cannot be reached"), ("catch=10000000", "cannot be caught")):
        assert table.loc[row].drop(["basis", "note"]).isna().all()
        assert words in table["note"][row]
    assert "stays above" in options(stock(mature_recruits=True), extra={"ssb": 1}).to_frame()["note"]["ssb=1"]
    with pytest.raises(flpy.FlpyError, match="cannot be caught"):
        options(intermediate={"landings": 1e7})


def test_recruits_by_year_and_their_mean():
    mean = np.exp(np.log(stock().recruits().sel(year=slice(2001, 2010))).mean()).item()
    result = options(recruits={2020: "mean", "2022": 9000}, recruit_years=(2001, 2010))
    close(result.assumptions()["value"].filter(like="recruits"), [mean, mean, 9000, mean])
    n = stock().n.copy()
    n[0, -1] = mean
    close(result.advised_catch, options(stock().evolve(n=n), recruits=[mean, 9000, mean]).advised_catch)


def test_a_last_year_without_catch_is_the_intermediate_year():
    with pytest.warns(flpy.FlpyWarning, match="last data year is taken to be 2024, since 2025 has no catch"):
        result = flpy.catch_options(fit().stock, FIT_POINTS)
    assert result.advice_year == 2026
    assert "2025 has no catch" in result.warnings[0]
    close(result.assumptions()["value"]["recruits_2025"], fit().recruits().sel(year=2025))
    confirmed = flpy.catch_options(fit(), FIT_POINTS, last_data_year=2024, draws=0)
    assert confirmed.to_frame().equals(result.to_frame())
    by_age = flpy.catch_options(fit().stock.window(last=2024), FIT_POINTS, numbers=fit().stock.n.sel(year=2025))
    assert by_age.to_frame().equals(result.to_frame())
    survivors = flpy.catch_options(fit().stock, FIT_POINTS, last_data_year=2024, numbers="survivors")
    assert survivors.to_frame().equals(flpy.catch_options(fit().stock.window(last=2024), FIT_POINTS).to_frame())
    with pytest.warns(flpy.FlpyWarning, match="in 2025, which is unknown"):
        assert flpy.catch_options(fit().stock, FIT_POINTS, last_data_year=2025).advice_year == 2027


@pytest.mark.parametrize(
    ("catch", "f", "year"), [(np.nan, 1, 2019), (0, 1, 2019), (0, 0, 2020), (np.nan, 0, 2019), (1, np.nan, 2019)]
)
@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
def test_which_year_is_a_data_year(catch, f, year):
    caught, fished = stock().catch_n.copy(), stock().f.copy()
    caught[:, -1] *= catch
    fished[:, -1] *= f
    result = options(stock().evolve(catch_n=caught, landings_n=stock().landings_n, f=fished))
    assert (result.last_data_year, any("last data year" in text for text in result.warnings)) == (year, year == 2019)


def test_discards_that_a_file_leaves_at_zero_are_the_rest_of_the_catch():
    parts = {name: getattr(stock(), name) for name in ("catch_n", "catch_weight", "landings_n")}
    with pytest.warns(flpy.FlpyWarning, match="discards are taken to be the catch less the landings"):
        result = options(stock().evolve(**parts, discards_n=0, discards_weight=0, discard_share=None))
    columns = ["catch", "landings", "f_discards"]
    close(result.to_frame()[columns], options().to_frame()[columns])


def test_numbers_on_another_scale_than_the_catches_are_warned_of():
    with pytest.warns(flpy.FlpyWarning, match="remove 10 times the reported catch"):
        options(stock().evolve(catch_n=stock().catch_n / 10))


def test_the_risk_is_that_of_taking_each_catch_from_each_draw():
    draws = fit().draw(200, seed=3).window(last=2024)
    given = {"recruits": 1.2e5, "intermediate": {"catch": 55_000}}
    table = flpy.catch_options(draws, FIT_POINTS, **given, recruitment_sd=0).to_frame()
    run = draws.project(
        catch=[55_000, table["catch"]["msy_btrigger"], 0], recruitment=Constant(recruits=1.2e5), max_f=100
    )
    assert 0 < table["risk"]["msy_btrigger"] == (run.ssb().sel(year=2027) < 65_000).mean()
    assert 0.4 < table["risk"]["blim"] < 0.6
    close(
        table["catch"], flpy.catch_options(fit().stock.window(last=2024), FIT_POINTS, **given).to_frame()["catch"], 0.1
    )


def test_a_fit_gives_the_risk_of_its_own_draws_and_the_table_of_its_estimates():
    result = flpy.catch_options(fit(), FIT_POINTS, last_data_year=2024, draws=300, seed=1)
    plain, known = (
        flpy.catch_options(fit(), FIT_POINTS, last_data_year=2024, **x) for x in ({"draws": 0}, {"seed": 1})
    )
    assert result.to_frame().drop(columns="risk").equals(plain.to_frame())
    assert known == flpy.catch_options(fit(), FIT_POINTS, last_data_year=2024, seed=1)
    assert result.to_frame().sort_values("f")["risk"].is_monotonic_increasing
    assert len(result.plot().axes) == 3


def test_an_unreliable_fit_needs_overruling():
    flag = flpy.results.FitFlag(name="poor", message="A poor fit.", serious=True, values={})
    poor = attrs.evolve(fit(), flags={"poor": flag})
    with pytest.raises(flpy.FlpyError, match="gives no advice"):
        flpy.catch_options(poor, FIT_POINTS)
    with pytest.warns(flpy.FlpyWarning, match="NOT RELIABLE"):
        result = flpy.catch_options(poor, FIT_POINTS, last_data_year=2024, allow_unreliable=True, draws=0)
    assert not result.reliable
    assert "not reliable" in result.statement
    assert "unreliable" in result.plot.summary().get_suptitle()


def test_the_stock_and_the_draws_of_an_unreliable_fit_need_overruling_too(tmp_path):
    flag = flpy.results.FitFlag(name="poor", message="A poor fit.", serious=True, values={})
    poor = attrs.evolve(fit(), flags={"poor": flag})
    poor.stock.save(tmp_path / "stock.nc")
    mixed = fit().draw(2, seed=1).join_iters(poor.draw(2, seed=1))
    for doubtful in (poor.stock, poor.stock.window(last=2024), flpy.load(tmp_path / "stock.nc"), mixed):
        assert "not reliable (poor)" in repr(doubtful)
        with pytest.raises(flpy.FlpyError, match=r"behind this stock is not reliable \(poor\)"):
            flpy.catch_options(doubtful, FIT_POINTS)
        with pytest.raises(flpy.FlpyError, match="gives no advice"):
            flpy.ices_reference_points(doubtful, blim="bloss")
    with pytest.warns(flpy.FlpyWarning, match="NOT RELIABLE"):
        assert not flpy.catch_options(poor.stock, FIT_POINTS, last_data_year=2024, allow_unreliable=True).reliable
    model = flpy.OperatingModel.from_stock(poor.stock.window(last=2024), recruitment=Constant(recruits=1e5))
    assert "not reliable (poor)" in repr(model)
    assert flpy.fit_catch_at_age(poor.stock, poor.surveys).stock.assessment_flags == ()


def test_the_rounded_table():
    result = options(stock().evolve(name="<b>"), tac=5000, previous_advice=0, extra={"f": "range"})
    text = result.to_frame(rounded=True)
    assert text.loc["F = 0", ["Catch 2022", "F", "TAC change"]].tolist() == ["0", "0.00", "-100%"]
    assert "Advice change" not in text
    assert "SSB 2022" not in text
    assert text.index[-21::20].tolist() == ["F = 0.2", "F = 0.4"]
    assert "<b>" not in result._repr_html_()
    assert "Landings" not in options(stock().evolve(discard_share=0)).to_frame(rounded=True)


@pytest.mark.parametrize(
    ("points", "given"),
    [({"blim": 8}, {}), ({}, {"recruits": 2e7}), ({}, {"tac": 5}), ({}, {"intermediate": {"catch": 5}})],
)
def test_a_value_in_other_units_is_warned_of(points, given):
    with pytest.warns(flpy.FlpyWarning, match="far outside"):
        assert options(points=points, **given).warnings


@pytest.mark.parametrize(
    ("points", "given", "message"),
    [
        ({"fmsy": None}, {}, "needs fmsy"),
        ({"blim": 1e5}, {}, "above the msy_btrigger"),
        ({"Btrigger": 1}, {}, "twice"),
        ({"btrig": 1}, {}, "unknown points"),
        ({}, {"intermediate": 0.3}, "intermediate must be"),
        ({}, {"intermediate": {"tac": 1}}, "unknown intermediate"),
        ({}, {"recruits": [1, 2]}, "has 2 values"),
        ({}, {"recruits": {2030: 1}}, "year 2030"),
        ({}, {"numbers": {0: 1}}, "age 0"),
        ({}, {"extra": {"tac_change": 0.15}, "tac": 5000}, "in percent"),
        ({}, {"draws": 100}, "needs a fit"),
        ({}, {"discard_ages": (0, 2)}, "discard_ages"),
    ],
)
def test_bad_input(points, given, message):
    with pytest.raises(flpy.FlpyError, match=message):
        options(points=points, **given)


def test_a_stock_without_an_assessment_is_refused():
    with pytest.raises(flpy.FlpyError, match="needs numbers at age"):
        flpy.catch_options(flpy.datasets.invented_stock()[0], POINTS)


def with_values(source, name, value, **where):
    values = getattr(source, name).copy(deep=True)
    values = values.copy(data=values.values.copy())
    values.loc[where] = value
    return source.evolve(**{name: values})


@pytest.mark.parametrize(
    ("name", "value", "where", "expected"),
    [
        ("n", 0, {"year": 2020, "age": 1}, "numbers of 2020 are 0 at ages 1,"),
        ("n", 1, {"year": 2020, "age": 1}, "recruits of 2020 are under a thousandth"),
        ("m", 0, {"year": 2020}, "M is 0 at every age in 2020"),
    ],
)
def test_a_filler_in_the_last_year_is_doubted(name, value, where, expected):
    with collected():
        assert expected in " ".join(options(with_values(stock(), name, value, **where)).warnings)


@pytest.mark.parametrize(
    ("points", "expected"),
    [({"fmsy": 26}, "fmsy is 26, which is implausible"), ({"fp05": 0.2}, "fmsy is 0.25, above the fpa of 0.2,")],
)
def test_a_published_fmsy_is_held_against_the_other_points(points, expected):
    with pytest.warns(flpy.FlpyWarning, match=expected):
        flpy.catch_options(stock(), {"fmsy": 0.25, "msy_btrigger": 9000, "blim": 6000} | points)


def test_weights_that_were_measured_in_the_intermediate_year_are_not_overruled_in_silence():
    heavier = 1.5 * fit().stock.stock_weight.sel(year=2025)
    grown = with_values(fit().stock, "stock_weight", heavier, year=2025)
    with pytest.warns(flpy.FlpyWarning, match=f"but {grown.ssb().sel(year=2025).item():,.0f} with the stock's own"):
        flpy.catch_options(grown, FIT_POINTS, last_data_year=2024)
