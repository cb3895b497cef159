# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: auto_pickle=False
"""The collapsed sampler's inner loop: Gibbs sweeps and swaps over models, without the GIL.

Start at _chain.pxi, which holds the moves. docs/sampler.md defines the symbols.
"""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport M_PI, erfc, exp, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset

import math

import numpy as np


cdef extern from "_kernels.h" nogil:
    enum: BLOCK
    ctypedef struct Kernels:
        void project(const float*, const double*, ptrdiff_t, ptrdiff_t, double*) nogil
        void squares(const float*, const double*, ptrdiff_t, ptrdiff_t, double*) nogil
        void update(const double**, const double*, int, double, double, ptrdiff_t, double*, double*) nogil
        void gains(const double*, const double*, const double*, double, double, double, ptrdiff_t, double*) nogil
        double largest(const double*, ptrdiff_t) nogil
        void odds(const double*, const double*, double, double, int, ptrdiff_t, float*) nogil
        void survivals(const float*, ptrdiff_t, double*) nogil
        void totals(const float*, ptrdiff_t, double*) nogil
        void accumulate(const float*, double, double, ptrdiff_t, double*) nogil
    const Kernels* find_kernels(const char*)

BLOCK_SIZE = BLOCK
# Stands for the logarithm of zero, without the NaNs that an infinity would breed.
cdef double NEVER = -1e30
LOG_ZERO = NEVER


def instruction_sets():
    """The kernel variants that this processor can run, fastest first."""
    return [name for name in ("avx512", "avx2", "portable") if find_kernels(name.encode()) != NULL]


def aligned(shape, dtype):
    """An empty array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    cdef const unsigned char[::1] view = raw
    start = (64 - <uintptr_t>&view[0] % 64) % 64
    return raw[start : start + size].view(dtype).reshape(shape)


cdef inline double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double even = 0, odd = 0
    for i in range(n // 2):
        even += x[2 * i] * y[2 * i]
        odd += x[2 * i + 1] * y[2 * i + 1]
    return even + odd + (x[n - 1] * y[n - 1] if n % 2 else 0)


cdef inline void add_scaled(double* x, const double* y, double factor, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] += factor * y[i]


include "_random.pxi"
include "_gram.pxi"
include "_members.pxi"
include "_state.pxi"
include "_memo.pxi"
include "_odds.pxi"
include "_schedule.pxi"
include "_inclusion.pxi"
include "_shares.pxi"
include "_chain.pxi"
include "_margins.pxi"
include "_probit.pxi"
include "_censored.pxi"
