# Random variates from a numpy bit generator, through its documented C interface.

ctypedef struct BitGenerator:
    void* state
    void* next_uint64
    void* next_uint32
    double (*next_double)(void*) noexcept nogil
    void* next_raw


cdef inline double uniform(BitGenerator* random) noexcept nogil:
    return random.next_double(random.state)


cdef double normal(BitGenerator* random) noexcept nogil:
    """Marsaglia's polar method."""
    cdef double x, y, square
    while True:
        x, y = 2 * uniform(random) - 1, 2 * uniform(random) - 1
        square = x * x + y * y
        if 0 < square < 1:
            return x * sqrt(-2 * log(square) / square)


cdef double normal_above(BitGenerator* random, double bound) noexcept nogil:
    """A standard normal given that it exceeds `bound`; in the tail, by Robert's exponential proposal."""
    cdef double x, rate
    while bound < 0:
        x = normal(random)
        if x > bound:
            return x
    rate = (bound + sqrt(bound * bound + 4)) / 2
    while True:
        x = bound - log1p(-uniform(random)) / rate
        if uniform(random) < exp(-(x - rate) * (x - rate) / 2):
            return x


cdef double chi(BitGenerator* random, double degrees) noexcept nogil:
    """The root of a chi-squared with at least 2 degrees of freedom, by Marsaglia and Tsang's method."""
    cdef double x, cube, d = degrees / 2.0 - 1.0 / 3
    while True:
        x = normal(random)
        cube = 1 + x / sqrt(9 * d)
        cube = cube * cube * cube
        if cube > 0 and log1p(-uniform(random)) < x * x / 2 + d * (1 - cube + log(cube)):
            return sqrt(2 * d * cube)
