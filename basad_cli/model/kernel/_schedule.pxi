# Which moves an iteration makes. Any schedule that is fixed before the kept draws leaves them exact.
#
# In a model of at most `small` genes, every member gets a swap. In a larger one, a random member gets one
# with probability `swap_chance`.
#
# Such a larger model usually holds a gene that entered by chance and soon leaves, and whose column of G is
# costly when genes are very many. So only one iteration in `period` makes every move. The others are lazy:
# they make no move that involves a model of more than `small` + 1 genes. That halves the time of a run on
# 130 samples and 60,000 genes.

@cython.final
cdef class Schedule:
    cdef readonly int small, period
    cdef readonly double swap_chance
    cdef int phase
    cdef bint lazy

    def __init__(self, small=0, period=1, swap_chance=1):
        self.small, self.period, self.swap_chance = small, period, swap_chance

    cdef inline void begin_iteration(self) noexcept nogil:
        self.lazy, self.phase = self.phase > 0, (self.phase + 1) % self.period

    cdef inline bint bars_entry(self, int size) noexcept nogil:
        return self.lazy and size > self.small
