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
cdef double MAX_STEP_KM = 80  # the most that a ray moves in one step

cdef struct Green:
    Offsets rising, falling  # G(i, j) = rising(i) * falling(j)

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


cdef inline void apply_green_function(int n, const Green* green, const Offsets* gradient, Offsets* out, double* along,
                         double* aside) noexcept nogil:
    """out = -G gradient. `along` and `aside` get gradient . out / 2, the time that this step would add."""
    cdef double a = 0, b = 0, gain_a = 0, gain_b = 0, step_a, step_b
    cdef int i
    for i in range(n):
        a, b = a + green.rising.along[i] * gradient.along[i], b + green.rising.aside[i] * gradient.aside[i]
        out.along[i], out.aside[i] = -green.falling.along[i] * a, -green.falling.aside[i] * b
    a = b = 0
    for i in range(n - 1, -1, -1):
        step_a, step_b = out.along[i] - green.rising.along[i] * a, out.aside[i] - green.rising.aside[i] * b
        a, b = a + green.falling.along[i] * gradient.along[i], b + green.falling.aside[i] * gradient.aside[i]
        gain_a, gain_b = gain_a + gradient.along[i] * step_a, gain_b + gradient.aside[i] * step_b
        out.along[i], out.aside[i] = step_a, step_b
    along[0], aside[0] = 0.5 * gain_a, 0.5 * gain_b


cdef bint make_green(const Path* path, const Samples* s, Green* green) noexcept nogil:
    """Fill in G, kept finite at caustics. Returns whether the ray is a minimum of time."""
    cdef double spread = path.spread, least, extra = 0, sine, cosine, a, b
    cdef int i
    sine_cosine(path.angle, &sine, &cosine)
    if path.turns:
        least = 0.6 / path.steepest
        if fabs(spread) < least or path.forward and path.turns == 1 and spread > 0:
            extra = -max(least, fabs(spread)) - spread
            spread += extra
    if fabs(sine) < 0.03 and path.angle > 1:
        sine = copysign(0.03, sine)
    cdef double per_p = 1 / path.p, per_spread = 1 / spread, cotangent = cosine / sine
    cdef bint turned = False
    for i in range(s.n):
        turned = turned or i > 0 and s.cos_i[i] < 0 <= s.cos_i[i - 1]
        green.rising.along[i] = s.spread[i] + (extra if turned else 0)
        green.falling.along[i] = 1 - green.rising.along[i] * per_spread
        a, b = s.sine[i], s.cosine[i]
        if s.angle[i] < 0.01:  # near 0 and pi, float32 is too coarse
            a = s.angle[i]
        elif s.angle[i] > 3.1:
            sine_cosine(s.angle[i], &a, &b)
        green.rising.aside[i], green.falling.aside[i] = a * per_p, b - a * cotangent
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
    cdef double gain_along, gain_aside, gain, widest, slope, change = INFINITY, left
    cdef int stalled = 0
    count = 0
    while True:
        for i in range(n):
            residual.along[i], residual.aside[i] = gradient.along[i] - g.along[i], gradient.aside[i] - g.aside[i]
        apply_green_function(n, &green, &residual, &step, &gain_along, &gain_aside)
        gain, left = gain_along + gain_aside, fabs(gain_along) + fabs(gain_aside)
        if count == 0 and time - 4 * left > time_limit:
            bent.delay = INFINITY
            return bent
        stalled = stalled + 1 if fabs(change) < 0.5 * TOLERANCE_S else 0  # it rests on a kink of the grid
        if left < (4 if count == 0 else 1) * TOLERANCE_S or stalled >= 2:
            bent.delay, bent.converged, rate = time + (min(rate, 1.0) * gain if stalled < 2 else 0), True, min(rate, 1.0) * (stalled < 2)
            break
        if count >= MAX_STEPS or not left < 1e6:
            bent.delay, rate = time, 0
            break
        widest = 0
        for i in range(n):
            widest = max(widest, (fabs(step.along[i] * s.cos_i[i]) + fabs(step.aside[i])) * (RADIUS - s.depth[i]))
        rate, taken = min(rate, MAX_STEP_KM / widest), 0
        while True:
            trial = slope = 0
            for i in range(n):
                x.along[i] += (rate - taken) * step.along[i]
                x.aside[i] += (rate - taken) * step.aside[i]
                g.along[i] += (rate - taken) * residual.along[i]
                g.aside[i] += (rate - taken) * residual.aside[i]
                trial -= 0.5 * (g.along[i] * x.along[i] + g.aside[i] * x.aside[i])
            trial += integrate_perturbation(s, x, fields, n_fields, axes, &gradient, &bent.at_source)
            taken, count = rate, count + 1
            if not minimum or trial <= time or fabs(rate * gain) < 0.1 * TOLERANCE_S or count >= MAX_STEPS:
                break
            rate *= min(max(-rate * gain / (trial - time - 2 * rate * gain), 0.15), 0.5)  # the parabola's minimum
        for i in range(n):
            slope += (gradient.along[i] - g.along[i]) * step.along[i] + (gradient.aside[i] - g.aside[i]) * step.aside[i]
        change, time = trial - time, trial
        slope = 1 - slope / (2 * gain) if gain != 0 else 1
        rate = min(max(rate / slope, 0.05), 3.0) if slope > 0 else min(2 * rate, 3.0) if minimum else 0.5 * rate
        if not minimum:
            rate = min(rate, 1.0, 8.0 / count)
    for i in range(n):
        bent.along += (g.along[i] + rate * residual.along[i]) * green.falling.along[i]
        bent.aside += (g.aside[i] + rate * residual.aside[i]) * green.falling.aside[i]
    return bent
