# The passes of a join, which are the same on every processor: through sorted lists, curves and short texts.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

cdef extern from "Python.h":
    const bint PY_LITTLE_ENDIAN


cdef enum:
    SHORT_LIST = 8  # comparing so many points at once is quicker than halving, whose steps wait for each other


def count_up_to(
    const Py_ssize_t[::1] starts, const double[::1] points, const Py_ssize_t[::1] owners, const double[::1] values,
    Py_ssize_t[::1] result,
):
    cdef Py_ssize_t row, at, size, half, passed, i
    cdef double value
    if not owners.shape[0] == values.shape[0] == result.shape[0]:
        raise ValueError("the buffers differ in length")
    with nogil:
        for row in range(owners.shape[0]):
            at = starts[owners[row]]
            size = starts[owners[row] + 1] - at
            value = values[row]
            while size > SHORT_LIST:  # a product, since a branch would be mispredicted half of the time
                half = size // 2
                at += half * (points[at + half - 1] <= value)
                size -= half
            passed = 0
            for i in range(at, at + size):
                passed += points[i] <= value
            result[row] = at + passed


def read_rates(
    const double[::1] starts, const double[::1] levels, const double[::1] slopes, const Py_ssize_t[::1] segments,
    const double[::1] times, double[::1] result,
):
    cdef Py_ssize_t row, segment
    cdef double distance
    if not segments.shape[0] == times.shape[0] == result.shape[0]:
        raise ValueError("the buffers differ in length")
    with nogil:
        for row in range(segments.shape[0]):
            segment = segments[row]
            distance = 1 - starts[segment] / times[row]
            if not abs(distance) < INFINITY:  # only at or before the first pillar, where it has no effect
                distance = 0
            result[row] = levels[segment] + slopes[segment] * distance


# `number_texts` does what Arrow's dictionary_encode does, for texts that fit in two machine words: those are compared
# and hashed without a loop. With Arrow's, `price` takes about a tenth longer on the book of benchmarks/listed.py.

cdef enum:
    SLOT_BITS = 14
    SLOTS = 1 << SLOT_BITS
    MOST_TEXTS = SLOTS >> 1  # linear probing slows down in a table that is fuller
    WORD_BYTES = 8
    KEY_BYTES = 2 * WORD_BYTES  # the last holds the text's length
    EMPTY = 0

cdef struct Key:
    uint64_t head
    uint64_t tail

cdef struct Slot:
    Key key
    int number  # the text's code plus one, or EMPTY


cdef inline uint64_t first_bytes(const uint8_t* text, int length, bint may_read_beyond) noexcept nogil:
    """Return up to eight bytes as a word that is filled up with zeros."""
    cdef uint64_t word = 0
    if may_read_beyond and PY_LITTLE_ENDIAN:  # one load, where a copy of any length would be a call
        memcpy(&word, text, WORD_BYTES)
        return word & ~(<uint64_t>-1 << (4 * length) << (4 * length))  # in two halves: C has no shift by 64 bits
    memcpy(&word, text, length)
    return word


cdef inline Key key_of(const uint8_t* text, int length, bint may_read_beyond) noexcept nogil:
    cdef Key key
    key.head = first_bytes(text, min(length, <int>WORD_BYTES), may_read_beyond)
    key.tail = 0
    if length > WORD_BYTES:
        key.tail = first_bytes(text + <int>WORD_BYTES, length - WORD_BYTES, may_read_beyond)
    key.tail |= <uint64_t>length << (56 * PY_LITTLE_ENDIAN)  # into the byte that no text reaches
    return key


cdef inline Slot* slot_for(Slot* slots, Key key) noexcept nogil:
    """Return the slot that holds a key, or else the empty one where it belongs. The hash is multiplicative."""
    cdef uint64_t mixed = key.head ^ (key.head >> 29) ^ (key.tail * 0xC2B2AE3D27D4EB4FULL)
    cdef uint64_t index = (mixed * 0x9E3779B97F4A7C15ULL) >> (64 - SLOT_BITS)
    while slots[index].number != EMPTY and (slots[index].key.head != key.head or slots[index].key.tail != key.tail):
        index = (index + 1) & (SLOTS - 1)
    return &slots[index]


def number_texts(const int32_t[::1] offsets, const uint8_t[::1] data, Py_ssize_t[::1] codes, int32_t[::1] firsts):
    cdef Py_ssize_t row, size = codes.shape[0]
    cdef int count = 0, start, length
    cdef Key key
    cdef Slot* slot
    if offsets.shape[0] != size + 1 or firsts.shape[0] < min(size, <Py_ssize_t>MOST_TEXTS) or not data.shape[0]:
        raise ValueError("the buffers have the wrong lengths")
    cdef Slot* slots = <Slot*>calloc(SLOTS, sizeof(Slot))
    if slots == NULL:
        raise MemoryError
    with nogil:
        for row in range(size):
            start = offsets[row]
            length = offsets[row + 1] - start
            if not (0 <= length < KEY_BYTES and 0 <= start <= data.shape[0] - length and count < MOST_TEXTS):
                count = -1
                break
            key = key_of(&data[0] + start, length, start <= data.shape[0] - KEY_BYTES)
            slot = slot_for(slots, key)
            if slot.number == EMPTY:
                firsts[count] = row
                count += 1
                slot.key = key
                slot.number = count
            codes[row] = slot.number - 1
    free(slots)
    return count
