"""Reference cases and simulated series."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import flpy
from flpy.core.files import data_path

REFERENCE = Path(__file__).parent / "reference"
NAMES = {"K": "k", "d": "initial_depletion", "p": "shape", "sigma_p": "process_sd", "sigma_o": "index_sd", "MSY": "msy"}
TRUTH = flpy.ProductionModel(r=0.4, k=1000)
# Fishing the stock down and letting it recover shows both its size and its productivity.
HARVEST = np.r_[np.linspace(0.02, 0.38, 18), np.full(12, 0.08), np.linspace(0.1, 0.25, 10)]
AGES = np.arange(1, 13)
BIOLOGY = {
    "weight": (1 - np.exp(-0.3 * AGES)) ** 3,
    "maturity": 1 / (1 + np.exp(-2.0 * (AGES - 4))),
    "selectivity": 1 / (1 + np.exp(-2.0 * (AGES - 3))),
    "natural_mortality": 0.25,
    "steepness": 0.75,
}


def nephrops():
    return pd.read_csv(data_path("nephrops", "nephrops.csv"))


def simulated(seed=1, index_sd=0.1, **options):
    run = TRUTH.project(harvest_rate=HARVEST, first_year=1981, q=0.01, index_sd=index_sd, seed=seed, **options)
    return run.observations()


def with_two_indices():
    table = simulated().rename(columns={"index": "cpue"})
    return table.assign(survey=50 * simulated(2, 0.2)["index"].where(table["year"] % 2 == 0))


def load(name, request=None):
    """The table and cases of a reference file. Those computed from other projects' data need the `shared` fixture."""
    path = REFERENCE / f"{name}.json"
    if not path.exists():
        path = request.getfixturevalue("shared") / "reference" / "production" / path.name
    content = json.loads(path.read_text())
    inputs = content["inputs"]
    table = None
    if inputs:
        table = pd.DataFrame({"year": inputs["year"], "catch": inputs["catch"], **inputs["indices"]}, dtype=float)
    return table, {case["name"]: case | {"shared": inputs} for case in content["cases"]}


def priors_of(inputs):
    return {NAMES.get(name, name): prior for name, prior in inputs.get("priors", {}).items()}


def quietly(work, *arguments, **options):
    """For tests whose subject is not the warning that an unreliable result gives."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", flpy.FlpyWarning)
        return work(*arguments, **options)


def fit(table, **options):
    return quietly(flpy.fit_production, table, **options)


def by_index(result, name):
    return result.estimates.filter(regex=rf"^{name}($|\[)").to_numpy()
