import attrs
import numpy as np
import pytest
import xarray as xr

import flpy
from flpy.curves import recruitment
from flpy.datasets import argentea
from tests.stock.examples import Shepherd, assessed, close, cod, cod_model


def test_one_age_has_closed_forms():
    m = 0.3
    model = flpy.Equilibrium(ages=[1], m=m, maturity=1, stock_weight=2, selectivity=5)
    f = np.array([0, 0.1, 1.0])
    close(model.curves(f)["spr"], 2 / (1 - np.exp(-m - f)))
    close(model.curves(f)["ypr"], 2 * f / (f + m))
    points = model.reference_points(spr=[40, 100])["f"].to_series().droplevel("iter")
    close(points["f0.1"], m * (np.sqrt(10) - 1))
    close(points["spr.40"], -np.log(1 - (1 - np.exp(-m)) / 0.4) - m)
    assert points["spr.100"] == 0
    assert points[["fmax", "msy", "crash"]].isna().all()


def test_msy_is_the_highest_of_two_peaks():
    model = (
        argentea()
        .evolve(steepness=0.999, selectivity_left=0.7)
        .draw(300, sd={"m": 0.2}, seed=1)
        .equilibrium(ages=range(12))
    )
    points = model.reference_points()
    landings = model.curves(np.linspace(0, 1, 1001)[:, None] * points["f"].sel(point="crash").values)["landings"].values
    rises = np.diff(landings, axis=0) > 0
    assert ((rises[:-1] & ~rises[1:]).sum(axis=0) == 2).any()
    assert (points["landings"].sel(point="msy") >= landings.max(axis=0) * (1 - 1e-12)).all()


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker", "hockey_stick", "constant"])
@pytest.mark.filterwarnings("ignore:.*FMSY equals the crash F")
def test_a_batch_equals_its_members(curve):
    drawn = cod(recruitment=curve, steepness=0.6).draw(500, sd={"k": 0.2, "s": 0.5, "ssb0": 1}, seed=1)
    batch = drawn.equilibrium(spawning_time=0.3).reference_points()
    for i in (0, 499):
        alone = drawn.select_iters(i).equilibrium(spawning_time=0.3).reference_points()
        close(batch.isel(iter=i).to_dataarray(), alone.to_dataarray(), 1e-8)


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker", "hockey_stick", "constant"])
@pytest.mark.filterwarnings("ignore:.*FMSY equals the crash F")
def test_a_curve_without_formulae_gives_the_same_points(curve):
    model = cod_model(cod(recruitment=curve, steepness=[0.4, 0.6, 0.9]))
    plain = model.evolve(recruitment=lambda ssb: model.recruitment(ssb))
    close(plain.reference_points().to_dataarray(), model.reference_points().to_dataarray(), 1e-7)


def test_depensation_crashes_where_its_two_equilibria_meet():
    @attrs.frozen
    class Sigmoid:
        top: float
        half: float

        def __call__(self, ssb):
            return self.top * ssb**2 / (self.half**2 + ssb**2)

    model = cod_model()
    model = model.evolve(recruitment=Sigmoid(1000 / model.spr0().item(), 100.0))
    points = model.reference_points().isel(iter=0)
    close(points["spr"].sel(point="crash"), 200 / model.recruitment.top, 1e-9)
    msy = points.sel(point="msy")
    close(model.recruitment(msy["ssb"]), msy["recruits"])
    assert msy["landings"] >= model.curves()["landings"].max()


def test_a_stock_that_cannot_replace_itself_has_no_msy():
    points = cod_model().evolve(recruitment=Shepherd(1e-6, 100.0)).reference_points().isel(iter=0)
    assert points["ssb"].sel(point="virgin") == 0
    assert points["f"].sel(point="crash") == 0
    assert np.isnan(points["f"].sel(point="msy"))


def test_default_curves_run_to_the_crash():
    model = cod_model(cod(steepness=[0.5, 0.7]))
    curves = model.curves()
    close(curves["f"][-1], model.reference_points()["f"].sel(point="crash"))
    assert curves.sizes == {"point": 101, "iter": 2}
    assert not model.curves(50.0)["ssb"].any()
    assert all(values.attrs["units"] for values in curves.values())


def test_stocks_at_a_point_and_along_a_grid():
    model = cod_model(cod(steepness=[0.5, 0.7]))
    msy = model.reference_points().sel(point="msy")
    close(model.stock("msy").landings()[0], msy["landings"])
    assert model.stock(msy["f"], years=3) == model.stock("msy", years=3)
    close(model.stock([0, 0.1, 0.3]).ssb(), model.curves([0, 0.1, 0.3])["ssb"])
    close(
        model.stock("spr.40").equilibrium().reference_points().to_dataarray(),
        model.reference_points().to_dataarray(),
        1e-8,
    )
    assert cod_model().stock(xr.DataArray([0.1] * 4, dims="iter")).iters == 4


def test_a_stocks_recent_years_are_averaged():
    stock = assessed(2)
    model, recent = stock.equilibrium(recent_years=4), stock.window(2007)
    close(model.m, recent.m.mean("year"))
    close(model.selectivity, (recent.f / recent.fbar()).mean("year"))
    close(model.discard_share, (recent.discards_n / recent.catch_n).mean("year"))
    assert "per recruit" in repr(model)
    assert len(model.to_frame()) == 12


def test_a_swamping_first_age_is_recorded():
    with pytest.warns(flpy.FlpyWarning, match="mortality_time=0.5"):
        model = argentea().equilibrium(mortality_time=0)
    assert model.first_age_share() > 0.999
    assert argentea().equilibrium().first_age_share() < 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cod_model(ages=[1, 2, 4]), "no gaps"),
        (lambda: cod_model(ages=40), "range"),
        (lambda: cod_model(fbar_ages=(0, 5)), "within 1 to 12"),
        (lambda: cod_model(spawning_time=1.5), "at most 1"),
        (lambda: cod_model(cod(natural_mortality=0.0)), "plus group"),
        (lambda: cod_model(cod(l50=None, a50=50)), "no fish lives to spawn|selectivity is 0"),
        (lambda: cod_model(cod(selectivity={"name": "knife_edge", "minimum": 40})), "age or of length"),
        (lambda: cod_model().reference_points(spr=0.3), "percentage"),
        (lambda: cod_model().stock("mys"), "unknown reference point"),
        (lambda: argentea().equilibrium().stock("fmax"), "does not exist"),
        (lambda: cod_model().evolve(recruitment=recruitment.Linear(slope=1e3)).reference_points(), "without limit"),
        (lambda: cod_model(cod(k=[0.1, 0.2])).stock([0.1, 0.2]), "unclear"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(flpy.FlpyError, match=message):
        call()
