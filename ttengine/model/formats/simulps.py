"""The node models of SIMULPS, which hypoDD also takes, and tomoDD's `MOD`: vp, then perhaps vp/vs."""

from pathlib import Path

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.base.io.numbers import plain, rows
from ttengine.base.io.text import read_text
from ttengine.geometry import HIGHEST_KM, KM_PER_DEG
from ttengine.model.axes import resample
from ttengine.model.formats import local
from ttengine.model.formats.hints import BUILD, Hints
from ttengine.model.volume import GridFile

MARGIN_KM = 100.0
"""The outermost nodes are far-off padding. The model is kept this far beyond the nodes within them."""


def read(path: Path, hints: Hints) -> GridFile:
    """SIMULPS has y north and x west, and turns them anticlockwise. tomoDD has x east, and turns them clockwise."""
    (x, y, z), blocks, is_simulps = _parse(plain(read_text(path)))
    if not ((blocks > 0) & (blocks < 30)).all():
        raise InputError("its speeds must be in km/s, and like its vp/vs ratios above 0")
    remarks: list[str] = []
    speeds = {"vp": blocks[0]}
    if len(blocks) == 2:
        is_ratio = np.median(blocks[1]) < 2.2
        speeds["vs"] = blocks[0] / blocks[1] if is_ratio else blocks[1]
        remarks += ["its second block is too large for vp/vs, and is taken as vs"] * (not is_ratio)
    z, speeds = _trimmed(z, local.both_waves(speeds, remarks), 0, MARGIN_KM, HIGHEST_KM)
    if local.is_layered(speeds):
        return local.layered(z, speeds, remarks)
    in_degrees = abs(x).max() <= 360 and abs(y).max() <= 90 and not (x[0] <= 0 <= x[-1] and y[0] <= 0 <= y[-1])
    if hints.origin is None and (is_simulps or not in_degrees):
        raise InputError(
            f"a {'SIMULPS' if is_simulps else 'tomoDD'} model does not say where it lies. Pass --origin LAT/LON and"
            f" --rotation DEG from its control file to {BUILD}"
        )
    y, speeds = _trimmed(y, speeds, 1, MARGIN_KM if hints.origin else _whole_steps(y))
    x, speeds = _trimmed(x, speeds, 2, MARGIN_KM if hints.origin else _whole_steps(x))
    if hints.origin is None:
        return GridFile(
            z, y, x, speeds, None, [*remarks, "its x and y are taken as longitude and latitude"], local=True
        )
    north = -hints.rotation if is_simulps else hints.rotation
    frame = local.Frame(hints.origin, local.short_distance(*hints.origin), north + (-90 if is_simulps else 90), north)
    return local.unprojected(frame, x, y, z, speeds, remarks)


def _parse(text: str) -> tuple[list[Floats], Floats, bool]:
    """The axes; the blocks of (z, y, x); and whether SIMULPS's lists of fixed and linked nodes stand between them."""
    first, _, rest = text.lstrip().partition("\n")
    words = first.split()
    nx, ny, nz = counts = [int(word) for word in (words[2:5] if "." in words[1] else words[1:4])]  # h3dd: two steps
    lines = list(rows(rest, text.count("\n") - rest.count("\n") + 1))
    axes = []
    for name, count in zip("xyz", counts, strict=True):
        nodes: list[float] = []
        while len(nodes) < count and lines:
            number, row = lines.pop(0)
            nodes += row
        if len(nodes) != count or count < 2 or not (np.diff(nodes) > 0).all() or not np.isfinite(nodes).all():
            place = f"line {number}: " if nodes else ""
            raise InputError(f"{place}expected the {count} increasing {name} nodes that the first line counts")
        axes.append(np.array(nodes))
    ends = [place for place, (_, row) in enumerate(lines) if not any(row)]
    values = np.array([value for _, row in lines[ends[-1] + 1 if ends else 0 :] for value in row], np.float32)
    if len(values) not in (nx * ny * nz, 2 * nx * ny * nz):
        raise InputError(f"expected {nx * ny * nz:,} values of vp, then perhaps of vp/vs, and found {len(values):,}")
    return axes, values.reshape(-1, nz, ny, nx), bool(ends)


def _whole_steps(degrees: Floats) -> float:
    """About `MARGIN_KM`, such that evenly spaced nodes stay so."""
    step = float(np.diff(degrees).min())
    return step * max(round(MARGIN_KM / KM_PER_DEG / step), 1)


def _trimmed(
    axis: Floats, speeds: dict[str, Floats], along: int, margin: float, least: float = -np.inf
) -> tuple[Floats, dict[str, Floats]]:
    """With the end nodes brought in. What is left of the model is unchanged."""
    low, high = max(axis[0], axis[1] - margin, least), min(axis[-1], axis[-2] + margin)
    if len(axis) < 4:
        low, high = max(axis[0], least), axis[-1]
    if not low < high:
        raise InputError("its depths must be in km, positive down")
    nodes = np.concatenate([[low], axis[(axis > low) & (axis < high)], [high]])
    return nodes, {key: resample(axis, grid, nodes, along) for key, grid in speeds.items()}
