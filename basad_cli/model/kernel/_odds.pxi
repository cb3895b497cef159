# The conditional odds that the moves need, under the chain's current model. They are remembered by model,
# and the linear algebra catches up with the chain only when it meets a model that is not remembered.

@cython.final
cdef class Odds:
    cdef const Kernels* kernels
    cdef Members model
    cdef State state, members_only
    cdef Memo sweeps, swaps
    cdef Py_ssize_t p
    cdef int cap
    cdef double slab, shape, bonus
    cdef const double[::1] log_weights, size_prior
    cdef double[::1] gain

    def __init__(self, problem, Members model, Gram gram, Py_ssize_t memo_bytes, bint lazy):
        self.kernels, self.model, self.p = gram.kernels, model, gram.p
        self.slab, self.shape, self.cap = problem.slab, problem.shape, len(problem.size_prior) - 1
        self.log_weights, self.size_prior = problem.log_weights, problem.size_prior
        self.state = State(problem, gram, True)
        self.members_only = State(problem, gram, False) if lazy else None
        self.sweeps, self.swaps = Memo(gram, memo_bytes // 2), Memo(gram, memo_bytes // 2)
        self.gain = aligned((self.p,), np.float64)

    cdef int for_sweep(self, bint members_only) noexcept nogil:
        """The slot of `sweeps` with each outsider's chance of entering, and minus each member's of leaving.

        Its scalar is the model's log posterior. With `members_only`, no outsider can enter.
        """
        cdef int k = self.model.k
        cdef uint64_t key = ~self.model.key if members_only else self.model.key
        cdef int slot = self.sweeps.find(key)
        if slot >= 0:
            return slot
        slot = self.sweeps.claim(key)
        cdef float* chance = &self.sweeps.values[slot, 0]
        cdef double entry = self.size_prior[k + 1] - self.size_prior[k] + self.bonus if k < self.cap else NEVER
        if members_only:
            self.members_only.become(self.model)
            memset(chance, 0, self.p * sizeof(float))
            self.sweeps.scalars[slot] = self.leaving_chances(self.members_only, chance)
        else:
            self.compute_gains()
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
        self.compute_gains()
        for i in range(k):
            self.gain[self.model.genes[i]] = NEVER
        cdef double top = self.kernels.largest(&self.gain[0], self.p)
        cdef float* odds = &self.swaps.values[slot, 0]
        self.kernels.odds(&self.gain[0], &self.state.s[0], self.slab, -top, False, self.p, odds)
        self.kernels.totals(odds, self.p, &self.swaps.blocks[slot, 0])
        cdef double none = exp(self.size_prior[k] - self.size_prior[k + 1] - top)
        self.swaps.scalars[slot] = 1 / (none + self.swaps.blocks[slot, self.p // BLOCK - 1])
        return slot

    cdef void compute_gains(self) noexcept nogil:
        self.state.become(self.model)
        self.kernels.gains(
            &self.state.s[0], &self.state.r[0], &self.log_weights[0], self.state.ridge, self.state.residual(),
            self.shape, self.p, &self.gain[0],
        )

    cdef double leaving_chances(self, State state, float* chance) noexcept nogil:
        """Write minus each member's chance of leaving, and return the model's log posterior."""
        cdef int i, j, k = state.k
        cdef double residual = state.residual(), log_prior = self.size_prior[k], explained, log_odds
        cdef const double* b = state.coefficients()
        for i in range(k):
            j = state.members[i]
            explained = b[i] * b[i] / state.v[i]
            log_odds = self.shape * log1p(explained / residual) if self.shape else explained / 2
            log_odds += self.size_prior[k] - self.size_prior[k - 1] + self.bonus + self.log_weights[j]
            chance[j] = -1 / (1 + exp(min(log_odds, 60)) * sqrt(state.v[i] / self.slab))
            log_prior += self.log_weights[j]
        return log_prior - state.log_determinant() / 2 - (self.shape * log(residual) if self.shape else residual / 2)

    cdef void forget(self) noexcept nogil:
        self.sweeps.forget()
        self.swaps.forget()
