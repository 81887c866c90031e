# The error model of one event: each pick's own error, its loads on the shared terms, its phase and its weight.

cdef double S_LOAD = 1.75  # S is slower than P by this much, and so feels a shared anomaly this much more
cdef double NEGLIGIBLE = 0.04  # of a pick's own error: a smaller shared one is left out
cdef double DEPTH_SHIFT_KM = 10.0, PRIOR_FREEDOM = 4.0  # see `depth_cost`


cdef inline double place_among(const double* knots, int count, double x) noexcept nogil:
    cdef int k = count - 2
    while k > 0 and knots[k] > x:
        k -= 1
    return k + clip((x - knots[k]) / (knots[k + 1] - knots[k]), 0, 1 - 1e-12)


cdef inline void add_load(Work* work, Pick* pick, int* slot_of, int term, double share, double order) noexcept nogil:
    share *= work.errors.shared[term]
    if share > NEGLIGIBLE * pick.sigma:
        slot_of[term], pick.terms[pick.n_loads], pick.loads[pick.n_loads] = 1, term, share * order
        pick.n_loads += 1


cdef void set_errors(Work* work, const Point* at) noexcept nogil:
    """A pick's error is its own plus Σ load × term, where the terms are independent and of unit variance.

    The loads are products of a Fourier order of the azimuth and a hat function of the logarithm of the distance.
    """
    cdef const Errors* errors = &work.errors
    cdef int slot_of[TERMS]
    cdef double orders[P_ORDERS]
    cdef double z, reach, x, band, own, weight, share, load
    cdef const double* row
    cdef Pick* pick
    cdef long long i, k
    cdef int j, side, kind
    memset(slot_of, 0, sizeof(slot_of))
    aim_all(work, at.up)
    work.nearest_km = INFINITY
    for i in range(work.n):
        pick, z = work.picks + i, at.depth - work.picks[i].site_depth
        reach = sqrt(pick.distance * pick.distance + z * z) + 1e-6
        x, work.scratch[i], work.nearest_km = log(reach), reach, fmin(work.nearest_km, pick.distance)
        pick.knot, pick.n_loads, weight = place_among(errors.knots, KNOTS, x), 0, pick.analyst_weight
        if pick.distance > work.rules.near_km:
            weight *= clip((work.rules.far_km - pick.distance) / (work.rules.far_km - work.rules.near_km), 1e-12, 1)
        for k in range(pick.first_ray, pick.stop_ray):
            row = errors.own + work.rays[k].kind * KNOTS + <int> pick.knot
            own = (row[0] + (row[1] - row[0]) * (pick.knot - <int> pick.knot)) * (1 + pick.unexplained) / 2
            own = pick.given if pick.given > 0 else own
            work.rays[k].sigma = sqrt(own * own / weight + pick.pick_error * pick.pick_error)
        pick.sigma, kind = work.rays[pick.first_ray].sigma, work.rays[pick.first_ray].kind
        if pick.given > 0 or pick.lead >= 0:
            continue
        band = place_among(errors.bands, BANDS, INFINITY if pick.steep else x)
        orders[0], orders[1], orders[2] = 1, pick.north * pick.distance / reach, pick.east * pick.distance / reach
        orders[3], orders[4] = orders[1] * pick.north - orders[2] * pick.east, 2 * orders[1] * pick.east
        for side in range(2):
            share = (band - <int> band if side else 1 - band + <int> band) * pick.unexplained * work.event.shared_scale
            load = share * (S_LOAD if pick.shear else 1.0)
            for j in range(P_ORDERS):
                add_load(work, pick, slot_of, (<int> band + side) * P_ORDERS + j, load, orders[j])
        for side in range(2 if pick.shear else 0):
            share = (band - <int> band if side else 1 - band + <int> band) * pick.unexplained * work.event.shared_scale
            for j in range(S_ORDERS):
                add_load(work, pick, slot_of, S_TERMS + (<int> band + side) * S_ORDERS + j, share, orders[j])
        if kind >= 2:
            add_load(work, pick, slot_of, PHASE_TERMS + (0 if pick.depth_phase else kind - 2), 1, 1)
    work.median_km, work.size = median(work.scratch, work.n), 0
    for j in range(TERMS):
        if slot_of[j]:
            slot_of[j], work.term_of[work.size], work.precision[work.size] = work.size, j, errors.typical[j] ** -2
            work.size += 1
    for i in range(work.n):
        for j in range(work.picks[i].n_loads):
            work.picks[i].slots[j] = slot_of[work.picks[i].terms[j]]


cdef inline double student(const Errors* errors, double square, double width) noexcept nogil:
    """The density of Student's t at a residual of this square, where `width` is ν times its squared scale."""
    cdef double fall = width / (width + square), density = errors.peak / sqrt(width)
    cdef int k
    for k in range(errors.power):
        density *= fall
    return density


cdef double weigh(Work* work, const Point* at, double blur, double phase_blur) noexcept nogil:
    """Name and weigh the picks at the rays' present times. Returns minus the logarithm of their likelihood.

    p(r) = (1 − ε) max(odds × t(r)) + ε Cauchy(r), over the phases that a pick may be (after Engdahl et al., 1998). A
    pick's sigma is the Gaussian error that would hold as much information as its t, and its
    weight is that of iteratively reweighted least squares. The blurs are added to the errors in quadrature.
    """
    cdef const Errors* errors = &work.errors
    cdef double narrow = errors.nu * (errors.nu + 1) / (errors.nu + 3), scale = at.scale * at.scale
    cdef double product = 1, cost = 0, left, r, width, best, density, wide, chosen_width = 1, extra
    cdef Pick* pick
    cdef const Pick* lead
    cdef const Ray* ray
    cdef long long i, k
    cdef int j
    for i in range(work.n):
        pick = work.picks + i
        pick.shared, pick.ray, pick.weight, pick.blunder, pick.residual, best = 0, -1, 0, 1, 0, -1
        for j in range(pick.n_loads):
            pick.shared += pick.loads[j] * at.terms[pick.terms[j]]
        left, extra = pick.observed - at.time - pick.shared, phase_blur if pick.depth_phase else blur
        extra *= extra
        if 0 <= pick.lead < i:
            lead = work.picks + pick.lead
            left, extra = left - lead.residual, extra + scale * lead.sigma * lead.sigma
        for k in range(pick.first_ray, pick.stop_ray):
            ray = work.rays + k
            r, width = left - ray.time, narrow * (scale * ray.sigma * ray.sigma + extra)
            density = ray.odds * (1.0 if pick.lead == i else student(errors, r * r, width)) + 0 * r
            if density > best:
                best, chosen_width, pick.ray, pick.residual, pick.sigma = density, width, k, r, ray.sigma
        if pick.lead == i:
            pick.blunder = 0
            continue
        r, width = pick.residual, errors.blunder_s + 3 * at.scale * pick.sigma
        wide = errors.blunder_share / M_PI * width / (width * width + r * r)
        if pick.ray < 0 or (blur == 0 and fabs(r + pick.shared) > pick.limit):
            best, wide = 0, wide / 4
        pick.blunder = wide / (wide + best)
        if pick.active:
            pick.weight = (1 - pick.blunder) * (errors.nu + 1) / (chosen_width + r * r)
            product *= wide + best
            if not 1e-200 < product < 1e200:
                cost, product = cost - log(product), 1
    for j in range(work.size):
        cost += 0.5 * work.precision[j] * at.terms[work.term_of[j]] ** 2 / scale
    return cost - log(product)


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
