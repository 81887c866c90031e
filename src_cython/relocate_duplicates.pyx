"""Picks that repeat each other. `relocate.select.duplicates` is the only caller."""

from libc.math cimport INFINITY, fabs

import numpy as np


def mark(const long long[::1] edges, const double[::1] observed, const double[::1] predicted, const double[::1] cost, const double[::1] sigma, signed char[::1] reason, double same_ray, double same_pick, signed char duplicate):
    cdef long long[::1] rows = np.empty(len(observed), np.int64)
    cdef long long group, stop, i, j, k, at, count, best
    cdef double least
    with nogil:
        for group in range(edges.shape[0] - 1):
            stop = edges[group + 1]
            for i in range(edges[group], stop - 1):
                count = 0
                for j in range(i, stop if reason[i] == 0 else 0):
                    if reason[j] == 0 and fabs(predicted[j] - predicted[i]) <= same_ray:
                        at, count = count, count + 1
                        while at and observed[rows[at - 1]] > observed[j]:
                            rows[at] = rows[at - 1]
                            at -= 1
                        rows[at] = j
                least, best = INFINITY, 0
                for k in range(count):
                    if sigma[rows[k]] < least:
                        least, best = sigma[rows[k]], 0
                    best += sigma[rows[k]] == least
                best = (best - 1) // 2
                for k in range(count):
                    if sigma[rows[k]] != least or best:
                        reason[rows[k]] = duplicate
                    best -= sigma[rows[k]] == least
            for i in range(edges[group], stop - 1):
                for j in range(i + 1, stop):
                    if reason[i] == 0 and reason[j] == 0 and fabs(observed[i] - observed[j]) <= same_pick:
                        reason[j if cost[j] >= cost[i] else i] = duplicate
