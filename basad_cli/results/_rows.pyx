# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The rows of a table as text. Python's `%` takes a fifth of a screened run over the tables of 22,575 genes."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport fabs, floor, frexp, isnan
from libc.string cimport memcpy, strlen


cdef extern from "Python.h":
    char* PyOS_double_to_string(double value, char code, int digits, int flags, int* kind) except NULL
    bint PyUnicode_IS_ASCII(object text)
    void* PyUnicode_DATA(object text)


cdef enum:
    # With more digits than this, the rounding of one product could change the last.
    QUICK_DIGITS = 9
    WIDEST_EXPONENT = 290
    LONGEST_NUMBER = 32

cdef double[601] POWERS = [float(f"1e{exponent}") for exponent in range(-300, 301)]


cdef inline double power_of_ten(int exponent) noexcept:
    return POWERS[300 + exponent]


@cython.final
cdef class Buffer:
    cdef char* start
    cdef Py_ssize_t length
    cdef Py_ssize_t capacity

    def __dealloc__(self):
        PyMem_Free(self.start)

    cdef inline char* room(self, Py_ssize_t needed) except NULL:
        """The end of the text, with so many bytes free after it."""
        cdef char* larger
        if self.length + needed > self.capacity:
            larger = <char*>PyMem_Realloc(self.start, 2 * (self.length + needed))
            if larger == NULL:
                raise MemoryError
            self.start = larger
            self.capacity = 2 * (self.length + needed)
        return self.start + self.length

    cdef inline void add(self, const char* text, Py_ssize_t length) except *:
        memcpy(self.room(length + 1), text, length)
        self.length += length


def format_rows(list columns, list digits):
    """Tab-separated lines. A column with 0 `digits` holds text, and any other numbers, written as by `%g`."""
    cdef Py_ssize_t n_rows = len(columns[0]) if columns else 0
    if len(digits) != len(columns) or any(len(column) != n_rows for column in columns):
        raise ValueError("the columns differ in length")
    cdef Buffer buffer = Buffer()
    cdef Py_ssize_t row, place
    cdef int precision
    for row in range(n_rows):
        for place in range(len(columns)):
            cell = (<list?>columns[place])[row]
            precision = digits[place]
            if precision:
                add_number(buffer, cell, precision)
            else:
                add_text(buffer, cell)
            buffer.add(b"\t", 1)
        buffer.start[buffer.length - 1] = b"\n"
    return PyUnicode_DecodeUTF8(buffer.room(1) - buffer.length, buffer.length, "surrogatepass")


cdef void add_text(Buffer buffer, str text) except *:
    cdef bytes encoded
    if text is None:
        raise TypeError("a column of text has no place for None")
    if PyUnicode_IS_ASCII(text):
        buffer.add(<const char*>PyUnicode_DATA(text), len(text))
        return
    encoded = text.encode("utf-8", "surrogatepass")
    buffer.add(encoded, len(encoded))


cdef void add_number(Buffer buffer, double value, int digits) except *:
    if isnan(value):
        buffer.add(b"NA", 2)
        return
    cdef int length = write_quickly(buffer.room(LONGEST_NUMBER), value, digits)
    cdef char* text
    if length:
        buffer.length += length
        return
    text = PyOS_double_to_string(value, b"g", digits, 0, NULL)
    try:
        buffer.add(text, strlen(text))
    finally:
        PyMem_Free(text)


cdef int write_quickly(char* out, double value, int digits) noexcept:
    """Returns the number of characters, or 0 for a value whose digits need exact arithmetic."""
    cdef double size = fabs(value)
    if not power_of_ten(-WIDEST_EXPONENT) < size < power_of_ten(WIDEST_EXPONENT):
        return 0
    if digits > QUICK_DIGITS:
        if size != floor(size) or size >= power_of_ten(QUICK_DIGITS):
            return 0
        digits = QUICK_DIGITS

    cdef int binary_exponent
    frexp(size, &binary_exponent)
    # log10(2) gives the decimal exponent, or one less.
    cdef int exponent = <int>floor((binary_exponent - 1) * 0.30102999566398120)
    if size >= power_of_ten(exponent + 1):
        exponent += 1
    cdef double scaled = size * power_of_ten(digits - 1 - exponent)
    cdef double rounded = floor(scaled + 0.5)
    if fabs(scaled - rounded) > 0.5 - 1e-5 or rounded >= power_of_ten(digits):
        return 0

    cdef char[QUICK_DIGITS] figures
    cdef unsigned int rest = <unsigned int>rounded
    cdef int place
    for place in range(digits - 1, -1, -1):
        figures[place] = <char>(48 + rest % 10)
        rest //= 10
    cdef int length = 0
    if value < 0:
        out[0] = b"-"
        length = 1
    if -4 <= exponent < digits:
        return length + write_figures(out + length, figures, digits, exponent)
    length += write_figures(out + length, figures, digits, 0)
    return length + write_exponent(out + length, exponent)


cdef int write_figures(char* out, const char* figures, int count, int exponent) noexcept:
    """The figures with a decimal point, the first of them worth 10^exponent, and no zeros at the end of a fraction."""
    while count > 1 and count > exponent + 1 and figures[count - 1] == b"0":
        count -= 1
    cdef int length = 0
    cdef int place
    for place in range(min(exponent, 0), count):
        if length and place == exponent + 1:
            out[length] = b"."
            length += 1
        out[length] = figures[place] if place >= 0 else <char>48
        length += 1
    return length


cdef int write_exponent(char* out, int exponent) noexcept:
    cdef int size = abs(exponent)
    cdef int length = 5 if size >= 100 else 4
    cdef int place
    out[0] = b"e"
    out[1] = b"-" if exponent < 0 else b"+"
    for place in range(length - 1, 1, -1):
        out[place] = <char>(48 + size % 10)
        size //= 10
    return length
