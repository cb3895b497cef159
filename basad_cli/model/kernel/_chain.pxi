# One Markov chain over models. An iteration is a Gibbs sweep over the candidates' indicators, and then
# swaps, which exchange a member for an outsider. A background that is learned is redrawn first.

cdef class Chain:
    cdef object generator
    cdef BitGenerator* random
    cdef Members model
    cdef Odds odds
    cdef Schedule schedule
    cdef Inclusion inclusion
    cdef Shares shares
    cdef Py_ssize_t p
    cdef int[::1] order
    cdef int64_t[::1] control
    # What a chain with a latent response keeps of it, for every `stride`-th draw.
    cdef double[::1] latent
    cdef double[:, ::1] store
    cdef Py_ssize_t seen, stride

    def __init__(self, problem, generator, start, control, gram_bytes, memo_bytes, schedule=None, instructions=None):
        self.generator, self.control, self.p = generator, control, len(problem.diagonal)
        self.random = <BitGenerator*>PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")
        self.model, self.schedule = Members(problem), schedule or Schedule()
        gram = Gram(problem, gram_bytes, instructions or instruction_sets()[0])
        self.odds = Odds(problem, self.model, gram, memo_bytes, self.schedule.period > 1)
        self.inclusion, self.order = Inclusion(self.odds, self.schedule), np.zeros_like(self.model.genes)
        for j in start:
            self.model.flip(j)
        if problem.grid is not None:
            self.shares = Shares(problem, self.model, gram)
            self.shares.random = self.random
            for _ in range(problem.grid.first_draws):
                self.shares.draw()
            self.shares.apply(self.odds)

    def members(self):
        return np.sort(np.asarray(self.model.genes)[: self.model.k]).astype(np.int64)

    def encourage(self, double bonus, int cap):
        """Add `bonus` to every log odds, and let no gene join a model of `cap` or more."""
        self.odds.bonus, self.odds.cap = bonus, min(cap, self.odds.size_prior.shape[0] - 1)
        self.odds.sweeps.forget()

    def conditionals(self):
        """Each candidate's probability of inclusion given the rest of the current model."""
        chance = np.array(self.odds.sweeps.values[self.odds.for_sweep(False)], np.float64)
        return chance + (chance < 0)

    def keep_latent(self, Py_ssize_t draws, Py_ssize_t stride):
        """An array that will get the latent values of every `stride`-th draw recorded from now on."""
        store = np.zeros((draws, self.latent.shape[0]))
        self.store, self.stride, self.seen = store, stride, 0
        return store

    def advance(self, Py_ssize_t iterations):
        """Run without keeping anything."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(iterations):
                if not self.tick():
                    break
                self.iterate()

    def record(self, Py_ssize_t iterations):
        """Run and keep each draw: the fields of a `Batch`. A model that stays is stored once."""
        cdef uint64_t[::1] keys = np.zeros(iterations, np.uint64)
        cdef double[::1] log_posterior = np.zeros(iterations)
        cdef int64_t[::1] starts = np.zeros(iterations, np.int64), sizes = np.zeros(iterations, np.int64)
        cdef int64_t[::1] points = np.zeros(iterations, np.int64)
        cdef int[::1] members = np.empty(4 * iterations + self.model.genes.shape[0], np.intc)
        cdef Py_ssize_t i, end = 0
        cdef int slot
        self.inclusion.counting = True
        with nogil:
            for i in range(iterations):
                if not self.tick():
                    break
                self.iterate()
                slot = self.sweep_odds()
                keys[i], sizes[i], log_posterior[i] = self.model.key, self.model.k, self.odds.sweeps.scalars[slot]
                if self.shares is not None:
                    points[i] = self.shares.point
                    log_posterior[i] += self.shares.log_masses[points[i]]
                self.inclusion.count_draw(slot)
                self.kept()
                if i and keys[i - 1] == keys[i]:
                    starts[i] = starts[i - 1]
                    continue
                if end + sizes[i] >= members.shape[0]:
                    with gil:
                        members = np.concatenate([members, members])
                memcpy(&members[end], &self.model.genes[0], sizes[i] * sizeof(int))
                starts[i], end = end, end + sizes[i]
        self.inclusion.counting = False
        pip = self.inclusion.take() / iterations
        return pip, *map(np.asarray, (keys, log_posterior, starts, sizes, members[:end], points))

    cdef inline bint tick(self) noexcept nogil:
        """Count an iteration for the progress bar. False once the chain has been told to stop."""
        self.control[1] += 1
        return not self.control[0]

    cdef void kept(self) noexcept nogil:
        if self.stride and self.seen % self.stride == 0 and self.seen // self.stride < self.store.shape[0]:
            memcpy(&self.store[self.seen // self.stride, 0], &self.latent[0], 8 * self.store.shape[1])
        self.seen += 1

    cdef void iterate(self) noexcept nogil:
        if self.shares is not None and self.shares.due() and self.shares.draw():
            self.shares.apply(self.odds)
        self.move()

    cdef void move(self) noexcept nogil:
        cdef int i, place
        self.schedule.begin_iteration()
        if self.schedule.bars_entry(self.model.k - 1):
            return
        self.sweep()
        if self.model.k > self.schedule.small:
            if not self.schedule.lazy and uniform(self.random) < self.schedule.swap_chance:
                self.swap(self.model.any(self.random))
            return
        # Every member in turn, shuffled: the list's own order remembers the chain's past.
        for i in range(self.model.k):
            place = <int>(uniform(self.random) * (i + 1))
            self.order[i] = self.order[place]
            self.order[place] = self.model.genes[i]
        for i in range(self.model.k):
            self.inclusion.count_swap(self.swap(self.order[i]))

    cdef inline int sweep_odds(self) noexcept nogil:
        return self.odds.for_sweep(self.schedule.bars_entry(self.model.k))

    cdef void sweep(self) noexcept nogil:
        """A Gibbs update of every candidate in turn."""
        cdef Py_ssize_t j = self.next_change(0)
        while j < self.p:
            self.model.flip(j)
            j = self.next_change(j + 1)

    cdef Py_ssize_t next_change(self, Py_ssize_t j) noexcept nogil:
        """The first candidate from j on whose update changes the model, or p. One uniform decides it."""
        cdef int slot = self.sweep_odds()
        cdef const float* chance = &self.odds.sweeps.values[slot, 0]
        cdef const double* survival = &self.odds.sweeps.blocks[slot, 0]
        cdef double level = uniform(self.random), unchanged = 1
        cdef size_t block = j // BLOCK, blocks = self.p // BLOCK
        # `unchanged` is the chance that no update so far changed anything. Whole blocks are passed at once.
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
        self.model.flip(leaver)
        cdef int slot = self.odds.for_swap()
        cdef const float* odds = &self.odds.swaps.values[slot, 0]
        cdef const double* totals = &self.odds.swaps.blocks[slot, 0]
        cdef Py_ssize_t j, middle, low = 0, high = self.p // BLOCK - 1, home = leaver // BLOCK
        cdef double own = odds[leaver], total = totals[high]
        cdef double level = uniform(self.random) * (total - own), accept = uniform(self.random)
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
            if j == leaver:
                continue
            level -= odds[j]
            if level < 0:
                if accept * (total - odds[j]) < total - own:
                    leaver = j
                break
        self.model.flip(leaver)
        return slot
