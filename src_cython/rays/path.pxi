# The path of a 1-D ray, and samples along it.
#
# With X = p * sigma, q is linear in sigma within a layer, so every piece of a path has closed forms:
#     dz = sigma (q0 + q1) / 2,    T = sigma (p**2 + (q0**2 + q0 q1 + q1**2) / 3),    dX/dp = sigma (1 + p**2 / (q0 q1)).

cdef enum:
    FEWEST_SAMPLES = 12
    MOST_SAMPLES = 200  # that a fine model may ask for
    PLAIN = -1  # in place of a wave: the 3-D grid does not apply here

cdef double LEAST_Q = 1e-3
cdef double THINNEST = 1e-25  # in z. A thinner piece would underflow.
cdef double TURN_KM = 70
cdef double STEEP = 0.08  # (q / p)**2 from which a path hardly feels the layers within a stride

cdef struct Piece:
    double z  # at the start
    double time
    const Layer* layer  # NULL in a cap
    float sigma
    float q0, q1  # positive downwards; they differ in sign if the ray turns
    float spread  # dX/dp
    float cells, least_cells  # of the 3-D model that it crosses, and the samples that the ellipticity needs
    float roof_km, floor_km  # its layer's
    int wave

cdef struct Passed:  # sums over the pieces before one
    double sigma, spread, samples

cdef struct Path:
    Piece* pieces
    Passed* passed  # for each piece, and after the last
    double* times  # the same of the time
    int n, capacity, turns
    double steepest  # the greatest |q|
    bint coarse  # it may take strides
    bint forward  # on a prograde branch
    int fewest  # samples
    double p, time, angle, spread
    double scale  # the true distance over `angle`, which misses it slightly
    int first[MAX_LEGS + 1]  # each leg's first piece


cdef inline void add_piece(Path* path, const Layer* layer, int wave, double sigma, double z, double q0, double q1) noexcept nogil:
    cdef double p2 = path.p * path.p, run = path.p * sigma, rise = (0.25 if q0 * q1 < 0 else 0.5) * sigma * (fabs(q0) + fabs(q1))
    cdef Piece* piece = path.pieces + checked(path.n, path.capacity)
    piece.sigma, piece.z, piece.q0, piece.q1, piece.layer = <float>sigma, z, <float>q0, <float>q1, layer
    piece.time = sigma * (p2 + (q0 * q0 + q0 * q1 + q1 * q1) * (1.0 / 3.0))
    piece.spread = <float>(sigma * (1 + p2 / (q0 * q1)))
    piece.wave, piece.cells, piece.least_cells, piece.roof_km, piece.floor_km = PLAIN, 0, 0, 0, 0
    if layer != NULL:
        piece.least_cells, piece.roof_km, piece.floor_km = <float>(8 * (run + rise)), <float>layer.roof_km, <float>layer.floor_km
        if layer.across >= 0:
            piece.wave, piece.cells = wave, <float>max(run * layer.across, rise * layer.down)
    path.n += 1


cdef inline void add_descent(Path* path, const Layer* layer, int wave, double z0, double z1, double q0, double q1) noexcept nogil:
    if z1 - z0 > THINNEST:
        add_piece(path, layer, wave, 2 * (z1 - z0) / (q0 + q1), z0, q0, q1)


cdef inline double floored_q(double e2, double p) noexcept nogil:
    return sqrt(max(e2 - p * p, LEAST_Q * LEAST_Q))


cdef inline void turn_up(Piece* piece, Piece down) noexcept nogil:
    piece[0] = down
    piece.z, piece.q0, piece.q1 = down.z + 0.5 * down.sigma * (<double>down.q0 + down.q1), -down.q1, -down.q0


cdef inline void mirror(Path* path, int first, int stop, bint copy) noexcept nogil:
    """Turn the down-going pieces first..stop into the way up: appended if `copy`, else in place."""
    cdef Piece* pieces = path.pieces
    cdef Piece upper
    cdef int count = stop - first, i
    if copy:
        for i in range(count):
            turn_up(pieces + checked(path.n + i, path.capacity), pieces[stop - 1 - i])
        path.n += count
    else:
        for i in range((count + 1) // 2):
            upper = pieces[first + i]
            turn_up(pieces + first + i, pieces[stop - 1 - i])
            turn_up(pieces + stop - 1 - i, upper)


cdef inline const Layer* stride_end(const Path* path, const Layer* layer, int wave, double e2) noexcept nogil:
    """The last layer of the piece that starts in this one, where the squared slowness is e2."""
    cdef const Layer* last = layer + <int>layer.stride - 1
    cdef double least = (1 + STEEP) * path.p * path.p
    return last if path.coarse and e2 > least and last.bottom[wave] > least else layer


cdef void path_between(Path* path, const Stack* stack, int wave, const Level* a, const Level* b) noexcept nogil:
    cdef double z = a.z, e2 = a.e2[wave], q0 = floored_q(e2, path.p), q1
    cdef const Layer* layer = stack.layers + a.k
    cdef const Layer* last
    while layer < stack.layers + b.k:
        last = stride_end(path, layer, wave, e2)
        last = last if last < stack.layers + b.k else stack.layers + b.k - 1
        q1 = floored_q(last.bottom[wave], path.p)
        add_descent(path, layer, wave, z, last.z1, q0, q1)
        layer = last + 1
        z, e2 = last.z1, layer.top[wave]
        q0 = q1 if e2 == last.bottom[wave] else floored_q(e2, path.p)
    add_descent(path, layer, wave, z, b.z, q0, floored_q(b.e2[wave], path.p))


cdef inline double distance_below(const Stack* stack, int wave, int boundary, double p) noexcept nogil:
    """X from a boundary down to the turning point, linear between the tabulated rays."""
    cdef int j = checked(rays_below(stack, p), stack.n_p - 1)
    cdef const double* whole = sums_row(stack, wave, stack.n_mantle) + 2 * j
    cdef const double* above = sums_row(stack, wave, boundary) + 2 * j
    return whole[0] - above[0] + (p - stack.p[j]) / (stack.p[j + 1] - stack.p[j]) * (whole[2] - above[2] - whole[0] + above[0])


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
    cdef double low, high, spread
    cdef int i
    if layer < stack.layers + stack.n_mantle and stack.n_p and room * radius > 0.25 * TURN_KM * slope:
        low, high = root(p * p - room), sqrt(p * p + room)
        if high < stack.p[stack.n_p - 1]:
            spread = (distance_below(stack, wave, boundary, high) - distance_below(stack, wave, boundary, low)) / (high - low)
            for i in range(first, path.n - 1):
                spread -= path.pieces[i].spread
            turn.spread = <float>(2 * spread)
            return
    if (layer - 1).bottom[wave] == layer.top[wave]:
        above = ((layer - 1).top[wave] - layer.top[wave]) / ((layer - 1).z1 - (layer - 1).z0)
        least = sqrt(0.5 * (layer.top[wave] - layer.bottom[wave]))
        if turn.q0 < least and 0.5 * slope < above < 2 * slope:
            turn.spread -= 4 * p * p * (1 / above - 1 / slope) * (1 / turn.q0 - 1 / least)


cdef void path_dive(Path* path, const Stack* stack, int wave, const Level* a) noexcept nogil:
    cdef double p = path.p, z = a.z, e2 = a.e2[wave], q0 = floored_q(e2, p), q1, slope
    cdef const Layer* layer
    cdef const Layer* last
    cdef Piece* piece
    cdef int k = a.k, first = path.n, stop = -1
    while k < stack.n:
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
        last = stride_end(path, layer, wave, e2) if k > a.k else layer
        q1 = floored_q(last.bottom[wave], p)
        add_descent(path, layer, wave, z, last.z1, q0, q1)
        z, q0, k = last.z1, q1, last + 1 - stack.layers
        if k < stack.n:
            e2 = last[1].top[wave]
            if e2 != last.bottom[wave]:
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
        elif i and (piece - 1).q1 > 0 > piece.q0:  # it is reflected off one, critically
            least, at, z = 0, i, piece.z
            if piece.layer != NULL:
                layer = piece.layer
        elif min(fabs(piece.q0), fabs(piece.q1)) < least:
            least = min(fabs(piece.q0), fabs(piece.q1))
            at = i + (fabs(piece.q0) != least)
            z = piece.z + (at - i) * 0.5 * piece.sigma * (piece.q0 + piece.q1)
            if piece.layer != NULL:
                layer = piece.layer
    # A head wave runs in the layer below the ray's last piece.
    if layer.z1 <= z + 1e-12 + 1e-6 * (layer.z1 - layer.z0) and layer + 1 < route.stack.layers + route.stack.n_mantle:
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
    cdef double sigma = 0, time = 0, spread = 0, steepest = 0
    cdef Passed* passed = path.passed
    cdef const Piece* piece = path.pieces
    for i in range(path.n):
        path.times[i], passed[i].sigma, passed[i].spread, steepest = time, sigma, spread, max(steepest, fabs(piece[i].q0))
        sigma, time, spread = sigma + piece[i].sigma, time + piece[i].time, spread + piece[i].spread
    path.times[path.n], passed[path.n].sigma, passed[path.n].spread = time, sigma, spread
    path.angle, path.time, path.spread, path.steepest = sigma * path.p, time, spread, steepest
    path.scale = arrival.distance / path.angle if path.angle > 0 else 1
