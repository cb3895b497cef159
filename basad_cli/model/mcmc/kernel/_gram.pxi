# The whitened data as the chain sees them: y'y, and over the working set c = X'y and columns of G = X'X. Those are
# looked up when G is small, and else computed and cached. X is the stored rows, each coordinate times its scale.

@cython.final
cdef class Gram:
    cdef const Kernels* kernels
    cdef WorkingSet working
    cdef Py_ssize_t n, width, p
    cdef bint whole, single
    cdef float[::1] rounded
    cdef const double[:, ::1] matrix
    cdef const float[:, :, ::1] frames
    cdef int frame
    cdef double total, prior_total
    cdef double[:, ::1] cache
    cdef double[::1] diagonal, products, scales, weights, response, work
    cdef int[::1] slot_of, gene_in
    cdef unsigned char[::1] credit
    cdef int hand

    def __init__(self, problem, WorkingSet working, Py_ssize_t budget, instructions):
        self.kernels = find_kernels(instructions.encode())
        if self.kernels == NULL:
            raise ValueError(f"this processor cannot run {instructions}")
        self.working, self.p, self.whole = working, len(problem.log_weights), problem.gram is not None
        self.diagonal, self.products = copies = aligned((2, self.p), np.float64)
        self.prior_total, self.total = problem.prior_total, problem.prior_total + problem.response @ problem.response
        if self.whole:
            self.matrix, copies[:, : len(problem.gram)] = problem.gram, (problem.gram.diagonal(), problem.products)
            return
        self.frames, self.n, self.width = problem.rows, len(problem.response), problem.rows.shape[2]
        self.scales, self.weights, self.response, self.work = vectors = aligned((4, self.width), np.float64)
        vectors[:2, : self.n], vectors[2, : self.n] = 1, problem.response
        self.single, self.rounded = problem.single, aligned((self.width,), np.float32)
        slots = min(self.p, max(budget // (8 * self.p), problem.most_members + 8))
        self.cache = aligned((slots, self.p), np.float64)
        self.slot_of = np.full(self.p, -1, np.intc)
        self.gene_in = np.full(slots, -1, np.intc)
        self.credit = np.zeros(slots, np.uint8)

    cdef inline const float* row(self, int j) noexcept nogil:
        return &self.frames[self.frame, j, 0]

    cdef void add(self, int j, double factor, double* whitened) noexcept nogil:
        """Add a multiple of candidate j to a vector."""
        self.kernels.add_row(self.row(j), &self.scales[0], factor, self.n, whitened)

    cdef void multiply(
        self, const float* rows, const int* index, Py_ssize_t count, const double* vector, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        if not self.single:
            self.kernels.project(rows, self.width, index, count, vector, out)
            return
        for i in range(self.n):
            self.rounded[i] = <float>vector[i]
        self.kernels.project_single(rows, self.width, index, count, &self.rounded[0], out)

    cdef void project(self, double* out) noexcept nogil:
        """The stored rows of the working set, times `work`."""
        self.multiply(self.row(0), &self.working.candidates[0], self.working.size, &self.work[0], out)

    cdef void rescale(self, int frame, const double* scales) noexcept nogil:
        """Take another background. Call `refresh` after it."""
        cdef Py_ssize_t i
        self.frame = frame
        for i in range(self.n):
            self.scales[i], self.weights[i] = scales[i], scales[i] * scales[i]

    cdef void refresh(self) noexcept nogil:
        """After a change of background or working set, which voids every cached column."""
        cdef Py_ssize_t i
        if self.whole:
            return
        self.kernels.squares(
            self.row(0), self.width, &self.working.candidates[0], self.working.size, &self.weights[0], &self.diagonal[0]
        )
        self.respond()
        for i in range(self.gene_in.shape[0]):
            if self.gene_in[i] < 0:
                break
            self.slot_of[self.gene_in[i]] = -1
            self.gene_in[i], self.credit[i] = -1, 0
        # Close together, so that with a small working set most of the cache is never touched.
        self.hand, self.cache.strides[0] = 0, 8 * self.working.size

    cdef void respond(self) noexcept nogil:
        """After a change of `response`."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.work[i] = self.response[i] * self.scales[i]
        self.project(&self.products[0])
        self.total = self.prior_total + dot(&self.response[0], &self.response[0], self.n)

    cdef const double* column(self, int j, const unsigned char* pinned) noexcept nogil:
        """The column of candidate j. The columns of those flagged in `pinned` stay where they are."""
        cdef int slot
        if self.whole:
            return &self.matrix[j, 0]
        slot = self.slot_of[j]
        if slot >= 0:
            self.credit[slot] = 2
            return &self.cache[slot, 0]
        slot = self.vacate(pinned)
        self.slot_of[j], self.gene_in[slot] = slot, j
        memset(&self.work[0], 0, 8 * self.n)
        self.kernels.add_row(self.row(j), &self.weights[0], 1, self.n, &self.work[0])
        self.project(&self.cache[slot, 0])
        return &self.cache[slot, 0]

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
