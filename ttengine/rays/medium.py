"""A model laid out for the ray kernel."""

from collections.abc import Sequence
from dataclasses import replace
from threading import Lock

import numpy as np

from ttengine import _rays, phases
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import squash
from ttengine.model.axes import MapAxes, resample
from ttengine.model.earth import EarthModel
from ttengine.model.fields import Field
from ttengine.model.radial import RadialModel
from ttengine.model.surface import Crust
from ttengine.rays import legs
from ttengine.rays.figure import flattening
from ttengine.rays.layers import Layers
from ttengine.rays.levels import make_levels, strength

GLOBAL_MEAN = 0.005
REGIONAL_MEAN = 0.015
"""Rays start from a volume's own mean profile if that differs from the reference by more than this."""


class Plans:
    """The phases of one stack of layers, each worked out when it is first asked for."""

    def __init__(self, layers: Layers) -> None:
        self.layers = layers
        self._plans: dict[str, _rays.Plan] = {}
        self._lock = Lock()

    def of(self, name: str) -> _rays.Plan | None:
        """None for an unknown phase."""
        if name not in self._plans and (phase := phases.parse(name)):
            with self._lock:
                if name not in self._plans:
                    self._plans[name] = legs.plan(phase, self.layers)
        return self._plans.get(name)

    def __call__(self, names: Sequence[str], codes: Ints) -> tuple[list[_rays.Plan], Ints]:
        """The plans that rows with these codes need, and each row's index into them: -1 for an unknown phase."""
        plans: list[_rays.Plan] = []
        index = np.full(len(names), -1, np.int32)
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            if plan := self.of(names[code]):
                index[code] = len(plans)
                plans.append(plan)
        return plans, index[codes]


class Medium:
    """A 1-D background that rays start from, and the fields that bend them."""

    def __init__(
        self,
        model: EarthModel,
        background: RadialModel,
        fields: Sequence[Field],
        sphere: bool,
        box: MapAxes | None,
        strong: tuple[MapAxes, Floats] | None,
    ) -> None:
        self.box = box
        """It serves the pairs with both ends in here; None for all."""
        self.plans = Plans(Layers(background, fields, model.crust is not None))
        crust, relief = model.crust, model.topography
        self.kernel = _rays.Medium(
            [(field.axes, *_depth_index(field.depth_km), np.ascontiguousarray(field.values, "f4")) for field in fields],
            (crust.axes, _pack(crust), np.ascontiguousarray(crust.moho_km, "f4")) if crust else None,
            (relief.axes, np.ascontiguousarray(relief.height_km, "f4")) if relief else None,
            None if sphere else flattening(),
            [1 / float(model.reference.speed(wave, 0.0)) for wave in "PS"],
            -model.reference.sea_floor_km,
            sum(float(max(field.values.max(), -field.values.min())) for field in fields),
            squash(sphere),
        )
        if undulations := model.undulations:
            self.kernel.undulate(
                undulations.axes, undulations.depth_km, np.ascontiguousarray(undulations.offset_km, "f4")
            )
        if strong:
            self.kernel.search_in(*strong, make_levels(background, fields, undulations))


def make_media(model: EarthModel, sphere: bool) -> list[Medium]:
    """The medium for all pairs, then one for each regional volume that is far from the reference on average.

    Perturbation theory is only as good as the ray that it starts from, so a volume's mean joins the background.
    """
    background, fields, strong = model.background, model.fields, strength(model.fields, model.undulations)
    for number, field in enumerate(model.fields):
        if field.axes.is_global and abs(mean := fields[number].mean()).max() > GLOBAL_MEAN:
            background, fields = _absorb(background, fields, number, mean)
    media = [Medium(model, background, fields, sphere, None, strong)]
    for number, field in enumerate(fields):
        if not field.axes.is_global and abs(mean := field.mean()).max() > REGIONAL_MEAN:
            media.append(Medium(model, *_absorb(background, fields, number, mean), sphere, field.volume.axes, strong))
    return media


def _absorb(
    background: RadialModel, fields: Sequence[Field], number: int, mean: Floats
) -> tuple[RadialModel, list[Field]]:
    """The same model, with the mean of one field moved into the background."""
    depth, moved = fields[number].depth_km, []
    for other, field in enumerate(fields):
        profile = (mean if other == number else resample(depth, mean, field.depth_km)).astype("f4")[:, None, None]
        moved.append(replace(field, values=(field.values - profile * (other == number)) / (1 + profile)))
    return background.perturbed(depth, mean), moved


def _depth_index(depth_km: Floats) -> tuple[Floats, np.ndarray]:
    """The levels, and the interval that holds each whole km from the first."""
    levels = depth_km.astype("f4")
    index = np.searchsorted(levels, np.arange(levels[0], levels[-1]), "right") - 1
    return levels, np.clip(index, 0, len(levels) - 2).astype(np.int32)


def _pack(crust: Crust) -> Floats:
    """For each node: 7 thicknesses, the top, 7 P times, a spare, 7 S times and a spare."""
    top = crust.top_km[..., :1]
    parts = [np.diff(crust.top_km), top, crust.vertical_times("P"), 0 * top, crust.vertical_times("S"), 0 * top]
    return np.ascontiguousarray(np.concatenate(parts, -1), "f4")
