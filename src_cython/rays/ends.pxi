# Fixing a branch's legs to a source and a receiver, in a radial model or under two columns of crust.

cdef struct Ends:
    double source_km, receiver_km
    const Column* source  # both NULL without a laterally varying crust
    const Column* receiver
    int base  # the layer of the columns whose top the stack begins at: N_CRUST for the mantle


cdef inline double bounce_depth(const Ends* ends, const Branch* branch) noexcept nogil:
    """Rays bounce at sea level, or at a source above it; the true surface is a correction."""
    return min(0.0, ends.source_km) if branch.legs[0].kind == UP else 0.0


cdef inline Level end_level(const Stack* stack, const Ends* ends, int end, double surface_km, bint above) noexcept nogil:
    if end >= 0:
        return level_in(stack, end - above, stack.layers[end].z0)
    cdef double depth = ends.source_km if end == SOURCE else ends.receiver_km if end == RECEIVER else surface_km
    if ends.source != NULL:
        depth = max(depth, <double>(ends.receiver if end == RECEIVER else ends.source).top[ends.base])
    return level_at(stack, depth)


cdef void fix_route(const Stack* stack, const Branch* branch, const Ends* ends, Route* route) noexcept nogil:
    """Bounce points get the source's column; `surface_terms` corrects that."""
    cdef const Leg* leg
    cdef Stretch* fixed
    cdef const Column* column
    cdef double surface_km = bounce_depth(ends, branch), lower
    cdef int i
    route.stack, route.branch, route.n, route.n_caps, route.rises = stack, branch, branch.n_legs, 0, False
    for i in range(branch.n_legs):
        leg, fixed = &branch.legs[i], &route.legs[i]
        fixed.kind, fixed.wave, fixed.head = leg.kind, leg.wave, route.n_caps
        fixed.start = end_level(stack, ends, leg.start, surface_km, leg.kind == UP)
        fixed.end = end_level(stack, ends, leg.end, surface_km, leg.kind == DOWN)
        if ends.source != NULL and leg.start < 0 and leg.kind != UP:
            route.n_caps += slice_column(ends.source, leg.wave, ends.source_km if leg.start == SOURCE else surface_km,
                                         ends.source.top[ends.base], route.caps + route.n_caps)
        fixed.tail = route.n_caps
        if ends.source != NULL and leg.end < 0:
            column = ends.receiver if leg.end == RECEIVER else ends.source
            lower = column.top[ends.base]
            if leg.kind == UP and leg.start == SOURCE:
                lower = min(lower, ends.source_km)
            route.n_caps += rising_caps(column, leg.wave, ends.receiver_km if leg.end == RECEIVER else surface_km, lower,
                                        route.caps + route.n_caps)
        fixed.stop = route.n_caps


cdef inline bint overshoots(const Route* route) noexcept nogil:
    """Whether an end lies below the boundary that its leg is to be reflected off."""
    cdef const Stretch* first = &route.legs[0]
    cdef const Stretch* last = &route.legs[route.n - 1]
    return first.kind == DOWN and first.start.z > first.end.z or last.kind == UP and last.start.z < last.end.z


cdef struct Guide:  # one layer of the crust as a stack of its own, for the waves that run in it
    Layer layer
    Stack stack
    Branch branch
    Route route


cdef void make_guide(Guide* guide, int wave, double upper, double lower, double slowness) noexcept nogil:
    """A stack of one uniform layer between two depths, with a direct wave in it."""
    cdef Layer* layer = &guide.layer
    cdef int i
    layer.z0, layer.z1 = flatten(upper - 1e-3), flatten(lower + 1e-3)
    for i in range(2):
        layer.top[i], layer.bottom[i] = ((RADIUS - upper + 1e-3) * slowness) ** 2, ((RADIUS - lower - 1e-3) * slowness) ** 2
    layer.across, layer.down, layer.roof_km, layer.floor_km = -1, 0, upper, lower
    layer.stride = 1
    guide.stack = Stack(layer, 1, 1, NULL, 0, NULL)
    guide.branch.n_legs, guide.branch.legs[0] = 1, Leg(DIRECT, wave, SOURCE, RECEIVER)
    guide.branch.j0, guide.branch.j1, guide.branch.k0, guide.branch.k1 = 0, -1, 0, 1


cdef void reflect_off_moho(const Surface* surface, const Frame* frame, const Ends* ends, int down, int up, double distance,
                           Guide* guide, Arrivals* found) noexcept nogil:
    """PmP and its like. Each leg has the cover of its own end, and the Moho of the point between."""
    cdef Column source, receiver
    cdef double moho = moho_at(surface, point_along(frame, 0.5 * distance))
    cdef double share = max(moho - ends.source_km, 1e-3) / (max(moho - ends.source_km, 1e-3) + max(moho - ends.receiver_km, 1e-3))
    slanted_column(surface, frame.up, point_along(frame, share * distance), &source)
    slanted_column(surface, point_along(frame, distance), point_along(frame, share * distance), &receiver)
    moho = source.top[N_CRUST]
    if ends.source_km >= moho or ends.receiver_km >= receiver.top[N_CRUST]:
        return
    make_guide(guide, down, moho, moho, min(source.slowness[down][N_CRUST - 1], receiver.slowness[up][N_CRUST - 1]))
    cdef Route* route = &guide.route
    cdef Level level = level_at(&guide.stack, moho)
    cdef int tail = slice_column(&source, down, ends.source_km, moho, route.caps)
    route.stack, route.branch, route.n, route.rises = &guide.stack, &guide.branch, 1, False
    route.n_caps = tail + rising_caps(&receiver, up, ends.receiver_km, receiver.top[N_CRUST], route.caps + tail)
    route.legs[0] = Stretch(DIRECT, down, level, level, 0, tail, route.n_caps)
    solve_direct(route, distance, 0, found)


cdef void solve_in_crust(const Ends* columns, const Column* mean, int first_wave, int wave, int k, double distance,
                         Guide* guide, Arrivals* found) noexcept nogil:
    """The direct or refracted wave whose deepest point is in layer k, which has the path's mean slowness.

    Unless `first_wave` is -1, it is a depth phase, which first goes up to the ground as that wave.
    """
    cdef Ends ends = columns[0]
    if first_wave >= 0:
        ends.source_km = min(ends.source_km, <double>ends.source.top[0])
    cdef double bottom = min(ends.source.top[k + 1], ends.receiver.top[k + 1])
    if ends.source_km >= ends.source.top[k + 1] or ends.receiver_km >= ends.receiver.top[k + 1]:
        return
    if mean.top[k + 1] - mean.top[k] < 1e-4 or mean.slowness[wave][k] <= 0:
        return
    cdef double upper = min(ends.source.top[k], ends.receiver.top[k])
    cdef double lower = max(ends.source.top[k + 1], ends.receiver.top[k + 1]), slowness = mean.slowness[wave][k]
    cdef Column source, receiver
    cdef int i
    ends.base = k
    if k == BASEMENT and min(ends.source_km, ends.receiver_km) < min(ends.source.top[0], ends.receiver.top[0]):
        if max(ends.source.top[k] - ends.source.top[0], ends.receiver.top[k] - ends.receiver.top[0]) < 1e-3 or (
                ends.source_km < ends.source.top[0] and ends.receiver_km < ends.receiver.top[0]):
            # An end stands in the rock that fills the space above the column: that is this layer too.
            upper = min(ends.source_km, ends.receiver_km)
            source, receiver = ends.source[0], ends.receiver[0]
            for i in range(k + 1):
                source.top[i] = receiver.top[i] = <float>upper
            ends.source, ends.receiver = &source, &receiver
    make_guide(guide, wave, upper, lower, slowness)
    fix_route(&guide.stack, &guide.branch, &ends, &guide.route)

    cdef Route* route = &guide.route
    cdef Stretch* leg = &route.legs[0]
    cdef bint inside = ends.source_km >= ends.source.top[k] or ends.receiver_km >= ends.receiver.top[k]
    cdef double limit = sqrt(lower_end(leg).e2[wave]) * (1 - P_MARGIN)
    cdef Cap caps[N_CRUST + 1]
    cdef int count
    if first_wave >= 0:
        count = rising_caps(columns.source, first_wave, ends.source_km, columns.source_km, caps)
        memmove(route.caps + count, route.caps, route.n_caps * sizeof(Cap))
        memmove(route.caps, caps, count * sizeof(Cap))
        route.n_caps, route.rises, leg.tail, leg.stop = route.n_caps + count, count > 0, leg.tail + count, leg.stop + count
    cdef bint capped = least_in_caps(route) <= limit * limit
    if capped and (not inside or route.rises):
        return
    cdef Sum last = shoot(route, limit)
    if capped or distance <= last.x + END_TOLERANCE:
        if not route.rises or ends.receiver_km > max(ends.source_km, <double>ends.receiver.top[k]):
            solve_direct(route, distance, 0 if inside else 0.95, found)
        return
    leg.kind = DIVE
    cdef double grazing = min((RADIUS - 0.5 * (bottom + lower)) * slowness, limit)
    cdef Sum first = shoot(route, grazing)
    if distance <= first.x:
        refine(route, distance, grazing, first, limit, last, found)
    elif distance - first.x < CRUSTAL_RANGE:
        add_arrival(found, route, grazing, first.tau, distance, distance - first.x, False)
