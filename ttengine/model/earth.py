"""A whole Earth model."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.model import bundle
from ttengine.model.fields import Field, is_supplemented, make_fields
from ttengine.model.parts import Parts
from ttengine.model.radial import RadialModel
from ttengine.model.surface import BASEMENT, DEEPEST_MOHO_KM
from ttengine.model.view import as_html, part_lines
from ttengine.model.volume import SHEAR_RATIO

MAX_VOLUMES = 8


@dataclass(frozen=True, eq=False)
class EarthModel(Parts):
    """A 1-D reference, with optional 3-D volumes, crust and topography.

    A crust replaces the reference's own and all that the volumes hold above the Moho, so none is counted twice.
    Get one from `build_model`.

    Examples
    --------
    >>> model = ttengine.build_model("ak135")
    >>> model, model.notes
    (EarthModel(ak135), [])
    """

    def __post_init__(self) -> None:
        if len(self.volumes) > MAX_VOLUMES:
            raise InputError(f"a model holds at most {MAX_VOLUMES} velocity grids, not {len(self.volumes)}")
        if self.crust and self.reference.moho_km > DEEPEST_MOHO_KM:
            raise InputError(f"{self.reference.name} has no Moho above {DEEPEST_MOHO_KM:g} km to put a crust on")
        for depth in self.undulations.depth_km if self.undulations else ():
            if depth not in self.reference.jumps_km() or not 160 <= depth <= 1100:
                raise InputError(
                    f"{self.reference.name} has no discontinuity of the mantle at {depth:g} km to undulate"
                )

    @property
    def name(self) -> str:
        parts = [part.name for part in (*self.volumes, self.topography) if part]
        if self.crust and self.crust.name not in parts:
            parts.insert(len(self.volumes), self.crust.name)
        return f"{' + '.join(parts)} on {self.reference.name}" if parts else self.reference.name

    def __repr__(self) -> str:
        return f"EarthModel({self.name})"

    def _repr_html_(self) -> str:
        return as_html(repr(self), [*part_lines(self), *(("note", note) for note in self.notes)])

    @cached_property
    def fields(self) -> list[Field]:
        """Their sum is the relative change of the reference's speeds."""
        return make_fields(self.volumes, self.reference, self.crust is not None)

    @cached_property
    def background(self) -> RadialModel:
        """The 1-D model that the volumes change: the reference, less its crust if the model has another."""
        return self.reference.without_crust() if self.crust else self.reference

    @property
    def notes(self) -> list[str]:
        """All that a user should know of how it was put together."""
        notes = list(self.remarks)
        if sites := self.site_terms:
            notes.append(f"{sites.name} has terms for {len(sites.latitude):,} stations, which are added to their times")
        for volume in self.volumes:
            given, other = ("P", "S") if volume.dvs is None else ("S", "P")
            if not is_supplemented(volume, self.volumes):
                ratio = "{:g} to {:g}".format(*SHEAR_RATIO)
                notes.append(f"{volume.name} holds {given} only; {other} is scaled from it by dlnVs/dlnVp ({ratio})")
            elif (end := max(v.depth_km[-1] for v in self.volumes if other in v.waves)) < volume.depth_km[-1] - 100:
                notes.append(f"below {end:g} km only {given} is 3-D; `ttengine model scale` gives {other} there too")
            if self.crust and volume.depth_km[0] < self.reference.moho_km:
                notes.append(f"{self.crust.name} replaces what {volume.name} holds above {self.reference.moho_km:g} km")
        return notes

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as a bundle, which `ttengine.load` and `--model` take.

        Parameters
        ----------
        path
            Of the HDF5 file. One that is there is replaced.

        Examples
        --------
        >>> ttengine.build_model("prem").save("earth.h5")
        >>> ttengine.load("earth.h5")
        Predictor(prem)
        """
        bundle.write(self, Path(path))

    def ground_km(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """Depth of the solid surface.

        Parameters
        ----------
        latitude, longitude
            Geographic, in degrees. They broadcast.

        Returns
        -------
        ndarray
            km below sea level; NaN where the model does not say.

        Examples
        --------
        >>> ttengine.build_model("ak135").ground_km([0, 45], 10)
        array([nan, nan])
        """
        depth = np.full(np.broadcast(latitude, longitude).shape, self.reference.sea_floor_km or np.nan)
        if self.crust:
            depth = self.crust.axes.sample(self.crust.top_km[..., 0], latitude, longitude)
        if relief := self.topography:
            inside = relief.axes.contains(latitude, longitude, 0.501)
            depth = np.where(inside, -relief.axes.sample(relief.height_km, latitude, longitude), depth)
        return depth[()]

    def speed(self, wave: str, latitude: ArrayLike, longitude: ArrayLike, depth_km: ArrayLike) -> Floats:
        """The speed of a wave. Rock goes on above the ground, in place of air and water.

        Parameters
        ----------
        wave
            "P" or "S".
        latitude, longitude
            Geographic, in degrees.
        depth_km
            Below sea level. On a discontinuity, the speed below it counts.

        Returns
        -------
        ndarray
            km/s, for the broadcast of the position.

        Examples
        --------
        >>> ttengine.build_model("ak135").speed("P", 0, 0, [10, 35])
        array([5.8 , 8.04])
        """
        shape = np.broadcast(latitude, longitude, depth_km).shape
        depth = np.asarray(depth_km, float)
        rock = self.undulations.reference_depth(latitude, longitude, depth) if self.undulations else depth
        change = sum((grid.sample(wave, latitude, longitude, rock) for grid in self.fields), np.zeros(shape))
        speed = self.background.speed(wave, rock) * (1 + change)
        if self.crust:
            top = self.crust.axes.sample(self.crust.top_km, latitude, longitude)
            times = self.crust.axes.sample(self.crust.vertical_times(wave), latitude, longitude)
            layers = np.diff(top) / np.maximum(times, 1e-20)
            speed = np.where(depth < top[..., 0], layers[..., BASEMENT], speed)
            for k in range(layers.shape[-1]):
                speed = np.where((top[..., k] <= depth) & (depth < top[..., k + 1]), layers[..., k], speed)
        return speed[()]
