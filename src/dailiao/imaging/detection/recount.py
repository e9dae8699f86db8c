"""Learns again, from every tile, which black and white pixels belong to the picture.

A sample tells the density of salt and pepper, but it may miss the one lamp that is truly white.
"""

from dataclasses import replace

import numpy as np

from dailiao._types import Array
from dailiao.imaging.detection.channels import ByChannel
from dailiao.imaging.detection.genuine import count_classes, judge_classes
from dailiao.imaging.detection.model import NoiseModel
from dailiao.imaging.detection.salt_and_pepper import SaltAndPepper

#: The counts of each class, by the number of the model and the kind of impulse.
Counts = dict[tuple[int, str], Array]


def _models(model: NoiseModel) -> tuple[SaltAndPepper, ...]:
    first = next(iter(model.detectors), None)
    if isinstance(first, ByChannel):
        return first.models
    return (first,) if isinstance(first, SaltAndPepper) else ()


def recount(model: NoiseModel, planes: Array, core: tuple[slice, slice]) -> Counts:
    """Count the classes in the `core` of a tile, which has the model's overlap around it."""
    models, counts = _models(model), {}
    parts = np.split(planes[:1] if model.grey else planes, len(models)) if models else []
    for number, (each, part) in enumerate(zip(models, parts, strict=True)):
        for kind, found in (("pepper", each.pepper), ("salt", each.salt)):
            if found:
                noise = found.extreme, found.opposite, found.density, found.opposite_density
                counts[number, kind] = count_classes(part, *noise, core)
    return counts


def relearn(model: NoiseModel, counts: list[Counts]) -> NoiseModel:
    """Return the `model` with what the `recount` of all tiles says."""
    models = list(_models(model))
    if not models:
        return model
    for number, kind in counts[0]:
        found = getattr(models[number], kind)
        total = np.sum([each[number, kind] for each in counts], axis=0)
        genuine = judge_classes(total, found.density, found.opposite_density)
        models[number] = replace(models[number], **{kind: replace(found, genuine=genuine)})
    first = ByChannel(tuple(models)) if isinstance(model.detectors[0], ByChannel) else models[0]
    return replace(model, detectors=(first, *model.detectors[1:]))
