import numpy as np
import pytest

from flpy.core.arrays import matmul


class OnAnM4(np.ndarray):
    """Its products are right, but raise three floating-point flags."""

    def __matmul__(self, other):
        np.divide([1.0, 0.0, 1e308], [0.0, 0.0, 1e-308])
        return np.asarray(self) @ other


def test_a_finite_product_gives_no_false_warning():
    left, right = np.eye(15).view(OnAnM4), np.arange(30.0).reshape(15, 2)
    with pytest.warns(RuntimeWarning):
        left @ right
    with np.errstate(all="raise"):
        np.testing.assert_array_equal(matmul(left, right), right)


def test_a_product_that_does_overflow_still_warns():
    with pytest.warns(RuntimeWarning, match="overflow"):
        assert np.isinf(matmul(np.full((1, 1), 1e200), np.full((1, 1), 1e200)))
