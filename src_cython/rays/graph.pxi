# The shortest paths through a coarse graph in a section, by dynamic programming.
#
# Nodes stand at fixed depths between the spans, and an edge joins every two nodes across a span. The sum of the times from
# both ends is that of the best path through a node. It shows every valley in which the first arrival may lie, and it
# changes continuously as an end moves.

cdef enum:
    N_TRACKS = 2

cdef struct Interval:  # of depth, in which the slowness is linear
    double z, time, u, half_slope  # at its top; the time is that straight down

cdef struct Graph:
    double window  # s: a path this far behind the best here may yet be the first
    float z[GRAPH_LEVELS + 1]
    float secant[GRAPH_LEVELS * GRAPH_LEVELS]
    double reach  # the most by which an edge rises or falls
    int band[GRAPH_LEVELS]  # as from `edge_secants`
    int above[MAX_LEVELS]  # how many nodes lie no deeper than each of the section's levels
    Slab spans[N_SPANS]
    float u[N_SPANS * MAX_LEVELS]
    float vertical[N_SPANS][GRAPH_LEVELS + 1]
    float level[N_SPANS][GRAPH_LEVELS]
    float penalty[N_SPANS][GRAPH_LEVELS]  # for a node out of bounds
    float times[2][N_SPANS][GRAPH_LEVELS]  # from the source and from the receiver, to the start of each span
    float best
    float deepest  # of the nodes within the window


cdef inline int nodes_above(const Graph* graph, double z) noexcept nogil:
    """How many lie no deeper than z: by bisection, with no branch to mispredict."""
    cdef int count = 0, step = GRAPH_LEVELS // 2
    while step:
        count, step = count + step * (graph.z[count + step - 1] <= z), step >> 1
    return count + (graph.z[count] <= z) + (graph.z[GRAPH_LEVELS] <= z)


cdef void place_nodes(Graph* graph, const Section* section) noexcept nogil:
    cdef int k
    cdef double s
    for k in range(GRAPH_LEVELS + 1):
        s = (k + 0.25) / GRAPH_LEVELS
        graph.z[k] = <float>(section.top + (section.bottom - section.top) * s * (0.3 + 0.7 * s))
    graph.reach = (1.2 * section.distance + 4 * fabs(section.ends[1].z - section.ends[0].z) + min(section.distance, 80.0)) / N_SPANS
    edge_secants(graph.z, <float>(section.distance / N_SPANS), <float>graph.reach, graph.secant, graph.band)
    for k in range(section.n_levels):
        graph.above[k] = nodes_above(graph, section.levels.z[k])


cdef void average_span(Graph* graph, const Section* section, int span) noexcept nogil:
    """Make one slab of a span's, and integrate its slowness down to each node."""
    cdef Slab* slab = &graph.spans[span]
    cdef const Slab* part
    cdef int i, k, n = section.n_levels, first = SPAN_START[span], stop = SPAN_START[span + 1]
    cdef float* u = graph.u + span * n
    cdef float* vertical = graph.vertical[span]
    cdef float share, width = section.distance / N_SPANS, roof = section.roof[first], floor = section.floor[first]
    memset(u, 0, n * sizeof(float))
    memset(slab.crust, 0, sizeof(slab.crust))
    slab.tops[0], slab.tops[1], slab.u, slab.width = section.tops[first], section.tops[stop], u, section.distance / N_SPANS
    for i in range(first, stop):
        part, share = &section.slabs[i], <float>((section.x[i + 1] - section.x[i]) / slab.width)
        for k in range(n):
            u[k] += share * part.u[k]
        for k in range(section.n_crust):
            slab.crust[k] += share * part.crust[k]

    cdef const double* z = section.levels.z
    cdef double depth = graph.z[0], time = 0, base, below, value, slope, top
    cdef int layer, level = 0, last, count = 0
    cdef float least[GRAPH_LEVELS + 2]  # at a level between each node and that above: the base of a fast lid
    cdef int holder[GRAPH_LEVELS + 2]  # the interval that holds each node, or 0 if that above it does
    cdef Interval intervals[MAX_LEVELS + MAX_LAYERS]
    cdef const Interval* interval
    for k in range(GRAPH_LEVELS + 2):
        least[k], holder[k] = UNREACHED, 0
    k = 0
    for layer in range(section.n_layers):
        top, base = 0.5 * (slab.tops[0][layer] + slab.tops[1][layer]), 0.5 * (slab.tops[0][layer + 1] + slab.tops[1][layer + 1])
        if not depth < base:
            continue
        if layer < section.n_crust:
            value = slab.crust[layer] * radius_ratio(depth)
            slope = value * (-0.5 / RADIUS)
        else:
            level, last = level_of(section, layer, depth, level), min(section.levels.first[layer - section.n_crust + 1], n) - 2
            while True:
                slope = level_slope(section, u, level)
                value, slope = u[level] + slope * (depth - z[level]), 0.5 * slope
                if level >= last or z[level + 1] >= base:
                    break
                intervals[count], holder[k] = Interval(depth, time, value, slope), count
                level, count = level + 1, count + 1
                k, below = graph.above[level], z[level]
                least[k] = min(least[k], u[level] if k and graph.z[max(k - 1, 0)] >= top else UNREACHED)
                time, depth = time + (below - depth) * (value + slope * (below - depth)), below
        intervals[count], holder[k] = Interval(depth, time, value, slope), count
        count += 1
        k, time, depth = nodes_above(graph, base), time + (base - depth) * (value + slope * (base - depth)), base
    count = 0
    for k in range(GRAPH_LEVELS + 1):
        count = max(count, holder[k])
        interval = intervals + count
        depth = graph.z[k] - interval.z
        vertical[k] = <float>(interval.time + depth * (interval.u + interval.half_slope * depth))
    for k in range(GRAPH_LEVELS):
        graph.level[span][k] = width * min(least[k + 1], (vertical[k + 1] - vertical[k]) / (graph.z[k + 1] - graph.z[k]))
        graph.penalty[span][k] = max(roof - graph.z[k], graph.z[k] - floor, <float>0)


cdef void leave_end(Graph* graph, const Section* section, int side) noexcept nogil:
    """The times from one end to the nearest nodes. Rays may be steep there, so these edges refract.

    In a layer, every fourth is worked out, and those between are cubic.
    """
    cdef int span = N_SPANS - 1 if side else 0, column = N_SPANS - 1 if side else 1, k, j, known = -1
    cdef const Node* end = &section.ends[side]
    cdef const float* z = graph.z
    cdef float* times = graph.times[side][column]
    cdef double reach = graph.reach
    cdef double base = -INFINITY, slope = 0, height, s, rise
    cdef Node node = Node(0, 0, 0)
    cdef Segment segment
    for k in range(GRAPH_LEVELS):
        times[k] = UNREACHED
        if z[k + 1] < end.z - reach or k and z[k - 1] > end.z + reach:
            continue
        if known >= 0 and k - known < 4 and k + 1 < GRAPH_LEVELS and z[k + 1] < base and z[k] <= end.z + reach:
            continue
        node = node_at(section, SPAN_START[column], z[k], &node)
        cross_slab(section, &graph.spans[span], &node if side else end, end if side else &node, &segment, NULL)
        times[k] = <float>segment.time
        for j in range(known + 1 if known >= 0 else k, k):
            height, rise = z[k] - z[known], times[k] - times[known]
            s = (z[j] - z[known]) / height
            times[j] = times[known] + s * (rise + (1 - s) * (
                (1 - s) * (height * slope - rise) - s * (height * segment.slope[1 - side] - rise)))
        known, slope, base = k, segment.slope[1 - side], section.tops[SPAN_START[column]][node.layer + 1]


cdef void search_graph(Graph* graph, const Section* section, double widening) noexcept nogil:
    cdef float start[GRAPH_LEVELS]
    cdef int span, k
    for span in range(N_SPANS):
        average_span(graph, section, span)
    leave_end(graph, section, 0)
    leave_end(graph, section, 1)
    for span in range(1, N_SPANS - 1):
        for k in range(GRAPH_LEVELS):
            start[k] = graph.times[0][span][k] + graph.penalty[span][k]
        relax_edges(graph.secant, graph.band, graph.vertical[span], graph.level[span], start, graph.times[0][span + 1])
    graph.best = UNREACHED
    for k in range(GRAPH_LEVELS):
        graph.best = min(graph.best, time_through(graph, N_SPANS - 1, k))
    graph.window = widening * (0.0035 * graph.best + min(0.01 * graph.best, 0.2))
    graph.deepest = max(section.ends[0].z, section.ends[1].z) + 1
    for span in range(N_SPANS - 1, 1, -1):
        for k in range(GRAPH_LEVELS):
            start[k] = graph.times[1][span][k] + graph.penalty[span][k]
            if time_through(graph, span, k) > graph.best + graph.window:
                start[k] = UNREACHED
            else:
                graph.deepest = max(graph.deepest, graph.z[min(k + 3, <int>GRAPH_LEVELS)])
        relax_edges(graph.secant, graph.band, graph.vertical[span - 1], graph.level[span - 1], start, graph.times[1][span - 1])


cdef inline float time_through(const Graph* graph, int span, int k) noexcept nogil:
    return graph.times[0][span][k] + graph.times[1][span][k] + graph.penalty[span][k]


cdef void path_through(const Graph* graph, int span, int k, int* path) noexcept nogil:
    """The nodes of the best path through one."""
    cdef int side, at, edge, other
    path[span] = k
    for side in range(2):
        at = span
        while (at < N_SPANS - 1) if side else (at > 1):
            other, edge = at + 2 * side - 1, at + side - 1
            path[other] = best_edge(graph.secant, graph.vertical[edge], graph.level[edge], graph.times[side][other],
                                    graph.penalty[other], path[at])
            at = other
