"""Advice from real tables: it is the loop's decision, and it shows its working."""

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy import procedures as mp
from flpy.mse import loop
from tests.mse.examples import NOISY, close, model_of, quietly, run

TABLE = pd.DataFrame(
    {"year": range(2018, 2025), "catch": [90.0, 100, 110, 120, 110, 100, 80], "cpue": [5.0, 9, 10, 11, 9, 8, 10]}
)
LENGTHS = pd.DataFrame(dict.fromkeys(range(2020, 2025), (10, 60, 100, 40)), pd.Index([15, 25, 35, 45], name="length"))
FISH = {"linf": 60, "k": 0.15}
FITTED = {"name": "production", "priors": {"r": (0.4, 0.3)}}


def mine(data):
    data.memory["calls"] = data.memory.get("calls", 0) + 1
    return data.previous * (data["lmean"][-1] / data["lmean"][-3]) * 0.99 ** data.memory["calls"]


def towards_target(data, estimate):
    return data.previous * (estimate.biomass[-1] / estimate.bmsy) ** 0.2


PROCEDURES = {
    **{name: mp.registry[name]() for name in ("constant_catch", "constant_effort", "rfb", "rb", "chr")},
    **{name: mp.registry[name]() for name in ("index_slope", "index_target", "index_slope_target")},
    "two_over_three": mp.TwoOverThree(buffer=0.2, data_lag=2),
    "constant_f": mp.ConstantF(0.8, relative=True, estimator=FITTED),
    "hockey_stick": mp.HockeyStick(estimator=FITTED, limits={"up": 0.1, "down": 0.1}),
    "composed": mp.Composed(mine, limits={"max_catch": 70}, interval=2, management_lag=0),
    "given advice": mp.Rb(previous=55),
    "lbspr": mp.Composed(towards_target, estimator="lbspr"),
}


def test_every_built_in_procedure_is_compared():
    by_age = {"ices_rule"}  # in test_full_loop.py
    assert {name for name in mp.registry if mp.registry[name].__module__.startswith("flpy.")} <= {*PROCEDURES, *by_age}


@pytest.mark.parametrize("name", PROCEDURES)
def test_it_is_the_loops_decision(name, monkeypatch):
    procedure, seen, consult = PROCEDURES[name], {}, loop.consult

    def spy(rule, data):
        table = pd.DataFrame({"year": data.years, "catch": data.catch.ravel(), "index": data.index.ravel()})
        lengths = pd.DataFrame(data.lengths[:, 0, 0].T, pd.Index(data.length_classes, name="length"), data.years)
        growth = {key: data.growth[key].item() for key in ("linf", "k", "l50", "l95")}
        seen[data.advice_year] = table, {"lengths": lengths, **growth}, data.previous.item()
        return consult(rule, data)

    monkeypatch.setattr(loop, "consult", spy)
    series, first = run(model_of("life_history", 0.3), procedure, NOISY, years=6), min(seen)
    for year, (table, options, previous) in seen.items():
        later = {"previous": previous, "managed_since": first} if year > first else {}
        advice = quietly(flpy.advise, procedure, table, **options, **later)
        expected = series.sel(year=year)
        assert (advice.year, advice.fallback) == (year, expected["fallback"].item())
        assert (advice.limit in ("up", "down", "max_catch")) == expected["limited"].item()
        # Later production fits start from the one before in the loop, and stop within the search's tolerance.
        is_refit = later and isinstance(procedure.estimator, mp.ProductionAssessment)
        close(advice.value, expected[f"{advice.kind}_advice"].item(), rtol=1e-5 if is_refit else 1e-12)
    assert len(seen) >= 3 and not series["fallback"].all()


def test_the_working_of_rfb_by_hand():
    advice = flpy.advise(mp.Rfb(), TABLE, lengths=LENGTHS, previous=1200, **FISH)
    f = (25 * 60 + 35 * 100 + 45 * 40) / 200 / (0.75 * 25 + 0.25 * 60)
    close([advice.working[name] for name in ("r", "f", "b", "multiplier", "trigger")], [0.9, f, 1, 0.95, 7])
    close([advice.advised_catch, advice.change], [1200 * 0.9 * f * 0.95, 0.9 * f * 0.95 - 1])
    assert (advice.year, advice.interval, advice.limit, advice.reliable) == (2026, 2, None, True)
    assert advice.used == {"index": "column 'cpue', 2018 to 2024", "lengths": "length frequencies, 2020 to 2024"}
    assert "each of 2026 and 2027" in repr(advice) and "mean index in 2020 to 2022" in repr(advice)
    assert advice.to_frame().iloc[[0, -1]]["value"].tolist() == [1200, advice.value]
    means = flpy.advise(mp.Rfb(lc=25), TABLE.assign(Lmean=34.0), previous=1200, **FISH)
    close(means.value, advice.value)


@pytest.mark.parametrize(
    ("procedure", "previous", "value", "limit", "lifted"),
    [
        (mp.Rb(), 100, 70, "down", None),
        (mp.Rb(multiplier=2), 100, 120, "up", None),
        (mp.Rb(trigger=20), 100, 22.5, None, "trigger"),
        (mp.Chr(harvest_rate=10), 1, 50, None, "closure"),
        (mp.Rb(limits={"max_catch": 40}), 100, 40, "max_catch", None),
        (mp.TwoOverThree(cap=0.05), 100, 95, "cap", None),
    ],
)
def test_which_limit_bound(procedure, previous, value, limit, lifted):
    advice = flpy.advise(procedure, TABLE, previous=previous)
    close(advice.value, value)
    assert advice.limit == limit and (advice.lifted is None if lifted is None else lifted in advice.lifted)


def test_every_form_of_the_data_gives_the_same(tmp_path):
    TABLE.to_csv(tmp_path / "data.csv", index=False, sep=";", decimal=",")
    LENGTHS.to_csv(tmp_path / "lengths.csv")
    by_year, rule = TABLE.set_index("year"), mp.Rfb(linf=60, multiplier=0.9)
    forms = [
        (tmp_path / "data.csv", {"lengths": tmp_path / "lengths.csv"}),
        (flpy.io.read_catch_series(tmp_path / "data.csv"), {}),
        (TABLE.iloc[::-1].assign(effort=3.0, cpue_se=0.1, Notes="x"), {}),
        (TABLE.assign(survey=1.0, other=TABLE["cpue"] ** 2), {"index": "CPUE"}),
        (TABLE.drop(columns="catch").assign(a=TABLE["catch"] - 7, b=7), {"catch": ["a", "b"], "index": "cpue"}),
        (by_year[["catch"]], {"index": flpy.Survey(by_year["cpue"], name="IBTS")}),
        ({"catch": by_year["catch"], "index": by_year["cpue"][::-1], "lengths": LENGTHS}, {"lengths": None}),
        (TABLE.to_dict("list"), {}),
        (TABLE.reset_index(), {}),
        (TABLE.assign(cpue=TABLE["cpue"].values[::-1], time_cpue=TABLE["year"].values[::-1] + 0.2), {}),
        (pd.concat([TABLE, pd.DataFrame({"year": [2025], "tac": [5]})]), {"year": 2026}),
    ]
    expected = flpy.advise(rule, TABLE, lengths=LENGTHS)
    for data, options in forms:
        found = flpy.advise(rule, data, **{"lengths": LENGTHS} | options)
        assert (found.value, found.year, found.previous) == (expected.value, 2026, 80)


def test_a_simulations_observations_serve_without_their_truth():
    data = NOISY.observe(model_of("life_history"), iters=2, seed=1)
    assert flpy.advise("rfb", data.isel(iter=0), **FISH).year == 14
    with pytest.raises(flpy.FlpyError, match="choose one"):
        flpy.advise("rb", data)
    with pytest.raises(flpy.FlpyError, match="unknown series"):
        flpy.advise(lambda data: data["true_ssb"][-1], data.isel(iter=0))


@pytest.mark.parametrize(
    ("procedure", "data", "options", "message"),
    [
        ("hockey_stick", TABLE, {}, "real estimator"),
        ("constant_f", TABLE, {}, "real estimator"),
        (mp.HockeyStick(estimator="index"), TABLE, {}, "your own target and trigger"),
        ("rfb", TABLE, FISH, "lengths="),
        ("rfb", TABLE, {"lengths": LENGTHS, "k": 0.1}, "linf="),
        ("rfb", TABLE, {"lengths": LENGTHS, "linf": 60}, "k="),
        ("rfb", TABLE, {"lengths": LENGTHS, "linf": 600, "k": 0.1}, "same unit"),
        ("rfb", TABLE.assign(lmean=30), FISH, "give the rule lc"),
        ("rfb", TABLE, {"lengths": LENGTHS.set_axis(range(1, 6), axis=1)}, "their years"),
        (mp.Composed(towards_target, estimator="lbspr"), LENGTHS, FISH, "l50="),
        ("rb", TABLE.assign(survey=TABLE["cpue"] ** 2), {}, "might be 'cpue', 'survey'"),
        ("rb", TABLE.rename(columns={"cpue": "effort"}), {}, "headed as effort"),
        ("rb", TABLE.rename(columns={"cpue": "advice"}), {}, "Name it"),
        ("rb", TABLE.replace(8, -99), {}, "negative or infinite in year 2023"),
        ("rb", TABLE.drop(columns="catch"), {}, "give previous="),
        ("index_slope", TABLE.rename(columns={"catch": "landings"}), {}, "catch="),
        ("rb", TABLE.tail(4), {}, "longer series"),
        ("rb", TABLE, {"year": 2024}, r"years=\(2018, 2022\)"),
        ("rb", TABLE, {"managed_since": 2030}, "from 2020 to 2026"),
        ("rb", pd.concat([TABLE, TABLE]), {}, "repeats"),
        ("rb", [1, 2], {}, "must be a table"),
    ],
)
def test_what_is_missing_or_doubtful_is_named(procedure, data, options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.advise(procedure, data, **options)


def test_a_failure_is_a_fallback_that_says_so():
    table = TABLE.assign(cpue=TABLE["cpue"].where(TABLE["year"] < 2024))
    with pytest.warns(flpy.FlpyWarning, match=r"fallback.*years=\(2020, 2023\)"):
        advice = flpy.advise(mp.Rfb(fallback=0.8), table, lengths=LENGTHS, previous=100, **FISH)
    assert (advice.value, advice.fallback, advice.reliable) == (80, True, False) and "NOT RELIABLE" in repr(advice)
    assert flpy.advise("rfb", table, lengths=LENGTHS, years=(2018, 2023), **FISH).year == 2025
    with pytest.warns(flpy.FlpyWarning, match="end in 2023, so the advice is for 2025"):
        flpy.advise("rb", table)


def test_lengths_may_be_a_year_behind_the_index():
    with pytest.warns(flpy.FlpyWarning, match="those of the year before"):
        advice = flpy.advise("rfb", TABLE, lengths=LENGTHS.drop(columns=2024), **FISH)
    assert advice.value == flpy.advise("rfb", TABLE, lengths=LENGTHS, **FISH).value and "in 2023\n" in (
        "\n".join(advice.to_frame()["meaning"])
    )


def test_an_unreliable_fit_shows():
    with pytest.warns(flpy.FlpyWarning, match="used though it was not reliable"):
        assert not flpy.advise(mp.Composed(towards_target, estimator="lbspr"), TABLE, **UNFISHED).reliable


UNFISHED = {"lengths": flpy.datasets.invented_lengths(), "linf": 42, "l50": 25, "l95": 30}


@pytest.mark.parametrize("name", ["two_over_three", "rb", "index_slope", "index_target", "index_slope_target"])
def test_previous_advice_lifts_a_rule_from_a_zero_catch(name):
    closed = TABLE.assign(catch=TABLE["catch"].where(TABLE["year"] < 2024, 0))
    with pytest.warns(flpy.FlpyWarning, match="stays at 0"):
        assert flpy.advise(name, closed).value == 0
    assert quietly(flpy.advise, name, closed, previous=100).value > 50
    model = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.5, k=1000), f=[0.1] * 7 + [0])
    stuck, lifted = (run(model, mp.registry[name](management_lag=0, previous=x), years=4) for x in (None, 60))
    assert (stuck["catch_advice"][-4:] == 0).all() and (lifted["catch_advice"][-4:] > 5).all()


def test_previous_advice_is_a_catch_by_species():
    advice = run(model_of("community"), mp.Composed(lambda data: data.previous, previous=CATCHES), years=1)
    assert advice["catch_advice"][-1, 0].to_series().to_dict() == CATCHES
    with pytest.raises(flpy.FlpyError, match="previous is a catch"):
        run(model_of("production"), mp.ConstantF(0.1, previous=5))


CATCHES = {"Cod": 1.0, "Sprat": 3.0, "Whiting": 2.0}


def test_your_own_rule_shows_its_own_working():
    import matplotlib.pyplot as plt

    def rule(data):
        trend = data["cpue"][-1] / data["cpue"][-2]
        return mp.Advice(catch=data.previous * trend, working={"trend": (trend, "the last step"), "plain": 2})

    advice = flpy.advise(rule, TABLE, previous=100)
    assert advice.value == 125 and advice.working == {"trend": 1.25, "plain": 2} and "the last step" in repr(advice)
    others = flpy.advise("rb", TABLE), flpy.advise(mp.ConstantF(0.2), TABLE)
    assert [len(one.plot().axes) for one in (advice, *others)] == [2, 2, 1] and others[1].advised_catch is None
    plt.close("all")
    assert np.isclose(others[1].value, 0.2)


def test_the_data_may_hold_the_life_history():
    expected = flpy.advise(mp.Rfb(), TABLE, lengths=LENGTHS, previous=100, **FISH)
    series = dict(TABLE.set_index("year").items())
    assert flpy.advise(mp.Rfb(), {**series, "lengths": LENGTHS, **FISH}, previous=100).value == expected.value
    table = TABLE.assign(Linf=60, K=[0.15] + [np.nan] * 6)
    assert flpy.advise(mp.Rfb(), table, lengths=LENGTHS, previous=100).working == expected.working
    assert flpy.advise(mp.Rfb(), table, lengths=LENGTHS, previous=100, linf=70).working["linf"] == 70
    with pytest.raises(flpy.FlpyError, match="several values of 'linf'"):
        flpy.advise(mp.Rfb(), TABLE.assign(linf=range(60, 67)), lengths=LENGTHS, k=0.15)


@pytest.mark.parametrize(
    ("cpue", "fish", "expected"),
    [
        (0, 1, "index is 0 in 2021, which is taken to mean that no fish"),
        (999, 1, "index is 999 in 2021, and at most 10 in any other year"),
        (11, 0.1, "lengths of 2024 are those of only 21 fish"),
    ],
)
def test_data_that_the_rule_takes_at_face_value_are_doubted(cpue, fish, expected):
    table = TABLE.assign(cpue=TABLE["cpue"].mask(TABLE["year"] == 2021, cpue))
    with pytest.warns(flpy.FlpyWarning, match=expected):
        flpy.advise(mp.Rfb(), table, lengths=(LENGTHS * fish).round(), previous=100, **FISH)
