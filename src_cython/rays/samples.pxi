# Samples along a 1-D ray's path, at which the 3-D model and the figure of the Earth are looked up.

cdef inline int piece_at(const double* passed, int i, int stop, double value) noexcept nogil:
    """The piece from i on that holds a value of one of the sums. Counting has no branch to mispredict."""
    cdef int step = 4
    while step == 4 and i + 1 < stop:
        step = (passed[i + 1] < value) + (passed[i + 2] < value) + (passed[i + 3] < value) + (passed[i + 4] < value)
        i += step
    return min(i, stop - 1)


cdef inline void add_sample(const Path* path, int i, double time, double weight, Samples* samples) noexcept nogil:
    cdef const Piece* piece = path.pieces + i
    cdef double p = path.p, per_second = 1 / piece.time, f = min(max((time - path.passed[0][i]) * per_second, 0.0), 1.0)
    if path.coarse or piece.wave != PLAIN:  # from time to sigma
        f -= 0.5 * f * (1 - f) * (piece.q0 * piece.q0 - piece.q1 * piece.q1) * piece.sigma * per_second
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
    cdef int n = checked(samples.n, MAX_SAMPLES)
    samples.angle[n], samples.spread[n] = p * (path.passed[1][i] + f * piece.sigma), path.passed[2][i] + spread
    samples.turned[n] = <float>(samples.angle[n] * path.scale)
    samples.z[n], samples.q[n], samples.weight[n], samples.wave[n] = <float>z, <float>q, <float>weight, piece.wave
    samples.roof[n] = samples.floor[n] = 0
    if piece.layer != NULL:
        samples.roof[n], samples.floor[n] = <float>piece.layer.roof_km, <float>piece.layer.floor_km
    samples.n = n + 1


cdef void sample(Path* path, double time, Samples* samples) noexcept nogil:
    """Place a sample in the middle of each model cell that the ray crosses, roughly, weighted by its share of `time`."""
    cdef const Piece* piece
    cdef double* times = path.passed[0]
    cdef double* deserved = path.passed[3]
    cdef double per_second = 1 / max(path.time, 1e-300), p = path.p, fewest = path.fewest, rise, total = 0, cells, run = 0, per_cell
    cdef double[MAX_SAMPLES] edges, sizes
    cdef int holders[MAX_SAMPLES + 2]
    cdef int stops[MAX_SAMPLES]  # of runs of pieces of one wave, with no reflection in them
    cdef int i, j, count, first = 0, stop, number, runs = 0
    samples.n, samples.source = 0, -1
    for i in range(path.n):
        piece = path.pieces + i
        rise = 0.5 * piece.sigma * (fabs(piece.q0) + fabs(piece.q1)) * (0.5 if piece.q0 * piece.q1 < 0 else 1)
        cells = 8 * (p * piece.sigma + rise) * (piece.layer != NULL)  # enough for the ellipticity
        if piece.wave != PLAIN:
            cells = max(cells, min(max(p * piece.sigma * piece.layer.across, rise * piece.layer.down),
                                   MOST_SAMPLES * piece.time * per_second))
        cells = max(cells, fewest * piece.time * per_second)
        deserved[i], total = total, total + cells
        if i and runs < MAX_SAMPLES - 1 and (piece.wave != (piece - 1).wave or piece.q0 * (piece - 1).q1 <= 0):
            stops[runs], sizes[runs], run = i, run, 0
            runs += 1
        run += cells
    deserved[path.n], stops[runs], sizes[runs] = total, path.n, run
    for i in range(path.n + 1, path.n + 4):
        times[i] = INFINITY
    cdef double thinning = min(1.0, (MAX_SAMPLES - 6.0 * MAX_LEGS) / max(total, 1.0))
    for number in range(runs + (path.n > 0)):
        stop, run = stops[number], sizes[number]
        count = min(<int>(run * thinning) + 1, MAX_SAMPLES - 1 - samples.n)
        if samples.source < 0 and path.pieces[first].wave != PLAIN and count > 0:
            samples.source = samples.n
            add_sample(path, first, times[first], 0, samples)
        per_cell, run, edges[0] = count / max(run, 1e-300), run / max(count, 1), times[first]
        for j in range(count + 2):
            holders[j] = first
        for i in range(first + 1, stop):  # each piece marks the first edge at or after its start: no search waits for another
            holders[<int>clamped(<float>((deserved[i] - deserved[first]) * per_cell + 1), 1, count + 1)] = i
        for j in range(1, count + 1):
            i = holders[j] = max(holders[j], holders[j - 1])
            cells = max(deserved[first] + run * j - deserved[i], 0.0)
            edges[j] = times[i] + path.pieces[i].time * min(cells / (deserved[i + 1] - deserved[i] + 1e-300), 1.0)
        for j in range(count):
            holders[j] = piece_at(times, holders[j], stop, 0.5 * (edges[j] + edges[j + 1]))
        for j in range(count):
            add_sample(path, holders[j], 0.5 * (edges[j] + edges[j + 1]), (edges[j + 1] - edges[j]) * time * per_second, samples)
        first = stop
    complete(samples, <float>path.p)
