"""Colour restored as one problem, against restoring it channel by channel.

    python benchmarks/imaging_colour.py FOLDER [--parts samples pixels unrelated]

FOLDER holds clean 8-bit colour pictures. `samples` strikes each channel separately, and `pixels`
whole pixels. `unrelated` takes each channel from another picture, as in fluorescence microscopy.
scikit-image is given the true mask, and dailiao is not.
"""

import argparse
import time

import numpy as np
from imaging import add_noise, biharmonic, load, print_row, psnr

from dailiao.imaging import denoise


def biharmonic_by_channel(noisy, mask):
    return np.dstack([biharmonic(noisy[..., c].copy(), mask[..., c].copy()) for c in range(3)])


RESTORERS = {
    "biharmonic": biharmonic_by_channel,
    "separately": lambda noisy, mask: np.dstack([denoise(noisy[..., c]) for c in range(3)]),
    "balanced": lambda noisy, mask: denoise(noisy, channel_axis=-1),
    "best": lambda noisy, mask: denoise(noisy, channel_axis=-1, quality="best"),
}


def samples(pictures, density):
    return [(clean, *add_noise(clean, density, seed)) for seed, clean in enumerate(pictures)]


def pixels(pictures, density):
    cases = []
    for clean, noisy, mask in samples(pictures, density):
        struck = mask[..., :1].repeat(3, axis=-1)
        cases.append((clean, np.where(struck, noisy[..., :1], clean), struck))
    return cases


def unrelated(pictures, density):
    side = min(min(picture.shape[:2]) for picture in pictures)
    mixed = [
        np.dstack([pictures[(first + c) % len(pictures)][:side, :side, c] for c in range(3)])
        for first in range(len(pictures))
    ]
    return samples(mixed, density)


def main():
    parts = {part.__name__: part for part in (samples, pixels, unrelated)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--restorers", nargs="+", choices=RESTORERS, default=RESTORERS)
    parser.add_argument("--densities", nargs="+", type=float, default=[0.5])
    options = parser.parse_args()
    pictures = load(options.folder, "RGB")
    for part in options.parts:
        for density in options.densities:
            print(f"{part} at {density:.0%}: mean PSNR in dB, processor seconds a picture")
            cases = parts[part](pictures, density)
            for name in options.restorers:
                begun = time.process_time()
                scores = [psnr(clean, RESTORERS[name](*case)) for clean, *case in cases]
                print_row(name, [np.mean(scores), (time.process_time() - begun) / len(cases)])


if __name__ == "__main__":
    main()
