# The valleys of a graph: the distinct ways that the first arrival may take.

cdef double VALLEY_WIDTH = 8e-4  # paths later than its best by this share of the time have no say in its trace

cdef struct Valley:
    float late
    int span, k, layer
    bint inner  # else it is the edge of its layer, and a neighbour in another is better


cdef int find_valleys(const Graph* graph, const Section* section, int shallowest, Valley* valleys) noexcept nogil:
    """The nodes in the window whose paths are better than those of their neighbours in the same layer."""
    cdef float late[GRAPH_LEVELS + 4]
    cdef const double* tops
    cdef int near[GRAPH_LEVELS + 1]  # the nodes in the window
    cdef int span, k, j, layer, count, n = 0
    cdef bint inner, edge
    late[0] = late[1] = late[GRAPH_LEVELS + 2] = late[GRAPH_LEVELS + 3] = UNREACHED
    for span in range(1, N_SPANS):
        tops, layer = section.tops[SPAN_START[span]], 0
        for k in range(GRAPH_LEVELS):
            late[k + 2] = time_through(graph, span, k) - graph.best
        count = 0
        for k in range(GRAPH_LEVELS):
            near[count] = k
            count += late[k + 2] < graph.window
        for k in near[:count]:
            while layer + 1 < section.n_layers and tops[layer + 1] <= graph.z[k]:
                layer += 1
            inner, edge = True, layer >= shallowest
            for j in range(k - 2, k + 3):
                if late[j + 2] < late[k + 2]:
                    inner, edge = False, edge and not tops[layer] <= graph.z[j] < tops[layer + 1]
            if edge and (inner or 3 <= span <= N_SPANS - 3):
                valleys[n] = Valley(late[k + 2], span, k, layer, inner)
                n += 1
    return n


cdef int deepest_layer(const Graph* graph, const Section* section, const int* path) noexcept nogil:
    cdef int span, layer = 0
    for span in range(1, N_SPANS):
        while layer + 1 < section.n_layers and section.tops[SPAN_START[span]][layer + 1] <= graph.z[path[span]]:
            layer += 1
    return layer


cdef int forget_valleys(const Graph* graph, const int* path, const Polyline* line, Valley* valleys, int n) noexcept nogil:
    """Drop those that a path, or the ray that it became, runs through. Returns how many are left."""
    cdef const Valley* valley
    cdef const Node* node
    cdef int i, kept = 0
    for i in range(n):
        valley = valleys + i
        node = &line.nodes[SPAN_START[valley.span]]
        if not (valley.k == path[valley.span] or node.layer == valley.layer and (
                abs(valley.k - path[valley.span]) <= 2 or
                graph.z[max(valley.k - 2, 0)] <= node.z <= graph.z[min(valley.k + 2, <int>GRAPH_LEVELS)])):
            valleys[kept] = valley[0]
            kept += 1
    return kept


cdef void likely_tracks(const Graph* graph, const Section* section, const int* path, float time,
                        double[N_SPANS + 1]* tracks) noexcept nogil:
    """Where the best paths of a valley run, given one of them and its time: the mean depths of equal parts of its nodes.

    A node's weight falls with the highest ridge between it and the path, so it does not matter which path is given.
    """
    cdef float weight[GRAPH_LEVELS]
    cdef float ridge, scale = <float>(1 / (VALLEY_WIDTH * graph.best))
    cdef double total, passed, part
    cdef int span, k, track, way
    cdef int edges[2]
    for track in range(N_TRACKS):
        tracks[track][0], tracks[track][N_SPANS] = section.ends[0].z, section.ends[1].z
    for span in range(1, N_SPANS):
        total = weight[path[span]] = 1
        for way in range(2):
            k, ridge = path[span] + 2 * way - 1, 1
            while 0 <= k < GRAPH_LEVELS:
                ridge = min(ridge, 1 - (time_through(graph, span, k) - time) * scale)
                if ridge <= 0:
                    break
                weight[k] = ridge * ridge * ridge
                total, k = total + weight[k], k + 2 * way - 1
            edges[way] = k
        passed = 0
        for track in range(N_TRACKS):
            tracks[track][span] = 0
        for k in range(edges[0] + 1, edges[1]):
            part = weight[k] * N_TRACKS / total
            for track in range(N_TRACKS):
                tracks[track][span] += graph.z[k] * max(min(passed + part, track + 1) - max(passed, track), 0)
            passed += part
