"""GIF through Pillow, with every frame whole and a palette of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import GifImagePlugin, Image

from dailiao._errors import InputError
from dailiao.io.images import palette, pillow
from dailiao.io.images.picture import Picture
from dailiao.io.limits import check_limit

_TRAILER = b";"
_CLEAR_AFTERWARDS = 2


def decode(content: bytes) -> list[Picture]:
    """Decode each frame as it is shown."""
    width, height = (int.from_bytes(content[at : at + 2], "little") for at in (6, 8))
    check_limit("pixels", width * height)
    # Pillow takes a file that is cut between two frames for a shorter animation.
    if not content.rstrip(b"\0\r\n ").endswith(b"\0" + _TRAILER):
        raise EOFError
    try:
        with pillow.open_image(GifImagePlugin.GifImageFile, content) as image:
            frames = pillow.frames_of(image)
    except Image.DecompressionBombError as error:
        raise InputError("its frames are larger than the GIF decoder takes.") from error
    # GIF counts the repeats after the first showing.
    loop = frames[0].loop + ("loop" in image.info and frames[0].loop > 0)
    frames = [
        replace(frame, palette=palette.colours_of(frame.pixels), loop=loop) for frame in frames
    ]
    # Pillow hands over the frames after the first as RGB, whatever they show.
    is_grey = all(f.palette is not None and (f.palette == f.palette[:, :1]).all() for f in frames)

    return [_with_axes(frame, 2 if is_grey else 3) for frame in frames]


def _with_axes(frame: Picture, axes: int) -> Picture:
    pixels = frame.pixels
    if pixels.ndim != axes:
        pixels = pixels[..., 0].copy() if axes == 2 else np.dstack([pixels] * 3)
    return replace(frame, pixels=pixels)


def is_exact(picture: Picture) -> bool:
    """Tell whether a palette has room for all the colours of `picture`."""
    return len(palette.colours_of(picture.pixels)) <= 256 - (picture.alpha is not None)


def encode(frames: Sequence[Picture]) -> bytes:
    """Encode frame by frame: Pillow's `save` would merge equal frames and choose other colours."""
    parts: list[bytes] = []
    has_alpha = any(frame.alpha is not None for frame in frames)
    for frame in frames:
        indices, colours = palette.reduce_colours(frame, 256 - (frame.alpha is not None))
        options: dict[str, Any] = {"duration": frame.duration or 0, "include_color_table": True}
        if frame.alpha is not None:
            options["transparency"] = indices[frame.alpha == 0] = len(colours)
            colours = np.vstack([colours, np.zeros(3, np.uint8)])
        if has_alpha:
            options["disposal"] = _CLEAR_AFTERWARDS
        image = palette.indexed_image(indices, colours)
        if not parts:
            repeats = {} if frame.loop == 1 else {"loop": max(frame.loop - 1, 0)}
            image.info["version"] = b"89a"
            parts += GifImagePlugin.getheader(image.copy(), info=options | repeats)[0]
        parts += GifImagePlugin.getdata(image, **options)
    return b"".join([*parts, _TRAILER])
