"""Blur and additive noise under 30% salt and pepper, against pipelines from scikit-image.

    python benchmarks/imaging_blur.py FOLDER [--parts psf smooth]

FOLDER holds clean 8-bit pictures, whose central 256×256 pixels are read as grey. The peers start
from `inpaint_biharmonic` with the true mask, and each one's parameter is chosen for each picture
knowing the original. dailiao gets the blur, and has to find the mask and the noise level.
"""

import argparse

import numpy as np
from imaging import add_noise, biharmonic, load, print_row, psnr
from scipy.ndimage import convolve
from skimage import restoration
from skimage.morphology import disk

from dailiao.imaging import denoise

DENSITY = 0.3
BELL = np.exp(-0.5 * (np.arange(-6, 7) / 1.5) ** 2)
BLURS = {"Gaussian 1.5": np.outer(BELL, BELL), "disc 3": disk(3), "motion 9": np.ones((1, 9))}


def degrade(clean, kernel, deviation, seed):
    """Return the corrupted picture, and what `inpaint_biharmonic` makes of it."""
    noise = np.random.default_rng(100 + seed).normal(0, deviation, clean.shape)
    blurred = np.rint(convolve(clean.astype(float), kernel) + noise).clip(0, 255).astype(np.uint8)
    noisy, mask = add_noise(blurred, DENSITY, seed)
    return noisy, biharmonic(noisy, mask).astype(float)


def deconvolved(method, filled, kernel, *args):
    # Mirroring spares the peers their ringing at the border.
    padded = np.pad(filled, 32, "symmetric")
    return method(padded, kernel, *args, clip=False)[32:-32, 32:-32]


def deblurring_peers(filled, kernel, deviation):
    wiener, lucy = restoration.wiener, restoration.richardson_lucy
    return [
        [deconvolved(wiener, filled, kernel, balance) for balance in np.geomspace(1e-4, 1, 13)],
        [deconvolved(lucy, filled, kernel, count) for count in (5, 10, 20, 40)],
    ]


def smoothing_peers(filled, kernel, deviation):
    strengths = deviation * np.array([0.25, 0.4, 0.6, 0.8, 1.1])
    return [
        [restoration.denoise_tv_chambolle(filled, weight) for weight in strengths],
        [restoration.denoise_nl_means(filled, 5, 6, h, sigma=0.8 * deviation) for h in strengths],
    ]


def compare(label, pictures, kernel, deviation, peers, **options):
    rows = []
    for seed, clean in enumerate(pictures):
        noisy, filled = degrade(clean, kernel, deviation, seed)
        ours = [[denoise(noisy, quality=name, **options)] for name in ("fast", "balanced", "best")]
        candidates = [[filled], *peers(filled, kernel, deviation), *ours]
        rows.append([max(psnr(clean, one.clip(0, 255)) for one in some) for some in candidates])
    print_row(label, np.mean(rows, axis=0))


def psf(pictures):
    print("Mean PSNR in dB: inpainted only, Wiener, Richardson–Lucy; fast, balanced, best")
    for (name, shape), deviation in zip(BLURS.items(), (0, 2, 1), strict=True):
        kernel = shape / shape.sum()
        compare(
            f"{name}, σ = {deviation}", pictures, kernel, deviation, deblurring_peers, psf=shape
        )


def smooth(pictures):
    print("Mean PSNR in dB: inpainted only, total variation, non-local means; fast, balanced, best")
    for deviation in (5, 10, 20):
        compare(f"σ = {deviation}", pictures, [[1]], deviation, smoothing_peers, smooth=True)


def main():
    parts = {part.__name__: part for part in (psf, smooth)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--every", type=int, default=1, help="take every n-th picture only")
    options = parser.parse_args()
    pictures = [
        picture[tuple(slice(max(side // 2 - 128, 0), side // 2 + 128) for side in picture.shape)]
        for picture in load(options.folder)[:: options.every]
    ]
    for name in options.parts:
        parts[name](pictures)


if __name__ == "__main__":
    main()
