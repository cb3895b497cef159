# The chain for a binary response: y = 1 where the latent u is positive, and u = g + X_z θ + noise.
#
# The background g (covariates and every spike) has covariance M - I. With M = U Λ U', the genes and u
# are whitened by Λ^(-1/2) U', and given u the model moves exactly as for a continuous response.

@cython.final
cdef class ProbitChain(Chain):
    cdef Py_ssize_t n, seen, stride
    cdef int rounds
    cdef const double[:, ::1] basis
    cdef const double[::1] roots, signs
    cdef double[::1] whitened, fitted, predictor
    cdef double[:, ::1] store

    def __init__(self, problem, generator, start, control, cache_bytes, instructions=None):
        super().__init__(problem, generator, start, control, cache_bytes, instructions)
        latent = problem.latent
        self.basis, self.roots, self.signs, self.rounds = latent.basis, latent.roots, latent.signs, latent.rounds
        self.n = len(latent.signs)
        self.whitened, self.fitted, self.predictor = np.zeros((3, self.n))
        self.keep_latent(0, 1)
        self.draw_latent()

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
        cdef int i
        self.catch_up()
        for i in range(self.rounds):
            self.draw_predictor()
            self.draw_signed_normals()
        self.publish_latent()
        self.sweep()
        self.swap()

    cdef void draw_latent(self) noexcept nogil:
        self.draw_signed_normals()
        self.publish_latent()

    cdef void publish_latent(self) noexcept nogil:
        self.state.respond(&self.whitened[0])
        self.sweeps.forget()
        self.swaps.forget()

    cdef void draw_predictor(self) noexcept nogil:
        """Rescale u, then draw θ and g given u and z, and form g + X_z θ."""
        cdef Py_ssize_t i, m, j
        cdef double* theta = &self.state.b[0]
        cdef double scale, share
        for m in range(self.k):
            j, theta[m] = self.state.members[m], 0
            for i in range(self.n):
                theta[m] += self.state.gram.tiles[j // BLOCK, i, j % BLOCK] * self.whitened[i]
        self.state.forward(theta)
        # The signs say nothing about the length of u, so it is drawn from its prior. Without this step
        # the coefficients of genes that separate the classes would creep rather than move.
        scale = dot(&self.whitened[0], &self.whitened[0], self.n) - dot(theta, theta, self.k)
        scale = chi(self.random, self.n) / sqrt(scale)
        for m in range(self.k):
            theta[m] = scale * theta[m] + normal(self.random)
        self.state.backward(theta)

        self.fitted[:] = 0
        self.predictor[:] = 0
        for m in range(self.k):
            j = self.state.members[m]
            for i in range(self.n):
                self.fitted[i] += self.state.gram.tiles[j // BLOCK, i, j % BLOCK] * theta[m]
        for i in range(self.n):
            share = max(1 - 1 / (self.roots[i] * self.roots[i]), 0)
            add_scaled(
                &self.predictor[0],
                &self.basis[i, 0],
                self.roots[i] * (self.fitted[i] + share * (scale * self.whitened[i] - self.fitted[i]))
                + sqrt(share) * normal(self.random),
                self.n,
            )

    cdef void draw_signed_normals(self) noexcept nogil:
        """Draw u around the predictor, on the side that y dictates, and whiten it."""
        cdef Py_ssize_t i
        cdef double* u = &self.predictor[0]
        for i in range(self.n):
            u[i] += self.signs[i] * normal_above(self.random, -self.signs[i] * u[i])
        for i in range(self.n):
            self.whitened[i] = dot(&self.basis[i, 0], u, self.n) / self.roots[i]
