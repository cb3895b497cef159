# The model that a chain is in. Its genes are the members, and all other candidates are outsiders.

@cython.final
cdef class Members:
    cdef int k
    cdef int[::1] genes
    cdef unsigned char[::1] inside
    # The XOR of the members' random 64-bit tags, so that two models share a key with chance 2⁻⁶⁴.
    cdef uint64_t key
    cdef const uint64_t[::1] tags

    def __init__(self, tags, int most):
        self.tags, self.genes, self.inside = tags, np.zeros(most + 1, np.intc), np.zeros(len(tags), np.uint8)

    cdef inline void flip(self, int j) noexcept nogil:
        cdef int place = 0
        self.key ^= self.tags[j]
        self.inside[j] ^= 1
        if self.inside[j]:
            self.genes[self.k] = j
            self.k += 1
            return
        while self.genes[place] != j:
            place += 1
        self.k -= 1
        self.genes[place] = self.genes[self.k]

    cdef inline int any(self, BitGenerator* random) noexcept nogil:
        return self.genes[<int>(uniform(random) * self.k)]
