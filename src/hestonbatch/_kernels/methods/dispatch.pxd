# From a row to its time value: closed forms first, then the method that was asked for.

from libc.math cimport INFINITY, NAN, sqrt

from hestonbatch._kernels.maths.simd cimport lane, splat, stage
from hestonbatch._kernels.methods.andersen_piterbarg cimport andersen_piterbarg
from hestonbatch._kernels.methods.bounds cimport moment_bound, simple_bound
from hestonbatch._kernels.methods.cos cimport cosine_series
from hestonbatch._kernels.methods.fitted cimport Quadrature, fitted, fitted_alone, within_reach
from hestonbatch._kernels.methods.halving cimport halving
from hestonbatch._kernels.methods.heston_1993 cimport heston_1993
from hestonbatch._kernels.methods.interface cimport (
    ANDERSEN_PITERBARG, AUTO, CLOSED_FORM, CONTOUR, COS, EXP_FITTED, HESTON_1993, Estimate, Options, Row)
from hestonbatch._kernels.methods.table cimport from_table
from hestonbatch._kernels.model.black cimport black_time_value
from hestonbatch._kernels.model.characteristic cimport choose_form, use_exact_form
from hestonbatch._kernels.model.riccati cimport Nodes

cdef extern from *:
    # A time value below this is lost in the rounding of a price.
    const double NO_TIME_VALUE "1e-17"
    const double WORTHLESS_EXPONENT "40.0"  # e^-40 is 4e-18


cdef inline void closed_form(const Row* row, double error, Estimate* result) noexcept nogil:
    # Black's formula at the expected variance.
    result.value = 0
    if row.model.w > 0:
        result.value = lane(
            black_time_value(splat(abs(row.mu)), splat(sqrt(row.model.w)), splat(row.damping * row.damping)), 0)
    result.error = error
    result.method = CLOSED_FORM
    result.control_variance = result.frequency = result.scaling = NAN


cdef inline bint is_worthless(const Row* row, Estimate* result) noexcept nogil:
    cdef double bound = moment_bound(row, WORTHLESS_EXPONENT)
    if bound < NO_TIME_VALUE:
        closed_form(row, bound, result)
    return bound < NO_TIME_VALUE


cdef inline void contour(Row* row, const Options* options, Nodes* nodes, Estimate* result) noexcept nogil:
    cdef double expansion_error
    result.method = CONTOUR
    result.control_variance = result.frequency = result.scaling = NAN
    if not from_table(row, options, nodes, result):
        expansion_error = choose_form(&row.model, options.tolerance)
        halving(row, options, nodes, result)
        result.error += expansion_error


cdef inline void automatic(
    Row* row, const Options* options, Nodes* nodes, Quadrature* sums, Estimate* result
) noexcept nogil:
    cdef double expansion_error
    if within_reach(row):
        expansion_error = choose_form(&row.model, options.tolerance)
        fitted(row, options, nodes, sums, result)
        result.error += expansion_error
        if result.error <= options.tolerance:
            return
    sums.count = 0
    contour(row, options, nodes, result)


cdef inline stage by_choice(Row* row, const Options* options, Nodes* nodes, Estimate* result) noexcept nogil:
    cdef double expansion_error
    if options.method == EXP_FITTED:
        expansion_error = choose_form(&row.model, options.tolerance)
        fitted_alone(row, options, nodes, result)
        result.error += expansion_error
        return
    use_exact_form(&row.model)  # so that the classical methods check the expansion too
    if options.method == ANDERSEN_PITERBARG:
        andersen_piterbarg(row, options, nodes, result)
    elif options.method == COS:
        cosine_series(row, options, nodes, result)
    elif options.method == HESTON_1993:
        heston_1993(row, options, nodes, result)


cdef inline void estimate(
    Row* row, const Options* options, Nodes* nodes, Quadrature* sums, Estimate* result
) noexcept nogil:
    # Afterwards sums.count is 0 unless `sums` and `nodes` hold the fitted rule's values for this row.
    cdef double bound = simple_bound(row)
    sums.count = result.evaluations = 0
    result.control_variance = result.frequency = result.scaling = NAN
    row.model.taylor = False
    if row.model.s == 0 and row.model.w < INFINITY:
        closed_form(row, 0, result)
        return
    if bound < NO_TIME_VALUE:
        closed_form(row, bound, result)
        return

    if options.method != AUTO and options.method != CONTOUR:
        by_choice(row, options, nodes, result)
    elif is_worthless(row, result):
        pass
    elif options.method == AUTO:
        automatic(row, options, nodes, sums, result)
    else:
        contour(row, options, nodes, result)

    if not (abs(result.value) < INFINITY and result.error >= 0):  # overflow: only the bounds are known
        closed_form(row, bound, result)
        if not result.value >= 0:
            result.value = 0.5 * bound
    result.error = min(result.error, bound)
    result.value = min(max(result.value, 0.0), bound)
