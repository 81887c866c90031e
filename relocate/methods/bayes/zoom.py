"""Zooming in on a posterior by halves, until the grid resolves it."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from relocate._posterior import MOST_CELLS_A_SIDE, Density, coarseness, masses
from relocate.methods.bayes.likelihood import EDT
from ttengine.base.arrays import Bools, Floats, Ints

FIRST_NODES = 11
"""A side of the first grid, which covers the whole prior. Two halvings make it as fine as one of 41 nodes."""
_COLUMN, _COLUMN_KM = 20, 40.0
"""Without coarse levels, so many seeds lie above and below the peak, at least so far, for one beyond an interface."""
_BLUR_S_KM = 0.05
"""EDT's peaks are as narrow as the picks' errors, so a coarse grid would miss them unless those grow with its cells."""


@dataclass(frozen=True)
class Grid:
    shape: Ints
    step: Floats
    cell: Ints
    points: Floats
    density: Floats
    links: Ints
    inside: Bools
    complete: bool
    """It holds the posterior."""

    @cached_property
    def _masses(self) -> tuple[Floats, Floats, float]:
        return masses(self.cell, self.shape, self.points, self.density)

    @property
    def mass(self) -> Floats:
        return self._masses[0]

    @property
    def width(self) -> Floats:
        """Of each cell, from west to east, over that at the frame's equator."""
        return self._masses[1]

    @property
    def mass_at_sides(self) -> float:
        return self._masses[2]

    @cached_property
    def order(self) -> Ints:
        """By falling density."""
        return np.argsort(-self.density)


def zoom(posterior: Density, start: Floats, nodes: int, width_km: Floats | None = None) -> tuple[Grid, bool]:
    """The finest grid that is needed, or that `nodes`³ cells allow; and whether that resolves the posterior.

    Each axis is halved on its own, until a cell is under 28 / `nodes` of the standard deviation along it, and under
    50 / `nodes` of that with the other two held. The cell of `start` is a seed of every level.
    If the posterior is known to have one peak there, of these widths, the coarse levels are left out.
    """
    low, span = posterior.low, posterior.high - posterior.low
    free = span > 0
    shape = np.where(free, FIRST_NODES, 1)
    seeds, limits = _block(*shape), np.array([[50.0], [28.0]]) / nodes
    where = np.clip((start - low) / np.where(free, span, 1), 0, 1 - 1e-9)
    if width_km is not None:
        shape = np.clip(span / (0.85 * limits[1, 0] * width_km), shape, MOST_CELLS_A_SIDE).astype(np.int64)
        seeds = np.tile((where * shape).astype(np.int64), (2 * _COLUMN + 1, 1))
        apart = max(int(shape[2] / max(span[2], 1e-9) * _COLUMN_KM / _COLUMN), 1)
        seeds[:, 2] = np.clip(seeds[:, 2] + apart * np.arange(-_COLUMN, _COLUMN + 1), 0, shape[2] - 1)
    sharpest = 0.7 * float(np.median(posterior.noise.sigma)) if posterior.noise.kind == EDT else np.inf
    capacity = max(nodes**3, 4 * FIRST_NODES**3)

    def level(seeds: Ints, shape: Ints, blur_s: float) -> Grid:
        room = min(max(capacity, len(seeds) + 6), math.prod(shape.tolist()) + len(seeds) + 6)
        return Grid(shape, span / shape, *posterior.widen(blur_s, shape, np.ascontiguousarray(seeds), room))

    def blur(shape: Ints) -> float:
        seconds = _BLUR_S_KM * float((span / shape).max())
        return seconds if seconds > sharpest else 0.0

    grid = level(seeds, shape, blur_s := blur(shape))
    if width_km is not None and not grid.complete:
        return zoom(posterior, start, nodes)
    while True:
        ratio = coarseness(grid.cell, grid.density, grid.links, grid.inside.view(np.uint8)) / limits * free
        need = ratio.max(axis=0) * (2 * shape <= MOST_CELLS_A_SIDE)
        split = need > max(1.0, need.max() / 2)
        kept = grid.cell.compress(grid.inside, axis=0)
        while split.any() and len(kept) * 2 ** split.sum() > capacity / 1.5:
            split[np.where(split, need, np.inf).argmin()] = False
        if split.any():
            factor = 1 + split
            seeds = (kept[:, None] * factor + _block(*factor)).reshape(-1, 3)
            finer_blur = min(blur_s, blur(shape * factor))
            finer = level(np.vstack([seeds, (where * shape * factor).astype(np.int64)]), shape * factor, finer_blur)
            if finer.complete:
                grid, shape, blur_s = finer, shape * factor, finer_blur
                continue
        if not blur_s:
            return grid, grid.complete and ratio[0].max() * limits[0, 0] < 2.5
        grid = level(kept, shape, blur_s := 0.0)


@cache
def _block(*shape: int) -> Ints:
    return np.ascontiguousarray(np.indices(shape, np.int64).reshape(3, -1).T)
