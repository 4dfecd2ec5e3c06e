import numpy as np
import pytest

from flpy.core.arrays import frozen_array, matmul, read_only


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


def test_a_slice_is_shared_only_if_it_is_large_and_nobody_can_change_it():
    fixed, open_to_change = read_only(np.arange(12.0)), np.arange(12.0)
    assert np.shares_memory(frozen_array(fixed[6:]), fixed)
    assert not np.shares_memory(frozen_array(fixed[:2]), fixed)
    view = open_to_change[6:]
    view.flags.writeable = False
    kept = frozen_array(view)
    open_to_change[:] = 0
    assert kept.tolist() == [6, 7, 8, 9, 10, 11]
