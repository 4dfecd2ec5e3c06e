"""One table of labelled inputs, through every argument and returned value that is by species or gear."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy
from flpy import procedures as mp
from flpy.mse.procedures.deciding import consult, settle
from tests.mse.examples import close
from tests.mse.procedures.test_rules import Data

NAMES = ("Sprat", "Whiting", "Cod")
FORMS = {
    "dict": lambda values, dim: values,
    "Series": lambda values, dim: pd.Series(values),
    "DataArray": lambda values, dim: xr.DataArray(list(values.values()), {dim: list(values)}),
}


def observations():
    index = np.linspace([[1, 2, 3]] * 3, [[3, 2, 1], [2, 2, 2], [1, 1, 4]], 6)
    data = Data([1] * 6, species=NAMES, gears=NAMES, years=range(1, 7), advice_year=8)
    data.index, data.catch, data.previous = index, 10 * index[::-1], np.full((3, 3), 20.0)
    data.lengths, data.length_classes = np.ones((6, 3, 3, 4)), np.array([10.0, 20, 30, 40])
    data.growth = {"linf": np.full(3, 45.0), "k": np.full(3, 0.3)}
    return data


def assessed(**parts):
    usual = {"fmsy": 0.3, "bmsy": 3.0, "catch_at": lambda f: 100 * f}
    return lambda data: mp.Estimate(data.index, **usual | parts)


def stick(**options):
    return mp.HockeyStick(**{"estimator": assessed(), "trigger": 2.0} | options)


USES = {
    "ConstantCatch": mp.ConstantCatch,
    "ConstantF": lambda x: mp.ConstantF(x, estimator=None),
    "effort ConstantEffort": mp.ConstantEffort,
    **{f"HockeyStick {name}": lambda x, n=name: stick(**{n: x}) for name in ("target", "trigger", "limit", "minimum")},
    "Rfb multiplier": lambda x: mp.Rfb(multiplier=x, limits=None),
    "Rb multiplier": lambda x: mp.Rb(multiplier=x, limits=None),
    "Chr multiplier": lambda x: mp.Chr(multiplier=x, limits=None),
    "Chr harvest_rate": lambda x: mp.Chr(harvest_rate=x, limits=None),
    "trigger large": lambda x: mp.Rb(trigger=x, limits=None),
    "lc large": lambda x: mp.Rfb(lc=x, limits=None),
    "linf large": lambda x: mp.Rfb(linf=x, limits=None),
    "max_catch": lambda x: mp.ConstantCatch(9, limits={"max_catch": x}),
    "returned": lambda x: mp.Composed(lambda data: x),
    "returned f": lambda x: mp.Composed(lambda data: mp.Advice(f=x)),
    "effort returned": lambda x: mp.Composed(lambda data: mp.Advice(effort=x)),
    "returned fmsy": lambda x: mp.ConstantF(estimator=assessed(fmsy=x)),
    "returned bmsy large": lambda x: stick(estimator=assessed(bmsy=x)),
    "returned forecast": lambda x: stick(estimator=assessed(catch_at=lambda f: x)),
}


def advice(procedure):
    data = observations()
    return settle(procedure, consult(procedure, data), data.previous, 0.0)[0]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("use", USES)
def test_labels_decide(use, form):
    def labelled(values):
        return USES[use](FORMS[form](values, "gear" if "effort" in use else "species"))

    levels = dict(zip(NAMES, np.array([0.3, 0.5, 0.8]) * (40 if "large" in use else 1), strict=True))
    each = [advice(USES[use](level))[:, column] for column, level in enumerate(levels.values())]
    assert not np.allclose(advice(USES[use](levels["Cod"])), np.transpose(each))
    close(advice(labelled({name: levels[name] for name in ("Cod", "Sprat", "Whiting")})), np.transpose(each))
    for wrong, message in (({"Cod": levels["Cod"]}, "nothing is given for"), (levels | {"Code": 0.1}, "'Code'")):
        with pytest.raises(flpy.FlpyError, match=message):
            advice(labelled(wrong))


VALUES = xr.DataArray(np.arange(9.0).reshape(3, 3), {"iter": range(3), "species": list(NAMES)})
SHUFFLED = VALUES.isel(iter=[2, 0, 1], species=[1, 2, 0])


@pytest.mark.parametrize(
    "given",
    [
        SHUFFLED,
        SHUFFLED.T,
        SHUFFLED.to_pandas(),
        SHUFFLED.to_pandas().T,
        SHUFFLED.to_pandas().rename_axis(index=None, columns=None),
        VALUES.T.drop_vars(["iter", "species"]),
        pd.DataFrame(VALUES.values),
        xr.DataArray(VALUES.values),
    ],
)
def test_advice_by_iteration_and_species(given):
    close(advice(mp.Composed(lambda data: given)), VALUES)


def test_labelled_failures_and_health():
    close(advice(mp.Composed(lambda data: SHUFFLED.where(SHUFFLED != 4, np.inf))), VALUES.where(VALUES != 4, 20))
    rule = mp.Composed(lambda data: mp.Advice(catch=1, healthy=SHUFFLED > 4), limits={"down": 0.5})
    close(advice(rule), np.where(VALUES > 4, 10, 1))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (VALUES.sel(species="Cod"), "nothing is given for species"),
        (VALUES.isel(iter=[1]), "1 of the 3 iterations"),
        (VALUES.isel(iter=[0, 1]).to_pandas(), "2 of the 3 iterations"),
        (VALUES.assign_coords(iter=[0, 1, 7]), "unknown iter 7"),
        (VALUES.rename(species="stock"), "dimension 'stock'"),
        (VALUES.to_pandas().rename(columns={"Cod": "Code"}), "Did you mean 'Cod'"),
    ],
)
def test_advice_with_wrong_labels(given, message):
    with pytest.raises(flpy.FlpyError, match=message):
        advice(mp.Composed(lambda data: given))


def test_an_estimators_series_follows_its_labels():
    index = observations().index
    series = xr.DataArray(index, {"year": range(1, 7), "iter": range(3), "species": list(NAMES)})

    def biomass(given):
        return consult(mp.Rb(estimator=lambda data: given), observations()).estimate.biomass

    close(biomass(series.isel(year=[5, 0, 1, 4, 3, 2], species=[2, 0, 1], iter=[1, 0, 2]).T), index)
    close(biomass(series.drop_sel(year=[1, 3])), series.where(~series["year"].isin([1, 3])))
    for wrong, message in (
        (series.assign_coords(year=range(2001, 2007)), "unknown year 2001"),
        (series.isel(year=[0, 0, 1, 2, 3]), "more than once"),
        (series.isel(year=-1), "no dimension 'year'"),
        (series.sel(species=["Cod"]), "nothing is given for species"),
    ):
        with pytest.raises(flpy.FlpyError, match=message):
            biomass(wrong)


@pytest.mark.parametrize("form", FORMS.values())
def test_limits_match_their_arguments_by_label(form):
    catch, previous, healthy = (
        form(x, "species") for x in ({"a": 9, "b": 9}, {"b": 2, "a": 4}, {"b": False, "a": True})
    )
    close(mp.Limits(up=0.5)(catch, previous, healthy), [6, 9])
    close(mp.Limits(up=0.5, max_catch={"b": 7, "a": 8})(catch, previous, healthy), [6, 7])
    with pytest.raises(flpy.FlpyError, match="'c'"):
        mp.Limits(up=0.5)(catch, form({"a": 1, "c": 1}, "species"), True)
