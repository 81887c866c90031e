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


def masses(const long long[:, ::1] cell, const long long[::1] shape, const double[:, ::1] points, const double[::1] density):
    """Each cell's share of the mass; its width over that at the frame's equator; and the share of those at the grid's sides."""
    cdef double[::1] mass = np.empty(density.shape[0]), width = np.empty(density.shape[0])
    cdef double top = -INFINITY, total = 0, at_sides = 0
    cdef Py_ssize_t k
    with nogil:
        for k in range(density.shape[0]):
            top = max(top, density[k])
        for k in range(density.shape[0]):
            width[k] = cosf(<float> (points[k, 0] / 6371))
            mass[k] = width[k] * relative_mass(density[k], top)
            total += mass[k]
            if not (0 < cell[k, 0] < shape[0] - 1 and 0 < cell[k, 1] < shape[1] - 1):
                at_sides += mass[k]
        for k in range(density.shape[0]):
            mass[k] /= total
    return np.asarray(mass), np.asarray(width), at_sides / total


def offsets(const double[:, ::1] points, Py_ssize_t centre, const double[:] pole):
    """Rows of true km north and east of one of the points, and then of the unit vector in the frame, where `pole` is north's."""
    cdef double[:, ::1] out = np.empty((points.shape[0], 5))
    cdef double axes[3][3]
    cdef Py_ssize_t first = 0, k, n
    cdef Points at
    with nogil:
        fill_block(&at, &points[centre, 0], 1)
        axes[0][0], axes[0][1], axes[0][2] = 1 + at.x[0], at.y[0], at.z[0]
        set_across(axes[2], pole[0], pole[1], pole[2], axes[0])
        set_across(axes[1], axes[0][0], axes[0][1], axes[0][2], axes[2])
        while first < points.shape[0]:
            n = fill_block(&at, &points[first, 0], points.shape[0] - first)
            measure_points(&at, axes[0])
            for k in range(n):
                out[first + k, 0], out[first + k, 1] = at.north[k], at.east[k]
                out[first + k, 2], out[first + k, 3], out[first + k, 4] = 1 + at.x[k], at.y[k], at.z[k]
            first += n
    return np.asarray(out)


cdef inline void set_across(double* out, double x, double y, double z, const double* other) noexcept nogil:
    """The unit vector along a cross product; the frame's east where there is none, as at a pole."""
    cdef double a = y * other[2] - z * other[1], b = z * other[0] - x * other[2], c = x * other[1] - y * other[0]
    cdef double size = hypot(hypot(a, b), c)
    out[0], out[1], out[2] = (a / size, b / size, c / size) if size > 0 else (0.0, 1.0, 0.0)


def quantile(const double[:] values, const double[::1] weights, double share):
    """The least value at or under which lies this share of the weights, whose sum is 1. By Hoare's selection."""
    cdef double[:, ::1] rows = np.empty((values.shape[0], 2))
    cdef Py_ssize_t low = 0, stop = values.shape[0], k, under
    cdef double pivot = 0, lower, equal, value, weight
    if weights.shape[0] != stop:
        raise ValueError("mismatched arrays")
    with nogil:
        for k in range(stop):
            rows[k, 0], rows[k, 1] = values[k], weights[k]
        while low < stop:
            pivot, under, lower, equal = rows[(low + stop) // 2, 0], low, 0, 0
            for k in range(low, stop):
                value, weight = rows[k, 0], rows[k, 1]
                rows[k, 0], rows[k, 1], rows[under, 0], rows[under, 1] = rows[under, 0], rows[under, 1], value, weight
                under, lower = under + (value < pivot), lower + weight * (value < pivot)
            if lower >= share and under > low:
                stop = under
                continue
            low = under
            for k in range(under, stop):
                if not rows[k, 0] > pivot:
                    equal += rows[k, 1]
                    rows[k, 0], rows[k, 1], low = rows[low, 0], rows[low, 1], low + 1
            share -= lower + equal
            if share <= 0:
                break
    return pivot
