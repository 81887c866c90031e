# Bending a 1-D ray in a 3-D model by second-order perturbation theory, from Fermat's principle.
#
# With eps the relative change of slowness and x the ray's offsets, the time is T0 + sum(w eps(x)) + x H x / 2,
# made stationary in x. H is the reference's own Hessian. It is tridiagonal, and its inverse G is known:
#     in the ray's plane     G(i, j) = C(i) (C - C(j)) / C,  with C(i) = dX/dp from the source to sample i <= j,
#     across it              G(i, j) = sin X(i) sin (X - X(j)) / (p sin X).
# So a step costs two running sums, needs no pivoting for minimax phases, and obeys Snell's law at every
# discontinuity. The offsets are kept together with g = -H x, so H itself is never needed.

cdef enum:
    MAX_STEPS = 60

cdef double TOLERANCE_S = 1e-3  # seconds that further bending may still gain
# A first step is taken on trust if it promises less than both of these: a share of the time, and seconds. It then errs
# by about as much as the samples do. Beyond them a ray may be near a saddle, and far from its least time.
cdef double TRUSTED_SHARE = 4e-5, TRUSTED_S = 0.02
cdef double MAX_STEP_KM = 80  # the most that a ray moves in one step

cdef struct Bent:
    double delay
    double along, aside  # what bending adds to dT/d(source), per radian
    double at_source  # eps where the ray enters the grid
    bint converged


cdef double integrate_perturbation(const Samples* s, const Offsets* x, const Field* fields, int n_fields, const float* frame,
                 Offsets* gradient, double* at_source) noexcept nogil:
    """sum(w eps) on the displaced ray; `gradient` gets its derivatives."""
    cdef Probe probe
    cdef int i
    displace(s, x, frame, fields[0].map.squash, &probe)
    for i in range(n_fields):
        add_field(s, fields + i, &probe)
    cdef double total = slowness_perturbation(s, &probe, gradient)
    at_source[0] = probe.value[s.source]
    return total


cdef bint make_green(const Path* path, const Samples* s, Green* green) noexcept nogil:
    """Fill in G, kept finite at caustics. Returns whether the ray is a minimum of time."""
    cdef double spread = path.spread, least, extra = 0, sine, cosine
    cdef bint unscaled = path.angle < 0.01
    cdef int turn = 1
    sine_cosine(path.angle * (1.0 if unscaled else path.scale), &sine, &cosine)
    if path.turns:
        least = 0.6 / path.steepest
        if fabs(spread) < least or path.forward and path.turns == 1 and spread > 0:
            extra = -max(least, fabs(spread)) - spread
            spread += extra
            while turn < s.n and not s.cos_i[turn] < 0 <= s.cos_i[turn - 1]:
                turn += 1
    if fabs(sine) < 0.03 and path.angle > 1:
        sine = copysign(0.03, sine)
    fill_green(s, <float>spread, <float>extra, turn, <float>path.p, <float>(cosine / sine), unscaled, green)
    return path.turns == (spread < 0) and path.angle < M_PI


cdef Bent bend(const Path* path, const Samples* s, const Frame* frame, const Field* fields, int n_fields,
               double time_limit, Offsets* x) noexcept nogil:
    """Steps of Barzilai and Borwein (1988), with G as the preconditioner.

    A minimum-time ray takes only steps that lower its time. A minimax ray stops on the gradient. A ray whose
    delay cannot come near `time_limit` is given up, with an infinite delay.
    """
    cdef Bent bent = Bent(0, 0, 0, 0, False)
    cdef Green green
    cdef Offsets g, gradient, residual, step
    cdef float axes[9]
    cdef int i, n = s.n, count
    axes[:] = [frame.up.x, frame.up.y, frame.up.z, frame.ahead.x, frame.ahead.y, frame.ahead.z,
               frame.left.x, frame.left.y, frame.left.z]
    cdef bint minimum = make_green(path, s, &green)
    for i in range(padded(n)):
        x.along[i] = x.aside[i] = g.along[i] = g.aside[i] = 0
    cdef double time = integrate_perturbation(s, x, fields, n_fields, axes, &gradient, &bent.at_source), trial, rate = 1, taken = 0
    cdef double gain = 0, slope, change = INFINITY, left
    cdef double[2] sums, before
    cdef int stalled = 0
    count = 0
    while True:
        find_step(n, &green, &gradient, &g, &residual, &step, sums, &before[0] if count else NULL)
        if count:
            slope = 1 - (before[0] + before[1]) / (2 * gain) if gain != 0 else 1
            rate = min(max(rate / slope, 0.05), 3.0) if slope > 0 else min(2 * rate, 3.0) if minimum else 0.5 * rate
            if not minimum:
                rate = min(rate, 1.0, 8.0 / count)
        gain, left = 0.5 * (sums[0] + sums[1]), 0.5 * (fabs(sums[0]) + fabs(sums[1]))  # of the time that the step would add
        if count == 0 and time - 4 * left > time_limit:
            bent.delay = INFINITY
            return bent
        stalled = stalled + 1 if fabs(change) < 0.5 * TOLERANCE_S else 0  # it rests on a kink of the grid
        if left < (TOLERANCE_S if count else max(4 * TOLERANCE_S, min(TRUSTED_SHARE * path.time, TRUSTED_S))) or stalled >= 2:
            bent.delay, bent.converged, rate = time + (min(rate, 1.0) * gain if stalled < 2 else 0), True, min(rate, 1.0) * (stalled < 2)
            break
        if count >= MAX_STEPS or not left < 1e6:
            bent.delay, rate = time, 0
            break
        rate, taken = min(rate, MAX_STEP_KM / widest_step(s, &step)), 0
        while True:
            advance(n, x, <float>(rate - taken), &step, NULL, NULL)
            advance(n, &g, <float>(rate - taken), &residual, x, sums)
            trial = integrate_perturbation(s, x, fields, n_fields, axes, &gradient, &bent.at_source) - 0.5 * (sums[0] + sums[1])
            taken, count = rate, count + 1
            if not minimum or trial <= time or fabs(rate * gain) < 0.1 * TOLERANCE_S or count >= MAX_STEPS:
                break
            rate *= min(max(-rate * gain / (trial - time - 2 * rate * gain), 0.15), 0.5)  # the parabola's minimum
        change, time = trial - time, trial
    advance(n, &g, <float>rate, &residual, &green.falling, sums)
    bent.along, bent.aside = sums[0], sums[1]
    return bent
