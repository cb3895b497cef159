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
    cdef Directions directions
    cdef const double[:, ::1] floors
    cdef double[::1] rise, fitted, column
    cdef double[:, ::1] scores

    def __init__(self, problem, generator, start, control, gram_bytes, censored):
        super().__init__(problem, generator, start, control, gram_bytes, 0)
        self.directions, self.floors = Directions(self.gram, censored.directions), censored.floors
        self.state, self.n = self.odds.state, self.gram.n
        self.latent, self.headroom = censored.excess.copy(), censored.headroom
        self.rise, self.fitted, self.column = np.zeros((3, self.n))
        self.scores = np.zeros((2, problem.most_members + 1))
        self.directions.rescale()

    cdef void iterate(self) noexcept nogil:
        self.catch_up()
        self.state.become(self.model)
        self.stretch()
        self.draw_excess()
        if self.shares.due(self.age) and self.draw_shares():
            self.shares.apply()
            self.directions.rescale()
            self.stale = True
        self.move(True)

    cdef bint draw_shares(self) noexcept nogil:
        cdef Py_ssize_t row, m
        cdef double* response
        self.column[:] = 1
        for row in range(self.floors.shape[0]):
            response = &self.shares.responses[row, 0]
            memcpy(response, &self.floors[row, 0], 8 * self.n)
            for m in range(self.latent.shape[0]):
                self.gram.kernels.add_row(
                    &self.directions.frames[row, m, 0], &self.column[0], self.latent[m], self.n, response
                )
        return self.shares.draw()

    cdef void stretch(self) noexcept nogil:
        """Scale every excess by one factor, with θ and σ integrated out, and then draw those two.

        Under heavy censoring σ and the excesses hold each other in place, and would only creep.
        Leaves the members' part of the whitened response in `fitted`.
        """
        cdef Py_ssize_t i, m, k = self.model.k, n = self.n, count = self.latent.shape[0]
        cdef const double* floors = &self.floors[self.gram.frame, 0]
        cdef double* base = &self.gram.response[0]
        cdef double* rise = &self.rise[0]
        cdef double* theta = &self.scores[0, 0]
        cdef double* lifted = &self.scores[1, 0]
        cdef double factor = 1, proposed, largest = 0
        for i in range(n):
            rise[i] = base[i] - floors[i] * self.gram.scales[i]
            base[i] -= rise[i]
        for m in range(k):
            self.column[:] = 0
            self.gram.add(self.state.members[m], 1, &self.column[0])
            theta[m], lifted[m] = dot(&self.column[0], base, n), dot(&self.column[0], rise, n)
        self.state.forward(theta)
        self.state.forward(lifted)
        # R = a + 2 b factor + c factor².
        cdef double a = self.gram.prior_total + dot(base, base, n) - dot(theta, theta, k)
        cdef double b = dot(base, rise, n) - dot(theta, lifted, k), c = dot(rise, rise, n) - dot(lifted, lifted, k)
        cdef double total = a + 2 * b + c, new, root = sqrt(min(count, max(2 * self.odds.shape - count, 0) + 4))
        for m in range(count):
            largest = max(largest, self.latent[m])
        for i in range(STRETCHES):
            proposed = factor * exp(self.random.normal() * 2 / root)
            new = a + (2 * b + c * proposed) * proposed
            if proposed * largest < self.headroom and (
                -self.random.exponential() < count * log(proposed / factor) - self.odds.shape * log(new / total)
            ):
                factor, total = proposed, new
        for m in range(count):
            self.latent[m] *= factor

        self.sigma = sqrt(total) / self.random.chi(2 * self.odds.shape)
        for m in range(k):
            theta[m] += factor * lifted[m] + self.sigma * self.random.normal()
        self.state.backward(theta)
        add_scaled(base, rise, factor, n)
        self.fitted[:] = 0
        for m in range(k):
            self.gram.add(self.state.members[m], theta[m], &self.fitted[0])

    cdef void draw_excess(self) noexcept nogil:
        """Of each censored sample given the others, θ and σ, with the background integrated out."""
        cdef Py_ssize_t m
        cdef double spread, centre, drawn
        self.directions.begin(&self.fitted[0])
        for m in range(self.latent.shape[0]):
            if self.directions.precisions[m] < 1e-12:  # The sample is alone in its covariate level.
                continue
            centre = self.latent[m] - self.directions.offset(m)
            spread = self.sigma / sqrt(self.directions.precisions[m])
            drawn = centre + spread * self.random.normal_above(-centre / spread)
            if drawn < self.headroom:
                self.directions.move(m, drawn - self.latent[m])
                self.latent[m] = drawn
        self.directions.end(&self.fitted[0])
