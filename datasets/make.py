"""Writes the sample images of this folder from those that scikit-image ships."""

import argparse
from pathlib import Path

from PIL import Image
from skimage import data

from dailiao.imaging import corrupt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    samples = {
        "camera": (data.camera(), 0.5),
        "astronaut": (data.astronaut()[20:212, 128:320], 0.3),
    }
    for name, (clean, density) in samples.items():
        noisy = corrupt(clean, density, seed=0)
        Image.fromarray(clean).save(folder / f"{name}.png", optimize=True)
        Image.fromarray(noisy).save(folder / f"{name}_noisy.png", optimize=True)


if __name__ == "__main__":
    main()
