import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flpy
from flpy.curves.growth import length_at_age
from flpy.surveys.lengths import length_classes, length_key
from flpy.surveys.sampling import multinomial
from tests.mse.examples import close, reference


def test_flcore_key():
    file = reference("inverse_alk")
    given, expected = file["inputs"], file["expected"]
    classes = length_classes(given["lmax"] * given["linf"], given["bin"], "flcore")
    mean = length_at_age(np.array(given["ages"]), linf=given["linf"], k=given["k"], t0=given["t0"])
    key = length_key(mean, classes, given["cv"], "flcore")
    close(classes, expected["lengths"])
    close(key, expected["key"], 0, 1e-11)
    close(given["numbers"] @ key, expected["frequency"], 1e-11)


def test_default_key_integrates_over_classes():
    classes = length_classes(50, 2.5, "ices")
    key = length_key(np.array([20.0, 49.0]), classes, 0.1, "ices")
    close(key.sum(axis=1), 1)
    close(key[0, 8], stats.norm(20, 2).cdf(22.5) - 0.5)
    close(key[0] @ classes, 20, 1e-6)


def test_flcore_indicators():
    file = reference("length_indicators")
    given = file["inputs"]
    table = pd.DataFrame(given["counts"], given["lengths"])
    found = flpy.length_indicators(table, linf=given["linf"], k=given["k"], weight_b=given["b"], definitions="flcore")
    for name, values in file["expected"].items():
        close(found[name], values, 1e-11)


def test_ices_indicators_by_hand():
    lengths, counts = np.array([10, 20, 30, 40, 50]), np.array([10, 25, 50, 13, 2])
    found = flpy.length_indicators(pd.Series(counts, lengths), linf=60, k=0.2).iloc[0]
    fish = np.repeat(lengths, counts)
    mean = fish[fish >= 20].mean()
    expected = {"lc": 20, "lmode": 30, "lmean": mean, "lmax5": 44, "lmaxy": 30, "pmega": 0.02, "lbar": fish.mean()}
    expected |= {"lmean_above_mode": 620 / 15, "bheqz": 0.2 * (60 - mean) / (mean - 15), "lmean_ratio": mean / 30}
    expected |= {"l25": np.quantile(fish, 0.25), "l95": np.quantile(fish, 0.95)}
    close(found[list(expected)], list(expected.values()))
    shares = flpy.length_indicators(pd.Series(counts / 100, lengths), linf=60, k=0.2).iloc[0]
    close(shares, found)


@pytest.mark.parametrize(("width", "tolerance"), [(0.1, 1e-4), (1, 0.005), (2, 0.02), (5, 0.08)])
def test_bheqz_recovers_total_mortality_at_any_class_width(width, tolerance):
    limits = np.linspace(20, 40, round(20 / width) + 1)
    counts = pd.Series(-np.diff(((40 - limits) / 20) ** (0.9 / 0.3)), (limits[1:] + limits[:-1]) / 2)
    close(flpy.length_indicators(counts, linf=40, k=0.3)["bheqz"], 0.9, tolerance)
    with_a_stray_fish = pd.concat([pd.Series({3.0: 1e-9}), counts])
    close(flpy.length_indicators(with_a_stray_fish, linf=40, k=0.3)["bheqz"], 0.9, tolerance)


COUNTS = pd.DataFrame({2023: [4, 38, 61, 20, 5], 2024: [9, 55, 43, 11, 1]}, index=[12.5, 17.5, 22.5, 27.5, 32.5])


@pytest.mark.parametrize(
    ("table", "linf", "message"),
    [
        (COUNTS.set_axis(COUNTS.index * 10), 40, "most fish were longer than linf .* 2023, 2024.* mm"),
        (COUNTS, 400, "no fish reached a fifth of linf"),
        (COUNTS.T, 40, "most fish were longer"),
        (COUNTS.T, None, "may be years"),
    ],
)
def test_lengths_that_cannot_be_of_this_fish(table, linf, message):
    with pytest.warns(flpy.FlpyWarning, match=message):
        flpy.length_indicators(table, linf=linf)


def test_years_and_lengths_in_the_index():
    long = COUNTS.rename_axis(index="length", columns="year").stack().rename("count").iloc[::-1]
    for table in (long, long.swaplevel(), long.reset_index("length")):
        close(flpy.length_indicators(table), flpy.length_indicators(COUNTS))


def test_table_layouts_agree():
    wide = pd.DataFrame({"Length": [30, 10, 20], 2001: [1, 5, 9], 2002: [np.nan, 4, 2], 2003: [0, 0, 0]})
    long = wide.melt("Length", var_name="year", value_name="count").dropna()
    found = flpy.length_indicators(wide)
    np.testing.assert_array_equal(found, flpy.length_indicators(long))
    close(found["lbar"][:2], [260 / 15, 80 / 6])
    assert found.loc[2003].isna().all()
    assert "pmega" not in found


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"a": [1, 2]}), "column 'length'"),
        (pd.DataFrame({"length": [1, 1], "a": [1, 2]}), "more than once"),
        (pd.DataFrame({"length": [1, 2], "a": [1, -2]}), "sample 'a' is -2"),
        ([1, 2], "DataFrame"),
        (COUNTS.T.rename_axis("Year"), "rows of the table are years"),
        (COUNTS.rename_axis("length").T, "rows of the table are years"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.length_indicators(table)


@pytest.mark.parametrize(("size", "share"), [(5, 0.3), (500, 0.001), (500, 0.5), (500, 0.97), (100_000, 0.2)])
def test_sampling_inverts_the_binomial(size, share):
    draws = np.random.default_rng(1).random((500, 2))
    counts = multinomial(float(size), np.tile([share, 1 - share], (500, 1)), draws)
    np.testing.assert_array_equal(counts[:, 0], stats.binom(size, share).ppf(draws[:, 0]))
    assert (counts.sum(axis=1) == size).all()


def test_samples_are_multinomial():
    shares = np.array([0.1, 0, 0.6, 0.3, 0])
    counts = multinomial(50.0, np.tile(7 * shares, (20_000, 1)), np.random.default_rng(1).random((20_000, 5)))
    close(counts.mean(axis=0), 50 * shares, 0.01)
    close(np.cov(counts.T), 50 * (np.diag(shares) - np.outer(shares, shares)), 0.06)
