# The probit likelihood of a linear predictor, for Metropolis steps that do without the latent response.

@cython.final
cdef class Margins:
    """Each sample's linear predictor, over the noise's deviation, and signed so that positive is its own class."""

    cdef const Kernels* kernels
    cdef Random random
    cdef Py_ssize_t n
    cdef double[::1] signs
    cdef double[:, ::1] buffers
    cdef double* values
    cdef double* moved
    cdef double log_likelihood

    def __init__(self, Gram gram, Random random, signs):
        self.kernels, self.random, self.n, self.signs = gram.kernels, random, len(signs), np.array(signs)
        self.buffers = buffers = aligned((2, gram.width), np.float64)
        # The padding is samples whose class is certain.
        buffers[:] = 10
        self.values, self.moved = &self.buffers[0, 0], &self.buffers[1, 0]

    cdef void set_noise(self, double variance) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.signs[i] = (1 if self.signs[i] > 0 else -1) / sqrt(variance)

    cdef void set(self, const double* predictor) noexcept nogil:
        memset(self.values, 0, 8 * self.n)
        self.step(predictor, 1, -INFINITY)

    cdef bint propose(self, const double* direction, double step, double log_prior_ratio) noexcept nogil:
        """Add `step` times `direction` to the predictor, if Metropolis accepts it."""
        return self.step(direction, step, self.log_likelihood - log_prior_ratio - self.random.exponential())

    cdef bint step(self, const double* direction, double step, double needed) noexcept nogil:
        cdef double total = self.kernels.probit(
            self.values, &self.signs[0], direction, step, self.n, needed, self.moved
        )
        if total < needed:
            return False
        self.values, self.moved, self.log_likelihood = self.moved, self.values, total
        return True

    cdef double walk(self, const double* direction, double value, double precision, double reach) noexcept nogil:
        """A random-walk update of a coefficient whose prior is N(0, 1 / precision)."""
        cdef double step = reach * (2 * self.random.uniform() - 1)
        return value + step if self.propose(direction, step, -step * (value + step / 2) * precision) else value
