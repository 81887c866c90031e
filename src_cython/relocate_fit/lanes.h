/* The arithmetic of many picks at once. The callers copy them in and out of these blocks. */
#include "wide.h"

#define LANES 64

static inline int whole_vectors(int n) { return (n + 3) & ~3; }

typedef struct {
    double x[LANES], y[LANES], z[LANES];               /* unit vectors to the stations */
    double distance[LANES], north[LANES], east[LANES]; /* km at the surface; cosine and sine of the azimuth */
} Bearings;

/* `axes` holds the unit vectors up, north and east at the source. */
WIDE static void take_bearings(Bearings *restrict b, int n, const double *restrict axes) {
    for (int i = 0; i < whole_vectors(n); i++) {
        double along = b->x[i] * axes[0] + b->y[i] * axes[1] + b->z[i] * axes[2];
        double north = b->x[i] * axes[3] + b->y[i] * axes[4] + b->z[i] * axes[5];
        double east = b->x[i] * axes[6] + b->y[i] * axes[7] + b->z[i] * axes[8];
        double across = sqrt(north * north + east * east) + 1e-30, unit = 1 / across;
        b->distance[i] = 6371.0 * arctangent(across, along);
        b->north[i] = north * unit;
        b->east[i] = east * unit;
    }
}

typedef struct {
    const float *values; /* (phase, distance, depth, 3) */
    const double *depths;
    int n_distances, n_depths;
    double per_root;
} Tables;

typedef struct {
    int row;
    double share, above, below; /* the place between two depths of the tables, and the km from each */
    double depth, beyond;       /* where they are read, and the km further to which they are continued */
} Level;

typedef struct {
    double distance[LANES], site_depth[LANES];
    int table[LANES];
    double time[LANES], along[LANES], down[LANES]; /* NaN where the phase does not exist */
} Readings;

/* A table holds the time over the straight distance, which is smooth even at the station, and its two slopes.
   Blending each corner's value plus half its slope is exact for a quadratic. */
WIDE static void read_tables(const Tables *restrict tables, const Level *restrict level, Readings *restrict r, int n) {
    const double per_root = tables->per_root, step = 1 / per_root, last = tables->n_distances - 2, g = level->share;
    int node[LANES];
    float p[6][LANES], q[6][LANES];
    for (int i = 0; i < whole_vectors(n); i++) {
        double root = sqrt(sqrt(r->distance[i])) * per_root;
        root = root > 0 ? root : 0; /* also for NaN */
        node[i] = (int)(root < last ? root : last);
    }
    for (int i = 0; i < whole_vectors(n); i++) {
        size_t row = (size_t)(i < n && r->table[i] > 0 ? r->table[i] : 0) * tables->n_distances + node[i];
        const float *near = tables->values + 3 * (row * tables->n_depths + level->row), *far = near + 3 * tables->n_depths;
        for (int j = 0; j < 6; j++) p[j][i] = near[j], q[j][i] = far[j];
    }
    for (int i = 0; i < whole_vectors(n); i++) {
        double x = r->distance[i], a = node[i] * step, b = a + step;
        a = x - (a * a) * (a * a), b = x - (b * b) * (b * b);
        double f = a / (a - b), w0 = (1 - f) * (1 - g), w1 = (1 - f) * g, w2 = f * (1 - g), w3 = f * g;
        double near = w0 * p[1][i] + w1 * p[4][i], far = w2 * q[1][i] + w3 * q[4][i];
        double high = w0 * p[2][i] + w2 * q[2][i], low = w1 * p[5][i] + w3 * q[5][i];
        double slowness = w0 * p[0][i] + w1 * p[3][i] + w2 * q[0][i] + w3 * q[3][i];
        slowness += 0.5 * (near * a + far * b + high * level->above + low * level->below);
        double z = level->depth - r->site_depth[i], straight = sqrt(x * x + z * z + 1e-12), unit = slowness / straight;
        r->along[i] = (near + far) * straight + unit * x;
        r->down[i] = (high + low) * straight + unit * z;
        r->time[i] = slowness * straight + r->down[i] * level->beyond;
    }
}

typedef struct {
    double nu, peak, blunder_share, blunder_s;
    int power; /* (nu + 1) / 2 */
} Tails;

typedef struct {
    double residual[LANES], sigma[LANES], blur[LANES]; /* the last is a variance */
    double core[LANES], wide[LANES];                   /* the densities of Student's t and of the blunders */
    double weight[LANES];                              /* of iteratively reweighted least squares in the t */
} Densities;

/* A sigma is the Gaussian error that would hold as much information as its t. All are multiplied by `scale`. */
WIDE static void find_densities(const Tails *restrict tails, double scale, Densities *restrict d, int n) {
    const double nu = tails->nu, narrow = nu * (nu + 1) / (nu + 3), share = tails->blunder_share / 3.14159265358979323846;
    double fall[LANES];
    for (int i = 0; i < whole_vectors(n); i++) {
        double square = d->residual[i] * d->residual[i], sigma = scale * d->sigma[i];
        double width = narrow * (sigma * sigma + d->blur[i]), inverse = 1 / (width + square);
        double half_width = tails->blunder_s + 3 * sigma;
        fall[i] = width * inverse;
        d->core[i] = tails->peak / sqrt(width);
        d->wide[i] = share * half_width / (half_width * half_width + square);
        d->weight[i] = (nu + 1) * inverse;
    }
    for (int k = 0; k < tails->power; k++)
        for (int i = 0; i < whole_vectors(n); i++) d->core[i] *= fall[i];
}

#define GRID_PICKS 16
#define NODES 28 /* 3 x 3 x 3, and one to fill the vectors */

typedef struct {
    double residual[GRID_PICKS][NODES], variance[GRID_PICKS], misfit[NODES];
} Nodes;

/* At each node, the product of 1 + r² / variance about the lower median. */
WIDE static void find_misfits(Nodes *restrict nodes, int n) {
    double sorted[GRID_PICKS][NODES], least[NODES];
    memcpy(sorted, nodes->residual, sizeof(sorted));
    for (int rank = 0; rank <= (n - 1) / 2; rank++) {
        memcpy(least, sorted[rank], sizeof(least));
        for (int i = rank + 1; i < n; i++)
            for (int k = 0; k < NODES; k++) {
                double other = sorted[i][k];
                sorted[i][k] = other > least[k] ? other : least[k];
                least[k] = other < least[k] ? other : least[k];
            }
    }
    for (int k = 0; k < NODES; k++) nodes->misfit[k] = 1;
    for (int i = 0; i < n; i++) {
        double weight = 1 / nodes->variance[i];
        for (int k = 0; k < NODES; k++) {
            double r = nodes->residual[i][k] - least[k];
            nodes->misfit[k] *= 1 + r * r * weight;
        }
    }
}
