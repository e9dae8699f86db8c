import numpy as np
import pytest
import pywt
from scipy import fft, sparse
from scipy.sparse.linalg import aslinearoperator

from dailiao.sparse import Sampling, recover
from dailiao.sparse.bases import get_basis


@pytest.mark.parametrize("name", ["dct", "haar", "db4", "sym8", "coif2"])
@pytest.mark.parametrize("shape", [(1,), (2,), (3,), (101,), (64,), (13, 18), (1, 9), (5, 6, 3)])
def test_a_basis_is_orthonormal_at_any_size(name, shape):
    basis, size = get_basis(name, shape), np.prod(shape)
    units = np.eye(size).reshape(size, *shape)
    matrix = basis.analyse(units).reshape(size, size)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(size), atol=1e-9)
    np.testing.assert_allclose(basis.synthesise(units).reshape(size, size), matrix.T, atol=1e-9)


@pytest.mark.parametrize("shape", [(128,), (32, 32)])
def test_wavelets_are_those_of_pywavelets(rng, shape):
    signal = rng.standard_normal(shape)
    expected = pywt.coeffs_to_array(pywt.wavedecn(signal, "db2", "periodization"))[0]
    np.testing.assert_allclose(get_basis("db2", shape).analyse(signal), expected, atol=1e-12)


def test_an_odd_length_costs_at_most_one_coefficient_a_level():
    assert np.count_nonzero(get_basis("haar", (1001,)).analyse(np.ones(1001)).round(9)) <= 11


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("name", ["dct", "db2"])
def test_an_image_that_is_sparse_in_a_basis_is_recovered(case, form, name):
    coefficients = case.x.reshape(10, 15)
    image = get_basis(name, (10, 15)).synthesise(coefficients)
    result = recover(form(case.A), case.A @ image.ravel(), noise=0, basis=name, shape=(10, 15))
    np.testing.assert_allclose(result.x, image, atol=1e-8)
    np.testing.assert_allclose(result.coefficients, coefficients, rtol=1e-8, atol=0)


def test_with_every_sample_the_coefficients_are_soft_thresholded(rng):
    image = rng.standard_normal((7, 9))
    result = recover(Sampling((7, 9), np.ones((7, 9), bool)), image, mu=0.5, basis="dct")
    expected = pywt.threshold(fft.dctn(image, norm="ortho"), 0.5)
    np.testing.assert_allclose(result.coefficients, expected, atol=1e-9)
