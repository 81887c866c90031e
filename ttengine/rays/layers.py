"""A 1-D model cut into the layers that the tau-p kernel sums."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ttengine import _rays
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import HIGHEST_KM, RADIUS_KM
from ttengine.model.fields import Field
from ttengine.model.radial import RadialModel
from ttengine.model.surface import DEEPEST_MOHO_KM

BALL_KM = 50.0
"""Radius of the uniform ball at the centre."""
TOLERANCE = 5e-5
"""Relative error of slowness inside a mantle layer. Its mean is removed, so times are far closer than this."""
P_MARGIN = 1e-13
"""Tabulated rays lie this far on either side of a critical one."""
STRIDE_TOLERANCE = 1e-3
"""Relative error of squared slowness in the path of a steep ray. Only its small 3-D terms rest on that."""
MAX_LAYERS = 1500


class Layers:
    """Layers in which squared slowness e² = (r / v)² is linear in z = ln(R / r), with their rays tabulated.

    In the fluid core the S columns repeat P's.
    """

    def __init__(self, model: RadialModel, fields: Sequence[Field] = (), under_crust: bool = False) -> None:
        self.model, self.under_crust = model, under_crust
        depth, speed = _cut(*_segments(model))
        if len(depth) > MAX_LAYERS:
            raise InputError(f"{model.name} needs {len(depth)} layers, and the limit is {MAX_LAYERS}. Smooth it")
        self.depth_km = np.append(depth[:, 0], depth[-1, 1])
        """Of the boundaries."""
        self.e2 = _squared_slowness(depth, speed)
        """(layer, top or bottom, wave)"""
        self.n_mantle = min(self.boundary(model.mantle_base_km), len(depth) - 1)
        self.p = self._ray_parameters()
        least = np.minimum.accumulate(np.vstack([[np.inf] * 2, self.e2.min(axis=1)]))[:-1]
        z, cells = _flatten(depth), np.column_stack(self._cells(fields))
        rows = [z, self.e2.reshape(-1, 4), least, cells, *self._discontinuities(), self._strides(z, cells)]
        self.table = _rays.Table(np.ascontiguousarray(np.column_stack(rows)), self.n_mantle, self.p)

    def __len__(self) -> int:
        return len(self.e2)

    def boundary(self, depth_km: float) -> int:
        """The nearest one."""
        return int(np.argmin(abs(self.depth_km - depth_km)))

    def least(self, wave: int, first: int, stop: int) -> float:
        """The least slowness in these layers: the greatest ray parameter that passes them."""
        return float(np.sqrt(self.e2[first:stop, :, wave].min(initial=np.inf)))

    def lids(self, wave: int, first: int, stop: int) -> Floats:
        """Ray parameters that graze the bottom of a fast lid in these layers, and so cast a shadow."""
        e2 = self.e2[:stop, :, wave].ravel()
        edge = (e2[:-1] <= np.minimum.accumulate(e2)[:-1]) & (e2[1:] > e2[:-1])
        return np.unique(np.sqrt(e2[:-1][edge & (np.arange(len(edge)) >= 2 * first)]))

    def _ray_parameters(self) -> Floats:
        """One at each boundary, so that X(p) is smooth between them, and one on both sides where X may jump."""
        e = np.sqrt(self.e2)
        nodes = [np.linspace(0, e.max(), 60)[:-1], e.ravel() * (1 + P_MARGIN)]
        drop = (e[:, 0] - e[:, 1]) / np.diff(self.depth_km)[:, None]
        jump = np.vstack([[True] * 2, e[1:, 0] != e[:-1, 1]])
        kink = jump | np.vstack([[True] * 2, (drop[1:] > 1.2 * drop[:-1]) | (drop[1:] <= 0)])
        nodes += [e[:, 0][kink] * (1 - P_MARGIN), e[:-1, 1][kink[1:]] * (1 - P_MARGIN)]
        nodes += [(e[:, 0] + share * (e[:, 1] - e[:, 0]))[kink] for share in (0.03, 0.2, 0.5)]  # cusps hide here
        return np.unique(np.concatenate(nodes))

    def _cells(self, fields: Sequence[Field]) -> tuple[Floats, Floats]:
        """How many cells of the 3-D model a ray meets per radian and per unit of z; -1 where there are none."""
        top, bottom = self.depth_km[:-1], self.depth_km[1:]
        across, down = np.where(np.arange(len(self)) < self.n_mantle, 0.0, -1.0), np.zeros(len(self))
        for field in fields:
            varies = np.ptp(field.values, axis=(1, 2)).any(axis=0)
            active = np.asarray(field.values.any(axis=(0, 1, 2)))
            upper, lower = field.depth_km[:-1], field.depth_km[1:]
            overlap = np.clip(np.minimum(bottom[:, None], lower) - np.maximum(top[:, None], upper), 0, None)
            cells = overlap @ ((active[:-1] | active[1:]) / np.maximum(lower - upper, 1e-9))
            down = np.maximum(down, cells / (bottom - top) * (RADIUS_KM - top))
            fine = np.where(overlap @ (varies[:-1] | varies[1:]) > 0, np.degrees(1 / min(field.axes.steps)), 0)
            across = np.where(cells > 0, np.maximum(across, fine), across)
        if self.under_crust:
            across = np.where(top < DEEPEST_MOHO_KM, np.maximum(across, np.degrees(1.0)), across)
        return across, down

    def _strides(self, z: Floats, cells: Floats) -> Floats:
        """For each layer, how many from it down are as good as one: in their slownesses, and in the cells they meet."""
        joined = (self.e2[1:, 0] == self.e2[:-1, 1]).all(axis=1)
        strides, first = np.ones(len(self)), 0
        for last in range(1, len(self)):
            share = (z[first:last, 1:] - z[first, 0]) / (z[last, 1] - z[first, 0])
            chord = self.e2[first, 0] + share * (self.e2[last, 1] - self.e2[first, 0])
            straight = abs(chord / self.e2[first:last, 1] - 1).max() < STRIDE_TOLERANCE
            if joined[last - 1] and straight and (abs(cells[last] - cells[first]) <= 0.25 * abs(cells[first])).all():
                strides[first:last] += 1
            else:
                first = last
        return strides

    def _discontinuities(self) -> tuple[Floats, Floats]:
        """Depths just inside the discontinuities above and below each layer."""
        jumps = np.concatenate([[HIGHEST_KM], self.model.jumps_km(), [RADIUS_KM]])
        index = np.searchsorted(jumps, (self.depth_km[:-1] + self.depth_km[1:]) / 2)
        return jumps[index - 1] + 0.002, jumps[index] - 0.002


def _flatten(depth_km: Floats) -> Floats:
    return -np.log1p(-depth_km / RADIUS_KM)


def _segments(model: RadialModel) -> tuple[Floats, Floats]:
    """Depths (segment, end) and speeds (segment, end, wave), from above the ground to the central ball."""
    depth, speed = model.depth_km, np.column_stack([model.vp, np.where(model.vs > 0, model.vs, model.vp)])
    depth, speed = np.append(HIGHEST_KM, depth), np.vstack([speed[:1], speed])
    ball = RADIUS_KM - BALL_KM
    inner = [np.interp(ball, depth, column) for column in speed.T]
    depth, speed = np.append(depth[depth < ball], ball), np.vstack([speed[depth < ball], inner])
    keep = _needed(depth, speed) | np.isin(depth, [0.0, model.moho_km])
    depth, speed = depth[keep], speed[keep]
    for row in np.flatnonzero((np.diff(depth) < 1e-6) & (abs(speed[1:] / speed[:-1] - 1) < 1e-5).all(axis=1)):
        speed[row + 1] = speed[row]  # no real jump
    thick = np.flatnonzero(np.diff(depth) >= 1e-6)
    ends = np.column_stack([depth[thick], np.append(depth[thick[1:]], ball)])
    return ends, np.stack([speed[thick], speed[thick + 1]], axis=1)


def _needed(depth: Floats, speed: Floats) -> np.ndarray:
    """The rows that a straight line through their neighbours would miss (Douglas and Peucker, 1973)."""
    jump = np.diff(depth) < 1e-6
    keep = np.append(True, jump) | np.append(jump, True)
    rows = np.flatnonzero(keep)
    spans = list(pairwise(rows))
    while spans:
        a, b = spans.pop()
        if b - a > 1:
            line = speed[a] + ((depth[a + 1 : b] - depth[a]) / (depth[b] - depth[a]))[:, None] * (speed[b] - speed[a])
            miss = abs(line / speed[a + 1 : b] - 1).max(axis=1)
            if miss.max() > 4e-6:
                keep[worst := a + 1 + int(miss.argmax())] = True
                spans += [(a, worst), (worst, b)]
    return keep


def _sag(depth: Floats, speed: Floats) -> Floats:
    """How far e² lies above its chord in the middle of each layer: (layer, wave)."""
    radius = RADIUS_KM - depth
    middle = np.sqrt(radius.prod(axis=1))
    share = ((radius[:, 0] - middle) / (radius[:, 0] - radius[:, 1]))[:, None]
    true = (middle[:, None] / (speed[:, 0] + share * (speed[:, 1] - speed[:, 0]))) ** 2
    return true - ((radius[..., None] / speed) ** 2).mean(axis=1)


def _cut(depth: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """Split segments until each is close to the layers' law."""
    for _ in range(8):
        e = (RADIUS_KM - depth.mean(axis=1))[:, None] / speed.mean(axis=1)
        # Deep layers hold little of the time and may be coarser, but not so coarse that their kinks fold X(p).
        error = (abs(_sag(depth, speed)) / (2 * e**2)).max(axis=1) * np.clip(e[:, 0] / 400, 0.25, 1)
        parts = np.where(error > 1.5 * TOLERANCE, np.minimum(np.ceil(np.sqrt(error / TOLERANCE)), 16), 1).astype(int)
        if parts.max() == 1 or len(parts) > MAX_LAYERS:
            break
        row = np.repeat(np.arange(len(parts)), parts)
        step = np.arange(len(row)) - np.repeat(np.cumsum(parts) - parts, parts)
        share = (step[:, None] + [0, 1]) / parts[row, None]
        depth = depth[row, :1] * (1 - share) + depth[row, 1:] * share
        speed = speed[row, :1] * (1 - share[..., None]) + speed[row, 1:] * share[..., None]
    return depth, speed


def _squared_slowness(depth: Floats, speed: Floats) -> Floats:
    """e² at each layer's ends, shifted so that the chords have the true mean and still join."""
    e2 = ((RADIUS_KM - depth)[..., None] / speed) ** 2
    shift, thickness = 2 / 3 * _sag(depth, speed), np.diff(_flatten(depth))
    shared = (shift[:-1] * thickness[:-1] + shift[1:] * thickness[1:]) / (thickness[:-1] + thickness[1:])
    joined = abs(e2[1:, 0] / e2[:-1, 1] - 1) < 1e-12
    below = np.vstack([np.where(joined, shared, shift[:-1]), [0, 0]])  # the last is also the ball's
    e2[:, 1] += below
    e2[0, 0] += shift[0]
    e2[1:, 0] = np.where(joined, e2[:-1, 1], e2[1:, 0] + shift[1:])
    return e2
