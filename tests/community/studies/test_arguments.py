"""Labels decide in every argument of a study, and an absurd size is refused before any work."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import flpy
from flpy import Ensemble, Factor
from flpy.core.errors import TooLargeError
from tests.community.studies.seas import sea, unfished

pytestmark = pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")

TONNES = {"Sprat": 9e4, "Whiting": 2e4, "Cod": 3e4}
RATES = {"Sprat": 0.5, "Whiting": 0.3, "Cod": 0.1}
EFFORT = {"Trawl": 0.4, "Seine": 0.9}
VERDICTS = {0: True, 1: False, 2: False}
FORMS = {
    "dict": lambda values, dim: values,
    "Series": lambda values, dim: pd.Series(values),
    "DataArray": lambda values, dim: xr.DataArray(list(values.values()), coords={dim: list(values)}),
    "row": lambda values, dim: pd.DataFrame([values]),
    "column": lambda values, dim: pd.Series(values).rename_axis(dim).to_frame("value"),
}


@functools.cache
def members():
    return Ensemble.from_grid(sea()[0], {"recruitment_scale": [1, 3, 0.2]}).project(sea()[1], 0.5, years=15)


def scenarios(function, *arguments, **options):
    return function(*sea(), *arguments, years=1, start=unfished(), **{"keep": ["relative_ssb"]} | options).summaries


def optimum(function, *arguments, **options):
    return function(*sea(), *arguments, years=2, start=unfished(), **options).to_dataset()


def calibrated(effort=0.5, **targets):
    return flpy.calibrate(*sea(), effort, **targets).to_dataset()


def draws(**parameters):
    factor = Factor("k", stats.uniform(**parameters), independent=True)
    return Ensemble.from_draws(sea()[0], factor, members=2, seed=1).to_dataset()


def member(*levels):
    return Ensemble.from_grid(sea()[0], Factor("k", *levels))[0].growth()


def drawn(figure):
    return xr.DataArray(figure.lines[1].get_xydata())


nash = functools.partial(optimum, flpy.nash_equilibrium, tolerance=0.1, max_rounds=1)
# The call, the values, what they are by, and whether some may be left out.
ARGUMENTS = {
    "steady_state effort": (lambda x: flpy.steady_state(*sea(), x, tolerance=0.1).ssb(), EFFORT, "gear", False),
    "calibrate effort": (lambda x: calibrated(x, ssb={"Cod": 3e4}), EFFORT, "gear", False),
    "calibrate ssb": (lambda x: calibrated(ssb=x), TONNES, "species", True),
    "calibrate biomass": (lambda x: calibrated(biomass=x), TONNES, "species", True),
    "calibrate catch": (lambda x: calibrated(catch=x), TONNES, "species", True),
    "levels": (lambda x: scenarios(flpy.factorial, levels=x), EFFORT, "gear", False),
    "efforts": (lambda x: scenarios(flpy.run_scenarios, [x]), EFFORT, "gear", False),
    "unfished_ssb": (lambda x: scenarios(flpy.factorial, levels=1, unfished_ssb=x), TONNES, "species", False),
    "others": (lambda x: optimum(flpy.conditional_fmsy, x, tolerance=0.1), RATES, "species", False),
    "others by gear": (lambda x: optimum(flpy.yield_curves, x, by="gear", points=2), EFFORT, "gear", False),
    "prices": (lambda x: optimum(flpy.yield_curves, 1, prices=x, points=2), RATES, "species", False),
    "guess": (lambda x: nash(guess=x), RATES, "species", False),
    "project effort": (lambda x: members().ensemble.project(sea()[1], x, years=1).ssb(), EFFORT, "gear", False),
    "screen ssb": (lambda x: members().screen(ssb=x).to_xarray(), TONNES, "species", True),
    "screen biomass": (lambda x: members().screen(biomass=x).to_xarray(), TONNES, "species", True),
    "screen catch": (lambda x: members().screen(catch=x).to_xarray(), TONNES, "species", True),
    "rule": (lambda x: members().screen(rule=x).to_xarray(), VERDICTS, "member", False),
    "what a rule returns": (lambda x: members().filter(rule=lambda run: x).to_dataset(), VERDICTS, "member", False),
    "a level": (lambda x: member([x]), RATES, "species", True),
    "a distribution": (lambda x: draws(loc=x, scale=0.01), RATES, "species", False),
    "plot observed": (
        lambda x: xr.DataArray(np.concatenate(members().plot.ssb(observed=x).collections[0].get_segments(), None)),
        TONNES,
        "species",
        True,
    ),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.mark.parametrize(("call", "values", "dim", "may_omit"), ARGUMENTS.values(), ids=ARGUMENTS)
def test_labels_decide(call, values, dim, may_omit):
    labels = list(values)
    last = {labels[-1]: values[labels[-1]]}
    cases = {
        "shuffled": (dict(reversed(values.items())), call(values)),
        "partial": (last, call(last) if may_omit else None),
        "misnamed": (dict(zip([*labels[:-1], 7 if dim == "member" else "Other"], values.values(), strict=True)), None),
    }
    for case, (given, expected) in cases.items():
        forms = {name: form(given, dim) for name, form in FORMS.items()}
        if case == "partial":
            forms["selected"] = FORMS["DataArray"](values, dim).isel({dim: -1})
        for name, form in forms.items():
            try:
                found = call(form)
            except flpy.FlpyError:
                assert expected is None or name in ("row", "column"), f"{case} {name} was refused"
            else:
                assert expected is not None and found.equals(expected), f"{case} {name} was misread"


def test_tables_of_levels_and_scenarios_are_read_by_name():
    table = pd.DataFrame({"Seine": [0.1, 0.2], "Trawl": [1.0, 2.0]})
    array = xr.DataArray(table, dims=("level", "gear"))
    for form in (table, array, array.T):
        study = flpy.factorial(*sea(), levels=form, years=1, start=unfished())
        assert study.effort().values.tolist() == [[1, 0.1], [2, 0.1], [1, 0.2], [2, 0.2]]
        study = flpy.run_scenarios(*sea(), form, years=1, start=unfished())
        assert study.effort().values.tolist() == [[1, 0.1], [2, 0.2]]
    for form in (array.sel(gear=["Trawl"]), array.sel(gear="Trawl")):
        with pytest.raises(flpy.FlpyError, match="Seine"):
            flpy.factorial(*sea(), levels=form)
        with pytest.raises(flpy.FlpyError, match="Seine"):
            flpy.run_scenarios(*sea(), form)


def test_a_table_of_a_factors_levels_is_read_by_name():
    array = xr.DataArray([[0.1, 0.5], [0.2, 0.4]], coords={"case": [0, 1], "species": ["Cod", "Sprat"]})
    for form in (array, array.T, array.to_pandas()):
        assert member(form).equals(member([{"Cod": 0.1, "Sprat": 0.5}]))
    for form in (array.sel(species="Cod"), array.sel(species=["Cod"])):
        assert member(form).equals(member([{"Cod": 0.1}]))
        with pytest.raises(flpy.FlpyError, match="does not vary by species"):
            Ensemble.from_grid(sea()[0], Factor("growth_efficiency", form))


def test_bounds_and_fmsy_are_read_by_name():
    bounds = {"Cod": (0.1, 0.1), "Sprat": (0.5, 0.5)}
    for form in (bounds, pd.Series(bounds)):
        assert nash(bounds=form)["f"].values[[0, 2]].tolist() == [0.5, 0.1]
    for wrong in ({"Cod": (0, 1), "cod": (0, 2)}, xr.DataArray([0, 1], coords={"species": "Cod"}, dims="end")):
        with pytest.raises(flpy.FlpyError):
            nash(bounds=wrong)
    result = flpy.nash_equilibrium(*sea(), years=2, start=unfished(), tolerance=0.1)
    assert drawn(result.plot.against_fmsy(pd.Series(RATES)[::-1])).equals(drawn(result.plot.against_fmsy(RATES)))
    with pytest.raises(flpy.FlpyError, match="Whiting"):
        result.plot.against_fmsy(FORMS["DataArray"](RATES, "species")[-1])


@pytest.mark.parametrize(
    "call",
    [
        lambda: flpy.run_scenarios(*sea(), pd.Series([1, 2], pd.Index([2020, 2021], name="year"))),
        lambda: flpy.run_scenarios(*sea(), xr.DataArray(np.eye(2), {"year": [2020, 2021], "gear": list(EFFORT)})),
        lambda: members().screen(rule=lambda run: (run.ssb() > 0).all("member")),
        lambda: members().screen(rule=pd.Series(VERDICTS).rename_axis("year")),
    ],
)
def test_values_along_another_dimension_are_refused(call):
    with pytest.raises(flpy.FlpyError, match=r"by (year|species)"):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda n: flpy.factorial(*sea(), levels=[0, 1], years=n),
        lambda n: flpy.factorial(*sea(), levels=[0, 1], spin_up=n),
        lambda n: flpy.factorial(*sea(), levels=range(n)),
        lambda n: flpy.factorial(*sea(), levels=range(1000), years=10**6, keep=[]),
        lambda n: flpy.run_scenarios(*sea(), range(n)),
        lambda n: flpy.run_scenarios(members().ensemble, sea()[1], [1], spin_up=n),
        lambda n: flpy.nash_equilibrium(*sea(), years=n),
        lambda n: flpy.yield_curves(*sea(), 0, points=n),
        lambda n: flpy.calibrate(*sea(), ssb=TONNES, average_years=n),
        lambda n: members().ensemble.project(years=n),
        lambda n: members().ensemble.select(range(n)),
        lambda n: Ensemble.from_draws(sea()[0], {"k": [0.2]}, members=n),
        lambda n: Factor("n_classes", range(n)),
    ],
)
def test_an_absurd_size_is_refused(call):
    with pytest.raises(TooLargeError):
        call(10**12)
