# Upper bounds on the time value, in units of scale. They settle rows that no quadrature needs to see.

from libc.math cimport INFINITY, M_PI, exp, sqrt, tan, tanh

from hestonbatch._kernels.methods.interface cimport Row


cdef inline double simple_bound(const Row* row) noexcept nogil:
    # No option is worth more than min(F, K), nor has more time value than the one at the money, for which
    # E(1 − S/F)⁺ ≤ E|ln(S/F)| ≤ w/2 + √w.
    return min(row.damping * row.damping, 0.5 * row.model.w + sqrt(row.model.w))


cdef inline double moment_bound(const Row* row, double exponent) noexcept nogil:
    # Chernoff's bound, aimed at e^-exponent: the time value is under e^{−n|μ|}·E[(S/F)^m], with m = n for the
    # call out of the money and m = 1 − n for the put, for any n > 1 at which the moment is finite.
    #
    # At z = −im the Riccati equation is real, with Y = 1/(β + D·coth(D/2)) until that denominator reaches 0.
    # Y grows with time, so Z ≤ Y.
    cdef double distance = abs(row.mu), s = row.model.s
    if not distance * distance > 3.2 * exponent * row.model.w:  # even a Gaussian's tail would be too heavy
        return INFINITY
    cdef double n = 1 + 1.25 * exponent / distance
    cdef double beta = row.model.k - row.model.rho * s * (n if row.mu < 0 else 1 - n)
    cdef double square = beta * beta - s * s * n * (n - 1), root = max(sqrt(abs(square)), 1e-9)
    if not (square > 0 or root < 1.9 * M_PI):
        return INFINITY
    cdef double denominator = beta + root / (tanh(0.5 * root) if square > 0 else tan(0.5 * root))
    if not denominator > 1e-6 * (root + abs(beta)):  # exploded, or too near that for the sum to be trusted
        return INFINITY
    return exp(n * (n - 1) * (row.model.v + row.model.a) / denominator - n * distance)
