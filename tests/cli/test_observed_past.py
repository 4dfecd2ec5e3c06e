"""Real series in a study's `[observation]`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flpy
from tests.mse import assessed
from tests.mse.examples import quietly

HEAD = 'format = 1\nkind = "mse"\nseed = 1\nmse = { iters = 3, years = 2 }\nprocedures.a.name = "two_over_three"\n'
POOL = "production = { r = 0.5, k = 1000 }\noperating_model = { first_year = 2001, years = 20 }\n"
FIT, STOCK = 'fit.data = "real.csv"\n', 'stock.file = "fit.nc"\n'
TABLE = 'past = "real.csv"'


def series():
    catch, biomass = np.r_[np.linspace(50, 170, 12), np.linspace(140, 70, 8)], [1000.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1.5 - biomass[-1] / 2000) - taken)
    index = np.array(biomass) / 100 * np.random.default_rng(1).lognormal(0, 0.05, 20)
    return pd.DataFrame({"year": range(2001, 2021), "catch": catch, "index": index})


REAL = series()


@pytest.fixture
def run(flpy_command, no_figures):
    def run(population, observation, table=REAL, status=0):
        table.to_csv("real.csv", index=False)
        if population == STOCK:
            assessed.fit().save("fit.nc")
        Path("study.toml").write_text(f"{HEAD}{population}[observation]\n{observation}\n")
        outcome = flpy_command("run", ".", "-o", "out", "--overwrite", status=status)
        return outcome.err if status else quietly(flpy.load, "out/saved/mse.nc")

    return run


@pytest.mark.parametrize(
    ("population", "observation", "table"),
    [
        (POOL, TABLE, REAL),
        (POOL, TABLE, REAL[::-1].rename(columns=str.title).assign(Notes="checked")),
        (POOL, TABLE + '\nindices.cpue = {}\nmain_index = "cpue"', REAL.rename(columns={"index": "CPUE"})),
        (FIT, TABLE, REAL),
        (FIT, "past = true", REAL),
    ],
)
def test_the_rule_sees_the_real_series(run, population, observation, table):
    result = run(population, observation, table)
    for name in ("catch", "index"):
        seen = result[f"observed_{name}"].sel(year=slice(2001, 2020)).squeeze().transpose("iter", "year")
        assert_allclose(seen, [REAL[name]] * 3)


def test_who_keeps_a_past_without_a_table(run):
    assert run(FIT, "").observation == run(FIT, "past = false").observation == flpy.ObservationModel()
    assert run(STOCK, "past = true").observation.assessment == assessed.fit()
    assert run(STOCK, "past = false").observation.assessment is None


@pytest.mark.parametrize(
    ("population", "observation", "table", "message"),
    [
        (POOL, "past = true", REAL, "only a fit has real data"),
        (POOL, TABLE, pd.concat([REAL, REAL[-1:]]), "has the year 2020 more than once"),
        (POOL, TABLE, REAL[["year"]], "has no series"),
        (POOL, TABLE, REAL.assign(Catch=1), "atch"),
        (POOL, TABLE, REAL.drop(columns="year"), "must be labelled by year"),
        (STOCK, TABLE, REAL, "keeps its own catches and surveys"),
    ],
)
def test_a_past_that_cannot_be_used_is_named(run, population, observation, table, message):
    error = " ".join(run(population, observation, table, status=1).split())
    assert "observation.past" in error
    assert message in error
