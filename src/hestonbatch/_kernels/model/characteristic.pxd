# One option's model, and its characteristic function φ(z) = E[exp(iz·ln(S_T/F))].

from libc.math cimport M_PI, sqrt

from hestonbatch._kernels.maths.simd cimport cvec, splat, times_i
from hestonbatch._kernels.model.riccati cimport (
    Nodes, finish_node, mend_near_origin, payoff_polynomial, solve, start_node)
from hestonbatch._kernels.model.taylor_terms cimport curvature_term, skew_term, squared_skew_term

cdef struct Model:
    double k  # κT, with the risk premium
    double s  # σT
    double rho
    double v  # v0·T
    double a  # κθT²
    double w  # the expected total variance
    bint mend  # whether Z needs its series near the origin
    bint taylor  # whether the expansion in s stands for Gatheral's form; the three terms are set only then
    double skew
    double squared_skew
    double curvature


cdef inline void use_gatheral(Model* model) noexcept nogil:
    # Z's rounding error is ε/|β + D|, and the integral runs to about u = 1/√w. That puts
    # ε·a/max(k√w, s) into the price, and only where this exceeds 2ε is the series worth its cost.
    cdef double reach = max(model.k * sqrt(model.w), model.s)
    model.taylor = False
    model.mend = model.a > 2 * reach or reach < 1e-30


cdef inline double choose_form(Model* model, double tolerance) noexcept nogil:
    # Use the expansion in s where its error is under a hundredth of the tolerance, and return that error.
    #
    # With τ = min(1, 1/k), the terms left out of ln φ are under w·|p|·(sτ|z|)³ while sτ|z| is small, as it is
    # wherever φ ≈ e^{-wu²/2} matters if sτ < 0.001·min(1, √w). Under Lewis's integral they come to
    # (2/π)(sτ)³/w for small w; the 1 added below covers large w.
    use_gatheral(model)
    cdef double small = model.s / max(model.k, 1.0)
    if not small * small < 1e-6 * min(model.w, 1.0):
        return 0
    cdef double error = small * small * small * (2 / M_PI / model.w + 1)
    if not error < 0.01 * tolerance:
        return 0
    model.taylor = True
    model.skew = skew_term(model.k, model.v, model.a)
    model.squared_skew = squared_skew_term(model.k, model.v, model.a)
    model.curvature = curvature_term(model.k, model.v, model.a)
    return error


cdef inline void evaluate(const Model* model, Nodes* nodes, int start, int stop) noexcept nogil:
    # Fill p and log_phi of the vectors from `start` to `stop`, whose z the caller has set.
    cdef int i
    cdef cvec x, variance
    cdef Model m = model[0]  # a copy, which the compiler knows that the nodes cannot overwrite
    if m.taylor:
        for i in range(start, stop):  # tools/make_taylor.py derives this
            nodes.p[i] = payoff_polynomial(nodes.z[i])
            x = (m.rho * m.s) * times_i(nodes.z[i])
            variance = m.w + (x * (m.skew + m.squared_skew * x) - (0.25 * m.s * m.s * m.curvature) * nodes.p[i])
            nodes.log_phi[i] = -0.5 * (nodes.p[i] * variance)
        return
    for i in range(start, stop):
        start_node(nodes, i, splat(m.k), splat(m.s), splat(m.rho))
    solve(nodes, start, stop)
    if m.mend:
        for i in range(start, stop):
            mend_near_origin(nodes, i, splat(m.s))
    for i in range(start, stop):
        finish_node(nodes, i, splat(m.v), splat(m.a))
