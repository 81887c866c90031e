"""Warnings of the ways of putting a model together that can make it predict worse than ak135."""

from collections.abc import Iterator

import numpy as np

from ttengine.model.earth import EarthModel
from ttengine.model.radial import RadialModel
from ttengine.model.surface import DEEPEST_MOHO_KM
from ttengine.model.volume import Volume

OFFSET = 0.015
"""A global volume whose mean at some depth is further than this from its reference is suspect."""
CRUSTAL_LEVEL_KM = (15.0, 60.0)
"""A first level in this range may be a layer that averages crust and mantle."""


def advice(model: EarthModel) -> list[str]:
    globes = [volume for volume in model.volumes if volume.axes.is_global]
    warnings = [text for volume in globes for text in _offsets(volume, model.reference, model.crust is not None)]
    if model.crust and len(globes) == len(model.volumes) and model.crust.name not in [v.name for v in globes]:
        warnings.append(
            f"the crust of {model.crust.name} can help regional times and worsen teleseismic ones: thin crust tends to"
            " lie on slow mantle that a smooth model lacks, as under ocean islands. Compare with and without it in"
            " `relocate gt`"
        )
    if model.volumes and not model.crust and model.reference.name.lower() == "prem":
        warnings.append("prem's 24 km crust is a global mean, too thin for continents; add --crust")
    return warnings


def _offsets(volume: Volume, reference: RadialModel, has_crust: bool) -> Iterator[str]:
    wave, values = next(iter(volume.waves.items()))
    depth, mean = volume.depth_km, volume.layer_means(values)
    low, high = CRUSTAL_LEVEL_KM
    if not has_crust and low <= depth[0] <= high and abs(mean[0]) > max(OFFSET, 2 * abs(np.interp(70, depth, mean))):
        yield (
            f"the top level of {volume.name} ({depth[0]:g} km, {100 * mean[0]:+.1f}% on average) holds crust, which is"
            f" counted on top of {reference.name}'s own; add --crust, which replaces both"
        )
    mantle = abs(mean) * ((depth > DEEPEST_MOHO_KM) & (depth < reference.mantle_base_km))
    if mantle[worst := np.argmax(mantle)] > OFFSET:
        yield (
            f"on average {wave} in {volume.name} is {100 * mean[worst]:+.1f}% off {reference.name} at"
            f" {depth[worst]:g} km, which shifts times everywhere. Is that meant?"
        )
