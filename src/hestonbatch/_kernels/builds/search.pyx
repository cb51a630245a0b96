# Look-ups in many short sorted lists at once, such as each underlying's tenors.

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
