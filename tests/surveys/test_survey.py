import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flpy import FlpyError
from flpy.surveys.survey import Survey

VALUES = np.array([[10.0, 20, np.nan], [5, 0, 12]])
SPAN = {"ages": range(1, 3), "years": range(2001, 2004)}
SURVEY = Survey(VALUES, **SPAN)


def test_labels_decide_in_every_form():
    wide = pd.DataFrame({"Year": [2003, 2001, 2002], "2+": [12, 5, 0], "1": [np.nan, 10, 20]})
    by_age = pd.DataFrame(VALUES, index=[1, 2], columns=[2001, 2002, 2003])
    for index in (wide, by_age, SURVEY.index.T[::-1]):
        assert Survey(index) == SURVEY


def test_a_year_that_is_left_out_is_a_gap_and_a_zero_is_not():
    survey = Survey({2001: 3.0, 2004: 0.0}, log_sd={2001: 0.2}, timing=0.5)
    assert (survey.ages, survey.years, survey.timing) == (None, range(2001, 2005), (0.5, 0.5))
    np.testing.assert_array_equal(survey.index, [3, np.nan, np.nan, 0])
    np.testing.assert_array_equal(survey.log_sd, [0.2, np.nan, np.nan, np.nan])
    assert "biomass, years 2001 to 2004, taken in July (0.5 of the year), 2 of 4 values missing" in repr(survey)


def test_one_age_keeps_its_dimension():
    plain = Survey([4, 5], ages=[0], years=[2001, 2002])
    assert plain.index.shape == (1, 2)
    assert plain == Survey({2002: 5, 2001: 4}, ages=[0]) == plain.evolve()


def test_a_window_keeps_the_errors():
    survey = SURVEY.evolve(log_sd=[0.2, 0.3]).window(2002, 2010)
    assert survey == Survey(VALUES[:, 1:], ages=[1, 2], years=[2002, 2003], log_sd=[[0.2, 0.2], [0.3, 0.3]])
    with pytest.raises(FlpyError, match="none of its years"):
        survey.window(last=2001)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"index": -VALUES}, "index"),
        ({"index": [1, 2]}, "index"),
        ({"index": 1.0}, "index"),
        ({"index": {2001: 1, 2002: 2, 2003: 3}}, "index"),
        ({"index": xr.DataArray([1, 2], {"age": [1, 2]})}, "index"),
        ({"index": [[1, 2, 3], [4]]}, "index"),
        ({"index": VALUES.T}, "index"),
        ({"index": SURVEY.index.assign_coords(year=[2001, 2001, 2003])}, "index"),
        ({"index": SURVEY.index.assign_coords(year=[2000, 2001, 2003])}, "index"),
        ({"ages": None}, "ages"),
        ({"years": None}, "years"),
        ({"timing": (3, 4)}, "timing"),
        ({"timing": (0.9, 0.1)}, "timing"),
        ({"log_sd": 0}, "log_sd"),
        ({"biomass_ages": (1, 2)}, "biomass_ages"),
    ],
)
def test_bad_input_names_its_field(change, field):
    with pytest.raises(FlpyError) as caught:
        SURVEY.evolve(**change)
    assert caught.value.field == field


def cohorts():
    strength = np.random.default_rng(1).lognormal(size=14)
    index = np.array([strength[3 - age : 13 - age] * np.exp(-0.4 * age) for age in range(4)])
    index[1, 4], index[2, 7] = np.nan, 0
    return Survey(index, name="$pring", ages=range(1, 5), years=range(2001, 2011), plus_group=True, log_sd=0.2)


def test_a_survey_without_error_is_wholly_consistent():
    table = cohorts().consistency()
    assert table[["age", "cohorts"]].to_numpy().tolist() == [[1, 8], [2, 7]]
    np.testing.assert_allclose(table["correlation"], 1)
    assert np.isnan(SURVEY.consistency()["correlation"]).all()
    with pytest.raises(FlpyError, match="at least two ages"):
        Survey({2001: 1}).consistency()


def test_figures_show_the_index_and_its_cohorts():
    survey = cohorts()
    panels = survey.plot().axes
    assert [panel.get_title() for panel in panels] == ["Age 1", "Age 2", "Age 3", "Age 4+"]
    np.testing.assert_array_equal(panels[1].lines[0].get_ydata(), survey.index.sel(age=2))
    panels = survey.plot.consistency().axes
    assert [panel.get_title() for panel in panels] == ["Age 1 to 2: r = 1.00", "Age 2 to 3: r = 1.00"]
    assert panels[0].get_legend().texts[0].get_text() == "Born in 2008"
    assert len(Survey({2001: 1, 2002: 2}).plot().axes) == len(SURVEY.plot.consistency().axes) == 1


@pytest.mark.parametrize(
    ("timing", "words"),
    [
        (0.125, "in February (0.125 of the year)"),
        (0, "in January (0 of"),
        (1, "in December (1 of"),
        ((0.5, 0.75), "from July to September (0.5 to 0.75 of"),
        ((0.58, 0.67), "in August"),
    ],
)
def test_timing_is_printed_as_months(timing, words):
    assert words in repr(Survey({2001: 1.0}, timing=timing))
