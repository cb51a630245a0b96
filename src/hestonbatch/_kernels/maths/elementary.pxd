# Roots, exponentials and logarithms without branches or tables, cut down to what the kernels need.
# Real results are within 4e-16 relatively, and complex ones within 8e-16 of their modulus; a test holds both.

from libc.math cimport M_LN2, M_PI

from hestonbatch._kernels.maths.polynomials cimport (
    atan_polynomial, atanh_polynomial, cos_polynomial, cospi_polynomial, exp2_polynomial, exp_polynomial,
    sin_polynomial)
from hestonbatch._kernels.maths.simd cimport (
    ESTIMATES_ROOTS, at_least, clamp, cvec, mask, norm, rough_inverse_root, select, shift_left, shift_right, sign_bit,
    splat, vabs, vec, vmax, vsqrt)

cdef extern from *:
    # Adding 1.5·2^52 rounds a number to an integer, and leaves that integer in the low bits of the sum.
    const double ROUNDER "6755399441055744.0"
    # The high parts have 33 bits at most, so their products with integers below 2^20 are exact.
    const double LN2_HIGH "0x1.62e42feep-1"
    const double LN2_LOW "0x1.a39ef35793c76p-33"
    const double PI_HIGH "0x1.921fb544p+1"
    const double PI_LOW "0x1.0b4611a626331p-33"
    # e^-200 is negligible beside any tolerance, and its products stay clear of slow subnormal numbers.
    const double NEGLIGIBLE_EXPONENT "(-200.0)"


cdef inline vec inverse_root(vec x) noexcept nogil:
    # With e = 1 − x·y², 1/√x = y/√(1 − e). Here |e| < 2^-13, so the series' next term is below rounding.
    cdef vec y = rough_inverse_root(x)
    cdef vec e = 1.0 - (x * y) * y
    return y + (y * e) * (0.5 + e * (0.375 + e * 0.3125))


cdef inline cvec right_root(cvec z, vec* half_inverse_modulus) noexcept nogil:
    # √z for Re z ≥ 0 and 1e-150 < |z| < 1e150, and 1/(2|z|) with it. At z = 0 the imaginary part is NaN.
    cdef vec square = norm(z), modulus, half_sum, real, shared
    if ESTIMATES_ROOTS:  # the divider takes a wide vector a part at a time, so multiplying is quicker
        half_inverse_modulus[0] = 0.5 * inverse_root(square)
        half_sum = square * half_inverse_modulus[0] + 0.5 * z.re
        shared = inverse_root(half_sum)
        real = half_sum * shared
        return cvec(real + (half_sum - real * real) * (0.5 * shared), z.im * (0.5 * shared))
    modulus = vsqrt(square)
    real = vsqrt(0.5 * (modulus + z.re))
    shared = 0.5 / (real * modulus)
    half_inverse_modulus[0] = real * shared
    return cvec(real, z.im * modulus * shared)


cdef inline vec split_exp(vec x, vec* power) noexcept nogil:
    # e^x = power·(1 + result), where power is a power of two. For −708 < x < 709.
    cdef vec shifted = x * (1 / M_LN2) + (ROUNDER + 1023)
    cdef vec n = shifted - (ROUNDER + 1023)
    cdef vec r = (x - n * LN2_HIGH) - n * LN2_LOW
    power[0] = shift_left(shifted, 52)
    return r + r * r * exp_polynomial(r)


cdef inline vec vexp(vec x) noexcept nogil:
    # The argument is held within ±708.
    cdef vec power
    cdef vec rest = split_exp(clamp(x, -708, 708), &power)
    return power + power * rest


cdef inline cvec split_turn(vec angle, vec* sign) noexcept nogil:
    # e^{i·angle} = ±(1 + result), where `sign` gets the sign bit. Beyond 2^20·π the error grows to the
    # angle's own rounding.
    cdef vec shifted = angle * (1 / M_PI) + ROUNDER
    cdef vec n = shifted - ROUNDER
    cdef vec r = (angle - n * PI_HIGH) - n * PI_LOW
    cdef vec rr = r * r
    sign[0] = shift_left(shifted, 63)
    return cvec(rr * cos_polynomial(rr), r + r * rr * sin_polynomial(rr))


cdef inline cvec polar(vec modulus, vec angle) noexcept nogil:
    cdef vec sign
    cdef cvec rest = split_turn(angle, &sign)
    modulus = modulus ^ sign
    return cvec(modulus + modulus * rest.re, modulus * rest.im)


cdef inline vec decayed(vec x) noexcept nogil:
    # e^x for x < 709, but never less than e^-200.
    cdef vec power
    cdef vec rest = split_exp(at_least(x, splat(NEGLIGIBLE_EXPONENT)), &power)
    return power + power * rest


cdef inline vec damped_cosine(vec doublings, vec half_turns) noexcept nogil:
    # 2^doublings·cos(π·half_turns), where the first factor is never taken below 2^-300. Up to 1 it errs by 4e-16.
    # In these units each reduction is one exact subtraction. The arguments must be numbers, below 1000 and 2^51.
    doublings = vmax(doublings, splat(-300))
    cdef vec power = doublings + (ROUNDER + 1023), turns = half_turns + ROUNDER
    cdef vec x = doublings - (power - (ROUNDER + 1023)), r = half_turns - (turns - ROUNDER)
    cdef vec rr = r * r
    power = shift_left(power, 52) ^ shift_left(turns, 63)
    return (power + power * (x * exp2_polynomial(x))) * (1.0 + rr * cospi_polynomial(rr))


cdef inline cvec cexpm1(cvec z) noexcept nogil:
    # e^z − 1 for Re z < 709, without cancellation near z = 0.
    cdef vec power, sign
    cdef vec growth = split_exp(at_least(z.re, splat(NEGLIGIBLE_EXPONENT)), &power)
    cdef cvec turn = split_turn(z.im, &sign)
    power = power ^ sign
    cdef vec modulus = power + power * growth
    return cvec(((power - 1.0) + power * growth) + modulus * turn.re, modulus * turn.im)


cdef inline vec split_log(vec x, vec x_less_one, vec* exponent) noexcept nogil:
    # x = 2^exponent·(1 + result), with 1 + result within a factor √2 of 1. For 1e-307 < x < 1e307.
    # Where the exponent is 0 the result is x_less_one, which the caller knows better than x.
    cdef vec biased = shift_right(x * 1.4142135623730951, 52) | splat(ROUNDER)
    exponent[0] = biased - (ROUNDER + 1023)
    return select(exponent[0] == 0.0, x_less_one, x * shift_left((ROUNDER + 1023) - exponent[0], 52) - 1.0)


cdef inline vec atanh_small(vec t) noexcept nogil:
    # For |t| ≤ 3 − 2√2.
    cdef vec tt = t * t
    return t + t * tt * atanh_polynomial(tt)


cdef inline vec log_near_one(vec x, vec x_less_one) noexcept nogil:
    # ln x, from ln(1 + f) = 2 atanh(f/(2 + f)).
    cdef vec exponent
    cdef vec f = split_log(x, x_less_one, &exponent)
    return exponent * LN2_HIGH + (2.0 * atanh_small(f / (2.0 + f)) + exponent * LN2_LOW)


cdef inline vec vlog(vec x) noexcept nogil:
    return log_near_one(x, x - 1.0)


cdef inline cvec start_clog(cvec z, vec norm_less_one, cvec* whole) noexcept nogil:
    # ln z = whole + atanh(result.re) + i·atan(result.im), where both arguments are small.
    # A hot loop takes the two halves in turn, so that the processor has shorter chains to overlap.
    cdef vec x = z.re, exponent
    cdef vec f = split_log(norm(z), norm_less_one, &exponent)

    # Turn (|x|, |y|) back by 0, π/4 or π/2, to within π/8 of the axis.
    cdef vec ax = vabs(x), ay = vabs(z.im)
    cdef mask flat = ay < 0.41421356237309503 * ax, steep = ax < 0.41421356237309503 * ay
    cdef vec rise = select(flat, ay, select(steep, -ax, ay - ax))
    cdef vec run = select(flat, ax, select(steep, ay, ay + ax))
    cdef vec turned = select(flat, splat(0), select(steep, splat(M_PI / 2), splat(M_PI / 4)))

    cdef vec shared = 1.0 / (run * (2.0 + f))  # one division serves both quotients
    whole[0] = cvec(exponent * (M_LN2 / 2), select(x < 0.0, M_PI - turned, turned) ^ sign_bit(z.im))
    return cvec(f * run * shared, ((select(x < 0.0, -rise, rise) ^ sign_bit(z.im)) * (2.0 + f)) * shared)


cdef inline cvec start_clog1p(cvec z, cvec* whole) noexcept nogil:
    return start_clog(1.0 + z, z.re * (2.0 + z.re) + z.im * z.im, whole)


cdef inline cvec finish_clog(cvec small, cvec whole) noexcept nogil:
    cdef vec t = small.im, tt = t * t
    return whole + cvec(atanh_small(small.re), t + t * tt * atan_polynomial(tt))


cdef inline cvec clog1p(cvec z) noexcept nogil:
    # The principal ln(1 + z), for 1e-150 < |1 + z| < 1e150, without cancellation near z = 0.
    cdef cvec whole
    cdef cvec small = start_clog1p(z, &whole)
    return finish_clog(small, whole)


cdef inline cvec clog(cvec z) noexcept nogil:
    # The principal ln z, for 1e-150 < |z| < 1e150.
    cdef cvec whole
    cdef cvec small = start_clog(z, norm(z) - 1.0, &whole)
    return finish_clog(small, whole)
