"""One small made-up object of each kind that can be saved. Their files in `saved/` guard the file format.

`python -m tests.io.examples` writes the files that are missing. With `--all` it writes them all again, which is
right only for a format that has not been released: afterwards, old files must keep loading as they are.
"""

import json
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.stats

import flpy
from flpy import procedures
from flpy.community import studies
from flpy.core.records import given_fields
from flpy.core.registry import REGISTRIES
from flpy.curves import natural_mortality, recruitment, selectivity
from flpy.io.formats.fishlife import Traits
from flpy.io.saving.manifest import Decoder, Encoder
from flpy.io.saving.saved import FORMAT
from flpy.mse.observation.settings import AbundanceIndex
from flpy.surveys.survey import Survey

FOLDER = Path(__file__).parent / "saved"
PARTS = FOLDER / f"parts.{FORMAT}.json"
EXAMPLES = {}


def example(build):
    """Register a function, named after its kind's tag, that builds the example."""

    @cache
    def quietly():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", flpy.FlpyWarning)  # models this small are often poor ones
            return build()

    EXAMPLES[build.__name__] = quietly
    return quietly


PREY, PREDATOR = "Sprat/brisling", "Églefin"
RECRUITMENT = [
    recruitment.HockeyStick(slope=300, plateau=500),
    recruitment.Ricker(slope=5, density_dependence=0.02),
    recruitment.BevertonHolt(slope=5, density_dependence=0.1),
    recruitment.Linear(slope=0.1),
    recruitment.Constant(recruits=10),
]


@example
def gear():
    curves = ["logistic", "log_gaussian", "knife_edge", selectivity.DoubleNormal(peak=30, left_width=8), [0, 0.5, 1]]
    return flpy.Gear("Otter", {PREDATOR: curves}, catchability=0.5)


@example
def fleet():
    return flpy.Fleet.by_species({PREY: selectivity.Logistic(midpoint=12), PREDATOR: selectivity.Logistic(midpoint=25)})


@example
def effort_schedule():
    return flpy.EffortSchedule({PREY: [0.2, 0.4], PREDATOR: 0.3}, first_year=2020)


@example
def species():
    return flpy.Species(PREY, linf=20, k=0.6, weight_a=0.006, weight_b=3, l50=12, recruitment=RECRUITMENT[0])


@example
def community():
    predator = species().evolve(name=PREDATOR, linf=60, k=0.3, l50=28, recruitment=RECRUITMENT[2])
    return flpy.Community([species(), predator], n_classes=8, step=0.25)


@example
def community_run():
    return community().project(fleet(), effort_schedule())


@example
def steady_state():
    return studies.steady_state(community(), fleet(), 0.2, tolerance=1e-3)


@example
def nash_equilibrium():
    return studies.nash_equilibrium(community(), fleet(), years=3, start=steady_state())


@example
def nash_equilibria():
    return studies.nash_equilibrium(community_fit().draw(2, seed=1), community_fit().fleet, years=3)


@example
def conditional_msy():
    return studies.conditional_fmsy(community(), fleet(), 0.2, years=3, start=steady_state())


@example
def yield_curves():
    return studies.yield_curves(community(), fleet(), 0.2, points=3, years=3, start=steady_state())


@example
def scenario_study():
    return studies.factorial(community(), fleet(), levels=[0, 0.5], years=5, start=steady_state())


@example
def calibration():
    return studies.calibrate(community(), fleet(), 0.2, ssb=1.2 * steady_state().ssb())


@example
def ensemble():
    factors = [
        studies.Factor("k", times=scipy.stats.uniform(0.9, 0.2)),
        studies.Factor("recruitment", {"a": RECRUITMENT[1], "b": RECRUITMENT[2]}, species=PREDATOR),
    ]
    return studies.Ensemble.from_draws(community(), factors, members=3, seed=1)


@example
def ensemble_run():
    return ensemble().project(fleet(), 0.2, years=5)


@example
def community_runs():
    return community().project(fleet(), effort_schedule(), recruitment_sd=0.3, iters=2, seed=1)


@example
def community_fit():
    run = community().project(fleet(), 0.2, years=5, first_year=2020, start=steady_state(), recruitment_sd=0.3, seed=1)
    ssb = run.yearly()["ssb"]
    return flpy.fit_community(
        community(), fleet(), 0.2, ssb=ssb, indices={"Spring": ssb.sel(species=[PREY])}, observation_sd=0.1, spin_up=9
    )


@example
def community_retrospective():
    return community_fit().retrospective(1)


@example
def community_hindcast():
    return community_fit().hindcast(1)


@example
def traits():
    names = ("Loo", "K", "tm", "M")
    return Traits(name="A b", taxon=("A", "b"), rank="species", traits=names, mean=[4, -1, 1, -1], cov=np.eye(4) / 9)


@example
def life_history():
    return flpy.LifeHistory(name=PREDATOR, linf=[40, 45], k=0.4, steepness=0.8)


@example
def equilibrium():
    return life_history().equilibrium(ages=range(1, 6))


@example
def stock():
    return equilibrium().stock(f=0.2, years=3).project(f=0.5, years=5, recruitment_sd=0.2, seed=1)


@example
def survey():
    index = [[10, 20, np.nan], [5, 0, 12]]
    return Survey(index, name="Q1/é", ages=[1, 2], years=range(2001, 2004), timing=(0, 0.25), log_sd=[0.3, 0.2])


@example
def recruitment_fit():
    return stock().fit_recruitment("ricker")


@example
def production_model():
    return flpy.ProductionModel(r=0.5, k=1000)


CATCH = np.array([60, 120, 180, 210, 200, 170, 120, 80, 60, 50, 50, 60.0])
INDEX = np.array([10.2, 9.3, 8.6, 7.3, 6.4, 5.3, 5.0, 4.9, 5.5, 6.0, 6.9, 7.3])
TABLE = pd.DataFrame({"year": range(2001, 2013), "catch": CATCH, "Survey 1/é": INDEX})


@example
def production_run():
    return production_model().project(harvest_rate=0.2, years=3, iters=2, process_sd=0.1, seed=1)


@example
def production_fit():
    return flpy.fit_production(TABLE, priors={"r": (0.5, 0.5)})


@example
def aspm_fit():
    at_age = {"weight": [0.2, 1, 2, 3], "maturity": [0, 0.5, 1, 1], "selectivity": [0, 0.5, 1, 1]}
    return flpy.fit_aspm(TABLE, natural_mortality=0.3, steepness=0.8, **at_age)


@example
def aspm_model():
    return aspm_fit().model


@example
def batch_fit():
    return flpy.fit_production_batch(np.array([CATCH, CATCH]), np.array([[INDEX], [INDEX**1.1]]))


@example
def bootstrap():
    return production_fit().bootstrap(4, seed=1)


@example
def profile():
    return production_fit().profile("r", [0.3, 0.5, 0.7])


@example
def retrospective():
    return production_fit().retrospective(2)


@example
def hindcast():
    return production_fit().hindcast(2)


@example
def draws():
    return production_fit().draw(3, seed=1)


@example
def forecast():
    return production_fit().forecast([50, 150], years=2, iters=4, seed=1)


@example
def catch_at_age_settings():
    surveys = {"Spring": {"correlation": "ar1"}}
    return flpy.CatchAtAgeSettings(f_groups=["3+"], surveys=surveys, fixed={"survival_sd": 0.1})


@example
def catch_at_age_fit():
    stock, surveys = flpy.datasets.invented_stock()
    surveys = {name: surveys[name].window(2012) for name in ("Spring", "Acoustic")}
    return flpy.fit_catch_at_age(stock.window(2012, 2025), surveys, settings=catch_at_age_settings())


@example
def recruitment_bootstrap():
    return catch_at_age_fit().stock.bootstrap_recruitment("hockey_stick_fixed", break_ssb=7e4, replicates=4, seed=1)


@example
def ices_reference_points():
    options = {"recruitment": recruitment_bootstrap(), "f": np.linspace(0, 2, 9), "years": 30, "kept_years": 10}
    stock = catch_at_age_fit().stock.evolve(assessment_flags=())
    return flpy.ices_reference_points(stock, blim=7e4, seed=1, **options)


@example
def catch_options():
    points = {"fmsy": 0.3, "msy_btrigger": 90_000, "blim": 65_000}
    return flpy.catch_options(catch_at_age_fit(), points, draws=20, allow_unreliable=True, seed=1)


@example
def catch_at_age_retrospective():
    return catch_at_age_fit().retrospective(1)


@example
def catch_at_age_hindcast():
    return catch_at_age_fit().hindcast(1)


@example
def leave_one_out():
    return catch_at_age_fit().leave_one_out()


@example
def jitter():
    return catch_at_age_fit().jitter(2, seed=1)


@example
def self_test():
    return catch_at_age_fit().self_test(2, seed=1)


@example
def life_history_operating_model():
    return flpy.OperatingModel.from_life_history(equilibrium(), years=6, recruitment_sd=0.2)


@example
def stock_operating_model():
    return flpy.OperatingModel.from_stock(stock())


@example
def assessed_operating_model():
    curve = recruitment.HockeyStick(slope=2, plateau=130_000)
    short = catch_at_age_fit()
    fit = flpy.fit_catch_at_age(short.stock, short.surveys, settings=short.settings.evolve(f_correlation="parallel"))
    return flpy.OperatingModel.from_assessment(fit, draws=3, seed=1, recruitment=curve, tac=50_000)


@example
def production_operating_model():
    return flpy.OperatingModel.from_production(production_model(), years=6, process_sd=0.1)


@example
def community_operating_model():
    return flpy.OperatingModel.from_community(community(), fleet(), effort=0.2, years=2)


@example
def observation_model():
    return flpy.ObservationModel(indices={"survey": {"sd": 0.2}})


@example
def evaluation():
    rules = {"2/3": procedures.TwoOverThree(), "Fixed": procedures.ConstantCatch()}
    return flpy.evaluate(production_operating_model(), observation_model(), rules, years=2, iters=2, seed=1)


@example
def tuning():
    models = production_operating_model(), observation_model(), procedures.ConstantCatch()
    return flpy.tune(*models, parameter="catch", bounds=(10, 900), years=3, iters=4, seed=1)


@example
def tuning_grid():
    models = production_operating_model(), observation_model(), procedures.ConstantCatch()
    with warnings.catch_warnings(action="ignore"):
        return flpy.tune_grid(*models, parameters={"catch": [10, 50]}, years=3, iters=4, seed=1)


@example
def roc():
    return flpy.roc([0, 0, 1, 1], [0.1, 0.6, 0.4, 0.9])


@example
def skill_study():
    om = production_operating_model()
    return flpy.indicator_skill(
        {"a/b": om}, flpy.ObservationModel(index_sd=0.2), ["index"], truth="ssb < mean", iters=4, bootstrap=3, seed=1
    )


@example
def lbspr_fit():
    lengths = flpy.datasets.invented_lengths()[[2022, 2024]]
    return flpy.fit_lbspr(lengths, linf=60, m_over_k=1.5, l50=32, l95=38, sd={"linf": 0.03}, draws=3, seed=1)


@example
def length_indicator_table():
    return flpy.length_indicator_table(flpy.datasets.invented_lengths()[[2022, 2024]], linf=60, l50=32)


@example
def procedure_advice():
    return flpy.advise(procedures.Rb(), TABLE, previous=50)


def state_space_fit():
    return flpy.fit_production(TABLE, method="state_space", priors={"r": (0.5, 0.5)})


def timed_fit():
    table = TABLE.assign(time=TABLE["year"] + np.linspace(0.2, 0.6, 12))
    return flpy.fit_production(table, method="state_space", restricted=True, priors={"r": (0.5, 0.5)})


def lemarns_community():
    return community().evolve(compat="lemarns")


def lemarns_run():
    return lemarns_community().project(fleet(), effort_schedule())


# Settings under which a kind's stored arrays mean something else. A file of inputs alone has a folder to itself,
# since those in `saved/` are compared with the one example of their kind.
VARIANTS = {
    "ensemble.drawn": lambda: community_fit().draw(2, seed=1),
    "production_fit.state_space": state_space_fit,
    "production_fit.timed": timed_fit,
    "community_run.lemarns": lemarns_run,
    "inputs/community.lemarns": lemarns_community,
}


def parts():
    """Every built-in plugin, and the kinds that no example above holds."""
    needed = {
        natural_mortality.Lorenzen: {"m": 0.3},
        selectivity.DoubleNormal: {"peak": 30, "left_width": 8},
        recruitment.StockSynthesis: {"function": 6, "r0": 100, "ssb0": 50, "h": 0.7},
        recruitment.Mixed: {"kind": 1, "slope": 5, "density_dependence": 0.02},
        procedures.IcesRule: {"points": {"fmsy": 0.3, "msy_btrigger": 90_000, "blim": 65_000}},
        procedures.Composed: {"rule": procedures.TwoOverThree()},
        **{type(curve): given_fields(curve) for curve in RECRUITMENT},
    }
    classes = [registry[name] for registry in REGISTRIES.values() for name in registry]
    plugins = [cls(**needed.get(cls, {})) for cls in classes if cls.__module__.startswith("flpy.")]
    return [
        *plugins,
        flpy.Target("catch", max=100),
        AbundanceIndex(sd=0.2),
        flpy.results.FitFlag(name="poor", message="A poor fit.", serious=True, values={}),
    ]


def kept_parts(number="*"):
    return sorted(FOLDER.glob(f"parts.{number}.*json"))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    if "--all" in sys.argv or not PARTS.exists():
        PARTS.write_text("[\n" + ",\n".join(map(json.dumps, Encoder(None).encode(parts(), "parts"))) + "\n]\n")
    kept = [part for path in kept_parts(FORMAT) for part in Decoder(None).decode(json.loads(path.read_text()))]
    for part in parts():
        if part not in kept:  # a released file is never rewritten, so a later part gets one of its own
            PARTS.with_suffix(f".{type(part).__name__}.json").write_text(
                json.dumps(Encoder(None).encode([part], "parts"))
            )
    for tag, build in (EXAMPLES | VARIANTS).items():
        path = FOLDER / f"{tag}.{FORMAT}.nc"
        if "--all" in sys.argv or not path.exists():
            path.parent.mkdir(exist_ok=True)
            build().save(path)
            print(f"wrote {path.name} ({path.stat().st_size / 1000:.0f} kB)")
