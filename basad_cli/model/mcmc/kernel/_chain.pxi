# One Markov chain over models. An iteration is a Gibbs sweep over the working set's indicators, and then swaps,
# which exchange a member for an outsider. A learned background and a random working set are redrawn first.
#
# In a model of at most `small` genes, every member gets a swap. In a larger one, a random member does.

cdef class Chain:
    cdef Random random
    cdef Members model
    cdef WorkingSet working
    cdef Gram gram
    cdef Odds odds
    cdef Inclusion inclusion
    cdef Shares shares
    cdef int small, interval
    cdef int64_t age
    # Whether the background or the working set has changed since the odds were last worked out.
    cdef bint stale
    cdef int[::1] order
    cdef int64_t[::1] control
    # What a chain with a latent response keeps of it.
    cdef double[::1] latent

    def __init__(self, problem, generator, start, control, gram_bytes, memo_bytes, small=0, instructions=None):
        self.random, self.control, self.small, self.model = Random(generator), control, small, Members(problem)
        self.working = WorkingSet(problem, self.model)
        self.gram = Gram(problem, self.working, gram_bytes, instructions or instruction_sets()[0])
        self.odds, self.latent = Odds(problem, self.model, self.gram, memo_bytes), np.empty(0)
        self.inclusion, self.order = Inclusion(self.odds, small), np.zeros_like(self.model.genes)
        for j in start:
            self.model.flip(j)
        if problem.grid is not None:
            self.shares = Shares(problem, self.model, self.gram, self.random)
            for _ in range(problem.grid.first_draws):
                self.shares.draw()
            self.shares.apply()
        self.stale = True

    def members(self):
        return np.sort(np.asarray(self.model.genes)[: self.model.k]).astype(np.int64)

    def set_bonus(self, double bonus, int cap):
        """Add `bonus` to every log odds, and let no gene join a model of `cap` or more."""
        self.odds.bonus, self.odds.cap = bonus, min(cap, self.odds.size_prior.shape[0] - 1)
        self.odds.sweeps.forget()

    def narrow(self, chances, int interval, phases=None):
        """Go on in a random working set. `chances` and uniform `phases` are for each candidate, without the padding."""
        self.working.narrow(chances, self.random.generator.random(len(chances)) if phases is None else phases)
        self.interval = interval
        self.renew()

    def data(self):
        """The frame of stored rows, their scales, and the whitened response."""
        return self.gram.frame, np.array(self.gram.scales), np.array(self.gram.response)

    def dual_residual(self):
        """The frame, and the vector whose product with a stored row is that candidate's r."""
        cdef int i
        cdef double[::1] residual = np.array(self.gram.response)
        cdef const double* b
        with nogil:
            self.catch_up()
            self.odds.state.become(self.model)
            b = self.odds.state.coefficients()
            for i in range(self.model.k):
                self.gram.add(self.odds.state.members[i], -b[i], &residual[0])
        return self.gram.frame, np.multiply(residual, self.gram.scales)

    def conditionals(self):
        """For each place in the working set, the probability of inclusion given the rest of the current model."""
        self.catch_up()
        chance = np.array(self.odds.sweeps.values[self.odds.for_sweep(), : self.working.size], np.float64)
        return chance + (chance < 0)

    def advance(self, Py_ssize_t iterations):
        """Run without keeping anything."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(iterations):
                if not self.tick():
                    break
                self.iterate()

    def record(self, Py_ssize_t iterations, stored=()):
        """Run and keep each draw: the fields of a `Batch`. A model that stays is kept once.

        The latent values are kept for the `stored` iterations, which ascend.
        """
        cdef uint64_t[::1] keys = np.zeros(iterations, np.uint64)
        cdef double[::1] log_posterior = np.zeros(iterations)
        cdef int64_t[::1] starts = np.zeros(iterations, np.int64), sizes = np.zeros(iterations, np.int64)
        cdef int64_t[::1] points = np.zeros(iterations, np.int64), wanted = np.array([*stored, -1], np.int64)
        cdef int[::1] members = np.empty(4 * iterations + self.model.genes.shape[0], np.intc)
        cdef double[:, ::1] latent = np.zeros((len(stored), self.latent.shape[0]))
        cdef Py_ssize_t i, end = 0, kept = 0
        cdef int slot
        self.inclusion.counting = True
        with nogil:
            for i in range(iterations):
                if not self.tick():
                    break
                self.iterate()
                slot = self.odds.for_sweep()
                keys[i], sizes[i], log_posterior[i] = self.model.key, self.model.k, self.odds.sweeps.scalars[slot]
                if self.shares is not None:
                    points[i] = self.shares.point
                    log_posterior[i] += self.shares.log_masses[points[i]]
                self.inclusion.count_draw(slot)
                if i == wanted[kept]:
                    memcpy(&latent[kept, 0], &self.latent[0], 8 * latent.shape[1])
                    kept += 1
                if i and keys[i - 1] == keys[i]:
                    starts[i] = starts[i - 1]
                    continue
                if end + sizes[i] >= members.shape[0]:
                    with gil:
                        members = np.concatenate([members, members])
                memcpy(&members[end], &self.model.genes[0], sizes[i] * sizeof(int))
                starts[i], end = end, end + sizes[i]
        self.inclusion.counting = False
        draws = keys, log_posterior, starts, sizes, members[:end], points, wanted[: len(stored)], latent
        return self.inclusion.take() / iterations, *map(np.asarray, draws)

    cdef inline bint tick(self) noexcept nogil:
        """Count an iteration for the progress bar. False once the chain has been told to stop."""
        self.control[1] += 1
        self.age += 1
        return not self.control[0]

    cdef void renew(self) noexcept nogil:
        self.inclusion.collect()
        self.working.draw()
        self.stale = True

    cdef bint catch_up(self) noexcept nogil:
        """True if there was a change to catch up with."""
        if not self.stale:
            return False
        self.odds.restart()
        self.stale = False
        return True

    cdef const double* draw_coefficients(self, double scale) noexcept nogil:
        """For unit noise and `scale` times the response, in the order of the state's members."""
        cdef int m
        self.odds.state.become(self.model)
        for m in range(self.model.k):
            self.odds.state.b[m] = scale * self.odds.state.t[m] + self.random.normal()
        self.odds.state.backward(&self.odds.state.b[0])
        return &self.odds.state.b[0]

    cdef void iterate(self) noexcept nogil:
        if self.shares is not None and self.shares.due(self.age) and self.shares.draw():
            self.shares.apply()
            self.stale = True
        self.move(False)

    cdef void move(self, bint responded) noexcept nogil:
        """The moves of the model. `responded` says that the response has changed."""
        cdef int i, place
        if self.interval and self.age % self.interval == 0:
            self.renew()
        if not self.catch_up() and responded:
            self.odds.state.respond()
            self.odds.forget()
        self.sweep()
        if self.model.k > self.small:
            self.swap(self.model.any(self.random))
            return
        # Every member in turn, shuffled: the list's own order remembers the chain's past.
        for i in range(self.model.k):
            place = self.random.below(i + 1)
            self.order[i] = self.order[place]
            self.order[place] = self.model.genes[i]
        for i in range(self.model.k):
            self.inclusion.count_swap(self.swap(self.order[i]))

    cdef void sweep(self) noexcept nogil:
        """A Gibbs update of every place in turn."""
        cdef Py_ssize_t place = self.next_change(0)
        while place < self.working.size:
            self.model.flip(self.working.candidates[place])
            place = self.next_change(place + 1)

    cdef Py_ssize_t next_change(self, Py_ssize_t j) noexcept nogil:
        """The first place from j on whose update changes the model, or the end. One uniform decides it."""
        cdef int slot = self.odds.for_sweep()
        cdef const float* chance = &self.odds.sweeps.values[slot, 0]
        cdef const double* survival = &self.odds.sweeps.blocks[slot, 0]
        cdef double level = self.random.uniform(), unchanged = 1
        cdef size_t block = j // BLOCK, blocks = self.working.size // BLOCK
        # `unchanged` is the chance that no update so far changed anything. Whole blocks are passed at once.
        while True:
            if j % BLOCK == 0:
                while block < blocks and unchanged * survival[block] > level:
                    unchanged *= survival[block]
                    block += 1
                j = block * BLOCK
            if block == blocks:
                return self.working.size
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
        self.model.flip(leaver)
        cdef int slot = self.odds.for_swap()
        cdef const float* odds = &self.odds.swaps.values[slot, 0]
        cdef const double* totals = &self.odds.swaps.blocks[slot, 0]
        cdef Py_ssize_t j, middle, low = 0, high = self.working.size // BLOCK - 1
        cdef Py_ssize_t place = self.working.places[leaver], home = place // BLOCK
        cdef double own = odds[place], total = totals[high]
        cdef double level = self.random.uniform() * (total - own), accept = self.random.uniform()
        if total - own < 1e-12 * total:
            self.model.flip(leaver)
            return slot
        # Find the block, then the gene, at which the running total of the others' odds passes `level`.
        while low < high:
            middle = (low + high) // 2
            if totals[middle] - (own if middle >= home else 0) > level:
                high = middle
            else:
                low = middle + 1
        if low:
            level -= totals[low - 1] - (own if low > home else 0)
        for j in range(low * BLOCK, (low + 1) * BLOCK):
            if j == place:
                continue
            level -= odds[j]
            if level < 0:
                if accept * (total - odds[j]) < total - own:
                    leaver = self.working.candidates[j]
                break
        self.model.flip(leaver)
        return slot
