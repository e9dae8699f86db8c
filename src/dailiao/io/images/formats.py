"""The table of image formats, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dailiao._errors import InputError
from dailiao.io.images import pillow, tiff
from dailiao.io.images.picture import Picture


@dataclass(frozen=True)
class Format:
    """How a file format is recognised, what it can hold (`dtypes` None: any), and its codec."""

    name: str
    extensions: tuple[str, ...]
    signatures: tuple[bytes, ...]
    decode: Callable[[bytes], Picture]
    encode: Callable[[Picture], bytes]
    dtypes: tuple[str, ...] | None = ("uint8",)
    holds_alpha: bool = False
    holds_premultiplied: bool = False
    lossy: bool = False


FORMATS = (
    Format(
        "PNG",
        (".png",),
        (b"\x89PNG\r\n\x1a\n",),
        pillow.decode_png,
        pillow.encode_png,
        dtypes=("uint8", "uint16"),
        holds_alpha=True,
    ),
    Format(
        "TIFF",
        (".tif", ".tiff"),
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        tiff.decode,
        tiff.encode,
        dtypes=None,
        holds_alpha=True,
        holds_premultiplied=True,
    ),
    Format("BMP", (".bmp",), (b"BM",), pillow.decode, partial(pillow.encode, format="BMP")),
    Format(
        "JPEG",
        (".jpg", ".jpeg"),
        (b"\xff\xd8\xff",),
        pillow.decode,
        partial(pillow.encode, format="JPEG", quality=95, subsampling=0),
        lossy=True,
    ),
)


def read_image(path: Path) -> Picture:
    """Read the image file at `path`, whatever its extension."""
    with path.open("rb") as file:
        start = file.read(16)
        found = next((entry for entry in FORMATS if start.startswith(entry.signatures)), None)
        if found is None:
            names = ", ".join(entry.name for entry in FORMATS)
            cause = f"not an image in a known format ({names})" if start else "empty"
            raise InputError(f"Cannot read {path}: it is {cause}.")
        content = start + file.read()
    try:
        return found.decode(content)
    except MemoryError:
        raise
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from error
    # Decoders answer damaged data with errors of almost every class.
    except Exception as error:
        raise InputError(f"Cannot read {path}: the {found.name} data are damaged.") from error


def format_for(path: Path, picture: Picture) -> Format:
    """Return the format that the extension of `path` names, if it can hold `picture`."""
    found = next((entry for entry in FORMATS if path.suffix.lower() in entry.extensions), None)
    if found is None:
        extensions = ", ".join(extension for entry in FORMATS for extension in entry.extensions)
        raise InputError(f"Cannot write {path}: end its name with one of {extensions}.")
    if lost := _loss(found, picture):
        others = " or ".join(entry.extensions[0] for entry in FORMATS if not _loss(entry, picture))
        raise InputError(f"Cannot write {path}: {found.name} cannot hold {lost}. Use {others}.")
    return found


def _loss(entry: Format, picture: Picture) -> str | None:
    if entry.dtypes and picture.pixels.dtype.name not in entry.dtypes:
        return f"{picture.pixels.dtype.name} samples"
    if picture.premultiplied and not entry.holds_premultiplied:
        return "premultiplied alpha"
    return "transparency" if picture.alpha is not None and not entry.holds_alpha else None
