"""Image files. The content decides how a file is read, and the extension how it is written."""

from dailiao.io.images.formats import format_for, read_image
from dailiao.io.images.picture import Picture

__all__ = ["Picture", "format_for", "read_image"]
