/* The bodies of the kernels. _kernels.h includes this once for each instruction set.
 * p is the padded number of candidates; s and r are as defined in _state.pxi.
 * Rounding can leave s just under 0 for a copy of a member, hence its absolute value. */

#define EACH_BLOCK for (ptrdiff_t start = 0; start < p; start += BLOCK)
/* Not unrolled before it is vectorised, or the compiler would vectorise the loop around it instead. */
#define LANES(count) _Pragma("GCC unroll 8") for (int lane = 0; lane < (count); lane++)

/* out = X'v, with X stored block by block as [p / BLOCK][n][BLOCK], so that it is read in one stream. */
TARGET static void NAME(project)(const float *restrict tiles, const double *restrict v, ptrdiff_t n,
                                 ptrdiff_t p, double *restrict out) {
    EACH_BLOCK {
        const float *tile = tiles + start * n;
        double sum[BLOCK] = {0};
        for (ptrdiff_t i = 0; i < n; i++) {
            __builtin_prefetch(tile + i * BLOCK + 512);
            __builtin_prefetch(tile + i * BLOCK + 528);
            LANES(BLOCK) sum[lane] += v[i] * tile[i * BLOCK + lane];
        }
        LANES(BLOCK) out[start + lane] = sum[lane];
    }
}

/* The weighted sum of squares of each column of X, stored as for `project`. */
TARGET static void NAME(squares)(const float *restrict tiles, const double *restrict weights, ptrdiff_t n,
                                 ptrdiff_t p, double *restrict out) {
    EACH_BLOCK {
        const float *tile = tiles + start * n;
        double sum[BLOCK] = {0};
        for (ptrdiff_t i = 0; i < n; i++)
            LANES(BLOCK) sum[lane] += weights[i] * tile[i * BLOCK + lane] * tile[i * BLOCK + lane];
        LANES(BLOCK) out[start + lane] = sum[lane];
    }
}

/* With u the weighted sum of k columns: s += s_step u², r += r_step u. */
TARGET static void NAME(update)(const double *const *columns, const double *restrict weights, int k,
                                double s_step, double r_step, ptrdiff_t p, double *restrict s,
                                double *restrict r) {
    EACH_BLOCK {
        double u[BLOCK] = {0};
        for (int i = 0; i < k; i++) {
            const double *restrict column = columns[i] + start;
            __builtin_prefetch(column + 2 * BLOCK);
            LANES(BLOCK) u[lane] += weights[i] * column[lane];
        }
        LANES(BLOCK) {
            s[start + lane] += s_step * u[lane] * u[lane];
            r[start + lane] += r_step * u[lane];
        }
    }
}

/* Each candidate's log prior weight, plus the log likelihood gained by adding it.
 * A shape of 0 stands for a known unit variance. */
TARGET static void NAME(gains)(const double *restrict s, const double *restrict r,
                               const double *restrict log_weight, double ridge, double residual, double shape,
                               ptrdiff_t p, double *restrict gain) {
    if (shape == 0) {
        for (ptrdiff_t j = 0; j < p; j++)
            gain[j] = log_weight[j] + 0.5 * r[j] * r[j] / (fabs(s[j]) + ridge);
        return;
    }
    for (ptrdiff_t j = 0; j < p; j++) {
        double before = (fabs(s[j]) + ridge) * residual, after = before - r[j] * r[j], least = 1e-16 * before;
        gain[j] = log_weight[j] - shape * series_log_ratio(after > least ? after : least, before);
    }
}

TARGET static double NAME(largest)(const double *restrict values, ptrdiff_t p) {
    double best[BLOCK], top = -INFINITY;
    LANES(BLOCK) best[lane] = top;
    EACH_BLOCK LANES(BLOCK) best[lane] = values[start + lane] > best[lane] ? values[start + lane] : best[lane];
    LANES(BLOCK) top = best[lane] > top ? best[lane] : top;
    return top;
}

/* exp(gain + offset) / sqrt(1 + slab s), as odds or as a chance. */
TARGET static void NAME(odds)(const double *restrict gain, const double *restrict s, double slab,
                              double offset, int as_chance, ptrdiff_t p, float *restrict out) {
    const float limit = LOG_ODDS_LIMIT, share = as_chance ? 1 : 0;
    for (ptrdiff_t j = 0; j < p; j++) {
        float x = (float)(gain[j] + offset), spread = (float)(slab * s[j]);
        float bounded = x > limit ? limit : x;
        float top = series_exp(bounded < -limit ? -limit : bounded);
        float value = top / (sqrtf(1 + fabsf(spread)) + share * top);
        out[j] = x < -limit ? 0 : value;
    }
}

/* For each block, the chance that none of its candidates changes. */
TARGET static void NAME(survivals)(const float *restrict chance, ptrdiff_t p, double *restrict out) {
    EACH_BLOCK {
        double stay[BLOCK], part[8];
        LANES(BLOCK) stay[lane] = 1 - (double)fabsf(chance[start + lane]);
        LANES(8) part[lane] = (stay[lane] * stay[lane + 8]) * (stay[lane + 16] * stay[lane + 24]);
        out[start / BLOCK] =
            ((part[0] * part[4]) * (part[2] * part[6])) * ((part[1] * part[5]) * (part[3] * part[7]));
    }
}

/* Running totals of the odds, one for each block. */
TARGET static void NAME(totals)(const float *restrict odds, ptrdiff_t p, double *restrict out) {
    double total = 0;
    EACH_BLOCK {
        double wide[BLOCK], part[8];
        LANES(BLOCK) wide[lane] = odds[start + lane];
        LANES(8) part[lane] = (wide[lane] + wide[lane + 8]) + (wide[lane + 16] + wide[lane + 24]);
        total += ((part[0] + part[4]) + (part[2] + part[6])) + ((part[1] + part[5]) + (part[3] + part[7]));
        out[start / BLOCK] = total;
    }
}

/* sum += visits x the conditional inclusion probability. A member holds minus its chance of leaving,
 * and counts `share` times. */
TARGET static void NAME(accumulate)(const float *restrict chance, double visits, double share, ptrdiff_t p,
                                    double *restrict sum) {
    for (ptrdiff_t j = 0; j < p; j++) {
        double value = chance[j];
        sum[j] += visits * (value < 0 ? share * (1 + value) : value);
    }
}

static const Kernels NAME(kernels) = {NAME(project), NAME(squares),   NAME(update), NAME(gains),     NAME(largest),
                                      NAME(odds),    NAME(survivals), NAME(totals), NAME(accumulate)};

#undef NAME
#undef TARGET
