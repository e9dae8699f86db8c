import numpy as np
import pytest
from scipy import fft, ndimage

from dailiao import InputError
from dailiao.sparse import Convolution, PartialDCT, PartialFourier, Sampling

MASK = np.arange(35).reshape(5, 7) % 3 == 0
KERNEL = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize(
    "operator",
    [
        *(kind((5, 7), MASK) for kind in (Sampling, PartialDCT, PartialFourier)),
        *(kind(9, [4, 0, 4, 8]) for kind in (Sampling, PartialDCT, PartialFourier)),
        Convolution((5, 7), KERNEL),
        Convolution((5, 7), KERNEL + 1j * KERNEL[::-1], "wrap"),
        Convolution(3, np.arange(8)),
    ],
)
def test_the_adjoint_is_the_conjugate_transpose(operator, rng):
    rows, columns = operator.shape
    matrix = operator @ np.eye(columns)
    np.testing.assert_allclose(operator.H @ np.eye(rows), matrix.conj().T, atol=1e-12)
    x, y = (rng.standard_normal(2 * size).view(complex) for size in (columns, rows))
    assert np.vdot(y, operator @ x) == pytest.approx(np.vdot(operator.H @ y, x))
    np.testing.assert_allclose(operator @ x, matrix @ x, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "transform"), [(Sampling, None), (PartialDCT, fft.dctn), (PartialFourier, np.fft.fftn)]
)
def test_a_selection_keeps_entries_of_its_transform(kind, transform, rng):
    image = rng.standard_normal((5, 7))
    expected = transform(image, norm="ortho") if transform else image
    np.testing.assert_allclose(kind((5, 7), MASK) @ image.ravel(), expected[MASK], atol=1e-12)


@pytest.mark.parametrize("mode", ["constant", "wrap"])
@pytest.mark.parametrize("sides", [(1, 1), (3, 4), (2, 7), (8, 11)])
def test_convolution_agrees_with_ndimage(mode, sides, rng):
    image, kernel = rng.standard_normal((5, 7)), rng.standard_normal(sides)
    blurred = Convolution((5, 7), kernel, mode) @ image.ravel()
    np.testing.assert_allclose(blurred, ndimage.convolve(image, kernel, mode=mode).ravel())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sampling(4, [4]), "holds 4, but the indices run from 0 to 3"),
        (lambda: Sampling(4, [-1]), "holds -1"),
        (lambda: Sampling(4, []), "selects nothing"),
        (lambda: Sampling(4, [0.5]), "whole-number"),
        (lambda: PartialDCT((7, 5), MASK), r"mask has shape \(5, 7\)"),
        (lambda: PartialDCT(0, [0]), "shape"),
        (lambda: Convolution(9, KERNEL), r"kernel has shape \(3, 4\)"),
        (lambda: Convolution(9, [1, np.nan]), r"kernel\[1\] is NaN"),
        (lambda: Convolution(9, [1], "same"), "Unknown mode"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
