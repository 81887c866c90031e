# First arrivals in strong structure, with no help from the 1-D ray: by Fermat's principle, the least time of any path.
#
# A graph in the great circle's section shows roughly where the best paths run. They turn the section's trace aside. In the
# section under that trace, the best path of each valley of the graph descends to its least time, and the earliest wins.

cdef enum:
    MAX_STARTS = 12

cdef double SEARCHED_TO = 28.5 * DEGREE  # and it fades out over
cdef double FADING = 1.5 * DEGREE
cdef double BLENDED = 0.27  # the range of the log of the strength over which the search takes over
cdef double STEEPEST = 0.5  # the least distance over the difference in depth of the ends

cdef struct Search:
    Section section
    Graph graph
    Polyline line


cdef inline double strength_needed(double degrees) noexcept nogil:
    """For the search to find more than bending does: least where rays run level in the upper mantle for long.

    A shorter ray has no room to stray, and a longer one dives under the transition zone.
    """
    return max(10 / degrees, 1 + 6 * ramp((8 - degrees) / 4), 1 + 3 * ramp((degrees - 21) / 3))


cdef double search_share(const World* world, const Frame* frame, double distance, double source_km,
                         double receiver_km) noexcept nogil:
    """How far a time is the search's, from 0 to 1; the rest is the bent 1-D ray's. Steep rays have no use for it."""
    if world.strength == NULL or distance >= SEARCHED_TO + FADING or distance < 1e-6:
        return 0
    cdef double share = ramp((SEARCHED_TO + FADING - distance) / FADING) * ramp((800 - max(source_km, receiver_km)) / 50)
    share *= ramp((distance * RADIUS / (fabs(source_km - receiver_km) + 1e-9) - STEEPEST) / 0.25)
    cdef double needed = log(strength_needed(distance / DEGREE)), excess = 0
    cdef float strength
    cdef Cell cell
    cdef int i
    for i in range(13):
        if share > 0 and excess < BLENDED:
            cell = cell_at(&world.strength_map, point_along(frame, distance * i / 12))
            interpolate(&world.strength_map, world.strength, 1, 0, 1, &cell, &strength)
            excess = max(excess, strength - needed)
    return share * ramp(excess / BLENDED)


cdef double curved_time(const Section* section, const Polyline* line, int* deepest) noexcept nogil:
    """A polyline's time, less what its chords gain by curving. `deepest` gets the last layer that it runs in."""
    cdef Chord chords[MAX_LAYERS]
    cdef Segment segment
    cdef double time = line.time
    cdef int i, k, layer
    deepest[0] = 0
    for i in range(N_SLABS):
        layer = max(line.nodes[i].layer, line.nodes[i + 1].layer)
        deepest[0] = max(deepest[0], layer)
        if layer >= section.n_crust:
            for k in range(cross_slab(section, &section.slabs[i], &line.nodes[i], &line.nodes[i + 1], &segment, chords)):
                time -= bending_gain(section, &section.slabs[i], &chords[k])
    return time


cdef void sample_polyline(const Section* section, const Polyline* line, int fewest, Samples* s, Offsets* offsets) noexcept nogil:
    """Samples along the chords, for the ellipticity and for `write_path`."""
    cdef Chord chords[MAX_LAYERS]
    cdef const Chord* chord
    cdef Segment segment
    cdef double at, share, per_second = min(fewest, <int>MOST_SAMPLES) / line.time
    cdef int i, k, j, count, n = 0
    for i in range(N_SLABS):
        for k in range(cross_slab(section, &section.slabs[i], &line.nodes[i], &line.nodes[i + 1], &segment, chords)):
            chord = &chords[k]
            count = min(1 + <int>(chord.length * chord.u * per_second), MAX_SAMPLES - 1 - n)
            for j in range(count):
                share = (j + 0.5) / count
                at = chord.x[0] + share * (chord.x[1] - chord.x[0])
                s.turned[n] = (section.x[i] + at * (section.x[i + 1] - section.x[i])) / RADIUS
                s.z[n] = (chord.ends[0].z + share * (chord.ends[1].z - chord.ends[0].z)) / RADIUS
                s.q[n] = min(max((chord.ends[1].z - chord.ends[0].z) / chord.length, -1.0), 1.0)  # the cosine, for now
                s.spread[n], s.weight[n] = chord.u * RADIUS, chord.length * chord.u / count
                s.wave[n] = section.wave if chord.ends[0].layer >= section.n_crust else <int>PLAIN
                s.roof[n], s.floor[n] = -RADIUS, RADIUS
                offsets.along[n], offsets.aside[n] = 0, (section.y[i] + at * (section.y[i + 1] - section.y[i])) / RADIUS
                n += 1
    s.n = n
    complete(s, 1)
    for i in range(n):
        s.slowness[i], s.cos_i[i], s.sin_i[i] = s.spread[i], s.q[i], sqrtf(1 - s.q[i] * s.q[i])


cdef Timed polyline_ray(const World* world, const Frame* frame, const Section* section, const Polyline* line, double time,
                        Scratch* work) noexcept nogil:
    cdef double p = line.segments[0].p * RADIUS, aside = section.y[1] / section.slabs[0].width
    cdef Timed timed = Timed(time, time, 0, 0, p, -line.segments[0].slope[0] * RADIUS, -p * root(1 - aside * aside), -p * aside,
                             OK if line.converged else NOT_CONVERGED)
    if world.figure != NULL or work.with_path:
        work.frame = frame[0]
        sample_polyline(section, line, work.path.fewest * work.with_path, &work.samples, &work.offsets)
    if world.figure != NULL:
        timed.ellipticity = ellipticity(&work.samples, <float>frame.up.z, <float>frame.ahead.z, world.figure, world.n_figure)
    timed.time += timed.ellipticity
    return timed


cdef Timed descend_valleys(const World* world, const Frame* frame, int shallowest, Scratch* work) noexcept nogil:
    """The earliest ray that reaches layer `shallowest`."""
    cdef Search* search = <Search*>work.search
    cdef Section* section = &search.section
    cdef const Graph* graph = &search.graph
    cdef Valley valleys[N_SPANS * GRAPH_LEVELS]
    cdef Valley valley
    cdef Timed best = Timed(INFINITY, INFINITY, 0, 0, 0, 0, 0, 0, OK)
    cdef double tracks[N_TRACKS][N_SPANS + 1]
    cdef int path[N_SPANS]
    cdef int looks[MAX_LAYERS]  # at each layer's edge, for a path that bottoms in it; 2 are enough
    cdef int i, pick, bottom, starts = 0, n = find_valleys(graph, section, shallowest, valleys)
    cdef double time, raw = INFINITY  # the best polyline's own time
    memset(looks, 0, sizeof(looks))
    if world.n_fields:
        cut_section(section, min(section.bottom, graph.deepest))
    while n and starts < MAX_STARTS:
        pick = 0
        for i in range(1, n):
            pick = i if valleys[i].late < valleys[pick].late else pick
        valley, n = valleys[pick], n - 1
        valleys[pick] = valleys[n]
        if not valley.inner and looks[valley.layer] >= 2:
            continue
        path_through(graph, valley.span, valley.k, path)
        bottom = deepest_layer(graph, section, path)
        looks[valley.layer] += not valley.inner
        if not valley.inner and bottom != valley.layer:
            continue
        starts, looks[bottom] = starts + 1, 2
        if world.n_fields:
            likely_tracks(graph, section, path, graph.best + valley.late, tracks)
            bend_trace(section, tracks, world, frame)
            fill_section(section, world, frame, False)
        start_polyline(section, graph, path, &search.line)
        descend(section, &search.line, raw)
        if not isfinite(best.time) or search.line.time - 2 * (raw - best.bent) < best.bent + 0.05:
            time = curved_time(section, &search.line, &bottom)
            if time < best.bent and bottom >= shallowest:
                best, raw = polyline_ray(world, frame, section, &search.line, time, work), search.line.time
        n = forget_valleys(graph, path, &search.line, valleys, n)
    return best


cdef Timed search_ray(const World* world, const Phase* phase, const Ends* ends, const Frame* frame, double distance,
                      Scratch* work) noexcept nogil:
    """The first arrival of a phase with one leg. Its time is infinite if no ray bottoms where the phase must."""
    cdef Search* search = <Search*>work.search
    cdef Section* section = &search.section
    cdef Timed timed = Timed(INFINITY, INFINITY, 0, 0, 0, 0, 0, 0, OK)
    cdef int shallowest = 0
    section.wave, section.n_crust = phase.crust_wave, (N_CRUST + 1) * (world.surface.crust != NULL)
    section.floor_km, section.floor_layer = phase.floor_km, MAX_LAYERS
    if section.n_crust and phase.floor_km < DEEPEST_MOHO:
        section.floor_km, section.floor_layer = DEEPEST_MOHO, phase.crust1 + 1
    if max(ends.source_km, ends.receiver_km) >= section.floor_km:
        return timed
    lay_out(section, &world.levels, frame, distance, ends.source_km, ends.receiver_km)
    fill_section(section, world, frame, world.n_fields > 0)
    if max(section.ends[0].layer, section.ends[1].layer) >= section.floor_layer:
        return timed
    if section.n_crust:
        shallowest = section.n_crust if phase.crust0 == phase.crust1 else phase.crust0 + (phase.crust0 > 0)
    else:
        while shallowest + 1 < world.levels.n_shells and world.levels.top_km[shallowest + 1] <= phase.roof_km + 1e-3:
            shallowest += 1
    place_nodes(&search.graph, section)
    search_graph(&search.graph, section, 3 if shallowest else 1)
    return descend_valleys(world, frame, shallowest, work)
