# Travel times anywhere, from tables of 1-D times that are tied to one true ray each.

cdef double TRUSTED_DOWN_KM = 15.0, TRUSTED_ACROSS_S = 1.5  # how far an anchor's slopes are followed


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


cdef inline void stand_at(Work* work, const double* up) noexcept nogil:
    memcpy(work.axes, up, 3 * sizeof(double))
    compass(up, work.axes + 3, work.axes + 6)


cdef inline void set_lane(Work* work, int k, const double* site, double site_depth, const Ray* ray) noexcept nogil:
    work.bearings.x[k], work.bearings.y[k], work.bearings.z[k] = site[0], site[1], site[2]
    work.readings.site_depth[k], work.readings.table[k] = site_depth, ray.table


cdef inline void aim_lanes(Work* work, int n, const double* up) noexcept nogil:
    stand_at(work, up)
    take_bearings(&work.bearings, n, work.axes)
    memcpy(work.readings.distance, work.bearings.distance, n * sizeof(double))


cdef inline void read_lanes(Work* work, int n, const double* up, double depth) noexcept nogil:
    cdef Level level = find_level(&work.tables, depth, -INFINITY, INFINITY)
    aim_lanes(work, n, up)
    read_tables(&work.tables, &level, &work.readings, n)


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


cdef inline void travel_time(const Readings* read, int k, const double* up, double depth, Ray* ray) noexcept nogil:
    """T(x) = ratio T₁(x) + offset + slope · (x − anchor), which has the true ray's time and gradient at the anchor."""
    cdef double sunk = depth - ray.anchor_depth, across = across_anchor(ray, up)
    if ray.ratio == 0:  # the model has this ray and its reference has not
        ray.time_1d = ray.along = 0
        ray.time, ray.down = ray.offset + across + ray.slope_down * sunk, ray.slope_down
        return
    ray.time_1d, ray.along = read.time[k], ray.ratio * read.along[k]
    ray.time = ray.ratio * read.time[k] + ray.offset + clip(across, -TRUSTED_ACROSS_S, TRUSTED_ACROSS_S) + (
        ray.slope_down * clip(sunk, -TRUSTED_DOWN_KM, TRUSTED_DOWN_KM))
    ray.down = ray.ratio * read.down[k] + (ray.slope_down if fabs(sunk) < TRUSTED_DOWN_KM else 0.0)


cdef inline double across_anchor(const Ray* ray, const double* up) noexcept nogil:
    return dot(ray.slope, up) - ray.slope_at_anchor


cdef inline void slopes_across(const Ray* ray, const double* axes, double north, double east, double* out) noexcept nogil:
    """Of the last `travel_time`, north and east at the surface, for a station in this direction."""
    cdef double follows = 1 / RADIUS if ray.ratio == 0 or fabs(across_anchor(ray, axes)) < TRUSTED_ACROSS_S else 0.0
    out[0] = follows * dot(ray.slope, axes + 3) - ray.along * north
    out[1] = follows * dot(ray.slope, axes + 6) - ray.along * east


cdef void aim_all(Work* work, const double* up) noexcept nogil:
    """Set the distance and the direction of each pick's station."""
    cdef Bearings* bearings = &work.bearings
    cdef Pick* picks = work.picks
    cdef int k, n
    stand_at(work, up)
    while picks < work.picks + work.n:
        n = min(work.picks + work.n - picks, <long long> LANES)
        for k in range(n):
            bearings.x[k], bearings.y[k], bearings.z[k] = picks[k].site[0], picks[k].site[1], picks[k].site[2]
        take_bearings(bearings, n, work.axes)
        for k in range(n):
            picks[k].distance, picks[k].north, picks[k].east = bearings.distance[k], bearings.north[k], bearings.east[k]
        picks += n


cdef void time_all(Work* work, const double* up, double depth) noexcept nogil:
    """Every ray's time, for stations that have been aimed at from `up`."""
    cdef Level level = find_level(&work.tables, depth, work.event.roof, work.event.floor)
    cdef Readings* read = &work.readings
    cdef const Pick* picks = work.picks - work.event.first
    cdef Ray* rays = work.rays + work.picks.first_ray
    cdef const Ray* stop = work.rays + work.picks[work.n - 1].stop_ray
    cdef double[3] here = [up[0], up[1], up[2]]
    cdef int k, n
    while rays < stop:
        n = min(stop - rays, <long long> LANES)
        for k in range(n):
            read.distance[k], read.site_depth[k], read.table[k] = picks[rays[k].pick].distance, picks[rays[k].pick].site_depth, rays[k].table
        read_tables(&work.tables, &level, read, n)
        for k in range(n):
            if rays[k].traced < 0:
                rays[k].time = NAN
            else:
                travel_time(read, k, here, depth, rays + k)
        rays += n


cdef void tie(const Work* work, int k, double depth, Ray* ray, double time, const double* gradient) noexcept nogil:
    """Anchor a ray where its lane was read."""
    cdef const Readings* read = &work.readings
    cdef double n, e, at_surface = 1 - depth / RADIUS
    cdef int j
    memcpy(ray.anchor, work.axes, sizeof(ray.anchor))
    ray.anchor_depth, ray.traced, ray.time = depth, -1 if isnan(time) else 1, time
    if isnan(time):
        return
    if ray.table < 0 or isnan(read.time[k]):
        ray.ratio = ray.time_1d = ray.along = ray.down = 0
    else:  # near the source a model differs from its reference in speed, and far from it by a delay
        ray.time_1d, ray.along, ray.down = read.time[k], read.along[k], read.down[k]
        ray.ratio = clip(time / fmax(ray.time_1d, 1e-9), 0.7, 1.4) if read.distance[k] < 300 else 1.0
    ray.offset, ray.slope_down = time - ray.ratio * ray.time_1d, gradient[2] - ray.ratio * ray.down
    n = gradient[0] * at_surface + ray.ratio * ray.along * work.bearings.north[k]
    e = gradient[1] * at_surface + ray.ratio * ray.along * work.bearings.east[k]
    for j in range(3):
        ray.slope[j] = RADIUS * (n * work.axes[3 + j] + e * work.axes[6 + j])
    ray.slope_at_anchor, ray.tied_1d, ray.tied_along = dot(ray.slope, ray.anchor), ray.time_1d, ray.ratio * ray.along


cdef inline void lend_offset(Work* work, const Pick* pick, const Ray* tied) noexcept nogil:
    """A pick's rays that have no anchor yet borrow the departure from the table of one that has just got its own."""
    cdef long long k
    for k in range(pick.first_ray, pick.stop_ray if tied.traced > 0 and tied.ratio else 0):
        if not work.rays[k].traced:
            work.rays[k].offset = tied.time - tied.time_1d - tied.delay + work.rays[k].delay
