# Finding the best minimum: a directed grid search, a scan over depth, and the mirror image in a line of stations.

cdef double WORTH_A_DESCENT = 6.0  # a minimum of the scan is followed up if it costs less than this over the best
cdef double AMBIGUOUS = 2.3  # two minima whose odds are within ten to one
cdef double IN_THE_WATER = 3.0  # the cost of lying above every sensor on the sea floor


cdef void directed_grid(Work* work, Point* at) noexcept nogil:
    """Move to the best node of a grid until that is its centre, then halve it (Sambridge and Kennett, 1986).

    The grid is no larger than the network. Its misfit, Σ ln(1 + r²/σ²) about the median over a few direct picks, only
    has to find the right valley.
    """
    cdef const Event* event = work.event
    cdef double size = fmin(1, 0.5 * work.median_km / work.rules.grid_km), first_size = size
    cdef Pick* chosen[GRID_PICKS]
    cdef double places[9][3]
    cdef Level levels[3]
    cdef double depths[3]
    cdef double least, misfit, blur
    cdef Ray* ray
    cdef long long i, direct = 0, seen = 0
    cdef int count = 0, node, level, best, k, n_levels = 3 if event.bottom > event.top else 1
    for i in range(work.n):
        direct += is_direct(work, work.picks + i)
    for i in range(work.n):
        if is_direct(work, work.picks + i):
            if seen * GRID_PICKS >= count * direct:
                chosen[count] = work.picks + i
                set_lane(work, count, chosen[count].site, chosen[count].site_depth, work.rays + chosen[count].first_ray)
                count += 1
            seen += 1
    for _ in range(work.rules.grids if count >= 5 else 0):
        for level in range(n_levels):  # the centre comes first, and wins a tie
            depths[level] = at.depth + ((level + 1) % 3 - 1) * size * work.rules.grid_height_km
            if not event.top <= depths[level] <= event.bottom:
                depths[level] = at.depth
            levels[level] = find_level(&work.tables, depths[level], event.roof, event.floor)
        for node in range(9):
            memcpy(places[node], at.up, sizeof(at.up))
            displace(places[node], ((node // 3 + 1) % 3 - 1) * size * work.rules.grid_km, ((node + 1) % 3 - 1) * size * work.rules.grid_km)
            aim_lanes(work, count, places[node])
            for level in range(n_levels):
                read_tables(&work.tables, &levels[level], &work.readings, count)
                for k in range(count):
                    ray = work.rays + chosen[k].first_ray
                    travel_time(&work.readings, k, work.axes, depths[level], ray)
                    work.nodes.residual[k][node * n_levels + level] = 1e4 if isnan(chosen[k].observed - ray.time) else chosen[k].observed - ray.time
        least, best, blur = INFINITY, -1, 0.05 * size * work.rules.grid_km
        for k in range(count):
            work.nodes.variance[k] = 4 * (chosen[k].sigma ** 2 + blur * blur)
        find_misfits(&work.nodes, count)
        for node in range(9 * n_levels):
            misfit = work.nodes.misfit[node] * (3 if node % n_levels else 1)  # a few picks say little on depth
            if misfit < least:
                least, best = misfit, node
        if best > 0:
            memcpy(at.up, places[best // n_levels], sizeof(at.up))
            at.depth = depths[best % n_levels]
        elif size < first_size or best < 0:
            return
        else:
            size /= 2


cdef inline bint is_direct(const Work* work, const Pick* pick) noexcept nogil:
    cdef const Ray* ray = work.rays + pick.first_ray
    return pick.active and pick.lead < 0 and ray.kind < 2 and ray.traced > 0 and pick.distance < work.rules.far_km


cdef int scan_depths(Work* work, const Point* at, Point* found) noexcept nogil:
    """The two best other minima of the cost against depth, as starts. Returns how many there are.

    At each level the epicentre, time and shared errors follow linearly from the direct picks, and then the depth
    phases are named. So a wrong start does not fix wrong names.
    """
    cdef const Event* event = work.event
    cdef double depths[LEVELS]
    cdef double costs[LEVELS]
    cdef double first_step = clip(work.nearest_km / 4, 0.05 * fmin(work.median_km, 20), 2.5), growth, hope = 20, z, least
    cdef long long i, n_phases = 0
    cdef int count = 0, home = 0, k, way, n_found = 0, best
    aim_all(work, at.up)
    time_all(work, at.up, at.depth)
    weigh(work, at, 0, 0)
    set_gradients(work)
    for i in range(work.n):
        if work.picks[i].depth_phase and work.picks[i].active:
            work.picks[i].weight, n_phases, hope = 0, n_phases + 1, hope + 6
        work.scratch[i] = work.picks[i].weight
    factorise(work, at.scale)
    growth, z = 0.07 if n_phases else 0.2, event.top + first_step / 2
    while z < event.bottom and count < LEVELS:
        depths[count], costs[count] = z, INFINITY
        if fabs(z - at.depth) < fabs(depths[home] - at.depth):
            home = count
        z, count = z + first_step + growth * (z - event.top), count + 1
    least = INFINITY
    for way in range(-1, 2, 2):
        k = home + (way > 0)
        while 0 <= k < count:
            costs[k] = cost_at_level(work, at, depths[k], first_step + growth * (depths[k] - event.top), found)
            least = fmin(least, costs[k])
            # Under a local network a ridge may hide the mirror image in the plane of the stations.
            if costs[k] > least + hope and fabs(depths[k] - at.depth) > fmin(2 * at.depth - 2 * event.top, 12) * (work.n < 50):
                break
            k += way
    while n_found < 2:
        best = -1
        for k in range(count):
            if abs(k - home) > 1 and costs[k] < least + WORTH_A_DESCENT and (best < 0 or costs[k] < costs[best]):
                if (k == 0 or costs[k] <= costs[k - 1]) and (k == count - 1 or costs[k] < costs[k + 1]):
                    best = k
        if best < 0:
            break
        cost_at_level(work, at, depths[best], 0, found + n_found)
        n_found += 1
        for k in range(max(best - 1, 0), min(best + 2, count)):  # neither it nor its flanks count again
            costs[k] = NAN
    return n_found


cdef double cost_at_level(Work* work, const Point* at, double depth, double spacing, Point* there) noexcept nogil:
    cdef Point level = at[0]
    cdef double step[4]
    cdef double moved
    cdef Pick* pick
    cdef long long i, k
    level.depth = depth
    time_all(work, at.up, depth)
    weigh(work, &level, 0, 0)
    eliminate(work, &level, work.scratch)
    take_step(work, &level, fmin(LONGEST_STEP_KM, work.median_km), 0, there, step)
    for i in range(work.n):
        pick = work.picks + i
        moved = pick.gradient[NORTH] * step[NORTH] + pick.gradient[EAST] * step[EAST]
        if 0 <= pick.lead < i:
            moved += work.picks[pick.lead].gradient[NORTH] * step[NORTH] + work.picks[pick.lead].gradient[EAST] * step[EAST]
        for k in range(pick.first_ray, pick.stop_ray):
            work.rays[k].time += moved
    return weigh(work, there, 0.02 * spacing, 0.09 * spacing) + priors_cost(work.event, there)


cdef bint mirror_image(Work* work, const Point* at, Point* found) noexcept nogil:
    """Stations along a line cannot tell its two sides apart."""
    cdef double x, y, n = 0, sx = 0, sy = 0, xx = 0, xy = 0, yy = 0, half, turn, off
    cdef long long i
    aim_all(work, at.up)
    for i in range(work.n):
        if work.picks[i].active:
            x, y = work.picks[i].distance * work.picks[i].north, work.picks[i].distance * work.picks[i].east
            n, sx, sy, xx, xy, yy = n + 1, sx + x, sy + y, xx + x * x, xy + x * y, yy + y * y
    sx, sy = sx / n, sy / n
    xx, xy, yy = xx / n - sx * sx, xy / n - sx * sy, yy / n - sy * sy
    half, turn = sqrt((xx - yy) ** 2 / 4 + xy * xy), atan2(2 * xy, xx - yy) / 2
    off, x = sy * cos(turn) - sx * sin(turn), (xx + yy) / 2 - half
    if not (x < 0.02 * (x + 2 * half) and 4 * x < off * off < 1e6):
        return False
    found[0] = at[0]
    displace(found.up, -2 * off * sin(turn), 2 * off * cos(turn))
    return True


cdef inline double standing(const Event* event, const Point* at) noexcept nogil:
    return at.cost + IN_THE_WATER * (at.depth < event.sea_floor)


cdef double square_to(const Work* work, const Point* at, const Point* other, double* apart) noexcept nogil:
    """Of the distance to another point, in standard errors by the last factor. `apart` gets its offset."""
    cdef double north[3]
    cdef double east[3]
    cdef double factor[16]
    cdef double push, stiffness, value, square = 0
    cdef int j, k
    compass(at.up, north, east)
    apart[NORTH], apart[EAST] = RADIUS * dot(other.up, north), RADIUS * dot(other.up, east)
    apart[TIME], apart[DOWN] = other.time - at.time, other.depth - at.depth
    depth_cost(work.event, at.depth, &push, &stiffness)
    factorise_four(work, 0, stiffness, factor)
    for j in range(4):
        value = 0
        for k in range(j, 4):
            value += factor[4 * k + j] * apart[k]
        square += value * value
    return square


cdef void weigh_rivals(Work* work, Point* at) noexcept nogil:
    """Take the best of the minima, and note the next best. The one that was found first keeps a tie."""
    cdef Event* event = work.event
    cdef Point found[4]
    cdef double apart[4]
    cdef double square, value
    cdef int count = 1, best = 0, k, moving = event.moving
    found[0] = at[0]
    if event.bottom > event.top:
        count += scan_depths(work, at, found + 1)
    if work.n <= 40:
        count += mirror_image(work, at, found + count)
    for k in range(1, count):
        descend(work, found + k, 0.003 * fmin(work.median_km, 100), INFINITY)
        if standing(event, found + k) < standing(event, found + best) - (0.5 if best == 0 else 0.0):
            best, moving = k, event.moving
    at[0], event.moving, event.rival_cost = found[best], moving, INFINITY
    evaluate(work, at, 0)
    set_gradients(work)
    factorise(work, at.scale)
    for k in range(count):
        square = square_to(work, at, found + k, apart)
        value = fmax(standing(event, found + k) - standing(event, at), 0)
        if square > 6 + 2 * value and value < event.rival_cost:  # else the error bars already allow for it
            event.rival_cost = value
            memcpy(event.rival, apart, sizeof(apart))


cdef bint depth_is_resolved(Work* work, const Point* at) noexcept nogil:
    """Whether the picks alone know the depth twice as well as a reported one is known, and to 25 km."""
    cdef const Event* event = work.event
    cdef double factor[16]
    cdef double limit = fmin(0.25 * (at.depth - event.top + DEPTH_SHIFT_KM), 25)
    factorise_four(work, 0, 0, factor)
    if fabs(event.rival[DOWN]) > 2 * limit:
        if event.rival_cost + prior_cost(event, at.depth) - prior_cost(event, at.depth + event.rival[DOWN]) < AMBIGUOUS:
            return False
    return factor[5 * DOWN] * limit > 1


cdef void leave_kink(Work* work, Point* at) noexcept nogil:
    """A least cost on an interface gives way to the mean depth of the posterior, so that depths do not pile up there."""
    cdef const Event* event = work.event
    cdef Level level = find_level(&work.tables, at.depth, -INFINITY, INFINITY)
    cdef const double* depths = work.tables.depths + level.row
    cdef Point there
    cdef double factor[16]
    cdef double push, stiffness, spacing, depth, mass, total = 0, moment = 0, least, away = INFINITY
    cdef long long i
    cdef int k
    for k in range(-min(level.row, 1), min(work.tables.n_depths - level.row - 1, 2)):
        if depths[k + 1] - depths[k] < 1e-3 and event.roof < depths[k] < event.floor - 1e-3:
            away = fmin(away, fabs(depths[k] - at.depth))
    if away > 1:
        return
    evaluate(work, at, 0)
    set_gradients(work)
    factorise(work, at.scale)
    depth_cost(event, at.depth, &push, &stiffness)
    factorise_four(work, 0, stiffness, factor)
    spacing, least = fmin(0.5 / factor[5 * DOWN], 3), at.cost
    if away > 0.2 * spacing:
        return
    for i in range(work.n):
        work.scratch[i] = work.picks[i].weight
    for k in range(-10, 10):
        depth = at.depth + (k + 0.5) * spacing
        if event.top <= depth <= event.bottom:
            mass = exp(fmin(least - cost_at_level(work, at, depth, 0, &there), 50))
            total, moment = total + mass, moment + mass * depth
    if total > 1e-3:
        cost_at_level(work, at, moment / total, 0, &there)
        at[0] = there
        descend(work, at, 0, INFINITY, True)


cdef void locate(Work* work, int effort) noexcept nogil:
    """Efforts: 0 only descends; 1 also looks for other minima; 2 begins afresh; 3 does so with the grid search."""
    cdef Event* event = work.event
    cdef Point at, free
    cdef bint has_depth = event.bottom > event.top
    memcpy(at.up, event.up, sizeof(at.up))
    memcpy(at.terms, event.terms, sizeof(at.terms))
    at.depth, at.time, at.scale = clip(event.depth, event.top, event.bottom), event.time, event.scale
    set_errors(work, at.up, at.depth)
    if effort:
        event.with_prior = has_depth
    if effort >= 2:
        if has_depth:  # direct rays have no slope with depth at the ground
            at.depth = clip(at.depth, fmin(fmax(event.top, event.sea_floor) + fmin(2, 0.2 * work.median_km), event.bottom), event.bottom)
        if effort == 3:
            directed_grid(work, &at)
            set_errors(work, at.up, at.depth)
        descend(work, &at, fmax(centre_time(work, &at), 0.01 * fmin(work.median_km, 50)), INFINITY)
        if apart_km(at.up, at.depth, event.up, event.depth) > 0.3 * work.nearest_km:
            set_errors(work, at.up, at.depth)
            descend(work, &at, 0, INFINITY)
    else:
        descend(work, &at, 0, event.reach)
    if effort:
        weigh_rivals(work, &at)
        if has_depth and depth_is_resolved(work, &at):
            free = at
            free.cost, event.with_prior = at.cost - prior_cost(event, at.depth), False
            descend(work, &free, 0, INFINITY, False, True)
            if free.depth > event.top + 0.05 * (at.depth - event.top):
                at = free
            else:
                event.with_prior = True
    elif has_depth and not event.with_prior and at.depth <= event.top + 1e-3:
        event.with_prior = True
        descend(work, &at, 0, event.reach)
    if has_depth and event.reach > 0:
        leave_kink(work, &at)
    finish(work, &at)
