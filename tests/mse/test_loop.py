import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import flpy
from flpy import procedures as mp
from flpy.mse.loop import Job, Scenario
from flpy.mse.operating.community import CommunityPopulation
from flpy.mse.operating.model import population_of
from flpy.mse.operating.population import Population
from tests.mse.examples import KINDS, NOISY, PERFECT, Ricker, close, fish, model_of, pool, quietly, run

RULES = {
    "2 over 3": mp.TwoOverThree(implementation_sd=0.1),
    "shortcut": mp.HockeyStick(estimator=mp.Shortcut(sd=0.2, rho=0.5), limits={"up": 0.2}),
    "fit": mp.HockeyStick(estimator=mp.ProductionAssessment(priors={"r": (0.4, 0.5)}), interval=2),
    "effort": mp.ConstantEffort(0.8, implementation_sd=0.1),
}


@pytest.fixture
def small_chunks(monkeypatch):
    for kind in (Population, CommunityPopulation):
        monkeypatch.setattr(kind, "chunk_size", 3)


def evaluate(models, rules=RULES, **options):
    return quietly(flpy.evaluate, models, NOISY, rules, **{"years": 5, "iters": 7, "seed": 3} | options)


def shock(monkeypatch, factor):
    """Multiply process error by a function of the year."""
    drawn = Population.deviances

    def changed(self, seed, managed_years, iters):
        deviances = drawn(self, seed, managed_years, iters)
        return deviances * factor(np.arange(-len(deviances), 0) + self.years.stop + managed_years)[:, None, None]

    monkeypatch.setattr(Population, "deviances", changed)


def test_the_same_procedures_run_on_every_kind():
    result = evaluate({kind: model_of(kind, 0.3) for kind in KINDS})
    scores = result.performance()
    assert scores.index.tolist() == [(kind, rule) for kind in KINDS for rule in RULES]
    assert ((scores["catch_over_msy"] > 0.1) & (scores["catch_over_msy"] < 2)).all()
    assert result.ssb().dims == ("scenario", "procedure", "year", "iter", "species")
    own = result.runs["stock"]["ssb"]
    close(result.to_dataset()["ssb"].sel(scenario="stock", year=own["year"], species="stock"), own.squeeze())


@pytest.mark.parametrize("kind", KINDS)
def test_chunks_and_further_iterations_change_nothing(kind, request):
    model = model_of(kind, 0.3)
    rules = RULES | ({} if kind in ("production", "own") else {"rfb": mp.Rfb()})
    whole = evaluate(model, rules, iters=9, years=6).runs["base"]
    request.getfixturevalue("small_chunks")
    part = evaluate(model, dict(reversed(rules.items())), workers=2).runs["base"].sel(procedure=list(rules))
    xr.testing.assert_allclose(part, whole.isel(iter=slice(7), year=slice(-1)), rtol=1e-9, atol=1e-7)


def test_chunks_take_their_own_parameters(request):
    draws = fish().draw(7, sd={"k": 0.1, "linf": 0.1, "steepness": 0.1}, seed=1)
    models = {
        "life": flpy.OperatingModel.from_life_history(draws, depletion=np.linspace(0.3, 0.6, 7)),
        "stock": flpy.OperatingModel.from_stock(draws.equilibrium().stock("msy", years=8)),
        "pool": flpy.OperatingModel.from_production(pool(r=np.linspace(0.2, 0.8, 7))),
    }
    cases = [(models, RULES["shortcut"]), ({name: models[name] for name in ("life", "stock")}, mp.Rfb())]
    whole = [evaluate(*case).to_dataset() for case in cases]
    request.getfixturevalue("small_chunks")
    for case, expected in zip(cases, whole, strict=True):
        xr.testing.assert_allclose(evaluate(*case).to_dataset(), expected, rtol=1e-9)


def test_serial_threads_and_dask_agree(small_chunks):
    distributed = pytest.importorskip("dask.distributed")
    models = {kind: model_of(kind, 0.3) for kind in ("life_history", "production", "community")}
    rules = {"2 over 3": RULES["2 over 3"], "shortcut": RULES["shortcut"], "own": lambda data: 0.05 * data.index[-1]}
    serial = evaluate(models, rules, workers=1)
    assert evaluate(models, rules, workers=3) == serial
    with ThreadPoolExecutor(2) as threads:
        assert evaluate(models, rules, executor=threads) == serial
    with distributed.Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        assert evaluate(models, rules, executor=client) == serial


def test_a_checkpoint_resumes(small_chunks, tmp_path, monkeypatch):
    model = model_of("stock", 0.3)
    first = evaluate(model, checkpoint=tmp_path)
    (tmp_path / "chunk-3-6.npz").unlink()
    done, history = [], Population.history
    monkeypatch.setattr(Population, "history", lambda *given: done.append(given[-1]) or history(*given))
    assert evaluate(model, checkpoint=tmp_path) == first
    assert done == [range(1), range(3, 6)]
    with pytest.raises(flpy.FlpyError, match="different job"):
        evaluate(model, {"other": mp.Rb()}, checkpoint=tmp_path)


def test_a_job_survives_pickling():
    models = [model_of(kind, 0.3) for kind in KINDS]
    scenarios = tuple(
        Scenario(str(i), m, population_of(m).efforts, population_of(m).points) for i, m in enumerate(models)
    )
    job = Job(scenarios, NOISY, RULES, 2, 1).rehearsed()
    np.testing.assert_equal(pickle.loads(pickle.dumps(job))(range(2, 4)), job(range(2, 4)))


@pytest.mark.parametrize("name", ["2 over 3", "shortcut", "fit"])
@pytest.mark.parametrize(("data_lag", "management_lag"), [(1, 1), (0, 1), (1, 0), (2, 2)])
def test_later_data_cannot_change_a_decision(name, data_lag, management_lag, monkeypatch):
    rule = RULES[name].evolve(data_lag=data_lag, management_lag=management_lag, interval=1, limits=None)
    rule = rule.evolve(cap=None) if name == "2 over 3" else rule

    calm = run(Ricker(years=12, process_sd=0.1), rule, NOISY)
    shock(monkeypatch, lambda years: np.where(years == 14, 0.5, 1))  # year 14's offspring first show in year 15
    shocked = run(Ricker(years=12, process_sd=0.1), rule, NOISY)
    same = (calm["catch_advice"] == shocked["catch_advice"]).squeeze()
    assert same.where(calm["data_year"] < 15, True).all()
    assert not same.sel(year=15 + data_lag + management_lag)


@pytest.mark.parametrize("kind", ["stock", "community"])
def test_a_forecast_knows_no_later_recruitment(kind, monkeypatch):
    model, rule = model_of(kind, 0.3), mp.HockeyStick(data_lag=2)
    before = run(model, rule, years=6)
    shock(monkeypatch, lambda years: np.where(years >= int(before["year"][-5]), 3, 1))
    same = (run(model, rule, years=6)["catch_advice"] == before["catch_advice"]).all(["iter", "species"])
    assert same.values[-6:].tolist() == [True] * 4 + [False] * 2


def test_timetable():
    calls = set()

    def spy(data):
        calls.add((data.years[-1], data.year, data.advice_year, len(data.index), data.history_years))
        assert not data.index.flags.writeable
        return data.year

    rule = mp.Composed(spy, data_lag=2, management_lag=1, interval=3)
    result = flpy.evaluate(model_of("production"), PERFECT, rule, years=7, iters=1)
    assert calls == {(10, 12, 13, 10, 10), (13, 15, 16, 13, 10), (16, 18, 19, 16, 10)}
    close(result.catch()[0, 0, 12:], [12, 12, 12, 15, 15, 15, 18])
    columns = ["data_year", "decision_year", "year", "catch_advice"]
    assert result.decisions()[columns].values.tolist() == [[10, 12, 13, 12], [13, 15, 16, 15], [16, 18, 19, 18]]


def test_implementation_error():
    found = run(
        model_of("production"), mp.ConstantCatch(10, implementation_sd=0.2, implementation_bias=0.1), iters=2000
    )
    catch = found["catch"].values[12:]
    close([catch.mean(), np.log(catch).std()], [11, 0.2], 0.015)
    assert (found["catch_advice"][12:] == 10).all()


@pytest.mark.parametrize(("fallback", "expected"), [("previous", [40, 40]), ("closure", [0, 0]), (0.5, [20, 10])])
def test_fallback_is_used_and_counted(fallback, expected):
    def flaky(data):
        advice = np.full(len(data.previous), 40.0)
        advice[1:] = {13: np.nan, 14: -1.0}.get(data.year, 40)
        return advice

    with pytest.warns(flpy.FlpyWarning, match="'flaky' failed and used its fallback in 4 of 12 decisions") as caught:
        rules = {"flaky": mp.Composed(flaky, fallback=fallback)}
        result = flpy.evaluate(model_of("production"), PERFECT, rules, years=4, iters=3)
    assert len(caught) == len(result.warnings) == 1
    close(result.catch()[0, 0, 12:, :2].T, [[40] * 4, [40, *expected, 40]])
    close(result.performance()["p_fallback"], 1 / 3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_catch_out_of_reach_is_recorded(kind):
    with pytest.warns(flpy.FlpyWarning, match="could not fish as advised in 6 of 6"):
        result = flpy.evaluate(model_of(kind), PERFECT, mp.ConstantCatch(1e9), years=3, iters=2)
    assert np.isfinite(result.ssb()).all()
    close(result.f()[0, 0, -3].max(), 4 if kind != "community" else 4 + 4 / 6)


def test_a_fault_in_a_function_is_not_hidden():
    with pytest.raises(ZeroDivisionError) as caught:
        flpy.evaluate(model_of("production"), PERFECT, {"mine": lambda data: 1 / 0})
    assert "'mine'" in caught.value.__notes__[0]


def test_the_seed_is_kept():
    result = evaluate(model_of("production", 0.3), seed=None)
    assert evaluate(model_of("production", 0.3), seed=result.seed) == result


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"operating_model": pool()}, "must be OperatingModel"),
        ({"procedures": {}}, "no procedure"),
        ({"procedures": [mp.Rb()]}, "name each procedure"),
        ({"procedures": mp.Rb}, "is a class"),
        ({"operating_model": flpy.OperatingModel.from_production(pool(r=[0.3, 0.4])), "iters": 3}, "has 2"),
        ({"iters": 10**10}, "GB"),
        ({"checkpoint": "unused"}, "give a seed"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.evaluate(**{"operating_model": Ricker(), "observation": PERFECT, "procedures": "rb"} | options)


def test_a_stock_without_growth_has_no_lengths():
    stock = fish().equilibrium().stock(0.2, years=8).evolve(life_history=None)
    with pytest.raises(flpy.FlpyError, match="none for an age-structured stock without a life history"):
        flpy.evaluate(flpy.OperatingModel.from_stock(stock), PERFECT, "rfb")
    given = run(flpy.OperatingModel.from_stock(stock, life_history=fish()), "rfb")
    assert given.equals(run(flpy.OperatingModel.from_stock(stock.evolve(life_history=fish())), "rfb"))
