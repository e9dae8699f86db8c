"""The figure of `dailiao recover --plot`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dailiao._types import Array
from dailiao.cli.signals import Found, describe


def signal_figure(found: Found) -> Figure:
    """Return the signal, with what was filled in, above the sizes of its coefficients."""
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    top, bottom = figure.subplots(2, height_ratios=(2, 1))
    signal = np.atleast_1d(found.signal.squeeze())
    missing = None if found.missing is None else found.missing.reshape(signal.shape)
    title = found.summary + (" (moduli)" if signal.dtype.kind == "c" else "")
    signal = np.abs(signal) if signal.dtype.kind == "c" else signal
    if signal.ndim > 1 + found.by_column:
        _draw_image(top, signal, missing)
    else:
        _draw_curves(top, signal, missing)
    top.set_title(title)
    for label, result in found.results.items():
        sizes = np.abs(result.coefficients.ravel()[result.support])
        bottom.plot(result.support, sizes, ".", markersize=4, label=label + describe(result))
        bottom.set_xlim(-0.02 * result.x.size, 1.02 * result.x.size)
        if sizes.size:
            bottom.set_yscale("log")
    bottom.set(xlabel="coefficient", ylabel="size, where not zero")
    bottom.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return figure


def _draw_curves(axes: Axes, signal: Array, missing: Array | None) -> None:
    if missing is not None and signal.ndim == 2:
        with_gaps = missing.any(axis=0)
        signal, missing = signal[:, with_gaps], missing[:, with_gaps]
    axes.plot(signal, linewidth=0.8)
    axes.set_xlabel("sample")
    if missing is not None:
        places = np.nonzero(missing)[0]
        axes.plot(places, signal[missing], ".", color="C3", markersize=3, label="filled in")
        axes.legend(loc="upper right")


def _draw_image(axes: Axes, signal: Array, missing: Array | None) -> None:
    """Draw the first plane, to the right of the same plane with its gaps."""
    plane: tuple[slice | int, ...] = (slice(None), slice(None), *[0] * (signal.ndim - 2))
    image = signal[plane]
    if missing is not None:
        margin = np.full((len(image), 1 + image.shape[1] // 20), np.nan)
        image = np.hstack([np.where(missing[plane], np.nan, image), margin, image])
    axes.imshow(image, cmap="gray", interpolation="nearest")
    axes.set_axis_off()
