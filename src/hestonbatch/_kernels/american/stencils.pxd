# The differences that stand for the derivatives. They are in s, not ln s, so they are exact deep in the money.

from hestonbatch._kernels.american.problem cimport Problem


cdef struct Stencils:
    long lines  # nodes in s; a multiple of 32
    long width  # nodes in v; a multiple of 16
    # By line. The first and the last have no diffusion in s:
    float* s_down  # s²·u_ss = s_down·(u[i − 1] − u[i]) + s_up·(u[i + 1] − u[i])
    float* s_up
    float* s_slope  # s·u_s = s_slope·(u[i + 1] − u[i − 1])
    float* kink  # s²·u_ss of max(1 − s, 0); the element before the first is read, and not used
    # By variance:
    float* half_v
    float* v_down  # A_v·u/½v = v_down·(u[j − 1] − u[j]) + v_up·(u[j + 1] − u[j])
    float* v_up
    float* v_beyond  # at v = 0 the difference is one-sided, and has v_beyond·(u[j + 2] − u[j]) too
    float* mixed_down  # ρσ·v·u_v/½v = mixed_down·(u[j − 1] − u[j]) + mixed_up·(u[j + 1] − u[j])
    float* mixed_up


cdef inline float tiny() noexcept nogil:
    # Added to each right side. Without it the numbers far from the money would be subnormal, which is slow.
    return 1e-15


cdef inline void differences_in_s(Stencils* stencils, const double* s, long strike) noexcept nogil:
    cdef double below, above
    cdef long i
    for i in range(1, stencils.lines - 1):
        below = 1 - s[i - 1] / s[i]
        above = s[i + 1] / s[i] - 1
        stencils.s_down[i] = 2 / (below * (below + above))
        stencils.s_up[i] = 2 / (above * (below + above))
        stencils.s_slope[i] = 1 / (below + above)
        stencils.kink[i] = 2 / (below + above) if i == strike else tiny()


cdef inline void differences_in_v(Stencils* stencils, const Problem* problem, const double* nodes) noexcept nogil:
    cdef double v = nodes[1], second = nodes[2]
    cdef double below = v, above, drift, diffusion = 2 * problem.sigma * problem.sigma, mixed
    cdef long j, last = stencils.width - 1

    # At v = 0 there is only the drift. A variance that is lost in the rounding of the next stands for 0 as a divisor.
    stencils.half_v[0] = 1e-7 * v
    drift = problem.kappa_theta / stencils.half_v[0]
    stencils.v_up[0] = drift * second / (v * (second - v))
    stencils.v_beyond[0] = -drift * v / (second * (second - v))

    for j in range(1, last):
        above = nodes[j + 1] - v
        drift = 2 * (problem.kappa_theta / v - problem.kappa)
        mixed = 2 * problem.rho * problem.sigma / (below + above)
        stencils.half_v[j] = v / 2
        stencils.v_down[j] = (diffusion - drift * above) / (below * (below + above))
        stencils.v_up[j] = (diffusion + drift * below) / (above * (below + above))
        # With a strong ρ the mixed term nearly cancels the other two, so its error counts most. Its slope is a third
        # of the way from the chord's to the parabola's, so that on geometric nodes ln v has no error of second order.
        stencils.mixed_down[j] = -mixed * (2 + above / below) / 3
        stencils.mixed_up[j] = mixed * (2 + below / above) / 3
        v += above
        below = above

    # At the top too, and only if it points down.
    stencils.half_v[last] = v / 2
    stencils.v_down[last] = 2 * max(problem.kappa - problem.kappa_theta / v, 0.0) / below
