# From two levels of the grid to a value and its error, on every line of the finer.
#
# A price is measured from one of its two floors. Its `premium` is the American less the European on the same grid, in
# which most of the grid's error cancels. Near the boundary of exercise the American is pinned to its payoff, and there
# the European's error would only add to its own, so its `excess` over the payoff is the better measure.
#
# The error of each falls like 1/L², and two levels extrapolate it away (Richardson). Near the boundary it falls less
# regularly, so the error is taken to be twice the correction: that holds even if it falls only like 1/L. The
# coarsest level is the least regular of all, so the first correction counts two and a half times.

from libc.math cimport INFINITY, exp, fabs, isfinite
from libcpp.vector cimport vector

from hestonbatch._kernels.american.axis cimport Axis, Cubic, cubic_at, interpolate, list_nodes

cdef enum:  # the floors
    PREMIUM, EXCESS, FLOOR_COUNT

cdef enum:
    FLOATS_BY_LINE = 4  # for each floor, the values and then the errors


cdef struct Estimate:
    double value  # in units of the put's discounted strike
    double error  # in units of scale


cdef struct Reading:
    Estimate[<int>FLOOR_COUNT] above


cdef struct Solved:
    int level
    long lines
    const float* american  # `Slices.value`, and then `Slices.excess`
    const float* european


cdef inline Reading unknown() noexcept nogil:
    cdef Reading reading
    reading.above[<int>PREMIUM] = reading.above[<int>EXCESS] = Estimate(0, INFINITY)
    return reading


cdef inline int better_floor(const Reading* reading) noexcept nogil:
    # The excess must be the nearer too. Two estimates on equal terms would be two chances of being fooled.
    cdef Estimate premium = reading.above[<int>PREMIUM], excess = reading.above[<int>EXCESS]
    return EXCESS if excess.value < premium.value and excess.error < premium.error else PREMIUM


cdef inline double error_of(const Reading* reading) noexcept nogil:
    return reading.above[better_floor(reading)].error


cdef inline Reading read_at(const float* estimates, long lines, double place) noexcept nogil:
    place = min(place, lines - 1.0)
    cdef Cubic cubic = cubic_at(place, lines)
    cdef long below = min(<long>place, lines - 2)
    cdef Reading reading
    cdef const float* values
    cdef const float* errors
    cdef int floor
    for floor in range(FLOOR_COUNT):
        values = estimates + 2 * floor * lines
        errors = values + lines
        reading.above[floor] = Estimate(interpolate(&cubic, values), max(errors[below], errors[below + 1]))
        if not isfinite(reading.above[floor].value + reading.above[floor].error):
            return unknown()
    return reading


cdef inline int extrapolate(Solved coarse, Solved fine, const Axis* log_s, float* estimates) except -1 nogil:
    cdef vector[double] per_scale
    cdef long i
    cdef int floor
    per_scale.resize(log_s.nodes)
    list_nodes(log_s, per_scale.data())
    for i in range(log_s.nodes):
        per_scale[i] = exp(-per_scale[i]) if per_scale[i] > 0 else 1
    for floor in range(FLOOR_COUNT):
        extrapolate_above(floor, coarse, fine, per_scale.data(), estimates + 2 * floor * log_s.nodes)
    return 0


cdef inline int extrapolate_above(
    int floor, Solved coarse, Solved fine, const double* per_scale, float* values
) except -1 nogil:
    cdef long lines = fine.lines, i
    cdef float* errors = values + lines
    cdef double ratio = <double>fine.level / coarse.level, value, correction, rounding
    cdef double caution = 2.5 if coarse.level == 2 else 2
    cdef vector[float] coarse_values, ceilings, roundings
    cdef Cubic cubic
    coarse_values.reserve(lines)
    ceilings.reserve(lines)
    roundings.reserve(lines)
    for i in range(coarse.lines):
        coarse_values.push_back(above_floor(coarse, floor, i))
    for i in range(lines):
        cubic = cubic_at(i / ratio, coarse.lines)
        value = above_floor(fine, floor, i)
        correction = (value - interpolate(&cubic, coarse_values.data())) / (ratio * ratio - 1)
        rounding = 2e-7 * fine.level * fabs(fine.american[i])
        values[i] = 0 if floor == EXCESS and value <= rounding else value + correction
        errors[i] = max(caution * fabs(correction) - rounding, 0.0) * per_scale[i]
        ceilings.push_back(errors[i] + 0.05 * fabs(value) * per_scale[i])
        roundings.push_back((rounding + min(2 * fabs(correction), rounding)) * per_scale[i])
    allow_for_chance(errors, ceilings.data(), lines, fine.level)
    # Past a ceiling the errors fade again: within a few lines where that is the region of exercise.
    spread_errors(errors, lines, 0.5 if floor == EXCESS else 0.5 ** (1.0 / fine.level))

    # Rounding is each line's own. And both levels may exercise where holding is barely better.
    cdef double least = 1.6e-5 / (fine.level * fine.level) if floor == EXCESS else 0
    for i in range(lines):
        errors[i] += roundings[i] + least
    return 0


cdef inline double above_floor(Solved solved, int floor, long line) noexcept nogil:
    if floor == EXCESS:
        return solved.american[solved.lines + line]
    return solved.american[line] - solved.european[line]


cdef inline void allow_for_chance(float* errors, const float* ceilings, long lines, int level) noexcept nogil:
    # The errors in s, v and τ have their own signs, so two levels may agree by chance over a wide range of strikes.
    # Each line therefore answers for those far around it, and a little more. Ceilings spare the tiny values.
    cdef long i
    spread_errors(errors, lines, 0.9 ** (1.0 / level))
    for i in range(lines):
        errors[i] = min(errors[i] + 3e-5 / (level * level), ceilings[i])


cdef inline void spread_errors(float* errors, long lines, float fading) noexcept nogil:
    # Raise each to those around it, which fade by a factor with each line.
    cdef long i
    for i in range(1, lines):
        if errors[i] < fading * errors[i - 1]:
            errors[i] = fading * errors[i - 1]
    for i in range(lines - 2, -1, -1):
        if errors[i] < fading * errors[i + 1]:
            errors[i] = fading * errors[i + 1]
