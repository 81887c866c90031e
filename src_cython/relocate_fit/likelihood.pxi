# The error model of one event: each pick's own error, its loads on the shared terms, its phase and its weight.

cdef double S_LOAD = 1.75  # S is slower than P by this much, and so feels a shared anomaly this much more
cdef double NEGLIGIBLE = 0.04  # of a pick's own error: a smaller shared one is left out
cdef double DEPTH_SHIFT_KM = 10.0, PRIOR_FREEDOM = 4.0  # see `depth_cost`


cdef inline double place_among(const double* knots, int count, double x) noexcept nogil:
    cdef int k = count - 2
    while k > 0 and knots[k] > x:
        k -= 1
    return k + clip((x - knots[k]) / (knots[k + 1] - knots[k]), 0, 1 - 1e-12)


cdef void set_errors(Work* work, const double* up, double depth) noexcept nogil:
    """A pick's error is its own plus Σ load × term, where the terms are independent and of unit variance."""
    cdef const Errors* errors = &work.errors
    cdef double z, reach, x, own, weight
    cdef const double* row
    cdef Pick* pick
    cdef long long i, k
    aim_all(work, up)
    work.nearest_km = INFINITY
    for i in range(work.n):
        pick, z = work.picks + i, depth - work.picks[i].site_depth
        reach = sqrt(pick.distance * pick.distance + z * z) + 1e-6
        x, work.scratch[i], work.nearest_km = log(reach), reach, min(work.nearest_km, pick.distance)
        pick.knot, weight = place_among(errors.knots, KNOTS, x), pick.analyst_weight
        if pick.distance > work.rules.near_km:
            weight *= clip((work.rules.far_km - pick.distance) / (work.rules.far_km - work.rules.near_km), 1e-12, 1)
        for k in range(pick.first_ray, pick.stop_ray):
            row = errors.own + work.rays[k].kind * KNOTS + <int> pick.knot
            own = (row[0] + (row[1] - row[0]) * (pick.knot - <int> pick.knot)) * (1 + pick.unexplained) / 2
            own = pick.given if pick.given > 0 else own
            work.rays[k].sigma = sqrt(own * own / weight + pick.pick_error * pick.pick_error)
        pick.sigma = work.rays[pick.first_ray].sigma
        set_loads(work, pick, x, pick.distance / reach)
    work.median_km = median(work.scratch, work.n)
    list_terms(work, errors.typical)


cdef inline void set_loads(const Work* work, Pick* pick, double log_reach, double level) noexcept nogil:
    """Products of a Fourier order of the azimuth and a hat function of the logarithm of the distance.

    `level` is the sine of the straight ray's angle from the vertical.
    """
    cdef const double* shared = &work.errors.shared[0]
    cdef double band = place_among(work.errors.bands, BANDS, INFINITY if pick.steep else log_reach), share, size
    cdef double least = INFINITY if pick.given > 0 or pick.lead >= 0 else NEGLIGIBLE * pick.sigma
    cdef double north = pick.north * level, east = pick.east * level, both = S_LOAD if pick.shear else 1.0, own = pick.shear != 0
    cdef double[BAND] orders = [1, north, east, north * pick.north - east * pick.east, 2 * north * pick.east, 1, north, east]
    cdef double[BAND] waves = [both, both, both, both, both, own, own, own]
    cdef int kind = work.rays[pick.first_ray].kind, side, j
    pick.band, pick.later = BAND * <int> band, LATER_TERMS + (0 if pick.depth_phase else max(kind - 2, 0))
    for side in range(2):
        share = (band - <int> band if side else 1 - band + <int> band) * pick.unexplained * work.event.shared_scale
        for j in range(BAND):
            size = share * waves[j] * shared[pick.band + side * BAND + j]
            pick.loads[side * BAND + j] = (size if size > least else 0.0) * orders[j]
    pick.later_load = shared[pick.later] if kind >= 2 and shared[pick.later] > least else 0.0


cdef void list_terms(Work* work, const double* factors) noexcept nogil:
    """Those that the picks load, with priors of these widths."""
    cdef double sizes[TERMS]
    cdef Normal* normal = &work.normal
    cdef const Pick* pick
    cdef long long i
    cdef int j
    memset(sizes, 0, sizeof(sizes))
    for i in range(work.n):
        pick = work.picks + i
        for j in range(PAIR):
            sizes[pick.band + j] += fabs(pick.loads[j])
        sizes[pick.later] += pick.later_load
    normal.size = 0
    for j in range(TERMS):
        if sizes[j] > 0:
            normal.used[normal.size], normal.precision[j] = j, 1 / (factors[j] * factors[j])
            normal.size += 1


cdef inline double shared_error(const Pick* pick, const double* terms) noexcept nogil:
    return inner_product(pick.loads, terms + pick.band, PAIR) + pick.later_load * terms[pick.later]


cdef inline double shared_variance(const Pick* pick) noexcept nogil:
    return inner_product(pick.loads, pick.loads, PAIR) + pick.later_load * pick.later_load


cdef inline double prior_square(const Work* work, const Point* at) noexcept nogil:
    """The sum of the squares of the shared terms, in their standard errors."""
    cdef const Normal* normal = &work.normal
    cdef double total = 0
    cdef int j
    for j in range(normal.size):
        total += normal.precision[normal.used[j]] * at.terms[normal.used[j]] ** 2
    return total / (at.scale * at.scale)


cdef double weigh(Work* work, const Point* at, double blur, double phase_blur) noexcept nogil:
    """Name and weigh the picks at the rays' present times. Returns minus the logarithm of their likelihood.

    p(r) = (1 − ε) max(odds × t(r)) + ε Cauchy(r), over the phases that a pick may be (after Engdahl et al., 1998).
    The blurs are added to the errors in quadrature.
    """
    cdef Densities* lanes = &work.densities
    cdef double product = 1, cost = 0, left, extra, best, density, wide, weight
    cdef Pick* first = work.picks
    cdef Pick* stop = work.picks + work.n
    cdef Pick* last
    cdef Pick* pick
    cdef const Pick* lead
    cdef const Ray* rays
    cdef int k, n, taken
    while first < stop:
        last, rays, n = first, work.rays + first.first_ray, 0
        while last < stop and last.stop_ray - first.first_ray <= LANES:  # no pick has more than a few rays
            pick, last = last, last + 1
            pick.shared = shared_error(pick, at.terms)
            left, extra = pick.observed - at.time - pick.shared, (phase_blur if pick.depth_phase else blur) ** 2
            if pick.lead >= 0:
                lead = work.picks + pick.lead
                if lead == pick:
                    name_lead(work, pick, left)
                else:
                    left, extra = left - lead.residual, extra + (at.scale * lead.sigma) ** 2
            while n < pick.stop_ray - first.first_ray:
                lanes.residual[n], lanes.sigma[n], lanes.blur[n] = left - rays[n].time, rays[n].sigma, extra
                n += 1
        find_densities(&work.errors.tails, at.scale, lanes, n)
        k = 0
        while first < last:
            pick, first, taken, best = first, first + 1, -1, -1
            while rays + k < work.rays + pick.stop_ray:
                density = rays[k].odds * lanes.core[k]
                if density > best:
                    best, taken = density, k
                k += 1
            if pick == work.picks + pick.lead:
                continue
            if taken < 0:
                pick.ray, pick.residual, best, weight = -1, 0, 0, 0
                wide = work.errors.tails.blunder_share / M_PI / (work.errors.tails.blunder_s + 3 * at.scale * pick.sigma) / 4
            else:
                pick.ray, pick.residual, pick.sigma = rays + taken - work.rays, lanes.residual[taken], lanes.sigma[taken]
                wide, weight = lanes.wide[taken], lanes.weight[taken]
                if blur == 0 and fabs(pick.residual + pick.shared) > pick.limit:
                    best, wide = 0, wide / 4
            pick.blunder = wide / (wide + best)
            pick.weight = (1 - pick.blunder) * weight if pick.active else 0.0
            if pick.active:
                product *= wide + best
                if not 1e-200 < product < 1e200:
                    cost, product = cost - log(product), 1
    return cost - log(product) + prior_square(work, at) / 2


cdef inline void name_lead(const Work* work, Pick* pick, double left) noexcept nogil:
    """The pick that a bad clock is timed from has no weight, and takes its likeliest name."""
    cdef double best = -1
    cdef long long k
    pick.ray, pick.residual, pick.weight, pick.blunder = -1, 0, 0, 0
    for k in range(pick.first_ray, pick.stop_ray):
        if work.rays[k].odds > best and not isnan(left - work.rays[k].time):
            best, pick.ray, pick.residual, pick.sigma = work.rays[k].odds, k, left - work.rays[k].time, work.rays[k].sigma


cdef inline double depth_cost(const Event* event, double depth, double* push, double* stiffness) noexcept nogil:
    """Minus the logarithm of the prior, which is Student's t in ln(depth below the ground + 10 km).

    It also gives what the prior adds to the right-hand side and to the diagonal of the normal equations.
    """
    push[0] = stiffness[0] = 0
    if not event.with_prior:
        return 0
    cdef double below = fmax(depth - event.top, 0) + DEPTH_SHIFT_KM
    cdef double z = log((fmax(event.prior_depth - event.top, 0) + DEPTH_SHIFT_KM) / below) / event.prior_width
    cdef double weight = (PRIOR_FREEDOM + 1) / (PRIOR_FREEDOM + z * z), slope = 1 / (below * event.prior_width)
    push[0], stiffness[0] = weight * z * slope, weight * slope * slope
    return (PRIOR_FREEDOM + 1) / 2 * log(1 + z * z / PRIOR_FREEDOM)


cdef inline double prior_cost(const Event* event, double depth) noexcept nogil:
    cdef double push, stiffness
    return depth_cost(event, depth, &push, &stiffness)


cdef inline double epicentre_cost(const Event* event, const double* up, double* stiffness) noexcept nogil:
    """The same of a wide Student's t about the reported epicentre. It only checks a slide along a flat valley."""
    cdef double square = (apart_km(up, 0, event.prior_up, 0) / event.prior_km) ** 2
    stiffness[0] = (PRIOR_FREEDOM + 2) / (PRIOR_FREEDOM + square) / event.prior_km ** 2
    return (PRIOR_FREEDOM + 2) / 2 * log(1 + square / PRIOR_FREEDOM)


cdef inline double priors_cost(const Event* event, const Point* at) noexcept nogil:
    cdef double stiffness
    return prior_cost(event, at.depth) + epicentre_cost(event, at.up, &stiffness)


cdef double median(double* values, long long n) noexcept nogil:
    """The lower one, by Hoare's selection in place."""
    cdef long long low = 0, high = n - 1, middle = (n - 1) // 2, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j
    return values[middle] if n else 0.0


cdef double typical_residual(Work* work, bint signed, bint scaled) noexcept nogil:
    """The median over the picks in use that are timed by a good clock; depth phases may be far off, and do not count."""
    cdef long long i, count = 0
    cdef const Pick* pick
    for i in range(work.n):
        pick = work.picks + i
        if pick.active and pick.ray >= 0 and pick.lead < 0 and not pick.depth_phase and pick.distance < work.rules.far_km:
            work.scratch[count] = (pick.residual if signed else fabs(pick.residual)) / (pick.sigma if scaled else 1.0)
            count += 1
    return median(work.scratch, count)
