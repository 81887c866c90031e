# The laterally varying crust and the topography: columns of uniform layers, and what a ray spends in them.
#
# A layer of thickness h at radius r with slowness u adds tau = (h / r) sqrt((r u)**2 - p**2).

cdef enum:
    MAX_UNDULATIONS = 4

cdef struct Surface:
    Map crust_map, relief_map
    const float* crust  # or NULL
    const float* moho  # its depth alone
    double deepest_moho_km
    const float* relief  # km above sea level, or NULL
    double level_km  # the height of the ground where neither says
    Map undulation_map
    const float* undulations  # km by which discontinuities of the mantle lie deeper: [latitude, longitude, which]
    int n_undulations
    double undulating_km[MAX_UNDULATIONS]  # their depths in the reference


cdef inline void columns_at(const Surface* surface, Vector a, Vector b, Column* at_a, Column* at_b) noexcept nogil:
    find_columns(&surface.crust_map, surface.crust, &a.x, &b.x, False, at_a, at_b)


cdef inline void column_in(const Surface* surface, Cell cell, Column* column) noexcept nogil:
    blend_column(&surface.crust_map, surface.crust, cell.node, cell.north, cell.east, column)


cdef inline void prefetch_ends(const Surface* surface, const double* pair) noexcept nogil:
    prefetch_column(&surface.crust_map, surface.crust, <float>(pair[0] * DEGREE), <float>(pair[1] * DEGREE))
    prefetch_column(&surface.crust_map, surface.crust, <float>(pair[3] * DEGREE), <float>(pair[4] * DEGREE))


cdef inline double moho_at(const Surface* surface, Vector point) noexcept nogil:
    cdef Cell cell = cell_at(&surface.crust_map, point)
    cdef float depth = 0
    interpolate(&surface.crust_map, surface.moho, 1, 0, 1, &cell, &depth)
    return depth


cdef inline void undulations_at(const Surface* surface, Vector point, float* offsets) noexcept nogil:
    cdef Cell cell = cell_at(&surface.undulation_map, point)
    interpolate(&surface.undulation_map, surface.undulations, surface.n_undulations, 0, surface.n_undulations, &cell, offsets)


cdef inline double height_at(const Surface* surface, Vector point) noexcept nogil:
    """The height of the solid surface above sea level, km."""
    cdef Cell cell
    cdef float value = 0
    if surface.relief != NULL:
        cell = cell_at(&surface.relief_map, point)
        if cell.inside:
            interpolate(&surface.relief_map, surface.relief, 1, 0, 1, &cell, &value)
            return value
    if surface.crust != NULL:
        cell = cell_at(&surface.crust_map, point)
        interpolate(&surface.crust_map, surface.crust, CRUST_STRIDE, N_CRUST, 1, &cell, &value)
        return -value
    return surface.level_km


cdef inline int slice_column(const Column* column, int wave, double upper, double lower, Cap* caps) noexcept nogil:
    """Write the layers between two depths to `caps`, from the top down, and return their number."""
    cdef int i, n = 0
    cdef double a, b, radius
    for i in range(-1, N_CRUST):
        a = upper if i < 0 else max(upper, <double>column.top[i])
        b = min(lower, <double>column.top[i + 1])
        if b - a > 1e-6:
            radius = RADIUS - 0.5 * (a + b)
            caps[n].h = (b - a) / radius
            caps[n].e2 = (radius * column.slowness[wave][<int>BASEMENT if i < 0 else i]) ** 2
            n += 1
    return n


cdef inline int rising_caps(const Column* column, int wave, double upper, double lower, Cap* caps) noexcept nogil:
    """`slice_column` from the bottom up."""
    cdef int i, n = slice_column(column, wave, upper, lower, caps)
    for i in range(n // 2):
        caps[i], caps[n - 1 - i] = caps[n - 1 - i], caps[i]
    return n


cdef inline double column_delay(const Column* column, int wave, double p, double upper, double lower,
                                double mantle_q) noexcept nogil:
    """tau between two depths, with `mantle_q` the vertical slowness under the Moho."""
    return max(lower - max(upper, <double>column.top[N_CRUST]), 0.0) * mantle_q / (RADIUS - lower) + crust_delay(
        column, wave, <float>p, <float>upper, <float>lower)


cdef inline void slanted_column(const Surface* surface, Vector above, Vector below, Column* column) noexcept nogil:
    cdef Column deep
    find_columns(&surface.crust_map, surface.crust, &above.x, &below.x, True, column, &deep)
