"""Saves the figures of the commands' `--plot` options, with no need of a display."""

from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from dailiao._errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXTENSIONS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def check_figure_name(path: Path) -> None:
    """Raise unless the extension of `path` names a format for figures."""
    if path.suffix.lower() not in _EXTENSIONS:
        raise InputError(f"Cannot write {path}: end its name with one of {', '.join(_EXTENSIONS)}.")


def encode_figure(path: Path, figure: "Figure") -> bytes:
    """Return the content of a file named `path` that shows `figure`."""
    content = BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower())
    return content.getvalue()
