# What is reported of a solution: its covariance and misfit, and each pick's weight and importance.


cdef void finish(Work* work, Point* at) noexcept nogil:
    """While the error model is being fitted, the weights stay those of the steps. Else none is more than its sigma says."""
    cdef Event* event = work.event
    cdef Pick* pick
    cdef double square
    cdef long long i
    evaluate(work, at, 0)
    set_gradients(work)
    memcpy(event.up, at.up, sizeof(at.up))
    memset(event.terms, 0, sizeof(at.terms))
    event.depth, event.time, event.scale, event.misfit = at.depth, at.time, at.scale, prior_square(work, at)
    depth_cost(event, at.depth, &event.prior_push, &event.prior_stiffness)
    event.freedom = -3.0 - (event.bottom > event.top)
    for i in range(work.normal.size):
        event.terms[work.normal.used[i]] = at.terms[work.normal.used[i]]
    for i in range(work.n):
        pick = work.picks + i
        if not work.rules.fitting:
            square = pick.sigma ** 2 + (work.picks[pick.lead].sigma ** 2 if 0 <= pick.lead < i else 0.0)
            pick.weight = min(pick.weight, 1 / (square * at.scale * at.scale))
        event.misfit += pick.weight * pick.residual ** 2
        event.freedom += (1 - pick.blunder) * (pick.weight > 0 and pick.distance < work.rules.far_km)


cdef void find_spread(Work* work) noexcept nogil:
    """With the shared errors at their full size."""
    cdef Event* event = work.event
    cdef const Normal* normal = &work.normal
    cdef int[4] order = [NORTH, EAST, DOWN, TIME]
    cdef double covariance[16]
    cdef long long i
    cdef int j, k
    list_terms(work, work.errors.cautious)
    factorise(work, event.scale)
    invert_four(work, event.prior_stiffness if event.bottom > event.top else 1e30, covariance)
    invert_normal(&work.normal, covariance)
    memset(event.resolved, 0, sizeof(event.resolved))
    for k in range(normal.size):
        j = normal.used[k]
        event.resolved[j] = 1 - normal.inverse[j][j] * normal.precision[j] / (event.scale * event.scale)
    for j in range(16):
        event.covariance[j] = covariance[4 * order[j // 4] + order[j % 4]]
    for i in range(work.n):
        set_importance(work, work.picks + i)


cdef void invert_four(const Work* work, double stiffness, double* inverse) noexcept nogil:
    """Of the hypocentre's normal matrix, from its factor L: Lᵀ C is lower triangular."""
    cdef double factor[16]
    cdef double value
    cdef int j, k, m
    factorise_four(work, 0, stiffness, factor)
    for j in range(3, -1, -1):
        for k in range(3, j - 1, -1):
            value = 1 / factor[5 * j] if k == j else 0.0
            for m in range(j + 1, 4):
                value -= factor[4 * m + j] * inverse[4 * m + k]
            inverse[4 * j + k] = inverse[4 * k + j] = value / factor[5 * j]


cdef inline void set_importance(const Work* work, Pick* pick) noexcept nogil:
    """The diagonal of the data resolution matrix, w aᵀ C a: of the hypocentre alone, and with the terms."""
    cdef double own = 0, mixed = 0, shared = 0
    cdef const double* row
    cdef int j
    for j in range(4):
        row = work.normal.inverse[TERMS + j]
        own += pick.gradient[j] * inner_product(row + <int> TERMS, pick.gradient, 4)
        mixed += pick.gradient[j] * shared_error(pick, row)
    if work.rules.fitting:
        shared = pick.later_load * shared_error(pick, work.normal.inverse[pick.later])
        for j in range(PAIR):
            if pick.loads[j]:
                shared += pick.loads[j] * shared_error(pick, work.normal.inverse[pick.band + j])
    pick.importance, pick.leverage = pick.weight * (own + mixed), pick.weight * (own + 2 * mixed + shared)
    pick.shared_sigma = sqrt(shared_variance(pick))


cdef void project_times(Work* work, const double* times, int columns, double* out) noexcept nogil:
    """See `Problem.project`."""
    cdef long long i
    cdef int j, k
    set_errors(work, work.event.up, work.event.depth)
    for i in range(work.n):
        work.picks[i].weight *= 1 + shared_variance(work.picks + i) / work.picks[i].sigma ** 2
    factorise(work, 1)
    for j in range(4):
        memcpy(out + j * (4 + columns), work.normal.rows[TERMS + j] + <int> ROW - 4, 4 * sizeof(double))
    for k in range(columns):
        memset(work.right, 0, sizeof(work.right))
        for i in range(work.n):
            if times[i * columns + k]:
                add_to_right(work, work.picks + i, work.picks[i].weight * times[i * columns + k])
        substitute_forward(&work.normal, work.right, work.reduced)
        for j in range(4):
            out[j * (4 + columns) + 4 + k] = work.right[TERMS + j]
