"""Assessments for which SAM's results are known.

`synthetic/` is a simulated stock with six configurations, and `reference/` has the results of stockassessment 0.12.0
for them. The real stocks are other people's data, and are found through FLPY_SHARED.
"""

import json
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import flpy
from flpy.io.formats.sam_settings import read_entries, theta_from

HERE = Path(__file__).parent
SYNTHETIC = ["synthetic", *(f"synthetic_{name}" for name in ("ricker", "bevholt", "constant", "noplus", "power"))]
REAL = ["nscod", "nsher", "saithe", "neacod", "neahaddock", "nssherring"]
VARIANTS = ["nsher_ricker", "nscod_bevholt", "neahaddock_link"]


class Case(NamedTuple):
    stock: flpy.Stock
    surveys: dict
    settings: flpy.CatchAtAgeSettings
    entries: dict
    reference: dict

    def theta(self, design, values, fixed=None):
        """The reference's values by SAM's names as a theta, with `fixed` in place of the value of a fixed parameter."""
        values = {name: list(np.atleast_1d(x)) for name, x in values.items()}
        for held in self.reference["fixed"]:
            values[held["name"]].insert(held["index"], held["value"] if fixed is None else fixed)
        return theta_from(self.entries, design, values)


@cache
def case(name, shared=None):
    references, folders = HERE / "reference", HERE
    if name not in SYNTHETIC:
        references, folders = shared / "reference/assessment", shared / "peer-data/assessment"
    reference = json.loads((references / f"{name}.json").read_text())
    folder = folders / reference["folder"]
    surveys = flpy.io.read_surveys(folder / "survey.dat")
    settings = flpy.io.read_sam_settings(folder / reference["cfg"], surveys=surveys)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", flpy.FlpyWarning)  # real files have oddities
        stock = flpy.io.read_lowestoft(folder, fbar_ages=settings.fbar_ages)
    for given in reference["weights"]:
        path = folder / given["file"]
        table = pd.read_csv(path, sep=r"\s+", header=0 if path.read_text().startswith('"') else None).to_numpy().T
        table = table if given["weight"] == "value" else 1 / table
        if given["fleet"] == 1:
            settings = settings.with_catch(weights=table)
        else:
            survey = list(surveys)[given["fleet"] - 2]
            settings = settings.with_survey(survey, weights=table if surveys[survey].ages else table[0])
    if reference["fixed"]:
        assert [(held["name"], held["index"]) for held in reference["fixed"]] == [("logSdLogN", 1)]
        settings = settings.evolve(fixed={"survival_sd": np.exp(reference["fixed"][0]["value"])})
    return Case(stock, surveys, settings, read_entries((folder / reference["cfg"]).read_text()), reference)


@cache
def fitted(name="synthetic", shared=None):
    stock, surveys, settings, *_ = case(name, shared)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if name == "nscod_bevholt" else "error", flpy.FlpyWarning)
        return flpy.fit_catch_at_age(stock, surveys, settings=settings)
