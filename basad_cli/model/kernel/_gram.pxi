# Columns of G = X'X for the whitened genes X: looked up when G is small, else computed and cached.

@cython.final
cdef class Gram:
    cdef const Kernels* kernels
    cdef Py_ssize_t n, p
    cdef bint whole
    cdef const double[:, ::1] matrix
    cdef const float[:, :, ::1] tiles
    cdef double[:, ::1] cache
    cdef double[::1] gene
    cdef int[::1] slot_of, gene_in
    cdef unsigned char[::1] credit
    cdef int hand

    def __init__(self, problem, Py_ssize_t budget, instructions):
        self.kernels = find_kernels(instructions.encode())
        if self.kernels == NULL:
            raise ValueError(f"this processor cannot run {instructions}")
        self.p = len(problem.diagonal)
        self.whole = problem.gram is not None
        if problem.tiles is not None:
            self.tiles = problem.tiles
            self.n = self.tiles.shape[1]
        if self.whole:
            self.matrix = problem.gram
            return
        slots = min(self.p, max(budget // (8 * self.p), len(problem.size_prior) + 7))
        self.cache = aligned((slots, self.p), np.float64)
        self.gene = np.empty(self.n)
        self.slot_of = np.full(self.p, -1, np.intc)
        self.gene_in = np.full(slots, -1, np.intc)
        self.credit = np.zeros(slots, np.uint8)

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
            self.gene[i] = self.tiles[j // BLOCK, i, j % BLOCK]
        self.kernels.project(&self.tiles[0, 0, 0], &self.gene[0], self.n, self.p, &self.cache[slot, 0])
        return &self.cache[slot, 0]

    cdef double entry(self, int j, int m) noexcept nogil:
        """G_jm, without the cost of a column."""
        cdef Py_ssize_t i
        cdef double total = 0
        if self.whole:
            return self.matrix[j, m]
        for i in range(self.n):
            total += <double>self.tiles[j // BLOCK, i, j % BLOCK] * self.tiles[m // BLOCK, i, m % BLOCK]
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
