"""How often `fit_community`'s 90% intervals hold the truth: `python -m benchmarks.community_coverage`.

Each replicate is a new sea. Its recruitment and catchability are drawn about those of `datasets.invented_sea`. It has
had random recruitment for 60 years before the first observation, which the fit's smooth run-in can only approximate.
With `--sparse`, the true values of the freed parameters are drawn from their priors.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import flpy
from flpy.community.studies.batches.past import scaled_gear
from flpy.core.files import data_path

YEARS = pd.RangeIndex(1995, 2025, name="year")
SDS = {"ssb": 0.15, "catch": 0.1, "survey": 0.25}
RECRUITMENT_SD, LEVEL = 0.4, 0.9
FREED = {"other_food_tonnes": 1e6, "natural_mortality_m: Cod": 0.2}
FREED_SDS = {"other_food_tonnes": 1.0, "natural_mortality_m: Cod": 0.5}  # of their priors
FEWEST_TONNES = 1000  # a sea in which any SSB is observed below this is drawn again
TRAWL = np.interp(YEARS, [1995, 2006, 2012, 2024], [0.7, 1.7, 1.5, 0.5])
EFFORT = pd.DataFrame({"Pelagic": 1 + 0.5 * np.sin(np.arange(len(YEARS)) / 3), "Trawl": TRAWL}, YEARS).round(2)


def first_guess():
    species, diet, gears = (pd.read_csv(data_path("invented_sea", f"{x}.csv")) for x in ("species", "diet", "gears"))
    return flpy.Community.from_frame(species, diet=diet), flpy.Fleet.from_frame(gears)


def simulated(scales, slopes, catchabilities, seed, freed=FREED):
    """The true run and its observations, for these multiples by species and these values of what may be freed."""
    community, fleet = first_guess()
    m1 = community.species[community.names.index("Cod")].natural_mortality.evolve(m=freed["natural_mortality_m: Cod"])
    community = community.evolve(other_food_tonnes=freed["other_food_tonnes"]).evolve_species(
        "Cod", natural_mortality=m1
    )
    for fish, scale, slope in zip(community.species, scales, slopes, strict=True):
        curve = fish.recruitment.evolve(slope=fish.recruitment.slope * slope)
        community = community.evolve_species(fish.name, recruitment_scale=scale, recruitment=curve)
    fleet = flpy.Fleet([scaled_gear(gear, community.names, np.array(catchabilities)) for gear in fleet])
    noise = {"recruitment_sd": RECRUITMENT_SD, "seed": seed}
    before = community.project(fleet, EFFORT.iloc[0].to_dict(), years=60, first_year=YEARS[0] - 60, **noise)
    run = community.project(fleet, EFFORT, start=before, **noise)
    true, rng = run.yearly().isel(iter=0), np.random.default_rng(seed)
    tables = {"ssb": true["ssb"], "catch": true["catch"], "survey": true["biomass"] / 1000}
    return run, {name: x.to_pandas() * rng.lognormal(0, SDS[name], x.shape) for name, x in tables.items()}


def replicate(seed, sparse, slope_sd):
    """Whether each interval holds the truth, and the log error of its estimate."""
    community, fleet = first_guess()
    names, rng = community.names, np.random.default_rng([seed, 1])
    data = None
    while data is None or data["ssb"].min(axis=None) < FEWEST_TONNES:
        scales, slopes, catchabilities = (rng.lognormal(0, sd, len(names)) for sd in (0.7, slope_sd, 0.3))
        freed = {name: x * rng.lognormal(0, FREED_SDS[name]) for name, x in FREED.items()} if sparse else FREED
        run, data = simulated(scales, slopes, catchabilities, seed, freed)
    options = {"ssb": data["ssb"], "catch": data["catch"], "workers": 1, "progress": False}
    if sparse:
        options |= {"ssb": data["ssb"][["Cod", "Sprat"]], "indices": data["survey"].loc[2005:], "free": list(FREED)}
    fit = flpy.fit_community(community, fleet, EFFORT, **options)
    truths = {
        "recruitment_scale": scales,
        "recruitment_slope": [fish.recruitment.slope for fish in run.community],
        "catchability": catchabilities,
        "recruitment_sd": [RECRUITMENT_SD] * len(names),
    }
    parameters = fit.to_frame(level=LEVEL)
    tables = {kind: parameters.loc[[f"{kind}: {x}" for x in names]].assign(true=true) for kind, true in truths.items()}
    errors = parameters[parameters.index.str.startswith("observation_sd")]
    sources = errors.index.str.extract(r": (\w+),")[0].replace("index", "survey")
    tables["observation_sd"] = errors.assign(true=sources.map(SDS).to_numpy())
    if sparse:
        tables |= {name: parameters.loc[[name]].assign(true=true) for name, true in freed.items()}
        tables["catchability without SSB"] = tables["catchability"].iloc[1:3]
    for quantity in ("ssb", "recruits"):
        true = run.yearly()[quantity].isel(iter=0, drop=True).T.to_series()
        tables[quantity] = fit.interval(quantity, level=LEVEL).assign(true=true)
    tables["ssb in the last year"] = tables["ssb"].xs(YEARS[-1], level="year")
    table = pd.concat({name: x.reset_index(drop=True) for name, x in tables.items()}, names=["quantity", None])
    held = table["true"].between(table["lower"], table["upper"])
    return pd.DataFrame({"coverage": held, "log_error": np.log(table["estimate"] / table["true"])}).assign(
        reliable=fit.reliable
    )


def write(folder):
    _, data = simulated([2, 1, 0.5, 1.5], [1] * 4, [1, 1, 1.3, 0.8], seed=1)
    EFFORT.to_csv(folder / "effort.csv")
    data["ssb"].drop(columns="Dab").round(-1).astype(int).to_csv(folder / "ssb.csv")
    data["catch"].round(-1).astype(int).to_csv(folder / "catch.csv")
    data["survey"].loc[2005:].round(2).to_csv(folder / "survey.csv")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--sparse", action="store_true", help="give two species no SSB, and free other food and an M1")
    parser.add_argument("--slope-sd", type=float, default=1.5, help="of the true log slopes; by default the prior's")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="write the invented sea's history instead")
    options = parser.parse_args()
    if options.write:
        return write(options.write)
    warnings.simplefilter("ignore", flpy.FlpyWarning)  # unreliable fits are counted, and kept
    results = pd.concat(replicate(seed, options.sparse, options.slope_sd) for seed in range(options.replicates))
    table = results.groupby("quantity", sort=False).agg({"coverage": "mean", "log_error": "median"})
    print(f"{options.replicates} fits, {results['reliable'].mean():.0%} reliable")
    return print(table.assign(met=table["coverage"].between(0.8, 0.97)).round(3).to_string())


if __name__ == "__main__":
    main()
