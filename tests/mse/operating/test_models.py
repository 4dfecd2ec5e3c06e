import attrs
import numpy as np
import pandas as pd
import pytest

import flpy
from flpy import OperatingModel
from flpy.procedures import ConstantCatch, ConstantEffort, ConstantF
from tests.mse.examples import KINDS, PERFECT, Ricker, close, fish, mixed, model_of, pool, quietly, run, sea

BUILDERS = {
    "life_history": lambda **options: OperatingModel.from_life_history(fish(), **options),
    "production": lambda **options: OperatingModel.from_production(pool(), **options),
    "community": mixed,
    "own": Ricker,
}


def history(model, **options):
    return PERFECT.observe(model, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_fishing_at_fmsy_gives_msy(kind):
    model = OperatingModel.from_community(sea()[0], sea()[2], effort=0.1) if kind == "community" else model_of(kind)
    points = model.reference_points()
    for procedure in (ConstantF(), flpy.procedures.HockeyStick(trigger=0.2)):
        end = run(model, procedure, years=150).isel(year=-1)
        tolerance = 1e-3 if kind == "community" else 1e-6  # quotas are met to 2e-4
        for name, point in (("catch", "msy"), ("ssb", "ssbmsy"), ("f", "fmsy")):
            close(end[name], points[point].squeeze(), tolerance)


@pytest.mark.parametrize("kind", BUILDERS)
def test_target_depletion(kind):
    model = BUILDERS[kind](depletion=[0.35, 0.6])
    close(
        history(model)["true_ssb"][-1].sum("species") / model.reference_points()["ssb0"].sum("species"),
        [0.35, 0.6],
        1e-8,
    )
    with pytest.raises(flpy.FlpyError, match=r"depletion 3 cannot be reached.*reachable range is \S+ to 1\."):
        BUILDERS[kind](depletion=3)


def test_depletion_keeps_the_shape_of_the_path():
    f = history(BUILDERS["life_history"](f=[1, 2, 4, 2], depletion=0.7))["true_f"]
    close(f / f[0], [1, 2, 4, 2])
    with pytest.raises(flpy.FlpyError, match=r"reachable range is 0\.\d+ to 1"):
        BUILDERS["life_history"](depletion=0.05, years=3, max_f=0.3)


def test_paths():
    labelled = history(BUILDERS["production"](f=pd.Series({2001: 0.2, 2000: 0.1})))
    assert labelled["year"].values.tolist() == [2000, 2001]
    close(labelled["true_f"], [0.1, 0.2])
    relative = OperatingModel.from_production(pool(r=[0.2, 0.6]), f=[1, 2], relative=True)
    close(history(relative)["true_f"], -np.log1p(-np.array([0.1, 0.3])) * [[1], [2]])


def test_age_model_is_the_projection():
    draws = fish().draw(3, sd={"k": 0.1, "steepness": 0.1}, seed=1)
    stock = draws.equilibrium(ages=range(2, 12), spawning_time=0.3).stock(0.2, years=4)
    found = run(OperatingModel.from_stock(stock), ConstantCatch(25), iters=3)
    expected = stock.project(catch=25, years=10)
    for name, values in (("ssb", expected.ssb()), ("f", expected.fbar()), ("recruits", expected.recruits())):
        close(found[name], values, 1e-9)


def test_pool_is_the_projection():
    model = OperatingModel.from_production(pool(shape=0), f=0, years=2)
    close(run(model, ConstantCatch(90))["biomass"][2:], pool(shape=0).project(catch=90, years=10).biomass()[:-1, 0])


def test_community_is_the_projection():
    community, fleet, _ = sea()
    found = run(mixed(effort={"Net": 0.5, "Trawl": 1.5}, years=4), ConstantEffort())
    start = flpy.steady_state(community)
    expected = community.project(fleet, {"Net": 0.5, "Trawl": 1.5}, years=14, start=start)
    close(found["catch"], expected.catch(), 1e-10)
    close(found["lfi"], expected.lfi(time=np.arange(1, 15)), 1e-10)
    close(found["f"][0], [0.225, 0.45, 0.3], 1e-6)
    alone = PERFECT.observe(expected)
    for name in ("ssb", "vulnerable", "f", "mml", "tyl"):
        close(alone[f"true_{name}"], found[name].squeeze(), 1e-10)


def test_community_points_are_a_nash_equilibrium():
    community, fleet, _ = sea()
    nash = flpy.nash_equilibrium(community, fleet, years=50, bounds=(0, 4))
    points = mixed().reference_points().squeeze()
    close(points["fmsy"], nash.f, 0.02)
    close(points["msy"], nash.catch(), 0.01)
    close(points["ssb_limit"], 0.1 * flpy.steady_state(community).ssb())


def test_a_bound_on_fmsy_is_reported():
    with pytest.warns(flpy.FlpyWarning, match="FMSY is on a bound"):
        flpy.evaluate(mixed(effort=0.1, max_f=0.2), PERFECT, ConstantEffort(), years=1, iters=1)


def test_a_community_for_each_iteration():
    community, fleet, _ = sea()
    members = [community, community.evolve(prey_ratio=-2), community.evolve(other_food_tonnes=1e6)]
    rule = flpy.procedures.HockeyStick()
    together = run(OperatingModel.from_community(members, fleet), rule, iters=3)
    for i, member in enumerate(members):
        alone = run(OperatingModel.from_community(member, fleet), rule)
        for name in ("ssb", "catch", "fmsy", "ssb0"):
            close(together[name].isel(iter=i), alone[name].squeeze(), 1e-10)
    with pytest.raises(flpy.FlpyError, match="separate scenarios"):
        OperatingModel.from_community([community, community.evolve(n_classes=10)], fleet)


def test_a_fit_is_continued():
    past = pool().project(
        harvest_rate=np.r_[np.linspace(0.05, 0.45, 15), [0.1] * 10], index_sd=0.1, first_year=1990, seed=1
    )
    fit = flpy.fit_production(past.observations())
    found = run(OperatingModel.from_production(fit), ConstantCatch(0))
    assert found["year"][0] == 1990
    close(found["biomass"][:26], fit.biomass().squeeze())
    drawn = OperatingModel.from_production(fit, draws=6, seed=2)
    close(run(drawn, ConstantF(), iters=6)["biomass"][:26], fit.draw(6, seed=2).biomass())
    close(drawn.reference_points()["msy"], fit.draw(6, seed=2).model.msy)


def test_process_error_is_ar1_with_mean_one():
    model = OperatingModel.from_life_history(fish(), recruitment_sd=0.5, recruitment_rho=0.6, f=0, years=2)
    recruits = history(model, iters=20_000, seed=1)["true_recruits"].values[..., 0]
    deviances = recruits / history(model.evolve(recruitment_sd=0))["true_recruits"].values[..., 0]
    close(deviances.mean(axis=1), 1, 0.015)
    close(np.log(deviances).std(axis=1), 0.5, 0.02)
    close(np.corrcoef(np.log(deviances))[0, 1], 0.6, 0.03)


def test_own_reference_points():
    close(BUILDERS["production"](reference_points={"ssb_limit": [1, 2]}).reference_points()["ssb_limit"], [1, 2])
    model = mixed(reference_points={"fmsy": {"cod": 3, "Sprat": 1, "Whiting": 2}, "msy": 1, "ssbmsy": 1})
    close(model.reference_points()["fmsy"], [1, 2, 3])


def test_a_missing_point_is_reported_and_scores_nan():
    model = OperatingModel.from_production(pool(r=1.2, shape=0), f=0.1)
    with pytest.warns(flpy.FlpyWarning, match="'fmsy' do not exist"):
        scores = flpy.evaluate(model, PERFECT, ConstantEffort(), years=2, iters=2).performance().iloc[0]
    assert scores[["p_green", "f_over_fmsy"]].isna().all()
    assert scores["risk3"] == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: OperatingModel(), "from_life_history"),
        (lambda: OperatingModel.from_life_history(pool()), "LifeHistory"),
        (lambda: BUILDERS["life_history"](recruitmentsd=1), "Did you mean 'recruitment_sd'"),
        (lambda: BUILDERS["production"](f=[0.1, 0.2], years=3), "path has 2"),
        (lambda: BUILDERS["production"](f=5), "above max_f"),
        (lambda: BUILDERS["production"](f=pd.Series({2000: 0.1, 2002: 0.1})), "2001"),
        (lambda: BUILDERS["production"](draws=5), "needs a fit"),
        (lambda: BUILDERS["production"](reference_points={"blim": 1}), "ssb_limit"),
        (lambda: OperatingModel.from_production(pool(r=[1, 0.5]), depletion=[0.2] * 3), "iterations do not match"),
        (
            lambda: OperatingModel.from_stock(fish().equilibrium().stock(0.1).evolve(recruitment=None)),
            "fit_recruitment",
        ),
        (lambda: OperatingModel.from_stock(fish().equilibrium().stock(0.1), first_year=5), "make them agree"),
        (lambda: mixed(f=0.2), "effort in place of f"),
        (lambda: mixed(stop_at="Codd"), "Did you mean 'Cod'"),
        (lambda: mixed(recruitment_sd={"Cod": 0.3}), "Sprat"),
    ],
)
def test_refused_when_built(build, message):
    with pytest.raises(flpy.FlpyError, match=message):
        build()


@pytest.mark.parametrize(
    ("year", "message"), [({"ssb": np.ones(1)}, r"shape \(1,\) for 'ssb'"), ({"catch": np.full((1, 1), np.nan)}, "nan")]
)
def test_a_faulty_kind_is_caught(year, message):
    @attrs.frozen(eq=False)
    class Faulty(Ricker):
        def advance(self, state, f, deviances):
            return state, {"ssb": f, "catch": f} | year

    with pytest.raises(flpy.FlpyError, match=message):
        quietly(flpy.evaluate, Faulty(), PERFECT, ConstantF(), years=2, iters=1)


def test_a_short_lived_fish_can_be_fished_at_its_fmsy():
    glim = flpy.curves.natural_mortality.Glim(m=1.587)
    dagaa = flpy.LifeHistory(linf=14.4809, k=0.7467, t0=-0.1, a50=0.7827, steepness=0.9843, natural_mortality=glim)
    found = run(OperatingModel.from_life_history(dagaa), ConstantF(1.5, relative=True))
    assert found["fmsy"] > 4
    close(found["f"][[0, -1]] / found["fmsy"], [1, 1.5])


def test_recruitment_from_a_fit():
    stock = fish().equilibrium().stock(0.1).project(f=np.linspace(0, 0.6, 30), recruitment_sd=0.3, iters=3, seed=1)
    fit = stock.fit_recruitment("ricker")
    model = OperatingModel.from_stock(stock, recruitment=fit, recruitment_sd=fit.recruitment_sd * [0, 1, 1])
    expected = stock.project(f=0.2, years=10, recruitment=fit).ssb()
    found = run(model, ConstantF(0.2), iters=3)["ssb"].squeeze()
    close(found[:, 0], expected[:, 0])
    assert not np.allclose(found[:, 1], expected[:, 1])


def test_an_ensemble_is_its_members():
    community, fleet, _ = sea()
    ensemble = flpy.Ensemble.from_grid(community, {"other_food_tonnes": [1e6, 3e6]})
    whole, listed = (
        run(OperatingModel.from_community(x, fleet), ConstantF(), iters=2) for x in (ensemble, [*ensemble])
    )
    assert whole.identical(listed)
    close(whole["ssb"][:, 1], run(mixed(), ConstantF())["ssb"].squeeze(), 1e-10)


def test_an_assessed_stock_with_discards(shared):
    stock = flpy.io.read_flstock(shared / "peer-data/flr/ple4.RData")
    found = run(OperatingModel.from_stock(stock, recruitment=stock.fit_recruitment()), ConstantF(), years=200)
    close(found["catch"][: len(stock.years)], stock.catch().squeeze())
    close(found["catch"][-1], found["msy"].item(), 1e-6)


def test_a_named_pool_is_chosen_like_a_species():
    pool = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=1000), name="Cod", years=2, f=0)
    result = flpy.evaluate(pool, flpy.ObservationModel(), flpy.procedures.ConstantCatch(50), years=3, iters=1, seed=1)
    assert result.performance(species="Cod")["catch"].item() == pytest.approx(50)
