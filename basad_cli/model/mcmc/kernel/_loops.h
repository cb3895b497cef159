/* The bodies of the kernels. _kernels.h includes this once for each instruction set.
 * p is the padded number of candidates; s and r are as defined in _state.pxi.
 * Rounding can leave s just under 0 for a copy of a member, hence its absolute value. */

#define EACH_BLOCK for (ptrdiff_t start = 0; start < p; start += BLOCK)
#define EACH_LINE for (ptrdiff_t start = 0; start < width; start += LINE)

/* The product with v of each of `count` rows, or of its squares: those in `index`, or without one the first. */
TARGET INLINE void NAME(row_sums)(const float *restrict rows, ptrdiff_t width, const int *restrict index,
                                  ptrdiff_t count, const double *restrict v, int squared, double *restrict out) {
    for (ptrdiff_t j = 0; j < count; j++) {
        ptrdiff_t ahead = j + 2 < count ? j + 2 : j;
        const float *row = rows + width * (index ? index[j] : j), *next = rows + width * (index ? index[ahead] : ahead);
        double sum[LINE] = {0};
        EACH_LINE {
            __builtin_prefetch(next + start);
            LANES(LINE) sum[lane] += v[start + lane] * row[start + lane] * (squared ? row[start + lane] : 1);
        }
        LANES(8) sum[lane] += sum[lane + 8];
        out[j] = sum_of_8(sum);
    }
}

TARGET static void NAME(project)(const float *rows, ptrdiff_t width, const int *index, ptrdiff_t count,
                                 const double *v, double *out) {
    NAME(row_sums)(rows, width, index, count, v, 0, out);
}

TARGET static void NAME(squares)(const float *rows, ptrdiff_t width, const int *index, ptrdiff_t count,
                                 const double *weights, double *out) {
    NAME(row_sums)(rows, width, index, count, weights, 1, out);
}

/* `project` in single precision, whose errors are about as large as the rounding of the rows. Four rows share
 * each load of v, so `out` needs room for a multiple of four. */
TARGET static void NAME(project_single)(const float *restrict rows, ptrdiff_t width, const int *restrict index,
                                        ptrdiff_t count, const float *restrict v, double *restrict out) {
    for (ptrdiff_t j = 0; j < count; j += 4) {
        const Eight *row[4];
        Eight sum[4] = {{0}};
        LANES(4) {
            ptrdiff_t own = j + lane < count ? j + lane : j;
            row[lane] = (const Eight *)(rows + width * (index ? index[own] : own));
        }
        for (ptrdiff_t i = 0; i < width / 8; i++) {
            Eight part = ((const Eight *)v)[i];
            sum[0] += part * row[0][i], sum[1] += part * row[1][i];
            sum[2] += part * row[2][i], sum[3] += part * row[3][i];
        }
        Eight left = PAIRS(sum[0], sum[1]), right = PAIRS(sum[2], sum[3]), all = PAIRS(left, right);
        LANES(4) out[j + lane] = (double)all[lane] + all[lane + 4];
    }
}

/* out += factor x weights x row. */
TARGET static void NAME(add_row)(const float *restrict row, const double *restrict weights, double factor,
                                 ptrdiff_t width, double *restrict out) {
    for (ptrdiff_t i = 0; i < width; i++) out[i] += factor * weights[i] * row[i];
}

/* The sum of log Phi over `moved` = margins + step x signs x direction. Every term is negative, so the sum is
 * given up once it is under `needed`. */
TARGET static double NAME(probit)(const double *restrict margins, const double *restrict signs,
                                  const double *restrict direction, double step, ptrdiff_t n, double needed,
                                  double *restrict moved) {
    double total = 0;
    for (ptrdiff_t first = 0; first < n && total >= needed; first += 8 * LINE) {
        ptrdiff_t width = n - first < 8 * LINE ? n - first : 8 * LINE;
        float products[LINE], squares[LINE];
        double product[8], square[8];
        for (ptrdiff_t i = first; i < first + width; i++) moved[i] = margins[i] + step * signs[i] * direction[i];
        LANES(LINE) products[lane] = 1, squares[lane] = 0;
        EACH_LINE LANES(LINE) {
            float x = moved[first + start + lane], t = fabsf(x), half = 0.5f * x * x, tail = scaled_tail(t);
            float above = 1 - tail * series_exp(half < 20 ? -half : -20);
            products[lane] *= x < 0 ? tail : above;
            squares[lane] += x < 0 ? half : 0;
        }
        LANES(8) product[lane] = (double)products[lane] * products[lane + 8];
        LANES(8) square[lane] = (double)squares[lane] + squares[lane + 8];
        total += log(product_of_8(product)) - sum_of_8(square);
    }
    return total;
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
        out[start / BLOCK] = product_of_8(part);
    }
}

/* Running totals of the odds, one for each block. */
TARGET static void NAME(totals)(const float *restrict odds, ptrdiff_t p, double *restrict out) {
    double total = 0;
    EACH_BLOCK {
        double wide[BLOCK], part[8];
        LANES(BLOCK) wide[lane] = odds[start + lane];
        LANES(8) part[lane] = (wide[lane] + wide[lane + 8]) + (wide[lane + 16] + wide[lane + 24]);
        total += sum_of_8(part);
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

static const Kernels NAME(kernels) = {
    NAME(project), NAME(project_single), NAME(squares), NAME(add_row), NAME(probit), NAME(update),
    NAME(gains), NAME(largest), NAME(odds), NAME(survivals), NAME(totals), NAME(accumulate)};

#undef NAME
#undef TARGET
