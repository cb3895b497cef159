# The conditional odds that the moves need, under the chain's current model. They are remembered by model,
# and the linear algebra catches up with the chain only when it meets a model that is not remembered.

cdef inline double prior_step(const double* log_prior, Py_ssize_t length, int count) noexcept nogil:
    """The prior log odds of a model with one more than `count`."""
    return log_prior[count + 1] - log_prior[count] if count + 1 < length else NEVER


@cython.final
cdef class Odds:
    cdef const Kernels* kernels
    cdef Members model
    cdef State state, members_only
    cdef Memo sweeps, swaps
    cdef Py_ssize_t p
    cdef int cap, shifted_samples, widths
    cdef double slab, shape, bonus
    cdef const double[::1] log_weights, size_prior, shift_prior
    cdef double[::1] gain

    def __init__(self, problem, Members model, Gram gram, Py_ssize_t memo_bytes, bint lazy):
        self.kernels, self.model, self.p = gram.kernels, model, gram.p
        self.slab, self.shape, self.cap = problem.slab, problem.shape, len(problem.size_prior) - 1
        self.log_weights, self.size_prior = problem.log_weights, problem.size_prior
        self.shift_prior, (self.widths, self.shifted_samples) = problem.shift_prior, problem.shift_layout
        self.state = State(problem, gram, True)
        self.members_only = State(problem, gram, False) if lazy else None
        self.sweeps, self.swaps = Memo(gram, memo_bytes // 2), Memo(gram, memo_bytes // 2)
        self.gain = aligned((self.p,), np.float64)

    cdef int for_sweep(self, bint members_only) noexcept nogil:
        """The slot of `sweeps` with each outsider's chance of entering, and minus each member's of leaving.

        Its scalar is the model's log posterior. With `members_only`, no outsider can enter.
        """
        cdef uint64_t key = ~self.model.key if members_only else self.model.key
        cdef int slot = self.sweeps.find(key)
        if slot >= 0:
            return slot
        slot = self.sweeps.claim(key)
        cdef float* chance = &self.sweeps.values[slot, 0]
        cdef double entry
        if members_only:
            self.members_only.become(self.model)
            memset(chance, 0, self.p * sizeof(float))
            self.sweeps.scalars[slot] = self.leaving_chances(self.members_only, chance)
        else:
            entry = self.compute_gains() + self.bonus
            if not self.widths and self.model.k >= self.cap:
                entry = NEVER
            self.kernels.odds(&self.gain[0], &self.state.s[0], self.slab, entry, True, self.p, chance)
            self.sweeps.scalars[slot] = self.leaving_chances(self.state, chance)
        self.kernels.survivals(chance, self.p, &self.sweeps.blocks[slot, 0])
        return slot

    cdef int for_swap(self) noexcept nogil:
        """The slot of `swaps` with the outsiders' odds, scaled so that the largest cannot overflow.

        Its scalar turns them into probabilities among this model and those with one gene more.
        """
        cdef int i, k = self.model.k, slot = self.swaps.find(self.model.key)
        if slot >= 0:
            return slot
        slot = self.swaps.claim(self.model.key)
        cdef double entry = self.compute_gains()
        for i in range(k):
            self.gain[self.model.genes[i]] = NEVER
        cdef double top = self.kernels.largest(&self.gain[0], self.p)
        cdef float* odds = &self.swaps.values[slot, 0]
        self.kernels.odds(&self.gain[0], &self.state.s[0], self.slab, -top, False, self.p, odds)
        self.kernels.totals(odds, self.p, &self.swaps.blocks[slot, 0])
        self.swaps.scalars[slot] = 1 / (exp(-entry - top) + self.swaps.blocks[slot, self.p // BLOCK - 1])
        return slot

    cdef double compute_gains(self) noexcept nogil:
        """Fill `gain`, and return the prior log odds of entry, which are to be added to all of it."""
        cdef int genes = self.model.k - self.model.shifts
        self.state.become(self.model)
        self.kernels.gains(
            &self.state.s[0], &self.state.r[0], &self.log_weights[0], self.state.ridge, self.state.residual(),
            self.shape, self.p, &self.gain[0],
        )
        cdef double entry = self.gene_step(genes)
        return self.allow_for_shifts(entry if genes < self.cap else NEVER) if self.widths else entry

    cdef double allow_for_shifts(self, double entry) noexcept nogil:
        """Shifts have prior odds and a cap of their own, and a sample has at most one."""
        cdef int i, j, width, first = self.model.first_shift
        if entry == NEVER:
            entry = 0
            for j in range(first):
                self.gain[j] = NEVER
        cdef double difference = self.shift_step(self.model.shifts) - entry - self.bonus
        for j in range(first, first + self.widths * self.shifted_samples):
            self.gain[j] += difference
        for i in range(self.model.k):
            if self.model.genes[i] >= first:
                j = first + (self.model.genes[i] - first) % self.shifted_samples
                for width in range(self.widths):
                    self.gain[j + width * self.shifted_samples] = NEVER
        return entry

    cdef inline double gene_step(self, int count) noexcept nogil:
        return prior_step(&self.size_prior[0], self.size_prior.shape[0], count)

    cdef inline double shift_step(self, int count) noexcept nogil:
        return prior_step(&self.shift_prior[0], self.shift_prior.shape[0], count)

    cdef inline double prior_odds(self, int j) noexcept nogil:
        """The prior log odds of candidate j, given the other members."""
        if j >= self.model.first_shift:
            return self.shift_step(self.model.shifts - self.model.inside[j]) + self.log_weights[j]
        cdef int others = self.model.k - self.model.shifts - self.model.inside[j]
        return self.gene_step(others) + self.bonus + self.log_weights[j]

    cdef double leaving_chances(self, State state, float* chance) noexcept nogil:
        """Write minus each member's chance of leaving, and return the model's log posterior."""
        cdef int i, j, k = state.k
        cdef double residual = state.residual(), explained, log_odds
        cdef double log_prior = self.size_prior[k - self.model.shifts] + self.shift_prior[self.model.shifts]
        cdef const double* b = state.coefficients()
        for i in range(k):
            j = state.members[i]
            explained = b[i] * b[i] / state.v[i]
            log_odds = self.shape * log1p(explained / residual) if self.shape else explained / 2
            log_odds += self.prior_odds(j)
            chance[j] = -1 / (1 + exp(min(log_odds, 60)) * sqrt(state.v[i] / self.slab))
            log_prior += self.log_weights[j]
        return log_prior - state.log_determinant() / 2 - (self.shape * log(residual) if self.shape else residual / 2)

    cdef void restart(self) noexcept nogil:
        """After the data have changed."""
        self.state.clear()
        if self.members_only is not None:
            self.members_only.clear()
        self.forget()

    cdef void forget(self) noexcept nogil:
        self.sweeps.forget()
        self.swaps.forget()
