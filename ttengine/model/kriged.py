"""The kernel that evaluates learned station terms."""

import numpy as np
from numba import njit

from ttengine.base.arrays import Floats, Ints


@njit(nogil=True, cache=True)
def sum_nodes(
    source: Floats,
    owner: Ints,
    spacing: Floats,
    edges: Ints,
    keys: Ints,
    value: Floats,
    information: Floats,
    bits: int,
    out: Floats,
) -> None:
    """Add, over the lattices: Σ w v, its Cartesian gradient, and the share of the variance explained, I / (1 + I).

    The weights w are the barycentric coordinates in Kuhn's tetrahedra, and I = Σ w × information.
    """
    owners, part, order = (len(edges) - 1) // max(len(spacing), 1), np.empty(3), np.empty(3, np.int64)
    for row in range(len(owner)):
        for level in range(len(spacing) if owner[row] >= 0 else 0):
            first, stop = edges[level * owners + owner[row]], edges[level * owners + owner[row] + 1]
            key, known, share, before = 0, 0.0, 1.0, 0.0
            for axis in range(3):
                place = source[row, axis] / spacing[level]
                part[axis], at = place - np.floor(place), axis
                key += (int(np.floor(place)) + (1 << (bits - 1))) << (bits * axis)
                while at and part[order[at - 1]] < part[axis]:
                    order[at], at = order[at - 1], at - 1
                order[at] = axis
            for corner in range(4):
                high = stop
                while first < high:  # the corners' keys rise, so each search goes on from the last
                    middle = (first + high) >> 1
                    first, high = (middle + 1, high) if keys[middle] < key else (first, middle)
                held, rest = first < stop and keys[first] == key, part[order[corner]] if corner < 3 else 0.0
                here = value[first] if held else 0.0
                out[row, 0] += (share - rest) * here
                known += (share - rest) * (information[first] if held else 0.0)
                if corner:
                    out[row, 1 + order[corner - 1]] += (here - before) / spacing[level]
                if corner < 3:
                    key += 1 << (bits * order[corner])
                share, before = rest, here
            out[row, 4] += known / (1 + known)
