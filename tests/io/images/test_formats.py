import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps, ImageSequence, PngImagePlugin

from dailiao._errors import InputError
from dailiao.io.images import Picture, decode_frames, format_for, read_frames, read_image

NAMES = ["a.png", "a.tif", "a.bmp", "a.jpg", "a.gif", "a.webp", "a.ppm", "a.npy"]


def random_samples(channels, dtype="u1"):
    size = (9, 13) if channels == 1 else (9, 13, channels)
    return np.random.default_rng(0).integers(60000, size=size).astype(dtype)


def save(path, *frames):
    path.write_bytes(format_for(path, *frames).encode(*frames))
    return path


def rewrite(path):
    return save(path.with_stem("again"), *read_frames(path))


def shown_frames(path):
    with Image.open(path) as image:
        return [
            (np.asarray(frame.convert("RGBA")), frame.info["duration"])
            for frame in ImageSequence.Iterator(image)
        ], image.info.get("loop")


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("name", "dtype"),
    [("a.png", "u1"), ("a.PNG", "u2"), ("a.tif", "u1"), ("a.tiff", "i2"), ("a.tif", "f4")],
)
def test_samples_profile_and_resolution_survive(tmp_path, name, dtype, channels):
    samples = random_samples(channels, dtype)
    picture = Picture.from_samples(samples, icc_profile=b"icc", dpi=(300, 150))
    found = read_image(save(tmp_path / name, picture))
    np.testing.assert_array_equal(found.samples, samples, strict=True)
    assert (found.alpha is None) == (channels in (1, 3))
    assert found.icc_profile == b"icc"
    assert found.dpi == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("name", "tolerance"), [("a.bmp", 0), ("a.jpg", 25), ("a.gif", 0), ("a.pnm", 0), ("a.npy", 0)]
)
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


@pytest.mark.parametrize("name", ["a.png", "a.webp", "a.tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_stay_the_same_way_up(tmp_path, name, orientation):
    path, exif, stored = tmp_path / name, Image.Exif(), random_samples(3)
    exif[274], exif[271] = orientation, "Maker"
    image = Image.fromarray(stored)
    image.save(path, exif=exif, lossless=True)
    image.info["exif"] = exif.tobytes()
    upright = np.asarray(ImageOps.exif_transpose(image))
    np.testing.assert_array_equal(read_image(path).pixels, upright)
    with Image.open(rewrite(path)) as again:
        assert (again.getexif().get(274, 1), again.getexif()[271]) == (orientation, "Maker")
        np.testing.assert_array_equal(ImageOps.exif_transpose(again), upright)
    with Image.open(save(tmp_path / "other.jpg", read_image(path))) as other:
        assert other.getexif().get(274, 1) == 1
        np.testing.assert_allclose(np.asarray(other, int), upright, atol=25)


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


@pytest.mark.parametrize("name", NAMES)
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
        save(tmp_path / name, Picture.from_samples(random_samples(channels, dtype)))


def describe(page):
    names = "shape dtype bitspersample photometric compression extrasamples resolution description"
    return [getattr(page, name) for name in names.split()], page.parent.byteorder


GREY, RAMP = random_samples(1), np.tile(np.arange(256, dtype="u2") * 257, (3, 1))


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (random_samples(1, "i2"), {"byteorder": ">", "compression": "lzw"}),
        (random_samples(1, "f8"), {"photometric": "miniswhite", "resolution": (2.5, 4)}),
        (GREY > 99, {"photometric": "miniswhite"}),
        (GREY % 16, {"photometric": "miniswhite", "bitspersample": 4}),
        (random_samples(1, "u2") % 4096, {"photometric": "miniswhite", "bitspersample": 12}),
        (GREY, {"photometric": "palette", "colormap": RAMP[:, ::-1]}),
        (random_samples(4), {"photometric": "separated"}),
        (random_samples(3).T, {"photometric": "rgb", "planarconfig": "separate"}),
        (random_samples(6), {"photometric": "minisblack", "planarconfig": "contig"}),
        (random_samples(6, "u2").T, {"imagej": True, "metadata": {"axes": "TYX", "fps": 5}}),
        (random_samples(6, "u2").T, {"ome": True}),
    ],
)
def test_a_tiff_is_written_as_it_came(tmp_path, samples, options):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, samples, **options)
    with tifffile.TiffFile(path) as first, tifffile.TiffFile(rewrite(path)) as second:
        assert list(map(describe, second.pages)) == list(map(describe, first.pages))
        np.testing.assert_array_equal(second.asarray(), samples, strict=True)


@pytest.mark.parametrize("options", [{"imagej": True, "truncate": True}, {"volumetric": True}])
def test_frames_that_share_one_tiff_page_are_all_read(tmp_path, options):
    stack = random_samples(6).T
    tifffile.imwrite(tmp_path / "a.tif", stack, **options)
    np.testing.assert_array_equal([f.pixels for f in read_frames(tmp_path / "a.tif")], stack)
    np.testing.assert_array_equal(tifffile.imread(rewrite(tmp_path / "a.tif")), stack)


def test_a_stack_cut_between_pages_is_refused(tmp_path):
    path = save(tmp_path / "a.tif", Picture(GREY), Picture(GREY))
    with tifffile.TiffFile(path) as file:
        end = file.pages[1].offset
    with pytest.raises(InputError, match="cut short"):
        decode_frames(path.read_bytes()[:end], path)


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_a_png_keeps_its_few_greys(tmp_path, bits):
    top = 2**bits - 1
    levels = GREY % (top + 1)
    path = rewrite(save(tmp_path / "a.png", Picture.from_samples(levels, top=top)))
    assert tuple(path.read_bytes()[24:26]) == (bits, 0)
    with Image.open(path) as image:
        np.testing.assert_array_equal(image.convert("L"), levels * (255 // top))


def test_a_png_keeps_its_gamma_and_its_palette_while_the_colours_fit(tmp_path):
    path, chunks = tmp_path / "a.png", PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 35000))
    Image.fromarray(random_samples(3)).quantize(7).save(path, pnginfo=chunks, transparency=2)
    with Image.open(path) as first, Image.open(rewrite(path)) as second:
        assert (second.mode, second.info["gamma"]) == ("P", 0.35)
        np.testing.assert_array_equal(second.convert("RGBA"), first.convert("RGBA"))
    changed = replace(read_image(path), pixels=random_samples(3))
    np.testing.assert_array_equal(read_image(save(path, changed)).samples, changed.samples)


@pytest.mark.parametrize("loop", [{}, {"loop": 0}, {"loop": 3}])
@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.webp"])
def test_an_animation_keeps_its_frames_and_timing(tmp_path, name, loop):
    opaque = np.full(GREY.shape, 255, "u1")
    first, *others = (
        Image.fromarray(np.dstack([np.roll(random_samples(3), n, 0), opaque * (n != GREY % 3)]))
        for n in range(3)
    )
    options = {"duration": [30, 50, 120], "lossless": True} | loop
    options |= {"disposal": 2} if name == "a.gif" else {}
    first.save(tmp_path / name, save_all=True, append_images=others, **options)
    before, after = shown_frames(tmp_path / name), shown_frames(rewrite(tmp_path / name))
    assert after[1] == before[1]
    for (old, old_time), (new, new_time) in zip(before[0], after[0], strict=True):
        np.testing.assert_array_equal(new * (new[..., 3:] > 0), old * (old[..., 3:] > 0))
        assert new_time == old_time


def test_a_full_gif_palette_gives_way_to_no_repaired_pixel(tmp_path):
    colours = np.random.default_rng(0).integers(250, size=(16, 16, 3), dtype="u1")
    frame = read_image(save(tmp_path / "a.gif", Picture(np.tile(colours, (2, 1, 1)))))
    repaired = replace(frame, pixels=frame.pixels.copy())
    repaired.pixels[0] += 1
    assert "256 colours" in format_for(Path("a.gif"), repaired).notes(repaired)[0]
    frames = read_frames(save(tmp_path / "a.gif", repaired, repaired))
    np.testing.assert_array_equal([each.pixels for each in frames], [frame.pixels] * 2)


@pytest.mark.parametrize(
    ("content", "pixels", "written"),
    [
        (b"P1\n# c\n3 1\n01 0", [[255, 0, 255]], b"P4\n3 1\n\x40"),
        (b"P2 2 1 15 0 #c\n 5\n", [[0, 85]], b"P5\n2 1\n15\n\0\5"),
        (b"P5 1 1 255 \n", [[10]], b"P5\n1 1\n255\n\n"),
        (b"P3 1 1 1023 1 2 1023", [[[1, 2, 1023]]], b"P6\n1 1\n1023\n\0\1\0\2\3\xff"),
    ],
)
def test_netpbm_keeps_its_levels(tmp_path, content, pixels, written):
    (tmp_path / "a.pnm").write_bytes(content)
    assert read_image(tmp_path / "a.pnm").pixels.tolist() == pixels
    assert rewrite(tmp_path / "a.pnm").read_bytes() == written


@pytest.mark.parametrize("dtype", [">i2", "f2", "?"])
@pytest.mark.parametrize(
    ("shape", "frames"), [((6, 7, 1), 1), ((6, 7, 4), 1), ((1, 6, 7), 1), ((2, 6, 7, 3), 2)]
)
def test_npy_keeps_its_shape_and_type(tmp_path, shape, frames, dtype):
    array = np.random.default_rng(0).integers(-1, 2, shape).astype(dtype)
    np.save(tmp_path / "a.npy", array)
    assert [f.pixels.shape[:2] for f in read_frames(tmp_path / "a.npy")] == [(6, 7)] * frames
    np.testing.assert_array_equal(np.load(rewrite(tmp_path / "a.npy")), array, strict=True)


def test_what_else_a_format_cannot_hold_is_said():
    with pytest.raises(InputError, match=r"a stack of pages. Use \.tif"):
        format_for(Path("a.png"), Picture(GREY), Picture(GREY))
    with pytest.raises(InputError, match=r"CMYK. Use \.tif or \.jpg"):
        format_for(Path("a.png"), Picture(random_samples(4), is_cmyk=True))
    picture = Picture(GREY, icc_profile=b"icc")
    assert "ICC profile" in format_for(Path("a.bmp"), picture).notes(picture)[0]


@pytest.mark.parametrize("name", NAMES)
def test_the_limit_on_pixels_is_adjustable(tmp_path, monkeypatch, name):
    path = save(tmp_path / name, Picture(GREY))
    monkeypatch.setenv("DAILIAO_MAX_PIXELS", "1e2")
    with pytest.raises(InputError, match=r"claims 117 pixels.*DAILIAO_MAX_PIXELS"):
        read_image(path)


@pytest.mark.parametrize("name", ["a.tif", "a.gif", "a.pgm", "a.npy"])
def test_the_limit_on_frames_is_adjustable(tmp_path, monkeypatch, name):
    path = save(tmp_path / name, *[Picture(GREY)] * 3)
    monkeypatch.setenv("DAILIAO_MAX_FRAMES", "2")
    with pytest.raises(InputError, match="claims 3 frames"):
        read_frames(path)


@pytest.mark.parametrize(("side", "cause"), [(30_000, "cut short"), (10**6, "limit")])
def test_a_header_that_claims_too_much_is_refused_undecoded(tmp_path, monkeypatch, side, cause):
    content = save(tmp_path / "a.png", Picture(GREY)).read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    content = content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:]
    decoded = []
    monkeypatch.setattr(PngImagePlugin.PngImageFile, "load", lambda image: decoded.append(image))
    with pytest.raises(InputError, match=cause):
        decode_frames(content, Path("a.png"))
    assert not decoded


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(NAMES), st.integers(0, 250), st.binary(max_size=3))
def test_a_damaged_file_gives_pictures_or_our_error(name, position, patch):
    picture = Picture(random_samples(3))
    content = format_for(Path(name), picture).encode(picture)
    content = content[:position] + patch + content[position + max(len(patch), 1) :]
    with pytest.MonkeyPatch.context() as patched:
        patched.setenv("DAILIAO_MAX_PIXELS", "1e6")
        try:
            frames = decode_frames(content, Path(name))
        except InputError:
            return
    assert all(frame.pixels.ndim in (2, 3) and frame.pixels.size for frame in frames)
