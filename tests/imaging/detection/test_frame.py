import numpy as np
from skimage import data

from dailiao.imaging import corrupt, restore


def test_a_black_frame_line_does_not_shelter_pepper_inside():
    clean = np.clip(data.camera()[::2, ::2], 20, 235)
    clean[0] = clean[:, 0] = 0
    noisy = corrupt(clean, 0.1, seed=0)
    missed = (noisy != clean) & ~restore(noisy).mask
    assert not missed[3:-3, 3:-3].any()
