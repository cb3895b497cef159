/* The loops over all candidates, compiled once for each instruction set and chosen at run time.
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
/* Log odds are cut at plus or minus this: a chance within 1e-18 of 0 or 1 becomes 0 or 1. */
#define LOG_ODDS_LIMIT 60.0
#define INLINE static inline __attribute__((always_inline))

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

typedef struct {
    void (*project)(const float *, const double *, ptrdiff_t, ptrdiff_t, double *);
    void (*squares)(const float *, const double *, ptrdiff_t, ptrdiff_t, double *);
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
