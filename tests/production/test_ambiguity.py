"""Input that could be read in two ways, or that would be ignored, is refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy
from tests.production.cases import BIOLOGY, TRUTH, fit, nephrops, quietly, simulated, with_two_indices


@pytest.mark.parametrize(
    ("quantity", "fixed"),
    [("msy", {"r": 0.4, "k": 1000}), ("umsy", {"r": 0.4}), ("bmsy", {"k": 1000}), ("depletion[1981]", {})],
)
def test_what_fixed_parameters_decide_takes_no_prior_and_has_no_profile(quantity, fixed):
    with pytest.raises(flpy.FlpyError, match=r"holds fixed, so a prior"):
        fit(simulated(), fixed=fixed, priors={quantity: (0.5, 0.2)})
    with pytest.raises(flpy.FlpyError, match="no profile"):
        fit(simulated(), fixed=fixed).profile(quantity)


def test_an_age_structured_umsy_is_free_only_with_the_biology():
    with pytest.raises(flpy.FlpyError, match="steepness and natural_mortality"):
        flpy.fit_aspm(simulated(), **BIOLOGY).profile("umsy")
    freed = quietly(flpy.fit_aspm, simulated(), estimate="steepness", priors={"umsy": (0.2, 0.001)}, **BIOLOGY)
    assert_allclose(freed.estimates["umsy"], 0.2, rtol=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"fixed": {"R": 0.4, "r": 0.3}},
        {"bounds": {"K": (500, 2000), "k": (600, 2000)}},
        {"share_sd": "indices", "fixed": {"index_sd[cpue]": 0.1, "index_sd[survey]": 0.3}},
        {"share_sd": "indices", "priors": {"index_sd[cpue]": (0.1, 0.1), "index_sd[survey]": (0.3, 0.1)}},
        {"share_sd": "all", "method": "state_space", "fixed": {"index_sd": 0.1, "process_sd": 0.05}},
        {"priors": {"depletion": (0.5, 0.1), "depletion[2021]": (0.3, 0.1)}},
    ],
)
def test_two_values_for_one_quantity(options):
    with pytest.raises(flpy.FlpyError, match="different values"):
        fit(with_two_indices(), **options)


@pytest.mark.parametrize("name", ["effort_days", "Effort (h)", "se_index", "cv1", "total_catch", "Unnamed: 0"])
def test_columns_that_are_not_indices(name):
    with pytest.raises(flpy.FlpyError, match="does not look like one"):
        fit(simulated().assign(**{name: np.linspace(1, 2, 40)}))


@pytest.mark.parametrize("name", ["catch rate", "Catch per unit effort", "catch/effort", "season 1", "0"])
def test_columns_that_are_indices(name):
    assert fit(simulated().rename(columns={"index": name})).series.names == (name,)


def test_every_skipped_year_is_named():
    with pytest.raises(flpy.FlpyError, match="years 1984 to 1986, year 1990"):
        fit(simulated().drop(index=[3, 4, 5, 9]))


def test_a_vector_as_long_as_the_iterations_must_say_what_it_is_over():
    model = flpy.ProductionModel(r=[0.4, 0.5], k=1000)
    with pytest.raises(flpy.FlpyError, match="unclear what they are by"):
        model.project(catch=model.msy)
    for by_iter in (model.to_dataset()["msy"], model.to_frame()["msy"]):
        assert_allclose(model.project(catch=by_iter, years=2).catch(), [[100, 125], [100, 125]])
    assert_allclose(model.project(catch=xr.DataArray([1, 2], dims="year")).catch(), [[1, 1], [2, 2]])


def test_the_row_numbers_of_a_sorted_table_are_not_years_or_ages():
    column = pd.Series(np.linspace(1, 0.1, 12)).sort_values()
    with pytest.raises(flpy.FlpyError, match="row numbers"):
        TRUTH.project(catch=column)
    with pytest.raises(flpy.FlpyError, match="row numbers"):
        flpy.fit_aspm(simulated(), **BIOLOGY | {"weight": column})


def test_a_batch_matches_series_by_year_and_refuses_tables():
    table = simulated().set_index("year")
    batch = flpy.fit_production_batch(table["catch"], table["index"][::-1])
    assert batch.first_year == 1981
    assert_allclose(batch.estimates["r"], fit(table).estimates["r"])
    with pytest.raises(flpy.FlpyError, match="is a table"):
        flpy.fit_production_batch(table["catch"], table[["index"]].T)


@pytest.mark.parametrize("method", ["lognormal", "least_squares", "state_space"])
@pytest.mark.parametrize("shape", [1, 0, 3])
def test_nephrops_with_a_free_start_is_never_reliable(method, shape):
    for start in (None, {"k": 5531, "initial_biomass": 4254, "r": 1.8}, {"k": 10000, "initial_biomass": 5000, "r": 1}):
        assert not fit(nephrops(), method=method, shape=shape, estimate="initial_depletion", start=start).reliable
