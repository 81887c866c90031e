"""Factored fast marching of second order on an orthogonal grid, and trilinear sampling.

A time is T = d m: the straight distance d from the source, times a mean slowness m that is smooth even at the source.
A node waits in a queue under a cheap first-order time, and gets its accurate one once, when it leaves the queue.

An interface across the third axis is placed between nodes. A step over it obeys Snell's law, with the vertical slowness
w sqrt(s1**2 - p**2) + (1 - w) sqrt(s2**2 - p**2), in which w is the share of the step before the interface.

The equation is |grad T| = slowness. Marching is Sethian's (1996), and the factoring that of Fomel, Luo and Zhao (2009).
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt, sqrtf
from libc.stdlib cimport abs, free, realloc

cdef extern from * nogil:
    """
    #if defined(__GNUC__)
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address)

cdef enum:
    BUCKETS_PER_CELL = 256  # the queue sorts times to this fraction of the quickest step between nodes
    MOST_BUCKETS = 65536

cdef double LEAST_JUMP = 0.03  # of the slowness, for an interface

cdef struct Line:  # a node's place along one axis: d² = z.square + z.weight (x.square + x.weight y.square)
    double square, square_slope, weight, weight_slope  # slopes are per node
    double step  # to the next node
    double scale  # of the steps along other axes: the radius for z, the cosine of the latitude for x

cdef struct Node:
    float time  # infinite until it is final
    float mean  # m; before that the time under which it waits; -1 in the padding

cdef struct Entry:
    int node, next

cdef struct Queue:  # a ring of buckets. A node may be entered several times, and only its first exit counts.
    int* heads
    Entry* entries
    int mask, capacity, used, spare, waiting
    long long now
    double rate  # buckets per second
    bint failed

cdef struct March:
    Node* nodes  # padded by one on each side
    const float* slowness
    const unsigned char* splits  # as from `find_interfaces`
    const Line* lines[3]
    int stride[3]  # of `nodes`
    int plain_stride[3]  # of `slowness`
    double least, most  # slowness
    Queue queue


cdef inline void push(Queue* queue, int node, double time) noexcept nogil:
    cdef int entry = queue.spare
    cdef Entry* grown
    if entry >= 0:
        queue.spare = queue.entries[entry].next
    else:
        if queue.used == queue.capacity:
            grown = NULL
            if queue.capacity < 1 << 29:
                grown = <Entry*>realloc(queue.entries, (2 * <size_t>queue.capacity + 4096) * sizeof(Entry))
            if grown == NULL:
                queue.failed = True
                return
            queue.entries, queue.capacity = grown, 2 * queue.capacity + 4096
        entry = queue.used
        queue.used += 1
    cdef double ahead = min(max(time * queue.rate - queue.now, 0.0), <double>queue.mask)
    cdef int* head = &queue.heads[(queue.now + <int>ahead) & queue.mask]
    queue.entries[entry] = Entry(node, head[0])
    head[0] = entry
    queue.waiting += 1


cdef inline int pop(Queue* queue) noexcept nogil:
    while queue.heads[queue.now & queue.mask] < 0:
        queue.now += 1
    cdef int* head = &queue.heads[queue.now & queue.mask]
    cdef int entry = head[0]
    head[0] = queue.entries[entry].next
    queue.entries[entry].next, queue.spare = queue.spare, entry
    queue.waiting -= 1
    return queue.entries[entry].node


cdef inline double source_distance(const March* march, const int* at, double* step, double* slope) noexcept nogil:
    """The distance from the source. Also each axis's step in km, and the slope of d² / 2 per node along it."""
    cdef const Line* x = &march.lines[0][at[0]]
    cdef const Line* y = &march.lines[1][at[1]]
    cdef const Line* z = &march.lines[2][at[2]]
    cdef double across = x.square + x.weight * y.square
    step[0], step[1], step[2] = z.scale * x.step, z.scale * x.scale * y.step, z.step
    slope[0] = 0.5 * z.weight * (x.square_slope + x.weight_slope * y.square)
    slope[1] = 0.5 * z.weight * x.weight * y.square_slope
    slope[2] = 0.5 * (z.square_slope + z.weight_slope * across)
    return sqrt(z.square + z.weight * across)


cdef inline float first_order_time(const Node* node, const int* stride, const float* weight, float slowness,
                             float start) noexcept nogil:
    """The upwind T of sum max(T - neighbour, 0)² / step² = slowness².

    `weight` is 1 / step², and `start` a time close by, which keeps digits.
    """
    cdef float a = min(node[-stride[0]].time, node[stride[0]].time) - start, u = weight[0]
    cdef float b = min(node[-stride[1]].time, node[stride[1]].time) - start, v = weight[1]
    cdef float c = min(node[-stride[2]].time, node[stride[2]].time) - start, w = weight[2]
    if a > b:
        a, b, u, v = b, a, v, u
    if b > c:
        b, c, v, w = c, b, w, v
    if a > b:
        a, b, u, v = b, a, v, u
    b, c, slowness = b - a, c - a, slowness * slowness
    # An axis counts if the time from the earlier ones alone would pass its neighbour's.
    if not u * b * b < slowness:
        return start + a + sqrtf(slowness / u)
    if not u * c * c + v * (c - b) * (c - b) < slowness:
        c = w = 0
    cdef float total = u + v + w, middle = v * b + w * c
    cdef float discriminant = middle * middle - total * (v * b * b + w * c * c - slowness)
    return start + a + (middle + sqrtf(max(discriminant, <float>0))) / total


cdef inline double transverse_slope(const Node* node, int stride) noexcept nogil:
    """The change of m per node along an axis, from the neighbours that are final."""
    cdef bint before = node[-stride].time < INFINITY, after = node[stride].time < INFINITY
    return (node[stride * after].mean - node[-stride * before].mean) * (0.5 if before and after else 1.0)


cdef inline void level_axis(const March* march, const Node* first, int axis, double distance, const double* per_step,
                            const double* slope, double slowness, double* a, double* b) noexcept nogil:
    """The slope a m - b along an axis that has no upwind neighbour.

    T is least here along it, yet its slope is not quite 0. Taking that of m from one node back keeps the second order
    wherever the source lies. A slope too steep for a smooth front is a kink.
    """
    cdef double inverse = 1 / distance
    a[axis] = slope[axis] * inverse * per_step[axis]
    b[axis] = -distance * transverse_slope(first, march.stride[axis]) * per_step[axis]
    if fabs(a[axis] * first.mean - b[axis]) * per_step[axis] > slowness * (inverse + 0.01 * per_step[axis]):
        a[axis] = b[axis] = 0


cdef inline double level_square(const March* march, const Node* node, const double* per_step, const double* slope) noexcept nogil:
    """p² at a final node: the square of the slope of T across the first two axes."""
    cdef double distance = node.time / node.mean + 1e-30, square = 0
    cdef int axis
    for axis in range(2):
        square += ((node.mean * slope[axis] / distance + distance * transverse_slope(node, march.stride[axis])) * per_step[axis]) ** 2
    return square


cdef double refracted_mean(const double* a, const double* b, const bint* upwind, double upwind_square, double before,
                           double after, double share, bint centred) noexcept nogil:
    """The m of a step across an interface, by bisection and then a secant.

    If `centred`, p² is taken at the middle of each part of the step, and else at its end.
    """
    cdef double[2] ends = [b[2] / a[2], (b[2] + max(before, after)) / a[2]]
    cdef double[2] misses = [-1, 1]
    cdef double mean, square, part, miss
    cdef int axis
    for _ in range(7):
        mean, square = 0.5 * (ends[0] + ends[1]), 0
        for axis in range(2):
            part = a[axis] * mean - b[axis]
            square += part * part if part > 0 or not upwind[axis] else 0
        part = (upwind_square - square) * centred
        miss = a[2] * mean - b[2] - share * sqrt(max(before * before - square - part * (1 - 0.5 * share), 0.0)) - (
            1 - share) * sqrt(max(after * after - square - part * 0.5 * (1 - share), 0.0))
        ends[<int>(miss > 0)], misses[<int>(miss > 0)] = mean, miss
    return ends[0] + (ends[1] - ends[0]) * misses[0] / (misses[0] - misses[1])


cdef inline double second_order_mean(const March* march, const Node* node, double distance, const double* per_step,
                             const double* slope, int plain, int level) noexcept nogil:
    """Solve sum (a m - b)² = slowness², in which a m - b is the slope of T along each axis. `per_step` is 1 / step."""
    cdef double slowness = fabs(march.slowness[plain]), refracted = INFINITY, before, share
    cdef const unsigned char* splits = march.splits + plain if march.slowness[plain] < 0 else NULL
    cdef bint bordering = splits != NULL and (splits[0] or level and (splits - 1)[0]), kinked = False, far
    cdef int split = 0
    cdef double a[3]
    cdef double b[3]
    cdef bint upwind[3]
    cdef const Node* first = node
    cdef const Node* near
    cdef double inverse = 1 / distance, aa, ab, bb, mean, side, latest
    cdef int axis, way, worst
    for axis in range(3):
        way = march.stride[axis] if node[march.stride[axis]].time < node[-march.stride[axis]].time else -march.stride[axis]
        near = node + way
        upwind[axis] = near.time < INFINITY
        if upwind[axis]:
            side = slope[axis] * inverse * (1 if way < 0 else -1)
            if axis == 2 and splits != NULL:
                split = splits[min(way, 0)]
                kinked = split or near[way].time < INFINITY and splits[min(way, 0) + way]
            if near[way].time <= near.time and not kinked:
                a[axis], b[axis] = side + 1.5 * distance, distance * (2.0 * near.mean - 0.5 * near[way].mean)
            else:
                a[axis], b[axis] = side + distance, distance * near.mean
            a[axis], b[axis] = a[axis] * per_step[axis], b[axis] * per_step[axis]
            upwind[axis] = a[axis] > 0
            first = near if near.time < first.time else first
    far = distance * per_step[2] > 4  # so T is smooth enough to be differenced itself
    if kinked and upwind[2] and (split or far):
        for axis in range(2):
            if not upwind[axis]:
                level_axis(march, first, axis, distance, per_step, slope, slowness, a, b)
        before = fabs(march.slowness[plain + way])
        share = 0.5 if not split else (split - 1) / 254.0 if way < 0 else (255 - split) / 254.0
        if far:
            a[2], b[2] = distance * per_step[2], near.time * per_step[2]
        refracted = refracted_mean(a, b, upwind, level_square(march, near, per_step, slope), before, slowness, share,
                                   far and (slowness < before or not split))
        upwind[2], refracted = False, max(refracted, first.time * inverse)
    while upwind[0] or upwind[1] or upwind[2]:
        aa = ab = bb = 0
        for axis in range(3):
            if not upwind[axis]:
                level_axis(march, first, axis, distance, per_step, slope, slowness, a, b)
                if axis == 2 and bordering:
                    a[2] = b[2] = 0
            aa, ab, bb = aa + a[axis] * a[axis], ab + a[axis] * b[axis], bb + b[axis] * b[axis]
        bb = ab * ab - aa * (bb - slowness * slowness)
        mean = (ab + sqrt(bb)) / aa if bb >= 0 else -INFINITY
        if not ((upwind[0] and a[0] * mean < b[0]) or (upwind[1] and a[1] * mean < b[1])
                or (upwind[2] and a[2] * mean < b[2])):
            return min(max(mean, first.time * inverse), refracted)
        worst, latest = 0, -INFINITY
        for axis in range(3):
            if upwind[axis] and not b[axis] / a[axis] <= latest:
                worst, latest = axis, b[axis] / a[axis]
        upwind[worst] = False
    return refracted if refracted < INFINITY else node.mean * inverse


cdef inline void queue_neighbours(March* march, int index, int plain, const double* per_step) noexcept nogil:
    """Queue the neighbours of a node that has become final."""
    cdef float weight[3]
    cdef float time, start = march.nodes[index].time
    cdef Node* other
    cdef int axis, turn, way
    for axis in range(3):
        weight[axis] = <float>(per_step[axis] * per_step[axis])
    for turn in range(6):
        axis, way = turn >> 1, 2 * (turn & 1) - 1
        other = march.nodes + index + way * march.stride[axis]
        if other.time == INFINITY and other.mean > 0:
            time = first_order_time(other, march.stride, weight, march.slowness[plain + way * march.plain_stride[axis]], start)
            if time < other.mean:
                other.mean = time
                push(&march.queue, <int>(other - march.nodes), time)


cdef inline int unravel(const March* march, int index, int* at) noexcept nogil:
    """The three indices of a padded node, and its place in the slowness."""
    cdef int rest = index % march.stride[0]
    at[0], at[1], at[2] = index // march.stride[0] - 1, rest // march.stride[1] - 1, rest % march.stride[1] - 1
    return at[0] * march.plain_stride[0] + at[1] * march.plain_stride[1] + at[2]


cdef inline int pop_and_prefetch(March* march) noexcept nogil:
    """Pop a node, and start to fetch what the one after it will read: a large front does not fit in the cache."""
    cdef int at[3]
    cdef int index = pop(&march.queue)
    cdef int i, j, entry = march.queue.heads[march.queue.now & march.queue.mask]
    if entry < 0:
        return index
    cdef Entry following = march.queue.entries[entry]
    cdef const float* slowness = march.slowness + unravel(march, following.node, at)
    prefetch(march.queue.entries + following.next)
    for i in range(-2, 3):
        for j in range(abs(i) - 2, 3 - abs(i)):
            prefetch(march.nodes + following.node + i * march.stride[0] + j * march.stride[1])
            if abs(i) + abs(j) < 2:
                prefetch(slowness + i * march.plain_stride[0] + j * march.plain_stride[1])
    return index


cdef void run(March* march, const int* seeds, const double* known, int n_seeds) noexcept nogil:
    cdef int at[3]
    cdef double step[3]
    cdef double per_step[3]
    cdef double slope[3]
    cdef double distance, mean
    cdef int index, plain, axis, started = 0
    cdef Node* node
    for index in range(n_seeds):
        unravel(march, seeds[index], at)
        march.nodes[seeds[index]] = Node(<float>(known[index] * source_distance(march, at, step, slope)), <float>known[index])
    while (started < n_seeds or march.queue.waiting) and not march.queue.failed:
        index = seeds[started] if started < n_seeds else pop_and_prefetch(march)
        node = march.nodes + index
        if started == n_seeds and node.time < INFINITY:
            continue
        plain = unravel(march, index, at)
        distance = source_distance(march, at, step, slope)
        for axis in range(3):
            per_step[axis] = 1 / step[axis]
        if started < n_seeds:
            started += 1
        else:
            mean = second_order_mean(march, node, distance, per_step, slope, plain, at[2])
            mean = min(mean, march.most) if mean > march.least else march.least
            if mean * distance * march.queue.rate > march.queue.now + BUCKETS_PER_CELL // 2:
                node.mean = <float>(mean * distance)  # far later than it seemed: another way may yet be quicker
                push(&march.queue, index, mean * distance)
                continue
            node[0] = Node(<float>(mean * distance), <float>mean)
        queue_neighbours(march, index, plain, per_step)


def find_interfaces(const float[:, :, ::1] slowness):
    """Sharp changes along the third axis. A node whose cell one of them cuts is taken to hold the cell's mean slowness.

    Returns the slowness at the nodes themselves, negated within two nodes of an interface; and for each node 0, or 1 to
    255 as an interface lies from it to the next node. The latter is None if there is no interface.
    """
    cdef Py_ssize_t i, j, k, last, near, n = slowness.shape[2]
    splits_array, pure_array = np.zeros(np.shape(slowness), np.uint8), None
    cdef unsigned char[:, :, ::1] splits = splits_array
    cdef float[:, :, ::1] pure
    cdef const float* s
    cdef double jump, above, below, gradient, lower
    cdef bint found = False
    with nogil:
        for i in range(slowness.shape[0]):
            for j in range(slowness.shape[1]):
                k = 1
                while k < n - 2:  # the cell of node k + 1 may hold one
                    s, k = &slowness[i, j, k], k + 1
                    jump = s[2] - s[0]
                    if fabs(jump) < LEAST_JUMP * s[1] or k + 2 >= n or fabs(s[3] - s[1]) > fabs(jump) and fabs(s[3] - s[2]) > 0.2 * fabs(jump):
                        continue
                    above, below = s[0] - (s - 1)[0], s[3] - s[2]
                    gradient = 0.5 * (above + below)
                    jump -= 2 * gradient
                    if fabs(jump) < max(LEAST_JUMP * s[1], 3 * fabs(above), 3 * fabs(below)):
                        continue
                    lower = (s[1] - s[0] - gradient) / jump  # the share of the cell that lies below the interface
                    if not -0.15 < lower < 1.15:
                        continue
                    if not found:
                        with gil:
                            pure_array = np.array(slowness)
                            pure, found = pure_array, True
                    lower = min(max(lower, 0.0), 1.0)
                    if lower > 0.499:
                        splits[i, j, k - 1] = <unsigned char>(1.5 + 254 * min(1.5 - lower, 1.0))
                        pure[i, j, k] = max(s[1] + (1 - lower) * jump, 0.5 * s[2])
                    else:
                        splits[i, j, k] = <unsigned char>(1.5 + 254 * (0.5 - lower))
                        pure[i, j, k] = max(s[1] - lower * jump, 0.5 * s[0])
                    last = k - (lower > 0.499)
                    for near in range(max(last - 1, 0), min(last + 3, n)):
                        pure[i, j, near] = -fabs(pure[i, j, near])
                    k += 1
    return (pure_array, splits_array) if found else (np.asarray(slowness), None)


def march(const float[:, :, ::1] slowness, tuple lines, seeds, const double[::1] known, double shortest_km,
          double longest_km):
    """The mean slowness m at every node.

    `lines` holds a table of `Line` for each axis. `seeds` are the indices, shape (n, 3), of the nodes about the source,
    whose m is `known`. The last two bound the steps between nodes.
    """
    cdef March state
    cdef const double[:, ::1] table
    cdef const unsigned char[:, :, ::1] splits
    state.least, state.most = np.min(slowness), np.max(slowness)
    slowness, splits = find_interfaces(slowness)
    state.splits = NULL if splits is None else &splits[0, 0, 0]
    shape = tuple(np.shape(slowness))
    padded = tuple([size + 2 for size in shape])
    if np.prod(padded, dtype=float) >= 2**31:
        raise ValueError("too many nodes")
    for axis in range(3):
        table = lines[axis]
        if table.shape[0] != shape[axis] or table.shape[1] * sizeof(double) != sizeof(Line):
            raise ValueError("mismatched arrays")
        state.lines[axis] = <const Line*>&table[0, 0]
    np.ravel_multi_index(seeds.T, shape)  # raises if one is outside
    cdef const int[::1] starts = np.ravel_multi_index(seeds.T + 1, padded).astype(np.intc)
    if not 0 < starts.shape[0] == known.shape[0]:
        raise ValueError("mismatched arrays")
    nodes = np.empty((*padded, 2), np.float32)
    nodes[..., 0], nodes[..., 1] = np.inf, -1
    nodes[1:padded[0] - 1, 1:padded[1] - 1, 1:padded[2] - 1, 1] = np.inf
    cdef float[:, :, :, ::1] view = nodes
    state.nodes, state.slowness = <Node*>&view[0, 0, 0, 0], &slowness[0, 0, 0]
    state.stride, state.plain_stride = [padded[1] * padded[2], padded[2], 1], [shape[1] * shape[2], shape[2], 1]
    state.least, state.most = min(state.least, np.min(known)), max(state.most, np.max(known))

    cdef double span = max(4 * longest_km, 16 * shortest_km) * state.most  # no node waits further ahead
    cdef double rate = min(BUCKETS_PER_CELL / (shortest_km * state.least), MOST_BUCKETS / span)
    cdef int[::1] heads = np.full(1 << int(span * rate + BUCKETS_PER_CELL).bit_length(), -1, np.intc)
    state.queue = Queue(&heads[0], NULL, heads.shape[0] - 1, 0, 0, -1, 0, 0, rate, False)
    with nogil:
        run(&state, &starts[0], &known[0], starts.shape[0])
        free(state.queue.entries)
    if state.queue.failed:
        raise MemoryError
    return nodes[1:padded[0] - 1, 1:padded[1] - 1, 1:padded[2] - 1, 1].copy()


cdef inline Py_ssize_t bracket(const double[::1] axis, double at, double* fraction, double* per_step) noexcept nogil:
    """The interval that holds a value; outside the axis, the end holds."""
    cdef Py_ssize_t low = 0, high = axis.shape[0] - 1, middle
    while high - low > 1:
        middle = (low + high) >> 1
        if axis[middle] <= at:
            low = middle
        else:
            high = middle
    per_step[0] = 1 / (axis[high] - axis[low])
    fraction[0] = min(max((at - axis[low]) * per_step[0], 0.0), 1.0)
    return low


def sample(const float[:, :, ::1] values, const double[::1] x, const double[::1] y, const double[::1] z,
           const double[:, ::1] points):
    """The trilinear value at each point and its slopes along the three increasing axes: shape (n, 4)."""
    if (values.shape[0] != x.shape[0] or values.shape[1] != y.shape[0] or values.shape[2] != z.shape[0]
            or min(x.shape[0], y.shape[0], z.shape[0]) < 2 or points.shape[1] != 3):
        raise ValueError("mismatched arrays")
    result = np.zeros((points.shape[0], 4))
    cdef double[:, ::1] out = result
    cdef double fraction[3]
    cdef double per_step[3]
    cdef double u, v, w, value
    cdef Py_ssize_t row, i, j, k
    cdef int corner, a, b, c
    with nogil:
        for row in range(points.shape[0]):
            i = bracket(x, points[row, 0], &fraction[0], &per_step[0])
            j = bracket(y, points[row, 1], &fraction[1], &per_step[1])
            k = bracket(z, points[row, 2], &fraction[2], &per_step[2])
            for corner in range(8):
                a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
                u = fraction[0] if a else 1 - fraction[0]
                v = fraction[1] if b else 1 - fraction[1]
                w = fraction[2] if c else 1 - fraction[2]
                value = values[i + a, j + b, k + c]
                out[row, 0] += value * u * v * w
                out[row, 1] += value * (2 * a - 1) * per_step[0] * v * w
                out[row, 2] += value * (2 * b - 1) * per_step[1] * u * w
                out[row, 3] += value * (2 * c - 1) * per_step[2] * u * v
    return result
