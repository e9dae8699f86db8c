"""`dailiao denoise`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dailiao._errors import InputError
from dailiao.cli.failures import say


def denoise(
    source: Annotated[Path, Argument(metavar="IN", help="A PNG, TIFF, BMP or JPEG image.")],
    output: Annotated[Path, Option("--output", "-o", help="Where to save the restored image.")],
    quality: Annotated[
        str, Option("--quality", "-q", help="'balanced' follows edges; 'fast' is quicker.")
    ] = "balanced",
    method: Annotated[str, Option(help="The conjugate-gradient method.")] = "auto",
    reference: Annotated[
        Path | None, Option(help="The clean image: print PSNR and SSIM against it.")
    ] = None,
    mask_out: Annotated[
        Path | None, Option(help="Save the mask here, white where a sample was repaired.")
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Save a side-by-side figure here, as PNG, JPEG, PDF or SVG.")
    ] = None,
) -> None:
    """Remove salt-and-pepper noise from an image."""
    from dailiao import imaging
    from dailiao.cli import comparison, figures
    from dailiao.io.atomic import check_outputs, write_files
    from dailiao.io.images import Picture, format_for, read_image

    noisy = read_image(source)
    clean = read_image(reference) if reference else None
    if clean and str(clean) != str(noisy):
        raise InputError(f"The reference {reference} is {clean}, but {source} is {noisy}.")
    check_outputs(filter(None, [output, mask_out, plot]), inputs=filter(None, [source, reference]))
    file_format = format_for(output, noisy)
    if mask_out and format_for(mask_out, Picture(noisy.pixels[:0].astype("uint8"))).lossy:
        raise InputError(f"Cannot write {mask_out}: a lossy format would blur the mask. Use .png.")
    if plot:
        figures.check_figure_name(plot)

    started = time.perf_counter()
    result = imaging.restore(
        noisy.pixels, quality=quality, method=method, channel_axis=noisy.channel_axis
    )
    seconds = time.perf_counter() - started

    panels = {"Input": noisy.pixels, "Restored": result.image}
    scores = {}
    if clean:
        scores = {name: comparison.score(clean.pixels, image) for name, image in panels.items()}
        panels["Reference"] = clean.pixels
    files = {output: file_format.encode(replace(noisy, pixels=result.image))}
    if mask_out:
        mask = Picture.from_samples(result.mask, None, noisy.dpi)
        files[mask_out] = format_for(mask_out, mask).encode(mask)
    if plot:
        files[plot] = figures.encode_figure(plot, comparison.side_by_side(panels, scores))
    write_files(files)

    repaired = result.mask.any(axis=-1) if noisy.channel_axis else result.mask
    found = f"noise density {100 * result.density:.3g}%" if repaired.any() else "no noise found"
    print(f"{output}: {found}, repaired {repaired.sum():,} of {repaired.size:,} pixels", end=" ")
    print(f"in {seconds:.2f} s")
    if scores:
        print(f"{scores['Restored']} (input: {scores['Input']})")
    if file_format.lossy:
        say(f"note: {file_format.name} is lossy. PNG and TIFF keep the restored pixels exact.")
