# The Rao-Blackwellised estimate of the PIPs, from odds that the moves have computed anyway.
#
# A gene's PIP is the sum of P(b plus the gene) over the base models b that lack it. Each term is estimated
# by a conditional probability, counted whenever the chain meets its condition:
#   - for a base of fewer than `small` genes, that the model is b or b plus any one gene. These are a swap's
#     odds, and they average over a gene's co-expressed stand-ins too;
#   - for a larger base, that the model is b or b plus this gene. These are the sweep's.
# Counting only raises a weight on the remembered odds. The memo adds them up before it forgets them.

@cython.final
cdef class Inclusion:
    cdef Odds odds
    cdef int small
    cdef bint counting
    cdef double[::1] totals

    def __init__(self, Odds odds, int small):
        self.odds, self.small, self.totals = odds, small, np.zeros(odds.state.gram.p)

    cdef inline void count_swap(self, int slot) noexcept nogil:
        """Count the base that is left when a member of a small model is taken out."""
        if self.counting:
            self.odds.swaps.visits[slot] += self.odds.swaps.scalars[slot]

    cdef inline void count_draw(self, int slot) noexcept nogil:
        """Count the current model, whose sweep odds are in `slot`."""
        cdef int k = self.odds.model.k
        if k >= self.small:
            self.odds.sweeps.visits[slot] += 1
            self.odds.sweeps.member_share[slot] = k > self.small
        elif k < self.odds.model.genes.shape[0] - 1:
            self.count_swap(self.odds.for_swap())

    cdef void collect(self) noexcept nogil:
        """Before the working set changes."""
        self.odds.sweeps.hand_over(&self.totals[0])
        self.odds.swaps.hand_over(&self.totals[0])

    cdef take(self):
        """The sums so far, which start again from zero."""
        with nogil:
            self.collect()
        totals, self.totals = np.asarray(self.totals), np.zeros(self.totals.shape[0])
        return totals
