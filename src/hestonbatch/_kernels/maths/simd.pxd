# A vector of doubles, one or two registers wide (see simd.hpp), and a vector of complex numbers.
#
# Every operation here and in this folder works lane by lane, so no result depends on its neighbours.

cdef extern from "simd.hpp" namespace "hb" nogil:
    enum:
        LANES
        MAX_NODES  # that one call evaluates
        MAX_VECTORS  # MAX_NODES / LANES

    # The return type of a void function that holds hot loops. It is compiled once, with all that it calls inlined.
    ctypedef void stage "HB_STAGE"

    cdef cppclass mask:
        mask operator&(mask)
        mask operator|(mask)
        mask operator~()

    cdef cppclass vec:
        vec operator-()
        vec operator+(vec)
        vec operator-(vec)
        vec operator*(vec)
        vec operator/(vec)
        vec operator+(double)
        vec operator-(double)
        vec operator*(double)
        vec operator/(double)
        vec operator+(double, vec)
        vec operator-(double, vec)
        vec operator*(double, vec)
        vec operator/(double, vec)
        vec operator|(vec)  # on the bits
        vec operator^(vec)
        mask operator<(vec)
        mask operator>(vec)
        mask operator==(vec)
        mask operator<(double)
        mask operator>(double)
        mask operator==(double)

    cdef cppclass cvec:  # in mixed arithmetic the real operand comes first
        vec re
        vec im
        cvec()
        cvec(vec, vec)
        cvec operator-()
        cvec operator+(cvec)
        cvec operator-(cvec)
        cvec operator*(cvec)
        cvec operator+(vec, cvec)
        cvec operator-(vec, cvec)
        cvec operator*(vec, cvec)
        cvec operator+(double, cvec)
        cvec operator-(double, cvec)
        cvec operator*(double, cvec)

    vec splat(double)  # the same number in every lane
    vec lane_numbers()  # 0, 1, 2, …
    vec load(const double*)
    void store(double*, vec)
    double lane(vec, int)
    void prefetch(const void*)
    vec shift_left(vec, int)  # of each lane's 64 bits
    vec shift_right(vec, int)
    vec rough_inverse_root(vec)  # 1/√x, to 14 bits or more
    const bint ESTIMATES_ROOTS  # whether that is one quick instruction
    vec select(mask, vec, vec)
    vec bitwise_and(vec, vec)  # as an operator it would hide Cython's address-of
    vec vabs(vec)
    vec vmax(vec, vec)  # for numbers only: see at_least
    vec vsqrt(vec)
    double total(vec)
    bint any_lane(mask)


# The hardware's minimum and maximum may drop a NaN. These keep one in x, so that a failure stays visible.

cdef inline vec at_least(vec x, vec low) noexcept nogil:
    return select(x < low, low, x)


cdef inline vec at_most(vec x, vec high) noexcept nogil:
    return select(x > high, high, x)


cdef inline vec clamp(vec x, double low, double high) noexcept nogil:
    return at_most(at_least(x, splat(low)), splat(high))


cdef inline vec sign_bit(vec x) noexcept nogil:
    return bitwise_and(x, splat(-0.0))


cdef inline cvec csplat(double re, double im) noexcept nogil:
    return cvec(splat(re), splat(im))


cdef inline cvec cselect(mask condition, cvec a, cvec b) noexcept nogil:
    return cvec(select(condition, a.re, b.re), select(condition, a.im, b.im))


cdef inline cvec conj(cvec z) noexcept nogil:
    return cvec(z.re, -z.im)


cdef inline cvec times_i(cvec z) noexcept nogil:
    return cvec(-z.im, z.re)


cdef inline vec norm(cvec z) noexcept nogil:
    # |z|²
    return z.re * z.re + z.im * z.im


cdef inline vec size(cvec z) noexcept nogil:
    # Between |z| and √2|z|.
    return vabs(z.re) + vabs(z.im)


cdef inline cvec reciprocal(cvec z) noexcept nogil:
    # For 1e-154 < |z| < 1e154.
    return (1.0 / norm(z)) * conj(z)
