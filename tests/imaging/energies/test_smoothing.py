import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from dailiao.imaging.energies.smoothing import smooth, window


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 2), (20, 31)])
def test_gaussian_window_agrees_with_scipy(shape):
    plane = np.random.default_rng(0).random(shape, np.float32)
    expected = gaussian_filter(plane, 1.5, mode="nearest", radius=4)
    np.testing.assert_allclose(smooth(plane, window(1.5, 4)), expected, rtol=1e-5)
