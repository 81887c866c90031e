/* What the kernels' vector loops share. On x86-64 Linux a wider version of each is chosen at run time.
   No version fuses a product with a sum or reorders one, so all give the same bits. */
#ifndef WIDE
#include <math.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

#ifdef __GNUC__
#define PREFETCH(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0) /* else a function of these alone is dropped */
#else
#define PREFETCH(address) (void)(address)
#endif

/* Before a short loop, which would otherwise be unrolled before it could be vectorised. */
#if defined(__GNUC__) && !defined(__clang__)
#define ROLLED _Pragma("GCC unroll 1")
#else
#define ROLLED
#endif

/* A NaN gives `low`, so the result is always a safe index. */
static inline float clamped(float x, float low, float high) {
    x = x > low ? x : low;
    return x < high ? x : high;
}

/* to += factor * from, for a multiple of eight floats. Where n is a constant, `to` can stay in registers. */
#ifdef __GNUC__
typedef float Eight __attribute__((vector_size(32), aligned(4), may_alias));
static inline void add_block(float *to, float factor, const float *from, int n) {
    for (int i = 0; i < n; i += 8) *(Eight *)(to + i) += factor * *(const Eight *)(from + i);
}
#else
static inline void add_block(float *to, float factor, const float *from, int n) {
    for (int i = 0; i < n; i++) to[i] += factor * from[i];
}
#endif

/* Within 1e-13 of the angle, with one division and no branch. The polynomial is a fit at Chebyshev's nodes. */
static inline double arctangent(double y, double x) {
    const double pi = 3.14159265358979323846;
    double ax = fabs(x), ay = fabs(y), low = ax < ay ? ax : ay, high = ax < ay ? ay : ax;
    double turned = low > 0.41421356237309503 * high ? 1.0 : 0.0;
    double t = (low - turned * high) / (high + turned * low + 1e-300), s = t * t, s2 = s * s, s4 = s2 * s2;
    double series = (-0.3333333333326611 + 0.1999999994980077 * s) + s2 * (-0.1428570810486353 + 0.1111081950768119 * s);
    series += s4 * ((-0.09084098126463618 + 0.07604765332887307 * s) + s2 * (-0.06027149619471726 + 0.03295398722278409 * s));
    double a = 0.25 * pi * turned + (t + t * s * series);
    a = ax < ay ? 0.5 * pi - a : a;
    return copysign(x < 0.0 ? pi - a : a, y);
}
#endif
