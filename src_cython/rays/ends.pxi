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
    cdef int i, j
    route.stack, route.branch, route.n, route.n_caps = stack, branch, branch.n_legs, 0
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
            route.n_caps += slice_column(column, leg.wave, ends.receiver_km if leg.end == RECEIVER else surface_km,
                                         lower, route.caps + route.n_caps)
            for j in range((route.n_caps - fixed.tail) // 2):
                route.caps[fixed.tail + j], route.caps[route.n_caps - 1 - j] = (
                    route.caps[route.n_caps - 1 - j], route.caps[fixed.tail + j])
        fixed.stop = route.n_caps


cdef struct Guide:  # one layer of the crust as a stack of its own, for the waves that run in it
    Layer layer
    Stack stack
    Branch branch
    Route route


cdef void solve_in_crust(const Ends* columns, const Column* mean, int wave, int k, double distance, Guide* guide,
                         Arrivals* found) noexcept nogil:
    """The direct or refracted wave whose deepest point is in layer k, which has the path's mean slowness."""
    cdef Ends ends = columns[0]
    cdef double bottom = min(ends.source.top[k + 1], ends.receiver.top[k + 1])
    if ends.source_km >= ends.source.top[k + 1] or ends.receiver_km >= ends.receiver.top[k + 1]:
        return
    if mean.top[k + 1] - mean.top[k] < 1e-4 or mean.slowness[wave][k] <= 0:
        return
    cdef Layer* layer = &guide.layer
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
    layer.z0, layer.z1 = flatten(upper - 1e-3), flatten(lower + 1e-3)
    for i in range(2):
        layer.top[i], layer.bottom[i] = ((RADIUS - upper + 1e-3) * slowness) ** 2, ((RADIUS - lower - 1e-3) * slowness) ** 2
    layer.across, layer.down, layer.roof_km, layer.floor_km = -1, 0, upper, lower
    guide.stack = Stack(layer, 1, 1, NULL, 0, NULL)
    guide.branch.n_legs, guide.branch.legs[0] = 1, Leg(DIRECT, wave, SOURCE, RECEIVER)
    guide.branch.j0, guide.branch.j1, guide.branch.k0, guide.branch.k1 = 0, -1, 0, 1
    fix_route(&guide.stack, &guide.branch, &ends, &guide.route)

    cdef Route* route = &guide.route
    cdef Stretch* leg = &route.legs[0]
    cdef bint inside = ends.source_km >= ends.source.top[k] or ends.receiver_km >= ends.receiver.top[k]
    cdef double limit = sqrt(lower_end(leg).e2[wave]) * (1 - P_MARGIN)
    cdef bint capped = least_in_caps(route) <= limit * limit
    if capped and not inside:
        return
    cdef Sum last = shoot(route, limit)
    if capped or distance <= last.x + END_TOLERANCE:
        solve_direct(route, distance, 0 if inside else 0.95, found)
        return
    leg.kind = DIVE
    cdef double grazing = min((RADIUS - 0.5 * (bottom + lower)) * slowness, limit)
    cdef Sum first = shoot(route, grazing)
    if distance <= first.x:
        refine(route, distance, grazing, first, limit, last, found)
    elif distance - first.x < CRUSTAL_RANGE:
        add_arrival(found, route, grazing, first.tau, distance, distance - first.x, False)
