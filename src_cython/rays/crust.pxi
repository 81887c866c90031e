# The laterally varying crust and the topography: columns of uniform layers, and what a ray spends in them.
#
# A layer of thickness h at radius r with slowness u adds tau = (h / r) sqrt((r u)**2 - p**2).

cdef enum:
    N_CRUST = 7  # ice, three sediments, three crystalline layers
    BASEMENT = 4  # the first crystalline layer; its rock fills whatever lies above the column
    MAX_UNDULATIONS = 4
    CRUST_STRIDE = 24  # a node holds the 7 thicknesses and the top, then the vertical P times and S times, each padded to 8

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

cdef struct Column:
    float top[8]  # depths in km; the last is the Moho
    float slowness[2][8]


cdef inline void column_at(const Surface* surface, Vector point, Column* column) noexcept nogil:
    column_in(surface, cell_at(&surface.crust_map, point), column)


cdef inline void column_in(const Surface* surface, Cell cell, Column* column) noexcept nogil:
    cdef float values[CRUST_STRIDE]
    cdef float inverse
    cdef int i
    interpolate(&surface.crust_map, surface.crust, CRUST_STRIDE, 0, CRUST_STRIDE, &cell, values)
    for i in range(8):
        inverse = 1 / (fabsf(values[i]) + <float>1e-20)
        column.slowness[0][i], column.slowness[1][i] = values[8 + i] * inverse, values[16 + i] * inverse
    column.top[0] = values[N_CRUST]
    for i in range(N_CRUST):  # thicknesses keep their precision, which depths would not
        column.top[i + 1] = column.top[i] + values[i]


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
    cdef float[8] tops, slowness, tau
    cdef float a, b, sideways
    cdef int i
    tops[0], slowness[0] = <float>upper, column.slowness[wave][BASEMENT]
    for i in range(N_CRUST):
        tops[i + 1], slowness[i + 1] = column.top[i], column.slowness[wave][i]
    for i in range(8):
        a, b = max(<float>upper, tops[i]), min(<float>lower, column.top[i])
        sideways = <float>p / (<float>RADIUS - <float>0.5 * (a + b))
        tau[i] = max(b - a, <float>0) * sqrtf(max(slowness[i] * slowness[i] - sideways * sideways, <float>0))
    return max(lower - max(upper, <double>column.top[N_CRUST]), 0.0) * mantle_q / (RADIUS - lower) + (
        (tau[0] + tau[4]) + (tau[2] + tau[6]) + ((tau[1] + tau[5]) + (tau[3] + tau[7])))


cdef inline void slanted_column(const Surface* surface, Vector above, Vector below, Column* column) noexcept nogil:
    """What a slanting ray meets: the cover at its upper end, and the crystalline layers where it crosses them."""
    cdef Column deep
    cdef float f
    cdef int i
    column_at(surface, above, column)
    column_at(surface, below, &deep)
    for i in range(BASEMENT, N_CRUST):
        f = (i - BASEMENT + <float>1) / (N_CRUST - BASEMENT)
        column.top[i + 1] = max(column.top[i], column.top[i + 1] + f * (deep.top[i + 1] - column.top[i + 1]))
        f -= <float>0.5 / (N_CRUST - BASEMENT)
        column.slowness[0][i] += f * (deep.slowness[0][i] - column.slowness[0][i])
        column.slowness[1][i] += f * (deep.slowness[1][i] - column.slowness[1][i])
