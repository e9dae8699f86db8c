import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from dailiao._errors import InputError
from dailiao.io.images import Picture, format_for, read_image


def random_samples(channels, dtype="u1"):
    size = (9, 13) if channels == 1 else (9, 13, channels)
    return np.random.default_rng(0).integers(60000, size=size).astype(dtype)


def save(path, picture):
    path.write_bytes(format_for(path, picture).encode(picture))
    return path


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("name", "dtype"),
    [("a.png", "u1"), ("a.PNG", "u2"), ("a.tif", "u1"), ("a.tiff", "i2"), ("a.tif", "f4")],
)
def test_samples_profile_and_resolution_survive(tmp_path, name, dtype, channels):
    samples = random_samples(channels, dtype)
    found = read_image(save(tmp_path / name, Picture.from_samples(samples, b"icc", (300, 150))))
    np.testing.assert_array_equal(found.samples, samples, strict=True)
    assert (found.alpha is None) == (channels in (1, 3))
    assert found.icc_profile == b"icc"
    assert found.dpi == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(("name", "tolerance"), [("a.bmp", 0), ("a.jpg", 25)])
def test_the_content_decides_the_format(tmp_path, name, tolerance, channels):
    samples = random_samples(channels)
    path = save(tmp_path / name, Picture(samples)).rename(tmp_path / "misnamed.png")
    np.testing.assert_allclose(read_image(path).pixels.astype(int), samples, atol=tolerance)


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.bmp"])
@pytest.mark.parametrize(("mode", "shown"), [("P", "RGB"), ("1", "L")])
def test_palettes_and_bits_become_intensities(tmp_path, name, mode, shown):
    image = Image.fromarray(random_samples(3)).convert(mode)
    image.save(tmp_path / name)
    np.testing.assert_array_equal(read_image(tmp_path / name).pixels, image.convert(shown))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_read_upright(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(random_samples(3)).save(tmp_path / "a.jpg", exif=exif)
    with Image.open(tmp_path / "a.jpg") as image:
        expected = ImageOps.exif_transpose(image)
    np.testing.assert_array_equal(read_image(tmp_path / "a.jpg").pixels, expected)


def test_tiff_layouts(tmp_path):
    path, colour, grey = tmp_path / "a.tif", random_samples(3, "u2"), random_samples(1)
    planes = np.moveaxis(colour, -1, 0)
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", byteorder=">")
    np.testing.assert_array_equal(read_image(path).pixels, colour, strict=True)
    tifffile.imwrite(path, grey, photometric="miniswhite")
    np.testing.assert_array_equal(read_image(path).pixels, 255 - grey)
    tifffile.imwrite(path, random_samples(4), photometric="rgb", extrasamples=["assocalpha"])
    assert read_image(save(path, read_image(path))).premultiplied
    tifffile.imwrite(path, np.stack([grey, grey]))
    with pytest.raises(InputError, match="holds 2 images"):
        read_image(path)


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.bmp", "a.jpg"])
def test_truncated_files_are_refused(tmp_path, name):
    path = save(tmp_path / name, Picture(random_samples(3)))
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(InputError, match="damaged"):
        read_image(path)


@pytest.mark.parametrize(
    ("name", "channels", "dtype", "cause"),
    [
        ("a.png", 1, "f4", "float32 samples. Use .tif"),
        ("a.bmp", 1, "u2", "uint16 samples. Use .png or .tif"),
        ("a.jpg", 4, "u1", "transparency"),
        ("a.txt", 1, "u1", "end its name"),
    ],
)
def test_a_format_that_would_lose_data_is_refused(tmp_path, name, channels, dtype, cause):
    with pytest.raises(InputError, match=cause):
        save(tmp_path / name, Picture.from_samples(random_samples(channels, dtype), None, None))
