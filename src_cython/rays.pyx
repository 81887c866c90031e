# distutils: extra_compile_args = -fno-wrapv
# Python asks for signed integers that wrap, which costs the loops over indices a tenth of their speed.
"""Tau-p and ray perturbation. The parts are included into one module so that the compiler can inline across them.

The classes copy no data: they keep the arrays that `ttengine.rays` has built and checked.
"""

import numpy as np

from libc.math cimport (INFINITY, M_PI, NAN, atan2, copysign, cos, exp, expm1, fabs, fabsf, fmod, hypot, isfinite, log,
                        log1p, sin, sqrt, sqrtf)
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memmove, memset

cdef extern from "rays/sampling.h" nogil:
    void PREFETCH(const void* address)
    double arctangent(double y, double x)
    float clamped(float x, float low, float high)
    float wrapped(float angle, float start)
    float quick_atan2(float y, float x)
    int padded(int n)
    int checked(int index, int size)

    enum: MAX_SAMPLES, SLOTS

    ctypedef struct Map:
        float lat0, lon0, per_lat, per_lon, wrap, squash
        int n_lat, n_lon

    ctypedef struct Field:
        Map map
        const float* values
        const float* depth
        const int* level
        int n_depth, n_level

    ctypedef struct Samples:
        int n, source
        float[SLOTS] angle, spread, spread_left
        float[SLOTS] turned, sine, cosine, z, depth, roof, floor, q, slowness, sin_i, cos_i, weight
        int[SLOTS] wave

    ctypedef struct Offsets:
        float[SLOTS] along, aside

    ctypedef struct Holders:
        float[SLOTS] late, time, sigma, q0, q1, spread, sinks

    ctypedef struct Probe:
        float[SLOTS] value

    void place_samples(Samples* s, Holders* holders, float p, float scale, bint coarse, float least_q)
    void complete(Samples* s, float p)
    void displace(const Samples* s, const Offsets* offsets, const float* frame, float squash, Probe* at)
    void add_field(const Samples* s, const Field* field, Probe* at)
    void map_along(const Samples* s, const float* frame, const Map* grid, const float* values, float* out)
    double slowness_perturbation(const Samples* s, Probe* at, Offsets* gradient)
    double ellipticity(const Samples* s, float up, float ahead, const float* figure, int levels)

cdef extern from "rays/bending.h" nogil:
    ctypedef struct Green:
        Offsets rising, falling

    void fill_green(const Samples* s, float spread, float extra, int turn, float p, float cotangent, bint unscaled, Green* green)
    void find_step(int n, const Green* green, const Offsets* gradient, const Offsets* g, Offsets* residual, Offsets* step,
                   double* sums, double* before)
    double widest_step(const Samples* s, const Offsets* step)
    void advance(int n, Offsets* to, float rate, const Offsets* by, const Offsets* other, double* sums)

cdef extern from "rays/columns.h" nogil:
    enum: N_CRUST, BASEMENT, CRUST_STRIDE

    ctypedef struct Column:
        float top[8]
        float slowness[2][8]

    void blend_column(const Map* grid, const float* crust, Py_ssize_t node, float north, float east, Column* column)
    void find_columns(const Map* grid, const float* crust, const double* a, const double* b, bint slanted, Column* at_a, Column* at_b)
    void prefetch_column(const Map* grid, const float* crust, float latitude, float longitude)
    float crust_delay(const Column* column, int wave, float p, float upper, float lower)

cdef extern from "rays/graph.h" nogil:
    enum: GRAPH_LEVELS, MAX_LEVELS
    const float UNREACHED

    enum: TRACE_POINTS

    ctypedef struct Trace:
        float[TRACE_POINTS] x, y, z, north, east
        int[TRACE_POINTS] node

    void find_cells(const Map* grid, Trace* at)
    void blend_columns(const float* south, size_t east_stride, size_t north_stride, float north, float east, int n, float* out)
    void edge_secants(const float* z, float width, float reach, float* secant, int* band)
    void prefetch_columns(const float* south, size_t east_stride, size_t north_stride, int n)
    void prefetch_corners(const float* south, size_t east_stride, size_t north_stride)
    void add_levels(const float* column, const int* index, const float* share, int n, float* speed)
    void divide_levels(const float* background, int n, float* u)
    int best_edge(const float* secant, const float* vertical, const float* level, const float* start, const float* penalty, int k)
    void relax_edges(const float* secant, const int* band, const float* vertical, const float* level, const float* start, float* to)

cdef extern from *:
    """
    #define RADIUS 6371.0
    #define DEGREE (3.14159265358979323846 / 180)
    #define DEEPEST_MOHO 100.0
    #define CRUSTAL_RANGE (12 * DEGREE)
    """
    const double RADIUS, DEGREE, DEEPEST_MOHO, CRUSTAL_RANGE

include "rays/layers.pxi"
include "rays/route.pxi"
include "rays/maps.pxi"
include "rays/crust.pxi"
include "rays/ends.pxi"
include "rays/path.pxi"
include "rays/samples.pxi"
include "rays/bend.pxi"
include "rays/surface.pxi"
include "rays/world.pxi"
include "rays/section.pxi"
include "rays/segment.pxi"
include "rays/graph.pxi"
include "rays/lateral.pxi"
include "rays/descent.pxi"
include "rays/valleys.pxi"
include "rays/shortest.pxi"
include "rays/trace.pxi"

CRUSTAL_RANGE_RAD = CRUSTAL_RANGE
SAMPLE_LIMIT, SHELL_LIMIT, LEVEL_LIMIT, FIELD_LEVEL_LIMIT = MAX_SAMPLES, MAX_SHELLS, MAX_LEVELS, MAX_FIELD_LEVELS


cdef class Table:
    """A stack of layers with its rays tabulated."""

    cdef Stack stack
    cdef object arrays

    def __init__(self, const double[:, ::1] rows, int n_mantle, const double[::1] p):
        if rows.shape[1] * sizeof(double) != sizeof(Layer) or not 0 < n_mantle < rows.shape[0]:
            raise ValueError("malformed layers")
        cdef double[::1] sums = np.empty(4 * (n_mantle + 1) * p.shape[0])
        self.arrays = rows, p, sums
        self.stack = Stack(<const Layer*>&rows[0, 0], rows.shape[0], n_mantle, &p[0], p.shape[0], &sums[0])
        with nogil:
            tabulate(&self.stack, &sums[0])


cdef list find_cusps(x, p):
    """`Branch.cusps`, from the distances of the tabulated rays. Folds of less than 0.1 degrees do not count."""
    rays = np.flatnonzero(np.diff(p, append=np.inf) > 1e-9 * np.asarray(p))  # of twins about a critical ray, the greater
    rises = np.diff(x[rays]) > 0
    turns = np.flatnonzero(np.diff(rises, prepend=False, append=False)).reshape(-1, 2)
    found = []
    for near, far in rays[turns]:
        if x[far] - x[near] > 0.1 * DEGREE:
            found += [(near - (p[near] - p[near - 1] < 1e-9 * p[near] if near else 0), -1), (far, 1)]
    return found


cdef class Plan:
    """A phase's branches in one table."""

    cdef Phase phase
    cdef Table table
    cdef list arrays

    def __init__(self, Table table not None, branches, extras):
        cdef Phase* phase = &self.phase
        self.table, self.arrays = table, []
        phase.crust_wave, phase.crust0, phase.crust1 = extras.crust
        phase.water, phase.first_wave, phase.off_moho = extras.water, extras.first_wave, extras.off_moho
        phase.first_arrival, (phase.roof_km, phase.floor_km) = extras.bottoms_km is not None, extras.bottoms_km or (0, 0)
        phase.group_slowness, phase.group_depth_km, phase.group_reach = extras.group
        if len(branches) > MAX_BRANCHES or any(len(branch.legs) > MAX_LEGS for branch in branches):
            raise ValueError("too many branches or legs")
        for branch in branches:
            self.add(branch, &self.phase.branches[self.phase.n])
            self.phase.n += 1

    cdef add(self, given, Branch* branch):
        cdef const Stack* stack = &self.table.stack
        cdef Route route
        cdef Sum total
        cdef int j
        branch.n_legs = len(given.legs)
        for j, (kind, wave, start, end) in enumerate(given.legs):
            branch.legs[j] = Leg(kind, wave, start, end)
        (branch.j0, branch.j1), (branch.k0, branch.k1) = given.rays, given.layers
        branch.slope, branch.turns = given.slope, given.turns
        if branch.j0 > branch.j1:
            return
        cdef Ends ends = Ends(0, 0, NULL, NULL, N_CRUST)
        fix_route(stack, branch, &ends, &route)
        for j in range(route.n):
            if branch.legs[j].start < 0:
                route.legs[j].start = level_in(stack, 0, stack.layers[0].z0)
            if branch.legs[j].end < 0:
                route.legs[j].end = level_in(stack, 0, stack.layers[0].z0)
        table = np.zeros((stack.n_p + 1, 2))
        cdef double[:, ::1] sums = table
        for j in range(branch.j0, branch.j1 + 1):
            total = shoot(&route, stack.p[j])
            sums[j, 0], sums[j, 1] = total.x, total.tau
        if branch.slope:  # bc and ab meet where X is least; the slope alone would mistake each small fold for the other
            j = branch.j0 + table[branch.j0:branch.j1 + 1, 0].argmin()
            branch.j0, branch.j1 = (j, branch.j1) if branch.slope > 0 else (branch.j0, j)
        table[:branch.j0], table[branch.j1:] = table[branch.j0], table[branch.j1]
        cdef double[:, ::1] spans
        for j in range(N_TIERS):
            size = 4 << 2 * j
            blocks = np.lib.stride_tricks.sliding_window_view(np.pad(table[:, 0], (0, size), "edge"), size + 1)[::size]
            spans = np.column_stack([blocks.min(axis=1), blocks.max(axis=1)])
            branch.spans[j] = &spans[0, 0]
            self.arrays.append(spans)
        cdef double[:, ::1] head_waves = np.array([*given.head_waves, (0, 0)], dtype=float)
        cdef double[::1] farthest = np.maximum.accumulate(table[::-1, 0])[::-1].copy()
        self.arrays += [sums, head_waves, farthest]
        branch.farthest = &farthest[0]
        branch.sums, branch.head_waves, branch.n_head_waves = &sums[0, 0], &head_waves[0, 0], len(given.head_waves)
        cdef int[:, ::1] cusps = np.array([*(find_cusps(table[:, 0], self.table.arrays[1]) if route.n == 1 else ()), (0, 0)], np.intc)
        self.arrays.append(cusps)
        branch.cusps, branch.n_cusps = &cusps[0, 0], cusps.shape[0] - 1
        branch.reach = M_PI if route.n == 1 or not branch.turns else min(table[:, 0].max() + 1, 6 * M_PI)


cdef class Medium:
    """All that varies laterally, and the figure of the Earth."""

    cdef World world
    cdef list arrays

    def __init__(self, fields, crust, relief, figure, top_slowness, double level_km, double strongest, double squash):
        cdef const float[:, :, :, ::1] values
        cdef const float[:, :, ::1] columns
        cdef const float[:, ::1] heights
        cdef const float[::1] depth
        cdef const int[::1] level
        cdef const float[:, ::1] shape
        self.arrays = []
        self.world.top_slowness = top_slowness
        self.world.surface.level_km, self.world.strongest, self.world.squash = level_km, strongest, squash
        if len(fields) > MAX_FIELDS:
            raise ValueError("too many grids")
        for axes, depth, level, values in fields:
            self.world.fields[self.world.n_fields] = Field(
                read_map(axes, squash), &values[0, 0, 0, 0], &depth[0], &level[0], depth.shape[0], level.shape[0])
            self.world.n_fields += 1
            self.arrays += [depth, level, values]
        if crust is not None:
            axes, columns, heights = crust
            self.world.surface.moho, self.world.surface.deepest_moho_km = &heights[0, 0], np.max(heights)
            self.world.surface.crust_map, self.world.surface.crust = read_map(axes, squash), &columns[0, 0, 0]
            self.arrays += [columns, heights]
        if relief is not None:
            axes, heights = relief
            self.world.surface.relief_map, self.world.surface.relief = read_map(axes, squash), &heights[0, 0]
            self.arrays.append(heights)
        if figure is not None:
            shape = np.ascontiguousarray(figure, "f4")
            self.world.figure, self.world.n_figure = &shape[0, 0], shape.shape[0]
            self.arrays.append(shape)

    def undulate(self, axes, const double[::1] depth_km, const float[:, :, ::1] offsets):
        """Move these discontinuities down by a map of offsets in km."""
        cdef Surface* surface = &self.world.surface
        if not 0 < depth_km.shape[0] == offsets.shape[2] <= MAX_UNDULATIONS:
            raise ValueError("mismatched arrays")
        surface.undulation_map, surface.undulations = read_map(axes, self.world.squash), &offsets[0, 0, 0]
        surface.n_undulations = depth_km.shape[0]
        for i in range(depth_km.shape[0]):
            surface.undulating_km[i] = depth_km[i]
        self.arrays.append(offsets)

    def search_in(self, axes, const float[:, ::1] strength, levels):
        """Search for first arrivals by this map, the log of the strength of the structure."""
        cdef const double[::1] z = levels.z, per_km = 1 / np.maximum(np.diff(levels.z), 1e-9), top_km = levels.top_km
        cdef const float[:, ::1] slowness = np.ascontiguousarray(levels.slowness), share = levels.share
        cdef const int[:, ::1] index = levels.index
        cdef const int[::1] first = levels.first, undulation = levels.undulation
        if z.shape[0] > MAX_LEVELS or top_km.shape[0] > MAX_SHELLS or index.shape[0] < self.world.n_fields:
            raise ValueError("malformed levels")
        self.world.strength_map, self.world.strength = read_map(axes, self.world.squash), &strength[0, 0]
        self.world.levels = Levels(z.shape[0], top_km.shape[0], &z[0], &per_km[0], &slowness[0, 0], &index[0, 0], &share[0, 0],
                                   &first[0], &top_km[0], &undulation[0], levels.cell_km)
        self.arrays += [strength, z, per_km, top_km, slowness, share, index, first, undulation]


cdef order_alike(const int[::1] phase, const double[:, ::1] pairs):
    """By phase and, roughly, by depth and distance: like rays take the same branches of the code, which saves 5%."""
    cdef Py_ssize_t i
    if pairs.shape[0] < 1000:
        return np.arange(pairs.shape[0], dtype=np.int64)
    cdef unsigned short[::1] key = np.empty(pairs.shape[0], np.uint16)
    cdef double s, c, site_s, site_c, sine, cosine
    with nogil:
        for i in range(pairs.shape[0]):
            sine_cosine(pairs[i, 0] * DEGREE, &s, &c)
            sine_cosine(pairs[i, 3] * DEGREE, &site_s, &site_c)
            sine_cosine((pairs[i, 4] - pairs[i, 1]) * DEGREE, &sine, &cosine)
            key[i] = (phase[i] & 63) << 10 | ((pairs[i, 2] > 20) + (pairs[i, 2] > 45) + (pairs[i, 2] > 120)) << 8 | <int> (
                200 * sqrtf(sqrtf(clamped(<float> (1 - s * site_s - c * site_c * cosine), 0, 2))))
    return np.argsort(key, kind="stable").astype(np.int64, copy=False)


def trace(Medium medium not None, list reference, list background, const int[::1] phase, const double[:, ::1] pairs,
          bint itemise, double[:, ::1] out, signed char[::1] status, float[:, :, ::1] points=None, int[::1] counts=None,
          int fewest=FEWEST_SAMPLES):
    """Fill a row of `out` for each row of `pairs`.

    `phase` indexes the two lists of plans; where it is negative, only distance and azimuth are found.
    `points` and `counts`, if given, get the samples of each ray, about `fewest` or more.
    """
    cdef Py_ssize_t i, turn, n = pairs.shape[0], count = len(reference), layers = 1
    if pairs.shape[1] != 6 or out.shape[1] * sizeof(double) != sizeof(Answer) or len(background) != count or not (
            phase.shape[0] == out.shape[0] == status.shape[0] == n):
        raise ValueError("mismatched arrays")
    cdef bint with_path = points is not None
    if with_path and (counts is None or counts.shape[0] != n or points.shape[0] != n or points.shape[1] != MAX_SAMPLES
                    or points.shape[2] != 6):
        raise ValueError("mismatched arrays")
    cdef const long long[::1] order = order_alike(phase, pairs)
    cdef const Stack* stacks[2]
    stacks[0] = stacks[1] = NULL
    cdef Plan plan
    for plan in background:
        layers = max(layers, plan.table.stack.n)
    cdef const Phase** phases = <const Phase**>malloc((2 * count + 1) * sizeof(Phase*))
    cdef Scratch* work = <Scratch*>malloc(sizeof(Scratch))
    cdef int capacity = MAX_LEGS * (2 * layers + 4) + MAX_CAPS + 2
    cdef Piece* pieces = <Piece*>malloc(capacity * sizeof(Piece) + (capacity + 4) * (sizeof(Passed) + sizeof(double)))
    cdef void* search = malloc(sizeof(Search) if medium.world.strength != NULL else 1)
    try:
        if phases == NULL or work == NULL or pieces == NULL or search == NULL:
            raise MemoryError
        work.search, work.path.capacity = search, capacity
        work.path.passed = <Passed*>(pieces + capacity)
        work.path.times = <double*>(work.path.passed + capacity + 4)
        for i, plan in enumerate(reference + background):
            phases[i], stacks[i // count] = &plan.phase, &plan.table.stack
        work.path.pieces, work.path.fewest, work.with_path = pieces, max(fewest, 1), with_path
        with nogil:
            for turn in range(n):
                i = order[turn]
                PREFETCH(&pairs[order[min(turn + 2, n - 1)], 0])
                PREFETCH(&pairs[order[min(turn + 2, n - 1)], 5])
                PREFETCH(&out[i, 0])
                PREFETCH(&out[i, 8])
                if turn + 1 < n and medium.world.surface.crust != NULL:
                    prefetch_ends(&medium.world.surface, &pairs[order[turn + 1], 0])
                if 0 <= phase[i] < count:
                    status[i] = trace_pair(&medium.world, stacks[0], phases[phase[i]], stacks[1], phases[count + phase[i]],
                                           &pairs[i, 0], itemise, work, <Answer*>&out[i, 0])
                    if with_path and status[i] == OK and not phases[phase[i]].group_slowness:
                        counts[i] = write_path(&medium.world, work, &points[i, 0, 0])
                else:
                    status[i] = trace_pair(&medium.world, NULL, NULL, NULL, NULL, &pairs[i, 0], False, work, <Answer*>&out[i, 0])
    finally:
        free(phases)
        free(work)
        free(pieces)
        free(search)


def layered_times(list plans, const int[::1] phase, const double[::1] distance, const double[::1] source_km,
                  const double[::1] receiver_km, double highest_km, double deepest_km, double[:, ::1] out):
    """Time, dT/d(distance) in s/deg and dT/d(depth) in s/km of the first 1-D arrival; NaN where there is none."""
    cdef Py_ssize_t i, n = phase.shape[0], count = len(plans)
    if out.shape[1] != 3 or not distance.shape[0] == source_km.shape[0] == receiver_km.shape[0] == out.shape[0] == n:
        raise ValueError("mismatched arrays")
    cdef const Stack* stack = NULL
    cdef Plan plan
    cdef const Phase** phases = <const Phase**>malloc((count + 1) * sizeof(Phase*))
    cdef Scratch* work = <Scratch*>malloc(sizeof(Scratch))
    try:
        if phases == NULL or work == NULL:
            raise MemoryError
        for i, plan in enumerate(plans):
            phases[i], stack = &plan.phase, &plan.table.stack
        with nogil:
            for i in range(n):
                if 0 <= phase[i] < count and 0 <= distance[i] <= 180 and (
                        highest_km <= source_km[i] < deepest_km and highest_km <= receiver_km[i] < deepest_km):
                    layered_time(stack, phases[phase[i]], source_km[i], receiver_km[i], distance[i] * DEGREE, work, &out[i, 0])
                    out[i, 1] *= DEGREE
                else:
                    out[i, 0] = out[i, 1] = out[i, 2] = NAN
    finally:
        free(phases)
        free(work)


include "rays/lookup.pxi"
include "rays/store.pxi"
