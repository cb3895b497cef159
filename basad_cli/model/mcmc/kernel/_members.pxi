# The model that a chain is in. Its genes are the members, and all other candidates are outsiders.
#
# Under the robust model, the candidates from `first_shift` on are no genes but shifts of single samples.
# The algebra treats them like genes. Only their prior differs.

@cython.final
cdef class Members:
    cdef int k, shifts, first_shift
    cdef int[::1] genes
    cdef unsigned char[::1] inside
    # The XOR of the members' random 64-bit tags, so that two models share a key with chance 2⁻⁶⁴.
    cdef uint64_t key
    cdef const uint64_t[::1] tags

    def __init__(self, problem):
        self.tags, self.first_shift = problem.tags, problem.first_shift
        self.genes, self.inside = np.zeros(problem.most_members + 1, np.intc), np.zeros(len(problem.tags), np.uint8)

    cdef inline void flip(self, int j) noexcept nogil:
        cdef int place = 0
        self.key ^= self.tags[j]
        self.inside[j] ^= 1
        if j >= self.first_shift:
            self.shifts += 1 if self.inside[j] else -1
        if self.inside[j]:
            self.genes[self.k] = j
            self.k += 1
            return
        while self.genes[place] != j:
            place += 1
        self.k -= 1
        self.genes[place] = self.genes[self.k]

    cdef inline int any(self, Random random) noexcept nogil:
        return self.genes[random.below(self.k)]
