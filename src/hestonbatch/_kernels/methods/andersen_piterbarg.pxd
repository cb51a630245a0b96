# Lewis's integral with a Black-Scholes control variate, cut at u_max, by a classical rule:
#
#     time value = Black's + (e^{−|μ|/2}/π) Re ∫₀^∞ e^{iuμ}(φ_BS − φ)(u − i/2)/(u² + ¼) du
#
# By Poisson's formula, the trapezoid rule of step h adds to the integral its own values at μ ± 2π/h, μ ± 4π/h, ….
# Those are the time values of far strikes, which moments bound. So its error is bounded, not estimated, and it
# is the check on every rule that has a fixed number of nodes.

from libc.math cimport INFINITY, M_PI, NAN, ceil, log, sqrt

from hestonbatch._kernels.maths.elementary cimport cexpm1, decayed, polar
from hestonbatch._kernels.maths.simd cimport LANES, at_most, cvec, load, size, splat, stage, vec
from hestonbatch._kernels.methods.bounds cimport tail_end
from hestonbatch._kernels.methods.control_variates cimport control_value, control_variance
from hestonbatch._kernels.methods.interface cimport (
    ANDERSEN_PITERBARG, GAUSS_LAGUERRE, GAUSS_LOBATTO, SIMPSON, Choices, Estimate, Options, Row)
from hestonbatch._kernels.methods.quadrature cimport (
    EPSILON, MAX_EVALUATIONS, Cut, Integral, Integrand, Weights, adaptive, aim_of, find_cut, judge, laguerre_sum,
    record, spaced_sum)
from hestonbatch._kernels.model.characteristic cimport evaluate_on_line
from hestonbatch._kernels.model.riccati cimport Nodes


cdef inline stage lewis_integrand(Integrand* f, int vectors) noexcept nogil:
    # Both functions are taken less 1: with little variance a step is long, and the node at 0 would magnify the
    # rounding of their difference. Neither grows with u, so beyond u the integral is under (φ_BS + |φ|)/u.
    cdef Nodes* nodes = f.scratch
    cdef double mu = f.row.mu, factor = f.row.damping / M_PI, variance = (<const double*>f.parameters)[0]
    cdef int i
    cdef vec u, weight, log_black, modulus, noise
    cdef cvec difference
    for i in range(vectors):
        nodes.z[i] = cvec(load(f.u + i * LANES), splat(-0.5))
    evaluate_on_line(&f.row.model, nodes, 0, vectors)
    for i in range(vectors):
        u, weight, log_black = nodes.z[i].re, factor / nodes.p[i].re, (-0.5 * variance) * nodes.p[i].re
        difference = cexpm1(cvec(log_black, splat(0))).re - cexpm1(nodes.log_phi[i])
        modulus = decayed(nodes.log_phi[i].re)
        noise = 4.0 * at_most(size(nodes.log_phi[i]) - log_black, splat(1)) + 8.0 * modulus * size(nodes.log_phi[i])
        record(
            f, i, polar(weight, mu * u) * difference, EPSILON * weight * (noise + abs(mu) * u * size(difference)),
            factor * (modulus + decayed(log_black)) / u)


cdef inline void lewis_cut(Integrand* f, double aim, Cut* cut) noexcept nogil:
    find_cut(f, 1 / sqrt(f.row.model.w), aim / 8, cut)


cdef inline double alias_period(const Row* row, double variance, double allowed) noexcept nogil:
    # The least 2π/h at which the aliases on each side come to about `allowed`. The integral at x is
    # e^{(|x| − |μ|)/2} times the difference of two time values, Heston's and Black's; Black's best moment is known.
    cdef double depth = max(log(row.damping / allowed), 3.0)  # the further aliases then add 5% at most
    cdef double black = sqrt(variance * (2 * depth - 0.25 * variance)) if variance < 4 * depth else 2 * depth
    return max(
        max(tail_end(&row.model, True, 0.5, depth), black) + row.mu,
        max(tail_end(&row.model, False, 0.5, depth), black) - row.mu)


cdef inline void spaced_rule(Integrand* f, double end, int count, bint simpson, Integral* result) noexcept nogil:
    cdef Weights weights = Weights(1.0 / 3, 4.0 / 3, 2.0 / 3, 1.0 / 3) if simpson else Weights(0.5, 1, 1, 0.5)
    spaced_sum(f, end / (count - 1), count, weights, result)


cdef inline stage bounded_rule(Integrand* f, double aim, bint simpson, Integral* result) noexcept nogil:
    # Simpson's rule is 4/3 of the trapezoid rule less 1/3 of that with twice the step, so it needs half the step.
    # Where the nodes would be too many, the aim is lowered until they are not.
    cdef double variance = (<const double*>f.parameters)[0], steps
    cdef Cut cut
    while True:
        lewis_cut(f, aim, &cut)
        steps = (1 + simpson) * ceil(cut.u * alias_period(f.row, variance, aim / 8) / (2 * M_PI))
        if steps < MAX_EVALUATIONS:
            break
        aim *= 10
        if aim > 1:
            result.value, result.error = 0, INFINITY
            return
    spaced_rule(f, cut.u, <int>max(steps, 2.0) + 1, simpson, result)
    # The trapezoid's aliases come to under 2·1.05·aim/8, and Simpson's to less.
    # The terms beyond the cut, with the part of the last that is left out, come to under twice the remainder.
    result.error += 0.27 * aim + 2 * cut.remainder


cdef inline void checked_rule(
    Integrand* f, const Choices* choices, double tolerance, double aim, Integral* result
) noexcept nogil:
    cdef Integral check
    cdef Cut cut
    cdef int n
    bounded_rule(f, aim / 8, False, &check)
    lewis_cut(f, aim, &cut)
    if choices.rule != GAUSS_LAGUERRE:
        spaced_rule(f, cut.u, choices.nodes, choices.rule == SIMPSON, result)
        judge(result, &check)
        return
    for n in range(choices.laguerre_count):
        # The nodes reach x = 4·size, but thin out in the second half. So the cut is put at the middle.
        laguerre_sum(f, &choices.laguerre[n], cut.u / (2 * choices.laguerre[n].size), result)
        judge(result, &check)
        if result.error <= tolerance:
            break


cdef inline stage andersen_piterbarg(
    const Row* row, const Options* options, Nodes* nodes, Estimate* result
) noexcept nogil:
    cdef const Choices* choices = &options.choices
    cdef double variance = control_variance(row, choices.control_variate), aim = aim_of(options.tolerance)
    cdef Integrand f
    cdef Integral integral
    cdef Cut cut
    f.evaluate, f.parameters, f.row, f.scratch, f.evaluations = lewis_integrand, &variance, row, nodes, 0
    if choices.rule == GAUSS_LOBATTO:
        lewis_cut(&f, aim, &cut)
        adaptive(&f, &choices.panel, 1, &cut, aim / 2, &integral)  # no singularity is nearer than u = ±i/2
    elif choices.rule == GAUSS_LAGUERRE or choices.nodes:
        checked_rule(&f, choices, options.tolerance, aim, &integral)
    else:
        bounded_rule(&f, aim, choices.rule == SIMPSON, &integral)
    result.value, result.error = control_value(row, variance) + integral.value, integral.error
    result.method = ANDERSEN_PITERBARG
    result.evaluations += f.evaluations
    result.control_variance = variance if variance < INFINITY else NAN
