"""PBM, PGM and PPM. Pillow would rescale the samples, and cut 16-bit colour to 8."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dailiao.io.images.picture import Picture
from dailiao.io.limits import check_limit

_FIELD = rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,12})"
_HEADER = re.compile(rb"\s*P(?:([14])%b%b|([2356])%b%b%b)(?:#[^\r\n]*)?\s" % ((_FIELD,) * 5))


def decode(content: bytes) -> list[Picture]:
    """Decode the images that follow each other in a file, binary or plain."""
    frames: list[Picture] = []
    start = pixels = 0
    while header := _HEADER.match(content, start):
        kind, width, height, top = [*map(int, filter(None, header.groups())), 1][:4]
        pixels += width * height
        check_limit("pixels", pixels)
        check_limit("frames", len(frames) + 1)
        shape = (height, width, 3 if kind in (3, 6) else 1)
        count, dtype = width * height * shape[2], np.dtype("u1" if top < 256 else ">u2")
        if kind == 4:
            packed = np.frombuffer(content, "u1", height * -(-width // 8), header.end())
            samples = np.unpackbits(packed.reshape(height, -1), axis=1, count=width)
            start = header.end() + packed.nbytes
        elif kind > 4:
            samples = np.frombuffer(content, dtype, count, header.end())
            start = header.end() + samples.nbytes
        else:
            plain = re.sub(rb"#[^\r\n]*", b"", content[header.end() :])
            if kind == 1:
                plain = re.sub(rb"\d", rb"\g<0> ", plain)
            samples, start = np.fromstring(plain, np.uint32, sep=" "), len(content)
        if not 0 < top < 2**16 or samples.max() > top:
            raise ValueError
        samples = samples.reshape(shape).astype(dtype, copy=False)
        is_bitmap = kind in (1, 4)
        picture = Picture.from_samples(
            1 - samples if is_bitmap else samples, top=None if top in (255, 65535) else top
        )
        frames.append(replace(picture, storage={"is_bitmap": is_bitmap}))
    if not frames or re.match(rb"\s*P[1-6]", content[start : start + 16]):
        raise EOFError
    return frames


def encode(frames: Sequence[Picture]) -> bytes:
    """Encode each frame as binary PGM or PPM, or as PBM if it was that."""
    parts: list[bytes | memoryview] = []
    for frame in frames:
        levels = frame.levels
        size = f"{levels.shape[1]} {levels.shape[0]}"
        if frame.storage.get("is_bitmap"):
            header, levels = f"P4\n{size}\n", np.packbits(levels == 0, axis=1)
        else:
            top = frame.top or np.iinfo(levels.dtype).max
            header = f"P{5 if frame.kind == 'grey' else 6}\n{size}\n{top}\n"
        stored = np.ascontiguousarray(levels, levels.dtype.newbyteorder(">"))
        parts += [header.encode(), stored.data]
    return b"".join(parts)
