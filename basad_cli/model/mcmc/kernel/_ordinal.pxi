# The chain for an ordered response: a sample has level k when its latent u lies between thresholds k and k + 1.
#
# u is that of `_probit.pxi`, and is whitened in the same way. The thresholds sum to 0 beside the intercept, and have
# a normal prior. Given u they could hardly move, so every move of theirs takes u along.

cdef enum:
    WIDENINGS = 3


@cython.final
cdef class OrdinalChain(Chain):
    cdef Py_ssize_t n
    cdef int n_levels
    cdef State state
    cdef Directions directions
    cdef const float[:, :, ::1] basis
    cdef const int64_t[::1] levels, sizes
    cdef double threshold_variance
    # With an infinite one at each end.
    cdef double[::1] thresholds
    cdef double[::1] u, fitted, velocity, whitened

    def __init__(self, problem, generator, start, control, gram_bytes, ordinal):
        super().__init__(problem, generator, start, control, gram_bytes, 0)
        self.n = self.gram.n
        self.state = self.odds.state
        self.basis = ordinal.basis
        self.levels = ordinal.levels
        self.sizes = ordinal.sizes
        self.n_levels = len(ordinal.sizes)
        self.threshold_variance = ordinal.threshold_variance
        self.thresholds = np.concatenate([[-np.inf], ordinal.thresholds, [np.inf]])
        self.u, self.fitted, self.velocity, self.whitened = aligned((4, self.gram.width), np.float64)
        # What is kept of a draw: the whitened u, and then the thresholds.
        self.latent = np.zeros(self.n + self.n_levels - 1)
        self.directions = Directions(self.gram, ordinal.by_sample)
        self.directions.rescale()
        for i in range(self.n):
            self.u[i] = self.random.normal_between(self.thresholds[self.levels[i]], self.thresholds[self.levels[i] + 1])
        self.whiten(&self.u[0], &self.gram.response[0])

    cdef void iterate(self) noexcept nogil:
        cdef int level
        self.catch_up()
        self.rescale()
        for level in range(1, self.n_levels - 1):
            self.widen(level)
        # Afresh, so that rounding never parts u from its whitened copy.
        self.whiten(&self.u[0], &self.gram.response[0])
        self.draw_latent()
        self.draw_shares()
        self.move(True)
        memcpy(&self.latent[0], &self.gram.response[0], 8 * self.n)
        memcpy(&self.latent[self.n], &self.thresholds[1], 8 * (self.n_levels - 1))

    cdef void whiten(self, const double* vector, double* out) noexcept nogil:
        cdef Py_ssize_t i
        self.gram.multiply(&self.basis[0, 0, 0], NULL, self.n, vector, out)
        for i in range(self.n):
            out[i] *= self.gram.scales[i]

    cdef void rescale(self) noexcept nogil:
        """Draw the common length of u and the thresholds, of which the levels say nothing, and then θ.

        Leaves the members' part of the whitened u in `fitted`.
        """
        cdef Py_ssize_t i
        cdef int count = self.n_levels - 1
        self.state.become(self.model)
        cdef double squares = dot(&self.thresholds[1], &self.thresholds[1], count) / self.threshold_variance
        cdef double scale = self.random.chi(self.n + count - 1) / sqrt(self.state.residual() + squares)
        cdef const double* theta = self.draw_coefficients(scale)
        self.fitted[:] = 0
        for i in range(self.model.k):
            self.gram.add(self.state.members[i], theta[i], &self.fitted[0])
        for i in range(self.n):
            self.u[i] *= scale
            self.gram.response[i] *= scale
        for i in range(count):
            self.thresholds[1 + i] *= scale

    cdef void widen(self, int level) noexcept nogil:
        """Metropolis steps for the width of one level, given θ. Each of its samples keeps its relative place.

        The levels above and below move apart as they are. So the log density is quadratic in the added width, but
        for the Jacobian, which is the width to the power of the level's size.
        """
        cdef Py_ssize_t i
        cdef double low = self.thresholds[level]
        cdef double width = self.thresholds[level + 1] - low
        # For a unit of width the lower thresholds move so far down, and the others the rest up: their sum stays.
        cdef double down = (self.n_levels - 1 - level) / <double>(self.n_levels - 1)
        for i in range(self.n):
            if self.levels[i] == level:
                self.velocity[i] = (self.u[i] - low) / width - down
            else:
                self.velocity[i] = (self.levels[i] > level) - down
        self.whiten(&self.velocity[0], &self.whitened[0])

        cdef double curvature = dot(&self.whitened[0], &self.whitened[0], self.n)
        cdef double slope = dot(&self.whitened[0], &self.gram.response[0], self.n)
        cdef double speed
        slope -= dot(&self.whitened[0], &self.fitted[0], self.n)
        for i in range(1, self.n_levels):
            speed = (i > level) - down
            curvature += speed * speed / self.threshold_variance
            slope += speed * self.thresholds[i] / self.threshold_variance

        cdef double power = self.sizes[level] + 1
        cdef double added = 0
        cdef double log_step, proposed, log_ratio
        for i in range(WIDENINGS):
            log_step = 1.5 * self.random.normal() / sqrt(power)
            proposed = (width + added) * exp(log_step) - width
            log_ratio = power * log_step - (proposed - added) * (slope + curvature * (proposed + added) / 2)
            if -self.random.exponential() < log_ratio:
                added = proposed
        add_scaled(&self.u[0], &self.velocity[0], added, self.n)
        add_scaled(&self.gram.response[0], &self.whitened[0], added, self.n)
        for i in range(1, self.n_levels):
            self.thresholds[i] += added * ((i > level) - down)

    cdef void draw_latent(self) noexcept nogil:
        """Redraw each sample's u within its level, given the others' and θ, with the background integrated out."""
        cdef Py_ssize_t i
        cdef double centre, root, low, high, drawn
        self.directions.begin(&self.fitted[0])
        for i in range(self.n):
            centre = self.u[i] - self.directions.offset(i)
            root = sqrt(self.directions.precisions[i])
            low = (self.thresholds[self.levels[i]] - centre) * root
            high = (self.thresholds[self.levels[i] + 1] - centre) * root
            drawn = centre + self.random.normal_between(low, high) / root
            self.directions.move(i, drawn - self.u[i])
            self.u[i] = drawn
        self.directions.end(&self.fitted[0])

    cdef void draw_shares(self) noexcept nogil:
        """Given u and the model."""
        cdef Py_ssize_t i
        if not self.shares.due(self.age):
            return
        for i in range(self.n):
            self.shares.responses[0, i] = self.gram.response[i] / self.gram.scales[i]
        if self.shares.draw():
            self.shares.apply()
            self.directions.rescale()
            self.stale = True
