# One source, one station, one phase: from the 1-D arrivals to the earliest in 3-D.
#
# T = min over arrivals of (tau + p D) + bending + crust + bounce + ellipticity. dT/d(source) is minus the slowness
# vector with which the ray leaves the source.


cdef void find_arrivals(const Stack* stack, const Phase* phase, const Ends* ends, double distance, Scratch* work) noexcept nogil:
    # From a source in the crust, a steep ray that only touches the mantle is a reflection, not a refraction.
    cdef double lowest = 0.9 if ends.source != NULL and max(
        ends.source_km - ends.source.top[N_CRUST], ends.receiver_km - ends.receiver.top[N_CRUST]) < 0 else 0
    cdef int i
    work.found.n = 0
    for i in range(phase.n - 1, -1, -1):  # a direct wave is listed first, and the wave that dives may rule it out
        if work.found.n and phase.branches[i].legs[0].kind == DIRECT and (
                least_direct_time(&work.routes[i + 1], distance) > last_rival(&work.found) + work.found.spare):
            continue
        fix_route(stack, &phase.branches[i], ends, &work.routes[i])
        if not overshoots(&work.routes[i]):
            solve(&work.routes[i], distance, lowest, &work.found)


cdef inline bint is_long_way(double distance) noexcept nogil:
    return distance > M_PI and fmod(distance, 2 * M_PI) > M_PI + 1e-9


cdef inline double group_time(const Phase* phase, double source_km, double distance) noexcept nogil:
    return phase.group_slowness * distance if source_km <= phase.group_depth_km and distance <= phase.group_reach else NAN


cdef inline double height_spare(double receiver_km) noexcept nogil:
    """By how much, in seconds, a station's height may favour one arrival over another."""
    return 0.2 * max(-receiver_km, 0.0)


cdef double first_time(const Stack* stack, const Phase* phase, double source_km, double receiver_km, double distance,
                       Scratch* work) noexcept nogil:
    cdef Ends ends = Ends(source_km, receiver_km, NULL, NULL, N_CRUST)
    work.found.share, work.found.margin, work.found.spare = 0, 0.01, height_spare(receiver_km)
    find_arrivals(stack, phase, &ends, distance, work)
    return work.found.items[0].time if work.found.n else NAN


cdef double time_to_sea_level(const Stack* stack, const Phase* phase, double source_km, double receiver_km, double distance,
                              Scratch* work) noexcept nogil:
    """`first_time` to sea level, once `work` holds the arrivals at the receiver.

    Each loses its delay time above sea level. That errs by T'' x**2 / 2, with x the way that it goes up there and
    |T''| about e / distance at most; where this counts, the rays are solved for again.
    """
    if not (receiver_km < 0 <= source_km and work.found.n):
        return first_time(stack, phase, source_km, 0, distance, work)
    cdef const Arrival* arrival
    cdef const Stretch* leg
    cdef Level sea = level_at(stack, 0)
    cdef Sum above
    cdef double time = INFINITY
    cdef int i
    for i in range(work.found.n):
        arrival = work.found.items + i
        leg, above = &arrival.route.legs[arrival.route.n - 1], Sum(0, 0)
        add_between(stack, leg.wave, arrival.p, &leg.end, &sea, &above)
        if above.x * above.x * sqrt(sea.e2[leg.wave]) > 2 * TOLERANCE_S * distance:
            return first_time(stack, phase, source_km, 0, distance, work)
        time = min(time, arrival.time - above.tau)
    return time


cdef void layered_time(const Stack* stack, const Phase* phase, double source_km, double receiver_km, double distance,
                       Scratch* work, double* out) noexcept nogil:
    """The first arrival's time, and its slopes in s/rad and with the source's depth; or NaN."""
    cdef const Arrival* first = work.found.items
    out[0] = group_time(phase, source_km, distance) if phase.group_slowness else first_time(
        stack, phase, source_km, receiver_km, distance, work)
    if phase.group_slowness or not isfinite(out[0]):
        out[1], out[2] = phase.group_slowness + 0 * out[0], 0 * out[0]
    else:
        out[1] = -first.p if is_long_way(first.distance) else first.p
        out[2] = -vertical_slowness(first.route, first.p) / (RADIUS - source_km)


cdef void find_under_crust(const World* world, const Stack* stack, const Phase* phase, Ends* ends, const Frame* frame,
                           double distance, Scratch* work) noexcept nogil:
    # Near ends share one column, which makes theirs a plain layered problem that always has an answer.
    cdef double inset = min(0.5 * distance, 30 / RADIUS) * (1 - ramp(distance / (4 * DEGREE) - 1.5))
    cdef Column mean, column
    cdef int i, k, count, wave = phase.crust_wave
    columns_at(&world.surface, point_along(frame, inset), point_along(frame, distance - inset), &work.source, &work.receiver)
    ends.source, ends.receiver = &work.source, &work.receiver
    find_arrivals(stack, phase, ends, distance, work)
    if phase.off_moho and distance < 2 * CRUSTAL_RANGE:
        reflect_off_moho(&world.surface, frame, ends, phase.first_wave, wave, distance, &work.guides[0], &work.found)
    if phase.crust0 == phase.crust1 or ends.source_km >= work.source.top[N_CRUST] or distance > 2 * CRUSTAL_RANGE:
        return
    if work.found.n and distance > 6 * DEGREE:  # far beyond the crossover, even under Tibet
        return
    count = 1 + <int>(distance / (0.5 * DEGREE))
    memset(&mean, 0, sizeof(Column))
    for i in range(count):  # slownesses weighted by thickness; `top` holds the thicknesses at first
        column_in(&world.surface, cell_at(&world.surface.crust_map, point_along(frame, distance * (i + 0.5) / count)), &column)
        for k in range(N_CRUST):
            mean.top[k + 1] += column.top[k + 1] - column.top[k]
            mean.slowness[wave][k] += column.slowness[wave][k] * (column.top[k + 1] - column.top[k])
    for k in range(N_CRUST):
        mean.slowness[wave][k] /= mean.top[k + 1] + <float>1e-20
        mean.top[k + 1] = mean.top[k] + mean.top[k + 1] / count
    for k in range(phase.crust0, phase.crust1):
        solve_in_crust(ends, &mean, phase.first_wave, wave, k, distance, &work.guides[k], &work.found)


cdef Timed perturb_arrival(const World* world, const Phase* phase, const Arrival* arrival, const Ends* ends, const Frame* towards,
                  double distance, double time_limit, Scratch* work) noexcept nogil:
    """Add the 3-D terms and the ellipticity to one 1-D arrival, unless its bent time is far behind `time_limit`."""
    cdef const Route* route = arrival.route
    cdef double p = arrival.p, q = vertical_slowness(route, p), e2, eps = 0, change, base
    cdef double way = -1 if is_long_way(arrival.distance) else 1
    cdef Timed timed = Timed(arrival.time, arrival.time, 0, 0, p, q, -p, 0, OK)
    cdef const Surface* surface = &world.surface
    cdef bint mantle = route.stack.n > 1, crust = ends.source != NULL and mantle, bounces = False
    cdef Frame frame = Frame(towards.up, mix(way, &towards.ahead, 0, &towards.ahead), mix(way, &towards.left, 0, &towards.left))
    cdef Terms near, far, moved
    cdef Bent bent
    cdef int i
    if surface.relief != NULL or surface.crust != NULL or surface.level_km != 0:
        for i in range(route.n):
            bounces = bounces or route.branch.legs[i].end == SURFACE
    if world.figure != NULL or world.n_fields or crust or bounces or surface.n_undulations or work.with_path:
        work.path.coarse = not (work.with_path or surface.n_undulations or arrival.head_wave_distance >= 0)
        if not (world.n_fields or crust):  # a millisecond's change would move the published search to another node
            work.path.coarse = False
        build_path(arrival, &work.path)
        sample(&work.path, arrival.time, &work.samples)
    if work.with_path:
        work.frame = frame
        memset(&work.offsets, 0, sizeof(Offsets))
    if world.n_fields and work.samples.source >= 0 and arrival.time > 1e-6:
        bent = bend(&work.path, &work.samples, &frame, world.fields, world.n_fields, time_limit - arrival.time, &work.offsets)
        timed.time = timed.bent = arrival.time + bent.delay
        if timed.time == INFINITY:
            return timed
        if work.samples.source == 0:
            eps = bent.at_source
        e2, change = p * p + q * q, p * bent.at_source - bent.along
        base = sqrt(e2) * (1 + eps)
        timed.q = min(max(q + (e2 * eps - p * change) / copysign(max(fabs(q), LEAST_Q), q), -base), base)
        timed.p, timed.ahead, timed.left = p + change, -p - change, bent.aside
        if not bent.converged:
            timed.status = NOT_CONVERGED
    if surface.n_undulations and mantle:
        timed.time += undulation_delay(surface, route, &work.path, &frame, ends.source_km, &timed.q)
    near.water_km = 0
    if crust or bounces:
        near = surface_terms(surface, world.top_slowness, arrival, &work.path, &frame, ends, True, 0, 0)
        far = surface_terms(surface, world.top_slowness, arrival, &work.path, &frame, ends, False, 0, 0)
        change = 2 * vertical(WATER_SLOWNESS, p) * phase.water
        timed.bounce = near.bounce + far.bounce + change * near.water_km
        timed.time += timed.bounce + near.crust + far.crust
        base = near.crust + near.bounce + change * near.water_km
        if base != 0 or ends.source_km < DEEPEST_MOHO:
            moved = surface_terms(surface, world.top_slowness, arrival, &work.path, &frame, ends, True, DIFFERENCE_STEP, 0)
            timed.ahead += (moved.crust + moved.bounce + change * moved.water_km - base) / DIFFERENCE_STEP
            moved = surface_terms(surface, world.top_slowness, arrival, &work.path, &frame, ends, True, 0, DIFFERENCE_STEP)
            timed.left += (moved.crust + moved.bounce + change * moved.water_km - base) / DIFFERENCE_STEP
    if crust and route.n == 1 and distance < 25 * DEGREE:
        timed.time += moho_detour(surface, &work.samples, &work.path, &frame, &route.legs[0])
    if phase.water and near.water_km <= 0:
        timed.status = NO_WATER
    if world.figure != NULL:
        timed.ellipticity = ellipticity(&work.samples, <float>frame.up.z, <float>frame.ahead.z, world.figure, world.n_figure)
    timed.time += timed.ellipticity
    timed.ahead, timed.left = way * timed.ahead, way * timed.left
    return timed


cdef Timed earliest(const World* world, const Phase* phase, const Ends* ends, const Frame* frame, double distance,
                    Scratch* work) noexcept nogil:
    """Follow each arrival that the 3-D model could make the first."""
    cdef const Arrival* arrivals = work.found.items
    cdef Timed best = perturb_arrival(world, phase, arrivals, ends, frame, distance, INFINITY, work), other
    cdef double margin = work.found.margin, last = last_rival(&work.found)
    cdef int i, j, winner = 0
    for i in range(1, work.found.n):
        if arrivals[i].time >= last:
            break
        if arrivals[i].backward:  # it always follows a forward branch
            continue
        for j in range(i):
            if not arrivals[j].backward and fabs(arrivals[i].p - arrivals[j].p) < 2e-3 * arrivals[j].p and (
                    arrivals[i].route.stack == arrivals[j].route.stack):
                break  # the same ray, in effect
        else:
            other = perturb_arrival(world, phase, arrivals + i, ends, frame, distance, max(best.time, best.bent) + margin, work)
            if other.time < best.time:
                best, winner = other, i
    if work.with_path and work.found.n > 1:
        perturb_arrival(world, phase, arrivals + winner, ends, frame, distance, INFINITY, work)
    return best


cdef Timed first_of_all(const World* world, const Phase* phase, const Ends* ends, const Frame* frame, double distance,
                        Scratch* work) noexcept nogil:
    """The searched ray in strong structure, the bent one elsewhere, and a blend of their times between."""
    cdef double share = search_share(world, frame, distance, ends.source_km, ends.receiver_km) if phase.first_arrival else 0
    if share == 0:
        return earliest(world, phase, ends, frame, distance, work)
    cdef Timed found = search_ray(world, phase, ends, frame, distance, work)
    if share == 1 and isfinite(found.time):
        return found
    cdef Timed bent = earliest(world, phase, ends, frame, distance, work)
    if isfinite(found.time):
        bent.time, bent.p, bent.q = blend(bent.time, found.time, share), blend(bent.p, found.p, share), blend(bent.q, found.q, share)
        bent.ahead, bent.left = blend(bent.ahead, found.ahead, share), blend(bent.left, found.left, share)
        bent.ellipticity = blend(bent.ellipticity, found.ellipticity, share)
        bent.status = found.status if share > 0.5 else bent.status
    return bent


cdef inline double blend(double a, double b, double share) noexcept nogil:
    return a + share * (b - a)


cdef inline Vector direction(double latitude, double longitude, double squash, Vector* north, Vector* east) noexcept nogil:
    cdef double s, c, x, y
    sine_cosine(latitude * DEGREE, &s, &c)
    sine_cosine(longitude * DEGREE, &y, &x)
    s *= squash
    cdef double scale = 1 / sqrt(s * s + c * c)
    s, c = s * scale, c * scale
    north[0], east[0] = Vector(-s * x, -s * y, c), Vector(-y, x, 0)
    return Vector(c * x, c * y, s)


cdef inline double dot(const Vector* a, const Vector* b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef int trace_pair(const World* world, const Stack* reference, const Phase* plain, const Stack* background,
                    const Phase* phase, const double* pair, bint itemise, Scratch* work, Answer* out) noexcept nogil:
    """`pair` is the source's latitude, longitude and depth, then the receiver's. Returns the status."""
    cdef Vector north, east
    cdef Vector station = direction(pair[3], pair[4], world.squash, &north, &east)
    cdef Frame frame
    frame.up = direction(pair[0], pair[1], world.squash, &north, &east)
    cdef double n = dot(&station, &north), e = dot(&station, &east), across = sqrt(n * n + e * e)
    cdef double distance = atan2(across if across > 1e-14 else 0.0, dot(&station, &frame.up))
    n, e = (n / across, e / across) if across > 1e-14 else (1.0, 0.0)
    frame.ahead, frame.left = mix(n, &north, e, &east), mix(e, &north, -n, &east)
    out.distance, out.azimuth = distance / DEGREE, arctangent(e, n) / DEGREE + 360
    out.azimuth -= 360 * (out.azimuth >= 360)
    if phase == NULL:
        return NO_SUCH_ARRIVAL

    if phase.group_slowness:
        if not isfinite(group_time(phase, pair[2], distance)):
            return NO_SUCH_ARRIVAL
        out.time = out.time_1d = group_time(phase, pair[2], distance)
        out.ellipticity = out.elevation = out.bounce = out.down = 0
        out.slowness, out.takeoff = phase.group_slowness * DEGREE, 90
        out.north, out.east = -n * phase.group_slowness / (RADIUS - pair[2]), -e * phase.group_slowness / (RADIUS - pair[2])
        return OK

    cdef Ends ends = Ends(pair[2], pair[5], NULL, NULL, N_CRUST)
    # The margin is by how much the terms other than the volumes' may differ between branches.
    work.found.share, work.found.margin = world.strongest, 0.05 + 0.45 * (world.surface.crust != NULL)
    work.found.spare = height_spare(pair[5])
    if world.surface.n_undulations:
        work.found.margin += 1.5
    elif world.surface.crust == NULL and phase.n and phase.branches[0].n_legs == 1:  # only the ellipticity, which grows with the path
        work.found.margin *= min(0.02 + 5 * distance, 1.0)
    if world.surface.crust != NULL:
        find_under_crust(world, background, phase, &ends, &frame, distance, work)
    else:
        find_arrivals(background, phase, &ends, distance, work)
    if work.found.n == 0:
        return NO_SUCH_ARRIVAL
    cdef double layered = work.found.items[0].time, radius = RADIUS - pair[2], raised
    cdef Timed best = first_of_all(world, phase, &ends, &frame, distance, work)
    if best.status == NO_WATER:
        return NO_WATER
    if not isfinite(best.time + best.ahead + best.left + best.q):
        return NOT_CONVERGED
    out.time, out.ellipticity, out.bounce = best.time, best.ellipticity, best.bounce
    out.slowness, out.takeoff = fabs(best.p) * DEGREE, arctangent(fabs(best.p), best.q) / DEGREE
    out.north, out.east = (best.ahead * n + best.left * e) / radius, (best.ahead * e - best.left * n) / radius
    out.down = -best.q / radius
    if itemise:
        # Where the reference lacks the phase, the 1-D time is that in the model's own layers.
        raised = layered if background == reference and ends.source == NULL else first_time(reference, plain, pair[2], pair[5], distance, work)
        out.time_1d = raised if pair[5] == 0 else time_to_sea_level(reference, plain, pair[2], pair[5], distance, work)
        if not isfinite(out.time_1d):
            out.time_1d = raised if isfinite(raised) else layered
        out.elevation = raised - out.time_1d if isfinite(raised) else 0
    return best.status


cdef int write_path(const World* world, const Scratch* work, float* out) noexcept nogil:
    """Write latitude, longitude, depth, length (km), time and wave for each sample of the last ray; return how many."""
    cdef const Samples* s = &work.samples
    cdef Vector point
    cdef double moved, radius
    cdef int i, n = 0
    for i in range(s.n):
        if s.weight[i] > 0:
            moved, radius = work.offsets.along[i] * s.cos_i[i], RADIUS - s.depth[i]
            point = shifted(&work.frame, s.turned[i] + moved * s.cos_i[i], work.offsets.aside[i])
            out[0] = <float>(atan2(point.z, world.squash * hypot(point.x, point.y)) / DEGREE)
            out[1], out[2] = <float>(atan2(point.y, point.x) / DEGREE), <float>(s.depth[i] - moved * s.sin_i[i] * radius)
            if s.wave[i] != PLAIN:
                out[2] = clamped(out[2], s.roof[i], s.floor[i])
            out[3], out[4], out[5] = <float>(s.weight[i] * radius / s.slowness[i]), s.weight[i], s.wave[i]
            out, n = out + 6, n + 1
    return n
