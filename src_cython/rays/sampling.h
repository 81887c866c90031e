/* The float32 loops over a ray's samples. They have no branches or calls, so that they vectorise,
   and on x86-64 Linux a wider version is chosen at run time. */
#include <math.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif
#define PI_F 3.14159265358979f

/* A NaN gives `low`, so the result is always a safe index. */
static inline float clamped(float x, float low, float high) {
    x = x > low ? x : low;
    return x < high ? x : high;
}

/* The angle plus the multiple of 2 pi that brings it into [from, from + 2 pi). */
static inline float wrapped(float angle, float from) {
    float turns = clamped((angle - from) * (0.5f / PI_F) + 8.0f, 0.0f, 32.0f);
    return angle - (float)((int)turns - 8) * (2.0f * PI_F);
}

/* Within 4e-7 rad (3 m). The polynomial is 4.4.49 of Abramowitz and Stegun (1964). */
static inline float quick_atan2(float y, float x) {
    float ax = fabsf(x), ay = fabsf(y);
    float t = (ax < ay ? ax : ay) / ((ax < ay ? ay : ax) + 1e-30f), s = t * t;
    float a = t * (1.0f + s * (-0.3333314528f + s * (0.1999355085f + s * (-0.1420889944f + s * (0.1065626393f
            + s * (-0.0752896400f + s * (0.0429096138f + s * (-0.0161657367f + s * 0.0028662257f))))))));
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

WIDE static void sines(int n, const float *restrict angle, float *restrict sine, float *restrict cosine) {
    for (int i = 0; i < n; i++) {
        sine[i] = quick_sin(angle[i]);
        cosine[i] = quick_sin(angle[i] + 0.5f * PI_F);
    }
}

/* Latitude and longitude of samples moved `along` and `aside` (radians) from their place in the ray's plane.
   `frame` holds the unit vectors up, ahead and left at the source. `northing` and `easting` are the
   components of the direction of travel, and `secant` is 1 / cos(latitude). */
WIDE static void place(int n, const float *restrict frame, float squash, const float *restrict sine,
                       const float *restrict cosine, const float *restrict along, const float *restrict aside,
                       float *restrict lat, float *restrict lon, float *restrict northing,
                       float *restrict easting, float *restrict secant) {
    for (int i = 0; i < n; i++) {
        float c = cosine[i] - along[i] * sine[i], s = sine[i] + along[i] * cosine[i];
        float x = c * frame[0] + s * frame[3] + aside[i] * frame[6];
        float y = c * frame[1] + s * frame[4] + aside[i] * frame[7];
        float z = c * frame[2] + s * frame[5] + aside[i] * frame[8];
        float flat = sqrtf(x * x + y * y);
        lat[i] = quick_atan2(z, squash * flat);
        lon[i] = quick_atan2(y, x);
        secant[i] = 1.0f / (flat > 0.01f ? flat : 0.01f);
        northing[i] = clamped((c * frame[5] - s * frame[2]) * secant[i], -1.0f, 1.0f);
        easting[i] = clamped(frame[8] * secant[i], -1.0f, 1.0f);
    }
}
