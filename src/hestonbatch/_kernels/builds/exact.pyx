# The inner loop of exact sums, which _job/exact.py explains. It is integer work, the same on every build.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

cdef extern from *:
    ctypedef long long wide "__int128"


cdef inline int split(double value, int64_t* whole) noexcept nogil:
    # value = whole·2^result. The result is 972 for what is not finite.
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    cdef int exponent = (bits >> 52) & 0x7FF
    whole[0] = (bits & 0xFFFFFFFFFFFFFULL) | (<uint64_t>(exponent != 0) << 52)
    whole[0] *= 1 - 2 * <int64_t>(bits >> 63)
    return max(exponent, 1) - 1075


def places(const double[:, ::1] values):
    cdef int low = 972, high = -1075, exponent
    cdef int64_t whole
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(values.shape[0]):
            for j in range(values.shape[1]):
                exponent = split(values[i, j], &whole)
                if whole != 0 and exponent != 972:
                    low, high = min(low, exponent), max(high, exponent)
    return (low >> 5, (high >> 5) - (low >> 5) + 3) if low <= high else (0, 0)


def add(
    int64_t[:, :, ::1] digits, double[:, ::1] wild, int lowest, const Py_ssize_t[::1] rows, Py_ssize_t first,
    const double[:, ::1] values,
):
    cdef int exponent
    cdef int64_t whole
    cdef int64_t* cell
    cdef wide shifted
    cdef Py_ssize_t i, j
    if rows.shape[0] != values.shape[1] or not 0 <= first <= digits.shape[1] - values.shape[0]:
        raise ValueError("the buffers differ in shape")
    with nogil:
        for i in range(values.shape[0]):
            for j in range(values.shape[1]):
                exponent = split(values[i, j], &whole)
                if exponent == 972:
                    wild[rows[j], first + i] += values[i, j]
                elif whole != 0:
                    shifted = <wide>whole * (<int64_t>1 << (exponent & 31))
                    cell = &digits[rows[j], first + i, (exponent >> 5) - lowest]
                    cell[0] += <int64_t>(shifted & 0xFFFFFFFFLL)
                    cell[1] += <int64_t>((shifted >> 32) & 0xFFFFFFFFLL)
                    cell[2] += <int64_t>(shifted >> 64)
