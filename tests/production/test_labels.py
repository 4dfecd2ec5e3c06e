"""Labels decide in every argument: a shuffled one changes nothing, and a partial or wrong one is never spread."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy
from tests.production.cases import AGES, BIOLOGY, TRUTH, fit, quietly, with_two_indices

TABLE = with_two_indices()
YEARS = {2001: 0.1, 2002: 0.3, 2003: 0.2}
ITERS = {0: 0.1, 1: 0.3, 2: 0.2}
THREE = flpy.ProductionModel(r=[0.3, 0.4, 0.5], k=1000)
FORMS = {
    "dict": lambda values, axis: values,
    "Series": lambda values, axis: pd.Series(values).rename_axis(axis),
    "DataArray": lambda values, axis: xr.DataArray(list(values.values()), {axis: list(values)}, [axis]),
}


def fitted(name, **others):
    return lambda value: fit(TABLE, **{name: value}, **others).estimates.to_numpy()


def aspm(name):
    return lambda value: quietly(flpy.fit_aspm, TABLE, **BIOLOGY | {name: value}).estimates.to_numpy()


def projected(name, model=TRUTH, **others):
    def run(value):
        result = model.project(**{name: value}, years=3, first_year=2001, seed=1, **others)
        return result.index().values

    return run


def built(name):
    return lambda value: flpy.ProductionModel(**{"r": [0.3, 0.4, 0.5], "k": [1, 2, 3], name: value}).msy


def aged(name):
    values = np.broadcast_to(BIOLOGY[name], 12) * np.linspace(1, 0.9, 12)
    given = {key: xr.DataArray(np.broadcast_to(BIOLOGY[key], 12), {"age": AGES}) for key in ("weight", "maturity")}

    def run(value):
        return quietly(flpy.fit_aspm, TABLE, **BIOLOGY | given | {name: value}).estimates.to_numpy()

    return run, "age", dict(zip(AGES.tolist(), values, strict=True)), 40


TIMING = {"cpue": 0.2, "survey": 0.9}
# Each has a function of the argument, its axis, a whole value and a wrong label. All their labels are needed.
WHOLE = {
    "index_timing": (fitted("index_timing"), "survey", TIMING, "acoustic"),
    "state-space index_timing": (fitted("index_timing", method="state_space"), "survey", TIMING, "acoustic"),
    "age-structured index_timing": (aspm("index_timing"), "survey", TIMING, "acoustic"),
    **{name: aged(name) for name in ("weight", "maturity", "selectivity", "natural_mortality")},
    **{name: (projected(name), "year", YEARS, 1901) for name in ("catch", "harvest_rate", "production_multiple")},
    **{
        name: (projected(name, catch=90, biomass=500), "year", YEARS, 1901)
        for name in ("process_errors", "index_errors", "deviances")
    },
    **{
        name: (projected(name, THREE, harvest_rate=0.2, **others), "iter", ITERS, 7)
        for name, others in {
            "biomass": {},
            "q": {},
            "index_sd": {},
            "process_sd": {},
            "process_rho": {"process_sd": 0.2},
        }.items()
    },
    **{name: (built(name), "iter", ITERS, 7) for name in ("r", "k", "shape")},
}
# These may name only some parameters.
SOME = {
    "fixed q": (fitted("fixed"), "parameter", {"q[cpue]": 0.01, "q[survey]": 0.5}, "q[acoustic]"),
    "fixed sd": (fitted("fixed"), "parameter", {"index_sd[cpue]": 0.1, "index_sd[survey]": 0.3}, "index_sd[x]"),
    "start": (fitted("start"), "parameter", {"r": 0.3, "k": 1500.0}, "q[acoustic]"),
    "thresholds": (fitted("thresholds"), "name", {"se_log": 0.7, "gradient": 1e-5}, "se"),
}
PAIRS = {
    "priors": (fitted("priors"), None, {"q[cpue]": (0.02, 0.1), "depletion[2000]": (0.3, 0.1)}, "depletion[1900]"),
    "bounds": (fitted("bounds"), None, {"q[cpue]": (0.02, 0.1), "index_sd[survey]": (0.3, 1)}, "q[acoustic]"),
    "index_selectivity": (aspm("index_selectivity"), None, {"cpue": AGES / 12, "survey": AGES**0}, "acoustic"),
}
ALL = WHOLE | SOME | PAIRS
CASES = [(name, form) for name in ALL for form in FORMS if form == "dict" or name not in PAIRS]
CASES = [(name, form) for name, form in CASES if (form, ALL[name][1]) != ("dict", "iter")]


@pytest.mark.parametrize(("name", "form"), CASES)
def test_shuffled_partial_and_wrong_labels(name, form):
    work, axis, values, wrong = ALL[name]
    first, *rest = values.items()

    def run(items):
        return work(FORMS[form](dict(items), axis))

    assert_allclose(run([*rest, first]), run(values.items()), rtol=1e-9)
    bad = [[(wrong, first[1]), *rest], *[rest] * (name in WHOLE)]
    if axis != "iter":  # a single iteration serves for all
        bad += [[(wrong, first[1])], *[rest[-1:]] * (name in WHOLE)]
    for items in bad:
        with pytest.raises(flpy.FlpyError):
            run(items)


@pytest.mark.parametrize(("name", "value"), [("q", 0.4), ("index_sd", 0.3)])
def test_a_value_for_one_index_is_not_given_to_the_other(name, value):
    estimates = fit(TABLE, fixed={f"{name}[survey]": value}).estimates
    assert_allclose(estimates[f"{name}[survey]"], value)
    assert estimates[f"{name}[cpue]"] < value / 2


def test_known_errors_go_by_year_and_by_index():
    errors = pd.DataFrame({"year": TABLE["year"], "cpue": np.linspace(0.02, 0.1, 40), "survey": 0.15})
    shuffled = fit(TABLE.sample(frac=1, random_state=1), index_se=errors.iloc[::-1, ::-1])
    assert shuffled.objective == fit(TABLE, index_se=errors).objective
    assert not fit(TABLE, index_se=errors.drop(columns="cpue")).series.index_se[0].any()
    for bad in (errors[1:], errors.rename(columns={"cpue": "acoustic"}), errors.assign(year=errors["year"] + 1)):
        with pytest.raises(flpy.FlpyError, match=r"index_se|acoustic"):
            fit(TABLE, index_se=bad)


def test_a_batch_goes_by_year_iteration_and_index():
    run = TRUTH.project(harvest_rate=np.linspace(0.02, 0.4, 20), process_sd=0.1, index_sd=0.1, iters=3, seed=1)
    catch, index = run.catch(), run.index()
    indices = xr.concat([index, 5 * index**0.9], pd.Index(["cpue", "survey"], name="survey"))

    def estimates(catch, indices, **options):
        batch = quietly(flpy.fit_production_batch, catch, indices, index_timing=TIMING, **options)
        return batch, batch.to_frame()[["k", "q[cpue]", "q[survey]"]]

    back = slice(None, None, -1)
    first, expected = estimates(catch, indices)
    shuffled = catch.isel(year=back, iter=[1, 2, 0]), indices.isel(survey=back, iter=back)
    assert_allclose(estimates(*shuffled)[1], expected, rtol=1e-4)
    assert_allclose(estimates(*shuffled, start=first)[1], expected, rtol=1e-4)
    for bad in (index["year"] + 1, index["iter"] + 5):
        with pytest.raises(flpy.FlpyError):
            estimates(catch, indices.assign_coords({bad.name: bad.values}))
    for bad in (catch.isel(iter=[0, 2]), catch.isel(year=slice(1, None))):
        with pytest.raises(flpy.FlpyError):
            estimates(bad, indices)


@pytest.mark.parametrize("form", FORMS)
def test_catches_by_year_are_not_taken_for_constant_catches(form):
    with pytest.raises(flpy.FlpyError, match="catches"):
        fit(TABLE).forecast(FORMS[form]({2021: 50, 2022: 60}, "year"))
