"""Labels decide in every argument, whichever labelled form carries them."""

import attrs
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy import procedures as mp
from tests.mse.examples import PERFECT, close, fish, mixed, pool, run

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


GEARS = {"Net": 0.2, "Trawl": 0.1}  # the fleet's order is Trawl, Net


def last_effort(rule=None, **options):
    model = mixed(years=2, reference_points=MSY, **options)
    return run(model, rule or mp.ConstantEffort(), years=1)["effort"][-1]


@pytest.mark.parametrize("form", ["dict", "Series", "DataArray"])
@pytest.mark.parametrize(
    "read",
    [
        lambda given: last_effort(effort=given),
        lambda given: last_effort(reference_effort=given),
        lambda given: last_effort(lambda data: mp.Advice(effort=given)),
    ],
)
def test_gears_are_matched_by_name(read, form):
    close(read(FORMS[form](GEARS, "gear")), [0.1, 0.2])
    for wrong, message in (({"Net": 0.3}, "nothing is given for gear"), (GEARS | {"Pot": 1}, "unknown gear")):
        with pytest.raises(flpy.FlpyError, match=message):
            read(FORMS[form](wrong, "gear"))


@attrs.frozen(eq=False)
class Trio(flpy.OperatingModel):
    """Three species whose SSB, reference points or process error are given in some labelled form."""

    ssb: object = None
    points: object = 1.0
    process_sd: object = 0.0
    species = ("Sprat", "Whiting", "Cod")

    def start(self, iters):
        return np.ones((len(iters), 3))

    def advance(self, state, f, deviances):
        return state, {"ssb": deviances if self.ssb is None else self.ssb, "catch": f}

    def equilibrium(self):
        return dict.fromkeys(("fmsy", "ssbmsy", "msy", "ssb0"), self.points)


def trio_ssb(iters=1, **fields):
    return PERFECT.observe(Trio(years=1, **fields), iters=iters, seed=1)["true_ssb"].values


OWN_MODEL = {
    "advance": lambda given: trio_ssb(ssb=given),
    "equilibrium": lambda given: Trio(points=given).reference_points()["msy"],
    "process_sd": lambda given: trio_ssb(process_sd=given) / trio_ssb(process_sd=[0.1, 0.2, 0.3]) * [0.1, 0.2, 0.3],
}


@pytest.mark.parametrize("form", ["dict", "Series", "DataFrame", "DataArray"])
@pytest.mark.parametrize("read", OWN_MODEL)
def test_what_ones_own_model_gives_is_matched_by_name(read, form):
    make = (lambda values, dim: pd.DataFrame([values])) if form == "DataFrame" else FORMS[form]
    close(OWN_MODEL[read](make(SPECIES, "species")), [0.1, 0.2, 0.3])
    for wrong, message in (({"Cod": 0.3}, "nothing is given for species"), (SPECIES | {"Hake": 1}, "unknown species")):
        with pytest.raises(flpy.FlpyError, match=message):
            OWN_MODEL[read](make(wrong, "species"))


def test_a_square_table_from_ones_own_model_is_not_read_the_wrong_way_round():
    table = xr.DataArray(np.arange(9.0).reshape(3, 3), {"iter": [0, 1, 2], "species": list(Trio.species)})
    close(trio_ssb(3, ssb=table[::-1, ::-1].T), table)


@pytest.mark.parametrize("form", ["dict", "Series", "DataArray"])
@pytest.mark.parametrize("build", [lambda x: mixed(depletion=x), lambda x: Trio(depletion=x), lambda x: Trio(f=x)])
def test_a_value_for_all_species_together_takes_no_name(build, form):
    with pytest.raises(flpy.FlpyError, match="labelled 'Cod', but it holds for all species"):
        build(FORMS[form]({"Cod": 0.3}, "species"))


def of_species(name, form):
    value, path = xr.DataArray(0.3).assign_coords(species=name), xr.DataArray([0.1, 0.2], {"year": [1, 2]})
    return {
        "selected f": {"f": path.assign_coords(species=name)},
        "f": {"f": path.expand_dims(species=[name])},
        "table of f": {"f": path.expand_dims(species=[name]).T.to_pandas()},
        "selected depletion": {"depletion": value},
        "depletion": {"depletion": value.expand_dims("species")},
        "dict": {"depletion": {name: 0.3}},
        "Series": {"recruitment_sd": pd.Series({name: 0.3})},
        "rho": {"recruitment_rho": value},
        "max_f": {"max_f": value},
        "future": {"future": {"m": value}},
    }[form]


@pytest.mark.parametrize(
    "form",
    ["selected f", "f", "table of f", "selected depletion", "depletion", "dict", "Series", "rho", "max_f", "future"],
)
def test_a_model_of_one_stock_takes_no_other_species_values(form):
    own = from_life_history(fish(name="Cod"), **of_species("cod", form))
    close(history_f(from_life_history(fish(), **of_species("Haddock", form))), np.squeeze(history_f(own)))
    with pytest.raises(flpy.FlpyError, match="labelled 'Haddock', but this model is of one stock, 'Cod'"):
        own.evolve(**of_species("Haddock", form))


def test_real_series_and_points_of_another_species_are_refused():
    index = xr.DataArray([1.0, 2, 3, 4], {"year": [22, 23, 24, 25]}).assign_coords(species="Haddock")
    seen = flpy.ObservationModel(past={"index": index})
    for name in ("Haddock", "stock"):
        close(seen.observe(from_production(pool(), name=name))["index"][-4:], [1, 2, 3, 4])
    with pytest.raises(flpy.FlpyError, match="unknown species 'Haddock'"):
        seen.observe(from_production(pool(), name="Cod"))
    with pytest.raises(flpy.FlpyError, match="Haddock"):
        from_production(pool(), name="Cod", reference_points={"fmsy": index[0].drop_vars("year")}).reference_points()
