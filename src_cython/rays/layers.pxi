# Distance and delay time of a ray in a stack of layers.
#
# Depth is flattened, z = ln(R / r), and slowness is e = r / v in s/rad. In each layer e**2 is linear in z,
# so with the vertical slowness q = sqrt(e**2 - p**2) a layer of thickness h adds
#     X = 2 p h / (q1 + q2)    and    tau = 2/3 h (q1**2 + q1 q2 + q2**2) / (q1 + q2).
# These are the integrals X = int p / q dz and tau = int q dz (Buland and Chapman, 1983), and T = tau + p X.
# Below the last layer lies a small uniform ball, in which rays are straight.

cdef struct Layer:  # a row of Layers.rows
    double z0, z1
    double top[2]  # e**2 for P and S
    double bottom[2]
    double least[2]  # the least e**2 above this layer
    double across, down  # model cells per radian and per unit of z
    double roof_km, floor_km  # the discontinuities about this layer
    double stride  # how many layers, from this one down, a steep ray's path may take as one

cdef struct Stack:
    const Layer* layers
    int n, n_mantle
    const double* p  # tabulated ray parameters, increasing
    int n_p
    const double* sums  # X and tau from the top down: [wave, boundary, p, 2]

cdef struct Level:
    int k  # the layer that holds it; on a boundary, the one below
    double z
    double e2[2]

cdef struct Sum:
    double x, tau


cdef inline double flatten(double depth_km) noexcept nogil:
    return -log1p(-depth_km / RADIUS)


cdef inline double root(double value) noexcept nogil:
    return sqrt(value) if value > 0 else 0.0


cdef inline double length(double a, double b) noexcept nogil:
    return sqrt(a * a + b * b)


cdef inline double ramp(double value) noexcept nogil:
    """From 0 to 1 smoothly, as the value goes from 0 to 1."""
    value = min(max(value, 0.0), 1.0)
    return value * value * (3 - 2 * value)


cdef inline Level level_in(const Stack* stack, int k, double z) noexcept nogil:
    cdef const Layer* layer = stack.layers + k
    cdef double f = (z - layer.z0) / (layer.z1 - layer.z0)
    cdef Level level
    level.k, level.z = k, z
    level.e2[0] = layer.top[0] + f * (layer.bottom[0] - layer.top[0])
    level.e2[1] = layer.top[1] + f * (layer.bottom[1] - layer.top[1])
    return level


cdef inline Level level_at(const Stack* stack, double depth_km) noexcept nogil:
    """The level of a depth in the crust or mantle."""
    cdef double z = max(flatten(depth_km), stack.layers[0].z0)
    cdef int low = 0, high = stack.n_mantle - 1, middle
    while low < high:
        middle = (low + high + 1) >> 1
        if stack.layers[middle].z0 <= z + 1e-15:
            low = middle
        else:
            high = middle - 1
    return level_in(stack, low, max(z, stack.layers[low].z0))


cdef inline double least_in(const Layer* layer, int wave) noexcept nogil:
    """The least e**2 from the top of the stack to the top of a layer."""
    return min(layer.least[wave], layer.top[wave])


cdef inline int rays_below(const Stack* stack, double p) noexcept nogil:
    """The last tabulated ray that is no greater than p."""
    cdef int low = 0, high = stack.n_p - 1, middle
    while low < high:
        middle = (low + high + 1) >> 1
        if stack.p[middle] <= p:
            low = middle
        else:
            high = middle - 1
    return low


cdef inline double least_between(const Stack* stack, int wave, const Level* a, const Level* b) noexcept nogil:
    cdef double least = min(a.e2[wave], b.e2[wave])
    cdef int k
    for k in range(a.k, b.k):
        least = min(least, stack.layers[k].bottom[wave], stack.layers[k + 1].top[wave])
    return least


cdef inline void cross(double p, double h, double q1, double q2, double times, Sum* total) noexcept nogil:
    cdef double f = times * h / (q1 + q2 + 1e-12)
    total.x += 2 * p * f
    total.tau += (2.0 / 3.0) * f * (q1 * q1 + q1 * q2 + q2 * q2)


cdef inline void add_between(const Stack* stack, int wave, double p, const Level* a, const Level* b,
                             Sum* total) noexcept nogil:
    """Add the passage from level a down to level b."""
    cdef double p2 = p * p, z = a.z, e2 = a.e2[wave]
    cdef double q1 = root(e2 - p2), q2
    cdef const Layer* layer
    cdef int k
    for k in range(a.k, b.k):
        layer = stack.layers + k
        q2 = root(layer.bottom[wave] - p2)
        cross(p, layer.z1 - z, q1, q2, 1, total)
        z, e2 = layer.z1, layer[1].top[wave]
        q1 = q2 if e2 == layer.bottom[wave] else root(e2 - p2)
    cross(p, b.z - z, q1, root(b.e2[wave] - p2), 1, total)


cdef inline void add_dive(const Stack* stack, int wave, double p, const Level* a, Sum* total) noexcept nogil:
    """Add the way from level a down to where the ray turns, and back."""
    cdef double p2 = p * p, z = a.z, e2 = a.e2[wave], below
    cdef double q1 = root(e2 - p2), q2
    cdef const Layer* layer
    cdef int k
    for k in range(a.k, stack.n):
        layer = stack.layers + k
        below = layer.bottom[wave]
        if e2 <= p2:
            return
        if below <= p2:
            cross(p, (layer.z1 - z) * (e2 - p2) / (e2 - below), q1, 0, 2, total)
            return
        q2 = sqrt(below - p2)
        cross(p, layer.z1 - z, q1, q2, 2, total)
        z, q1 = layer.z1, q2
        if k + 1 < stack.n:
            e2 = layer[1].top[wave]
            if e2 != below:
                q1 = root(e2 - p2)
    q2 = atan2(q1, p)
    total.x += 2 * q2
    total.tau += 2 * (q1 - p * q2)


cdef inline const double* sums_row(const Stack* stack, int wave, int boundary) noexcept nogil:
    return stack.sums + 2 * <Py_ssize_t>stack.n_p * (wave * (stack.n_mantle + 1) + boundary)


cdef inline void add_from_top(const Stack* stack, int wave, int j, const Level* level, double times,
                              Sum* total) noexcept nogil:
    """Add `times` the passage of the j-th tabulated ray from the top of the stack to a level."""
    cdef const double* row = sums_row(stack, wave, level.k) + 2 * j
    cdef const Layer* layer = stack.layers + level.k
    cdef double p = stack.p[j]
    total.x += times * row[0]
    total.tau += times * row[1]
    if level.z > layer.z0:
        cross(p, level.z - layer.z0, root(layer.top[wave] - p * p), root(level.e2[wave] - p * p), times, total)


cdef void tabulate(const Stack* stack, double* sums) noexcept nogil:
    """Fill `Stack.sums`. Below the depth at which a ray turns, its sums stay as they were there."""
    cdef int wave, j, k
    cdef Sum total
    cdef double p, upper, lower
    cdef bint turned
    cdef double* cell
    for wave in range(2):
        for j in range(stack.n_p):
            p, turned = stack.p[j], False
            total.x = total.tau = 0
            for k in range(stack.n_mantle + 1):
                cell = sums + 2 * (<Py_ssize_t>stack.n_p * (wave * (stack.n_mantle + 1) + k) + j)
                cell[0], cell[1] = total.x, total.tau
                upper, lower = stack.layers[k].top[wave] - p * p, stack.layers[k].bottom[wave] - p * p
                turned = turned or upper <= 0
                if not turned:
                    turned = lower <= 0
                    cross(p, (stack.layers[k].z1 - stack.layers[k].z0) * (upper / (upper - lower) if turned else 1),
                          sqrt(upper), root(lower), 1, &total)
