import subprocess
import sys

import numpy as np
import pytest
from skimage import data

from dailiao.imaging import corrupt, denoise, restore
from dailiao.imaging.tiling import grid

da = pytest.importorskip("dask.array")

GREY = corrupt(data.camera()[100:200, 200:330], 0.4, seed=0)
COLOUR = corrupt(data.astronaut()[60:130, 170:260], 0.3, seed=1)
STACK = np.stack([COLOUR, data.astronaut()[:70, :90]])


def check(image, chunks, **options):
    lazy = da.from_array(image, chunks)
    result = denoise(lazy, **options)
    assert isinstance(result, da.Array)
    assert (result.chunks, result.dtype) == (lazy.chunks, lazy.dtype)
    computed = result.compute()
    np.testing.assert_array_equal(computed, denoise(image, **options))
    assert (computed != image).any()


@pytest.mark.parametrize("tile_size", [None, 64])
@pytest.mark.parametrize(
    ("image", "chunks", "channel_axis"),
    [
        (GREY, -1, None),
        (GREY, ((1, 90, 9), 37), None),
        (GREY.astype(">u2"), 50, None),
        (np.where(GREY == 0, np.nan, GREY), 50, None),
        (COLOUR, (32, 50, 1), -1),
        (np.moveaxis(COLOUR, -1, 0), 40, 0),
        (np.stack([GREY[:40, :70]] * 5), (2, 30, 40), None),
        (STACK, (2, 40, 40, 2), 3),
        (np.moveaxis(STACK, -1, 0), 40, 0),
    ],
)
def test_any_layout_gives_the_local_result(image, chunks, channel_axis, tile_size):
    check(image, chunks, channel_axis=channel_axis, tile_size=tile_size)


@pytest.mark.parametrize(
    "options", [{"noise": "random"}, {"psf": 1.0, "quality": "fast"}, {"method": "dk"}], ids=str
)
def test_options_reach_the_tasks(options):
    check(GREY, 40, tile_size=80, **options)


def test_a_sampled_frame_with_distant_tiles(monkeypatch):
    monkeypatch.setattr(grid, "SAMPLE", 1 << 15)
    strip = np.tile(data.camera()[100:180], 2)
    strip[20:60, 200:260] = 255
    check(corrupt(strip, 0.3, seed=2), 300, tile_size=96)


@pytest.mark.parametrize("tile_size", [None, 48])
@pytest.mark.parametrize("wrap", [np.asarray, lambda mask: da.from_array(mask, 25)])
def test_mask_and_protect(wrap, tile_size):
    mask, protect = np.zeros(STACK.shape[1:3], np.uint8), np.zeros(STACK.shape, bool)
    mask[30:34], protect[0, :, 40:50, 1] = 7, True
    options = {"channel_axis": -1, "tile_size": tile_size, "smooth": True, "quality": "fast"}
    check(STACK, 32, mask=wrap(mask), protect=wrap(protect), **options)


def test_nothing_is_computed_until_asked_and_each_chunk_once():
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    lazy = da.from_array(GREY, (50, 65)).map_blocks(read, meta=GREY[:0, :0])
    result = denoise(lazy, protect=lazy == 7, tile_size=64)
    assert reads == []
    result.compute()
    assert len(reads) == 4


def test_mistakes_are_reported_before_computing():
    lazy = da.from_array(GREY, 50)
    for image, options, words in [
        (lazy, {"quality": "good"}, "quality"),
        (lazy, {"psf": -1}, "psf"),
        (lazy, {"mask": lazy[1:]}, "mask must have"),
        (lazy * 1j, {}, "real numbers"),
        (da.from_array(COLOUR), {}, "channel_axis"),
        (lazy[lazy[:, 0] > 0], {}, "compute_chunk_sizes"),
    ]:
        with pytest.raises(ValueError, match=words):
            denoise(image, **options)


def test_different_options_do_not_share_tasks():
    lazy, qualities = da.from_array(GREY, 50), ("fast", "balanced")
    results = da.compute(*(denoise(lazy, quality=quality) for quality in qualities))
    np.testing.assert_array_equal(results, [denoise(GREY, quality=each) for each in qualities])


def test_an_empty_array():
    assert denoise(da.zeros((0, 5))).compute().shape == (0, 5)


def test_restore_computes_the_array():
    result = restore(da.from_array(GREY, 50))
    assert isinstance(result.image, np.ndarray)
    np.testing.assert_array_equal(result.image, denoise(GREY))


def test_on_a_cluster(cluster):
    with cluster.get_client():
        check(COLOUR, 40, channel_axis=-1, tile_size=48, protect=COLOUR[..., 0] > 250)


def test_numpy_arrays_do_not_load_dask():
    script = (
        "import sys, numpy; from dailiao.imaging import denoise;"
        "denoise(numpy.zeros((40, 40)), tile_size=16); sys.exit('dask' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
