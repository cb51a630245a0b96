# A chain is the options of one model, expiry, rate, yield, side and schedule of dividends. One solve serves all its
# strikes and spots, so the chain remembers what has been solved. It remembers only what would be computed again to the
# same bits, which is why no row's result depends on the rows before it.

from libc.math cimport exp, sqrt
from libcpp.map cimport map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from hestonbatch._kernels.american.grid cimport MOST_WIDENINGS, Grid, grid_for, serves
from hestonbatch._kernels.american.problem cimport THETA, V0, Dividend, Problem, Terms, problem_of

cdef enum:  # the ways in which the problems of one chain differ
    VOL_SHIFT  # what a scenario adds to √v0 and √θ
    LOG_RATIO  # the logarithm of `Problem.dividend_ratio`, or 0 if there are no dividends
    AXIS_COUNT

cdef enum Content:  # of what is remembered
    SLOPES, EUROPEAN, EUROPEAN_SLOPES

cdef enum:
    UNNUDGED = 15  # a variant of a problem; the others are numbered by the term that is nudged
    ENTRY_BYTES = 128  # about what the map and the allocator add to an entry


cdef struct Point:
    double[<int>AXIS_COUNT] at


cdef struct Node:
    # A problem of the chain, on one of its grids.
    Point point
    int widenings
    Grid grid
    vector[vector[float]] rungs  # of the ladder, as far as it has been climbed: the estimates, and the finer American


ctypedef pair[pair[double, double], int] Key


cdef struct Chain:
    Terms terms
    vector[Dividend] dividends
    double later  # their present value
    double going_ex  # that of the dividends that go ex at once, which are no part of the problem
    map[Key, Node] nodes
    map[Key, vector[float]] results
    map[Key, vector[float]] openings  # see `opening_of`; they are large, and kept only while a span's rows are priced
    long bytes


cdef inline Terms terms_at(const Chain* chain, Point point) noexcept nogil:
    cdef Terms terms = chain.terms
    cdef double shift = point.at[<int>VOL_SHIFT]
    if shift != 0:
        terms.of[<int>V0] = max(sqrt(terms.of[<int>V0]) + shift, 0.0) ** 2
        terms.of[<int>THETA] = max(sqrt(terms.of[<int>THETA]) + shift, 0.0) ** 2
    return terms


cdef inline Problem problem_with(Chain* chain, Terms terms, Point point) noexcept nogil:
    return problem_of(terms, chain.dividends.data(), chain.dividends.size(), exp(point.at[<int>LOG_RATIO]))


cdef inline Problem problem_at(Chain* chain, Point point) noexcept nogil:
    return problem_with(chain, terms_at(chain, point), point)


cdef inline int find_node(Chain* chain, Point point, double log_s, Node** found) except -1 nogil:
    # On the narrowest grid that serves the row. Returns whether there is one.
    cdef Problem problem
    cdef Node* node
    cdef int widenings
    for widenings in range(MOST_WIDENINGS + 1):
        node = &chain.nodes[Key(pair[double, double](point.at[<int>VOL_SHIFT], point.at[<int>LOG_RATIO]), widenings)]
        found[0] = node
        if node.grid.maturity != 0 and node.grid.low <= log_s <= node.grid.high:  # as for most rows
            return True
        problem = problem_at(chain, point)
        if node.grid.maturity == 0:  # it is new
            node.point = point
            node.widenings = widenings
            node.grid = grid_for(&problem, widenings)
            chain.bytes += sizeof(Node) + ENTRY_BYTES
        if serves(&node.grid, log_s, &problem):
            return True
    return False


cdef inline vector[float]* entry(Chain* chain, const Node* node, int level, Content content) except NULL nogil:
    # It is empty until `remember` fills it.
    cdef double log_ratio = 0 if content == EUROPEAN or content == EUROPEAN_SLOPES else node.point.at[<int>LOG_RATIO]
    cdef int kind = (level * 8 + node.widenings) * 8 + <int>content
    return &chain.results[Key(pair[double, double](node.point.at[<int>VOL_SHIFT], log_ratio), kind)]


cdef inline vector[float]* opening_of(Chain* chain, const Node* node, int level, int variant) except? NULL nogil:
    # After the last ex-date no dividend is to come, so the Americans of every size of dividends share that part of
    # their march. `variant` tells apart the problems that are nudged for the greeks.
    if chain.dividends.empty():
        return NULL
    cdef int kind = (level * 8 + node.widenings) * 16 + variant
    return &chain.openings[Key(pair[double, double](node.point.at[<int>VOL_SHIFT], 0), kind)]


cdef inline void remember(Chain* chain, vector[float]* place, vector[float]* result) noexcept nogil:
    place.swap(result[0])
    chain.bytes += place.size() * sizeof(float) + ENTRY_BYTES
