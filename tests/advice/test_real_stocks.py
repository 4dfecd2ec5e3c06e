"""Every assessed stock among the public files, through both functions."""

import numpy as np
import pytest

import flpy
from tests.io.test_real_files import entries, folder, outcomes, stocks  # noqa: F401  (fixtures)


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
def test_each_gives_advice_or_says_that_no_f_is_precautionary(outcomes):  # noqa: F811
    assessed = [(f"{file} {which}", x) for file, which, x, _ in stocks(outcomes) if x.n is not None and x.f is not None]
    assert len(assessed) > 100
    for name, stock in assessed:
        points = flpy.ices_reference_points(stock, blim="bloss", replicates=20, years=100, seed=1)
        if np.isnan(points.fmsy):
            assert "even at F = 0" in points.to_frame()["note"]["fmsy"], name
            continue
        options = flpy.catch_options(stock, points)
        assert 0 <= options.advised_f <= points.fmsy, name
        assert 0 <= options.advised_catch < np.inf, name
        assert stock.catch(skip_unknown=True).sel(year=options.last_data_year).item() > 0, name
