"""`dailiao denoise` on a folder of small images, on one core and on two.

    python benchmarks/folder.py [--count 200] [--side 256] [--quality balanced] [--repeats 1]

The images are crops of scikit-image's photographs with 10% to 70% salt-and-pepper noise. Each time
is the whole command's, from start to exit, held to its cores by the scheduler. Needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

from dailiao.imaging import corrupt


def make_folder(folder, count, side):
    generator = np.random.default_rng(0)
    photographs = [data.camera(), data.moon(), data.grass(), data.astronaut()[..., 1]]
    folder.mkdir()
    for index in range(count):
        top, left = generator.integers(512 - side + 1, size=2)
        crop = photographs[index % len(photographs)][top : top + side, left : left + side]
        noisy = corrupt(crop, generator.uniform(0.1, 0.7), seed=index)
        Image.fromarray(noisy).save(folder / f"{index:03}.png")


def seconds_on(cores, source, output, quality):
    command = [sys.executable, "-m", "dailiao", "denoise", source, "-o", output, "-q", quality]
    settings = {key: value for key, value in os.environ.items() if not key.endswith("_THREADS")}
    started = time.perf_counter()
    subprocess.run(
        command,
        check=True,
        env=settings,
        stdout=subprocess.DEVNULL,
        preexec_fn=partial(os.sched_setaffinity, 0, cores),
    )
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--side", type=int, default=256, help="at most 512")
    parser.add_argument("--quality", default="balanced")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        sys.exit("This needs two cores.")
    with tempfile.TemporaryDirectory() as scratch:
        source, few, one, two = (Path(scratch, name) for name in ("in", "few", "one", "two"))
        make_folder(source, options.count, options.side)
        make_folder(few, 8, options.side)
        seconds_on(cores[:2], few, Path(scratch, "compiled"), options.quality)
        runs = [
            [seconds_on(cores[:n], source, out, options.quality) for n, out in ((1, one), (2, two))]
            for _ in range(options.repeats)
        ]
        same = all(path.read_bytes() == (two / path.name).read_bytes() for path in one.iterdir())
    slow, fast = np.median(runs, axis=0)
    print(f"{options.count} images of {options.side}x{options.side}, {options.quality}:", end=" ")
    print(f"one core {slow:.2f} s, two cores {fast:.2f} s, {slow / fast:.2f}x, same files: {same}")


if __name__ == "__main__":
    main()
