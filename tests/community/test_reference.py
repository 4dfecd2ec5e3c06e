"""Every reference run of LeMaRns 0.1.3, in both modes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.io.formats.lemarns import from_lemarns

OWN = ["synthetic_every_curve", "synthetic_uneven_classes", "north_sea_bundled"]
PEER = ["lemarns_data_unfished", "lemarns_data_recreational", "lemarns_data_one_gear_each"]


def read(name, request):
    folder = Path(__file__).parent if name in OWN else request.getfixturevalue("shared")
    return json.loads((folder / "reference" / ("" if name in OWN else "lemans") / f"{name}.json").read_text())


def outputs(community, fleet, run, gears):
    steps = community.steps_per_year
    ends = {"time": np.arange(run.first_year, run.last_year + 2)}
    return {
        "ssb": run.ssb(**ends) * 1e6,
        "biomass": run.biomass(**ends) * 1e6,
        "annual_catch": run.catch() * 1e6,
        "recruits": run.recruits(),
        "lfi_30": run.lfi([30, 40], **ends).sel(threshold=30),
        "lfi_40": run.lfi(40, **ends),
        "mml": run.mml(**ends),
        "tyl": run.tyl(**ends),
        "lq_50": run.length_quantile(**ends),
        "lq_95": run.length_quantile([0.5, 0.95], **ends).sel(share=0.95),
        "final_numbers": run.final_numbers(),
        "final_m2_per_step": run.m2()[-1] / steps,
        "first_step_m2": run.m2()[0] / steps,
        "final_year_catch_by_gear": run.catch_by_gear()[-1].sel(gear=gears) * 1e6,
        "final_step_cpue": run.cpue()[-1] * 1e6,
        "top_class": (community.weight() > 0).sum("length"),
        "weight": community.weight(),
        "phi": community.growth() / steps,
        "ration": community.ration() / steps,
        "mature": community.maturity(),
        "m1_per_step": community.m1() / steps,
        "catchability": community.catchability(fleet).sel(gear=gears),
        "initial_numbers": community.initial_numbers(),
    }


@pytest.mark.parametrize("compat", [None, "lemarns"])
@pytest.mark.parametrize("name", OWN + PEER)
def test_run_matches_lemarns(name, compat, request):
    reference = read(name, request)
    given = reference["inputs"]
    tables = pd.DataFrame(given["species"]), pd.DataFrame(given["gears"])
    community, fleet = from_lemarns(*tables, tau=given["tau"], compat=compat, **given["options"])
    run = community.project(fleet, pd.DataFrame(given["effort"], columns=given["gear_order"]))
    ours = outputs(community, fleet, run, given["gear_order"])
    live = community.weight().values > 0
    for field, values in reference["expected_compat" if compat else "expected"].items():
        expected, actual = np.array(values, dtype=float), ours[field].values
        if "length" in ours[field].dims:
            expected = np.where(live, expected, 0)
        zero = 1e-12 * np.abs(expected).max()
        counts = np.abs(expected) > zero
        np.testing.assert_allclose(actual[counts], expected[counts], rtol=1e-9, err_msg=field)
        np.testing.assert_allclose(actual[~counts], expected[~counts], atol=zero, err_msg=field)


def test_bundled_north_sea_is_the_reference_input(request):
    reference = read("north_sea_bundled", request)
    community, fleet = flpy.datasets.north_sea()
    given = reference["inputs"]
    run = community.project(fleet, pd.DataFrame(given["effort"], columns=given["gear_order"]))
    np.testing.assert_allclose(run.ssb()[-1] * 1e6, reference["expected"]["ssb"][-1], rtol=1e-9)
