/* The float32 loops of a section and of the shortest path through it. */

#define GRAPH_LEVELS 64
#define UNREACHED 1e9f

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
#ifdef __GNUC__
    __builtin_prefetch(south);
    __builtin_prefetch(south + east_stride);
    __builtin_prefetch(south + north_stride);
    __builtin_prefetch(south + north_stride + east_stride);
#endif
}

static inline void prefetch_columns(const float *south, size_t east_stride, size_t north_stride, int n) {
    for (int k = 0; k < n; k += 16) prefetch_corners(south + k, east_stride, north_stride);
}

/* Add a column's values, interpolated at the section's levels. */
WIDE static void add_levels(const float *restrict column, const int *restrict index, const float *restrict share, int n,
                            float *restrict speed) {
    for (int k = 0; k < n; k++) speed[k] += column[index[k]] + share[k] * (column[index[k] + 1] - column[index[k]]);
}

/* From speeds relative to the background, to slownesses. */
WIDE static void divide_levels(const float *restrict background, int n, float *restrict u) {
    for (int k = 0; k < n; k++) u[k] = background[k] / (u[k] > 0.01f ? u[k] : 0.01f);
}

/* secant[j][k] is a straight edge's length over its height. The diagonal is too long to be taken. */
WIDE static void edge_secants(const float *restrict z, float width, float *restrict secant) {
    for (int j = 0; j < GRAPH_LEVELS; j++) {
        for (int k = 0; k < GRAPH_LEVELS; k++) {
            float slope = width / (fabsf(z[k] - z[j]) + 1e-12f);
            secant[j * GRAPH_LEVELS + k] = sqrtf(1.0f + slope * slope);
        }
        secant[j * GRAPH_LEVELS + j] = 1e21f;
    }
}

static inline float edge_time(const float *secant, const float *vertical, int j, int k) {
    return secant[j * GRAPH_LEVELS + k] * (fabsf(vertical[k] - vertical[j]) + 1e-12f);
}

/* One step of Bellman's recursion: to[k] = min over j of from[j] + the time of edge (j, k).
   `vertical` holds the times straight down, and `level` those of the level edges. */
WIDE static void relax_edges(const float *restrict secant, const float *restrict vertical, const float *restrict level,
                             const float *restrict from, float *restrict to) {
    float best[GRAPH_LEVELS];
    for (int k = 0; k < GRAPH_LEVELS; k++) best[k] = from[k] + level[k];
    for (int j = 0; j < GRAPH_LEVELS; j++) {
        if (from[j] >= UNREACHED) continue;
        for (int k = 0; k < GRAPH_LEVELS; k++) {
            float time = from[j] + edge_time(secant, vertical, j, k);
            best[k] = time < best[k] ? time : best[k];
        }
    }
    memcpy(to, best, sizeof best);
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
