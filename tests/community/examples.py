"""Small communities, and the slow, obvious LeMans model that checks the engine."""

import numpy as np
import pandas as pd

import flpy
from flpy.curves import natural_mortality, recruitment, selectivity


def species(name="Cod", **changes):
    fields = {"linf": 100, "k": 0.2, "weight_a": 0.01, "weight_b": 3, "l50": 40}
    return flpy.Species(name, **fields | {"recruitment": recruitment.HockeyStick(slope=1, plateau=5)} | changes)


def random_sea(seed, count=4, **options):
    rng = np.random.default_rng(seed)
    members = []
    for i, linf in enumerate(rng.uniform(15, 130, count)):
        curves = [
            recruitment.HockeyStick(slope=50, plateau=rng.uniform(5, 500)),
            recruitment.Ricker(slope=20, density_dependence=0.05),
            recruitment.BevertonHolt(slope=30, density_dependence=0.1),
        ]
        mortalities = [natural_mortality.StdRnm(), natural_mortality.Linear(), natural_mortality.Glim()]
        fields = {"recruitment": curves[rng.integers(3)], "natural_mortality": mortalities[rng.integers(3)]}
        members.append(species(f"sp{i}", linf=linf, k=rng.uniform(0.1, 0.4), l50=linf * 0.5, **fields))
    names = [member.name for member in members]
    diet = pd.DataFrame(rng.random((count, count)) * (rng.random((count, count)) > 0.3), index=names, columns=names)
    options = {"step": "auto", "other_food_tonnes": 1e4, "n_classes": int(rng.integers(5, 60))} | options
    trawl = flpy.Gear("Trawl", {s.name: selectivity.Logistic(midpoint=s.l50) for s in members}, catchability=0.4)
    net = flpy.Gear("Net", {s.name: selectivity.LogGaussian(median=s.l50) for s in members[:2]}, catchability=0.3)
    return flpy.Community(members, diet=diet, **options), flpy.Fleet([trawl, net])


def slow_projection(community, f, years, start=None):
    """Final numbers and yearly catch (tonnes), with dense arrays over species and class."""
    dt = 1 / community.steps_per_year
    weight, mature, m1 = (table().values for table in (community.weight, community.maturity, community.m1))
    phi, ration = community.growth().values * dt, community.ration().values * dt
    log_weight = np.log10(np.where(weight > 0, weight, np.nan))
    ratio = log_weight[None, None] - log_weight[:, :, None, None]
    fit = np.exp(-((ratio - community.prey_ratio) ** 2) / (2 * community.prey_ratio_variance))
    suit = np.nan_to_num(fit * community.diet.values[:, None, :, None])
    sums = suit.sum(axis=(2, 3), keepdims=True)
    suit /= np.where(sums > 0, sums, 1)
    suit[:, 0] = 0
    n = (community.initial_numbers() if start is None else start).values.copy()
    catch = np.zeros((years, len(n)))
    for year in range(years):
        for i, ssb in enumerate((n * weight * mature).sum(axis=1) / 1e9):
            scale = community.species[i].recruitment_scale
            n[i, 0] += 1e6 * scale * community.species[i].recruitment(np.array(ssb / scale))
        for _ in range(community.steps_per_year):
            food = np.tensordot(suit, n * weight) + community.other_food_tonnes * 1e6
            m2 = np.tensordot(ration * n / np.where(food > 0, food, np.inf), suit)
            z = (f + m1) * dt + m2 + community.eps
            catch[year] += (f * dt / z * n * -np.expm1(-z) * weight).sum(axis=1) / 1e6
            n *= np.exp(-z)
            n = n * (1 - phi) + np.pad(n * phi, ((0, 0), (1, 0)))[:, :-1]
    return n, catch
