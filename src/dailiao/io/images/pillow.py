"""PNG, BMP and JPEG through Pillow, and through imagecodecs where Pillow would drop bits."""

import warnings
from io import BytesIO
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from dailiao._errors import InputError
from dailiao._types import Array
from dailiao.io.images.picture import Picture, upright

# Where the bit depth and the colour type stand in a PNG file, and where its header ends.
_PNG_DEPTH, _PNG_COLOUR_TYPE, _PNG_HEADER_END = 24, 25, 33


def decode(content: bytes) -> Picture:
    """Decode a file of up to 8 bits a sample. A palette becomes grey levels or colours."""
    with _open(content) as image:
        if image.mode not in ("1", "L", "LA", "P", "PA", "RGB", "RGBA"):
            raise InputError(f"it is {image.mode}. Convert it to grey or RGB.")
        is_grey = image.mode in ("1", "L", "LA")
        if image.mode == "P":
            colours = np.reshape(image.getpalette() or [], (-1, 3))
            is_grey = bool((colours == colours[:, :1]).all()) and "icc_profile" not in image.info
        mode = ("L" if is_grey else "RGB") + ("A" if image.has_transparency_data else "")
        return _picture(np.asarray(image.convert(mode)), image)


def decode_png(content: bytes) -> Picture:
    """Decode a PNG file of any depth."""
    if content[_PNG_DEPTH] < 16:
        return decode(content)
    with _open(content) as image:
        if content[_PNG_COLOUR_TYPE] == 0 and not image.has_transparency_data:
            return _picture(np.asarray(image), image)
        import imagecodecs

        return _picture(imagecodecs.png_decode(content), image)


def _open(content: bytes) -> Image.Image:
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(BytesIO(content))
    except Image.DecompressionBombError as error:
        limit = 2 * (Image.MAX_IMAGE_PIXELS or 0)
        raise InputError(f"it claims more than the limit of {limit:,} pixels.") from error
    # The further frames of a camera's JPEG file are previews and depth maps.
    if image.format == "PNG" and getattr(image, "is_animated", False):
        raise InputError("it is an animation. Save each frame as a file of its own.")
    return image


def _picture(samples: Array, image: Image.Image) -> Picture:
    samples = upright(samples, image.getexif().get(ExifTags.Base.Orientation, 1))
    across, down = map(float, image.info.get("dpi", (0, 0)))
    dpi = (across, down) if across > 0 and down > 0 else None
    return Picture.from_samples(samples, image.info.get("icc_profile"), dpi)


def encode(picture: Picture, **options: Any) -> bytes:
    """Encode `picture` with the `options` of Pillow's `save`."""
    if picture.dpi:
        options["dpi"] = picture.dpi
    content = BytesIO()
    Image.fromarray(picture.samples).save(content, icc_profile=picture.icc_profile, **options)
    return content.getvalue()


def encode_png(picture: Picture) -> bytes:
    """Encode `picture` as PNG of 8 or 16 bits."""
    samples = picture.samples
    if samples.dtype == np.uint8 or samples.ndim == 2:
        return encode(picture, format="PNG")
    import imagecodecs

    content = bytes(imagecodecs.png_encode(np.ascontiguousarray(samples)))
    # imagecodecs writes no profile or resolution, so they come from a one-pixel file of Pillow's.
    dot = encode_png(Picture(np.zeros((1, 1), np.uint8), None, picture.icc_profile, picture.dpi))
    chunks = dot[_PNG_HEADER_END : dot.rindex(b"IDAT") - 4]
    return content[:_PNG_HEADER_END] + chunks + content[_PNG_HEADER_END:]
