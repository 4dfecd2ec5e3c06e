"""LBSPR fits: invariants, flags, draws and bad input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import flpy
from flpy.length_based import estimates, kernel
from flpy.length_based.model import Biology, models
from flpy.length_based.smoothing import smooth
from tests.mse.examples import quietly

FISH = {"linf": 60, "m_over_k": 1.5, "l50": 32, "l95": 38}
BIOLOGY = Biology(**FISH, cv_linf=0.1, fecundity_power=3, m_power=0)
NAMES = list(estimates.QUANTITIES)
CLASSES = np.arange(1.0, 72, 2)
TABLE = flpy.datasets.invented_lengths()[[2017, 2020, 2024]]


def fit(table=TABLE, **options):
    return flpy.fit_lbspr(table, **FISH | options)


def exact(*values, fish=BIOLOGY):
    shares = estimates.expected_shares("test", fish, CLASSES, np.array([values], float), None)[0]
    return pd.DataFrame({2020: np.round(1e7 * shares)}, CLASSES)


def test_derivatives_match_differences():
    model, shares = models("test", BIOLOGY._replace(m_power=0.3), CLASSES, None)[0], exact(28, 35, 1)[2020].values / 1e7
    for theta in np.log([[0.5, 0.1, 0.7], [0.9, 0.03, 3], [1.1, 0.3, 0.1]]):
        at = np.array(kernel.objective(model, shares, theta, True))
        up, down = (
            np.array([kernel.objective(model, shares, theta + step, True) for step in sign * 1e-6 * np.eye(3)])
            for sign in (1, -1)
        )
        assert_allclose((up - down)[:, 0] / 2e-6, at[1:4], rtol=1e-5, atol=1e-8)
        assert_allclose(((up - down)[:, 1:4] / 2e-6)[np.triu_indices(3)], at[4:], rtol=1e-5, atol=1e-7)


def test_no_other_search_finds_a_better_optimum():
    random, model = np.random.default_rng(1), models("test", BIOLOGY, CLASSES, None)[0]
    for _ in range(12):
        sl50 = random.uniform(10, 42)
        expected = exact(sl50, sl50 + random.uniform(3, 15), random.uniform(0.2, 4))[2020].values
        counts = random.multinomial(300, expected / expected.sum()).astype(float)
        ours = estimates.estimate("test", [BIOLOGY], CLASSES, counts[None]).objective[0] / 300
        other = minimize(
            lambda theta, counts=counts: kernel.objective(model, counts / 300, theta, True)[0],
            np.log([sl50 / 60, 0.1, 1]),
            method="Nelder-Mead",
        )
        assert ours <= other.fun + 1e-8


def test_layout_units_and_empty_rows_change_nothing():
    expected = fit().to_frame()[NAMES]
    long = TABLE.stack().rename("count").reset_index().sample(frac=1, random_state=1)
    forms = [
        TABLE.reindex(np.arange(1.0, 120, 2), fill_value=0),
        TABLE.iloc[::-1, ::-1].rename(columns="X{}".format).reset_index(),
        long[long["count"] > 0],
        TABLE.T,
        TABLE.stack().to_xarray(),
    ]
    for form in forms:
        assert_allclose(fit(form).to_frame()[NAMES], expected, rtol=1e-6)
    in_mm = flpy.fit_lbspr(TABLE.set_axis(TABLE.index * 10), linf=600, m_over_k=1.5, l50=320, l95=380)
    assert_allclose(in_mm.to_frame()[NAMES] / [10, 10, 1, 1], expected, rtol=1e-6)


def test_the_scale_of_the_counts_sets_only_the_errors():
    plain, raised = fit().to_frame(), fit(TABLE * 100.25)
    assert_allclose(raised.to_frame()["spr"], plain["spr"], rtol=1e-6)
    assert_allclose(raised.to_frame()["spr_se"], plain["spr_se"] / 100.25**0.5, rtol=1e-5)
    assert "raised_numbers" in raised.flags
    sized = fit(TABLE * 100.25, sample_size={2024: 375, 2017: 1500, 2020: 1500})
    assert_allclose(sized.to_frame()["spr_se"], plain["spr_se"] * [1, 1, 2], rtol=1e-5)
    assert not sized.flags


def test_without_the_penalty_exact_data_give_the_truth():
    assert_allclose(fit(exact(40, 47, 1.2), penalty=False).to_frame()[NAMES[:3]], [[40, 47, 1.2]], rtol=1e-3)


@pytest.mark.parametrize(
    ("table", "options", "flag"),
    [
        (exact(28, 35, 8), {}, "high_f"),
        (exact(53, 58, 1), {}, "late_selectivity"),
        (exact(28, 35, 0.1), {"m_over_k": 2.5}, "no_fishing"),
        (exact(28, 35, 0.1), {"linf": 45}, "many_too_long"),
        (TABLE.set_axis(TABLE.index * 10), {}, "wrong_scale"),
        (pd.Series([40, 30, 10], [31, 33, 35]), {}, "few_classes"),
        (exact(28.2, 28.21, 1), {}, "no_standard_errors"),
    ],
)
def test_a_doubtful_fit_says_so(table, options, flag):
    with pytest.warns(flpy.FlpyWarning, match="not reliable") as warned:
        result = fit(table, **options)
    row = result.to_frame().iloc[0]
    assert len(warned) == 1 and result.flags[flag].serious and result.flags[flag].message in result.warnings
    assert not result.reliable and not row["reliable"] and flag in row["flags"] and "NOT RELIABLE" in repr(result)
    if flag == "no_fishing":
        assert (row["f_over_m"], row["spr"]) == (0, 1) and np.isnan(row["spr_se"])


def test_one_long_fish_warns_with_its_share():
    table = TABLE[[2024]].copy()
    table.loc[75.0] = 1
    with pytest.warns(flpy.FlpyWarning, match=r"0.067% of the fish are longer than 72"):
        assert fit(table).reliable


def test_a_year_without_fish_has_no_estimate_but_is_smoothed():
    result = fit(TABLE.reindex(columns=[2017, 2019, 2020, 2024]))
    assert result.reliable and result.to_frame()["reliable"].tolist() == [True, False, True, True]
    assert_allclose(result.smoothed().drop(index=1), fit().smoothed(), rtol=1e-9)
    assert_allclose(smooth(np.array([0.0, 1.0]), [2000, 2010]), [1 / 3, 2 / 3])


def test_draws_are_fits_of_their_own_life_histories():
    options = {"sd": {"linf": 0.03, "m_over_k": 0.1}, "seed": 1}
    result = fit(draws=40, **options)
    draws, frame = result.by_draw(), result.to_frame()
    assert_allclose(frame[NAMES], fit().to_frame()[NAMES])
    assert ((frame["spr_lower"] < frame["spr"]) & (frame["spr"] < frame["spr_upper"])).all()
    assert_allclose(draws["l50"] / draws["linf"], 32 / 60)
    assert np.log(draws["m_over_k"]).std() == pytest.approx(0.1, rel=0.3)
    one = draws[draws["iter"] == 3]
    assert_allclose(fit(**one.iloc[0][list(FISH)]).to_frame()[NAMES], one[NAMES])
    assert_allclose(fit(draws=4, **options).by_draw().query("iter == 3")[NAMES], one[NAMES])
    own = fit(**{name: draws[name].to_numpy()[:40] for name in FISH})
    assert_allclose(own.by_draw()[NAMES], draws[NAMES])


def test_unreliable_draws_are_counted():
    with pytest.warns(flpy.FlpyWarning, match="of the drawn life histories are not reliable"):
        result = fit(sd={"linf": 0.2}, draws=30, seed=1)
    assert result.reliable and not result.by_draw()["reliable"].all()


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("lengths.csv", {}, "read_lengths"),
        (TABLE.reset_index(drop=True), {}, "labelled as length"),
        (TABLE.rename(columns={2017: "Total"}), {}, "'Total' is not headed by a year"),
        (TABLE.rename(index={31.0: 31.5}), {}, "not evenly spaced"),
        (pd.Series(9, [10, 11, 12, 13, 15, 17, 19, 21, 23, 25]), {}, "not evenly spaced"),
        (-TABLE, {}, "the count at length .* in year 2017"),
        (TABLE * 0, {}, "no fish"),
        (TABLE, {"l50": 320, "l95": 380}, "below linf"),
        (TABLE, {"l95": 30}, "above l50"),
        (TABLE, {"cv_linf": 10}, "such as 0.1"),
        (TABLE, {"draws": 10}, "needs sd"),
        (TABLE, {"sd": {"k": 0.1}}, "unknown parameter"),
        (TABLE, {"width": 3}, "no multiple"),
        (TABLE, {"sample_size": {2017: 100}}, "lacks year 2020"),
        (TABLE.loc[:50], {"compat": "lbspr"}, "reach linf"),
        (TABLE.set_axis(TABLE.index / 1000), {}, "same unit"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        fit(table, **options)


def indicators(table=TABLE, **options):
    return flpy.length_indicator_table(table, **{"linf": 60, "l50": 32} | options)


def test_a_stray_first_peak_warns_unless_the_user_has_chosen():
    table = pd.Series([0, 2, 1, 10, 40, 20, 5], np.arange(12.5, 45, 5), name=2020)
    with pytest.warns(flpy.FlpyWarning, match="17.5 against 32.5"):
        assert indicators(table).warnings
    chosen = ({"mode": "first"}, {"mode": "highest"}, {"lc": 25})
    assert [indicators(table, **options).to_frame()["lc"][0] for options in chosen] == [17.5, 32.5, 25]


def test_lights_use_unrounded_ratios_and_a_gap_has_none():
    table = TABLE.reindex(columns=[2017, 2018])
    assert [indicators(table, lc=lc).lights()["lc_lmat"].tolist() for lc in (32, 32.01)] == [
        ["red", "unknown"],
        ["green", "unknown"],
    ]


def test_weights_at_length_set_lmaxy():
    cubes = pd.Series(TABLE.index**3, TABLE.index)
    assert indicators(weights=cubes, lc=29) == indicators(lc=29)
    by_year = pd.DataFrame({2017: cubes, 2020: cubes * 0 + 1, 2024: cubes})
    assert indicators(weights=by_year, lc=29).to_frame()["lmaxy"][1] == TABLE[2020].idxmax()
    with pytest.raises(flpy.FlpyError, match="none for length 41"):
        indicators(weights=cubes.loc[:40], lc=29)


@pytest.mark.parametrize("table", [TABLE.reindex(columns=[2017, 2018, 2020]), exact(28, 35, 8)])
def test_every_figure_draws(table):
    import matplotlib.pyplot as plt

    result, lights = quietly(fit, table, sd={"linf": 0.02}, draws=3), indicators(table, lc=29)
    assert [len(figure.axes) for figure in (result.plot(), lights.plot())] == [3, 6]
    assert len(result.plot.lengths().axes) == table.shape[1]
    assert result.plot.selectivity().lines and len(lights.plot.lights().texts) == 6 * table.shape[1]
    plt.close("all")
