# Samples along a 1-D ray's path, at which the 3-D model and the figure of the Earth are looked up.

cdef inline int piece_at(const double* passed, int i, int stop, double value) noexcept nogil:
    """The piece from i on that holds a value of one of the sums. Counting has no branch to mispredict."""
    cdef int step = 4
    while step == 4 and i + 1 < stop:
        step = (passed[i + 1] < value) + (passed[i + 2] < value) + (passed[i + 3] < value) + (passed[i + 4] < value)
        i += step
    return min(i, stop - 1)


cdef inline void add_sample(const Path* path, int i, double time, double weight, Samples* samples, Holders* holders, int n) noexcept nogil:
    """At the start of its piece, from where `place_samples` moves it."""
    cdef const Piece* piece = path.pieces + i
    cdef const Passed* passed = path.passed + i
    checked(n, MAX_SAMPLES)
    holders.late[n], holders.time[n], holders.sigma[n] = <float>(time - path.times[i]), <float>piece.time, piece.sigma
    holders.q0[n], holders.q1[n], holders.spread[n], holders.sinks[n] = piece.q0, piece.q1, piece.spread, piece.layer != NULL
    samples.angle[n], samples.z[n] = <float>(path.p * passed.sigma), <float>piece.z
    samples.spread[n], samples.spread_left[n] = <float>passed.spread, <float>(path.spread - passed.spread)
    samples.weight[n], samples.wave[n], samples.roof[n], samples.floor[n] = <float>weight, piece.wave, piece.roof_km, piece.floor_km


cdef void sample(Path* path, double time, Samples* samples) noexcept nogil:
    """Place a sample in the middle of each model cell that the ray crosses, roughly, weighted by its share of `time`."""
    cdef const Piece* piece = path.pieces
    cdef double* times = path.times
    cdef Passed* passed = path.passed
    cdef double per_second = 1 / max(path.time, 1e-300), total = 0, run, per_cell, start, stretch = time * per_second
    cdef double edges[SLOTS]
    cdef double most = MOST_SAMPLES * per_second, fewest = path.fewest
    cdef Holders holders
    cdef int marks[SLOTS]
    cdef int stops[MAX_SAMPLES]  # of runs of pieces of one wave, with no reflection in them
    cdef int i, j, count, first = 0, stop, number, runs = 0, holder, n = 0
    samples.source = -1
    for i in range(path.n):
        passed[i].samples = total
        total += max(<double>piece[i].least_cells, min(<double>piece[i].cells, most * piece[i].time), fewest * piece[i].time * per_second)
        if i and (piece[i].wave != piece[i - 1].wave or piece[i].q0 * piece[i - 1].q1 <= 0) and runs < MAX_SAMPLES - 1:
            stops[runs] = i
            runs += 1
    passed[path.n].samples, stops[runs] = total, path.n
    for i in range(path.n + 1, path.n + 4):
        times[i] = INFINITY
    cdef double thinning = min(1.0, (MAX_SAMPLES - 6.0 * MAX_LEGS) / max(total, 1.0))
    for number in range(runs + (path.n > 0)):
        stop, start = stops[number], passed[first].samples
        run = passed[stop].samples - start
        # Where `fewest` rules, rounding decides between that many and one more. The published search reproduces earlier
        # results only while most plain 1-D rays decide as they did, so those that turn keep every bit of their pieces' times.
        count = min(<int>(run * thinning + 1e-6 * path.coarse) + 1, MAX_SAMPLES - 1 - n)
        if samples.source < 0 and piece[first].wave != PLAIN and count > 0:
            add_sample(path, first, times[first], 0, samples, &holders, n)
            samples.source, n = n, n + 1
        per_cell, run, holder = count / max(run, 1e-300), run / max(count, 1), first
        memset(marks, 0, (count + 2) * sizeof(int))
        for i in range(first + 1, stop):  # each piece marks the first edge at or after its start: no search waits for another
            marks[<int>clamped(<float>((passed[i].samples - start) * per_cell + 1), 1, count + 1)] = i
        marks[0], edges[0] = first, times[first]
        for j in range(1, count + 1):
            marks[j] = holder = max(marks[j], holder)
            edges[j] = times[holder] + piece[holder].time * min((start + run * j - passed[holder].samples) / (
                passed[holder + 1].samples - passed[holder].samples + 1e-300), 1.0)
        for j in range(count):
            marks[j] = piece_at(times, marks[j], stop, 0.5 * (edges[j] + edges[j + 1]))
        for j in range(count):
            add_sample(path, marks[j], 0.5 * (edges[j] + edges[j + 1]), (edges[j + 1] - edges[j]) * stretch, samples, &holders, n + j)
        n += count
        first = stop
    samples.n = n
    place_samples(samples, &holders, <float>path.p, <float>path.scale, path.coarse, <float>LEAST_Q)
    complete(samples, <float>path.p)
