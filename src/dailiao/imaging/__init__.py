"""Removes impulse noise from images."""

from dailiao.imaging.detection.corruption import corrupt
from dailiao.imaging.restoration import Restoration, denoise, restore

__all__ = ["Restoration", "corrupt", "denoise", "restore"]
