"""Rows of CSV, with the text that Arrow's casts would give, at a fraction of their cost.

`ttengine.base.io.write` makes the columns, all of one length.
"""

import numpy as np

from libc.math cimport fabs, isnan, signbit
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t, INT64_MIN
from libc.string cimport memcpy

cdef enum:
    NUMBER, TIME, TEXT
    NUMBER_BYTES = 17
    TIME_BYTES = 27

cdef double ROUNDER = 2.0 ** 52  # adding it rounds to a whole number

cdef struct Column:
    int kind
    const void *values
    const unsigned char *letters


def are_short(const double[::1] values):
    """Whether each is NaN, or below 10⁹ in size with at most six decimals."""
    cdef double size
    cdef Py_ssize_t k, long_ones = 0
    with nogil:
        for k in range(values.shape[0]):
            size = fabs(values[k])
            long_ones += (size == size) & ((size >= 1e9) | ((size * 1e6 + ROUNDER - ROUNDER) / 1e6 != size))
    return not long_ones


def are_plain(const int32_t[::1] offsets, const unsigned char[::1] letters):
    """Whether each text is blank or starts with a letter or digit, and holds no separator, quote or control character."""
    cdef Py_ssize_t k
    cdef unsigned char letter, odd = 0
    with nogil:
        for k in range(offsets[0], offsets[offsets.shape[0] - 1]):
            odd |= (letters[k] < 32) | (letters[k] == b",") | (letters[k] == b";") | (letters[k] == b'"')
        for k in range(offsets.shape[0] - 1):
            if offsets[k] < offsets[k + 1]:
                letter = letters[offsets[k]]
                odd |= (<unsigned char>(letter - 48) > 9) & (<unsigned char>((letter | 32) - 97) > 25)
    return not odd


def rows(list columns, Py_ssize_t n):
    """Each column is short numbers, µs of the years 0 to 9999, or text as its offsets and bytes. NaN and NaT are blank."""
    cdef const double[::1] numbers
    cdef const int64_t[::1] times
    cdef const int32_t[::1] offsets
    cdef const unsigned char[::1] letters
    cdef Py_ssize_t row, k, width = len(columns), size = n * width, length
    cdef unsigned char[::1] space = np.empty(width * sizeof(Column), np.uint8)
    cdef Column *table = <Column *>&space[0]
    for k, column in enumerate(columns):
        if isinstance(column, tuple):
            offsets, letters = column
            table[k] = Column(TEXT, &offsets[0], NULL)
            if letters.shape[0]:
                table[k].letters = &letters[0]
            size += offsets[n] - offsets[0]
        elif column.dtype == np.int64:
            times = column
            table[k] = Column(TIME, &times[0], NULL)
            size += n * TIME_BYTES
        else:
            numbers = column
            table[k] = Column(NUMBER, &numbers[0], NULL)
            size += n * NUMBER_BYTES

    cdef unsigned char[::1] out = np.empty(size, np.uint8)
    cdef unsigned char *at = &out[0]
    cdef const int32_t *ends
    with nogil:
        for row in range(n):
            for k in range(width):
                if table[k].kind == NUMBER:
                    at = put_number(at, (<const double *>table[k].values)[row])
                elif table[k].kind == TIME:
                    at = put_time(at, (<const int64_t *>table[k].values)[row])
                else:
                    ends = <const int32_t *>table[k].values + row
                    length = ends[1] - ends[0]
                    if length:
                        memcpy(at, table[k].letters + ends[0], length)
                        at += length
                at = put(at, b"," if k + 1 < width else b"\n")
    return (<char *>&out[0])[:at - &out[0]]


cdef inline unsigned char *put(unsigned char *at, char letter) noexcept nogil:
    at[0] = letter
    return at + 1


cdef unsigned char[1001][4] TRIPLES  # three digits, and how many there are without the zeros that end them
for _number in range(1000):
    TRIPLES[_number] = [*b"%03d" % _number, len((b"%03d" % _number).rstrip(b"0"))]


cdef inline unsigned char *put_digits(unsigned char *at, uint32_t number, int count) noexcept nogil:
    cdef int k
    for k in range(count - 1, -1, -1):
        at[k] = 48 + number % 10
        number //= 10
    return at + count


cdef inline unsigned char *put_number(unsigned char *at, double value) noexcept nogil:
    """The usual number takes no branch. It may write beyond its end, but within NUMBER_BYTES and its separator."""
    if isnan(value):
        return at
    cdef uint64_t micro = <int64_t>(fabs(value) * 1e6 + 0.5), power = 10_000
    cdef uint32_t whole = micro // 1_000_000, high = micro // 1000 % 1000, low = micro % 1000
    cdef int count = 4, zeros = (whole < 100) + (whole < 10)
    at[0] = b"-"
    at += signbit(value) != 0
    if whole < 1000:
        memcpy(at, <unsigned char *>TRIPLES + 4 * whole + zeros, 4)
        at += 3 - zeros
    else:
        while whole >= power:
            count, power = count + 1, power * 10
        at = put_digits(at, whole, count)
    at[0] = b"."
    memcpy(at + 1, TRIPLES[high], 4)
    memcpy(at + 4, TRIPLES[low], 4)
    return at + (high + low > 0) + (3 + TRIPLES[low][3] if low else TRIPLES[high][3])


cdef inline unsigned char *put_time(unsigned char *at, int64_t micro) noexcept nogil:
    """ISO 8601. Years are counted from March, so that a leap day ends one, and from -400, so that none is negative."""
    if micro == INT64_MIN:
        return at
    micro += (719_468 + 146_097) * 86_400_000_000LL
    cdef uint32_t day = micro // 86_400_000_000LL, second = micro // 1_000_000 % 86_400
    cdef uint32_t century = (4 * day + 3) // 146_097
    day -= 146_097 * century // 4
    cdef uint32_t year = (4 * day + 3) // 1461
    day -= 1461 * year // 4
    cdef uint32_t month = (5 * day + 2) // 153
    at = put(put_digits(at, 100 * century + year + (month >= 10) - 400, 4), b"-")
    at = put(put_digits(at, (month + 2) % 12 + 1, 2), b"-")
    at = put(put_digits(at, day - (153 * month + 2) // 5 + 1, 2), b"T")
    at = put(put_digits(at, second // 3600, 2), b":")
    at = put(put_digits(at, second // 60 % 60, 2), b":")
    at = put(put_digits(at, second % 60, 2), b".")
    return put(put_digits(at, micro % 1_000_000, 6), b"Z")
