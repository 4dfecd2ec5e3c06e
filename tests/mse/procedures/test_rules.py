import tomllib
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import flpy
from flpy import OperatingModel
from flpy import procedures as mp
from tests.mse.examples import NOISY, PERFECT, close, model_of, pool, reference, run
from tests.stock.examples import flr_curve


class Data(SimpleNamespace):
    """Observations of one iteration."""

    def __init__(self, index, previous=100.0, **more):
        index = np.array(index, dtype=float)[:, None, None]
        fields = {"index": index, "catch": np.full_like(index, 80), "previous": np.array([[previous]], dtype=float)}
        super().__init__(**fields | {"history_years": len(index), "species": ("s",), "memory": {}, "year": 1} | more)

    def __getitem__(self, name):
        return getattr(self, name)

    def require(self, years):
        assert len(self.index) >= years


def advised(procedure, data):
    advice = procedure(data)
    return (procedure.limits(advice.catch, data.previous, advice.healthy) if procedure.limits else advice.catch).item()


@pytest.mark.parametrize("case", range(3))
def test_category_three(case):
    file = reference("ices_category3")
    given, expected = file["inputs"]["cases"][case], file["expected"]["cases"][case]
    data = Data(
        given["index"],
        given["previous_advice"],
        length_classes=np.array([given["lc"] - 5.0, given["lmean"]]),
        lengths=np.ones((8, 1, 1, 2)),
        growth={name: np.array([given[name]]) for name in ("linf", "k")},
    )
    close(advised(mp.Rfb(lc=given["lc"]), data), expected["rfb"])
    close(advised(mp.Rb(), data), expected["rb"])
    close(advised(mp.Chr(harvest_rate=given["target_harvest_rate"]), data), expected["chr"])


def test_chr_takes_its_rate_from_lightly_fished_historical_years():
    counts = np.array([[9, 1], [5, 5], [4, 6], [0, 9]], dtype=float)[:, None, None]
    lengths = {"lengths": counts, "length_classes": np.array([20.0, 40.0]), "growth": {"linf": np.array([60.0])}}
    data = Data([1, 2, 4, 8], history_years=3, **lengths)
    close(advised(mp.Chr(limits=None), data), 8 * (40 + 20) / 2 * 0.5)


def test_hockey_stick_reference(monkeypatch):
    file = reference("mp_hockeystick")
    given, rule = file["inputs"]["stock"], file["inputs"]["hcr"]
    deviances = dict(zip(given["years"], file["inputs"]["deviances"], strict=True))
    stock = flpy.Stock(
        ages=given["ages"],
        years=range(2000, 2004),
        n=given["stock_n_history"],
        f=given["harvest_history"],
        m=given["m"],
        maturity=given["mat"],
        stock_weight=given["stock_wt"],
        landings_weight=given["landings_wt"],
        fbar_ages=given["fbar_range"],
        recruitment=flr_curve(given["sr"]),
    )

    path = np.array([deviances[year] for year in range(2004, 2023)])[:, None, None]
    monkeypatch.setattr("flpy.mse.operating.population.Population.deviances", lambda *given: path)
    procedure = mp.HockeyStick(
        target=rule["target"],
        trigger=rule["trigger"],
        limit=rule["lim"],
        minimum=rule["min"],
        relative=False,
        advice="f",
    )
    found = run(OperatingModel.from_stock(stock), procedure, years=19).sel(year=file["expected"]["years"])
    for name, key in {"recruits": "rec", "ssb": "ssb", "f": "fbar", "catch": "catch", "vulnerable": "vb"}.items():
        close(found[name], file["expected"][key], 1e-10)
    assert found["decision_year"][0] == file["inputs"]["first_decision_year"]


FALLING = np.exp(-0.1 * np.arange(5))


@pytest.mark.parametrize(
    ("procedure", "index", "expected"),
    [
        (mp.TwoOverThree(), [9, 1, 2, 3, 2, 2.4], 110),
        (mp.TwoOverThree(), [1, 1, 1, 2, 2], 120),
        (mp.TwoOverThree(cap=None), [1, 1, 1, 2, 2], 200),
        (mp.TwoOverThree(buffer=0.2), [2, 2, 2, 1, 1], 64),
        (mp.IndexSlope(), FALLING, 80 * 0.85),
        (mp.IndexSlope(), FALLING[::-1], 80 * 1.3),
        (mp.IndexSlope(power=2), FALLING, 80 * 0.985),
        (mp.IndexSlope(limits={"down": 0.1}), FALLING, 90),
        (mp.IndexSlopeTarget(target=0.5, pull_up=0.4), FALLING, 100 * (1 - 0.02 + 0.2)),
        (mp.IndexTarget(), [1, 1, 1], 80),
        (mp.IndexTarget(target=1.6), [1, 1, 1], 60),
        (mp.IndexTarget(target=3, limit=2), [1, 1, 1], 10),
    ],
)
def test_index_rules(procedure, index, expected):
    close(advised(procedure, Data(index)), expected)


def test_the_buffer_returns_at_its_interval():
    steady = OperatingModel.from_production(pool(), f=0.1, years=8)
    rule = mp.TwoOverThree(cap=0, buffer=0.2)
    advice = run(steady, rule, years=5)["catch_advice"].values[8:, 0, 0]
    close(advice[1:] / advice[:-1], [1, 1, 0.8, 1])


def test_limits():
    limits, previous = mp.Limits(down=0.2, up=0.1, max_catch=150), np.array([100, 100, 100, 0, 0])
    catch, healthy = np.array([10.0, 200, 10, 50, 500]), np.array([True, True, False, True, True])
    close(limits(catch, previous, healthy), [80, 110, 10, 50, 150])
    close(limits.evolve(always=True)(catch, previous, healthy)[2], 80)


def test_hockey_stick_limits_hold_only_above_the_trigger():
    model = OperatingModel.from_production(pool(), depletion=0.1)
    found = run(model, mp.HockeyStick(limits={"down": 0.05, "up": 0.05}), years=25).isel(year=slice(25, None))
    healthy, advice = found["estimate"].values.ravel() >= 250, found["catch_advice"].values.ravel()
    change = np.abs(advice[1:] / advice[:-1] - 1)
    assert change[healthy[1:]].max() <= 0.05 + 1e-12 < change[~healthy[1:]].max()
    np.testing.assert_array_equal(found["limited"].values.ravel()[1:], np.isclose(change, 0.05))


def test_shortcut_error_reaches_ssb_and_catch():
    model = model_of("stock")
    true, high = (run(model, mp.HockeyStick(trigger=0, estimator=mp.Shortcut(bias=b)), years=1) for b in (0, 0.25))
    close(true["estimate"][-1], true["ssb"][-3].item())
    close([(high[name][-1] / true[name][-1]).item() for name in ("estimate", "catch_advice")], 1.25)
    noisy = run(model, mp.HockeyStick(estimator=mp.Shortcut(sd=0.3)), years=1, iters=3000)
    close(np.log(noisy["estimate"][-1]).std(), 0.3, 0.04)


def test_production_assessment_is_the_single_fit():
    model = OperatingModel.from_production(pool(), f=np.r_[np.linspace(0.05, 0.6, 15), [0.1] * 8])
    found = run(model, mp.HockeyStick(estimator="production", trigger=0), NOISY, years=3, iters=2).isel(
        iter=1, species=0
    )
    table = found[["observed_catch", "observed_index"]].to_dataframe()[:-2].reset_index()
    fit = flpy.fit_production(
        table[["year", "observed_catch", "observed_index"]].set_axis(["year", "catch", "i"], axis=1)
    )
    biomass = fit.biomass().values.ravel()
    ahead = fit.model.project(biomass=biomass[-1], harvest_rate=table["observed_catch"].iloc[-1] / biomass[-2], years=1)
    close(found["estimate"][-1], biomass[-1], 1e-4)
    close(found["catch_advice"][-1], fit.model.umsy * ahead.biomass()[-1].item(), 1e-4)


def test_built_from_toml():
    table = tomllib.loads("""
        name = "composed"
        rule = {name = "hockey_stick", target = 0.8}
        estimator = {name = "production", priors = {r = [0.4, 0.5]}}
        limits = {down = 0.2, up = 0.2}
        interval = 2
    """)
    parts = {"estimator": mp.ProductionAssessment(priors={"r": (0.4, 0.5)}), "limits": mp.Limits(down=0.2, up=0.2)}
    direct, model = mp.HockeyStick(target=0.8, interval=2, **parts), model_of("production", 0.3)
    assert run(model, table, NOISY).identical(run(model, direct, NOISY))
    assert mp.registry.resolve({"name": "two_over_three", "cap": 0.1}) == mp.TwoOverThree(cap=0.1)
    assert mp.Composed("rfb").interval == 2
    assert repr(mp.Rb(multiplier=0.6)) == "Rb(multiplier=0.6)"


def test_own_parts():
    @attrs.frozen(eq=False)
    class Share(mp.Procedure):
        share: float = 0.1

        def advise(self, data, estimate):
            return self.share * data.index[-1]

    model = model_of("production", 0.3)
    expected = run(model, Share())["catch"]
    doubled = mp.Composed(lambda data, estimate: estimate.biomass[-1, :, 0] / 20, estimator=lambda data: 2 * data.index)
    for procedure in (lambda data: 0.1 * data.index[-1], doubled):
        close(run(model, procedure)["catch"], expected.squeeze())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mp.TwoOverThree(data_lag=0, management_lag=0), "both 0"),
        (lambda: mp.HockeyStick(limit=0.8), "above the trigger"),
        (lambda: mp.HockeyStick(estimator="shortcat"), "Did you mean 'shortcut'"),
        (lambda: mp.Rb(limits={"dwon": 1}), "Did you mean 'down'"),
        (lambda: mp.Rb(fallback="close"), "closure"),
        (lambda: mp.Composed(mp.Rb(data_lag=2)), "data_lag would have no effect"),
        (lambda: mp.ProductionAssessment(priors={"r": 0.3}), "pair"),
    ],
)
def test_refused_when_built(build, message):
    with pytest.raises(flpy.FlpyError, match=message):
        build()


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        (mp.Rfb(), "lengths are needed, and there are none for a biomass pool"),
        (lambda data: data["lmean"][-1], "lengths are needed"),
        (lambda data: data["lfi"][-1], "community survey"),
        (lambda data: data["true_ssb"][-1], "unknown series"),
        (lambda data: None, "returned None"),
        (lambda data: data.index, "shape"),
        (mp.IndexSlope(years=12), "12 years of data are needed"),
        (mp.Rb(data_lag=12), "longer history"),
        (mp.HockeyStick(estimator="index"), "gives bmsy"),
        (mp.ConstantF(limits={"up": 0.1}), "limits apply to a catch"),
        (mp.ConstantCatch({"cod": 1}), "unknown species 'cod'"),
        (mp.HockeyStick(estimator=mp.ProductionAssessment(priors={"rr": (1, 1)})), "rr"),
    ],
)
def test_refused_before_the_run(procedure, message):
    class Unused:
        def submit(self, *work):
            raise AssertionError("the run began")

    with pytest.raises(flpy.FlpyError, match=f"procedure 'bad'.*{message}"):
        flpy.evaluate(model_of("production"), PERFECT, {"good": mp.Rb(), "bad": procedure}, executor=Unused())
