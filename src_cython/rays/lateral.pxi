# Moving a section's trace off the great circle.
#
# With the depths held, T = sum (u / 2L) (y[i + 1] - y[i])**2 + sum L u(y) over the slabs, for small slopes. A fixed number of
# damped Newton steps lowers it. Unlike a search for its minimum, they give a trace that changes continuously as an end moves.

cdef enum:
    N_PAIRS = N_SLABS // 2
    TRACE_STEPS = 4
    N_OFFSETS = 41  # at which u may be sampled, evenly to both sides

cdef struct Probes:  # where the slowness of a pair of slabs is sampled
    Vector middle
    double length, crust  # the slowness that the samples leave out
    int level[N_TRACKS]
    float share[N_TRACKS]  # of the way to the next level
    float weight[N_TRACKS]  # the background's slowness; none in a laterally varying crust
    float u[N_OFFSETS]  # negative until it is needed


cdef void sample_offset(const World* world, const Frame* frame, int wave, Probes* probes, int j, double step) noexcept nogil:
    cdef Vector point = mix(1, &probes.middle, (j - N_OFFSETS // 2) * step * (1 / RADIUS), &frame.left)
    cdef const Field* field
    cdef float speed[N_TRACKS]
    cdef float pair[2]
    cdef float share
    cdef Cell cell
    cdef int f, track, k
    for track in range(N_TRACKS):
        speed[track] = 1
    for f in range(world.n_fields):
        field = &world.fields[f]
        cell = cell_at(&field.map, point)
        for track in range(N_TRACKS):
            k = f * world.levels.n + probes.level[track]
            share = world.levels.share[k + 1] + (world.levels.index[k + 1] - world.levels.index[k])
            share = world.levels.share[k] + probes.share[track] * (min(share, 1) - world.levels.share[k])
            interpolate(&field.map, field_values(field, wave), field.n_depth, checked(world.levels.index[k], field.n_depth - 1), 2,
                        &cell, pair)
            speed[track] += pair[0] + share * (pair[1] - pair[0])
    probes.u[j] = 0
    for track in range(N_TRACKS):
        probes.u[j] += probes.weight[track] / max(speed[track], <float>0.01)


cdef inline double offset_slowness(const World* world, const Frame* frame, int wave, Probes* probes, int j,
                                   double step) noexcept nogil:
    if probes.u[j] < 0:
        sample_offset(world, frame, wave, probes, j, step)
    return probes.u[j]


cdef void solve_chain(int n, const double* diagonal, const double* coupling, const double* force, double* out) noexcept nogil:
    """Thomas's algorithm for diagonal[i] x[i] - coupling[i - 1] x[i - 1] - coupling[i] x[i + 1] = force[i], 0 < i < n."""
    cdef double ratio[N_SLABS + 1]
    cdef double left, right
    cdef int i, j, middle = n // 2
    ratio[0] = ratio[n] = out[0] = out[n] = 0
    for i in range(1, middle):  # from both ends at once, which halves the wait for divisions
        j = n - i
        left, right = 1 / (diagonal[i] - coupling[i - 1] * ratio[i - 1]), 1 / (diagonal[j] - coupling[j] * ratio[j + 1])
        ratio[i], out[i] = coupling[i] * left, (force[i] + coupling[i - 1] * out[i - 1]) * left
        ratio[j], out[j] = coupling[j - 1] * right, (force[j] + coupling[j] * out[j + 1]) * right
    if n & 1:
        j = middle + 1
        right = 1 / (diagonal[j] - coupling[j] * ratio[j + 1])
        ratio[j], out[j] = coupling[j - 1] * right, (force[j] + coupling[j] * out[j + 1]) * right
    out[middle] = (force[middle] + coupling[middle - 1] * out[middle - 1] + coupling[middle] * out[middle + 1]) / (
        diagonal[middle] - coupling[middle - 1] * ratio[middle - 1] - coupling[middle] * ratio[middle + 1])
    if n & 1:
        out[middle + 1] += ratio[middle + 1] * out[middle]
    for i in range(middle - 1, 0, -1):
        out[i] += ratio[i] * out[i + 1]
        out[n - i] += ratio[n - i] * out[n - i - 1]


cdef void place_probes(const Section* section, double[N_SPANS + 1]* tracks, Probes* probes) noexcept nogil:
    """Along the likely tracks, in the middle of each pair of slabs."""
    cdef const Levels* levels = section.levels
    cdef const float* background = levels.slowness + section.wave * levels.n
    cdef double span_km = section.distance / N_SPANS, at, drop, z, moho, inside, share, u
    cdef Node node = Node(0, 0, 0)
    cdef Probes* probe
    cdef int i, j, span, track
    for i in range(0, N_SLABS, 2):
        probe, at, moho = probes + i // 2, 0.5 * (section.x[i] + section.x[i + 2]) / span_km, section.tops[i + 1][section.n_crust]
        probe.middle, probe.length, probe.crust = mix(0.5, &section.circle[i], 0.5, &section.circle[i + 2]), 0, 0
        span = checked(<int>at, N_SPANS)
        for track in range(N_TRACKS):
            drop = tracks[track][span + 1] - tracks[track][span]
            z = tracks[track][span] + (at - span) * drop
            inside, node = min(max(0.25 * (z - moho) + 1, 0.0), 1.0), node_at(section, i + 1, max(z, moho), &node)
            share = (node.z - levels.z[node.level]) * levels.per_km[node.level]
            u = (background[node.level] + share * (background[node.level + 1] - background[node.level])) / N_TRACKS
            probe.level[track], probe.share[track], probe.weight[track] = node.level, share, inside * u
            probe.length += length(1, drop / span_km) * (section.x[i + 2] - section.x[i]) / N_TRACKS
            probe.crust += 1.25 * (1 - inside) * u  # it is about that much slower
        for j in range(N_OFFSETS):
            probe.u[j] = -1


cdef void bend_trace(Section* section, double[N_SPANS + 1]* tracks, const World* world, const Frame* frame) noexcept nogil:
    cdef Probes probes[N_PAIRS]
    cdef double[N_PAIRS + 2] y, tension, diagonal, force, move
    cdef double step = min(max(0.5 * section.levels.cell_km, section.distance / 150), section.distance / 40)
    cdef double per_step = 1 / step, at, bend, slope, curvature, widest
    cdef double u[4]
    cdef int i, j, k, wave = section.wave
    place_probes(section, tracks, probes)
    memset(y, 0, sizeof(y))
    for i in range(N_PAIRS):
        tension[i] = (probes[i].crust + offset_slowness(world, frame, wave, &probes[i], N_OFFSETS // 2, step)) / probes[i].length
    for _ in range(TRACE_STEPS):
        diagonal[0] = force[0] = 0
        for i in range(N_PAIRS):  # u(y) is the cubic B-spline of its samples
            at = min(max(0.5 * (y[i] + y[i + 1]) * per_step + N_OFFSETS // 2, 1.0), N_OFFSETS - 2.001)
            j = <int>at
            at -= j
            for k in range(4):
                u[k] = offset_slowness(world, frame, wave, &probes[i], j + k - 1, step) if k < 3 or at > 0 else 0
            bend, widest = u[0] - 2 * u[1] + u[2], 0.5 * probes[i].length * per_step
            curvature = bend + at * (u[1] - 2 * u[2] + u[3] - bend)
            slope = widest * 0.5 * (u[2] - u[0] + at * (bend + curvature))
            curvature = widest * per_step * max(curvature, 0.0)
            at = tension[i] * (y[i + 1] - y[i])
            diagonal[i], force[i] = diagonal[i] + tension[i] + curvature, force[i] + at - slope
            diagonal[i + 1], force[i + 1] = tension[i] + curvature, -at - slope
        solve_chain(N_PAIRS, diagonal, tension, force, move)
        widest = 0
        for i in range(N_PAIRS):
            widest = max(widest, fabs(move[i]))
        at = 0.9 / length(1, widest * per_step / 1.5)
        for i in range(N_PAIRS):
            y[i] += at * move[i]
    for i in range(0, N_SLABS, 2):
        at = (section.x[i + 1] - section.x[i]) / (section.x[i + 2] - section.x[i])
        section.y[i], section.y[i + 1] = y[i // 2], y[i // 2] + at * (y[i // 2 + 1] - y[i // 2])
