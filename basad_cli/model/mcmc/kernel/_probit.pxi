# The chain for a binary response: y = 1 where the latent u is positive, and u = g + X_z θ + noise.
#
# The background g (covariates and every spike) has covariance M less the noise's. With M = U Λ U',
# the genes and u are whitened by Λ^(-1/2) U', and given u the model moves as for a continuous response.
#
# But u is shaped by the genes in the model, and holds them there when the classes are nearly separated.
# So each iteration also moves θ, g and the focus genes against the probit likelihood itself.

cdef enum:
    # In an iteration, in a round, and of the surrogate in a jump.
    ROUNDS = 3
    JUMPS = 4
    STEPS = 48
    RECENT = 16
    RECENT_STRIDE = 3


@cython.final
cdef class ProbitChain(Chain):
    cdef Py_ssize_t n
    cdef Margins margins
    cdef State state
    cdef Directions directions
    cdef Surrogate surrogate
    cdef const float[:, :, ::1] basis, by_sample
    cdef const double[:, ::1] genes, widest, every_roots
    cdef const double[::1] noises
    cdef const double* roots
    cdef double noise
    cdef double[::1] fitted, background, predictor, precisions, work, theta
    cdef double[:, ::1] recent_margins
    cdef int64_t[::1] recent_points

    def __init__(self, problem, generator, start, control, gram_bytes, latent):
        # Odds are void once u has changed, so few are remembered.
        super().__init__(problem, generator, start, control, gram_bytes, 0)
        self.basis, self.by_sample, self.widest = latent.basis, latent.by_sample, latent.widest
        self.genes, self.every_roots, self.noises = latent.genes, latent.roots, latent.noises
        self.n, self.margins, self.state = self.gram.n, Margins(self.gram, self.random, latent.signs), self.odds.state
        self.directions = Directions(self.gram, self.by_sample)
        self.fitted, self.background, self.predictor, self.precisions, self.work = aligned(
            (5, self.gram.width), np.float64
        )
        self.theta, self.latent = np.zeros(self.gram.p), self.gram.response[: self.n]
        self.recent_margins, self.recent_points = np.zeros((RECENT, self.n)), np.zeros(RECENT, np.int64)
        self.take_point()
        self.margins.set(&self.predictor[0])
        self.draw_latent()

    cdef void take_point(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef int point = self.shares.point
        cdef double variance
        self.roots, self.noise = &self.every_roots[point, 0], self.noises[point]
        for i in range(self.n):
            variance = self.roots[i] * self.roots[i] - self.noise
            self.precisions[i] = 1 / variance if variance > 1e-12 else 0
        self.margins.set_noise(self.noise)
        self.directions.rescale()

    def recent(self):
        """The margins and the points of the grid in some of the last states."""
        count = min(self.age // RECENT_STRIDE + 1, RECENT)
        return np.array(self.recent_margins[:count]), np.array(self.recent_points[:count])

    def refocus(self, focus):
        """Take proposals for these genes. They must always be in the working set."""
        self.surrogate = Surrogate(focus, self.gram.p, self.random.generator)

    cdef void iterate(self) noexcept nogil:
        cdef int place = self.age // RECENT_STRIDE % RECENT
        self.catch_up()
        self.draw_predictor()
        for _ in range(ROUNDS):
            self.walk()
            if self.surrogate is not None:
                self.jumps()
        memcpy(&self.recent_margins[place, 0], self.margins.values, 8 * self.n)
        self.recent_points[place] = self.shares.point
        self.draw_latent()
        # A fixed background is a grid of one point, which leaves u all of its noise to move in.
        if self.noises.shape[0] > 1:
            self.slide_latent()
            self.draw_shares()
        self.move(True)

    cdef void draw_predictor(self) noexcept nogil:
        """Rescale u, then draw θ and g given u and z."""
        cdef Py_ssize_t i, m
        cdef double scale, share
        self.state.become(self.model)
        # The signs say nothing about the length of u, so it is drawn from its prior. Without this step
        # the coefficients of genes that separate the classes would creep rather than move.
        scale = self.random.chi(self.n) / sqrt(self.state.residual())
        cdef const double* theta = self.draw_coefficients(scale)
        for m in range(self.model.k):
            self.theta[self.state.members[m]] = theta[m]

        self.fit()
        for i in range(self.n):
            share = 1 - self.noise / (self.roots[i] * self.roots[i])
            self.background[i] = self.roots[i] * share * (scale * self.latent[i] - self.fitted[i])
            self.background[i] += sqrt(max(share, 0) * self.noise) * self.random.normal()
            self.work[i] = self.background[i] + self.roots[i] * self.fitted[i]
        self.turn(self.by_sample, &self.work[0], &self.predictor[0])
        self.margins.set(&self.predictor[0])

    cdef void fit(self) noexcept nogil:
        """The members' part of the whitened u."""
        cdef int m
        self.fitted[:] = 0
        for m in range(self.model.k):
            self.gram.add(self.model.genes[m], self.theta[self.model.genes[m]], &self.fitted[0])

    cdef inline void turn(self, const float[:, :, ::1] matrix, const double* vector, double* out) noexcept nogil:
        self.gram.multiply(&matrix[0, 0, 0], NULL, self.n, vector, out)

    cdef void walk(self) noexcept nogil:
        """Update as many coefficients as there are members, and g along its widest directions."""
        cdef Py_ssize_t i, j
        cdef double ridge = self.state.ridge, reach = 12 * (0.25 + self.random.uniform())
        for i in range(self.model.k):
            j = self.model.any(self.random)
            if j < self.model.first_shift:
                self.theta[j] = self.margins.walk(&self.genes[j, 0], self.theta[j], ridge, reach / sqrt(self.n))
        for i in range(self.widest.shape[0]):
            j = self.n - self.widest.shape[0] + i
            if 0 < self.precisions[j] < 1:
                self.background[j] = self.margins.walk(
                    &self.widest[i, 0], self.background[j], self.precisions[j], reach
                )

    cdef void jumps(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef int others = 0
        self.work[:] = 0
        for i in range(self.model.k):
            j = self.model.genes[i]
            if not self.surrogate.holds[j]:
                self.gram.add(j, self.theta[j], &self.work[0])
                others += j < self.model.first_shift
        for i in range(self.n):
            self.work[i] *= self.roots[i]
        self.surrogate.condition(&self.work[0])
        for _ in range(JUMPS):
            self.jump(others)

    cdef void jump(self, int others) noexcept nogil:
        """Propose new members among the focus genes, with their coefficients, and move g to suit."""
        cdef Py_ssize_t i, j
        cdef int inside, genes = self.model.k - self.model.shifts
        cdef double log_ratio = self.surrogate.propose(self.model, &self.theta[0], STEPS)
        if log_ratio == NEVER or others + self.surrogate.model.k > self.odds.cap:
            return
        log_ratio += self.odds.size_prior[others + self.surrogate.model.k] - self.odds.size_prior[genes]
        cdef const double* step = &self.surrogate.background[0]
        for i in range(self.n):
            self.work[i] = (self.background[i] + step[i] / 2) * self.precisions[i]
        if not self.margins.propose(&self.surrogate.predictor[0], 1, log_ratio - dot(&self.work[0], step, self.n)):
            return
        add_scaled(&self.background[0], step, 1, self.n)
        # Leavers first, since the list of members has no room for both.
        for inside in range(2):
            for i in range(self.surrogate.genes.shape[0]):
                j = self.surrogate.genes[i]
                if self.surrogate.model.inside[i] == inside:
                    self.theta[j] = self.surrogate.theta[i]
                    if self.model.inside[j] != inside:
                        self.model.flip(j)

    cdef void draw_latent(self) noexcept nogil:
        """Draw u around the predictor, on the side that y dictates, and whiten it."""
        cdef Py_ssize_t i
        cdef double margin
        for i in range(self.n):
            margin = self.margins.values[i]
            self.predictor[i] = (margin + self.random.normal_above(-margin)) / self.margins.signs[i]
        self.turn(self.basis, &self.predictor[0], &self.latent[0])
        for i in range(self.n):
            self.latent[i] /= self.roots[i]

    cdef void slide_latent(self) noexcept nogil:
        """Redraw each sample's u given the others', with g integrated out.

        When the background leaves little noise, u drawn around g can hardly move.
        """
        cdef Py_ssize_t m
        cdef double spread, side, offset
        self.fit()
        self.directions.begin(&self.fitted[0])
        # `predictor` still holds u itself.
        for m in range(self.n):
            side, offset = 1 if self.margins.signs[m] > 0 else -1, self.directions.offset(m)
            spread = side / sqrt(self.directions.precisions[m])
            self.directions.move(m, spread * self.random.normal_above((offset - self.predictor[m]) / spread) - offset)
        self.directions.end(&self.fitted[0])

    cdef void draw_shares(self) noexcept nogil:
        """Given u and the model."""
        cdef Py_ssize_t i
        if not self.shares.due(self.age):
            return
        for i in range(self.n):
            self.shares.responses[0, i] = self.latent[i] * self.roots[i]
        if self.shares.draw():
            self.shares.apply()
            self.take_point()
            self.stale = True
