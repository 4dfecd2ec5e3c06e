import numpy as np
import pytest
from matplotlib import pyplot as plt

import flpy
from tests.community.history.sea import SSB, usual_draws, usual_fit


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def test_the_fit_is_drawn_beside_its_observations():
    (panel,) = usual_fit().plot("ssb", species="cod").axes
    fitted, observed = (line.get_ydata() for line in panel.lines)
    np.testing.assert_allclose(fitted, usual_fit().ssb(species="Cod")[:, 0])
    np.testing.assert_allclose(observed, SSB["Cod"])
    with pytest.raises(flpy.FlpyError, match="no such data"):
        usual_fit().plot("ssb", species="Dab")


def test_each_figure_has_its_panels():
    fit = usual_fit()
    runs = fit.community.project(fit.fleet, years=3, start=fit, recruitment_sd=0.3, iters=9, seed=1)
    figures = [fit.plot(), fit.plot.residuals(), fit.plot.priors(), fit.plot.deviances(), fit.plot.trajectories("f")]
    figures += [fit.retrospective(2).plot(), fit.hindcast(2).plot(), runs.plot(), usual_draws().plot()]
    assert [len(figure.axes) for figure in figures] == [11, 11, 6, 4, 4, 4, 3, 4, 12]
