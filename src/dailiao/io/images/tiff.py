"""TIFF through tifffile, which is imported late because it is slow to load."""

from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np

from dailiao._errors import InputError
from dailiao._types import Array
from dailiao.io.images.picture import Picture, upright

# The inch and the centimetre, by their codes in the ResolutionUnit tag.
_UNITS_PER_INCH = {2: 1.0, 3: 2.54}


def decode(content: bytes) -> Picture:
    """Decode a TIFF file that holds one grey, palette or RGB image."""
    import tifffile

    with tifffile.TiffFile(BytesIO(content)) as file:
        page = file.pages.first
        full_size = sum(not other.aspage().is_reduced for other in file.pages)
        count = max(full_size, page.imagedepth)
        if count > 1:
            raise InputError(f"it holds {count} images. Save each as a file of its own.")
        samples = upright(_samples(page), page.tags.valueof("Orientation", 1))
        scale = _UNITS_PER_INCH.get(page.resolutionunit, 0.0) * ("XResolution" in page.tags)
        across, down = (scale * value for value in page.resolution)
        dpi = (across, down) if across > 0 and down > 0 else None
        picture = Picture.from_samples(samples, page.iccprofile, dpi)
        return replace(picture, premultiplied=tifffile.EXTRASAMPLE.ASSOCALPHA in page.extrasamples)


def _samples(page: Any) -> Array:
    """Return the page with channels last, with zero as black and with any palette applied."""
    kind = getattr(page.photometric, "name", "of an unknown colour space")
    if kind == "YCBCR" and page.compression.name == "JPEG":
        kind = "RGB"
    if kind not in ("MINISBLACK", "MINISWHITE", "PALETTE", "RGB"):
        name = "CMYK" if kind == "SEPARATED" else kind
        raise InputError(f"it is {name}. Convert it to grey or RGB.")
    extras = page.samplesperpixel - (3 if kind == "RGB" else 1)
    if extras > (kind in ("MINISBLACK", "RGB")) or page.dtype.kind == "c":
        raise InputError("its channels are neither grey nor RGB, with or without alpha.")
    samples: Array = page.asarray()
    if "S" in page.axes:
        samples = np.moveaxis(samples, page.axes.index("S"), -1)
    if kind == "PALETTE":
        colours: Array = page.colormap.T
        return np.take((colours >> 8 if colours.max() > 255 else colours).astype("u1"), samples, 0)
    if samples.dtype.kind == "u" and np.max(page.bitspersample) < 8:
        samples = np.rint(samples * (255 / (2 ** np.array(page.bitspersample) - 1))).astype("u1")
    if kind == "MINISWHITE":
        if samples.dtype.kind == "u" and page.bitspersample > 8:
            return np.asarray(2**page.bitspersample - 1 - samples)
        return -samples if samples.dtype.kind == "f" else ~samples
    return samples


def encode(picture: Picture) -> bytes:
    """Encode `picture` as uncompressed TIFF, which every reader opens."""
    import tifffile

    content = BytesIO()
    samples = picture.samples
    alpha = "assocalpha" if picture.premultiplied else "unassalpha"
    tifffile.imwrite(
        content,
        samples,
        photometric="rgb" if picture.channel_axis else "minisblack",
        planarconfig="contig" if samples.ndim == 3 else None,
        extrasamples=None if picture.alpha is None else [alpha],
        iccprofile=picture.icc_profile,
        resolution=picture.dpi,
        metadata=None,
    )
    return content.getvalue()
