"""Finds the corrupted pixels of an image, and adds noise for trials."""

from dailiao.imaging.detection.corruption import corrupt
from dailiao.imaging.detection.salt_and_pepper import (
    Detection,
    SaltAndPepper,
    estimate_salt_and_pepper,
    find_salt_and_pepper,
)

__all__ = [
    "Detection",
    "SaltAndPepper",
    "corrupt",
    "estimate_salt_and_pepper",
    "find_salt_and_pepper",
]
