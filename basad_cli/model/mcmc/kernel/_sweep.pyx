# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: auto_pickle=False
"""The collapsed sampler's inner loop: Gibbs sweeps and swaps over models, without the GIL.

Start at _chain.pxi, which holds the moves. docs/sampler.md defines the symbols.
"""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, exp, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset

import math

import numpy as np


cdef extern from "_kernels.h" nogil:
    enum: BLOCK, LINE
    double dot(const double*, const double*, ptrdiff_t)
    ctypedef struct Kernels:
        void project(const float*, ptrdiff_t, const int*, ptrdiff_t, const double*, double*) nogil
        void project_single(const float*, ptrdiff_t, const int*, ptrdiff_t, const float*, double*) nogil
        void squares(const float*, ptrdiff_t, const int*, ptrdiff_t, const double*, double*) nogil
        void add_row(const float*, const double*, double, ptrdiff_t, double*) nogil
        double probit(const double*, const double*, const double*, double, ptrdiff_t, double, double*) nogil
        void update(const double**, const double*, int, double, double, ptrdiff_t, double*, double*) nogil
        void gains(const double*, const double*, const double*, double, double, double, ptrdiff_t, double*) nogil
        double largest(const double*, ptrdiff_t) nogil
        void odds(const double*, const double*, double, double, int, ptrdiff_t, float*) nogil
        void survivals(const float*, ptrdiff_t, double*) nogil
        void totals(const float*, ptrdiff_t, double*) nogil
        void accumulate(const float*, double, double, ptrdiff_t, double*) nogil
    const Kernels* find_kernels(const char*)

BLOCK_SIZE, LINE_SIZE = BLOCK, LINE
# Stands for the logarithm of zero, without the NaNs that an infinity would breed.
cdef double NEVER = -1e30
LOG_ZERO = NEVER


def instruction_sets():
    """The kernel variants that this processor can run, fastest first."""
    return [name for name in ("avx512", "avx2", "portable") if find_kernels(name.encode()) != NULL]


def aligned(shape, dtype):
    """An array of zeros that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    cdef const unsigned char[::1] view = raw
    start = (64 - <uintptr_t>&view[0] % 64) % 64
    return raw[start : start + size].view(dtype).reshape(shape)


cdef inline void add_scaled(double* x, const double* y, double factor, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] += factor * y[i]


include "_random.pxi"
include "_members.pxi"
include "_working_set.pxi"
include "_gram.pxi"
include "_state.pxi"
include "_memo.pxi"
include "_odds.pxi"
include "_inclusion.pxi"
include "_shares.pxi"
include "_chain.pxi"
include "_directions.pxi"
include "_margins.pxi"
include "_surrogate.pxi"
include "_probit.pxi"
include "_censored.pxi"
include "_ordinal.pxi"
