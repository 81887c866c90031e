# First-order terms for where a ray really meets the crust and the surface.
#
# By Fermat's principle the ray may be held fixed, so an interface moved down by h adds h (q above - q below) for each
# passage. A bounce point at height h adds h (q in + q out), and water of depth d adds 2 d q to pwP (Engdahl, van der
# Hilst and Buland, 1998).

cdef double WATER_SLOWNESS = 1 / 1.5
cdef double DIFFERENCE_STEP = 2.0 / 6371  # radians by which the source is moved to find the slope of these terms

cdef struct Terms:
    double crust  # against the columns that the ray was solved with
    double bounce
    double water_km  # at the last bounce point


cdef inline double vertical(double slowness, double p) noexcept nogil:
    """s/km, at the surface."""
    return root(slowness * slowness - (p / RADIUS) ** 2)


cdef inline Vector shifted(const Frame* frame, double angle, double aside) noexcept nogil:
    cdef Vector point = point_along(frame, angle)
    return mix(1, &point, aside, &frame.left)


cdef double crust_correction(const Surface* surface, const Frame* frame, const Column* used, const Stretch* leg, const Level* level,
                     double p, double above, double below, double aside, double used_km, double true_km,
                     double lowest_km) noexcept nogil:
    """What one passage of the crust gains, from angle `above` at its top to `below` at the Moho."""
    cdef Column column
    slanted_column(surface, shifted(frame, above, aside), shifted(frame, below, aside), &column)
    cdef double lower = min(max(column.top[N_CRUST], used.top[N_CRUST], used_km, true_km), lowest_km)
    cdef double q = root(level.e2[leg.wave] - p * p)
    return column_delay(&column, leg.wave, p, true_km, lower, q) - column_delay(used, leg.wave, p, used_km, lower, q)


cdef double end_correction(const Surface* surface, const Frame* frame, const Ends* ends, const Stretch* leg, bint at_receiver,
                           double p, double above, double below, double aside) noexcept nogil:
    """`crust_correction` under the source or the receiver, alike for both."""
    cdef const Level* level = &leg.end if at_receiver else &leg.start
    cdef const Level* far = &leg.start if at_receiver else &leg.end
    cdef const Column* column = ends.receiver if at_receiver else ends.source
    cdef double own_km = ends.receiver_km if at_receiver else ends.source_km, lowest = INFINITY, share = 1
    cdef double far_km = ends.source_km if at_receiver else ends.receiver_km
    if own_km >= DEEPEST_MOHO:
        return 0
    if leg.kind == DIRECT:  # a steep ray meets only what lies between its ends; a level one, the whole crust
        share = ramp(10 * p * p / (level if level.z > far.z else far).e2[leg.wave] - 7.5)
        if level.z <= far.z:
            lowest, share = far_km + share * DEEPEST_MOHO, 1
    return share * crust_correction(surface, frame, column, leg, level, p, above, below, aside, own_km, own_km, lowest)


cdef Terms surface_terms(const Surface* surface, const double* top_slowness, const Arrival* arrival, const Path* path,
                         const Frame* frame, const Ends* ends, bint near_source, double ahead, double aside) noexcept nogil:
    """The terms either near the source, moved by `ahead` and `aside` radians, or all the others."""
    cdef const Route* route = arrival.route
    cdef const Branch* branch = route.branch
    cdef const Stretch* leg
    cdef Terms terms = Terms(0, 0, 0)
    cdef double p = arrival.p, step = path.p * path.scale, sea_km = bounce_depth(ends, branch)
    cdef double start = ahead, end, head, tail, height = 0, lowest
    cdef bint depth_phase = branch.legs[0].kind == UP, crust = ends.source != NULL
    cdef int i, j
    for i in range(min(route.n, 1 + depth_phase) if near_source else route.n):
        leg = &route.legs[i]
        end, head, tail = start, 0, 0
        if not near_source or i == 0 and depth_phase:
            end += step * (path.passed[path.first[i + 1]].sigma - path.passed[path.first[i]].sigma)
        if leg.head < leg.stop:  # its caps are its first and last pieces
            j = min(path.first[i] + leg.tail - leg.head, path.n)
            head = step * (path.passed[j].sigma - path.passed[path.first[i]].sigma)
            j = max(path.first[i + 1] - (leg.stop - leg.tail), 0)
            tail = step * (path.passed[path.first[i + 1]].sigma - path.passed[j].sigma)
        if crust and near_source == (i <= depth_phase) and leg.kind != UP:
            if branch.legs[i].start == SURFACE:
                terms.crust += crust_correction(surface, frame, ends.source, leg, &leg.start, p, start, start + head, aside,
                                        sea_km, -height, INFINITY)
            elif branch.legs[i].start == SOURCE:
                terms.crust += end_correction(surface, frame, ends, leg, False, p, start, start + head, aside)
        if near_source == (i == 0 and depth_phase):
            lowest = ends.source_km if branch.legs[i].start == SOURCE and leg.kind == UP else INFINITY
            if branch.legs[i].end == SURFACE:
                height = height_at(surface, shifted(frame, end, aside))
                terms.water_km, height = max(-height, 0.0), max(height, -lowest)
                terms.bounce += (height + sea_km) * (
                    vertical(top_slowness[leg.wave], p) + vertical(top_slowness[route.legs[i + 1].wave], p))
                if crust:
                    terms.crust += crust_correction(surface, frame, ends.source, leg, &leg.end, p, end, end - tail, aside,
                                            sea_km, -height, lowest)
            elif crust and branch.legs[i].end == RECEIVER:
                terms.crust += end_correction(surface, frame, ends, leg, True, p, end, end - tail, aside)
        start = end
    if crust:  # the columns have counted the bounce point's height
        terms.crust -= terms.bounce
    return terms


cdef double moho_detour(const Surface* surface, const Samples* s, const Path* path, const Frame* frame,
                        const Stretch* leg) noexcept nogil:
    """The time that a shallow mantle ray loses in passing under a crustal root: the shortest way, the Moho's convex hull."""
    cdef double angle[MAX_SAMPLES + 2]
    cdef double drop[MAX_SAMPLES + 2]
    cdef double start = 0, end = 0, first, last, through = 0, extra = 0, a, d
    cdef int i, n = 1
    cdef float moho[MAX_SAMPLES]
    cdef float[6] axes = [frame.up.x, frame.up.y, frame.up.z, frame.ahead.x, frame.ahead.y, frame.ahead.z]
    start = path.passed[min(leg.tail - leg.head, path.n)].sigma * path.p * path.scale
    end = path.passed[max(path.n - (leg.stop - leg.tail), 0)].sigma * path.p * path.scale
    if end - start < 1e-3:
        return 0
    for i in range(s.n):
        n += s.depth[i] < surface.deepest_moho_km and fabs(s.cos_i[i]) < 0.35
    if n == 1:
        return 0
    n = 1
    map_along(s, axes, &surface.crust_map, surface.moho, moho)
    # At its two ends `crust_correction` has already followed the Moho.
    first = max(moho_at(surface, point_along(frame, start)) + RADIUS * expm1(-leg.start.z), 0.0)
    last = max(moho_at(surface, point_along(frame, end)) + RADIUS * expm1(-leg.end.z), 0.0)
    angle[0], drop[0] = start, 0
    for i in range(s.n + 1):
        if i == s.n:
            a, d = end, 0
        elif s.depth[i] < DEEPEST_MOHO and fabs(s.cos_i[i]) < 0.35 and start + 1e-6 < s.turned[i] < end - 1e-6:
            a = s.turned[i]
            d = moho[i] - s.depth[i]
            d -= first + (last - first) * (a - start) / (end - start)
            if d <= 0:
                continue
            through += 0.15 * s.weight[i]  # the lower crust is about that much slower
        else:
            continue
        while n > 1 and (drop[n - 1] - drop[n - 2]) * (a - angle[n - 2]) <= (d - drop[n - 2]) * (angle[n - 1] - angle[n - 2]):
            n -= 1
        angle[n], drop[n] = a, d
        n += 1
    for i in range(1, n):
        a = RADIUS * (angle[i] - angle[i - 1])
        extra += length(a, drop[i] - drop[i - 1]) - a
    return min(extra * path.p / RADIUS, through)


cdef double undulation_delay(const Surface* surface, const Route* route, const Path* path, const Frame* frame, double source_km,
                             double* q) noexcept nogil:
    """What the mantle's discontinuities add by lying off their depths. `q` is that at the source, and may change."""
    cdef float offsets[MAX_UNDULATIONS]
    cdef const Piece* piece
    cdef const Layer* below
    cdef double delay = 0, angle, radius, upper, lower, shrink, gone
    cdef int which, i, wave
    for which in range(surface.n_undulations):
        below, radius = route.stack.layers + level_at(route.stack, surface.undulating_km[which] + 1e-6).k, (
            RADIUS - surface.undulating_km[which])
        angle = 0
        for i in range(path.n):
            piece = path.pieces + i
            angle += piece.sigma * path.p * path.scale
            if piece.layer == below - 1 and piece.q1 > 0 and i + 1 < path.n or piece.layer == below and piece.q1 < 0 and (
                    i + 1 < path.n and piece[1].layer == below - 1):
                undulations_at(surface, point_along(frame, angle), offsets)
                # Both are taken halfway across the gap, which the rock next to the discontinuity fills.
                wave, shrink = max(piece.wave, 0), 1 - offsets[which] / radius
                gone = level_at(route.stack, surface.undulating_km[which] + 0.5 * offsets[which]).e2[wave]
                upper = root((gone if offsets[which] < 0 else shrink * (below - 1).bottom[wave]) - path.p * path.p)
                lower = root((shrink * below.top[wave] if offsets[which] < 0 else gone) - path.p * path.p)
                delay += offsets[which] / radius * (upper - lower if piece[1].layer == below or piece.q1 < 0 else 2 * upper)
        if fabs(source_km - surface.undulating_km[which]) < 60:  # it may lie between the two depths
            undulations_at(surface, frame.up, offsets)
            angle, wave = source_km - surface.undulating_km[which], route.legs[0].wave
            if (angle >= 0) != (angle >= offsets[which]):
                upper, lower = root((below - 1).bottom[wave] - path.p * path.p), root(below.top[wave] - path.p * path.p)
                delay += copysign(offsets[which] - angle, q[0]) / radius * (upper - lower)
                q[0] += copysign(upper - lower, q[0] * offsets[which])
    return delay
