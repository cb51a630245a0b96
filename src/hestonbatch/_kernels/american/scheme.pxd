# One time step: Modified Craig-Sneyd with weight ⅓ (in 't Hout and Welfert 2009), written for d, a third of the change
# in u. With h = ⅓Δτ, A = A_s + A_v + A_sv, and P = (1 − h·A_s)(1 − h·A_v), its two stages are
#
#     P·d′ = h·A·u        P·d = h·A·u + ½h·(A_s + A_v + 3A_sv)·d′
#
# Each stage sweeps in s, which gives y, and then in v, which gives d. The other order blows up where κT is over 10.
# Early exercise is imposed within the sweep in s, which keeps the second order. That sweep is Brennan and Schwartz's:
# it eliminates from high s to low, and takes the greater of holding and exercising on its way back. It is d that must
# not fall short of the payoff, so y is excused the last known d − y. It is never held to more than the payoff: where
# holding is barely better, that would exercise on noise.
#
# The equations of the sweep in s are divided by h·½v. The step then appears in the pivots alone, and the differences in
# s are the same at every variance, which spares a quarter of the multiplications.
#
# A line is all the variances of one s, and they fill the lanes. For the sweep in v, a tile of lines is
# transposed. The numbers are floats. To spare their digits, `u` and `payoff` are kept less max(1 − s, 0).

from hestonbatch._kernels.american.stencils cimport Stencils, tiny
from hestonbatch._kernels.maths.simd cimport stage
from hestonbatch._kernels.maths.single cimport (
    COLUMNS, FLANES, RLANES, fload, fmuladd, fregister, fsplat, fstore, fvec, fvmax, load_columns, rload, rmuladd,
    rsplat, rstore)


cdef enum:
    TILE_LINES = 2 * FLANES  # a sweep waits for its own last result, so the one in v takes two vectors in turn


cdef struct Workspace:
    float step
    float* payoff  # by line, at the end of the step
    # By line and variance, each with a line of zeros before and after it:
    float* u
    float* pivot  # its reciprocal, in the sweep in s
    float* eliminated  # y[i] = eliminated[i] + s_down[i]·pivot[i]·y[i − 1]
    float* change  # d′
    float* lag  # d − y, or 0 if that is more
    # Of one tile. Its lower FLANES lines come first, and each half is in squares of FLANES variances:
    float* tile  # y, in which a row is a line
    float* turned  # d, in which a row is a variance
    # By variance:
    float* carried  # from one tile to the next
    float* v_pivot  # forwards, x[j] = v_pivot·y[j] + v_behind·x[j − 1]
    float* v_behind
    float* v_ahead  # backwards, d[j] = x[j] + v_ahead·d[j + 1]
    float v_beyond


cdef struct Across:
    # The weights in v of one register of variances, over ½v.
    fregister down
    fregister up
    fregister beyond
    fregister mixed_down
    fregister mixed_up


cdef struct Line:
    # What one register of a line gives to the right sides.
    fregister value
    fregister in_v  # A_v over ½v, and the constant of the right side
    fregister slope  # ρσ·v·u_v, over ½v


cdef inline stage set_step(const Stencils* a, Workspace* w, double step) noexcept nogil:
    # The factors depend on the rounded step alone, so it changes no bit whether they are kept or made again.
    if w.step == <float>step:
        return
    w.step = step
    factor_in_s(a, w, <double>w.step / 3)
    factor_in_v(a, w, <double>w.step / 3)


cdef inline void factor_in_s(const Stencils* a, Workspace* w, float implicit) noexcept nogil:
    # With c = 1/(h·½v), the pivot c + up + down − up·down[i + 1]·pivot[i + 1] would lose its c among floats. So this
    # follows what is kept of it, kept[i] = c + up·kept[i + 1]·pivot[i + 1], in which nothing cancels.
    cdef long width = a.width, block, i, j
    cdef float* inertia = w.tile  # c; between steps the tiles are free
    cdef float* share = w.turned  # kept·pivot, of the line above
    cdef fvec kept, pivot
    for j in range(width):
        inertia[j] = 1 / (implicit * a.half_v[j])
        share[j] = 0
    for i in range(a.lines - 1, -1, -1):
        for block in range(width // FLANES):
            j = block * FLANES
            kept = fload(inertia + j) + a.s_up[i] * fload(share + j)
            pivot = <float>1 / (a.s_down[i] + kept)
            fstore(w.pivot + i * width + j, pivot)
            fstore(share + j, kept * pivot)


cdef inline void factor_in_v(const Stencils* a, Workspace* w, double implicit) noexcept nogil:
    cdef double weight = implicit * a.half_v[0]
    cdef double pivot = 1 / (1 + weight * (<double>a.v_up[0] + a.v_beyond[0]))
    cdef double ahead = weight * a.v_up[0] * pivot, beyond = weight * a.v_beyond[0] * pivot
    cdef double down, up
    cdef long j
    w.v_pivot[0] = pivot
    w.v_ahead[0] = ahead
    w.v_beyond = beyond
    for j in range(1, a.width):
        weight = implicit * a.half_v[j]
        down = weight * a.v_down[j]
        up = weight * a.v_up[j]
        pivot = 1 / (1 + up + down * (1 - ahead))
        ahead = (up + down * beyond if j == 1 else up) * pivot
        w.v_pivot[j] = pivot
        w.v_behind[j] = down * pivot
        w.v_ahead[j] = ahead


cdef inline void read_line(
    const float* source, const Across* across, bint is_lowest, float constant, Line* line
) noexcept nogil:
    line.value = rload(source)
    cdef fregister lower = rload(source - 1) - line.value, higher = rload(source + 1) - line.value
    line.slope = across.mixed_down * lower + across.mixed_up * higher
    line.in_v = rsplat(constant) + across.down * lower + across.up * higher
    if is_lowest:
        line.in_v = line.in_v + across.beyond * (rload(source + 2) - line.value)


cdef inline void eliminate(
    const Stencils* a, Workspace* w, long top, long j, bint is_lowest, bint is_first
) noexcept nogil:
    # Work out a stage's right side and eliminate, in a tile's lines from `top` down, for one register of variances.
    # Elimination is linear, so the second stage adds the result for its own term to that of the first.
    cdef float mixed = 1 if is_first else 3
    cdef Across across
    across.down = rload(a.v_down + j)
    across.up = rload(a.v_up + j)
    across.beyond = rload(a.v_beyond + j)
    across.mixed_down = mixed * rload(a.mixed_down + j)
    across.mixed_up = mixed * rload(a.mixed_up + j)

    cdef long width = a.width, at = top * width + j, i, k
    cdef const float* source = w.u if is_first else w.change
    cdef Line above, here, below
    read_line(source + at + width, &across, False, 0, &above)
    read_line(source + at, &across, is_lowest, a.kink[top] if is_first else tiny(), &here)
    cdef fregister rise = above.value - here.value, eliminated = rload(w.carried + j), fall, right, pivot
    for k in range(TILE_LINES):
        i = top - k
        read_line(source + at - width, &across, is_lowest, a.kink[i - 1] if is_first else tiny(), &below)
        fall = here.value - below.value
        right = here.in_v + a.s_slope[i] * (above.slope - below.slope) + a.s_up[i] * rise - a.s_down[i] * fall
        pivot = rload(w.pivot + at)
        eliminated = rmuladd(a.s_up[i] * pivot, eliminated, pivot * right)
        rstore(w.eliminated + at, eliminated if is_first else rload(w.eliminated + at) + <float>0.5 * eliminated)
        above.slope = here.slope
        here = below
        rise = fall
        at -= width
    rstore(w.carried + j, eliminated)


cdef inline void substitute(const Stencils* a, Workspace* w, long bottom, long j, bint is_american) noexcept nogil:
    # The way back of the sweep in s, which leaves y in two squares of the tile.
    cdef fvec y = fload(w.carried + j)
    cdef long half, k, i, at = bottom * a.width + j
    for half in range(2):
        for k in range(FLANES):
            i = bottom + half * FLANES + k
            y = fmuladd(a.s_down[i] * fload(w.pivot + at), y, fload(w.eliminated + at))
            if is_american:
                y = fvmax(y, <float>(1.0 / 3) * (w.payoff[i] - fload(w.u + at)) - fload(w.lag + at))
            fstore(w.tile + (half * a.width + j + k) * FLANES, y)
            at += a.width
    fstore(w.carried + j, y)


cdef inline void sweep_in_v(const Stencils* a, Workspace* w) noexcept nogil:
    # Solve (1 − h·A_v)·turned = tile.
    cdef fvec[<int>COLUMNS] y
    cdef fvec[2] x
    cdef long width = a.width, square, group, half, j, k
    cdef float* at
    x[0] = x[1] = fsplat(0)
    for square in range(width // FLANES):
        for group in range(FLANES // COLUMNS):
            for half in range(2):
                load_columns(w.tile + (half * width + square * FLANES) * FLANES + group * COLUMNS, y)
                for k in range(COLUMNS):
                    j = square * FLANES + group * COLUMNS + k
                    x[half] = fmuladd(fsplat(w.v_behind[j]), x[half], w.v_pivot[j] * y[k])
                    fstore(w.turned + (half * width + j) * FLANES, x[half])
    for j in range(width - 2, -1, -1):
        for half in range(2):
            at = w.turned + (half * width + j) * FLANES
            x[half] = w.v_ahead[j] * x[half] + fload(at)
            fstore(at, x[half])
    for half in range(2):
        at = w.turned + half * width * FLANES
        fstore(at, x[half] + w.v_beyond * fload(at + 2 * FLANES))


cdef inline void finish(
    const Stencils* a, Workspace* w, long at, long square, bint is_first, bint is_american
) noexcept nogil:
    # Turn a square of d back into lines. `at` is where it begins in the planes, and `square` in the tile.
    cdef fvec[<int>COLUMNS] d
    cdef long group, k
    for group in range(FLANES // COLUMNS):
        load_columns(w.turned + square + group * COLUMNS, d)
        for k in range(COLUMNS):
            if is_american:
                fstore(w.lag + at, fvmax(d[k] - fload(w.tile + square + (group * COLUMNS + k) * FLANES), fsplat(0)))
            if is_first:
                fstore(w.change + at, d[k])
            else:
                fstore(w.u + at, fload(w.u + at) + <float>3 * d[k])
            at += a.width


cdef inline void take_stage(const Stencils* a, Workspace* w, bint is_first, bint is_american) noexcept nogil:
    # The lines at both ends take nothing from beyond them, so it does not matter what `carried` holds at first.
    cdef long width = a.width, tile, block, half, at
    for tile in range(a.lines // TILE_LINES, 0, -1):
        eliminate(a, w, tile * TILE_LINES - 1, 0, True, is_first)
        for block in range(1, width // RLANES):
            eliminate(a, w, tile * TILE_LINES - 1, block * RLANES, False, is_first)
    for tile in range(a.lines // TILE_LINES):
        for block in range(width // FLANES):
            substitute(a, w, tile * TILE_LINES, block * FLANES, is_american)
        sweep_in_v(a, w)
        for half in range(2):
            for block in range(width // FLANES):
                at = (tile * TILE_LINES + half * FLANES) * width + block * FLANES
                finish(a, w, at, (half * width + block * FLANES) * FLANES, is_first, is_american)


# These take copies, which no store can alias, so that the pointers stay in registers.

cdef inline stage american_step(Stencils a, Workspace w) noexcept nogil:
    take_stage(&a, &w, True, True)
    take_stage(&a, &w, False, True)


cdef inline stage european_step(Stencils a, Workspace w) noexcept nogil:
    take_stage(&a, &w, True, False)
    take_stage(&a, &w, False, False)
