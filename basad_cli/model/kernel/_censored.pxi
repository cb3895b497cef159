# The chain for a censored response. A censored sample's value is latent: its floor, plus an `excess` between
# 0 and `headroom`. Given those the model moves as for an observed response, so an iteration redraws them first.
#
# `directions` holds each censored sample's indicator, and `floors` the response with every excess at 0, in
# the coordinates of each row of the grid.

cdef enum:
    STRETCHES = 3


@cython.final
cdef class CensoredChain(Chain):
    cdef Py_ssize_t n
    cdef State state
    cdef double headroom, sigma
    cdef const double[:, :, ::1] directions
    cdef const double[:, ::1] floors
    cdef double[::1] whitened, rise, residual, column
    cdef double[:, ::1] scores

    def __init__(self, problem, generator, start, control, gram_bytes, censored):
        super().__init__(problem, generator, start, control, gram_bytes, 0)
        self.directions, self.floors, self.headroom = censored.directions, censored.floors, censored.headroom
        self.state, self.n, self.latent = self.odds.state, censored.floors.shape[1], censored.excess.copy()
        self.whitened, self.rise, self.residual, self.column = np.zeros((4, self.n))
        self.scores = np.zeros((2, problem.most_members + 1))
        self.take_point()

    cdef void iterate(self) noexcept nogil:
        self.state.become(self.model)
        self.stretch()
        self.draw_excess()
        if self.shares.due() and self.draw_shares():
            self.shares.apply(self.odds)
            self.take_point()
        else:
            self.state.respond(&self.whitened[0])
            self.odds.forget()
        self.move()

    cdef void take_point(self) noexcept nogil:
        memcpy(&self.whitened[0], &self.shares.whitened[0], 8 * self.n)

    cdef bint draw_shares(self) noexcept nogil:
        cdef Py_ssize_t row, m
        for row in range(self.floors.shape[0]):
            memcpy(&self.shares.responses[row, 0], &self.floors[row, 0], 8 * self.n)
            for m in range(self.latent.shape[0]):
                add_scaled(&self.shares.responses[row, 0], &self.directions[row, m, 0], self.latent[m], self.n)
        return self.shares.draw()

    cdef void stretch(self) noexcept nogil:
        """Scale every excess by one factor, with θ and σ integrated out, and then draw those two.

        Under heavy censoring σ and the excesses hold each other in place, and would only creep.
        Leaves the whitened residual, of y less the genes' part, in `residual`.
        """
        cdef Py_ssize_t i, m, k = self.model.k, n = self.n, count = self.latent.shape[0]
        cdef const double* floors = &self.floors[self.shares.point // self.shares.per_row, 0]
        cdef double* base = &self.residual[0]
        cdef double* rise = &self.rise[0]
        cdef double* theta = &self.scores[0, 0]
        cdef double* lifted = &self.scores[1, 0]
        cdef double factor = 1, proposed, largest = 0
        for i in range(n):
            base[i] = floors[i] * self.state.gram.scales[i]
            rise[i] = self.whitened[i] - base[i]
        for m in range(k):
            self.state.gram.copy(self.state.members[m], &self.column[0])
            theta[m], lifted[m] = dot(&self.column[0], base, n), dot(&self.column[0], rise, n)
        self.state.forward(theta)
        self.state.forward(lifted)
        # R = a + 2 b factor + c factor².
        cdef double a = self.state.gram.prior_total + dot(base, base, n) - dot(theta, theta, k)
        cdef double b = dot(base, rise, n) - dot(theta, lifted, k), c = dot(rise, rise, n) - dot(lifted, lifted, k)
        cdef double total = a + 2 * b + c, new
        for m in range(count):
            largest = max(largest, self.latent[m])
        for i in range(STRETCHES):
            proposed = factor * exp(normal(self.random) * 2 / sqrt(min(count, max(2 * self.odds.shape - count, 0) + 4)))
            new = a + (2 * b + c * proposed) * proposed
            if proposed * largest < self.headroom and (
                log1p(-uniform(self.random)) < count * log(proposed / factor) - self.odds.shape * log(new / total)
            ):
                factor, total = proposed, new
        for m in range(count):
            self.latent[m] *= factor

        self.sigma = sqrt(total) / chi(self.random, 2 * self.odds.shape)
        for m in range(k):
            theta[m] += factor * lifted[m] + self.sigma * normal(self.random)
        self.state.backward(theta)
        add_scaled(base, rise, factor, n)
        memcpy(&self.whitened[0], base, 8 * n)
        for m in range(k):
            self.state.gram.copy(self.state.members[m], &self.column[0])
            add_scaled(base, &self.column[0], -theta[m], n)

    cdef void draw_excess(self) noexcept nogil:
        """Of each censored sample given the others, θ and σ, with the background integrated out."""
        cdef Py_ssize_t i, m, n = self.n, row = self.shares.point // self.shares.per_row
        cdef double precision, spread, centre, drawn
        cdef double* column = &self.column[0]
        add_scaled(&self.whitened[0], &self.residual[0], -1, n)
        for m in range(self.latent.shape[0]):
            for i in range(n):
                column[i] = self.directions[row, m, i] * self.state.gram.scales[i]
            precision = dot(column, column, n)
            if precision < 1e-12:  # The sample is alone in its covariate level.
                continue
            centre, spread = self.latent[m] - dot(column, &self.residual[0], n) / precision, self.sigma / sqrt(precision)
            drawn = centre + spread * normal_above(self.random, -centre / spread)
            if drawn < self.headroom:
                add_scaled(&self.residual[0], column, drawn - self.latent[m], n)
                self.latent[m] = drawn
        add_scaled(&self.whitened[0], &self.residual[0], 1, n)
