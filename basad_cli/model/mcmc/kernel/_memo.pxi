# Odds already worked out, by model. A chain spends most of its time in models it has seen before.
# A slot holds a value for each place in the working set, one for each block of them, and a scalar.

@cython.final
cdef class Memo:
    cdef const Kernels* kernels
    cdef WorkingSet working
    cdef int slots, used, hand
    cdef uint64_t mask
    cdef float[:, ::1] values
    cdef double[:, ::1] blocks
    cdef double[::1] scalars, visits, member_share, inclusion
    cdef uint64_t[::1] keys
    cdef int[::1] index

    def __init__(self, Gram gram, Py_ssize_t budget):
        self.kernels, self.working, p = gram.kernels, gram.working, gram.p
        self.slots = min(max(budget // (4 * p), 4), 4096)
        self.mask = (8 << int(self.slots).bit_length()) - 1
        self.values = aligned((self.slots, p), np.float32)
        self.blocks = np.empty((self.slots, p // BLOCK))
        self.scalars, self.visits, self.member_share = np.zeros((3, self.slots))
        self.inclusion = np.zeros(p)
        self.keys = np.zeros(self.slots, np.uint64)
        self.index = np.zeros(self.mask + 1, np.intc)

    cdef inline int find(self, uint64_t key) noexcept nogil:
        cdef int slot = self.index[key & self.mask]
        return slot if slot < self.used and self.keys[slot] == key else -1

    cdef int claim(self, uint64_t key) noexcept nogil:
        """A slot for a new model, in place of the oldest."""
        cdef int slot = self.hand
        self.hand = slot + 1 if slot + 1 < self.slots else 0
        self.used = max(self.used, slot + 1)
        self.settle(slot)
        self.keys[slot] = key
        self.index[key & self.mask] = slot
        return slot

    cdef inline void settle(self, int slot) noexcept nogil:
        """Add a model's visits to the sum of inclusion probabilities, all in one pass."""
        if self.visits[slot]:
            self.kernels.accumulate(
                &self.values[slot, 0], self.visits[slot], self.member_share[slot], self.working.size,
                &self.inclusion[0],
            )
            self.visits[slot] = 0

    cdef void settle_all(self) noexcept nogil:
        cdef int slot
        for slot in range(self.used):
            self.settle(slot)

    cdef void hand_over(self, double* totals) noexcept nogil:
        """Add the sums by place to `totals` by candidate, and start them again from zero."""
        cdef Py_ssize_t place
        self.settle_all()
        for place in range(self.working.count):
            totals[self.working.candidates[place]] += self.inclusion[place]
            self.inclusion[place] = 0

    cdef void forget(self) noexcept nogil:
        self.settle_all()
        self.used = self.hand = 0
        self.values.strides[0] = 4 * self.working.size
