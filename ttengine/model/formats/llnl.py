"""LLNL-G3Dv3 and G3D-JPS (Simmons et al., 2012), from the folder of their surfaces on a 1° grid."""

import re
from pathlib import Path

import numpy as np

from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError, naming
from ttengine.base.io.numbers import numbers, plain
from ttengine.base.io.text import read_text
from ttengine.geometry import RADIUS_KM
from ttengine.model.axes import MapAxes
from ttengine.model.earth import EarthModel
from ttengine.model.formats.shells import Layer, global_map, layered_model

_MAP = global_map(1.0)
_NODES = _MAP.shape[0] * _MAP.shape[1]
_ROCK = ["sediments"] * 3 + ["crust"] * 3
_COVER = {57: ["water", *_ROCK], 59: ["water", "ice", *_ROCK]}
"""By the number of surfaces, the layers whose tops and bases come first."""
_SPEEDS = {3: [1], 6: [2, 4]}
"""By the number of columns, those of vp and vs."""


def is_llnl(folder: Path) -> bool:
    return bool(_surfaces(folder)) or any("llnl" in path.name.lower() for path in folder.iterdir())


def read(folder: Path) -> EarthModel:
    files = _surfaces(folder)
    places = [path for path in folder.iterdir() if "coordinates" in path.name.lower() and not path.name.startswith(".")]
    count = 59 if any("surface" in path.name.lower() for path in files.values()) or len(files) > 57 else 57
    if missing := sorted(set(range(1, count + 1)) - set(files)):
        raise InputError(
            f"{folder}: it lacks {len(missing)} of the {count} layers of LLNL-G3D; the first is {missing[0]}"
        )
    if not places:
        raise InputError(f"{folder}: it lacks LLNL-G3D's file of coordinates")
    latitude, longitude, _, sea_km = _columns(places[0], (4,))
    order = np.lexsort((longitude, latitude))
    if not np.allclose(
        [latitude[order], longitude[order]],
        np.reshape(np.meshgrid(_MAP.latitude, _MAP.longitude, indexing="ij"), (2, -1)),
    ):
        raise InputError(f"{places[0]}: expected every whole degree from -90, -180 to 90, 180")
    depth, speeds = np.empty((_NODES, count)), np.full((2, _NODES, count), np.nan, np.float32)
    for k in range(count):
        columns = _columns(files[k + 1], tuple(_SPEEDS))
        depth[:, k] = (RADIUS_KM * (1 - columns[0] / sea_km))[order]  # the flattening is a correction of each ray
        speeds[: len(_SPEEDS[len(columns)]), :, k] = columns[_SPEEDS[len(columns)]][:, order]
    if (wrong := np.diff(depth) < -1).any():
        raise InputError(f"{files[int(wrong.any(axis=0).argmax()) + 2]}: it lies above the layer before it")
    depth, speeds = np.maximum.accumulate(depth, axis=1), np.where(speeds > 0, speeds, np.nan)

    cover = _COVER[count]
    jumps = np.flatnonzero(np.median(np.diff(depth), axis=0) < 0.5) + 1
    edges = [*range(0, 2 * len(cover) + 1, 2), *jumps[jumps > 2 * len(cover) + 1], count]
    layers = [
        Layer(
            name, np.arange(_NODES + 1) * (b - a), depth[:, a:b].ravel(), speeds[..., a:b].reshape(2, -1), _locate, 1.0
        )
        for name, a, b in zip(cover + ["mantle"] * count, edges, edges[1:], strict=False)
    ]
    with naming(folder):
        return layered_model("LLNL-G3D-JPS" if count == 59 else "LLNL-G3Dv3", layers, crust_deg=1.0)


def _surfaces(folder: Path) -> dict[int, Path]:
    found = ((re.search(r"(?:layer|surface)\D?(\d+)", path.name.lower()), path) for path in sorted(folder.iterdir()))
    return {int(match[1]): path for match, path in found if match and not path.name.startswith(".")}


def _columns(path: Path, widths: tuple[int, ...]) -> Floats:
    with naming(path):
        values = numbers(plain(read_text(path)))
        if len(values) not in [_NODES * width for width in widths] or not np.isfinite(values).all():
            raise InputError(
                f"expected {_NODES:,} rows of {' or '.join(map(str, widths))} numbers, found {len(values):,} numbers"
            )
    return values.reshape(_NODES, -1).T


def _locate(axes: MapAxes) -> tuple[Ints, Floats]:
    """The model's own grid is the only map that is asked for."""
    return np.arange(_NODES).reshape(*axes.shape, 1), np.ones((*axes.shape, 1))
