# Gauss-Newton steps in the hypocentre and the shared terms together, with the picks weighed anew at each.

cdef double SMALL_GAIN = 0.003  # a step that promises less of the cost is under a tenth of a standard error long
cdef double LONGEST_STEP_KM = 150.0


cdef void set_gradients(Work* work) noexcept nogil:
    """Of each pick's last time under the name that it has; with a bad clock, of its time after its lead."""
    cdef Pick* pick
    cdef long long i
    cdef int j
    for i in range(work.n):
        pick = work.picks + i
        if pick.ray < 0:
            memset(pick.gradient, 0, sizeof(pick.gradient))
            continue
        slopes_across(work.rays + pick.ray, work.axes, pick.north, pick.east, pick.gradient)
        pick.gradient[TIME], pick.gradient[DOWN] = 1, work.rays[pick.ray].down
        for j in range(4 if 0 <= pick.lead < i else 0):
            pick.gradient[j] -= work.picks[pick.lead].gradient[j]


cdef inline double inner(const double* a, const double* b, int n) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(n):
        total += a[k] * b[k]
    return total


cdef void factorise(Work* work, double scale) noexcept nogil:
    """AᵀWA plus the terms' prior, with the terms eliminated. It takes time linear in the picks."""
    cdef const Pick* pick
    cdef long long i
    clear_normal(&work.normal)
    for i in range(work.n):
        pick = work.picks + i
        if pick.weight != 0:
            add_equation(&work.normal, pick.weight, pick.band, <int> BAND if pick.shear else <int> P_ORDERS, pick.loads, pick.later,
                         pick.later_load, pick.gradient)
    eliminate_terms(&work.normal, 1 / (scale * scale))


cdef inline void add_to_right(Work* work, const Pick* pick, double value) noexcept nogil:
    accumulate(work.right + pick.band, value, pick.loads, PAIR)
    accumulate(work.right + <int> TERMS, value, pick.gradient, 4)
    if pick.later_load:
        work.right[pick.later] += value * pick.later_load


cdef void eliminate(Work* work, const Point* at, const double* weights) noexcept nogil:
    """The right-hand side, carried through the factor. `weights` replace the picks' own."""
    cdef const Normal* normal = &work.normal
    cdef double prior = -1 / (at.scale * at.scale)
    cdef long long i
    memset(work.right, 0, sizeof(work.right))
    for i in range(normal.size):
        work.right[normal.used[i]] = prior * normal.precision[normal.used[i]] * at.terms[normal.used[i]]
    for i in range(work.n):
        add_to_right(work, work.picks + i, work.picks[i].residual * (weights[i] if weights else work.picks[i].weight))
    work.reduced_square = substitute_forward(normal, work.right, work.reduced)


cdef void factorise_four(const Work* work, double damping, double stiffness, double* factor) noexcept nogil:
    """Cholesky's factor of the hypocentre's normal matrix. What the picks leave free gets an error of 10⁴ km or s."""
    cdef const double* row
    cdef double value
    cdef int j, k
    for j in range(4):
        row = work.normal.rows[TERMS + j] + <int> ROW - 4
        for k in range(j):
            factor[4 * j + k] = (row[k] - inner(factor + 4 * j, factor + 4 * k, k)) / factor[5 * k]
        value = fmax(row[j] - inner(factor + 4 * j, factor + 4 * j, j), 1e-13 * fabs(row[j]))
        factor[5 * j] = sqrt(value + 1e-8 + (damping if j < TIME else stiffness if j == DOWN else 0.0))


cdef double take_step(Work* work, const Point* at, double across_km, double down_km, Point* to, double* step) noexcept nogil:
    """The best step within these lengths and the bounds on depth and time. Returns the gain that it promises.

    Back-substitution meets the depth and the time first, so that the rest is solved for given their bounded steps.
    """
    cdef const Event* event = work.event
    cdef int j, k
    cdef double factor[16]
    cdef double y[4]
    cdef double push[4]
    cdef double north[3]
    cdef double east[3]
    cdef double restraint, stiffness, damping = 0, length = 0, gain = 0, value, window = work.rules.window_s
    cdef double rise = at.depth - event.top
    if rise > 0.05:  # the ground is a saddle: come to it by degrees
        rise *= 0.9
    depth_cost(event, at.depth, &push[DOWN], &stiffness)
    epicentre_cost(event, at.up, &restraint)
    compass(at.up, north, east)
    push[NORTH], push[TIME] = restraint * RADIUS * dot(event.prior_up, north), 0
    push[EAST] = restraint * RADIUS * dot(event.prior_up, east)
    for _ in range(40):
        factorise_four(work, damping + restraint, stiffness, factor)
        for j in range(4):
            y[j] = (work.right[TERMS + j] + push[j] - inner(factor + 4 * j, y, j)) / factor[5 * j]
        gain = 0
        for j in range(3, -1, -1):
            value = y[j]
            for k in range(j + 1, 4):
                value -= factor[4 * k + j] * step[k]
            step[j] = value / factor[5 * j]
            if j == DOWN:
                step[j] = clip(clip(step[j], -down_km, down_km), -rise, event.bottom - at.depth)
            elif j == TIME:
                step[j] = clip(step[j], -window - at.time, window - at.time)
            gain += (y[j] * y[j] - (value - step[j] * factor[5 * j]) ** 2) / 2
        length = sqrt(step[NORTH] ** 2 + step[EAST] ** 2)
        if length <= across_km:
            break
        damping = fmax(4 * damping, 2 * fmax(gain, 1e-9) / (length * fmax(across_km, 1e-9)))
    to[0] = at[0]
    to.depth, to.time = at.depth + step[DOWN], at.time + step[TIME]
    displace(to.up, step[NORTH], step[EAST])
    substitute_back(&work.normal, work.reduced, step, to.terms)
    return gain + work.reduced_square / 2


cdef inline void evaluate(Work* work, Point* at, double blur) noexcept nogil:
    aim_all(work, at.up)
    time_all(work, at.up, at.depth)
    at.cost = weigh(work, at, blur, 2 * blur) + priors_cost(work.event, at)


cdef double centre_time(Work* work, Point* at) noexcept nogil:
    """Forget the shared errors and take the median origin time. Returns the spread of the residuals about it."""
    memset(at.terms, 0, sizeof(at.terms))
    at.scale = 1
    evaluate(work, at, 1e3)
    at.time = clip(at.time + typical_residual(work, True, False), -work.rules.window_s, work.rules.window_s)
    weigh(work, at, 1e3, 1e3)
    return 1.5 * typical_residual(work, False, False)


cdef void descend(Work* work, Point* at, double blur, double reach, bint depth_held=False, bint ready=False) noexcept nogil:
    """Go down to the nearest least cost, no further than `reach` km.

    The errors begin wider by `blur` s and narrow step by step, so that no good pick is lost to a poor start. If
    most residuals are then far larger than the errors allow, these get a common scale over 1. A step that does not
    help is taken back, and the next is shorter. If `ready`, the picks are already weighed and factorised here.
    """
    cdef Point trial
    cdef double step[4]
    cdef double across = fmin(LONGEST_STEP_KM, reach), down = across, gain, length, typical, least = INFINITY
    cdef bint fresh = True
    cdef int rescale = 4 if blur > 0 or at.scale > 1 else 0
    cdef long long i
    for i in range(work.n):
        least = fmin(least, work.picks[i].sigma)
    if blur > 0:
        at.scale = 1
    if not ready:
        evaluate(work, at, blur)
    work.event.moving = True
    for _ in range(work.rules.max_steps):
        if fresh:
            if not ready:
                set_gradients(work)
                factorise(work, at.scale)
            eliminate(work, at, NULL)
            ready = False
        work.event.steps += 1
        gain = take_step(work, at, fmin(across, reach), 0 if depth_held else fmin(down, reach), &trial, step)
        length = sqrt(step[NORTH] ** 2 + step[EAST] ** 2)
        if blur == 0 and gain < SMALL_GAIN and fmax(length, fabs(step[DOWN])) < 0.02 * work.median_km:
            at[0] = trial
            at.cost, work.event.moving = at.cost - gain, False
            typical = typical_residual(work, False, True) if rescale else 0.0
            typical, rescale = fmax(fmin(1.48 * typical, 2.5 * typical - 1.25), 1), rescale - 1
            if rescale < 0 or 0.8 < typical / at.scale < 1.15:
                return
            at.scale, fresh, across, down = typical, True, LONGEST_STEP_KM, LONGEST_STEP_KM
            evaluate(work, at, 0)
            continue
        evaluate(work, &trial, blur)
        fresh = trial.cost < at.cost + 0.02
        if at.cost - trial.cost > gain / 4:
            across, down = fmin(3 * across, LONGEST_STEP_KM), fmin(2 * down, LONGEST_STEP_KM)
        else:  # most often a kink in depth, as at the Moho
            across, down = 0.5 * length + 1e-6, 0.25 * fabs(step[DOWN]) + 1e-6
        if not fresh:
            continue
        at[0] = trial
        reach = fmax(reach - fmax(length, fabs(step[DOWN])), 0)
        if blur > 0:
            blur = fmin(blur, fmax(0.35 * blur, 0.03 * length))
            if blur < 0.7 * least:
                blur = 0
            at.cost = weigh(work, at, blur, 2 * blur) + priors_cost(work.event, at)
