# One node of a chain, read from finer and finer levels of the grid until its error is small enough.

from libc.math cimport INFINITY
from libcpp.vector cimport vector

from hestonbatch._kernels.american.axis cimport Axis, place_of, refined
from hestonbatch._kernels.american.chain cimport (
    EUROPEAN, UNNUDGED, Chain, Node, Point, entry, find_node, opening_of, problem_at, remember)
from hestonbatch._kernels.american.estimates cimport (
    FLOATS_BY_LINE, Reading, Solved, error_of, extrapolate, read_at, unknown)
from hestonbatch._kernels.american.grid cimport lines_at
from hestonbatch._kernels.american.march cimport Slices, solve
from hestonbatch._kernels.american.problem cimport Problem
from hestonbatch._kernels.american.slopes cimport add_slopes

cdef enum:
    RUNGS = 7
    FIRST_HOPELESS_RUNG = 4


cdef struct Rung:
    int coarse
    int fine


cdef struct Request:
    double log_s
    double allowed  # the error
    double weight  # this much of the premium's derivatives is added to `slopes`, unless that is NULL
    double* slopes


cdef inline Rung rung_at(int height) noexcept nogil:
    # The levels are even, so that the variances fill whole vectors. Level L costs L³.
    cdef int[<int>RUNGS] coarse = [2, 4, 4, 6, 8, 12, 24]
    cdef int[<int>RUNGS] fine = [4, 6, 8, 12, 16, 24, 36]
    return Rung(coarse[height], fine[height])


cdef inline int read_node(Chain* chain, Point point, Request request, Reading* reading) except -1 nogil:
    cdef Node* node
    if not find_node(chain, point, request.log_s, &node):
        reading[0] = unknown()
        return 0
    cdef double place = place_of(&node.grid.log_s, request.log_s), error, hoped
    cdef int height, level = 0
    for height in range(RUNGS):
        level = rung_at(height).fine
        reading[0] = read_at(estimates_of(chain, node, height), lines_at(&node.grid, level), place * level)
        error = error_of(reading)
        if not request.allowed < error < INFINITY:
            break
        hoped = error * (<double>level / rung_at(RUNGS - 1).fine) ** 2
        if height >= FIRST_HOPELESS_RUNG and hoped > 2 * request.allowed:
            break
    if request.slopes != NULL:
        add_slopes(chain, node, level, request.log_s, request.weight, request.slopes)
    return 0


cdef inline const float* estimates_of(Chain* chain, Node* node, int height) except NULL nogil:
    # The rungs below this one have been climbed. Each keeps its finer American, which is a later one's coarser, except
    # in a chain with dividends: few of its many nodes climb, and it would take half as much memory again.
    if <size_t>height < node.rungs.size():
        return node.rungs[height].data()
    cdef Rung rung = rung_at(height)
    cdef Axis log_s = refined(node.grid.log_s, rung.fine)
    cdef long coarse_lines = lines_at(&node.grid, rung.coarse)
    cdef vector[float] result, solved_afresh
    cdef bint keeps_americans = chain.dividends.empty()
    result.resize((FLOATS_BY_LINE + 2) * log_s.nodes)
    cdef float* fine = result.data() + FLOATS_BY_LINE * log_s.nodes
    cdef float* coarse = NULL
    cdef int below
    for below in range(height):
        if keeps_americans and rung_at(below).fine == rung.coarse:
            coarse = node.rungs[below].data() + FLOATS_BY_LINE * coarse_lines
    if coarse == NULL:
        solved_afresh.resize(2 * coarse_lines)
        coarse = solved_afresh.data()
        solve_american(chain, node, rung.coarse, coarse)
    solve_american(chain, node, rung.fine, fine)
    extrapolate(
        Solved(rung.coarse, coarse_lines, coarse, european_of(chain, node, rung.coarse)),
        Solved(rung.fine, log_s.nodes, fine, european_of(chain, node, rung.fine)),
        &log_s,
        result.data(),
    )
    if not keeps_americans:
        result.resize(FLOATS_BY_LINE * log_s.nodes)
        result.shrink_to_fit()
    node.rungs.resize(height + 1)
    remember(chain, &node.rungs[height], &result)
    return node.rungs[height].data()


cdef inline int solve_american(Chain* chain, const Node* node, int level, float* american) except -1 nogil:
    cdef Problem problem = problem_at(chain, node.point)
    cdef Slices slices = Slices(american, american + lines_at(&node.grid, level), NULL, NULL)
    return solve(&problem, &node.grid, level, True, slices, opening_of(chain, node, level, UNNUDGED))


cdef inline const float* european_of(Chain* chain, const Node* node, int level) except NULL nogil:
    # It serves every size of dividends.
    cdef vector[float]* european = entry(chain, node, level, EUROPEAN)
    cdef vector[float] result
    cdef Problem problem
    if european.empty():
        problem = problem_at(chain, node.point)
        result.resize(lines_at(&node.grid, level))
        solve(&problem, &node.grid, level, False, Slices(result.data(), NULL, NULL, NULL), NULL)
        remember(chain, european, &result)
    return european.data()
