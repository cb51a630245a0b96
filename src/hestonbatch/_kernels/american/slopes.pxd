# The derivatives of the premium, on the finest level that its price needed. Those in s and v are read from the
# solution. For the others the problem is nudged and solved again on the same grid, so that the grid's error cancels.

from libc.math cimport copysign, fabs, sqrt
from libcpp.vector cimport vector

from hestonbatch._kernels.american.axis cimport (
    Axis, Cubic, cubic_at, derivatives_at, interpolate, place_of, refined)
from hestonbatch._kernels.american.chain cimport (
    EUROPEAN_SLOPES, SLOPES, UNNUDGED, Chain, Node, entry, opening_of, problem_at, problem_with, remember, terms_at)
from hestonbatch._kernels.american.grid cimport lines_at, mean_variance
from hestonbatch._kernels.american.march cimport Slices, solve
from hestonbatch._kernels.american.problem cimport KAPPA, MATURITY, RATE, RHO, SIGMA, THETA, YIELD, Problem, Terms

# In the order of SLOPE_ORDER in buffers.py. It begins with those by the terms up to ρ, each at fixed s.
cdef enum:
    BY_LOG_RATIO = 7
    BY_V, BY_V_TWICE, BY_LOG_S, BY_LOG_S_TWICE, BY_V_AND_LOG_S, SLOPE_COUNT

cdef enum:  # what is kept by line: the slopes before BY_LOG_S, and in its place the value
    VALUE = 10
    KEPT = 11


cdef inline int add_slopes(
    Chain* chain, const Node* node, int level, double log_s, double weight, double* slopes
) except -1 nogil:
    cdef Axis axis = refined(node.grid.log_s, level)
    cdef double place = place_of(&axis, log_s)
    if place > axis.nodes - 1:  # there is no premium
        return 0
    cdef const float* kept = premium_slopes(chain, node, level)
    cdef Cubic value = cubic_at(place, axis.nodes), slope, curvature
    cdef int k
    derivatives_at(&axis, log_s, &slope, &curvature)
    for k in range(VALUE):
        slopes[k] += weight * interpolate(&value, kept + k * axis.nodes)
    slopes[<int>BY_LOG_S] += weight * interpolate(&slope, kept + VALUE * axis.nodes)
    slopes[<int>BY_LOG_S_TWICE] += weight * interpolate(&curvature, kept + VALUE * axis.nodes)
    slopes[<int>BY_V_AND_LOG_S] += weight * interpolate(&slope, kept + BY_V * axis.nodes)
    return 0


cdef inline const float* premium_slopes(Chain* chain, const Node* node, int level) except NULL nogil:
    cdef vector[float]* known = entry(chain, node, level, SLOPES)
    cdef vector[float]* european
    cdef vector[float] result
    cdef size_t i
    if known.empty():
        european = entry(chain, node, level, EUROPEAN_SLOPES)
        if european.empty():
            solve_slopes(chain, node, level, False, &result)
            remember(chain, european, &result)
        solve_slopes(chain, node, level, True, &result)
        for i in range(result.size()):
            result[i] -= european[0][i]
        remember(chain, known, &result)
    return known.data()


cdef inline int solve_slopes(
    Chain* chain, const Node* node, int level, bint is_american, vector[float]* result
) except -1 nogil:
    cdef long lines = lines_at(&node.grid, level), i
    result.resize(KEPT * lines)
    cdef float* kept = result.data()
    cdef float* value = kept + VALUE * lines
    cdef Problem problem = problem_at(chain, node.point)
    cdef double nudge
    cdef int k
    cdef Slices slices = Slices(value, NULL, kept + BY_V * lines, kept + BY_V_TWICE * lines)
    cdef vector[float]* opening = opening_of(chain, node, level, UNNUDGED) if is_american else NULL
    solve(&problem, &node.grid, level, is_american, slices, opening)
    for k in range(BY_V):
        if k == BY_LOG_RATIO and not chain.dividends.size():
            continue
        if not is_american and (k == RATE or k == YIELD or k == BY_LOG_RATIO):  # these move only the payoff of exercise
            continue
        nudge = nudged(chain, node, k, &problem)
        opening = opening_of(chain, node, level, k) if is_american else NULL
        solve(&problem, &node.grid, level, is_american, Slices(kept + k * lines, NULL, NULL, NULL), opening)
        for i in range(lines):
            kept[k * lines + i] = (kept[k * lines + i] - value[i]) / nudge
    return 0


cdef inline double nudged(Chain* chain, const Node* node, int k, Problem* problem) noexcept nogil:
    # Make the problem for slope k, and return by how much it was nudged.
    cdef Terms terms = terms_at(chain, node.point)
    problem[0] = problem_with(chain, terms, node.point)
    if k == BY_LOG_RATIO:
        problem.dividend_ratio *= 1.004
        return 0.004
    cdef double nudge = nudge_of(k, terms.of[k], problem)
    terms.of[k] += nudge
    problem[0] = problem_with(chain, terms, node.point)
    if k == RATE:
        problem.dividend_growth = nudge
    return nudge


cdef inline double nudge_of(int term, double value, const Problem* problem) noexcept nogil:
    # Small beside the range over which the term matters, and large beside the rounding of floats.
    cdef double T = problem.maturity, share = 0.004
    if term == MATURITY:
        return share * T
    if term == KAPPA:
        return share * (value + 1 / T)
    if term == THETA:
        return share * (value + mean_variance(problem))
    if term == SIGMA:
        return share * (value + sqrt(mean_variance(problem) / T))
    if term == RHO:
        return -copysign(share, value)
    # A rate is never nudged across what `may_pay_between_ex_dates` asks, which would change the scheme.
    cdef bint is_cash_rate = (term == YIELD) == problem.is_call
    cdef double size = min(max(0.002 * fabs(value), 2e-5 / sqrt(T)), 2e-4)  # the boundary moves with ln(rate/yield)
    return size if value > 0 or (value == 0 and not is_cash_rate) else -size
