# The whitened data as the chain sees them: c = X'y, y'y, and columns of G = X'X, which are looked up when G
# is small and else computed and cached. X is the stored tiles with each row multiplied by its scale.

cdef inline double tile_value(const float* tiles, Py_ssize_t n, size_t j, Py_ssize_t i) noexcept nogil:
    return tiles[(j // BLOCK * n + i) * BLOCK + j % BLOCK]


@cython.final
cdef class Gram:
    cdef const Kernels* kernels
    cdef Py_ssize_t n, p
    cdef bint whole
    cdef const double[:, ::1] matrix
    cdef const float* tiles
    cdef const double* scales
    cdef object owners
    cdef double total, prior_total
    cdef double[:, ::1] cache
    cdef double[::1] diagonal, products, work
    cdef int[::1] slot_of, gene_in
    cdef unsigned char[::1] credit
    cdef int hand

    def __init__(self, problem, Py_ssize_t budget, instructions):
        self.kernels = find_kernels(instructions.encode())
        if self.kernels == NULL:
            raise ValueError(f"this processor cannot run {instructions}")
        self.p, self.total, self.whole = len(problem.diagonal), problem.total, problem.gram is not None
        self.diagonal, self.products = copies = aligned((2, self.p), np.float64)
        copies[:] = problem.diagonal, problem.products
        if self.whole:
            self.matrix = problem.gram
            return
        cdef const float[:, :, ::1] tiles = problem.tiles
        cdef const double[::1] ones = np.ones(tiles.shape[1])
        self.n, self.owners, self.work = len(ones), (tiles, ones), np.empty(len(ones))
        self.tiles, self.scales = &tiles[0, 0, 0], &ones[0]
        slots = min(self.p, max(budget // (8 * self.p), problem.most_members + 8))
        self.cache = aligned((slots, self.p), np.float64)
        self.slot_of = np.full(self.p, -1, np.intc)
        self.gene_in = np.full(slots, -1, np.intc)
        self.credit = np.zeros(slots, np.uint8)

    cdef inline double value(self, int j, Py_ssize_t i) noexcept nogil:
        return tile_value(self.tiles, self.n, j, i) * self.scales[i]

    cdef void copy(self, int j, double* whitened) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            whitened[i] = self.value(j, i)

    cdef void respond(self, const double* response) noexcept nogil:
        """Take a new whitened response."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.work[i] = response[i] * self.scales[i]
        self.kernels.project(self.tiles, &self.work[0], self.n, self.p, &self.products[0])
        self.total = self.prior_total + dot(response, response, self.n)

    cdef void rescale(self, const float* tiles, const double* scales) noexcept nogil:
        """Take another background, under which every cached column is void."""
        cdef Py_ssize_t i
        self.tiles, self.scales = tiles, scales
        for i in range(self.n):
            self.work[i] = scales[i] * scales[i]
        self.kernels.squares(tiles, &self.work[0], self.n, self.p, &self.diagonal[0])
        for i in range(self.gene_in.shape[0]):
            if self.gene_in[i] < 0:
                break
            self.slot_of[self.gene_in[i]] = -1
            self.gene_in[i], self.credit[i] = -1, 0
        self.hand = 0

    cdef const double* column(self, int j, const unsigned char* pinned) noexcept nogil:
        """Column j of G. The columns of genes flagged in `pinned` stay where they are."""
        cdef int slot
        cdef Py_ssize_t i
        if self.whole:
            return &self.matrix[j, 0]
        slot = self.slot_of[j]
        if slot >= 0:
            self.credit[slot] = 2
            return &self.cache[slot, 0]
        slot = self.vacate(pinned)
        self.slot_of[j], self.gene_in[slot] = slot, j
        for i in range(self.n):
            self.work[i] = self.value(j, i) * self.scales[i]
        self.kernels.project(self.tiles, &self.work[0], self.n, self.p, &self.cache[slot, 0])
        return &self.cache[slot, 0]

    cdef double entry(self, int j, int m) noexcept nogil:
        """G_jm, without the cost of a column."""
        cdef Py_ssize_t i
        cdef double total = 0
        if self.whole:
            return self.matrix[j, m]
        for i in range(self.n):
            total += self.value(j, i) * self.value(m, i)
        return total

    cdef int vacate(self, const unsigned char* pinned) noexcept nogil:
        """A free slot, by the clock algorithm: a column that was used again outlives two rounds."""
        cdef int slot, j
        while True:
            slot = self.hand
            self.hand = (slot + 1) % self.gene_in.shape[0]
            j = self.gene_in[slot]
            if j < 0:
                return slot
            if self.credit[slot]:
                self.credit[slot] -= 1
            elif not pinned[j]:
                self.slot_of[j] = -1
                return slot
