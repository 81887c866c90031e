"""Pairing events with their nearest well-linked neighbours, and their picks with each other."""

import numpy as np
from numba import njit
from scipy.spatial import KDTree

from relocate.core.batch import bounds
from relocate.methods.dd.settings import DoubleDifference
from ttengine.base.arrays import Floats, Ints

_MOST_CANDIDATES = 5000
_CHUNK_CANDIDATES = 1 << 21


def pair_picks(
    points_km: Floats, event: Ints, path: Ints, distance: Floats, settings: DoubleDifference
) -> tuple[Ints, Ints]:
    """The two picks of each differential time. Picks are in order of event and path, with no path twice in an event."""
    edges = bounds(event, len(points_km))
    ends, count = _partners(points_km, edges, path, settings)
    kept = np.minimum(count, settings.max_links)
    links = np.empty((2, kept.sum()), np.int32)
    _fill(ends, kept, edges, path, distance, links)
    return links[0], links[1]


def _partners(points_km: Floats, edges: Ints, path: Ints, settings: DoubleDifference) -> tuple[Ints, Ints]:
    """Pairs of events, the earlier row first, and how many paths each pair shares."""
    able = np.flatnonzero(np.diff(edges) >= settings.min_links)
    tree, waiting, asked = KDTree(points_km[able]), able, 2 * settings.neighbours + 1
    found = [np.empty((0, 3), np.int64)]
    while len(waiting):  # those whose nearest share too few stations look further
        unsatisfied = []
        for events in np.array_split(waiting, len(waiting) * asked // _CHUNK_CANDIDATES + 1):
            near = tree.query(points_km[events], asked, distance_upper_bound=settings.max_separation_km)[1]
            candidates = np.append(able, -1)[near]
            shared = _choose(events, candidates, edges, path, settings.min_links, settings.neighbours)
            again = ((shared > 0).sum(axis=1) < settings.neighbours) & (candidates[:, -1] >= 0)
            unsatisfied.append(events[again & (asked < _MOST_CANDIDATES)])
            row, column = np.nonzero(shared)
            ends = np.sort([events[row], candidates[row, column]], axis=0)
            found.append(np.column_stack([*ends, shared[row, column]]))
        waiting, asked = np.concatenate(unsatisfied), min(4 * asked, _MOST_CANDIDATES)
    pairs = np.concatenate(found)
    pairs = pairs[np.unique(pairs[:, 0] * len(points_km) + pairs[:, 1], return_index=True)[1]]
    return np.ascontiguousarray(pairs[:, :2]), pairs[:, 2]


@njit(nogil=True, cache=True)
def _common(a: int, b: int, edges: Ints, path: Ints, out: Ints) -> int:
    """The picks of events a and b on the same paths, into the rows of `out`. Returns their number."""
    i, j, count = edges[a], edges[b], 0
    while i < edges[a + 1] and j < edges[b + 1]:
        if path[i] == path[j]:
            out[0, count], out[1, count], count = i, j, count + 1
        i, j = i + (path[i] <= path[j]), j + (path[j] <= path[i])
    return count


@njit(nogil=True, cache=True)
def _choose(events: Ints, candidates: Ints, edges: Ints, path: Ints, least: int, wanted: int) -> Ints:
    """The paths shared with each event's nearest strong neighbours, as in ph2dt (Waldhauser, 2001); else 0."""
    shared, both = np.zeros(candidates.shape, np.int64), np.empty((2, len(path)), np.int32)
    for row, a in enumerate(events):
        taken = 0
        for column, b in enumerate(candidates[row]):
            if b < 0 or taken == wanted:
                break
            count = _common(a, b, edges, path, both)
            if b != a and count >= least:
                shared[row, column], taken = count, taken + 1
    return shared


@njit(nogil=True, cache=True)
def _fill(ends: Ints, kept: Ints, edges: Ints, path: Ints, distance: Floats, links: Ints) -> None:
    """The picks that link each pair, those of the nearest stations first."""
    both, done = np.empty((2, len(path)), np.int32), 0
    for pair in range(len(ends)):
        count = _common(ends[pair, 0], ends[pair, 1], edges, path, both)
        order = np.arange(count) if count == kept[pair] else np.argsort(distance[both[0, :count]])
        for k in order[: kept[pair]]:
            links[0, done], links[1, done], done = both[0, k], both[1, k], done + 1
