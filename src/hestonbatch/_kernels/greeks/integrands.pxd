# The nine integrals that all the greeks are made of, differentiated under the integral sign.
#
# With f = φ(z)·e^{(iz − ½)μ} and S[g] = (e^{−|μ|/2}/π) Re ∫ f·g dz, a call is F/max(F, K) − S[1/p] in units of
# scale. F·∂/∂F brings a factor iz, and a parameter x brings −p·∂G/∂x (see sensitivity.pxd). Only the first
# integral keeps a pole, so only it needs the control variate on Lewis's line.

from libc.math cimport sqrt

from hestonbatch._kernels.maths.simd cimport cvec, times_i
from hestonbatch._kernels.methods.halving cimport MAX_INTEGRALS, Integrals
from hestonbatch._kernels.methods.interface cimport Options, Row
from hestonbatch._kernels.model.sensitivity cimport Slopes

cdef enum:
    ASSET_LEG  # S[iz/p]: what the put loses of the asset, −F·∂put/∂F
    DENSITY  # S[1] = F²·∂²/∂F²
    BY_V  # S[Y] = ∂/∂v
    BY_V_AND_F  # S[iz·Y] = F·∂²/∂F∂v
    AGAINST_V_TWICE  # S[p·Y²] = −∂²/∂v²
    BY_A  # S[Z] = ∂/∂a
    BY_K  # S[G_β] = ∂/∂k
    SKEW  # S[iz·G_β]: ∂/∂ρ = −s·SKEW
    CURVATURE  # S[p·G_c]: ∂/∂s = −ρ·SKEW + 2s·CURVATURE


cdef inline double greek_tolerance(const Options* options) noexcept nogil:
    return min(1000 * options.tolerance, 1e-3)  # so 1e-10 by default


cdef inline void set_weights(const Row* row, double tolerance, Integrals* integrals) noexcept nogil:
    # A greek's error is measured against scale/unit, where the unit is a natural move of its input: √w for ln F,
    # the variance for v, and so on. Integrals that add up in one greek share its tolerance.
    cdef double v = row.model.v, s = row.model.s, deviation = sqrt(row.model.w)
    cdef double variance = max(v, row.model.w, 1e-4 * min(s, 1.0))  # the last holds the limit w → 0 to account
    cdef double whole = 1 / tolerance, part = 6 / tolerance
    integrals.count = MAX_INTEGRALS
    integrals.weight[<int>ASSET_LEG] = part
    integrals.weight[<int>DENSITY] = whole * max(deviation, 1e-17)
    integrals.weight[<int>BY_V] = part * variance
    integrals.weight[<int>BY_V_AND_F] = whole * 2 * sqrt(v * variance)
    integrals.weight[<int>AGAINST_V_TWICE] = part * v * variance
    integrals.weight[<int>BY_A] = part * 2 * max(row.model.a, variance)
    integrals.weight[<int>BY_K] = part * max(row.model.k, 1.0)
    integrals.weight[<int>SKEW] = part * max(s, deviation)
    integrals.weight[<int>CURVATURE] = part * 2 * s * max(s, deviation)


cdef inline int misses(const Integrals* integrals, double tolerance) noexcept nogil:
    # One bit for each integral that is not settled. Gamma and vanna may also err in proportion to themselves.
    cdef int bits = 0, j
    cdef double error
    for j in range(MAX_INTEGRALS):
        error = integrals.error[j]
        if j == DENSITY or j == BY_V_AND_F:
            error -= tolerance * abs(integrals.value[j])
        if not error * integrals.weight[j] <= 1:
            bits |= 1 << j
    return bits


cdef inline void pole_free_terms(cvec z, cvec p, Slopes* of_g, cvec f, cvec* terms) noexcept nogil:
    # Every integrand but the asset leg's.
    cdef cvec iz = times_i(z), by_v = f * of_g.Y, by_k = f * of_g.by_beta
    terms[<int>DENSITY] = f
    terms[<int>BY_V] = by_v
    terms[<int>BY_V_AND_F] = iz * by_v
    terms[<int>AGAINST_V_TWICE] = by_v * (p * of_g.Y)
    terms[<int>BY_A] = f * of_g.Z
    terms[<int>BY_K] = by_k
    terms[<int>SKEW] = iz * by_k
    terms[<int>CURVATURE] = f * (p * of_g.by_c)
