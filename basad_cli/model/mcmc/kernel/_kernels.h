/* The loops over candidates and samples, compiled once for each instruction set and chosen at run time.
 *
 * Every variant does the same operations in the same order (no fused multiply-add, fixed reduction
 * trees), so the choice changes the speed and never a bit of the result.
 */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Arrays over candidates are padded to whole blocks. */
#define BLOCK 32
/* A stored row, and a vector that multiplies one, is padded with zeros to whole lines. */
#define LINE 16
/* Log odds are cut at plus or minus this: a chance within 1e-18 of 0 or 1 becomes 0 or 1. */
#define LOG_ODDS_LIMIT 60.0
#define INLINE static inline __attribute__((always_inline))
/* Not unrolled before it is vectorised, or the compiler would vectorise the loop around it instead. */
#define LANES(count) _Pragma("GCC unroll 8") for (int lane = 0; lane < (count); lane++)

typedef float Eight __attribute__((vector_size(32), may_alias));
/* The sums of neighbours: within each half, a's two and then b's two. */
#define PAIRS(a, b) \
    ((Eight){a[0], a[2], b[0], b[2], a[4], a[6], b[4], b[6]} + (Eight){a[1], a[3], b[1], b[3], a[5], a[7], b[5], b[7]})

INLINE double sum_of_8(const double *part) {
    return ((part[0] + part[4]) + (part[2] + part[6])) + ((part[1] + part[5]) + (part[3] + part[7]));
}

INLINE double product_of_8(const double *part) {
    return ((part[0] * part[4]) * (part[2] * part[6])) * ((part[1] * part[5]) * (part[3] * part[7]));
}

static inline double dot(const double *x, const double *y, ptrdiff_t n) {
    double part[8] = {0}, rest = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) LANES(8) part[lane] += x[i + lane] * y[i + lane];
    for (; i < n; i++) rest += x[i] * y[i];
    return n < 8 ? rest : rest + sum_of_8(part);
}

/* log(top / bottom) for positive normal numbers, to a relative 1e-9 and with one division. The ratio is
 * m 2^e with m near 1, and log m = 2 atanh((m - 1) / (m + 1)). Unlike the C library's, this vectorises. */
INLINE double series_log_ratio(double top, double bottom) {
    uint64_t top_bits, bits, exponent;
    double e;
    memcpy(&top_bits, &top, 8);
    memcpy(&bits, &bottom, 8);
    exponent = (top_bits - bits + 0x3ff8000000000000) >> 52; /* e + 1023 */
    bits += (exponent << 52) - 0x3ff0000000000000;
    exponent |= 0x4330000000000000;
    memcpy(&bottom, &bits, 8);
    memcpy(&e, &exponent, 8);
    double z = (top - bottom) / (top + bottom), w = z * z;
    double series = 2 + w * (2. / 3 + w * (2. / 5 + w * (2. / 7 + w * (2. / 9 + w * (2. / 11)))));
    return (e - (0x1p52 + 1023)) * 0.6931471805599453 + z * series;
}

/* exp(x) for |x| <= LOG_ODDS_LIMIT, to a relative 3e-7: x = k log 2 + r with a small r. */
INLINE float series_exp(float x) {
    float shifted = x * 1.44269504f + 0x1.8p23f, k = shifted - 0x1.8p23f, scale;
    float r = (x - k * 0.693359375f) + k * 2.12194440e-4f, w = r * r;
    uint32_t bits;
    memcpy(&bits, &shifted, 4);
    bits = (bits + 127) << 23;
    memcpy(&scale, &bits, 4);
    return scale * ((1 + r) + w * ((0.5f + r * (1.f / 6)) + w * ((1.f / 24 + r * (1.f / 120)) + w * (1.f / 720))));
}

/* Phi(-t) exp(t² / 2) for t >= 0, to a relative 3e-7: a least-squares polynomial in 4 / (4 + t). */
INLINE float scaled_tail(float t) {
    float w = 4 / (4 + t), z = w - 0.5f, z2 = z * z, z4 = z2 * z2;
    float low = (0.188821286f + z * 0.303948194f) + z2 * (0.387137622f + z * 0.373053849f);
    float high = (0.241579831f + z * 0.0600910187f) + z2 * (-0.0556097105f + z * -0.0500017814f);
    return w * (low + z4 * (high + z4 * (0.0082584843f + z * 0.0200629402f)));
}

typedef struct {
    void (*project)(const float *, ptrdiff_t, const int *, ptrdiff_t, const double *, double *);
    void (*project_single)(const float *, ptrdiff_t, const int *, ptrdiff_t, const float *, double *);
    void (*squares)(const float *, ptrdiff_t, const int *, ptrdiff_t, const double *, double *);
    void (*add_row)(const float *, const double *, double, ptrdiff_t, double *);
    double (*probit)(const double *, const double *, const double *, double, ptrdiff_t, double, double *);
    void (*update)(const double *const *, const double *, int, double, double, ptrdiff_t, double *, double *);
    void (*gains)(const double *, const double *, const double *, double, double, double, ptrdiff_t, double *);
    double (*largest)(const double *, ptrdiff_t);
    void (*odds)(const double *, const double *, double, double, int, ptrdiff_t, float *);
    void (*survivals)(const float *, ptrdiff_t, double *);
    void (*totals)(const float *, ptrdiff_t, double *);
    void (*accumulate)(const float *, double, double, ptrdiff_t, double *);
} Kernels;

#define NAME(name) name##_portable
#define TARGET
#include "_loops.h"

#if defined(__x86_64__)
#define NAME(name) name##_avx2
#define TARGET __attribute__((target("avx2")))
#include "_loops.h"

#define NAME(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,avx512bw")))
#include "_loops.h"
#endif

/* The named variant, or NULL when this processor cannot run it. */
static const Kernels *find_kernels(const char *name) {
#if defined(__x86_64__)
    if (!strcmp(name, "avx512") && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
        return &kernels_avx512;
    if (!strcmp(name, "avx2") && __builtin_cpu_supports("avx2")) return &kernels_avx2;
#endif
    return strcmp(name, "portable") ? NULL : &kernels_portable;
}
