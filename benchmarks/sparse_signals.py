"""Real signals: an ECG, the Shepp–Logan phantom and a blurred photograph.

    python benchmarks/sparse_signals.py FOLDER [--parts ecg phantom deblurring] [--pictures .]

FOLDER holds ecg_mitbih_100.csv. Each part saves a picture under its own name.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal.windows import gaussian
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio

from dailiao.sparse import Convolution, PartialFourier, recover


def timed(label, *arguments, **options):
    started = time.perf_counter()
    result = recover(*arguments, **options)
    seconds = time.perf_counter() - started
    print(f"{label}: {seconds:.1f} s, {result}", flush=True)
    return result.x


def ecg(folder):
    """Eight windows of 2,048 samples, each from 819 random projections."""
    windows = np.loadtxt(Path(folder) / "ecg_mitbih_100.csv", skiprows=1).reshape(-1, 2048)
    matrix = np.random.default_rng(0).standard_normal((int(0.4 * 2048), 2048))
    # Wavelets are laid out coarsest first, so these weights grow by √2 a level.
    choices = {"plain": {}, "weighted": {"weights": np.sqrt(np.arange(1, 2049))}}
    for name, options in choices.items():
        solve = partial(timed, f"ECG, {name}", matrix, basis="sym6", noise=0, **options)
        found = np.array([solve(matrix @ each) for each in windows])
        error = np.linalg.norm(found - windows)
        whole, varying = (error / np.linalg.norm(windows - mean) for mean in (0, windows.mean()))
        print(f"ECG, {name}: error {whole:.1%} of the signal, {varying:.1%} of it less its mean")
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    axes, seconds = figure.subplots(), np.arange(2048) / 360
    axes.plot(seconds, windows[0], color="0.7", linewidth=2.5, label="recorded")
    axes.plot(seconds, found[0], linewidth=0.8, label="from 40% as many measurements")
    axes.set(xlabel="time (s)", ylabel="mV")
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def phantom(_):
    """400×400 pixels from a quarter of their Fourier samples, low frequencies more often."""
    image, rng = data.shepp_logan_phantom(), np.random.default_rng(0)
    radius = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, image.shape), indexing="ij"))
    lateness = rng.exponential(size=image.shape) * (radius + 0.002) ** 1.5
    operator = PartialFourier(image.shape, np.argsort(lateness, axis=None)[: image.size // 4])
    b = operator @ image.ravel()
    found = timed("phantom", operator, b, noise=0, basis="haar", real=True)
    zero_filled = operator.rmatvec(b).real.reshape(image.shape)
    return side_by_side(image, {"missing samples as zero": zero_filled, "recovered": found})


def deblurring(_):
    """256×256 pixels under a 9×9 Gaussian blur of deviation 2, with noise of deviation 0.002."""
    image = transform.downscale_local_mean(data.camera() / 255, 2)
    kernel = np.outer(gaussian(9, 2), gaussian(9, 2))
    blur = Convolution(image.shape, kernel / kernel.sum(), mode="wrap")
    noise = 0.002 * np.random.default_rng(0).standard_normal(image.shape)
    blurred = (blur @ image.ravel()).reshape(image.shape) + noise
    options = {"mu": 2e-4, "basis": "sym4", "formulation": "monotone"}
    found = timed("deblurring", blur, blurred, **options)
    return side_by_side(image, {"blurred": blurred, "recovered": found})


def side_by_side(original, others):
    panels = {"original": original}
    for name, image in others.items():
        label = f"{name}, {peak_signal_noise_ratio(original, image, data_range=1):.1f} dB"
        panels[label] = image
        print(label)
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    for axes, (label, image) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.imshow(image, cmap="gray", vmin=0, vmax=1)
        axes.set_title(label, fontsize=10)
        axes.set_axis_off()
    return figure


def main():
    parts = {"ecg": ecg, "phantom": phantom, "deblurring": deblurring}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--pictures", type=Path, default=Path())
    options = parser.parse_args()
    recover(np.eye(2), [2.0, 1.0], mu=0.5)
    for name in options.parts:
        parts[name](options.folder).savefig(options.pictures / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main()
