import numpy as np
import pytest
from scipy import ndimage

from dailiao.imaging.detection import filters

PLANE = np.random.default_rng(0).random((19, 23))


@pytest.mark.parametrize("radius", [1, 2, 4])
def test_filters_match_scipy(radius):
    side = 2 * radius + 1
    rows = ndimage.median_filter(PLANE, (1, side), mode="mirror")
    medians = ndimage.median_filter(rows, (side, 1), mode="mirror")
    np.testing.assert_array_equal(filters.box_median(PLANE, radius), medians)
    np.testing.assert_array_equal(
        filters.box_max(PLANE, radius), ndimage.maximum_filter(PLANE, side)
    )


def test_sums_and_means_match_scipy():
    sums = 9 * ndimage.uniform_filter(PLANE, mode="constant")
    np.testing.assert_allclose(filters.box_sum(PLANE), sums)
    np.testing.assert_allclose(
        filters.box_mean(PLANE), ndimage.uniform_filter(PLANE, mode="mirror")
    )


def test_opening_keeps_lines_and_drops_blobs():
    lines = np.eye(30)
    blob = np.zeros_like(lines)
    blob[8:12, 20:24] = 1
    np.testing.assert_array_equal(filters.line_opening(lines + blob, 2)[5:-5], lines[5:-5])
