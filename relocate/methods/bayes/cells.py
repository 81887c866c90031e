"""One level of a sparse grid: only the cells that hold the posterior, and a rim around them, are evaluated."""

import numpy as np
from numba import njit

from relocate.methods.bayes.likelihood import Noise, Times, evaluate
from ttengine.base.arrays import Bools, Floats, Ints

MOST_CELLS_A_SIDE = 1 << 20
RIM_SHARE = 0.002
"""The grid is widened until its rim holds less of the mass than this; under 1% then lies outside."""
_FIRST_CUT = 6.0
"""Cells within this of the greatest log density are always inside."""
_BEST, _SUMMITS, _CLIMBS = 48, 8, 4
"""So are this many best cells, and this many lesser summits, each climbed for so many steps at each level."""
_HASH = np.uint64(0x9E3779B97F4A7C15)


@njit(nogil=True, cache=True, error_model="numpy")
def widen(
    times: Times, noise: Noise, blur_s: float, corner: Floats, step: Floats, shape: Ints, seeds: Ints, capacity: int
) -> tuple[Ints, Floats, Floats, Ints, Bools, bool]:
    """Spread from the seeds until the posterior is held.

    Returns each cell's indices, log density, origin time, six neighbours (-1 where not evaluated) and whether it is
    inside the rim; and False if `capacity` cells, which must be at least the seeds, were too few.
    """
    cell, links = np.empty((capacity, 3), np.int64), np.empty((capacity, 6), np.int32)
    points, density, origin = np.empty((capacity, 3)), np.empty(capacity), np.empty(capacity)
    inside, slots = np.zeros(capacity, np.bool_), np.zeros(_slot_count(capacity), np.int32)
    count = 0
    for k in range(len(seeds)):
        count = max(count, _enter(slots, cell, links, count, seeds[k, 0], seeds[k, 1], seeds[k, 2]) + 1)

    best, summits = np.full(_BEST, -np.inf), np.empty(_SUMMITS, np.int64)
    done, scan, climbs, cut, n_summits, fits = 0, 0, 0, _FIRST_CUT, 0, True
    while fits:
        for k in range(done, count):
            for axis in range(3):
                points[k, axis] = corner[axis] + (cell[k, axis] + 0.5) * step[axis]
        evaluate(times, noise, blur_s, points[done:count], density[done:count], origin[done:count])
        for k in range(done, count):
            _rank(best, density[k])
        done, floor = count, min(best[0] - cut, best[-1])
        for s in range(scan - n_summits, done):
            k = summits[scan - 1 - s] if s < scan else s
            if inside[k] or (s >= scan and density[k] < floor):
                continue
            if count + 6 > capacity:
                fits = False
                break
            inside[k] = True
            for side in range(6):
                axis, way = side >> 1, 2 * (side & 1) - 1
                if links[k, side] < 0 and 0 <= cell[k, axis] + way < shape[axis]:
                    a, b, c = (
                        cell[k, 0] + way * (axis == 0),
                        cell[k, 1] + way * (axis == 1),
                        cell[k, 2] + way * (axis == 2),
                    )
                    other = _enter(slots, cell, links, count, a, b, c)
                    links[k, side], links[other, side ^ 1], count = other, k, max(count, other + 1)
        scan, n_summits = done, 0
        if count > done or not fits:
            continue
        if climbs < _CLIMBS:
            n_summits, climbs = _find_summits(slots, cell, density[:count], inside, floor, summits), climbs + 1
            if n_summits:
                continue
            climbs = _CLIMBS
        total = rim = 0.0
        for k in range(count):
            mass = np.exp(density[k] - best[0])
            total, rim = total + mass, rim + mass * (not inside[k])
        if not rim > RIM_SHARE * total:
            break
        cut, scan = cut + 1, 0
    return cell[:done], density[:done], origin[:done], links[:done], inside[:done], fits


@njit(nogil=True, cache=True)
def _slot_count(capacity: int) -> int:
    size = 64
    while size < 1.5 * capacity:
        size *= 2
    return size


@njit(nogil=True, cache=True, inline="always")
def _slot(slots: Ints, cell: Ints, a: int, b: int, c: int) -> int:
    """In an open-addressed table of cell numbers plus one: where this cell is, or would go."""
    at = np.int64((np.uint64((a << 42) ^ (b << 21) ^ c) * _HASH) >> np.uint64(38)) & (len(slots) - 1)
    while slots[at]:
        k = slots[at] - 1
        if cell[k, 0] == a and cell[k, 1] == b and cell[k, 2] == c:
            break
        at = (at + 1) & (len(slots) - 1)
    return int(at)


@njit(nogil=True, cache=True, inline="always")
def _enter(slots: Ints, cell: Ints, links: Ints, count: int, a: int, b: int, c: int) -> int:
    """The cell's number, which is `count` if it is new."""
    at = _slot(slots, cell, a, b, c)
    if not slots[at]:
        slots[at], cell[count, 0], cell[count, 1], cell[count, 2] = count + 1, a, b, c
        for side in range(6):
            links[count, side] = -1
    return slots[at] - 1


@njit(nogil=True, cache=True, inline="always")
def _rank(best: Floats, value: float) -> int:
    """Insert into a descending list; its place there, or the list's length."""
    at = len(best)
    while at > 0 and value > best[at - 1]:
        at -= 1
        if at + 1 < len(best):
            best[at + 1] = best[at]
        best[at] = value
    return at


@njit(nogil=True, cache=True)
def _find_summits(slots: Ints, cell: Ints, density: Floats, inside: Bools, floor: float, out: Ints) -> int:
    """Of the highest cells below the floor that no neighbour overtops, those that are not yet inside."""
    heights, found = np.full(len(out), -np.inf), 0
    for k in range(len(density)):
        highest = heights[-1] < density[k] < floor
        for around in range(27 * highest):
            a, b, c = (
                cell[k, 0] + (around // 9 + 1) % 3 - 1,
                cell[k, 1] + (around // 3 + 1) % 3 - 1,
                cell[k, 2] + (around + 1) % 3 - 1,
            )
            other = slots[_slot(slots, cell, a, b, c)] - 1
            if other >= 0 and density[other] > density[k]:
                highest = False
                break
        if highest:
            at, found = _rank(heights, density[k]), min(found + 1, len(out))
            for later in range(len(out) - 1, at, -1):
                out[later] = out[later - 1]
            out[at] = k
    fresh = 0
    for s in range(found):
        if not inside[out[s]]:
            out[fresh], fresh = out[s], fresh + 1
    return fresh


@njit(nogil=True, cache=True, error_model="numpy")
def coarseness(cell: Ints, density: Floats, links: Ints, inside: Bools) -> Floats:
    """For each axis, the cell's size over the posterior's width: with the others held, and with them free.

    The first is the mean step in log density between neighbours, scaled so that it is that ratio for a Gaussian.
    """
    top, total = -np.inf, 0.0
    for k in range(len(density)):
        top = max(top, density[k])
    sums, out = np.zeros((4, 3)), np.zeros((2, 3))
    for k in range(len(density)):
        if inside[k]:
            mass = np.exp(density[k] - top)
            total += mass
            for axis in range(3):
                offset = float(cell[k, axis] - cell[0, axis])
                sums[0, axis] += mass * offset
                sums[1, axis] += mass * offset**2
                for side in range(2 * axis, 2 * axis + 2):
                    if 0 <= links[k, side] < len(density):
                        sums[2, axis] += mass * abs(density[links[k, side]] - density[k])
                        sums[3, axis] += mass
    for axis in range(3):
        rise = sums[2, axis] / max(sums[3, axis], 1e-300)
        out[0, axis] = min(rise / 0.8, np.sqrt(2 * rise))
        out[1, axis] = 1 / np.sqrt(max(sums[1, axis] / total - (sums[0, axis] / total) ** 2, 0.0) + 1 / 12)
    return out


@njit(nogil=True, cache=True)
def basins(order: Ints, density: Floats, links: Ints, prominence: float) -> Ints:
    """Each cell's summit. One that stands less than `prominence` above the saddle to a higher one is part of that.

    `order` lists the cells by falling density.
    """
    parent = np.full(len(density), -1)
    for k in order:
        steepest, highest = k, k
        for other in links[k]:
            if 0 <= other < len(density) and parent[other] >= 0:
                if steepest == k or density[other] > density[steepest]:
                    steepest = other
                if highest == k or density[_root(parent, other)] > density[highest]:
                    highest = _root(parent, other)
        for other in links[k]:
            if 0 <= other < len(density) and parent[other] >= 0:
                summit = _root(parent, other)
                if density[summit] - density[k] < prominence:
                    parent[summit] = highest
        parent[k] = k if steepest == k else _root(parent, steepest)
    for k in range(len(parent)):
        parent[k] = _root(parent, k)
    return parent


@njit(nogil=True, cache=True, inline="always")
def _root(parent: Ints, k: int) -> int:
    while parent[k] != k:
        k = parent[k]
    return k
