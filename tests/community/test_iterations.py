import numpy as np
import pandas as pd
import pytest

import flpy

COMMUNITY, FLEET, _ = flpy.datasets.invented_sea()
START = COMMUNITY.project(years=20)


def project(**options):
    return COMMUNITY.project(FLEET, 0.5, **{"years": 4, "start": START} | options)


def test_each_iteration_is_the_run_with_its_deviances():
    f = dict.fromkeys(COMMUNITY.names, 0.1)
    runs = project(recruitment_sd=0.5, iters=130, seed=1, f=f)
    alone = project(deviances=runs.deviances().isel(iter=129), f=f)
    assert runs[129].evolve(seed=None) == alone
    for name, values in alone.yearly().items():
        np.testing.assert_allclose(runs.yearly()[name][:, 129], values[:, 0], rtol=1e-12)
    assert runs[0] == project(recruitment_sd=0.5, seed=1, f=f)


def test_given_deviances_are_read_by_their_labels():
    runs = project(recruitment_sd=0.5, iters=3, seed=1)
    shuffled = runs.deviances().transpose("species", "iter", "year")[::-1, ::-1, ::-1]
    np.testing.assert_array_equal(project(deviances=shuffled).ssb(), runs.ssb())


def test_iterations_go_on_from_their_own_ends():
    noise = {"recruitment_sd": 0.5, "seed": 1}
    later = project(start=project(iters=3, **noise), **noise)
    np.testing.assert_allclose(later.catch(), project(years=8, iters=3, **noise).catch()[4:], rtol=1e-12)
    assert later.years == range(25, 29)
    with pytest.raises(flpy.FlpyError, match="choose one"):
        flpy.steady_state(COMMUNITY, start=later)


def test_draws_have_the_stated_moments():
    wanted = pd.DataFrame([[-0.6, 1], [1, -0.6]], ["Sprat", "Cod"], ["Cod", "Sprat"])
    runs = project(years=2, recruitment_sd=0.4, recruitment_rho=0.5, recruitment_correlation=wanted, iters=4000, seed=1)
    first, second = np.log(runs.deviances().values)
    expected = np.eye(4)
    expected[0, 3] = expected[3, 0] = -0.6
    np.testing.assert_allclose(np.corrcoef(second.T), expected, atol=0.05)
    np.testing.assert_allclose(second.std(axis=0), 0.4, atol=0.02)
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] == pytest.approx(0.5, abs=0.03)
    assert runs.deviances().mean().item() == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"iters": 5}, "give recruitment_sd"),
        ({"recruitment_correlation": 0.5}, "give recruitment_sd"),
        ({"recruitment_sd": 0.3, "recruitment_correlation": -0.9}, "at once"),
        ({"recruitment_sd": 0.3, "recruitment_correlation": np.eye(4)}, "names"),
        ({"recruitment_sd": 0.3, "iters": 10**12}, "fewer iterations"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        project(**options)
