# distutils: extra_compile_args = -fno-wrapv
"""An event's posterior density at any points, and the sparse grid that holds it. `relocate.methods.bayes` is the only caller.

Points are (north, east, depth) in km; north and east are latitude and longitude in the event's frame times the
Earth's radius.
"""

import numpy as np

from libc.math cimport INFINITY, cosf, expf, fabs, hypot, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free

cdef extern from "relocate_posterior/density.h" nogil:
    enum: BLOCK

    ctypedef struct Curves:
        const float* table
        const double* depths
        int n_distances, n_depths, n_picks, n_anchors
        float per_root, softening, stretch
        const long long* curve
        const float* station
        const float* observed
        const float* coefficients
        const double* anchors
        const double* reach

    ctypedef struct Weights:
        int n_picks, n_rows
        const float* sigma
        const float* share
        const float* values
        const long long* starts
        const long long* columns
        float window

    ctypedef struct Points:
        double[BLOCK] north, east, depth, x, y, z
        float[BLOCK] density, time

    void place_points(Points* at)
    void measure_points(Points* at, const double* axes)
    void find_residuals(const Curves* curves, const Points* at, void* basis, void* out)
    void weigh_gaussian(const Weights* weights, void* residuals, Points* at)
    void weigh_laplace(const Weights* weights, void* residuals, Points* at)
    void weigh_pairs(const Weights* weights, float blur, void* residuals, Points* at)

cdef enum:
    GAUSSIAN, EDT, LAPLACE

include "relocate_posterior/cells.pxi"
include "relocate_posterior/shape.pxi"


cdef inline int fill_block(Points* at, const double* points, Py_ssize_t left) noexcept nogil:
    """With up to BLOCK of them; the last is repeated. Returns how many it took."""
    cdef int n = min(left, <Py_ssize_t> BLOCK), k, row
    for k in range(BLOCK):
        row = 3 * min(k, n - 1)
        at.north[k], at.east[k], at.depth[k] = points[row], points[row + 1], points[row + 2]
    place_points(at)
    return n


cdef class Residuals:
    """Of the picks in a `likelihood.Times`."""

    cdef Curves curves
    cdef float[:, ::1] rows  # a block of each pick's residual, then of each function that the corrections are made of
    cdef object kept

    def __init__(self, times):
        cdef const float[:, :, :, ::1] table = times.table
        cdef const double[::1] depths = times.depths
        cdef const long long[::1] curve = times.curve
        cdef const float[:, ::1] station = times.station, coefficients = times.coefficients
        cdef const float[::1] observed = times.observed
        cdef const double[:, ::1] anchors = times.anchors, reach = times.reach
        cdef int n = curve.shape[0]
        if not (0 < n == station.shape[0] == observed.shape[0] == coefficients.shape[0] and depths.shape[0] == table.shape[2] > 1
                and coefficients.shape[1] == anchors.shape[0] + 4):
            raise ValueError("mismatched arrays")
        self.kept, self.rows = times, np.empty((n + anchors.shape[0] + 3, BLOCK), np.float32)
        self.curves = Curves(&table[0, 0, 0, 0], &depths[0], table.shape[1], table.shape[2], n, anchors.shape[0], 1 / times.root_step,
                             times.softening_km2, times.stretch, &curve[0], &station[0, 0], &observed[0], &coefficients[0, 0],
                             NULL, &reach[0, 0])
        if anchors.shape[0]:
            self.curves.anchors = &anchors[0, 0]

    def residuals(self, const double[:, ::1] points):
        """Observed less predicted, as (point, pick)."""
        cdef double[:, ::1] out = np.empty((points.shape[0], self.curves.n_picks))
        cdef Py_ssize_t first = 0, k, i, n
        cdef Points at
        with nogil:
            while first < points.shape[0]:
                n = self.find(&at, &points[first, 0], points.shape[0] - first)
                for k in range(n):
                    for i in range(self.curves.n_picks):
                        out[first + k, i] = self.rows[i, k]
                first += n
        return np.asarray(out)

    cdef inline int find(self, Points* at, const double* points, Py_ssize_t left) noexcept nogil:
        cdef int n = fill_block(at, points, left)
        find_residuals(&self.curves, at, &self.rows[self.curves.n_picks, 0], &self.rows[0, 0])
        return n


cdef class Density(Residuals):
    """Under a `likelihood.Noise`, and within the bounds of the prior. It serves one thread."""

    cdef Weights weights
    cdef int kind
    cdef double depth_km, depth_weight
    cdef double[3] least, most
    cdef readonly object noise, low, high

    def __init__(self, times, noise, low, high):
        super().__init__(times)
        cdef const float[::1] sigma = noise.sigma, share = noise.share, values = noise.values
        cdef const long long[::1] starts = noise.starts, columns = noise.columns
        if not sigma.shape[0] == share.shape[0] == self.curves.n_picks < starts.shape[0] or not values.shape[0]:
            raise ValueError("mismatched arrays")
        self.noise, self.low, self.high, self.least, self.most = noise, low, high, low.tolist(), high.tolist()
        self.kind, self.depth_km, self.depth_weight = noise.kind, noise.depth_km, noise.depth_weight
        self.weights = Weights(sigma.shape[0], starts.shape[0] - 1, &sigma[0], &share[0], &values[0], &starts[0], &columns[0],
                               min(noise.window_s, 1e30))

    def __call__(self, const double[:, ::1] points):
        """The log density, but for a constant, and the best origin time."""
        cdef double[:, ::1] out = np.empty((2, points.shape[0]))
        if points.shape[0]:
            with nogil:
                self.evaluate(&points[0, 0], points.shape[0], 0, &out[0, 0], &out[1, 0])
        return np.asarray(out)

    def climb(self, const double[::1] start, const double[::1] first_step, int rounds):
        """The highest point near this one, by a pattern of 4 × 4 × 4 that shrinks unless its edge is best."""
        cdef double[::1] point = np.array(start)
        cdef double trials[64][3]
        cdef double[64] density, time
        cdef double size = 1, offset
        cdef int tries = 3 * rounds, k, axis, best
        cdef bint edge
        with nogil:
            while tries and rounds:
                for k in range(64):
                    for axis in range(3):  # the point itself takes the place of one of its nearest neighbours
                        offset = ((k >> 4 - 2 * axis & 3) - 1.5) / 2 * (k != 21)
                        trials[k][axis] = min(max(point[axis] + offset * size * first_step[axis], self.least[axis]), self.most[axis])
                self.evaluate(trials[0], 64, 0, density, time)
                best, edge, tries = 0, False, tries - 1
                for k in range(64):
                    best = k if density[k] > density[best] else best
                for axis in range(3):
                    edge |= fabs(trials[best][axis] - point[axis]) > 0.7 * size * first_step[axis]
                    point[axis] = trials[best][axis]
                if not edge:
                    size, rounds = 0.45 * size, rounds - 1
        return np.asarray(point)

    def widen(self, double blur_s, const long long[::1] shape, const long long[:, ::1] seeds, int capacity):
        """Spread from the seeds, over a grid of this shape that fills the prior, until the posterior is held.

        Returns each cell's indices, centre, log density and six neighbours (-1 where not evaluated), and whether it is
        inside the rim; and False if `capacity` cells were too few. `blur_s` widens the errors of EDT.
        """
        if not 0 < seeds.shape[0] <= capacity or seeds.shape[1] != 3 or shape.shape[0] != 3:
            raise ValueError("mismatched arrays")
        cdef double[:, ::1] points = np.empty((capacity, 3))
        cdef double[::1] density = np.empty(capacity)
        cdef int[:, ::1] links = np.empty((capacity, 6), np.intc)
        cdef unsigned char[::1] inside = np.empty(capacity, np.uint8)
        cdef uint64_t[::1] keys = np.empty(capacity, np.uint64)
        cdef Cells cells = Cells(0, 0, capacity, &keys[0], &density[0], &links[0, 0], &inside[0], NULL, 0)
        cdef bint fits
        with nogil:
            fits = spread(self, blur_s, &shape[0], &seeds[0, 0], seeds.shape[0], &cells, &points[0, 0])
        if cells.slots == NULL:
            raise MemoryError
        free(cells.slots)
        cdef long long[:, ::1] indices = np.empty((cells.done, 3), np.int64)
        cdef int k, axis
        for k in range(cells.done):
            for axis in range(3):
                indices[k, axis] = index_of(keys[k], axis)
        found = points, density, links, np.asarray(inside).view(bool)
        return np.asarray(indices), *[np.asarray(column)[: cells.done] for column in found], fits

    cdef void evaluate(self, const double* points, Py_ssize_t count, double blur_s, double* density, double* time) noexcept nogil:
        """`time` may be NULL."""
        cdef Py_ssize_t first = 0, k, n
        cdef Points at
        while first < count:
            n = self.find(&at, points + 3 * first, count - first)
            if self.kind == GAUSSIAN:
                weigh_gaussian(&self.weights, &self.rows[0, 0], &at)
            elif self.kind == EDT:
                weigh_pairs(&self.weights, <float> blur_s, &self.rows[0, 0], &at)
            else:
                weigh_laplace(&self.weights, &self.rows[0, 0], &at)
            for k in range(n):
                density[first + k] = at.density[k] - self.depth_weight * (at.depth[k] - self.depth_km) ** 2 / 2
            for k in range(n if time else 0):
                time[first + k] = at.time[k]
            first += n
