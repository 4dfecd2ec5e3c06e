import gc

import numpy as np
import pytest
import xarray as xr

import flpy
from flpy import procedures as mp
from flpy.core.jobs.progress import Progress
from flpy.mse.loop import World
from flpy.mse.runs import Run
from tests.mse.examples import NOISY

MODEL = flpy.OperatingModel.from_life_history(flpy.LifeHistory(linf=50), recruitment_sd=0.4, years=60)
RULES = {f"F {f}": mp.ConstantF(f) for f in (0.05, 0.1, 0.15, 0.2)}


def evaluate(rules=RULES, **options):
    return flpy.evaluate(MODEL, NOISY, rules, **{"years": 3, "iters": 200, "seed": 1} | options)


def test_the_scores_need_nothing_that_is_left_out():
    whole, lean = evaluate(), evaluate(keep=["recruits"])
    assert lean.performance().equals(whole.performance())
    assert lean.recruits().equals(whole.recruits())
    assert not {"biomass", "observed_index", "f_advice"} & set(lean.to_dataset())
    with pytest.raises(flpy.FlpyError, match="recruits"):
        evaluate(keep="recruit")


def test_the_history_is_held_and_saved_once(tmp_path):
    several, one = evaluate(), evaluate({"F 0.2": RULES["F 0.2"]})
    assert several.runs["base"].sel(procedure=["F 0.2"]).identical(one.runs["base"])
    several.save(tmp_path / "several.nc")
    one.save(tmp_path / "one.nc")
    assert (tmp_path / "several.nc").stat().st_size < 1.3 * (tmp_path / "one.nc").stat().st_size
    loaded = flpy.load(tmp_path / "several.nc")
    assert loaded == several
    assert (
        loaded.runs.parts["base"].past["ssb"].shape == several.runs.parts["base"].past["ssb"].shape == (1, 60, 200, 1)
    )
    with xr.open_dataset(tmp_path / "several.nc") as plain:
        np.testing.assert_array_equal(plain["ssb"], several.ssb())


def test_a_finished_chunk_lets_its_states_go():
    gc.collect()
    gc.disable()
    try:
        evaluate("hockey_stick", iters=2)
        assert not [one for one in gc.get_objects() if type(one) is World]
    finally:
        gc.enable()


def test_a_history_that_differs_by_procedure_is_not_lost():
    data = evaluate(iters=2).runs["base"].copy(deep=True)
    data["ssb"].values[2, 0] = 7.0
    assert Run.split(data, 3).whole().identical(data)
    assert Run.split(data, 3).whole(procedure=2).identical(data.isel(procedure=[2]))


def test_the_bar_moves_within_a_chunk_and_shows_the_time_left(monkeypatch, capsys):
    counted, add = [], Progress.add
    monkeypatch.setattr(Progress, "add", lambda self, items, **rest: (counted.append(items), add(self, items, **rest)))
    evaluate(progress=True)
    np.testing.assert_allclose(counted, [200 / 12] * 12 + [0], atol=1e-9)
    assert "200/200 iterations, 00:0" in (shown := capsys.readouterr().err)
    assert shown.rstrip().endswith("00:00 left")
