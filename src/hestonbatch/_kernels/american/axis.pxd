# Nodes that crowd around a centre, x = centre + spread·sinh(start + step·place), and cubic interpolation among them.
# The nodes are at the whole places.

from libc.math cimport copysign, exp, fabs, log, sqrt


cdef struct Axis:
    double centre
    double spread
    double start
    double step
    long nodes


cdef struct Cubic:
    # Weights of the four nodes from `first` on.
    long first
    double[4] weights


cdef inline Axis refined(Axis axis, int level) noexcept nogil:
    return Axis(axis.centre, axis.spread, axis.start, axis.step / level, axis.nodes * level)


cdef inline void list_nodes(const Axis* axis, double* nodes) noexcept nogil:
    # The two exponentials of a sinh are geometric sequences.
    cdef double ratio = exp(axis.step), inverse = 1 / ratio, rising = exp(axis.start), falling = 1 / rising
    cdef long place
    for place in range(axis.nodes):
        nodes[place] = axis.centre + axis.spread * (rising - falling) / 2
        rising *= ratio
        falling *= inverse


cdef inline double place_of(const Axis* axis, double x) noexcept nogil:
    # The library's asinh spends time on the last digits near 0, which a place does not need.
    cdef double y = (x - axis.centre) / axis.spread
    return (copysign(log(fabs(y) + sqrt(1 + y * y)), y) - axis.start) / axis.step


cdef inline long first_around(double place, long nodes) noexcept nogil:
    return <long>min(max(place - 1, 0.0), nodes - 4.0)


cdef inline Cubic cubic_at(double place, long nodes) noexcept nogil:
    cdef Cubic cubic
    cubic.first = first_around(place, nodes)
    cdef double t = place - cubic.first
    cubic.weights[0] = (1 - t) * (t - 2) * (t - 3) / 6
    cubic.weights[1] = t * (t - 2) * (t - 3) / 2
    cubic.weights[2] = t * (1 - t) * (t - 3) / 2
    cubic.weights[3] = t * (t - 1) * (t - 2) / 6
    return cubic


cdef inline void derivatives_at(const Axis* axis, double x, Cubic* slope, Cubic* curvature) noexcept nogil:
    # The weights that give the cubic's first two derivatives by x.
    cdef double place = place_of(axis, x), offset = x - axis.centre
    cdef double pace = axis.step * sqrt(axis.spread * axis.spread + offset * offset)  # dx/dplace
    cdef double acceleration = axis.step * axis.step * offset
    slope.first = curvature.first = first_around(place, axis.nodes)
    cdef double t = place - slope.first
    cdef double[4] by_place = [(12 - 3 * t) * t / 6 - 11.0 / 6, (3 * t - 10) * t / 2 + 3, (8 - 3 * t) * t / 2 - 1.5, 0]
    cdef double[4] by_place_twice = [2 - t, 3 * t - 5, 4 - 3 * t, t - 1]
    cdef int k
    by_place[3] = -by_place[0] - by_place[1] - by_place[2]
    for k in range(4):
        slope.weights[k] = by_place[k] / pace
        curvature.weights[k] = (by_place_twice[k] - slope.weights[k] * acceleration) / (pace * pace)


cdef inline double interpolate(const Cubic* cubic, const float* values) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(4):
        total += cubic.weights[k] * values[cubic.first + k]
    return total
