import numpy as np

from dailiao.sparse.design import Explicit
from dailiao.sparse.formulations.factor import FaceFactor
from dailiao.sparse.formulations.gram import Gram


def test_the_gram_matrix_and_its_factor_follow_columns_and_faces(rng):
    A = rng.standard_normal((40, 100))
    gram, factor = Gram(Explicit(A)), FaceFactor()
    for count in (2, 5, 20, 12, 30, 30):
        wanted = rng.choice(100, count, replace=False)
        gram.hold(wanted)
        factor.forget(gram.changed)
        assert set(wanted) <= set(gram.indices)
        columns, size = A[:, gram.indices], gram.indices.size
        np.testing.assert_array_equal(gram.columns.matrix, columns)
        np.testing.assert_allclose(gram.products, columns.T @ columns, atol=1e-12)
        for _ in range(3):
            face = rng.random(size) < 0.7
            gradient = rng.standard_normal(size) * face
            step = factor.solve(
                gram.products, 1.0 * face, gradient, np.zeros(size), np.full(size, 9.0)
            )
            expected = np.linalg.solve(gram.products[np.ix_(face, face)], gradient[face])
            np.testing.assert_allclose(step[face], expected, atol=1e-8)
            assert not step[~face].any()
