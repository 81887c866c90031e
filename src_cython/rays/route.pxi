# A phase's legs between two given ends, and the search for its ray parameter (tau-p).
#
# An arrival at distance D is a root of X(p) = D, where tau(p) + p D is stationary, and that is its time (Buland and
# Chapman, 1983). A head wave has the p of its boundary, and covers D - X(p) along it.

cdef enum:  # kinds of leg and their ends, as in ttengine.rays.legs; an end of 0 or more is a layer boundary
    DOWN = 0
    UP = 1
    DIVE = 2
    DIRECT = 3
    SOURCE = -1
    RECEIVER = -2
    SURFACE = -3

cdef enum:
    MAX_LEGS = 16
    MAX_CAPS = 2 * MAX_LEGS * 8
    MAX_ARRIVALS = 24
    N_TIERS = 4  # of blocks of tabulated rays that are ruled out at once

cdef double END_TOLERANCE = 1e-4  # radians by which a ray at the end of its branch may miss
cdef double CUSP_RANGE = 1.5 * DEGREE  # how far past its end a branch stays a rival
cdef double P_MARGIN = 1e-13  # keeps a ray parameter off a limit

cdef struct Leg:
    int kind, wave, start, end

cdef struct Branch:  # one way for a phase to travel
    int n_legs
    Leg legs[MAX_LEGS]
    int j0, j1  # the range of tabulated rays; it is empty for a direct wave
    int k0, k1  # a direct wave's deeper end lies in these layers
    int slope  # the sign that dX/dp must have, or 0
    bint turns  # false if it is only a head wave
    double reach  # the greatest distance that it may cover, radians
    const double* sums  # X and tau with all ends at the top of the stack: [p, 2]
    const double* spans[N_TIERS]  # least and greatest X in each block of 4, 16, 64 and 256 intervals between rays
    const double* farthest  # the greatest X from each ray on
    int n_head_waves
    const double* head_waves  # tabulated ray, and how far it may run along a boundary: [n, 2]
    int n_cusps
    const int* cusps  # the tabulated ray at which a prograde branch ends, and 1 if it ends there far or -1 if near: [n, 2]

cdef struct Cap:  # a uniform layer of the laterally varying crust, crossed once
    double h, e2

cdef struct Stretch:  # a leg with its ends resolved
    int kind, wave
    Level start, end
    int head, tail, stop  # its caps are head..tail on the way down and tail..stop on the way up

cdef struct Route:
    const Stack* stack
    const Branch* branch
    int n, n_caps
    bint rises  # its first caps are crossed upwards
    Stretch legs[MAX_LEGS]
    Cap caps[MAX_CAPS]

cdef struct Arrival:
    const Route* route
    double p, time, distance
    double head_wave_distance  # radians run along a boundary, or -1
    bint backward  # on a retrograde branch

cdef struct Arrivals:
    int n
    double share, margin  # by which the 3-D model may favour one over another: of the time, and in seconds
    double spare  # seconds by which later ones are kept besides
    Arrival items[MAX_ARRIVALS]

cdef struct Term:  # how one end of a leg departs from the tabulated sums
    const Level* level
    int wave
    double times
    const double* less  # rows of X that bound it
    const double* more


cdef inline const Level* upper_end(const Stretch* leg) noexcept nogil:
    return &leg.start if leg.start.z <= leg.end.z else &leg.end


cdef inline const Level* lower_end(const Stretch* leg) noexcept nogil:
    return &leg.end if leg.start.z <= leg.end.z else &leg.start


cdef inline void add_caps(const Route* route, double p, Sum* total) noexcept nogil:
    cdef double x[MAX_CAPS]
    cdef double tau[MAX_CAPS]
    cdef double q
    cdef int i
    for i in range(route.n_caps):  # apart from the sums, so that it vectorises
        q = sqrt(max(route.caps[i].e2 - p * p, 0.0)) + 1e-12
        x[i], tau[i] = p * route.caps[i].h / q, route.caps[i].h * q
    for i in range(route.n_caps):
        total.x += x[i]
        total.tau += tau[i]


cdef inline double least_in_caps(const Route* route) noexcept nogil:
    cdef double least = INFINITY
    cdef int i
    for i in range(route.n_caps):
        least = min(least, route.caps[i].e2)
    return least


cdef Sum shoot(const Route* route, double p) noexcept nogil:
    """Distance and delay time of the ray p."""
    cdef Sum total = Sum(0, 0)
    cdef const Stretch* leg
    cdef int i
    for i in range(route.n):
        leg = &route.legs[i]
        add_between(route.stack, leg.wave, p, upper_end(leg), lower_end(leg), &total)
        if leg.kind == DIVE:
            add_dive(route.stack, leg.wave, p, lower_end(leg), &total)
    add_caps(route, p, &total)
    return total


cdef inline double last_rival(const Arrivals* found) noexcept nogil:
    """The time after which no arrival could become the first."""
    cdef double time = found.items[0].time
    cdef const Route* route = found.items[0].route
    cdef double likely = 0.012 * (1 + route.legs[route.n - 1].wave)  # S varies more than P
    return time + min(found.share * time, max(likely * time, 3.0)) + found.margin


cdef inline void add_arrival(Arrivals* found, const Route* route, double p, double tau, double distance, double head_wave_distance,
                      bint backward) noexcept nogil:
    """Insert an arrival in order of time; the latest falls out of a full list."""
    cdef Arrival arrival = Arrival(route, p, tau + p * distance, distance, head_wave_distance, backward)
    cdef int i = found.n
    found.n = min(found.n + 1, <int>MAX_ARRIVALS)
    while i > 0 and found.items[i - 1].time > arrival.time:
        if i < MAX_ARRIVALS:
            found.items[i] = found.items[i - 1]
        i -= 1
    if i < MAX_ARRIVALS:
        found.items[i] = arrival


cdef void refine(const Route* route, double distance, double pa, Sum a, double pb, Sum b, Arrivals* found) noexcept nogil:
    """Keep the ray that reaches `distance`, which lies between rays pa < pb.

    X is fitted by a quadratic in s = sqrt((pb - p) / (pb - pa)) whose integral gives both delay times
    (the basis of Buland and Chapman, 1983). A narrow bracket needs no more; a wide one is shrunk.
    """
    cdef bint backward = route.branch.j0 <= route.branch.j1 and b.x > a.x
    cdef double span, width, f, c, s, p = pb, limit = pb
    cdef Sum middle = b
    cdef int step, run = 0
    for step in range(80):
        span, width = a.x - b.x, pb - pa
        if span == 0 or width <= 0:
            break
        f = (distance - b.x) / span
        c = min(max(6 * ((a.tau - b.tau) / width - b.x) / span - 3, 0.0), 2.0)  # X = b.x + span (c s + (1 - c) s**2)
        s = 2 * f / (c + root(c * c + 4 * (1 - c) * f) + 1e-300)
        p = pb - width * s * s
        if fabs(span) * width < 0.15 and fabs(span) < 0.2 * distance and route.branch.j0 <= route.branch.j1:
            middle.tau = b.tau + width * s * s * (b.x + span * (2 * c * s / 3 + (1 - c) * s * s / 2))
            break
        if run * run >= 9:  # one end is stuck: halve the bracket
            p, run = limit - (0.5 * (sqrt(limit - pa) + sqrt(limit - pb))) ** 2, 0
        middle = shoot(route, p)
        if fabs(middle.x - distance) <= 1e-4 * distance + 1e-10:
            break
        if (middle.x > distance) == (a.x > distance):
            pa, a, run = p, middle, max(run, 0) + 1
        else:
            pb, b, run = p, middle, min(run, 0) - 1
    add_arrival(found, route, p, middle.tau, distance, -1, backward)


cdef inline double least_direct_time(const Route* route, double distance) noexcept nogil:
    """A bound on the time of any ray between the ends of a leg that keeps above the deeper one."""
    cdef const Level* low = lower_end(&route.legs[0])
    cdef int wave = route.legs[0].wave
    return distance * sqrt(min(least_in(route.stack.layers + low.k, wave), low.e2[wave], least_in_caps(route)))


cdef inline double steepness(double sine) noexcept nogil:
    """cos / (sin + cos) of a ray's angle from the vertical."""
    return sqrt(1 - sine * sine) / (sine + sqrt(1 - sine * sine))


cdef void aim_direct(const Route* route, double distance, double limit, double steep, double steep_x, double flat_x, double w,
                     Arrivals* found) noexcept nogil:
    """Keep the direct ray that reaches `distance`, between the flattest and one of this `steepness`. `w` is a guess.

    Against its steepness in the fastest layer, X is close to a ratio of linear functions, and is one if the other
    layers are thin or far slower. So each step is that of such a ratio through the last three rays.
    """
    cdef double fastest = limit / (1 - P_MARGIN), flat = steepness(1 - P_MARGIN), p = limit, a, b, other, other_x
    cdef Sum ray = Sum(0, 0)
    cdef int step
    for step in range(80):
        if not flat < w < steep or step > 8 and step & 1:
            w = sqrt(flat * steep)
        p = min(fastest * (1 - w) / length(w, 1 - w), limit)
        ray = shoot(route, p)
        if fabs(ray.x - distance) <= 1e-4 * distance + 1e-10:
            break
        if ray.x > distance:
            other, other_x, flat, flat_x = flat, flat_x, w, ray.x
        else:
            other, other_x, steep, steep_x = steep, steep_x, w, ray.x
        a = (distance - flat_x) * (other_x - steep_x) * (other - flat)
        b = (distance - steep_x) * (other_x - flat_x) * (other - steep)
        w = (b * flat - a * steep) / (b - a)
    add_arrival(found, route, p, ray.tau, distance, -1, False)


cdef void solve_direct(const Route* route, double distance, double lowest, Arrivals* found) noexcept nogil:
    """The ray that goes from one end to the other without turning, at p over `lowest` times the limit."""
    cdef const Stretch* leg = &route.legs[0]
    cdef const Level* low = lower_end(leg)
    if not route.branch.k0 <= low.k < route.branch.k1:
        return
    cdef double inner = least_between(route.stack, leg.wave, upper_end(leg), low)
    cdef double limit = sqrt(min(inner, least_in_caps(route))) * (1 - P_MARGIN)
    cdef Sum first, last = shoot(route, limit)
    if distance >= last.x:
        if distance <= last.x + END_TOLERANCE and distance > 0:
            add_arrival(found, route, limit, last.tau, distance, -1, False)
        elif distance == 0:
            add_arrival(found, route, 0, last.tau, 0, -1, False)
        elif inner <= limit * limit * (1 + 1e-9) and (inner < low.e2[leg.wave] * (1 - 1e-9) or
                route.stack.layers[low.k].bottom[leg.wave] >= route.stack.layers[low.k].top[leg.wave]):
            add_arrival(found, route, limit, last.tau, distance, distance - last.x, False)  # under a fast lid
        return
    cdef double height = low.z - upper_end(leg).z
    first = shoot(route, lowest * limit) if lowest > 0 or distance == 0 else Sum(0, 0)
    if distance <= first.x:
        if distance == first.x:
            add_arrival(found, route, lowest * limit, first.tau, distance, -1, False)
        return
    cdef int i
    for i in range(route.n_caps):
        height += route.caps[i].h
    aim_direct(route, distance, limit, steepness(lowest), first.x, last.x, height / (height + distance), found)


cdef inline int add_term(const Stack* stack, Term* terms, int n, const Level* level, int wave, double times) noexcept nogil:
    cdef int i
    for i in range(n):
        if terms[i].wave == wave and terms[i].level.z == level.z and terms[i].times * times > 0:
            terms[i].times += times
            return n
    cdef const double* less = sums_row(stack, wave, level.k)
    cdef const double* more = sums_row(stack, wave, level.k + (level.z > stack.layers[level.k].z0))
    terms[n] = Term(level, wave, times, less, more)
    return n + 1


cdef inline Sum look_up(const Route* route, const Term* terms, int n, int j) noexcept nogil:
    """`shoot` for a tabulated ray."""
    cdef Sum total = Sum(route.branch.sums[2 * j], route.branch.sums[2 * j + 1])
    cdef int i
    for i in range(n):
        add_from_top(route.stack, terms[i].wave, j, terms[i].level, terms[i].times, &total)
    add_caps(route, route.stack.p[j], &total)
    return total


cdef inline bint may_reach(const Term* terms, int n, int ja, int jb, double low, double high) noexcept nogil:
    """Whether rays ja to jb may have X = 0, given the bounds on all but the terms, which grow with p and depth."""
    cdef int i
    for i in range(n):
        if terms[i].times > 0:
            low += terms[i].times * terms[i].less[2 * ja]
            high += terms[i].times * terms[i].more[2 * jb]
        else:
            low += terms[i].times * terms[i].more[2 * jb]
            high += terms[i].times * terms[i].less[2 * ja]
    return low <= 0 <= high


cdef inline void try_bracket(const Route* route, double distance, double pa, Sum a, double pb, Sum b,
                             Arrivals* found) noexcept nogil:
    if (a.x - distance) * (b.x - distance) > 0 or route.branch.slope * (b.x - a.x) < 0:
        return
    if found.n and a.x > b.x:  # tau + p distance is convex, so its tangents at both ends bound it from below
        if max(a.tau + pb * distance - (pb - pa) * a.x, b.tau + pa * distance + (pb - pa) * b.x) > last_rival(found) + found.spare:
            return
    elif route.n == 1 and found.n and a.x < b.x:  # a retrograde ray never comes first
        return
    if pb - pa > 1e-10 * pb:
        refine(route, distance, pa, a, pb, b, found)
    elif fabs(b.x - a.x) < 2 * END_TOLERANCE:  # else it is the jump across a shadow zone
        add_arrival(found, route, pa, a.tau, distance, -1, False)


cdef void add_cusps(const Route* route, const Term* terms, int n, int last, double distance, Arrivals* found) noexcept nogil:
    """The last rays of branches that end just short of `distance`, stretched to it, and the later the more so.

    In 3-D a branch may come first right up to its 1-D end. Dropping it there would make the time jump.
    """
    cdef const Branch* branch = route.branch
    cdef double p, beyond
    cdef Sum end
    cdef int i, j
    for i in range(branch.n_cusps):
        j = branch.cusps[2 * i]
        if branch.j0 <= j <= last and -8 * DEGREE < distance - branch.sums[2 * j] < CUSP_RANGE:
            p, end = route.stack.p[j], look_up(route, terms, n, j)
            beyond = (distance - end.x) * branch.cusps[2 * i + 1] / CUSP_RANGE
            end.tau += 0.07 * p * CUSP_RANGE * beyond * beyond
            if 0 < beyond < 1 and found.items[0].time < end.tau + p * distance < last_rival(found):
                add_arrival(found, route, p, end.tau, distance, -1, False)


cdef void solve_tabulated(const Route* route, double distance, Arrivals* found) noexcept nogil:
    """All rays of a turning or reflected branch that reach `distance`."""
    cdef const Stack* stack = route.stack
    cdef const Branch* branch = route.branch
    cdef const double* p = stack.p
    cdef Term terms[2 * MAX_LEGS]
    cdef int n = 0, i, j, low, high, tier, last, known = -1
    for i in range(route.n):
        if branch.legs[i].start < 0:
            n = add_term(stack, terms, n, &route.legs[i].start, route.legs[i].wave, 1 if route.legs[i].kind == UP else -1)
        if branch.legs[i].end < 0:
            n = add_term(stack, terms, n, &route.legs[i].end, route.legs[i].wave, -1)
    cdef double limit = least_in_caps(route)
    for i in range(n):
        limit = min(limit, least_in(stack.layers + terms[i].level.k, terms[i].wave), terms[i].level.e2[terms[i].wave])
    limit = min(sqrt(limit) * (1 - P_MARGIN), p[branch.j1])
    if limit < p[branch.j0]:
        return
    last = rays_below(stack, limit)

    cdef double thin = 0, thick = 0, xa, xb  # bounds on the caps' X / p
    for i in range(route.n_caps):
        thin += route.caps[i].h / sqrt(route.caps[i].e2)
        thick += route.caps[i].h / (root(route.caps[i].e2 - limit * limit) + 1e-12)
    cdef Sum a = Sum(0, 0), b = Sum(0, 0)
    for i in range(branch.n_head_waves):
        j = <int>branch.head_waves[2 * i]
        xa = branch.sums[2 * j] - distance
        if j <= last and may_reach(terms, n, j, j, xa - 1e-9, xa + thick * p[j] + branch.head_waves[2 * i + 1] + 1e-9):
            a = look_up(route, terms, n, j)
            if 0 <= distance - a.x <= branch.head_waves[2 * i + 1]:
                add_arrival(found, route, p[j], a.tau, distance, distance - a.x, False)
    if not branch.turns:
        return

    j = branch.j0
    tier = N_TIERS
    while j < last:  # through the tree of blocks, in order
        low = j >> 2 * tier
        high = min(low + 1 << 2 * tier, last)
        if tier:
            xa, xb = branch.spans[tier - 1][2 * low], branch.spans[tier - 1][2 * low + 1]
        else:
            xa, xb = min(branch.sums[2 * j], branch.sums[2 * j + 2]), max(branch.sums[2 * j], branch.sums[2 * j + 2])
        if may_reach(terms, n, j, high, xa - distance + thin * p[j] - 1e-9, xb - distance + thick * p[high] + 1e-9):
            if tier:
                tier -= 1
                continue
            a = b if known == j else look_up(route, terms, n, j)
            b, known = look_up(route, terms, n, j + 1), j + 1
            if j == 0 and fabs(a.x - distance) < 1e-9:  # straight down: 0 or 180 degrees
                a.x = distance
            try_bracket(route, distance, p[j], a, p[j + 1], b, found)
            if not may_reach(terms, n, high, last, -INFINITY, branch.farthest[high] - distance + thick * limit + 1e-9):
                break
        j = high
        while tier < N_TIERS and not j >> 2 * tier & 3:
            tier += 1
    # The flattest rays go less far from a deep end than from the top, unless they first go up from it.
    if limit > p[last] * (1 + 1e-10) and (branch.legs[0].kind == UP or distance < 2 * max(
            branch.sums[2 * last], branch.sums[2 * last + 2]) + thick * limit + 0.1):
        a = b if known == last else look_up(route, terms, n, last)
        try_bracket(route, distance, p[last], a, limit, shoot(route, limit), found)
    if found.n and found.share > 0 and distance > 8 * DEGREE:
        add_cusps(route, terms, n, last, distance, found)


cdef void solve(const Route* route, double distance, double lowest, Arrivals* found) noexcept nogil:
    """Add the route's arrivals at `distance` (radians), by the short way round and by the long ways."""
    cdef double turn = 0
    if route.legs[0].kind == DIRECT:
        solve_direct(route, distance, lowest, found)
        return
    while turn + distance <= route.branch.reach:
        solve_tabulated(route, turn + distance, found)
        turn += 2 * M_PI
        if turn - distance <= route.branch.reach:
            solve_tabulated(route, turn - distance, found)


cdef double vertical_slowness(const Route* route, double p) noexcept nogil:
    """q at the source, positive for a ray that leaves downwards."""
    cdef const Stretch* leg = &route.legs[0]
    cdef double e2 = leg.start.e2[leg.wave]
    cdef bint level = leg.start.z == leg.end.z
    if leg.head < leg.tail:
        return root(route.caps[leg.head].e2 - p * p) * (-1 if route.rises else 1)
    if leg.kind == DOWN or leg.kind == DIVE or leg.start.z < leg.end.z:
        return root(e2 - p * p)
    if level and leg.tail < leg.stop:
        e2 = route.caps[leg.tail].e2
    elif leg.start.k > 0 and leg.start.z == route.stack.layers[leg.start.k].z0:
        e2 = route.stack.layers[leg.start.k - 1].bottom[leg.wave]
    return -root(e2 - p * p)
