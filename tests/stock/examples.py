"""Reference files and small stocks that the tests share."""

import json
from pathlib import Path

import attrs
import numpy as np

import flpy
from flpy.curves import recruitment

REFERENCE = Path(__file__).parent / "reference"
CURVES = {"bevholt": recruitment.BevertonHolt, "ricker": recruitment.Ricker, "segreg": recruitment.HockeyStick}


def reference(name, folder=REFERENCE):
    return json.loads((folder / f"{name}.json").read_text())


def names(pattern):
    return sorted(path.stem for path in REFERENCE.glob(f"{pattern}.json"))


def close(actual, expected, rtol=1e-12, atol=0.0):
    np.testing.assert_allclose(np.squeeze(np.asarray(actual)), np.squeeze(expected), rtol=rtol, atol=atol)


def flr_curve(sr):
    if sr["model"] == "geomean":
        return recruitment.Constant(recruits=sr["a"])
    return CURVES[sr["model"]].from_flr(sr["a"], sr["b"])


def flr_equilibrium(inputs):
    fish = flpy.LifeHistory.from_flpar(
        inputs["given"] | (inputs["m_args"] or {}), natural_mortality=inputs["m_model"], recruitment=inputs["sr_model"]
    )
    return fish.equilibrium(
        ages=range(inputs["min_age"], inputs["max_age"] + 1),
        fbar_ages=inputs["fbar_range"],
        spawning_time=inputs["spwn"],
        catch_time=inputs["fish"],
        mortality_time=inputs["m_time"],
    )


def cod(**changes):
    return flpy.LifeHistory(linf=100, k=0.2, t0=-0.5, l50=50, weight_a=1e-5, name="Cod").evolve(**changes)


def cod_model(fish=None, **options):
    return (fish or cod()).equilibrium(**{"ages": range(1, 13), "fbar_ages": (4, 8)} | options)


def cod_stock(fish=None, **options):
    """Five years to 2000, in equilibrium at F = 0.2."""
    return cod_model(fish, **options).stock(0.2, years=5, first_year=1996)


def assessed(iters=1):
    """A stock like an assessment's: everything varies, and the catches do not satisfy Baranov's equation."""
    rng = np.random.default_rng(1)
    stock = cod_stock(spawning_time=0.3).project(f=np.linspace(0.1, 0.6, 10), recruitment_sd=0.4, iters=iters, seed=1)

    def noisy(values):
        return values.values * rng.uniform(0.8, 1.0, values.shape)

    share = np.linspace(0.6, 0, 12)[:, None, None]
    return flpy.Stock(
        name="Cod",
        ages=stock.ages,
        years=stock.years,
        fbar_ages=stock.fbar_ages,
        units={"numbers": "thousands", "weight": "kg"},
        landings_n=noisy(stock.catch_n) * (1 - share),
        discards_n=noisy(stock.catch_n) * share,
        discards_weight=noisy(stock.stock_weight),
        m_before_spawning=0.3,
        f_before_spawning=0.2,
        **{
            name: noisy(getattr(stock, name)) for name in ("n", "f", "m", "maturity", "stock_weight", "landings_weight")
        },
    )


@attrs.frozen
class Shepherd:
    """A user's curve, with none of the optional methods."""

    slope: float
    scale: float
    power: float = 1.0

    def __call__(self, ssb):
        return self.slope * ssb / (1 + (ssb / self.scale) ** self.power)
