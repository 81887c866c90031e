# What a grid, and the points drawn from it, show of a posterior.


def coarseness(const long long[:, ::1] cell, const double[::1] density, const int[:, ::1] links, const unsigned char[::1] inside):
    """For each axis, the cell's size over the posterior's width: with the others held, and with them free.

    The first is the mean step in log density between neighbours, scaled so that it is that ratio for a Gaussian.
    """
    cdef double[:, ::1] out = np.empty((2, 3))
    cdef double[3] moment = [0, 0, 0], square = [0, 0, 0], rises = [0, 0, 0], sides = [0, 0, 0]
    cdef double top = -INFINITY, total = 0, mass, offset, rise
    cdef int n = density.shape[0], k, axis, side
    with nogil:
        for k in range(n):
            top = max(top, density[k])
        for k in range(n):
            if inside[k]:
                mass = relative_mass(density[k], top)
                total += mass
                for axis in range(3):
                    offset = cell[k, axis] - cell[0, axis]
                    moment[axis] += mass * offset
                    square[axis] += mass * offset * offset
                for side in range(6):
                    if 0 <= links[k, side] < n:
                        rises[side // 2] += mass * fabs(density[links[k, side]] - density[k])
                        sides[side // 2] += mass
        for axis in range(3):
            rise = rises[axis] / max(sides[axis], 1e-300)
            out[0, axis] = min(rise / 0.8, sqrt(2 * rise))
            out[1, axis] = 1 / sqrt(max(square[axis] / total - (moment[axis] / total) ** 2, 0.0) + 1.0 / 12)
    return np.asarray(out)


def basins(const long long[::1] order, const double[::1] density, const int[:, ::1] links, double prominence):
    """Each cell's summit. One that stands less than `prominence` above the saddle to a higher one is part of that.

    `order` lists the cells by falling density.
    """
    cdef int n = density.shape[0]
    cdef long long[::1] found = np.full(n + 1, -1, np.int64)
    cdef long long* parent = &found[0]  # the last stands for a neighbour that there is not
    cdef long long summits[6]
    cdef long long k, other, steepest, highest
    cdef int place, side, count
    with nogil:
        for place in range(n):
            k, count = order[place], 0
            for side in range(6):
                summits[count] = other = links[k, side] if <unsigned int> links[k, side] < <unsigned int> n else n
                count += parent[other] >= 0
            steepest = highest = k
            for side in range(count):
                other, summits[side] = summits[side], root_of(parent, summits[side])
                steepest = other if not side or density[other] > density[steepest] else steepest
                highest = summits[side] if not side or density[summits[side]] > density[highest] else highest
            for side in range(count):
                if summits[side] != highest and density[summits[side]] - density[k] < prominence:
                    parent[summits[side]] = highest
            parent[k] = root_of(parent, steepest) if count else k
        for k in range(n):
            parent[k] = root_of(parent, k)
    return np.asarray(found)[:n]


cdef inline long long root_of(const long long* parent, long long k) noexcept nogil:
    while parent[k] != k:
        k = parent[k]
    return k


def systematic(const double[::1] weight, Py_ssize_t count):
    """Indices at even steps of cumulative weight."""
    cdef long long[::1] out = np.zeros(count + 1, np.int64)
    cdef double total = 0, passed = 0, place
    cdef Py_ssize_t k
    with nogil:
        for k in range(weight.shape[0]):
            total += weight[k]
        for k in range(weight.shape[0] - 1):  # each marks the first step that lies beyond it
            passed += weight[k]
            place = passed * (count / total) + 0.5
            out[<Py_ssize_t> place if 0 <= place < count else count] = k + 1
        for k in range(1, count):
            out[k] = max(out[k], out[k - 1])
    return np.asarray(out)[:count]
