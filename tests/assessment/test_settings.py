"""Settings as people write them and as SAM's files hold them, and the errors for data that do not fit them."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flpy
from flpy import CatchAtAgeSettings as Settings
from flpy.assessment.inputs import data_of
from flpy.assessment.model.design import Design
from tests.assessment.cases import HERE, case, fitted

CONFIGURATION = (HERE / "synthetic/model.cfg").read_text()


def labels(settings, kind):
    given = case("synthetic")
    design = Design(settings, data_of(given.stock, given.surveys, settings))
    return [label for label in design.labels if label.startswith(kind)]


def fit(stock=None, surveys=None, /, **settings):
    given = case("synthetic")
    return flpy.fit_catch_at_age(stock or given.stock, given.surveys | (surveys or {}), settings=settings)


def edited(tmp_path, **entries):
    """The synthetic configuration with some entries replaced."""
    text = CONFIGURATION
    for name, value in entries.items():
        text = re.sub(rf"\${name}\n[^$]*", "", text) + f"\n${name}\n{value}\n"
    (tmp_path / "model.cfg").write_text(text)
    return tmp_path / "model.cfg"


def test_settings_by_hand_give_the_fit_of_sams_keys():
    variances = case("synthetic_bevholt").settings.surveys["Autumn"].weights
    table = pd.DataFrame(variances.T, columns=["3", "4", "5+"]).assign(Year=case("synthetic").surveys["Autumn"].years)
    ours = fit(
        recruitment="beverton_holt",
        f_sd=["2, 7", "3 to 6"],
        catch_scaling=["2001-2002 at 2-3", "2001-2003 at 4+"],
        surveys={
            "spring": {"correlation": "ar1", "correlation_groups": ["3+ as old"]},
            "Autumn": {
                "correlation": "ar1",
                "correlation_groups": "all as old",
                "plus_group": True,
                "weights": table[::-1],
                "weights_are": "variances",
            },
            "Biomass": {"measures": "fishable_biomass", "power": "all"},
        },
    )
    assert ours.objective == pytest.approx(fitted("synthetic_bevholt").objective, abs=1e-7)


def test_groups_name_their_parameters():
    assert labels(Settings(surveys={"Spring": {"sd": ["3+"]}}), "observation_sd[S") == [
        "observation_sd[Spring, 2]",
        "observation_sd[Spring, 3-5]",
    ]
    assert len(labels(Settings(catch={"sd": "each"}), "observation_sd[c")) == 6
    assert len(labels(Settings(surveys={"Spring": {"power": "each"}}), "power")) == 4
    assert labels(Settings(surveys={"Spring": {"power": [range(2, 4)]}}), "power") == ["power[Spring, 2-3]"]
    assert labels(Settings(surveys={"Spring": {"catchability": "all as absolute"}}), "catchability[S") == []
    assert labels(Settings(process_sd="all"), "process_sd") == ["process_sd"]
    assert labels(Settings(f_groups="all"), "f_") == ["f_sd"]
    periods = labels(Settings(recruitment="constant", recruitment_breaks=2005), "median")
    assert periods == ["median_recruits[to 2005]", "median_recruits[from 2006]"]


def test_printed_settings_can_be_typed_again():
    settings = case("synthetic_constant").settings
    assert eval(repr(settings), {"CatchAtAgeSettings": Settings}) == settings
    assert repr(Settings()) == "CatchAtAgeSettings()"


def test_a_surveys_own_errors_can_be_its_variances():
    survey = case("synthetic").surveys["Spring"].evolve(log_sd=0.2)
    known = fit(None, {"Spring": survey}, surveys={"Spring": {"weights": "log_sd", "weights_are": "variances"}})
    assert known.objective == pytest.approx(fit(fixed={"observation_sd[Spring]": 0.2}).objective, abs=1e-7)
    relative = fit(None, {"Spring": survey}, surveys={"Spring": {"weights": "log_sd"}})
    assert relative.estimates["observation_sd[Spring]"] * 0.2 == pytest.approx(
        fit().estimates["observation_sd[Spring]"]
    )


def test_an_age_that_is_never_caught_is_unfished():
    stock = case("synthetic").stock
    result = fit(stock.evolve(catch_n=stock.catch_n * (stock.catch_n["age"] > 2), landings_n=None, discards_n=None))
    assert not result.stock.f.sel(age=2).any()
    assert_allclose(result.ssb(), fit(unfished_ages=2).ssb(), rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "field", "message"),
    [
        ({"f_groups": [5, 6]}, "f_groups", "one group or several"),
        ({"f_groups": [(5, 6)]}, "f_groups", "write groups as text"),
        ({"f_groups": "6-5"}, "f_groups", "not a group of ages"),
        ({"f_groups": ["4-5", "5+"]}, "f_groups", "age 5 in two groups"),
        ({"f_groups": "9+"}, "f_groups", "only to ages 2-7"),
        ({"f_group": "5+"}, "option", "Did you mean 'f_groups'"),
        ({"unfished_ages": "all"}, "unfished_ages", "no age is fished"),
        ({"unfished_ages": "4-6"}, "fbar_ages", "none of fbar_ages"),
        ({"recruitment_breaks": 2000}, "recruitment_breaks", "Set that to 'constant'"),
        ({"catch_scaling": ["2000-2003", "2003"]}, "catch_scaling", "overlaps"),
        ({"catch": {"power": "all"}}, "catch", "only a survey takes"),
        ({"catch": {"variance_link": "all", "extra_sd": "2000"}}, "extra_sd", "one or the other"),
        ({"catch": {"weights": np.ones((6, 3))}}, None, "weights of 'catch'.* 3 values by year"),
        ({"surveys": {"Sprung": {}}}, "survey", "Did you mean 'Spring'"),
        ({"surveys": {"Spring": {"sd": "7"}}}, "sd", "Survey 'Spring'.*only to ages 2-5"),
        ({"surveys": {"Spring": {"measures": "ssb"}}}, "surveys", "is by age"),
        ({"surveys": {"Spring": {"weights": "log_sd"}}}, "surveys", "has no log_sd"),
        ({"surveys": {"Spring": {"weights": np.zeros((4, 27))}}}, "weights", "weight 0 in 1994"),
        ({"surveys": {"Biomass": {"weights": {2000: 1.0}}}}, "weights", "are for years 2000"),
        ({"surveys": {"Spring": {"correlation_groups": "all"}}}, "correlation_groups", "Set that to 'ar1'"),
        ({"fixed": {"survival": 0.1}}, "fixed", "Did you mean 'survival_sd'"),
        ({"fixed": {"f_correlation": 1}}, "fixed", "below 1"),
        ({"bounds": {"f_sd": (0.5, 0.1)}}, "bounds", "a lower and a higher"),
        ({"fbar_ages": (1, 4)}, "fbar_ages", "ages 2 to 7"),
        ({"for_ages": (1, 7)}, "settings", "written for ages 1 to 7"),
    ],
)
def test_bad_settings_name_their_cause(settings, field, message):
    with pytest.raises(flpy.FlpyError, match=message) as raised:
        fit(**settings)
    assert field in (None, raised.value.field)


def test_bad_data_name_their_cause():
    stock, surveys, *_ = case("synthetic")
    spring, years = surveys["Spring"], stock.catch_n["year"]
    plain = stock.evolve(landings_n=None, discards_n=None)
    for message, given in {
        "'Spring' has years 1994 to 2020, but the stock has only 1991 to 2019": (stock.window(None, 2019), surveys),
        "'Spring' has ages 1 to 4, but the stock has only 2 to 7": (
            stock,
            spring.evolve(ages=range(1, 5), index=spring.index.values),
        ),
        "is a plus group in the catch, but is not": (
            stock,
            spring.evolve(ages=range(4, 8), index=spring.index.values, plus_group=False),
        ),
        "has no timing": (stock, spring.evolve(timing=None)),
        "has no value above 0": (stock, spring.evolve(index=0 * spring.index)),
        "there are no surveys": (stock, {}),
        "a name of its own": (stock, {"Catch": spring}),
        "more than once": (stock, [spring, spring]),
        "read_surveys": (stock, "survey.dat"),
        "2 iterations": (stock.join_iters(stock), surveys),
        "too few data: there are catches for 4 years": (stock.window(2016), spring.window(2016)),
        "maturity and stock_weight in": (stock.evolve(maturity=0), surveys),
        "the numbers at age 7 in 1991": (
            plain.evolve(plus_group=False, catch_n=stock.catch_n * (years > 1991)),
            surveys,
        ),
    }.items():
        with pytest.raises(flpy.FlpyError, match=message):
            flpy.fit_catch_at_age(*given)
    with pytest.raises(flpy.FlpyError, match=r"peel 3 .*too few data"):
        with pytest.warns(flpy.FlpyWarning):
            short = flpy.fit_catch_at_age(stock.window(2013), spring.window(2013))
        short.retrospective(5)


def test_two_ranges_of_mean_f_give_a_warning():
    with pytest.warns(flpy.FlpyWarning, match="settings' fbar_ages"):
        assert fit(fbar_ages=(3, 5)).stock.fbar_ages == (3, 5)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("corFlag", "3", "separable F"),
        ("corFlag", "2 2", "several catch fleets"),
        ("keyLogFsta", "0 1 2 3 4 4\n" * 4, "several catch fleets"),
        ("keyLogFsta", "1 0 2 3 4 4\n" + "-1 -1 -1 -1 -1 -1\n" * 3, "order of their ages"),
        ("stockRecruitmentModelCode", "61", "recruitment model 61"),
        ("keyBiomassTreat", "-1 -1 -1 4", "landings"),
        ("obsLikelihoodFlag", '"ALN" "LN" "LN" "LN"', "logistic-normal"),
        ("fracMixObs", "0 0.1 0 0", "heavy-tailed"),
        ("stockWeightModel", "1", "only the biomasses differ"),
        ("mortalityModel", "1", "natural mortality as a process"),
        ("logNMeanAssumption", "0 1", "median"),
        ("initState", "1", "first year"),
        ("keyVarLogP", "0", "larval"),
        ("somethingNew", "0", "not an option that flpy knows"),
        ("keyVarObs", "0 0 0 0 0 0", "one row for each fleet"),
        ("keyVarLogN", "0 1 1", "fewer than the 6 keys"),
        ("keyVarLogN", "0 1 1 1 1 x", "'x', where a number"),
        ("noScaledYears", "2", "has fewer"),
        ("obsCorStruct", '"ID" "ID"', "has 2 values"),
    ],
)
def test_what_flpy_lacks_is_refused_by_name(tmp_path, name, value, message):
    with pytest.raises(flpy.FlpyError, match=message) as raised:
        flpy.io.read_sam_settings(edited(tmp_path, **{name: value}))
    assert f"${name}" in str(raised.value)
    assert "model.cfg" in str(raised.value)


def test_other_faults_of_a_configuration(tmp_path):
    with pytest.raises(flpy.FlpyError, match="no key for its step from age 2"):
        flpy.io.read_sam_settings(edited(tmp_path, obsCorStruct='"ID" "AR" "ID" "ID"'))
    with pytest.raises(flpy.FlpyError, match="tags"):
        flpy.io.read_sam_settings(edited(tmp_path), surveys=["Spring", "Autumn"])
    (tmp_path / "old.cfg").write_text("# Min Age\n1\n# Max Age\n6\n")
    with pytest.raises(flpy.FlpyError, match="ADMB"):
        flpy.io.read_sam_settings(tmp_path / "old.cfg")


def test_idle_entries_surplus_columns_and_unused_keys_change_nothing(tmp_path):
    path = edited(
        tmp_path,
        keyVarObs="0 0 0 0 0 0 9\n1 1 1 1 7 7 9\n8 2 2 2 -1 -1 9\n3 3 3 3 3 3 9",
        keyLogFpar="9 9 9 9 9 9\n0 1 2 2 7 -1\n8 3 4 4 -1 -1\n5 6 -1 -1 -1 -1",
        stockWeightModel="0",
        keyStockWeightMean="0 1 2 3 4 5",
        hockeyStickCurve="20",
        somethingNew="",
    )
    path.write_bytes(path.read_text().replace("\n", " \r\n").encode())
    stock, surveys, *_ = case("synthetic")
    result = flpy.fit_catch_at_age(stock, surveys, settings=flpy.io.read_sam_settings(path))
    assert (result.aic, dict(result.flags)) == (pytest.approx(fitted().aic), {})


def test_keys_that_fleets_share_are_one_parameter(tmp_path):
    path = edited(tmp_path, keyVarObs="0 0 0 0 0 0\n1 1 1 0 -1 -1\n-1 1 1 1 -1 -1\n2 -1 -1 -1 -1 -1")
    expected = ["observation_sd[shared 1]", "observation_sd[shared 2]", "observation_sd[Biomass]"]
    assert labels(flpy.io.read_sam_settings(path), "observation_sd") == expected


def test_without_names_the_surveys_must_be_in_the_order_of_the_keys(tmp_path):
    path, (stock, surveys, *_) = edited(tmp_path), case("synthetic")
    settings = flpy.io.read_sam_settings(path)
    assert flpy.fit_catch_at_age(stock, surveys, settings=settings) == fitted()
    for order in (["Autumn", "Spring", "Biomass"], ["Biomass", "Autumn", "Spring"], ["Spring", "Autumn"]):
        with pytest.raises(flpy.FlpyError, match="order"):
            flpy.fit_catch_at_age(stock, {name: surveys[name] for name in order}, settings=settings)
    with pytest.raises(flpy.FlpyError, match="by number"):
        settings.with_survey("Spring", sd="each")


def test_separable_f_in_a_real_file_is_refused(shared):
    with pytest.raises(flpy.FlpyError, match="separable F"):
        flpy.io.read_sam_settings(shared / "peer-data/assessment/nssherring/separable.cfg")


def test_an_empty_cell_moves_no_key_to_another_age(tmp_path):
    rest = "\n-1\t-1\t-1\t-1\t-1\t-1\t-1" * 3
    spaced = flpy.io.read_sam_settings(edited(tmp_path, keyLogFsta="0\t1\t\t2\t3\t4\t4\t4" + rest))
    assert spaced == flpy.io.read_sam_settings(edited(tmp_path))
    with pytest.raises(flpy.FlpyError, match=r"line \d+ has an empty cell"):
        flpy.io.read_sam_settings(edited(tmp_path, keyLogFsta="0\t1\t\t2\t3\t4\t4" + rest))
