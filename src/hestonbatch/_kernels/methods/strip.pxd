# A strip in which the integrand of every strike on one side of the forward is analytic and small, after
# Boyarchenko and Levendorskii (2019).
#
# With z = y − i/2 and side = sign μ, the curves y = b·sinh(t + i·side·α) sweep the strip 0 ≤ α ≤ γ, in all of which
# |e^{iyμ}| ≤ 1. The near edge is Lewis's line, where ∫|φ/p|/π is at most 1. If that integral is M along the far edge,
# the trapezoid rule of step h along the middle errs by at most (1 + M)·e^{−πγ/h}, whatever the strike.

from libc.math cimport INFINITY, M_PI, acos, cos, exp, sin, sqrt

from hestonbatch._kernels.maths.elementary cimport vexp
from hestonbatch._kernels.maths.simd cimport (
    LANES, MAX_VECTORS, cvec, lane, lane_numbers, norm, select, splat, stage, total, vec, vsqrt)
from hestonbatch._kernels.model.characteristic cimport Model, evaluate
from hestonbatch._kernels.model.explosion cimport modest_excess
from hestonbatch._kernels.model.riccati cimport Nodes

cdef extern from *:
    const double EDGE_STEP "0.25"
    # A large M is a narrow peak, which a sum of that step can miss a thousandfold.
    const double LARGEST_EDGE "30.0"
    # No table reaches beyond this t, so no edge is followed further.
    const double EDGE_END "28.0"
    # The far edge stays this far from the pole at y = i·side/2, on one side of it or the other.
    const double POLE_CLEARANCE "0.1"
    # A narrower strip would take more nodes than a table may have.
    const double NARROWEST_ANGLE "0.05"

cdef enum:
    EDGE_NODES = 8  # evaluated at a time
    SHAPES = 5

cdef struct Strip:
    double side
    double radius  # b
    double angle  # γ
    double edge  # M

cdef struct Walk:  # equal steps of t along one curve, a vector of nodes at a time
    vec grow  # e^t/2
    vec shrink  # e^-t/2
    double ratio  # from one vector's e^t to the next's
    double inverse
    double across  # y = across·sinh t + i·up·cosh t
    double up


cdef inline void begin_walk(Walk* walk, const Strip* strip, double angle, double start, double step) noexcept nogil:
    walk.grow = 0.5 * vexp(start + step * lane_numbers())
    walk.shrink = 0.25 / walk.grow
    walk.ratio = exp(step * LANES)
    walk.inverse = 1 / walk.ratio
    walk.across, walk.up = strip.radius * cos(angle), strip.side * strip.radius * sin(angle)


cdef inline void advance(Walk* walk, vec* sinh, vec* cosh) noexcept nogil:
    sinh[0], cosh[0] = walk.grow - walk.shrink, walk.grow + walk.shrink
    walk.grow, walk.shrink = walk.ratio * walk.grow, walk.inverse * walk.shrink


cdef inline stage walk_on(Walk* walk, const Model* model, Nodes* nodes, cvec* tangents, int vectors) noexcept nogil:
    # Evaluate ln φ and y′ at the next nodes.
    cdef vec sinh, cosh
    cdef int i
    for i in range(vectors):
        advance(walk, &sinh, &cosh)
        nodes.z[i] = cvec(walk.across * sinh, walk.up * cosh - 0.5)
        tangents[i] = cvec(walk.across * cosh, walk.up * sinh)
    evaluate(model, nodes, 0, vectors)


cdef inline bint has_decayed(Nodes* nodes, int i, double depth) noexcept nogil:
    # Whether |φ| is under e^-depth at the end of a vector, and falling.
    cdef double last = lane(nodes.log_phi[i].re, LANES - 1)
    return last < -depth and last < lane(nodes.log_phi[i].re, LANES - 2)


cdef inline vec edge_weights(bint is_first) noexcept nogil:
    # The integrand is even in t, so the node at 0 counts half.
    return select(lane_numbers() < <double>is_first, splat(0.5 * EDGE_STEP / M_PI), splat(EDGE_STEP / M_PI))


cdef inline double far_edge(const Strip* strip, const Model* model, Nodes* nodes) noexcept nogil:
    # M, or infinity if it is too large to be trusted.
    cdef Walk walk
    cdef cvec tangents[MAX_VECTORS]
    cdef vec sums = splat(0), term
    cdef int vectors = EDGE_NODES // LANES, done = 0, i
    begin_walk(&walk, strip, strip.angle, 0, EDGE_STEP)
    while done * EDGE_STEP < EDGE_END:
        walk_on(&walk, model, nodes, tangents, vectors)
        for i in range(vectors):
            term = vexp(nodes.log_phi[i].re) * vsqrt(norm(tangents[i]) / norm(nodes.p[i]))
            sums = sums + edge_weights(done + i == 0) * term
        if not total(sums) < LARGEST_EDGE:
            break
        if has_decayed(nodes, vectors - 1, 2):
            return total(sums) + lane(term, LANES - 1) / M_PI  # what remains falls at least like e^-t
        done += EDGE_NODES
    return INFINITY


cdef inline bint find_strip(Strip* strip, const Model* model, double side, Nodes* nodes) noexcept nogil:
    # The first strip, of a few ever narrower ones, whose M is small. Its far edge crosses the imaginary axis at
    # b·sin γ, where φ is a moment, which must be modest.
    #
    # Beyond π/4 a Gaussian grows, so the less Gaussian the model, the wider γ may be. The first angle is an empirical
    # fit that serves 19 models in 20. It bears on speed alone, since M is measured.
    cdef double deviation = sqrt(model.w), first = min(0.68 + 0.95 * model.s / (max(model.k, 1.0) * deviation), 1.35)
    cdef double[SHAPES] angles = [first, 0.78 * first, 0.6, 0.5, 0.35]
    cdef double[SHAPES] shares = [1, 1, 0.5, 0.25, 0]
    cdef double most = 2.8 / deviation, least = max(POLE_CLEARANCE, 0.01 * most), excess = 0
    cdef double widest = M_PI, reach, last_reach = 0, angle
    cdef int shape
    if side * model.rho > 0 and not model.taylor:
        widest = 0.95 * acos(side * model.rho)  # further round, φ grows without end
    if most > least:
        excess = modest_excess(model, side, least, most)
        if POLE_CLEARANCE < excess == least:
            excess = modest_excess(model, side, POLE_CLEARANCE, least)
    strip.side, strip.angle = side, 0
    for shape in range(SHAPES):
        angle, reach = min(angles[shape], widest), 0.9 * shares[shape] * excess
        reach = 0.5 + (reach if reach > POLE_CLEARANCE else -POLE_CLEARANCE)
        if angle < NARROWEST_ANGLE or (angle == strip.angle and reach == last_reach):
            continue
        strip.radius, strip.angle, last_reach = reach / sin(angle), angle, reach
        strip.edge = far_edge(strip, model, nodes)
        if strip.edge < LARGEST_EDGE:
            return True
    return False
