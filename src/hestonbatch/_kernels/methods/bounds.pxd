# Upper bounds on the time value, in units of scale. They settle rows that no quadrature needs to see,
# and say how far the distribution's tails reach.

from libc.math cimport INFINITY, M_PI, exp, sqrt, tan, tanh

from hestonbatch._kernels.methods.interface cimport Row
from hestonbatch._kernels.model.characteristic cimport Model

cdef extern from *:
    const double REMOTE "3.2"  # see `is_remote`


cdef inline double simple_bound(const Row* row) noexcept nogil:
    # No option is worth more than min(F, K), nor has more time value than the one at the money, for which
    # E(1 − S/F)⁺ ≤ E|ln(S/F)| ≤ w/2 + √w.
    return min(row.damping * row.damping, 0.5 * row.model.w + sqrt(row.model.w))


cdef inline double log_moment(const Model* model, double n, bint upper) noexcept nogil:
    # At least ln E[(S/F)^m], for n > 1 and m = n in the upper tail or m = 1 − n in the lower.
    #
    # At z = −im the Riccati equation is real, with Y = 1/(β + D·coth(D/2)) until that denominator reaches 0.
    # Y grows with time, so Z ≤ Y.
    cdef double s = model.s
    cdef double beta = model.k - model.rho * s * (n if upper else 1 - n)
    cdef double square = beta * beta - s * s * n * (n - 1), root = max(sqrt(abs(square)), 1e-9)
    if not (square > 0 or root < 1.9 * M_PI):
        return INFINITY
    cdef double denominator = beta + root / (tanh(0.5 * root) if square > 0 else tan(0.5 * root))
    if not denominator > 1e-6 * (root + abs(beta)):  # exploded, or too near that for the sum to be trusted
        return INFINITY
    return n * (n - 1) * (model.v + model.a) / denominator


cdef inline bint is_remote(const Row* row, double exponent) noexcept nogil:
    # Nearer the money, even a Gaussian's tail would be heavier than e^-exponent.
    return row.mu * row.mu > REMOTE * exponent * row.model.w


cdef inline double moment_bound(const Row* row, double exponent) noexcept nogil:
    # Chernoff's bound, aimed at e^-exponent: the time value is under e^{−n|μ|}·E[(S/F)^m], with m = n for the
    # call out of the money and m = 1 − n for the put, for any n > 1 at which the moment is finite.
    cdef double distance = abs(row.mu)
    if not is_remote(row, exponent):
        return INFINITY
    cdef double n = 1 + 1.25 * exponent / distance
    return exp(log_moment(&row.model, n, row.mu < 0) - n * distance)


cdef inline double tail_end(const Model* model, bint upper, double tilt, double depth) noexcept nogil:
    # Nearly the least x at which, for some δ = n − 1 ≥ 0, the moment times e^{−(δ + tilt)x} is under e^-depth.
    #
    # That x is (ln moment + depth)/(δ + tilt), which has one minimum in δ. The search comes down from twice
    # a Gaussian's best δ. Wherever it stops, the bound holds.
    cdef double excess = 2 * sqrt(2 * depth / model.w), best = INFINITY, x
    while 1e-9 < excess < INFINITY:  # below this, n − 1 would lose δ's digits
        x = (log_moment(model, 1 + excess, upper) + depth) / (excess + tilt)
        if x > best:
            break
        best = min(x, best)
        excess *= 0.8
    return min(depth / tilt, best)
