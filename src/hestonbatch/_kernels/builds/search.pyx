# Searches that are the same on every processor: in sorted lists, and among a column's short texts.

from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

cdef extern from "Python.h":
    const bint PY_LITTLE_ENDIAN


def count_up_to(
    const Py_ssize_t[::1] starts, const double[::1] points, const Py_ssize_t[::1] owners, const double[::1] values,
    Py_ssize_t[::1] result,
):
    cdef Py_ssize_t row, at, size, half
    if not owners.shape[0] == values.shape[0] == result.shape[0]:
        raise ValueError("the buffers differ in length")
    with nogil:
        for row in range(owners.shape[0]):
            at, size = starts[owners[row]], starts[owners[row] + 1] - starts[owners[row]]
            while size > 1:  # a product, since a branch would be mispredicted half of the time
                half = size // 2
                at += half * (points[at + half - 1] <= values[row])
                size -= half
            result[row] = at + (size == 1 and points[at] <= values[row])


cdef enum:
    SLOT_BITS = 14
    MOST_TEXTS = 1 << (SLOT_BITS - 1)

cdef struct Slot:
    uint64_t head
    uint64_t rest
    int code  # plus one, so that 0 is an empty slot


cdef inline uint64_t first_bytes(const uint8_t* text, int length, bint has_room) noexcept nogil:
    cdef uint64_t word = 0
    if has_room and PY_LITTLE_ENDIAN:  # one load, where a copy of any length would be a call
        memcpy(&word, text, 8)
        return word & ~(<uint64_t>-1 << (4 * length) << (4 * length))
    memcpy(&word, text, length)
    return word


def number_texts(const int32_t[::1] offsets, const uint8_t[::1] data, Py_ssize_t[::1] codes, int32_t[::1] firsts):
    cdef Py_ssize_t row, size = codes.shape[0]
    cdef int count = 0, start, length
    cdef uint64_t head, rest, at
    cdef bint has_room
    if offsets.shape[0] != size + 1 or firsts.shape[0] < min(size, <Py_ssize_t>MOST_TEXTS) or not data.shape[0]:
        raise ValueError("the buffers have the wrong lengths")
    cdef Slot* slots = <Slot*>calloc(1 << SLOT_BITS, sizeof(Slot))
    if slots == NULL:
        raise MemoryError
    with nogil:
        for row in range(size):
            start, length = offsets[row], offsets[row + 1] - offsets[row]
            if not (0 <= length < 16 and 0 <= start <= data.shape[0] - length and count < MOST_TEXTS):
                count = -1
                break
            has_room = start <= data.shape[0] - 16
            head, rest = first_bytes(&data[0] + start, min(length, 8), has_room), 0
            if length > 8:
                rest = first_bytes(&data[0] + start + 8, length - 8, has_room)
            rest |= <uint64_t>length << (56 * PY_LITTLE_ENDIAN)  # into the byte that no text reaches
            at = (head ^ (head >> 29) ^ (rest * 0xC2B2AE3D27D4EB4FULL)) * 0x9E3779B97F4A7C15ULL >> (64 - SLOT_BITS)
            while slots[at].code and (slots[at].head != head or slots[at].rest != rest):
                at = (at + 1) & ((1 << SLOT_BITS) - 1)
            if not slots[at].code:
                firsts[count] = row
                count += 1
                slots[at] = Slot(head, rest, count)
            codes[row] = slots[at].code - 1
    free(slots)
    return count
