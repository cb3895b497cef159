# Random variates from a numpy bit generator, through its documented C interface.

ctypedef struct BitGenerator:
    void* state
    void* next_uint64
    void* next_uint32
    double (*next_double)(void*) noexcept nogil
    void* next_raw


@cython.final
cdef class Random:
    cdef object generator
    cdef BitGenerator* bits
    cdef double spare

    def __init__(self, generator):
        self.generator = generator
        self.bits = <BitGenerator*>PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")

    cdef inline double uniform(self) noexcept nogil:
        return self.bits.next_double(self.bits.state)

    cdef inline int below(self, Py_ssize_t count) noexcept nogil:
        return <int>(self.uniform() * count)

    cdef inline double exponential(self) noexcept nogil:
        return -log(1 - self.uniform())

    cdef double normal(self) noexcept nogil:
        """Marsaglia's polar method, which makes two at a time."""
        cdef double x = self.spare, y, square, length
        self.spare = 0
        while x == 0:
            x, y = 2 * self.uniform() - 1, 2 * self.uniform() - 1
            square = x * x + y * y
            length = sqrt(-2 * log(square) / square) if 0 < square < 1 else 0
            x, self.spare = x * length, y * length
        return x

    cdef double normal_above(self, double bound) noexcept nogil:
        """A standard normal given that it exceeds `bound`; in the tail, by Robert's exponential proposal."""
        cdef double x, rate
        while bound < 0:
            x = self.normal()
            if x > bound:
                return x
        rate = (bound + sqrt(bound * bound + 4)) / 2
        while True:
            x = bound + self.exponential() / rate
            if 2 * self.exponential() > (x - rate) * (x - rate):
                return x

    cdef double normal_between(self, double low, double high) noexcept nogil:
        """A standard normal given that it lies between the bounds, of which one may be infinite."""
        cdef double x
        cdef double mode = max(low, 0)
        if low + high < 0:
            return -self.normal_between(-high, -low)
        # Where the density falls far across the interval, few draws pass its end. Elsewhere it is nearly flat.
        while high * high - mode * mode > 2:
            x = self.normal_above(low)
            if x < high:
                return x
        while True:
            x = low + (high - low) * self.uniform()
            if 2 * self.exponential() > x * x - mode * mode:
                return x

    cdef double chi(self, double degrees) noexcept nogil:
        """The root of a chi-squared with at least 2 degrees of freedom, by Marsaglia and Tsang's method."""
        cdef double x, cube, d = degrees / 2.0 - 1.0 / 3
        while True:
            x = self.normal()
            cube = 1 + x / sqrt(9 * d)
            cube = cube * cube * cube
            if cube > 0 and -self.exponential() < x * x / 2 + d * (1 - cube + log(cube)):
                return sqrt(2 * d * cube)
