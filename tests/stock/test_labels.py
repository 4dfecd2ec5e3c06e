"""One table of shuffled, partial and wrongly named inputs, run through every argument that takes labels."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy.stock.traits.parameters import UNITS
from flpy.stock.vectors import AT_AGE
from tests.stock.examples import close, cod, cod_model, cod_stock

VALUES = [0.3, 0.4, 0.5]
LABELS = {"age": [1, 2, 3], "year": [2001, 2002, 2003], "iter": [0, 1, 2]}
BIOLOGY = {"ages": range(1, 4), "m": 0.2, "maturity": 1.0, "stock_weight": 1.0}
FORMS = {
    "dict": lambda series: series.to_dict(),
    "Series": lambda series: series,
    "DataFrame": lambda series: series.to_frame(),
    "DataArray": lambda series: series.to_xarray(),
}


@functools.cache
def varied(scale=1.0):
    return cod_stock(cod(ssb0=1000 * scale)).project(f=np.linspace(0, 0.8, 12), recruitment_sd=0.1, iters=3, seed=1)


@functools.cache
def small():
    curve = flpy.curves.recruitment.Constant(recruits=1)
    return flpy.Stock(**BIOLOGY, years=range(1999, 2001), n=1.0, f=0.1, recruitment=curve)


def stock_with(name):
    return lambda x: getattr(flpy.Stock(**BIOLOGY | {"years": range(2001, 2004), name: x}), name)


def equilibrium_with(name):
    return lambda x: getattr(flpy.Equilibrium(**BIOLOGY | {"selectivity": 1.0, name: x}), name)


def fish_with(name):
    options = {"linf": 60, "maturity_by": "length" if name == "lto95" else "age", "t0": -1.0}
    return lambda x: getattr(
        flpy.LifeHistory(**options | {name: x}, l50=0.1) if name == "linf" else flpy.LifeHistory(**options | {name: x}),
        name,
    )


def projected(name, **options):
    return lambda x: small().project(**{"years": 3} | options | {name: x}).yearly()[["recruits", "f"]].to_array()


def observed(build, name, **options):
    """The true history of an operating model that was given `name`."""

    def call(x):
        seen = flpy.ObservationModel().observe(build(**{"years": 3} | options | {name: x}), iters=3, seed=1)
        return seen[["true_ssb", "true_f"]].to_array()

    return call


def points_with(build, name):
    return lambda x: build(reference_points={name: x}).evolve(f=np.full((1, 3), 0.1)).reference_points()[name]


MODELS = {
    "from_life_history": functools.partial(flpy.OperatingModel.from_life_history, cod_model()),
    "from_stock": functools.partial(flpy.OperatingModel.from_stock, cod_stock()),
    "from_production": functools.partial(flpy.OperatingModel.from_production, flpy.ProductionModel(r=1, k=100)),
}
AGED = {name: MODELS[name] for name in ("from_life_history", "from_stock")}
ARGUMENTS = {
    **{f"Stock {name}": ("age", stock_with(name)) for name in AT_AGE},
    **{f"Equilibrium {name}": ("age", equilibrium_with(name)) for name in AT_AGE if hasattr(flpy.Equilibrium, name)},
    **{f"LifeHistory {name}": ("iter", fish_with(name)) for name in UNITS},
    "LifeHistory M": ("iter", lambda x: cod(natural_mortality=x).natural_mortality.m),
    "from_flpar k": ("iter", lambda x: flpy.LifeHistory.from_flpar({"linf": 60, "k": x}).k),
    "from_flpar m": ("iter", lambda x: flpy.LifeHistory.from_flpar({"linf": 60, "m": x}).natural_mortality.m),
    "Equilibrium.stock f": ("year", lambda x: cod_model().stock(x, first_year=2001, years=3).fbar()),
    "project f": ("year", projected("f")),
    "project catch": ("year", projected("catch")),
    "project deviances": ("year", projected("deviances", f=0.1)),
    "project selectivity": ("age", lambda x: small().project(f=0.1, years=1, selectivity=x).f),
    "project recruitment_sd": ("iter", projected("recruitment_sd", f=0.1, seed=1)),
    "project recruitment_rho": ("iter", projected("recruitment_rho", f=0.1, recruitment_sd=0.3, seed=1)),
    "Target value": ("year", lambda x: projected("targets")(flpy.Target("f", x))),
    "Target max": ("year", lambda x: projected("targets", f=1.0)(flpy.Target("f", max=x, in_years=LABELS["year"]))),
    "Target min": ("year", lambda x: projected("targets", f=0.0)(flpy.Target("f", min=x, in_years=LABELS["year"]))),
    "fit break_ssb": ("iter", lambda x: varied(0.01).fit_recruitment("hockey_stick", break_ssb=x).curve.slope),
    "fit steepness": ("iter", lambda x: varied().fit_recruitment(steepness=x, spr0=0.01).curve.slope),
    "fit spr0": ("iter", lambda x: varied().fit_recruitment(steepness=0.9999, spr0=x).curve.slope),
    "pool f": ("year", observed(MODELS["from_production"], "f", first_year=2001)),
    "life history f": ("year", observed(MODELS["from_life_history"], "f", first_year=2001)),
    "real stock f": ("year", observed(functools.partial(flpy.OperatingModel.from_stock, small()), "f")),
    **{f"{key} depletion": ("iter", observed(build, "depletion", years=15)) for key, build in MODELS.items()},
    **{f"{key} recruitment_sd": ("iter", observed(build, "recruitment_sd", f=0.1)) for key, build in AGED.items()},
    **{
        f"{key} recruitment_rho": ("iter", observed(build, "recruitment_rho", f=0.1, recruitment_sd=0.3))
        for key, build in AGED.items()
    },
    **{
        f"points {key} {name}": ("iter", points_with(build, name))
        for key, build in MODELS.items()
        for name in ("fmsy", "ssbmsy", "msy", "ssb0", "ssb_limit")
    },
}


@pytest.mark.parametrize("argument", ARGUMENTS)
def test_labels_decide(argument):
    dim, call = ARGUMENTS[argument]
    series = pd.Series(VALUES, pd.Index(LABELS[dim], name=dim))
    expected = np.asarray(call(np.array(VALUES)))
    partial, misnamed = series.iloc[[0, 2]], series.rename(index={LABELS[dim][1]: 77})
    for form, build in FORMS.items():
        if argument.startswith("points") and form in ("dict", "DataFrame"):  # these are by species
            continue
        if form == "DataFrame" and dim == "iter":  # a table has two dimensions, and these arguments have one
            with pytest.raises(flpy.FlpyError):
                call(build(series))
            continue
        if form == "DataFrame":
            build = lambda x: x.to_frame(0).rename_axis(columns="iter")  # noqa: E731
        close(call(build(series.iloc[[2, 0, 1]])), expected)
        for bad in (partial, misnamed):
            with pytest.raises(flpy.FlpyError):
                call(build(bad))
    with pytest.raises(flpy.FlpyError):
        call(xr.DataArray(VALUES, coords={"fleet": LABELS[dim]}))


def test_iterations_are_matched_by_label_wherever_they_are_named():
    shuffled = pd.Series([0.5, 0.3, 0.4], pd.Index([2, 0, 1], name="iter"))
    for form in (shuffled, shuffled.to_xarray()):
        close(small().evolve(m=form).m[0, 0], VALUES)
        close(small().project(f=form, years=1).fbar()[-1], VALUES)
        close(cod_model().stock(form).fbar(), VALUES)
        close(cod_model().curves(form)["f"], VALUES)
        assert varied().select_iters(form > 0.45) == varied().select_iters(2)
    close(flpy.LifeHistory.from_flpar(pd.DataFrame({"linf": 60, "k": shuffled})).k, VALUES)


def test_parameters_of_draws_are_matched_by_name():
    names, sd = ["k", "linf"], pd.Series({"k": 0.2, "linf": 0.05})
    cov = pd.DataFrame(np.diag(sd**2), names, names)
    expected = cod().draw(4, sd=sd.to_dict(), seed=1).k
    for option in ({"sd": sd[::-1]}, {"sd": sd[::-1].to_xarray()}, {"cov": cov[::-1]}, {"cov": xr.DataArray(cov)}):
        close(cod().draw(4, **option, seed=1).k, expected)
    for option in ({"sd": sd.rename({"k": "kk"})}, {"cov": cov[:1]}):
        with pytest.raises(flpy.FlpyError):
            cod().draw(4, **option)


@pytest.mark.parametrize("by", ["iter", "ssb"])
def test_a_curve_may_give_its_recruits_by_label(by):
    stock = cod_stock().project(f=xr.DataArray([0.1, 0.3, 0.2], {"iter": [0, 1, 2]}), years=3)

    def shuffled(ssb):
        if np.ndim(ssb) != 1:
            return 2 * ssb
        return pd.Series(2 * ssb, index=ssb if by == "ssb" else None).iloc[[2, 0, 1]]

    labelled, plain = (stock.project(f=0.2, years=2, recruitment=curve) for curve in (shuffled, lambda ssb: 2 * ssb))
    xr.testing.assert_equal(labelled.recruits(), plain.recruits())


def test_a_target_may_be_by_species_if_it_names_this_stock():
    model = flpy.LifeHistory(linf=60, name="Cod").equilibrium()
    stock, fmsy = model.stock(f=0.1, years=5), model.msy_points()["fmsy"]
    assert stock.project(f=fmsy, years=2).fbar().values[-1] == pytest.approx(fmsy.item())
    with pytest.raises(flpy.FlpyError, match="Hake"):
        stock.project(f=fmsy.assign_coords(species=["Hake"]), years=2)
