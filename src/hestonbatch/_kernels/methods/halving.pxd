# The trapezoid rule on a bent contour of the row's own, halving its step, for the rows that have no table:
#
#     time value = e^{−|μ|} − (e^{−|μ|/2}/π) Re ∫₀^∞ f·z′/p dt        f = φ(z)·e^{(iz − ½)μ}
#     z(t) = −i/2 + ½(sinh(t + iα) − i·sin α)
#
# Leaving the line at the angle α turns oscillation into decay, and sinh makes that decay doubly exponential.

from libc.math cimport INFINITY, M_PI, copysign, cos, floor, log, sin, sqrt

from hestonbatch._kernels.maths.elementary cimport polar, vexp
from hestonbatch._kernels.maths.simd cimport (
    LANES, MAX_NODES, MAX_VECTORS, at_least, cvec, lane, lane_numbers, reciprocal, size, splat, stage, total, vabs, vec)
from hestonbatch._kernels.methods.interface cimport Estimate, Options, Row
from hestonbatch._kernels.model.characteristic cimport evaluate
from hestonbatch._kernels.model.riccati cimport Nodes

cdef extern from *:
    # Halfway to π/4, beyond which a Gaussian would grow along the contour.
    const double WIDEST_ANGLE "0.4"
    # Here |z| is 1e17, and even without any decay of f the rest of the integral is below rounding.
    const double FURTHEST_T "41.0"

cdef enum:
    MAX_INTEGRALS = 9
    MAX_HALVINGS = 9  # so a row costs 200,000 evaluations at the very most
    SEARCH_NODES = 16  # evaluated at a time while the end of the integrand is unknown

cdef struct Path:
    double half_cos  # ½ cos α
    double half_sin
    cvec measure[MAX_VECTORS]  # f·z′

cdef struct Integrals:
    int count
    double weight[MAX_INTEGRALS]  # the caller's: 1 over the error that each may have
    double value[MAX_INTEGRALS]  # (e^{−|μ|/2}/π) Re ∫
    double error[MAX_INTEGRALS]
    int evaluations

# Writes each integrand at one vector of nodes, given f·z′ there.
ctypedef void (*Integrands)(const Row* row, Nodes* nodes, int i, cvec measure, cvec* terms) noexcept nogil


cdef inline void aim(Path* path, const Row* row) noexcept nogil:
    # Far out, f turns like e^{iz(μ − ρ(v + a)/s)}, which decides the side. Nearer in it turns like e^{izμ}.
    # If that grows on the chosen side, a smaller angle holds its peak, e^{α²μ²/2w}, near 3.
    cdef double far_turn = row.mu * row.model.s - row.model.rho * (row.model.v + row.model.a)
    cdef double angle = WIDEST_ANGLE
    if row.model.taylor or far_turn == 0:
        far_turn = row.mu
    if far_turn * row.mu < 0:
        angle = min(angle, 1.5 * sqrt(row.model.w) / abs(row.mu))
    angle = copysign(angle, far_turn)
    path.half_cos, path.half_sin = 0.5 * cos(angle), 0.5 * sin(angle)


cdef inline stage walk(Path* path, const Row* row, Nodes* nodes, double start, double step, int vectors) noexcept nogil:
    # Evaluate f·z′ at t = start, start + step, ….
    cdef int i
    cdef vec grow, shrink, sinh, cosh
    cdef double mu = row.mu, half_cos = path.half_cos, half_sin = path.half_sin
    for i in range(vectors):
        grow = 0.5 * vexp(start + step * (lane_numbers() + <double>(i * LANES)))
        shrink = 0.25 / grow
        sinh, cosh = grow - shrink, grow + shrink
        nodes.z[i] = cvec(half_cos * sinh, half_sin * (cosh - 1.0) - 0.5)
        path.measure[i] = cvec(half_cos * cosh, half_sin * sinh)
    evaluate(&row.model, nodes, 0, vectors)
    for i in range(vectors):
        path.measure[i] = path.measure[i] * polar(
            vexp(at_least(nodes.log_phi[i].re - mu * (nodes.z[i].im + 0.5), splat(-200))),
            nodes.log_phi[i].im + mu * nodes.z[i].re,
        )


cdef inline int least_nodes(const Row* row, double step) noexcept nogil:
    # The integrand lasts at least until a Gaussian of variance w, or else e^{izμ}, has decayed; and |z| ≈ e^t/4.
    cdef double reach = 1 / max(sqrt(row.model.w) / 7, abs(row.mu) / 60)
    cdef double nodes = log(4 * reach) / step
    return MAX_NODES if nodes > MAX_NODES else <int>nodes if nodes > SEARCH_NODES else SEARCH_NODES


cdef inline void integrate(
    const Row* row, Nodes* nodes, double step, Integrands integrands, Integrals* result
) noexcept nogil:
    # One sweep finds where the integrands end. Then the step is halved until two sums agree.
    cdef Path path
    cdef cvec terms[MAX_INTEGRALS]
    cdef vec sums[MAX_INTEGRALS]
    cdef vec sizes[MAX_INTEGRALS]
    cdef double tails[MAX_INTEGRALS]
    cdef double factor = row.damping / M_PI, excess = INFINITY, value
    cdef int count = result.count, length = 0, done, vectors, i, j
    cdef vec share
    aim(&path, row)
    for j in range(count):
        sums[j], sizes[j] = splat(0), splat(0)

    while excess > 0.01 and length * step < FURTHEST_T:
        vectors = (SEARCH_NODES if length else least_nodes(row, step)) // LANES
        walk(&path, row, nodes, length * step, step, vectors)
        result.evaluations += vectors * LANES
        for i in range(vectors):
            integrands(row, nodes, i, path.measure[i], terms)
            share = splat(1) if length else splat(1) - 0.5 * at_least(1.0 - lane_numbers(), splat(0))  # half at t = 0
            length += LANES
            excess = 0
            for j in range(count):
                sums[j] = sums[j] + share * terms[j].re
                sizes[j] = sizes[j] + vabs(terms[j].re)
                tails[j] = factor * lane(size(terms[j]), LANES - 1)  # what remains falls at least like e^-t
                excess += tails[j] * result.weight[j]
            if not excess > 0.01:
                break
    for j in range(count):
        result.value[j] = factor * step * total(sums[j])
        # Each term is good to about 2ε, and those errors do not all add up.
        tails[j] += 4e-16 * factor * step * total(sizes[j])

    for _ in range(MAX_HALVINGS):
        done = 0
        for j in range(count):
            sums[j] = splat(0)
        while done < length:
            vectors = min(length - done, <int>MAX_NODES) // LANES
            walk(&path, row, nodes, (done + 0.5) * step, step, vectors)
            for i in range(vectors):
                integrands(row, nodes, i, path.measure[i], terms)
                for j in range(count):
                    sums[j] = sums[j] + terms[j].re
            done += vectors * LANES
        result.evaluations += length
        step, length, excess = 0.5 * step, 2 * length, 0
        for j in range(count):
            value = 0.5 * result.value[j] + factor * step * total(sums[j])
            result.error[j] = abs(value - result.value[j])
            result.value[j] = value
            excess = max(result.error[j] / max(0.5 / result.weight[j], tails[j]), excess)
        if not excess > 1:
            break
    for j in range(count):
        result.error[j] += tails[j]


cdef inline double first_step(double tolerance) noexcept nogil:
    # The error falls like e^{−2π·0.39/step}. Multiples of 1/256 keep every t exact.
    return floor(256 * min(2.3 / -log(min(tolerance, 1e-6)), 1.0)) / 256


cdef inline void price_integrand(const Row* row, Nodes* nodes, int i, cvec measure, cvec* terms) noexcept nogil:
    terms[0] = measure * reciprocal(nodes.p[i])


cdef inline stage halving(const Row* row, const Options* options, Nodes* nodes, Estimate* result) noexcept nogil:
    cdef Integrals integrals
    integrals.count, integrals.evaluations = 1, 0
    integrals.weight[0] = 1 / max(options.tolerance, 1e-15)
    integrate(row, nodes, first_step(max(options.tolerance, 1e-15)), price_integrand, &integrals)
    result.value = row.damping * row.damping - integrals.value[0]
    result.error = integrals.error[0]
    result.evaluations += integrals.evaluations
