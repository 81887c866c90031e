"""The most probable hypocentre of single events under the error model, on travel times that are cheap to evaluate.

The parts are included, so that the compiler inlines across them. `relocate.inversion.fit` fills the records, traces
the rays that anchor the times, and is the only caller of `Problem`; `relocate.inversion.carry` is that of `Ties`.
"""

from libc.math cimport INFINITY, M_PI, NAN, asin, cos, exp, fabs, fmax, fmin, isnan, lgamma, log, sin, sqrt, atan2
from libc.string cimport memcmp, memcpy, memset

import numpy as np

include "relocate_fit/records.pxi"
include "relocate_fit/times.pxi"
include "relocate_fit/likelihood.pxi"
include "relocate_fit/descent.pxi"
include "relocate_fit/search.pxi"
include "relocate_fit/spread.pxi"
include "relocate_fit/ties.pxi"

cdef Ray _ray
cdef Pick _pick
cdef Event _event
RAY, PICK, EVENT = np.asarray(<Ray[:1]> &_ray).dtype, np.asarray(<Pick[:1]> &_pick).dtype, np.asarray(<Event[:1]> &_event).dtype
N_TERMS = TERMS
POLISH, SCAN, SEARCH, GRID = range(4)


cdef class Problem:
    """The records of a batch, and what all its events share. The arrays are changed in place."""

    cdef Work work
    cdef Event[::1] events
    cdef Pick[::1] picks
    cdef Ray[::1] rays
    cdef object kept

    def __init__(self, events, picks, rays, const float[:, :, :, ::1] tables, const double[::1] depths, double root_step):
        cdef double[::1] scratch = np.empty(max(np.max(events["stop"] - events["first"], initial=0), GRID_PICKS))
        self.events, self.picks, self.rays, self.kept = events, picks, rays, (tables, depths, scratch)
        self.work.scratch, self.work.rays = &scratch[0], &self.rays[0]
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
        errors.nu, errors.power = nu, (degrees_of_freedom + 1) // 2
        errors.peak = (1 - blunder_share) * exp(lgamma((nu + 1) / 2) - lgamma(nu / 2)) / sqrt(M_PI)
        errors.blunder_share, errors.blunder_s = blunder_share, blunder_s

    def set_rules(self, const double[::1] typical, const double[::1] cautious, dict rules):
        """Factors on each shared term's standard error, for the weights and for the error bars."""
        if len(typical) != TERMS or len(cautious) != TERMS:
            raise ValueError("the factors do not have the kernel's shape")
        memcpy(self.work.errors.typical, &typical[0], sizeof(self.work.errors.typical))
        memcpy(self.work.errors.cautious, &cautious[0], sizeof(self.work.errors.cautious))
        self.work.rules = rules

    def anchor(self, const long long[::1] rays, const long long[::1] picks, const long long[::1] events, const double[::1] time, const double[:, ::1] gradient):
        """Tie these rays to true times and gradients, from where their events now are. NaN says that there is none."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(rays.shape[0]):
                tie(&self.work, &self.events[events[k]], &self.picks[picks[k]], &self.rays[rays[k]], time[k], &gradient[k, 0])

    def solve(self, const long long[::1] events, const long long[::1] effort):
        """Move these events to their best hypocentres. Each `effort` is POLISH, SCAN, SEARCH or GRID."""
        cdef Py_ssize_t k
        cdef Work* work = &self.work
        with nogil:
            for k in range(events.shape[0]):
                work.event = &self.events[events[k]]
                work.picks, work.n = &self.picks[0] + work.event.first, work.event.stop - work.event.first
                locate(work, effort[k])
