/* The float32 loops over a ray's samples. They are written to vectorise. */
#include "wide.h"

#define PI_F 3.14159265358979f

/* An index that must be below `size`. A build with TTENGINE_DEBUG stops at one that is not, and says where. */
#ifdef TTENGINE_DEBUG
#include <stdio.h>
#include <stdlib.h>
static inline int checked_in(long index, long size, const char *function) {
    if (index >= 0 && index < size) return (int)index;
    fprintf(stderr, "index %ld is not below %ld in %s\n", index, size, function);
    abort();
}
#define checked(index, size) checked_in(index, size, __func__)
#else
#define checked(index, size) (index)
#endif

/* The angle plus the multiple of 2 pi that brings it into [from, from + 2 pi). */
static inline float wrapped(float angle, float from) {
    float turns = clamped((angle - from) * (0.5f / PI_F) + 8.0f, 0.0f, 32.0f);
    return angle - (float)((int)turns - 8) * (2.0f * PI_F);
}

/* Within 4e-7 rad (3 m). The polynomial is 4.4.49 of Abramowitz and Stegun (1964). */
static inline float quick_atan2(float y, float x) {
    float ax = fabsf(x), ay = fabsf(y);
    float t = (ax < ay ? ax : ay) / ((ax < ay ? ay : ax) + 1e-30f), s = t * t;
    float s2 = s * s, s4 = s2 * s2; /* Estrin's scheme: a shorter chain than Horner's */
    float low = (-0.3333314528f + 0.1999355085f * s) + s2 * (-0.1420889944f + 0.1065626393f * s);
    float high = (-0.0752896400f + 0.0429096138f * s) + s2 * (-0.0161657367f + 0.0028662257f * s);
    float a = t + t * s * (low + s4 * high);
    a = ax < ay ? 0.5f * PI_F - a : a;
    a = x < 0.0f ? PI_F - a : a;
    return y < 0.0f ? -a : a;
}

static inline float quick_sin(float angle) {
    float a = wrapped(angle, -0.5f * PI_F);
    a = a > 0.5f * PI_F ? PI_F - a : a;
    float s = a * a;
    return a * (1.0f + s * (-1.0f / 6 + s * (1.0f / 120 + s * (-1.0f / 5040 + s * (1.0f / 362880 - s / 39916800)))));
}

#define MAX_SAMPLES 384
#define SLOTS (MAX_SAMPLES + 16) /* in each array: an odd number of cache lines, so that their starts spread over the cache */

/* The loops run over whole vectors, because a scalar remainder would cost as much as all the rest. */
static inline int padded(int n) { return (n + 7) & ~7; }

/* A regular latitude-longitude grid. */
typedef struct {
    float lat0, lon0;       /* of the first node, radians */
    float per_lat, per_lon; /* nodes per radian */
    float wrap;             /* longitudes are taken within 2 pi from here, counted from lon0 */
    float squash;           /* tan(geocentric latitude) / tan(grid latitude) */
    int n_lat, n_lon;
} Map;

/* The south-west node of a point's cell, and how far across the cell it lies. Outside, the edge holds. */
static inline int node_of(const Map *map, float lat, float lon, float *north, float *east) {
    float row = clamped((lat - map->lat0) * map->per_lat, 0.0f, (float)(map->n_lat - 1));
    float column = clamped(wrapped(lon - map->lon0, map->wrap) * map->per_lon, 0.0f, (float)(map->n_lon - 1));
    int iy = (int)row < map->n_lat - 2 ? (int)row : map->n_lat - 2;
    int ix = (int)column < map->n_lon - 2 ? (int)column : map->n_lon - 2;
    *north = row - (float)iy;
    *east = column - (float)ix;
    return iy * map->n_lon + ix;
}

typedef struct {
    Map map;
    const float *values; /* relative change of velocity: [wave, latitude, longitude, depth] */
    const float *depth;
    const int *level; /* the level above each whole km, from depth[0] */
    int n_depth, n_level;
} Field;

typedef struct {
    int n;
    int source;                 /* the weightless sample where the ray enters the 3-D grid, or -1 */
    float angle[SLOTS];   /* from the source, before scaling */
    float spread[SLOTS], spread_left[SLOTS]; /* dX/dp from the source, and to the receiver */
    float turned[SLOTS], sine[SLOTS], cosine[SLOTS]; /* the scaled angle */
    float z[SLOTS], depth[SLOTS], roof[SLOTS], floor[SLOTS];
    float q[SLOTS], slowness[SLOTS]; /* vertical and whole, s/rad */
    float sin_i[SLOTS], cos_i[SLOTS]; /* of the angle from the downward vertical */
    float weight[SLOTS];                    /* seconds */
    int wave[SLOTS];                        /* negative where the 3-D grid does not apply */
} Samples;

typedef struct {
    float along[SLOTS]; /* radians at fixed radius */
    float aside[SLOTS]; /* radians out of the ray's plane */
} Offsets;

typedef struct { /* for each sample, the piece of the path that holds it */
    float late[SLOTS], time[SLOTS];  /* seconds from its start to the sample, and to its end */
    float sigma[SLOTS], q0[SLOTS], q1[SLOTS], spread[SLOTS];
    float sinks[SLOTS];                    /* 0 in a cap, else 1 */
} Holders;

/* Move the samples, whose angle, z and spreads are those of their pieces' starts, into their pieces; see path.pxi. */
WIDE static void place_samples(Samples *restrict s, Holders *restrict in, float p, float scale, int coarse, float least_q) {
    for (int i = s->n; i & 7; i++) in->late[i] = 0.0f, in->time[i] = in->sigma[i] = in->q0[i] = in->q1[i] = in->spread[i] = in->sinks[i] = 1.0f;
    for (int i = 0, n = padded(s->n), plain = -coarse; i < n; i++) {
        float q0 = in->q0[i], q1 = in->q1[i], sigma = in->sigma[i], whole = in->spread[i], per_second = 1 / in->time[i];
        float f = clamped(in->late[i] * per_second, 0.0f, 1.0f);
        f -= (s->wave[i] >= plain ? 0.5f : 0.0f) * f * (1 - f) * (q0 - q1) * (q0 + q1) * sigma * per_second; /* from time to sigma */
        float q = q0 + f * (q1 - q0), flat = q0 * q1 < 0 ? least_q : 0.0f;
        q = fabsf(q) < flat ? least_q : q;
        float past = q0 * q < 0 ? 1.0f : 0.0f; /* the turning point, so that it is counted back from the end */
        float part = (f - past) * sigma * (1 + p * p / (q * (q0 * q < 0 ? q1 : q0))) + past * whole;
        part = q0 == q1 ? f * whole : part;
        s->angle[i] += p * f * sigma;
        s->turned[i] = s->angle[i] * scale;
        s->spread[i] += part, s->spread_left[i] -= part;
        s->z[i] += 0.5f * f * sigma * (q0 + q) * in->sinks[i];
        s->q[i] = q;
    }
}

/* Pad the samples with weightless ones, and fill in what follows from each one's angle, z and q. */
WIDE static void complete(Samples *restrict s, float p) {
    for (int i = s->n; i & 7; i++) {
        s->turned[i] = s->z[i] = s->roof[i] = s->floor[i] = s->weight[i] = 0.0f;
        s->angle[i] = s->spread[i] = s->spread_left[i] = 0.0f;
        s->q[i] = 1.0f;
        s->wave[i] = -1;
    }
    for (int i = 0, n = padded(s->n); i < n; i++) {
        s->sine[i] = quick_sin(s->turned[i]);
        s->cosine[i] = quick_sin(s->turned[i] + 0.5f * PI_F);
        float t = s->z[i] * (-1.0f / 16); /* m = exp(-z) - 1, doubled up from a sixteenth */
        float m = t * (1 + t * (1.0f / 2 + t * (1.0f / 6 + t * (1.0f / 24 + t * (1.0f / 120)))));
        m *= m + 2, m *= m + 2, m *= m + 2, m *= m + 2;
        s->depth[i] = -6371.0f * m;
        s->slowness[i] = sqrtf(p * p + s->q[i] * s->q[i]);
        s->sin_i[i] = p / s->slowness[i];
        s->cos_i[i] = s->q[i] / s->slowness[i];
    }
}

typedef struct { /* a displaced ray, and what the fields hold along it */
    float lat[SLOTS], lon[SLOTS], depth[SLOTS];
    float northing[SLOTS], easting[SLOTS]; /* components of the direction of travel */
    float secant[SLOTS];                         /* of the latitude */
    float radius[SLOTS];                         /* 0 where a discontinuity holds the sample back */
    float value[SLOTS], d_lat[SLOTS], d_lon[SLOTS], d_depth[SLOTS];
} Probe;

/* `frame` holds the unit vectors up, ahead and left at the source. */
WIDE static void displace(const Samples *restrict s, const Offsets *restrict offsets, const float *restrict frame,
                          float squash, Probe *restrict at) {
    for (int i = 0, n = padded(s->n); i < n; i++) {
        float normal = offsets->along[i] * s->cos_i[i], along = normal * s->cos_i[i];
        float aside = offsets->aside[i], radius = 6371.0f - s->depth[i];
        float depth = s->depth[i] - normal * s->sin_i[i] * radius;
        float a = s->cosine[i] - along * s->sine[i], b = s->sine[i] + along * s->cosine[i];
        float x = a * frame[0] + b * frame[3] + aside * frame[6];
        float y = a * frame[1] + b * frame[4] + aside * frame[7];
        float z = a * frame[2] + b * frame[5] + aside * frame[8];
        float flat = sqrtf(x * x + y * y), secant = 1.0f / (flat > 0.01f ? flat : 0.01f);
        at->lat[i] = quick_atan2(z, squash * flat);
        at->lon[i] = quick_atan2(y, x);
        at->depth[i] = clamped(depth, s->roof[i], s->floor[i]);
        at->radius[i] = at->depth[i] == depth ? radius : 0.0f;
        at->secant[i] = secant;
        at->northing[i] = clamped((a * frame[5] - b * frame[2]) * secant, -1.0f, 1.0f);
        at->easting[i] = clamped(frame[8] * secant, -1.0f, 1.0f);
        at->value[i] = at->d_lat[i] = at->d_lon[i] = at->d_depth[i] = 0.0f;
    }
}

/* Add a field's trilinear values and gradients. Only the middle loops, which fetch them, are scalar. */
WIDE static void add_field(const Samples *restrict s, const Field *restrict field, Probe *restrict at) {
    const Map map = field->map;
    const int n = padded(s->n), levels = field->n_depth;
    const float top = field->depth[0], last = (float)(field->n_level - 1);
    const float *restrict depths = field->depth;
    const size_t row = (size_t)map.n_lon * levels;
    const float *cells[SLOTS];
    int node[SLOTS], bin[SLOTS];
    float north[SLOTS], east[SLOTS], pair[5][2 * SLOTS];
    for (int i = 0; i < n; i++) {
        node[i] = (s->wave[i] > 0 ? map.n_lat * map.n_lon : 0) + node_of(&map, at->lat[i], at->lon[i], &north[i], &east[i]);
        bin[i] = (int)clamped(at->depth[i] - top, 0.0f, last);
    }
    for (int i = 0; i < n; i++) { /* apart from the fetches, so that more of those are under way at once */
        int k = checked(field->level[checked(bin[i], field->n_level)], levels - 1);
        while (depths[k + 1] <= at->depth[i] && k < levels - 2) k++;
        memcpy(&pair[4][2 * i], depths + k, 2 * sizeof(float));
        cells[i] = field->values + (size_t)checked(node[i], (2L * map.n_lat - 1) * map.n_lon - 1) * levels + k;
    }
    for (int i = 0; i < n; i++) {
        const float *south = cells[i], *next = south + row;
        memcpy(&pair[0][2 * i], south, 2 * sizeof(float));
        memcpy(&pair[1][2 * i], south + levels, 2 * sizeof(float));
        memcpy(&pair[2][2 * i], next, 2 * sizeof(float));
        memcpy(&pair[3][2 * i], next + levels, 2 * sizeof(float));
    }
    for (int i = 0; i < n; i++) {
        float h = 1.0f / (pair[4][2 * i + 1] - pair[4][2 * i]), f = (at->depth[i] - pair[4][2 * i]) * h;
        float dsw = pair[0][2 * i + 1] - pair[0][2 * i], dse = pair[1][2 * i + 1] - pair[1][2 * i];
        float dnw = pair[2][2 * i + 1] - pair[2][2 * i], dne = pair[3][2 * i + 1] - pair[3][2 * i];
        float sw = pair[0][2 * i] + f * dsw, se = pair[1][2 * i] + f * dse;
        float nw = pair[2][2 * i] + f * dnw, ne = pair[3][2 * i] + f * dne;
        float lower = sw + east[i] * (se - sw), upper = nw + east[i] * (ne - nw);
        at->value[i] += lower + north[i] * (upper - lower);
        at->d_lat[i] += (upper - lower) * map.per_lat;
        at->d_lon[i] += (se - sw + north[i] * (ne - nw - se + sw)) * map.per_lon;
        lower = dsw + east[i] * (dse - dsw), upper = dnw + east[i] * (dne - dnw);
        at->d_depth[i] += (lower + north[i] * (upper - lower)) * h;
    }
}

/* Bilinear values of a map under the samples. `frame` holds the unit vectors up and ahead at the source. */
WIDE static void map_along(const Samples *restrict s, const float *restrict frame, const Map *restrict grid,
                           const float *restrict values, float *restrict out) {
    const Map map = *grid;
    int node[SLOTS];
    float north[SLOTS], east[SLOTS];
    for (int i = 0, n = padded(s->n); i < n; i++) {
        float x = s->cosine[i] * frame[0] + s->sine[i] * frame[3], y = s->cosine[i] * frame[1] + s->sine[i] * frame[4];
        float lat = quick_atan2(s->cosine[i] * frame[2] + s->sine[i] * frame[5], map.squash * sqrtf(x * x + y * y));
        node[i] = node_of(&map, lat, quick_atan2(y, x), &north[i], &east[i]);
    }
    for (int i = 0; i < s->n; i++) {
        const float *south = values + checked(node[i], (map.n_lat - 1L) * map.n_lon - 1), *next = south + map.n_lon;
        float a = south[0] + east[i] * (south[1] - south[0]), b = next[0] + east[i] * (next[1] - next[0]);
        out[i] = a + north[i] * (b - a);
    }
}

/* In eight lanes, so that it vectorises and still gives the same bits on every machine. */
static inline double sum_products(int n, const float *a, const float *b) {
#ifdef __GNUC__
    Eight lane = {0};
    for (int i = 0; i < n; i += 8) lane += *(const Eight *)(a + i) * *(const Eight *)(b + i);
#else
    float lane[8] = {0};
    for (int i = 0; i < n; i += 8)
        for (int j = 0; j < 8; j++) lane[j] += a[i + j] * b[i + j];
#endif
    return (double)((lane[0] + lane[4]) + (lane[2] + lane[6])) + ((lane[1] + lane[5]) + (lane[3] + lane[7]));
}

/* Turn `value` from dv/v into eps = 1 / (1 + dv/v) - 1. Returns sum(weight * value); `gradient` gets its derivatives. */
WIDE static double slowness_perturbation(const Samples *restrict s, Probe *restrict at, Offsets *restrict gradient) {
    for (int i = 0, n = padded(s->n); i < n; i++) {
        float whole = 1.0f / (1.0f + at->value[i]), scale = s->wave[i] < 0 ? 0.0f : whole;
        float d_lon = at->d_lon[i] * at->secant[i], c = s->cos_i[i];
        float ahead = at->d_lat[i] * at->northing[i] + d_lon * at->easting[i];
        at->value[i] *= -scale;
        scale *= -s->weight[i] * scale;
        gradient->along[i] = scale * c * (c * ahead - s->sin_i[i] * at->radius[i] * at->d_depth[i]);
        gradient->aside[i] = scale * (at->d_lat[i] * at->easting[i] - d_lon * at->northing[i]);
    }
    return sum_products(s->n, s->weight, at->value);
}

/* The first-order time that the flattening adds. `up` and `ahead` are the polar components of the ray's frame.

   Level surfaces lie at r (1 + h), h = -2/3 eps(r) P2(sin latitude), which stretches a path element by
   h + r dh/dr cos(i)**2 - dh/dtheta sin(i) cos(i). `figure` holds eps and r deps/dr at evenly spaced depths.
   For the figure and the first-order argument, see Dziewonski and Gilbert (1976). */
WIDE static double ellipticity(const Samples *restrict s, float up, float ahead, const float *restrict figure, int levels) {
    const int n = padded(s->n);
    int level[SLOTS];
    float share[SLOTS], near[4 * SLOTS], stretch[SLOTS];
    for (int i = 0; i < n; i++) {
        float at = clamped(s->depth[i], 0.0f, 6371.0f) * ((float)(levels - 1) / 6371.0f);
        level[i] = (int)at < levels - 2 ? (int)at : levels - 2;
        share[i] = at - (float)level[i];
    }
    for (int i = 0; i < n; i++) memcpy(&near[4 * i], figure + 2 * level[i], 4 * sizeof(float));
    for (int i = 0; i < n; i++) {
        float eps = near[4 * i] + share[i] * (near[4 * i + 2] - near[4 * i]);
        float change = near[4 * i + 1] + share[i] * (near[4 * i + 3] - near[4 * i + 1]);
        float z = s->cosine[i] * up + s->sine[i] * ahead, dz = s->cosine[i] * ahead - s->sine[i] * up, c = s->cos_i[i];
        stretch[i] = (1.5f * z * z - 0.5f) * (eps + change * c * c) - 3.0f * z * dz * eps * s->sin_i[i] * c;
    }
    return -(2.0 / 3.0) * sum_products(s->n, s->weight, stretch);
}
