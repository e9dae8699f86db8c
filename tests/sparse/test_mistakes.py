import numpy as np
import pytest

from dailiao import InputError
from dailiao.sparse import PartialDCT, PartialFourier, Sampling, recover


@pytest.mark.parametrize("operator", [Sampling, PartialDCT, PartialFourier])
def test_a_mask_of_zeros_and_ones_is_not_read_as_indices(operator):
    with pytest.raises(InputError, match="For a mask, give kept != 0"):
        operator(4, [1, 0, 1, 1])
    assert operator(2, [1, 0]).shape == (2, 2)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_a_signal_beyond_float64_is_no_success(scale):
    with pytest.raises(InputError, match="would not fit in float64"):
        recover(np.eye(3) * scale, np.ones(3) / scale, noise=0)


@pytest.mark.parametrize("matrix", [np.eye(2, 3), Sampling(3, [0, 1])])
def test_swapped_arguments_are_named(matrix):
    with pytest.raises(InputError, match="Give the matrix first"):
        recover(np.ones(2), matrix)


def test_the_whole_signal_in_place_of_its_samples_is_named():
    with pytest.raises(InputError, match="not the whole signal"):
        recover(Sampling(3, [0, 1]), np.ones(3))
