/* The float32 loops of a section and of the shortest path through it. */

#define GRAPH_LEVELS 64
#define MAX_LEVELS 512
#define BLOCK 16
#define UNREACHED 1e9f

/* Keeps a short loop whole until it is vectorised. */
#if defined(__GNUC__) && !defined(__clang__)
#define LANES _Pragma("GCC unroll 2")
#else
#define LANES
#endif

#define TRACE_POINTS 48

typedef struct { /* points along a section's trace, and their cells in a map */
    float x[TRACE_POINTS], y[TRACE_POINTS], z[TRACE_POINTS];
    float north[TRACE_POINTS], east[TRACE_POINTS];
    int node[TRACE_POINTS];
} Trace;

WIDE static void find_cells(const Map *restrict grid, Trace *restrict at) {
    const Map map = *grid;
    for (int i = 0; i < TRACE_POINTS; i++) {
        float lat = quick_atan2(at->z[i], map.squash * sqrtf(at->x[i] * at->x[i] + at->y[i] * at->y[i]));
        at->node[i] = node_of(&map, lat, quick_atan2(at->y[i], at->x[i]), &at->north[i], &at->east[i]);
    }
}

/* Bilinear values of the first n levels of a column. */
WIDE static void blend_columns(const float *restrict south, size_t east_stride, size_t north_stride, float north, float east,
                               int n, float *restrict out) {
    const float *restrict next = south + north_stride;
    for (int k = 0; k < n; k++) {
        float a = south[k] + east * (south[k + east_stride] - south[k]);
        float b = next[k] + east * (next[k + east_stride] - next[k]);
        out[k] = a + north * (b - a);
    }
}

static inline void prefetch_corners(const float *south, size_t east_stride, size_t north_stride) {
    PREFETCH(south);
    PREFETCH(south + east_stride);
    PREFETCH(south + north_stride);
    PREFETCH(south + north_stride + east_stride);
}

static inline void prefetch_columns(const float *south, size_t east_stride, size_t north_stride, int n) {
    for (int k = 0; k < n; k += 16) prefetch_corners(south + k, east_stride, north_stride);
}

/* Add a column's values, interpolated at the section's levels. */
WIDE static void add_levels(const float *restrict column, const int *restrict index, const float *restrict share, int n,
                            float *restrict speed) {
    float pair[2 * MAX_LEVELS];
    for (int k = 0; k < n; k++) memcpy(&pair[2 * k], column + index[k], 2 * sizeof(float));
    for (int k = 0; k < n; k++) speed[k] += pair[2 * k] + share[k] * (pair[2 * k + 1] - pair[2 * k]);
}

/* From speeds relative to the background, to slownesses. */
WIDE static void divide_levels(const float *restrict background, int n, float *restrict u) {
    for (int k = 0; k < n; k++) u[k] = background[k] / (u[k] > 0.01f ? u[k] : 0.01f);
}

/* secant[j][k] is a straight edge's length over its height. The diagonal is too long to be taken.
   `band` gets the range of nodes that lie within `reach` of each block of nodes. */
WIDE static void edge_secants(const float *restrict z, float width, float reach, float *restrict secant, int *restrict band) {
    for (int j = 0; j < GRAPH_LEVELS; j++) {
        for (int k = 0; k < GRAPH_LEVELS; k++) {
            float slope = width / (fabsf(z[k] - z[j]) + 1e-12f);
            secant[j * GRAPH_LEVELS + k] = sqrtf(1.0f + slope * slope);
        }
        secant[j * GRAPH_LEVELS + j] = 1e21f;
    }
    for (int block = 0; block < GRAPH_LEVELS / BLOCK; block++) {
        int first = 0, stop = 0;
        for (int j = 0; j < GRAPH_LEVELS; j++) {
            first += z[j + 1] < z[block * BLOCK] - reach;
            stop += z[j] <= z[block * BLOCK + BLOCK - 1] + reach;
        }
        band[2 * block] = first, band[2 * block + 1] = stop < GRAPH_LEVELS ? stop + 1 : stop;
    }
}

static inline float edge_time(const float *secant, const float *vertical, int j, int k) {
    return secant[j * GRAPH_LEVELS + k] * (fabsf(vertical[k] - vertical[j]) + 1e-12f);
}

/* One step of Bellman's recursion: to[k] = min over j of from[j] + the time of edge (j, k).
   `vertical` holds the times straight down, and `level` those of the level edges. */
WIDE static void relax_edges(const float *restrict secant, const int *restrict band, const float *restrict vertical,
                             const float *restrict level, const float *restrict from, float *restrict to) {
    int low = 0, high = GRAPH_LEVELS;
    while (low < high && from[low] >= UNREACHED) low++;
    while (low < high && from[high - 1] >= UNREACHED) high--;
    for (int start = 0; start < GRAPH_LEVELS; start += BLOCK, band += 2) {
        float best[BLOCK];
        for (int k = 0; k < BLOCK; k++) best[k] = from[start + k] + level[start + k];
        for (int j = band[0] > low ? band[0] : low, stop = band[1] < high ? band[1] : high; j < stop; j++) {
            LANES for (int k = 0; k < BLOCK; k++) {
                float time = from[j] + edge_time(secant, vertical, j, start + k);
                best[k] = time < best[k] ? time : best[k];
            }
        }
        memcpy(to + start, best, sizeof best);
    }
}

/* The node j from which `relax_edges` reached node k. */
WIDE static int best_edge(const float *restrict secant, const float *restrict vertical, const float *restrict level,
                          const float *restrict from, const float *restrict penalty, int k) {
    float time[GRAPH_LEVELS], lane[8];
    for (int j = 0; j < GRAPH_LEVELS; j++) time[j] = from[j] + penalty[j] + edge_time(secant, vertical, k, j);
    time[k] = from[k] + penalty[k] + level[k];
    memcpy(lane, time, sizeof lane);
    for (int j = 8; j < GRAPH_LEVELS; j += 8)
        for (int i = 0; i < 8; i++) lane[i] = time[j + i] < lane[i] ? time[j + i] : lane[i];
    int best = 0;
    for (int i = 1; i < 8; i++) best = lane[i] < lane[best] ? i : best;
    for (int j = best; j < GRAPH_LEVELS; j += 8)
        if (time[j] == lane[best]) return j;
    return k;
}
