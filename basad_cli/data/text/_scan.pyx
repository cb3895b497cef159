# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Cut delimited text into cells, and turn plain numbers into correctly rounded doubles.

Every `data` given here ends with a line end, which stops each loop outside quotes.
A delimiter of 32 stands for any run of spaces and tabs.
"""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport NAN
from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef extern from *:
    """
    #include <float.h>

    /* digits x 10^power, when one rounding gives it. Returns 0 when the slow way is needed. */
    static inline int scale_exactly(unsigned long long digits, int power, double *value) {
        static const double tens[] = {
            1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
            1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
        int size = power < 0 ? -power : power;
    #if FLT_EVAL_METHOD == 0
        if (digits < (1ULL << 53) && size <= 22) {
            *value = power < 0 ? (double)digits / tens[size] : (double)digits * tens[size];
            return 1;
        }
    #endif
    #if LDBL_MANT_DIG == 64 || LDBL_MANT_DIG == 113
        if (size <= 27) {
            /* Both operands are exact. Rounding twice errs only if the first lands midway between two
               doubles, and then the mirror image of the result is a double as well. */
            long double ten = size <= 22 ? tens[size] : (long double)tens[22] * tens[size - 22];
            long double wide = power < 0 ? (long double)digits / ten : (long double)digits * ten;
            double rounded = (double)wide;
            long double mirror = wide + (wide - rounded);
            *value = rounded;
            return wide == rounded || (double)mirror != mirror;
        }
    #endif
        return 0;
    }
    """
    bint scale_exactly(unsigned long long digits, int power, double *value) noexcept


cdef enum:
    TAB = 9
    LF = 10
    CR = 13
    SPACE = 32
    BANG = 33
    QUOTE = 34
    HASH = 35
    PLUS = 43
    MINUS = 45
    ZERO = 48
    BACKSLASH = 92
    LETTER_E = 101
    LONGEST_QUOTED = 1 << 20

ctypedef const unsigned char *Text

cdef struct Cell:
    Text start
    Text stop
    bint escaped
    int line_ends

include "_words.pxi"
include "_thrift.pxi"


cdef inline bint is_line_end(unsigned char c) noexcept:
    return c == LF or c == CR


cdef inline bint is_blank(unsigned char c, int delimiter) noexcept:
    return c == SPACE or (c == TAB and delimiter != TAB)


cdef inline bint ends_cell(unsigned char c, int delimiter) noexcept:
    return c == delimiter or is_line_end(c) or (c == TAB and delimiter == SPACE)


cdef inline Text skip_blanks(Text at, int delimiter) noexcept:
    while is_blank(at[0], delimiter):
        at += 1
    return at


cdef inline Text next_line(Text at) noexcept:
    return at + 2 if at[0] == CR and at[1] == LF else at + 1


cdef inline Text next_cell(Text at, int delimiter) noexcept:
    """From the end of a cell to the start of the next, or NULL when the record ends."""
    if delimiter == SPACE:
        at = skip_blanks(at, delimiter)
        if not is_line_end(at[0]):
            return at
    elif at[0] == delimiter:
        return at + 1
    return NULL


cdef inline Text read_number(Text at, int mark, double *value) except? NULL:
    """Read a number written plainly, and return its end, or NULL when there is none."""
    cdef Text start = at, first, point = NULL, lead
    cdef uint64_t digits = 0
    cdef Py_ssize_t count, power = 0, exponent = 0
    cdef bint negative = at[0] == MINUS, small
    at += negative or at[0] == PLUS
    first = at
    while <unsigned char>(at[0] - ZERO) < 10:
        digits = 10 * digits + (at[0] - ZERO)
        at += 1
    count = at - first
    if at[0] == mark:
        at += 1
        point = at
        while <unsigned char>(at[0] - ZERO) < 10:
            digits = 10 * digits + (at[0] - ZERO)
            at += 1
        power = point - at
        count -= power
    if count == 0:
        return NULL
    if at[0] | 32 == LETTER_E:
        at += 1
        small = at[0] == MINUS
        at += small or at[0] == PLUS
        if <unsigned char>(at[0] - ZERO) >= 10:
            return NULL
        while <unsigned char>(at[0] - ZERO) < 10:
            exponent = min(10 * exponent + (at[0] - ZERO), 1 << 30)
            at += 1
        power += -exponent if small else exponent
    lead = first
    while count > 19 and (lead[0] == ZERO or lead[0] == mark):
        count -= lead[0] == ZERO
        lead += 1
    if count <= 19 and -99 < power < 99 and scale_exactly(digits, <int>power, value):
        if negative:
            value[0] = -value[0]
    else:
        value[0] = float(PyBytes_FromStringAndSize(<const char *>start, at - start).replace(b",", b"."))
    return at


cdef Text read_cell(Text at, Text end, int delimiter, Py_ssize_t width, bint final, Cell *cell) noexcept:
    """Find the cell at `at`, and return its end, or NULL when its quotes may close in data yet to come.

    A quote that opens a cell and is not closed at the end of one is an ordinary character. So is
    one whose partner stands in the same column of a later row, `width` cells to a row.
    """
    cdef Text seek, after
    cdef Py_ssize_t delimiters = 0
    at = skip_blanks(at, delimiter)
    cell.escaped = False
    cell.line_ends = 0
    if at[0] == QUOTE:
        seek = at + 1
        while seek < end and seek - at < LONGEST_QUOTED:
            if seek[0] == QUOTE:
                after = seek + 1 if delimiter == SPACE else skip_blanks(seek + 1, delimiter)
                if ends_cell(after[0], delimiter):
                    if cell.line_ends and delimiters == cell.line_ends * (width - 1):
                        # A few commas may be prose.
                        if width > (1 if delimiter == TAB else 4):
                            break
                    cell.start, cell.stop = at + 1, seek
                    return after
                if (seek - 1)[0] == BACKSLASH and (seek[1] != QUOTE or ends_cell(seek[2], delimiter)):
                    cell.escaped = True
                elif seek[1] == QUOTE:
                    cell.escaped = True
                    seek += 1
                else:
                    break
            elif seek[0] == LF or (seek[0] == CR and seek[1] != LF):
                cell.line_ends += 1
            delimiters += seek[0] == delimiter
            seek += 1
        if seek >= end and not final:
            return NULL
        cell.escaped = False
        cell.line_ends = 0
    cell.start = at
    while not ends_cell(at[0], delimiter):
        at += 1
    cell.stop = at
    while cell.stop > cell.start and is_blank((cell.stop - 1)[0], delimiter):
        cell.stop -= 1
    return at


cdef bytes content(Cell *cell):
    cdef bytes text = PyBytes_FromStringAndSize(<const char *>cell.start, cell.stop - cell.start)
    if not cell.escaped:
        return text
    if b'""' in text:
        return text.replace(b'""', b'"')
    return text.replace(b'\\"', b'"')


def split(bytes data, Py_ssize_t start, int delimiter, Py_ssize_t most):
    """The record at `start`: its first `most` cells, its number of cells, and where the next one starts."""
    cdef Text base = <Text><const char *>data
    cdef Text at = base + start, end = base + len(data), stop = at
    cdef Cell cell
    cdef Py_ssize_t count = 0
    cdef list cells = []
    if not 0 <= start < len(data) or not is_line_end(base[len(data) - 1]):
        raise ValueError("no whole line to split")
    while at != NULL:
        stop = read_cell(at, end, delimiter, 0, True, &cell)
        if count < most:
            cells.append(content(&cell))
        count += 1
        at = next_cell(stop, delimiter)
    return cells, count, next_line(skip_blanks(stop, delimiter)) - base


cdef class Scanner:
    """Fills rows of doubles from records. `vocabulary` gives the value of all but plain numbers."""

    cdef int delimiter, mark
    cdef Py_ssize_t width
    cdef public Py_ssize_t required
    """The fewest cells that make a row."""
    cdef Lexicon vocabulary
    cdef bytes is_spelt
    cdef readonly dict spelt
    """For some columns, every cell as it was written."""
    cdef readonly list lines
    """The line on which each row began."""
    cdef public Py_ssize_t line

    def __init__(self, int delimiter, int mark, Py_ssize_t width, Py_ssize_t required, vocabulary, spelt, line):
        self.delimiter, self.width, self.required = delimiter, width, required
        self.mark = mark
        self.vocabulary = vocabulary
        flags = bytearray(width)
        for column in spelt:
            flags[column] = 1
        self.is_spelt = bytes(flags)
        self.spelt = {column: [] for column in spelt}
        self.lines = []
        self.line = line

    def scan(self, bytes data, Py_ssize_t start, bint final, double[:, ::1] out, Py_ssize_t row):
        """Read records from `start` into `out` from `row` on, passing over empty ones.

        Returns the next position, the next row, and whether it stopped before a record that is no row:
        a comment, or one with too few or too many cells.
        """
        cdef Text base = <Text><const char *>data
        cdef Text record = base + start, end = base + len(data), at, stop = NULL
        cdef Text is_spelt = <Text><const char *>self.is_spelt
        cdef int delimiter = self.delimiter, mark = self.mark
        cdef int unquoted_mark = -1 if mark == delimiter else mark
        cdef Py_ssize_t width = self.width, column, filled, line_ends
        cdef double *values
        cdef double spare
        cdef Cell cell
        cdef list written = []
        if out.shape[1] != width or row < 0 or not 0 <= start < len(data) or not is_line_end(base[len(data) - 1]):
            raise ValueError("no whole lines to scan, or no room for them")

        while record < end and row < out.shape[0]:
            values = &out[row, 0]
            at = record
            column = filled = line_ends = 0
            if written:
                written = []
            while at != NULL:
                stop = NULL
                if column < width and not is_spelt[column]:
                    stop = read_number(at, unquoted_mark, &values[column])
                if stop != NULL and ends_cell(stop[0], delimiter):
                    filled = column + 1
                else:
                    stop = read_cell(at, end, delimiter, width, final, &cell)
                    if stop == NULL:
                        return record - base, row, False
                    line_ends += cell.line_ends
                    if cell.stop > cell.start:
                        filled = column + 1
                    if column < width:
                        if cell.stop == cell.start:
                            values[column] = NAN
                        elif read_number(cell.start, mark, &spare) == cell.stop:
                            values[column] = spare
                        else:
                            values[column] = self.vocabulary.cell_value(content(&cell))
                        if is_spelt[column] and cell.stop > cell.start:
                            written.append((column, content(&cell)))
                column += 1
                at = next_cell(stop, delimiter)

            if filled:
                if column < self.required or filled > width or (filled == 1 < width and is_remark(record)):
                    return record - base, row, True
                while column < width:
                    values[column] = NAN
                    column += 1
                for cells in self.spelt.values():
                    (<list>cells).append(b"")
                for place, text in written:
                    self.spelt[place][len(self.lines)] = text
                self.lines.append(self.line)
                row += 1
            self.line += 1 + line_ends
            record = next_line(skip_blanks(stop, delimiter))
        return record - base, row, False


cdef inline bint is_remark(Text at) noexcept:
    at += at[0] == QUOTE
    return at[0] == HASH or at[0] == BANG
