# The chain for a binary response: y = 1 where the latent u is positive, and u = g + X_z θ + noise.
#
# The background g (covariates and every spike) has covariance M less the noise's. With M = U Λ U',
# the genes and u are whitened by Λ^(-1/2) U', and given u the model moves as for a continuous response.
#
# But u is shaped by the genes in the model, and holds them there when the classes are nearly separated.
# So each iteration also moves θ, g and the `focus` genes against the probit likelihood itself.

cdef enum:
    BACKGROUND_DIRECTIONS = 6
    JUMPS_PER_ROUND = 8


@cython.final
cdef class ProbitChain(Chain):
    cdef Py_ssize_t n
    cdef Margins margins
    cdef State state
    cdef const double[:, ::1] basis, genes
    cdef const double[::1] noises
    cdef const double[:, ::1] every_roots, by_sample
    cdef const double* roots
    cdef double noise
    cdef const int64_t[::1] focus
    cdef double[::1] whitened, fitted, background, predictor, theta

    def __init__(self, problem, generator, start, control, gram_bytes, latent, focus):
        # Odds are void once u has changed, so few are remembered.
        super().__init__(problem, generator, start, control, gram_bytes, 0)
        self.basis, self.genes, self.focus, self.by_sample = latent.basis, latent.genes, focus, latent.by_sample
        self.every_roots, self.noises = latent.roots, latent.noises
        self.n, self.margins, self.state = len(latent.signs), Margins(latent.signs), self.odds.state
        self.margins.random = self.random
        self.whitened, self.fitted, self.background, self.predictor = np.zeros((4, self.n))
        self.theta = np.zeros(self.p)
        self.latent = self.whitened
        self.take_point(0 if self.shares is None else self.shares.point)
        self.draw_latent()
        self.state.respond(&self.whitened[0])

    cdef void take_point(self, int point) noexcept nogil:
        self.roots, self.noise = &self.every_roots[point, 0], self.noises[point]
        self.margins.set_noise(self.noise)

    def refocus(self, focus):
        self.focus = focus

    cdef void iterate(self) noexcept nogil:
        cdef Py_ssize_t i
        self.draw_predictor()
        for i in range(self.focus.shape[0]):
            if i % JUMPS_PER_ROUND == 0:
                self.walk()
            self.jump(self.focus[i])
            self.exchange(self.focus[i], self.focus[<Py_ssize_t>(uniform(self.random) * self.focus.shape[0])])
        self.draw_latent()
        if self.shares is not None:
            self.slide_latent()
        if self.shares is None or not self.draw_shares():
            self.state.respond(&self.whitened[0])
            self.odds.forget()
        self.sweep()
        if self.model.k:
            self.swap(self.model.any(self.random))

    cdef void draw_predictor(self) noexcept nogil:
        """Rescale u, then draw θ and g given u and z."""
        cdef Py_ssize_t i, m, j
        cdef double* theta = &self.state.b[0]
        cdef double scale, share
        self.state.become(self.model)
        # The signs say nothing about the length of u, so it is drawn from its prior. Without this step
        # the coefficients of genes that separate the classes would creep rather than move.
        scale = chi(self.random, self.n) / sqrt(self.state.residual())
        for m in range(self.model.k):
            theta[m] = scale * self.state.t[m] + normal(self.random)
        self.state.backward(theta)

        self.fitted[:] = 0
        self.predictor[:] = 0
        for m in range(self.model.k):
            j = self.state.members[m]
            self.theta[j] = theta[m]
            add_scaled(&self.predictor[0], &self.genes[j, 0], theta[m], self.n)
            for i in range(self.n):
                self.fitted[i] += self.state.gram.value(j, i) * theta[m]
        for i in range(self.n):
            share = 1 - self.noise / (self.roots[i] * self.roots[i])
            self.background[i] = self.roots[i] * share * (scale * self.whitened[i] - self.fitted[i])
            self.background[i] += sqrt(max(share, 0) * self.noise) * normal(self.random)
            add_scaled(&self.predictor[0], &self.basis[i, 0], self.background[i], self.n)
        self.margins.set(&self.predictor[0])

    cdef void walk(self) noexcept nogil:
        """Update as many coefficients as there are members, and g along its widest directions."""
        cdef Py_ssize_t i, j
        cdef double variance, reach = 12 * (0.25 + uniform(self.random))
        for i in range(self.model.k):
            j = self.model.any(self.random)
            self.theta[j] = self.margins.walk(&self.genes[j, 0], self.theta[j], self.odds.slab, reach / sqrt(self.n))
        for i in range(max(self.n - BACKGROUND_DIRECTIONS, 0), self.n):
            variance = self.roots[i] * self.roots[i] - self.noise
            if variance > 1:
                self.background[i] = self.margins.walk(&self.basis[i, 0], self.background[i], variance, reach)

    cdef void jump(self, int j) noexcept nogil:
        """Propose to drop gene j, or to add it with a coefficient drawn from its prior."""
        cdef double log_odds = self.odds.prior_odds(j)
        if log_odds <= NEVER:
            return
        if self.model.inside[j]:
            if self.margins.propose(&self.genes[j, 0], -self.theta[j], -log_odds):
                self.model.flip(j)
        else:
            self.theta[j] = sqrt(self.odds.slab) * normal(self.random)
            if self.margins.propose(&self.genes[j, 0], self.theta[j], log_odds):
                self.model.flip(j)

    cdef void exchange(self, int old, int new) noexcept nogil:
        """If just one of two genes is a member, propose that the other takes over its coefficient."""
        cdef Py_ssize_t i
        if self.model.inside[old] == self.model.inside[new]:
            return
        if self.model.inside[new]:
            old, new = new, old
        cdef double sign = 1 if dot(&self.genes[old, 0], &self.genes[new, 0], self.n) >= 0 else -1
        for i in range(self.n):
            self.predictor[i] = sign * self.genes[new, i] - self.genes[old, i]
        cdef double log_odds = self.odds.log_weights[new] - self.odds.log_weights[old]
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
            self.predictor[i] = (margin + normal_above(self.random, -margin)) / self.margins.signs[i]
        for i in range(self.n):
            self.whitened[i] = dot(&self.basis[i, 0], &self.predictor[0], self.n) / self.roots[i]

    cdef void slide_latent(self) noexcept nogil:
        """Redraw each sample's u given the others', with g integrated out.

        When the background leaves little noise, u drawn around g can hardly move.
        """
        cdef Py_ssize_t i, m
        cdef double precision, spread, side, centre, step
        cdef double* column = &self.background[0]
        # `fitted` becomes the whitened residual. `predictor` still holds u itself.
        memcpy(&self.fitted[0], &self.whitened[0], 8 * self.n)
        for m in range(self.model.k):
            for i in range(self.n):
                self.fitted[i] -= self.state.gram.value(self.model.genes[m], i) * self.theta[self.model.genes[m]]
        for m in range(self.n):
            for i in range(self.n):
                column[i] = self.by_sample[m, i] * self.state.gram.scales[i]
            precision, side = dot(column, column, self.n), 1 if self.margins.signs[m] > 0 else -1
            centre, spread = self.predictor[m] - dot(column, &self.fitted[0], self.n) / precision, 1 / sqrt(precision)
            step = centre + side * spread * normal_above(self.random, -side * centre / spread) - self.predictor[m]
            add_scaled(&self.fitted[0], column, step, self.n)
            add_scaled(&self.whitened[0], column, step, self.n)

    cdef bint draw_shares(self) noexcept nogil:
        """Given u and the model. True if they changed, and the chain's data with them."""
        cdef Py_ssize_t i
        if not self.shares.due():
            return False
        for i in range(self.n):
            self.shares.responses[0, i] = self.whitened[i] * self.roots[i]
        if not self.shares.draw():
            return False
        self.shares.apply(self.odds)
        self.take_point(self.shares.point)
        memcpy(&self.whitened[0], &self.shares.whitened[0], 8 * self.n)
        return True
