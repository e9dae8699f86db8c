import io

import numpy as np
import pytest
from PIL import Image
from skimage import data

from dailiao.imaging import corrupt
from dailiao.imaging.detection.ringing import estimate_ringing

CLEAN = data.camera()[:160, 160:320]
NOISY = corrupt(CLEAN, 0.05)


@pytest.mark.parametrize("quality", [70, 85, 95])
def test_the_estimate_is_the_error_that_jpeg_made(quality):
    file = io.BytesIO()
    Image.fromarray(NOISY).save(file, "JPEG", quality=quality)
    decoded = np.asarray(Image.open(file))
    error = np.std(decoded.astype(float) - NOISY)
    estimate = estimate_ringing(decoded[None], (NOISY != CLEAN)[None])
    assert estimate == pytest.approx(error, rel=0.25)


def test_a_picture_that_was_never_compressed_has_none():
    assert estimate_ringing(NOISY[None], (NOISY != CLEAN)[None]) == 0
