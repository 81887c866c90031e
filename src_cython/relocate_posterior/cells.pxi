# One level of a sparse grid: only the cells that hold the posterior, and a rim around them, are evaluated.

cdef enum:
    INDEX_BITS = 21
    BEST = 48  # so many best cells are always inside,
    SUMMITS = 8  # and so many lesser summits,
    CLIMBS = 4  # each climbed for so many steps

cdef double FIRST_CUT = 6.0  # so are the cells within this of the greatest log density
cdef double RIM_SHARE = 0.002  # the grid is widened until its rim holds less of the mass; under 1% then lies outside
MOST_CELLS_A_SIDE = 1 << INDEX_BITS - 1

cdef struct Cells:
    int count, done, capacity  # `done` have been evaluated
    uint64_t* keys  # the three indices side by side
    double* density
    int* links
    unsigned char* inside
    int* slots  # an open-addressed table of cell numbers plus one; NULL if memory ran out
    int slot_bits


cdef inline uint64_t unit_of(int axis) noexcept nogil:
    return <uint64_t> 1 << INDEX_BITS * (2 - axis)


cdef inline long long index_of(uint64_t key, int axis) noexcept nogil:
    return key >> INDEX_BITS * (2 - axis) & (1 << INDEX_BITS) - 1


cdef inline int* slot_of(const Cells* cells, uint64_t key) noexcept nogil:
    """Where this cell is, or would go."""
    cdef uint64_t at = key * 0x9E3779B97F4A7C15ULL >> 64 - cells.slot_bits
    while cells.slots[at] and cells.keys[cells.slots[at] - 1] != key:
        at = at + 1 & (1 << cells.slot_bits) - 1
    return cells.slots + at


cdef bint make_room(Cells* cells, long long more) noexcept nogil:
    cdef int k
    if 3 * (cells.count + more) > 1LL << cells.slot_bits:
        while 8 * (cells.count + more + 1000) > 1LL << cells.slot_bits:
            cells.slot_bits += 1
        free(cells.slots)
        cells.slots = <int*> calloc(1LL << cells.slot_bits, sizeof(int))
        for k in range(cells.count if cells.slots else 0):
            slot_of(cells, cells.keys[k])[0] = k + 1
    return cells.slots != NULL


cdef inline int enter(Cells* cells, uint64_t key) noexcept nogil:
    """The cell's number. It is added if it is new."""
    cdef int* slot = slot_of(cells, key)
    cdef int side
    if not slot[0]:
        cells.keys[cells.count], cells.inside[cells.count] = key, False
        for side in range(6):
            cells.links[6 * cells.count + side] = -1
        slot[0] = cells.count = cells.count + 1
    return slot[0] - 1


cdef inline bint take_in(Cells* cells, const long long* shape, int k) noexcept nogil:
    """Put a cell inside, and its neighbours on the rim if they are new. False if there is no room."""
    cdef uint64_t key = cells.keys[k]
    cdef int axis, other
    if cells.count + 6 > cells.capacity or not make_room(cells, 6):
        return False
    cells.inside[k] = True
    for axis in range(3):
        if cells.links[6 * k + 2 * axis] < 0 and index_of(key, axis) > 0:
            other = cells.links[6 * k + 2 * axis] = enter(cells, key - unit_of(axis))
            cells.links[6 * other + 2 * axis + 1] = k
        if cells.links[6 * k + 2 * axis + 1] < 0 and index_of(key, axis) + 1 < shape[axis]:
            other = cells.links[6 * k + 2 * axis + 1] = enter(cells, key + unit_of(axis))
            cells.links[6 * other + 2 * axis] = k
    return True


cdef inline int rank(double* best, int n, double value) noexcept nogil:
    """Insert into a descending list; its place there, or the list's length."""
    cdef int at = n
    while at > 0 and value > best[at - 1]:
        at -= 1
        if at + 1 < n:
            best[at + 1] = best[at]
        best[at] = value
    return at


cdef bint spread(Density posterior, double blur_s, const long long* shape, const long long* seeds, int n_seeds, Cells* cells,
                 double* points) noexcept nogil:
    """See `Density.widen`."""
    cdef double best[BEST]
    cdef double step[3]
    cdef int summits[SUMMITS]
    cdef double cut = FIRST_CUT, floor, total, rim, mass
    cdef int scan = 0, climbs = 0, n_summits = 0, k, axis
    if not make_room(cells, n_seeds):
        return False
    for k in range(n_seeds):
        enter(cells, seeds[3 * k] * unit_of(0) + seeds[3 * k + 1] * unit_of(1) + seeds[3 * k + 2])
    for k in range(BEST):
        best[k] = -INFINITY
    for axis in range(3):
        step[axis] = (posterior.most[axis] - posterior.least[axis]) / shape[axis]
    while True:
        for k in range(cells.done, cells.count):
            for axis in range(3):
                points[3 * k + axis] = posterior.least[axis] + (index_of(cells.keys[k], axis) + 0.5) * step[axis]
        posterior.evaluate(points + 3 * cells.done, cells.count - cells.done, blur_s, cells.density + cells.done, NULL)
        for k in range(cells.done, cells.count):
            rank(best, BEST, cells.density[k])
        cells.done, floor = cells.count, min(best[0] - cut, best[BEST - 1])
        for k in range(n_summits - 1, -1, -1):
            if not take_in(cells, shape, summits[k]):
                return False
        for k in range(scan, cells.done):
            if not (cells.inside[k] or cells.density[k] < floor or take_in(cells, shape, k)):
                return False
        scan, n_summits = cells.done, 0
        if cells.count > cells.done:
            continue
        if climbs < CLIMBS:
            n_summits, climbs = find_summits(cells, floor, summits), climbs + 1
            if n_summits:
                continue
            climbs = CLIMBS
        total = rim = 0
        for k in range(cells.count):
            mass = relative_mass(cells.density[k], best[0])
            total, rim = total + mass, rim + mass * (not cells.inside[k])
        if not rim > RIM_SHARE * total:
            return True
        cut, scan = cut + 1, 0


cdef inline double relative_mass(double density, double top) noexcept nogil:
    return expf(<float> max(density - top, -80.0))


cdef int find_summits(const Cells* cells, double floor, int* out) noexcept nogil:
    """Of the highest cells below the floor that no neighbour overtops, those that are not yet inside."""
    cdef double heights[SUMMITS]
    cdef int found = 0, fresh = 0, k, at, later
    for k in range(SUMMITS):
        heights[k] = -INFINITY
    for k in range(cells.count):
        if heights[SUMMITS - 1] < cells.density[k] < floor and is_summit(cells, k):
            at, found = rank(heights, SUMMITS, cells.density[k]), min(found + 1, <int> SUMMITS)
            for later in range(SUMMITS - 1, at, -1):
                out[later] = out[later - 1]
            out[at] = k
    for k in range(found):
        if not cells.inside[out[k]]:
            out[fresh], fresh = out[k], fresh + 1
    return fresh


cdef inline bint is_summit(const Cells* cells, int k) noexcept nogil:
    cdef double highest = cells.density[k]
    cdef int around, other
    for around in range(6):
        other = cells.links[6 * k + around]
        highest = max(highest, cells.density[other if other >= 0 else k])
    for around in range(0 if highest > cells.density[k] else 27):  # beyond an edge lie only keys that no cell has
        other = slot_of(cells, cells.keys[k] + (around // 9 - 1) * unit_of(0) + (around // 3 % 3 - 1) * unit_of(1) + around % 3 - 1)[0] - 1
        if other >= 0 and cells.density[other] > highest:
            return False
    return highest == cells.density[k]
