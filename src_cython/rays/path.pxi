# The path of a 1-D ray, and samples along it.
#
# With X = p * sigma, q is linear in sigma within a layer, so every piece of a path has closed forms:
#     dz = sigma (q0 + q1) / 2,    T = sigma (p**2 + (q0**2 + q0 q1 + q1**2) / 3),    dX/dp = sigma (1 + p**2 / (q0 q1)).

cdef enum:
    FEWEST_SAMPLES = 12
    MOST_SAMPLES = 200  # that a fine model may ask for
    PLAIN = -1  # in place of a wave: the 3-D grid does not apply here

cdef double LEAST_Q = 1e-3
cdef double TURN_KM = 70

cdef struct Piece:
    double sigma, z  # z at the start
    double q0, q1  # positive downwards; they differ in sign if the ray turns
    double time, spread  # spread is dX/dp
    double cells  # how many samples it deserves
    double per_second, pace  # 1 / time, and time / cells
    const Layer* layer  # NULL in a cap
    int wave

cdef struct Path:
    Piece* pieces
    int n, turns
    bint forward  # on a prograde branch
    int fewest  # samples
    double p, time, angle, spread
    double scale  # the true distance over `angle`, which misses it slightly
    int first[MAX_LEGS + 1]  # each leg's first piece


cdef inline void add_piece(Path* path, const Layer* layer, int wave, double sigma, double z, double q0, double q1) noexcept nogil:
    cdef double p2 = path.p * path.p
    cdef Piece* piece = path.pieces + path.n
    if sigma <= 0:
        return
    piece.sigma, piece.z, piece.q0, piece.q1, piece.layer = sigma, z, q0, q1, layer
    piece.wave = wave if layer != NULL and layer.across >= 0 else PLAIN
    piece.time = sigma * (p2 + (q0 * q0 + q0 * q1 + q1 * q1) * (1.0 / 3.0))
    piece.spread = sigma * (1 + p2 / (q0 * q1))
    path.n += 1


cdef inline double floored_q(double e2, double p) noexcept nogil:
    return sqrt(max(e2 - p * p, LEAST_Q * LEAST_Q))


cdef inline void mirror(Path* path, int first, int stop, bint copy) noexcept nogil:
    """Turn the down-going pieces first..stop into the way up: appended if `copy`, else in place."""
    cdef int count = stop - first, start = path.n if copy else first, i
    cdef Piece* piece
    if copy:
        for i in range(count):
            path.pieces[start + i] = path.pieces[stop - 1 - i]
        path.n += count
    else:
        for i in range(count // 2):
            path.pieces[first + i], path.pieces[stop - 1 - i] = path.pieces[stop - 1 - i], path.pieces[first + i]
    for i in range(start, start + count):
        piece = path.pieces + i
        piece.z += 0.5 * piece.sigma * (piece.q0 + piece.q1)
        piece.q0, piece.q1 = -piece.q1, -piece.q0


cdef void path_between(Path* path, const Stack* stack, int wave, const Level* a, const Level* b) noexcept nogil:
    cdef double z = a.z, z1, q0 = floored_q(a.e2[wave], path.p), q1
    cdef const Layer* layer
    cdef int k
    for k in range(a.k, b.k + 1):
        layer = stack.layers + k
        z1 = layer.z1 if k < b.k else b.z
        q1 = floored_q(layer.bottom[wave] if k < b.k else b.e2[wave], path.p)
        add_piece(path, layer, wave, 2 * (z1 - z) / (q0 + q1), z, q0, q1)
        if k < b.k:
            z, q0 = z1, q1 if layer[1].top[wave] == layer.bottom[wave] else floored_q(layer[1].top[wave], path.p)


cdef void smooth_turn(Path* path, const Stack* stack, int wave, int boundary, const Layer* layer, int first,
                      double slope) noexcept nogil:
    """Make dX/dp of the last piece, which turns in `layer`, fit a bent ray. Pieces from `first` lie under `boundary`.

    dX/dp is singular under each small change of gradient, over a range of depths that no bent ray stays in. So
    it is averaged over turning points up to TURN_KM away or, near a discontinuity or an end, only kept finite.
    """
    cdef Piece* turn = path.pieces + path.n - 1
    cdef double p = path.p, z = turn.z + 0.25 * turn.sigma * turn.q0, radius = RADIUS * exp(-z), above, least
    cdef double room = min(TURN_KM, RADIUS - radius - layer.roof_km, layer.floor_km - RADIUS + radius) * slope / radius
    room = min(room, (least_in(stack.layers + boundary, wave) - p * p) / 3)
    cdef int low, high, i
    if layer < stack.layers + stack.n_mantle and stack.n_p and room * radius > 0.25 * TURN_KM * slope:
        low, high = rays_below(stack, root(p * p - room)) + 1, rays_below(stack, sqrt(p * p + room))
        if low < high and stack.p[low] < p < stack.p[high] and stack.p[high] - stack.p[low] > 0.3 * room / p:
            turn.spread = 2 * (sums_row(stack, wave, stack.n_mantle)[2 * high] - sums_row(stack, wave, boundary)[2 * high]
                               - sums_row(stack, wave, stack.n_mantle)[2 * low] + sums_row(stack, wave, boundary)[2 * low]
                               ) / (stack.p[high] - stack.p[low])
            for i in range(first, path.n - 1):
                turn.spread -= 2 * path.pieces[i].spread
            return
    if (layer - 1).bottom[wave] == layer.top[wave]:
        above = ((layer - 1).top[wave] - layer.top[wave]) / ((layer - 1).z1 - (layer - 1).z0)
        least = sqrt(0.5 * (layer.top[wave] - layer.bottom[wave]))
        if turn.q0 < least and 0.5 * slope < above < 2 * slope:
            turn.spread -= 4 * p * p * (1 / above - 1 / slope) * (1 / turn.q0 - 1 / least)


cdef void path_dive(Path* path, const Stack* stack, int wave, const Level* a) noexcept nogil:
    cdef double p = path.p, z = a.z, e2 = a.e2[wave], q0 = floored_q(e2, p), q1, slope
    cdef const Layer* layer
    cdef Piece* piece
    cdef int k, first = path.n, stop = -1
    for k in range(a.k, stack.n):
        layer = stack.layers + k
        if e2 <= p * p:
            stop = path.n
            break
        if layer.bottom[wave] <= p * p:
            stop, slope = path.n, (layer.top[wave] - layer.bottom[wave]) / (layer.z1 - layer.z0)
            add_piece(path, layer, wave, 4 * q0 / slope, z, q0, -q0)
            path.turns += 1
            if k > a.k:
                smooth_turn(path, stack, wave, a.k + 1, layer, first + (a.z < stack.layers[a.k].z1), slope)
            break
        q1 = floored_q(layer.bottom[wave], p)
        add_piece(path, layer, wave, 2 * (layer.z1 - z) / (q0 + q1), z, q0, q1)
        z, q0 = layer.z1, q1
        if k + 1 < stack.n:
            e2 = layer[1].top[wave]
            if e2 != layer.bottom[wave]:
                q0 = floored_q(e2, p)
    if stop < 0:  # straight through the central ball
        stop = path.n
        add_piece(path, NULL, wave, 2 * atan2(q0, p) / p, z, q0, q0)
        piece = path.pieces + stop
        piece.time, piece.spread, piece.q0, piece.q1 = 2 * q0, -2 / q0, LEAST_Q, LEAST_Q
        path.turns += 1
    mirror(path, first, stop, True)


cdef inline void path_caps(Path* path, const Route* route, int first, int stop, double z, double sign) noexcept nogil:
    cdef int i
    cdef double q
    for i in range(first, stop):
        q = floored_q(route.caps[i].e2, path.p)
        add_piece(path, NULL, PLAIN, route.caps[i].h / q, z, sign * q, sign * q)


cdef void insert_head_wave(Path* path, const Route* route, double angle) noexcept nogil:
    """Add a level piece where the ray is flattest."""
    cdef const Stretch* leg = &route.legs[route.n - 1]
    cdef const Layer* layer = route.stack.layers + lower_end(leg).k
    cdef double z = lower_end(leg).z, least = INFINITY
    cdef int i, at = path.n
    cdef Piece* piece
    for i in range(path.n):
        piece = path.pieces + i
        if piece.q0 * piece.q1 < 0:  # it turns on the boundary
            piece.spread = 0
            least, at, layer, z = 0, i + 1, piece.layer, piece.z + 0.25 * piece.sigma * piece.q0
            path.turns = 0
        elif min(fabs(piece.q0), fabs(piece.q1)) < least:
            least = min(fabs(piece.q0), fabs(piece.q1))
            at = i + (fabs(piece.q0) != least)
            z = piece.z + (at - i) * 0.5 * piece.sigma * (piece.q0 + piece.q1)
            if piece.layer != NULL:
                layer = piece.layer
    # A head wave runs in the layer below the ray's last piece.
    if layer.z1 <= z + 1e-12 and layer + 1 < route.stack.layers + route.stack.n_mantle:
        if layer[1].top[leg.wave] < layer.bottom[leg.wave]:
            layer += 1
    add_piece(path, layer, leg.wave, max(angle, 1e-12) / path.p, z, LEAST_Q * LEAST_Q, LEAST_Q * LEAST_Q)
    cdef Piece level = path.pieces[path.n - 1]
    level.spread = 1e7  # it can lengthen freely
    memmove(path.pieces + at + 1, path.pieces + at, (path.n - 1 - at) * sizeof(Piece))
    path.pieces[at] = level
    for i in range(1, route.n + 1):
        path.first[i] += path.first[i] > at or i == route.n and path.first[i] == at


cdef void build_path(const Arrival* arrival, Path* path) noexcept nogil:
    """Lay out an arrival's pieces, from the source to the receiver."""
    cdef const Route* route = arrival.route
    cdef const Stretch* leg
    cdef int i, start
    path.n, path.turns, path.p, path.forward = 0, 0, max(arrival.p, 1e-7), not arrival.backward
    for i in range(route.n):
        leg = &route.legs[i]
        path.first[i] = path.n
        path_caps(path, route, leg.head, leg.tail, leg.start.z, 1)
        if leg.start.z <= leg.end.z:
            path_between(path, route.stack, leg.wave, &leg.start, &leg.end)
        if leg.kind == DIVE:
            path_dive(path, route.stack, leg.wave, lower_end(leg))
        if leg.start.z > leg.end.z:
            start = path.n
            path_between(path, route.stack, leg.wave, &leg.end, &leg.start)
            mirror(path, start, path.n, False)
        path_caps(path, route, leg.tail, leg.stop, leg.end.z, -1)
    path.first[route.n] = path.n
    if arrival.head_wave_distance >= 0:
        insert_head_wave(path, route, arrival.head_wave_distance)
    cdef double sigma = 0, time = 0, spread = 0
    for i in range(path.n):
        sigma, time, spread = sigma + path.pieces[i].sigma, time + path.pieces[i].time, spread + path.pieces[i].spread
    path.angle, path.time, path.spread = sigma * path.p, time, spread
    path.scale = arrival.distance / path.angle if path.angle > 0 else 1


cdef struct Cursor:  # the start of a piece
    int i
    double time, sigma, spread


cdef inline void add_sample(const Path* path, Cursor* at, int stop, double time, double weight, Samples* samples) noexcept nogil:
    cdef const Piece* piece = path.pieces + at.i
    while at.i + 1 < stop and at.time + piece.time < time:
        at.i, at.time, at.sigma, at.spread = at.i + 1, at.time + piece.time, at.sigma + piece.sigma, at.spread + piece.spread
        piece += 1
    cdef double p = path.p, f = min(max((time - at.time) * piece.per_second, 0.0), 1.0)
    cdef double q = piece.q0 + f * (piece.q1 - piece.q0), spread
    if piece.q0 * piece.q1 < 0 and fabs(q) < LEAST_Q:
        q = LEAST_Q
    if piece.q0 * q < 0:  # past the turning point, so count back from the end
        spread = piece.spread - (1 - f) * piece.sigma * (1 + p * p / (q * piece.q1))
    elif piece.q0 == piece.q1:
        spread = f * piece.spread
    else:
        spread = f * piece.sigma * (1 + p * p / (q * piece.q0))
    cdef double z = piece.z + 0.5 * f * piece.sigma * (piece.q0 + q) * (piece.layer != NULL)
    cdef int n = samples.n
    samples.angle[n], samples.spread[n] = p * (at.sigma + f * piece.sigma), at.spread + spread
    samples.turned[n] = <float>(samples.angle[n] * path.scale)
    samples.z[n], samples.q[n], samples.weight[n], samples.wave[n] = <float>z, <float>q, <float>weight, piece.wave
    samples.roof[n] = samples.floor[n] = 0
    if piece.layer != NULL:
        samples.roof[n], samples.floor[n] = <float>piece.layer.roof_km, <float>piece.layer.floor_km
    samples.n += 1


cdef void sample(Path* path, double time, Samples* samples) noexcept nogil:
    """Place a sample in the middle of each model cell that the ray crosses, roughly, weighted by its share of `time`."""
    cdef Piece* piece
    cdef double per_second = 1 / max(path.time, 1e-300), rise, total = 0, cells, run, edge, before, passed, clock
    cdef int i, j, count, first = 0, stop
    cdef Cursor at = Cursor(0, 0, 0, 0)
    samples.n, samples.source = 0, -1
    for i in range(path.n):
        piece = path.pieces + i
        rise = 0.5 * piece.sigma * (fabs(piece.q0) + fabs(piece.q1)) * (0.5 if piece.q0 * piece.q1 < 0 else 1)
        cells = 8 * (path.p * piece.sigma + rise) * (piece.layer != NULL)  # enough for the ellipticity
        if piece.wave != PLAIN:
            cells = max(cells, min(max(path.p * piece.sigma * piece.layer.across, rise * piece.layer.down),
                                   MOST_SAMPLES * piece.time * per_second))
        piece.cells = max(cells, path.fewest * piece.time * per_second)
        piece.per_second, piece.pace = 1 / piece.time, piece.time / piece.cells
        total += piece.cells
    cdef double thinning = min(1.0, (MAX_SAMPLES - 6.0 * MAX_LEGS) / max(total, 1.0))
    clock = 0
    while first < path.n:  # a run of pieces of one wave, with no reflection in it
        piece, stop, run = path.pieces + first, first + 1, path.pieces[first].cells
        while stop < path.n and path.pieces[stop].wave == piece.wave and (
                path.pieces[stop].q0 * path.pieces[stop - 1].q1 > 0 or piece.wave == PLAIN and piece.layer == NULL):
            run += path.pieces[stop].cells
            stop += 1
        count = min(<int>(run * thinning) + 1, MAX_SAMPLES - 1 - samples.n)
        while at.i < first:
            piece = path.pieces + at.i
            at.i, at.time, at.sigma, at.spread = at.i + 1, at.time + piece.time, at.sigma + piece.sigma, at.spread + piece.spread
        if samples.source < 0 and path.pieces[first].wave != PLAIN and count > 0:
            samples.source = samples.n
            add_sample(path, &at, stop, clock, 0, samples)
        i, passed, before, run = first, 0, clock, run / max(count, 1)
        for j in range(1, count + 1):
            cells = run * j
            while i + 1 < stop and passed + path.pieces[i].cells < cells:
                i, passed, clock = i + 1, passed + path.pieces[i].cells, clock + path.pieces[i].time
            edge = clock + min((cells - passed) * path.pieces[i].pace, path.pieces[i].time)
            add_sample(path, &at, stop, 0.5 * (before + edge), (edge - before) * time * per_second, samples)
            before = edge
        for j in range(i, stop):
            clock += path.pieces[j].time
        first = stop
    complete(samples, <float>path.p)
