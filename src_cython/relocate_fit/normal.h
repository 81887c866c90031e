/* The normal equations of one event's shared terms and hypocentre, and their Cholesky factor.

   A pick loads two neighbouring bands of distance, so the matrix is block-tridiagonal, with a border of the later
   phases' terms and the hypocentre. The factor has the same pattern. A row of its upper triangle holds its own band,
   the next, and the border. The rows of the border count as the last band's, with nothing in those two. */
#include "wide.h"

#define BANDS 9
#define BAND 8 /* terms in each */
#define PAIR (2 * BAND)
#define LATER_TERMS (BANDS * BAND) /* where the border begins */
#define TERMS (LATER_TERMS + 8)
#define SIDE (TERMS + 4)
#define BORDER (SIDE - LATER_TERMS)
#define ROW (PAIR + BORDER)

typedef struct {
    int size, used[TERMS]; /* the terms that this event's picks load, in order */
    double precision[TERMS];
    double rows[SIDE][ROW];
    double pivots[TERMS];  /* the reciprocals of the factor's diagonal, which the rows lack */
    double inverse[SIDE][SIDE];
} Normal;

#ifdef __GNUC__
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
static inline void add_scaled(double *to, double factor, const double *from, int n) {
    for (int i = 0; i < n; i += 4) *(Four *)(to + i) += factor * *(const Four *)(from + i);
}
#else
#define add_scaled accumulate
#endif

/* Of a multiple of four numbers. */
static inline double inner_product(const double *restrict a, const double *restrict b, int n) {
    double lane[4] = {0};
    for (int i = 0; i < n; i += 4)
        for (int j = 0; j < 4; j++) lane[j] += a[i + j] * b[i + j];
    return (lane[0] + lane[2]) + (lane[1] + lane[3]);
}

/* `add_scaled` for callers that have no wide version. */
static inline void accumulate(double *restrict to, double factor, const double *restrict from, int n) {
    for (int i = 0; i < n; i++) to[i] += factor * from[i];
}

static inline int band_start(int term) { return term < LATER_TERMS ? term / BAND * BAND : LATER_TERMS - BAND; }
static inline int diagonal(int term) { return term < LATER_TERMS ? term % BAND : term - LATER_TERMS + PAIR; }
static inline int term_in(int start, int column) { return column < PAIR ? start + column : column - PAIR + LATER_TERMS; }

static inline void clear_normal(Normal *normal) {
    for (int s = 0, first; s < normal->size;) { /* in runs of bands */
        first = normal->used[s] / BAND * BAND;
        while (s + 1 < normal->size && normal->used[s + 1] / BAND <= normal->used[s] / BAND + 1) s++;
        memset(normal->rows[first], 0, (normal->used[s++] + 1 - first) * sizeof(normal->rows[0]));
    }
    memset(normal->rows[TERMS], 0, 4 * sizeof(normal->rows[0]));
}

/* One pick, which loads the first `count` terms of the band from `start` and of the next, and one later phase's. */
WIDE static void add_equation(Normal *normal, double weight, int start, int count, const double *loads, int later,
                              double later_load, const double *gradient) {
    double own[PAIR], slopes[4];
    memcpy(own, loads, sizeof(own));
    memcpy(slopes, gradient, sizeof(slopes));
    for (int j = 0; j < count; j++) {
        double *near = normal->rows[start + j], *far = normal->rows[start + BAND + j];
        double a = weight * loads[j], b = weight * loads[BAND + j];
        add_scaled(near, a, own, PAIR), add_scaled(near + ROW - 4, a, slopes, 4);
        add_scaled(far, b, own + BAND, BAND), add_scaled(far + ROW - 4, b, slopes, 4);
        if (later_load != 0) near[diagonal(later)] += a * later_load, far[diagonal(later)] += b * later_load;
    }
    if (later_load != 0) {
        normal->rows[later][diagonal(later)] += weight * later_load * later_load;
        add_scaled(normal->rows[later] + ROW - 4, weight * later_load, slopes, 4);
    }
    for (int j = 0; j < 4; j++) add_scaled(normal->rows[TERMS + j] + ROW - 4, weight * gradient[j], slopes, 4);
}

/* Eliminate the terms, whose priors count `prior` times. The last rows end in the hypocentre's own normal matrix. */
WIDE static void eliminate_terms(Normal *normal, double prior) {
    for (int s = 0; s < normal->size; s++) {
        const int term = normal->used[s], start = band_start(term), at = diagonal(term);
        double *kept = normal->rows[term], row[ROW];
        double pivot = normal->pivots[term] = 1 / sqrt((kept[at] > 0 ? kept[at] : 0) + prior * normal->precision[term]);
        for (int c = 0; c < ROW; c++) row[c] = c > at ? kept[c] * pivot : 0;
        memcpy(kept, row, sizeof(row));
        for (int next = s + 1; next < normal->size; next++) {
            const int other = normal->used[next];
            double *to = normal->rows[other];
            if (other >= LATER_TERMS) {
                add_scaled(to + PAIR, -row[diagonal(other)], row + PAIR, BORDER);
            } else if (other < start + BAND) {
                add_scaled(to, -row[other - start], row, ROW);
            } else if (other < start + PAIR) {
                add_scaled(to, -row[other - start], row + BAND, BAND);
                add_scaled(to + PAIR, -row[other - start], row + PAIR, BORDER);
            }
        }
        for (int j = 0; j < 4; j++) add_scaled(normal->rows[TERMS + j] + ROW - 4, -row[ROW - 4 + j], row + ROW - 4, 4);
    }
}

/* Carry a right-hand side of SIDE numbers through the factor, which leaves the hypocentre's in its last four.
   `reduced` gets the terms'. Returns their sum of squares. */
WIDE static double substitute_forward(const Normal *normal, double *right, double *reduced) {
    double square = 0;
    for (int s = 0; s < normal->size; s++) {
        const int term = normal->used[s];
        double value = reduced[term] = right[term] * normal->pivots[term];
        add_scaled(right + band_start(term), -value, normal->rows[term], PAIR);
        add_scaled(right + LATER_TERMS, -value, normal->rows[term] + PAIR, BORDER);
        square += value * value;
    }
    return square;
}

/* Add to `terms` their steps, given the hypocentre's. */
WIDE static void substitute_back(const Normal *normal, const double *reduced, const double *step, double *terms) {
    double x[SIDE] = {0};
    memcpy(x + TERMS, step, 4 * sizeof(double));
    for (int s = normal->size - 1; s >= 0; s--) {
        const int term = normal->used[s];
        const double *row = normal->rows[term];
        double known = inner_product(row, x + band_start(term), PAIR) + inner_product(row + PAIR, x + LATER_TERMS, BORDER);
        terms[term] += x[term] = (reduced[term] - known) * normal->pivots[term];
    }
}

/* The inverse within the pattern, from the hypocentre's covariance, by the recurrence of Takahashi and others (1973). */
WIDE static void invert_normal(Normal *normal, const double *covariance) {
    memset(normal->inverse, 0, sizeof(normal->inverse));
    for (int j = 0; j < 4; j++) memcpy(normal->inverse[TERMS + j] + TERMS, covariance + 4 * j, 4 * sizeof(double));
    for (int s = normal->size - 1; s >= 0; s--) {
        const int term = normal->used[s], start = band_start(term), at = diagonal(term);
        const double *row = normal->rows[term], pivot = normal->pivots[term];
        double sums[ROW] = {0};
        for (int c = at + 1; c < ROW; c++)
            if (row[c] != 0) {
                const double *known = normal->inverse[term_in(start, c)];
                add_scaled(sums, -pivot * row[c], known + start, PAIR);
                add_scaled(sums + PAIR, -pivot * row[c], known + LATER_TERMS, BORDER);
            }
        for (int c = at + 1; c < ROW; c++) normal->inverse[term][term_in(start, c)] = normal->inverse[term_in(start, c)][term] = sums[c];
        normal->inverse[term][term] = pivot * (pivot - inner_product(row, sums, ROW));
    }
}
