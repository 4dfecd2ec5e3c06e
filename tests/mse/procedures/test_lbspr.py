"""LBSPR as an estimator in the loop, and as an indicator."""

import numpy as np
import pytest

import flpy
from flpy import procedures as mp
from tests.mse.examples import NOISY, close, fish, model_of, quietly, run

COARSE = NOISY.evolve(length_width=3)


def steady(data, estimate):
    return data.previous


def test_the_estimate_is_that_of_fit_lbspr():
    model, life = model_of("life_history", 0.3), fish(maturity_by="length")
    found = run(model, mp.Composed(steady, estimator={"name": "lbspr", "width": 2}), NOISY, years=1, iters=2)
    lengths = NOISY.observe(model, iters=2, seed=1)["lengths"].isel(iter=1)
    fit = quietly(flpy.fit_lbspr, lengths, linf=60, m_over_k=1.5, l50=life.l50, l95=life.l50 + life.lto95, width=2)
    close(found["estimate"][-1, 1], fit.to_frame()["spr"].iloc[-2], rtol=1e-9)


@pytest.mark.parametrize(("only", "outcome"), [(False, "used though it was not reliable"), (True, "refused")])
def test_unreliable_fits_are_counted(only, outcome):
    rule = mp.Composed(lambda data, fit: fit.biomass[-1], estimator=mp.LbsprAssessment(linf=40, reliable_only=only))
    with pytest.warns(flpy.FlpyWarning, match=f"in 6 of 6 decisions, the LBSPR fit was {outcome}") as warned:
        result = flpy.evaluate(model_of("life_history"), COARSE, rule, years=2, iters=3, seed=1)
    assert "had the flag many_too_long" in str(warned[0].message)
    series = result.runs["base"].isel(year=[-2, -1])
    assert series["doubtful"].all() and (series["fallback"] == only).all()


def test_each_species_of_a_community_has_its_own_life_history():
    found = run(model_of("community"), mp.Composed(steady, estimator="lbspr"), years=1)["estimate"][-1, 0]
    assert ((found > 0) & (found <= 1)).all() and len(np.unique(found)) > 1


def test_spr_tells_overfishing_in_a_skill_study():
    equilibrium = fish().equilibrium()
    fmsy = equilibrium.msy_points()["fmsy"].item()
    stock = equilibrium.stock(0.5 * fmsy, years=2).project(f=np.linspace(0.5, 2.5, 14) * fmsy)
    indicators = {"lbspr": {}, "F/M": {"estimator": "lbspr", "of": "f_over_fmsy"}}
    options = {"iters": 6, "seed": 1, "pool": "years", "bootstrap": 0, "reference_points": {"fmsy": 1.5 * fmsy}}
    study = quietly(flpy.indicator_skill, stock, COARSE, indicators, **options)
    assert (study.score(pool="years")["auc"] > 0.8).all()
    assert 0 < study.data["observed"].sel(indicator="lbspr").max() <= 1
