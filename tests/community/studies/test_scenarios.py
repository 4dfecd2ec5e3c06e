import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.core.errors import InvalidValueError, TooLargeError
from flpy.curves.recruitment import HockeyStick
from tests.community.studies.seas import NAMES, last_years, sea, unfished

EVERYTHING = ["ssb", "relative_ssb", "biomass", "catch", "catch_by_gear", "spectrum_slope", "ssb_trend"] + [
    f"yearly_{name}" for name in ("ssb", "biomass", "catch", "lfi", "tyl", "mml")
]


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-11)


def test_the_designs_call_gives_a_row_a_scenario():
    frame = flpy.factorial(*sea(), levels=[0, 1, 4], years=30, start=unfished()).to_frame()
    assert list(frame) == ["Trawl", "Seine", "lfi", "tyl", "mml", "stocks_at_risk"]
    assert frame["Trawl"].tolist() == [0, 1, 4] * 3
    assert frame["Seine"].tolist() == [0] * 3 + [1] * 3 + [4] * 3
    assert frame["stocks_at_risk"].iloc[0] == 0 < frame["stocks_at_risk"].iloc[-1]


@pytest.mark.parametrize("compat", [None, "lemarns"])
@pytest.mark.parametrize("average_years", [1, 3])
def test_every_summary_equals_that_of_a_single_run(compat, average_years):
    community, fleet = sea()
    community = community.evolve(compat=compat)
    efforts = {"flat": 0.7, "rising": {"Seine": np.linspace(0, 2, 12), "Trawl": np.linspace(3, 0.2, 12)}}
    options = {"average_years": average_years, "lfi_threshold": 33, "keep": EVERYTHING, "spin_up": 20}
    study, start = flpy.run_scenarios(community, fleet, efforts, **options), community.project(years=20)
    for name, effort in efforts.items():
        run, ours = community.project(fleet, effort, years=12, start=start), study.summaries.sel(scenario=name)
        series = {key: getattr(run, key)() for key in ("ssb", "biomass", "tyl", "mml", "spectrum_slope")}
        for key, values in (series | {"lfi": run.lfi(33)}).items():
            close(ours[key], last_years(run, values, average_years))
            if key != "spectrum_slope":
                close(ours[f"yearly_{key}"], values[:: community.steps_per_year])
        close(ours["relative_ssb"], ours["ssb"] / last_years(start, start.ssb()))
        close(ours["yearly_catch"], run.catch())
        close(ours["catch_by_gear"], run.catch_by_gear()[-average_years:].mean("year"))
        close(ours["total_catch"], run.catch()[-average_years:].mean("year").sum())
        close((1 + ours["ssb_trend"]) ** 10, run.ssb()[-1] / run.ssb()[-101])
        close(study.project(name).final_numbers(), run.final_numbers())
    assert study.ssb(yearly=True, species="cod").sizes == {"scenario": 2, "time": 13, "species": 1}


def test_a_table_is_matched_by_name_and_equals_the_factorial():
    study = flpy.factorial(*sea(), levels={"seine": [0, 2], "Trawl": 0.5}, years=5, start=unfished())
    table = pd.DataFrame({"Seine": [0, 2], "Scenario": ["a", "b"], "trawl": 0.5})
    other = flpy.run_scenarios(*sea(), table, years=5, start=unfished())
    assert other.to_frame().index.tolist() == ["a", "b"]
    np.testing.assert_array_equal(other.to_frame(), study.to_frame())
    by_species = other.to_frame(by_species=True)
    assert by_species.loc[("b", "Cod"), "ssb"] == other.ssb().sel(scenario="b", species="Cod")
    assert by_species["Seine"].tolist() == [0] * 3 + [2] * 3


def test_calendar_years_are_kept():
    schedule = flpy.EffortSchedule({"Trawl": [0, 1, 0], "Seine": 0}, first_year=2020)
    study = flpy.run_scenarios(*sea(), [schedule, 0], start=unfished(), keep="yearly_catch")
    caught = study.catch(yearly=True).sum("species")
    assert caught.where(caught > 0, drop=True)["year"].values.tolist() == [2021]
    with pytest.raises(InvalidValueError, match="different years"):
        flpy.run_scenarios(*sea(), [schedule, schedule.evolve(first_year=2021)])


@pytest.mark.parametrize("kind", ["default", "fished", "unsettled", "steady"])
def test_ssb_is_relative_to_the_unfished_state_whatever_the_start(kind):
    community, fleet = sea()
    start = {
        "default": lambda: None,
        "fished": lambda: community.project(fleet, 1, years=60),
        "unsettled": lambda: community.project(years=3),
        "steady": lambda: flpy.steady_state(community),
    }[kind]()
    study = flpy.factorial(community, fleet, levels=[0], years=100, start=start)
    np.testing.assert_allclose(study.relative_ssb(), 1, rtol=1e-6)


def test_a_species_that_dies_out_unfished_is_reported_and_has_no_relative_ssb():
    community, fleet = sea()
    doomed = community.evolve_species("Cod", recruitment=HockeyStick(slope=0, plateau=1))
    with pytest.warns(flpy.FlpyWarning, match="'Cod' died out"):
        study = flpy.factorial(doomed, fleet, levels=[0, 1], years=3)
    assert study.relative_ssb().isnull().all("scenario").values.tolist() == [False, False, True]
    assert study.at_risk(species="Cod").all()


def test_a_users_unfished_ssb_and_threshold_decide_the_risk():
    limits = {"Cod": 1e9, "Sprat": 1, "Whiting": 1}
    study = flpy.factorial(*sea(), levels=[0], years=1, start=unfished(), unfished_ssb=limits, risk_threshold=0.5)
    assert study.at_risk().values.tolist() == [[False, False, True]]


def test_only_what_is_asked_for_is_kept():
    study = flpy.factorial(*sea(), levels=[0, 1], years=2, start=unfished(), keep=[])
    assert set(study.summaries) == {"lfi", "tyl", "mml", "total_catch", "at_risk"}
    with pytest.raises(InvalidValueError, match=r"'yearly_ssb' in keep"):
        study.ssb(yearly=True)
    with pytest.raises(ValueError, match="read-only"):
        study.lfi().values[0] = 0


def test_a_request_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(TooLargeError, match=r"needs [\d,.]+ GB.*100,000,000 runs.*keep=: yearly_ssb"):
        flpy.factorial(*sea(), levels=np.arange(10_000), years=1000, keep=["ssb", "yearly_ssb"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": [0, -1]}, "levels is -1"),
        ({"levels": [0, np.nan]}, "levels is nan"),
        ({"levels": []}, "list of different efforts"),
        ({"levels": {"Trawl": [1], "Siene": [1]}}, "Did you mean 'Seine'"),
        ({"keep": ["sbb"]}, "Did you mean 'ssb'"),
        ({"years": 2, "average_years": 3}, "only 2 years"),
        ({"years": 0}, "years is 0"),
        ({"unfished_ssb": [1, 2, 3]}, "needs species names"),
    ],
)
def test_factorial_refuses_bad_input(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.factorial(*sea(), **{"levels": [0, 1]} | options)


@pytest.mark.parametrize(
    ("efforts", "message"),
    [
        (pd.DataFrame({"Trawl": [1, np.nan], "Seine": 1}), "'Trawl' in scenario 1 is nan"),
        (pd.DataFrame({"Trawl": [1]}), "nothing is given for gear 'Seine'"),
        (pd.DataFrame({"year": [2000], "Trawl": 1, "Seine": 1}), "these are years"),
        ({"Trawl": 1, "Seine": 2}, "these are the gears"),
        ({"low": {"Trawl": -1, "Seine": 1}}, "Scenario 'low'.*-1"),
        ([{"Trawl": [1, 1], "Seine": 1}, {"Trawl": [1], "Seine": 1}], "different numbers of years"),
        ([], "no scenarios"),
    ],
)
def test_run_scenarios_refuses_bad_input(efforts, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.run_scenarios(*sea(), efforts)


def test_a_study_survives_saving(tmp_path):
    study = flpy.run_scenarios(*sea(), {"<a>": {"Trawl": [1, 2], "Seine": 1}}, start=unfished(), keep=EVERYTHING)
    study.save(tmp_path / "study.nc")
    loaded = flpy.load(tmp_path / "study.nc")
    assert loaded == study
    assert loaded.project("<a>").community.names == tuple(NAMES)
    assert "&lt;a&gt;" in loaded._repr_html_()
