import numpy as np
import pytest

from dailiao.imaging.tiling.grid import CELL, SAMPLE, Grid, Tile


@pytest.mark.parametrize("shape", [(1, 1, 300), (3, 97, 64), (1, 257, 130)])
@pytest.mark.parametrize("size", [16, 50, 64])
def test_tiles_cover_each_pixel_once(shape, size):
    covered = np.zeros(shape, int)
    for tile in Grid(shape, size).tiles:
        covered[tile.box()] += 1
        for side in (tile.rows, tile.columns):
            assert side.start % CELL == 0
            assert 0 < len(side) <= size
    assert (covered == 1).all()


def test_only_large_frames_are_cut_unasked():
    assert len(Grid((3, 1000, 1000), None).tiles) == 1
    assert len(Grid((1, 4000, 3000), None).tiles) > 1
    assert len(Grid((1, 4000, 3000), 4000).tiles) == 1


@pytest.mark.parametrize(
    "shape", [(1, 10**5, 10**5), (3, 3000, 4000), (1, 20, 10**7), (1, 10**7, 3), (200, 900, 900)]
)
def test_the_sample_is_bounded_and_reaches_far(shape):
    picks = Grid(shape, max(shape)).picks(Tile(range(shape[1]), range(shape[2])))
    assert SAMPLE / 5 < shape[0] * picks[0].sum() * picks[1].sum() <= 2 * SAMPLE
    for marked in picks:
        assert marked[0]
        assert marked[-2 * CELL :].any()
