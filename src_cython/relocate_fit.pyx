# distutils: extra_compile_args = -fno-wrapv
"""The most probable hypocentre of single events under the error model, on travel times that are cheap to evaluate.

The parts are included, so that the compiler inlines across them. `relocate.inversion.records` fills the records, and
`relocate.inversion.fit` traces the rays that anchor the times. `relocate.inversion.carry` is the only caller of `Ties`.
"""

from libc.math cimport INFINITY, M_PI, NAN, asin, cos, exp, fabs, fmax, fmin, isnan, lgamma, log, sin, sqrt, atan2
from libc.string cimport memcmp, memcpy, memset

import numpy as np

cdef extern from "relocate_fit/lanes.h" nogil:
    enum: LANES, GRID_PICKS, NODES

    ctypedef struct Bearings:
        double[LANES] x, y, z, distance, north, east

    ctypedef struct Tables:
        const float* values
        const double* depths
        int n_distances, n_depths
        double per_root

    ctypedef struct Level:
        int row
        double share, above, below, depth, beyond

    ctypedef struct Readings:
        double[LANES] distance, site_depth, time, along, down
        int[LANES] table

    ctypedef struct Tails:
        double nu, peak, blunder_share, blunder_s
        int power

    ctypedef struct Densities:
        double[LANES] residual, sigma, blur, core, wide, weight

    ctypedef struct Nodes:
        double[GRID_PICKS][NODES] residual
        double[GRID_PICKS] variance
        double[NODES] misfit

    double arctangent(double y, double x)
    void take_bearings(Bearings* bearings, int n, const double* axes)
    void read_tables(const Tables* tables, const Level* level, Readings* readings, int n)
    void find_densities(const Tails* tails, double scale, Densities* densities, int n)
    void find_misfits(Nodes* nodes, int n)

cdef extern from "relocate_fit/normal.h" nogil:
    enum: BANDS, BAND, PAIR, LATER_TERMS, TERMS, SIDE, ROW

    ctypedef struct Normal:
        int size
        int[TERMS] used
        double[TERMS] precision
        double[SIDE][ROW] rows
        double[SIDE][SIDE] inverse

    void accumulate(double* to, double factor, const double* given, int n)
    double inner_product(const double* a, const double* b, int n)
    void clear_normal(Normal* normal)
    void add_equation(Normal* normal, double weight, int start, int count, const double* loads, int later, double later_load,
                      const double* gradient)
    void eliminate_terms(Normal* normal, double prior)
    double substitute_forward(const Normal* normal, double* right, double* reduced)
    void substitute_back(const Normal* normal, const double* reduced, const double* step, double* terms)
    void invert_normal(Normal* normal, const double* covariance)

include "relocate_fit/records.pxi"
include "relocate_fit/times.pxi"
include "relocate_fit/likelihood.pxi"
include "relocate_fit/descent.pxi"
include "relocate_fit/search.pxi"
include "relocate_fit/spread.pxi"
include "relocate_fit/carry.pxi"

cdef Ray _ray
cdef Pick _pick
cdef Event _event
RAY, PICK, EVENT = np.asarray(<Ray[:1]> &_ray).dtype, np.asarray(<Pick[:1]> &_pick).dtype, np.asarray(<Event[:1]> &_event).dtype
N_TERMS, BAND_TERMS = TERMS, BAND
CARRY_S = CARRIED_S
POLISH, SCAN, SEARCH, GRID = range(4)


cdef class Problem:
    """The records of a batch, and what all its events share. The arrays are changed in place."""

    cdef Work work
    cdef Event[::1] events
    cdef Pick[::1] picks
    cdef Ray[::1] rays
    cdef object scratch, kept

    def __init__(self, events, picks, rays):
        cdef double[::1] scratch = np.empty(np.max(events["stop"] - events["first"], initial=1))
        self.events, self.picks, self.rays, self.scratch = events, picks, rays, scratch
        self.work.scratch = &scratch[0]
        if self.rays.shape[0]:
            self.work.rays = &self.rays[0]

    def set_tables(self, const float[:, :, :, ::1] tables, const double[::1] depths, double root_step):
        self.kept = tables, depths
        self.work.tables = Tables(&tables[0, 0, 0, 0], &depths[0], tables.shape[1], tables.shape[2], 1 / root_step)

    def set_errors(self, const double[:, ::1] own, const double[::1] knots, const double[::1] shared, const double[::1] bands, int degrees_of_freedom, double blunder_share, double blunder_s):
        """Standard errors by kind and knot, and of each shared term; knots and bands are logarithms of km."""
        cdef Errors* errors = &self.work.errors
        cdef double nu = degrees_of_freedom
        if own.shape[0] != KINDS or own.shape[1] != KNOTS or len(knots) != KNOTS or len(bands) != BANDS or len(shared) != TERMS:
            raise ValueError("the error model does not have the kernel's shape")
        memcpy(errors.own, &own[0, 0], sizeof(errors.own))
        memcpy(errors.knots, &knots[0], sizeof(errors.knots))
        memcpy(errors.shared, &shared[0], sizeof(errors.shared))
        memcpy(errors.bands, &bands[0], sizeof(errors.bands))
        cdef double peak = (1 - blunder_share) * exp(lgamma((nu + 1) / 2) - lgamma(nu / 2)) / sqrt(M_PI)
        errors.tails = Tails(nu, peak, blunder_share, blunder_s, (degrees_of_freedom + 1) // 2)

    def set_rules(self, const double[::1] typical, const double[::1] cautious, dict rules):
        """Factors on each shared term's standard error, for the weights and for the error bars."""
        if len(typical) != TERMS or len(cautious) != TERMS:
            raise ValueError("the factors do not have the kernel's shape")
        memcpy(self.work.errors.typical, &typical[0], sizeof(self.work.errors.typical))
        memcpy(self.work.errors.cautious, &cautious[0], sizeof(self.work.errors.cautious))
        self.work.rules = rules

    def anchor(self, const long long[::1] rays, const long long[::1] events, const double[::1] time, const double[:, ::1] gradient):
        """Tie these rays to true times and gradients, from where their events now are. NaN says that there is none."""
        cdef Py_ssize_t first = 0, k, n
        cdef Work* work = &self.work
        cdef Pick* pick
        cdef Ray* ray
        with nogil:
            while first < rays.shape[0]:
                self.choose(events[first])
                n = 0
                while n < LANES and first + n < rays.shape[0] and events[first + n] == events[first]:
                    ray = work.rays + rays[first + n]
                    set_lane(work, n, self.picks[ray.pick].site, self.picks[ray.pick].site_depth, ray)
                    n += 1
                read_lanes(work, n, work.event.up, work.event.depth)
                for k in range(n):
                    ray = work.rays + rays[first + k]
                    tie(work, k, work.event.depth, ray, time[first + k], &gradient[first + k, 0])
                    lend_offset(work, &self.picks[ray.pick], ray)
                first += n

    def solve(self, const long long[::1] events, const long long[::1] effort):
        """Move these events to their best hypocentres. Each `effort` is POLISH, SCAN, SEARCH or GRID."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(events.shape[0]):
                locate(self.choose(events[k]), effort[k])

    def find_stale(self, const long long[::1] events, const double[::1] roof, const double[::1] floor, bint learned):
        """The rays of these events that must be traced anew. The depths are of the interfaces about each event."""
        cdef long long[::1] stale = np.empty(self.rays.shape[0], np.int64)
        cdef Py_ssize_t k, n = 0
        with nogil:
            for k in range(events.shape[0]):
                n += list_stale(self.choose(events[k]), roof[k], floor[k], learned, &stale[0] + n)
        return np.asarray(stale)[:n]

    def conclude(self, const long long[::1] events):
        """Give these solved events their covariances, and their picks their importances."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(events.shape[0]):
                find_spread(self.choose(events[k]))

    def project(self, const double[:, ::1] times):
        """GᵀC⁻¹G and GᵀC⁻¹d of each event, side by side, for each column d of `times`. It needs no tables.

        The picks' gradients are given, and so are their weights: those of their own and shared errors together.
        """
        cdef double[:, :, ::1] out = np.zeros((self.events.shape[0], 4, 4 + times.shape[1]))
        cdef Py_ssize_t k
        if times.shape[0] != self.picks.shape[0]:
            raise ValueError("mismatched arrays")
        with nogil:
            for k in range(self.events.shape[0]):
                project_times(self.choose(k), &times[0, 0] + self.events[k].first * times.shape[1], times.shape[1], &out[k, 0, 0])
        return np.asarray(out)

    cdef inline Work* choose(self, long long number) noexcept nogil:
        cdef Work* work = &self.work
        work.event = &self.events[number]
        work.picks, work.n = &self.picks[0] + work.event.first, work.event.stop - work.event.first
        return work
