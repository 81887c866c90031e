# A vertical section through the 3-D model, from a source to a receiver.
#
# It is flattened: z = R ln(R / r) in km, and u = (r / R) / v in s/km, which keeps angles and times. Columns cut it into
# slabs. In a slab the interfaces are straight, and u depends on the layer and on z alone: it is that at the slab's middle.
# The layers are the rock above a laterally varying crust, that crust's seven, and then the shells between discontinuities.

cdef enum:
    N_SPANS = 16  # of equal width; each holds a few slabs, and those at the ends more
    N_SLABS = 46
    MAX_SHELLS = 24
    MAX_LAYERS = MAX_SHELLS + N_CRUST + 1
    MAX_FIELD_LEVELS = 2048

cdef int[N_SPANS + 1] SPAN_START = [0, 6, 10, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31, 33, 36, 40, 46]
cdef double[6] END_COLUMNS = [0, 0.06, 0.17, 0.33, 0.53, 0.76]  # as fractions of the first span
cdef double DEEPEST_SECTION = 1300

cdef struct Slab:
    const double* tops[2]  # of the layers, in its two columns
    double width
    const float* u  # at the levels
    float crust[N_CRUST + 1]  # slowness, not flattened

cdef struct Node:
    double z
    int layer, level

cdef struct Section:
    const Levels* levels
    int wave, n_crust, n_layers, n_levels
    double distance, top, bottom  # km
    double floor_km  # the ray stays above this depth,
    int floor_layer  # and above this layer
    Node ends[2]
    double x[N_SLABS + 1]
    double y[N_SLABS + 1]  # km to the left of the great circle
    double roof[N_SLABS + 1]
    double floor[N_SLABS + 1]
    Vector circle[N_SLABS + 1]
    double tops[N_SLABS + 1][MAX_LAYERS + 1]
    Slab slabs[N_SLABS]
    float u[N_SLABS * MAX_LEVELS]


cdef inline double flat_km(double depth_km) noexcept nogil:
    cdef double t = depth_km * (1 / RADIUS)
    return depth_km * (1 + t * (0.5 + t * (1.0 / 3 + 0.25 * t))) if t < 0.02 else -RADIUS * log1p(-t)


cdef inline double radius_ratio(double z) noexcept nogil:
    """r / R, to 1e-6."""
    cdef double t = z * (-1 / RADIUS)
    return 1 + t * (1 + t * (0.5 + t * (1.0 / 6 + t * (1.0 / 24 + t * (1.0 / 120)))))


cdef inline int level_of(const Section* section, int layer, double z, int near) noexcept nogil:
    """The level above z in a layer, searched for from level `near`."""
    if layer < section.n_crust:
        return 0
    cdef const Levels* levels = section.levels
    cdef int shell = checked(layer - section.n_crust, levels.n_shells)
    cdef int first = levels.first[shell], last = min(levels.first[shell + 1], section.n_levels) - 2
    near = min(max(near, first), last)
    while near < last and levels.z[near + 1] <= z:
        near += 1
    while near > first and levels.z[near] > z:
        near -= 1
    return checked(near, section.n_levels - 1)


cdef inline Node node_at(const Section* section, int column, double z, const Node* near) noexcept nogil:
    cdef const double* tops = section.tops[column]
    cdef int layer = near.layer
    while layer + 1 < section.n_layers and tops[layer + 1] <= z:
        layer += 1
    while layer > 0 and tops[layer] > z:
        layer -= 1
    return Node(z, layer, level_of(section, layer, z, near.level))


cdef void lay_out(Section* section, const Levels* levels, const Frame* frame, double distance, double source_km,
                  double receiver_km) noexcept nogil:
    """Place the columns on the great circle, and choose the depths that a first arrival may reach."""
    cdef int span, i, count
    cdef double width = distance * RADIUS / N_SPANS
    section.levels, section.distance = levels, distance * RADIUS
    for span in range(N_SPANS // 2 + 1):
        count = SPAN_START[span + 1] - SPAN_START[span]
        for i in range(count):
            section.x[SPAN_START[span] + i] = width * (span + (END_COLUMNS[i] if span == 0 else <double>i / count))
    for i in range(N_SLABS // 2):
        section.x[N_SLABS - i] = section.distance - section.x[i]
    cdef Vector up = frame.up, ahead = frame.ahead
    cdef double turn, sine, cosine
    for i in range(N_SLABS + 1):
        turn = (section.x[i] - section.x[max(i - 1, 0)]) * (1 / RADIUS)
        sine, cosine = turn * (1 - turn * turn * (1.0 / 6)), 1 - turn * turn * (0.5 - turn * turn * (1.0 / 24))
        up, ahead = mix(cosine, &up, sine, &ahead), mix(cosine, &ahead, -sine, &up)
        section.circle[i], section.y[i] = up, 0
    section.ends[0], section.ends[1] = Node(flat_km(source_km), 0, 0), Node(flat_km(receiver_km), 0, 0)
    cdef double upper = min(section.ends[0].z, section.ends[1].z), lower = max(section.ends[0].z, section.ends[1].z)
    section.top = max(upper - 0.15 * section.distance, min(upper, 0.0)) - 1e-3
    cut_section(section, min(lower + 0.33 * section.distance, DEEPEST_SECTION, levels.z[levels.n - 1], flat_km(section.floor_km)))


cdef void cut_section(Section* section, double bottom) noexcept nogil:
    """Leave out the layers and levels below a depth."""
    cdef const Levels* levels = section.levels
    cdef int shells = 1
    section.bottom = bottom
    while shells < levels.n_shells and levels.z[levels.first[shells]] < section.bottom:
        shells += 1
    section.n_layers, section.n_levels = section.n_crust + shells, levels.first[shells - 1] + 2
    while section.n_levels < levels.first[shells] and levels.z[section.n_levels - 1] < section.bottom:
        section.n_levels += 1


cdef inline Cell trace_cell(const Trace* trace, int i) noexcept nogil:
    return Cell(trace.node[i], trace.north[i], trace.east[i], True)


cdef void fill_interfaces(Section* section, const Surface* surface, const Vector* points, const Trace* crust, bint rough) noexcept nogil:
    """If `rough`, only the columns between spans are sampled."""
    cdef const Levels* levels = section.levels
    cdef Column columns[2]
    cdef Column* column
    cdef Column* before
    cdef float offsets[MAX_UNDULATIONS]
    cdef double nominal[MAX_SHELLS]
    cdef double* tops
    cdef float thickness, other
    cdef double share
    cdef float slowness[N_CRUST + 1]
    cdef int i, j, k, span = 0, last = 0, n_crust = section.n_crust
    slowness[N_CRUST] = 1
    for k in range(section.n_layers - n_crust):
        nominal[k] = flat_km(levels.top_km[k])
    for i in range(N_SLABS + 1):
        if rough and i != SPAN_START[span]:
            continue
        tops, column, before, span = section.tops[i], &columns[span & 1], &columns[1 - (span & 1)], span + 1
        tops[0], tops[section.n_layers] = -RADIUS, RADIUS
        section.roof[i] = section.top
        if n_crust:
            column_in(surface, trace_cell(crust, i), column)
            for k in range(N_CRUST + 1):
                tops[k + 1] = flat_km(column.top[k])
            # The rock above the ground serves only the ends that stand in it.
            section.roof[i] = max(section.top, min(
                tops[1], section.ends[0].z + 0.3 * max(section.x[i] - 10, 0.0),
                section.ends[1].z + 0.3 * max(section.distance - section.x[i] - 10, 0.0)) - 1e-3)
        if n_crust and i:
            for k in range(N_CRUST - 1, -1, -1):
                thickness, other = column.top[k + 1] - column.top[k], before.top[k + 1] - before.top[k]
                slowness[k + 1] = slowness[min(k + 2, <int>N_CRUST)] if thickness + other < 1e-5 else (
                    thickness * column.slowness[section.wave][k] + other * before.slowness[section.wave][k]) / (thickness + other)
            slowness[0] = slowness[BASEMENT + 1]
            for j in range(last, i):
                memmove(section.slabs[j].crust, slowness, sizeof(slowness))
        if surface.n_undulations:
            undulations_at(surface, points[i], offsets)
        for k in range(1, section.n_layers - n_crust):
            tops[n_crust + k] = max(tops[n_crust + k - 1], nominal[k] if levels.undulation[k] < 0 else flat_km(
                levels.top_km[k] + offsets[levels.undulation[k]]))
        section.floor[i] = section.bottom
        if section.floor_layer < section.n_layers:
            section.floor[i] = min(section.bottom, tops[section.floor_layer] - 1e-3)
        section.roof[i] = min(section.roof[i], section.floor[i] - 1e-3)
        for j in range(last + 1, i):
            share = (section.x[j] - section.x[last]) / (section.x[i] - section.x[last])
            for k in range(section.n_layers + 1):
                section.tops[j][k] = section.tops[last][k] + share * (tops[k] - section.tops[last][k])
        last = i


cdef inline int sampled_slab(int i) noexcept nogil:
    return i | 1 if i < SPAN_START[2] else i & ~1 if i >= SPAN_START[N_SPANS - 2] else i


cdef void fill_section(Section* section, const World* world, const Frame* frame, bint rough) noexcept nogil:
    """Sample the model under the trace `y`. If `rough`, the narrow slabs near the ends share samples in pairs."""
    cdef const Levels* levels = section.levels
    cdef const Field* field
    cdef const int* index
    cdef const float* share
    cdef Vector points[N_SLABS + 1]
    cdef float column[MAX_FIELD_LEVELS]
    cdef Slab* slab
    cdef Trace columns, middles
    cdef Cell cell
    cdef size_t north
    cdef int i, k, f, count, n = section.n_levels
    cdef double aside
    for i in range(N_SLABS + 1):
        aside = section.y[i] * (1 / RADIUS)
        points[i] = mix(1 - 0.5 * aside * aside, &section.circle[i], aside, &frame.left)
    for i in range(TRACE_POINTS):
        k = min(i, <int>N_SLABS)
        columns.x[i], columns.y[i], columns.z[i] = points[k].x, points[k].y, points[k].z
        k = min(i, N_SLABS - 1)
        middles.x[i], middles.y[i], middles.z[i] = points[k].x + points[k + 1].x, points[k].y + points[k + 1].y, points[k].z + points[k + 1].z
    if section.n_crust:
        find_cells(&world.surface.crust_map, &columns)
        for i in range(N_SLABS + 1):
            prefetch_columns(world.surface.crust + <size_t>columns.node[i] * CRUST_STRIDE, CRUST_STRIDE,
                             <size_t>CRUST_STRIDE * world.surface.crust_map.n_lon, CRUST_STRIDE * (i == 0 or columns.node[i] != columns.node[i - 1]))
    for k in range(n * N_SLABS):
        section.u[k] = 1
    for f in range(world.n_fields):
        field, index, share = &world.fields[f], levels.index + f * levels.n, levels.share + f * levels.n
        count, north = checked(index[n - 1] + 1, field.n_depth) + 1, <size_t>field.n_depth * field.map.n_lon
        find_cells(&field.map, &middles)
        for i in range(N_SLABS):
            cell = trace_cell(&middles, i)
            prefetch_columns(field_column(field, section.wave, &cell), field.n_depth, north, count)
        for i in range(N_SLABS):
            if not rough or sampled_slab(i) == i:
                cell = trace_cell(&middles, i)
                blend_columns(field_column(field, section.wave, &cell), field.n_depth, north, cell.north, cell.east, count, column)
                add_levels(column, index, share, n, section.u + i * n)
    fill_interfaces(section, &world.surface, points, &columns, rough)
    for i in range(N_SLABS):
        slab, aside = &section.slabs[i], (section.y[i] + section.y[i + 1]) * (0.5 / RADIUS)
        slab.tops[0], slab.tops[1], slab.u = section.tops[i], section.tops[i + 1], section.u + (sampled_slab(i) if rough else i) * n
        slab.width = length((section.x[i + 1] - section.x[i]) * (1 - 0.5 * aside * aside), section.y[i + 1] - section.y[i])
        if not rough or sampled_slab(i) == i:
            divide_levels(levels.slowness + section.wave * levels.n, n, section.u + i * n)
    for i in range(2):
        section.ends[i] = node_at(section, i * N_SLABS, section.ends[i].z, &section.ends[i])
