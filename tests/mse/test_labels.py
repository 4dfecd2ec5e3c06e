"""Labels decide in every argument, whichever labelled form carries them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from tests.mse.examples import PERFECT, close, fish, mixed, pool

from_life_history, from_production = flpy.OperatingModel.from_life_history, flpy.OperatingModel.from_production
SPECIES = {"Cod": 0.3, "Sprat": 0.1, "Whiting": 0.2}  # the model's order is Sprat, Whiting, Cod
MSY = {"fmsy": 0.3, "ssbmsy": 1e4, "msy": 1e3}
FORMS = {
    "dict": lambda values, dim: values,
    "Series": lambda values, dim: pd.Series(values).rename_axis(dim),
    "DataFrame": lambda values, dim: pd.Series(values).rename_axis(dim).to_frame("value"),
    "DataArray": lambda values, dim: xr.DataArray(list(values.values()), {dim: list(values)}),
}


def history_f(model):
    return PERFECT.observe(model)["true_f"].values[..., 0]


BY_ITER = {
    "f": lambda given: history_f(from_production(pool(), f=given, years=2))[-1],
    "depletion": lambda given: from_production(pool(), depletion=given).depletion,
    "recruitment_sd": lambda given: from_life_history(fish(), recruitment_sd=given).recruitment_sd,
    "recruitment_rho": lambda given: from_life_history(fish(), recruitment_rho=given).recruitment_rho,
    "points": lambda given: from_production(pool(), reference_points={"fmsy": given}).msy_points()["fmsy"],
}


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("form", ["Series", "DataArray"])
@pytest.mark.parametrize("argument", BY_ITER)
def test_iterations_are_put_in_order(argument, form, first):
    close(BY_ITER[argument](FORMS[form]({first + 2: 0.5, first: 0.3, first + 1: 0.4}, "iter")), [0.3, 0.4, 0.5], 1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_years_are_put_in_order_and_may_have_no_gap(form):
    model = from_production(pool(), f=FORMS[form]({2002: 0.3, 2000: 0.1, 2001: 0.2}, "year"))
    close(history_f(model), [0.1, 0.2, 0.3], 1e-9)
    assert "history 2000 to 2002" in repr(model)
    with pytest.raises(flpy.FlpyError, match="Missing: 2001"):
        from_production(pool(), f=FORMS[form]({2002: 0.3, 2000: 0.1}, "year"))


@pytest.mark.parametrize("columns", [[1, 0], [2, 1], ["10", "9"]])
def test_a_table_of_f_is_ordered_both_ways(columns):
    table = pd.DataFrame([[0.4, 0.3], [0.2, 0.1]], [2001, 2000], columns)
    for given in (table, table.rename_axis("Year").reset_index(), table.rename_axis(index="year", columns="iter").T):
        close(history_f(from_production(pool(), f=given)), [[0.1, 0.2], [0.3, 0.4]], 1e-9)


def test_a_constant_path_keeps_its_years_and_iterations():
    model = from_production(pool(), f=pd.DataFrame(np.full((4, 3), 0.1)))
    assert history_f(model).shape == (4, 3)


def limits(given):
    return mixed(reference_points={**MSY, "ssb_limit": given}).reference_points()["ssb_limit"]


@pytest.mark.parametrize("form", ["dict", "Series", "DataArray"])
def test_species_are_matched_by_name(form):
    close(limits(FORMS[form](SPECIES, "species")), [0.1, 0.2, 0.3])
    for wrong, message in (({"Cod": 0.3}, "nothing is given for species"), (SPECIES | {"Hake": 1}, "unknown species")):
        for read in (limits, lambda given: mixed(recruitment_sd=given)):
            with pytest.raises(flpy.FlpyError, match=message):
                read(FORMS[form](wrong, "species"))


def test_points_by_iteration_and_species():
    table = pd.DataFrame([SPECIES, {name: 10 * value for name, value in SPECIES.items()}], index=[1, 0])
    for given in (table, xr.DataArray(table, dims=("iter", "species")).T):
        close(limits(given), [[1, 2, 3], [0.1, 0.2, 0.3]])


def test_one_selected_species_is_not_given_to_all():
    cod = FORMS["DataArray"](SPECIES, "species").sel(species="Cod")
    with pytest.raises(flpy.FlpyError, match="nothing is given for species"):
        limits(cod)
    with pytest.raises(flpy.FlpyError, match="unknown species"):
        from_production(pool(), name="Hake", reference_points={"fmsy": cod}).reference_points()
    close(from_production(pool(), reference_points={"fmsy": cod}).reference_points()["fmsy"], 0.3)
