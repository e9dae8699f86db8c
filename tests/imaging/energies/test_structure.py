import numpy as np

from dailiao.imaging.energies.smoothing import window
from dailiao.imaging.energies.structure import structure_tensor


def test_tensor_of_a_quadratic_is_exact_at_cell_centres():
    y, x = np.mgrid[:9, :11].astype(np.float32)
    hessian = np.array([[2, 3], [3, -4]])
    plane = x * x + 3 * x * y - 2 * y * y
    tensor = structure_tensor(np.stack([plane, -plane]), 0.25, window(1.0, 0))
    slope = np.tensordot(hessian, [x + 0.5, y + 0.5], 1)
    for entry, (row, column) in zip(tensor, [(0, 0), (0, 1), (1, 1)], strict=True):
        expected = (hessian @ hessian)[row, column] + 0.25 * slope[row] * slope[column]
        np.testing.assert_allclose(entry[1:-2, 1:-2], expected[1:-2, 1:-2], rtol=1e-5)
