import numpy as np
import pytest
from scipy.ndimage import convolve, gaussian_filter

from dailiao._errors import InputError
from dailiao.imaging.psf import as_kernel

PLANE = np.random.default_rng(0).random((20, 20))


def test_a_number_is_scipys_gaussian():
    np.testing.assert_allclose(convolve(PLANE, as_kernel(1.5)), gaussian_filter(PLANE, 1.5))


def test_even_sides_keep_scipys_centre_and_the_sum_becomes_one():
    given = np.arange(8.0).reshape(2, 4)
    np.testing.assert_allclose(convolve(PLANE, as_kernel(given)), convolve(PLANE, given / 28))
    assert given.sum() == 28


@pytest.mark.parametrize(
    "psf",
    [0, -1, np.nan, 1e9, True, "2", 1j, [1, 2], [[]], [[1], [1, 2]], [[1, -1]], [[0]], [[np.inf]]],
)
def test_an_unusable_psf_is_named(psf):
    with pytest.raises(InputError, match="psf must"):
        as_kernel(psf)
