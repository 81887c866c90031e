"""Warnings of the ways of putting a model together that make it predict worse than its 1-D reference."""

import numpy as np

from ttengine.model.earth import EarthModel
from ttengine.model.surface import DEEPEST_MOHO_KM

OFFSET = 0.015
"""A global volume whose mean at some depth is further than this from its reference is suspect."""


def advice(model: EarthModel) -> list[str]:
    warnings, reference = [], model.reference
    for volume in model.volumes:
        if not volume.axes.is_global:
            continue
        wave, values = next(iter(volume.waves.items()))
        mean = volume.layer_means(values)
        depth = volume.depth_km
        mantle = (depth > DEEPEST_MOHO_KM) & (depth < reference.mantle_base_km)
        if abs(mean[mantle]).max(initial=0) > OFFSET:
            worst = np.flatnonzero(mantle)[np.argmax(abs(mean[mantle]))]
            warnings.append(
                f"on average {wave} in {volume.name} is {100 * mean[worst]:+.1f}% off {reference.name} at"
                f" {depth[worst]:g} km, which shifts times everywhere. Is that meant?"
            )
        if model.crust and depth[0] < reference.moho_km - 15:
            warnings.append(
                f"{volume.name} was inverted up to the surface, so its uppermost mantle may hold delays of the crust,"
                f" which {model.crust.name} then counts again. Compare with and without the crust in `relocate gt`"
            )
    return warnings
