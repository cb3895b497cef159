# The conditional odds that the moves need, under the chain's current model. They are remembered by model,
# and the linear algebra catches up with the chain only when it meets a model that is not remembered.

cdef inline double prior_step(const double* log_prior, Py_ssize_t length, int count) noexcept nogil:
    """The prior log odds of a model with one more than `count`."""
    return log_prior[count + 1] - log_prior[count] if count + 1 < length else NEVER


@cython.final
cdef class Odds:
    cdef const Kernels* kernels
    cdef Members model
    cdef WorkingSet working
    cdef State state
    cdef Memo sweeps, swaps
    cdef int cap, shifted_samples, widths
    cdef double slab, shape, bonus
    cdef const double[::1] size_prior, shift_prior
    cdef double[::1] gain

    def __init__(self, problem, Members model, Gram gram, Py_ssize_t memo_bytes):
        self.kernels, self.model, self.working, self.state = gram.kernels, model, gram.working, State(problem, gram)
        self.slab, self.shape, self.cap = problem.slab, problem.shape, len(problem.size_prior) - 1
        self.size_prior, self.shift_prior = problem.size_prior, problem.shift_prior
        self.widths, self.shifted_samples = problem.shift_layout
        self.sweeps, self.swaps = Memo(gram, memo_bytes // 2), Memo(gram, memo_bytes // 2)
        self.gain = aligned((gram.p,), np.float64)

    cdef int for_sweep(self) noexcept nogil:
        """The slot of `sweeps` with each outsider's chance of entering, and minus each member's of leaving.

        Its scalar is the model's log posterior.
        """
        cdef int slot = self.sweeps.find(self.model.key)
        if slot >= 0:
            return slot
        slot = self.sweeps.claim(self.model.key)
        cdef float* chance = &self.sweeps.values[slot, 0]
        cdef double entry = self.compute_gains() + self.bonus
        if not self.widths and self.model.k >= self.cap:
            entry = NEVER
        self.kernels.odds(&self.gain[0], &self.state.s[0], self.slab, entry, True, self.working.size, chance)
        self.sweeps.scalars[slot] = self.leaving_chances(chance)
        self.kernels.survivals(chance, self.working.size, &self.sweeps.blocks[slot, 0])
        return slot

    cdef int for_swap(self) noexcept nogil:
        """The slot of `swaps` with the outsiders' odds, scaled so that the largest cannot overflow.

        Its scalar turns them into probabilities among this model and those with one gene more.
        """
        cdef int i, size = self.working.size, slot = self.swaps.find(self.model.key)
        if slot >= 0:
            return slot
        slot = self.swaps.claim(self.model.key)
        cdef double entry = self.compute_gains()
        for i in range(self.model.k):
            self.gain[self.working.places[self.model.genes[i]]] = NEVER
        cdef double top = self.kernels.largest(&self.gain[0], size)
        cdef float* odds = &self.swaps.values[slot, 0]
        self.kernels.odds(&self.gain[0], &self.state.s[0], self.slab, -top, False, size, odds)
        self.kernels.totals(odds, size, &self.swaps.blocks[slot, 0])
        self.swaps.scalars[slot] = 1 / (exp(-entry - top) + self.swaps.blocks[slot, size // BLOCK - 1])
        return slot

    cdef double compute_gains(self) noexcept nogil:
        """Fill `gain`, and return the prior log odds of entry, which are to be added to all of it."""
        cdef int genes = self.model.k - self.model.shifts
        self.state.become(self.model)
        self.kernels.gains(
            &self.state.s[0], &self.state.r[0], &self.working.log_weights[0], self.state.ridge, self.state.residual(),
            self.shape, self.working.size, &self.gain[0],
        )
        cdef double entry = self.gene_step(genes)
        return self.allow_for_shifts(entry if genes < self.cap else NEVER) if self.widths else entry

    cdef double allow_for_shifts(self, double entry) noexcept nogil:
        """Shifts have prior odds and a cap of their own, and a sample has at most one."""
        cdef int i, j, place, width, first = self.model.first_shift
        cdef double* gain = &self.gain[0]
        if entry == NEVER:
            entry = 0
            for place in range(self.working.first_shift):
                gain[place] = NEVER
        cdef double difference = self.shift_step(self.model.shifts) - entry - self.bonus
        for place in range(self.working.first_shift, self.working.count):
            gain[place] += difference
        for i in range(self.model.k):
            if self.model.genes[i] >= first:
                j = first + (self.model.genes[i] - first) % self.shifted_samples
                for width in range(self.widths):
                    place = self.working.places[j + width * self.shifted_samples]
                    if place >= 0:
                        gain[place] = NEVER
        return entry

    cdef inline double gene_step(self, int count) noexcept nogil:
        return prior_step(&self.size_prior[0], self.size_prior.shape[0], count)

    cdef inline double shift_step(self, int count) noexcept nogil:
        return prior_step(&self.shift_prior[0], self.shift_prior.shape[0], count)

    cdef inline double prior_odds(self, int j) noexcept nogil:
        """The prior log odds of candidate j, given the other members and the working set."""
        cdef double weight = self.working.raised_weights[j]
        if j >= self.model.first_shift:
            return self.shift_step(self.model.shifts - self.model.inside[j]) + weight
        return self.gene_step(self.model.k - self.model.shifts - self.model.inside[j]) + self.bonus + weight

    cdef double leaving_chances(self, float* chance) noexcept nogil:
        """Write minus each member's chance of leaving, and return the model's log posterior."""
        cdef int i, j, k = self.state.k
        cdef double residual = self.state.residual(), explained, log_odds
        cdef double total = self.size_prior[k - self.model.shifts] + self.shift_prior[self.model.shifts]
        cdef const double* b = self.state.coefficients()
        for i in range(k):
            j = self.state.members[i]
            explained = b[i] * b[i] / self.state.v[i]
            log_odds = self.shape * log1p(explained / residual) if self.shape else explained / 2
            log_odds += self.prior_odds(j)
            chance[self.working.places[j]] = -1 / (1 + exp(min(log_odds, 60)) * sqrt(self.state.v[i] / self.slab))
            total += self.working.prior_weights[j]
        return total - self.state.log_determinant() / 2 - (self.shape * log(residual) if self.shape else residual / 2)

    cdef void restart(self) noexcept nogil:
        """After a change of background or working set."""
        self.state.gram.refresh()
        self.state.clear()
        self.forget()

    cdef void forget(self) noexcept nogil:
        self.sweeps.forget()
        self.swaps.forget()
