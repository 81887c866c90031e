"""A start for the linear stage, from the neighbourhood algorithm (Sambridge, 1999)."""

import numpy as np
from numba import njit

from relocate.core.batch import Batch, Hypocentres, Picks, bounds
from relocate.core.bulletin import values
from relocate.methods.isc.arrays import BACKAZIMUTH_ERROR_DEG
from relocate.methods.isc.settings import ISC
from relocate.methods.isc.tables import node, rough_time, tables
from relocate.select import phase_names
from ttengine.base.arrays import Floats, Ints
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, compass, displace, distance_azimuth
from ttengine.predictor import Predictor

_MOST_PICKS = 60
_ROUND, _CELLS = 40, 8
"""Each round puts so many samples into the Voronoi cells of so many of the best."""
_FITS, _CLEARLY, _LADDER = 1.0, 2.0, np.linspace(0, 1, 24) ** 2
"""A start whose misfit is under the first, for each pick, is trusted, but for a depth that does clearly better."""
_FIRST = ("P", "S", "PKPdf")
_PKP_FROM_DEG = 116.0


class Search:
    """The misfit is robust, so that wrong names and outliers do not matter; the origin time is each trial's median.

    Times are 1-D, plus the 3-D terms at the start.
    """

    def __init__(self, batch: Batch, predictor: Predictor, method: ISC) -> None:
        self.sphere, self.method = predictor.sphere, method
        rows, self.earliest = _spread_out(batch.picks, len(batch), self.sphere)
        picks = self.picks = batch.picks[rows]
        hints = np.array([phase_names.hint(name) or "P" for name in picks.phase.categories])[picks.phase.codes]
        names, codes = np.unique(hints, return_inverse=True)
        self.table = tables(predictor, [*_FIRST, *names.tolist()])
        shear = np.array([phase_names.stem(name) == "S" for name in names], int)[codes]
        self.phase = np.column_stack([codes + len(_FIRST), shear])
        up, north, east = compass(picks.latitude, picks.longitude, sphere=self.sphere)
        turn = np.radians(values(batch.bulletin.arrivals, "backazimuth_deg")[picks.row].astype(float))[:, None]
        turn[(turn < 0) | (turn > 2 * np.pi)] = np.nan
        towards = north * np.cos(turn) + east * np.sin(turn) if method.array_data else np.full_like(up, np.nan)
        self.data = np.column_stack([up, towards, picks.time_s - batch.beyond_1d_s[rows], 1 / picks.sigma_s])
        self.edges = bounds(picks.event, len(batch))
        self.random = np.random.default_rng(method.seed).random((method.search_samples, 3))

    def __call__(
        self, events: Ints, centre: Hypocentres, known: Hypocentres, depths: Floats, wide: bool
    ) -> Hypocentres:
        """The best trial about each centre, within its (least, greatest) depth. `known` is tried too.

        Unless the search is `wide`, nothing else is, and only the origin time changes.
        """
        reach = self.method.search_deg * KM_PER_DEG
        seeds = np.empty((len(events), 3, 3))
        for k, place in enumerate((known, centre, self.earliest[events])):
            seeds[:, k, :2] = centre.offsets_km(place, self.sphere)[:, :2]
            seeds[:, k, 2] = np.clip((centre if k else known).depth_km, *depths.T)
        wide = wide and len(self.random) > 0
        seeds = np.concatenate(
            [seeds[:, :1], np.clip(seeds[:, 1:], [-reach, -reach, -np.inf], [reach, reach, np.inf])], 1
        )
        frames = np.stack(compass(centre.latitude, centre.longitude, sphere=self.sphere), 1)
        best = np.empty((len(events), 5))
        for k, event in enumerate(events):
            rows = slice(self.edges[event], self.edges[event + 1])
            box = np.array([[-reach, -reach, depths[k, 0]], [reach, reach, depths[k, 1]]])
            window = centre.time_s[k] - self.method.time_window_s, centre.time_s[k] + self.method.time_window_s
            problem = self.table, self.data[rows], self.phase[rows], frames[k], window
            best[k] = _neighbourhood(problem, box, seeds[k, :1], self.random[:0])
            if wide and not self.method.paper and best[k, 4] < _FITS * (rows.stop - rows.start):
                if box[1, 2] > box[0, 2]:
                    ladder = np.tile(seeds[k, 0], (len(_LADDER), 1))
                    ladder[:, 2] = box[0, 2] + _LADDER * (box[1, 2] - box[0, 2])
                    other = _neighbourhood(problem, box, ladder, self.random[:0])
                    best[k] = other if other[4] < best[k, 4] - _CLEARLY else best[k]
            elif wide:
                best[k] = _neighbourhood(problem, box, seeds[k], self.random)
        moved = displace(centre.latitude, centre.longitude, best[:, 0], best[:, 1], sphere=self.sphere)
        return Hypocentres(*moved, best[:, 2], best[:, 3])


def _spread_out(picks: Picks, n: int, sphere: bool) -> tuple[Ints, Hypocentres]:
    """Each event's most diverse picks, so that no dense network outvotes the rest; and its earliest station."""
    edges = bounds(picks.event, n)
    has, earliest = edges[1:] > edges[:-1], Hypocentres(*np.zeros((4, n)))
    first = np.lexsort((abs(picks.time_s), picks.event))[edges[:-1][has]]
    earliest.latitude[has], earliest.longitude[has] = picks.latitude[first], picks.longitude[first]
    origin = earliest[picks.event]
    arc, turn = distance_azimuth(origin.latitude, origin.longitude, picks.latitude, picks.longitude, sphere=sphere)
    cell = ((picks.event * 3 + picks.family) * 12 + turn // 30) * 16 + np.log2(arc / 0.1 + 1).astype(int)
    shuffled = np.modf(1e3 * abs(picks.time_s) ** 0.5)[0]  # an order that the data alone decide
    order = np.lexsort((shuffled, cell))
    rank = np.empty(len(picks))
    rank[order] = np.arange(len(picks)) - np.searchsorted(cell[order], cell[order])
    rank = (rank + 0.5) * np.array([2.5, 1.0, 2.5])[picks.family] + 100 * (picks.phase == "")  # P is the surest
    order = np.lexsort((shuffled, rank, picks.event))
    return order[np.arange(len(picks)) - edges[picks.event] < _MOST_PICKS], earliest


Problem = tuple[Floats, Floats, Ints, Floats, tuple[float, float]]


@njit(nogil=True, cache=True)
def _neighbourhood(problem: Problem, box: Floats, seeds: Floats, random: Floats) -> Floats:
    """North, east and depth in km, the time and the misfit of the best sample. Half of the samples are uniform."""
    total, uniform = len(seeds) + len(random), len(seeds) + (len(random) + 1) // 2
    samples, misfit, time = np.empty((3, total)), np.empty(total), np.empty(total)
    point, away, work = np.empty(3), np.empty(total), np.empty((4, len(problem[1])))
    best, known = np.zeros(0, np.int64), 0
    for k in range(total):
        if k < uniform:
            for axis in range(3):
                low, high = box[0, axis], box[1, axis]
                point[axis] = seeds[k, axis] if k < len(seeds) else low + (high - low) * random[k - len(seeds), axis]
        else:
            turn = (k - uniform) % _ROUND
            if turn == 0:
                best, known = np.argsort(misfit[:k], kind="mergesort")[:_CELLS], k
            cell = best[turn * len(best) // _ROUND]
            if turn == 0 or cell != best[(turn - 1) * len(best) // _ROUND]:
                for axis in range(3):
                    point[axis] = samples[axis, cell]
                for j in range(known):
                    away[j] = (samples[0, j] - point[0]) ** 2 + (samples[1, j] - point[1]) ** 2
                    away[j] += (samples[2, j] - point[2]) ** 2
            for axis in range(3):
                share = random[k - len(seeds), axis]
                point[axis] = _walk(samples[axis, :known], away, cell, point[axis], box[0, axis], box[1, axis], share)
        for axis in range(3):
            samples[axis, k] = point[axis]
        misfit[k], time[k] = _misfit(problem, point, work)
    least = np.argmin(misfit)
    return np.array([samples[0, least], samples[1, least], samples[2, least], time[least], misfit[least]])


@njit(nogil=True, cache=True)
def _walk(line: Floats, away: Floats, cell: int, here: float, low: float, high: float, share: float) -> float:
    """A point on this axis inside the Voronoi cell. `away` holds the squared distances to all samples, and follows."""
    if low >= high:
        return here
    for j in range(len(line)):
        gap, slope = away[j] - away[cell], 2 * (line[j] - line[cell])
        if gap < slope * (high - here) and slope > 0:
            high = here + gap / slope
        elif gap < slope * (low - here) and slope < 0:
            low = here + gap / slope
    there = low + share * (high - low)
    for j in range(len(line)):
        away[j] += (there - here) * (there + here - 2 * line[j])
    return there


@njit(nogil=True, cache=True)
def _misfit(problem: Problem, point: Floats, work: Floats) -> tuple[float, float]:
    """Σ log(1 + |residual| / σ), each pick taken for its reported phase or a first arrival; and the origin time."""
    table, data, phase, frame, window = problem
    n, depth, span = len(data), point[2], np.hypot(point[0], point[1]) + 1e-9
    up, level = np.cos(span / RADIUS_KM), np.sin(span / RADIUS_KM) / span
    x = up * frame[0, 0] + level * (point[0] * frame[1, 0] + point[1] * frame[2, 0])
    y = up * frame[0, 1] + level * (point[0] * frame[1, 1] + point[1] * frame[2, 1])
    z = up * frame[0, 2] + level * (point[0] * frame[1, 2] + point[1] * frame[2, 2])
    product = 1.0  # of at most `_MOST_PICKS` bounded factors
    for i in range(n):
        cosine = min(max(x * data[i, 0] + y * data[i, 1] + z * data[i, 2], -1.0), 1.0)
        arc = np.degrees(np.arccos(cosine))
        at = node(arc, depth)
        work[1, i] = data[i, 6] - rough_time(table, 0 if arc < _PKP_FROM_DEG else 2, at, arc, depth)
        work[2, i] = data[i, 6] - rough_time(table, 1, at, arc, depth)
        own = data[i, 6] - rough_time(table, phase[i, 0], at, arc, depth)
        own = work[1 + phase[i, 1], i] if np.isnan(own) else own
        work[0, i] = work[3, i] = 1e6 if np.isnan(own) else own
        if not np.isnan(data[i, 3]):
            ahead = (x * data[i, 3] + y * data[i, 4] + z * data[i, 5]) / np.sqrt(1 - cosine**2 + 1e-15)
            product *= 1 + min(np.degrees(np.sqrt(max(2 - 2 * ahead, 0.0))) / BACKAZIMUTH_ERROR_DEG, 3.0)
    time = min(max(_median(work[3]) if n else 0.0, window[0]), window[1])
    for i in range(n):
        miss = abs(work[0, i] - time)
        for other in (1, 2):
            if abs(work[other, i] - time) + 1 < miss:
                miss = abs(work[other, i] - time) + 1
        product *= 1 + min(miss * data[i, 7], 1000.0)
    return np.log(product), time


@njit(nogil=True, cache=True)
def _median(numbers: Floats) -> float:
    """The lower one, by Hoare's selection in place; np.median allocates, and takes several times as long."""
    low, high, middle = 0, len(numbers) - 1, (len(numbers) - 1) // 2
    while low < high:
        pivot, i, j = numbers[middle], low, high
        while i <= j:
            while numbers[i] < pivot:
                i += 1
            while numbers[j] > pivot:
                j -= 1
            if i <= j:
                numbers[i], numbers[j], i, j = numbers[j], numbers[i], i + 1, j - 1
        low, high = (i if j < middle else low), (j if middle < i else high)
    return numbers[middle]
