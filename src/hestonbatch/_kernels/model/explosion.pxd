# How high a moment of the asset price is modest: finite (Andersen and Piterbarg 2007), and not large.
#
# At z = −im the Riccati equation is real, with β = k − ρsm and D² = β² − s²m(m − 1), and the moment of order m is
# exp(m(m − 1)(v·Y + a·Z)) with Y = 1/(β + D·coth(D/2)). It is finite while D² > −4π² and Y > 0, and it grows with
# the order's distance from [0, 1].

from libc.math cimport M_PI, cos, exp, log, sin, sqrt, tanh

from hestonbatch._kernels.maths.elementary cimport polar, vexp
from hestonbatch._kernels.maths.simd cimport (
    LANES, at_least, at_most, cvec, lane_numbers, mask, select, splat, total, vabs, vec, vsqrt)
from hestonbatch._kernels.model.characteristic cimport Model

cdef extern from *:
    const double LARGEST_LOG_MOMENT "4.5"  # that of a Gaussian, three deviations out

cdef enum:
    TRIALS = 8  # orders tried at a time


cdef inline mask is_modest(const Model* model, double side, vec excess) noexcept nogil:
    # For the order ½ − side·(½ + excess), which lies that far outside [0, 1].
    cdef vec beta = model.k - (model.rho * model.s) * (0.5 - side * (0.5 + excess))
    cdef vec convexity = excess * (1.0 + excess), square = beta * beta - (model.s * model.s) * convexity
    cdef vec root = at_least(vsqrt(vabs(square)), splat(1e-6))
    cdef cvec turn = polar(splat(1), at_most(0.5 * root, splat(M_PI)))
    cdef vec decay = vexp(-root)
    cdef vec sine = select(square < 0.0, turn.im, 1.0 - decay)
    cdef vec denominator = root * select(square < 0.0, turn.re, 1.0 + decay) + beta * sine  # Y = sine/denominator
    cdef double variance = model.v + model.a * (2 + model.k) / (4 + model.k)  # Z/Y goes from ½ to 1 as k grows
    return (variance * convexity * sine < LARGEST_LOG_MOMENT * denominator) & (square > -4 * M_PI * M_PI)


cdef inline double modest_steps(const Model* model, double side, double start, double step) noexcept nogil:
    # How many of start·e^step, start·e^{2·step}, … are modest.
    cdef vec count = splat(0), excess
    cdef int i
    for i in range(TRIALS // LANES):
        excess = start * vexp(step * (lane_numbers() + <double>(1 + i * LANES)))
        count = count + select(is_modest(model, side, excess), splat(1), splat(0))
    return total(count)


cdef inline double modest_excess(const Model* model, double side, double least, double most) noexcept nogil:
    # An excess from `least` to `most` whose moment is modest, within a 70th of that range, in logarithms, of the
    # largest. The result is `least`, unchecked, where no greater was found.
    cdef double step = log(most / least) / TRIALS, count = modest_steps(model, side, least, step)
    if count == TRIALS:
        return most
    least *= exp(count * step)
    step /= TRIALS + 1
    return least * exp(modest_steps(model, side, least, step) * step)


cdef inline bint is_finite(const Model* model, double side, double excess) noexcept nogil:
    cdef double beta = model.k - model.rho * model.s * (0.5 - side * (0.5 + excess))
    cdef double square = beta * beta - model.s * model.s * excess * (1 + excess), root = max(sqrt(abs(square)), 1e-8)
    if square >= 0:
        return root + beta * tanh(0.5 * root) > 0
    return root < 2 * M_PI and root * cos(0.5 * root) + beta * sin(0.5 * root) > 0


cdef inline double critical_excess(const Model* model, double side) noexcept nogil:
    # Just below the excess at which the moments explode, but from 1e-12 to 1e12.
    cdef double low = 1e-12, high = 1e12, middle
    for _ in range(44):
        middle = sqrt(low * high)
        if is_finite(model, side, middle):
            low = middle
        else:
            high = middle
    return low
