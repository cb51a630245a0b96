# One solve: lay out a level of the grid, march from the expiry to today, and keep the values at today's variance.

from libc.math cimport exp, lround
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from hestonbatch._kernels.american.axis cimport (
    Axis, Cubic, cubic_at, derivatives_at, interpolate, list_nodes, place_of, refined)
from hestonbatch._kernels.american.grid cimport Grid, Period, block_weight, period_of
from hestonbatch._kernels.american.problem cimport Payoff, Problem, may_pay_between_ex_dates, payoff_at
from hestonbatch._kernels.american.scheme cimport TILE_LINES, Workspace, american_step, european_step, set_step
from hestonbatch._kernels.american.stencils cimport Stencils, differences_in_s, differences_in_v
from hestonbatch._kernels.maths.single cimport FLANES, fload, fsplat, fstore, fvmax


cdef enum:  # in floats
    PAGE = 1024
    STAGGER = 208


cdef struct Mesh:
    int level
    double* s
    double* v
    Stencils stencils
    Workspace work


cdef struct Slices:
    # Where a solve leaves its results, by line. Those that are not wanted are NULL.
    float* value  # u − max(1 − s, 0)
    float* excess  # u less what exercise pays today
    float* by_v
    float* by_v_twice


cdef inline int solve(
    const Problem* problem, const Grid* grid, int level, bint is_american, Slices slices, vector[float]* opening
) except -1 nogil:
    # `opening` is NULL, or the place for u at the last ex-date, which is taken from there if it is known.
    cdef Axis log_s = refined(grid.log_s, level), v = refined(grid.v, level)
    cdef vector[float] memory
    cdef Mesh mesh
    cdef long i
    mesh.level = level
    open_mesh(&mesh, log_s.nodes, v.nodes, &memory)
    list_nodes(&log_s, mesh.s)
    for i in range(log_s.nodes):
        mesh.s[i] = exp(mesh.s[i])
    list_nodes(&v, mesh.v)
    differences_in_s(&mesh.stencils, mesh.s, lround(place_of(&log_s, 0)))
    differences_in_v(&mesh.stencils, problem, mesh.v)
    march(&mesh, problem, grid, is_american, opening)
    take_slices(&mesh, problem, &v, slices)
    return 0


cdef inline float* carve(float** rest, long size) noexcept nogil:
    rest[0] += size
    return rest[0] - size


cdef inline int open_mesh(Mesh* mesh, long lines, long width, vector[float]* memory) except -1 nogil:
    # All the arrays are zeros, and each begins on a line of the cache.
    # The planes begin a fifth of a page apart, since a load waits for any store to the same place in another page.
    cdef long plane = ((lines + 2) * width + PAGE - 1) // PAGE * PAGE + STAGGER, tile = TILE_LINES * width
    memory.resize(7 * lines + 12 * width + 5 * plane + 2 * tile + 16)
    cdef float* rest = <float*>((<uintptr_t>memory.data() + 63) & ~<uintptr_t>63)
    cdef Stencils* a = &mesh.stencils
    cdef Workspace* w = &mesh.work
    w.step = 0  # nothing is factorised yet
    mesh.s = <double*>carve(&rest, 2 * lines)
    mesh.v = <double*>carve(&rest, 2 * width)
    a.lines = lines
    a.width = width
    a.s_down = carve(&rest, lines)
    a.s_up = carve(&rest, lines)
    a.s_slope = carve(&rest, lines)
    a.kink = carve(&rest, lines)
    w.payoff = carve(&rest, lines)
    a.half_v = carve(&rest, width)
    a.v_down = carve(&rest, width)
    a.v_up = carve(&rest, width)
    a.v_beyond = carve(&rest, width)
    a.mixed_down = carve(&rest, width)
    a.mixed_up = carve(&rest, width)
    w.carried = carve(&rest, width)
    w.v_pivot = carve(&rest, width)
    w.v_behind = carve(&rest, width)
    w.v_ahead = carve(&rest, width)
    w.u = carve(&rest, plane) + width
    w.pivot = carve(&rest, plane) + width
    w.eliminated = carve(&rest, plane) + width
    w.change = carve(&rest, plane) + width
    w.lag = carve(&rest, plane) + width
    w.tile = carve(&rest, tile)
    w.turned = carve(&rest, tile)
    return 0


cdef inline int march(
    Mesh* mesh, const Problem* problem, const Grid* grid, bint is_american, vector[float]* opening
) except -1 nogil:
    # The European takes the same steps as the American, so that their errors cancel.
    cdef double start = 0, end
    cdef int to_come
    cdef bint is_shared
    for to_come in range(problem.dividend_count + 1):
        if is_american and to_come:  # just before an ex-date
            exercise_now(mesh, payoff_at(problem, start, to_come))
        end = problem.dividends[to_come].to_expiry if to_come < problem.dividend_count else problem.maturity
        if end - start <= 1e-12 * problem.maturity:  # two dates that are the same, but for rounding
            continue
        is_shared = to_come == 0 and opening != NULL
        if is_shared and not opening.empty():
            memcpy(mesh.work.u, opening.data(), opening.size() * sizeof(float))
        else:
            cross(mesh, problem, period_of(grid, start, end, to_come == problem.dividend_count), to_come, is_american)
            if is_shared:
                opening.assign(mesh.work.u, mesh.work.u + mesh.stencils.lines * mesh.stencils.width)
        start = end
    return 0


cdef inline void cross(
    Mesh* mesh, const Problem* problem, Period period, int dividends_to_come, bint is_american
) noexcept nogil:
    cdef double tau = period.start, step
    cdef int block
    for block in range(period.blocks):
        step = period.whole_block * block_weight(&period, block) / mesh.level
        set_step(&mesh.stencils, &mesh.work, step)
        for _ in range(mesh.level):
            tau += step
            if is_american and may_pay_between_ex_dates(problem):
                set_payoff(mesh, payoff_at(problem, tau, dividends_to_come))
                american_step(mesh.stencils, mesh.work)
            else:
                european_step(mesh.stencils, mesh.work)


cdef inline double above_expiry(Payoff payoff, double s) noexcept nogil:
    return payoff.cash - payoff.asset * s - max(1 - s, 0.0)


cdef inline void set_payoff(Mesh* mesh, Payoff payoff) noexcept nogil:
    cdef long i
    for i in range(mesh.stencils.lines):
        mesh.work.payoff[i] = above_expiry(payoff, mesh.s[i])


cdef inline void exercise_now(Mesh* mesh, Payoff payoff) noexcept nogil:
    cdef long width = mesh.stencils.width, i, block
    cdef float* at
    set_payoff(mesh, payoff)
    for i in range(mesh.stencils.lines):
        for block in range(width // FLANES):
            at = mesh.work.u + i * width + block * FLANES
            fstore(at, fvmax(fload(at), fsplat(mesh.work.payoff[i])))
    memset(mesh.work.lag, 0, mesh.stencils.lines * width * sizeof(float))


cdef inline void take_slices(const Mesh* mesh, const Problem* problem, const Axis* v, Slices slices) noexcept nogil:
    cdef Payoff payoff = payoff_at(problem, problem.maturity, problem.dividend_count)
    cdef Cubic value = cubic_at(place_of(v, problem.v0), v.nodes), slope, curvature
    cdef const float* line
    cdef long i
    derivatives_at(v, problem.v0, &slope, &curvature)
    for i in range(mesh.stencils.lines):
        line = mesh.work.u + i * v.nodes
        slices.value[i] = interpolate(&value, line)
        if slices.excess != NULL:
            slices.excess[i] = slices.value[i] - above_expiry(payoff, mesh.s[i])
        if slices.by_v != NULL:
            slices.by_v[i] = interpolate(&slope, line)
            slices.by_v_twice[i] = interpolate(&curvature, line)
