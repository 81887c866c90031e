# Look-ups in a store of station grids: T = T1 (1 + s) + b, with s and b trilinear and T1 the 1-D time.
#
# T1**2 is quadratic in distance and depth for a straight ray and for a head wave, and nearly so for any other. So it comes
# from a table of cells, each worked out when it is first needed. With f and its gradient at the corners c and bilinear
# weights w, f(x) = sum w (f(c) + grad f(c) . (x - c) / 2) is exact for a quadratic. A cell in which that misses the true
# time, as where two branches cross, solves for each ray.

cdef enum:  # as in ttengine.predictor.Status
    SOURCE_NOT_COVERED = 8
    STATION_NOT_COVERED = 9
    PHASE_NOT_COVERED = 10

cdef enum:
    N_DISTANCES = 96  # cells
    N_SEEN = 512
    ROWS_AT_ONCE = 32

cdef double CELL_TOLERANCE_S = 2e-4
cdef float NOT_QUADRATIC = -1

cdef struct Axis:
    const double* at
    int n
    double per_unit  # nodes, on average

cdef struct StationGrid:
    const float* values
    int n_terms
    Axis axes[3]
    const Stack* stack
    const Phase* phase
    Axis depths  # the edges of its cells
    double receiver_km, nearest, per_radian  # where its cells start, and how many there are
    float* cells  # [distance, depth, (f, df/du, df/dv), corner]; each number is 0 until it is known, so threads may race

cdef struct Seen:  # a station that was asked for
    double latitude, longitude, depth_km
    Vector up
    int site

cdef struct Lookup:
    StationGrid* grid
    const float* values  # at the first corner
    float* cell
    double fraction[3]
    double per_unit[3]
    double distance, u, v, height, n, e, secant
    int i, k


cdef inline int interval_of(const Axis* axis, double at, double* fraction, double* per_unit) noexcept nogil:
    """Beyond the axis, its end holds."""
    cdef int i = <int>min(max((at - axis.at[0]) * axis.per_unit, 0.0), axis.n - 2.0)
    while i < axis.n - 2 and axis.at[i + 1] <= at:
        i += 1
    while i > 0 and axis.at[i] > at:
        i -= 1
    per_unit[0] = 1 / (axis.at[i + 1] - axis.at[i])
    fraction[0] = min(max((at - axis.at[i]) * per_unit[0], 0.0), 1.0)
    return i


cdef inline void trilinear(const float* values, const StationGrid* grid, const Lookup* at, double* out) noexcept nogil:
    """The value and its slopes along the axes."""
    cdef Py_ssize_t east = grid.axes[2].n, north = east * grid.axes[1].n
    cdef double u = at.fraction[0], v = at.fraction[1], w = at.fraction[2]
    cdef double dsw = values[1] - values[0], dse = values[east + 1] - values[east]
    cdef double dnw = values[north + 1] - values[north], dne = values[north + east + 1] - values[north + east]
    cdef double sw = values[0] + w * dsw, se = values[east] + w * dse, nw = values[north] + w * dnw, ne = values[north + east] + w * dne
    cdef double lower = sw + v * (se - sw), upper = nw + v * (ne - nw)
    out[0], out[1] = lower + u * (upper - lower), (upper - lower) * at.per_unit[0]
    out[2] = (se - sw + u * (ne - nw - se + sw)) * at.per_unit[1]
    lower, upper = dsw + v * (dse - dsw), dnw + v * (dne - dnw)
    out[3] = (lower + u * (upper - lower)) * at.per_unit[2]


cdef inline void in_cell(const float* cell, double u, double v, double* out) noexcept nogil:
    """f, and its slopes with u and v."""
    cdef double[4] w = [(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v]
    cdef int c
    out[0] = out[1] = out[2] = 0
    for c in range(4):
        out[0] += w[c] * (cell[c] + 0.5 * (cell[4 + c] * (u - (c & 1)) + cell[8 + c] * (v - (c >> 1))))
        out[1], out[2] = out[1] + w[c] * cell[4 + c], out[2] + w[c] * cell[8 + c]


cdef void fill_cell(const StationGrid* grid, int i, int k, float* cell, Scratch* work) noexcept nogil:
    cdef double top = grid.depths.at[k], height = grid.depths.at[k + 1] - top, u, v, miss = 0
    cdef double found[3]
    cdef double guess[3]
    cdef int c
    for c in range(5):  # the corners, just inside any interface, and the centre
        u, v = c & 1 if c < 4 else 0.5, 1e-7 + (1 - 2e-7) * (c >> 1) if c < 4 else 0.5
        layered_time(grid.stack, grid.phase, top + v * height, grid.receiver_km, min(grid.nearest + (i + u) / grid.per_radian, M_PI),
                     work, found)
        if c < 4:
            cell[c], cell[4 + c], cell[8 + c] = found[0] * found[0], 2 * found[0] * found[1] / grid.per_radian, 2 * found[0] * found[2] * height
    in_cell(cell, 0.5, 0.5, guess)
    miss = fabs(guess[0] - found[0] * found[0])
    for c in range(2):  # a quadratic's rise along each edge is the mean of its slopes
        miss += 0.125 * fabs(cell[2 * c + 1] - cell[2 * c] - 0.5 * (cell[4 + 2 * c] + cell[5 + 2 * c]))
        miss += 0.125 * fabs(cell[2 + c] - cell[c] - 0.5 * (cell[8 + c] + cell[10 + c]))
    for c in range(12):
        cell[c] = NOT_QUADRATIC if not miss < 2 * found[0] * CELL_TOLERANCE_S else cell[c] if cell[c] != 0 else <float>1e-30


cdef inline void tabulated_time(const Lookup* at, double source_km, double receiver_km, Scratch* work, double* out) noexcept nogil:
    """As `layered_time`."""
    cdef float cell[12]
    cdef int c, unknown = 0
    if at.cell != NULL:
        memmove(cell, at.cell, sizeof(cell))
        for c in range(12):
            unknown |= cell[c] == 0
        if unknown:
            fill_cell(at.grid, at.i, at.k, cell, work)
            memmove(at.cell, cell, sizeof(cell))
        in_cell(cell, at.u, at.v, out)
        if cell[0] != NOT_QUADRATIC and out[0] > 1e-2:
            out[0] = sqrt(out[0])
            out[1], out[2] = out[1] * at.grid.per_radian * (0.5 / out[0]), out[2] * at.height * (0.5 / out[0])
            return
    layered_time(at.grid.stack, at.grid.phase, source_km, receiver_km, at.distance, work, out)


cdef inline int answer(const Lookup* at, int status, double source_km, double receiver_km, Scratch* work, Answer* out) noexcept nogil:
    cdef double plain[3]
    cdef double share[4]
    cdef double[4] bounce = [0, 0, 0, 0]
    out.time_1d = out.ellipticity = out.elevation = NAN
    if status == OK:
        tabulated_time(at, source_km, receiver_km, work, plain)
        trilinear(at.values, at.grid, at, share)
        if at.grid.n_terms > 1:
            trilinear(at.values + <Py_ssize_t>at.grid.axes[0].n * at.grid.axes[1].n * at.grid.axes[2].n, at.grid, at, bounce)
        out.time, out.bounce = plain[0] * (1 + share[0]) + bounce[0], bounce[0]
        status = OK if isfinite(out.time) else PHASE_NOT_COVERED if isfinite(plain[0]) else NO_SUCH_ARRIVAL
    if status != OK:
        out.time = out.bounce = out.slowness = out.takeoff = out.north = out.east = out.down = NAN
        return status
    cdef double slope = plain[1] * DEGREE * (1 + share[0]), per_km = 1 / (DEGREE * (RADIUS - source_km))
    cdef double north = plain[0] * share[1] + bounce[1] - slope * at.n  # per degree
    cdef double east = (plain[0] * share[2] + bounce[2]) * at.secant - slope * at.e
    out.north, out.east, out.down = north * per_km, east * per_km, plain[0] * share[3] + bounce[3] + plain[2] * (1 + share[0])
    out.slowness = fabs(north * at.n + east * at.e)
    out.takeoff = quick_atan2(<float>(out.slowness * per_km), <float>-out.down) * (1 / DEGREE)
    return OK
