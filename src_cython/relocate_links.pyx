"""Loops over the links and blocks of double difference. `relocate.methods.dd.equations.Cluster` checks the indices.

They are not numba's, because importing that and loading its kernels would take longer than a small cluster does.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.string cimport memset


def weigh(const float[::1] given, const signed char[::1] kind, const int[::1] pair, const double[::1] classes,
          const double[:, ::1] taper, const double[:, ::1] limits, const double[::1] residual):
    """w = given * class * taper * (1 - (|r| / a)**3)**3 * min(1, sqrt(b / |r|)), for the limits a and b of a link's source.

    The third factor is hypoDD's taper of residuals (Waldhauser, 2001), 0 from a on. The last is Huber's (1964) weight.
    """
    cdef double[::1] out = np.zeros(given.shape[0])
    cdef double size, weight, remainder
    cdef Py_ssize_t k, source
    with nogil:
        for k in range(out.shape[0]):
            source, size = kind[k] // 2, fabs(residual[k])
            if size < limits[source, 0]:
                remainder = size / limits[source, 0]
                remainder = 1 - remainder * remainder * remainder
                weight = given[k] * classes[kind[k]] * taper[source, pair[k]] * remainder * remainder * remainder
                if size > limits[source, 1]:
                    weight *= sqrt(limits[source, 1] / size)
                out[k] = weight if weight >= 1e-5 else 0
    return np.asarray(out)


def ray_sums(const int[::1] first, const int[::1] second, const double[::1] values, int sign, Py_ssize_t n):
    """For each of n rays, the sum of `values` over the links that it starts, plus `sign` times that over those it ends."""
    cdef double[::1] sums = np.zeros(n)
    cdef Py_ssize_t k
    with nogil:
        for k in range(first.shape[0]):
            sums[first[k]] += values[k]
            sums[second[k]] += sign * values[k]
    return np.asarray(sums)


def pair_blocks(const int[::1] first, const int[::1] second, const int[::1] pair, const double[::1] weight,
                const double[:, ::1] gradient, Py_ssize_t n):
    """For each of n pairs, minus the weighted sum over its links of the outer product of the two gradients.

    These are the off-diagonal blocks of G'WG, for the double differences r = g1 . dm1 - g2 . dm2 of Waldhauser and
    Ellsworth (2000).
    """
    cdef double[:, :, ::1] blocks = np.zeros((n, 4, 4))
    cdef double other[4]
    cdef double weighted
    cdef Py_ssize_t k, i, j
    with nogil:
        for k in range(first.shape[0]):
            if weight[k] > 0:
                for j in range(4):
                    other[j] = gradient[second[k], j]
                for i in range(4):
                    weighted = weight[k] * gradient[first[k], i]
                    for j in range(4):
                        blocks[pair[k], i, j] -= weighted * other[j]
    return np.asarray(blocks)


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])


cdef class System:
    """A block matrix with its preconditioner. The arrays are as `Solver` names them.

    `coarse`, if given, turns forces into moves that join each event's own best step. It must not couple two groups.
    """

    cdef const double[:, :, ::1] own, shared, inverse, constraint_step, constraint_inverse
    cdef const int[:, ::1] ends
    cdef const int[::1] group
    cdef const double[:, ::1] share
    cdef object coarse

    def __init__(self, own, ends, shared, inverse, group, share, coarse=None):
        self.own, self.ends, self.shared, self.inverse = own, ends, shared, inverse
        self.group, self.share, self.coarse = group, share, coarse
        constraint_step, means = inverse * share[:, None, :], np.zeros((group.max() + 1, 4, 4))
        if coarse is not None:
            constraint_step += np.stack([coarse(share * unit) for unit in np.eye(4)], axis=2)
        np.add.at(means, group, share[:, :, None] * constraint_step)
        self.constraint_step, self.constraint_inverse = constraint_step, np.ascontiguousarray(np.linalg.pinv(means, 1e-14, hermitian=True))

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        cdef const double* block
        cdef double ahead[4]
        cdef double back[4]
        cdef Py_ssize_t k, a, b, i
        for a in range(self.own.shape[0]):
            for i in range(4):
                out[4 * a + i] = dot(&self.own[a, i, 0], x + 4 * a)
        for k in range(self.ends.shape[0]):
            a, b, block = 4 * self.ends[k, 0], 4 * self.ends[k, 1], &self.shared[k, 0, 0]
            for i in range(4):
                ahead[i] = dot(block + 4 * i, x + b)
                back[i] = (block[i] * x[a] + block[4 + i] * x[a + 1]) + (block[8 + i] * x[a + 2] + block[12 + i] * x[a + 3])
            for i in range(4):
                out[a + i] += ahead[i]
            for i in range(4):
                out[b + i] += back[i]

    cdef double precondition(self, double* remainder, double* drift, double* out) except? -1 nogil:
        """Each event's own best step, less what would move its group's centroid. `remainder` loses the force that holds it."""
        cdef double size = 0
        cdef double force[4]
        cdef Py_ssize_t a, i, n = self.own.shape[0]
        for a in range(n):
            for i in range(4):
                out[4 * a + i] = dot(&self.inverse[a, i, 0], remainder + 4 * a)
        if self.coarse is not None:
            with gil:
                np.asarray(<double[:n, :4]> out)[:] += self.coarse(np.asarray(<double[:n, :4]> remainder))
        memset(drift, 0, 4 * self.constraint_inverse.shape[0] * sizeof(double))
        for a in range(n):
            for i in range(4):
                drift[4 * self.group[a] + i] += self.share[a, i] * out[4 * a + i]
        for a in range(n):
            for i in range(4):
                force[i] = dot(&self.constraint_inverse[self.group[a], i, 0], drift + 4 * self.group[a])
            for i in range(4):
                remainder[4 * a + i] -= self.share[a, i] * force[i]
                out[4 * a + i] -= dot(&self.constraint_step[a, i, 0], force)
            size += dot(out + 4 * a, remainder + 4 * a)
        return size

    def solve(self, right, double tolerance, int most_steps):
        """x with A x = `right` and each group's centroid held, by preconditioned conjugate gradients.

        The iteration is that of Hestenes and Stiefel (1952); `precondition` projects each step onto the constraint.
        """
        cdef Py_ssize_t i, n = 4 * self.own.shape[0]
        cdef double[::1] remainder = np.array(right, float).reshape(n), drift = np.empty(4 * self.constraint_inverse.shape[0])
        cdef double[::1] x = np.zeros(n), direction = np.empty(n), work = np.empty(n)
        cdef double size, first, last, curvature, rate
        with nogil:
            size = first = self.precondition(&remainder[0], &drift[0], &direction[0])
            for _ in range(most_steps):
                self.multiply(&direction[0], &work[0])
                curvature = 0
                for i in range(0, n, 4):
                    curvature += dot(&direction[i], &work[i])
                if not (size > tolerance * tolerance * first and curvature > 0):
                    break
                rate, last = size / curvature, size
                for i in range(n):
                    x[i] += rate * direction[i]
                    remainder[i] -= rate * work[i]
                size = self.precondition(&remainder[0], &drift[0], &work[0])
                rate = size / last
                for i in range(n):
                    direction[i] = work[i] + rate * direction[i]
        return np.asarray(x).reshape(-1, 4)


def resample(const int[::1] first, const int[::1] second, const double[::1] square, const double[::1] ray_noise,
             const double[::1] rest, const unsigned char[::1] flips):
    """At each ray, the signed sum over its links of w**2 (e1 - e2 + s r): one draw of a wild bootstrap.

    e is the noise drawn for each ray, r the link's own residual and s = +1 or -1 by `flips`.
    """
    cdef double[::1] load = np.zeros(ray_noise.shape[0])
    cdef double value
    cdef Py_ssize_t k
    with nogil:
        for k in range(first.shape[0]):
            value = square[k] * (ray_noise[first[k]] - ray_noise[second[k]] + rest[k] * (1 - 2 * flips[k]))
            load[first[k]] += value
            load[second[k]] -= value
    return np.asarray(load)
