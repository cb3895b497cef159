# The candidates that moves may touch. Arrays of odds, and columns of G, run over their places in this set.
#
# It begins with them all. Once narrowed it is random, and renewed every few iterations: each member is in
# it, and outsider j with chance π_j. Given the set, the posterior is that of its candidates with their prior odds
# divided by π_j. So the chain stays exact, whatever the chances.
#
# An outsider is in the set when its uniform `phase` is under π_j. A renewal turns the phase by π_j around the unit
# circle, which keeps it uniform and brings the outsider back at even intervals.

@cython.final
cdef class WorkingSet:
    cdef Members model
    # `size` is `count` in whole blocks. The places from `first_shift` on hold shifts.
    cdef Py_ssize_t count, size, first_shift
    cdef int[::1] candidates, places
    cdef double[::1] log_weights, chances, phases, raised_weights
    cdef const double[::1] prior_weights

    def __init__(self, problem, Members model):
        self.model, self.prior_weights, self.first_shift = model, problem.log_weights, problem.first_shift
        self.count = self.size = len(problem.log_weights)
        self.candidates, self.places = np.arange(self.size, dtype=np.intc), np.arange(self.size, dtype=np.intc)
        self.log_weights, self.raised_weights = np.array([problem.log_weights] * 2)

    cdef narrow(self, chances, phases):
        """Takes effect at the next `draw`."""
        cdef int i
        self.chances, self.phases = np.array([chances, phases])
        self.raised_weights = np.asarray(self.prior_weights)[: len(chances)] - np.log(chances)
        for i in range(self.model.k):
            self.phases[self.model.genes[i]] *= self.chances[self.model.genes[i]]

    cdef void draw(self) noexcept nogil:
        cdef Py_ssize_t j, place, count = 0
        cdef double* phases = &self.phases[0]
        cdef const double* chances = &self.chances[0]
        cdef const unsigned char* inside = &self.model.inside[0]
        cdef int* candidates = &self.candidates[0]
        for place in range(self.count):
            self.places[candidates[place]] = -1
        for j in range(self.chances.shape[0]):
            phases[j] += chances[j]
            if phases[j] >= 1 or inside[j]:
                phases[j] -= chances[j] if inside[j] else 1
                candidates[count] = j
                count += 1
        self.count, self.size, self.first_shift = count, (count + BLOCK - 1) // BLOCK * BLOCK, 0
        for place in range(count):
            j = candidates[place]
            self.places[j], self.log_weights[place] = place, self.raised_weights[j]
            self.first_shift += j < self.model.first_shift
        for place in range(count, self.size):
            candidates[place], self.log_weights[place] = 0, NEVER
