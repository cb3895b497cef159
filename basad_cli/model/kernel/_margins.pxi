# The probit likelihood of a linear predictor, for Metropolis steps that do without the latent response.

cdef enum:
    KNOTS_PER_UNIT = 32
    REACH = 8

# log Φ on [-REACH, REACH] as cubic Hermite pieces, good to 1e-9 and several times quicker than erfc.
cdef double PIECES[2 * REACH * KNOTS_PER_UNIT][4]


cdef double exact_log_phi(double x) noexcept nogil:
    if x > -30:
        return log(erfc(-x / sqrt(2)) / 2)
    return -x * x / 2 - log(-x * sqrt(2 * M_PI)) + log1p((3 / (x * x) - 1) / (x * x))


cdef void tabulate_log_phi() noexcept:
    cdef int i, end
    cdef double x
    cdef double[2] value, slope
    for i in range(2 * REACH * KNOTS_PER_UNIT):
        for end in range(2):
            x = <double>(i + end) / KNOTS_PER_UNIT - <double>REACH
            value[end] = exact_log_phi(x)
            slope[end] = exp(-x * x / 2 - value[end]) / sqrt(2 * M_PI) / <double>KNOTS_PER_UNIT
        PIECES[i][0], PIECES[i][1] = value[0], slope[0]
        PIECES[i][2] = 3 * (value[1] - value[0]) - 2 * slope[0] - slope[1]
        PIECES[i][3] = 2 * (value[0] - value[1]) + slope[0] + slope[1]


tabulate_log_phi()


cdef inline double log_phi(double x) noexcept nogil:
    if x < -<double>REACH:
        return exact_log_phi(x)
    cdef double place = (min(x, REACH - 1e-9) + <double>REACH) * <double>KNOTS_PER_UNIT
    cdef int knot = <int>place
    cdef double* piece = PIECES[knot]
    place -= knot
    return piece[0] + place * (piece[1] + place * (piece[2] + place * piece[3]))


@cython.final
cdef class Margins:
    """Each sample's linear predictor, over the noise's deviation, and signed so that positive is its own class."""

    cdef BitGenerator* random
    cdef double[::1] signs, values
    cdef double log_likelihood

    def __init__(self, signs):
        self.signs, self.values = np.array(signs), np.zeros(len(signs))

    cdef void set_noise(self, double variance) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.signs.shape[0]):
            self.signs[i] = (1 if self.signs[i] > 0 else -1) / sqrt(variance)

    cdef void set(self, const double* predictor) noexcept nogil:
        cdef Py_ssize_t i
        self.log_likelihood = 0
        for i in range(self.values.shape[0]):
            self.values[i] = self.signs[i] * predictor[i]
            self.log_likelihood += log_phi(self.values[i])

    cdef bint propose(self, const double* direction, double step, double log_prior_ratio) noexcept nogil:
        """Add `step` times `direction` to the predictor, if Metropolis accepts it."""
        cdef Py_ssize_t i, n = self.values.shape[0]
        cdef double total = 0, needed = self.log_likelihood - log_prior_ratio + log(1 - uniform(self.random))
        for i in range(n):
            # Every term is negative, so a hopeless proposal shows early.
            total += log_phi(self.values[i] + step * self.signs[i] * direction[i])
            if total < needed:
                return False
        for i in range(n):
            self.values[i] += step * self.signs[i] * direction[i]
        self.log_likelihood = total
        return True

    cdef double walk(self, const double* direction, double value, double variance, double reach) noexcept nogil:
        """A random-walk update of a coefficient whose prior is N(0, variance)."""
        cdef double step = reach * (2 * uniform(self.random) - 1)
        return value + step if self.propose(direction, step, -step * (value + step / 2) / variance) else value
