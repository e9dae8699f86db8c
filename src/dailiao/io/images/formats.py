"""The table of image formats, and the choice among them."""

import logging
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dailiao._errors import InputError
from dailiao.io.images import gif, netpbm, npy, pillow, png, tiff
from dailiao.io.images.picture import Picture
from dailiao.io.reading import reading

_SIGNATURE_BYTES = 32

# Decoders log each oddity of a file, and a damaged one is reported in an error of ours.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Format:
    """How a file format is recognised, its codec, and what it can hold.

    `signature` is a pattern for the start of a file, and `dtypes` None allows any. `holds` names
    what fits beyond one grey or RGB frame, in the words of `_needs` and `notes`.
    """

    name: str
    extensions: tuple[str, ...]
    signature: bytes
    decoder: Callable[[bytes], list[Picture]]
    encoder: Callable[[Sequence[Picture]], bytes]
    dtypes: tuple[str, ...] | None = ("uint8",)
    holds: tuple[str, ...] = ()
    longest_side: int = 2**31 - 1
    lossy: bool = False

    def encode(self, *frames: Picture) -> bytes:
        """Return a file of `frames`. In a format other than their own they are stored upright."""
        return self.encoder(
            [
                frame.turned(back=True)
                if frame.origin == self.name
                else replace(frame, orientation=1, storage={})
                for frame in frames
            ]
        )

    def notes(self, *frames: Picture) -> list[str]:
        """Return what the user should know is lost when `frames` are written in this format."""
        notes = []
        if self.lossy:
            notes.append(f"{self.name} is lossy. PNG and TIFF keep the pixels exact.")
        if self.name == "GIF" and not all(map(gif.is_exact, frames)):
            notes.append("GIF is lossy beyond 256 colours. PNG and TIFF keep the pixels exact.")
        if self.name == "WebP" and frames[0].kind == "grey":
            notes.append("WebP stores grey as three equal channels.")
        first = frames[0]
        carried = {_PROFILE: first.icc_profile, _RESOLUTION: first.dpi, _TIMING: first.duration}
        carried[_EXIF] = first.exif
        if lost := [name for name, value in carried.items() if value and name not in self.holds]:
            notes.append(f"{self.name} does not keep the {' or the '.join(lost)}.")
        return notes


_PROFILE, _RESOLUTION, _TIMING, _EXIF = "ICC profile", "resolution", "frames' timing", "EXIF data"
_ALPHA, _SOFT_ALPHA, _PREMULTIPLIED = "transparency", "partial transparency", "premultiplied alpha"
_ANIMATION, _STACK, _MIXED = "an animation", "a stack of pages", "pages of different kinds"
_CMYK, _MULTICHANNEL = "CMYK", "channels other than grey or RGB"
_ANY_LAYOUT = (_ALPHA, _SOFT_ALPHA, _ANIMATION, _STACK, _MULTICHANNEL)

FORMATS = (
    Format(
        "PNG",
        (".png", ".apng"),
        re.escape(png.SIGNATURE),
        png.decode,
        png.encode,
        dtypes=("uint8", "uint16"),
        holds=(_ALPHA, _SOFT_ALPHA, _ANIMATION, _TIMING, _PROFILE, _RESOLUTION, _EXIF),
    ),
    Format(
        "TIFF",
        (".tif", ".tiff"),
        rb"II[*+]\0|MM\0[*+]",
        tiff.decode,
        tiff.encode,
        dtypes=None,
        holds=(*_ANY_LAYOUT, _MIXED, _CMYK, _PREMULTIPLIED, _PROFILE, _RESOLUTION),
    ),
    Format(
        "BMP",
        (".bmp",),
        rb"BM.{13}\0\0\0",
        pillow.decode_bmp,
        pillow.encode_bmp,
        holds=(_RESOLUTION,),
    ),
    Format(
        "JPEG",
        (".jpg", ".jpeg"),
        rb"\xff\xd8\xff",
        pillow.decode_jpeg,
        pillow.encode_jpeg,
        holds=(_CMYK, _PROFILE, _RESOLUTION, _EXIF),
        longest_side=65500,
        lossy=True,
    ),
    Format(
        "GIF",
        (".gif",),
        rb"GIF8[79]a",
        gif.decode,
        gif.encode,
        holds=(_ALPHA, _ANIMATION, _STACK, _TIMING),
        longest_side=65535,
    ),
    Format(
        "WebP",
        (".webp",),
        rb"RIFF....WEBP",
        pillow.decode_webp,
        pillow.encode_webp,
        holds=(_ALPHA, _SOFT_ALPHA, _ANIMATION, _TIMING, _PROFILE, _EXIF),
        longest_side=16383,
    ),
    Format(
        "PGM/PPM",
        (".pgm", ".ppm", ".pnm", ".pbm"),
        rb"P[1-6]\s*[\s#][\s\d#]|P[1-6]\s*#",
        netpbm.decode,
        netpbm.encode,
        dtypes=("uint8", "uint16"),
        holds=(_ANIMATION, _STACK, _MIXED),
    ),
    Format("NumPy", (".npy",), rb"\x93NUMPY", npy.decode, npy.encode, None, _ANY_LAYOUT),
)
EXTENSIONS = tuple(extension for entry in FORMATS for extension in entry.extensions)


def format_of(content: bytes) -> Format | None:
    """Return the format of a file that starts with `content`, if it is an image."""
    start = content[:_SIGNATURE_BYTES]
    return next((entry for entry in FORMATS if re.match(entry.signature, start, re.DOTALL)), None)


def is_image(path: Path) -> bool:
    """Tell whether `path` is an ordinary file that starts as an image does."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return format_of(file.read(_SIGNATURE_BYTES)) is not None


def read_content(path: Path) -> bytes:
    """Return the bytes of an image file. Any other file is refused by its first few."""
    with path.open("rb", buffering=0) as file:
        start = file.read(_SIGNATURE_BYTES)
        _known_format(start, path)
        if not file.seekable():
            return start + file.readall()
        file.seek(0)
        return file.readall()


def _known_format(content: bytes, path: Path) -> Format:
    if found := format_of(content):
        return found
    names = ", ".join(entry.name for entry in FORMATS)
    cause = f"not an image in a known format ({names})" if content else "empty"
    raise InputError(f"Cannot read {path}: it is {cause}.")


def decode_frames(content: bytes, path: Path) -> list[Picture]:
    """Return the upright pages or frames in `content`. Errors name `path`."""
    found = _known_format(content, path)
    with reading(path, found.name):
        frames = [replace(frame, origin=found.name).turned() for frame in found.decoder(content)]
        if not frames or not all(frame.pixels.size for frame in frames):
            raise InputError("it holds no pixels.")
    return frames


def read_frames(path: Path) -> list[Picture]:
    """Read every page or frame of the image file at `path`, whatever its extension."""
    return decode_frames(read_content(path), path)


def read_image(path: Path) -> Picture:
    """Read an image file that must hold a single frame."""
    frames = read_frames(path)
    if len(frames) > 1:
        raise InputError(f"{path} holds {len(frames)} images, but a single one is needed here.")
    return frames[0]


def format_named(path: Path) -> Format | None:
    """Return the format that the extension of `path` names, if any."""
    return next((entry for entry in FORMATS if path.suffix.lower() in entry.extensions), None)


def format_for(path: Path, *frames: Picture, given: Format | None = None) -> Format:
    """Return the `given` format, or the one that `path` names, if it can hold `frames`."""
    found = given or format_named(path)
    if found is None:
        raise InputError(f"Cannot write {path}: end its name with one of {', '.join(EXTENSIONS)}.")
    needs = _needs(frames)
    if lost := _loss(found, frames, needs):
        able = [entry.extensions[0] for entry in FORMATS if not _loss(entry, frames, needs)]
        others = " or ".join(able[:2])
        raise InputError(f"Cannot write {path}: {found.name} cannot hold {lost}. Use {others}.")
    return found


def _needs(frames: Sequence[Picture]) -> list[str]:
    alphas = [frame.alpha for frame in frames if frame.alpha is not None]
    is_animation = all(frame.duration is not None for frame in frames)
    kinds = {(str(frame), frame.alpha is None) for frame in frames}
    needed = {
        _ANIMATION if is_animation else _STACK: len(frames) > 1,
        _MIXED: not is_animation and len(kinds) > 1,
        _CMYK: any(frame.is_cmyk for frame in frames),
        _MULTICHANNEL: any(frame.kind == "multichannel" for frame in frames),
        _PREMULTIPLIED: any(frame.premultiplied for frame in frames),
        _ALPHA: bool(alphas),
        _SOFT_ALPHA: any(np.any((alpha != 0) & (alpha != 255)) for alpha in alphas),
    }
    return [name for name, is_needed in needed.items() if is_needed]


def _loss(entry: Format, frames: Sequence[Picture], needs: list[str]) -> str | None:
    for frame in frames:
        if entry.dtypes and frame.pixels.dtype.name not in entry.dtypes:
            return f"{frame.pixels.dtype.name} samples"
        if max(frame.pixels.shape[:2]) > entry.longest_side:
            return f"a side of more than {entry.longest_side:,} pixels"
    return next((need for need in needs if need not in entry.holds), None)
