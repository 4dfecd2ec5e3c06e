import numpy as np
import pytest

from flpy.core import streams


def test_a_draw_depends_on_its_key_alone():
    whole = streams.normal(1, "recruits", range(-2, 9), range(50), 3)
    np.testing.assert_array_equal(streams.normal(1, "recruits", [4, -1], range(7, 20), 3), whole[[6, 1], 7:20])
    for other in (
        streams.normal(2, "recruits", range(-2, 9), range(50), 3),
        streams.normal(1, "index", [0], range(50)),
    ):
        assert not np.isin(other, whole).any()


def test_deviances_have_their_stated_moments_from_the_first_year():
    deviances = streams.lognormal_deviances(streams.normal(1, "x", range(3), range(200_000))[..., 0], 0.5, 0.6)
    np.testing.assert_allclose(deviances.mean(axis=1), 1, atol=0.005)
    np.testing.assert_allclose(np.log(deviances).std(axis=1), 0.5, atol=0.003)
    assert np.corrcoef(np.log(deviances))[0] == pytest.approx([1, 0.6, 0.36], abs=0.007)
