"""Finds the corrupted pixels of an image."""

from dailiao.imaging.detection.salt_and_pepper import (
    Detection,
    SaltAndPepper,
    estimate_salt_and_pepper,
    find_salt_and_pepper,
)

__all__ = ["Detection", "SaltAndPepper", "estimate_salt_and_pepper", "find_salt_and_pepper"]
