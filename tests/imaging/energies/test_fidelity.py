import numpy as np
from scipy.ndimage import convolve

from dailiao.imaging.energies.fidelity import Blur, robust_weights


def test_blur_is_scipys_convolution_with_its_adjoint_and_diagonal():
    rng = np.random.default_rng(0)
    kernel, (x, weights) = rng.random((3, 5)), rng.random((2, 8, 9), np.float32)
    units = np.eye(72).reshape(72, 8, 9)
    matrix = np.array([convolve(unit, kernel, mode="wrap").ravel() for unit in units]).T
    blur = Blur(kernel, (8, 9))
    np.testing.assert_allclose(blur.apply(x).ravel(), matrix @ x.ravel(), rtol=1e-5)
    np.testing.assert_allclose(blur.adjoint(x).ravel(), matrix.T @ x.ravel(), rtol=1e-5)
    np.testing.assert_allclose(blur.diagonal(weights).ravel(), weights.ravel() @ matrix**2, 1e-5)


def test_parabolas_have_the_slope_of_the_smoothed_absolute_value():
    residuals, corner = np.linspace(-50, 50, 21), 3.0
    rise = corner * (np.hypot(residuals + 1e-5, corner) - np.hypot(residuals - 1e-5, corner))
    slopes = robust_weights(residuals, corner) * residuals
    np.testing.assert_allclose(slopes, rise / 2e-5, atol=1e-6)
