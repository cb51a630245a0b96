# Fang and Oosterlee's cosine series for the put, on a range [low, high] of x = ln(S_T/F) that holds ln(K/F):
#
#     put/K = (2/(high − low)) Σ′ Re[φ(u)·e^{−iu·low}]·(sin(ud)/u − cos(ud) + e^{−d})/(1 + u²)
#
# at u = nπ/(high − low), with d = ln(K/F) − low and the first term halved. The whole series prices a payoff that
# is the put's within the range, and between 0 and K outside it. So it errs by less than K times the probability
# of leaving the range, which moments bound.

from libc.math cimport INFINITY, M_PI, ceil, expm1, log, sqrt

from hestonbatch._kernels.maths.elementary cimport cexpm1, decayed, polar
from hestonbatch._kernels.maths.simd cimport LANES, cvec, load, select, size, splat, stage, vabs, vec
from hestonbatch._kernels.methods.bounds cimport tail_end
from hestonbatch._kernels.methods.interface cimport COS, Choices, Estimate, Options, Row, asset_share, cash_share
from hestonbatch._kernels.methods.quadrature cimport (
    EPSILON, MAX_EVALUATIONS, Cut, Integral, Integrand, Weights, aim_of, find_cut, judge, record, spaced_sum)
from hestonbatch._kernels.model.characteristic cimport evaluate, second_cumulant
from hestonbatch._kernels.model.riccati cimport Nodes

cdef extern from *:
    # Standard deviations on either side that a range of the method's own choosing holds at the least. By
    # Chebyshev's inequality that is most of the distribution, however few the terms.
    const double LEAST_WIDTH "3.0"

cdef struct Series:
    double low
    double high
    double terms  # as many as the range and the cut call for, however many that is
    double error  # of the range and of the cut


cdef inline stage cosine_term(Integrand* f, int vectors) noexcept nogil:
    # |φ| does not grow with u, and the payoff's coefficients from u onwards come to under 3/u.
    cdef Nodes* nodes = f.scratch
    cdef double low = (<const Series*>f.parameters).low, d = -f.row.mu - low, drop = expm1(-d)
    cdef double factor = 2 / M_PI * cash_share(f.row)
    cdef int i
    cdef vec u, modulus, weight, sine, payoff, noise
    cdef cvec turn
    for i in range(vectors):
        nodes.z[i] = cvec(load(f.u + i * LANES), splat(0))
    evaluate(&f.row.model, nodes, 0, vectors)
    for i in range(vectors):
        u, modulus = nodes.z[i].re, factor * decayed(nodes.log_phi[i].re)
        turn = cexpm1(cvec(splat(0), d * u))
        sine = select(u == 0.0, splat(d), turn.im / u)
        weight, payoff = modulus / (1.0 + u * u), sine - turn.re + drop
        noise = 4.0 * (vabs(sine) - turn.re - drop) + d * (1.0 + u)
        noise = noise + vabs(payoff) * (4.0 * size(nodes.log_phi[i]) + abs(low) * u)
        record(
            f, i, polar(weight * payoff, nodes.log_phi[i].im - low * u), EPSILON * weight * noise, 3.0 * modulus / u)


cdef inline void cumulant_range(const Row* row, double width, Series* series) noexcept nogil:
    # The mean ± width standard deviations, stretched to hold the strike.
    cdef double mean = -0.5 * row.model.w, reach = width * sqrt(second_cumulant(&row.model))
    series.low, series.high = min(mean - reach, -row.mu), max(mean + reach, -row.mu)


cdef inline void cut_series(Integrand* f, double aim, Series* series) noexcept nogil:
    # `series` is the one that `f` reads.
    cdef Cut cut
    find_cut(f, 1 / sqrt(f.row.model.w), aim / 4, &cut)
    series.terms = 1 + ceil(cut.u * (series.high - series.low) / M_PI)
    series.error = cut.remainder


cdef inline stage plan_series(Integrand* f, double aim, int most_terms, Series* series) noexcept nogil:
    # A range and a cut that meet the aim. Where they would take too many terms, the aim is lowered until they do not.
    cdef const Row* row = f.row
    cdef double depth
    while aim < 1:
        depth = max(log(8 * cash_share(row) / aim), 1.0)
        cumulant_range(row, LEAST_WIDTH, series)
        series.low = min(series.low, -tail_end(&row.model, False, 0, depth))
        series.high = max(series.high, tail_end(&row.model, True, 1, depth))
        cut_series(f, aim, series)
        series.error += aim / 4
        if series.terms <= most_terms:
            return
        aim *= 10
    cumulant_range(row, LEAST_WIDTH, series)
    series.terms, series.error = most_terms, INFINITY


cdef inline void sum_series(Integrand* f, const Series* series, Integral* put) noexcept nogil:
    spaced_sum(f, M_PI / (series.high - series.low), <int>series.terms, Weights(0.5, 1, 1, 1), put)
    put.error += series.error


cdef inline void plan_as_asked(Integrand* f, const Choices* choices, double aim, Series* series) noexcept nogil:
    if not choices.width:
        plan_series(f, aim, choices.nodes, series)
    else:
        cumulant_range(f.row, choices.width, series)
        if not choices.nodes:
            cut_series(f, aim, series)
    if choices.nodes:
        series.terms = choices.nodes
    elif not series.terms <= MAX_EVALUATIONS:
        series.terms = MAX_EVALUATIONS


cdef inline stage cosine_series(const Row* row, const Options* options, Nodes* nodes, Estimate* result) noexcept nogil:
    cdef bint is_fixed = options.choices.nodes or options.choices.width
    cdef double aim = aim_of(options.tolerance)
    cdef Series series
    cdef Integrand f
    cdef Integral put, check
    f.evaluate, f.parameters, f.row, f.scratch, f.evaluations = cosine_term, &series, row, nodes, 0
    plan_series(&f, aim / 8 if is_fixed else aim, MAX_EVALUATIONS, &series)
    sum_series(&f, &series, &put)
    if is_fixed:
        check = put
        plan_as_asked(&f, &options.choices, aim, &series)
        sum_series(&f, &series, &put)
        judge(&put, &check)
    result.value, result.error = put.value - max(cash_share(row) - asset_share(row), 0.0), put.error
    result.method = COS
    result.evaluations += f.evaluations
