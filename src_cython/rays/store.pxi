# The grids of a store, and the search for those of each pair.

cdef class Store:
    """The grids of a store. `sites` are rows of latitude, longitude and depth, in order of latitude."""

    cdef StationGrid* grids
    cdef const double[:, ::1] sites
    cdef const int[:, ::1] numbers
    cdef double low[3]
    cdef double high[3]
    cdef double squash, same_km
    cdef list arrays

    def __init__(self, const double[:, ::1] sites, const int[:, ::1] numbers, low, high, double squash, double same_km):
        """`numbers` gives the grid of each site and phase, or -1; `low` and `high` bound the sources."""
        if sites.shape[1] != 3 or numbers.shape[0] != sites.shape[0] or self.grids != NULL:
            raise ValueError("mismatched arrays")
        self.sites, self.numbers, self.low, self.high, self.squash, self.same_km = sites, numbers, low, high, squash, same_km
        self.arrays = [None] * (np.max(numbers) + 1)
        self.grids = <StationGrid*>calloc(len(self.arrays), sizeof(StationGrid))
        if self.grids == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.grids)

    def add(self, int number, const float[:, :, :, ::1] values, axes, Plan plan not None, depths, double receiver_km,
            double nearest, double farthest):
        """Make a grid ready, once. `depths` are the edges of its cells of 1-D times, and the last two radians."""
        cdef StationGrid* grid = self.grids + checked(number, len(self.arrays))
        cdef const double[::1] axis
        cdef float[::1] cells = np.zeros(N_DISTANCES * (len(depths) - 1) * 12, np.float32)
        if self.arrays[number] is not None:
            return
        for i, axis in enumerate((*axes, depths)):
            if axis.shape[0] < 2 or i < 3 and axis.shape[0] != values.shape[i + 1] or not axis[axis.shape[0] - 1] > axis[0]:
                raise ValueError("malformed axes")
            (&grid.axes[<int>i] if i < 3 else &grid.depths)[0] = Axis(
                &axis[0], axis.shape[0], (axis.shape[0] - 1) / (axis[axis.shape[0] - 1] - axis[0]))
        self.arrays[number] = values, axes, plan, depths, cells
        grid.n_terms, grid.stack, grid.phase, grid.cells = values.shape[0], &plan.table.stack, &plan.phase, &cells[0]
        grid.receiver_km, grid.nearest, grid.per_radian = receiver_km, nearest, N_DISTANCES / (farthest - nearest)
        grid.values = &values[0, 0, 0, 0]

    cdef void recognise(self, Seen* seen, double latitude, double longitude, double depth_km) noexcept nogil:
        cdef Vector north, east, own = direction(latitude, longitude, 1, &north, &east), other
        cdef double least = self.same_km * self.same_km, reach = 2 * self.same_km / (RADIUS * DEGREE)
        cdef int low = 0, high = self.sites.shape[0], middle
        seen[0] = Seen(latitude, longitude, depth_km, direction(latitude, longitude, self.squash, &north, &east), -1)
        while low < high:
            middle = (low + high) >> 1
            if self.sites[middle, 0] < latitude - reach:
                low = middle + 1
            else:
                high = middle
        while low < self.sites.shape[0] and self.sites[low, 0] <= latitude + reach:
            other = direction(self.sites[low, 0], self.sites[low, 1], 1, &north, &east)
            other = mix(RADIUS - depth_km, &own, self.sites[low, 2] - RADIUS, &other)
            if dot(&other, &other) < least:
                least, seen.site = dot(&other, &other), low
            low += 1

    cdef inline int place(self, const signed char* ready, const Seen* station, int phase, double lat, double lon, double depth, Lookup* at,
                          int* number, Answer* out) noexcept nogil:
        """Find a pair's geometry and cells, and start to fetch them. Returns its status."""
        cdef double s, c, x, y, scale, across, along
        sine_cosine(lat * DEGREE, &s, &c)
        sine_cosine(lon * DEGREE, &y, &x)
        at.secant, s = 1 / c, s * self.squash
        scale = 1 / sqrt(s * s + c * c)
        s, c, along = s * scale, c * scale, x * station.up.x + y * station.up.y
        at.n, at.e, along = c * station.up.z - s * along, x * station.up.y - y * station.up.x, c * along + s * station.up.z
        across = length(at.n, at.e)
        if across > 1e-14:
            at.n, at.e = at.n * (1 / across), at.e * (1 / across)
        else:
            at.n, at.e, across = 1, 0, 0
        x = across * across
        at.distance = across * (1 + x * (1.0 / 6 + x * (3.0 / 40 + x * (5.0 / 112 + x * (35.0 / 1152))))) if (
            across < 0.1 and along > 0) else atan2(across, along)
        x = quick_atan2(<float>at.e, <float>at.n) * (1 / DEGREE)
        out.distance, out.azimuth = at.distance * (1 / DEGREE), x + 360 * (x < 0)
        lon += 360 * (3 - <int>((lon - 0.5 * (self.low[1] + self.high[1])) * (1.0 / 360) + 3.5))
        at.grid, number[0] = NULL, -1
        if not (self.low[0] <= lat <= self.high[0] and self.low[1] <= lon <= self.high[1] and self.low[2] <= depth <= self.high[2]):
            return SOURCE_NOT_COVERED
        if station.site < 0:
            return STATION_NOT_COVERED
        number[0] = self.numbers[station.site, phase] if 0 <= phase < self.numbers.shape[1] else -1
        if number[0] < 0 or not ready[number[0]]:
            return PHASE_NOT_COVERED
        cdef StationGrid* grid = self.grids + number[0]
        cdef Py_ssize_t east = grid.axes[2].n, north = east * grid.axes[1].n
        at.grid, at.cell = grid, NULL
        at.values = grid.values + north * interval_of(&grid.axes[0], lat, &at.fraction[0], &at.per_unit[0])
        at.values += east * interval_of(&grid.axes[1], lon, &at.fraction[1], &at.per_unit[1])
        at.values += interval_of(&grid.axes[2], depth, &at.fraction[2], &at.per_unit[2])
        prefetch_corners(at.values, east, north)
        x = (at.distance - grid.nearest) * grid.per_radian
        if 0 <= x < N_DISTANCES and fabs(station.depth_km - grid.receiver_km) < 1e-4:
            at.i, at.k = <int>x, interval_of(&grid.depths, depth, &at.v, &at.height)
            at.u, at.cell = x - at.i, grid.cells + 12 * (at.i * (grid.depths.n - 1) + at.k)
            prefetch_corners(at.cell, 11, 0)
        return OK

    def look_up(self, const signed char[::1] ready, const int[::1] phase, const double[::1] lat, const double[::1] lon, const double[::1] depth,
                const double[::1] station_lat, const double[::1] station_lon, const double[::1] station_km, double[:, ::1] out,
                signed char[::1] status, int[::1] number):
        """Fill a row of `out` for each pair, as `trace` does. `number` gets its grid.

        Only the grids that `ready` marks as added answer.
        """
        cdef Py_ssize_t i, block, first, n = phase.shape[0]
        if ready.shape[0] < len(self.arrays) or out.shape[1] * sizeof(double) != sizeof(Answer) or not (
                n == lat.shape[0] == lon.shape[0] == depth.shape[0] == station_lat.shape[0] == station_lon.shape[0]
                == station_km.shape[0] == out.shape[0] == status.shape[0] == number.shape[0]):
            raise ValueError("mismatched arrays")
        cdef Seen seen[N_SEEN]
        cdef Seen* station
        cdef Lookup lookups[ROWS_AT_ONCE]
        cdef Scratch* work = <Scratch*>malloc(sizeof(Scratch))
        if work == NULL:
            raise MemoryError
        with nogil:
            for i in range(N_SEEN):
                seen[i].latitude = NAN
            for block in range((n + ROWS_AT_ONCE - 1) // ROWS_AT_ONCE):
                first = block * ROWS_AT_ONCE
                for i in range(first, min(first + ROWS_AT_ONCE, n)):
                    station = seen + (<long long>((station_lat[i] * 1.618 + station_lon[i]) * 1000003 + station_km[i] * 1009) & (N_SEEN - 1))
                    if station.latitude != station_lat[i] or station.longitude != station_lon[i] or station.depth_km != station_km[i]:
                        self.recognise(station, station_lat[i], station_lon[i], station_km[i])
                    status[i] = self.place(&ready[0], station, phase[i], lat[i], lon[i], depth[i], &lookups[i - first], &number[i], <Answer*>&out[i, 0])
                for i in range(first, min(first + ROWS_AT_ONCE, n)):
                    status[i] = answer(&lookups[i - first], status[i], depth[i], station_km[i], work, <Answer*>&out[i, 0])
        free(work)
