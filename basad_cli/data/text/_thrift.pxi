# Just enough of Thrift's compact protocol to find the parts of a Parquet footer without decoding them.

cdef enum:
    T_TRUE = 1
    T_FALSE = 2
    T_BYTE = 3
    T_I16 = 4
    T_I32 = 5
    T_I64 = 6
    T_DOUBLE = 7
    T_BINARY = 8
    T_LIST = 9
    T_SET = 10
    T_STRUCT = 12
    DEEPEST = 32


cdef Text read_varint(Text at, Text end, uint64_t *value) except NULL:
    cdef int shift = 0
    value[0] = 0
    while at < end and shift < 64:
        value[0] |= <uint64_t>(at[0] & 127) << shift
        at += 1
        if (at - 1)[0] < 128:
            return at
        shift += 7
    raise ValueError("its footer breaks off")


cdef Text skip_value(Text at, Text end, int kind, int depth) except NULL:
    cdef uint64_t size = 0
    cdef int inner
    if kind == T_TRUE or kind == T_FALSE:
        return at
    if at >= end or depth > DEEPEST:
        raise ValueError("its footer breaks off")
    if T_I16 <= kind <= T_I64:
        return read_varint(at, end, &size)
    if kind == T_STRUCT:
        while at < end and at[0]:
            inner = at[0] & 15
            at = at + 1 if at[0] >> 4 else read_varint(at + 1, end, &size)
            at = skip_value(at, end, inner, depth + 1)
        size = 1
    elif kind == T_LIST or kind == T_SET:
        inner, size = at[0] & 15, at[0] >> 4
        at = at + 1 if size < 15 else read_varint(at + 1, end, &size)
        while size and inner > T_BYTE:
            at = skip_value(at, end, inner, depth + 1)
            size -= 1
    elif kind == T_BINARY:
        at = read_varint(at, end, &size)
    elif kind == T_BYTE or kind == T_DOUBLE:
        size = 1 if kind == T_BYTE else 8
    else:
        raise ValueError("its footer cannot be understood")
    if size > <uint64_t>(end - at):
        raise ValueError("its footer breaks off")
    return at + size


def struct_fields(bytes data, Py_ssize_t start):
    """For each field of the struct at `start`, by its number: where its value starts and stops."""
    cdef Text base = <Text><const char *>data
    cdef Text at = base + min(max(start, 0), len(data)), end = base + len(data), stop
    cdef uint64_t number = 0
    cdef int kind
    fields = {}
    while at < end and at[0]:
        kind = at[0] & 15
        if at[0] >> 4:
            number += at[0] >> 4
            at += 1
        else:
            at = read_varint(at + 1, end, &number)
            number >>= 1
        stop = skip_value(at, end, kind, 0)
        fields[number] = (at - base, stop - base)
        at = stop
    return fields


def list_edges(bytes data, Py_ssize_t start):
    """Where each struct of the list at `start` begins, and then where the last one ends."""
    cdef Text base = <Text><const char *>data
    cdef Text at, end = base + len(data)
    cdef uint64_t size
    if not 0 <= start < len(data):
        raise ValueError("its footer breaks off")
    at = base + start
    size = at[0] >> 4
    at = at + 1 if size < 15 else read_varint(at + 1, end, &size)
    edges = [at - base]
    while size:
        at = skip_value(at, end, T_STRUCT, 0)
        edges.append(at - base)
        size -= 1
    return edges
