# Proposals for the probit chain, from a linear model of the focus genes that resembles its posterior.
#
# `surrogate.py` fits that model. Here a chain of its own makes a few reversible moves in it from the probit chain's
# model, and carries the coefficients along. Metropolis then corrects for the difference between the likelihoods.

@cython.final
cdef class Surrogate:
    cdef Chain chain
    cdef Members model
    cdef State state
    cdef const int64_t[::1] genes
    cdef const unsigned char[::1] holds
    cdef const double[::1] products
    cdef const float[:, :, ::1] effects
    # Over the focus genes. `theta` is the proposal.
    cdef double[::1] theta, before
    # How the proposal moves the predictor, and the background's coordinates.
    cdef double[::1] predictor, background, ones

    def __init__(self, focus, count, generator):
        self.chain = Chain(focus.problem, generator, (), np.zeros(2, np.int64), 0, 2**20)
        self.products, self.holds = focus.problem.products, np.isin(np.arange(count), focus.genes).view(np.uint8)
        self.model, self.genes, self.effects = self.chain.model, focus.genes, focus.effects
        self.state = self.chain.odds.state
        self.theta, self.before = np.zeros((2, len(focus.genes)))
        self.predictor, self.background, self.ones = vectors = aligned((3, focus.effects.shape[2]), np.float64)
        vectors[2] = 1

    cdef void condition(self, const double* offset) noexcept nogil:
        """On what the members outside the focus add to the predictor, in the background's coordinates."""
        cdef Py_ssize_t j, count = self.genes.shape[0]
        cdef double* products = &self.chain.gram.products[0]
        self.chain.gram.kernels.project(&self.effects[2, 0, 0], self.ones.shape[0], NULL, count, offset, products)
        for j in range(count):
            products[j] = self.products[j] - products[j]
        self.chain.odds.restart()

    cdef double propose(self, Members model, const double* theta, int steps) noexcept nogil:
        """Returns the log of the ratio of this model's size prior and likelihood, before over after.

        It is NEVER when the model has not changed.
        """
        cdef Py_ssize_t j
        # Leavers first, since the list of members has no room for both.
        for j in range(self.genes.shape[0]):
            if self.model.inside[j] > model.inside[self.genes[j]]:
                self.model.flip(j)
        for j in range(self.genes.shape[0]):
            if self.model.inside[j] < model.inside[self.genes[j]]:
                self.model.flip(j)
            self.before[j], self.theta[j] = theta[self.genes[j]] if self.model.inside[j] else 0, 0
        cdef uint64_t key = self.model.key
        cdef double ratio = self.log_density(&self.before[0])
        self.wander(steps)
        if self.model.key == key:
            return NEVER
        self.draw_coefficients()
        self.predictor[:] = 0
        self.background[:] = 0
        for j in range(self.genes.shape[0]):
            if self.theta[j] != self.before[j]:
                self.add(0, j, &self.predictor[0])
                self.add(1, j, &self.background[0])
        return ratio - self.log_density(&self.theta[0])

    cdef void wander(self, int steps) noexcept nogil:
        """Each step updates a random gene, or swaps it. In a fixed order they would not be reversible."""
        cdef int j, slot = -1
        cdef double level
        for _ in range(steps):
            level = self.chain.random.uniform() * self.genes.shape[0]
            j = <int>level
            level = 2 * (level - j)
            if level < 1:
                if slot < 0:
                    slot = self.chain.odds.for_sweep()
                if level < fabs(self.chain.odds.sweeps.values[slot, j]):
                    self.model.flip(j)
                    slot = -1
            elif self.model.inside[j]:
                self.chain.swap(j)
                slot = -1

    cdef void draw_coefficients(self) noexcept nogil:
        """The newcomers' are drawn. The other members' move as far as their means given the rest do."""
        cdef int j, m
        cdef double lost
        cdef const double* drawn = self.chain.draw_coefficients(1)
        for m in range(self.state.k):
            j = self.state.members[m]
            self.theta[j] = self.before[j] or drawn[m]
        self.flip_newcomers()
        self.state.become(self.model)
        self.flip_newcomers()
        self.state.b[: self.state.k] = 0
        for j in range(self.genes.shape[0]):
            if self.theta[j] != self.before[j]:
                lost = self.before[j] - self.theta[j]
                for m in range(self.state.k):
                    self.state.b[m] += lost * self.chain.gram.matrix[j, self.state.members[m]]
        self.state.forward(&self.state.b[0])
        self.state.backward(&self.state.b[0])
        for m in range(self.state.k):
            self.theta[self.state.members[m]] += self.state.b[m]

    cdef void flip_newcomers(self) noexcept nogil:
        cdef int j
        for j in range(self.genes.shape[0]):
            if self.theta[j] and not self.before[j]:
                self.model.flip(j)

    cdef inline void add(self, int part, Py_ssize_t j, double* out) noexcept nogil:
        self.chain.gram.kernels.add_row(
            &self.effects[part, j, 0], &self.ones[0], self.theta[j] - self.before[j], self.ones.shape[0], out
        )

    cdef double log_density(self, const double* theta) noexcept nogil:
        """Without the genes' weights and slabs, which are those of the probit model."""
        cdef int i, m, j
        cdef double slope, total = self.chain.odds.size_prior[self.model.k]
        for i in range(self.model.k):
            j = self.model.genes[i]
            slope = self.chain.gram.products[j]
            for m in range(self.model.k):
                slope -= self.chain.gram.matrix[j, self.model.genes[m]] * theta[self.model.genes[m]] / 2
            total += slope * theta[j]
        return total
