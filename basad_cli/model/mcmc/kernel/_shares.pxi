# The background's shares h and g, drawn on a grid given the model. `covariance/grid.py` lays it out.
#
# The points of the grid form rows. In a row, the same stored genes serve every point, which only rescales
# their coordinates. Each row, a share of the groups, has its own copy of the genes.

@cython.final
cdef class Shares:
    cdef Random random
    cdef Members model
    cdef Gram gram
    cdef const double[:, ::1] scales
    cdef const double[::1] log_masses
    # By row, before rescaling. A latent chain writes its own here.
    cdef double[:, ::1] responses
    cdef double[:, ::1] columns, lower
    cdef double[::1] weighted, chances
    cdef double ridge, shape
    cdef int point, per_row, loaded_row, interval

    def __init__(self, problem, Members model, Gram gram, Random random):
        grid, room, rows = problem.grid, problem.most_members + 1, len(problem.rows)
        self.model, self.gram, self.ridge, self.shape = model, gram, 1 / problem.slab, problem.shape
        self.scales, self.log_masses, self.random = grid.scales, grid.log_masses, random
        self.responses, self.interval, self.per_row = grid.responses.copy(), grid.interval, len(grid.scales) // rows
        self.point = rows // 2 * self.per_row + self.per_row // 2
        self.columns, self.lower = np.empty((room, gram.n)), np.empty((room, room))
        self.weighted, self.chances = np.empty(gram.n), np.empty(len(grid.scales))

    cdef inline bint due(self, int64_t age) noexcept nogil:
        """A new point voids every cache, so one is drawn only every `interval` iterations."""
        return age % self.interval == 0

    cdef bint draw(self) noexcept nogil:
        """A Gibbs update of the place in the row, then of the row. True if the point has changed."""
        cdef int before = self.point
        self.loaded_row = -1
        self.draw_along(1, self.per_row)
        self.draw_along(self.per_row, self.responses.shape[0])
        return self.point != before

    cdef void draw_along(self, int stride, int count) noexcept nogil:
        cdef int i, first = 0, end = count, place = self.point // stride % count, origin = self.point - place * stride
        cdef double top = NEVER, total = 0
        if count == 1:
            return
        # A large model is costly to weigh, and leaves little doubt: a random window of four points will do.
        if self.model.k > 12:
            first = place - self.random.below(4)
            first, end = max(first, 0), min(first + 4, count)
        for i in range(first, end):
            self.chances[i] = self.log_posterior(origin + i * stride)
            top = max(top, self.chances[i])
        for i in range(first, end):
            total += exp(self.chances[i] - top)
            self.chances[i] = total
        total *= self.random.uniform()
        while first + 1 < end and self.chances[first] <= total:
            first += 1
        self.point = origin + first * stride

    cdef double log_posterior(self, int point) noexcept nogil:
        """By the Cholesky factor of A, bordered with the response: its last pivot is R."""
        cdef int a, b, k = self.model.k, row = point // self.per_row
        cdef Py_ssize_t i, n = self.gram.n
        cdef double entry = 0, total = self.log_masses[point]
        if row != self.loaded_row:
            self.loaded_row = row
            for a in range(k):
                for i in range(n):
                    self.columns[a, i] = self.gram.frames[row, self.model.genes[a], i]
            memcpy(&self.columns[k, 0], &self.responses[row, 0], 8 * n)
        for a in range(k + 1):
            for i in range(n):
                self.weighted[i] = self.columns[a, i] * self.scales[point, i] * self.scales[point, i]
            for b in range(a + 1):
                entry = dot(&self.weighted[0], &self.columns[b, 0], n) - dot(&self.lower[a, 0], &self.lower[b, 0], b)
                if b < a:
                    self.lower[a, b] = entry / self.lower[b, b]
            if a < k:
                self.lower[a, a] = sqrt(max(entry, 0) + self.ridge)
                total -= log(self.lower[a, a])
        entry = max(entry, 1e-300) + self.gram.prior_total
        return total - (self.shape * log(entry) if self.shape else entry / 2)

    cdef void apply(self) noexcept nogil:
        """Make the chain's data those of the current point."""
        cdef Py_ssize_t i, row = self.point // self.per_row
        self.gram.rescale(row, &self.scales[self.point, 0])
        for i in range(self.gram.n):
            self.gram.response[i] = self.responses[row, i] * self.gram.scales[i]
