# Travel times anywhere, from tables of 1-D times that are tied to one true ray each.

cdef double TRUSTED_DOWN_KM = 15.0, TRUSTED_ACROSS_S = 1.5  # how far an anchor's slopes are followed

cdef struct Level:
    int row
    double share, above, below  # the place between two depths of the tables, and the km from each
    double depth, beyond  # where they are read, and the km further to which they are continued


cdef inline double clip(double x, double low, double high) noexcept nogil:
    """NaN gives `low`, so that no index that is made from it can stray."""
    return (high if x > high else x) if x >= low else low


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline double apart_km(const double* a, double a_depth, const double* b, double b_depth) noexcept nogil:
    cdef double square = (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2
    return sqrt(RADIUS * RADIUS * square + (a_depth - b_depth) ** 2)


cdef inline void compass(const double* up, double* north, double* east) noexcept nogil:
    cdef double level = sqrt(up[0] * up[0] + up[1] * up[1])
    cdef double x = up[0] / level if level > 0 else 1.0, y = up[1] / level if level > 0 else 0.0
    north[0], north[1], north[2] = -up[2] * x, -up[2] * y, level
    east[0], east[1], east[2] = -y, x, 0


cdef inline void displace(double* up, double north_km, double east_km) noexcept nogil:
    cdef double north[3]
    cdef double east[3]
    cdef double km = sqrt(north_km * north_km + east_km * east_km) + 1e-30
    cdef double stay = cos(km / RADIUS), go = sin(km / RADIUS) / km
    cdef int k
    compass(up, north, east)
    for k in range(3):
        up[k] = stay * up[k] + go * (north_km * north[k] + east_km * east[k])


cdef inline void aim(Pick* pick, const double* up, const double* north, const double* east) noexcept nogil:
    """Set the distance, at the surface, and the direction of a pick's station."""
    cdef double n = dot(pick.site, north), e = dot(pick.site, east), across = sqrt(n * n + e * e) + 1e-30
    cdef double along = dot(pick.site, up), angle
    if along > 0.99:  # the series of the arcsine, good to a metre
        angle = across * (1 + across * across * (1.0 / 6 + across * across * 0.075))
    else:
        angle = atan2(across, along)
    pick.distance, pick.north, pick.east = RADIUS * angle, n / across, e / across


cdef inline Level find_level(const Tables* tables, double depth, double roof, double floor) noexcept nogil:
    cdef Level level
    cdef int low = 0, high = tables.n_depths - 1, middle
    level.depth = clip(clip(depth, roof, floor), tables.depths[0], tables.depths[high])
    while high - low > 1:
        middle = (low + high) >> 1
        if tables.depths[middle] <= level.depth:
            low = middle
        else:
            high = middle
    level.row, level.beyond = low, depth - level.depth
    level.above, level.below = level.depth - tables.depths[low], level.depth - tables.depths[high]
    level.share = level.above / (level.above - level.below)
    return level


cdef inline void read_table(const Tables* tables, const Pick* pick, const Level* level, Ray* ray) noexcept nogil:
    """The 1-D time and its slopes; NaN where the phase does not exist.

    A table holds the time over the straight distance, which is smooth even at the station, and its two slopes.
    Blending each corner's value plus half its slope is exact for a quadratic.
    """
    cdef double x = pick.distance, step = 1 / tables.per_root
    cdef int i = <int> clip(sqrt(sqrt(x)) * tables.per_root, 0, tables.n_distances - 2)
    cdef double a = i * step, b = a + step
    a, b = x - (a * a) * (a * a), x - (b * b) * (b * b)
    cdef const float* p = tables.values + 3 * ((<long long> ray.table * tables.n_distances + i) * tables.n_depths + level.row)
    cdef const float* q = p + 3 * tables.n_depths
    cdef double f = a / (a - b), g = level.share
    cdef double w0 = (1 - f) * (1 - g), w1 = (1 - f) * g, w2 = f * (1 - g), w3 = f * g
    cdef double near = w0 * p[1] + w1 * p[4], far = w2 * q[1] + w3 * q[4]
    cdef double high = w0 * p[2] + w2 * q[2], low = w1 * p[5] + w3 * q[5]
    cdef double slowness = w0 * p[0] + w1 * p[3] + w2 * q[0] + w3 * q[3]
    slowness += 0.5 * (near * a + far * b + high * level.above + low * level.below)
    cdef double z = level.depth - pick.site_depth, straight = sqrt(x * x + z * z + 1e-12), unit = slowness / straight
    ray.along, ray.down = (near + far) * straight + unit * x, (high + low) * straight + unit * z
    ray.time_1d = slowness * straight + ray.down * level.beyond


cdef inline double across_anchor(const Ray* ray, const double* up) noexcept nogil:
    return dot(ray.slope, up) - dot(ray.slope, ray.anchor)


cdef inline void travel_time(const Tables* tables, const Pick* pick, const Level* level, const double* up, Ray* ray) noexcept nogil:
    """T(x) = ratio T₁(x) + offset + slope · (x − anchor), which has the true ray's time and gradient at the anchor."""
    cdef double sunk = level.depth + level.beyond - ray.anchor_depth
    if ray.ratio == 0:  # the model has this ray and its reference has not
        ray.time_1d = ray.along = ray.down = 0
        ray.time, ray.down = ray.offset + across_anchor(ray, up) + ray.slope_down * sunk, ray.slope_down
        return
    read_table(tables, pick, level, ray)
    ray.time = ray.ratio * ray.time_1d + ray.offset + clip(across_anchor(ray, up), -TRUSTED_ACROSS_S, TRUSTED_ACROSS_S)
    ray.time += ray.slope_down * clip(sunk, -TRUSTED_DOWN_KM, TRUSTED_DOWN_KM)
    ray.along, ray.down = ray.ratio * ray.along, ray.ratio * ray.down + ray.slope_down * (fabs(sunk) < TRUSTED_DOWN_KM)


cdef void aim_all(Work* work, const double* up) noexcept nogil:
    cdef double north[3]
    cdef double east[3]
    cdef long long i
    compass(up, north, east)
    for i in range(work.n):
        aim(work.picks + i, up, north, east)


cdef void time_all(Work* work, const double* up, double depth) noexcept nogil:
    """Every ray's time, for stations that have been aimed at from `up`."""
    cdef Level level = find_level(&work.tables, depth, work.event.roof, work.event.floor)
    cdef Pick* pick
    cdef long long i, k
    for i in range(work.n):
        pick = work.picks + i
        for k in range(pick.first_ray, pick.stop_ray):
            if work.rays[k].traced < 0:
                work.rays[k].time = NAN
            else:
                travel_time(&work.tables, pick, &level, up, work.rays + k)


cdef void tie(Work* work, const Event* event, Pick* pick, Ray* ray, double time, const double* gradient) noexcept nogil:
    """Anchor a ray at its event. The pick's rays that have no anchor yet borrow its departure from the table."""
    cdef Level level = find_level(&work.tables, event.depth, -INFINITY, INFINITY)
    cdef double north[3]
    cdef double east[3]
    cdef double n, e, at_surface = 1 - event.depth / RADIUS
    cdef long long k
    memcpy(ray.anchor, event.up, sizeof(ray.anchor))
    ray.anchor_depth, ray.traced, ray.time = event.depth, -1 if isnan(time) else 1, time
    if isnan(time):
        return
    compass(event.up, north, east)
    aim(pick, event.up, north, east)
    if ray.table >= 0:
        read_table(&work.tables, pick, &level, ray)
    if ray.table < 0 or isnan(ray.time_1d):
        ray.ratio = ray.time_1d = ray.along = ray.down = 0
    else:  # near the source a model differs from its reference in speed, and far from it by a delay
        ray.ratio = clip(time / fmax(ray.time_1d, 1e-9), 0.7, 1.4) if pick.distance < 300 else 1.0
        for k in range(pick.first_ray, pick.stop_ray):
            if not work.rays[k].traced:
                work.rays[k].offset = time - ray.time_1d - ray.delay + work.rays[k].delay
    ray.offset, ray.slope_down = time - ray.ratio * ray.time_1d, gradient[2] - ray.ratio * ray.down
    n = gradient[0] * at_surface + ray.ratio * ray.along * pick.north
    e = gradient[1] * at_surface + ray.ratio * ray.along * pick.east
    for k in range(3):
        ray.slope[k] = RADIUS * (n * north[k] + e * east[k])
