# How far a time may be carried from its ray's anchor; and the tied tables alone, for a locator that takes its own steps.

cdef double CARRIED_S = 0.05, CARRIED_SIGMAS = 0.1  # a time is carried while its likely error is under both
cdef double ABSENT_KM = 3.0  # so far from where a ray did not exist, it is sought again
cdef double TERM_S_KM = 2e-3  # about how much the slope of a learned term changes from one of its cells to the next
cdef double CROSSOVERS_KM = 200.0  # within this, a raised station or a crust changes branch elsewhere than the table does
cdef double RUNNER_UP = 0.1, BORROWED_S = 0.5  # see `list_stale`
cdef double KM_PER_DEG = RADIUS * M_PI / 180


cdef inline bint is_stale(const Ray* ray, const double* up, double depth, double distance, double roof, double floor, bint learned,
                          double limit) noexcept nogil:
    """Whether a tied table may be off by over `limit`, one time in ten. The interfaces about the source are given.

    A true ray has curvature and changes of branch that the table lacks, the more the nearer its station. The figures
    are those of real events in UU-P07 with CRUST1.0.
    """
    cdef double drift = apart_km(up, depth, ray.anchor, ray.anchor_depth)
    if ray.traced <= 0:
        return not ray.traced or drift > ABSENT_KM
    cdef bint far = distance > 28 * KM_PER_DEG and not ray.bounces
    cdef double slope = 2e-4 if far else 5e-4 if distance > 12 * KM_PER_DEG and not ray.bounces else 2e-3
    cdef double curvature = 1e-5 if far else 1e-4 + 0.01 / (distance + drift + 1e-9)
    cdef double beyond = fabs(ray.anchor_depth - clip(ray.anchor_depth, roof, floor))
    cdef double crossed = fabs(ray.anchor_depth - depth) - beyond if beyond > 0 else 0.0
    slope = (0.03 if distance < CROSSOVERS_KM else slope) + learned * TERM_S_KM
    return (drift * (slope + curvature * drift) + 0.03 * crossed) * (S_LOAD if ray.kind == 1 else 1.0) > limit


cdef long long list_stale(const Work* work, double roof, double floor, bint learned, long long* out) noexcept nogil:
    """Each pick's phase needs a true ray, and so does a rival that fits nearly as well on its borrowed anchor."""
    cdef const Event* event = work.event
    cdef const Pick* pick
    cdef const Ray* taken
    cdef long long i, k, n = 0
    cdef double r
    cdef bint due
    for i in range(work.n):
        pick = work.picks + i
        taken = work.rays + (pick.ray if pick.ray >= 0 else pick.first_ray)
        for k in range(pick.first_ray, pick.stop_ray):
            r = pick.residual + taken.time - work.rays[k].time
            if work.rays + k == taken:
                due = is_stale(taken, event.up, event.depth, pick.distance, roof, floor, learned, min(CARRIED_S, CARRIED_SIGMAS * pick.sigma))
            else:
                due = not work.rays[k].traced and fabs(r) < fabs(pick.residual) - 0.05 and (
                    borrowed_density(work, pick, work.rays + k, r) > RUNNER_UP * fmax(borrowed_density(work, pick, taken, pick.residual), 0.02))
            if due:
                out[n], n = k, n + 1
    return n


cdef inline double borrowed_density(const Work* work, const Pick* pick, const Ray* ray, double residual) noexcept nogil:
    cdef const Tails* tails = &work.errors.tails
    cdef double width = tails.nu * (pick.sigma ** 2 + BORROWED_S ** 2)
    return ray.odds * tails.peak / sqrt(width) * (width / (width + residual * residual)) ** tails.power


cdef class Ties:
    """`sites` and `sources` have rows of a unit vector and a depth. For each of `slots`, `owner` is its source."""

    cdef Work work
    cdef const double[:, ::1] sites
    cdef object kept

    def __init__(self, const float[:, :, :, ::1] tables, const double[::1] depths, double root_step, const double[:, ::1] sites):
        self.kept, self.sites = (tables, depths), sites
        self.work.tables = Tables(&tables[0, 0, 0, 0], &depths[0], tables.shape[1], tables.shape[2], 1 / root_step)

    def anchor(self, Ray[::1] rays, const long long[::1] slots, const long long[::1] owner, const double[:, ::1] sources, const double[::1] time, const double[:, ::1] gradient):
        cdef Py_ssize_t first = 0, k, n
        with nogil:
            while first < slots.shape[0]:
                n = self.read(&rays[0], &slots[first], &owner[first], slots.shape[0] - first, &sources[owner[first], 0])
                for k in range(n):
                    tie(&self.work, k, sources[owner[first], 3], &rays[slots[first + k]], time[first + k], &gradient[first + k, 0])
                first += n

    def carry(self, Ray[::1] rays, const long long[::1] slots, const long long[::1] owner, const double[:, ::1] sources, double[:, ::1] table):
        """Move the rows of a `Prediction`'s table, which are those of the anchors, to the sources."""
        cdef Py_ssize_t first = 0, k, n
        cdef const Bearings* bearings = &self.work.bearings
        cdef const double* source
        cdef double* row
        cdef Ray* ray
        with nogil:
            while first < slots.shape[0]:
                source = &sources[owner[first], 0]
                n = self.read(&rays[0], &slots[first], &owner[first], slots.shape[0] - first, source)
                for k in range(n):
                    ray, row = &rays[slots[first + k]], &table[first + k, 0]
                    travel_time(&self.work.readings, k, source, source[3], ray)
                    slopes_across(ray, self.work.axes, bearings.north[k], bearings.east[k], row + 9)
                    row[0], row[1] = ray.time if ray.traced > 0 else NAN, row[1] + ray.time_1d - ray.tied_1d
                    row[5], row[6] = bearings.distance[k] / KM_PER_DEG, arctangent(bearings.east[k], bearings.north[k]) * (180 / M_PI) + 360
                    row[6], row[7] = row[6] - 360 * (row[6] >= 360), row[7] + (ray.along - ray.tied_along) * KM_PER_DEG
                    row[9], row[10], row[11] = row[9] / (1 - source[3] / RADIUS), row[10] / (1 - source[3] / RADIUS), ray.down
                first += n

    def find_stale(self, const Ray[::1] rays, const long long[::1] slots, const long long[::1] owner, const double[:, ::1] sources, const double[:] distance_deg, const double[::1] roof, const double[::1] floor, bint learned):
        """2 for each ray that must be traced anew, 1 for another whose source has moved at all, and else 0."""
        cdef signed char[::1] out = np.zeros(slots.shape[0], np.int8)
        cdef const double* source
        cdef const Ray* ray
        cdef Py_ssize_t k
        with nogil:
            for k in range(slots.shape[0]):
                ray, source = &rays[slots[k]], &sources[owner[k], 0]
                if is_stale(ray, source, source[3], distance_deg[k] * KM_PER_DEG, roof[owner[k]], floor[owner[k]], learned, CARRIED_S) or (
                        ray.traced > 0 and isnan(ray.time)):
                    out[k] = 2
                else:
                    out[k] = apart_km(source, source[3], ray.anchor, ray.anchor_depth) > 0
        return np.asarray(out)

    cdef int read(self, const Ray* rays, const long long* slots, const long long* owner, Py_ssize_t left, const double* source) noexcept nogil:
        """Fill the lanes with the next rays that have one source, and return their number. A ray's `pick` is its site."""
        cdef int n = 0
        while n < LANES and n < left and owner[n] == owner[0]:
            set_lane(&self.work, n, &self.sites[rays[slots[n]].pick, 0], self.sites[rays[slots[n]].pick, 3], rays + slots[n])
            n += 1
        read_lanes(&self.work, n, source, source[3])
        return n
