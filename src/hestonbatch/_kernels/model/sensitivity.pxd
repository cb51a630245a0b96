# The derivatives of G = v·Y + a·Z, where ln φ = −p·G, at nodes that riccati.pxd has solved.
#
# Y and Z depend on the parameters only through β = k − iρsz and c = s²p, so two derivatives give them all:
#
#     ∂G/∂k = G_β        ∂G/∂ρ = −isz·G_β        ∂G/∂s = −iρz·G_β + 2sp·G_c
#
# With h = 1/(2D), δ = β − D, L = ln(1 + r)/r and E = e^{−D}, the chain rule needs
#
#     ∂D = h(2β ∂β + ∂c)      ∂y/∂c = (E − 2y)h²      ∂δ = −h(2δ ∂β + ∂c)      ∂(β + D) = h(2(β + D) ∂β + ∂c)
#
# and divides by none of s, k and 1 − ρ². Near β = D = 0 it cancels, and the power series is differentiated.

from hestonbatch._kernels.maths.simd cimport any_lane, conj, cselect, csplat, cvec, mask, norm, reciprocal, vec
from hestonbatch._kernels.model.characteristic cimport Model
from hestonbatch._kernels.model.riccati cimport SERIES_TERMS, Nodes, log_ratio_series, near_origin, next_term

cdef struct Slopes:
    cvec Y  # ∂G/∂v
    cvec Z  # ∂G/∂a
    cvec by_beta
    cvec by_c


cdef inline cvec log_ratio_slope_series(cvec x) noexcept nogil:
    # The derivative of ln(1 + x)/x for |x| < 1e-3, to 1e-12 as the closed form is beyond.
    return -0.5 + x * (2.0 / 3 - x * (0.75 - 0.8 * x))


cdef inline void slopes_by_chain_rule(const Model* model, Nodes* nodes, int i, Slopes* result) noexcept nogil:
    cdef cvec beta = nodes.beta[i], root = nodes.root[i], h = nodes.half_inverse[i], y = nodes.y[i], r = nodes.r[i]
    cdef cvec grown = 1.0 + r, plus = beta + root, delta = beta - root
    cdef vec shared = 1.0 / (norm(r) * norm(grown) * norm(plus))
    cdef cvec over_r = (shared * norm(grown) * norm(plus)) * conj(r)
    cdef cvec over_grown = (shared * norm(r) * norm(plus)) * conj(grown)
    cdef cvec over_plus = (shared * norm(r) * norm(grown)) * conj(plus)

    cdef cvec ratio = nodes.logarithm[i] * over_r
    cdef cvec ratio_slope = cselect(norm(r) < 1e-6, log_ratio_slope_series(r), (over_grown - ratio) * over_r)
    cdef cvec y_by_c = (1.0 - 2.0 * (y * (1.0 + root))) * (h * h)

    # G changes by `by_y` with y at fixed r, and by −`against_r` with r at fixed y.
    cdef cvec from_v = model.v * over_grown, from_a = (2 * model.a) * over_plus
    cdef cvec by_y = from_v - from_a * ratio
    cdef cvec against_r = from_v * nodes.Y[i] + from_a * (y * ratio_slope)
    cdef cvec through_y = y_by_c * (by_y - delta * against_r)
    cdef cvec through_delta = (h * y) * against_r
    cdef cvec through_plus = model.a * (h * nodes.Z[i])
    result.Y, result.Z = nodes.Y[i], nodes.Z[i]
    result.by_c = through_y + through_delta - over_plus * through_plus
    result.by_beta = 2.0 * (beta * through_y + delta * through_delta - through_plus)


cdef inline void slopes_by_series(const Model* model, Nodes* nodes, int i, mask near, Slopes* result) noexcept nogil:
    # m and m′ as in next_term, each with its derivatives in β and in c.
    cdef cvec beta = nodes.beta[i], c = (model.s * model.s) * nodes.p[i], zero = csplat(0, 0)
    cdef cvec before = zero, before_b = zero, before_c = zero
    cdef cvec last = csplat(0.125, 0), last_b = zero, last_c = zero
    cdef cvec m = last, m_b = zero, m_c = zero
    cdef cvec slope = 2.0 * last, slope_b = zero, slope_c = zero
    cdef int n
    for n in range(3, 2 + SERIES_TERMS):
        before_b, last_b = last_b, next_term(n, beta, c, last_b, before_b) - (1.0 / n) * last
        before_c, last_c = last_c, next_term(n, beta, c, last_c, before_c) + (0.25 / (n * (n - 1))) * before
        before, last = last, next_term(n, beta, c, last, before)
        m, m_b, m_c = m + last, m_b + last_b, m_c + last_c
        slope, slope_b, slope_c = slope + <double>n * last, slope_b + <double>n * last_b, slope_c + <double>n * last_c

    cdef cvec x = c * m, over_grown = reciprocal(1.0 + x), Y = 2.0 * (slope * over_grown)
    cdef cvec by_m = (2 * model.a) - model.v * (c * Y)
    cdef cvec by_beta = over_grown * ((2 * model.v) * slope_b + by_m * m_b)
    cdef cvec by_c = (
        over_grown * ((2 * model.v) * slope_c + by_m * m_c - model.v * (Y * m))
        + (2 * model.a) * (m * m * log_ratio_slope_series(x))
    )
    result.Y = cselect(near, Y, result.Y)
    result.Z = cselect(near, 2.0 * (m * log_ratio_series(x)), result.Z)
    result.by_beta = cselect(near, by_beta, result.by_beta)
    result.by_c = cselect(near, by_c, result.by_c)


cdef inline void slopes(const Model* model, Nodes* nodes, int i, Slopes* result) noexcept nogil:
    cdef mask near = near_origin(nodes, i)
    if any_lane(~near):
        slopes_by_chain_rule(model, nodes, i, result)
    else:
        result.Y = result.Z = result.by_beta = result.by_c = csplat(0, 0)
    if any_lane(near):
        slopes_by_series(model, nodes, i, near, result)
