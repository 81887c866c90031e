# From a path through the graph to the least time near it: Newton's method on the depths of the ray in a section's columns.
#
# The time has kinks where a node meets an interface or a sharp change of gradient, and head waves run on them. So a step is
# a quadratic programme that keeps each node between two kinks, and a node that rests on one is then tried on its other side.

cdef enum:
    MAX_DESCENTS = 40

cdef double SKIN_KM = 1e-4  # a node on a kink lies this far to one side

cdef struct Polyline:
    Node nodes[N_SLABS + 1]
    Segment segments[N_SLABS]
    double time
    bint converged


cdef void time_polyline(const Section* section, Polyline* line) noexcept nogil:
    cdef int i
    line.time = 0
    for i in range(N_SLABS):
        cross_slab(section, &section.slabs[i], &line.nodes[i], &line.nodes[i + 1], &line.segments[i], NULL)
        line.time += line.segments[i].time


cdef void start_polyline(const Section* section, const Graph* graph, const int* path, Polyline* line) noexcept nogil:
    """Nodes along a path of the graph, whose edges are refracted."""
    cdef Chord chords[MAX_LAYERS]
    cdef const Chord* chord
    cdef Segment segment
    cdef int span, i, first, stop, n, layer
    cdef double at, z, share
    line.nodes[0], line.nodes[N_SLABS] = section.ends[0], section.ends[1]
    for span in range(N_SPANS):
        first, stop = SPAN_START[span], SPAN_START[span + 1]
        if span + 1 < N_SPANS:
            z = min(max(graph.z[path[span + 1]], section.roof[stop]), section.floor[stop])
            line.nodes[stop] = node_at(section, stop, z, &line.nodes[first])
        n, chord = cross_slab(section, &graph.spans[span], &line.nodes[first], &line.nodes[stop], &segment, chords), chords
        for i in range(first + 1, stop):
            at = (section.x[i] - section.x[first]) / (section.x[stop] - section.x[first])
            while chord.x[1] < at and chord + 1 < chords + n:
                chord += 1
            share, layer = (at - chord.x[0]) / (chord.x[1] - chord.x[0] + 1e-30), chord.ends[0].layer
            z = chord.ends[0].z + share * (chord.ends[1].z - chord.ends[0].z)
            z = max(min(z, section.tops[i][layer + 1] - SKIN_KM), section.tops[i][layer] + SKIN_KM)
            line.nodes[i] = node_at(section, i, min(max(z, section.roof[i]), section.floor[i]), &line.nodes[i - 1])


cdef inline double node_slope(const Section* section, int i, int k) noexcept nogil:
    """Twice du/dz under level k, about node i."""
    cdef const float* a = section.slabs[i - 1].u
    cdef const float* b = section.slabs[i].u
    return (a[k + 1] - a[k] + (b[k + 1] - b[k])) * section.levels.per_km[k]


cdef void kinks_about(const Section* section, int i, const Node* node, double* top, double* base) noexcept nogil:
    """The depths between which a node may move: interfaces, or levels where u(z) turns so sharply that they could hold it."""
    top[0], base[0] = max(section.tops[i][node.layer], section.roof[i]), min(section.tops[i][node.layer + 1], section.floor[i])
    cdef const double* z = section.levels.z
    cdef int k = node.level, shell = node.layer - section.n_crust
    cdef double own, slope, other, sharp
    if shell >= 0:
        own = slope = node_slope(section, i, k)
        sharp = 0.1 * section.slabs[i].u[k] / (section.slabs[i - 1].width * section.slabs[i].width)
        while k > section.levels.first[shell] and z[k] > top[0]:
            other = node_slope(section, i, k - 1)
            if k < node.level - 1 or (slope - other) * section.levels.per_km[k] > sharp:
                top[0] = z[k]
            k, slope = k - 1, other
        k, slope = node.level + 1, own
        while k + 1 < min(section.levels.first[shell + 1], section.n_levels) and z[k] < base[0]:
            other = node_slope(section, i, k)
            if k > node.level + 2 or (other - slope) * section.levels.per_km[k] > sharp:
                base[0] = z[k]
            k, slope = k + 1, other
    top[0], base[0] = min(top[0] + SKIN_KM, node.z), max(base[0] - SKIN_KM, node.z)


cdef bint pass_kink(const Section* section, Polyline* line, int i, double way) noexcept nogil:
    """Move a node to the other side of its kink, up (-1) or down (1), if the time goes on falling there."""
    cdef double z = line.nodes[i].z + 2.5 * SKIN_KM * way
    if not section.roof[i] < z < section.floor[i]:
        return False
    cdef Node node = node_at(section, i, z, &line.nodes[i])
    if node.layer < line.nodes[i].layer == line.nodes[i - 1].layer == line.nodes[i + 1].layer and (
            mean_slowness(section, &section.slabs[i], &node, &node).u * section.slabs[i].width > 1.03 * line.segments[i].time):
        return False  # a head wave
    cdef Segment before, after
    cross_slab(section, &section.slabs[i - 1], &line.nodes[i - 1], &node, &before, NULL)
    cross_slab(section, &section.slabs[i], &node, &line.nodes[i + 1], &after, NULL)
    cdef double change = before.time + after.time - line.segments[i - 1].time - line.segments[i].time
    if change > 5e-4 or change > -5e-4 and (before.slope[1] + after.slope[0]) * way >= 0:
        return False
    line.nodes[i], line.segments[i - 1], line.segments[i], line.time = node, before, after, line.time + change
    return True


cdef double bounded_step(const Section* section, const Polyline* line, const double* top, const double* base, int* side,
                         double* step) noexcept nogil:
    """Newton's step within bounds, by the primal-dual active set method. Returns the time that it should gain.

    `side` is -1 for a node that is held at its top and 1 at its base; it comes in as a guess.
    """
    cdef double[N_SLABS + 1] slope, stiffness, spring, diagonal, force, up, down
    cdef const Segment* segments = line.segments
    cdef double gain = 0, floor = 1e-4 * line.time / (section.distance * section.distance)
    cdef int i, was, changed
    spring[0], side[0], side[N_SLABS] = segments[0].coupling, 1, 1
    for i in range(1, N_SLABS):
        slope[i], spring[i] = segments[i - 1].slope[1] + segments[i].slope[0], segments[i].coupling
        stiffness[i] = segments[i - 1].stiffness[1] + segments[i].stiffness[0] + floor
        up[i], down[i] = top[i] - line.nodes[i].z, base[i] - line.nodes[i].z
    for _ in range(24):
        for i in range(1, N_SLABS):  # a held node is on a very stiff spring
            diagonal[i] = stiffness[i] + (1e6 if side[i] else 0)
            force[i] = (1e6 * (down[i] if side[i] > 0 else up[i]) if side[i] else 0) - slope[i]
        solve_chain(N_SLABS, diagonal, spring, force, step)
        changed = 0
        for i in range(1, N_SLABS):
            was, side[i] = side[i], (step[i] > down[i]) - (step[i] < up[i])
            changed |= side[i] != was
        if not changed:
            break
    for i in range(1, N_SLABS):
        step[i] = min(max(step[i], up[i]), down[i])
        step[i] = step[i] if fabs(step[i]) > 1e-9 else 0
        gain -= step[i] * (slope[i] + 0.5 * stiffness[i] * step[i] - spring[i - 1] * step[i - 1])
    return gain


cdef void descend(const Section* section, Polyline* line, double time_limit) noexcept nogil:
    """Lower a polyline's time until it is least, or until it cannot come near `time_limit`."""
    cdef double[N_SLABS + 1] top, base, step
    cdef int side[N_SLABS + 1]
    cdef Polyline spare
    cdef Polyline* now = line
    cdef Polyline* trial = &spare
    cdef const Node* nodes
    cdef double gain = 0, rate, fall = 0, tolerance
    cdef int i, count, passed, calm = 0
    time_polyline(section, now)
    tolerance = min(1e-4, 4e-5 * now.time)
    trial.nodes[0], trial.nodes[N_SLABS] = now.nodes[0], now.nodes[N_SLABS]
    step[0] = step[N_SLABS] = 0
    for i in range(1, N_SLABS):
        kinks_about(section, i, &now.nodes[i], &top[i], &base[i])
        side[i], step[i] = (base[i] - now.nodes[i].z < SKIN_KM) - (now.nodes[i].z - top[i] < SKIN_KM), 1
    for count in range(MAX_DESCENTS):
        passed, nodes = 0, now.nodes
        for i in range(1, N_SLABS):
            if (step[i - 1] != 0 or step[i] != 0 or step[i + 1] != 0) and (
                    nodes[i].z - top[i] < SKIN_KM and now.segments[i - 1].slope[1] + now.segments[i].slope[0] > 0
                    and pass_kink(section, now, i, -1) or base[i] - nodes[i].z < SKIN_KM and pass_kink(section, now, i, 1)):
                kinks_about(section, i, &nodes[i], &top[i], &base[i])
                passed, side[i], step[i] = passed + 1, 0, 1
        gain = bounded_step(section, now, top, base, side, step)
        if fabs(gain) < tolerance and not passed or calm >= 3:
            break
        if count and not passed and now.time - 4 * gain - fall - 5e-5 * now.time > time_limit:
            break
        rate = 1
        for _ in range(6):
            for i in range(1, N_SLABS):
                trial.nodes[i] = nodes[i]
                if step[i] != 0:
                    trial.nodes[i].z += rate * step[i]
                    trial.nodes[i].level = level_of(section, nodes[i].layer, trial.nodes[i].z, nodes[i].level)
            trial.time = 0
            for i in range(N_SLABS):
                if step[i] != 0 or step[i + 1] != 0:
                    cross_slab(section, &section.slabs[i], &trial.nodes[i], &trial.nodes[i + 1], &trial.segments[i], NULL)
                else:
                    trial.segments[i] = now.segments[i]
                trial.time += trial.segments[i].time
            fall = now.time - trial.time
            if fall > 0:
                now, trial = trial, now
                break
            rate *= 0.3
        else:
            fall, calm = 0, calm + 3 * (not passed)
        calm = calm + 1 if fall < tolerance else 0
    now.converged = gain < 0.05 and (count + 1 < MAX_DESCENTS or fall < 4 * tolerance)
    if now != line:
        line[0] = now[0]
