# Positions on the sphere, and look-ups in regular latitude-longitude grids.
#
# A point at angle a along a ray is up cos a + ahead sin a. Values are bilinear in the grid's latitude and longitude.

cdef struct Vector:
    double x, y, z

cdef struct Frame:  # the plane of a ray
    Vector up, ahead, left  # at the source

cdef struct Cell:
    Py_ssize_t node  # the south-west one
    float north, east  # fractions
    bint inside

cdef enum:
    N_TURNS = 512  # tabulated angles about the circle

cdef double[N_TURNS][2] SINES_AND_COSINES
for _turn in range(N_TURNS):
    SINES_AND_COSINES[_turn] = [sin(_turn * 2 * M_PI / N_TURNS), cos(_turn * 2 * M_PI / N_TURNS)]


cdef inline void sine_cosine(double angle, double* sine, double* cosine) noexcept nogil:
    """To rounding, within 16 turns of 0, in a third of the library's time."""
    cdef int nearest = <int>(angle * (N_TURNS / (2 * M_PI)) + (16 * N_TURNS + 0.5))
    cdef double a = angle - (nearest - 16 * N_TURNS) * (2 * M_PI / N_TURNS), aa = a * a
    cdef double s = a - a * aa * (1.0 / 6 - aa * (1.0 / 120)), c = 1 - aa * (0.5 - aa * (1.0 / 24))
    cdef const double* known = SINES_AND_COSINES[nearest & (N_TURNS - 1)]
    sine[0], cosine[0] = known[0] * c + known[1] * s, known[1] * c - known[0] * s


cdef inline Vector mix(double a, const Vector* u, double b, const Vector* v) noexcept nogil:
    return Vector(a * u.x + b * v.x, a * u.y + b * v.y, a * u.z + b * v.z)


cdef inline Vector point_along(const Frame* frame, double angle) noexcept nogil:
    cdef double sine, cosine
    sine_cosine(angle, &sine, &cosine)
    return mix(cosine, &frame.up, sine, &frame.ahead)


cdef inline Cell cell_at(const Map* grid, Vector point) noexcept nogil:
    cdef float x = <float>point.x, y = <float>point.y
    cdef float row = (quick_atan2(<float>point.z, grid.squash * sqrtf(x * x + y * y)) - grid.lat0) * grid.per_lat
    cdef float column = wrapped(quick_atan2(y, x) - grid.lon0, grid.wrap) * grid.per_lon
    cdef Cell cell
    cell.inside = -0.501 <= row <= grid.n_lat - 0.499 and -0.501 <= column <= grid.n_lon - 0.499
    row, column = clamped(row, 0, grid.n_lat - 1), clamped(column, 0, grid.n_lon - 1)
    cdef int i = min(<int>row, grid.n_lat - 2), j = min(<int>column, grid.n_lon - 2)
    cell.node = <Py_ssize_t>checked(i, grid.n_lat - 1) * grid.n_lon + checked(j, grid.n_lon - 1)
    cell.north, cell.east = row - i, column - j
    return cell


cdef inline void interpolate(const Map* grid, const float* values, int stride, int first, int count,
                             const Cell* cell, float* out) noexcept nogil:
    """Bilinear values `first` to `first + count` of the `stride` that each node holds."""
    cdef const float* south = values + cell.node * stride + first
    cdef const float* north = south + <Py_ssize_t>grid.n_lon * stride
    cdef float a, b
    cdef int i
    for i in range(count):
        a = south[i] + cell.east * (south[i + stride] - south[i])
        b = north[i] + cell.east * (north[i + stride] - north[i])
        out[i] = a + cell.north * (b - a)


cdef inline const float* field_values(const Field* field, int wave) noexcept nogil:
    return field.values + <Py_ssize_t>wave * field.map.n_lat * field.map.n_lon * field.n_depth


cdef inline const float* field_column(const Field* field, int wave, const Cell* cell) noexcept nogil:
    """The values under a cell's south-west node."""
    return field_values(field, wave) + cell.node * field.n_depth


cdef Map read_map(object axes, double squash) except *:
    """From a `ttengine.model.axes.MapAxes`."""
    cdef Map grid
    grid.n_lat, grid.n_lon = axes.shape
    grid.lat0, grid.lon0 = axes.latitude[0] * DEGREE, axes.longitude[0] * DEGREE
    grid.per_lat, grid.per_lon = 1 / (axes.steps[0] * DEGREE), 1 / (axes.steps[1] * DEGREE)
    grid.wrap = (axes.wrap_from - axes.longitude[0]) * DEGREE
    grid.squash = squash
    return grid
