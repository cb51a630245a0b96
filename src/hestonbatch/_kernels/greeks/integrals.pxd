# The greeks' integrals for one row: on the nodes that gave its price, or failing that on whichever settle them.

from libc.math cimport M_PI, sqrt

from hestonbatch._kernels.greeks.integrands cimport ASSET_LEG, greek_tolerance, misses, pole_free_terms, set_weights
from hestonbatch._kernels.greeks.table cimport integrals_from_table
from hestonbatch._kernels.maths.simd cimport LANES, cvec, reciprocal, splat, stage, times_i, total, vec
from hestonbatch._kernels.methods.bounds cimport moment_bound
from hestonbatch._kernels.methods.fitted cimport (
    FITTED_SAFETY, Quadrature, begin, exhausted, extend, last_size, within_reach)
from hestonbatch._kernels.methods.halving cimport MAX_INTEGRALS, Integrals, first_step, integrate
from hestonbatch._kernels.methods.interface cimport Options, Row
from hestonbatch._kernels.model.black cimport normal_cdf
from hestonbatch._kernels.model.characteristic cimport needs_series
from hestonbatch._kernels.model.riccati cimport Nodes
from hestonbatch._kernels.model.sensitivity cimport Slopes, slopes


cdef inline stage pole_free_integrands(const Row* row, Nodes* nodes, int i, cvec f, cvec* terms) noexcept nogil:
    cdef Slopes of_g
    slopes(&row.model, nodes, i, &of_g)
    pole_free_terms(nodes.z[i], nodes.p[i], &of_g, f, terms)


cdef inline void contour_integrands(const Row* row, Nodes* nodes, int i, cvec measure, cvec* terms) noexcept nogil:
    pole_free_integrands(row, nodes, i, measure, terms)
    terms[<int>ASSET_LEG] = measure * times_i(reciprocal(cvec(nodes.z[i].re, nodes.z[i].im + 1.0)))


cdef inline stage along_line(
    const Row* row, const Options* options, Nodes* nodes, Quadrature* sums, Integrals* result
) noexcept nogil:
    # The fitted rules, going on from the nodes that the price has evaluated, if it left any.
    cdef cvec terms[MAX_INTEGRALS]
    cdef vec values[MAX_INTEGRALS]
    cdef vec contrasts[MAX_INTEGRALS]
    cdef double tails[MAX_INTEGRALS]
    cdef double cutoff = 1.15 * row.cutoff, excess
    cdef int inherited = sums.count, done = 0, i, j
    if not inherited:
        begin(sums, row, options)
    cdef double factor = row.damping * sums.scaling / M_PI
    for j in range(MAX_INTEGRALS):
        values[j], contrasts[j] = splat(0), splat(0)

    while True:
        extend(sums, nodes, row, cutoff)
        for i in range(done, sums.count):
            pole_free_integrands(row, nodes, i, sums.f[i], terms)
            terms[<int>ASSET_LEG] = -(times_i(nodes.z[i]) * sums.integrand[i])
            for j in range(MAX_INTEGRALS):
                values[j] = values[j] + sums.weight[i] * terms[j].re
                contrasts[j] = contrasts[j] + sums.contrast[i] * terms[j].re
            if i == sums.fine.last:
                for j in range(MAX_INTEGRALS):
                    tails[j] = FITTED_SAFETY * factor * last_size(sums, &sums.fine, terms[j])
        done, excess = sums.count, 0
        for j in range(MAX_INTEGRALS):
            excess = max(excess, tails[j] * result.weight[j])
        if excess < 0.25 or exhausted(sums):
            break
        cutoff *= 1.3

    for j in range(MAX_INTEGRALS):
        result.value[j] = factor * total(values[j])
        result.error[j] = FITTED_SAFETY * factor * abs(total(contrasts[j])) + tails[j]
    cdef double deviation = sqrt(row.control_variance), asset = 1.0 if row.mu > 0 else row.damping * row.damping
    result.value[<int>ASSET_LEG] += asset * normal_cdf(-row.mu / deviation - 0.5 * deviation)
    result.evaluations += (sums.count - inherited) * LANES


cdef inline void without_time_value(const Row* row, Integrals* result) noexcept nogil:
    cdef int j
    for j in range(MAX_INTEGRALS):
        result.value[j] = result.error[j] = 0
    if row.mu < 0:
        result.value[<int>ASSET_LEG] = row.damping * row.damping


cdef inline bint settles_at_once(
    Row* row, const Options* options, bint table_first, Nodes* nodes, Quadrature* sums, Integrals* result
) noexcept nogil:
    # Prepare the row for its integrals, and try the ways that need no survey of it.
    cdef double tolerance = greek_tolerance(options)
    cdef bint has_variance = row.model.w > 0
    result.evaluations = 0
    # At 1e-30 of scale a time value has no derivative worth the name. Without variance and without s nothing
    # can move the asset; without variance at the money, the caller has the limits.
    if row.damping < 1e-15 or (not has_variance and (row.model.s == 0 or row.mu == 0)):
        without_time_value(row, result)
        return True

    # The price's nodes serve unless they come from the expansion, which leaves nothing to differentiate, or are too
    # rough: a derivative in ln F magnifies their rounding by 1/√w.
    cdef bint mend = needs_series(&row.model, min(2.0, 100 * sqrt(row.model.w)))
    if sums.count and (row.model.taylor or mend != row.model.mend):
        sums.count = 0
    row.model.taylor, row.model.mend = False, mend
    set_weights(row, tolerance, result)
    return table_first and integrals_from_table(row, options, nodes, result) and not misses(result, tolerance)


cdef inline int greek_integrals(
    Row* row, const Options* options, bint table_first, Nodes* nodes, Quadrature* sums, Integrals* result
) noexcept nogil:
    # For a row that `settles_at_once` has left. Returns the bits of the integrals that missed their tolerance.
    cdef double tolerance = greek_tolerance(options)
    cdef bint has_variance = row.model.w > 0
    if has_variance and within_reach(row):
        along_line(row, options, nodes, sums, result)
        if not misses(result, tolerance):
            return 0
    if moment_bound(row, 70) < 1e-30:
        without_time_value(row, result)
        return 0
    if has_variance and not table_first and integrals_from_table(row, options, nodes, result):
        if not misses(result, tolerance):
            return 0
    integrate(row, nodes, first_step(max(0.01 * tolerance, 1e-15)), contour_integrands, result)
    return misses(result, tolerance)
