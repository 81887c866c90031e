# The tied tables alone, for a locator that takes its own steps.

cdef class Ties:
    """`ends` has a row for each of `slots`: the unit vectors and depths of its station, and then of its source."""

    cdef Work work
    cdef object kept

    def __init__(self, const float[:, :, :, ::1] tables, const double[::1] depths, double root_step):
        self.kept = tables, depths
        self.work.tables = Tables(&tables[0, 0, 0, 0], &depths[0], tables.shape[1], tables.shape[2], 1 / root_step)

    def anchor(self, Ray[::1] rays, const long long[::1] slots, const double[:, ::1] ends, const double[::1] time, const double[:, ::1] gradient):
        cdef Py_ssize_t k
        cdef Event event
        cdef Pick pick
        pick.first_ray = pick.stop_ray = 0
        with nogil:
            for k in range(slots.shape[0]):
                memcpy(pick.site, &ends[k, 0], sizeof(pick.site))
                memcpy(event.up, &ends[k, 4], sizeof(event.up))
                pick.site_depth, event.depth = ends[k, 3], ends[k, 7]
                tie(&self.work, &event, &pick, &rays[slots[k]], time[k], &gradient[k, 0])

    def carry(self, Ray[::1] rays, const long long[::1] slots, const double[:, ::1] ends, double[:, ::1] out):
        """Rows of the time; its slopes north, east and down; the table's time and slowness; distance, azimuth, drift."""
        cdef Py_ssize_t k
        cdef double north[3]
        cdef double east[3]
        cdef double follows, at_depth
        cdef const double* up
        cdef Pick pick
        cdef Level level
        cdef Ray* ray
        with nogil:
            for k in range(slots.shape[0]):
                ray, up, pick.site_depth = &rays[slots[k]], &ends[k, 4], ends[k, 3]
                if not k or memcmp(up, &ends[k - 1, 4], 4 * sizeof(double)):
                    compass(up, north, east)
                    level, at_depth = find_level(&self.work.tables, up[3], -INFINITY, INFINITY), 1 / (1 - up[3] / RADIUS)
                memcpy(pick.site, &ends[k, 0], sizeof(pick.site))
                aim(&pick, up, north, east)
                travel_time(&self.work.tables, &pick, &level, up, ray)
                follows = (ray.ratio == 0 or fabs(across_anchor(ray, up)) < TRUSTED_ACROSS_S) / RADIUS
                out[k, 0], out[k, 3], out[k, 4], out[k, 5] = ray.time, ray.down, ray.time_1d, ray.along
                out[k, 1] = (follows * dot(ray.slope, north) - ray.along * pick.north) * at_depth
                out[k, 2] = (follows * dot(ray.slope, east) - ray.along * pick.east) * at_depth
                out[k, 6], out[k, 7] = pick.distance, atan2(pick.east, pick.north)
                out[k, 8] = apart_km(up, up[3], ray.anchor, ray.anchor_depth)
