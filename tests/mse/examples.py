"""Small operating models of each kind, a fourth kind, and helpers."""

import functools
import json
import warnings
from pathlib import Path

import attrs
import numpy as np

import flpy
from flpy.curves import recruitment, selectivity

REFERENCE = Path(__file__).parent / "reference"
PERFECT = flpy.ObservationModel(length_samples=None)
NOISY = flpy.ObservationModel(index_sd=0.2, index_rho=0.3, catch_sd=0.05, length_samples=200, survey_sd=0.1)


def reference(name, folder=REFERENCE):
    return json.loads((folder / f"{name}.json").read_text())


def close(actual, expected, rtol=1e-12, atol=0.0):
    np.testing.assert_allclose(np.squeeze(np.asarray(actual, dtype=float)), expected, rtol=rtol, atol=atol)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", flpy.FlpyWarning)
        return function(*arguments, **options)


def run(model, procedure, observation=PERFECT, **options):
    """One procedure's series, whatever it warns of."""
    options = {"years": 10, "iters": 1, "seed": 1} | options
    return quietly(flpy.evaluate, model, observation, {"p": procedure}, **options).runs["base"].isel(procedure=0)


@attrs.frozen(eq=False)
class Ricker(flpy.OperatingModel):
    """Fish that are caught, spawn once and die."""

    productivity: float = 1.0
    process_sd: float = 0.0

    def start(self, iters):
        return np.full((len(iters), 1), 100.0)

    def advance(self, state, f, deviances):
        spawners = state * np.exp(-f)
        offspring = spawners * np.exp(self.productivity * (1 - spawners / 100)) * deviances
        return offspring, {"ssb": spawners, "catch": state - spawners, "biomass": state}

    def equilibrium(self):
        f = np.linspace(0, self.productivity, 200_001)
        spawners = 100 * (1 - f / self.productivity)
        best = np.argmax(spawners * np.expm1(f))
        return {"fmsy": f[best], "ssbmsy": spawners[best], "msy": spawners[best] * np.expm1(f[best]), "ssb0": 100}


def fish(**changes):
    return flpy.LifeHistory(**{"linf": 60, "k": 0.19, "steepness": 0.8} | changes)


def pool(**changes):
    return flpy.ProductionModel(**{"r": 0.5, "k": 1000} | changes)


@functools.cache
def sea():
    """Three species; a trawl takes them all, and a net the smallest."""
    traits = {"Sprat": (18, 0.5, 9, 3000), "Whiting": (45, 0.3, 20, 150), "Cod": (100, 0.2, 45, 10)}
    species = [
        flpy.Species(
            name,
            linf=linf,
            k=k,
            l50=l50,
            weight_a=0.01,
            weight_b=3,
            recruitment=recruitment.BevertonHolt(slope=plateau / 4, density_dependence=0.25),
        )
        for name, (linf, k, l50, plateau) in traits.items()
    ]
    curves = {one.name: selectivity.Logistic(midpoint=one.l50) for one in species}
    trawl = flpy.Gear("Trawl", curves, catchability={"Sprat": 0.05, "Whiting": 0.3, "Cod": 0.2})
    net = flpy.Gear("Net", {"Sprat": curves["Sprat"]}, catchability=0.3)
    community = flpy.Community(species, n_classes=20, step="auto", other_food_tonnes=3e6)
    return community, flpy.Fleet([trawl, net]), flpy.Fleet.by_species(curves)


def mixed(**options):
    return flpy.OperatingModel.from_community(*sea()[:2], **options)


def model_of(kind, sd=0.0):
    build = flpy.OperatingModel
    if kind == "life_history":
        return build.from_life_history(fish(), recruitment_sd=sd, recruitment_rho=0.4, years=12)
    if kind == "stock":
        stock = fish().equilibrium(ages=range(2, 16)).stock(0.1, years=3, first_year=2000)
        return build.from_stock(stock.project(f=np.linspace(0.1, 0.3, 9)), recruitment_sd=sd)
    if kind == "production":
        return build.from_production(pool(), process_sd=sd / 3, years=12)
    if kind == "community":
        return mixed(recruitment_sd=sd, years=12)
    return Ricker(process_sd=sd / 3, years=12)


KINDS = ("life_history", "stock", "production", "community", "own")


def discarding():
    base = fish().equilibrium(ages=range(1, 11), fbar_ages=(3, 7)).stock(f=0.2, years=5)
    return base.evolve(discard_share=np.r_[1, 0.9, 0.6, 0.2, np.zeros(6)]).project(f=0.2, years=5)
