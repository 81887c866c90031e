/* The logarithm of a posterior's density at a block of points, in float32, with the origin time integrated out. */
#include "wide.h"

#define BLOCK 32
#define GROUP 4
#define EDT_PARTNERS 32 /* each pick is paired with this many that follow it: all pairs, up to 65 picks */
#define EACH ROLLED for (int k = 0; k < BLOCK; k++)

typedef struct { /* as `relocate.methods.bayes.anchors.Anchors` makes them */
    const float *table; /* (phase, distance, depth, 2) */
    const double *depths;
    int n_distances, n_depths, n_picks, n_anchors;
    float per_root, softening, stretch;
    const long long *curve;
    const float *station, *observed, *coefficients;
    const double *anchors, *reach;
} Curves;

typedef struct { /* as `relocate.methods.bayes.likelihood.Noise` */
    int n_picks, n_rows;
    const float *sigma, *share, *values;
    const long long *starts, *columns;
    float window;
} Weights;

typedef struct {
    double north[BLOCK], east[BLOCK], depth[BLOCK];
    double x[BLOCK], y[BLOCK], z[BLOCK]; /* the unit vector in the event's frame, less (1, 0, 0) */
    float density[BLOCK], time[BLOCK];
} Points;

/* The sine, and one less the cosine, within 1e-10 for angles up to pi. */
static inline void sine_versine(double angle, double *sine, double *versine) {
    double a = 0.25 * angle, s = a * a;
    double quarter = a * (1 + s * (-1.0 / 6 + s * (1.0 / 120 + s * (-1.0 / 5040 + s * (1.0 / 362880 - s * (1.0 / 39916800))))));
    double half = 2 * quarter * sqrt(1 - quarter * quarter);
    *sine = 2 * half * (1 - 2 * quarter * quarter), *versine = 2 * half * half;
}

WIDE static void place_points(Points *restrict at) {
    EACH {
        double sine_north, sine_east, less_north, less_east;
        sine_versine(at->north[k] * (1 / 6371.0), &sine_north, &less_north);
        sine_versine(at->east[k] * (1 / 6371.0), &sine_east, &less_east);
        at->x[k] = less_north * less_east - less_north - less_east;
        at->y[k] = (1 - less_north) * sine_east;
        at->z[k] = sine_north;
    }
}

/* Replace north and east by the offsets from another place, whose up, north and east are the rows of `axes`. */
WIDE static void measure_points(Points *restrict at, const double *restrict axes) {
    EACH {
        double x = 1 + at->x[k], y = at->y[k], z = at->z[k];
        double north = x * axes[3] + y * axes[4] + z * axes[5], east = x * axes[6] + y * axes[7] + z * axes[8];
        double across = sqrt(north * north + east * east) + 1e-30;
        double km = 6371.0 * arctangent(across, x * axes[0] + y * axes[1] + z * axes[2]) / across;
        at->north[k] = km * north, at->east[k] = km * east;
    }
}

static inline void blend_four(float *restrict out, const float *restrict a, const float *restrict b, float share) {
    float blend[4];
    for (int j = 0; j < 4; j++) blend[j] = a[j] + share * (b[j] - a[j]);
    memcpy(out, blend, sizeof(blend));
}

/* Observed less predicted, a row for each pick. `basis` has a row for each anchor and three more. */
WIDE static void find_residuals(const Curves *restrict c, const Points *restrict at, float (*restrict basis)[BLOCK],
                                float (*restrict out)[BLOCK]) {
    float x[BLOCK], y[BLOCK], z[BLOCK], depth[BLOCK], share[BLOCK], trend[3][BLOCK];
    int level[BLOCK];
    const int n_anchors = c->n_anchors, stride = 2 * c->n_depths;
    const float last = c->n_distances - 1.001f;
    EACH level[k] = 0;
    for (int left = c->n_depths - 1; left > 1; left -= left >> 1) /* all the searches by halves at once */
        for (int k = 0; k < BLOCK; k++) level[k] += -(c->depths[level[k] + (left >> 1)] <= at->depth[k]) & left >> 1;
    for (int k = 0; k < BLOCK; k++) {
        const double *above = c->depths + level[k];
        share[k] = (float)(at->depth[k] - above[0]) / (float)(above[1] - above[0]);
    }
    EACH {
        x[k] = (float)(6371.0 * at->x[k]), y[k] = (float)(6371.0 * at->y[k]), z[k] = (float)(6371.0 * at->z[k]);
        depth[k] = (float)at->depth[k];
        trend[0][k] = (float)(at->north[k] - c->reach[0]), trend[1][k] = (float)(at->east[k] - c->reach[1]);
        trend[2][k] = (float)(at->depth[k] - c->reach[2]);
    }
    for (int a = 0; a < n_anchors; a++) {
        const float north = (float)(c->anchors[3 * a] - c->reach[0]), east = (float)(c->anchors[3 * a + 1] - c->reach[1]);
        const float down = (float)(c->anchors[3 * a + 2] - c->reach[2]);
        EACH {
            float u = trend[0][k] - north, v = trend[1][k] - east, w = c->stretch * (trend[2][k] - down);
            basis[a][k] = sqrtf(u * u + v * v + w * w);
        }
    }
    for (int axis = 0; axis < 3; axis++) {
        const float low = (float)c->reach[3 + axis], high = (float)c->reach[6 + axis];
        EACH basis[n_anchors + axis][k] = clamped(trend[axis][k], low, high);
    }
    for (int first = 0; first < c->n_picks; first += GROUP) { /* each stage for several picks, so that none waits for the last */
        const int n = c->n_picks - first < GROUP ? c->n_picks - first : GROUP;
        const float *restrict station = c->station + 4 * first;
        float along[GROUP][BLOCK], straight[GROUP][BLOCK], corners[GROUP][4 * BLOCK];
        int node[GROUP][BLOCK];
        for (int i = 0; i < n; i++)
            EACH {
                float u = x[k] - station[4 * i], v = y[k] - station[4 * i + 1], w = z[k] - station[4 * i + 2];
                float chord2 = u * u + v * v + w * w, down = depth[k] - station[4 * i + 3];
                float root = clamped(sqrtf(sqrtf(sqrtf(chord2))) * c->per_root, 0, last);
                along[i][k] = root - (float)(int)root, node[i][k] = (int)root * stride + 2 * level[k];
                straight[i][k] = sqrtf(chord2 + down * down + c->softening);
            }
        for (int i = 0; i < n; i++) {
            const float *restrict table = c->table + c->curve[first + i] * c->n_distances * stride;
            for (int k = 0; k < BLOCK; k++) blend_four(corners[i] + 4 * k, table + node[i][k], table + node[i][k] + stride, along[i][k]);
        }
        for (int i = 0; i < n; i++) {
            const float *restrict factors = c->coefficients + (size_t)(first + i) * (n_anchors + 4), site = station[4 * i + 3];
            float left[BLOCK];
            for (int k = 0; k < BLOCK; k++) left[k] = factors[n_anchors + 3];
            for (int a = 0; a < n_anchors + 3; a++) add_block(left, factors[a], basis[a], BLOCK);
            EACH {
                float above = corners[i][4 * k] + site * corners[i][4 * k + 1], below = corners[i][4 * k + 2] + site * corners[i][4 * k + 3];
                out[first + i][k] = c->observed[first + i] - straight[i][k] * (above + share[k] * (below - above)) - left[k];
            }
        }
    }
}

/* The integral over time is the density at the best time, times a constant. It changes the residuals. */
WIDE static void weigh_gaussian(const Weights *restrict w, float (*restrict residual)[BLOCK], Points *restrict at) {
    float time[BLOCK] = {0}, density[BLOCK] = {0};
    for (int i = 0; i < w->n_picks; i++) add_block(time, w->share[i], residual[i], BLOCK);
    EACH at->time[k] = clamped(time[k], -w->window, w->window);
    for (int i = 0; i < w->n_picks; i++) add_block(residual[i], -1, at->time, BLOCK);
    for (int i = 0; i < w->n_rows; i++) {
        float white[BLOCK] = {0}, half = i < w->n_picks ? 0.5f : -0.5f;
        for (long long entry = w->starts[i]; entry < w->starts[i + 1]; entry++)
            add_block(white, w->values[entry], residual[w->columns[entry]], BLOCK);
        for (int k = 0; k < BLOCK; k++) density[k] -= half * white[k] * white[k];
    }
    memcpy(at->density, density, sizeof(density));
}

/* The time is a weighted median, by a few steps of reweighting. */
WIDE static void weigh_laplace(const Weights *restrict w, float (*restrict residual)[BLOCK], Points *restrict at) {
    float total[BLOCK], moment[BLOCK];
    EACH at->time[k] = 0;
    for (int step = 0; step < 5; step++) {
        EACH at->density[k] = total[k] = moment[k] = 0;
        for (int i = 0; i < w->n_picks; i++) {
            const float sigma = w->sigma[i], heed = step > 0;
            EACH {
                float off = fabsf(residual[i][k] - at->time[k]), weight = 1 / (sigma * (sigma + heed * off));
                at->density[k] -= off * off * weight;
                total[k] += weight, moment[k] += weight * residual[i][k];
            }
        }
        EACH at->time[k] = clamped(moment[k] / total[k], -w->window, w->window);
    }
}

/* Equal differential time: N log sum(exp(-(ri - rj)² / 2v) / sqrt(v)) over pairs, with v = si² + sj² + 2 blur².
   As in NonLinLoc's EDT_OT_WT, scatter among the origin times of the pairs that agree costs up to a factor 1e5. */
WIDE static void weigh_pairs(const Weights *restrict w, float blur, float (*restrict residual)[BLOCK], Points *restrict at) {
    const int n = w->n_picks;
    float total[BLOCK] = {0}, moment[BLOCK] = {0}, square[BLOCK] = {0};
    double typical = 0;
    for (int i = 0; i < n; i++) {
        typical += (w->sigma[i] * w->sigma[i] + blur * blur) / n;
        for (int step = 1; step <= n / 2 && step <= EDT_PARTNERS; step++) {
            if (2 * step == n && i >= step) continue; /* this pair was met from its other end */
            const int j = (i + step) % n;
            const float variance = w->sigma[i] * w->sigma[i] + w->sigma[j] * w->sigma[j] + 2 * blur * blur;
            const float weight = 1 / sqrtf(variance), rate = 0.5f / 256 / variance;
            for (int k = 0; k < BLOCK; k++) {
                float a = residual[i][k], b = residual[j][k], x = (a - b) * (a - b) * rate;
                x = x < 40.0f / 256 ? x : 40.0f / 256;
                float bell = 1 - x + 0.5f * x * x;
                for (int twice = 0; twice < 8; twice++) bell *= bell; /* exp(-256 x) */
                bell *= weight;
                total[k] += bell, moment[k] += bell * (a + b), square[k] += bell * (a * a + b * b);
            }
        }
    }
    for (int k = 0; k < BLOCK; k++) {
        double time = moment[k] / (2.0 * total[k]), held = clamped((float)time, -w->window, w->window);
        double scatter = clamped((float)((square[k] / (2.0 * total[k]) - time * time) / typical), 0, 11.5f);
        at->density[k] = (float)(n * logf(total[k]) - scatter - n * (time - held) * (time - held) / (2 * typical));
        at->time[k] = (float)held;
    }
}
