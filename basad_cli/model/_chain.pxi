# One Markov chain over models. A move only edits the list of members; the linear algebra catches up
# when the chain needs odds that it does not remember.
#
# A PIP is the sum, over base models b without the gene, of the probability of b plus the gene. Each term
# is estimated by a conditional probability. For a base of fewer than `small` genes the condition is that
# the model is b or b plus any one gene, which averages over co-expressed stand-ins too. That needs the odds
# with each member left out, so for a larger base the condition is just that it is b or b plus this gene.
#
# A base of more than `small` genes usually holds a passing visitor, whose column of G is costly when genes
# are very many. So only one iteration in `period` updates such bases, and counts the outsiders' terms
# that many times. The others are lazy. `small`, `period` and `swap_chance` may be set before the chain runs.

cdef class Chain:
    cdef const Kernels* kernels
    cdef object generator
    cdef BitGenerator* random
    cdef State state, narrow
    cdef Memo sweeps, swaps
    cdef Py_ssize_t p
    cdef int k, cap
    cdef public int small, period
    cdef int phase
    cdef public double swap_chance
    cdef bint counting, lazy
    cdef uint64_t key
    cdef double slab, shape, bonus
    cdef const double[::1] log_weights, size_prior
    cdef const uint64_t[::1] tags
    cdef double[::1] gain
    cdef int[::1] members, order
    cdef unsigned char[::1] inside
    cdef int64_t[::1] control

    def __init__(self, problem, generator, start, control, cache_bytes, instructions=None):
        self.kernels = find_kernels((instructions or instruction_sets()[0]).encode())
        if self.kernels == NULL:
            raise ValueError(f"this processor cannot run {instructions}")
        self.generator = generator
        self.random = <BitGenerator*>PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")
        self.p, self.slab, self.shape = len(problem.diagonal), problem.slab, problem.shape
        self.log_weights, self.size_prior, self.tags = problem.log_weights, problem.size_prior, problem.tags
        self.cap, self.control = len(problem.size_prior) - 1, control

        gram = Gram(problem, cache_bytes // 2, self.cap)
        self.state = State(problem, gram, self.slab, self.cap, True)
        self.narrow = State(problem, gram, self.slab, self.cap, False)
        self.sweeps, self.swaps = Memo(self.p, cache_bytes // 4), Memo(self.p, cache_bytes // 4)
        gram.kernels = self.state.kernels = self.sweeps.kernels = self.swaps.kernels = self.kernels
        self.gain = aligned((self.p,), np.float64)
        self.members, self.order = np.zeros((2, self.cap + 1), np.intc)
        self.inside = np.zeros(self.p, np.uint8)
        self.swap_chance = self.period = 1
        for j in start:
            self.flip(j)

    def model(self):
        return np.sort(np.asarray(self.members)[: self.k]).astype(np.int64)

    def encourage(self, double bonus, int cap):
        """Add `bonus` to every log odds, and let no gene join a model of `cap` or more."""
        self.bonus, self.cap = bonus, min(cap, self.size_prior.shape[0] - 1)
        self.sweeps.forget()

    def conditionals(self):
        """Each candidate's probability of inclusion given the rest of the current model."""
        self.lazy = False
        chance = np.array(self.sweeps.values[self.sweep_odds()], np.float64)
        return chance + (chance < 0)

    def advance(self, Py_ssize_t iterations):
        """Run without keeping anything."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(iterations):
                if not self.tick():
                    break
                self.iterate()

    def record(self, Py_ssize_t iterations):
        """Run and keep each draw: (mean conditionals, keys, log posteriors, starts, sizes, members)."""
        cdef uint64_t[::1] keys = np.zeros(iterations, np.uint64)
        cdef double[::1] log_posterior = np.zeros(iterations)
        cdef int64_t[::1] starts = np.zeros(iterations, np.int64), sizes = np.zeros(iterations, np.int64)
        cdef int[::1] members = np.empty(4 * iterations + self.cap + 1, np.intc)
        cdef Py_ssize_t i, end = 0
        cdef int slot
        self.counting = True
        with nogil:
            for i in range(iterations):
                if not self.tick():
                    break
                self.iterate()
                slot = self.sweep_odds()
                keys[i], sizes[i], log_posterior[i] = self.key, self.k, self.sweeps.scalars[slot]
                self.count(slot)
                self.kept()
                if i and keys[i - 1] == self.key:
                    starts[i] = starts[i - 1]
                    continue
                if end + self.k >= members.shape[0]:
                    with gil:
                        members = np.concatenate([members, members])
                memcpy(&members[end], &self.members[0], self.k * sizeof(int))
                starts[i], end = end, end + self.k
            self.sweeps.settle_all()
            self.swaps.settle_all()
        self.counting = False
        mean = (self.sweeps.take() + self.swaps.take()) / iterations
        return mean, *map(np.asarray, (keys, log_posterior, starts, sizes, members[:end]))

    cdef inline bint tick(self) noexcept nogil:
        """Count an iteration for the progress bar. False once the chain has been told to stop."""
        self.control[1] += 1
        return not self.control[0]

    cdef void kept(self) noexcept nogil:
        pass

    cdef void iterate(self) noexcept nogil:
        cdef int i, place
        self.lazy, self.phase = self.phase > 0, (self.phase + 1) % self.period
        if self.lazy and self.k > self.small + 1:
            return
        self.sweep()
        if self.k > self.small:
            if not self.lazy and uniform(self.random) < self.swap_chance:
                self.swap(self.any_member())
            return
        # Every member in turn, shuffled: the list's own order remembers the chain's past.
        for i in range(self.k):
            place = <int>(uniform(self.random) * (i + 1))
            self.order[i] = self.order[place]
            self.order[place] = self.members[i]
        for i in range(self.k):
            place = self.swap(self.order[i])
            self.count_base(place)

    cdef inline void count(self, int slot) noexcept nogil:
        """Count the terms that the current model's own odds estimate."""
        if self.k < self.small:
            if self.k < self.cap:
                self.count_base(self.swap_odds())
        else:
            self.sweeps.visits[slot] += 1 if self.lazy or self.k == self.small else self.period

    cdef inline void count_base(self, int slot) noexcept nogil:
        if self.counting:
            self.swaps.visits[slot] += self.swaps.scalars[slot]

    cdef inline int any_member(self) noexcept nogil:
        return self.members[<int>(uniform(self.random) * self.k)]

    cdef void sweep(self) noexcept nogil:
        """A Gibbs update of every candidate in turn."""
        cdef Py_ssize_t j = self.next_change(0)
        while j < self.p:
            self.flip(j)
            j = self.next_change(j + 1)

    cdef Py_ssize_t next_change(self, Py_ssize_t j) noexcept nogil:
        """The first candidate from j on whose update changes the model, or p. One uniform decides it."""
        cdef int slot = self.sweep_odds()
        cdef const float* chance = &self.sweeps.values[slot, 0]
        cdef const double* survival = &self.sweeps.blocks[slot, 0]
        cdef double level = uniform(self.random), unchanged = 1
        cdef size_t block = j // BLOCK, blocks = self.p // BLOCK
        while True:
            if j % BLOCK == 0:
                while block < blocks and unchanged * survival[block] > level:
                    unchanged *= survival[block]
                    block += 1
                j = block * BLOCK
            if block == blocks:
                return self.p
            block += 1
            while j < <Py_ssize_t>block * BLOCK:
                unchanged *= 1 - fabs(chance[j])
                if unchanged <= level:
                    return j
                j += 1

    cdef int swap(self, int leaver) noexcept nogil:
        """Take out a member, and propose a replacement by the outsiders' odds. Returns their slot.

        Leaving the member itself out of the draw, and correcting by Metropolis (Liu, 1996), moves between
        co-expressed genes more often than a Gibbs draw would.
        """
        self.flip(leaver)
        cdef int slot = self.swap_odds()
        cdef const float* odds = &self.swaps.values[slot, 0]
        cdef const double* totals = &self.swaps.blocks[slot, 0]
        cdef Py_ssize_t j, middle, low = 0, high = self.p // BLOCK - 1, home = leaver // BLOCK
        cdef double own = odds[leaver], total = totals[high]
        cdef double level = uniform(self.random) * (total - own), accept = uniform(self.random)
        if total - own < 1e-12 * total:
            self.flip(leaver)
            return slot
        while low < high:
            middle = (low + high) // 2
            if totals[middle] - (own if middle >= home else 0) > level:
                high = middle
            else:
                low = middle + 1
        if low:
            level -= totals[low - 1] - (own if low > home else 0)
        for j in range(low * BLOCK, (low + 1) * BLOCK):
            if j == leaver:
                continue
            level -= odds[j]
            if level < 0:
                if accept * (total - odds[j]) < total - own:
                    leaver = j
                break
        self.flip(leaver)
        return slot

    cdef inline void flip(self, int j) noexcept nogil:
        cdef int place = 0
        self.key ^= self.tags[j]
        self.inside[j] ^= 1
        if self.inside[j]:
            self.members[self.k] = j
            self.k += 1
            return
        while self.members[place] != j:
            place += 1
        self.k -= 1
        self.members[place] = self.members[self.k]

    cdef void catch_up(self) noexcept nogil:
        self.state.become(&self.members[0], self.k, &self.inside[0])

    cdef void compute_gains(self) noexcept nogil:
        """Fill `gain` for the current model."""
        self.catch_up()
        cdef double residual = self.state.residual()
        self.kernels.gains(
            &self.state.s[0], &self.state.r[0], &self.log_weights[0], self.state.ridge, residual,
            self.shape, self.p, &self.gain[0],
        )

    cdef int sweep_odds(self) noexcept nogil:
        """The slot that holds each outsider's chance of entering, and minus each member's of leaving.

        Its scalar is the model's log posterior.
        """
        cdef bint closed = self.lazy and self.k > self.small
        cdef uint64_t key = ~self.key if closed else self.key
        cdef int slot = self.sweeps.find(key)
        if slot >= 0:
            return slot
        slot = self.sweeps.claim(key)
        cdef float* chance = &self.sweeps.values[slot, 0]
        cdef double entry = NEVER
        if closed:
            self.narrow.become(&self.members[0], self.k, &self.inside[0])
            memset(chance, 0, self.p * sizeof(float))
            self.sweeps.scalars[slot] = self.leaving_chances(self.narrow, chance)
        else:
            if self.k < self.cap:
                entry = self.size_prior[self.k + 1] - self.size_prior[self.k] + self.bonus
            self.compute_gains()
            self.kernels.odds(&self.gain[0], &self.state.s[0], self.slab, entry, True, self.p, chance)
            self.sweeps.scalars[slot] = self.leaving_chances(self.state, chance)
        self.kernels.survivals(chance, self.p, &self.sweeps.blocks[slot, 0])
        self.sweeps.share[slot] = (self.k > self.small) / (1.0 if closed else <double>self.period)
        return slot

    cdef double leaving_chances(self, State state, float* chance) noexcept nogil:
        """Write minus each member's chance of leaving, and return the model's log posterior."""
        cdef int i, j, k = self.k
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

    cdef int swap_odds(self) noexcept nogil:
        """The slot that holds the outsiders' odds, scaled so that the largest cannot overflow.

        Its scalar turns them into probabilities among this model and those with one gene more.
        """
        cdef int i, slot = self.swaps.find(self.key)
        if slot >= 0:
            return slot
        slot = self.swaps.claim(self.key)
        self.compute_gains()
        for i in range(self.k):
            self.gain[self.members[i]] = NEVER
        cdef double top = self.kernels.largest(&self.gain[0], self.p)
        cdef float* odds = &self.swaps.values[slot, 0]
        self.kernels.odds(&self.gain[0], &self.state.s[0], self.slab, -top, False, self.p, odds)
        self.kernels.totals(odds, self.p, &self.swaps.blocks[slot, 0])
        cdef double none = exp(self.size_prior[self.k] - self.size_prior[self.k + 1] - top)
        self.swaps.scalars[slot] = 1 / (none + self.swaps.blocks[slot, self.p // BLOCK - 1])
        return slot
