import numpy as np
import pytest

from dailiao.imaging.detection.prediction import predict


@pytest.mark.parametrize("direction", [(0, 1), (1, 0), (1, 1), (1, -1)])
def test_stripes_of_any_profile_are_predicted(direction):
    profile = np.random.default_rng(0).uniform(0, 255, 100).astype(np.float32)
    stripes = profile[np.tensordot(direction, np.indices((41, 38)), 1)]
    predicted = predict(stripes, np.ones_like(stripes), np.zeros_like(stripes), 1e-3)
    np.testing.assert_allclose(predicted[8:-9, 8:-10], stripes[8:-9, 8:-10], atol=2)
