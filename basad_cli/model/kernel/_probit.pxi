# The chain for a binary response: y = 1 where the latent u is positive, and u = g + X_z θ + noise.
#
# The background g (covariates and every spike) has covariance M less the noise's. With M = U Λ U',
# the genes and u are whitened by Λ^(-1/2) U', and given u the model moves as for a continuous response.
#
# But u is shaped by the genes in the model, and holds them there when the classes are nearly separated.
# So each iteration also moves θ, g and the `focus` genes against the probit likelihood itself.

cdef enum:
    JUMPS_PER_ROUND = 16


@cython.final
cdef class ProbitChain(Chain):
    cdef Py_ssize_t n
    cdef Margins margins
    cdef State state
    cdef Directions directions
    cdef const float[:, :, ::1] basis, by_sample
    cdef const double[:, ::1] genes, widest, every_roots
    cdef const double[::1] noises
    cdef const double* roots
    cdef double noise
    cdef const int64_t[::1] focus
    cdef const int64_t[:, ::1] pairs
    cdef double[::1] fitted, background, predictor, theta

    def __init__(self, problem, generator, start, control, gram_bytes, latent):
        # Odds are void once u has changed, so few are remembered.
        super().__init__(problem, generator, start, control, gram_bytes, 0)
        self.basis, self.by_sample = latent.basis, latent.by_sample
        self.genes, self.widest = latent.genes, latent.widest
        self.every_roots, self.noises, self.focus = latent.roots, latent.noises, np.empty(0, np.int64)
        self.n, self.margins, self.state = self.gram.n, Margins(self.gram, self.random, latent.signs), self.odds.state
        self.directions = None if self.shares is None else Directions(self.gram, self.by_sample)
        self.fitted, self.background, self.predictor = aligned((3, self.gram.width), np.float64)
        self.theta, self.latent = np.zeros(self.gram.p), self.gram.response[: self.n]
        self.take_point()
        self.margins.set(&self.predictor[0])
        self.draw_latent()

    cdef void take_point(self) noexcept nogil:
        cdef int point = 0 if self.shares is None else self.shares.point
        self.roots, self.noise = &self.every_roots[point, 0], self.noises[point]
        self.margins.set_noise(self.noise)
        if self.shares is not None:
            self.directions.rescale()

    def refocus(self, focus, pairs):
        """Genes to add or drop, and as many rows of two genes and the sign of their correlation, to exchange.

        Each must always be in the working set.
        """
        self.focus, self.pairs = focus, pairs

    cdef void iterate(self) noexcept nogil:
        cdef Py_ssize_t i
        self.catch_up()
        self.draw_predictor()
        for i in range(self.focus.shape[0]):
            if i % JUMPS_PER_ROUND == 0:
                self.walk()
            self.jump(self.focus[i])
            self.exchange(self.pairs[i, 0], self.pairs[i, 1], self.pairs[i, 2])
        self.draw_latent()
        if self.shares is not None:
            self.slide_latent()
            self.draw_shares()
        self.move(True)

    cdef void draw_predictor(self) noexcept nogil:
        """Rescale u, then draw θ and g given u and z."""
        cdef Py_ssize_t i, m, j
        cdef double* theta = &self.state.b[0]
        cdef double scale, share
        self.state.become(self.model)
        # The signs say nothing about the length of u, so it is drawn from its prior. Without this step
        # the coefficients of genes that separate the classes would creep rather than move.
        scale = self.random.chi(self.n) / sqrt(self.state.residual())
        for m in range(self.model.k):
            theta[m] = scale * self.state.t[m] + self.random.normal()
        self.state.backward(theta)
        for m in range(self.model.k):
            self.theta[self.state.members[m]] = theta[m]

        self.fit()
        for i in range(self.n):
            share = 1 - self.noise / (self.roots[i] * self.roots[i])
            self.background[i] = self.roots[i] * share * (scale * self.latent[i] - self.fitted[i])
            self.background[i] += sqrt(max(share, 0) * self.noise) * self.random.normal()
        self.turn(self.by_sample, &self.background[0], &self.predictor[0])
        for m in range(self.model.k):
            j = self.model.genes[m]
            add_scaled(&self.predictor[0], &self.genes[j, 0], self.theta[j], self.n)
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
        cdef double variance, reach = 12 * (0.25 + self.random.uniform())
        for i in range(self.model.k):
            j = self.model.any(self.random)
            self.theta[j] = self.margins.walk(&self.genes[j, 0], self.theta[j], self.odds.slab, reach / sqrt(self.n))
        for i in range(self.widest.shape[0]):
            j = self.n - self.widest.shape[0] + i
            variance = self.roots[j] * self.roots[j] - self.noise
            if variance > 1:
                self.background[j] = self.margins.walk(&self.widest[i, 0], self.background[j], variance, reach)

    cdef void jump(self, int j) noexcept nogil:
        """Propose to drop gene j, or to add it with a coefficient drawn from its prior."""
        cdef double log_odds = self.odds.prior_odds(j)
        if log_odds <= NEVER:
            return
        if self.model.inside[j]:
            if self.margins.propose(&self.genes[j, 0], -self.theta[j], -log_odds):
                self.model.flip(j)
        else:
            self.theta[j] = sqrt(self.odds.slab) * self.random.normal()
            if self.margins.propose(&self.genes[j, 0], self.theta[j], log_odds):
                self.model.flip(j)

    cdef void exchange(self, int old, int new, double sign) noexcept nogil:
        """If just one of two genes is a member, propose that the other takes over its coefficient."""
        cdef Py_ssize_t i
        if self.model.inside[old] == self.model.inside[new]:
            return
        if self.model.inside[new]:
            old, new = new, old
        for i in range(self.n):
            self.predictor[i] = sign * self.genes[new, i] - self.genes[old, i]
        cdef double log_odds = self.working.raised_weights[new] - self.working.raised_weights[old]
        if self.margins.propose(&self.predictor[0], self.theta[old], log_odds):
            self.theta[new] = sign * self.theta[old]
            self.model.flip(old)
            self.model.flip(new)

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
