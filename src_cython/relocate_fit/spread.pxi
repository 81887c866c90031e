# What is reported of a solution: its covariance and misfit, and each pick's weight and importance.

cdef double RUNNER_UP = 0.1, BORROWED_S = 0.5  # see `mark_wanted`


cdef void finish(Work* work, Point* at) noexcept nogil:
    """While the error model is being fitted, the weights stay those of the steps.

    Else no pick counts for more than its sigma says, and the shared errors have their full size.
    """
    cdef Event* event = work.event
    cdef int size = work.size, side = size + 4, j, k
    cdef int[4] order = [NORTH, EAST, DOWN, TIME]
    cdef Pick* pick
    cdef double square
    cdef long long i
    evaluate(work, at, 0)
    set_gradients(work, at)
    memcpy(event.up, at.up, sizeof(at.up))
    memset(event.terms, 0, sizeof(at.terms))
    memset(event.resolved, 0, sizeof(at.terms))
    event.depth, event.time, event.scale, event.misfit = at.depth, at.time, at.scale, 0
    depth_cost(event, at.depth, &event.prior_push, &event.prior_stiffness)
    event.freedom = -3.0 - (event.bottom > event.top)
    for j in range(size):
        event.terms[work.term_of[j]] = at.terms[work.term_of[j]]
        event.misfit += work.precision[j] * (at.terms[work.term_of[j]] / at.scale) ** 2
        work.precision[j] = work.errors.cautious[work.term_of[j]] ** -2
    for i in range(work.n):
        pick = work.picks + i
        if not work.rules.fitting:
            square = pick.sigma ** 2 + (work.picks[pick.lead].sigma ** 2 if 0 <= pick.lead < i else 0.0)
            pick.weight = fmin(pick.weight, 1 / (square * at.scale * at.scale))
        event.misfit += pick.weight * pick.residual ** 2
        event.freedom += (1 - pick.blunder) * (pick.weight > 0 and pick.distance < work.rules.far_km)
        pick.shared_sigma = sqrt(inner(pick.loads, pick.loads, pick.n_loads))
        mark_wanted(work, pick, at)
    factorise(work, at.scale)
    invert(work, at)
    for j in range(size):
        event.resolved[work.term_of[j]] = 1 - work.inverse[j * side + j] * work.precision[j] / (at.scale * at.scale)
    for j in range(4):
        for k in range(4):
            event.covariance[4 * j + k] = work.inverse[(size + order[j]) * side + size + order[k]]
    for i in range(work.n):
        set_importance(work, work.picks + i)


cdef void invert(Work* work, const Point* at) noexcept nogil:
    """The inverse of the normal matrix from its factor, by Takahashi's recurrence: Lᵀ C is lower triangular."""
    cdef int size = work.size, side = size + 4, j, k
    cdef double factor[16]
    cdef double column[SIDE]
    cdef double push, stiffness, value, pivot
    depth_cost(work.event, at.depth, &push, &stiffness)
    factorise_four(work, 0, stiffness if work.event.bottom > work.event.top else 1e30, factor)
    for j in range(side - 1, -1, -1):
        pivot = work.normal[j * side + j] if j < size else 1 / factor[5 * (j - size)]
        for k in range(j + 1, side):
            column[k] = work.normal[k * side + j] if j < size else factor[4 * (k - size) + j - size]
        for k in range(j + 1, side):
            value = -pivot * inner(work.inverse + k * side + j + 1, column + j + 1, side - j - 1)
            work.inverse[j * side + k] = work.inverse[k * side + j] = value
        work.inverse[j * side + j] = pivot * (pivot - inner(work.inverse + j * side + j + 1, column + j + 1, side - j - 1))


cdef inline void set_importance(Work* work, Pick* pick) noexcept nogil:
    """The diagonal of the data resolution matrix, w aᵀ C a: of the hypocentre alone, and with the terms."""
    cdef int size = work.size, side = size + 4, j, k
    cdef const double* row
    cdef double own = 0, mixed = 0, shared = 0, value
    for j in range(4):
        own += pick.gradient[j] * inner(work.inverse + (size + j) * side + size, pick.gradient, 4)
    for j in range(pick.n_loads):
        row, value = work.inverse + pick.slots[j] * side, 0
        mixed += pick.loads[j] * inner(row + size, pick.gradient, 4)
        for k in range(pick.n_loads if work.rules.fitting else 0):
            value += row[pick.slots[k]] * pick.loads[k]
        shared += pick.loads[j] * value
    pick.importance, pick.leverage = pick.weight * (own + mixed), pick.weight * (own + 2 * mixed + shared)


cdef inline void mark_wanted(Work* work, Pick* pick, const Point* at) noexcept nogil:
    """The pick's phase needs a true ray, and so does a rival that fits nearly as well on its borrowed anchor."""
    cdef const Ray* taken = work.rays + (pick.ray if pick.ray >= 0 else pick.first_ray)
    cdef Ray* ray
    cdef double width = work.errors.nu * (pick.sigma ** 2 + BORROWED_S ** 2), r = pick.residual
    cdef double bar = RUNNER_UP * fmax(taken.odds * student(&work.errors, r * r, width), 0.02)
    cdef long long k
    pick.drift = apart_km(at.up, at.depth, taken.anchor, taken.anchor_depth) if taken.traced else INFINITY
    for k in range(pick.first_ray, pick.stop_ray):
        ray = work.rays + k
        r = pick.residual + taken.time - ray.time
        ray.wanted = ray == taken or (
            not ray.traced and fabs(r) < fabs(pick.residual) - 0.05 and ray.odds * student(&work.errors, r * r, width) > bar
        )
