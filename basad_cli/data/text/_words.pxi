# Words as NaNs. `cells.py` describes the scheme.

cdef uint64_t QUIET_NAN = <uint64_t>0x7FF8 << 48


cdef inline bint has_letter(str text) noexcept:
    """Whether `text` has a character that no spelling of a number has."""
    cdef Py_UCS4 c
    for c in text:
        if (u"A" <= c <= u"Z" or u"a" <= c <= u"z" or c == u"_") and c != u"e" and c != u"E":
            return True
    return False


cdef class Lexicon:
    """Gives text its stored value. What is plainly a word is settled here, and the rest by `interpret`."""

    cdef readonly list words
    cdef dict known
    cdef frozenset special
    cdef str padding
    cdef uint64_t word_flag
    cdef Py_ssize_t most

    def __init__(self, frozenset special, str padding, uint64_t word_flag, Py_ssize_t most):
        self.words, self.known = [], {}
        self.special, self.padding, self.word_flag, self.most = special, padding, word_flag, most

    cpdef double word(self, str text, uint64_t flag) except? -1:
        cdef uint64_t bits = QUIET_NAN | flag | <uint64_t>len(self.words)
        cdef double value = 0
        if len(self.words) >= self.most:
            self.refuse()
        self.words.append(text)
        memcpy(&value, &bits, sizeof(double))
        return value

    cpdef double value(self, str cell) except? -1:
        cdef double value
        found = self.known.get(cell)
        if found is not None:
            return found
        text = cell.strip(self.padding)
        if has_letter(text) and text.lower() not in self.special:
            value = self.word(text, self.word_flag)
        else:
            value = self.interpret(text)
        if value != value:
            self.known[cell] = value
        return value

    cdef double cell_value(self, bytes cell) except? -1:
        try:
            text = cell.decode("utf-8")
        except UnicodeDecodeError:
            text = self.decode(cell)
        return self.value(text)
