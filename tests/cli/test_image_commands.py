import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data, metrics

from dailiao import imaging
from dailiao.cli import main

CLEAN = np.clip(data.astronaut()[60:156, 170:266], 5, 250)


def load(name):
    with Image.open(name) as image:
        return np.asarray(image)


def run(command):
    return main(command.split())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(CLEAN).save("colour.png")
    Image.fromarray(CLEAN[..., 1]).save("grey.png")
    Path("text.png").write_text("no image")


@pytest.mark.parametrize("name", ["grey.png", "colour.png"])
def test_corrupt_then_denoise(name, capsys):
    assert run(f"corrupt {name} -o noisy.tif --density 0.3 --seed 2") == 0
    assert (
        run(f"denoise noisy.tif -o out.bmp --reference {name} --mask-out m.png --plot p.png") == 0
    )
    clean, noisy, restored = load(name), load("noisy.tif"), load("out.bmp")
    struck = noisy != clean
    np.testing.assert_array_equal(load("m.png"), 255 * struck)
    np.testing.assert_array_equal(restored[~struck], clean[~struck])
    psnr = metrics.peak_signal_noise_ratio(clean, restored)
    ssim = metrics.structural_similarity(*np.atleast_3d(clean, restored), channel_axis=-1)
    assert psnr > 30
    printed = capsys.readouterr().out
    assert f"PSNR {psnr:.2f} dB, SSIM {ssim:.4f}" in printed
    assert f"repaired {np.atleast_3d(struck).any(axis=-1).sum():,} of 9,216 pixels" in printed
    assert float(printed.split("density ")[1].split("%")[0]) == pytest.approx(30, abs=2)
    assert load("p.png").shape[1] > 3 * clean.shape[1]


def test_a_clean_image_and_its_alpha_come_back_unchanged(capsys):
    alpha = imaging.corrupt(CLEAN[..., 0], 0.3)
    Image.fromarray(np.dstack([CLEAN, alpha])).save("in.png")
    assert run("denoise in.png -o out.png") == 0
    np.testing.assert_array_equal(load("out.png"), load("in.png"))
    assert "no noise found" in capsys.readouterr().out


def test_lossy_output_is_pointed_out(capsys):
    assert run("denoise grey.png -o out.jpg") == 0
    assert "lossy" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("denoise absent.png -o out.png", "absent.png: No such file"),
        ("denoise text.png -o out.png", "not an image"),
        ("denoise grey.png", "--output"),
        ("denoise grey.png -o grey.png", "replace an input"),
        ("denoise grey.png -o .", "a folder"),
        ("denoise grey.png -o out.png --mask-out out.png", "Two outputs"),
        ("denoise grey.png -o out.png --mask-out mask.jpg", "lossy"),
        ("denoise grey.png -o out.png --plot absent/plot.png", "no folder"),
        ("denoise grey.png -o out.png --plot plot.txt", ".svg"),
        ("denoise grey.png -o out.png --reference colour.png", "96x96 colour"),
        ("denoise grey.png -o out.png --quality fsat", "'fast'"),
        ("denoise grey.png -o out.png --method huang-lui", "'huang-liu'"),
        ("corrupt grey.png -o out.png --density 30", "give 0.3"),
        ("corrupt grey.png -o out.png --density much", "--density"),
        ("denoize", "denoize"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(command, cause, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(command) != 0
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("error", "status", "cause"), [(KeyboardInterrupt, 130, "interrupted"), (MemoryError, 1, "mem")]
)
def test_interruption_and_lack_of_memory(error, status, cause, monkeypatch, capsys):
    def fail(*args, **options):
        raise error

    monkeypatch.setattr(imaging, "restore", fail)
    assert run("denoise grey.png -o out.png") == status
    assert cause in capsys.readouterr().err


def test_the_module_prints_its_version_without_heavy_imports():
    command = [sys.executable, "-X", "importtime", "-m", "dailiao", "--version"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert finished.stdout == f"dailiao {version('dailiao')}\n"
    loaded = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert not loaded & {"numba", "matplotlib", "scipy", "skimage", "tifffile"}
