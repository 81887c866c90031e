/* The float32 loops over a column of the crust; see crust.pxi. */

#define N_CRUST 7       /* ice, three sediments, three crystalline layers */
#define BASEMENT 4      /* the first crystalline layer; its rock fills whatever lies above the column */
#define CRUST_STRIDE 24 /* a node holds the 7 thicknesses and the top, then the vertical P times and S times, each padded to 8 */

typedef struct {
    float top[8]; /* depths in km; the last is the Moho */
    float slowness[2][8];
} Column;

static inline void blend_column(const Map *grid, const float *crust, size_t node, float north, float east, Column *restrict column) {
    const float *restrict south = crust + (size_t)checked(node, (grid->n_lat - 1L) * grid->n_lon - 1) * CRUST_STRIDE;
    const float *restrict next = south + (size_t)grid->n_lon * CRUST_STRIDE;
    float values[CRUST_STRIDE];
    ROLLED for (int i = 0; i < CRUST_STRIDE; i++) {
        float a = south[i] + east * (south[i + CRUST_STRIDE] - south[i]), b = next[i] + east * (next[i + CRUST_STRIDE] - next[i]);
        values[i] = a + north * (b - a);
    }
    ROLLED for (int i = 0; i < 8; i++) {
        float inverse = 1 / (fabsf(values[i]) + 1e-20f);
        column->slowness[0][i] = values[8 + i] * inverse, column->slowness[1][i] = values[16 + i] * inverse;
    }
    column->top[0] = values[N_CRUST];
    for (int i = 0; i < N_CRUST; i++) column->top[i + 1] = column->top[i] + values[i]; /* thicknesses keep their precision */
}

/* Under two unit vectors. If `slanted`, the first becomes what a ray meets that enters the crust there and leaves it
   under the second: the cover at its upper end, and the crystalline layers where it crosses them. */
WIDE static void find_columns(const Map *grid, const float *crust, const double *a, const double *b, int slanted,
                              Column *restrict at_a, Column *restrict at_b) {
    static const float ends[8] = {0, 0, 0, 0, 1 / 3.0f, 2 / 3.0f, 1, 0}, middles[8] = {0, 0, 0, 0, 1 / 6.0f, 0.5f, 5 / 6.0f, 0};
    const float ax = (float)a[0], ay = (float)a[1], bx = (float)b[0], by = (float)b[1];
    float y[4] = {(float)a[2], (float)b[2], ay, by}, angle[4], place[4];
    float x[4] = {grid->squash * sqrtf(ax * ax + ay * ay), grid->squash * sqrtf(bx * bx + by * by), ax, bx};
    ROLLED for (int i = 0; i < 4; i++) angle[i] = quick_atan2(y[i], x[i]);
    int node_a = node_of(grid, angle[0], angle[2], place, place + 1), node_b = node_of(grid, angle[1], angle[3], place + 2, place + 3);
    blend_column(grid, crust, node_a, place[0], place[1], at_a);
    blend_column(grid, crust, node_b, place[2], place[3], at_b);
    if (!slanted) return;
    for (int i = BASEMENT; i < N_CRUST; i++) {
        float top = at_a->top[i + 1] + ends[i] * (at_b->top[i + 1] - at_a->top[i + 1]);
        at_a->top[i + 1] = top > at_a->top[i] ? top : at_a->top[i];
    }
    for (int wave = 0; wave < 2; wave++)
        ROLLED for (int i = 0; i < 8; i++) at_a->slowness[wave][i] += middles[i] * (at_b->slowness[wave][i] - at_a->slowness[wave][i]);
}

/* Start to fetch the column at a place, in radians. */
static inline void prefetch_column(const Map *grid, const float *crust, float latitude, float longitude) {
    float north, east;
    const float *south = crust + (size_t)node_of(grid, latitude, longitude, &north, &east) * CRUST_STRIDE;
    for (int i = 0; i <= 2 * CRUST_STRIDE; i += 16) {
        PREFETCH(south + i);
        PREFETCH(south + (size_t)grid->n_lon * CRUST_STRIDE + i);
    }
}

/* tau between two depths, down to the Moho at most. */
WIDE static float crust_delay(const Column *restrict column, int wave, float p, float upper, float lower) {
    const float *restrict own = column->slowness[wave], *restrict top = column->top;
    float tau[8], tops[8] = {upper, top[0], top[1], top[2], top[3], top[4], top[5], top[6]};
    float slowness[8] = {own[BASEMENT], own[0], own[1], own[2], own[3], own[4], own[5], own[6]};
    ROLLED for (int i = 0; i < 8; i++) {
        float a = tops[i] > upper ? tops[i] : upper, b = top[i] < lower ? top[i] : lower;
        float sideways = p / (6371.0f - 0.5f * (a + b)), square = slowness[i] * slowness[i] - sideways * sideways;
        tau[i] = (b > a ? b - a : 0.0f) * sqrtf(square > 0 ? square : 0.0f);
    }
    return (tau[0] + tau[4]) + (tau[2] + tau[6]) + ((tau[1] + tau[5]) + (tau[3] + tau[7]));
}
