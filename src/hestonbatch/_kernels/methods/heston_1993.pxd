# Heston's own formula: call = discount·(F·P₁ − K·P₂), with
#
#     P_j = ½ + (1/π) ∫₀^∞ Im[e^{iuμ}·f_j(u)]/u du        f_j = exp(C + D·v)
#
# It has its own characteristic functions, in Heston's terms, and so checks model/riccati.pxd too. With time in
# maturities, b₁ = k − ρs, b₂ = k, m = b_j − iρsu and q = u² ∓ iu, the Little Trap form is
#
#     d = √(m² + s²q)       g = (m − d)/(m + d)       R = (1 − g·e^{−d})/(1 − g)
#     C = (a/s²)(m − d − 2 ln R)       D = ((m − d)/s²)(1 − e^{−d})/(1 − g·e^{−d})
#
# The original form has −d for d. That leaves D as it is and puts the principal logarithm of e^d·R for d + ln R,
# which jumps by 2πi whenever e^d·R crosses the negative axis. It is computed so, which spares it e^d's overflow.

from libc.math cimport M_PI, exp, sqrt

from hestonbatch._kernels.maths.elementary cimport ROUNDER, cexpm1, clog1p, decayed, polar, vexp, vlog
from hestonbatch._kernels.maths.simd cimport (
    LANES, any_lane, cselect, cvec, load, mask, norm, reciprocal, sign_bit, size, stage, vabs, vec, vsqrt)
from hestonbatch._kernels.methods.interface cimport (
    HESTON_1993, Choices, Estimate, Options, Row, asset_share, cash_share)
from hestonbatch._kernels.methods.quadrature cimport (
    EPSILON, Cut, Integral, Integrand, adaptive, aim_of, find_cut, judge, laguerre_sum, record)
from hestonbatch._kernels.model.characteristic cimport Model
from hestonbatch._kernels.model.riccati cimport Nodes

cdef extern from *:
    # R falls to e^b where b < 0, and its square must not underflow.
    const double LEAST_REVERSION "(-300.0)"

cdef struct Measure:
    double b  # the mean reversion under it
    double sign  # 1 for P₁ and −1 for P₂
    double radius  # f has no singularity this near to u = 0
    bint original_form

cdef struct Exponent:
    cvec value  # C + D·v
    vec parts  # the size of what was added up to give it


cdef inline cvec square_root(cvec z) noexcept nogil:
    cdef vec larger = vsqrt(0.5 * (vsqrt(norm(z)) + vabs(z.re))), smaller = 0.5 * z.im / larger
    return cselect(z.re < 0.0, cvec(vabs(smaller), larger ^ sign_bit(z.im)), cvec(larger, smaller))


cdef inline cvec logarithm(cvec z) noexcept nogil:
    return cvec(0.5 * vlog(norm(z)), clog1p(-1.0 + (1.0 / vsqrt(norm(z))) * z).im)


cdef inline void heston_exponent(const Model* model, const Measure* measure, vec u, Exponent* result) noexcept nogil:
    cdef double s = model.s, rho = model.rho, b = measure.b, level = model.a / (s * s)
    cdef cvec q = cvec(u * u, -measure.sign * u), m = cvec(b + 0.0 * u, (-rho * s) * u)
    cdef cvec d = square_root(  # multiplied out, since m² + s²q cancels at |ρ| = 1
        cvec(b * b + (s * s * (1 - rho) * (1 + rho)) * q.re, (-s * (2 * b * rho + measure.sign * s)) * u))

    # Whichever of m ± d cancels comes from their product, −s²q.
    cdef mask aligned = m.re * d.re + m.im * d.im > 0.0
    cdef cvec larger = cselect(aligned, m + d, m - d), smaller = (-s * s) * (q * reciprocal(larger))
    cdef cvec plus = cselect(aligned, larger, smaller), minus = cselect(aligned, smaller, larger)

    # 1 − g is 2d/(m + d), so R = 1 + (m − d)(1 − e^{−d})/2d. Where that cancels, R is taken as it is written.
    cdef cvec over_2d = reciprocal(2.0 * d), growth = -(cexpm1(-d) * over_2d)
    cdef cvec ratio = 1.0 + minus * growth, log_ratio = clog1p(minus * growth)
    cdef mask cancels = norm(ratio) < 0.125
    if any_lane(cancels):
        ratio = cselect(cancels, (plus - minus * polar(vexp(-d.re), -d.im)) * over_2d, ratio)
        log_ratio = cselect(cancels, logarithm(ratio), log_ratio)
    if measure.original_form:
        log_ratio.im = log_ratio.im - (2 * M_PI) * (((d.im + log_ratio.im) * (0.5 / M_PI) + ROUNDER) - ROUNDER)

    cdef cvec by_variance = (-model.v) * (q * growth * reciprocal(ratio))
    result.value = level * (minus - 2.0 * log_ratio) + by_variance
    result.parts = level * (size(minus) + 2.0 * size(log_ratio)) + size(by_variance)


cdef inline stage probability_integrand(Integrand* f, int vectors) noexcept nogil:
    # The remainder is under 4|f|/π if |f| goes on falling at least like u^-¼. It falls exponentially, or like
    # e^{−√u} at |ρ| = 1; and where it lingers, on a near-atom of probability |f|, it adds no more than that.
    cdef const Measure* measure = <const Measure*>f.parameters
    cdef double mu = f.row.mu
    cdef int i
    cdef Exponent exponent
    cdef vec u, modulus, noise
    cdef cvec wave
    for i in range(vectors):
        u = load(f.u + i * LANES)
        heston_exponent(&f.row.model, measure, u, &exponent)
        modulus = (1 / M_PI) * decayed(exponent.value.re)
        wave = polar(modulus, exponent.value.im + mu * u)
        noise = EPSILON * modulus * (2.0 + 2.0 * exponent.parts + abs(mu) * u) / u
        # The real part would have a pole at 0, which is moved out of the way.
        record(f, i, cvec(wave.im / u, wave.re / (u + measure.radius)), noise, 4.0 * modulus)


cdef inline stage probability(
    const Row* row, const Choices* choices, bint is_first, double aim, Integral* result, int* evaluations
) noexcept nogil:
    # P − ½. The adaptive integral of the Little Trap form is the check on the other rule and on the other form.
    cdef double s = row.model.s, start = 1 / sqrt(row.model.w)
    cdef bint needs_check = choices.nodes or choices.original_form
    cdef Measure measure
    cdef Integrand f
    cdef Integral check
    cdef Cut cut
    measure.b, measure.sign = row.model.k - is_first * row.model.rho * s, 1 if is_first else -1
    # A moment of order δ under this measure stays finite while s²δ(1 + δ)·e^{−b} < 1. Where ρσ > κ, the variance
    # runs away under P₁'s measure, and much of the integral may lie below u = 1e-10.
    measure.radius = min(exp(min(max(measure.b, LEAST_REVERSION), 0.0)) / (s + s * s), start)
    measure.original_form = False
    f.evaluate, f.parameters, f.row, f.evaluations = probability_integrand, &measure, row, 0

    aim = aim_of(aim / 4 if needs_check else aim)
    find_cut(&f, start, aim / 8, &cut)
    adaptive(&f, &choices.panel, measure.radius, &cut, aim / 2, result)
    if measure.b < LEAST_REVERSION:
        result.error += 1
    if needs_check:
        check, measure.original_form = result[0], choices.original_form
        if choices.nodes:
            laguerre_sum(&f, &choices.laguerre[0], 1, result)
        else:
            adaptive(&f, &choices.panel, measure.radius, &cut, aim / 2, result)
        judge(result, &check)
    evaluations[0] += f.evaluations


cdef inline stage heston_1993(const Row* row, const Options* options, Nodes* nodes, Estimate* result) noexcept nogil:
    cdef double asset = asset_share(row), cash = cash_share(row), aim = 0.5 * options.tolerance
    cdef Integral first, second
    probability(row, &options.choices, True, aim / asset, &first, &result.evaluations)
    probability(row, &options.choices, False, aim / cash, &second, &result.evaluations)
    result.value = asset * first.value - cash * second.value - 0.5 * abs(asset - cash)
    result.error = asset * first.error + cash * second.error
    result.method = HESTON_1993
