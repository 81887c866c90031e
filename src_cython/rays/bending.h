/* The float32 loops of ray bending, over a ray's samples; see bend.pxi. */

typedef struct {
    Offsets rising, falling; /* G(i, j) = rising(i) * falling(j) */
} Green;

/* `spread` is the whole ray's dX/dp, of which `extra` was added at sample `turn`. A short ray gives its `unscaled` angles. */
WIDE static void fill_green(const Samples *restrict s, float spread, float extra, int turn, float p, float cotangent,
                            int unscaled, Green *restrict green) {
    const float *restrict sine = unscaled ? s->angle : s->sine;
    for (int i = 0, n = padded(s->n), count = s->n; i < n; i++) {
        float real = i < count ? 1.0f : 0.0f, passed = i >= turn ? extra : 0.0f;
        green->rising.along[i] = real * (s->spread[i] + passed);
        green->falling.along[i] = real * (s->spread_left[i] + (extra - passed)) * (1 / spread);
        green->rising.aside[i] = real * sine[i] * (1 / p);
        green->falling.aside[i] = real * (s->cosine[i] - sine[i] * cotangent);
    }
}

/* Sums of products, along and aside. */
static inline void dot_offsets(int n, const Offsets *a, const Offsets *b, double *restrict sums) {
    sums[0] = sum_products(n, a->along, b->along);
    sums[1] = sum_products(n, a->aside, b->aside);
}

/* residual = gradient - g, and step = -G residual. `sums` gets residual . step, and `before` the same of the old step. */
WIDE static void find_step(int n, const Green *restrict green, const Offsets *restrict gradient, const Offsets *restrict g,
                           Offsets *restrict residual, Offsets *restrict step, double *restrict sums, double *restrict before) {
    Offsets up, down;
    const int all = padded(n);
    for (int i = 0; i < all; i++) {
        float along = residual->along[i] = gradient->along[i] - g->along[i];
        float aside = residual->aside[i] = gradient->aside[i] - g->aside[i];
        up.along[i] = green->rising.along[i] * along, down.along[i] = green->falling.along[i] * along;
        up.aside[i] = green->rising.aside[i] * aside, down.aside[i] = green->falling.aside[i] * aside;
    }
    if (before) dot_offsets(n, residual, step, before);
    float a = 0, b = 0, c = 0, d = 0;
    for (int i = 0, j = n - 1; i < n; i++, j--) {
        up.along[i] = a += up.along[i], up.aside[i] = b += up.aside[i];
        down.along[j] = c += down.along[j], down.aside[j] = d += down.aside[j];
    }
    down.along[all] = down.aside[all] = 0;
    for (int i = 0; i < all; i++) {
        step->along[i] = -(green->falling.along[i] * up.along[i] + green->rising.along[i] * down.along[i + 1]);
        step->aside[i] = -(green->falling.aside[i] * up.aside[i] + green->rising.aside[i] * down.aside[i + 1]);
    }
    dot_offsets(n, residual, step, sums);
}

/* The furthest that a step moves a sample, in km. */
WIDE static double widest_step(const Samples *restrict s, const Offsets *restrict step) {
    float km[SLOTS];
    int widest = 0, bits;
    for (int i = 0, n = padded(s->n); i < n; i++)
        km[i] = fabsf((fabsf(step->along[i] * s->cos_i[i]) + fabsf(step->aside[i])) * (6371.0f - s->depth[i]));
    for (int i = 0, n = padded(s->n); i < n; i++) { /* as integers, which the compiler may reorder */
        memcpy(&bits, km + i, sizeof(bits));
        widest = bits > widest ? bits : widest;
    }
    memcpy(km, &widest, sizeof(bits));
    return km[0];
}

/* to += rate * by. If there is an `other`, `sums` gets to . other. */
WIDE static void advance(int n, Offsets *restrict to, float rate, const Offsets *restrict by, const Offsets *restrict other,
                           double *restrict sums) {
    for (int i = 0, all = padded(n); i < all; i++) {
        to->along[i] += rate * by->along[i];
        to->aside[i] += rate * by->aside[i];
    }
    if (other) dot_offsets(n, to, other, sums);
}
