# The chain for a binary response: y = 1 where the latent u is positive, and u = g + X_z θ + noise.
#
# The background g (covariates and every spike) has covariance M - I. With M = U Λ U', the genes and u
# are whitened by Λ^(-1/2) U', and given u the model moves exactly as for a continuous response.
#
# But u is shaped by the genes in the model, and holds them there when the classes are nearly separated.
# So each iteration also moves θ, g and the `focus` genes against the probit likelihood itself.

cdef enum:
    BACKGROUND_DIRECTIONS = 6
    JUMPS_PER_ROUND = 8


@cython.final
cdef class ProbitChain(Chain):
    cdef Py_ssize_t n, seen, stride
    cdef Margins margins
    cdef State state
    cdef const double[:, ::1] basis, genes
    cdef const double[::1] roots
    cdef const int64_t[::1] focus
    cdef double[::1] whitened, fitted, background, predictor, theta
    cdef double[:, ::1] store

    def __init__(self, problem, generator, start, control, gram_bytes, latent, focus):
        # Odds are void once u has changed, so few are remembered.
        super().__init__(problem, generator, start, control, gram_bytes, 0)
        self.basis, self.roots, self.genes, self.focus = latent.basis, latent.roots, latent.genes, focus
        self.n, self.margins, self.state = len(latent.signs), Margins(latent.signs), self.odds.state
        self.margins.random = self.random
        self.whitened, self.fitted, self.background, self.predictor = np.zeros((4, self.n))
        self.theta = np.zeros(self.p)
        self.keep_latent(0, 1)
        self.draw_latent()

    def refocus(self, focus):
        self.focus = focus

    def keep_latent(self, Py_ssize_t draws, Py_ssize_t stride):
        """An array that will get the whitened u of every `stride`-th draw recorded from now on."""
        store = np.zeros((draws, self.n))
        self.store, self.stride, self.seen = store, stride, 0
        return store

    cdef void kept(self) noexcept nogil:
        if self.seen % self.stride == 0 and self.seen // self.stride < self.store.shape[0]:
            memcpy(&self.store[self.seen // self.stride, 0], &self.whitened[0], 8 * self.n)
        self.seen += 1

    cdef void iterate(self) noexcept nogil:
        cdef Py_ssize_t i
        self.draw_predictor()
        for i in range(self.focus.shape[0]):
            if i % JUMPS_PER_ROUND == 0:
                self.walk()
            self.jump(self.focus[i])
            self.exchange(self.focus[i], self.focus[<Py_ssize_t>(uniform(self.random) * self.focus.shape[0])])
        self.draw_latent()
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
                self.fitted[i] += self.state.gram.tiles[j // BLOCK, i, j % BLOCK] * theta[m]
        for i in range(self.n):
            share = 1 - 1 / (self.roots[i] * self.roots[i])
            self.background[i] = self.roots[i] * share * (scale * self.whitened[i] - self.fitted[i])
            self.background[i] += sqrt(share) * normal(self.random)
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
            variance = self.roots[i] * self.roots[i] - 1
            if variance > 1:
                self.background[i] = self.margins.walk(&self.basis[i, 0], self.background[i], variance, reach)

    cdef void jump(self, int j) noexcept nogil:
        """Propose to drop gene j, or to add it with a coefficient drawn from its prior."""
        cdef int others = self.model.k - self.model.inside[j]
        if others >= self.odds.cap:
            return
        cdef double log_odds = self.odds.size_prior[others + 1] - self.odds.size_prior[others] + self.odds.log_weights[j]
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
            self.predictor[i] = self.margins.signs[i] * (margin + normal_above(self.random, -margin))
        for i in range(self.n):
            self.whitened[i] = dot(&self.basis[i, 0], &self.predictor[0], self.n) / self.roots[i]
        self.state.respond(&self.whitened[0])
        self.odds.forget()
